//! Kernels on the columns of a stage, which are padded with zeros to whole vector registers.
//!
//! They name the registers themselves. Left to the compiler, several dot products side by side become a transposition, which
//! takes longer than the arithmetic.

use aligned_vec::{AVec, avec};
use pulp::{Arch, Simd, with_simd};

/// The height of a column is a multiple of this, the length of the longest register.
pub const LANES: usize = 8;
/// So many columns are updated in one pass.
const GROUP: usize = 4;

/// Room for columns, aligned so that no register straddles two lines of the cache.
pub type Columns = AVec<f64>;

pub fn zeros(length: usize) -> Columns {
    avec![0.0; length]
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[S::f64s], b: &[S::f64s]) -> f64 {
    let mut sum = simd.splat_f64s(0.0);
    for (&a, &b) in a.iter().zip(b) {
        sum = simd.mul_add_e_f64s(a, b, sum);
    }
    simd.reduce_sum_f64s(sum)
}

/// Takes so many `parts` of `q` out of each of the `columns`. Returns their products with `next` after that, which spares
/// the following step a pass of its own.
#[inline(always)]
fn take_out<S: Simd, const COUNT: usize>(
    simd: S,
    parts: [f64; COUNT],
    [q, next]: [&[S::f64s]; 2],
    columns: &mut [S::f64s],
) -> [f64; COUNT] {
    let mut columns = columns.chunks_exact_mut(q.len());
    let mut columns: [&mut [S::f64s]; COUNT] = std::array::from_fn(|_| columns.next().expect("a column for each part"));
    let (next, mut sums, mut products) = (&next[..q.len()], [simd.splat_f64s(0.0); COUNT], [0.0; COUNT]);
    for i in 0..q.len() {
        for (j, column) in columns.iter_mut().enumerate() {
            column[i] = simd.mul_add_e_f64s(simd.splat_f64s(-parts[j]), q[i], column[i]);
            sums[j] = simd.mul_add_e_f64s(next[i], column[i], sums[j]);
        }
    }
    for (product, sum) in products.iter_mut().zip(sums) {
        *product = simd.reduce_sum_f64s(sum);
    }
    products
}

/// Modified Gram-Schmidt: turns so many `columns` into Q, and writes R by rows. A column that is left with nothing stays zero.
#[with_simd(orthogonalise = Arch::new())]
#[inline(always)]
pub fn orthogonalise_on<'a, S: Simd>(simd: S, columns: &'a mut [f64], width: usize, r: &'a mut [f64]) {
    let columns = S::as_mut_simd_f64s(columns).0;
    let height = columns.len() / width;
    // Until its own step, a row of R has the products of its column with the later ones.
    for (product, column) in r.iter_mut().zip(columns.chunks_exact(height)) {
        *product = dot(simd, &columns[..height], column);
    }
    for j in 0..width {
        let ((row, below), (q, later)) =
            (r[j * (width + 1)..].split_at_mut(width - j), columns[j * height..].split_at_mut(height));
        let length = row[0].sqrt();
        let reciprocal = if length > 0.0 { 1.0 / length } else { 0.0 };
        row[0] = length;
        for entry in q.iter_mut() {
            *entry = simd.mul_f64s(simd.splat_f64s(reciprocal), *entry);
        }
        let Some((next, later)) = later.split_at_mut_checked(height) else { break };
        row[1] *= reciprocal;
        let mut square = simd.splat_f64s(0.0);
        for (entry, &q) in next.iter_mut().zip(&*q) {
            *entry = simd.mul_add_e_f64s(simd.splat_f64s(-row[1]), q, *entry);
            square = simd.mul_add_e_f64s(*entry, *entry, square);
        }
        below[j + 1] = simd.reduce_sum_f64s(square);
        let ((parts, other_parts), (products, other_products)) =
            (row[2..].as_chunks_mut::<GROUP>(), below[j + 2..width].as_chunks_mut::<GROUP>());
        let (grouped, others) = later.split_at_mut(GROUP * parts.len() * height);
        for (k, (parts, products)) in parts.iter_mut().zip(products).enumerate() {
            *parts = parts.map(|product| product * reciprocal);
            *products = take_out(simd, *parts, [q, next], &mut grouped[k * GROUP * height..]);
        }
        for (k, (part, product)) in other_parts.iter_mut().zip(other_products).enumerate() {
            *part *= reciprocal;
            [*product] = take_out(simd, [*part], [q, next], &mut others[k * height..]);
        }
    }
}

/// Takes the part along each column of `q` in turn out of each of the `sides`, and writes those parts.
#[with_simd(project = Arch::new())]
#[inline(always)]
pub fn project_on<'a, S: Simd, const SIDES: usize>(
    simd: S,
    q: &'a [f64],
    sides: &'a mut [f64],
    parts: &'a mut [[f64; SIDES]],
) {
    let (q, sides) = (S::as_simd_f64s(q).0, S::as_mut_simd_f64s(sides).0);
    let height = sides.len() / SIDES;
    let (column, mut own) = (|j: usize| &q[j * height..][..height], [0.0; SIDES]);
    for (part, side) in own.iter_mut().zip(sides.chunks_exact(height)) {
        *part = dot(simd, column(0), side);
    }
    let last = parts.len() - 1;
    for (j, part) in parts.iter_mut().enumerate() {
        *part = own;
        own = take_out(simd, own, [column(j), column(last.min(j + 1))], sides);
    }
}

