//! What the user may ask of a solve.

use std::fmt;
use std::panic::RefUnwindSafe;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::settings::{BOUNDED_THRUST_GAP, CONSTRAINED_GAP, CORRECTED_GAP, IMPULSIVE_GAP, SEARCHED_GAP, Tolerance};
use crate::problem::Problem;

/// How a plan is found. With constraints or an engine limit it chooses the first stage;
/// [`Plan::algorithm`](crate::Plan::algorithm) says what made the plan.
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

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// Someone who follows a solve, and may end it with the best plan so far.
pub trait Watcher: fmt::Debug + Sync + RefUnwindSafe {
    fn see_stage(&self, name: &'static str);
    fn see_gap(&self, cost: f64, bound: f64);
    /// The verifier has passed a plan of a search.
    fn see_plan(&self) {}
    fn wants_to_stop(&self) -> bool;
}

/// How hard a search tries, where one is needed.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub enum Effort {
    #[default]
    Whole,
    /// A small part of that, where the gap is known to stay open.
    Brief,
    /// It ends with its first plan, for work that needs no bound.
    Local,
}

/// How to solve. The default is [`Method::Auto`] at the problem's own tolerance, with no cap.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) tolerance: Option<f64>,
    pub(crate) max_iterations: Option<usize>,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) verbose: bool,
    pub(crate) watcher: Option<&'static dyn Watcher>,
    /// For measuring what the LMI achieves alone.
    pub(crate) forbids_repair: bool,
    pub(crate) effort: Effort,
    /// How far the drifts after a failure keep outside a passive zone, as a share of its size.
    pub(crate) drift_margin: f64,
}

impl Options {
    /// The method that must do the work.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The relative gap within which a plan is optimal, in place of the problem's.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Stops after so many [iterations](crate::Plan::iterations) of all stages together, with the best plan so far
    /// and an honest status.
    pub fn max_iterations(self, cap: usize) -> Self {
        Self { max_iterations: Some(cap), ..self }
    }

    /// Stops after about this time, with the best plan so far and an honest status. The tables before the first
    /// iteration and the verdict after the last are not cut short.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Writes a log of the iterations to standard error.
    pub fn verbose(self, verbose: bool) -> Self {
        Self { verbose, ..self }
    }

    pub(crate) fn tolerance_for(&self, problem: &Problem) -> Tolerance {
        let default = match problem.max_acceleration() {
            _ if problem.has_zones() || !problem.burn_rules().are_convex() => SEARCHED_GAP,
            _ if problem.is_constrained() => CONSTRAINED_GAP,
            Some(_) => BOUNDED_THRUST_GAP,
            None => IMPULSIVE_GAP,
        };
        let stated = self.tolerance.or(problem.tolerance());
        Tolerance { gap: stated.unwrap_or(default), is_default: stated.is_none() }
    }

    /// With an engine limit or requirements, the relaxation is only a start, and its cost a figure to compare with.
    pub(crate) fn tolerance_of_relaxation(&self, problem: &Problem) -> Tolerance {
        let own = self.tolerance_for(problem);
        if problem.is_plain() { own } else { Tolerance { gap: own.gap.min(IMPULSIVE_GAP), is_default: true } }
    }

    /// Where a search may follow, the convex problem is solved as finely as it would be alone.
    pub(crate) fn tolerance_of_convex_problem(&self, problem: &Problem) -> Tolerance {
        let own = self.tolerance_for(problem);
        if problem.needs_search() { Tolerance { gap: own.gap.min(CONSTRAINED_GAP), ..own } } else { own }
    }

    /// The gap within which a corrected plan is optimal.
    pub(crate) fn tolerance_in_flight(&self, problem: &Problem) -> f64 {
        self.tolerance_for(problem).gap.max(CORRECTED_GAP)
    }
}
