//! The moment LMI of a problem: a measure for each interval and each channel of its cost.

use std::sync::Arc;

use super::atoms::atoms;
use super::cone::Cone;
use super::interior::{self, Solution};
use super::program::{Measure, Program};
use crate::chebyshev::{interpolant, series, time_at};
use crate::dense;
use crate::error::{Error, Result, require};
use crate::problem::Problem;
use crate::problem::gauge::{Gauge, Kind};
use crate::solver::moments::{Burn, Moments, Support};

const HIGHEST_POWER: f64 = 8.0;
/// The most entries that the Schur blocks of one LMI may have, which bounds its memory at a few gigabytes.
const MOST_ENTRIES: usize = 100_000_000;

/// Stretches `first` to `last`, on which the data are taken to be one polynomial through so many points.
#[derive(Debug, Clone, Copy)]
pub struct Interval {
    pub first: usize,
    pub last: usize,
    pub points: usize,
}

pub struct Relaxation<'a> {
    moments: &'a Moments<'a>,
    pub program: Program,
    /// The interval and the channel of each of the first measures. Slacks and elastic numbers follow them.
    owners: Vec<(Interval, usize)>,
}

/// The cone of each channel of a gauge.
pub fn cones(gauge: &Gauge, inputs: usize) -> Vec<Arc<Cone>> {
    match gauge.kind {
        Kind::Smooth { p: 2.0, .. } => vec![Arc::new(Cone::euclidean(inputs))],
        Kind::Smooth { p, .. } => vec![Arc::new(Cone::power(inputs, p as usize))],
        _ => gauge.vertices.iter().map(|vertex| Arc::new(Cone::ray(vertex.clone()))).collect(),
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
        if let Kind::Smooth { p, .. } = span.gauge.kind {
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
    problem.setting.spans.iter().any(|span| matches!(span.gauge.kind, Kind::Smooth { p, .. } if p != 2.0))
}

pub fn check_size(entries: usize) -> Result<()> {
    if entries > MOST_ENTRIES {
        let cause =
            format!("this LMI would have {entries} entries in its Schur complement, past the limit of {MOST_ENTRIES}");
        return Err(Error::input("method", cause, "use fewer points or a shorter horizon, or --method exchange"));
    }
    Ok(())
}

/// An interval for each stretch, with the points that its functions need at this `accuracy`, and `more`.
pub fn adaptive_intervals(moments: &Moments, accuracy: f64, more: usize) -> Vec<Interval> {
    let interval = |stretch: usize| {
        let lengths =
            moments.basis.functions(stretch).iter().map(|function| series::significant_length(function, accuracy));
        // An odd degree gives a quadrature that matches every moment.
        Interval { first: stretch, last: stretch, points: (lengths.max().unwrap_or(1) + more).next_multiple_of(2) }
    };
    (0..moments.basis.stretches.len()).map(interval).collect()
}

impl<'a> Relaxation<'a> {
    /// With an `elastic` price, any demand can be met at that price, so the LMI has an optimum even if the
    /// thrusters cannot reach the target.
    pub fn new(moments: &'a Moments<'a>, intervals: &[Interval], elastic: Option<f64>) -> Result<Self> {
        let (rank, m) = (moments.basis.rank, moments.basis.inputs);
        let by_span: Vec<Vec<Arc<Cone>>> =
            moments.problem.setting.spans.iter().map(|span| cones(&span.gauge, m)).collect();
        let cones_of = |interval: &Interval| &by_span[moments.basis.stretches[interval.first].span];
        check_size(
            intervals
                .iter()
                .flat_map(|i| cones_of(i).iter().map(|cone| (cone.components.len() * i.points).pow(2) + 200))
                .sum(),
        )?;
        let mut relaxation = Self { moments, program: Program::new(moments.demand.clone()), owners: Vec::new() };
        for interval in intervals {
            let sample = |x: f64| {
                let (stretch, x) = relaxation.locate(interval, x);
                let basis = series::basis(x);
                moments
                    .basis
                    .functions(stretch)
                    .iter()
                    .map(|function| series::dot(function, &basis))
                    .collect::<Vec<f64>>()
            };
            let values: Vec<Vec<f64>> = interpolant::nodes(interval.points).into_iter().map(sample).collect();
            for (channel, cone) in cones_of(interval).iter().enumerate() {
                relaxation.program.add(
                    cone,
                    interval.points,
                    (0..rank).collect(),
                    |_| 1.0,
                    |row, node, input| dense::dot(&values[node][row * m..], input),
                );
                relaxation.owners.push((*interval, channel));
            }
        }
        for slack in &moments.slacks {
            relaxation.program.add_number(0.0, slack.iter().copied().enumerate());
        }
        for (row, sign) in (0..moments.rows()).flat_map(|row| [(row, 1.0), (row, -1.0)]) {
            elastic.inspect(|&price| relaxation.program.add_number(price, [(row, sign)]));
        }
        Ok(relaxation)
    }

    /// The stretch, and the place in it, of the place x in an interval.
    fn locate(&self, interval: &Interval, x: f64) -> (usize, f64) {
        if interval.first == interval.last {
            return (interval.first, x);
        }
        let stretches = &self.moments.basis.stretches[interval.first..=interval.last];
        let time = time_at(stretches[0].start, stretches[stretches.len() - 1].end, x);
        let offset = stretches.partition_point(|stretch| stretch.end < time).min(stretches.len() - 1);
        let (start, end) = (stretches[offset].start, stretches[offset].end);
        (
            interval.first + offset,
            if start < end { (((time - start) - (end - time)) / (end - start)).clamp(-1.0, 1.0) } else { 0.0 },
        )
    }

    pub fn solve(&self, most_iterations: usize) -> Solution {
        interior::solve(&self.program, most_iterations.min(interior::MOST_ITERATIONS))
    }

    /// How much of the demand the elastic numbers carry.
    pub fn shortfall(&self, solution: &Solution) -> f64 {
        solution.weights[self.owners.len() + self.moments.slacks.len()..].iter().map(|weights| weights[0]).sum()
    }

    /// The atoms of the solution's fuel, each pointed along the primer.
    pub fn support(&self, solution: &Solution) -> Support {
        let mut support = Support::default();
        for (((interval, channel), measure), weights) in
            self.owners.iter().zip(&self.program.measures).zip(&solution.weights)
        {
            for (x, mass) in fuel_atoms(measure, weights, 1e-7 * solution.optimum.abs()) {
                // The blur keeps an atom at an edge just inside it.
                let (stretch, x) = self.locate(interval, if x.abs() > 1.0 - 1e-5 { x.signum() } else { x });
                let direction = self
                    .moments
                    .gauge(stretch)
                    .direction(*channel, &self.moments.primer_at(stretch, x, &solution.prices));
                support.burns.push(Burn { stretch, x, channel: *channel, direction, mass });
            }
        }
        let amounts =
            solution.weights[self.owners.len()..].iter().map(|weights| weights[0]).take(self.moments.slacks.len());
        support.slacks = amounts
            .enumerate()
            .filter(|&(k, amount)| amount > dense::dot(&self.moments.slacks[k], &solution.prices).abs())
            .collect();
        support
    }
}
