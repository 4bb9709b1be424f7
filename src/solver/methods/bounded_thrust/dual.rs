//! The smoothed dual of the problem with an engine limit: where each channel fires, and what that delivers.

use std::array::from_fn;

use crate::chebyshev::series::{self, LAST, POINTS, Series, TABLES};
use crate::chebyshev::{Piece, Piecewise, time_at};
use crate::dense::{self, dot};
use crate::problem::gauge::{Gauge, Input, at_node, p_norm, values_at};
use crate::solver::moment::{MomentProblem, RangeVariable};

/// The direction of thrust is followed to this share of the ramp's width, within these limits. Empirical.
const DIRECTION_OF_WIDTH: f64 = 1e-3;
const FINEST_DIRECTION: f64 = 1e-9;
const COARSEST_DIRECTION: f64 = 1e-5;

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

/// A part of a segment, in its x, on which a channel is on the ramp or at full thrust.
#[derive(Debug, Clone, Copy)]
pub struct ThrottleInterval {
    pub channel: usize,
    pub from: f64,
    pub to: f64,
    pub is_full: bool,
}

pub fn throttle_intervals(primer: &[Series], gauge: &dyn Gauge, ramp: Ramp) -> Vec<ThrottleInterval> {
    let mut throttle_intervals = Vec::new();
    if gauge.dual_bound(&primer.iter().map(series::enclosure).collect::<Input>()) <= ramp.level {
        return throttle_intervals;
    }
    for channel in 0..gauge.channels() {
        let cuts = [ramp.level, ramp.level + ramp.width].map(|level| gauge.crossings(primer, channel, level)).concat();
        for pair in Piecewise::edges_among(cuts, -1.0, 1.0).windows(2) {
            let middle = values_at(primer, &series::basis((pair[0] + pair[1]) / 2.0));
            let throttle = ramp.throttle(gauge.gain(channel, &middle));
            if throttle > 0.0 {
                throttle_intervals.push(ThrottleInterval {
                    channel,
                    from: pair[0],
                    to: pair[1],
                    is_full: throttle == 1.0,
                });
            }
        }
    }
    throttle_intervals
}

/// A function of y, with its gradient and Hessian.
pub struct Expansion {
    pub value: f64,
    pub gradient: Vec<f64>,
    pub hessian: Vec<f64>,
}

impl Expansion {
    pub fn add_outer(&mut self, factor: f64, vector: &[f64]) {
        for (row, entry) in self.hessian.chunks_mut(self.gradient.len()).zip(vector) {
            dense::add_scaled(row, factor * entry, vector);
        }
    }
}

/// What an engine of this `limit` gains along the primer of `y`, less the level of the ramp for each unit of its cost.
/// The gradient is what the thrust delivers.
pub fn engine_surplus(moment: &MomentProblem, limit: f64, y: &[f64], ramp: Ramp) -> Expansion {
    let mut sum = Expansion { value: 0.0, gradient: vec![0.0; y.len()], hessian: vec![0.0; y.len() * y.len()] };
    let (m, mut primer) = (moment.basis.inputs, vec![series::ZERO; moment.basis.inputs]);
    let accuracy = (DIRECTION_OF_WIDTH * ramp.width).clamp(FINEST_DIRECTION, COARSEST_DIRECTION);
    for (index, segment) in
        moment.basis.segments().iter().enumerate().filter(|(_, segment)| segment.start < segment.end)
    {
        let (span, gauge) = (moment.span(index), moment.gauge(index));
        moment.primer(index, y, &mut primer);
        let mut pending = throttle_intervals(&primer, gauge, ramp);
        if pending.is_empty() {
            continue;
        }
        let functions_and_primer = Piece::exact(-1.0, 1.0, [moment.basis.functions(index), &primer].concat());
        while let Some(part) = pending.pop() {
            let values = functions_and_primer.values_on(part.from, part.to);
            let (functions, primers) = values.split_at(values.len() - m);
            let directions: [Input; POINTS] = from_fn(|j| gauge.direction(part.channel, &at_node(primers, j)));
            // A steered direction turns sharply where an entry of the primer passes through zero.
            let tail = |k: usize| series::tail(&series::from_values(&from_fn(|j| directions[j][k])));
            if (0..m).map(tail).fold(0.0, f64::max) * (part.to - part.from) > accuracy {
                let middle = (part.from + part.to) / 2.0;
                pending.extend([ThrottleInterval { to: middle, ..part }, ThrottleInterval { from: middle, ..part }]);
                continue;
            }
            let mut here = vec![0.0; functions.len()];
            for (j, direction) in directions.iter().enumerate() {
                let time = time_at(segment.start, segment.end, time_at(part.from, part.to, TABLES.nodes[j]));
                let duration = TABLES.integral[j][LAST] * (part.to - part.from) * (segment.end - segment.start) / 4.0;
                let full_cost =
                    duration * limit * span.weight.at(moment.problem.clock_in(span, time)) / moment.cost_scale;
                here.iter_mut().zip(functions).for_each(|(value, function)| *value = function[j]);
                let node = Node { functions: &here, primer: &at_node(primers, j), direction, full_cost };
                node.add_to(&mut sum, gauge, ramp, part.is_full);
            }
        }
    }
    sum
}

