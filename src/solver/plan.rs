//! The result: a plan, its status and its certificate.

use std::fmt;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

use super::controls::{Controls, Impulse, ThrustArc};
use crate::chebyshev::fit::product;
use crate::chebyshev::{Piece, Piecewise, Series, series};
use crate::error::Result;
use crate::influence::path::{Jump, Path, costate_path, explain};
use crate::interrupt::cached;
use crate::problem::Problem;
use crate::problem::requirement::Wall;

/// What is known of a plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The plan meets the target and the constraints, and its cost is within the tolerance of the lower bound.
    Optimal,
    /// No plan meets the requirements. The costate separates them from what can be reached.
    Infeasible,
    /// The best plan that was found, without proof. The reason says what is missing.
    #[default]
    Uncertified,
}

/// How a plan is found.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The faster method first, and the other if that does not certify. A plan never names it.
    #[default]
    Auto,
    /// The moment LMI, solved by an interior-point method.
    Lmi,
    /// Column generation in continuous time.
    Exchange,
    /// Fixed times. Only [`Problem::solve_on_grid`] makes such plans.
    Grid,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A time in which the state is on a bound of a constraint.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contact {
    /// Which constraint, counted from 1.
    pub constraint: usize,
    /// `"min"` or `"max"`.
    pub bound: String,
    /// On the problem's clock.
    pub start: f64,
    /// The same as `start` where the state only touches the bound.
    pub end: f64,
}

/// A part of the multiplier of a constraint: a density on an interval, or a mass at an instant.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Multiplier {
    pub constraint: usize,
    pub bound: String,
    pub start: f64,
    pub end: f64,
    pub chebyshev: Vec<f64>,
}

/// What a correction for the nonlinear flight did.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correction {
    /// Whether the nonlinear flight reaches the target.
    pub converged: bool,
    /// How many times the problem was solved again.
    pub rounds: usize,
    /// What was added to the target of the linear problem. The lower bound is that problem's.
    pub target_shift: Vec<f64>,
}

/// The numbers of a plan: what a saved result holds.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub status: Status,
    pub method: Method,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub points: Option<usize>,
    /// None of these three exists for an infeasible problem.
    pub cost: Option<f64>,
    pub lower_bound: Option<f64>,
    pub gap: Option<f64>,
    pub impulses: Vec<Impulse>,
    pub arcs: Vec<ThrustArc>,
    pub costate: Vec<f64>,
    pub final_state: Vec<f64>,
    pub miss: Vec<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub relaxation: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub impulsive_cost: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub least_acceleration: Option<f64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub active: Vec<Contact>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub multipliers: Vec<Multiplier>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correction: Option<Correction>,
    pub iterations: usize,
    pub seconds: f64,
    /// Whether the rounding in the data is what keeps it uncertified, so that no other method would do better.
    #[serde(skip)]
    pub is_at_rounding: bool,
}

/// The answer to a [`Problem`]. Look at [`Plan::status`] first.
#[derive(Clone)]
pub struct Plan {
    pub(crate) problem: Problem,
    pub(crate) record: Record,
    /// Integrated when first asked for: a solve does not pay for them.
    state: OnceLock<Path>,
    primer: OnceLock<Piecewise>,
}

impl Plan {
    pub(crate) fn new(problem: Problem, record: Record) -> Self {
        Self { problem, record, state: OnceLock::new(), primer: OnceLock::new() }
    }

    /// The problem that this answers.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// What is proved of the plan.
    pub fn status(&self) -> Status {
        self.record.status
    }

    /// Why the status is not optimal, in words.
    pub fn reason(&self) -> Option<&str> {
        self.record.reason.as_deref()
    }

    /// The method that answered.
    pub fn method(&self) -> Method {
        self.record.method
    }

    /// The cost of the plan as written; infinite if the problem is infeasible.
    pub fn cost(&self) -> f64 {
        self.record.cost.unwrap_or(f64::INFINITY)
    }

    /// No plan costs less; infinite if the problem is infeasible.
    pub fn lower_bound(&self) -> f64 {
        self.record.lower_bound.unwrap_or(f64::INFINITY)
    }

    /// (cost - lower bound) / cost; infinite if there is no plan that meets the target.
    pub fn gap(&self) -> f64 {
        self.record.gap.unwrap_or(f64::INFINITY)
    }

    /// In order of time, one for each time.
    pub fn impulses(&self) -> &[Impulse] {
        &self.record.impulses
    }

    /// In order of time. They do not overlap.
    pub fn arcs(&self) -> &[ThrustArc] {
        &self.record.arcs
    }

