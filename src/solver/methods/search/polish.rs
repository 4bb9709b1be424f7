//! From any burns to a plan that is the best near them, by successive linear programming with move limits.

use super::guide::Guide;
use super::program::Row;
use super::progress::{LAST_PENALTY, Progress, finest_accuracy};
use super::scene::Scene;
use super::schedule::{self, Burn};
use super::step::{self, Settings, Step};
use super::work::Work;
use crate::solver::log::Log;
use crate::solver::settings::{ROUND_BREACH, SEARCHED_GAP};

// All of these are empirical.
/// A burn's reach starts at this share of the pace. It grows by a factor while the burn keeps going one way at full reach,
/// and else shrinks by another.
const FIRST_REACH: f64 = 0.06;
const LONGEST_REACH: f64 = 0.15;
const GROWTH: f64 = 1.4;
const SHRINKING: f64 = 0.5;
/// After a step that is taken back, every reach is this share of what it was.
const RETREAT: f64 = 0.3;
/// The step that follows a guide is solved this roughly, and one that is to change little more roughly still.
const GUIDED_ACCURACY: f64 = 0.03;
const MENDING_ACCURACY: f64 = 0.1;
/// Of one polish.
const MOST_WORK: Work = Work(5e8);
/// A step adds no more than so many burns, or half as many as there are.
const NEW_BURNS: usize = 4;
/// See [`Polisher::most_passive_burns`].
const PASSIVE_BURNS: f64 = 10.0;
/// Burns within this share of the pace are merged, and none is added within the second share of another.
const MERGED: f64 = 0.01;
const APART: f64 = 0.02;
/// A burn that costs under this share of all is dropped.
const DUST: f64 = 1e-9;
/// A plan keeps this far outside the zones, and passes a convex requirement by no more than each of the other shares in turn.
const MARGIN: f64 = 0.5 * ROUND_BREACH;
pub const FINE_BREACHES: [f64; 2] = [1e-7, 1e-10];
/// Where the rows fix the times, those are found by so many Newton steps. Each has this share of the last one's reach.
const NEWTON_STEPS: usize = 5;
const NEWTON_REACH: f64 = 0.05;
/// They are also taken if fixed times cost this share of the tolerance more than the draft.
const DEARER: f64 = 0.15;

/// Burns that have been through the polish.
#[derive(Clone)]
pub struct Draft {
    pub burns: Vec<Burn>,
    pub cost: f64,
    /// Whether the last step met all its rows.
    pub is_kept: bool,
    cuts: Vec<Row>,
}

impl Draft {
    fn new(scene: &Scene, mut burns: Vec<Burn>, is_kept: bool, cuts: Vec<Row>) -> Self {
        let dust = DUST * schedule::cost(scene, &burns);
        burns.retain(|burn| burn.cost(scene) > dust);
        Self { cost: schedule::cost(scene, &burns), burns, is_kept, cuts }
    }
}

/// A burn with its move limit, as a share of the pace and with the sign of its last shift.
#[derive(Clone)]
struct Moving {
    burn: Burn,
    reach: f64,
}

pub struct Polisher<'a> {
    pub scene: &'a Scene<'a>,
    pub log: &'a Log,
    /// Whether burns may be added.
    pub adds_burns: bool,
    /// Whether the first step that is kept will do.
    pub is_hasty: bool,
    pub work: Work,
}

impl<'a> Polisher<'a> {
    pub fn new(scene: &'a Scene<'a>, log: &'a Log) -> Self {
        Self { scene, log, adds_burns: true, is_hasty: false, work: Work::default() }
    }

    fn take(&mut self, burns: &[Burn], reach: impl Fn(usize) -> f64, cuts: &[Row], settings: Settings) -> Step {
        let scene = self.scene;
        let leeways = step::leeways(scene, burns, |k| reach(k) * scene.effects.pace(burns[k].time));
        let step = step::take(scene, burns, &leeways, cuts, settings);
        self.work += step.work;
        step
    }

