//! Where the gap between a plan and a dual arises.
//!
//! The cost less the bound is a sum of terms that are local in time and never negative:
//!
//!   (cost of the burns - what they gain along the primer) + what an engine could gain above its limit
//!     + the multipliers times the slacks.

use super::primal::Primal;
use super::scan::{PathScan, PrimerScan};
use super::scene::Scene;
use super::support::Support;
use crate::chebyshev::series::{self, LAST, Series, TABLES};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::estimate::Estimate;
use crate::influence::framed::multiply_at_nodes;
use crate::solver::certificate::PrimerPiece;

/// In units of cost, at each node of a support and in each cell.
pub struct Gaps {
    pub at: Vec<f64>,
    pub within: Vec<f64>,
}

/// The integral of the inner product of two vectors, between two times that both cover.
fn integral(a: &Piece, b: &Piece, start: f64, end: f64) -> f64 {
    let (start, end) = (start.max(a.start).max(b.start), end.min(a.end).min(b.end));
    if start >= end {
        return 0.0;
    }
    let weights: Series = std::array::from_fn(|j| TABLES.integral[j][LAST] * (end - start) / 2.0);
    series::dot(&multiply_at_nodes(&a.values_on(start, end), &b.values_on(start, end), a.series.len())[0], &weights)
}

/// Those of some pieces in order of time that hold a time of the interval, its ends included.
fn touching<T>(pieces: &[T], piece: fn(&T) -> &Piece, start: f64, end: f64) -> &[T] {
    let first = pieces.partition_point(|own| piece(own).end < start);
    &pieces[first..pieces.partition_point(|own| piece(own).start <= end).max(first)]
}

impl Gaps {
    /// The plan may be from another support.
    pub fn new(scene: &Scene, support: &Support, primal: &Primal, path: &PathScan, primer: &PrimerScan) -> Self {
        let mut gaps = Self { at: vec![0.0; support.nodes.len()], within: vec![0.0; support.nodes.len()] };
        // What a unit of the primer's gain is in cost.
        let worth = |own: &PrimerPiece, time: f64| own.span.weight.at(time) / own.span.gauge.strength();
        let parts = |start: f64, end: f64| {
            let inner = support.nodes[support.cell_at(start)..=support.cell_at(end)].iter().map(|node| node.time);
            let edges = Piecewise::edges_among(inner, start, end);
            edges.windows(2).map(|pair| (support.cell_at(pair[0]), pair[0], pair[1])).collect::<Vec<_>>()
        };
        // An impulse and the masses at its time are taken in one order, so that their terms add up: the masses first, if
        // there is a primer after them.
        let sides = |time: f64| touching(&primer.pieces, |own| &own.piece, time, time);
        let is_primer_after = |time: f64| sides(time).last().is_some_and(|own| own.piece.end > time);
        for (cost, impulse) in primal.usage.iter().filter_map(|usage| usage.impulse.as_ref()) {
            let time = scene.elapsed(impulse.time);
            let gain = |own: &PrimerPiece| worth(own, impulse.time) * dense::dot(&own.piece.at_time(time), &impulse.u);
            gaps.at[support.nearest(impulse.time)] += cost - sides(time).last().map_or(*cost, gain);
        }
        for (_, arc) in primal.usage.iter().filter_map(|usage| usage.arc.as_ref()) {
            let input = arc.piece(scene.problem.origin());
            for (cell, from, to) in parts(arc.start, arc.end) {
                let (start, end) = (scene.elapsed(from), scene.elapsed(to));
                let gain = |own: &PrimerPiece| match &own.span.weight.reciprocal {
                    None => worth(own, from) * integral(&own.piece, &input, start, end),
                    Some(_) => {
                        let mut unweighted = own.piece.restricted(start, end);
                        let worths = TABLES.nodes.map(|x| worth(own, scene.problem.clock(unweighted.time(x))));
                        let values = multiply_at_nodes(&[worths], &unweighted.values_on(start, end), 1);
                        unweighted.series = values.iter().map(series::from_values).collect();
                        integral(&unweighted, &input, start, end)
                    }
                };
                let cost = arc.between(from, to).map_or(0.0, |part| part.cost(scene.problem));
                gaps.within[cell] += primer.level * cost - primer.pieces_on(start, end).iter().map(gain).sum::<f64>();
            }
        }
        for (cell, limit) in support.cells().filter_map(|cell| Some((cell, scene.limit?))) {
            let (start, end) = support.interval(cell);
            gaps.within[cell] += limit * primer.excess(scene, scene.elapsed(start), scene.elapsed(end));
        }
        for part in &primer.dual.multipliers {
            // The slack of a hold is its margin, which no finer support mends.
            let Some(index) = scene.holder_of(part).filter(|&index| !scene.held[index].is_hold()) else { continue };
            let (start, end, slack) = (scene.elapsed(part.start), scene.elapsed(part.end), &path.slacks[index]);
            let multiplier = Piece::exact(start, end, part.series());
            if start == end {
                let state =
                    if is_primer_after(start) { path.path.before(scene.problem, start) } else { path.path.at(start) };
                let loss = dense::dot(
                    &scene.held[index].form.at(start, &Estimate::exact(&state)).at(0.0),
                    &multiplier.at(0.0),
                );
                let node = support.nearest(part.start);
                let is_node = support.nodes[node].time == part.start;
                *if is_node { &mut gaps.at[node] } else { &mut gaps.within[support.cell_at(part.start)] } += loss;
            }
            for (cell, from, to) in parts(part.start, part.end) {
                let (start, end) = (scene.elapsed(from), scene.elapsed(to));
                let pieces = touching(slack, |piece| piece, start, end).iter();
                gaps.within[cell] += pieces.map(|piece| integral(piece, &multiplier, start, end)).sum::<f64>();
            }
        }
        gaps
    }
}
