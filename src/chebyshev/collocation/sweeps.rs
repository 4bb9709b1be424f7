//! A short step by Picard's iteration, which is many times faster than a factorisation. Its error falls as a power over a
//! factorial. But on the way it grows as the exponential of the step's reach, and so does its rounding.

use super::{Equations, QUADRATURE};
use crate::chebyshev::series::{self, Series};
use crate::dense::{self, vectorised};

/// The sweeps are tried up to the first reach, and as a rule settle up to the second.
const LONGEST_REACH: f64 = 6.0;
pub const SURE_REACH: f64 = 2.8;
const MOST_SWEEPS: usize = 40;
/// Two sweeps in a row that change no entry by more than so many roundings of its terms have only rounding left to change.
const ROUNDING: f64 = 8.0;
/// A state that changes by less than this share of the accuracy moves no other.
const AT_REST: f64 = 0.1;
/// The columns of the error are found to this share only.
const ERROR_ACCURACY: f64 = 1e-6;

/// `None` if they do not settle.
pub fn solve(equations: &Equations) -> Option<Vec<Series>> {
    let Equations { units, first, .. } = *equations;
    if equations.reach() > LONGEST_REACH {
        return None;
    }
    let mut iterate =
        Iterate { values: equations.constant_values(), largest: dense::absolute(first), is_moving: Vec::new() };
    let has_converged = (0..first.len()).step_by(units.len()).all(|solution| {
        iterate.is_moving.clear();
        iterate.is_moving.resize(units.len(), true);
        let mut last = f64::INFINITY;
        (0..MOST_SWEEPS).any(|_| {
            let excess = vectorised(
                #[inline(always)]
                || iterate.sweep(equations, solution),
            );
            excess <= 1.0 || excess.max(std::mem::replace(&mut last, excess)) <= ROUNDING
        })
    });
    (has_converged && dense::all_finite(&iterate.largest)).then_some(iterate.values)
}

struct Iterate {
    values: Vec<Series>,
    /// The size of each of those.
    largest: Vec<f64>,
    /// Whether each state of the solution in hand has moved in its last turn.
    is_moving: Vec<bool>,
}

impl Iterate {
    /// Over the solution that starts at this index. Returns the worst ratio of a change to the accuracy that is sought.
    #[inline(always)]
    fn sweep(&mut self, equations: &Equations, solution: usize) -> f64 {
        let Equations { pattern, sizes, first, pushes, .. } = *equations;
        let accuracy = if solution < first.len() / 2 { f64::EPSILON } else { ERROR_ACCURACY };
        let (mut excess, quadrature) = (0.0_f64, &*QUADRATURE);
        for (i, entry) in (solution..solution + pattern.size()).enumerate() {
            // Slow modes settle long before the fastest.
            if !self.is_moving[i] && pattern.row(i).all(|(_, k)| !self.is_moving[k]) {
                continue;
            }
            let fed = pattern.dot(sizes, i, &self.largest[solution..]);
            let terms = first[entry].abs() + series::max_abs(&pushes[entry]) + fed;
            let mut next = series::combine(&equations.slope(&self.values, solution, i), quadrature);
            next.iter_mut().for_each(|value| *value += first[entry]);
            let mut change = std::mem::replace(&mut self.values[entry], next);
            dense::add_scaled(&mut change, -1.0, &next);
            self.largest[entry] = series::max_abs(&next);
            let own = series::max_abs(&change) / (accuracy * terms + f64::MIN_POSITIVE);
            self.is_moving[i] = own > AT_REST;
            excess = excess.max(own);
        }
        excess
    }
}
