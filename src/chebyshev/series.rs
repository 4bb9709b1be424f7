//! Chebyshev series on [-1, 1].
//!
//! Every series has room for the same number of coefficients, so that sums run on whole vector registers with no
//! allocation. The degree that a function needs is read off its coefficients by `significant_length`.

use std::array::from_fn;
use std::f64::consts::PI;
use std::sync::LazyLock;

use smallvec::SmallVec;

use crate::dense::{add_scaled, dot_in_lanes, in_registers, larger, vectorised};

pub const POINTS: usize = 24;
pub const LAST: usize = POINTS - 1;
const HALF: usize = POINTS / 2;
/// Room for the product of two series.
pub const DOUBLE: usize = 2 * POINTS;

/// Coefficients of T_0 to T_23, or values at the 24 nodes.
pub type Series = [f64; POINTS];
pub const ZERO: Series = [0.0; POINTS];
/// A series for each input. Up to four need no allocation.
pub type SeriesVector = SmallVec<[Series; 4]>;

/// Aligned, so that no vector load from it straddles two lines of the cache.
#[repr(align(64))]
pub struct Tables {
    /// The Chebyshev points of the second kind, ascending: -cos(j pi / LAST).
    pub nodes: Series,
    /// Row k is T_k at the nodes.
    pub values: [Series; DOUBLE],
    /// Row j is the series that is 1 at node j and 0 at the others.
    pub cardinal: [Series; POINTS],
    /// Row j is the integral of that series from -1 to each node.
    pub integral: [Series; POINTS],
}

pub static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let turn: [f64; 2 * LAST] = from_fn(|k| cosine_of_fraction(k, LAST));
    let at_node = |k: usize, j: usize| turn[k * (LAST - j) % turn.len()];
    let halved = |i: usize| if i == 0 || i == LAST { 0.5 } else { 1.0 };
    let values: [Series; DOUBLE] = from_fn(|k| from_fn(|j| at_node(k, j)));
    let cardinal: [Series; POINTS] =
        from_fn(|j| from_fn(|k| at_node(k, j) * halved(j) * halved(k) * 2.0 / LAST as f64));
    let integral = from_fn(|j| {
        let mut longer = [0.0; POINTS + 1];
        integrate_into(&cardinal[j], &mut longer);
        combine(&longer, &values)
    });
    Tables { nodes: values[1], values, cardinal, integral }
});

/// cos(pi numerator / denominator), reduced in integers so that it is accurate and exactly symmetric.
pub fn cosine_of_fraction(numerator: usize, denominator: usize) -> f64 {
    let turned = numerator % (2 * denominator);
    let folded = turned.min(2 * denominator - turned) as f64;
    (PI * (denominator as f64 - 2.0 * folded) / (2 * denominator) as f64).sin()
}

/// The sum of `weights[k] * rows[k]`: the kernel behind transforms and changes of basis.
#[inline(always)]
pub fn combine<'a>(weights: &[f64], rows: impl IntoIterator<Item = &'a Series>) -> Series {
    let mut sum = ZERO;
    for (&weight, row) in weights.iter().zip(rows) {
        for k in 0..POINTS {
            sum[k] += weight * row[k];
        }
    }
    sum
}

/// Folds `term(k)` over all k in four independent lanes, which the compiler maps onto one register.
#[inline(always)]
fn reduce(term: impl Fn(usize) -> f64, join: impl Fn(f64, f64) -> f64) -> f64 {
    let mut lanes = [term(0), term(1), term(2), term(3)];
    for block in 1..POINTS / 4 {
        for (i, lane) in lanes.iter_mut().enumerate() {
            *lane = join(*lane, term(4 * block + i));
        }
    }
    let lanes = in_registers(lanes);
    join(join(lanes[0], lanes[2]), join(lanes[1], lanes[3]))
}

#[inline(always)]
pub fn dot(a: &Series, b: &Series) -> f64 {
    dot_in_lanes(a, b)
}

/// The dot product of two vectors of series.
#[inline(always)]
pub fn inner(a: &[Series], b: &[Series]) -> f64 {
    let mut sum = [0.0; HALF];
    for (a, b) in a.iter().zip(b) {
        for k in 0..HALF {
            sum[k] += a[k] * b[k] + a[HALF + k] * b[HALF + k];
        }
    }
    let lanes: [f64; 4] = in_registers(from_fn(|k| sum[k] + sum[4 + k] + sum[8 + k]));
    (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])
}