/// A node of the quadrature.
struct Node<'a> {
    functions: &'a [f64],
    primer: &'a [f64],
    direction: &'a [f64],
    /// The cost of full thrust for the time that the node stands for.
    full_cost: f64,
}

impl Node<'_> {
    fn add_to(&self, sum: &mut Expansion, gauge: &dyn Gauge, ramp: Ramp, is_full: bool) {
        let (gain, column) = (dot(self.direction, self.primer), dense::apply(self.functions, self.direction));
        let throttle = if is_full { 1.0 } else { ramp.throttle(gain) };
        let cost = self.full_cost * throttle;
        sum.value += cost * (gain - ramp.level - throttle * ramp.width / 2.0);
        dense::add_scaled(&mut sum.gradient, cost, &column);
        if !is_full {
            sum.add_outer(self.full_cost / ramp.width, &column);
        }
        let Some(norm) = gauge.smooth().filter(|_| gain > 0.0) else { return };
        let unit: Input = self.primer.iter().map(|entry| entry / gain).collect();
        for (row, function) in sum.hessian.chunks_mut(sum.gradient.len()).zip(self.functions.chunks(unit.len())) {
            let turned = p_norm::hessian_times(norm.q, &unit, self.direction, function);
            for (entry, other) in row.iter_mut().zip(self.functions.chunks(unit.len())) {
                *entry += cost / gain * dot(other, &turned);
            }
        }
    }
}

/// The ranges of the target, their corners smoothed over the same width as the engine's.
///
/// Inside a range the dual must be zero along its column, and smoothing leaves it at the width times what is used. Over a
/// wide range that costs much of the bound. So the smoothing is centred on what was last used, which is the method of
/// multipliers, and drives it to zero.
pub struct SmoothedRanges<'a> {
    variables: &'a [RangeVariable],
    centres: Vec<f64>,
}

impl<'a> SmoothedRanges<'a> {
    pub fn new(moment: &'a MomentProblem) -> Self {
        Self { variables: &moment.ranges.variables, centres: vec![0.0; moment.ranges.variables.len()] }
    }

    fn used(&self, y: &[f64], width: f64) -> impl Iterator<Item = f64> {
        let pairs = self.variables.iter().zip(&self.centres);
        pairs.map(move |(variable, centre)| (centre + dot(&variable.column, y) / width).clamp(0.0, variable.room))
    }

    /// Adds the derivatives of what they gain.
    pub fn add_to(&self, sum: &mut Expansion, y: &[f64], width: f64) {
        for (variable, used) in self.variables.iter().zip(self.used(y, width)) {
            dense::add_scaled(&mut sum.gradient, used, &variable.column);
            if used > 0.0 && used < variable.room {
                sum.add_outer(1.0 / width, &variable.column);
            }
        }
    }

    /// Whether any centre has moved.
    pub fn recentre(&mut self, y: &[f64], width: f64) -> bool {
        let used: Vec<f64> = self.used(y, width).collect();
        std::mem::replace(&mut self.centres, used) != self.centres
    }
}