/// The reverse: gives each of the `sides` these `parts` along the columns of `q`, from the last to the first.
#[with_simd(impose = Arch::new())]
#[inline(always)]
pub fn impose_on<'a, S: Simd, const SIDES: usize>(
    simd: S,
    q: &'a [f64],
    sides: &'a mut [f64],
    parts: &'a [[f64; SIDES]],
) {
    let (q, sides) = (S::as_simd_f64s(q).0, S::as_mut_simd_f64s(sides).0);
    let height = sides.len() / SIDES;
    let (column, mut own) = (|j: usize| &q[j * height..][..height], [0.0; SIDES]);
    for (part, side) in own.iter_mut().zip(sides.chunks_exact(height)) {
        *part = dot(simd, column(parts.len() - 1), side);
    }
    for (j, wanted) in parts.iter().enumerate().rev() {
        let excess = std::array::from_fn(|side| own[side] - wanted[side]);
        own = take_out::<S, SIDES>(simd, excess, [column(j), column(j.saturating_sub(1))], sides);
    }
}

/// Writes the `sum` of the `columns`, each times its factor.
#[with_simd(combine = Arch::new())]
#[inline(always)]
pub fn combine_on<'a, S: Simd>(simd: S, columns: &'a [f64], factors: &'a [f64], sum: &'a mut [f64]) {
    let (columns, sum) = (S::as_simd_f64s(columns).0, S::as_mut_simd_f64s(sum).0);
    let height = sum.len();
    for (i, entry) in sum.iter_mut().enumerate() {
        let mut own = simd.splat_f64s(0.0);
        for (j, &factor) in factors.iter().enumerate() {
            own = simd.mul_add_e_f64s(simd.splat_f64s(factor), columns[j * height + i], own);
        }
        *entry = own;
    }
}

/// Subtracts from each of the `sums` the product of its column with the `other`.
#[with_simd(subtract_products = Arch::new())]
#[inline(always)]
pub fn subtract_products_on<'a, S: Simd>(simd: S, columns: &'a [f64], other: &'a [f64], sums: &'a mut [f64]) {
    let (columns, other) = (S::as_simd_f64s(columns).0, S::as_simd_f64s(other).0);
    for (sum, column) in sums.iter_mut().zip(columns.chunks_exact(other.len())) {
        *sum -= dot(simd, column, other);
    }
}

/// Writes the `columns` with each row times its weight.
#[with_simd(weigh = Arch::new())]
#[inline(always)]
pub fn weigh_on<'a, S: Simd>(simd: S, columns: &'a [f64], weights: &'a [f64], weighted: &'a mut [f64]) {
    let (columns, weights) = (S::as_simd_f64s(columns).0, S::as_simd_f64s(weights).0);
    let weighted = S::as_mut_simd_f64s(weighted).0;
    for (target, column) in weighted.chunks_exact_mut(weights.len()).zip(columns.chunks_exact(weights.len())) {
        for ((entry, &given), &weight) in target.iter_mut().zip(column).zip(weights) {
            *entry = simd.mul_f64s(weight, given);
        }
    }
}

#[cfg(test)]
mod tests {
    use faer::{Mat, MatRef};

    use super::*;

    #[test]
    fn the_factors_and_the_projections_are_those_of_plain_products() {
        check_factors(pulp::Scalar);
        #[cfg(target_arch = "x86_64")]
        {
            pulp::x86::V3::try_new().into_iter().for_each(check_factors);
            pulp::x86::V4::try_new().into_iter().for_each(check_factors);
        }
    }

    fn check_factors(simd: impl Simd) {
        let mut random = fastrand::Rng::with_seed(1);
        for (height, width) in [(8, 1), (8, 2), (16, 7), (24, 10), (56, 25)] {
            let mut draw = |columns: usize| Vec::from_iter((0..height * columns).map(|_| random.f64() - 0.5));
            let (given, sides) = (draw(width), draw(2));
            let matrix = |entries: &[f64]| Mat::from_fn(height, entries.len() / height, |i, j| entries[j * height + i]);
            let (mut q, mut r) = (given.clone(), vec![0.0; width * width]);
            orthogonalise_on(simd, &mut q, width, &mut r);
            let product = matrix(&q) * MatRef::from_row_major_slice(&r, width, width);
            assert!((product - matrix(&given)).norm_max() < 1e-14);
            assert!((matrix(&q).transpose() * matrix(&q) - Mat::<f64>::identity(width, width)).norm_max() < 1e-14);

            let (mut left, mut parts) = (sides.clone(), vec![[0.0; 2]; width]);
            project_on(simd, &q, &mut left, &mut parts);
            let found = MatRef::from_row_major_slice(parts.as_flattened(), width, 2);
            assert!((matrix(&q).transpose() * matrix(&sides) - found).norm_max() < 1e-14);
            assert!((matrix(&q).transpose() * matrix(&left)).norm_max() < 1e-14);
            impose_on(simd, &q, &mut left, &parts);
            assert!((matrix(&left) - matrix(&sides)).norm_max() < 1e-14);
        }
    }
}
