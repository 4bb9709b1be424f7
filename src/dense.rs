//! Algebra on tiny row-major matrices, where a call into faer costs more than the arithmetic; and least squares.

use faer::linalg::solvers::SolveLstsq;
use faer::{Mat, MatRef};
use smallvec::{SmallVec, smallvec};

/// A vector and a matrix that need no allocation for a system of up to eight states.
pub type Vector = SmallVec<[f64; 8]>;
pub type Matrix = SmallVec<[f64; 64]>;

#[inline(always)]
pub fn zeros(length: usize) -> Vector {
    smallvec![0.0; length]
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    // For a vector of inputs, setting up the loop would take longer than the sum.
    match (a, b) {
        ([a0, a1], [b0, b1]) => 0.0 + a0 * b0 + a1 * b1,
        ([a0, a1, a2], [b0, b1, b2]) => 0.0 + a0 * b0 + a1 * b1 + a2 * b2,
        _ => a.iter().zip(b).fold(0.0, |sum, (x, y)| sum + x * y),
    }
}

/// Makes the compiler work these values out a whole register at a time. It chooses the width from how they are next used,
/// and where that is one by one, it does all the work before that one by one too.
#[inline(always)]
pub fn in_registers<const LENGTH: usize>(values: [f64; LENGTH]) -> [f64; LENGTH] {
    std::hint::black_box(values)
}

/// The dot product in four independent lanes, for a length that is a multiple of four.
#[inline(always)]
pub fn dot_in_lanes<const LENGTH: usize>(a: &[f64; LENGTH], b: &[f64; LENGTH]) -> f64 {
    let mut lanes: [f64; 4] = std::array::from_fn(|i| a[i] * b[i]);
    for block in 1..LENGTH / 4 {
        for (i, lane) in lanes.iter_mut().enumerate() {
            *lane += a[4 * block + i] * b[4 * block + i];
        }
    }
    let lanes = in_registers(lanes);
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

/// The dot product with the start of `b`, for long vectors. It keeps eight sums, since each addition must wait for the one
/// before it.
#[inline(always)]
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    if a.is_empty() {
        return dot(a_rest, b_rest);
    }
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|k| sums[k] += a[k] * b[k]);
    }
    let lanes: [f64; 4] = in_registers(std::array::from_fn(|k| sums[k] + sums[4 + k]));
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]) + dot(a_rest, b_rest)
}

/// The sum of |a_i b_i|: how far errors of size `b` can move a product with `a`.
#[inline(always)]
pub fn dot_abs(a: &[f64], b: &[f64]) -> f64 {
    debug_assert_eq!(a.len(), b.len());
    a.iter().zip(b).fold(0.0, |sum, (x, y)| sum + (x * y).abs())
}

/// `target += factor * source`
#[inline(always)]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (t, s) in target.iter_mut().zip(source) {
        *t += factor * s;
    }
}

/// Adds `factor` times row `source` of a matrix to another of its rows.
pub fn add_row(matrix: &mut [f64], columns: usize, target: usize, factor: f64, source: usize) {
    let (before, after) = matrix.split_at_mut(target.max(source) * columns);
    let (earlier, later) = (&mut before[target.min(source) * columns..][..columns], &mut after[..columns]);
    if target < source { add_scaled(earlier, factor, later) } else { add_scaled(later, factor, earlier) }
}

#[inline(always)]
pub fn scale(values: &mut [f64], factor: f64) {
    values.iter_mut().for_each(|v| *v *= factor);
}

/// The larger of two numbers. Unlike `f64::max` it is one vector instruction; it returns `a` if either is NaN.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The largest magnitude; NaN if any value is, so that no test of a residual passes on one.
#[inline(always)]
pub fn max_abs(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, v| if v.is_nan() { *v } else { larger(most, v.abs()) })
}

pub fn length(values: &[f64]) -> f64 {
    let squares = dot(values, values);
    if (1e-280..1e280).contains(&squares) { squares.sqrt() } else { values.iter().fold(0.0, |sum, v| v.hypot(sum)) }
}

pub fn all_finite(values: &[f64]) -> bool {
    values.iter().all(|v| v.is_finite())
}

pub fn difference(a: &[f64], b: &[f64]) -> Vector {
    a.iter().zip(b).map(|(x, y)| x - y).collect()
}

pub fn identity(size: usize) -> Vec<f64> {
    (0..size * size).map(|i| if i % (size + 1) == 0 { 1.0 } else { 0.0 }).collect()
}

pub fn apply(matrix: &[f64], vector: &[f64]) -> Vector {
    matrix.chunks_exact(vector.len()).map(|row| dot(row, vector)).collect()
}

