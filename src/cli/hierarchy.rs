//! `lawden hierarchy`

use super::arguments::Common;
use super::writing::{Outputs, heading, with_warnings};
use crate::digits::{quantity, significant};
use crate::error::Result;
use crate::file::document::Document;
use crate::output::chart::{Chart, LIMIT, Style, colour};
use crate::output::page::Page;
use crate::output::table::{Table, labelled};
use crate::problem::measure::UnitNames;
use crate::solver::certificate::Status;
use crate::solver::hierarchy::Level;

pub fn run(document: &Document, common: &Common, points: &[usize]) -> Result<()> {
    let problem = &with_warnings(document.problem()?);
    common.check_paths(document, &[])?;
    points.iter().try_for_each(|&count| crate::solver::hierarchy::check_points(count))?;
    let levels: Vec<Level> = points.iter().map(|&count| problem.hierarchy(count)).collect::<Result<_>>()?;
    let plan = problem.solve()?;
    let optimum = Some(plan.cost()).filter(|&cost| plan.status() == Status::Optimal && cost > 0.0);
    let cost_error = |level: &Level| Some((level.cost? / optimum? - 1.0).abs());
    let unit = UnitNames::of(problem).speed;

    let mut table = Table::default();
    table.column("points", levels.iter().map(|level| level.points.to_string()));
    table.column("approximation error", levels.iter().map(|level| format!("{:.4e}", level.approximation_error)));
    table.numbers(labelled("cost", unit), levels.iter().map(|level| level.cost));
    table.column(
        "cost error",
        levels.iter().map(|level| cost_error(level).map_or(String::new(), |error| significant(error, 4))),
    );
    table.numbers(labelled("lower bound", unit), levels.iter().map(|level| Some(level.lower_bound)));
    table.column("iterations", levels.iter().map(|level| level.iterations.to_string()));
    if levels.iter().any(|level| level.reason.is_some()) {
        table.column("note", levels.iter().map(|level| level.reason.clone().unwrap_or_default()));
    }
    let remark = optimum.map_or(String::new(), |cost| {
        format!("The cost error is relative to the certified optimum, {}.", quantity(cost, 10, unit))
    });

    let charts = || {
        let trace = |value: &dyn Fn(&Level) -> Option<f64>| {
            levels.iter().filter_map(|level| Some((level.points as f64, value(level)?))).collect::<Vec<_>>()
        };
        let mut errors =
            Chart::new("Errors against the number of points", "points on each piece", "error").logarithmic();
        errors.add("approximation", Style::Joined, colour(0), trace(&|level| Some(level.approximation_error)));
        errors.add("cost, relative", Style::Joined, colour(1), trace(&cost_error));
        let mut costs =
            Chart::new("The LMI's optimum and the lower bound", "points on each piece", labelled("cost", unit));
        costs.add("LMI", Style::Joined, colour(1), trace(&|level| level.cost));
        costs.add("lower bound", Style::Joined, colour(2), trace(&|level| Some(level.lower_bound)));
        costs.add("optimum", Style::Dashed, LIMIT, trace(&|_| optimum));
        Ok(vec![errors, costs])
    };
    let outputs = Outputs::of_figures(common, charts, |charts| {
        let mut page = Page::new(problem, "Hierarchy", "The moment LMI on fixed numbers of Chebyshev points");
        page.section("Levels", &remark);
        page.table(&table);
        page.section("Figures", "");
        page.figures(charts);
        page.finish(problem)
    })?;
    outputs.finish(&if common.json {
        format!("{:#}\n", serde_json::json!(levels))
    } else {
        format!("{}{table}\n{remark}\n", heading(problem))
    })
}
