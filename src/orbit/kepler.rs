//! Kepler's equation, solved for several times at once on vector instructions.

use std::f64::consts::{PI, TAU};

use crate::chebyshev::series::TABLES;
use crate::chebyshev::{Piece, Series, time_at};
use crate::dense::larger;

/// A point of an ellipse.
#[derive(Debug, Clone, Copy)]
pub struct Anomalies<const N: usize> {
    /// Of the true anomaly.
    pub sin: [f64; N],
    pub cos: [f64; N],
    /// 1 + e cos(true anomaly), without the cancellation near apoapsis.
    pub rho: [f64; N],
}

/// x - sin x and 1 - cos x for |x| <= pi / 2, from Taylor's series. Unlike the library's sine it vectorises, and
/// the differences keep their digits at small x.
#[inline(always)]
pub fn sine_deficits(x: f64) -> (f64, f64) {
    const RECIPROCAL_FACTORIALS: [f64; 24] = {
        let (mut table, mut factorial, mut k) = ([1.0; 24], 1.0, 1);
        while k < 24 {
            factorial *= k as f64;
            table[k] = 1.0 / factorial;
            k += 1;
        }
        table
    };
    let square = x * x;
    let (mut odd, mut even) = (0.0, 0.0);
    for k in (1..11).rev() {
        odd = RECIPROCAL_FACTORIALS[2 * k + 1] - square * odd;
        even = RECIPROCAL_FACTORIALS[2 * k] - square * even;
    }
    (x * square * odd, square * even)
}

/// The angle in [-pi, pi] that is a whole number of turns from `angle`.
#[inline(always)]
pub fn wrapped(angle: f64) -> f64 {
    angle - TAU * (angle / TAU).round_ties_even()
}

#[inline(always)]
pub fn anomalies<const N: usize>(mean: [f64; N], e: f64) -> Anomalies<N> {
    let (mut signed, mut eccentric) = ([0.0; N], [0.0; N]);
    for j in 0..N {
        signed[j] = wrapped(mean[j]);
        // Each of the three is at or above the root, from where the iteration falls to it.
        eccentric[j] = -larger(larger(-signed[j].abs() - e, -signed[j].abs() / (1.0 - e)), -PI);
    }
    let (mut half_sin, mut half_cos, mut steps) = ([0.0; N], [0.0; N], [0.0; N]);
    for _ in 0..100 {
        for j in 0..N {
            let (sin_deficit, cos_deficit) = sine_deficits(eccentric[j] / 2.0);
            let (sin, cos) = (eccentric[j] / 2.0 - sin_deficit, 1.0 - cos_deficit);
            let residual = (1.0 - e) * eccentric[j] + 2.0 * e * (sin_deficit + sin * cos_deficit) - signed[j].abs();
            let slope = 1.0 - e + 2.0 * e * sin * sin;
            // Halley's step, and the same turn applied to the sine and cosine, to second order.
            let step = residual * slope / (slope * slope - residual * e * sin * cos);
            let shrink = 1.0 - step * step / 8.0;
            (half_sin[j], half_cos[j]) = (sin * shrink - cos * step / 2.0, cos * shrink + sin * step / 2.0);
            eccentric[j] -= step;
            steps[j] = step.abs() - 1e-6 * eccentric[j];
        }
        if !steps.iter().fold(false, |any, &excess| any | (excess > 0.0)) {
            break;
        }
    }
    let eta_squared = (1.0 - e) * (1.0 + e);
    let eta = eta_squared.sqrt();
    let mut result = Anomalies { sin: [0.0; N], cos: [0.0; N], rho: [0.0; N] };
    for j in 0..N {
        let versine = 2.0 * half_sin[j] * half_sin[j];
        let nearness = 1.0 / (1.0 - e + e * versine);
        result.sin[j] = (2.0 * eta * half_sin[j] * half_cos[j] * nearness).copysign(signed[j]);
        result.cos[j] = (1.0 - e - versine) * nearness;
        result.rho[j] = eta_squared * nearness;
    }
    result
}

/// The angle `first` + `rate` t at the nodes of a piece. Whole turns are taken out once, so that their rounding
/// shifts all nodes alike and adds no noise.
#[inline(always)]
pub fn at_nodes(piece: &Piece, first: f64, rate: f64) -> Series {
    let start = wrapped(first + rate * piece.start);
    let mut angles = TABLES.nodes;
    for angle in &mut angles {
        *angle = time_at(start, start + rate * piece.width(), *angle);
    }
    angles
}

/// The true anomaly, which keeps growing from turn to turn. NaN unless 0 <= e < 1.
pub fn true_anomaly(mean: f64, e: f64) -> f64 {
    if !(0.0..1.0).contains(&e) {
        return f64::NAN;
    }
    let Anomalies { sin: [sin], cos: [cos], .. } = anomalies([mean], e);
    mean - wrapped(mean) + sin.atan2(cos)
}

/// The mean anomaly in [-pi, pi].
pub fn mean_anomaly(true_anomaly: f64, e: f64) -> f64 {
    let (sin, cos) = (wrapped(true_anomaly) / 2.0).sin_cos();
    let half = ((1.0 - e).sqrt() * sin).atan2((1.0 + e).sqrt() * cos);
    let (sin_deficit, cos_deficit) = sine_deficits(half);
    2.0 * (1.0 - e) * half + 2.0 * e * (sin_deficit + (half - sin_deficit) * cos_deficit)
}

/// The openness at which a series has full accuracy. Empirical.
pub const FULL_OPENNESS: f64 = 2.5;

/// Refines `edges`, times at which the mean anomaly is `first` + `rate` t, so that a series converges between each
/// pair. As a function of the mean anomaly, the orbit is singular at each periapsis plus or minus
/// i (acosh(1/e) - sqrt(1 - e^2)); a piece must keep that point outside its Bernstein ellipse. The `openness`
/// is the sum of the focal distances of that ellipse over the length of the piece.
pub fn pace(edges: &[f64], first: f64, rate: f64, e: f64, openness: f64) -> Vec<f64> {
    // The longest piece. Empirical.
    const LONGEST: f64 = 1.01 * PI;
    let height = (1.0 / e.max(1e-12)).acosh() - (1.0 - e * e).sqrt();
    let reach =
        |along: f64| 2.0 * (openness * (along * along + height * height).sqrt() - along) / (openness * openness - 1.0);
    let mut paced = vec![edges[0]];
    for pair in edges.windows(2) {
        let (mut time, end) = (pair[0], pair[1]);
        while time < end {
            let since = (first + rate * time).rem_euclid(TAU);
            let length = reach(-since).min(reach(TAU - since)).clamp(1e-9, LONGEST) / rate;
            time = if time + length >= end { end } else { (time + length).max(time.next_up()) };
            paced.push(time);
        }
    }
    paced
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn inverts_the_mean_anomaly_at_any_eccentricity() {
        for e in [0.0_f64, 0.004, 0.5, 0.95, 0.999_999] {
            for angle in (-31..=31).map(|i| f64::from(i) / 10.0).chain([1e-9]) {
                let eccentric = 2.0 * (((1.0 - e) / (1.0 + e)).sqrt() * (angle / 2.0).tan()).atan();
                assert!((mean_anomaly(angle, e) - (eccentric - e * eccentric.sin())).abs() < 2e-15);
                assert!((true_anomaly(mean_anomaly(angle, e), e) - angle).abs() < 4e-15, "{e} {angle}");
            }
        }
        assert!((true_anomaly(1.0 + 3.0 * TAU, 0.3) - true_anomaly(1.0, 0.3) - 3.0 * TAU).abs() < 1e-13);
    }
}
