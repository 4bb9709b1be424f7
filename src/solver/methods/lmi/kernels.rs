//! Products and Cholesky factors of small matrices, a tile of vector registers at a time.
//!
//! A general library copies its operands into panels and masks their edges, which at these sizes takes as long as the
//! arithmetic. Here every matrix is padded to whole tiles, so neither is needed. All are stored by columns.

use pulp::{Scalar, Simd, WithSimd};

/// The columns of a tile. Every count of rows is a multiple of it too.
pub const TILE: usize = 4;

/// Whole columns of a matrix, from a `first_row` on.
#[derive(Clone, Copy)]
pub struct Operand<'a> {
    pub entries: &'a [f64],
    pub stride: usize,
    pub first_row: usize,
    /// The row of the whole matrix from which it is upper triangular, if it is. A left operand's zeros there are skipped.
    pub upper_from: Option<usize>,
}

/// target = `factor` left right', plus what is there if `adds`.
pub struct Product<'a> {
    pub target: &'a mut [f64],
    pub stride: usize,
    pub rows: usize,
    pub columns: usize,
    pub left: Operand<'a>,
    pub right: Operand<'a>,
    /// The columns of both operands.
    pub depth: usize,
    pub factor: f64,
    pub adds: bool,
    /// Whether tiles above the diagonal may be left out.
    pub is_lower: bool,
}

impl WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        // One tile is shorter than such a register, and there is none before it to overlap.
        if S::F64_LANES > TILE && self.rows == TILE {
            self.tiles::<Scalar, TILE>(Scalar, 0);
            return;
        }
        let mut row = 0;
        while row < self.rows {
            // Three registers by four columns is all that fits, and a tile of one waits on its own sums.
            row += match (self.rows - row).div_ceil(S::F64_LANES) {
                1 => self.tiles::<S, 1>(simd, row),
                2 | 4 => self.tiles::<S, 2>(simd, row),
                _ => self.tiles::<S, 3>(simd, row),
            };
        }
    }
}

impl Product<'_> {
    /// The tiles that start at `row`. Returns their height.
    #[inline(always)]
    fn tiles<S: Simd, const REGISTERS: usize>(&mut self, simd: S, row: usize) -> usize {
        let (height, left, right) = ((REGISTERS * S::F64_LANES).min(self.rows - row), self.left, self.right);
        // A register may be longer than the rows that are left. It then overlaps the one before, and both get the same sums there.
        let starts: [usize; REGISTERS] =
            std::array::from_fn(|i| if i + 1 < REGISTERS { i * S::F64_LANES } else { height - S::F64_LANES });
        let load = |column: &[f64], i: usize| S::as_simd_f64s(&column[starts[i]..][..S::F64_LANES]).0[0];
        let columns = if self.is_lower { self.columns.min(row + height) } else { self.columns };
        let zeros = left.upper_from.map_or(0, |upper| (left.first_row + row).saturating_sub(upper)).min(self.depth);
        let of_left = left.entries[zeros * left.stride..self.depth * left.stride].chunks_exact(left.stride);
        let of_right = right.entries[zeros * right.stride..self.depth * right.stride].chunks_exact(right.stride);
        let pairs = of_left.zip(of_right);
        for column in (0..columns).step_by(TILE) {
            let mut sums = [[simd.splat_f64s(0.0); REGISTERS]; TILE];
            for (a, b) in pairs.clone() {
                let (a, b) = (&a[left.first_row + row..][..height], &b[right.first_row + column..][..TILE]);
                let a: [S::f64s; REGISTERS] = std::array::from_fn(|i| load(a, i));
                for j in 0..TILE {
                    let entry = simd.splat_f64s(b[j]);
                    for i in 0..REGISTERS {
                        sums[j][i] = simd.mul_add_e_f64s(a[i], entry, sums[j][i]);
                    }
                }
            }
            let factor = simd.splat_f64s(self.factor);
            for (j, mut sums) in sums.into_iter().enumerate() {
                let target = &mut self.target[(column + j) * self.stride + row..][..height];
                for (i, sum) in sums.iter_mut().enumerate() {
                    let before = if self.adds { load(target, i) } else { simd.splat_f64s(0.0) };
                    *sum = simd.mul_add_e_f64s(*sum, factor, before);
                }
                for (sum, start) in sums.into_iter().zip(starts) {
                    S::as_mut_simd_f64s(&mut target[start..][..S::F64_LANES]).0[0] = sum;
                }
            }
        }
        height
    }
}

/// Replaces the lower triangle of the first `size` rows by its factor L, and the border B under them by B L^-T. Its output is
/// false if the matrix is not positive definite.
pub struct Cholesky<'a> {
    pub entries: &'a mut [f64],
    pub stride: usize,
    pub size: usize,
    /// Whether the border is upper triangular, as it then stays.
    pub has_upper_border: bool,
}

impl WithSimd for Cholesky<'_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self { entries, stride, size, has_upper_border } = self;
        for first in (0..size).step_by(TILE) {
            let rows = if has_upper_border { size.next_multiple_of(TILE) + TILE } else { stride - first };
            let (done, panel) = entries.split_at_mut(first * stride);
            let upper_from = has_upper_border.then_some(size.next_multiple_of(TILE));
            let (panel, earlier) =
                (&mut panel[first..], Operand { entries: done, stride, first_row: first, upper_from });
            let (left, right) = (earlier, earlier);
            Product {
                target: panel,
                stride,
                rows,
                columns: TILE,
                left,
                right,
                depth: first,
                factor: -1.0,
                adds: true,
                is_lower: false,
            }
            .with_simd(simd);
            if !factor_panel(panel, stride, rows, size - first) {
                return false;
            }
        }
        true
    }
}

/// Columns from the one numbered `count` on are padding.
#[inline(always)]
fn factor_panel(panel: &mut [f64], stride: usize, rows: usize, count: usize) -> bool {
    let (mut lower, mut reciprocals) = ([[0.0; TILE]; TILE], [0.0; TILE]);
    for j in 0..TILE {
        for i in j..TILE {
            lower[i][j] = (0..j).fold(panel[j * stride + i], |left, k| left - lower[i][k] * lower[j][k]);
        }
        let pivot = if j < count { lower[j][j] } else { 1.0 };
        if pivot.is_nan() || pivot <= 0.0 {
            return false;
        }
        reciprocals[j] = 1.0 / pivot.sqrt();
        for (i, row) in lower.iter_mut().enumerate() {
            row[j] *= reciprocals[j];
            panel[j * stride + i] = row[j];
        }
    }
    let (a, rest) = panel.split_at_mut(stride);
    let (b, rest) = rest.split_at_mut(stride);
    let (c, d) = rest.split_at_mut(stride);
    let [a, b, c, d] = [a, b, c, d].map(|column| &mut column[TILE..rows]);
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        *a *= reciprocals[0];
        *b = (*b - lower[1][0] * *a) * reciprocals[1];
        *c = (*c - lower[2][0] * *a - lower[2][1] * *b) * reciprocals[2];
        *d = (*d - lower[3][0] * *a - lower[3][1] * *b - lower[3][2] * *c) * reciprocals[3];
    }
    true
}
