//! How near a moving segment comes to the origin. Its ends are two vectors of series, and may be the same one.
//!
//! In units of a zone's axes, that is how near a path comes to the centre; or any of the drifts after an impulse that is
//! cut short, since those lie on the segment between the drift with none of it and the drift with all.

use crate::chebyshev::extrema::{self, Curve, Peaks, derivative_bound};
use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::problem::gauge::{Input, values_at};

/// As a [`Curve`] it is minus the squared distance, which unlike the distance has a bounded bend.
pub struct Chord<'a> {
    pub first: &'a [Series],
    pub last: &'a [Series],
}

/// The point of a segment that is nearest to the origin, and its share of the way from the first end to the last.
pub fn nearest_point(first: &[f64], last: &[f64]) -> (Input, f64) {
    let step: Input = last.iter().zip(first).map(|(last, first)| last - first).collect();
    let share = (-dense::dot(first, &step) / dense::dot(&step, &step).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (first.iter().zip(&step).map(|(first, step)| first + share * step).collect(), share)
}

impl Chord<'_> {
    /// The [`nearest_point`] at one place.
    pub fn at(&self, x: f64) -> (Input, f64) {
        let basis = series::basis(x);
        nearest_point(&values_at(self.first, &basis), &values_at(self.last, &basis))
    }

    /// Whether one entry alone keeps the whole segment beyond a distance.
    #[inline(always)]
    fn is_plainly_beyond(&self, distance: f64) -> bool {
        let clear = |entry: &Series| 2.0 * entry[0].abs() - series::enclosure(entry) > distance;
        self.first.iter().zip(self.last).any(|(first, last)| first[0] * last[0] > 0.0 && clear(first) && clear(last))
    }

    /// The places of the local minima of the distance under `ceiling` that show at the nodes. They prove nothing.
    #[inline(always)]
    pub fn dips(&self, ceiling: f64) -> impl Iterator<Item = f64> + use<> {
        let mut found = Peaks::new();
        if !self.is_plainly_beyond(ceiling) {
            extrema::peaks(self, -ceiling * ceiling, None, &mut found);
        }
        found.into_iter().map(|peak| peak.x)
    }

    /// Where the distance is least, and a bound on it from below that is within about `accuracy` for a distance near 1.
    /// None if it stays above `ceiling`.
    pub fn least_distance(&self, ceiling: f64, accuracy: f64) -> Option<(f64, f64)> {
        let mut found = Peaks::new();
        if self.is_plainly_beyond(ceiling) {
            return None;
        }
        let level = extrema::peaks(self, -ceiling * ceiling, Some(accuracy), &mut found);
        let nearest = found.iter().max_by(|a, b| a.value.total_cmp(&b.value))?;
        Some((nearest.x, (-level).max(0.0).sqrt()))
    }
}

impl Curve for Chord<'_> {
    #[inline(always)]
    fn at_nodes(&self) -> Series {
        // With a the first end and d the step to the last, these are a . a, a . d and d . d.
        let [mut square, mut cross, mut span] = [series::ZERO; 3];
        let is_point = std::ptr::eq(self.first, self.last);
        for (first, last) in self.first.iter().zip(self.last) {
            let a = series::to_values(first);
            let b = if is_point { a } else { series::to_values(last) };
            for j in 0..series::POINTS {
                square[j] += a[j] * a[j];
                cross[j] += a[j] * (b[j] - a[j]);
                span[j] += (b[j] - a[j]) * (b[j] - a[j]);
            }
        }
        std::array::from_fn(|j| {
            let share = (-cross[j] / dense::larger(f64::MIN_POSITIVE, span[j])).clamp(0.0, 1.0);
            -(square[j] + share * (2.0 * cross[j] + share * span[j]))
        })
    }

    #[inline(always)]
    fn jet(&self, x: f64) -> [f64; 3] {
        let bases = series::basis_jet(x);
        let [first, last] = [self.first, self.last].map(|end| bases.each_ref().map(|basis| values_at(end, basis)));
        let share = nearest_point(&first[0], &last[0]).1;
        let step: [Input; 3] = std::array::from_fn(|k| last[k].iter().zip(&first[k]).map(|(b, a)| b - a).collect());
        let [point, rate, bend]: [Input; 3] =
            std::array::from_fn(|k| first[k].iter().zip(&step[k]).map(|(a, step)| a + share * step).collect());
        let mut curvature = dense::dot(&rate, &rate) + dense::dot(&point, &bend);
        if 0.0 < share && share < 1.0 {
            // The nearest point slides along the segment, which flattens the curve.
            let coupling = dense::dot(&step[0], &rate) + dense::dot(&step[1], &point);
            curvature -= coupling * coupling / dense::dot(&step[0], &step[0]);
        }
        [-dense::dot(&point, &point), -2.0 * dense::dot(&point, &rate), -2.0 * curvature]
    }

    /// For each point v of the segment, (v . v)'' = 2 v' . v' + 2 v . v''. A bound on that holds for their least too.
    #[inline(always)]
    fn bend(&self) -> f64 {
        let of_entry = |(first, last): (&Series, &Series)| {
            let bounds =
                |entry: &Series| [series::enclosure(entry), derivative_bound(entry, 1), derivative_bound(entry, 2)];
            let [first, last] = [bounds(first), bounds(last)];
            let [size, rate, bend] = std::array::from_fn(|order| first[order].max(last[order]));
            rate * rate + size * bend
        };
        2.0 * self.first.iter().zip(self.last).map(of_entry).sum::<f64>()
    }

    fn twist(&self) -> f64 {
        f64::INFINITY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_distance_is_that_of_a_dense_search_in_time_and_share() {
        let mut random = fastrand::Rng::with_seed(1);
        for decay in [0.7, 0.4, 0.1_f64].repeat(10) {
            let mut entry = || -> Series { std::array::from_fn(|k| (4.0 * random.f64() - 2.0) * decay.powi(k as i32)) };
            let (first, last) = ([entry(), entry(), entry()], [entry(), entry(), entry()]);
            let distance = |x: f64, share: f64| {
                let at =
                    |i: usize| (1.0 - share) * series::evaluate(&first[i], x) + share * series::evaluate(&last[i], x);
                dense::length(&[at(0), at(1), at(2)])
            };
            let places =
                (-500..=500).flat_map(|k| (0..=200).map(move |s| (f64::from(k) / 500.0, f64::from(s) / 200.0)));
            let sampled = places.map(|(x, share)| distance(x, share)).fold(f64::MAX, f64::min);
            let (x, bound) = Chord { first: &first, last: &last }.least_distance(100.0, 1e-9).unwrap();
            assert!(bound <= sampled && bound > sampled - 0.01, "{bound} against {sampled}");
            let (point, share) = Chord { first: &first, last: &last }.at(x);
            assert!((dense::length(&point) - bound).abs() < 1e-4 && (distance(x, share) - bound).abs() < 1e-4);
        }
    }
}
