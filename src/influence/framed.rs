//! The state and the primer along a plan, from the problem's frames.
//!
//! These are what `path` gives, many times faster, but with no estimate of their errors. So they steer a search, and
//! prove nothing.

use super::path::{Jump, Path};
use crate::chebyshev::fit::add_product;
use crate::chebyshev::series::{self, LAST, Series};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::frames::Leg;

/// The product, node by node, of a matrix function with `inner` columns and one with `inner` rows.
pub fn multiply_at_nodes(left: &[Series], right: &[Series], inner: usize) -> Vec<Series> {
    let columns = right.len() / inner;
    let mut product = vec![series::ZERO; left.len() / inner * columns];
    dense::vectorised(
        #[inline(always)]
        || {
            for (entry, sum) in product.iter_mut().enumerate() {
                let (row, column) = (&left[entry / columns * inner..][..inner], entry % columns);
                row.iter().zip(right[column..].iter().step_by(columns)).for_each(|(a, b)| add_product(sum, a, b));
            }
        },
    );
    product
}

/// The integral of each of the `rates` from the start of a leg to each node.
fn accumulated(leg: &Leg, rates: &[Series]) -> Vec<Series> {
    rates.iter().map(|rate| series::running_integral(rate).map(|sum| sum * (leg.end - leg.start) / 2.0)).collect()
}

fn piece_of(leg: &Leg, values: &[Series]) -> Piece {
    let series = values.iter().map(series::from_values).collect();
    Piece { shape: leg.panel.push.shape, ..Piece::exact(leg.start, leg.end, series) }
}

/// The state under `impulses` in order of time, and under `arcs` that do not overlap.
pub fn state_path(problem: &Problem, impulses: &[Jump], arcs: &[Piece]) -> Result<Path> {
    state_path_until(problem, problem.elapsed().1, impulses, arcs)
}

/// The same up to an elapsed time, after which they have no burn.
pub fn state_path_until(problem: &Problem, end: f64, impulses: &[Jump], arcs: &[Piece]) -> Result<Path> {
    let (frames, start, (n, m)) = (problem.frames()?, problem.elapsed().0, problem.sizes());
    let stops = impulses.iter().map(|impulse| impulse.0).chain(arcs.iter().flat_map(|arc| [arc.start, arc.end]));
    let (stops, mut impulses) = (Piecewise::edges_among(stops, start, end), impulses.iter().peekable());
    let (mut z, mut pieces) = (frames.constants(start, &problem.initial), Vec::new());
    for (index, &time) in stops.iter().enumerate() {
        while let Some((_, u)) = impulses.next_if(|impulse| impulse.0 <= time) {
            let jump = dense::apply(&problem.input_matrix(problem.clock(time))?, u);
            dense::add_scaled(&mut z, 1.0, &frames.pulled_back(time, jump.into_vec()));
        }
        let Some(&next) = stops.get(index + 1) else { break };
        let arc = arcs.get(arcs.partition_point(|arc| arc.end <= time)).filter(|arc| arc.start <= time);
        for leg in frames.legs(time, next) {
            let (panel, on_leg) = (leg.panel, |piece: &Piece| piece.values_on(leg.start, leg.end));
            if let Some(arc) = arc.filter(|_| leg.start < leg.end) {
                let mut moving = accumulated(&leg, &multiply_at_nodes(&on_leg(&panel.push), &on_leg(arc), m));
                for (values, z) in moving.iter_mut().zip(&mut z) {
                    *values = values.map(|added| *z + added);
                    *z = values[LAST];
                }
                let mut state = multiply_at_nodes(&on_leg(&panel.forward), &moving, n);
                dense::add_scaled(state.as_flattened_mut(), 1.0, on_leg(&panel.drifted).as_flattened());
                pieces.push(piece_of(&leg, &state));
            } else if leg.start < leg.end {
                let mut state = panel.drifted.series.clone();
                for (entry, row) in state.iter_mut().zip(panel.forward.series.chunks_exact(n)) {
                    dense::add_scaled(entry, 1.0, &series::combine(&z, row));
                }
                pieces.push(Piece::exact(panel.start, panel.end, state).into_part(leg.start, leg.end));
            }
            if let Some(exit) = leg.exit {
                z = dense::apply(&exit.transition, &z).into_vec();
                dense::add_scaled(&mut z, 1.0, &exit.shift);
            }
        }
    }
    let panel = frames.panel_at(end);
    let mut last = dense::apply(&panel.forward.at_time(end), &z);
    dense::add_scaled(&mut last, 1.0, &panel.drifted.at_time(end));
    Ok(Path { curve: Piecewise { pieces }, last: last.into_vec() })
}

