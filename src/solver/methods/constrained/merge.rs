//! One impulse in place of several that crowd around its time.
//!
//! Where fixed thrusters meet more conditions than they have burns, the times themselves are unknowns, and no program
//! on fixed times has the merged plan. A pair of impulses close on both sides of a time then stands for one that may
//! slide between them, with an error of the square of their distance. So the pairs are narrowed about their means until
//! that error is nothing.

use super::draft::Draft;
use super::primal::Usage;
use super::scene::Scene;
use super::support::{Support, span_at};
use crate::dense;
use crate::error::Result;
use crate::solver::log::Log;

// All of these are empirical.
/// Impulses crowd within the first of these [extents](Scene::extent). If those cannot be merged, the next is tried.
const CROWDED: [f64; 3] = [0.05, 0.005, 1e-6];
/// Impulses are not merged if that cancels this share of their fuel.
const CANCELLED: f64 = 0.01;
/// The half widths of the pairs, in the same unit.
const PAIR_REACHES: [f64; 4] = [3e-3, 2e-4, 3e-6, 3e-8];

/// The draft with its crowds merged, if it has any and then costs up to the `ceiling`.
pub fn merged(scene: &mut Scene, log: &mut Log, draft: &Draft, ceiling: f64) -> Result<Option<Draft>> {
    let mut tried = Vec::new();
    for crowded in CROWDED {
        let crowds = crowds(scene, draft, crowded);
        if crowds.is_empty() || crowds == tried {
            continue;
        }
        let (support, times) = gathered(scene, draft, &crowds);
        if let Some(single) = Draft::settled(scene, log, support.clone(), ceiling)? {
            return Ok(Some(single));
        }
        let may_slide = crowds.iter().any(|crowd| crowd.iter().all(|&node| !draft.support.is_fixed(node)));
        if may_slide && let Some(slid) = slid(scene, log, support, times, ceiling)? {
            return Ok(Some(slid));
        }
        tried = crowds;
    }
    Ok(None)
}

/// The nodes of each group of impulses that may be one.
fn crowds(scene: &Scene, draft: &Draft, crowded: f64) -> Vec<Vec<usize>> {
    let (problem, nodes) = (scene.problem, &draft.support.nodes);
    let impulse = |node: usize| draft.primal.usage[node].impulse.as_ref().map(|burn| &burn.1);
    let may_join = |&a: &usize, &b: &usize| {
        let (Some(first), Some(second), Some(span)) = (impulse(a), impulse(b), span_at(problem, nodes[a].time)) else {
            return false;
        };
        let sum = |x: &[f64], y: &[f64]| x.iter().zip(y).map(|(x, y)| x + y).collect::<Vec<f64>>();
        let apart = span.gauge.fuel(&first.u, &first.thrusters) + span.gauge.fuel(&second.u, &second.thrusters);
        b == a + 1
            && nodes[a].thrust.is_none()
            && !(draft.support.is_fixed(a) && draft.support.is_fixed(b))
            && span_at(problem, nodes[b].time).is_some_and(|other| std::ptr::eq(span, other))
            && scene.extent((nodes[a].time, nodes[b].time)) < crowded
            && !scene.binds_an_impulse_at(nodes[a].time)
            && span.gauge.fuel(&sum(&first.u, &second.u), &sum(&first.thrusters, &second.thrusters))
                > (1.0 - CANCELLED) * apart
    };
    let burning: Vec<usize> = (0..nodes.len()).filter(|&node| impulse(node).is_some()).collect();
    let is_crowd =
        |group: &&[usize]| group.len() > 1 && group.iter().filter(|&&node| draft.support.is_fixed(node)).count() < 2;
    burning.chunk_by(may_join).filter(is_crowd).map(<[usize]>::to_vec).collect()
}

