//! One step of the polish: the best impulses at the times of a plan's burns, each of which may also shift a little.
//!
//! Whatever is not convex is replaced by planes that face the plan: the zones by `tangents`, and the least size by the
//! tangent of the gauge. A shift is a column that carries a part of the old impulse to the end of its leeway. That is
//! exact there, and wrong by the square of the leeway once the burn is put together again at its mean time.

use super::effects::Atom;
use super::guide::Guide;
use super::lever::Lever;
use super::pricing::{Dual, Rigour};
use super::program::{Column, Program, Row, Slot};
use super::scan::Scanner;
use super::scene::Scene;
use super::schedule::{self, Burn};
use super::tangents::{Leeway, Tangents};
use super::work::Work;
use crate::dense;
use crate::problem::gauge::Input;
use crate::solver::settings::BURN_RULE;

// All of these are empirical.
/// The planes of the reference are there from the start where it is within this share of a zone's size of the zone.
const NEAR_ZONE: f64 = 0.1;
const NEAR_BOUNDARY: f64 = 1e-3;
/// A burn shifts by no more than this share of the time to its neighbour, so that their leeways stay apart.
const OF_GAP: f64 = 0.4;
/// The first columns of a steered burn are tilted by so many times the root of the accuracy.
const TILT: f64 = 6.0;
/// See [`most_size`].
const ROOM_TO_TURN: f64 = 0.02;
const MOST_ROUNDS: usize = 60;
/// Planes that contradict each other would call for ever more of them, so a step ends after so many rounds that pay for some.
const MOST_ENTERING_ROUNDS: usize = 6;
const MOST_ROWS: usize = 800;
/// A shortfall under this share of the cost is rounding.
const MET: f64 = 1e-10;

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    pub guide: Option<&'a Guide>,
    /// The share of the objective that may be left on the table.
    pub accuracy: f64,
    /// What a convex requirement may be passed by, as a share of its size; and a zone be entered by.
    pub breach: f64,
    pub entry: f64,
    /// How far outside the zones the planes are.
    pub margin: f64,
    pub penalty: f64,
    /// What it costs to shift a unit of cost to the end of its leeway.
    pub shift_cost: f64,
    pub seeks_new_times: bool,
}

pub struct Step {
    /// One for each of the old burns, even if it is now zero.
    pub burns: Vec<Burn>,
    pub objective: f64,
    /// Whether every row is met, but perhaps for the planes of the zones; and whether those are.
    pub is_met: bool,
    pub is_safe: bool,
    /// Atoms that would pay at other times, best first.
    pub wanted: Vec<Atom>,
    /// The cuts of convex requirements that bind, which hold for any plan.
    pub cuts: Vec<Row>,
    pub work: Work,
}

impl Step {
    pub fn is_kept(&self) -> bool {
        self.is_met && self.is_safe
    }
}

/// How far each burn may shift, if it has this `reach`.
pub fn leeways(scene: &Scene, burns: &[Burn], reach: impl Fn(usize) -> f64) -> Vec<Leeway> {
    let leeway = |(k, burn): (usize, &Burn)| {
        let (time, span, room) = (burn.time, scene.effects.span(burn.span), scene.barriers.room(burn.time));
        let reach = if scene.rules.times.is_some() || burn.size(scene) == 0.0 { 0.0 } else { reach(k) };
        let towards = |other: Option<&Burn>| other.map_or(reach, |other| reach.min(OF_GAP * (other.time - time).abs()));
        let earliest = (time - towards(burns[..k].last())).max(room.0).max(span.from).max(scene.horizon().0);
        Leeway { time, earliest, latest: (time + towards(burns.get(k + 1))).min(room.1).min(span.to) }
    };
    burns.iter().enumerate().map(leeway).collect()
}

