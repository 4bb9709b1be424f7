//! Plans that need arcs, for an engine limit or for a hold. The impulses of the polish are then only a sketch.
//!
//! Planes that face a safe reference make a convex problem whose plans are all safe, and the constrained method solves
//! that. Its plan is the next reference. A zone becomes one plane that turns with the reference. For a passive zone, each
//! drift that comes near adds a plane at that time of the drift, stated on the state at the failure.

use std::ops::Range;

use super::effects::Cut;
use super::motion::Motion;
use super::scene::{Probe, Scene};
use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, TABLES};
use crate::chebyshev::{Piece, Piecewise, time_at};
use crate::dense;
use crate::error::Result;
use crate::influence::path::{Path, explain};
use crate::problem::gauge::at_node;
use crate::problem::requirement::{ConicForm, Label, Table};
use crate::solver::certificate::{LinearDrifts, Pass, Record, Scope, Verifier, passes};
use crate::solver::controls::{Controls, Forcing};
use crate::solver::log::{Log, StageName};
use crate::solver::methods::constrained;
use crate::solver::moment::MomentProblem;
use crate::solver::options::Method;
use crate::solver::settings::Tolerance;

// All of these are empirical.
/// The convex problems are solved to this share of the tolerance, and the rounds end when one gains under the second.
const OF_TOLERANCE: f64 = 0.1;
const SETTLED: f64 = 0.1;
const MOST_ROUNDS: usize = 12;
/// The normal of a turning plane is fitted to this, by no more than so many halvings of a piece of the reference.
const NORMAL_ACCURACY: f64 = 1e-8;
const MOST_HALVINGS: usize = 12;
/// A drift gets a plane if it comes within this share of a zone's size, and that plane is the second share outside.
/// That margin doubles with each round in which a drift still enters between two planes.
const NEAR_ZONE: f64 = 0.15;
const DRIFT_MARGIN: f64 = 2e-3;
/// One such plane holds for the failures in no more than this share of the pace of an arc.
const LONGEST_BLOCK: f64 = 0.08;
/// It is one series over this share of the pace. Passes of one block within the second share get one plane.
const LONGEST_PIECE: f64 = 0.5;
const SAME_PASS: f64 = 0.05;

/// The cheapest safe plan that the rounds find from a `sketch`. `free` is the best plan without the zones.
pub fn realise(
    scene: &Scene,
    moment: &MomentProblem,
    log: &mut Log,
    free: &Record,
    sketch: Controls,
    most_references: usize,
) -> Result<Option<Controls>> {
    let (problem, mut earlier, mut best) = (scene.problem, Record::default(), None::<Controls>);
    let (mut planes, mut references) = (planes_about(scene, &sketch)?, 0);
    let (mut blocks, mut margin) = (blocks_of(scene, &sketch), DRIFT_MARGIN);
    (earlier.impulses, earlier.arcs) = (sketch.impulses, sketch.arcs);
    for _ in 0..MOST_ROUNDS {
        if log.must_stop() {
            break;
        }
        let restricted = problem.behind(numbered(&planes));
        let moment = MomentProblem::new(&restricted, moment.influence, moment.basis);
        let tolerance = Tolerance { gap: OF_TOLERANCE * scene.tolerance, is_default: false };
        let mut verifier = Verifier::of_relaxation(&moment, tolerance);
        verifier.widen(Scope::Convex, tolerance);
        earlier = constrained::solve(&mut verifier, log, free, Some(&earlier), Method::Exchange)?;
        let (Some(cost), controls) = (earlier.gap.and(earlier.cost), earlier.controls()) else { break };
        let path = controls.fly(problem)?;
        let near = passes(problem, &controls, &path, &LinearDrifts(problem, &path), 1.0 + scene.drift_margin)?;
        log.enter(StageName::Polish);
        log.note(|| format!("cost {cost:.7e} behind {} planes, with {} drifts too near", planes.len(), near.len()));
        if near.iter().any(|pass| pass.enters() || pass.failure.is_some() && scene.drift_margin > 0.0) {
            let count = planes.len();
            margin *= 2.0;
            planes.extend(planes_of_drifts(scene, &blocks, &near, margin));
            if planes.len() == count {
                break;
            }
            continue;
        }
        let before = best.as_ref().map_or(f64::INFINITY, |best| best.cost(problem));
        best = if cost < before { Some(controls.clone()) } else { best };
        references += 1;
        if cost > before * (1.0 - SETTLED * scene.tolerance) || references == most_references {
            break;
        }
        (planes, blocks, margin) = (planes_about(scene, &controls)?, blocks_of(scene, &controls), DRIFT_MARGIN);
    }
    Ok(best)
}

