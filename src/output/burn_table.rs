//! The table of a plan's burns, with digits enough to fly them.

use std::f64::consts::TAU;

use super::burns::{Burn, burns, date};
use super::table::{DIGITS, Table, aligned, labelled};
use crate::dense;
use crate::digits::{short, significant};
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::solver::plan::Plan;

/// Past so many, a time is written with all its digits and an exponent.
const MOST_DECIMALS: usize = 17;
/// Times are written to [`DIGITS`] of the horizon, or of so many radians of the fastest motion if that is shorter.
const RADIANS: f64 = 1_000.0;
/// The rounding of its time may change the effect of an impulse, or its cost, by this share.
const SAME_EFFECT: f64 = 1e-5;

/// About. A product of A_ij and A_ji does not depend on the units of the states.
fn fastest_rate(problem: &Problem) -> f64 {
    let of_matrix = |a: dense::Vector| {
        let n = a.len().isqrt();
        (0..n * n).map(|k| (a[k] * a[k % n * n + k / n]).sqrt()).fold(0.0, f64::max)
    };
    match problem.dynamics().orbital_period() {
        Some(period) => TAU / period,
        None => problem.matrices().map_or(0.0, |matrices| of_matrix(matrices.a.magnitudes())),
    }
}

/// They do not depend on how late the clock is. A narrow spike or a jump in the data at a burn takes more.
fn decimals_of_times(plan: &Plan) -> usize {
    let problem = plan.problem();
    let scale = (problem.end() - problem.start()).min(RADIANS / fastest_rate(problem));
    let least = (DIGITS as f64 - 1.0 - scale.log10().floor()).max(0.0) as usize;
    let is_enough = |&decimals: &usize| {
        plan.impulses().iter().all(|impulse| {
            let written: f64 = format!("{:.decimals$}", impulse.time).parse().unwrap_or(impulse.time);
            let times = [impulse.time, written.clamp(problem.start(), problem.end())];
            let effects = times.map(|time| {
                problem.dynamics().input_matrix(time).map_or_else(Default::default, |b| dense::apply(&b, &impulse.u))
            });
            let weights = times
                .map(|time| impulse.span(problem).map_or(1.0, |span| span.weight.at(time.clamp(span.from, span.to))));
            dense::max_abs(&dense::difference(&effects[0], &effects[1])) <= SAME_EFFECT * dense::max_abs(&effects[0])
                && (weights[1] - weights[0]).abs() <= SAME_EFFECT * weights[0]
        })
    };
    (least..=MOST_DECIMALS).find(is_enough).unwrap_or(usize::MAX)
}

pub fn burn_table(plan: &Plan) -> Table {
    let (problem, burns, units, mut table) =
        (plan.problem(), burns(plan), UnitNames::of(plan.problem()), Table::default());
    if burns.is_empty() {
        return table;
    }
    table.column("#", (1..=burns.len()).map(|number| number.to_string()));
    let decimals = decimals_of_times(plan);
    let time =
        |time: f64| if decimals > MOST_DECIMALS { significant(time, 17) } else { format!("{:.decimals$}", time + 0.0) };
    table.column(labelled("time", units.time), burns.iter().map(|burn| time(burn.start)));
    if !plan.arcs().is_empty() {
        table.column(
            labelled("until", units.time),
            burns.iter().map(|burn| burn.arc.map_or(String::new(), |arc| time(arc.end))),
        );
    }
    if problem.setting.epoch.is_some() {
        table.column("date [UTC]", burns.iter().filter_map(|burn| date(problem, burn.start, 3)));
    }
    let write = aligned(burns.iter().map(|burn| dense::max_abs(&burn.u)).fold(0.0, f64::max), DIGITS);
    for (j, name) in problem.input_names().iter().enumerate() {
        table.column(labelled(name, units.speed), burns.iter().map(|burn| write(burn.u[j])));
    }
    table.numbers(labelled("cost", units.speed), burns.iter().map(|burn| Some(burn.cost)));
    if burns[0].propellant.is_some() {
        table.numbers("propellant [kg]", burns.iter().map(|burn| burn.propellant));
    }
    if burns.iter().any(|burn| burn.thrusters.len() > 1) {
        let fired = |burn: &Burn| {
            burn.thrusters
                .iter()
                .enumerate()
                .filter(|(_, fuel)| **fuel > 0.0)
                .map(|(k, fuel)| format!("#{} {}", k + 1, short(*fuel)))
                .collect::<Vec<_>>()
                .join(", ")
        };
        table.column("thrusters fired", burns.iter().map(fired));
    }
    table
}
