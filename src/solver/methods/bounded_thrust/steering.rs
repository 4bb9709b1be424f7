//! The thrust that a primer asks of an engine: when each channel fires, and which way it points.

use std::array::from_fn;

use crate::chebyshev::series::{self, LAST, POINTS, Series, SeriesVector, TABLES};
use crate::chebyshev::{Piecewise, extrema, restrict, time_at};
use crate::problem::gauge::{Gauge, Input, PNorm, at_node, p_norm, values_at};

/// An end of an interval is taken for a cusp if the direction turns so many times as fast there as on average. The
/// interval is then split this near to that end, in its x. Both are empirical.
const STEEP: f64 = 4.0;
const NEAR_A_CUSP: f64 = 0.75;

/// The throttle rises from 0 to 1 as the gain rises from `level` by `width`.
#[derive(Debug, Clone, Copy)]
pub struct Ramp {
    pub level: f64,
    pub width: f64,
}

impl Ramp {
    pub fn throttle(self, gain: f64) -> f64 {
        ((gain - self.level) / self.width).clamp(0.0, 1.0)
    }
}

/// A part of a segment, in its x, on which a channel is on the ramp or at full thrust, and its direction is smooth.
#[derive(Debug, Clone, Copy)]
pub struct ThrottleInterval {
    pub channel: usize,
    pub from: f64,
    pub to: f64,
    pub is_full: bool,
}

#[derive(Clone, Copy)]
pub struct Steering<'a> {
    gauge: &'a dyn Gauge,
    pub kind: Kind,
    pub ramp: Ramp,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Channels of fixed directions, each with a limit of its own.
    Fixed,
    Norm(PNorm),
    /// Norm inf, as one channel. Its gain is the sum of |primer| over the axes, and it pushes along each with the sign of
    /// that. Within `band` of zero, |p| is rounded to a parabola, so that the push is p / band. Like the ramp, this chooses
    /// the thrust where an entry of the primer stays at zero.
    Cube {
        band: f64,
    },
}

/// At the nodes of an interval. The Hessian of the gain in the primer is diag(`diagonal`) - `along` d d', for the direction d.
pub struct Steered {
    pub gain: Series,
    pub direction: SeriesVector,
    /// Empty for a fixed direction.
    pub diagonal: SeriesVector,
    pub along: Series,
}

impl<'a> Steering<'a> {
    pub fn new(gauge: &'a dyn Gauge, inputs: usize, ramp: Ramp) -> Self {
        let kind = match gauge.smooth() {
            Some(norm) => Kind::Norm(norm),
            None if gauge.shares_limit() => Kind::Cube { band: ramp.width / inputs as f64 },
            None => Kind::Fixed,
        };
        Self { gauge, kind, ramp }
    }

    /// The gain of a channel, and its direction.
    pub fn at(&self, channel: usize, primer: &[f64]) -> (f64, Input) {
        match self.kind {
            Kind::Fixed => (self.gauge.gain(channel, primer), self.gauge.direction(channel, primer)),
            Kind::Norm(norm) => p_norm::with_gradient(primer, norm.q),
            Kind::Cube { band } => {
                let rounded = |p: &f64| if p.abs() < band { (p * p / band + band) / 2.0 } else { p.abs() };
                (primer.iter().map(rounded).sum(), primer.iter().map(|p| (p / band).clamp(-1.0, 1.0)).collect())
            }
        }
    }

    /// For the values of a primer at the nodes of one of the `intervals`.
    pub fn at_nodes(&self, channel: usize, primer: &[Series]) -> Steered {
        let (mut gain, mut direction) = (series::ZERO, SeriesVector::from_elem(series::ZERO, primer.len()));
        for node in 0..POINTS {
            let pointing;
            (gain[node], pointing) = self.at(channel, &at_node(primer, node));
            direction.iter_mut().zip(pointing).for_each(|(values, entry)| values[node] = entry);
        }
        let (diagonal, along) = match self.kind {
            Kind::Fixed => (SeriesVector::new(), series::ZERO),
            Kind::Cube { band } => {
                let slope = |entry: &Series| [f64::from(entry[POINTS / 2].abs() < band) / band; POINTS];
                (primer.iter().map(slope).collect(), series::ZERO)
            }
            Kind::Norm(PNorm { q, .. }) => {
                let along = gain.map(|gain| if gain > 0.0 { (q - 1.0) / gain } else { 0.0 });
                let diagonal = |(entry, pointing): (&Series, &Series)| {
                    let own = from_fn(|j| along[j] * p_norm::curvature(q, entry[j] / gain[j], pointing[j]));
                    if q < 2.0 { integrable(own, q) } else { own }
                };
                (primer.iter().zip(&direction).map(diagonal).collect(), along)
            }
        };
        Steered { gain, direction, diagonal, along }
    }

