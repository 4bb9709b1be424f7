//! The first support of a search.

use super::refine::{PINNED_DEGREE, SHORT};
use super::scan::Peak;
use super::scene::Scene;
use super::support::Support;
use crate::chebyshev::{Piece, time_at};
use crate::problem::Problem;
use crate::solver::controls::Controls;

/// Evenly spread nodes: so many to each unit of [extent](Scene::extent), within these limits. Empirical.
const NODES_OF_EXTENT: f64 = 4.0;
const FEWEST_NODES: f64 = 12.0;
const MOST_NODES: f64 = 48.0;
/// But no further apart than this extent, or a longer horizon would need more rounds too.
const WIDEST: f64 = 30.0;
/// A piece of a weight is narrow under this share of their spacing, and of the widest piece. So many are taken. Empirical.
const NARROW: f64 = 0.05;
const MOST_NARROW_PIECES: usize = 100;

/// With the burns of a plan that may be of another problem, other likely `times`, and the worst of the `breaches`.
pub fn support(scene: &Scene, hint: &Controls, times: &[f64], breaches: &[Peak]) -> Support {
    let (problem, mut support) = (scene.problem, Support::stated(scene.problem));
    let horizon = (problem.start(), problem.end());
    let extent = scene.extent(horizon);
    let count = (NODES_OF_EXTENT * extent).clamp(FEWEST_NODES, MOST_NODES).max(extent / WIDEST).round();
    for impulse in &hint.impulses {
        match scene.limit.zip(impulse.span(problem)) {
            None => _ = support.insert(impulse.time),
            Some((limit, span)) => {
                let duration = span.gauge.fuel(&impulse.u, &impulse.thrusters) / limit;
                [-duration, duration].into_iter().for_each(|offset| _ = support.insert(impulse.time + offset));
            }
        }
    }
    let is_in_a_hold = |time: f64| scene.held.iter().any(|held| held.is_hold() && held.covers((time, time)));
    hint.arcs
        .iter()
        .flat_map(|arc| [arc.start, arc.end])
        .filter(|&time| !is_in_a_hold(time))
        .chain(times.iter().copied())
        .for_each(|time| _ = support.insert(time));
    let spacing = (horizon.1 - horizon.0) / count;
    let even = (1..count as usize).map(|k| horizon.0 + spacing * k as f64);
    for time in breaches.iter().take(FEWEST_NODES as usize).map(|peak| peak.time).chain(even) {
        if (support.nodes[support.nearest(time)].time - time).abs() > spacing / 4.0 {
            support.insert(time);
        }
    }
    if scene.limit.is_some() {
        narrow_features_of_weights(problem, spacing).for_each(|time| _ = support.insert(time));
    }
    // An equality needs thrust all along. An engine may, and only the first solution will say where it does not.
    for cell in support.cells().rev().filter(|&cell| support.span_of(problem, cell).is_some()).collect::<Vec<_>>() {
        let (pinning, (start, end)) = (scene.pinning(&support, cell), support.interval(cell));
        let is_pinned = !pinning.is_empty();
        if is_pinned || scene.limit.is_some() {
            let node = &mut support.nodes[cell];
            node.near = pinning;
            (node.thrust, node.rides) = (Some(if is_pinned { PINNED_DEGREE } else { 0 }), is_pinned);
            let parts = (scene.extent((start, end)) / SHORT).ceil();
            (1..parts as usize).for_each(|k| _ = support.insert(time_at(start, end, 2.0 * k as f64 / parts - 1.0)));
        }
    }
    support.nodes.iter_mut().for_each(|node| node.has_impulse = scene.limit.is_none());
    support
}

/// The edges of the narrow pieces of the weights. The dual program pays for what an engine gains by the integral of the weight,
/// but sees the primer at samples only. A feature between them spoils its bound, and the gap then shows in other cells.
fn narrow_features_of_weights(problem: &Problem, spacing: f64) -> impl Iterator<Item = f64> {
    let weights = problem.setting.spans.iter().filter_map(|span| span.weight.reciprocal.as_ref());
    let narrow = weights.flat_map(move |weight| {
        let widest = weight.pieces.iter().map(Piece::width).fold(0.0, f64::max);
        weight.pieces.iter().filter(move |piece| piece.width() < NARROW * spacing.min(widest))
    });
    narrow.take(MOST_NARROW_PIECES).flat_map(|piece| [piece.start, piece.end]).map(|time| problem.clock(time))
}