/// The sum of |coefficients|, which no value of the series exceeds.
#[inline(always)]
pub fn enclosure(series: &Series) -> f64 {
    reduce(|k| series[k].abs(), |x, y| x + y)
}

#[inline(always)]
pub fn max_abs(values: &Series) -> f64 {
    reduce(|k| values[k].abs(), larger)
}

#[inline(always)]
pub fn max(values: &Series) -> f64 {
    reduce(|k| values[k], larger)
}

/// The nodes are symmetric, and T_k is even or odd as k is. So even coefficients come from the sums of mirrored values
/// and odd ones from their differences, which halves the work here and in [`to_values`].
#[inline(always)]
pub fn from_values(values: &Series) -> Series {
    // Taking a value out first keeps constants exact.
    let offset = values[HALF];
    let mut series = ZERO;
    for (j, cardinal) in TABLES.cardinal[..HALF].iter().enumerate() {
        let (near, far) = (values[j] - offset, values[LAST - j] - offset);
        let folded = [near + far, near - far];
        for k in 0..POINTS {
            series[k] += folded[k % 2] * cardinal[k];
        }
    }
    series = in_registers(series);
    series[0] += offset;
    series
}

/// For a series of an even length.
#[inline(always)]
pub fn to_values<const LENGTH: usize>(coefficients: &[f64; LENGTH]) -> Series {
    let (mut even, mut odd) = ([0.0; HALF], [0.0; HALF]);
    for (pair, rows) in coefficients.as_chunks::<2>().0.iter().zip(TABLES.values.as_chunks::<2>().0) {
        add_scaled(&mut even, pair[0], &rows[0][..HALF]);
        add_scaled(&mut odd, pair[1], &rows[1][..HALF]);
    }
    let (even, odd, mut values) = (in_registers(even), in_registers(odd), ZERO);
    for j in 0..HALF {
        (values[j], values[LAST - j]) = (even[j] + odd[j], even[j] - odd[j]);
    }
    values
}

/// From values at the nodes to the integral from -1 to each node.
#[inline(always)]
pub fn running_integral(values: &Series) -> Series {
    combine(values, &TABLES.integral)
}

pub fn constant(value: f64) -> Series {
    padded(&[value])
}

pub fn padded(coefficients: &[f64]) -> Series {
    from_fn(|k| coefficients.get(k).copied().unwrap_or(0.0))
}

/// T_0(x) to T_23(x), so that many series are evaluated at one point by dot products.
#[inline(always)]
pub fn basis(x: f64) -> Series {
    let mut t = ZERO;
    (t[0], t[1]) = (1.0, x);
    for k in 2..8 {
        t[k] = 2.0 * x * t[k - 1] - t[k - 2];
    }
    // T_k = 2 T_4 T_(k-4) - T_(k-8) advances four lanes at once.
    let twice = 2.0 * t[4];
    for k in 8..POINTS {
        t[k] = twice * t[k - 4] - t[k - 8];
    }
    t
}

/// The basis at x with its first and second derivatives.
#[inline(always)]
pub fn basis_jet(x: f64) -> [Series; 3] {
    let t = basis(x);
    let (mut first, mut second) = (ZERO, ZERO);
    first[1] = 1.0;
    for k in 2..8 {
        first[k] = 2.0 * (t[k - 1] + x * first[k - 1]) - first[k - 2];
        second[k] = 2.0 * (2.0 * first[k - 1] + x * second[k - 1]) - second[k - 2];
    }
    let (f, g, h) = (2.0 * t[4], 2.0 * first[4], 2.0 * second[4]);
    for k in 8..POINTS {
        first[k] = g * t[k - 4] + f * first[k - 4] - first[k - 8];
    }
    for k in 8..POINTS {
        second[k] = h * t[k - 4] + 2.0 * g * first[k - 4] + f * second[k - 4] - second[k - 8];
    }
    [t, first, second]
}

/// Clenshaw's sum, for a series of any length.
#[inline(always)]
pub fn evaluate(coefficients: &[f64], x: f64) -> f64 {
    let Some((first, rest)) = coefficients.split_first() else { return 0.0 };
    let (b1, b2) = rest.iter().rev().fold((0.0, 0.0), |(b1, b2), c| (c - b2 + 2.0 * x * b1, b1));
    first + x * b1 - b2
}

