//! The dual norm of a primer vector as a curve in time: its peaks, its true maximum, and where it passes a level.

use crate::chebyshev::extrema::{self, Curve, Peaks, derivative_bound, overshoot};
use crate::chebyshev::fit::add_product;
use crate::chebyshev::series::{self, DOUBLE, Series};
use crate::chebyshev::{Piecewise, quadrature, time_at};
use crate::dense::{self, larger};
use crate::problem::gauge::{self, Gauge, Input, Kind};

/// The q-norm of a vector of series. A norm is convex, so its bend is at most the norm of the vector's.
struct NormCurve<'a> {
    primer: &'a [Series],
    q: f64,
}

impl Curve for NormCurve<'_> {
    fn at_nodes(&self) -> Series {
        let values: Vec<Series> = self.primer.iter().map(|entry| series::to_values(entry)).collect();
        std::array::from_fn(|j| gauge::norm(&values.iter().map(|entry| entry[j]).collect::<Input>(), self.q))
    }

    fn jet(&self, x: f64) -> [f64; 3] {
        let [value, slope, curvature] = series::basis_jet(x).map(|basis| values_at(self.primer, &basis));
        let (size, gradient) = (gauge::norm(&value, self.q), gauge::norm_gradient(&value, self.q));
        if size == 0.0 {
            return [0.0; 3];
        }
        let unit: Input = value.iter().map(|v| v / size).collect();
        let turning = dense::dot(&gauge::norm_hessian(self.q, &unit, &gradient, &slope), &slope) / size;
        [size, dense::dot(&gradient, &slope), dense::dot(&gradient, &curvature) + turning]
    }

    fn bend(&self) -> f64 {
        gauge::norm(&self.primer.iter().map(|entry| derivative_bound(entry, 2)).collect::<Input>(), self.q)
    }

    fn twist(&self) -> f64 {
        f64::INFINITY
    }
}

#[inline(always)]
pub fn values_at(primer: &[Series], basis: &Series) -> Input {
    let mut values = Input::new();
    for entry in primer {
        values.push(series::dot(entry, basis));
    }
    values
}

/// The squared 2-norm. It is a polynomial, and flat where the norm is, even if the vector turns.
#[inline(always)]
fn squared_length(primer: &[Series]) -> [f64; DOUBLE] {
    let mut square = [0.0; DOUBLE];
    for entry in primer {
        series::add_square(entry, &mut square);
    }
    square
}

/// Calls `visit` with the channel, place and height of each peak above `floor`, which is not negative. With a
/// `slack`, returns a level, at least `floor`, that the dual norm is proved not to pass; see `extrema::peaks`.
#[inline(always)]
pub fn scan(
    primer: &[Series],
    gauge: &Gauge,
    floor: f64,
    slack: Option<f64>,
    mut visit: impl FnMut(usize, f64, f64),
) -> f64 {
    let mut sizes = Input::new();
    for entry in primer {
        sizes.push(series::enclosure(entry));
    }
    if gauge.dual_bound(&sizes) <= floor {
        return floor;
    }
    let mut peaks = Peaks::new();
    match gauge.kind {
        Kind::Smooth { q: 2.0, .. } => {
            let mut squares = series::ZERO;
            for (entry, bend) in primer.iter().zip(&mut sizes) {
                let values = series::to_values(entry);
                add_product(&mut squares, &values, &values);
                *bend = derivative_bound(entry, 2);
            }
            let highest = series::max(&squares).sqrt();
            if highest + overshoot(dense::length(&sizes)) <= floor {
                return floor;
            }
            // The interpolant of the square places peaks well enough; only a proof needs the exact square.
            let level = match slack {
                Some(slack) => extrema::peaks(
                    &squared_length(primer),
                    floor * floor,
                    Some(slack * larger(highest, floor)),
                    &mut peaks,
                ),
                None => extrema::peaks(&series::from_values(&squares), floor * floor, None, &mut peaks),
            };
            peaks.iter().for_each(|peak| visit(0, peak.x, peak.value.sqrt()));
            level.sqrt()
        }
        Kind::Smooth { q, .. } => {
            let level = extrema::peaks(&NormCurve { primer, q }, floor, slack, &mut peaks);
            peaks.iter().for_each(|peak| visit(0, peak.x, peak.value));
            level
        }
        _ => {
            let mut level = floor;
            for (channel, vertex) in gauge.vertices.iter().enumerate() {
                let gain = series::combine(vertex, primer);
                if series::enclosure(&gain) + 2.0 * gain[0].min(0.0) > floor {
                    level = larger(level, extrema::peaks(&gain, floor, slack, &mut peaks));
                    peaks.iter().for_each(|peak| visit(channel, peak.x, peak.value));
                }
            }
            level
        }
    }
}

/// The places in (-1, 1), ascending, where the gain of a channel crosses `level`.
pub fn crossings(primer: &[Series], gauge: &Gauge, channel: usize, level: f64) -> Vec<f64> {
    let slack = 4.0 * f64::EPSILON * level;
    match gauge.kind {
        Kind::Smooth { .. } if level <= 0.0 => Vec::new(),
        Kind::Smooth { q: 2.0, .. } => extrema::crossings(&squared_length(primer), level * level, slack * level),
        Kind::Smooth { q, .. } => extrema::crossings(&NormCurve { primer, q }, level, slack.max(1e-11 * level)),
        _ => extrema::crossings(&series::combine(&gauge.vertices[channel], primer), level, slack),
    }
}

/// The integral over [-1, 1] of `weight` times what an engine of unit limit gains above `level`.
pub fn excess(primer: &[Series], gauge: &Gauge, level: f64, weight: &dyn Fn(f64) -> f64) -> f64 {
    let cuts = (0..gauge.channels()).flat_map(|channel| crossings(primer, gauge, channel, level));
    let gained = |x: f64| {
        let values = values_at(primer, &series::basis(x));
        let gains = (0..gauge.channels()).map(|channel| (gauge.gain(channel, &values) - level).max(0.0));
        if gauge.shares_limit() { gains.fold(0.0, f64::max) } else { gains.sum() }
    };
    let between = |pair: &[f64]| {
        let at = |x: f64| time_at(pair[0], pair[1], x);
        // A gain keeps its sign between two crossings.
        if gained(at(0.0)) > 0.0 {
            quadrature::integrate(&|x| gained(at(x)) * weight(at(x)), level) * (pair[1] - pair[0]) / 2.0
        } else {
            0.0
        }
    };
    Piecewise::edges_among(cuts, -1.0, 1.0).windows(2).map(between).sum()
}

/// The vector at one node.
pub fn at_node(values: &[Series], node: usize) -> Input {
    values.iter().map(|entry| entry[node]).collect()
}
