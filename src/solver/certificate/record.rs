//! The numbers of a result: what the verifier found, and what a saved result holds.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::problem::requirement::Table;
use crate::solver::controls::{Controls, Impulse, ThrustArc};
use crate::solver::log::{Log, Stage, StageName};
use crate::solver::options::Method;

/// What is known of a plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The plan meets every requirement, and its cost is within the tolerance of the lower bound.
    Optimal,
    /// No plan meets the requirements at any cost. The costate and the multipliers are the proof, unless the reason
    /// names a zone to stay out of, or the search.
    Infeasible,
    /// Anything else. The reason says what is missing.
    #[default]
    Uncertified,
    /// The plan meets every requirement and the lower bound holds, but the gap is above the tolerance. Only a
    /// problem with zones to stay out of or rules on burns gets this, and a plan that is given to
    /// [`Problem::verify`](crate::Problem::verify).
    Feasible,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

fn constraints_table() -> String {
    Table::Constraints.key().into()
}

fn is_constraints_table(key: &str) -> bool {
    key == Table::Constraints.key()
}

/// A time in which the state is on the boundary of a requirement.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Contact {
    /// `"constraints"`, which JSON leaves out; `"waypoints"`, `"corridors"`, `"keep_in"` or `"keep_out"`;
    /// or `"min_altitude"`.
    #[serde(default = "constraints_table", skip_serializing_if = "is_constraints_table")]
    pub table: String,
    /// Which entry of that table, counted from 1.
    pub constraint: usize,
    /// Its name, if it has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// `"min"` or `"max"`; `"surface"` for a corridor or a zone; `"state"` for all that a waypoint fixes;
    /// `"drift"` where the drift after a failure at that time touches a passive zone.
    pub bound: String,
    /// For a range of a waypoint, which entry of the state, counted from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<usize>,
    /// On the problem's clock.
    pub start: f64,
    /// The same as `start` where the state only touches the bound.
    pub end: f64,
}

/// A part of the Lagrange multiplier of a requirement: a density on an interval, or a mass at an instant. Going back in
/// time, that of a `min` adds c(t) times itself to the costate, and that of a `max` subtracts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Multiplier {
    /// As in [`Contact`].
    #[serde(default = "constraints_table", skip_serializing_if = "is_constraints_table")]
    pub table: String,
    /// Which entry of that table, counted from 1.
    pub constraint: usize,
    /// `"min"` or `"max"`; `"surface"` for a corridor or a zone.
    pub bound: String,
    /// For a waypoint, which entry of the state, counted from 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<usize>,
    /// On the problem's clock.
    pub start: f64,
    /// The same as `start` for a mass.
    pub end: f64,
    /// The Chebyshev coefficients of the density on [`start`, `end`]; or the mass.
    pub chebyshev: Vec<f64>,
    /// For a corridor or a zone, the same for each entry of a vector that is no longer than that. Else empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vector: Vec<Vec<f64>>,
}

/// The branch and bound that a result rests on. No single costate proves its bound, so that cannot be checked as others
/// can.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Search {
    /// How many convex relaxations it solved.
    pub nodes: usize,
    /// The bound that the costate and the multipliers prove with no search.
    pub convex_bound: f64,
}

/// What a correction for the nonlinear flight did.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correction {
    /// Whether the nonlinear flight reaches the target and keeps every requirement.
    pub converged: bool,
    /// How many times the problem was linearised about a flight.
    pub rounds: usize,
    /// Zeros. In a result of the first release, what was added to the target of the linear problem whose bound it has.
    pub target_shift: Vec<f64>,
}

impl Correction {
    /// Whether the dual is that of the stated model with its target shifted, as in a result of the first release.
    pub(crate) fn is_shifted(&self) -> bool {
        self.target_shift.iter().any(|&shift| shift != 0.0)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub(super) status: Status,
    pub method: Method,
    /// What made the plan, in words. Results of the first release have none.
    #[serde(default, skip_serializing_if = "str::is_empty")]
    pub algorithm: Cow<'static, str>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub points: Option<usize>,
    /// None of these three exists for an infeasible problem, and the gap only for a plan that meets every requirement.
    pub cost: Option<f64>,
    pub lower_bound: Option<f64>,
    pub gap: Option<f64>,
    pub impulses: Vec<Impulse>,
    pub arcs: Vec<ThrustArc>,
    pub costate: Vec<f64>,
    pub final_state: Vec<f64>,
    pub miss: Vec<f64>,
    /// The optimum of the moment LMI, where that ran. It has nothing to do with the impulsive relaxation.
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
    pub search: Option<Search>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub correction: Option<Correction>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stages: Vec<Stage>,
    pub iterations: usize,
    pub seconds: f64,
    /// Whether rounding in the data is all that keeps the plan from the tolerance or the allowed miss. No other method
    /// would then do better, but more accurate tables might.
    #[serde(skip)]
    pub is_limited_by_rounding: bool,
    /// Whether the plan passes a constraint by more than rounding, even if by no more than is allowed.
    #[serde(skip)]
    pub passes_a_constraint: bool,
    /// With constraints, the start and the initial state that a replan had, so that the next can follow its path.
    #[serde(skip)]
    pub departure: Option<(f64, Vec<f64>)>,
}

impl Record {
    pub fn status(&self) -> Status {
        self.status
    }

    pub fn controls(&self) -> Controls {
        Controls { impulses: self.impulses.clone(), arcs: self.arcs.clone() }
    }

    /// Whether this is a verdict that leaves nothing to try.
    pub fn is_decided(&self) -> bool {
        matches!(self.status, Status::Optimal | Status::Infeasible)
    }

    /// Writes the verdict to the verbose log.
    pub fn note_in(&self, log: &mut Log) {
        log.enter(StageName::Verify);
        log.note(|| match &self.reason {
            Some(reason) => format!("{}: {reason}", self.status),
            None => format!("{}  gap {:.1e}", self.status, self.gap.unwrap_or_default()),
        });
    }

    /// Says what made the plan.
    pub fn made_by(mut self, algorithm: &'static str) -> Self {
        self.algorithm = algorithm.into();
        self
    }

    /// The better of two results for one problem: a verdict beats none, and then the smaller gap wins. A tie goes to
    /// this one.
    pub fn or_better(self, other: Self) -> Self {
        let rank = |record: &Self| (!record.is_decided(), record.gap.unwrap_or(f64::INFINITY));
        if rank(&other) < rank(&self) { other } else { self }
    }
}
