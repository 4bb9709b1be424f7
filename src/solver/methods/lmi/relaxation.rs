//! The moment LMI of a problem: a measure for each interval and each channel of its cost.

use std::sync::Arc;

use super::atoms::atoms;
use super::cone::Cone;
use super::interior::{self, Screening, Solution};
use super::program::{Measure, Program};
use crate::chebyshev::{coordinate, interpolant, series, time_at};
use crate::dense;
use crate::error::{Error, Result, require};
use crate::problem::Problem;
use crate::problem::gauge::{Gauge, UnitBall};
use crate::solver::log::Log;
use crate::solver::moment::{Atom, MomentProblem, Support};

/// The tower of a p-norm grows with p, and past this the exchange method is far the better.
const HIGHEST_POWER: f64 = 8.0;
/// The most entries that the Schur blocks of one LMI may have, which bounds its memory at a few gigabytes.
const MOST_ENTRIES: usize = 100_000_000;
/// What a block takes beside its entries, in the same unit.
const BLOCK_OVERHEAD: usize = 200;

/// The interior point leaves a blur of about this share of the cost, and keeps an atom this far inside an edge.
const LEAST_ATOM: f64 = 1e-7;
const AT_EDGE: f64 = 1e-5;

/// Segments `first` to `last`, on which the data are taken to be one polynomial through so many points.
#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub first: usize,
    pub last: usize,
    pub points: usize,
}

pub struct MomentLmi<'a> {
    moment: &'a MomentProblem<'a>,
    pub program: Program,
    /// The interval and the channel of each of the first measures. Slacks and artificial variables follow them.
    owners: Vec<(Interval, usize)>,
}

/// The cone of each channel of a gauge.
pub fn cones(gauge: &dyn Gauge, inputs: usize) -> Vec<Arc<Cone>> {
    match gauge.unit_ball() {
        UnitBall::Smooth(norm) if norm.is_euclidean() => vec![Arc::new(Cone::euclidean(inputs))],
        UnitBall::Smooth(norm) => vec![Arc::new(Cone::power(inputs, norm.p as usize))],
        UnitBall::Polytope(vertices) => vertices.iter().map(|vertex| Arc::new(Cone::ray(vertex.clone()))).collect(),
    }
}

/// The place and mass of each atom of a measure's fuel that is heavier than `least`.
pub fn fuel_atoms(measure: &Measure, weights: &[f64], least: f64) -> Vec<(f64, f64)> {
    let fuels: Vec<f64> = measure.cone.components.iter().map(|component| component.fuel).collect();
    let fuel = dense::apply_transposed(weights, &fuels, measure.nodal.points);
    if fuel.iter().sum::<f64>() < least {
        return Vec::new();
    }
    atoms(&measure.nodal.moments(&fuel)).into_iter().filter(|atom| atom.1 > least).collect()
}

/// Refuses, by name, a cost that has no LMI.
pub fn check_costs(problem: &Problem) -> Result<()> {
    for span in &problem.setting.spans {
        if let Some(p) = span.gauge.smooth().map(|norm| norm.p) {
            require!(
                p.fract() == 0.0 && p <= HIGHEST_POWER,
                "cost.norm",
                "the LMI serves whole norms up to {HIGHEST_POWER} and inf, not norm {p}",
                "the exchange method serves it: use --method exchange, or auto"
            );
        }
    }
    Ok(())
}

/// Whether some cost is a tower, whose LMI is a hierarchy and not exact.
pub fn has_tower(problem: &Problem) -> bool {
    problem.setting.spans.iter().any(|span| span.gauge.smooth().is_some_and(|norm| !norm.is_euclidean()))
}

pub fn check_size(entries: usize) -> Result<()> {
    if entries > MOST_ENTRIES {
        let cause =
            format!("this LMI would have {entries} entries in its Schur complement, past the limit of {MOST_ENTRIES}");
        return Err(Error::input("method", cause, "use fewer points or a shorter horizon, or --method exchange"));
    }
    Ok(())
}

/// An interval for each segment, with the points that its functions need at this `accuracy`, and `more`.
pub fn adaptive_intervals(moment: &MomentProblem, accuracy: f64, more: usize) -> Vec<Interval> {
    let interval = |segment: usize| {
        let lengths =
            moment.basis.functions(segment).iter().map(|function| series::significant_length(function, accuracy));
        // An odd degree gives a quadrature that matches every moment.
        Interval { first: segment, last: segment, points: (lengths.max().unwrap_or(1) + more).next_multiple_of(2) }
    };
    (0..moment.basis.segments().len()).map(interval).collect()
}

