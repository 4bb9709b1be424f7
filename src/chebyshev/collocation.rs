//! One step of a linear differential equation, by Chebyshev collocation.
//!
//! A step solves Y(t_j) = Y(t_0) + integral of (M Y + F), with the integrand interpolated on all nodes but the
//! first. Leaving that one out makes the step L-stable, so a fast mode that has died out no longer limits it.

use std::sync::LazyLock;

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::fit::add_product;
use super::series::{self, LAST, POINTS, Series, TABLES};
use crate::dense;

/// A step is short if no row of its balanced matrix, times half the step, sums to more than this.
const SHORT_STEP: f64 = 6.0;
const MOST_SWEEPS: usize = 40;
/// The columns of the error are found to this share only.
const ERROR_ACCURACY: f64 = 1e-6;

/// Row k is the weight of the integrand at node k in the integral up to each node. Row 0 is zero.
static QUADRATURE: LazyLock<[Series; POINTS]> = LazyLock::new(|| {
    let mut rows = TABLES.integral;
    let first = std::mem::replace(&mut rows[0], series::ZERO);
    for (k, row) in rows.iter_mut().enumerate().skip(1) {
        // The barycentric weights give the value at node 0 of the polynomial through the others.
        let share = if k == LAST { 1.0 } else { 2.0 } * if k % 2 == 1 { 1.0 } else { -1.0 };
        dense::add_scaled(row, share, &first);
    }
    rows
});

/// Solves Y' = M Y + F on [-1, 1] at the nodes, for as many solutions as `first` has starting vectors. The second
/// half of those are the errors of the first, which a `perturbation` of M drives.
pub fn collocate(
    matrix: &[Series],
    perturbation: Option<&[Series]>,
    units: &[f64],
    first: &[f64],
    pushes: &[Series],
) -> Vec<Series> {
    let n = units.len();
    let mut values: Vec<Series> = first.iter().map(|&v| [v; POINTS]).collect();
    // What the current values lack of the integral equation.
    let residual = |values: &[Series]| -> Vec<Series> {
        let entry_residual = |entry: usize| {
            let mut slope = pushes[entry];
            for k in 0..n {
                add_product(&mut slope, &matrix[entry % n * n + k], &values[entry - entry % n + k]);
            }
            if let Some((perturbation, own)) = perturbation.zip(entry.checked_sub(values.len() / 2)) {
                (0..n)
                    .for_each(|k| add_product(&mut slope, &perturbation[own % n * n + k], &values[own - own % n + k]));
            }
            let integral = series::combine(&slope, QUADRATURE.iter());
            std::array::from_fn(|j| (first[entry] - values[entry][j]) + integral[j])
        };
        (0..values.len()).map(entry_residual).collect()
    };
    if matrix.iter().all(|entry| *entry == series::ZERO) {
        let change = residual(&values);
        values.iter_mut().zip(&change).for_each(|(v, c)| dense::add_scaled(&mut v[1..], 1.0, &c[1..]));
        return values;
    }
    if let Some(values) = by_sweeps(matrix, perturbation, units, first, pushes) {
        return values;
    }
    let mut system = Mat::<f64>::identity(n * LAST, n * LAST);
    for (entry, rate) in matrix.iter().enumerate().filter(|(_, rate)| **rate != series::ZERO) {
        let (i, k) = (entry / n, entry % n);
        for node in 1..POINTS {
            let column = &mut system.col_as_slice_mut(k * LAST + node - 1)[i * LAST..][..LAST];
            dense::add_scaled(column, -rate[node] * units[k] / units[i], &QUADRATURE[node][1..]);
        }
    }
    let factors = system.partial_piv_lu();
    // The second pass is iterative refinement, which makes each entry accurate on its own scale.
    for _ in 0..2 {
        let lack = residual(&values);
        let mut change = Mat::from_fn(n * LAST, first.len() / n, |row, column| {
            lack[column * n + row / LAST][row % LAST + 1] / units[row / LAST]
        });
        factors.solve_in_place(&mut change);
        for (entry, target) in values.iter_mut().enumerate() {
            dense::add_scaled(
                &mut target[1..],
                units[entry % n],
                &change.col_as_slice(entry / n)[entry % n * LAST..][..LAST],
            );
        }
    }
    values
}

/// The same by Picard's iteration, which on a short step is several times faster than a factorisation. Its error falls
/// as a power over a factorial, and nothing grows on the way that would magnify the rounding.
fn by_sweeps(
    matrix: &[Series],
    perturbation: Option<&[Series]>,
    units: &[f64],
    first: &[f64],
    pushes: &[Series],
) -> Option<Vec<Series>> {
    let (n, half) = (units.len(), first.len() / 2);
    let sizes: Vec<f64> = matrix.iter().map(series::max_abs).collect();
    if (0..n).any(|i| dense::dot(&sizes[i * n..][..n], units) > SHORT_STEP * units[i]) {
        return None;
    }
    let mut values: Vec<Series> = first.iter().map(|&v| [v; POINTS]).collect();
    let has_converged = dense::vectorised(
        #[inline(always)]
        || {
            'solutions: for solution in (0..first.len()).step_by(n) {
                let accuracy = if solution < half { f64::EPSILON } else { ERROR_ACCURACY };
                for _ in 0..MOST_SWEEPS {
                    let mut is_settled = true;
                    for (i, entry) in (solution..solution + n).enumerate() {
                        let mut slope = pushes[entry];
                        let mut terms = first[entry].abs() + series::max_abs(&slope);
                        for k in (0..n).filter(|&k| sizes[i * n + k] > 0.0) {
                            add_product(&mut slope, &matrix[i * n + k], &values[solution + k]);
                            terms += sizes[i * n + k] * series::max_abs(&values[solution + k]);
                        }
                        if let Some(perturbation) = perturbation.filter(|_| solution >= half) {
                            for k in 0..n {
                                add_product(&mut slope, &perturbation[i * n + k], &values[solution - half + k]);
                            }
                        }
                        let mut next = series::combine(&slope, QUADRATURE.iter());
                        next.iter_mut().for_each(|value| *value += first[entry]);
                        let mut change = std::mem::replace(&mut values[entry], next);
                        dense::add_scaled(&mut change, -1.0, &next);
                        is_settled &= series::max_abs(&change) <= accuracy * terms;
                    }
                    if is_settled {
                        continue 'solutions;
                    }
                }
                return false;
            }
            true
        },
    );
    has_converged.then_some(values)
}

/// Powers of two to measure each state in, so that rows and columns of I + |M| have like sums (Osborne).
pub fn balance(sizes: &[f64], n: usize) -> Vec<f64> {
    let mut units = vec![1.0; n];
    for _ in 0..30 {
        let mut settled = true;
        for i in 0..n {
            let others = || (0..n).filter(|&k| k != i);
            let row = 1.0 + others().map(|k| sizes[i * n + k] * units[k] / units[i]).sum::<f64>();
            let column = 1.0 + others().map(|k| sizes[k * n + i] * units[i] / units[k]).sum::<f64>();
            let exponent = ((row / column).log2() / 2.0).trunc();
            if exponent != 0.0 && exponent.is_finite() {
                units[i] *= exponent.exp2();
                settled = false;
            }
        }
        if settled {
            break;
        }
    }
    units
}