/// `cuts` are rows to start with.
pub fn take(scene: &Scene, burns: &[Burn], leeways: &[Leeway], cuts: &[Row], settings: Settings) -> Step {
    let slot = |burn: &Burn| {
        // Thrusters may make up a least size by firing against each other, so for them that is convex.
        let least = if burn.firings.is_empty() || burn.size(scene) == 0.0 { 0.0 } else { scene.rules.min_size };
        Slot { from: burn.time, to: burn.time, least, most: most_size(scene, burn) }
    };
    let slots: Vec<Slot> = burns.iter().map(slot).collect();
    let levers: Vec<Lever> = burns.iter().map(|burn| Lever::at(&scene.effects, burn.time, burn.span)).collect();
    let (mut program, mut scanner) = (Program::new(scene, &slots), Scanner { scene, effort: 0 });
    let (reference, level) = (schedule::motion(scene, burns), 1.0 + settings.margin);
    let tangents =
        Tangents { scene, reference, guide: settings.guide, burns: leeways, level, penalty: settings.penalty };
    let first_rows = tangents.rows(&mut scanner, &tangents.reference, level + NEAR_ZONE);
    // With no cuts to go on, those that the burns come near are likely to bind.
    let near = if cuts.is_empty() { scanner.breaches(&tangents.reference, -NEAR_BOUNDARY) } else { Vec::new() };
    let near = near.into_iter().map(|cut| Row::State { cut: cut.into(), is_equality: false });
    first_rows.into_iter().chain(near).chain(cuts.iter().cloned()).for_each(|row| program.add_row(row));
    for (slot, burn) in burns.iter().enumerate() {
        add_burn(&mut program, slot, burn, settings.accuracy);
        add_shifts(&mut program, slot, burn, leeways, settings.shift_cost);
    }

    let (mut work, mut entering_rounds, mut is_finished) = (Work::of_a_program(&program), 0, true);
    for round in 0.. {
        program.solve();
        let prices = Dual::of(&program).prices(Rigour::Estimate, |slot| std::slice::from_ref(&levers[slot]));
        work += Work::of_pricing(&prices);
        let enters = program
            .tableau
            .shortfalls()
            .any(|(row, shortfall)| shortfall > 0.0 && is_deep(&program.rows[row], shortfall));
        entering_rounds += usize::from(enters && prices.profit < 1.0);
        if round == MOST_ROUNDS || program.rows.len() > MOST_ROWS || entering_rounds > MOST_ENTERING_ROUNDS {
            is_finished = false;
            break;
        }
        let (rows, objective) = (program.rows.len(), program.objective());
        let is_priced = prices.atoms.is_empty()
            || prices.profit * program.cost().max(1e-6 * objective) <= settings.accuracy * objective;
        // A motion that lacks its columns is far off, and the rows at its breaches would be of no use.
        if is_priced || prices.profit < 1.0 {
            add_broken_rows(&mut program, &mut scanner, &tangents, settings);
        }
        if is_priced && program.rows.len() == rows {
            break;
        }
        if !is_priced {
            program.add_atoms(prices.atoms);
        }
        program.prune();
    }
    let wanted = if settings.seeks_new_times { Dual::of(&program).best_new_atoms() } else { Vec::new() };
    let step = read(&program, burns, leeways, settings);
    Step {
        wanted,
        is_safe: step.is_safe && is_finished,
        work: work + Work::of_pivots(&program) + Work::of_scans(&scanner),
        ..step
    }
}

fn is_deep(row: &Row, shortfall: f64) -> bool {
    matches!(row, Row::Tangent { cut, .. } if shortfall * cut.scale > NEAR_ZONE)
}

fn add_broken_rows(program: &mut Program, scanner: &mut Scanner, tangents: &Tangents, settings: Settings) {
    let motion = program.motion();
    let cuts = scanner
        .breaches(&motion, settings.breach)
        .into_iter()
        .map(|cut| Row::State { cut: cut.into(), is_equality: false });
    let rows: Vec<Row> = cuts.chain(tangents.rows(scanner, &motion, tangents.level - settings.entry)).collect();
    rows.iter().for_each(|row| _ = program.add_if_broken(row));
}

/// A steered burn that must reach the tangent of the least size cannot turn within a greatest size that is much the same.
/// It gets some room, and the tangent of the greatest size instead; what it then has too much is of second order.
fn most_size(scene: &Scene, burn: &Burn) -> f64 {
    let is_steered = scene.effects.span(burn.span).gauge.smooth().is_some();
    scene.rules.max_size.max(f64::from(is_steered) * (1.0 + ROOM_TO_TURN) * scene.rules.min_size)
}