/// The multipliers of a result find their requirement by its number.
fn numbered(planes: &[ConicForm]) -> Vec<ConicForm> {
    let own = |(number, plane): (usize, &ConicForm)| ConicForm {
        label: Label::new(Table::KeepOut, number, &None),
        ..plane.clone()
    };
    (1..).zip(planes).map(own).collect()
}

fn planes_about(scene: &Scene, reference: &Controls) -> Result<Vec<ConicForm>> {
    let (problem, mut planes) = (scene.problem, Vec::new());
    let path = reference.fly(problem)?;
    for avoided in &scene.zones {
        for form in &avoided.zone.forms {
            let (from, to) = (form.from.max(avoided.from), form.to.min(avoided.to));
            if from < to || avoided.from == avoided.to && from == to {
                planes.push(turning_plane(scene, form, &path, (from, to))?);
            }
        }
    }
    if scene.is_passive() {
        let (near, blocks) = (
            passes(problem, reference, &path, &LinearDrifts(problem, &path), 1.0 + NEAR_ZONE)?,
            blocks_of(scene, reference),
        );
        planes.extend(planes_of_drifts(scene, &blocks, &near, DRIFT_MARGIN));
    }
    Ok(planes)
}

/// The multiplier of a zone's form whose cut is the tangent in the direction of an offset.
fn facing(offset: &[f64]) -> Vec<f64> {
    let length = dense::length(offset).max(f64::MIN_POSITIVE);
    [-1.0].into_iter().chain(offset.iter().map(|entry| entry / length)).collect()
}

/// The same along an interval of a piece of the form's values.
fn add_facing(piece: &Piece, (start, end): (f64, f64), halvings: usize, pieces: &mut Vec<Piece>) {
    let (values, middle) = (piece.values_on(start, end), time_at(start, end, 0.0));
    let own = Piece::through(start, end, |node| facing(&at_node(&values[1..], node)));
    if halvings == MOST_HALVINGS
        || own.series.iter().all(|entry| series::tail(entry) < NORMAL_ACCURACY)
        || middle <= start
    {
        pieces.push(own);
    } else {
        [(start, middle), (middle, end)].into_iter().for_each(|half| add_facing(piece, half, halvings + 1, pieces));
    }
}

fn turning_plane(scene: &Scene, form: &ConicForm, path: &Path, (from, to): (f64, f64)) -> Result<ConicForm> {
    let (start, end, failed) =
        (scene.effects.elapsed(from), scene.effects.elapsed(to), |failure| explain(scene.problem, failure));
    let (rows, bound) = if from == to {
        let value = dense::difference(&dense::apply(&form.rows.at(start), &path.at(start)), &form.bound.at(start));
        let cut = form.cut(start, &facing(&value[1..]));
        [cut.row, cut.bound].map(|side| Piecewise::constant(start, end, &side.value)).into()
    } else {
        let mut pieces = Vec::new();
        for piece in form.along(&path.curve, start, end).map_err(failed)? {
            add_facing(&piece, (piece.start, piece.end), 0, &mut pieces);
        }
        let [rows, bound] =
            [&form.rows, &form.bound].map(|side| product(&Piecewise { pieces: pieces.clone() }, side, form.size()));
        (rows.map_err(failed)?, bound.map_err(failed)?)
    };
    Ok(ConicForm { label: form.label.clone(), from, to, rows, bound })
}

/// Edges that cut the horizon into blocks of failure times, halfway between the burns of a reference.
fn blocks_of(scene: &Scene, reference: &Controls) -> Vec<f64> {
    let (problem, (start, end)) = (scene.problem, scene.horizon());
    let forcing = Forcing::new(problem, &reference.impulses, &reference.arcs);
    let fans = forcing.cut_offs(problem.elapsed(), LONGEST_BLOCK * scene.effects.pace(start)).concat();
    Piecewise::edges_among(fans.windows(2).map(|pair| problem.clock((pair[0].end + pair[1].start) / 2.0)), start, end)
}

