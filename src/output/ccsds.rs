//! What the CCSDS messages (502.0-B-3) share: their keyword form, their header, and a word on how the plan was flown.

use std::fmt::Write;

use super::summary::{Checks, keep_out_warnings};
use crate::digits::{listed, significant};
use crate::error::{Error, Result, require};
use crate::flight::flown::Flight;
use crate::flight::safety::Safety;
use crate::orbit::elements::Orbit;
use crate::problem::Problem;
use crate::problem::date::Date;
use crate::solver::certificate::Status;
use crate::solver::plan::Plan;

/// A line may have 254 characters, its keyword included.
const LONGEST_VALUE: usize = 200;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Opm,
    Oem,
}

impl Kind {
    fn name(self) -> String {
        format!("{self:?}").to_uppercase()
    }
}

/// The user's text as a value: one line of printable ASCII. Square brackets would be read as a unit.
fn plain(text: Option<&str>) -> String {
    let plain = |c: char| match c {
        '[' => '(',
        ']' => ')',
        ' '..='~' => c,
        _ if c.is_control() || c.is_whitespace() => ' ',
        _ => '?',
    };
    let text: String = text.unwrap_or("").chars().map(plain).take(LONGEST_VALUE).collect();
    if text.trim().is_empty() { "UNKNOWN".into() } else { text.trim().to_owned() }
}

/// A text in lines that each fit a value.
fn wrapped(text: &str) -> Vec<String> {
    let mut lines = Vec::<String>::new();
    for word in text.split_whitespace() {
        match lines.last_mut().filter(|line| line.len() + word.len() < LONGEST_VALUE) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(word.into()),
        }
    }
    lines
}

/// Sixteen digits, the most that the standard allows.
pub fn number(value: f64) -> String {
    format!("{:.15E}", value + 0.0)
}

impl Problem {
    /// Refuses a problem that a message cannot be written for, naming all that it lacks.
    pub(crate) fn check_for_message(&self, kind: Kind) -> Result<(Orbit, Date)> {
        let (mission, name) = (self.mission(), kind.name());
        let orbit = self.orbit().ok_or_else(|| {
            let cause = format!("an {name} needs an orbit about one body, which the models keplerian and j2-roe have");
            Error::input("dynamics.model", cause, "use one of those, or write the burns with --csv")
        })?;
        let keys = [
            ("`epoch` in [time]", mission.epoch.is_none()),
            ("`mass` in [spacecraft]", kind == Kind::Opm && mission.mass.is_none()),
            ("`isp` in [engine]", kind == Kind::Opm && mission.isp.is_none()),
        ];
        let lacking: Vec<String> = keys.iter().filter(|key| key.1).map(|key| key.0.to_owned()).collect();
        self.setting.epoch.filter(|_| lacking.is_empty()).map(|epoch| (orbit, epoch)).ok_or_else(|| {
            Error::input(
                "",
                format!("an {name} needs {}", listed(&lacking, "and")),
                "add what is missing to the problem file",
            )
        })
    }
}

/// A message in the making, with the flight that it tells of.
pub struct Message<'a> {
    pub plan: &'a Plan,
    pub flight: Flight,
    pub orbit: Orbit,
    epoch: Date,
    pub text: String,
}

impl<'a> Message<'a> {
    /// With its header written. What the `checks` lack of the flight and its safety is worked out here.
    pub fn new(plan: &'a Plan, kind: Kind, checks: &Checks) -> Result<Self> {
        let (problem, name, (orbit, epoch)) = (plan.problem(), kind.name(), plan.problem().check_for_message(kind)?);
        require!(
            plan.status() != Status::Infeasible,
            "",
            "there is no plan to write as an {name}: the problem is infeasible",
            "see the reason in the result"
        );
        let known = checks.as_ref().and_then(|checks| checks.as_ref().ok());
        let flight = known.map_or_else(|| plan.fly(), |known| Ok(known.0.clone()))?;
        let mut message = Self { plan, flight, orbit, epoch, text: String::new() };
        message.put(&format!("CCSDS_{name}_VERS"), "3.0");
        for comment in
            problem.title().map(String::from).into_iter().chain(message.assumptions(known.map(|known| &known.1)))
        {
            message.comment(&comment);
        }
        message.put("CREATION_DATE", &Date::now().utc_after(0.0, 0));
        message.put("ORIGINATOR", &plain(problem.originator().or(Some("LAWDEN"))));
        Ok(message)
    }

    /// What a reader must know to fly the plan as it was flown here.
    fn assumptions(&self, safety: Option<&Safety>) -> Vec<String> {
        let (plan, problem, orbit, model) = (self.plan, self.plan.problem(), &self.orbit, self.flight.model);
        let miss = |flight: &Flight| significant(problem.setting.layout.lengths_of(&flight.miss).0, 3);
        let (status, with_drift) =
            (plan.status(), if problem.drift().is_some() { " with the problem's drift" } else { "" });
        let mut lines = vec![format!(
            "Status {status}. In {model} flight{with_drift} the plan misses its target by {} m.",
            miss(&self.flight)
        )];
        if problem.drift().is_some() {
            let without = problem.without_drift().and_then(|problem| Plan::new(problem, plan.record.clone()).fly());
            let outcome =
                without.map_or(String::new(), |flight| format!(" Without it the miss is {} m.", miss(&flight)));
            lines.push(format!("That drift is a force on the chaser which this message cannot state.{outcome}"));
        }
        if self.flight.world.equations.name().contains("J2") {
            let (j2, radius) = (significant(orbit.j2, 9), significant(orbit.body_radius / 1e3, 10));
            lines.push(format!(
                "J2 is {j2} at a radius of {radius} km. It acts about the z axis of EME2000, not the pole of date."
            ));
        }
        if !orbit.is_around_earth() {
            lines.push(format!(
                "GM is {} km**3/s**2. The problem's inertial axes are given as EME2000.",
                significant(orbit.mu / 1e9, 12)
            ));
        }
        let mut warnings = Vec::from_iter(plan.reason().map(String::from));
        warnings.extend(self.flight.warnings.iter().cloned());
        if problem.mission().keep_out_radius.is_some() {
            match safety.map_or_else(|| plan.safety_of(&self.flight), |known| Ok(known.clone())) {
                Ok(safety) => warnings.extend(keep_out_warnings(plan, &safety)),
                Err(error) => warnings.push(error.headline()),
            }
        }
        lines.extend(warnings.iter().flat_map(|text| wrapped(&format!("Warning: {text}."))));
        lines
    }

    pub fn put(&mut self, key: &str, value: &str) {
        // Writing to memory cannot fail.
        let _ = writeln!(self.text, "{key:18} = {value}");
    }

    pub fn comment(&mut self, text: &str) {
        let _ = writeln!(self.text, "COMMENT {}", plain(Some(text)));
    }

    /// Which object, about what, in which axes and on which clock.
    pub fn put_metadata(&mut self) {
        let mission = self.plan.problem().mission();
        self.put("OBJECT_NAME", &plain(mission.name.as_deref()));
        self.put("OBJECT_ID", &plain(mission.designator.as_deref()));
        self.put("CENTER_NAME", &plain(self.orbit.central_body().map(|body| body.center_name()).as_deref()));
        self.put("REF_FRAME", "EME2000");
        self.put("TIME_SYSTEM", "UTC");
    }

    /// Of an elapsed time.
    pub fn date(&self, time: f64) -> String {
        self.epoch.utc_after(time, 9)
    }
}