/// The primer B' lambda, for a costate as [`costate_path`](super::path::costate_path) takes it. And what the coast
/// gains along it: lambda(start) . x(start), plus the integral of lambda . w.
pub fn primer(problem: &Problem, last: &[f64], jumps: &[Jump], forcing: &[Piecewise]) -> Result<(Piecewise, f64)> {
    let (frames, (start, end), n) = (problem.frames()?, problem.elapsed(), last.len());
    let edges = forcing.iter().flat_map(|term| &term.pieces).flat_map(|piece| [piece.start, piece.end]);
    let stops = Piecewise::edges_among(jumps.iter().map(|jump| jump.0).chain(edges), start, end);
    // The costate of z is F' lambda.
    let (mut y, mut of_coast, mut pieces) = (dense::zeros(n), 0.0, Vec::new());
    let (mut jumps, mut jump) = (jumps.iter().rev().peekable(), last.to_vec());
    for (index, &time) in stops.iter().enumerate().rev() {
        while let Some((_, row)) = jumps.next_if(|jump| jump.0 >= time) {
            dense::add_scaled(&mut jump, 1.0, row);
        }
        let panel = frames.panel_at(time);
        dense::add_scaled(&mut y, 1.0, &dense::apply_transposed(&panel.forward.at_time(time), &jump, n));
        of_coast += dense::dot(&jump, &panel.drifted.at_time(time));
        jump.fill(0.0);
        let Some(&earlier) = stops[..index].last() else { break };
        let terms = forcing.iter().map(|term| term.piece_at(earlier));
        let terms: Vec<&Piece> = terms.filter(|piece| piece.start <= earlier && time <= piece.end).collect();
        for leg in frames.legs(earlier, time).rev() {
            let (panel, on_leg) = (leg.panel, |piece: &Piece| piece.values_on(leg.start, leg.end));
            if let Some(exit) = leg.exit {
                of_coast += dense::dot(&y, &exit.shift);
                y = dense::apply_transposed(&exit.transition, &y, n);
            }
            if leg.start < leg.end && terms.is_empty() {
                pieces.push(panel.push.premultiplied(&y, n).into_part(leg.start, leg.end));
            } else if leg.start < leg.end {
                let mut row = vec![series::ZERO; n];
                terms
                    .iter()
                    .for_each(|term| dense::add_scaled(row.as_flattened_mut(), 1.0, on_leg(term).as_flattened()));
                of_coast += accumulated(&leg, &multiply_at_nodes(&row, &on_leg(&panel.drifted), n))[0][LAST];
                let mut moving = accumulated(&leg, &multiply_at_nodes(&row, &on_leg(&panel.forward), n));
                for (values, y) in moving.iter_mut().zip(&mut y) {
                    *y += values[LAST];
                    *values = values.map(|passed| *y - passed);
                }
                pieces.push(piece_of(&leg, &multiply_at_nodes(&moving, &on_leg(&panel.push), n)));
            }
        }
    }
    pieces.reverse();
    Ok((Piecewise { pieces }, of_coast + dense::dot(&y, &frames.constants(start, &problem.initial))))
}
