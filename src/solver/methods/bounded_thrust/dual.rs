//! The smoothed dual of the problem with an engine limit: what the thrust that a primer asks for delivers.

use std::array::from_fn;

use super::steering::{Ramp, Steered, Steering, ThrottleInterval, place_to_split};
use crate::chebyshev::fit::add_product;
use crate::chebyshev::series::{self, LAST, Series, TABLES};
use crate::chebyshev::{Piece, time_at};
use crate::dense::{self, dot, vectorised};
use crate::solver::moment::{MomentProblem, RangeVariable};

/// The direction of thrust is followed to this share of the ramp's width, within these limits. Empirical.
const DIRECTION_OF_WIDTH: f64 = 1e-3;
const FINEST_DIRECTION: f64 = 1e-9;
const COARSEST_DIRECTION: f64 = 1e-5;

/// A function of y, with its gradient and Hessian.
pub struct Expansion {
    pub value: f64,
    /// Of the thrust that delivers the gradient.
    pub cost: f64,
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
    let mut sum =
        Expansion { value: 0.0, cost: 0.0, gradient: vec![0.0; y.len()], hessian: vec![0.0; y.len() * y.len()] };
    let (m, mut primer) = (moment.basis.inputs, vec![series::ZERO; moment.basis.inputs]);
    let accuracy = (DIRECTION_OF_WIDTH * ramp.width).clamp(FINEST_DIRECTION, COARSEST_DIRECTION);
    for (index, segment) in
        moment.basis.segments().iter().enumerate().filter(|(_, segment)| segment.start < segment.end)
    {
        let (span, steering) = (moment.span(index), Steering::new(moment.gauge(index), m, ramp));
        moment.primer(index, y, &mut primer);
        let mut pending = steering.intervals(&primer);
        if pending.is_empty() {
            continue;
        }
        let [functions, primer] =
            [moment.basis.functions(index), &primer].map(|own| Piece::exact(-1.0, 1.0, own.to_vec()));
        while let Some(part) = pending.pop() {
            let steered = steering.at_nodes(part.channel, &primer.values_on(part.from, part.to));
            let tail = |values: &Series| series::tail(&series::from_values(values));
            if steered.direction.iter().map(tail).fold(0.0, f64::max) * (part.to - part.from) > accuracy {
                let place = time_at(part.from, part.to, place_to_split(&steered.direction));
                pending.extend([ThrottleInterval { to: place, ..part }, ThrottleInterval { from: place, ..part }]);
                continue;
            }
            let full_cost = from_fn(|j| {
                let time = time_at(segment.start, segment.end, time_at(part.from, part.to, TABLES.nodes[j]));
                let duration = TABLES.integral[j][LAST] * (part.to - part.from) * (segment.end - segment.start) / 4.0;
                duration * limit * span.weight.at(moment.problem.clock_in(span, time)) / moment.cost_scale
            });
            let nodes = Nodes { functions: &functions.values_on(part.from, part.to), steered, full_cost };
            vectorised(
                #[inline(always)]
                || nodes.add_to(&mut sum, ramp, part.is_full),
            );
        }
    }
    sum
}

/// The nodes of the quadrature on an interval.
struct Nodes<'a> {
    functions: &'a [Series],
    steered: Steered,
    /// The cost of full thrust for the time that each node stands for.
    full_cost: Series,
}

impl Nodes<'_> {
    #[inline(always)]
    fn add_to(&self, sum: &mut Expansion, ramp: Ramp, is_full: bool) {
        let Steered { gain, direction, diagonal, along } = &self.steered;
        let (m, rows) = (direction.len(), sum.gradient.len());
        let throttle = if is_full { [1.0; series::POINTS] } else { gain.map(|gain| ramp.throttle(gain)) };
        let cost = product(&self.full_cost, &throttle);
        sum.value += series::dot(&cost, &from_fn(|j| gain[j] - ramp.level - throttle[j] * ramp.width / 2.0));
        sum.cost += cost.iter().sum::<f64>();
        let mut columns = vec![series::ZERO; self.functions.len() / m];
        for ((column, row), entry) in columns.iter_mut().zip(self.functions.chunks_exact(m)).zip(&mut sum.gradient) {
            row.iter().zip(direction).for_each(|(function, part)| add_product(column, function, part));
            *entry += series::dot(&cost, column);
        }
        let rise = if is_full { 0.0 } else { 1.0 / ramp.width };
        let of_columns = from_fn(|j| self.full_cost[j] * rise - cost[j] * along[j]);
        for (i, row) in self.functions.chunks_exact(m).enumerate() {
            let (entries, weighted) = (&mut sum.hessian[i * rows..][..rows], product(&of_columns, &columns[i]));
            entries.iter_mut().zip(&columns).for_each(|(entry, other)| *entry += series::dot(&weighted, other));
            for (axis, slope) in diagonal.iter().enumerate() {
                let weighted = product(&product(&cost, slope), &row[axis]);
                for (entry, other) in entries.iter_mut().zip(self.functions.chunks_exact(m)) {
                    *entry += series::dot(&weighted, &other[axis]);
                }
            }
        }
    }
}

#[inline(always)]
fn product(a: &Series, b: &Series) -> Series {
    from_fn(|j| a[j] * b[j])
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
