//! `lawden compare`

use serde_json::Value;

use super::arguments::Common;
use super::writing::{Outputs, heading, with_warnings};
use crate::digits::significant;
use crate::error::Result;
use crate::file::document::Document;
use crate::output::chart::{Chart, INK, Point, Style, colour};
use crate::output::figures::sampling::in_time;
use crate::output::figures::space::Space;
use crate::output::json;
use crate::output::page::Page;
use crate::output::summary::Summary;
use crate::output::table::{Table, labelled};
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::solver::certificate::Status;
use crate::solver::options::Options;
use crate::solver::plan::Plan;

fn name(plan: &Plan) -> String {
    match plan.record.points {
        None => "optimum".into(),
        Some(2) => "two impulses".into(),
        Some(points) => format!("grid of {points}"),
    }
}

pub fn run(document: &Document, common: &Common, grid: &[usize], options: &Options) -> Result<()> {
    let problem = &with_warnings(document.problem()?);
    common.check_paths(document, &[])?;
    let on_grids: Vec<Plan> = grid.iter().map(|&points| problem.solve_on_grid(points)).collect::<Result<_>>()?;
    let plans = [vec![problem.solve_with(options)?], on_grids].concat();
    let extra = |plan: &Plan| match (plan.record.gap, plan.status()) {
        (_, Status::Optimal) => "optimal".to_owned(),
        (Some(_), _) if plan.record.points.is_some() => {
            format!("{} % dearer", significant(100.0 * (plan.cost() / plan.lower_bound() - 1.0), 3))
        }
        (_, status) => format!("{status}: {}", plan.reason().unwrap_or("")),
    };
    let mut table = Table::default();
    table.column("plan", plans.iter().map(name));
    table.numbers(labelled("cost", UnitNames::of(problem).speed), plans.iter().map(|plan| plan.record.cost));
    table.column(
        "impulses",
        plans.iter().map(|plan| plan.record.cost.map_or(String::new(), |_| plan.impulses().len().to_string())),
    );
    table.column("verdict", plans.iter().map(extra));
    let burns = || {
        plans
            .iter()
            .filter(|plan| !plan.impulses().is_empty())
            .map(|plan| (name(plan), Summary::new(plan, &None).burns))
    };

    let outputs = Outputs::of_figures(
        common,
        || charts(problem, &plans),
        |charts| {
            let mut page = Page::new(problem, "Comparison", "The optimum beside the best plans on evenly spaced times");
            page.table(&table);
            page.section("Figures", "");
            page.figures(charts);
            for (name, burns) in burns().take(12) {
                page.section(&format!("Burns: {name}"), "");
                page.table(&burns);
            }
            page.finish(problem)
        },
    )?;
    outputs.finish(&if common.json {
        format!("{:#}\n", plans.iter().map(|plan| Value::Object(json::result(plan, &None))).collect::<Value>())
    } else {
        burns().fold(format!("{}{table}", heading(problem)), |text, (name, burns)| format!("{text}\n{name}\n{burns}"))
    })
}

/// The paper's three figures: all paths; those near the optimum, with their burns; and the impulses.
fn charts(problem: &Problem, plans: &[Plan]) -> Result<Vec<Chart>> {
    let shown: Vec<(usize, &Plan)> =
        plans.iter().enumerate().filter(|(_, plan)| plan.record.gap.is_some()).take(6).collect();
    let (mut charts, space) = (Vec::new(), Space::of(problem)?);
    let plane = space.as_ref().map(|space| (space, space.views()[0]));
    for (title, is_close_up) in [("Paths of all plans", false), ("Paths near the optimum, with their burns", true)] {
        let of_first_state = || in_time(problem, title, problem.state_names()[0].clone());
        let mut chart = plane.map_or_else(of_first_state, |(space, view)| space.chart(view, title));
        // The optimum is drawn last, over the others.
        for &(k, plan) in shown.iter().rev().filter(|(_, plan)| !is_close_up || plan.record.points != Some(2)) {
            let point = |time: f64| {
                plan.state(time).map(|state| {
                    plane.map_or((time, state[0]), |(space, view)| view.point(&space.position(time, &state)))
                })
            };
            let path: Vec<Point> = match plane {
                Some((space, view)) => {
                    space.along(plan.state_path()?).iter().map(|sample| view.point(&sample.1)).collect()
                }
                None => plan.sample_times(1_000).into_iter().map(point).collect::<Result<_>>()?,
            };
            chart.add(name(plan), if plan.gap() < 1e-3 && k > 0 { Style::Broad } else { Style::Line }, colour(k), path);
            let burns = plan.impulses().iter().filter(|_| is_close_up).map(|impulse| point(impulse.time));
            chart.add(
                "",
                if k == 0 { Style::Dots } else { Style::Rings },
                if k == 0 { INK } else { colour(k) },
                burns.collect::<Result<Vec<_>>>()?,
            );
        }
        charts.push(chart);
    }
    for (j, input) in problem.input_names().iter().enumerate().take(4) {
        let mut chart = in_time(problem, &format!("Impulses: {input}"), labelled(input, UnitNames::of(problem).speed));
        for &(k, plan) in shown.iter().rev() {
            chart.add(
                name(plan),
                Style::Stems,
                colour(k),
                plan.impulses().iter().map(|impulse| (impulse.time, impulse.u[j])),
            );
        }
        charts.push(chart);
    }
    Ok(charts)
}
