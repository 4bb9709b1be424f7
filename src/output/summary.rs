//! A plan in words and tables, the same for a terminal and for a page.

use std::collections::BTreeSet;
use std::fmt;

use super::burn_table::burn_table;
use super::burns::burns;
use super::table::{DIGITS, Table, printable};
use crate::digits::{counted, in_runs, quantity, short, significant};
use crate::error::Result;
use crate::flight::flown::Flight;
use crate::flight::safety::{Approach, Safety};
use crate::flight::world::World;
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::problem::requirement;
use crate::solver::certificate::{Contact, Status};
use crate::solver::plan::Plan;

/// So many times are listed for one boundary.
const MOST_CONTACTS: usize = 8;

/// The nonlinear flight of a plan and its safety, or why they could not be had.
pub type Checks = Option<Result<(Flight, Safety)>>;

/// None if the model has no nonlinear equations, or there is no plan to fly.
pub fn checks(plan: &Plan) -> Checks {
    let can_fly = World::of(plan.problem()).is_ok() && plan.status() != Status::Infeasible;
    can_fly.then(|| {
        plan.fly().and_then(|flight| Ok((plan.safety_of(&flight)?, flight))).map(|(safety, flight)| (flight, safety))
    })
}

pub struct Summary {
    pub heading: Vec<String>,
    pub status: Status,
    /// What follows the status in its line.
    pub outcome: String,
    pub burns: Table,
    pub facts: Vec<(String, String)>,
    pub warnings: Vec<String>,
}

impl Summary {
    pub fn new(plan: &Plan, checks: &Checks) -> Self {
        let (problem, units) = (plan.problem(), UnitNames::of(plan.problem()));
        let horizon = format!(
            "{}, t from {} to {}",
            problem.setting.layout.description,
            significant(problem.start(), 11),
            quantity(problem.end(), if problem.start() == 0.0 { DIGITS } else { 11 }, units.time)
        );
        let kinds =
            [(plan.impulses().len(), "impulse"), (plan.arcs().len(), "arc")].into_iter().filter(|kind| kind.0 > 0);
        let parts: Vec<String> = kinds.map(|(count, noun)| counted(count, noun)).collect();
        let outcome = match plan.record.cost {
            None => plan.reason().unwrap_or("").to_owned(),
            Some(_) if parts.is_empty() => if plan.status() == Status::Optimal {
                "coasting reaches the target, at no cost"
            } else {
                "no burns are planned"
            }
            .to_owned(),
            Some(cost) => {
                let excess = (plan.status() == Status::Feasible && plan.lower_bound() > 0.0).then(|| {
                    format!(", {} % above the lower bound", significant(100.0 * (cost / plan.lower_bound() - 1.0), 3))
                });
                format!(
                    "cost {} in {}{}",
                    quantity(cost, DIGITS, units.speed),
                    parts.join(" and "),
                    excess.unwrap_or_default()
                )
            }
        };
        let mut summary = Self {
            heading: problem
                .title()
                .map(|title| title.chars().take(300).collect())
                .into_iter()
                .chain([horizon])
                .collect(),
            status: plan.status(),
            outcome,
            burns: burn_table(plan),
            facts: Vec::new(),
            warnings: plan
                .reason()
                .filter(|_| plan.status() == Status::Uncertified)
                .map(String::from)
                .into_iter()
                .collect(),
        };
        summary.add_certificate(plan, units);
        match checks {
            Some(Ok((flight, safety))) => summary.add_flight(plan, flight, safety, units),
            Some(Err(error)) => summary.warnings.push(error.headline()),
            None if problem.mission().keep_out_radius.is_some() && World::of(problem).is_err() => {
                summary
                    .warnings
                    .push("`keep_out_radius` is not checked: that needs a model with a nonlinear flight".into());
            }
            None => {}
        }
        // A flight has these among its warnings.
        let cautions = problem.cautions().into_iter().filter(|caution| !summary.warnings.contains(caution));
        summary.warnings.extend(Vec::from_iter(cautions));
        let algorithm =
            Some(plan.algorithm().to_owned()).filter(|name| !name.is_empty()).unwrap_or(plan.method().to_string());
        let effort =
            format!("{}, {} ms", counted(plan.iterations(), "iteration"), significant(1e3 * plan.seconds(), 2));
        summary.fact("method", format!("{algorithm} ({effort})"));
        summary
    }

    /// With no checks but for the warnings of the flight.
    pub fn brief(plan: &Plan) -> Self {
        let mut summary = Self::new(plan, &None);
        if World::of(plan.problem()).is_ok() && plan.record.gap.is_some() {
            let mut of_flight = plan.fly().map_or_else(|error| vec![error.headline()], |flight| flight.warnings);
            of_flight.retain(|warning| !summary.warnings.contains(warning));
            summary.warnings.extend(of_flight);
        }
        summary
    }

