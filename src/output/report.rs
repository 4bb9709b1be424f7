//! The page and the main figure of a plan.

use super::csv::state_headings;
use super::figures::{Figures, main_figure};
use super::margins;
use super::page::Page;
use super::summary::{Checks, Summary, checks, cut_off};
use super::table::{Table, escaped, labelled};
use super::verdict::Verdict;
use crate::digits::significant;
use crate::error::Result;
use crate::flight::flown::Flight;
use crate::flight::safety::{Approach, Safety};
use crate::problem::measure::UnitNames;
use crate::solver::certificate::Status;
use crate::solver::plan::Plan;

impl Plan {
    /// One self-contained HTML page: one verdict that takes in the nonlinear flight and the safety check, the paths,
    /// the margin of each requirement, the burns and the proof.
    pub fn to_html(&self) -> Result<String> {
        self.report(&checks(self))
    }

    /// The main figure: the path in the orbital plane, or for a model with no position, the states against time.
    pub fn to_svg(&self) -> Result<String> {
        let flight = self.fly().ok().filter(|_| self.status() != Status::Infeasible);
        Ok(main_figure(self, flight.as_ref())?.to_svg())
    }

    pub(crate) fn report(&self, checks: &Checks) -> Result<String> {
        let (problem, summary) = (self.problem(), Summary::new(self, checks));
        let flown = checks.as_ref().and_then(|checks| checks.as_ref().ok());
        let mut page = Page::new(problem, "Plan", &summary.heading[summary.heading.len() - 1]);
        page.verdict(&Verdict::new(self, checks, &summary));
        let Figures { picture, requirements, histories } = Figures::new(self, flown)?;
        if self.status() == Status::Infeasible {
            page.note("There is no plan. The figures show the coast from the initial state.");
        }
        page.figures(&picture);
        if problem.has_zones() && problem.setting.layout.lengths > 2 {
            page.note("A path that crosses a zone in one projection may pass beside it. The margins below are those in space.");
        }
        let margins = margins::table(self, flown.map(|flown| &flown.0))?;
        if !margins.rows.is_empty() {
            page.section(
                "Requirements",
                "A negative margin is a breach. For a drift, the time is that at which the engine fails.",
            );
            page.table(&margins);
            page.figures(&requirements);
        }
        if !summary.burns.rows.is_empty() {
            let of_arcs = "A row with an end is an arc of continuous thrust, and shows its integral.";
            page.section("Burns", if self.arcs().is_empty() { "" } else { of_arcs });
            page.table(&summary.burns);
        }
        let explanation = match self.status() {
            Status::Infeasible => "",
            _ if self.search().is_some() => "There is no primer to show, since the bound rests on a search.",
            _ if problem.max_acceleration().is_some() => "The engine fires where the primer is above its limit of 1.",
            _ => "A plan is optimal when the primer never passes 1 and every burn is where it reaches 1.",
        };
        page.section("Proof and histories", explanation);
        page.facts(&summary.facts);
        page.figures(&histories);
        if let Some((flight, safety)) = flown {
            page.section("Nonlinear flight", &format!("Where the plan ends in {} flight.", flight.model));
            page.table(&self.arrival_table(flight));
            page.section("Passive safety", "The closest approach to the target, as planned and in free drift after the worst cut-off of each burn.");
            page.table(&self.safety_table(safety));
        }
        Ok(page.finish(problem))
    }

    fn arrival_table(&self, flight: &Flight) -> Table {
        let (mut table, digits) = (Table::default(), |value: &f64| significant(*value, 6));
        table.column("state", state_headings(self.problem(), ""));
        table.column(
            "goal",
            self.problem.target.iter().map(|target| match (target.min, target.max) {
                (min, max) if min == max => digits(&min),
                (f64::NEG_INFINITY, f64::INFINITY) => "free".into(),
                (min, max) => format!("{} to {}", digits(&min), digits(&max)),
            }),
        );
        table.column("reached", flight.final_state.iter().map(digits));
        table.column("miss", flight.miss.iter().map(|miss| significant(*miss, 3)));
        table
    }

    fn safety_table(&self, safety: &Safety) -> Table {
        let (units, mut table) = (UnitNames::of(self.problem()), Table::default());
        let cases: Vec<&Approach> = [&safety.planned].into_iter().chain(&safety.failures).collect();
        let case = |approach: &&Approach| match approach.failure_time {
            Some(_) => format!("fails {}", cut_off(approach, units)),
            None => "as planned".into(),
        };
        table.column("case", cases.iter().map(case));
        table.column(labelled("closest", units.length), cases.iter().map(|approach| significant(approach.distance, 5)));
        table.numbers(labelled("at time", units.time), cases.iter().map(|approach| Some(approach.time)));
        table.numbers(labelled("followed for", units.time), cases.iter().map(|approach| approach.followed));
        let closing =
            |approach: &&Approach| approach.still_closing.map_or("", |is| if is { "YES" } else { "no" }).to_owned();
        table.column("still closing", cases.iter().map(closing));
        let passive = Vec::from_iter(self.problem.zones().filter(|(zone, _)| zone.passive.is_some()));
        if !passive.is_empty() {
            // A burn may be an instant after a zone has ended, which the digits of its time do not show.
            let in_force = |time: f64| passive.iter().any(|(_, (from, to))| (*from..=*to).contains(&time));
            let elapsed = cases.iter().map(|approach| Some(approach.failure_time? - self.problem.origin()));
            let word = |time: f64| if in_force(time) { "applies" } else { "none at that instant" };
            table.column("passive zone", elapsed.map(|time| time.map_or("", word).to_owned()));
        }
        if self.problem.mission().keep_out_radius.is_some() {
            table.column(
                "keep-out",
                cases.iter().map(|approach| if approach.inside_keep_out { "INSIDE" } else { "clear" }.to_owned()),
            );
        }
        table
    }
}

/// The verdict and the burns as a fragment of HTML, for a notebook.
pub fn html_fragment(plan: &Plan) -> String {
    let summary = Summary::brief(plan);
    let lines: Vec<String> = summary
        .facts
        .iter()
        .map(|(name, value)| format!("{name}: {value}"))
        .chain(summary.warnings)
        .map(|line| escaped(&line))
        .collect();
    let table = if summary.burns.rows.is_empty() { String::new() } else { summary.burns.html(100) };
    format!("<p><b>{}: {}</b></p>{table}<p>{}</p>", summary.status, escaped(&summary.outcome), lines.join("<br>"))
}
