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

use std::f64::consts::SQRT_2;

use smallvec::{SmallVec, smallvec};

use super::matrix::{Matrix, Part};
use crate::chebyshev::series::cosine_of_fraction;
use crate::dense::{self, vectorised};

/// Above so many points, it pays to use their symmetry.
const LARGE: usize = 32;

/// A number for each diagonal of a matrix, from the top right corner to the bottom left.
type Diagonals = SmallVec<[f64; 256]>;

pub struct Localiser {
    /// P, a row for each point.
    pub vandermonde: Matrix,
    pub shift: usize,
    pub sign: f64,
    /// At a high, even degree: the even and the odd columns of P on the first half of the points.
    folded: Option<[Matrix; 2]>,
}

pub struct Nodal {
    pub points: usize,
    /// Row k is T_k at the points, ascending.
    cosines: Vec<f64>,
    pub localisers: Vec<Localiser>,
}

/// Room for taking a matrix to the points.
#[derive(Default)]
pub struct Folding {
    block: Matrix,
    half: Matrix,
    parts: [Matrix; 4],
}

impl Nodal {
    pub fn new(points: usize) -> Self {
        let (degree, steps) = (points - 1, (points - 1).max(1));
        let table: Vec<f64> = (0..4 * steps).map(|k| cosine_of_fraction(k, 2 * steps)).collect();
        // cos(half_turns theta / 2 + delay pi / 2) at the points, in their order.
        let wave = |half_turns: usize, delay: usize| {
            let (stride, first) = (half_turns % table.len(), (half_turns * degree + delay * steps) % table.len());
            let next = move |&index: &usize| Some(index.checked_sub(stride).unwrap_or(index + 4 * steps - stride));
            std::iter::successors(Some(first), next).take(points).map(|index| table[index])
        };
        let shapes = if degree % 2 == 0 {
            [(0, 1.0, degree / 2 + 1), (2, -1.0, degree / 2)]
        } else {
            [(1, 1.0, points / 2), (1, -1.0, points / 2)]
        };
        let localiser = |(shift, sign, size): (usize, f64, usize)| {
            let mut vandermonde = Matrix::zeros(points, size);
            for i in 0..size {
                // A cosine three quarters of a turn on is the sine.
                let values = wave(2 * i + shift, if sign > 0.0 { 0 } else { 3 });
                vandermonde.column_mut(i).iter_mut().zip(values).for_each(|(entry, value)| *entry = SQRT_2 * value);
            }
            let half = |parity: usize| {
                let entry = |node: usize, i: usize| vandermonde.column(2 * i + parity)[node];
                Matrix::from_fn(degree / 2 + 1, (size + 1 - parity) / 2, entry)
            };
            let folded = (degree % 2 == 0 && points > LARGE).then(|| [half(0), half(1)]);
            Localiser { vandermonde, shift, sign, folded }
        };
        let mut cosines = Vec::with_capacity(points * points);
        (0..points).for_each(|k| cosines.extend(wave(2 * k, 0)));
        Self { points, cosines, localisers: shapes.into_iter().filter(|shape| shape.2 > 0).map(localiser).collect() }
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

    /// The points, if they are so many that it pays to use the structure of the matrices.
    pub fn many_places(&self) -> Option<&[f64]> {
        (self.points > LARGE).then(|| &self.cosines[self.points..2 * self.points])
    }

    /// The Chebyshev moments of weights at the points, for one component after another.
    pub fn moments(&self, weights: &[f64]) -> Vec<f64> {
        let mut moments = Vec::with_capacity(weights.len());
        vectorised(
            #[inline(always)]
            || {
                for own in weights.chunks_exact(self.points) {
                    for row in self.cosines.chunks_exact(self.points) {
                        moments.push(dense::long_dot(row, own));
                    }
                }
            },
        );
        moments
    }

    /// The values at the points of Chebyshev series: the adjoint of `moments`.
    pub fn values(&self, series: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; series.len()];
        vectorised(
            #[inline(always)]
            || {
                for (sum, own) in values.chunks_exact_mut(self.points).zip(series.chunks_exact(self.points)) {
                    for (row, &coefficient) in self.cosines.chunks_exact(self.points).zip(own) {
                        dense::add_scaled(sum, coefficient, row);
                    }
                }
            },
        );
        values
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
        self.vandermonde.columns()
    }

    pub fn points(&self) -> usize {
        self.vandermonde.rows()
    }

