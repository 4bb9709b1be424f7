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
/// The columns of the error are found to this share only.
const ERROR_ACCURACY: f64 = 1e-6;

/// `None` if they do not settle.
pub fn solve(equations: &Equations) -> Option<Vec<Series>> {
    let Equations { units, first, .. } = *equations;
    if equations.reach() > LONGEST_REACH {
        return None;
    }
    let (mut values, mut largest) = (equations.constant_values(), dense::absolute(first));
    let has_converged = (0..first.len()).step_by(units.len()).all(|solution| {
        let mut last = f64::INFINITY;
        (0..MOST_SWEEPS).any(|_| {
            let excess = vectorised(
                #[inline(always)]
                || sweep(equations, solution, &mut values, &mut largest),
            );
            excess <= 1.0 || excess.max(std::mem::replace(&mut last, excess)) <= ROUNDING
        })
    });
    has_converged.then_some(values)
}

/// Over the solution that starts at this index. `largest` is the size of each of the `values`. Returns the worst ratio
/// of a change to the accuracy that is sought.
#[inline(always)]
fn sweep(equations: &Equations, solution: usize, values: &mut [Series], largest: &mut [f64]) -> f64 {
    let Equations { pattern, sizes, first, pushes, .. } = *equations;
    let accuracy = if solution < first.len() / 2 { f64::EPSILON } else { ERROR_ACCURACY };
    let (mut excess, quadrature) = (0.0_f64, &*QUADRATURE);
    for (i, entry) in (solution..solution + pattern.size()).enumerate() {
        let terms = first[entry].abs() + series::max_abs(&pushes[entry]) + pattern.dot(sizes, i, &largest[solution..]);
        let mut next = series::combine(&equations.slope(values, solution, i), quadrature);
        next.iter_mut().for_each(|value| *value += first[entry]);
        let mut change = std::mem::replace(&mut values[entry], next);
        dense::add_scaled(&mut change, -1.0, &next);
        largest[entry] = series::max_abs(&next);
        excess = excess.max(series::max_abs(&change) / (accuracy * terms + f64::MIN_POSITIVE));
    }
    if dense::all_finite(&largest[solution..][..pattern.size()]) { excess } else { f64::INFINITY }
}
