//! True maxima and roots on [-1, 1], by enclosures.
//!
//! With x = -cos(theta) a series is the cosine sum of c_k cos(k theta) up to signs, so its j-th derivative in theta
//! is at most the sum of k^j |c_k|, and the nodes are evenly spaced. A function whose second derivative is at least
//! -K rises above its chord on a cell of width h by at most K h^2 / 8. Cells that this does not clear are halved.

use std::f64::consts::PI;

use smallvec::SmallVec;

use super::series::{self, LAST, Series, TABLES};
use crate::dense::{in_registers, larger};

const CELL: f64 = PI / LAST as f64;
/// After so many halvings on one piece, a cell's enclosure stands as the bound. It is valid, only looser.
const MOST_HALVINGS: usize = 20_000;
/// A climb ends with a Newton step that is shorter than this, which leaves its square in the place and its cube in the height.
const LAST_STEP: f64 = 1e-4;
const LAST_STEP_OF_PROOF: f64 = 1e-7;

/// A function on [-1, 1] whose maxima can be enclosed.
pub trait Curve {
    fn at_nodes(&self) -> Series;
    /// The value and two derivatives in x.
    fn jet(&self, x: f64) -> [f64; 3];
    #[inline(always)]
    fn value(&self, x: f64) -> f64 {
        self.jet(x)[0]
    }
    /// K such that the second derivative in theta is at least -K.
    fn bend(&self) -> f64;
    /// A bound on the third derivative in theta, which may be infinite.
    fn twist(&self) -> f64;
    /// If it may have corners that point down, so that `bend` bounds its second derivative only from below: a bound on its
    /// first.
    fn slope_at_corners(&self) -> Option<f64> {
        None
    }
}

/// The sum of k^order |c_k|.
#[inline(always)]
pub fn derivative_bound<const LENGTH: usize>(coefficients: &[f64; LENGTH], order: i32) -> f64 {
    let mut lanes = [0.0; 4];
    for (block, entries) in coefficients.as_chunks::<4>().0.iter().enumerate() {
        for i in 0..4 {
            lanes[i] += ((4 * block + i) as f64).powi(order) * entries[i].abs();
        }
    }
    in_registers(lanes).iter().sum()
}

/// A series of up to twice the usual length.
impl<const LENGTH: usize> Curve for [f64; LENGTH] {
    #[inline(always)]
    fn at_nodes(&self) -> Series {
        series::to_values(self)
    }

    #[inline(always)]
    fn jet(&self, x: f64) -> [f64; 3] {
        if x.abs() == 1.0 { series::jet_at_edge(self, x) } else { series::jet(self, x) }
    }

    #[inline(always)]
    fn bend(&self) -> f64 {
        derivative_bound(self, 2)
    }