    /// The vector y at the end, from which the primer vector follows.
    pub fn costate(&self) -> &[f64] {
        &self.record.costate
    }

    /// Where the plan ends.
    pub fn final_state(&self) -> &[f64] {
        &self.record.final_state
    }

    /// The final state less the nearest point of the target.
    pub fn miss(&self) -> &[f64] {
        &self.record.miss
    }

    /// With [`Method::Lmi`], the LMI's own optimum, before any finishing.
    pub fn relaxation(&self) -> Option<f64> {
        self.record.relaxation
    }

    /// With an engine limit, the least cost if impulses were allowed.
    pub fn impulsive_cost(&self) -> Option<f64> {
        self.record.impulsive_cost
    }

    /// For an engine that is too weak, the least acceleration that would do.
    pub fn least_acceleration(&self) -> Option<f64> {
        self.record.least_acceleration
    }

    /// When each constraint is active.
    pub fn active(&self) -> &[Contact] {
        &self.record.active
    }

    /// For a plan from [`Problem::solve_corrected`], what the correction did.
    pub fn correction(&self) -> Option<&Correction> {
        self.record.correction.as_ref()
    }

    /// The steps that the method took: interior-point iterations, or pivots, Newton steps and pricing passes.
    pub fn iterations(&self) -> usize {
        self.record.iterations
    }

    /// The time that the solve took.
    pub fn seconds(&self) -> f64 {
        self.record.seconds
    }

    /// The state of the linear model at a time of the horizon, after any impulse at that time.
    pub fn state(&self, time: f64) -> Result<Vec<f64>> {
        Ok(self.state_path()?.at(self.problem.elapsed_at(time)?))
    }

    /// The primer vector at a time of the horizon: B(t)' Phi(end, t)' y, plus the effect of active constraints.
    pub fn primer(&self, time: f64) -> Result<Vec<f64>> {
        Ok(self.primer_curve()?.at(self.problem.elapsed_at(time)?))
    }

    pub(crate) fn state_path(&self) -> Result<&Path> {
        let problem = &self.problem;
        cached(&self.state, || self.record.controls(problem).fly(problem, problem.elapsed(), &problem.initial))
    }

    pub(crate) fn primer_curve(&self) -> Result<&Piecewise> {
        cached(&self.primer, || Ok(self.record.dual_paths(&self.problem)?.1))
    }
}

impl Record {
    pub fn controls(&self, problem: &Problem) -> Controls {
        Controls {
            impulses: self
                .impulses
                .iter()
                .map(|impulse| (impulse.time - problem.origin(), impulse.u.clone()))
                .collect(),
            arcs: self.arcs.iter().map(|arc| arc.piece(problem.origin())).collect(),
        }
    }

    /// The parts of a wall's multiplier, times the wall's sign, in elapsed time.
    pub fn pressures_on(&self, problem: &Problem, wall: &Wall) -> impl Iterator<Item = (f64, f64, Series)> {
        let own =
            self.multipliers.iter().filter(|part| part.constraint == wall.constraint + 1 && part.bound == wall.side);
        own.filter(|part| wall.from <= part.start && part.end <= wall.to).map(|part| {
            (
                part.start - problem.origin(),
                part.end - problem.origin(),
                series::padded(&part.chebyshev).map(|c| c * wall.sign),
            )
        })
    }

    /// The costate along the horizon, and the primer vector. A multiplier nu of the wall sign (c . x - bound) >= 0
    /// drives the costate backward in time by sign c dnu.
    pub fn dual_paths(&self, problem: &Problem) -> Result<(Path, Piecewise)> {
        let n = problem.sizes().0;
        let (mut jumps, mut forcing): (Vec<Jump>, Vec<Piecewise>) = (Vec::new(), Vec::new());
        for wall in &problem.setting.walls {
            let mut pieces = Vec::new();
            for (start, end, density) in self.pressures_on(problem, wall) {
                if start < end {
                    let density = Piecewise { pieces: vec![Piece::exact(start, end, vec![density])] };
                    pieces.extend(product(&density, &wall.row, 1).map_err(|failure| explain(problem, failure))?.pieces);
                } else {
                    jumps.push((start, wall.row.at_instant(start).iter().map(|c| c * density[0]).collect()));
                }
            }
            forcing.extend((!pieces.is_empty()).then_some(Piecewise { pieces }));
        }
        jumps.sort_by(|a, b| a.0.total_cmp(&b.0));
        let costate = costate_path(problem, &self.costate, &jumps, &forcing.iter().collect::<Vec<_>>())?;
        let primer = product(&costate.curve, &problem.matrices()?.b, n).map_err(|failure| explain(problem, failure))?;
        Ok((costate, primer))
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.record.fmt(f)
    }
}