    /// The best burns on an even grid whose drifts keep to a guide, if some do. They need not obey the rules.
    pub fn follow(&mut self, guide: &Guide) -> Option<Vec<Burn>> {
        let settings = Settings {
            guide: Some(guide),
            accuracy: GUIDED_ACCURACY,
            breach: GUIDED_ACCURACY,
            entry: GUIDED_ACCURACY,
            margin: GUIDED_ACCURACY,
            penalty: LAST_PENALTY,
            shift_cost: 0.0,
            seeks_new_times: false,
        };
        let mut step = self.take(&Guide::burns(self.scene), |_| 0.0, &[], settings);
        step.burns.retain(|burn| burn.size(self.scene) > 0.0);
        step.is_kept().then_some(step.burns)
    }

    /// A rough local optimum. The `burns` have the form that the rules ask for. It is left rough or unsafe if it will not
    /// cost less than `to_beat`.
    pub fn descend(&mut self, burns: Vec<Burn>, to_beat: f64) -> Draft {
        let (scene, mut progress) = (self.scene, Progress::new(self.scene, !self.adds_burns));
        let mut moving: Vec<Moving> = burns.into_iter().map(|burn| Moving { burn, reach: FIRST_REACH }).collect();
        // What the last step that was kept started from, and what it made of that.
        let mut kept: Option<(Vec<Moving>, Draft)> = None;
        let mut cuts = Vec::new();
        while !progress.is_over(to_beat)
            && (kept.is_none() || !self.is_hasty)
            && self.work < MOST_WORK
            && !self.log.is_cut_short()
        {
            let burns: Vec<Burn> = moving.iter().map(|own| own.burn.clone()).collect();
            let settings = Settings { seeks_new_times: self.adds_burns, ..progress.settings() };
            let step = self.take(&burns, |k| moving[k].reach.abs(), &cuts, settings);
            if let (false, Some((before, _))) = (progress.takes(&step), &mut kept) {
                before.iter_mut().for_each(|own| own.reach *= RETREAT);
                moving.clone_from(before);
                continue;
            }
            let before = moving.clone();
            moving.iter_mut().zip(&step.burns).for_each(|(own, new)| own.move_to(scene, new));
            moving = self.regrouped(moving, &step);
            if step.is_kept() {
                kept = Some((before, Draft::new(scene, step.burns, true, step.cuts.clone())));
            }
            cuts = step.cuts;
        }
        kept.map_or_else(
            || Draft::new(scene, moving.into_iter().map(|own| own.burn).collect(), false, cuts),
            |kept| kept.1,
        )
    }

    /// Without the burns that are not used, with those that have met as one, and with new ones where the step wants them.
    fn regrouped(&self, mut moving: Vec<Moving>, step: &Step) -> Vec<Moving> {
        let (scene, rules) = (self.scene, &self.scene.rules);
        let dust = DUST * schedule::cost(scene, &step.burns);
        moving.retain(|own| own.burn.cost(scene) > dust);
        let is_within = |share: f64, first: f64, second: f64| {
            let reach = if rules.times.is_some() { 0.0 } else { share * scene.effects.pace(first) };
            (second - first).abs() <= reach
                && scene.barriers.wall_between(first.min(second), first.max(second)).is_none()
        };
        // Under a passive zone two impulses close together can turn a corner that one would cut, and its drifts with it.
        let merged = if scene.is_passive() { 0.0 } else { MERGED };
        moving.dedup_by(|next, kept| {
            let is_one = rules.min_spacing == 0.0
                && next.burn.span == kept.burn.span
                && is_within(merged, kept.burn.time, next.burn.time);
            if is_one {
                kept.burn = kept.burn.merged(scene, &next.burn);
            }
            is_one
        });
        // A burn that must have a least size is added only for want of any plan.
        let wanted = if rules.min_size == 0.0 {
            &step.wanted[..]
        } else {
            &step.wanted[..step.wanted.len().min(usize::from(!step.is_kept()))]
        };
        let most = rules.max_count.unwrap_or(usize::MAX).min(moving.len() + NEW_BURNS.max(moving.len() / 2));
        let most = if scene.is_passive() && rules.max_size == f64::INFINITY {
            most.min(self.most_passive_burns())
        } else {
            most
        };
        for atom in wanted {
            let mut burn = Burn::idle(scene, atom.kick.time, atom.span);
            burn.add(atom, rules.min_size / atom.size);
            let burn = burn.at(scene, burn.time);
            let is_crowded = |own: &Moving| {
                (own.burn.time - burn.time).abs() < scene.spacing_of_plans()
                    || is_within(APART, own.burn.time, burn.time)
            };
            if moving.len() < most && !moving.iter().any(is_crowded) {
                let place = moving.partition_point(|own| own.burn.time < burn.time);
                moving.insert(place, Moving { burn, reach: FIRST_REACH / 2.0 });
            }
        }
        moving
    }

