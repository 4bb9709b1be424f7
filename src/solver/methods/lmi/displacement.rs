//! What the three-term recurrence saves on a scalar measure of high degree.
//!
//! With f the columns of P, 2 x f = T f + e f+, where T is tridiagonal, e picks the last entry and f+ is the next column. So
//! every moment matrix M has T M - M T' = m e' - e m', with m the integrals of f+ f. Its inverse W then has
//!
//!   W T - T' W = g v' - v g',   where v = W e, and g = W m may be changed by any multiple of v.

use super::localising::Localiser;
use super::matrix::Matrix;
use crate::dense::{self, vectorised};

impl Localiser {
    /// The first row of T is this on the diagonal and that beside it. The others have 0 and 1.
    fn first_row(&self) -> (f64, f64) {
        [(0.0, 2.0), (self.sign, 1.0), (0.0, 1.0)][self.shift]
    }

    /// Adds T' `vector` to `sum`.
    #[inline(always)]
    fn add_turned(&self, vector: &[f64], sum: &mut [f64]) {
        let ((own, beside), last) = (self.first_row(), vector.len() - 1);
        for (entry, (before, after)) in sum[1..last].iter_mut().zip(vector.iter().zip(&vector[2..])) {
            *entry += before + after;
        }
        sum[0] += own * vector[0] + vector[1];
        sum[1] += (beside - 1.0) * vector[0];
        sum[last] += vector[last - 1];
    }

    /// W `step`, in O(d^2), where `step` is the matrix of the `moments`. Each column comes from the two before it, so the
    /// rounding grows with the degree.
    pub fn times_step(&self, inverse: &Matrix, step: &Matrix, moments: &[f64], product: &mut Matrix) {
        let (size, last) = (self.size(), self.size() - 1);
        let (v, (own, beside)) = (inverse.column(last), self.first_row());
        product.clear(size, size);
        vectorised(
            #[inline(always)]
            || {
                let mut g: Vec<f64> = inverse.column(last - 1).iter().map(|entry| -entry).collect();
                self.add_turned(v, &mut g);
                dense::scale(&mut g, -1.0 / v[last]);
                let (mut now, mut before) = (vec![0.0; size], vec![0.0; size]);
                for (i, entry) in now.iter_mut().enumerate() {
                    *entry = dense::long_dot(inverse.column(i), step.column(0));
                }
                for j in 0..last {
                    product.column_mut(j).copy_from_slice(&now);
                    let next_moment = moments[size - j] + self.sign * moments[size + j + self.shift];
                    let (of_g, of_v) =
                        (dense::long_dot(step.column(j), v), next_moment - dense::long_dot(step.column(j), &g));
                    for (entry, (g, v)) in before.iter_mut().zip(g.iter().zip(v)) {
                        *entry = of_g * g + of_v * v - *entry;
                    }
                    self.add_turned(&now, &mut before);
                    if j == 0 {
                        before.iter_mut().zip(&now).for_each(|(entry, first)| *entry = (*entry - own * first) / beside);
                    }
                    std::mem::swap(&mut now, &mut before);
                }
                product.column_mut(last).copy_from_slice(&now);
            },
        );
    }

    /// P W P' is the kernel of the measure's orthogonal polynomials, which off its diagonal is
    ///
    ///   (u(x) v(y) - v(x) u(y)) / (x - y)   (Christoffel and Darboux).
    ///
    /// Returns u and v at the `places` of the points, from the last two columns of the `inverse`.
    pub fn generators(&self, inverse: &Matrix, places: &[f64]) -> [Vec<f64>; 2] {
        let last = self.size() - 1;
        let [before, v] = [last - 1, last].map(|j| {
            let mut values = vec![0.0; self.points()];
            vectorised(
                #[inline(always)]
                || {
                    for (i, &entry) in inverse.column(j).iter().enumerate() {
                        dense::add_scaled(&mut values, entry, self.vandermonde.column(i));
                    }
                },
            );
            values
        });
        let u = places
            .iter()
            .zip(&v)
            .zip(before)
            .map(|((x, v), before)| (x * v - before / 2.0) / inverse.column(last)[last]);
        [u.collect(), v]
    }
}

#[cfg(test)]
mod tests {
    use super::super::localising::Nodal;
    use super::super::matrix::Part;
    use super::*;

    #[test]
    fn the_recurrences_give_what_products_do() {
        for points in [37, 40] {
            let nodal = Nodal::new(points);
            let [measure, change] = [2.0, 0.0].map(|lift| {
                nodal.moments(&Vec::from_iter((0..points).map(|j| (j as f64 * (1.7 + lift)).sin() + lift)))
            });
            for localiser in &nodal.localisers {
                let [z, step] = [&measure, &change].map(|moments| {
                    let mut matrix = Matrix::zeros(localiser.size(), localiser.size());
                    localiser.add_matrix(moments, 1.0, &mut matrix, (0, 0));
                    matrix
                });
                let size = z.rows();
                let inverse =
                    dense::inverse(&Vec::from_iter((0..size).flat_map(|j| z.column(j).to_vec())), size).unwrap();
                let inverse = Matrix::from_fn(size, size, |i, j| inverse[i * size + j]);
                let (mut fast, mut plain, mut kernel) = (Matrix::default(), Matrix::default(), Vec::new());
                localiser.times_step(&inverse, &step, &change, &mut fast);
                plain.set_product(&inverse, &step, Part::Whole);
                assert!(dense::max_abs(&dense::difference(fast.entries(), plain.entries())) < 1e-12);

                let places = nodal.many_places().unwrap();
                let [u, v] = localiser.generators(&inverse, places);
                localiser.at_points(&inverse, &mut Default::default(), &mut kernel);
                let misfit =
                    |i: usize, j: usize| (u[i] * v[j] - v[i] * u[j]) / (places[i] - places[j]) - kernel[0].column(j)[i];
                assert!((0..points).all(|i| (0..i).all(|j| misfit(i, j).abs() < 1e-12)));
            }
        }
    }
}