impl<'a> MomentLmi<'a> {
    /// With a `penalty`, artificial variables at that cost can meet any right side, so the LMI has an optimum even
    /// if the thrusters cannot reach the target.
    pub fn new(moment: &'a MomentProblem<'a>, intervals: &[Interval], penalty: Option<f64>) -> Result<Self> {
        let (rank, m) = (moment.basis.rank, moment.basis.inputs);
        let by_span: Vec<Vec<Arc<Cone>>> =
            moment.problem.setting.spans.iter().map(|span| cones(&*span.gauge, m)).collect();
        let cones_of = |interval: &Interval| &by_span[moment.basis.segments()[interval.first].span];
        check_size(
            intervals
                .iter()
                .flat_map(|i| cones_of(i).iter().map(|cone| (cone.components.len() * i.points).pow(2) + BLOCK_OVERHEAD))
                .sum(),
        )?;
        let mut relaxation = Self { moment, program: Program::new(moment.rhs.to_vec()), owners: Vec::new() };
        for interval in intervals {
            let sample = |x: f64| {
                let (segment, x) = relaxation.locate(interval, x);
                moment.functions_at(segment, x)
            };
            let values: Vec<Vec<f64>> = interpolant::nodes(interval.points).into_iter().map(sample).collect();
            for (channel, cone) in cones_of(interval).iter().enumerate() {
                relaxation.program.add(
                    cone,
                    interval.points,
                    (0..rank).collect(),
                    |_| 1.0,
                    |row, node, input| dense::dot(&values[node][row * m..][..m], input),
                );
                relaxation.owners.push((*interval, channel));
            }
        }
        for slack in moment.ranges.slack_columns.iter() {
            relaxation.program.add_number(0.0, slack.iter().copied().enumerate());
        }
        if let Some(penalty) = penalty {
            for (row, sign) in (0..moment.rows()).flat_map(|row| [(row, 1.0), (row, -1.0)]) {
                relaxation.program.add_number(penalty, [(row, sign)]);
            }
        }
        Ok(relaxation)
    }

    /// The segment, and the place in it, of the place x in an interval.
    fn locate(&self, interval: &Interval, x: f64) -> (usize, f64) {
        if interval.first == interval.last {
            return (interval.first, x);
        }
        let segments = &self.moment.basis.segments()[interval.first..=interval.last];
        let time = time_at(segments[0].start, segments[segments.len() - 1].end, x);
        let offset = segments.partition_point(|segment| segment.end < time).min(segments.len() - 1);
        (interval.first + offset, coordinate(segments[offset].start, segments[offset].end, time))
    }

    pub fn solve(&self, log: &mut Log) -> Solution {
        interior::solve(&self.program, Screening::On, log)
    }

    /// How much of the right side the artificial variables carry.
    pub fn infeasibility(&self, solution: &Solution) -> f64 {
        solution.weights[self.owners.len() + self.moment.ranges.slack_columns.len()..]
            .iter()
            .map(|weights| weights[0])
            .sum()
    }

    /// The atoms of the solution's fuel, each pointed along the primer.
    pub fn support(&self, solution: &Solution) -> Support {
        let mut support = Support::default();
        for (((interval, channel), measure), weights) in
            self.owners.iter().zip(&self.program.measures).zip(&solution.weights)
        {
            for (x, mass) in fuel_atoms(measure, weights, LEAST_ATOM * solution.optimum.abs()) {
                let (segment, x) = self.locate(interval, if x.abs() > 1.0 - AT_EDGE { x.signum() } else { x });
                let direction =
                    self.moment.gauge(segment).direction(*channel, &self.moment.primer_at(segment, x, &solution.dual));
                support.atoms.push(Atom { segment, x, channel: *channel, direction, cost: mass });
            }
        }
        let amounts = solution.weights[self.owners.len()..]
            .iter()
            .map(|weights| weights[0])
            .take(self.moment.ranges.slack_columns.len());
        support.slacks = amounts
            .enumerate()
            .filter(|&(k, amount)| amount > dense::dot(&self.moment.ranges.slack_columns[k], &solution.dual).abs())
            .collect();
        support
    }
}