pub fn apply_transposed(matrix: &[f64], vector: &[f64], columns: usize) -> Vector {
    let mut result = zeros(columns);
    for (row, &factor) in matrix.chunks_exact(columns).zip(vector) {
        add_scaled(&mut result, factor, row);
    }
    result
}

/// The product of a matrix with `inner` columns and one with `inner` rows.
pub fn multiply(left: &[f64], right: &[f64], inner: usize) -> Vec<f64> {
    let columns = right.len() / inner;
    let mut result = vec![0.0; left.len() / inner * columns];
    for (target, row) in result.chunks_exact_mut(columns).zip(left.chunks_exact(inner)) {
        for (&factor, source) in row.iter().zip(right.chunks_exact(columns)) {
            add_scaled(target, factor, source);
        }
    }
    result
}

pub fn transposed<T: Copy>(matrix: &[T], columns: usize) -> Vec<T> {
    (0..columns).flat_map(|j| matrix.iter().skip(j).step_by(columns).copied()).collect()
}

pub fn absolute(values: &[f64]) -> Vec<f64> {
    values.iter().map(|v| v.abs()).collect()
}

/// Solves `matrix X = sides` in place by elimination with row pivoting. False if the matrix is singular.
#[inline(always)]
pub fn solve_in_place(matrix: &mut [f64], sides: &mut [f64], size: usize) -> bool {
    let width = sides.len() / size;
    for k in 0..size {
        let mut pivot = k;
        for i in k + 1..size {
            if matrix[i * size + k].abs() > matrix[pivot * size + k].abs() {
                pivot = i;
            }
        }
        if pivot != k {
            (k..size).for_each(|j| matrix.swap(k * size + j, pivot * size + j));
            (0..width).for_each(|j| sides.swap(k * width + j, pivot * width + j));
        }
        let (done, rest) = matrix.split_at_mut((k + 1) * size);
        let (done_sides, rest_sides) = sides.split_at_mut((k + 1) * width);
        let reciprocal = 1.0 / done[k * size + k];
        for (row, side) in rest.chunks_exact_mut(size).zip(rest_sides.chunks_exact_mut(width)) {
            let factor = -row[k] * reciprocal;
            if factor != 0.0 {
                add_scaled(&mut row[k + 1..], factor, &done[k * size + k + 1..]);
                add_scaled(side, factor, &done_sides[k * width..]);
            }
        }
    }
    for k in (0..size).rev() {
        let (upper, solved) = sides.split_at_mut((k + 1) * width);
        let side = &mut upper[k * width..];
        for (known, &entry) in solved.chunks_exact(width).zip(&matrix[k * size + k + 1..(k + 1) * size]) {
            add_scaled(side, -entry, known);
        }
        side.iter_mut().for_each(|v| *v /= matrix[k * size + k]);
    }
    all_finite(sides)
}

/// Replaces the lower triangle of a symmetric matrix by its Cholesky factor L, with the reciprocals on the diagonal. False
/// if it is not positive definite.
#[inline(always)]
pub fn cholesky(matrix: &mut [f64], size: usize) -> bool {
    (0..size).all(|k| {
        let (factor, row) = matrix.split_at_mut(k * size);
        solve_lower(factor, size, &mut row[..k]);
        row[k] = 1.0 / (row[k] - dot(&row[..k], &row[..k])).sqrt();
        row[k].is_finite()
    })
}

/// Solves L x = `side` in place, for a factor as [`cholesky`] leaves it whose rows are `stride` apart.
#[inline(always)]
pub fn solve_lower(factor: &[f64], stride: usize, side: &mut [f64]) {
    for k in 0..side.len() {
        let row = &factor[k * stride..][..=k];
        side[k] = (side[k] - dot(&row[..k], &side[..k])) * row[k];
    }
}

/// The same for L'.
#[inline(always)]
pub fn solve_upper(factor: &[f64], stride: usize, side: &mut [f64]) {
    for k in (0..side.len()).rev() {
        let (row, (earlier, own)) = (&factor[k * stride..][..=k], side.split_at_mut(k));
        own[0] *= row[k];
        add_scaled(earlier, -own[0], row);
    }
}

/// The x that brings `matrix x` nearest to `rhs`; where several do, the shortest. Directions that the matrix shrinks
/// to less than `ridge` times its largest entry count as lost.
///
/// It is the least-squares solution of the matrix with a multiple of the identity under it, by QR.
pub fn least_squares(matrix: MatRef<f64>, rhs: &[f64], ridge: f64) -> Option<Matrix> {
    let ((rows, columns), ridge) = (matrix.shape(), ridge * matrix.norm_max());
    let stacked = |i: usize, j: usize| match i.checked_sub(rows) {
        None if j == columns => rhs[i],
        None => matrix[(i, j)],
        Some(below) => ridge * f64::from(below == j),
    };
    let solve = || match rows + columns <= SHORT_COLUMN {
        true => vectorised(
            #[inline(always)]
            || by_gram_schmidt(rows + columns, columns, stacked),
        ),
        false => {
            let whole = Mat::from_fn(rows + columns, columns + 1, stacked);
            whole.subcols(0, columns).qr().solve_lstsq(whole.subcols(columns, 1)).col_as_slice(0).into()
        }
    };
    (ridge > 0.0).then(solve).filter(|x| all_finite(x))
}