/// The same at many places at once.
pub fn evaluate_at(coefficients: &[f64], places: &Series) -> Series {
    vectorised(
        #[inline(always)]
        || {
            let (mut near, mut far) = (ZERO, ZERO);
            for coefficient in coefficients.iter().rev() {
                for j in 0..POINTS {
                    (near[j], far[j]) = (coefficient - far[j] + 2.0 * places[j] * near[j], near[j]);
                }
            }
            from_fn(|j| near[j] - places[j] * far[j])
        },
    )
}

/// The value and two derivatives at x, for a length that is a multiple of four.
///
/// Since T_(k+4) = 2 T_4 T_k - T_(k-4), every fourth coefficient belongs to one Clenshaw sum in T_4, and the four sums run side
/// by side. With b and b+ the last two terms of sum i, the series is the sum over i of b T_i - b+ T_(4-i).
#[inline(always)]
pub fn jet<const LENGTH: usize>(coefficients: &[f64; LENGTH], x: f64) -> [f64; 3] {
    let square = x * x;
    let low = [
        [1.0, x, 2.0 * square - 1.0, (4.0 * square - 3.0) * x],
        [0.0, 1.0, 4.0 * x, 12.0 * square - 3.0],
        [0.0, 0.0, 4.0, 24.0 * x],
    ];
    let twice = [(16.0 * square - 16.0) * square + 2.0, (64.0 * square - 32.0) * x, 192.0 * square - 32.0];
    let times_twice = |[value, slope, curvature]: &[[f64; 4]; 3], i: usize| {
        [
            twice[0] * value[i],
            twice[0] * slope[i] + twice[1] * value[i],
            twice[0] * curvature[i] + (2.0 * twice[1] * slope[i] + twice[2] * value[i]),
        ]
    };
    let (blocks, mut near, mut far) = (coefficients.as_chunks::<4>().0, [[0.0; 4]; 3], [[0.0; 4]; 3]);
    for block in blocks.iter().rev() {
        for i in 0..4 {
            let product = times_twice(&near, i);
            far[0][i] = (block[i] - far[0][i]) + product[0];
            far[1][i] = product[1] - far[1][i];
            far[2][i] = product[2] - far[2][i];
        }
        std::mem::swap(&mut near, &mut far);
    }
    let mirror = |order: usize| [twice[order] / 2.0, low[order][3], low[order][2], low[order][1]];
    let mirrored = [mirror(0), mirror(1), mirror(2)];
    let mut sums = [[0.0; 4]; 3];
    for (sign, b, t) in [(1.0, &near, &low), (-1.0, &far, &mirrored)] {
        for i in 0..4 {
            sums[0][i] += sign * (b[0][i] * t[0][i]);
            sums[1][i] += sign * (b[1][i] * t[0][i] + b[0][i] * t[1][i]);
            sums[2][i] += sign * (b[2][i] * t[0][i] + 2.0 * b[1][i] * t[1][i] + b[0][i] * t[2][i]);
        }
    }
    let total = |lanes: [f64; 4]| (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
    [total(in_registers(sums[0])), total(in_registers(sums[1])), total(in_registers(sums[2]))]
}

/// The same at x = -1 or 1, where T_k and its derivatives are 1, k^2 and k^2 (k^2 - 1) / 3 but for their signs.
#[inline(always)]
pub fn jet_at_edge<const LENGTH: usize>(coefficients: &[f64; LENGTH], x: f64) -> [f64; 3] {
    let mut sums = [[0.0; 4]; 3];
    for (block, entries) in coefficients.as_chunks::<4>().0.iter().enumerate() {
        for i in 0..4 {
            let square = ((4 * block + i) as f64).powi(2);
            sums[0][i] += entries[i];
            sums[1][i] += entries[i] * square;
            sums[2][i] += entries[i] * (square * (square - 1.0) / 3.0);
        }
    }
    let signed = |lanes: [f64; 4]| (lanes[0] + lanes[2]) + x * (lanes[1] + lanes[3]);
    [signed(in_registers(sums[0])), x * signed(in_registers(sums[1])), signed(in_registers(sums[2]))]
}

pub fn derivative(series: &Series) -> Series {
    let mut result = [0.0; POINTS + 1];
    for k in (1..POINTS).rev() {
        result[k - 1] = result[k + 1] + 2.0 * k as f64 * series[k];
    }
    result[0] /= 2.0;
    padded(&result[..POINTS])
}

/// Writes the antiderivative that vanishes at -1, as far as `result` has room.
pub fn integrate_into(series: &Series, result: &mut [f64]) {
    let coefficient = |k: usize| series.get(k).map_or(0.0, |c| if k == 0 { 2.0 * c } else { *c });
    result[0] = 0.0;
    for k in (1..result.len()).rev() {
        result[k] = (coefficient(k - 1) - coefficient(k + 1)) / (2 * k) as f64;
        result[0] += if k % 2 == 1 { result[k] } else { -result[k] };
    }
}

/// The integral over [-1, 1].
pub fn integral(series: &Series) -> f64 {
    (0..POINTS).step_by(2).map(|k| 2.0 * series[k] / (1.0 - (k * k) as f64)).sum()
}

/// Adds the exact square of `series` to `sum`, by T_i T_j = (T_(i+j) + T_|i-j|) / 2.
#[inline(always)]
pub fn add_square(series: &Series, sum: &mut [f64; DOUBLE]) {
    // As a Laurent series in z = exp(i theta) the square is a plain convolution; `mirrored[LAST + k]` is twice
    // the coefficient of z^k.
    let mut mirrored = [0.0; DOUBLE + 2 * POINTS];
    for k in 0..POINTS {
        mirrored[LAST + k] = series[k];
        mirrored[LAST - k] = series[k];
    }
    mirrored[LAST] *= 2.0;
    let (mut low, mut high) = (ZERO, ZERO);
    for (i, &c) in series.iter().enumerate() {
        let (behind, ahead) = (&mirrored[LAST - i..LAST - i + DOUBLE], &mirrored[LAST + i..LAST + i + POINTS]);
        for k in 0..POINTS {
            low[k] += c * (behind[k] + ahead[k]);
            high[k] += c * behind[POINTS + k];
        }
    }
    low[0] /= 2.0;
    add_scaled(&mut sum[..POINTS], 0.5, &low);
    add_scaled(&mut sum[POINTS..], 0.5, &high);
}

/// The size of the last coefficients, which estimates what the series leaves out.
#[inline(always)]
pub fn tail(series: &Series) -> f64 {
    series[LAST].abs() + series[LAST - 1].abs()
}

/// What the series leaves out: the next pair of coefficients, if they go on falling as the last did, and twice that
/// for aliasing. Where they have stopped falling it is the tail itself.
#[inline(always)]
pub fn truncation(series: &Series) -> f64 {
    let (last, before) = (tail(series), series[LAST - 2].abs() + series[LAST - 3].abs());
    if 2.0 * last < before { 2.0 * last * (last / before) } else { last }
}

/// How many coefficients must stay so that those dropped sum to at most `tolerance`. At least one does.
pub fn significant_length(coefficients: &[f64], tolerance: f64) -> usize {
    let mut dropped = 0.0;
    let last_kept = coefficients.iter().rposition(|c| {
        dropped += c.abs();
        dropped > tolerance
    });
    last_kept.map_or(1, |k| k + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn exponential() -> Series {
        from_values(&TABLES.nodes.map(f64::exp))
    }

    #[test]
    fn values_derivatives_and_integrals_match_the_exponential() {
        let series = exponential();
        for x in [-1.0, -0.3, 0.8, 1.0_f64] {
            let by_basis = basis_jet(x).map(|row| dot(&row, &series));
            for (order, tolerance) in [2e-15, 2e-13, 3e-11].into_iter().enumerate() {
                assert!((jet(&series, x)[order] - x.exp()).abs() < tolerance);
                assert!(x.abs() < 1.0 || (jet_at_edge(&series, x)[order] - x.exp()).abs() < tolerance);
                assert!((by_basis[order] - x.exp()).abs() < tolerance);
            }
            assert!((evaluate(&derivative(&series), x) - x.exp()).abs() < 2e-13);
        }
        assert!((integral(&series) - 2.0 * 1f64.sinh()).abs() < 1e-15);
        let running = running_integral(&to_values(&series));
        assert!((running[9] - (TABLES.nodes[9].exp() - (-1f64).exp())).abs() < 1e-15);
        assert_eq!(significant_length(&series, 1e-8), 10);
    }

    #[test]
    fn the_square_is_exact_at_full_degree() {
        let series: Series = from_fn(|k| 1.0 / (k as f64 - 7.5));
        let mut square = [0.0; DOUBLE];
        add_square(&series, &mut square);
        for x in [-1.0, 0.123, 0.99] {
            assert!((evaluate(&square, x) - evaluate(&series, x).powi(2)).abs() < 1e-12);
        }
    }
}
