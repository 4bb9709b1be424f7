//! A short step by Picard's iteration, which is several times faster than a factorisation. Its error falls as a power over a
//! factorial, and nothing grows on the way that would magnify the rounding.

use super::{Equations, QUADRATURE};
use crate::chebyshev::series::{self, Series};
use crate::dense::{self, vectorised};

/// A step is short if no row of its balanced matrix, times half the step, sums to more than this.
const SHORT_STEP: f64 = 6.0;
const MOST_SWEEPS: usize = 40;
/// The columns of the error are found to this share only.
const ERROR_ACCURACY: f64 = 1e-6;

/// `None` if the step is not short.
pub fn solve(equations: &Equations) -> Option<Vec<Series>> {
    let Equations { pattern, sizes, units, first, .. } = *equations;
    if (0..units.len()).any(|i| pattern.dot(sizes, i, units) > SHORT_STEP * units[i]) {
        return None;
    }
    let (mut values, mut largest) = (equations.constant_values(), dense::absolute(first));
    let has_converged = (0..first.len()).step_by(units.len()).all(|solution| {
        (0..MOST_SWEEPS).any(|_| {
            vectorised(
                #[inline(always)]
                || sweep(equations, solution, &mut values, &mut largest),
            )
        })
    });
    has_converged.then_some(values)
}

/// Over the solution that starts at this index. `largest` is the size of each of the `values`. True once they have settled.
#[inline(always)]
fn sweep(equations: &Equations, solution: usize, values: &mut [Series], largest: &mut [f64]) -> bool {
    let Equations { pattern, sizes, first, pushes, .. } = *equations;
    let accuracy = if solution < first.len() / 2 { f64::EPSILON } else { ERROR_ACCURACY };
    let (mut is_settled, quadrature) = (true, &*QUADRATURE);
    for (i, entry) in (solution..solution + pattern.size()).enumerate() {
        let terms = first[entry].abs() + series::max_abs(&pushes[entry]) + pattern.dot(sizes, i, &largest[solution..]);
        let mut next = series::combine(&equations.slope(values, solution, i), quadrature);
        next.iter_mut().for_each(|value| *value += first[entry]);
        let mut change = std::mem::replace(&mut values[entry], next);
        dense::add_scaled(&mut change, -1.0, &next);
        largest[entry] = series::max_abs(&next);
        is_settled &= series::max_abs(&change) <= accuracy * terms;
    }
    is_settled
}