    /// The places where the direction is not smooth, in no order.
    pub fn kinks(&self, primer: &[Series]) -> Vec<f64> {
        match self.kind {
            Kind::Cube { band } => {
                let edges = |entry: &Series| {
                    let accuracy = f64::EPSILON * series::enclosure(entry);
                    [-band, band].map(|level| extrema::crossings(entry, level, accuracy))
                };
                primer.iter().flat_map(edges).flatten().collect()
            }
            _ => self.gauge.kinks(primer),
        }
    }

    /// By channel, then in order.
    pub fn intervals(&self, primer: &[Series]) -> Vec<ThrottleInterval> {
        let mut intervals = Vec::new();
        let rounding = if let Kind::Cube { .. } = self.kind { self.ramp.width / 2.0 } else { 0.0 };
        if self.gauge.dual_bound(&primer.iter().map(series::enclosure).collect::<Input>()) + rounding <= self.ramp.level
        {
            return intervals;
        }
        let kinks = self.kinks(primer);
        for channel in 0..if self.kind == Kind::Fixed { self.gauge.channels() } else { 1 } {
            let switches = self.switches(primer, channel, &kinks);
            for pair in Piecewise::edges_among(switches.into_iter().chain(kinks.iter().copied()), -1.0, 1.0).windows(2)
            {
                let middle = values_at(primer, &series::basis((pair[0] + pair[1]) / 2.0));
                let throttle = self.ramp.throttle(self.at(channel, &middle).0);
                if throttle > 0.0 {
                    intervals.push(ThrottleInterval { channel, from: pair[0], to: pair[1], is_full: throttle == 1.0 });
                }
            }
        }
        intervals
    }

    /// Where the gain crosses the foot or the top of the ramp.
    fn switches(&self, primer: &[Series], channel: usize, kinks: &[f64]) -> Vec<f64> {
        let levels = [self.ramp.level, self.ramp.level + self.ramp.width];
        let Kind::Cube { .. } = self.kind else {
            return levels.map(|level| self.gauge.crossings(primer, channel, level)).concat();
        };
        let mut switches = Vec::new();
        // Between two kinks the gain is a polynomial.
        for pair in Piecewise::edges_among(kinks.iter().copied(), -1.0, 1.0).windows(2) {
            let mut part = SeriesVector::from_slice(primer);
            restrict(&mut part, pair[0], pair[1]);
            part.iter_mut().for_each(|entry| *entry = series::to_values(entry));
            let gain = series::from_values(&from_fn(|node| self.at(channel, &at_node(&part, node)).0));
            for level in levels {
                let crossings = extrema::crossings(&gain, level, 4.0 * f64::EPSILON * level);
                switches.extend(crossings.into_iter().map(|x| time_at(pair[0], pair[1], x)));
            }
        }
        switches
    }
}

/// `values` are those of |t|^(q - 2) or the like, which is infinite at a cusp. The node at an end gets no more than the mean
/// of that over the time that it stands for, so that the quadrature holds.
fn integrable(mut values: Series, q: f64) -> Series {
    let share = TABLES.integral[0][LAST] / (1.0 + TABLES.nodes[1]);
    let factor = share.powf(q - 2.0) / (q - 1.0);
    for (end, next) in [(0, 1), (LAST, LAST - 1)] {
        values[end] = values[end].min(factor * values[next]);
    }
    values
}

/// The x at which to split an interval on which no series follows these `values`. Towards a cusp the parts shrink
/// geometrically, and one series still follows a part whose far end is eight times as far from it as its near end.
pub fn place_to_split(values: &[Series]) -> f64 {
    let slope = |from: usize, to: usize| {
        let rise = values.iter().map(|entry| (entry[to] - entry[from]).abs()).fold(0.0, f64::max);
        rise / (TABLES.nodes[to] - TABLES.nodes[from])
    };
    let (first, last) = (slope(0, 1), slope(LAST - 1, LAST));
    let inner = (POINTS / 4..3 * POINTS / 4).map(|node| slope(node - 1, node)).fold(0.0, f64::max);
    match (first > STEEP * inner, last > STEEP * inner) {
        (true, false) => -NEAR_A_CUSP,
        (false, true) => NEAR_A_CUSP,
        _ => 0.0,
    }
}
