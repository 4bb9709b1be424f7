//! What a plan must achieve: the `target` at the end, and requirements on the state along the way.
//!
//! Each kind of requirement on the way is one file that implements [`Requirement`]. The verifier knows them through
//! that trait alone.

mod linear;
mod target;

pub use linear::{Constraint, PathConstraint};
pub use target::Target;

use crate::chebyshev::{Failure, Piece, Piecewise};
use crate::estimate::Estimate;

/// How results name a requirement.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Label {
    /// Counted from 1.
    pub constraint: usize,
    /// "min" or "max".
    pub bound: &'static str,
}

impl std::fmt::Display for Label {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "the `{}` of constraint {}", self.bound, self.constraint)
    }
}

/// The inequality `row` . x >= `bound`, which every state that meets a requirement obeys.
#[derive(Debug, Clone)]
pub struct Cut<T> {
    pub row: T,
    pub bound: T,
}

/// What a breach is measured against, on a short interval.
#[derive(Debug, Clone)]
pub struct SlackScale {
    /// How much the slack changes with each state, in magnitude.
    pub weights: Vec<f64>,
    /// The width of the band of which this is one side: zero for an equality, and infinite with no other side.
    pub band: f64,
    /// Whether a state of zero is on the boundary there, so that being on it gives the state no size.
    pub passes_through_zero: bool,
}

/// A convex requirement on the state, which holds at every time strictly inside an interval. Times are elapsed times,
/// but for that interval.
pub trait Requirement {
    fn label(&self) -> Label;

    /// When it holds, on the user's clock.
    fn interval(&self) -> (f64, f64);

    /// Its slack along a part of a `path`, with the error of that. It is negative where the path breaks it.
    fn slack(&self, path: &Piecewise, start: f64, end: f64) -> Result<Vec<Piece>, Failure>;

    /// For an interval that lies in one piece of the slack.
    fn scale(&self, start: f64, end: f64) -> SlackScale;

    /// The cut at one time.
    fn cut(&self, time: f64) -> Cut<Estimate>;

    /// The cuts on an interval, each times a `density`.
    fn weighted_cuts(&self, density: &Piecewise) -> Result<Cut<Piecewise>, Failure>;
}
