//! The matrices of the interior-point method. Small ones go to the `kernels`, and large ones to faer.

use aligned_vec::{AVec, ConstAlign};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};
use pulp::Arch;

use super::kernels::{Cholesky, Operand, Product, TILE};
use crate::dense::{self, vectorised};

/// Past so many columns an operand outgrows the cache, and a library that works in blocks is faster. Empirical.
const LARGE: usize = 256;
/// The shares by which a diagonal is raised, in turn, until a factorisation succeeds. Empirical.
const DIAGONAL_LIFTS: [f64; 4] = [0.0, 1e-14, 1e-12, 1e-9];

/// By columns, and padded with zeros to whole tiles both ways.
pub struct Matrix {
    /// Aligned, so that no column of a tile straddles two lines of the cache.
    storage: AVec<f64, ConstAlign<{ TILE * size_of::<f64>() }>>,
    rows: usize,
    columns: usize,
}

impl Default for Matrix {
    fn default() -> Self {
        Self { storage: AVec::new(0), rows: 0, columns: 0 }
    }
}

/// What of a product is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Whole,
    Lower,
}

pub fn padded(count: usize) -> usize {
    count.next_multiple_of(TILE)
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reshape(rows, columns);
        matrix
    }

    pub fn from_fn(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for j in 0..columns {
            matrix.column_mut(j).iter_mut().enumerate().for_each(|(i, own)| *own = entry(i, j));
        }
        matrix
    }

    /// The entries are then whatever was there.
    pub fn reshape(&mut self, rows: usize, columns: usize) {
        let length = padded(rows) * padded(columns);
        if self.storage.len() < length {
            self.storage.resize(length, 0.0);
        }
        (self.rows, self.columns) = (rows, columns);
    }

    pub fn clear(&mut self, rows: usize, columns: usize) {
        self.reshape(rows, columns);
        self.entries_mut().fill(0.0);
    }

    /// The same on and under the diagonal only.
    pub fn clear_lower(&mut self, rows: usize, columns: usize) {
        self.reshape(rows, columns);
        self.lower_mut().for_each(|column| column.fill(0.0));
    }

    /// Each column from its diagonal tile down, with the padding.
    fn lower_mut(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let stride = padded(self.rows);
        self.entries_mut().chunks_exact_mut(stride).enumerate().map(|(j, column)| &mut column[j - j % TILE..])
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    /// With the padding.
    #[inline(always)]
    pub fn entries(&self) -> &[f64] {
        &self.storage[..padded(self.rows) * padded(self.columns)]
    }

    #[inline(always)]
    pub fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.storage[..padded(self.rows) * padded(self.columns)]
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[f64] {
        &self.storage[j * padded(self.rows)..][..self.rows]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        &mut self.storage[j * padded(self.rows)..][..self.rows]
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.reshape(other.rows, other.columns);
        self.entries_mut().copy_from_slice(other.entries());
    }

    pub fn set_transposed(&mut self, other: &Self) {
        self.reshape(other.columns, other.rows);
        let (stride, other_stride) = (padded(self.rows), padded(other.rows));
        for (i, column) in self.entries_mut().chunks_exact_mut(stride).enumerate() {
            column.iter_mut().zip(other.entries().chunks_exact(other_stride)).for_each(|(entry, own)| *entry = own[i]);
        }
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        vectorised(
            #[inline(always)]
            || dense::add_scaled(self.entries_mut(), factor, other.entries()),
        );
    }

    pub fn inner(&self, other: &Self) -> f64 {
        vectorised(
            #[inline(always)]
            || dense::long_dot(self.entries(), other.entries()),
        )
    }

    /// Gives each entry under the diagonal, and its mirror image, the value that `join` makes of the two.
    pub fn symmetrise(&mut self, join: impl Fn(f64, f64) -> f64) {
        let (size, stride, entries) = (self.rows, padded(self.rows), self.entries_mut());
        for j in 0..size {
            let (column, later) = entries[j * stride..].split_at_mut(stride);
            for (lower, other) in column[j + 1..size].iter_mut().zip(later.chunks_exact_mut(stride)) {
                *lower = join(*lower, other[j]);
                other[j] = *lower;
            }
        }
    }

    /// Becomes left right'.
    pub fn set_product(&mut self, left: &Self, right: &Self, part: Part) {
        self.reshape(left.rows, right.rows);
        self.multiply([left.operand(0), right.operand(0)], left.columns, (1.0, Accum::Replace), part);
    }

    /// Adds `factor` left right', or becomes that.
    pub fn update(&mut self, accumulation: Accum, factor: f64, left: &Self, right: &Self) {
        self.multiply([left.operand(0), right.operand(0)], left.columns, (factor, accumulation), Part::Whole);
    }

    /// Becomes B B', for the border B of a factor, which may be upper triangular.
    pub fn set_square_of_border(&mut self, factor: &Self, is_upper: bool) {
        let first = padded(factor.columns);
        self.reshape(factor.rows - first, factor.rows - first);
        let border = Operand { upper_from: is_upper.then_some(first), ..factor.operand(first) };
        self.multiply([border; 2], factor.columns, (1.0, Accum::Replace), Part::Lower);
        self.symmetrise(|lower, _| lower);
    }

    fn operand(&self, first_row: usize) -> Operand<'_> {
        Operand { entries: self.entries(), stride: padded(self.rows), first_row, upper_from: None }
    }

    fn multiply(
        &mut self,
        [left, right]: [Operand; 2],
        depth: usize,
        (factor, accumulation): (f64, Accum),
        part: Part,
    ) {
        let (rows, columns, target) = (padded(self.rows), padded(self.columns), self.entries_mut());
        if depth > LARGE {
            let [left, right] = [(left, rows), (right, columns)].map(|(own, count)| {
                MatRef::from_column_major_slice_with_stride(&own.entries[own.first_row..], count, depth, own.stride)
            });
            let target = MatMut::from_column_major_slice_mut(target, rows, columns);
            return matmul(target, accumulation, left, right.transpose(), factor, Par::Seq);
        }
        let (adds, is_lower) = (accumulation == Accum::Add, part == Part::Lower);
        Arch::new().dispatch(Product {
            target,
            stride: rows,
            rows,
            columns,
            left,
            right,
            depth,
            factor,
            adds,
            is_lower,
        });
    }

    /// Replaces the lower triangle of the square at the top by its Cholesky factor L. Rows past the padding of that square are
    /// a *border* B, and become B L^-T. False if the square is not positive definite.
    pub fn factorise(&mut self, has_upper_border: bool) -> bool {
        let (rows, size, stride, entries) = (self.rows, self.columns, padded(self.rows), self.entries_mut());
        if size <= LARGE {
            return Arch::new().dispatch(Cholesky { entries, stride, size, has_upper_border });
        }
        let whole = MatMut::from_column_major_slice_mut(&mut entries[..stride * size], stride, size);
        let (square, border) = whole.split_at_row_mut(padded(size));
        let mut square = square.subrows_mut(0, size);
        let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        let stack = MemStack::new(&mut memory);
        let is_definite =
            cholesky_in_place(square.as_mut(), Default::default(), Par::Seq, stack, Default::default()).is_ok();
        if is_definite && rows > size {
            solve_lower_triangular_in_place(square.as_ref(), border.transpose_mut(), Par::Seq);
        }
        is_definite
    }

    /// Becomes the factor of a matrix that is positive definite but for rounding, its diagonal raised as far as that takes.
    pub fn factorise_nearly_definite(&mut self, matrix: &Self) -> bool {
        DIAGONAL_LIFTS.into_iter().any(|lift| {
            self.reshape(matrix.rows, matrix.columns);
            for (own, given) in self.lower_mut().zip(matrix.entries().chunks_exact(padded(matrix.rows))) {
                own.copy_from_slice(&given[given.len() - own.len()..]);
            }
            (0..self.columns).for_each(|j| self.column_mut(j)[j] *= 1.0 + lift);
            self.factorise(false)
        })
    }

    /// Column `j` of the border of a factor.
    #[inline(always)]
    pub fn border(&self, j: usize) -> &[f64] {
        &self.column(j)[padded(self.columns)..]
    }

    /// L^-1 `side`, for a factor.
    pub fn solve_lower(&self, side: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for j in 0..self.columns {
                    let (column, (own, later)) = (self.column(j), side[j..].split_at_mut(1));
                    own[0] /= column[j];
                    dense::add_scaled(later, -own[0], &column[j + 1..]);
                }
            },
        );
    }

    /// L^-T `side`.
    pub fn solve_upper(&self, side: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for j in (0..self.columns).rev() {
                    let column = self.column(j);
                    side[j] = (side[j] - dense::long_dot(&side[j + 1..], &column[j + 1..])) / column[j];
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
    fn products_factors_and_borders_are_those_of_faer() {
        let mut random = fastrand::Rng::with_seed(1);
        let ours = |own: &Mat<f64>| Matrix::from_fn(own.nrows(), own.ncols(), |i, j| own[(i, j)]);
        let agrees = |own: &Matrix, other: &Mat<f64>| {
            dense::max_abs(&dense::difference(own.entries(), ours(other).entries())) < 1e-11 * other.norm_max()
        };
        for size in (1..30).chain([51, LARGE + 3]) {
            let [root, border] = [size, 5].map(|rows| Mat::from_fn(rows, size, |_, _| random.f64() - 0.5));
            let mut product = Matrix::default();
            product.set_product(&ours(&border), &ours(&root), Part::Whole);
            assert!(agrees(&product, &(&border * root.transpose())), "{size}");

            let square = &root * root.transpose() + Mat::<f64>::identity(size, size);
            let entry = |i: usize, j: usize| match i.checked_sub(padded(size)) {
                Some(row) => border[(row, j)],
                None => {
                    if i < size {
                        square[(i, j)]
                    } else {
                        0.0
                    }
                }
            };
            let mut factor = Matrix::from_fn(padded(size) + 5, size, entry);
            assert!(factor.factorise(false));
            product.set_square_of_border(&factor, false);
            let solved = faer::linalg::solvers::Solve::solve(&square.partial_piv_lu(), border.transpose());
            assert!(agrees(&product, &(&border * &solved)), "{size}");

            let with_identity =
                |i: usize, j: usize| if i < padded(size) { entry(i, j) } else { f64::from(i - padded(size) == j) };
            let mut inverting = Matrix::from_fn(padded(size) + size, size, with_identity);
            assert!(inverting.factorise(true));
            product.set_square_of_border(&inverting, true);
            assert!(
                agrees(&product, &faer::linalg::solvers::DenseSolveCore::inverse(&square.partial_piv_lu())),
                "{size}"
            );

            let mut side: Vec<f64> = border.row(0).iter().copied().collect();
            factor.solve_lower(&mut side);
            factor.solve_upper(&mut side);
            assert!(dense::max_abs(&dense::difference(&side, solved.col_as_slice(0))) < 1e-11, "{size}");
            assert!(!ours(&(&square - 2.0 * square.norm_l2() * Mat::<f64>::identity(size, size))).factorise(false));
        }
    }
}
