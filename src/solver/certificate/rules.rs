//! The rules on burns: when they are allowed, what thrusters can do, and the engine's limit.

use super::Violation;
use crate::chebyshev::extrema::minimum;
use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::digits::{short, significant};
use crate::problem::Problem;
use crate::problem::gauge::Gauge;
use crate::solver::controls::{Controls, Impulse, ThrustArc, allowed_mismatch, are_alike};
use crate::solver::settings::THRUST_EXCESS;

/// The first burn that breaks a rule. `limit` is the engine's, if it counts.
pub fn first_violation(problem: &Problem, controls: &Controls, limit: Option<f64>) -> Option<Violation> {
    let impulse = controls.impulses.iter().find_map(|impulse| {
        let fault = impulse_fault(problem, impulse, limit)?;
        Some(Violation { time: impulse.time, text: format!("the impulse at t = {} {fault}", short(impulse.time)) })
    });
    let arc = controls.arcs.iter().find_map(|arc| {
        let fault = arc_fault(problem, arc, limit)?;
        let text = format!("the arc from t = {} to {} {fault}", short(arc.start), short(arc.end));
        Some(Violation { time: arc.start, text })
    });
    Violation::earliest(impulse.into_iter().chain(arc))
}

const NOT_FINITE: &str = "is not finite";
const NOT_THRUSTERS: &str = "is not what the thrusters can make, firing one way as listed";

/// Why no burn is allowed throughout an interval.
fn when_forbidden(problem: &Problem, start: f64, end: f64) -> String {
    if start < problem.start() || end > problem.end() {
        format!("is outside the horizon, {} to {}", short(problem.start()), short(problem.end()))
    } else {
        "is in a window that allows no burns".into()
    }
}

fn impulse_fault(problem: &Problem, impulse: &Impulse, limit: Option<f64>) -> Option<String> {
    if !(dense::all_finite(&impulse.u) && dense::all_finite(&impulse.thrusters)) {
        Some(NOT_FINITE.into())
    } else if let Some(limit) = limit {
        Some(format!("needs an infinite thrust, but `max_acceleration` is {}", short(limit)))
    } else if impulse.time < problem.start() || problem.spans_at(impulse.time).next().is_none() {
        Some(when_forbidden(problem, impulse.time, impulse.time))
    } else {
        impulse.span(problem).is_none().then(|| NOT_THRUSTERS.into())
    }
}

fn arc_fault(problem: &Problem, arc: &ThrustArc, limit: Option<f64>) -> Option<String> {
    let padded = |list: &[Vec<f64>]| list.iter().map(|entry| series::padded(entry)).collect::<Vec<Series>>();
    let (u, firings) = (padded(&arc.chebyshev), padded(&arc.thrusters));
    if !(dense::all_finite(u.as_flattened()) && dense::all_finite(firings.as_flattened())) {
        return Some(NOT_FINITE.into());
    }
    let Some(span) = arc.span(problem).filter(|_| arc.start >= problem.start()) else {
        return Some(when_forbidden(problem, arc.start, arc.end));
    };
    if firings.is_empty() && span.gauge.thrusters() > 0 {
        return Some("varies, but does not list the rates of its `thrusters`".into());
    }
    if !is_made_by(&*span.gauge, &u, &firings) {
        return Some(NOT_THRUSTERS.into());
    }
    let limit = limit?;
    // The other half of the allowance is room for the enclosure.
    let peak = span.gauge.peak_thrust(&u, &firings, limit * (1.0 + THRUST_EXCESS / 2.0));
    (peak > limit * (1.0 + THRUST_EXCESS))
        .then(|| format!("has a thrust of {}, above the `max_acceleration` of {}", significant(peak, 7), short(limit)))
}

/// Whether the `firings` are those of the gauge's thrusters, are never negative, and make `u`.
fn is_made_by(gauge: &dyn Gauge, u: &[Series], firings: &[Series]) -> bool {
    if firings.len() != gauge.thrusters() || firings.is_empty() {
        return firings.len() == gauge.thrusters();
    }
    let size = gauge.strength() * firings.iter().map(series::enclosure).sum::<f64>();
    let allowed = allowed_mismatch(u.as_flattened(), size) / gauge.strength();
    are_alike(gauge.input_series(firings).as_flattened(), u.as_flattened(), size)
        && firings.iter().all(|rate| minimum(rate, allowed / 2.0).1 >= -allowed)
}
