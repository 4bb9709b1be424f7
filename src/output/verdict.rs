//! The one verdict that heads a report. A status speaks of the problem as stated; this takes in the nonlinear flight and the
//! safety check too, so that nobody flies a plan on the strength of its status alone.

use super::margins::capitalised;
use super::summary::{Checks, Summary, miss};
use crate::digits::amount;
use crate::flight::flown::Flight;
use crate::flight::safety::Safety;
use crate::problem::measure::UnitNames;
use crate::solver::certificate::Status;
use crate::solver::plan::Plan;

pub struct Verdict {
    /// A status, or "unfit".
    pub class: String,
    pub label: String,
    pub headline: String,
    /// Whole sentences. Every warning is among them.
    pub details: Vec<String>,
}

fn sentence(text: &str) -> String {
    format!("{}.", capitalised(text))
}

impl Verdict {
    pub fn new(plan: &Plan, checks: &Checks, summary: &Summary) -> Self {
        let (status, cautions) = (plan.status().to_string(), plan.problem().cautions());
        let (cautions, faults): (Vec<&String>, Vec<&String>) =
            summary.warnings.iter().partition(|warning| cautions.contains(warning));
        let flown = checks.as_ref().and_then(|checks| checks.as_ref().ok());
        let mut verdict = match (plan.status(), &faults[..]) {
            (Status::Optimal | Status::Feasible, [first, others @ ..]) => {
                let label = if flown.is_some() { "not fit to fly" } else { "not checked" }.into();
                let model = if plan.correction().is_some() { "as it is stated" } else { "in the linear model" };
                let mut details: Vec<String> = others.iter().map(|fault| sentence(fault)).collect();
                details.push(sentence(&format!("for the problem {model} it is {status}: {}", summary.outcome)));
                Self { class: "unfit".into(), label, headline: (*first).clone(), details }
            }
            _ => {
                let details = faults.iter().map(|fault| sentence(fault)).collect();
                Self { class: status.clone(), label: status, headline: summary.outcome.clone(), details }
            }
        };
        if let Some((flight, safety)) = flown.filter(|_| faults.is_empty()) {
            verdict.details.extend(assurances(plan, flight, safety).iter().map(|own| sentence(own)));
        }
        verdict.details.extend(cautions.iter().map(|caution| format!("Check the input: {caution}.")));
        verdict
    }
}

/// What the checks of a plan with no fault have found.
fn assurances(plan: &Plan, flight: &Flight, safety: &Safety) -> Vec<String> {
    let problem = plan.problem();
    let length = |value: f64| amount(value, 3, UnitNames::of(problem).length);
    let on_the_way = if problem.is_constrained() || problem.has_zones() { "keeps every requirement and " } else { "" };
    let mut found = vec![format!(
        "in {} flight it {on_the_way}ends within {} of its goal",
        flight.model,
        miss(problem, &flight.miss, 2)
    )];
    let is_passive = problem.zones().any(|(zone, _)| zone.passive.is_some());
    let nearest = safety.failures.iter().map(|failure| failure.distance).reduce(f64::min);
    let scope = match problem.keep_out_radius() {
        Some(radius) => format!(", outside the keep-out radius of {}", length(radius)),
        None if is_passive => ", but never into a passive zone while that holds".into(),
        None => "; the problem asks for no passive safety".into(),
    };
    found.extend(nearest.map(|nearest| {
        format!("if the engine fails, it drifts to {} from the target at worst{scope}", length(nearest))
    }));
    found
}
