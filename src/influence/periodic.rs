//! Periodic preparation: one period of data, or half of one, laid end to end over any horizon.

use crate::chebyshev::linear_ode::{Direction, Integrator};
use crate::chebyshev::{Failure, Piece, Piecewise, check_pace};
use crate::dense;
use crate::problem::dynamics::HalfCycle;

/// Gamma on [start, end] from half a cycle, by the symmetry stated at `HalfCycle`.
pub fn unfold(half: &HalfCycle, start: f64, end: f64) -> Result<Piecewise, Failure> {
    let (n, m) = (half.state_signs.len(), half.input_signs.len());
    let mirror = |piece: &Piece| {
        let mut mirrored = Piece { start: -piece.end, end: -piece.start, ..piece.clone() };
        for (entry, series) in mirrored.series.iter_mut().enumerate() {
            let sign = half.state_signs[entry / m] * half.input_signs[entry % m];
            series.chunks_exact_mut(2).for_each(|pair| (pair[0], pair[1]) = (sign * pair[0], -sign * pair[1]));
        }
        mirrored
    };
    let mirrored: Vec<Piece> = half.table.pieces.iter().rev().map(mirror).collect();
    let turn_of = |time: f64| ((time - half.centre) / half.period).round() as i64;
    let turns = turn_of(start) - 1..=turn_of(end) + 1;
    let count = 2 * mirrored.len() * turns.clone().count();
    check_pace(count, n * m, 1.0)?;
    let mut pieces: Vec<Piece> = Vec::with_capacity(count);
    for turn in turns {
        let centre = half.centre + turn as f64 * half.period;
        for base in mirrored.iter().chain(&half.table.pieces) {
            // Each piece starts exactly where the last one ended, whatever the rounding.
            let (from, to) = (pieces.last().map_or(centre + base.start, |last| last.end), centre + base.end);
            if to <= start || from >= end || to <= from {
                continue;
            }
            let mut piece = Piece { start: from, end: to, ..base.clone() };
            for (entry, shear) in half.shear.iter().enumerate().filter(|(_, shear)| **shear != 0.0) {
                for j in 0..m {
                    let (target, source, factor) = (entry / n * m + j, entry % n * m + j, (centre - end) * shear);
                    dense::add_scaled(&mut piece.series[target], factor, &base.series[source]);
                    piece.error[target] += factor.abs() * base.error[source];
                }
            }
            pieces.push(if from < start || to > end { piece.restricted(start, end) } else { piece });
        }
    }
    // Rounding between two turns may have left the start just uncovered.
    pieces[0].start = start;
    Ok(Piecewise { pieces })
}

/// Phi(last, t) over one period that ends at `last`.
pub struct Cycle {
    adjoint: Piecewise,
    /// Phi over the whole period, and a sample of its error.
    monodromy: Vec<f64>,
    monodromy_error: Vec<f64>,
}

impl Cycle {
    pub fn new(a: &Piecewise, first: f64, last: f64) -> Result<Self, Failure> {
        let mut integrator = Integrator::new(a, Direction::Adjoint, last, dense::identity(a.channels().isqrt()));
        integrator.advance(first, &[])?;
        let (monodromy, monodromy_error) = (integrator.state.clone(), integrator.state_error.clone());
        Ok(Self { adjoint: integrator.finish(), monodromy, monodromy_error })
    }

    /// Phi(end, t) on [start, end]. Only the part of a period just before the end is integrated.
    pub fn repeat(&self, a: &Piecewise, start: f64, end: f64) -> Result<Piecewise, Failure> {
        let (n, last) = (a.channels().isqrt(), self.adjoint.end());
        let period = last - self.adjoint.start();
        let mut turn = ((end - last) / period).floor();
        let mut reached = (last + turn * period).clamp(start, end);
        check_pace(((end - start) / period) as usize * self.adjoint.pieces.len(), n * n, 1.0)?;
        let mut head = Integrator::new(a, Direction::Adjoint, end, dense::identity(n));
        if reached < end {
            head.advance(reached, &[])?;
        }
        let (mut left, mut left_error) = (head.state.clone(), head.state_error.clone());
        let mut pieces = head.finish().pieces;
        pieces.reverse();
        while reached > start {
            for base in self.adjoint.pieces.iter().rev() {
                let from = base.start + turn * period;
                if from < reached && reached > start {
                    let mut piece = Piece { start: from, end: reached, ..base.premultiplied(&left, n) };
                    let inherited = base.premultiplied(&left_error, n);
                    piece
                        .error
                        .iter_mut()
                        .zip(&inherited.series)
                        .for_each(|(e, series)| *e += crate::chebyshev::series::enclosure(series));
                    pieces.push(piece.restricted(start, end));
                    reached = from;
                }
            }
            // The same error of the monodromy matrix enters at every turn, so it adds up and does not average out.
            left_error = dense::multiply(&left_error, &self.monodromy, n);
            dense::add_scaled(&mut left_error, 1.0, &dense::multiply(&left, &self.monodromy_error, n));
            left = dense::multiply(&left, &self.monodromy, n);
            if !left.iter().all(|entry| entry.abs() < 1e280) {
                return Err(Failure::Infinite { channel: 0, time: reached });
            }
            turn -= 1.0;
        }
        pieces.reverse();
        Ok(Piecewise { pieces })
    }
}