    /// Adds `factor` times the matrix of `moments` to block (a, b) of `matrix`.
    #[inline(always)]
    pub fn add_matrix(&self, moments: &[f64], factor: f64, matrix: &mut Matrix, (a, b): (usize, usize)) {
        let size = self.size();
        let mut diagonals = Diagonals::new();
        diagonals.extend(moments[1..size].iter().rev().copied());
        diagonals.extend_from_slice(&moments[..size]);
        for j in 0..size {
            let terms = diagonals[size - 1 - j..].iter().zip(&moments[j + self.shift..]);
            for (entry, (toeplitz, hankel)) in matrix.column_mut(b * size + j)[a * size..][..size].iter_mut().zip(terms)
            {
                *entry += factor * (toeplitz + self.sign * hankel);
            }
        }
    }

    /// The adjoint of `add_matrix`: adds the Chebyshev series of the quadratic form of a block.
    #[inline(always)]
    pub fn add_series(&self, matrix: &Matrix, (a, b): (usize, usize), factor: f64, series: &mut [f64]) {
        let size = self.size();
        let mut diagonals: Diagonals = smallvec![0.0; 2 * size - 1];
        for j in 0..size {
            let column = &matrix.column(b * size + j)[a * size..][..size];
            dense::add_scaled(&mut series[j + self.shift..], factor * self.sign, column);
            dense::add_scaled(&mut diagonals[size - 1 - j..], factor, column);
        }
        let (above, below) = diagonals.split_at(size - 1);
        dense::add_scaled(series, 1.0, below);
        series[1..].iter_mut().zip(above.iter().rev()).for_each(|(coefficient, sum)| *coefficient += sum);
    }

    /// Whether the matrix of `moments` is positive definite, in O(d^2). Its pivots are the squared norms of the
    /// orthogonal polynomials, which the three-term recurrence gives (the modified Chebyshev algorithm).
    #[inline(always)]
    pub fn is_definite(&self, moments: &[f64], room: &mut Vec<f64>) -> bool {
        let size = self.size();
        // Entry l is the integral of the k-th orthogonal polynomial times column l of P.
        room.clear();
        room.extend(
            moments.iter().zip(&moments[self.shift..]).take(2 * size - 1).map(|(own, on)| own + self.sign * on),
        );
        room.resize(2 * (2 * size - 1), 0.0);
        let ((mut now, mut before), mut pivot_before) = (room.split_at_mut(2 * size - 1), f64::INFINITY);
        for k in 0..size - 1 {
            if now[k].is_nan() || now[k] <= 0.0 {
                return false;
            }
            // 2 x times the first column has a term that the later ones lack.
            let mirrored = [now[1], self.sign * now[0], 0.0][self.shift];
            let b = now[k] / pivot_before * if k == 1 && self.shift == 0 { 2.0 } else { 1.0 };
            let a = (now[k + 1] + if k == 0 { mirrored } else { -b * before[k] }) / now[k];
            let near = now[k..].iter().zip(&now[k + 1..]).zip(&now[k + 2..]);
            for (entry, ((lower, own), higher)) in before[k + 1..2 * size - 2 - k].iter_mut().zip(near) {
                *entry = lower + higher - a * own - b * *entry;
            }
            pivot_before = now[k];
            std::mem::swap(&mut now, &mut before);
        }
        now[size - 1] > 0.0
    }

    /// P M P' for each block M of a symmetric `matrix`, row after row. Of one block alone, only the lower triangle.
    pub fn at_points(&self, matrix: &Matrix, folding: &mut Folding, blocks: &mut Vec<Matrix>) {
        let (p, size, count) = (&self.vandermonde, self.size(), matrix.rows() / self.size());
        blocks.resize_with(blocks.len().max(count * count), Matrix::default);
        match (count, &self.folded) {
            (1, Some(halves)) => folding.at_points(halves, matrix, &mut blocks[0]),
            (1, None) => {
                folding.half.set_product(p, matrix, Part::Whole);
                blocks[0].set_product(&folding.half, p, Part::Lower);
            }
            _ => {
                for (index, target) in blocks.iter_mut().enumerate().take(count * count) {
                    let (a, b) = (index / count, index % count);
                    // A product takes the transpose of its right operand.
                    folding.block.clear(size, size);
                    (0..size).for_each(|j| {
                        folding.block.column_mut(j).copy_from_slice(&matrix.column(a * size + j)[b * size..][..size])
                    });
                    folding.half.set_product(p, &folding.block, Part::Whole);
                    target.set_product(&folding.half, p, Part::Whole);
                }
            }
        }
    }
}

