//! One arc for one continuous burn, in place of the cells and the chains of impulses that a search leaves.
//!
//! All thresholds here are empirical.

use std::ops::RangeInclusive;

use super::activity::Activity;
use super::draft::Draft;
use super::gaps::Gaps;
use super::primal::{Goal, Usage};
use super::refine::SHORT;
use super::scan::{PathScan, PrimerScan};
use super::scene::Scene;
use super::support::Support;
use crate::chebyshev::series;
use crate::error::Result;
use crate::solver::log::Log;

/// An arc has the first of these degrees that will do. If none will, it is split.
const DEGREES: [usize; 3] = [4, 7, 10];
/// The first that is tried is that for the arc's [extent](Scene::extent), with these limits between them.
const EXTENTS: [f64; 2] = [0.25, 1.5];
/// A loss within this share of an arc from its end is the junction's, and no degree mends it.
const JUNCTION: f64 = 0.12;
const MOST_ATTEMPTS: usize = 9;
/// So many impulses in a row against a boundary stand for thrust.
const CHAIN: usize = 4;
/// An impulse is one in its own right if it costs so many times the mean thrust of the two cells beside it.
const STANDS_OUT: f64 = 3.0;
/// A channel counts as on from this share of a cell's fuel, and an engine as full from this share of its limit.
const ON: f64 = 0.02;
const FULL: f64 = 0.99;
/// A stretch with this share of the cost of its neighbour is only the switch to or from that.
const SWITCH: f64 = 0.05;
/// An engine can only throttle down, so its arc keeps this share of what a trim would take off.
const SPARE_FILL: f64 = 0.2;
/// Thrust within this [extent](Scene::extent) is an impulse that has been smeared.
const SMEARED: f64 = 0.004;

/// The `fine` plan with its continuous burns fused, if it then costs up to the `ceiling`.
pub fn fused(
    scene: &mut Scene,
    log: &mut Log,
    fine: &Draft,
    primer: &PrimerScan,
    ceiling: f64,
) -> Result<Option<Draft>> {
    let mut support = fine.support.clone();
    let activity = Activity::new(scene, &support, &fine.primal, &[&primer.dual]);
    let stretches = stretches(scene, fine, &activity);
    if stretches.is_empty() {
        return Ok(None);
    }
    let (mut unwanted, mut trims) = (vec![false; support.nodes.len()], Vec::new());
    for stretch in stretches {
        let (first, last) = stretch.into_inner();
        let extent = scene.extent((support.nodes[first].time, support.nodes[last].time));
        let is_smeared = scene.limit.is_none() && extent < SMEARED;
        let least = usize::from(!scene.pinning(&support, first).is_empty());
        let degree = DEGREES[EXTENTS.partition_point(|&limit| limit < extent).max(least)];
        for cell in first..last {
            support.nodes[cell].thrust = (!is_smeared).then_some(degree);
            support.nodes[cell].tight.clear();
            support.nodes[cell].checks.clear();
            support.nodes[cell].add_near(&activity.pressing(cell));
        }
        if !is_smeared {
            unwanted[first + 1..last].fill(true);
            trims.extend(trimmed(scene, fine, first, last));
        }
        let kept = (first..=last).filter(|&node| !unwanted[node] && scene.limit.is_none());
        kept.for_each(|node| support.nodes[node].has_impulse = true);
    }
    support.remove(&unwanted);
    for (from, to) in trims {
        let node = support.nearest(from);
        support.nodes[node].time = to;
    }
    for _ in 0..MOST_ATTEMPTS {
        let mut losses = vec![1.0; fine.support.nodes.len()];
        if let Some(mut draft) = Draft::solved(scene, log, support.clone(), Goal::FUEL, f64::INFINITY)? {
            if draft.primal.cost() - draft.primal.unpaid <= ceiling && draft.settle(scene, log, ceiling)? {
                return Ok(Some(draft));
            }
            let path = PathScan::of(scene, &draft.primal)?;
            let Gaps { at, within } = Gaps::new(scene, &fine.support, &draft.primal, &path, primer);
            losses = fine.support.cells().map(|cell| within[cell] + (at[cell] + at[cell + 1]) / 2.0).collect();
            support = draft.support;
        }
        if log.must_stop() || !loosen(&mut support, &fine.support, &losses) {
            break;
        }
    }
    Ok(None)
}

