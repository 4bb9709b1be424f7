//! How a node is split: on whatever keeps the solution of its relaxation furthest from being a plan.

use super::node::{Node, Parent};
use super::program::Program;
use super::region::{Count, MOST_COUNTED, Region};
use super::scan::{PARTS_OF_DIP, Scanner};
use super::scene::Scene;
use super::schedule::{self, Burn};
use super::sector::{MOST_DIMENSIONS, Subject};
use super::work::Work;
use crate::dense;
use crate::problem::gauge::Input;

// All of these are empirical.
/// A flaw under this share of the tolerance is not worth a branching.
const LEAST_FLAW: f64 = 0.01;
/// A sector that is there already is halved if the offset is at least this share as deep there as anywhere.
const NEARLY_DEEPEST: f64 = 0.5;
/// A solution that still escapes so many sectors does so by jumps, and would escape any number.
const MOST_SECTORS: usize = 64;
/// The flaw of burns that break a rule before they are counted; and of those that only may.
const OF_BROKEN_RULE: f64 = 0.05;
const OF_UNCOUNTED: f64 = 2.0 * LEAST_FLAW;

#[derive(Debug, Clone)]
pub enum Branching {
    /// Into the plans with the least count that is left, and those with more.
    Count,
    /// Into those whose burn of a slot is up to a time, and those where it is later.
    Time { slot: usize, at: f64 },
    /// Into orthants, for a vector that is `now` inside its ball.
    Direction { subject: Subject, now: Input },
    /// Into the halves of a sector.
    Halves(usize),
}

type Flaw = (Branching, f64);

/// The branching for the solution of a program, and the flaw that it is for.
pub fn choose(program: &Program, region: &Region, scanner: &mut Scanner) -> (Option<Branching>, f64) {
    let scene = program.scene;
    let mut flaws: Vec<Flaw> = entry(program, region, scanner).into_iter().collect();
    match region.count {
        Count::OneInEachSlot => {
            (0..region.slots.len()).for_each(|slot| flaws.extend(of_slot(program, region, slot)));
            let used: Vec<usize> =
                (0..region.slots.len()).filter(|&slot| program.atoms().any(|atom| atom.0 == slot)).collect();
            flaws.extend(used.windows(2).filter_map(|pair| crowding(program, pair[0], pair[1])));
        }
        Count::AtLeast(count) if !scene.rules.are_convex() && count <= MOST_COUNTED => {
            let is_broken = !schedule::obeys_rules(scene, &schedule::gathered(scene, program.atoms()));
            flaws.push((Branching::Count, if is_broken { OF_BROKEN_RULE } else { OF_UNCOUNTED * scene.tolerance }));
        }
        Count::AtLeast(_) => {}
    }
    let worst =
        flaws.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|worst| worst.1 > LEAST_FLAW * scene.tolerance);
    worst.map_or((None, 0.0), |(branching, flaw)| (Some(branching), flaw))
}

/// The deepest entry into a zone.
fn entry(program: &Program, region: &Region, scanner: &mut Scanner) -> Option<Flaw> {
    let (scene, motion, mut dips) = (program.scene, program.motion(), Vec::new());
    for zone in (0..scene.zones.len()).filter(|&zone| scene.zones[zone].zone.dimensions() <= MOST_DIMENSIONS) {
        dips.extend(scanner.dips_of_path(zone, &motion, 1.0));
        dips.extend(scanner.dips_of_drifts(zone, &motion, 1.0));
    }
    let (probe, distance) = dips.into_iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    scanner.effort += PARTS_OF_DIP * region.sectors.len() / 2;
    let depths = region.sectors.iter().enumerate().filter_map(|(index, sector)| match sector.subject {
        Subject::Offset(probe) => Some((index, 1.0 - dense::length(&scene.offset(&motion, probe)))),
        Subject::Burn { .. } => None,
    });
    let branching = match depths.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((index, depth)) if depth > NEARLY_DEEPEST * (1.0 - distance) => Branching::Halves(index),
        _ if region.sectors.len() >= MOST_SECTORS => return None,
        _ => Branching::Direction { subject: Subject::Offset(probe), now: scene.offset(&motion, probe) },
    };
    Some((branching, 1.0 - distance))
}

/// Of the atoms of a slot, with their cost.
fn mean_time(program: &Program, slot: usize) -> (f64, f64) {
    let (atoms, from) = (|| program.atoms().filter(|atom| atom.0 == slot), program.slots[slot].from);
    let cost: f64 = atoms().map(|atom| atom.2).sum();
    (from + atoms().map(|(_, atom, own)| own / cost * (atom.kick.time - from)).sum::<f64>(), cost)
}

/// The burn of a slot may be too near the `next` that is not zero. The time between the two that is split at rules both out.
fn crowding(program: &Program, slot: usize, next: usize) -> Option<Flaw> {
    let (scene, interval) = (program.scene, program.slots[slot]);
    let [(first, first_cost), (second, second_cost)] = [slot, next].map(|slot| mean_time(program, slot));
    let lack = (next - slot) as f64 * scene.spacing() - (second - first);
    (scene.spacing() > 0.0 && interval.from < interval.to).then(|| {
        let at = (first - lack / 2.0).clamp(interval.from, interval.to.next_down());
        (
            Branching::Time { slot, at },
            lack * first_cost.min(second_cost) / (program.cost() * scene.effects.pace(first)),
        )
    })
}

