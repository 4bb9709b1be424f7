//! What a plan does: impulses and arcs, and what they cost as written.

use serde::{Deserialize, Serialize};

use super::settings::{FIRING_MISMATCH, OPPOSED_FIRINGS};
use crate::chebyshev::extrema::crossings;
use crate::chebyshev::{Piece, Piecewise, Series, quadrature, series, time_at};
use crate::dense;
use crate::error::Result;
use crate::influence::path::{Jump, Path, state_path};
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::Input;
use crate::problem::requirement::ConicForm;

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
    /// An impulse to hand to [`Problem::verify`].
    pub fn new(time: f64, u: impl Into<Vec<f64>>) -> Self {
        Self { time, u: u.into(), thrusters: Vec::new() }
    }

    fn cost_in(&self, span: &Span) -> f64 {
        span.weight.at(self.time.clamp(span.from, span.to)) * span.gauge.fuel(&self.u, &self.thrusters)
    }

    /// The span whose rule it is charged by: at an edge, the cheaper of those that it fits. None if no rule allows it.
    pub(crate) fn span<'a>(&self, problem: &'a Problem) -> Option<&'a Span> {
        let fitting = problem.spans_at(self.time).filter(|span| self.fits(span));
        fitting.min_by(|a, b| self.cost_in(a).total_cmp(&self.cost_in(b)))
    }

    /// Whether its thrusters are those of a span, fire one way, and make its `u`.
    fn fits(&self, span: &Span) -> bool {
        let (gauge, firings) = (&*span.gauge, &self.thrusters);
        firings.len() == gauge.thrusters()
            && (firings.is_empty()
                || firings.iter().all(|&fired| fired >= 0.0)
                    && are_alike(&gauge.input_of(firings), &self.u, gauge.strength() * gauge.fuel(&self.u, firings)))
    }

    /// One that no rule allows is charged as the nearest rule would charge it.
    pub(crate) fn cost(&self, problem: &Problem) -> f64 {
        self.span(problem).or_else(|| problem.nearest_span(self.time)).map_or(0.0, |span| self.cost_in(span))
    }
}

/// Whether what some thrusters have `made` is `u`, for firings of this `size`.
pub fn are_alike(made: &[f64], u: &[f64], size: f64) -> bool {
    dense::max_abs(&dense::difference(made, u)) <= allowed_mismatch(u, size)
}

/// Firings that cancel may round by a share of their own `size`, but that must not let them make something else.
pub fn allowed_mismatch(u: &[f64], size: f64) -> f64 {
    FIRING_MISMATCH * size.min(OPPOSED_FIRINGS * dense::max_abs(u))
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
    /// An arc to hand to [`Problem::verify`]. One coefficient for each input is a constant thrust.
    pub fn new(start: f64, end: f64, chebyshev: Vec<Vec<f64>>) -> Self {
        Self { start, end, chebyshev, thrusters: Vec::new() }
    }

    /// The input at a time in the arc.
    pub fn u(&self, time: f64) -> Vec<f64> {
        let piece = self.piece(0.0);
        piece.at(piece.coordinate(time))
    }

    /// The integral of the input over the arc.
    pub fn total(&self) -> Vec<f64> {
        self.piece(0.0).series.iter().map(|u| series::integral(u) * (self.end - self.start) / 2.0).collect()
    }

    /// The span that holds the whole arc, if one does.
    pub(crate) fn span<'a>(&self, problem: &'a Problem) -> Option<&'a Span> {
        problem.spans_at(time_at(self.start, self.end, 0.0)).find(|span| span.from <= self.start && self.end <= span.to)
    }

    /// The integral over the arc of a function of the time, the input and the thrusters' rates, which may change its form on the
    /// `facets` of a gauge.
    pub(crate) fn integral(&self, facets: &[Input], rate: impl Fn(f64, &[f64], &[f64]) -> f64) -> f64 {
        let values = |list: &[Vec<f64>], x: f64| list.iter().map(|entry| series::evaluate(entry, x)).collect::<Input>();
        let at =
            |x: f64| rate(time_at(self.start, self.end, x), &values(&self.chebyshev, x), &values(&self.thrusters, x));
        // A norm has a kink where an input changes its sign, or another facet takes over. Between two kinks that are
        // close together the quadrature would see nothing.
        let mut switches = self.piece(0.0).series;
        let pairs = facets.iter().enumerate().flat_map(|(k, one)| facets[..k].iter().map(move |other| (one, other)));
        let ties: Vec<Series> =
            pairs.map(|(one, other)| series::combine(&dense::difference(one, other), &switches)).collect();
        switches.extend(ties);
        let kinks = switches.iter().flat_map(|entry| crossings(entry, 0.0, f64::EPSILON * series::enclosure(entry)));
        let size = at(0.0).abs();
        let between =
            |pair: &[f64]| quadrature::integrate(&|x| at(time_at(pair[0], pair[1], x)), size) * (pair[1] - pair[0]);
        Piecewise::edges_among(kinks, -1.0, 1.0).windows(2).map(between).sum::<f64>() * (self.end - self.start) / 4.0
    }

    /// One that no rule allows is charged as the nearest rule would charge it.
    pub(crate) fn cost(&self, problem: &Problem) -> f64 {
        let Some(span) = problem.nearest_span(time_at(self.start, self.end, 0.0)) else { return 0.0 };
        let cost_of = |arc: &Self| {
            arc.integral(span.gauge.facets(), |time, u, fired| {
                span.weight.at(time.clamp(span.from, span.to)) * span.gauge.fuel(u, fired)
            })
        };
        let Some(table) = &span.weight.reciprocal else { return cost_of(self) };
        // The quadrature would step over a narrow feature of the weight, but the pieces of its table crowd there.
        let cuts = table.pieces.iter().map(|piece| problem.origin() + piece.start);
        let edges = Piecewise::edges_among(cuts, self.start, self.end);
        edges.windows(2).filter_map(|pair| self.between(pair[0], pair[1])).map(|part| cost_of(&part)).sum()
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
        let series: Vec<Series> = self.chebyshev.iter().map(|u| series::padded(u)).collect();
        // Where the thrust dies away, its values are the rounding of the whole series. A fit must not chase that.
        let error = series.iter().map(|u| f64::EPSILON * series::enclosure(u)).collect();
        Piece { error, ..Piece::exact(self.start - origin, self.end - origin, series) }
    }
}