/// Thrust that starts inside the first cell of a stretch, or stops inside the last, shows as a lower rate there. One
/// polynomial cannot follow that. So these give the time of each such end, and where it is to be moved.
fn trimmed(scene: &Scene, fine: &Draft, first: usize, last: usize) -> Vec<(f64, f64)> {
    let (support, cost) = (&fine.support, |cell: usize| fine.primal.usage[cell].costs()[1]);
    let trim = |(node, cell, inner, outside): (usize, usize, usize, usize)| {
        let is_free =
            !support.nodes[node].is_stated && support.nodes.get(outside).is_none_or(|cell| cell.thrust.is_none());
        let fill = cost(cell) / support.width(cell) / (cost(inner) / support.width(inner));
        let fill = if scene.limit.is_some() { fill + SPARE_FILL * (1.0 - fill) } else { fill };
        let inward = if node == first { 1.0 } else { -1.0 } * (1.0 - fill) * support.width(cell);
        (is_free && fill < FULL).then(|| (support.nodes[node].time, support.nodes[node].time + inward))
    };
    let ends = (last - first > 2)
        .then(|| [(first, first, first + 1, first.wrapping_sub(1)), (last, last - 1, last - 2, last)]);
    ends.into_iter().flatten().filter_map(trim).collect()
}

/// Raises the degree of the arcs that lose most, or splits them at a node of the `fine` support, whose cells have these
/// `losses`. Whether any could be.
fn loosen(support: &mut Support, fine: &Support, losses: &[f64]) -> bool {
    let arcs = support.cells().filter(|&cell| support.nodes[cell].thrust.is_some());
    let cells_of = |arc: usize| fine.nearest(support.nodes[arc].time)..fine.nearest(support.nodes[arc + 1].time);
    let mut arcs: Vec<_> = arcs.map(|arc| (arc, cells_of(arc), losses[cells_of(arc)].iter().sum::<f64>())).collect();
    arcs.retain(|(arc, cells, _)| cells.len() > 1 || support.nodes[*arc].thrust < Some(DEGREES[1]));
    let worst = arcs.iter().map(|arc| arc.2).fold(0.0, f64::max);
    arcs.retain(|arc| arc.2 >= worst / 4.0);
    for (arc, cells, _) in arcs.iter().rev() {
        // A loss that is spread along the arc has its middle near the arc's, and one at a junction near that.
        let (total, mut sum) = (losses[cells.clone()].iter().map(|loss| loss.abs()).sum::<f64>(), 0.0);
        let middle =
            cells.clone().find(|&cell| (sum += losses[cell].abs(), sum >= total / 2.0).1).unwrap_or(cells.start);
        let cut = (middle + usize::from(2 * middle < cells.start + cells.end)).min(cells.end - 1).max(cells.start + 1);
        let (cut, (start, end)) = (&fine.nodes[cut], support.interval(*arc));
        let is_junction = cells.len() > 1 && (cut.time - start).min(end - cut.time) < JUNCTION * (end - start);
        let degree = support.nodes[*arc].thrust;
        match DEGREES.into_iter().find(|&higher| Some(higher) > degree).filter(|_| !is_junction) {
            Some(higher) => support.nodes[*arc].thrust = Some(higher),
            None => {
                let Some(node) = support.insert(cut.time) else { continue };
                support.nodes[node].has_impulse = cut.has_impulse;
                for part in [*arc, node] {
                    let is_scrap = support.width(part) < JUNCTION * (end - start);
                    support.nodes[part].thrust = if is_scrap {
                        Some(DEGREES[0])
                    } else {
                        degree.min(Some(DEGREES[1]).filter(|_| !is_junction).or(degree))
                    };
                }
            }
        }
    }
    !arcs.is_empty()
}

