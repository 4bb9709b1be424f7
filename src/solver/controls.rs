//! What a plan does: impulses and arcs, and what they cost as written.

use serde::{Deserialize, Serialize};

use crate::chebyshev::{Piece, quadrature, series, time_at};
use crate::error::Result;
use crate::influence::path::{Jump, Path, state_path};
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::Kind;

/// An instant change: the state jumps by B(`time`) `u`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Impulse {
    /// On the problem's clock.
    pub time: f64,
    /// An entry for each input.
    pub u: Vec<f64>,
    /// Under a rule with thrusters, how much each one fires. Else empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub thrusters: Vec<f64>,
}

impl Impulse {
    /// Its cost under the rule of a span.
    pub(crate) fn cost_in(&self, span: &Span) -> f64 {
        span.weight.at(self.time) * span.gauge.norm(&self.u).unwrap_or_else(|| self.thrusters.iter().sum())
    }

    /// The span whose rule it is charged by: at an edge, the cheaper of those that it fits.
    pub(crate) fn span<'a>(&self, problem: &'a Problem) -> Option<&'a Span> {
        let fits = |span: &&Span| {
            self.thrusters.len() == if span.gauge.kind == Kind::Thrusters { span.gauge.channels() } else { 0 }
        };
        problem.spans_at(self.time).filter(fits).min_by(|a, b| self.cost_in(a).total_cmp(&self.cost_in(b)))
    }

    pub(crate) fn cost(&self, problem: &Problem) -> f64 {
        self.span(problem).map_or(f64::INFINITY, |span| self.cost_in(span))
    }
}

/// Continuous thrust between two times.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ThrustArc {
    /// On the problem's clock.
    pub start: f64,
    /// On the problem's clock.
    pub end: f64,
    /// For each input, the Chebyshev coefficients of u on [`start`, `end`].
    pub chebyshev: Vec<Vec<f64>>,
    /// Under a rule with thrusters, the same for the rate at which each one fires. Else empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub thrusters: Vec<Vec<f64>>,
}

impl ThrustArc {
    /// The input at a time in the arc.
    pub fn u(&self, time: f64) -> Vec<f64> {
        let piece = self.piece(0.0);
        piece.at(piece.coordinate(time))
    }

    /// The integral of the input over the arc.
    pub fn total(&self) -> Vec<f64> {
        self.piece(0.0).series.iter().map(|u| series::integral(u) * (self.end - self.start) / 2.0).collect()
    }

    pub(crate) fn span<'a>(&self, problem: &'a Problem) -> Option<&'a Span> {
        problem.spans_at(time_at(self.start, self.end, 0.0)).next()
    }

    /// The integral over the arc of a function of the time, the input and the thrusters' rates.
    pub(crate) fn integral(&self, rate: impl Fn(f64, &[f64], &[f64]) -> f64) -> f64 {
        let values =
            |list: &[Vec<f64>], x: f64| list.iter().map(|entry| series::evaluate(entry, x)).collect::<Vec<f64>>();
        let at =
            |x: f64| rate(time_at(self.start, self.end, x), &values(&self.chebyshev, x), &values(&self.thrusters, x));
        quadrature::integrate(&at, 0.0) * (self.end - self.start) / 2.0
    }

    pub(crate) fn cost(&self, problem: &Problem) -> f64 {
        let Some(span) = self.span(problem) else { return f64::INFINITY };
        self.integral(|time, u, fired| {
            span.weight.at(time) * span.gauge.norm(u).unwrap_or_else(|| fired.iter().map(|rate| rate.abs()).sum())
        })
    }

    /// The part between two times, if there is one.
    pub(crate) fn between(&self, from: f64, to: f64) -> Option<Self> {
        let (start, end) = (from.max(self.start), to.min(self.end));
        let part = |list: &[Vec<f64>]| {
            let whole = Piece::exact(self.start, self.end, list.iter().map(|entry| series::padded(entry)).collect());
            whole
                .restricted(start, end)
                .series
                .iter()
                .zip(list)
                .map(|(entry, old)| entry[..old.len()].to_vec())
                .collect()
        };
        (start < end).then(|| Self { start, end, chebyshev: part(&self.chebyshev), thrusters: part(&self.thrusters) })
    }

    /// The input as a function of the time since `origin`.
    pub(crate) fn piece(&self, origin: f64) -> Piece {
        Piece::exact(self.start - origin, self.end - origin, self.chebyshev.iter().map(|u| series::padded(u)).collect())
    }
}

/// A plan's inputs in elapsed time.
#[derive(Debug, Clone, Default)]
pub struct Controls {
    pub impulses: Vec<Jump>,
    pub arcs: Vec<Piece>,
}

impl Controls {
    pub fn fly(&self, problem: &Problem, interval: (f64, f64), initial: &[f64]) -> Result<Path> {
        state_path(problem, interval, initial, &self.impulses, &self.arcs)
    }
}
