//! How far a vector of series (s_0, s_1) is outside the cone s_0 >= |s_1|. Its *depth* is |s_1| - s_0: minus the slack.

use crate::chebyshev::extrema::{self, Curve, Peaks, derivative_bound};
use crate::chebyshev::series::{self, DOUBLE, Series};
use crate::dense;
use crate::problem::gauge::{Input, values_at};

/// The greatest depth, or where the depth crosses a level, is found to this share of the size of the series.
const ACCURACY: f64 = 1e-13;
/// The rounding of a difference of squares, as a share of their size.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The depth of a vector of more than one entry.
struct Depth<'a>(&'a [Series]);

impl Curve for Depth<'_> {
    fn at_nodes(&self) -> Series {
        depths_at_nodes(self.0)
    }

    fn jet(&self, x: f64) -> [f64; 3] {
        let [value, slope, curvature] = series::basis_jet(x).map(|basis| values_at(self.0, &basis));
        let length = dense::length(&value[1..]);
        let along = |change: &Input| if length > 0.0 { dense::dot(&value[1..], &change[1..]) / length } else { 0.0 };
        let across = dense::dot(&slope[1..], &slope[1..]) - along(&slope).powi(2);
        let turning = if length > 0.0 { across / length } else { 0.0 };
        [length - value[0], along(&slope) - slope[0], along(&curvature) + turning - curvature[0]]
    }

    /// A norm is convex, so its bend is at most the norm of the vector's.
    fn bend(&self) -> f64 {
        let bends: Input = self.0.iter().map(|entry| derivative_bound(entry, 2)).collect();
        bends[0] + dense::length(&bends[1..])
    }

    fn twist(&self) -> f64 {
        f64::INFINITY
    }
}

fn size(vector: &[Series]) -> f64 {
    vector.iter().map(series::enclosure).sum()
}

pub fn depth_at(vector: &[Series], x: f64) -> f64 {
    let values = values_at(vector, &series::basis(x));
    dense::length(&values[1..]) - values[0]
}

pub fn depths_at_nodes(vector: &[Series]) -> Series {
    let mut squares = series::ZERO;
    for values in vector[1..].iter().map(series::to_values) {
        squares.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * value);
    }
    let first = series::to_values(&vector[0]);
    std::array::from_fn(|j| squares[j].sqrt() - first[j])
}

/// The local maxima of the depth above `floor` that show at the nodes. They prove nothing.
pub fn dips(vector: &[Series], floor: f64) -> Peaks {
    let (mut found, first) = (Peaks::new(), &vector[0]);
    // The constant term of s_0 with its sign, and all others at their largest.
    if size(vector) - first[0].abs() - first[0] > floor {
        match vector {
            [only] => _ = extrema::peaks(&only.map(|c| -c), floor, None, &mut found),
            _ => found = dips_of_a_cone(vector, floor),
        }
    }
    found
}

/// A vector that slides along the cone and through its apex has no depth at any node, and a narrow dip where s_0 is least.
fn dips_of_a_cone(vector: &[Series], floor: f64) -> Peaks {
    let (mut found, mut behind) = (Peaks::new(), Peaks::new());
    extrema::peaks(&Depth(vector), floor, None, &mut found);
    if series::enclosure(&vector[0]) > 2.0 * vector[0][0] {
        extrema::peaks(&vector[0].map(|c| -c), 0.0, None, &mut behind);
    }
    behind.iter_mut().for_each(|dip| dip.value = depth_at(vector, dip.x));
    let seen = found.iter().map(|dip| dip.value).fold(floor, f64::max);
    found.extend(behind.into_iter().filter(|dip| dip.value > seen));
    found
}

