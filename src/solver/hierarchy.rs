//! The paper's hierarchy: the LMI with Gamma replaced by its interpolant on a given number of points.

use std::time::Instant;

use serde::Serialize;

use super::certificate::coasting;
use super::impulsive::by_lmi::relax;
use super::impulsive::finishing::finish;
use super::lmi::relaxation::{Interval, Relaxation, adaptive_intervals, check_costs};
use super::lmi::sdpa::to_sdpa;
use super::moments::Moments;
use super::plan::Status;
use super::pricing::prove;
use super::reach::out_of_range;
use super::solve::Tables;
use crate::chebyshev::extrema::maximum;
use crate::chebyshev::fit::{FULL_ACCURACY, Fit};
use crate::chebyshev::series::{self, TABLES};
use crate::chebyshev::{Failure, Piecewise, Shape, interpolant, time_at};
use crate::dense;
use crate::error::{Result, require};
use crate::influence::Preparation;
use crate::influence::path::explain;
use crate::limits;
use crate::problem::Problem;

/// One level of the hierarchy.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Level {
    /// Chebyshev points on each piece.
    pub points: usize,
    /// The largest error in any entry of Phi(end, t) B(t), in the user's units.
    pub approximation_error: f64,
    /// The LMI's own optimum, which may lie on either side of the true one. None if it has none.
    pub cost: Option<f64>,
    /// No plan costs less on the true dynamics.
    pub lower_bound: f64,
    /// Of the interior-point method.
    pub iterations: usize,
    /// Why there is no cost.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The time that this level took.
    pub seconds: f64,
}

/// The true tables, those of the interpolant, and the edges of its pieces.
struct Interpolated {
    exact: Tables,
    tables: Tables,
    edges: Vec<f64>,
    points: usize,
}

impl Problem {
    /// Solves the LMI on so many Chebyshev points a piece. The horizon is split at declared breakpoints and at the
    /// edges of windows, and nowhere else.
    pub fn hierarchy(&self, points: usize) -> Result<Level> {
        let clock = Instant::now();
        let level = Interpolated::new(self, points)?;
        let (exact, moments) = (level.exact.moments(self), level.tables.moments(self));
        let mut row = Level {
            points,
            approximation_error: level.error(self)?,
            cost: None,
            lower_bound: 0.0,
            iterations: 0,
            reason: None,
            seconds: 0.0,
        };
        let out_of_reach = "on these points the target is out of reach";
        if coasting(&exact)?.is_some() {
            row.cost = Some(0.0);
        } else if let Some(record) = out_of_range(&exact) {
            row.reason = record.reason;
        } else if moments.scale == 0.0 || out_of_range(&moments).is_some() {
            row.reason = Some(out_of_reach.into());
        } else {
            let (relaxation, solution, is_reached) = relax(&moments, &level.intervals(&moments), usize::MAX)?;
            row.iterations = solution.iterations;
            if is_reached && solution.inaccuracy < 1e-3 {
                row.cost = Some(solution.optimum * moments.scale);
            } else {
                row.reason =
                    Some(if is_reached { "the interior-point method did not converge" } else { out_of_reach }.into());
            }
            // Lemma 3: the interpolant's costate is nearly feasible for the true data, and is scaled down until it is.
            let mut costate = moments.user_costate(moments.raw_costate(&solution.prices));
            if row.approximation_error < 1e-5 * dense::max_abs(&super::certificate::row_reach(&exact)) {
                // The interior point's own inaccuracy would hide the approximation's.
                let polished = finish(&moments, 1e-13, relaxation.support(&solution), solution.prices)?;
                if polished.status != Status::Infeasible {
                    costate = polished.costate;
                }
            }
            let mut y = exact.adopt_costate(&costate);
            let highest = super::pricing::peaks(&exact, &y, 0.0).first().map_or(1.0, |peak| peak.0);
            dense::scale(&mut y, 1.0 / highest);
            row.lower_bound = prove(&exact, &y, 1e-16).0.value;
        }
        Ok(Level { seconds: clock.elapsed().as_secs_f64(), ..row })
    }

    /// The LMI in SDPA's sparse format: that of [`Problem::hierarchy`] on so many `points`, or with none, the one
    /// that [`Method::Lmi`](crate::Method::Lmi) starts with. Its optimum is the cost.
    pub fn to_sdpa(&self, points: Option<usize>) -> Result<String> {
        let level = Interpolated::new(self, points.unwrap_or(2))?;
        let moments = if points.is_some() { level.tables.moments(self) } else { level.exact.moments(self) };
        let has_lmi = moments.scale > 0.0 && coasting(&moments)?.is_none() && out_of_range(&moments).is_none();
        require!(
            has_lmi,
            "boundary.final",
            "there is no LMI to export: the target needs no burn, or is out of reach",
            "see what `solve` says, or use more points"
        );
        let intervals =
            if points.is_some() { level.intervals(&moments) } else { adaptive_intervals(&moments, 1e-8, 0) };
        Ok(to_sdpa(&Relaxation::new(&moments, &intervals, None)?.program, moments.scale))
    }