fn mean_time(usage: &[&Usage]) -> Option<f64> {
    let burns: Vec<_> = usage.iter().filter_map(|usage| usage.impulse.as_ref()).collect();
    let (first, total) = (burns.first()?.1.time, burns.iter().map(|burn| burn.0).sum::<f64>());
    let offset = burns.iter().map(|(cost, impulse)| cost.max(0.0) * (impulse.time - first)).sum::<f64>() / total;
    Some((first + if offset.is_finite() { offset } else { 0.0 }).clamp(first, burns[burns.len() - 1].1.time))
}

/// The support with one impulse for each crowd; and the times of all impulses that are free to slide.
fn gathered(scene: &Scene, draft: &Draft, crowds: &[Vec<usize>]) -> (Support, Vec<f64>) {
    let (mut support, mut times) = (draft.support.clone(), Vec::new());
    for crowd in crowds {
        let fixed = crowd.iter().find(|&&node| draft.support.is_fixed(node));
        crowd.iter().for_each(|node| support.nodes[*node].has_impulse = Some(node) == fixed);
        times.extend(
            mean_time(&crowd.iter().map(|&node| &draft.primal.usage[node]).collect::<Vec<_>>())
                .filter(|_| fixed.is_none()),
        );
    }
    support.remove_needless();
    for &time in &times {
        let node = support.node_at(time);
        support.nodes[node].has_impulse = scene.limit.is_none();
    }
    let free = support.cells().filter(|&node| support.nodes[node].has_impulse && !support.is_fixed(node));
    let times = free.map(|node| support.nodes[node].time).collect();
    (support, times)
}

/// The best plan whose impulses at these `times` may slide a little.
fn slid(
    scene: &mut Scene,
    log: &mut Log,
    mut base: Support,
    mut times: Vec<f64>,
    ceiling: f64,
) -> Result<Option<Draft>> {
    if times.is_empty() {
        return Ok(None);
    }
    let room: Vec<(f64, f64)> = times
        .iter()
        .map(|&time| {
            let node = base.nearest(time);
            (time - base.width(node - 1) / 2.5, time + base.width(node) / 2.5)
        })
        .collect();
    for &time in &times {
        let node = base.nearest(time);
        base.nodes[node].has_impulse = false;
    }
    base.remove_needless();
    let mut last = None;
    for reach in PAIR_REACHES {
        let mut support = base.clone();
        let pairs: Vec<[f64; 2]> = times
            .iter()
            .zip(&room)
            .map(|(&time, &(low, high))| {
                [-1.0, 1.0].map(|side| (time + side * (reach * scene.pace(time)).max(base.moment)).clamp(low, high))
            })
            .collect();
        for &time in pairs.as_flattened() {
            let node = support.node_at(time);
            support.nodes[node].has_impulse = true;
        }
        let Some(draft) = Draft::settled(scene, log, support, ceiling)? else { return Ok(None) };
        base.add_checks_of(&draft.support);
        let pairs: Vec<[usize; 2]> = pairs.iter().map(|pair| pair.map(|time| draft.support.nearest(time))).collect();
        for (time, pair) in times.iter_mut().zip(&pairs) {
            *time = mean_time(&pair.map(|node| &draft.primal.usage[node])).unwrap_or(*time);
        }
        last = Some((draft, pairs));
    }
    let Some((mut draft, pairs)) = last else { return Ok(None) };
    for (&time, [first, second]) in times.iter().zip(pairs).filter(|(_, pair)| pair[0] != pair[1]) {
        let Some((cost, other)) = draft.primal.usage[second].impulse.take() else { continue };
        if let Some((sum, impulse)) = &mut draft.primal.usage[first].impulse {
            (*sum, impulse.time) = (*sum + cost, time);
            dense::add_scaled(&mut impulse.u, 1.0, &other.u);
            dense::add_scaled(&mut impulse.thrusters, 1.0, &other.thrusters);
        }
        draft.support.nodes[second].has_impulse = false;
    }
    Ok(Some(draft))
}