/// Where the depth is greatest, and a bound on it that is close.
pub fn deepest(vector: &[Series]) -> (f64, f64) {
    let size = size(vector);
    if let [only] = vector {
        return extrema::maximum(&only.map(|c| -c), ACCURACY * size);
    }
    let found = dips_of_a_cone(vector, f64::NEG_INFINITY);
    let deepest = found.iter().max_by(|a, b| a.value.total_cmp(&b.value));
    let (x, seen) = deepest.map_or((-1.0, depth_at(vector, -1.0)), |dip| (dip.x, dip.value));
    // The depth is under a level if s_0 plus that level is positive, and its square is above |s_1|^2. Those are
    // polynomials, and are flat where the vector slides along the cone, so that they are quick to enclose.
    let is_bound = |level: f64| {
        let below = |curve: &[f64; DOUBLE], accuracy: f64| {
            extrema::peaks(curve, -2.0 * accuracy, Some(accuracy / 2.0), &mut Peaks::new()) <= -accuracy
        };
        let lowered = std::array::from_fn(|k| vector[0].get(k).map_or(0.0, |c| -c) - level * f64::from(k == 0));
        below(&lowered, ROUNDING * size) && below(&excess_of_squares(vector, level), ROUNDING * size * size)
    };
    let margins = std::iter::successors(Some(ACCURACY * size), |margin| Some(8.0 * margin));
    let mut levels = margins.take_while(|&margin| margin < size).map(|margin| seen + margin);
    (x, levels.find(|&level| is_bound(level)).unwrap_or(size))
}

/// Places, ascending, among which are those where the depth crosses `level`.
pub fn crossings(vector: &[Series], level: f64) -> Vec<f64> {
    match vector {
        [only] => extrema::crossings(only, -level, ACCURACY * size(vector)),
        _ => extrema::crossings(&excess_of_squares(vector, level), 0.0, ACCURACY * size(vector).powi(2)),
    }
}

/// |s_1|^2 - (s_0 + `level`)^2
fn excess_of_squares(vector: &[Series], level: f64) -> [f64; DOUBLE] {
    let (mut raised, mut sum) = (vector[0], [0.0; DOUBLE]);
    raised[0] += level;
    series::add_square(&raised, &mut sum);
    dense::scale(&mut sum, -1.0);
    vector[1..].iter().for_each(|entry| series::add_square(entry, &mut sum));
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chebyshev::series::TABLES;

    #[test]
    fn the_deepest_point_is_that_of_a_dense_search() {
        let mut random = fastrand::Rng::with_seed(1);
        for decay in [0.9, 0.5, 0.1_f64].repeat(20) {
            let mut entry = || -> Series { std::array::from_fn(|k| (random.f64() - 0.5) * decay.powi(k as i32)) };
            let vector = [entry(), entry(), entry()];
            let sampled = (-20_000..=20_000).map(|k| depth_at(&vector, f64::from(k) / 2e4)).fold(f64::MIN, f64::max);
            let bound = deepest(&vector).1;
            assert!(bound >= sampled && bound < sampled + 1e-3, "{bound} against {sampled}");
        }
    }

    #[test]
    fn a_vector_that_slides_along_the_cone_or_into_its_apex_has_no_depth() {
        let fitted = |function: fn(f64) -> f64| series::from_values(&TABLES.nodes.map(function));
        let sliding = [series::constant(1.0), fitted(f64::cos), fitted(f64::sin)];
        assert!((0.0..1e-11).contains(&deepest(&sliding).1));
        let docking = [fitted(|x| 1.0 - x), fitted(|x| (1.0 - x) * x.sin()), series::ZERO];
        assert!((0.0..2e-6).contains(&deepest(&docking).1), "{:?}", deepest(&docking));
    }

    #[test]
    fn a_narrow_pass_behind_the_apex_is_a_dip() {
        let along = series::from_values(&TABLES.nodes.map(|x| (x - 0.73).powi(2) - 1e-4));
        let vector = [along, along.map(|c| c * (1.0 - 1e-6)), series::ZERO];
        let dip = dips(&vector, 1e-5)[0];
        assert!((dip.x - 0.73).abs() < 1e-6 && (dip.value - 2e-4).abs() < 1e-9, "{dip:?}");
        assert!((deepest(&vector).1 - 2e-4).abs() < 1e-8);
    }
}