    /// Refuses, by name, what only `solve` serves.
    pub(crate) fn check_plain(&self, what: &str) -> Result<()> {
        require!(
            !self.is_constrained(),
            "constraints",
            "{what} does not serve [[constraints]]",
            "use `solve`, or take them out"
        );
        require!(
            self.max_acceleration().is_none(),
            "engine.max_acceleration",
            "{what} does not serve `max_acceleration`",
            "use `solve`, or take it out"
        );
        Ok(())
    }
}

pub fn check_points(points: usize) -> Result<()> {
    let most = limits::HIERARCHY_POINTS;
    require!((2..=most).contains(&points), "points", "{points} points are asked for", "give from 2 to {most}");
    Ok(())
}

impl Interpolated {
    fn new(problem: &Problem, points: usize) -> Result<Self> {
        check_points(points)?;
        problem.check_plain("the LMI on fixed points")?;
        check_costs(problem)?;
        let (exact, (start, end)) = (Tables::new(problem, &Preparation::Nothing)?, problem.elapsed());
        let rules = problem.setting.spans.iter().flat_map(|span| [span.from, span.to]);
        let cuts = rules.chain(problem.setting.horizon.breakpoints.iter().copied()).map(|time| time - problem.origin());
        let edges = Piecewise::edges_among(cuts, start, end);
        super::lmi::relaxation::check_size(2 * edges.len() * points * points)?;
        let gamma = interpolate(&exact.influence.gamma, &edges, points, problem.sizes().1)
            .map_err(|failure| explain(problem, failure))?;
        Ok(Self { tables: Tables::from_influence(problem, exact.influence.with_gamma(gamma))?, exact, edges, points })
    }

    fn intervals(&self, moments: &Moments) -> Vec<Interval> {
        let stretches = &moments.basis.stretches;
        let between = |pair: &[f64]| {
            (stretches.partition_point(|s| s.start < pair[0]), stretches.partition_point(|s| s.start < pair[1]))
        };
        self.edges
            .windows(2)
            .map(between)
            .filter(|(first, after)| first < after)
            .map(|(first, after)| Interval { first, last: after - 1, points: self.points })
            .collect()
    }

    /// The true maximum of the error, and never less than that of the integration it is measured against.
    fn error(&self, problem: &Problem) -> Result<f64> {
        let (exact, rough) = (self.exact.influence.user_gamma(problem), self.tables.influence.user_gamma(problem));
        let mut error = 0.0_f64;
        for pair in Piecewise::common_edges([&exact, &rough], exact.start(), exact.end()).windows(2) {
            let piece = exact.piece_at((pair[0] + pair[1]) / 2.0);
            if piece.shape != Shape::Smooth {
                continue;
            }
            for (mut values, other) in
                piece.values_on(pair[0], pair[1]).into_iter().zip(rough.values_on(pair[0], pair[1]))
            {
                dense::add_scaled(&mut values, -1.0, &other);
                let difference = series::from_values(&values);
                if series::enclosure(&difference) > error {
                    let slack = 1e-8 * series::enclosure(&difference);
                    error = error.max(maximum(&difference, slack).1).max(maximum(&difference.map(|c| -c), slack).1);
                }
            }
            error = error.max(dense::max_abs(&piece.error));
        }
        Ok(error)
    }
}

/// The interpolant of `gamma` on so many points between each pair of edges, as ordinary short series.
fn interpolate(
    gamma: &Piecewise,
    edges: &[f64],
    points: usize,
    inputs: usize,
) -> std::result::Result<Piecewise, Failure> {
    let (nodes, channels) = (interpolant::nodes(points), gamma.channels());
    let mut pieces = Vec::new();
    for pair in edges.windows(2) {
        // At an edge it is the limit from inside that counts.
        let mut inside = Piecewise { pieces: gamma.overlapping(pair[0], pair[1]).to_vec() };
        inside.pieces.retain(|piece| piece.shape == Shape::Smooth);
        let inside = if inside.pieces.is_empty() { gamma } else { &inside };
        let values: Vec<f64> = nodes.iter().flat_map(|&x| inside.at(time_at(pair[0], pair[1], x))).collect();
        let cuts: Vec<f64> =
            interpolant::nodes(points / 12 + 2).into_iter().map(|x| time_at(pair[0], pair[1], x)).collect();
        let fitted = Fit { channels, group: inputs, tolerance: 4.0 * FULL_ACCURACY }.run(&cuts, |piece| {
            let [from, to] =
                [piece.start, piece.end].map(|time| ((time - pair[0]) - (pair[1] - time)) / (pair[1] - pair[0]));
            for (j, &x) in TABLES.nodes.iter().enumerate() {
                let entries =
                    dense::apply_transposed(&values, &interpolant::weights(&nodes, time_at(from, to, x)), channels);
                piece.series.iter_mut().zip(entries).for_each(|(series, entry)| series[j] = entry);
            }
        });
        pieces.extend(fitted?.pieces);
    }
    Ok(Piecewise { pieces })
}