    fn fact(&mut self, name: &str, value: String) {
        self.facts.push((name.to_owned(), value));
    }

    /// A fact for each boundary that the plan touches.
    fn contacts(&mut self, plan: &Plan, unit: &str) {
        let boundary = |c: &Contact| (c.table.clone(), c.constraint, c.state, c.bound.clone());
        let mut contacts: Vec<&Contact> = plan.active().iter().collect();
        contacts.sort_by_cached_key(|contact| boundary(contact));
        for own in contacts.chunk_by(|a, b| boundary(a) == boundary(b)) {
            let when = |c: &&Contact| match c.start < c.end {
                true => format!("from {} to {}", short(c.start), short(c.end)),
                false => format!("at {}", short(c.start)),
            };
            let times = own.iter().take(MOST_CONTACTS).map(when).collect::<Vec<_>>().join(", ");
            let more = match own.len().saturating_sub(MOST_CONTACTS) {
                0 => String::new(),
                rest => format!(", and {rest} more times"),
            };
            let Contact { table, constraint, name, bound, state, .. } = own[0];
            let how = match state.and_then(|state| plan.problem().state_names().get(state.wrapping_sub(1))) {
                Some(state) => format!("{state} on its {bound}"),
                None if table == requirement::Table::Waypoints.key() => "met".into(),
                None if bound == requirement::Label::DRIFT => "touched by the drift after a failure".into(),
                None => format!("on its {bound}"),
            };
            let title = requirement::Label::title(table, *constraint, name.as_deref());
            self.fact(&title, format!("{how} {}{more}", format!("{times} {unit}").trim_end()));
        }
    }

    fn add_certificate(&mut self, plan: &Plan, units: UnitNames) {
        let (problem, cost) = (plan.problem(), |value: f64| quantity(value, DIGITS, units.speed));
        if let Some(bound) = plan.record.lower_bound {
            let gap = plan.record.gap.map_or(String::new(), |gap| format!(" (gap {})", significant(gap, 2)));
            self.fact(
                "lower bound",
                format!(
                    "{}{gap}{}",
                    cost(bound),
                    match plan.correction() {
                        None => "",
                        Some(correction) if correction.is_shifted() => ", for the shifted linear problem",
                        Some(_) => ", a local claim: for the problem linearised about this flight",
                    }
                ),
            );
        }
        if let Some(search) = plan.search() {
            let (nodes, own) = (counted(search.nodes, "node"), cost(search.convex_bound));
            let is_infeasible = plan.status() == Status::Infeasible;
            let text = if is_infeasible {
                format!("the verdict rests on its {nodes}")
            } else {
                format!("the bound rests on its {nodes}; without it, {own}")
            };
            self.fact("search", text);
        }
        for (name, value) in [("LMI optimum", plan.relaxation()), ("with impulses", plan.impulsive_cost())] {
            self.facts.extend(value.map(|value| (name.to_owned(), cost(value))));
        }
        if let Some(least) = plan.least_acceleration() {
            self.fact("least acceleration", quantity(least, DIGITS, units.acceleration));
        }
        if plan.status() == Status::Infeasible {
            if plan.costate().iter().any(|&y| y != 0.0) {
                self.fact(
                    "costate",
                    format!("[{}]", plan.costate().iter().map(|&y| short(y)).collect::<Vec<_>>().join(", ")),
                );
            }
            return;
        }
        if let Some(kilograms) = plan.propellant() {
            self.fact("propellant", quantity(kilograms, 5, "kg"));
        }
        // Beyond a boundary the slack is small too, and would read as a contact.
        if plan.record.gap.is_some() {
            self.contacts(plan, units.time);
        }
        match plan.correction() {
            Some(correction) => self.fact(
                "correction",
                format!(
                    "{} after {}",
                    if correction.converged { "converged" } else { "stopped" },
                    counted(correction.rounds, "round")
                ),
            ),
            None => self
                .fact(if World::of(problem).is_ok() { "miss, linear" } else { "miss" }, miss(problem, plan.miss(), 2)),
        }
    }

    fn add_flight(&mut self, plan: &Plan, flight: &Flight, safety: &Safety, units: UnitNames) {
        let problem = plan.problem();
        self.fact(&format!("miss, {}", flight.model), miss(problem, &flight.miss, 3));
        self.warnings.extend(flight.warnings.iter().cloned());
        if let Some(altitude) = flight.lowest_altitude {
            self.fact("lowest altitude", quantity(altitude / 1e3, 6, "km"));
        }
        let whom = problem.target_name().map_or(String::new(), |name| format!(", to {}", printable(name)));
        self.fact("closest approach", place(&safety.planned, units) + &whom);
        if let Some(worst) = safety.failures.iter().min_by(|a, b| a.distance.total_cmp(&b.distance)) {
            let distance = quantity(worst.distance, 4, units.length);
            self.fact("if the engine fails", format!("{distance} at worst, {}", cut_off(worst, units)));
            self.fact("drifts followed", followed(&safety.failures, worst, units));
        }
        self.warnings.extend(keep_out_warnings(plan, safety));
    }
}