    /// The optimum under a passive zone tends to continuous thrust. What impulses lose falls as the square of their number.
    fn most_passive_burns(&self) -> usize {
        let (scene, (start, end)) = (self.scene, self.scene.horizon());
        let usual = PASSIVE_BURNS + (end - start) / scene.effects.pace(start) + scene.fixed_rows.len() as f64;
        (usual * (SEARCHED_GAP / scene.tolerance).sqrt().clamp(1.0, 4.0)) as usize
    }

    /// The same burns made exact, for the verifier. A convex requirement is passed by no more than a share of its size.
    pub fn finish(&mut self, draft: &Draft, breach: f64) -> Draft {
        self.made_exact(draft, breach, if self.is_hasty { MENDING_ACCURACY } else { finest_accuracy(self.scene) })
    }

    /// The same for burns that are nearly a plan, and are to change as little as they can. A step that is solved roughly
    /// turns a burn only where a row needs that.
    pub fn mended(&mut self, burns: Vec<Burn>) -> Draft {
        let draft = Draft { cost: schedule::cost(self.scene, &burns), burns, is_kept: false, cuts: Vec::new() };
        self.made_exact(&draft, FINE_BREACHES[0] / 10.0, MENDING_ACCURACY)
    }

    fn made_exact(&mut self, draft: &Draft, breach: f64, accuracy: f64) -> Draft {
        let (scene, is_hasty) = (self.scene, self.is_hasty);
        let mut settings = Settings {
            guide: None,
            accuracy,
            breach,
            entry: MARGIN,
            margin: MARGIN,
            penalty: f64::MAX,
            shift_cost: 0.0,
            seeks_new_times: false,
        };
        let mut step_from = |from: &Draft, reach: f64| {
            settings.shift_cost = reach;
            let step = self.take(&from.burns, |_| reach, &from.cuts, settings);
            let has_moved = step.burns.iter().zip(&from.burns).any(|(new, old)| new.time != old.time);
            let is_kept = step.is_kept();
            (Draft::new(scene, step.burns, is_kept, step.cuts), has_moved)
        };
        let fixed = step_from(draft, 0.0).0;
        // Fixed times that only just do can cost far more than times a little off them.
        if fixed.is_kept && (is_hasty || fixed.cost <= draft.cost * (1.0 + DEARER * scene.tolerance)) {
            return fixed;
        }
        let (mut moved, mut reach, mut has_moved) = (draft.clone(), FIRST_REACH / 4.0, true);
        for _ in 0..NEWTON_STEPS {
            (moved, has_moved) = step_from(&moved, reach);
            reach *= if moved.is_kept { NEWTON_REACH } else { 1.0 };
            if !has_moved {
                break;
            }
        }
        if has_moved {
            moved = step_from(&moved, 0.0).0;
        }
        if fixed.is_kept && (!moved.is_kept || fixed.cost < moved.cost) { fixed } else { moved }
    }
}

impl Moving {
    fn move_to(&mut self, scene: &Scene, new: &Burn) {
        let shift = (new.time - self.burn.time) / scene.effects.pace(self.burn.time);
        let keeps_going = shift * self.reach > 0.0 && shift.abs() > 0.9 * self.reach.abs();
        let factor = if keeps_going {
            GROWTH
        } else if shift == 0.0 {
            1.0
        } else {
            SHRINKING
        };
        self.reach =
            (factor * self.reach.abs()).min(LONGEST_REACH).copysign(if shift == 0.0 { self.reach } else { shift });
        self.burn = new.clone();
    }
}
