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

use faer::linalg::matmul::triangular::{BlockStructure, matmul as triangular};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::kernels::multiply;
use crate::chebyshev::series::cosine_of_fraction;
use crate::dense;

/// Above so many points, it pays to compute half of a symmetric product.
const LARGE: usize = 32;

pub struct Localiser {
    /// P, a row for each point.
    pub vandermonde: Mat<f64>,
    pub shift: usize,
    pub sign: f64,
    /// At a high, even degree: the even and the odd columns of P on the first half of the points.
    folded: Option<[Mat<f64>; 2]>,
}

pub struct Nodal {
    pub points: usize,
    /// Row k is T_k at the points, ascending.
    cosines: Vec<f64>,
    pub localisers: Vec<Localiser>,
}

/// A square matrix times each of the vectors that lie end to end in `vectors`.
fn transform(matrix: MatRef<f64>, vectors: &[f64]) -> Vec<f64> {
    let (rows, mut products) = (matrix.nrows(), vec![0.0; vectors.len()]);
    let columns = vectors.len() / rows;
    multiply(
        MatMut::from_column_major_slice_mut(&mut products, rows, columns),
        matrix,
        MatRef::from_column_major_slice(vectors, rows, columns),
    );
    products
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
            let half = |parity: usize| {
                Mat::from_fn(degree / 2 + 1, (size + 1 - parity) / 2, |node, i| entry(node, 2 * i + parity))
            };
            let folded = (degree % 2 == 0 && points > LARGE).then(|| [half(0), half(1)]);
            Localiser { vandermonde: Mat::from_fn(points, size, entry), shift, sign, folded }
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
        transform(self.cosine_matrix(), weights)
    }

    /// The values at the points of Chebyshev series: the adjoint of `moments`.
    pub fn values(&self, series: &[f64]) -> Vec<f64> {
        transform(self.cosine_matrix().transpose(), series)
    }

    fn cosine_matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_row_major_slice(&self.cosines, self.points, self.points)
    }

    /// The Chebyshev series with these values at the points.
    pub fn series(&self, values: &[f64]) -> Vec<f64> {
        let uniform = self.uniform();
        let weighted: Vec<f64> =
            values.iter().zip(uniform.iter().cycle()).map(|(value, weight)| value * weight).collect();
        let doubled =
            |k: usize| if k.is_multiple_of(self.points) || (k + 1).is_multiple_of(self.points) { 1.0 } else { 2.0 };
        self.moments(&weighted).iter().enumerate().map(|(k, moment)| doubled(k) * moment).collect()
    }
}

impl Localiser {
    pub fn size(&self) -> usize {
        self.vandermonde.ncols()
    }

    /// Adds `factor` times the matrix of `moments` to block (a, b) of `matrix`.
    #[inline(always)]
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
    #[inline(always)]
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

    /// Whether the matrix of `moments` is positive definite, in O(d^2). Its pivots are the squared norms of the
    /// orthogonal polynomials, which the three-term recurrence gives (the modified Chebyshev algorithm).
    pub fn is_definite(&self, moments: &[f64]) -> bool {
        let size = self.size();
        // Entry l is the integral of the k-th orthogonal polynomial times column l of P.
        let mut now: Vec<f64> = (0..2 * size - 1).map(|l| moments[l] + self.sign * moments[l + self.shift]).collect();
        let (mut before, mut pivot_before) = (vec![0.0; now.len()], f64::INFINITY);
        for k in 0..size - 1 {
            if now[k].is_nan() || now[k] <= 0.0 {
                return false;
            }
            // 2 x times the first column has a term that the later ones lack.
            let mirrored = [now[1], self.sign * now[0], 0.0][self.shift];
            let b = now[k] / pivot_before * if k == 1 && self.shift == 0 { 2.0 } else { 1.0 };
            let a = (now[k + 1] + if k == 0 { mirrored } else { -b * before[k] }) / now[k];
            for (entry, near) in before[k + 1..2 * size - 2 - k].iter_mut().zip(now[k..].windows(3)) {
                *entry = near[0] + near[2] - a * near[1] - b * *entry;
            }
            pivot_before = now[k];
            std::mem::swap(&mut now, &mut before);
        }
        now[size - 1] > 0.0
    }