/// Up to this height a matrix fits on the stack, and faer would spend longer on setting out than on the arithmetic.
const SHORT_COLUMN: usize = 32;

/// Least squares for the `entry`s of a matrix whose last column, number `columns`, is the right side. Modified Gram-Schmidt
/// is as accurate for that as Householder's QR (Bjorck).
#[inline(always)]
fn by_gram_schmidt(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Matrix {
    let (mut matrix, mut upper) = ([[0.0; SHORT_COLUMN]; SHORT_COLUMN], [[0.0; SHORT_COLUMN]; SHORT_COLUMN]);
    for (j, column) in matrix[..=columns].iter_mut().enumerate() {
        column[..rows].iter_mut().enumerate().for_each(|(i, value)| *value = entry(i, j));
    }
    for k in 0..columns {
        let own = matrix[k];
        let reciprocal = 1.0 / dot_in_lanes(&own, &own);
        for j in k + 1..=columns {
            upper[k][j] = dot_in_lanes(&own, &matrix[j]) * reciprocal;
            add_scaled(&mut matrix[j], -upper[k][j], &own);
        }
    }
    let mut x = Matrix::from_elem(0.0, columns);
    for k in (0..columns).rev() {
        x[k] = upper[k][columns] - dot(&upper[k][k + 1..columns], &x[k + 1..]);
    }
    x
}

/// A [`least_squares`] ridge under which the columns are dependent but for rounding.
pub const ROUNDING_RIDGE: f64 = 1e-10;

/// The shortest x with `matrix x = rhs`.
pub fn shortest_solution(matrix: &[f64], rhs: &[f64]) -> Option<Matrix> {
    least_squares(MatRef::from_row_major_slice(matrix, rhs.len(), matrix.len() / rhs.len().max(1)), rhs, ROUNDING_RIDGE)
}

/// The combination of `vectors` that is nearest to `goal`; where several are, the one with the smallest factors.
pub fn least_change(vectors: &[f64], goal: &[f64]) -> Option<Matrix> {
    let matrix = MatRef::from_column_major_slice(vectors, goal.len(), vectors.len() / goal.len().max(1));
    least_squares(matrix, goal, ROUNDING_RIDGE)
}

pub fn inverse(matrix: &[f64], size: usize) -> Option<Vec<f64>> {
    let mut result = identity(size);
    solve_in_place(&mut matrix.to_vec(), &mut result, size).then_some(result)
}

/// Runs `work`, compiled for AVX2 if this processor has it. Most of its loops are too short to fill wider registers. Only code
/// that is inlined into `work` gains, hence the `#[inline(always)]` on kernels. No fused multiply-add is used, so the bits of a
/// result do not depend on the instructions chosen.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return pulp::Simd::vectorize(avx2, work);
    }
    pulp::Simd::vectorize(pulp::Scalar, work)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_magnitude_does_not_hide_a_nan() {
        assert!(max_abs(&[1.0, f64::NAN, -3.0]).is_nan() && max_abs(&[1.0, -3.0]) == 3.0);
    }

    #[test]
    fn least_squares_are_accurate_at_a_poor_condition_and_short_at_lost_rank() {
        let near_twins = least_change(&[1.0, 1.0, 1.0, 1.0, 1.0, 1.0 + 1e-6], &[3.0, 3.0, 3.0 + 2e-6]).unwrap();
        assert!(max_abs(&difference(&near_twins, &[1.0, 2.0])) < 1e-6, "{near_twins:?}");
        let twins = shortest_solution(&[1.0, 2.0, 2.0, 4.0], &[5.0, 10.0]).unwrap();
        assert!(max_abs(&difference(&twins, &[1.0, 2.0])) < 1e-9 && least_change(&[], &[1.0]).is_none());
    }

    #[test]
    fn inverts_with_pivoting_and_reports_a_singular_matrix() {
        let matrix = [0.0, 2.0, 1.0, 1.0, 0.0, 0.0, 3.0, 1.0, 4.0];
        let product = multiply(&matrix, &inverse(&matrix, 3).unwrap(), 3);
        assert!(max_abs(&difference(&product, &identity(3))) < 1e-15);
        assert!(inverse(&[1.0, 2.0, 2.0, 4.0], 2).is_none());
    }
}