/// A plan as the user gets it. Each list is in order of time, and the arcs do not overlap.
#[derive(Debug, Clone, Default)]
pub struct Controls {
    pub impulses: Vec<Impulse>,
    pub arcs: Vec<ThrustArc>,
}

impl Controls {
    pub fn of_impulses(impulses: Vec<Impulse>) -> Self {
        Self { impulses, arcs: Vec::new() }
    }

    pub fn of_arcs(arcs: Vec<ThrustArc>) -> Self {
        Self { impulses: Vec::new(), arcs }
    }

    pub fn cost(&self, problem: &Problem) -> f64 {
        let impulses = self.impulses.iter().map(|impulse| impulse.cost(problem));
        impulses.chain(self.arcs.iter().map(|arc| arc.cost(problem))).fold(0.0, |sum, cost| sum + cost)
    }

    /// The sum of the lengths of the impulses, and of the integral of each arc.
    pub fn delta_v(&self) -> f64 {
        let impulses = self.impulses.iter().map(|impulse| dense::length(&impulse.u));
        impulses.chain(self.arcs.iter().map(|arc| dense::length(&arc.total()))).sum()
    }

    /// With each impulse that is inside the interval of a requirement by the rounding of the clock alone moved to the
    /// end of that interval. Else the plan as written would break the requirement for that instant.
    pub fn on_ends_of_requirements(mut self, problem: &Problem) -> Self {
        let blur = problem.setting.horizon.resolution();
        for &ConicForm { from, to, .. } in problem.requirements().map(|(requirement, _)| requirement.form()) {
            for impulse in self.impulses.iter_mut().filter(|impulse| from < impulse.time && impulse.time < to) {
                let is_near = |end: &f64| (end - impulse.time).abs() <= blur && problem.spans_at(*end).next().is_some();
                impulse.time = [from, to].into_iter().find(is_near).unwrap_or(impulse.time);
            }
        }
        self
    }

    /// Without what lies outside the horizon or is not finite, which cannot be flown.
    pub fn within_horizon(mut self, problem: &Problem) -> Self {
        let (start, end) = (problem.start(), problem.end());
        self.impulses.retain(|impulse| (start..=end).contains(&impulse.time) && dense::all_finite(&impulse.u));
        self.arcs
            .retain(|arc| start <= arc.start && arc.end <= end && arc.chebyshev.iter().all(|u| dense::all_finite(u)));
        self
    }

    /// The state of the linear model along the plan.
    pub fn fly(&self, problem: &Problem) -> Result<Path> {
        Forcing::new(problem, &self.impulses, &self.arcs).fly(problem, problem.elapsed(), &problem.initial)
    }
}

/// A plan's inputs as the integrators take them, in elapsed time.
#[derive(Debug, Clone, Default)]
pub struct Forcing {
    pub impulses: Vec<Jump>,
    pub arcs: Vec<Piece>,
}

impl Forcing {
    pub fn new(problem: &Problem, impulses: &[Impulse], arcs: &[ThrustArc]) -> Self {
        Self {
            impulses: impulses.iter().map(|impulse| (impulse.time - problem.origin(), impulse.u.clone())).collect(),
            arcs: arcs.iter().map(|arc| arc.piece(problem.origin())).collect(),
        }
    }

    /// The impulses after one time and up to another, and the arcs that fire between the two.
    pub fn after_until(&self, after: f64, until: f64) -> Self {
        Self {
            impulses: self.impulses.iter().filter(|impulse| after < impulse.0 && impulse.0 <= until).cloned().collect(),
            arcs: self.arcs.iter().filter(|arc| after < arc.end && arc.start < until).cloned().collect(),
        }
    }

    pub fn fly(&self, problem: &Problem, interval: (f64, f64), initial: &[f64]) -> Result<Path> {
        state_path(problem, interval, initial, &self.impulses, &self.arcs)
    }
}
