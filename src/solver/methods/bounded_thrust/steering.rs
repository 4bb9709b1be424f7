//! The thrust that a primer asks of an engine: when each channel fires, and which way it points.

use super::rounded::{RoundedCurve, RoundedNorm};
use crate::chebyshev::series::{self, LAST, POINTS, Series, SeriesVector, TABLES};
use crate::chebyshev::{Piecewise, extrema};
use crate::problem::gauge::{Gauge, Input, PNorm, at_node, p_norm, values_at};

/// A gain that passes a level by less than this share may be missed.
const SWITCH_ACCURACY: f64 = 1e-11;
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
    /// A norm up to 2.
    Norm(PNorm),
    /// One above 2. Norm inf is one channel here, since its corners share one limit.
    Rounded(RoundedNorm),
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
            Some(norm) if norm.q >= 2.0 => Kind::Norm(norm),
            Some(norm) => Kind::Rounded(RoundedNorm::new(norm.q, inputs, ramp.width)),
            None if gauge.shares_limit() => Kind::Rounded(RoundedNorm::new(1.0, inputs, ramp.width)),
            None => Kind::Fixed,
        };
        Self { gauge, kind, ramp }
    }

    /// The gain of a channel, and its direction.
    pub fn at(&self, channel: usize, primer: &[f64]) -> (f64, Input) {
        match self.kind {
            Kind::Fixed => (self.gauge.gain(channel, primer), self.gauge.direction(channel, primer)),
            Kind::Norm(norm) => p_norm::with_gradient(primer, norm.q),
            Kind::Rounded(norm) => {
                let (gain, direction, _) = norm.at(primer);
                (gain, direction)
            }
        }
    }

    /// For the values of a primer at the nodes of one of the `intervals`.
    pub fn at_nodes(&self, channel: usize, primer: &[Series]) -> Steered {
        let blank = SeriesVector::from_elem(series::ZERO, primer.len());
        let diagonal = if self.kind == Kind::Fixed { SeriesVector::new() } else { blank.clone() };
        let mut steered = Steered { gain: series::ZERO, direction: blank, diagonal, along: series::ZERO };
        for node in 0..POINTS {
            let here = at_node(primer, node);
            let diagonal = steered.diagonal.iter_mut().map(|values| &mut values[node]).enumerate();
            let (gain, direction, q) = match self.kind {
                Kind::Fixed => (self.gauge.gain(channel, &here), self.gauge.direction(channel, &here), 1.0),
                Kind::Norm(PNorm { q, .. }) => {
                    let (gain, direction) = p_norm::with_gradient(&here, q);
                    for (k, entry) in diagonal.filter(|_| gain > 0.0) {
                        *entry = (q - 1.0) / gain * p_norm::curvature(q, here[k] / gain, direction[k]);
                    }
                    (gain, direction, q)
                }
                Kind::Rounded(norm) => {
                    let (gain, direction, factor) = norm.at(&here);
                    for (k, entry) in diagonal {
                        // The node at an end may round to the other side of the band's edge.
                        *entry = norm.curvature(primer[k][POINTS / 2].abs() < norm.band, here[k], direction[k], factor);
                    }
                    (gain, direction, norm.q)
                }
            };
            (steered.gain[node], steered.along[node]) = (gain, if gain > 0.0 { (q - 1.0) / gain } else { 0.0 });
            steered.direction.iter_mut().zip(direction).for_each(|(values, entry)| values[node] = entry);
        }
        steered
    }

    /// The places where the direction is not smooth, in no order.
    pub fn kinks(&self, primer: &[Series]) -> Vec<f64> {
        match self.kind {
            Kind::Rounded(RoundedNorm { band, .. }) => {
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
        let sizes: Input = primer.iter().map(series::enclosure).collect();
        let most = if let Kind::Rounded(norm) = self.kind { norm.at(&sizes).0 } else { self.gauge.dual_bound(&sizes) };
        if most <= self.ramp.level {
            return intervals;
        }
        let kinks = self.kinks(primer);
        for channel in 0..if self.kind == Kind::Fixed { self.gauge.channels() } else { 1 } {
            let switches = self.switches(primer, channel);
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
    fn switches(&self, primer: &[Series], channel: usize) -> Vec<f64> {
        let crossings = |level: f64| match self.kind {
            Kind::Rounded(_) if level <= 0.0 => Vec::new(),
            Kind::Rounded(norm) => extrema::crossings(&RoundedCurve { norm, primer }, level, SWITCH_ACCURACY * level),
            _ => self.gauge.crossings(primer, channel, level),
        };
        [self.ramp.level, self.ramp.level + self.ramp.width].map(crossings).concat()
    }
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
