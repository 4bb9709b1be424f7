//! The moment and localising matrices of a measure on [-1, 1], from its weights at d + 1 Chebyshev points.
//!
//! With x = cos(theta), each matrix is P' diag(w) P, where the columns of P are orthogonal on the points:
//!
//! | degree | weight on [-1, 1] | column i of P, over sqrt 2 |
//! |---|---|---|
//! | even | 1 and 1 - x^2 | cos(i theta) and sin((i + 1) theta) |
//! | odd | 1 + x and 1 - x | cos((i + 1/2) theta) and sin((i + 1/2) theta) |
//!
//! Both are positive semidefinite exactly when w has the moments of a nonnegative measure up to degree d. In the
//! Chebyshev moments m, entry (i, j) is m[|i - j|] +- m[i + j + shift], so a matrix is formed in O(d^2).

use faer::{Mat, MatMut, MatRef};

use crate::chebyshev::series::cosine_of_fraction;
use crate::dense;

pub struct Localiser {
    /// P, a row for each point.
    pub vandermonde: Mat<f64>,
    pub shift: usize,
    pub sign: f64,
}

pub struct Nodal {
    pub points: usize,
    /// Row k is T_k at the points, ascending.
    cosines: Vec<f64>,
    pub localisers: Vec<Localiser>,
}

impl Nodal {
    pub fn new(points: usize) -> Self {
        let (degree, steps) = (points - 1, (points - 1).max(1));
        let table: Vec<f64> = (0..4 * steps).map(|k| cosine_of_fraction(k, 2 * steps)).collect();
        let wave = |half_turns: usize, node: usize, delay: usize| {
            table[(half_turns * (degree - node) + delay * steps) % (4 * steps)]
        };
        let shapes = if degree % 2 == 0 {
            [(0, 1.0, degree / 2 + 1), (2, -1.0, degree / 2)]
        } else {
            [(1, 1.0, points / 2), (1, -1.0, points / 2)]
        };
        let localiser = |(shift, sign, size): (usize, f64, usize)| {
            // A cosine three quarters of a turn on is the sine.
            let entry = |node: usize, i: usize| {
                std::f64::consts::SQRT_2 * wave(2 * i + shift, node, if sign > 0.0 { 0 } else { 3 })
            };
            Localiser { vandermonde: Mat::from_fn(points, size, entry), shift, sign }
        };
        Self {
            points,
            cosines: (0..points * points).map(|cell| wave(2 * (cell / points), cell % points, 0)).collect(),
            localisers: shapes.into_iter().filter(|shape| shape.2 > 0).map(localiser).collect(),
        }
    }

    /// The weights of the arcsine measure of mass 1, whose matrices are diagonal.
    pub fn uniform(&self) -> Vec<f64> {
        let last = self.points - 1;
        (0..=last)
            .map(|j| {
                if last == 0 {
                    1.0
                } else if j == 0 || j == last {
                    0.5 / last as f64
                } else {
                    1.0 / last as f64
                }
            })
            .collect()
    }

    /// The Chebyshev moments of weights at the points, for one component after another.
    pub fn moments(&self, weights: &[f64]) -> Vec<f64> {
        let mut moments = vec![0.0; weights.len()];
        let (cosines, columns) =
            (MatRef::from_row_major_slice(&self.cosines, self.points, self.points), weights.len() / self.points);
        super::multiply(
            MatMut::from_column_major_slice_mut(&mut moments, self.points, columns),
            cosines,
            MatRef::from_column_major_slice(weights, self.points, columns),
        );
        moments
    }

    /// The values at the points of Chebyshev series: the adjoint of `moments`.
    pub fn values(&self, series: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; series.len()];
        let (cosines, columns) =
            (MatRef::from_column_major_slice(&self.cosines, self.points, self.points), series.len() / self.points);
        super::multiply(
            MatMut::from_column_major_slice_mut(&mut values, self.points, columns),
            cosines,
            MatRef::from_column_major_slice(series, self.points, columns),
        );
        values
    }

    /// The Chebyshev series with these values at the points.
    pub fn series(&self, values: &[f64]) -> Vec<f64> {
        let uniform = self.uniform();
        let weighted: Vec<f64> =
            values.iter().zip(uniform.iter().cycle()).map(|(value, weight)| value * weight).collect();
        let doubled = |k: usize| if k % self.points == 0 || (k + 1) % self.points == 0 { 1.0 } else { 2.0 };
        self.moments(&weighted).iter().enumerate().map(|(k, moment)| doubled(k) * moment).collect()
    }
}

impl Localiser {
    pub fn size(&self) -> usize {
        self.vandermonde.ncols()
    }

    /// Adds `factor` times the matrix of `moments` to block (a, b) of `matrix`.
    pub fn add_matrix(&self, moments: &[f64], factor: f64, matrix: &mut Mat<f64>, (a, b): (usize, usize)) {
        let size = self.size();
        for j in 0..size {
            let column = &mut matrix.col_as_slice_mut(b * size + j)[a * size..][..size];
            dense::add_scaled(column, factor * self.sign, &moments[j + self.shift..]);
            dense::add_scaled(&mut column[j..], factor, moments);
            column[..j]
                .iter_mut()
                .zip(moments[1..=j].iter().rev())
                .for_each(|(entry, moment)| *entry += factor * moment);
        }
    }

    /// The adjoint of `add_matrix`: adds the Chebyshev series of the quadratic form of a block.
    pub fn add_series(&self, matrix: &Mat<f64>, (a, b): (usize, usize), factor: f64, series: &mut [f64]) {
        let size = self.size();
        for j in 0..size {
            let column = &matrix.col_as_slice(b * size + j)[a * size..][..size];
            dense::add_scaled(&mut series[j + self.shift..], factor * self.sign, column);
            dense::add_scaled(series, factor, &column[j..]);
            series[1..=j]
                .iter_mut()
                .zip(column[..j].iter().rev())
                .for_each(|(coefficient, entry)| *coefficient += factor * entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_matrices_are_the_naive_ones() {
        for points in [1, 2, 7, 12] {
            let nodal = Nodal::new(points);
            let weights: Vec<f64> = (0..points).map(|j| (j as f64 * 1.7).sin() + 0.3).collect();
            for localiser in &nodal.localisers {
                let (p, size) = (&localiser.vandermonde, localiser.size());
                let mut fast = Mat::zeros(size, size);
                localiser.add_matrix(&nodal.moments(&weights), 1.0, &mut fast, (0, 0));
                let naive = p.transpose() * Mat::from_fn(points, size, |j, i| weights[j] * p[(j, i)]);
                assert!((&fast - &naive).norm_max() < 1e-13);
                let mut series = vec![0.0; points];
                localiser.add_series(&naive, (0, 0), 1.0, &mut series);
                let form = p * &naive * p.transpose();
                assert!(
                    nodal.values(&series).iter().enumerate().all(|(j, value)| (value - form[(j, j)]).abs() < 1e-11)
                );
            }
            assert!(dense::max_abs(&dense::difference(&nodal.values(&nodal.series(&weights)), &weights)) < 1e-14);
        }
    }
}