/// The columns that make a burn as it is and some beside those, and the row of its least size.
fn add_burn(program: &mut Program, slot: usize, burn: &Burn, accuracy: f64) {
    let (scene, gauge) = (program.scene, &*program.scene.effects.span(burn.span).gauge);
    let mut directions: Vec<(usize, Input)> = Vec::new();
    for share in gauge.decompose(&burn.u, &burn.firings) {
        let tilts = if gauge.smooth().is_some() { gauge.generators(burn.u.len()) } else { Vec::new() };
        for axis in tilts {
            let mut tilted = share.direction.clone();
            dense::add_scaled(&mut tilted, (TILT * accuracy.sqrt()).min(0.5), &axis);
            gauge.normalise(share.channel, &mut tilted);
            directions.push((share.channel, tilted));
        }
        directions.push((share.channel, share.direction));
    }
    let atom = |(channel, direction)| (slot, scene.effects.atom(burn.time, burn.span, channel, direction));
    program.add_atoms(directions.into_iter().map(atom).collect());
    if scene.rules.min_size > 0.0 && burn.firings.is_empty() && burn.size(scene) > 0.0 {
        let (mut along, weight) = (gauge.facing(&burn.u), program.weight(slot));
        dense::scale(&mut along, weight);
        if most_size(scene, burn) > scene.rules.max_size {
            let along = along.iter().map(|entry| -entry).collect();
            program.add_row(Row::Input { slot, along, bound: -weight * scene.rules.max_size });
        }
        program.add_row(Row::Input { slot, along, bound: weight * scene.rules.min_size });
    }
}

fn add_shifts(program: &mut Program, slot: usize, burn: &Burn, leeways: &[Leeway], shift_cost: f64) {
    let (scene, leeway, cost) = (program.scene, leeways[slot], burn.cost(program.scene));
    let (unit, weight) = (burn.clone().scaled(1.0 / cost), &scene.effects.span(burn.span).weight);
    for time in [leeway.earliest, leeway.latest].into_iter().filter(|&time| time != burn.time) {
        let kicks = Box::new([burn.time, time].map(|time| scene.effects.kick(time, &unit.u)));
        let dearer = weight.at(time) / weight.at(burn.time) - 1.0;
        program.add_column(Column::Shift { slot, kicks, delays: (time - burn.time) / cost, cost: dearer + shift_cost });
    }
    if leeway.earliest < leeway.latest {
        program.add_row(Row::Moved { slot, cost });
    }
    if let Some(next) = leeways.get(slot + 1).filter(|next| next.earliest - leeway.latest < scene.rules.min_spacing) {
        let (room, closing) =
            (next.time - burn.time - scene.rules.min_spacing, leeway.latest - burn.time + next.time - next.earliest);
        if closing > 0.0 {
            program.add_row(Row::Spacing {
                slot,
                room: room.max(0.0),
                per_time: cost.max(f64::MIN_POSITIVE) / closing,
            });
        }
    }
}

fn read(program: &Program, old: &[Burn], leeways: &[Leeway], settings: Settings) -> Step {
    let scene = program.scene;
    let mut burns: Vec<Burn> = old.iter().map(|burn| Burn::idle(scene, burn.time, burn.span)).collect();
    let mut delays = vec![0.0; burns.len()];
    for &(j, value) in &program.solution {
        match &program.columns[j] {
            Column::Atom { slot, atom } => burns[*slot].add(atom, value),
            Column::Shift { slot, delays: own, .. } => delays[*slot] += own * value,
        }
    }
    for ((burn, delay), leeway) in burns.iter_mut().zip(delays).zip(leeways).filter(|((_, delay), _)| *delay != 0.0) {
        let is_near = |end: &f64| (end - burn.time - delay).abs() <= MET.sqrt() * delay.abs();
        let time = [leeway.earliest, leeway.latest].into_iter().find(is_near).unwrap_or(burn.time + delay);
        burn.time = time.clamp(leeway.earliest, leeway.latest);
    }
    let most = scene.rules.max_size * (1.0 + (BURN_RULE / 2.0).max(settings.breach));
    let (mut is_met, mut is_safe) = (burns.iter().all(|burn| burn.size(scene) <= most), true);
    for (index, shortfall) in program.tableau.shortfalls().filter(|row| row.1 > MET * program.cost()) {
        match &program.rows[index] {
            Row::Tangent { cut, .. } => {
                is_safe &= shortfall * cut.scale <= settings.margin + settings.entry + scene.drift_margin
            }
            _ => is_met = false,
        }
    }
    let added = program.rows.iter().zip(program.tableau.dual()).skip(scene.fixed_rows.len());
    let cuts =
        added.filter(|(row, y)| *y != 0.0 && matches!(row, Row::State { .. })).map(|(row, _)| row.clone()).collect();
    Step { burns, objective: program.objective(), is_met, is_safe, wanted: Vec::new(), cuts, work: Work::default() }
}
