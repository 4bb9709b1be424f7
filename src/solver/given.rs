//! Judging a plan from elsewhere.
//!
//! The plan is first put in the form that the verifier takes. The problem is then solved, for its dual alone: that is
//! what says how far from optimal the plan is.

use super::certificate::StatedDual;
use super::controls::{Controls, Impulse, ThrustArc};
use super::driver::solve;
use super::firings::cheapest_firing;
use super::log::StageName;
use super::options::Options;
use super::plan::Plan;
use crate::chebyshev::Piecewise;
use crate::chebyshev::series::POINTS;
use crate::dense;
use crate::error::{Result, require};
use crate::problem::Problem;

/// Another tool works out an end of the horizon or of a window in its own way, or prints it with fewer digits. A time
/// that is outside a span by no more than this share of the horizon is put on its edge.
const SAME_TIME: f64 = 1e-9;
/// An end of an arc is moved by no more than this share of the arc either, and its total stays.
const SAME_ARC: f64 = 1e-6;
/// The largest entry of a burn. Products of a few such numbers stay finite.
const LARGEST: f64 = 1e100;

impl Problem {
    /// A `dual` that came with the plan counts for whatever bound it proves.
    pub(crate) fn verify_linear(
        &self,
        controls: Controls,
        dual: Option<StatedDual>,
        options: &Options,
    ) -> Result<Plan> {
        self.plan_by(options, |verifier, log| {
            let own = solve(verifier, log, options, None)?;
            log.enter(StageName::Verify);
            let mut record = verifier.verify_given(controls.clone())?;
            if let Some(dual) = dual.clone().filter(|_| !own.is_decided() && !record.is_decided()) {
                // A dual that cannot even be integrated proves nothing, and is no fault of the plan.
                if verifier.submit_stated_dual(dual).is_ok() {
                    record = verifier.verify_given(controls.clone())?;
                }
            }
            record.method = own.method;
            Ok(record.made_by("a given plan, with the bound of a fresh solve"))
        })
    }
}

/// A plan in the form that the verifier takes.
pub fn checked(problem: &Problem, controls: Controls) -> Result<Controls> {
    check(problem, &controls).map(|()| regular(problem, controls))
}

/// Refuses what is not a plan for this problem at all.
fn check(problem: &Problem, controls: &Controls) -> Result<()> {
    let (m, names) = (problem.sizes().1, problem.input_names().join(", "));
    let check_burn = |place: String, inputs: usize, numbers: &[f64]| {
        require!(inputs == m, place, "this has {inputs} entries for {m} inputs", "give one for each of {names}");
        require!(
            dense::max_abs(numbers) < LARGEST,
            place,
            "this has a number that is not finite, or is too large",
            "give finite numbers under {LARGEST:e}"
        );
        Ok(())
    };
    for (number, Impulse { time, u, thrusters }) in (1..).zip(&controls.impulses) {
        check_burn(format!("impulses[{number}]"), u.len(), &[&[*time], &u[..], thrusters].concat())?;
    }
    let mut intervals = Vec::new();
    for (number, ThrustArc { start, end, chebyshev, thrusters }) in (1..).zip(&controls.arcs) {
        let place = format!("arcs[{number}]");
        check_burn(
            place.clone(),
            chebyshev.len(),
            &[vec![*start, *end], chebyshev.concat(), thrusters.concat()].concat(),
        )?;
        require!(start < end, place, "this ends at {end}, not after its start at {start}", "put `end` after `start`");
        require!(
            chebyshev.iter().chain(thrusters).all(|series| (1..=POINTS).contains(&series.len())),
            place,
            "a series of this arc is empty, or has more than {POINTS} coefficients",
            "give from 1 to {POINTS}; cut a longer one into several arcs"
        );
        intervals.push((*start, *end, number));
    }
    intervals.sort_by(|a, b| a.0.total_cmp(&b.0));
    for pair in intervals.windows(2) {
        let ((_, end, earlier), (start, until, later)) = (pair[0], pair[1]);
        require!(
            start >= end - leeway(problem, until - start),
            format!("arcs[{later}]"),
            "this starts at {start}, while arc {earlier} lasts until {end}",
            "where two arcs overlap, give their sum as one"
        );
    }
    Ok(())
}

/// The same plan in order of time, with each arc under one rule, and with what its thrusters fire.
fn regular(problem: &Problem, Controls { mut impulses, arcs: mut given }: Controls) -> Controls {
    for impulse in &mut impulses {
        impulse.time = on_edge(problem, impulse.time, leeway(problem, f64::INFINITY));
        impulse.complete(problem);
    }
    // A row of zeros is no burn, wherever it stands.
    impulses.retain(|impulse| impulse.u.iter().chain(&impulse.thrusters).any(|&entry| entry != 0.0));
    impulses.sort_by(|a, b| a.time.total_cmp(&b.time));
    given.retain(|arc| arc.chebyshev.iter().chain(&arc.thrusters).flatten().any(|&entry| entry != 0.0));
    given.sort_by(|a, b| a.start.total_cmp(&b.start));

    let mut arcs: Vec<ThrustArc> = Vec::new();
    for mut arc in given {
        let (duration, taken) = (arc.end - arc.start, arcs.last().map_or(f64::NEG_INFINITY, |last| last.end));
        let [start, end] = [arc.start, arc.end].map(|time| on_edge(problem, time, leeway(problem, duration)));
        (arc.start, arc.end) = (start.max(taken), end);
        let stretch = duration / (arc.end - arc.start);
        arc.chebyshev.iter_mut().chain(&mut arc.thrusters).for_each(|series| dense::scale(series, stretch));
        let rules = problem.setting.spans.iter().flat_map(|span| [span.from, span.to]);
        let edges = Piecewise::edges_among(rules.chain([problem.start(), problem.end()]), arc.start, arc.end);
        for mut part in edges.windows(2).filter_map(|pair| arc.between(pair[0], pair[1])) {
            let is_constant = part.chebyshev.iter().all(|series| series[1..].iter().all(|&c| c == 0.0));
            if let Some(span) = part.span(problem).filter(|_| is_constant && part.thrusters.is_empty()) {
                let u: Vec<f64> = part.chebyshev.iter().map(|series| series[0]).collect();
                part.thrusters = cheapest_firing(span, &u).into_iter().map(|rate| vec![rate]).collect();
            }
            arcs.push(part);
        }
    }
    Controls { impulses, arcs }
}

/// How far an end of a burn of this duration may be moved.
fn leeway(problem: &Problem, duration: f64) -> f64 {
    (SAME_TIME * (problem.end() - problem.start())).min(SAME_ARC * duration)
}

/// The time itself, or the edge of a span that it misses by rounding.
fn on_edge(problem: &Problem, time: f64, leeway: f64) -> f64 {
    let edge = problem.nearest_span(time).map_or(time, |span| time.clamp(span.from, span.to).max(problem.start()));
    if (edge - time).abs() <= leeway { edge } else { time }
}
