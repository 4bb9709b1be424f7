//! `lawden solve`

use super::arguments::Solve;
use super::writing::{Outputs, warn};
use crate::error::Result;
use crate::file::document::{Document, Value};
use crate::output::json;
use crate::output::summary::{Summary, checks};
use crate::solver::plan::Status;

pub fn run(document: &Document, arguments: &Solve) -> Result<Status> {
    let (common, options, mut document) = (&arguments.common, arguments.solver.options(), document.clone());
    let [csv, trajectory, opm] = [&arguments.csv, &arguments.trajectory, &arguments.opm].map(Option::as_deref);
    if arguments.j2 {
        document.set("flight.j2", Value::Flag(true))?;
    }
    let problem = document.problem()?;
    common.check_paths(&[csv, trajectory, opm])?;
    opm.map(|_| problem.check_for_opm()).transpose()?;
    let plan = if arguments.correct { problem.solve_corrected(&options)? } else { problem.solve_with(&options)? };
    let checks = checks(&plan);

    let has_plan = plan.status() != Status::Infeasible;
    let mut outputs = Outputs::default();
    outputs.add(csv, || Ok(plan.to_csv()))?;
    outputs.add(trajectory.filter(|_| has_plan), || plan.trajectory_csv(arguments.samples))?;
    outputs.add(opm.filter(|_| has_plan), || plan.to_opm())?;
    outputs.add(common.report.as_deref(), || plan.report(&checks))?;
    outputs.add(common.plot.as_deref(), || plan.to_svg())?;
    for path in [trajectory, opm].into_iter().flatten().filter(|_| !has_plan) {
        warn(&format!("{} is not written, since there is no plan", path.display()));
    }
    let summary = Summary::new(&plan, &checks);
    if common.json {
        summary.warnings.iter().for_each(|warning| warn(warning));
    }
    outputs.finish(&if common.json {
        format!("{:#}\n", serde_json::Value::Object(json::result(&plan, &checks)))
    } else {
        summary.to_string()
    })?;
    Ok(plan.status())
}
