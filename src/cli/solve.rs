//! `lawden solve`

use super::arguments::{Common, Solve};
use super::watch::watched;
use super::writing::{Outputs, warn};
use crate::error::Result;
use crate::file::document::{Document, Value};
use crate::output::ccsds::Kind;
use crate::output::json;
use crate::output::summary::{Checks, Summary};
use crate::solver::certificate::Status;
use crate::solver::plan::Plan;

pub fn run(document: &Document, arguments: &Solve) -> Result<Status> {
    let (common, options, mut document) =
        (&arguments.common, arguments.solver.options().verbose(arguments.verbose), document.clone());
    let [csv, trajectory, opm, oem] =
        [&arguments.csv, &arguments.trajectory, &arguments.opm, &arguments.oem].map(Option::as_deref);
    if arguments.j2 {
        document.set("flight.j2", Value::Flag(true))?;
    }
    let problem = document.problem()?;
    common.check_paths(&document, &[csv, trajectory, opm, oem])?;
    opm.map(|_| problem.check_for_message(Kind::Opm)).transpose()?;
    oem.map(|_| problem.check_for_message(Kind::Oem)).transpose()?;
    let (plan, checks) = watched(options, |options| {
        if arguments.correct { problem.solve_corrected(options) } else { problem.solve_with(options) }
    })?;

    let has_plan = plan.status() != Status::Infeasible;
    let mut outputs = Outputs::default();
    outputs.add(csv, || Ok(plan.to_csv()))?;
    outputs.add(trajectory.filter(|_| has_plan), || plan.trajectory_csv(arguments.samples))?;
    outputs.add(opm.filter(|_| has_plan), || plan.opm(&checks))?;
    outputs.add(oem.filter(|_| has_plan), || plan.oem(&checks))?;
    for path in [trajectory, opm, oem].into_iter().flatten().filter(|_| !has_plan) {
        warn(&format!("{} is not written, since there is no plan", path.display()));
    }
    show(&plan, &checks, common, outputs)
}

/// Prints a plan, and writes its page and its figure together with the other `outputs`.
pub fn show(plan: &Plan, checks: &Checks, common: &Common, mut outputs: Outputs) -> Result<Status> {
    outputs.add(common.report.as_deref(), || plan.report(checks))?;
    outputs.add(common.plot.as_deref(), || plan.to_svg())?;
    let summary = Summary::new(plan, checks);
    if common.json {
        summary.warnings.iter().for_each(|warning| warn(warning));
    }
    outputs.finish(&if common.json {
        format!("{:#}\n", serde_json::Value::Object(json::result(plan, checks)))
    } else {
        summary.to_string()
    })?;
    Ok(plan.status())
}