/// The first and the last node of each continuous burn.
fn stretches(scene: &Scene, fine: &Draft, activity: &Activity) -> Vec<RangeInclusive<usize>> {
    let (support, usage) = (&fine.support, &fine.primal.usage);
    // A rough plan lets go of an equality a moment early, after an impulse. A fine one cannot.
    let is_let_go = |cell: usize| {
        let burns_in = |cell: usize| activity.burns_in.get(cell) == Some(&true);
        !burns_in(cell)
            && (burns_in(cell.wrapping_sub(1)) || burns_in(cell + 1))
            && !scene.pinning(support, cell).is_empty()
    };
    let is_link = |cell: usize| {
        let is_hop = || {
            [cell, cell + 1].iter().all(|&node| activity.burns_near(node))
                && (activity.presses_near(cell) || activity.presses_near(cell + 1))
                && scene.extent(support.interval(cell)) <= SHORT
                && support.span_of(scene.problem, cell).is_some()
        };
        activity.burns_in[cell] || is_let_go(cell) || scene.limit.is_none() && is_hop()
    };
    let is_break = |node: usize| {
        let around = |step: usize| usage.get((node + step).wrapping_sub(1)).map_or([0.0; 2], Usage::costs);
        support.nodes[node].is_stated
            || !is_let_go(node)
                && around(1)[0] > STANDS_OUT * (around(0)[0].min(around(2)[0]) + (around(0)[1] + around(1)[1]) / 2.0)
    };
    let cells: Vec<usize> = support.cells().filter(|&cell| is_link(cell)).collect();
    let runs = cells.chunk_by(|&a, &b| b == a + 1 && !is_break(b));
    let runs = runs.filter(|run| run.len() + 1 >= CHAIN || run.iter().any(|&cell| activity.burns_in[cell]));
    runs.flat_map(|run| by_pattern(scene, fine, run)).collect()
}

/// Cuts a run of cells where a channel is switched on or off, or the engine goes to or from full thrust.
fn by_pattern(scene: &Scene, fine: &Draft, run: &[usize]) -> Vec<RangeInclusive<usize>> {
    let pattern = |cell: usize| {
        let (Some(span), Some((_, arc))) = (fine.support.span_of(scene.problem, cell), &fine.primal.usage[cell].arc)
        else {
            return None;
        };
        let duration = arc.end - arc.start;
        let firings: Vec<f64> =
            arc.thrusters.iter().map(|rate| series::integral(&series::padded(rate)) * duration / 2.0).collect();
        let shares = span.gauge.decompose(&arc.total(), &firings);
        let (fuel, full) = (
            shares.iter().map(|share| share.fuel).sum::<f64>(),
            FULL * duration * scene.limit.unwrap_or(f64::INFINITY),
        );
        let is_steered = span.gauge.smooth().is_some();
        let steered_fuel =
            is_steered.then(|| fine.primal.usage[cell].costs()[1] / span.weight.at((arc.start + arc.end) / 2.0));
        let on = shares.into_iter().filter(|share| share.fuel > ON * fuel);
        Some(on.map(|share| (share.channel, steered_fuel.unwrap_or(share.fuel) > full)).collect::<Vec<_>>())
    };
    let patterns: Vec<_> = run.iter().map(|&cell| (cell, pattern(cell))).collect();
    let cost_of = |cells: &RangeInclusive<usize>| {
        fine.primal.usage[*cells.start()..*cells.end()].iter().map(|usage| usage.costs()[1]).sum::<f64>()
    };
    let mut stretches: Vec<RangeInclusive<usize>> = Vec::new();
    for group in patterns.chunk_by(|a, b| a.1 == b.1) {
        let own = group[0].0..=group[group.len() - 1].0 + 1;
        match stretches.last_mut() {
            Some(last) if cost_of(&own).min(cost_of(last)) <= SWITCH * cost_of(&own).max(cost_of(last)) => {
                *last = *last.start()..=*own.end()
            }
            _ => stretches.push(own),
        }
    }
    stretches
}