    /// Writes (I x P) `matrix` (I x P)' by columns into `full`. Of one block, only the lower triangle is written.
    pub fn at_points(&self, matrix: &Mat<f64>, work: &mut [f64], full: &mut [f64]) {
        let (p, (points, size)) = (self.vandermonde.as_ref(), self.vandermonde.shape());
        let count = matrix.nrows() / size;
        if let (Some(halves), 1) = (&self.folded, count) {
            return at_folded_points(halves, matrix, work, full);
        }
        let mut full = MatMut::from_column_major_slice_mut(full, count * points, count * points);
        let mut half = MatMut::from_column_major_slice_mut(
            &mut work[..count * points * count * size],
            count * points,
            count * size,
        );
        for a in 0..count {
            multiply(half.as_mut().subrows_mut(a * points, points), p, matrix.subrows(a * size, size));
        }
        for b in 0..count {
            let target = full.as_mut().subcols_mut(b * points, points);
            times_transposed(target, half.as_ref().subcols(b * size, size), p, count == 1 && points > LARGE);
        }
    }
}

fn times_transposed(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>, lower_only: bool) {
    let whole = BlockStructure::Rectangular;
    let shape = if lower_only { BlockStructure::TriangularLower } else { whole };
    triangular(target, shape, Accum::Replace, left, whole, right.transpose(), whole, 1.0, Par::Seq);
}

/// Column i of P is even or odd in x as i is. So P X P' at (+-x, +-y) is EE +- EO +- OE +- OO, which are products on
/// half the points and half the columns: under half the work.
fn at_folded_points(halves: &[Mat<f64>; 2], matrix: &Mat<f64>, work: &mut [f64], full: &mut [f64]) {
    let (half, points) = (halves[0].nrows(), 2 * halves[0].nrows() - 1);
    for (target, (a, b)) in work.chunks_exact_mut(half * half).zip([(0, 0), (1, 1), (0, 1)]) {
        let part = Mat::from_fn(halves[a].ncols(), halves[b].ncols(), |i, j| matrix[(2 * i + a, 2 * j + b)]);
        times_transposed(
            MatMut::from_column_major_slice_mut(target, half, half),
            (&halves[a] * part).as_ref(),
            halves[b].as_ref(),
            a == b,
        );
    }
    let [even, odd, mixed] = [0, 1, 2].map(|k| &work[k * half * half..][..half * half]);
    for j in 0..half {
        for i in j..half {
            let (like, unlike) = (even[j * half + i] + odd[j * half + i], even[j * half + i] - odd[j * half + i]);
            let (sum, difference) =
                (mixed[j * half + i] + mixed[i * half + j], mixed[j * half + i] - mixed[i * half + j]);
            let (far_i, far_j) = (points - 1 - i, points - 1 - j);
            (full[j * points + i], full[far_i * points + far_j]) = (like + sum, like - sum);
            (full[j * points + far_i], full[i * points + far_j]) = (unlike + difference, unlike - difference);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_matrices_are_the_naive_ones() {
        for points in [1, 2, 7, 12, 37, 40] {
            let nodal = Nodal::new(points);
            let weights: Vec<f64> = (0..points).map(|j| (j as f64 * 1.7).sin() + 0.3).collect();
            for localiser in &nodal.localisers {
                let (p, size) = (&localiser.vandermonde, localiser.size());
                let mut fast = Mat::zeros(size, size);
                localiser.add_matrix(&nodal.moments(&weights), 1.0, &mut fast, (0, 0));
                let naive = p.transpose() * Mat::from_fn(points, size, |j, i| weights[j] * p[(j, i)]);
                assert!((&fast - &naive).norm_max() < 1e-12);
                let mut series = vec![0.0; points];
                localiser.add_series(&naive, (0, 0), 1.0, &mut series);
                let form = p * &naive * p.transpose();
                let mut full = vec![0.0; points * points];
                localiser.at_points(&naive, &mut full.clone(), &mut full);
                assert!((0..points).all(|j| (j..points).all(|i| (full[j * points + i] - form[(i, j)]).abs() < 1e-10)));
                for lift in [-0.5, 0.0, 0.2, 0.4, 0.6, 1.0] {
                    let moments = nodal.moments(&weights.iter().map(|weight| weight + lift).collect::<Vec<_>>());
                    fast.fill(0.0);
                    localiser.add_matrix(&moments, 1.0, &mut fast, (0, 0));
                    assert_eq!(localiser.is_definite(&moments), fast.llt(faer::Side::Lower).is_ok());
                }
                assert!(
                    nodal.values(&series).iter().enumerate().all(|(j, value)| (value - form[(j, j)]).abs() < 1e-10)
                );
            }
            assert!(dense::max_abs(&dense::difference(&nodal.values(&nodal.series(&weights)), &weights)) < 1e-14);
        }
    }
}