/// Where the plan, or a drift after a failure, comes inside the keep-out radius.
pub fn keep_out_warnings(plan: &Plan, safety: &Safety) -> Vec<String> {
    let (problem, units, mut warnings) = (plan.problem(), UnitNames::of(plan.problem()), Vec::new());
    let radius = quantity(problem.mission().keep_out_radius.unwrap_or(0.0), 6, units.length);
    if safety.planned.inside_keep_out {
        warnings
            .push(format!("the plan comes inside the keep-out radius of {radius}: {}", place(&safety.planned, units)));
    }
    let entries: Vec<&Approach> = safety.failures.iter().filter(|approach| approach.inside_keep_out).collect();
    if let Some(worst) = entries.iter().min_by(|a, b| a.distance.total_cmp(&b.distance)) {
        let burns = burns(plan);
        let number =
            |entry: &&Approach| burns.iter().filter(|burn| Some(burn.start) <= entry.failure_time).count().max(1);
        let numbers = Vec::from_iter(BTreeSet::from_iter(entries.iter().map(number)));
        let others = if numbers.len() > 1 {
            format!("; in all, a failure in burns {} leads inside", in_runs(&numbers))
        } else {
            String::new()
        };
        warnings.push(format!(
            "if the engine fails {}, the drift comes inside the keep-out radius of {radius}: {}{others}",
            cut_off(worst, units),
            place(worst, units)
        ));
    }
    warnings
}

fn place(approach: &Approach, units: UnitNames) -> String {
    format!("{} at t = {}", quantity(approach.distance, 4, units.length), quantity(approach.time, DIGITS, units.time))
}

/// When the engine fails, in words.
pub fn cut_off(approach: &Approach, units: UnitNames) -> String {
    let time = quantity(approach.failure_time.unwrap_or(0.0), DIGITS, units.time);
    match approach.share {
        None => format!("at t = {time}, during an arc"),
        Some(0.0) => format!("before the burn at t = {time}"),
        Some(1.0) => format!("after the burn at t = {time}"),
        Some(share) => format!("after {} % of the burn at t = {time}", significant(100.0 * share, 3)),
    }
}

/// For how long the drifts were followed, and whether that was long enough.
fn followed(failures: &[Approach], worst: &Approach, units: UnitNames) -> String {
    let durations = || failures.iter().filter_map(|approach| approach.followed);
    let [shortest, longest] = [durations().fold(f64::INFINITY, f64::min), durations().fold(0.0, f64::max)];
    let [least, most] = [shortest, longest].map(|duration| quantity(duration, 4, units.time));
    let durations = if least == most { format!("for {most}") } else { format!("for {least} to {most}") };
    let who = match failures.iter().filter(|approach| approach.still_closing == Some(true)).count() {
        0 => return durations,
        _ if worst.still_closing == Some(true) => "the nearest is".into(),
        1 => "another is".into(),
        count => format!("{count} others are"),
    };
    format!("{durations}; {who} still closing then, so set a longer `drift_horizon`")
}

pub fn miss(problem: &Problem, miss: &[f64], digits: usize) -> String {
    let ((position, velocity), units) = (problem.setting.layout.lengths_of(miss), UnitNames::of(problem));
    let velocity = velocity.map(|velocity| quantity(velocity, digits, units.speed));
    match velocity {
        Some(velocity) if units.length.is_empty() => {
            format!("{} in position, {velocity} in velocity", significant(position, digits))
        }
        Some(velocity) => format!("{}, {velocity}", quantity(position, digits, units.length)),
        None => quantity(position, digits, units.length),
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.heading.iter().try_for_each(|line| writeln!(f, "{}", printable(line)))?;
        writeln!(f, "\n{}: {}\n", self.status, printable(&self.outcome))?;
        if !self.burns.rows.is_empty() {
            writeln!(f, "{}", self.burns)?;
        }
        let width = self.facts.iter().map(|fact| fact.0.len()).max().unwrap_or(0);
        self.facts.iter().try_for_each(|(name, value)| writeln!(f, "{name:width$}  {value}"))?;
        if !self.warnings.is_empty() {
            writeln!(f)?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "warning: {}", printable(warning)))
    }
}

/// The verdict, the table of burns, and any warning of the nonlinear flight. Safety is not checked for it.
impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Summary::brief(self).fmt(f)
    }
}