/// A plane for the deepest of the `passes` of each block at each time of the drift.
fn planes_of_drifts(scene: &Scene, blocks: &[f64], passes: &[Pass], margin: f64) -> Vec<ConicForm> {
    let place = |pass: &Pass| {
        let (failure, duration) = (pass.failure?.time, scene.zones[pass.zone].zone.passive?);
        let block = blocks[1..blocks.len() - 1].partition_point(|&edge| edge < scene.problem.clock(failure));
        let moment = SAME_PASS * scene.effects.pace(scene.problem.start()).min(duration);
        Some((
            pass.zone,
            block,
            (pass.time < failure + duration - moment / 100.0).then_some((pass.time / moment) as i64),
        ))
    };
    let mut placed: Vec<_> = passes.iter().filter_map(|pass| Some((place(pass)?, pass))).collect();
    placed.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.distance.total_cmp(&b.1.distance)));
    placed.dedup_by_key(|own| own.0);
    let plane = |&((_, block, time), pass): &(_, &Pass)| {
        plane_of_drift(scene, (blocks[block], blocks[block + 1]), pass, Option::<i64>::is_none(&time), margin)
    };
    placed.iter().filter_map(plane).collect()
}

/// For every failure in a `block` that is followed to the time of the pass; or, if that `trails` its failure by the whole
/// duration, for the end of each drift of the block.
fn plane_of_drift(scene: &Scene, block: (f64, f64), pass: &Pass, trails: bool, margin: f64) -> Option<ConicForm> {
    let (avoided, time) = (&scene.zones[pass.zone], scene.problem.origin() + pass.time);
    let (duration, n) = (avoided.zone.passive?, scene.effects.initial.len());
    let followed = if trails { scene.horizon() } else { (time - duration, time) };
    let (from, to) = (block.0.max(avoided.from).max(followed.0), block.1.min(avoided.to).min(followed.1));
    let ramp = ((pass.time - pass.failure?.time) / scene.effects.pace(time).min(duration)).min(1.0);
    let (normal, level) = (facing(&pass.offset), 1.0 + ramp * (margin + 2.0 * scene.drift_margin));
    let count = ((to - from) / (LONGEST_PIECE * scene.effects.pace(from))).ceil();
    let edges = Piecewise::edges_among((1..count as usize).map(|k| from + (to - from) * k as f64 / count), from, to);
    let on = |pair: &[f64]| {
        Piece::through(scene.effects.elapsed(pair[0]), scene.effects.elapsed(pair[1]), |node| {
            let failure = time_at(pair[0], pair[1], TABLES.nodes[node]);
            let probe =
                Probe { zone: pass.zone, time: if trails { failure + duration } else { time }, sees_until: failure };
            on_the_state(scene, &scene.plane(probe, &normal[1..], level))
        })
    };
    let both = Piecewise { pieces: (from < to).then(|| edges.windows(2).map(on).collect())? };
    let part = |range: Range<usize>| {
        both.map(|piece| Piece::exact(piece.start, piece.end, piece.series[range.clone()].to_vec()))
    };
    Some(ConicForm { label: avoided.zone.label.clone(), from, to, rows: part(0..n), bound: part(n..n + 1) })
}

/// A cut on the kicks up to a time is one on the state then: with c its costate, and X the coast from the start,
/// c . F^-1 (x - X) >= bound. This gives that row, and then the bound on row . x.
fn on_the_state(scene: &Scene, cut: &Cut) -> Vec<f64> {
    let (effects, n, time) = (&scene.effects, scene.effects.initial.len(), cut.sees_until);
    let section = effects.section_at(time);
    let mut row = cut.costate(section.frame, n).to_vec();
    dense::solve_in_place(
        &mut dense::transposed(&section.panel.forward.at_time(effects.elapsed(time)), n),
        &mut row,
        n,
    );
    row.push(cut.bound + dense::dot(&row, &Motion::new(effects, Vec::new()).coasts[0].state(effects, time)));
    dense::scale(&mut row, cut.scale);
    row
}
