//! Large systems whose A and B are constant.
//!
//! The adjoint of n states has n^2 entries. But Gamma(t) = exp(A (end - t)) B obeys Gamma' = -A Gamma by itself, and the coast
//! is one more solution. A small system is better off with the table of the adjoint, from which a replan reads its coast.

use super::modes::{self, Block};
use crate::chebyshev::linear_ode::{Direction, Integrator};
use crate::chebyshev::{Failure, Piece, Piecewise, check_pace, series};
use crate::dense::Vector;
use crate::estimate::Estimate;
use crate::problem::Problem;
use crate::problem::dynamics::Matrices;

const MOST_STATES_OF_A_SMALL_SYSTEM: usize = 12;
/// A mode that has died out is zero, with an error of so many roundings of its largest value.
const LEFT_OF_A_MODE: f64 = 2.0 * f64::EPSILON;

/// `None` for any other system.
pub fn gamma(problem: &Problem, matrices: &Matrices) -> Option<Result<Piecewise, Failure>> {
    let n = problem.sizes().0;
    let is_of_use = n > MOST_STATES_OF_A_SMALL_SYSTEM && matrices.adjoint.is_none() && matrices.a_error.is_none();
    let (a, b) = is_of_use.then(|| matrices.a.as_constant().zip(matrices.b.as_constant()))??;
    let mut blocks = modes::blocks(&a);
    // The last block keeps the table going. And a mode is rounding only beside what a burn at the end does to it, so all
    // are followed if that burn may be forbidden.
    let may_burn_at_the_end = matches!(&problem.setting.spans[..], [only] if only.to >= problem.end());
    blocks.truncate(if may_burn_at_the_end && !problem.needs_search() { blocks.len() - 1 } else { 0 });
    Some(tabulate(&matrices.a, &b, problem.elapsed(), &blocks))
}

fn tabulate(a: &Piecewise, b: &[f64], (start, end): (f64, f64), mortal: &[Block]) -> Result<Piecewise, Failure> {
    let (n, none) = (a.channels().isqrt(), vec![0.0; b.len()]);
    let mut table = Table {
        a,
        inputs: b.len() / n,
        live: Vec::from_iter(0..n),
        time: end,
        gamma: b.to_vec(),
        error: none.clone(),
        largest: none,
        pieces: Vec::new(),
    };
    for block in mortal.iter().take_while(|block| end - block.lifetime > start) {
        table.extend_to(end - block.lifetime)?;
        table.drop_if_dead(block);
    }
    table.extend_to(start)?;
    table.pieces.reverse();
    Ok(Piecewise { pieces: table.pieces })
}

/// Gamma from the end back to a `time`.
struct Table<'a> {
    a: &'a Piecewise,
    inputs: usize,
    /// The states that are still followed.
    live: Vec<usize>,
    time: f64,
    /// For each entry: its value at that time, a sample of its error, and its largest size since.
    gamma: Vec<f64>,
    error: Vec<f64>,
    largest: Vec<f64>,
    /// The latest first.
    pieces: Vec<Piece>,
}

impl Table<'_> {
    fn extend_to(&mut self, time: f64) -> Result<(), Failure> {
        if time >= self.time {
            return Ok(());
        }
        // Gamma' = -A Gamma is the adjoint equation of the transposed matrix, for each column of B.
        let (n, m, live) = (self.gamma.len() / self.inputs, self.inputs, &self.live);
        let of_a = Vec::from_iter(live.iter().flat_map(|i| live.iter().map(move |k| k * n + i)));
        let entries = Vec::from_iter((0..m).flat_map(|j| live.iter().map(move |i| i * m + j)));
        let chosen = |all: &[f64]| Vec::from_iter(entries.iter().map(|&entry| all[entry]));
        let transposed = self.a.map(|piece| piece.chosen(&of_a));
        let mut integrator = Integrator::new(&transposed, Direction::Adjoint, self.time, chosen(&self.gamma));
        integrator.state_error = chosen(&self.error);
        integrator.advance(time, &[])?;
        for (k, &entry) in entries.iter().enumerate() {
            (self.gamma[entry], self.error[entry]) = (integrator.state[k], integrator.state_error[k]);
            self.largest[entry] = self.largest[entry].max(integrator.largest[k]);
        }
        let pieces = integrator.finish().pieces;
        check_pace(self.pieces.len() + pieces.len(), n * m, 1.0)?;
        self.pieces.extend(pieces.into_iter().rev().map(|piece| {
            let mut whole = Piece { series: vec![series::ZERO; n * m], error: self.error.clone(), ..piece };
            for (k, &entry) in entries.iter().enumerate() {
                (whole.series[entry], whole.error[entry]) = (piece.series[k], piece.error[k]);
            }
            whole
        }));
        self.time = time;
        Ok(())
    }

    fn drop_if_dead(&mut self, block: &Block) {
        let entries = || block.states.iter().flat_map(|i| i * self.inputs..(i + 1) * self.inputs);
        if entries().all(|entry| self.gamma[entry].abs() <= f64::EPSILON * self.largest[entry]) {
            for entry in Vec::from_iter(entries()) {
                self.error[entry] = self.error[entry].abs() + LEFT_OF_A_MODE * self.largest[entry];
            }
            self.live.retain(|i| !block.states.contains(i));
        }
    }
}

/// The final state with no input. It is infinite if it cannot be followed to the end.
pub fn coast(problem: &Problem) -> Estimate {
    let (start, end) = problem.elapsed();
    let integrated = problem.matrices().ok().and_then(|matrices| {
        let mut integrator = matrices.integrator(Direction::Forward, start, problem.initial.clone());
        integrator.advance(end, &Vec::from_iter(&problem.setting.drift)).ok()?;
        let value = Vector::from_slice(&integrator.state);
        Some(Estimate { value, error: integrator.finish().pieces.pop()?.error.into() })
    });
    integrated.unwrap_or_else(|| Estimate::exact(&vec![f64::INFINITY; problem.initial.len()]))
}
