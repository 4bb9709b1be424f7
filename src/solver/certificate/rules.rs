//! The rules on burns: when they are allowed, what thrusters can do, the engine's limit, and all of `[burns]`.

use super::Violation;
use crate::chebyshev::extrema::minimum;
use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::digits::{short, significant};
use crate::problem::Problem;
use crate::problem::burns::BurnRules;
use crate::problem::gauge::Gauge;
use crate::solver::controls::{Controls, Impulse, ThrustArc, allowed_mismatch, are_alike};
use crate::solver::settings::{BURN_RULE, LISTED_TIME, THRUST_EXCESS};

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

/// The first burn that breaks a rule of `[burns]`.
pub fn first_against_burn_rules(problem: &Problem, controls: &Controls) -> Option<Violation> {
    let arc = controls.arcs.first().filter(|_| problem.forbids_arcs()).map(|arc| {
        let text = format!("there is an arc from t = {}, but [burns] allows impulses only", short(arc.start));
        Violation { time: arc.start, text }
    });
    let impulses = &controls.impulses;
    let impulse = (0..impulses.len()).find_map(|index| {
        let (fault, time) = (burn_rule_fault(problem, &impulses[..index], &impulses[index])?, impulses[index].time);
        Some(Violation { time, text: format!("the impulse at t = {} {fault}", short(time)) })
    });
    Violation::earliest(impulse.into_iter().chain(arc))
}

pub fn allows_size(rules: &BurnRules, size: f64) -> bool {
    ((1.0 - BURN_RULE) * rules.min_size..=(1.0 + BURN_RULE) * rules.max_size).contains(&size)
}

fn burn_rule_fault(problem: &Problem, earlier: &[Impulse], impulse: &Impulse) -> Option<String> {
    let (rules, blur) = (problem.burn_rules(), problem.setting.horizon.resolution());
    let size = impulse.span(problem)?.gauge.fuel(&impulse.u, &impulse.thrusters);
    let since = earlier.last().map_or(f64::INFINITY, |last| impulse.time - last.time);
    let beside = |what: &str, value: f64, how: &str, limit: f64| {
        Some(format!("{what} {}, {how} of {}", significant(value, 7), short(limit)))
    };
    if let Some(times) = &rules.times {
        let leeway = (LISTED_TIME * (problem.end() - problem.start())).max(blur);
        let listed = |time: f64| {
            let first = times.partition_point(|&listed| listed < time - leeway);
            let near = times[first..].iter().take_while(|&&listed| listed <= time + leeway);
            near.min_by(|a, b| (*a - time).abs().total_cmp(&(*b - time).abs()))
        };
        match listed(impulse.time) {
            None => return Some("is at none of the times that [burns] allows".into()),
            own if earlier.last().is_some_and(|last| listed(last.time) == own) => {
                return Some("is the second at that time, and [burns] allows one at each".into());
            }
            _ => {}
        }
    }
    if !allows_size(rules, size) && size < rules.min_size {
        beside("has a size of", size, "under the `min_size`", rules.min_size)
    } else if !allows_size(rules, size) {
        beside("has a size of", size, "above the `max_size`", rules.max_size)
    } else if since + blur < (1.0 - BURN_RULE) * rules.min_spacing {
        beside("follows the last after", since, "under the `min_spacing`", rules.min_spacing)
    } else {
        let most = rules.max_count.filter(|&most| earlier.len() >= most)?;
        Some(format!("is number {}, past the `max_count` of {most}", earlier.len() + 1))
    }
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
