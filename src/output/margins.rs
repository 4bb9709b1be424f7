//! How near a plan comes to breaking each requirement on the way, and when.

use super::table::Table;
use crate::chebyshev::Piece;
use crate::dense;
use crate::digits::{amount, quantity, suitable};
use crate::error::Result;
use crate::flight::drifts::FlownDrifts;
use crate::flight::flown::Flight;
use crate::influence::path::Path;
use crate::problem::measure::{Measure, UnitNames};
use crate::problem::requirement::{Label, slack};
use crate::solver::certificate::{Drifts, LinearDrifts, Pass, passes, slack_along};
use crate::solver::plan::Plan;

/// The nearest pass of a zone is sought within each of these distances in turn, in units of its axes. A wide search is slow.
const CEILINGS: [f64; 4] = [1.01, 2.0, 20.0, 1e9];

pub fn capitalised(text: &str) -> String {
    text.chars().take(1).flat_map(char::to_uppercase).chain(text.chars().skip(1)).collect()
}

/// The least slack of a requirement, or of one kind of its parts.
struct Margin {
    title: String,
    interval: (f64, f64),
    unit: &'static str,
    value: f64,
    /// For a drift, that of the failure.
    time: f64,
    /// Whether the verifier has found the plan on its boundary.
    is_active: bool,
    is_equality: bool,
    /// Whether it is the velocity of a waypoint.
    is_of_velocity: bool,
}

/// Of each requirement along a `path`, and of the `drifts` past each passive zone.
fn margins(plan: &Plan, path: &Path, drifts: &dyn Drifts) -> Result<Vec<Margin>> {
    let (problem, layout, mut margins) = (plan.problem(), &plan.problem().setting.layout, Vec::<Margin>::new());
    let is_active = |label: &Label, is_drift: bool| {
        let mut own = plan
            .active()
            .iter()
            .filter(|contact| contact.table == label.table.key() && contact.constraint == label.number);
        own.any(|contact| {
            (contact.bound == Label::DRIFT) == is_drift && contact.state.is_none_or(|state| label.state == Some(state))
        })
    };
    for (requirement, interval) in problem.requirements() {
        let (form, Measure { unit, factor, .. }) = (requirement.form(), Measure::of(problem, requirement.form()));
        let deepest = |piece: &Piece| {
            let (x, depth) = slack::deepest(&piece.series);
            (problem.clock(piece.time(x)), -factor * depth)
        };
        let least =
            slack_along(problem, path, requirement, interval)?.iter().map(deepest).min_by(|a, b| a.1.total_cmp(&b.1));
        let (Some((time, value)), title) = (least, form.label.heading()) else { continue };
        // The lengths and the speeds of a waypoint have a row each.
        match margins.iter_mut().rev().take(2).find(|margin| margin.title == title && margin.unit == unit) {
            Some(margin) => {
                margin.interval = (margin.interval.0.min(form.from), margin.interval.1.max(form.to));
                margin.is_active |= is_active(&form.label, false);
                if value < margin.value {
                    (margin.value, margin.time) = (value, time);
                }
            }
            None => {
                let (interval, is_active) = ((form.from, form.to), is_active(&form.label, false));
                let is_of_velocity =
                    form.label.state.is_some_and(|state| layout.has_speeds() && state > layout.lengths);
                margins.push(Margin {
                    title,
                    interval,
                    unit,
                    value,
                    time,
                    is_active,
                    is_equality: requirement.is_equality(),
                    is_of_velocity,
                });
            }
        }
    }
    let kinds = problem.zones().enumerate().flat_map(|(index, zone)| [(index, zone, false), (index, zone, true)]);
    let mut wanted: Vec<_> =
        kinds.filter(|(_, (zone, _), is_drift)| !is_drift || zone.passive.is_some()).map(|kind| (kind, None)).collect();
    for ceiling in CEILINGS {
        if wanted.iter().all(|own| own.1.is_some()) {
            break;
        }
        let found = passes(problem, &plan.record.controls(), path, drifts, ceiling)?;
        for ((index, _, is_drift), nearest) in &mut wanted {
            let own = found.iter().filter(|pass| pass.zone == *index && pass.failure.is_some() == *is_drift);
            let distance = |pass: &Pass| if pass.enters() { pass.distance } else { dense::length(&pass.offset) };
            *nearest =
                nearest.or(own.map(|pass| (distance(pass), pass.decided_at())).min_by(|a, b| a.0.total_cmp(&b.0)));
        }
    }
    for ((_, (zone, interval), is_drift), nearest) in wanted {
        let (distance, time) = nearest.unwrap_or((f64::INFINITY, f64::NAN));
        let Measure { unit, factor, .. } = Measure::of_zone(problem, &zone.label);
        let title = zone.label.heading() + if is_drift { ", if the engine fails" } else { "" };
        let (value, time) = (factor * (distance - 1.0), problem.clock(time));
        margins.push(Margin {
            title,
            interval,
            unit,
            value,
            time,
            is_active: is_active(&zone.label, is_drift),
            is_equality: false,
            is_of_velocity: false,
        });
    }
    Ok(margins)
}

/// A row for each requirement. For a plan that was not corrected, its `flight` has columns of its own.
pub fn table(plan: &Plan, flight: Option<&Flight>) -> Result<Table> {
    let (problem, mut table) = (plan.problem(), Table::default());
    let flown = |flight: &Flight| {
        margins(plan, &flight.trajectory.path, &FlownDrifts { world: &flight.world, flight: &flight.trajectory })
    };
    let (own, flight) = match flight {
        Some(flight) if plan.correction().is_some() => (flown(flight)?, None),
        _ => (margins(plan, plan.state_path()?, &LinearDrifts(problem, plan.state_path()?))?, flight),
    };
    let (unit, factor) = suitable(UnitNames::of(problem).time, dense::max_abs(&[problem.start(), problem.end()]));
    let digits = 4 + (problem.end().abs() / (problem.end() - problem.start())).log10().max(0.0) as usize;
    let time = |time: f64| if time.is_nan() { String::new() } else { quantity(time / factor, digits, unit) };
    let size =
        |margin: &Margin| if margin.value.is_finite() { amount(margin.value, 3, margin.unit) } else { "far".into() };
    // What a plan that meets its requirements passes one by is within the allowance, and so no breach.
    let judged = |margin: &Margin| match plan.record.gap {
        Some(_) if margin.is_active || margin.value <= 0.0 => {
            if margin.is_equality { "met" } else { "0, on its boundary" }.into()
        }
        _ => size(margin),
    };
    let holds = |&Margin { interval: (from, to), .. }: &Margin| {
        if from == to { format!("at {}", time(from)) } else { format!("{} to {}", time(from), time(to)) }
    };
    let name = |margin: &Margin| capitalised(&margin.title) + if margin.is_of_velocity { ", velocity" } else { "" };
    table.column("requirement", own.iter().map(name));
    table.column("holds", own.iter().map(holds));
    table.column("least margin", own.iter().map(judged));
    table.column("when", own.iter().map(|margin| time(margin.time)));
    if let Some((flight, flown)) = flight
        .filter(|_| !own.is_empty())
        .map(|flight| Ok((flight, flown(flight)?)))
        .transpose()?
        .filter(|both| both.1.len() == own.len())
    {
        table.column(format!("in {} flight", flight.model), flown.iter().map(size));
        table.column("when", flown.iter().map(|margin| time(margin.time)));
    }
    Ok(table)
}
