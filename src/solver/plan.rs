//! The result: a plan, its status and its certificate.

use std::fmt;
use std::sync::{Arc, OnceLock};

use super::certificate::{Contact, Correction, Multiplier, Record, Search, Status};
use super::controls::{Forcing, Impulse, ThrustArc};
use super::log::{Log, Stage};
use super::options::Method;
use crate::chebyshev::Piecewise;
use crate::influence::path::Path;
use crate::problem::Problem;

/// The answer to a [`Problem`]. Look at [`Plan::status`] first.
#[derive(Clone)]
pub struct Plan {
    pub(crate) problem: Problem,
    /// Shared with the planner that made it, as the start of its next solve.
    pub(crate) record: Arc<Record>,
    /// Integrated when first asked for: a solve does not pay for them.
    pub(crate) state: OnceLock<Path>,
    pub(crate) primer: OnceLock<Piecewise>,
}

impl Plan {
    pub(crate) fn new(problem: Problem, record: impl Into<Arc<Record>>) -> Self {
        Self { problem, record: record.into(), state: OnceLock::new(), primer: OnceLock::new() }
    }

    /// With what the `log` says of the work.
    pub(crate) fn logged(problem: Problem, mut record: Record, mut log: Log) -> Self {
        if let Some(limit) = log.limit_reached().filter(|_| !record.is_decided()) {
            record.reason = record.reason.map(|reason| format!("{limit}: {reason}"));
        }
        record.departure = problem.is_constrained().then(|| (problem.start(), problem.initial.clone()));
        record.note_in(&mut log);
        record.stages = log.finish();
        record.iterations = record.stages.iter().map(|stage| stage.iterations).sum();
        record.seconds = record.stages.iter().map(|stage| stage.seconds).sum();
        Self::new(problem, record)
    }

    /// The problem that this answers.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// What is proved of the plan.
    pub fn status(&self) -> Status {
        self.record.status()
    }

    /// Why the status is not optimal, in words.
    pub fn reason(&self) -> Option<&str> {
        self.record.reason.as_deref()
    }

    /// The method that solved for impulses in free space, which is the whole problem or its first stage.
    pub fn method(&self) -> Method {
        self.record.method
    }

    /// What made the plan, in words for people, such as `"lmi, then repair pivots"`. Programs should read
    /// [`Plan::stages`]. It is empty for a result saved by the first release.
    pub fn algorithm(&self) -> &str {
        &self.record.algorithm
    }

    /// What really ran.
    pub fn stages(&self) -> &[Stage] {
        &self.record.stages
    }

    /// The cost of the plan as written; infinite if the problem is infeasible.
    pub fn cost(&self) -> f64 {
        self.record.cost.unwrap_or(f64::INFINITY)
    }

    /// No plan costs less; infinite if the problem is infeasible.
    pub fn lower_bound(&self) -> f64 {
        self.record.lower_bound.unwrap_or(f64::INFINITY)
    }

    /// (cost - lower bound) / cost; infinite unless the plan meets every requirement.
    pub fn gap(&self) -> f64 {
        self.record.gap.unwrap_or(f64::INFINITY)
    }

    /// In order of time. A solve gives one for each time.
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

    /// The multipliers of the constraints. With the costate they are the whole proof of the bound, unless that rests on
    /// a [search](Plan::search).
    pub fn multipliers(&self) -> &[Multiplier] {
        &self.record.multipliers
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

    /// If the lower bound, or the proof that there is no plan, rests on a search.
    pub fn search(&self) -> Option<&Search> {
        self.record.search.as_ref()
    }

    /// For a plan that was [corrected](Problem::solve_corrected), or judged in its nonlinear flight, what the correction did.
    pub fn correction(&self) -> Option<&Correction> {
        self.record.correction.as_ref()
    }

    /// The iterations of all [`Plan::stages`] together.
    pub fn iterations(&self) -> usize {
        self.record.iterations
    }

    /// The time that the solve took.
    pub fn seconds(&self) -> f64 {
        self.record.seconds
    }

    pub(crate) fn forcing(&self) -> Forcing {
        Forcing::new(&self.problem, self.impulses(), self.arcs())
    }
}

impl fmt::Debug for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.record.fmt(f)
    }
}