/// The atoms of a slot may be spread over time or on both sides of a wall, and may reach the least size only by cancelling each other.
fn of_slot(program: &Program, region: &Region, slot: usize) -> Vec<Flaw> {
    let (scene, interval) = (program.scene, region.slots[slot]);
    let atoms = || program.atoms().filter(|atom| atom.0 == slot);
    let Some(burn) = Burn::of_atoms(scene, atoms()) else { return Vec::new() };
    let (mean, mut flaws) = (mean_time(program, slot).0, Vec::new());
    let spread: f64 = atoms().map(|(_, atom, cost)| cost * (atom.kick.time - mean).abs()).sum();
    if interval.from < interval.to {
        let at = mean.clamp(interval.from, interval.to.next_down());
        flaws.push((Branching::Time { slot, at }, spread / (program.cost() * scene.effects.pace(mean))));
    }
    let times = || atoms().map(|atom| atom.1.kick.time);
    if let Some(at) = scene.barriers.wall_between(times().fold(f64::MAX, f64::min), times().fold(f64::MIN, f64::max)) {
        let [before, after] = [true, false]
            .map(|side| atoms().filter(|own| (own.1.kick.time <= at) == side).map(|own| own.2).sum::<f64>());
        flaws.push((Branching::Time { slot, at }, before.min(after) / program.cost()));
    }
    let gauge = &scene.effects.span(burn.span).gauge;
    let levers = scene.levers.meeting(interval.from, interval.to);
    let has_one_norm = levers.iter().all(|lever| std::sync::Arc::ptr_eq(&scene.effects.span(lever.span).gauge, gauge));
    if has_one_norm && gauge.thrusters() == 0 && burn.u.len() <= MOST_DIMENSIONS {
        let is_own = |subject: Subject| matches!(subject, Subject::Burn { slot: own, .. } if own == slot);
        let branching = match region.sectors.iter().position(|sector| is_own(sector.subject)) {
            Some(index) => Branching::Halves(index),
            None => Branching::Direction { subject: Subject::Burn { slot, span: burn.span }, now: burn.u.clone() },
        };
        flaws.push((branching, (interval.least - burn.size(scene)) * program.weight(slot) / program.cost()));
    }
    flaws
}

impl Node {
    /// Its children, solved. Together they have all its plans.
    pub fn children(&self, scene: &Scene, cutoff: f64) -> (Vec<Self>, Work) {
        let (region, mut unsolved) = (&self.region, None);
        let regions: Vec<Region> = match self.branching.as_ref() {
            None => Vec::new(),
            Some(Branching::Count) => {
                let own;
                (own, unsolved) = self.by_count(scene);
                own.into_iter().collect()
            }
            Some(&Branching::Time { slot, at }) => {
                let halves = [(region.slots[slot].from, at), (at.next_up(), region.slots[slot].to)];
                halves.into_iter().filter_map(|(from, to)| region.narrowed(scene, slot, from, to)).collect()
            }
            Some(Branching::Direction { subject, now }) => {
                subject.orthants(scene, &region.slots, now).into_iter().map(|own| region.within(own, None)).collect()
            }
            Some(&Branching::Halves(index)) => match region.sectors[index].halves(scene, &region.slots) {
                Some(halves) => halves.into_iter().map(|half| region.within(half, Some(index))).collect(),
                None => return (vec![Self { branching: None, ..self.clone() }], Work::default()),
            },
        };
        let parent = Parent { bound: self.bound, legacy: &self.legacy, count: Some(region.count) };
        let (mut children, work): (Vec<Self>, Vec<Work>) =
            regions.into_iter().map(|region| Self::solve(scene, region, &parent, cutoff)).unzip();
        children.extend(unsolved);
        (children, work.into_iter().sum())
    }

    /// The region of the least count that is left, and the node of all greater counts, which has this one's relaxation.
    fn by_count(&self, scene: &Scene) -> (Option<Region>, Option<Self>) {
        let (rules, region) = (&scene.rules, &self.region);
        let Count::AtLeast(count) = region.count else { return (None, None) };
        let most = rules.max_count.unwrap_or(usize::MAX);
        if rules.min_size == 0.0 && rules.min_spacing == 0.0 {
            // A burn may then be zero, so the plans of the greatest count are all plans.
            return match most <= MOST_COUNTED {
                true => ((0..=most).rev().find_map(|count| region.counted(scene, count)), None),
                false => (None, Some(Self { branching: None, ..self.clone() })),
            };
        }
        let (from, to) = scene.horizon();
        let weight = scene.levers.meeting(from, to).iter().map(|lever| lever.weights.0).fold(f64::MAX, f64::min);
        let more = (count < most && region.counted(scene, count + 1).is_some()).then(|| Self {
            region: Region { count: Count::AtLeast(count + 1), ..region.clone() },
            bound: self.bound.max((count + 1) as f64 * rules.min_size * weight),
            branching: self.branching.clone().filter(|_| count < MOST_COUNTED),
            ..self.clone()
        });
        (region.counted(scene, count), more)
    }
}