impl Folding {
    /// Column i of P is even or odd in x as i is. So P X P' at (+-x, +-y) is EE +- EO +- OE +- OO, which are products on
    /// half the points and half the columns: about half the work.
    fn at_points(&mut self, halves: &[Matrix; 2], matrix: &Matrix, full: &mut Matrix) {
        let [even, odd, mixed, mirrored] = &mut self.parts;
        for (target, (a, b)) in [(&mut *even, (0, 0)), (&mut *odd, (1, 1)), (&mut *mixed, (0, 1))] {
            self.block.clear(halves[b].columns(), halves[a].columns());
            for j in 0..halves[a].columns() {
                let source = matrix.column(2 * j + a)[b..].chunks(2);
                self.block.column_mut(j).iter_mut().zip(source).for_each(|(entry, pair)| *entry = pair[0]);
            }
            self.half.set_product(&halves[a], &self.block, Part::Whole);
            target.set_product(&self.half, &halves[b], if a == b { Part::Lower } else { Part::Whole });
            if a == b {
                target.symmetrise(|lower, _| lower);
            }
        }
        mirrored.set_transposed(mixed);
        let (half, points) = (halves[0].rows(), 2 * halves[0].rows() - 1);
        full.reshape(points, points);
        vectorised(
            #[inline(always)]
            || {
                for j in 0..half {
                    let (even, odd, mixed, mirrored) =
                        (even.column(j), odd.column(j), mixed.column(j), mirrored.column(j));
                    let from = |first: usize| {
                        even[first..].iter().zip(&odd[first..]).zip(mixed[first..].iter().zip(&mirrored[first..]))
                    };
                    for (entry, ((ee, oo), (eo, oe))) in
                        full.column_mut(points - 1 - j)[points - 1 - j..].iter_mut().rev().zip(from(0))
                    {
                        *entry = (ee + oo) - (eo + oe);
                    }
                    let (near, far) = full.column_mut(j).split_at_mut(half);
                    for (entry, ((ee, oo), (eo, oe))) in near[j..].iter_mut().zip(from(j)) {
                        *entry = (ee + oo) + (eo + oe);
                    }
                    for (entry, ((ee, oo), (eo, oe))) in far.iter_mut().rev().zip(from(0)) {
                        *entry = (ee - oo) + (eo - oe);
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use faer::Mat;

    use super::*;

    #[test]
    fn the_fast_matrices_are_the_naive_ones() {
        for points in [1, 2, 7, 12, 37, 40] {
            let nodal = Nodal::new(points);
            let weights: Vec<f64> = (0..points).map(|j| (j as f64 * 1.7).sin() + 0.3).collect();
            for localiser in &nodal.localisers {
                let (size, in_faer) =
                    (localiser.size(), |own: &Matrix| Mat::from_fn(own.rows(), own.columns(), |i, j| own.column(j)[i]));
                let (p, mut fast) = (in_faer(&localiser.vandermonde), Matrix::zeros(size, size));
                localiser.add_matrix(&nodal.moments(&weights), 1.0, &mut fast, (0, 0));
                let naive = p.transpose() * Mat::from_fn(points, size, |j, i| weights[j] * p[(j, i)]);
                assert!((in_faer(&fast) - &naive).norm_max() < 1e-12);
                let (mut series, mut full) = (vec![0.0; points], Vec::new());
                localiser.add_series(&fast, (0, 0), 1.0, &mut series);
                let form = &p * &naive * p.transpose();
                localiser.at_points(&fast, &mut Folding::default(), &mut full);
                assert!((0..points).all(|j| (j..points).all(|i| (full[0].column(j)[i] - form[(i, j)]).abs() < 1e-10)));
                for lift in [-0.5, 0.0, 0.2, 0.4, 0.6, 1.0] {
                    let moments = nodal.moments(&weights.iter().map(|weight| weight + lift).collect::<Vec<_>>());
                    fast.clear(size, size);
                    localiser.add_matrix(&moments, 1.0, &mut fast, (0, 0));
                    assert_eq!(
                        localiser.is_definite(&moments, &mut Vec::new()),
                        in_faer(&fast).llt(faer::Side::Lower).is_ok()
                    );
                }
                assert!(
                    nodal.values(&series).iter().enumerate().all(|(j, value)| (value - form[(j, j)]).abs() < 1e-10)
                );
            }
            assert!(dense::max_abs(&dense::difference(&nodal.values(&nodal.series(&weights)), &weights)) < 1e-14);
        }
    }
}