    #[inline(always)]
    fn twist(&self) -> f64 {
        derivative_bound(self, 3)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Peak {
    pub x: f64,
    pub value: f64,
    /// Minus the second derivative in theta.
    sharpness: f64,
}

pub type Peaks = SmallVec<[Peak; 8]>;

/// How far a curve with this `bend` can rise above its largest value at the nodes.
#[inline(always)]
pub fn overshoot(bend: f64) -> f64 {
    bend * CELL * CELL / 8.0
}

/// The local maxima above `floor` that show at the nodes. With an `accuracy` it also proves a bound: it returns a level,
/// within `accuracy` of the larger of `floor` and the highest peak, that the curve nowhere exceeds, and adds any peak
/// that hid between the nodes.
#[inline(always)]
pub fn peaks(curve: &impl Curve, floor: f64, accuracy: Option<f64>, found: &mut Peaks) -> f64 {
    peaks_from(curve, &curve.at_nodes(), floor, accuracy, found)
}

/// The same where the `values` at the nodes are at hand.
#[inline(always)]
pub fn peaks_from(curve: &impl Curve, values: &Series, floor: f64, accuracy: Option<f64>, found: &mut Peaks) -> f64 {
    found.clear();
    let bend = curve.bend();
    let reach = floor - overshoot(bend);
    let highest = series::max(values);
    if highest <= reach {
        return floor;
    }
    let nodes = &TABLES.nodes;
    if overshoot(bend) <= 4.0 * f64::EPSILON * highest.abs() {
        // Flat: every point is a peak, and the ends stand for them all.
        found.extend([-1.0, 1.0].map(|x| Peak { x, value: highest, sharpness: 0.0 }));
    } else {
        let last_step = if accuracy.is_some() { LAST_STEP_OF_PROOF } else { LAST_STEP };
        let mut summits = summits(values, reach);
        while summits != 0 {
            let j = summits.trailing_zeros() as usize;
            summits &= summits - 1;
            let (before, after) = (j.saturating_sub(1), (j + 1).min(LAST));
            found.push(climb(curve, nodes[before], top_of_parabola(values, j), nodes[after], last_step));
        }
    }
    let level = found.iter().fold(floor, |level, peak| larger(level, peak.value));
    let bound = accuracy.map_or(level, |accuracy| enclose(curve, values, bend, level, accuracy, found));
    found.retain(|peak| peak.value > floor);
    bound
}

/// Bit j is set if node j is above `floor`, and is a local maximum. This takes no branches, which would be mispredicted.
#[inline(always)]
fn summits(values: &Series, floor: f64) -> u32 {
    let (mut rises, mut is_high) = (1, 0);
    for j in 0..LAST {
        rises |= u32::from(values[j + 1] > values[j]) << (j + 1);
    }
    for (j, &value) in values.iter().enumerate() {
        is_high |= u32::from(value > floor) << j;
    }
    rises & !(rises >> 1) & is_high
}

/// Where the parabola through a node that is a local maximum and its neighbours peaks. An end stands for itself.
#[inline(always)]
fn top_of_parabola(values: &Series, node: usize) -> f64 {
    let nodes = &TABLES.nodes;
    if node == 0 || node == LAST {
        return nodes[node];
    }
    let (left, right) = (nodes[node] - nodes[node - 1], nodes[node + 1] - nodes[node]);
    let (rise, fall) = ((values[node] - values[node - 1]) * right, (values[node] - values[node + 1]) * left);
    nodes[node] + (rise * right - fall * left) / (2.0 * (rise + fall) + f64::MIN_POSITIVE)
}

/// Newton's method on the slope, kept inside a bracket.
#[inline(always)]
fn climb(curve: &impl Curve, mut low: f64, mut x: f64, mut high: f64, last_step: f64) -> Peak {
    let mut best = Peak { x, value: f64::NEG_INFINITY, sharpness: 0.0 };
    for _ in 0..50 {
        let [value, slope, curvature] = curve.jet(x);
        if slope > 0.0 {
            low = x
        } else {
            high = x
        }
        let step = -slope / curvature;
        let is_inside = curvature < 0.0 && x + step >= low && x + step <= high;
        let sharpness = slope * x - curvature * (1.0 - x * x);
        if is_inside && step.abs() < last_step * (1.0 - x * x) {
            return Peak { x: x + step, value: value + slope * step / 2.0, sharpness };
        }
        let is_end = low == high;
        if value >= best.value {
            best = Peak { x, value, sharpness: if is_end { sharpness } else { 0.0 } };
        }
        if high - low < 1e-13 {
            break;
        }
        x = if is_inside { x + step } else { (low + high) / 2.0 };
    }
    best
}

/// The most that a curve can reach on a cell, from its values at both ends.
#[inline(always)]
fn cell_bound(left: f64, right: f64, width: f64, bend: f64) -> f64 {
    let (bulge, rise) = (bend * width * width / 2.0, (right - left).abs());
    larger(left, right) + if rise < bulge { (bulge - rise).powi(2) / (4.0 * bulge) } else { 0.0 }
}

fn enclose(curve: &impl Curve, values: &Series, bend: f64, mut level: f64, accuracy: f64, found: &mut Peaks) -> f64 {
    // Around a peak of sharpness s the curve is under peak - s d^2 / 2 + twist d^3 / 6, so under the peak as far
    // as d = 3 s / twist. Nine tenths of that allows for the peak's place being rounded.
    let twist = curve.twist();
    let shelter = |peak: &Peak| ((-peak.x).acos(), 2.7 * peak.sharpness / twist);
    let mut shelters: SmallVec<[(f64, f64); 8]> = found.iter().map(shelter).collect();
    let mut cells: SmallVec<[(f64, f64, f64, f64); 96]> = SmallVec::new();
    cells.extend((0..LAST).map(|j| (j as f64 * CELL, CELL, values[j], values[j + 1])));
    let (mut bound, mut halvings) = (level, 0);
    while let Some((from, width, left, right)) = cells.pop() {
        let most = cell_bound(left, right, width, bend);
        if most <= level
            || shelters.iter().any(|&(centre, radius)| from >= centre - radius && from + width <= centre + radius)
        {
            continue;
        }
        if most <= level + accuracy || halvings >= MOST_HALVINGS {
            bound = larger(bound, most);
            continue;
        }
        halvings += 1;
        let (half, x) = (width / 2.0, -(from + width / 2.0).cos());
        let middle = curve.value(x);
        if middle > level {
            let peak = climb(curve, -from.cos(), x, -(from + width).cos(), LAST_STEP_OF_PROOF);
            level = larger(middle, peak.value);
            shelters.push(shelter(&peak));
            found.push(peak);
        }
        cells.extend([(from, half, left, middle), (from + half, half, middle, right)]);
    }
    larger(bound, level)
}

/// A bound on the curve that is within `accuracy` of its maximum, and where that is.
pub fn maximum(curve: &impl Curve, accuracy: f64) -> (f64, f64) {
    let mut found = Peaks::new();
    let bound = peaks(curve, f64::NEG_INFINITY, Some(accuracy), &mut found);
    (found.iter().max_by(|a, b| a.value.total_cmp(&b.value)).map_or(-1.0, |peak| peak.x), bound)
}

/// The same from below, for a series.
pub fn minimum(series: &Series, accuracy: f64) -> (f64, f64) {
    let (x, depth) = maximum(&series.map(|c| -c), accuracy);
    (x, -depth)
}

/// A bound, good to rounding, on the magnitude of all the `curves`; or `floor`, if that is larger.
pub fn largest_magnitude(curves: &[Series], floor: f64) -> f64 {
    let (mut largest, mut found) = (floor, Peaks::new());
    for curve in curves.iter().flat_map(|curve| [*curve, curve.map(|c| -c)]) {
        largest = peaks(&curve, largest, Some(8.0 * f64::EPSILON * series::enclosure(&curve)), &mut found);
    }
    largest
}

/// The places, ascending, where the curve crosses `level`. Excursions smaller than `accuracy` may be passed over.
pub fn crossings(curve: &impl Curve, level: f64, accuracy: f64) -> Vec<f64> {
    let (values, bend) = (curve.at_nodes().map(|v| v - level), curve.bend());
    let mut cells: Vec<_> = (0..LAST).rev().map(|j| (j as f64 * CELL, CELL, values[j], values[j + 1])).collect();
    let (mut roots, mut halvings, corners) = (Vec::new(), 0, curve.slope_at_corners());
    let slope = |theta: f64| curve.jet(-theta.cos())[1] * theta.sin();
    while let Some((from, width, left, right)) = cells.pop() {
        let bulge = bend * width * width / 2.0;
        let is_too_fine = bulge <= 4.0 * accuracy || halvings >= MOST_HALVINGS;
        // Where there are corners, all that is known is that the slope falls no faster than the bend.
        let is_settled = is_too_fine
            || match (corners, left > 0.0, right > 0.0) {
                (Some(_), false, true) => slope(from) > bend * width,
                (Some(_), true, false) => slope(from + width) < -bend * width,
                (Some(steepest), true, true) => left + right > steepest * width || left + slope(from) * width > bulge,
                (_, starts_above, ends_above) => {
                    (right - left).abs() >= bulge
                        || starts_above == ends_above && cell_bound(-left.abs(), -right.abs(), width, bend) < 0.0
                }
            };
        if is_settled {
            if (left > 0.0) != (right > 0.0) {
                roots.push(root_between(curve, level, -from.cos(), -(from + width).cos(), right > 0.0));
            }
            continue;
        }
        halvings += 1;
        let half = width / 2.0;
        let middle = curve.value(-(from + half).cos()) - level;
        cells.extend([(from + half, half, middle, right), (from, half, left, middle)]);
    }
    roots
}

fn root_between(curve: &impl Curve, level: f64, mut low: f64, mut high: f64, rising: bool) -> f64 {
    let mut x = (low + high) / 2.0;
    for _ in 0..60 {
        let [value, slope, _] = curve.jet(x);
        if (value > level) == rising {
            high = x
        } else {
            low = x
        }
        let newton = x - (value - level) / slope;
        let next = if newton >= low && newton <= high { newton } else { (low + high) / 2.0 };
        if (next - x).abs() < 1e-14 {
            return next;
        }
        x = next;
    }
    x
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bound_is_above_and_close_to_a_dense_search() {
        let mut random = fastrand::Rng::with_seed(1);
        for decay in [1.0, 0.8, 0.3_f64].repeat(30) {
            let curve: Series = std::array::from_fn(|k| (random.f64() - 0.5) * decay.powi(k as i32));
            let samples: Vec<f64> =
                (0..=20_000).map(|i| series::evaluate(&curve, -(f64::from(i) * PI / 2e4).cos())).collect();
            let dense = samples.iter().copied().fold(f64::MIN, f64::max);
            let (x, bound) = maximum(&curve, 1e-13);
            assert!(bound >= dense - 1e-14 && (series::evaluate(&curve, x) - bound).abs() < 1e-12);
            let changes = samples.windows(2).filter(|pair| (pair[0] > 0.1) != (pair[1] > 0.1)).count();
            let roots = crossings(&curve, 0.1, 1e-15);
            assert_eq!(roots.len(), changes);
            assert!(roots.iter().all(|&x| (series::evaluate(&curve, x) - 0.1).abs() < 1e-12));
        }
    }

    #[test]
    fn finds_a_flat_topped_maximum() {
        let curve = series::from_values(&TABLES.nodes.map(|x| 1.0 - (x - 0.2).powi(4)));
        assert!((maximum(&curve, 1e-13).1 - 1.0).abs() < 1e-12);
    }
}
