//! The dense algebra of the interior-point method, on faer's kernels and one thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::dense::{self, vectorised};

/// The shares by which a diagonal is raised, in turn, until a factorisation succeeds. Empirical.
const DIAGONAL_LIFTS: [f64; 4] = [0.0, 1e-14, 1e-12, 1e-9];

pub fn multiply(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>) {
    faer::linalg::matmul::matmul(target, Accum::Replace, left, right, 1.0, Par::Seq);
}

/// Factors the lower triangle in place. False if the matrix is not positive definite.
pub fn cholesky(matrix: MatMut<f64>) -> bool {
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default()));
    cholesky_in_place(matrix, Default::default(), Par::Seq, MemStack::new(&mut memory), Default::default()).is_ok()
}

/// The factor of a matrix that is positive definite but for rounding, its diagonal raised as far as that takes.
pub fn factor_nearly_definite(matrix: &Mat<f64>, factor: &mut Mat<f64>) -> bool {
    DIAGONAL_LIFTS.into_iter().any(|lift| {
        copy_lower(factor, matrix);
        (0..matrix.nrows()).for_each(|i| factor[(i, i)] *= 1.0 + lift);
        cholesky(factor.as_mut())
    })
}

pub fn solve_lower(factor: &Mat<f64>, side: &mut [f64]) {
    solve_lower_triangular_in_place(
        factor.as_ref(),
        MatMut::from_column_major_slice_mut(side, factor.nrows(), 1),
        Par::Seq,
    );
}

pub fn solve_upper(factor: &Mat<f64>, side: &mut [f64]) {
    solve_upper_triangular_in_place(
        factor.transpose(),
        MatMut::from_column_major_slice_mut(side, factor.nrows(), 1),
        Par::Seq,
    );
}

pub fn copy_lower(target: &mut Mat<f64>, source: &Mat<f64>) {
    (0..source.ncols()).for_each(|j| target.col_as_slice_mut(j)[j..].copy_from_slice(&source.col_as_slice(j)[j..]));
}

pub fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    (0..a.ncols()).map(|j| a.col(j).transpose() * b.col(j)).sum()
}

pub fn add_scaled(target: &mut Mat<f64>, factor: f64, source: &Mat<f64>) {
    vectorised(
        #[inline(always)]
        || {
            for j in 0..source.ncols() {
                dense::add_scaled(target.col_as_slice_mut(j), factor, source.col_as_slice(j));
            }
        },
    );
}
