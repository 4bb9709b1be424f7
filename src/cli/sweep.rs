//! `lawden sweep`

use std::path::Path;

use rayon::prelude::*;
use serde_json::json;

use super::arguments::Common;
use super::rows::{Label, Row, Rows};
use super::writing::{Outputs, with_warnings};
use crate::digits::quantity;
use crate::error::{Result, require};
use crate::file::document::Document;
use crate::file::variation::Variation;
use crate::limits;
use crate::output::chart::{Chart, Heat, INK, LIMIT, Style, colour};
use crate::output::page::Page;
use crate::output::table::{DIGITS, Table, labelled};
use crate::problem::measure::UnitNames;
use crate::solver::certificate::Status;
use crate::solver::options::Options;

pub fn run(document: &Document, common: &Common, vary: &[String], options: &Options, csv: Option<&Path>) -> Result<()> {
    require!(vary.len() <= 2, "--vary", "more than two values are varied", "give --vary once or twice");
    let axes: Vec<Variation> = vary.iter().map(|text| Variation::parse(text, document)).collect::<Result<_>>()?;
    require!(
        axes.len() == 1 || !axes[0].has_key_of(&axes[1]),
        "--vary",
        "one key is varied twice",
        "give two different keys"
    );
    let (count, most) = (axes.iter().map(|axis| axis.count).product::<usize>(), limits::SWEEP_POINTS);
    require!(count <= most, "--vary", "{count} points are past the limit of {most}", "use smaller counts");
    // The last axis runs fastest.
    let steps =
        |point: usize| if axes.len() == 1 { vec![point] } else { vec![point / axes[1].count, point % axes[1].count] };
    let problem_at = |point: usize| {
        let mut document = document.clone();
        axes.iter().zip(steps(point)).try_for_each(|(axis, step)| axis.apply(&mut document, step))?;
        document.problem().and_then(|problem| options.check(&problem).map(|()| problem))
    };
    // A fault that every point has is the command's, and not a row's.
    let problem = (0..=16)
        .rev()
        .map(|k| problem_at((count - 1) * k / 16))
        .find(Result::is_ok)
        .unwrap_or_else(|| problem_at(0))?;
    let problem = with_warnings(problem);
    common.check_paths(document, &[csv])?;

    let headings = axes.iter().map(Variation::heading).collect();
    let rows = Rows::new(&problem, headings, common.json, csv, &[common.report.as_deref(), common.plot.as_deref()])?;
    let (mut table, mut costs) =
        (Table { headings: rows.headings.clone(), rows: Vec::new() }, Vec::with_capacity(count));
    let row = |point: usize| {
        let values = || axes.iter().zip(steps(point));
        let label = Label {
            cells: values().map(|(axis, step)| json!(axis.value(step))).collect(),
            fields: values().map(|(axis, step)| (axis.key.clone(), json!(axis.in_si(step)))).collect(),
        };
        Row::new(label, problem_at(point).and_then(|problem| problem.solve_with(options)))
    };
    let is_flown = rows.is_flown;
    rows.stream(
        count,
        |range| range.into_par_iter().map(row).collect(),
        |row| {
            costs.push(
                row.outcome
                    .as_ref()
                    .ok()
                    .filter(|plan| plan.record.gap.is_some())
                    .map(|plan| (plan.cost(), plan.status())),
            );
            table.rows.extend((count <= 200).then(|| row.readable_cells(is_flown)));
        },
    )?;

    let unit = UnitNames::of(&problem).speed;
    let best = (0..costs.len()).filter_map(|point| Some((costs[point]?.0, point))).min_by(|a, b| a.0.total_cmp(&b.0));
    let outputs = Outputs::of_figures(
        common,
        || Ok(vec![chart(&axes, &costs, best, &labelled("cost", unit))]),
        |charts| {
            let mut page = Page::new(&problem, "Sweep", &format!("The least cost at {count} points"));
            if let Some((cost, point)) = best {
                let place: Vec<String> = axes
                    .iter()
                    .zip(steps(point))
                    .map(|(axis, step)| format!("{} = {}", axis.key, quantity(axis.value(step), DIGITS, &axis.unit)))
                    .collect();
                page.facts(&[("cheapest".into(), format!("{} at {}", quantity(cost, DIGITS, unit), place.join(", ")))]);
            }
            let number = |wanted: Option<Status>| {
                costs.iter().filter(|cost| cost.map(|cost| cost.1) == wanted).count().to_string()
            };
            page.facts(
                &[("optimal", Some(Status::Optimal)), ("uncertified", Some(Status::Uncertified)), ("no plan", None)]
                    .map(|(name, status)| (name.to_owned(), number(status))),
            );
            page.figures(charts);
            if !table.rows.is_empty() {
                page.section("Points", "");
                page.table(&table);
            }
            page.finish(&problem)
        },
    )?;
    outputs.finish("")
}

fn chart(axes: &[Variation], costs: &[Option<(f64, Status)>], best: Option<(f64, usize)>, label: &str) -> Chart {
    let values = |axis: &Variation| (0..axis.count).map(|step| axis.value(step)).collect::<Vec<f64>>();
    let xs = values(&axes[0]);
    if let Some(second) = axes.get(1) {
        let (ys, mut chart) =
            (values(second), Chart::new("Least cost (grey: no plan)", axes[0].heading(), second.heading()));
        chart.add(
            "cheapest",
            Style::Crosses,
            LIMIT,
            best.map(|(_, point)| (xs[point / ys.len()], ys[point % ys.len()])),
        );
        let values = (0..costs.len())
            .map(|cell| costs[cell % xs.len() * ys.len() + cell / xs.len()].map(|cost| cost.0))
            .collect();
        chart.heat = Some(Heat { label: label.to_owned(), xs, ys, values });
        return chart;
    }
    let mut chart = Chart::new("Least cost", axes[0].heading(), label);
    let highest = costs.iter().flatten().map(|cost| cost.0).fold(0.0, f64::max);
    chart.y.is_logarithmic = best.is_some_and(|(lowest, _)| lowest > 0.0 && highest > 30.0 * lowest);
    let (points, half) = (|| xs.iter().copied().zip(costs), (xs[1.min(xs.len() - 1)] - xs[0]) / 2.0);
    let mut gaps: Vec<(f64, f64)> =
        points().filter(|point| point.1.is_none()).map(|(x, _)| (x - half, x + half)).collect();
    gaps.dedup_by(|next, kept| {
        (next.0 - kept.1).abs() < half.abs() && {
            kept.1 = next.1;
            true
        }
    });
    chart.add("no plan", Style::Strips, LIMIT, gaps);
    chart.add("", Style::Joined, colour(0), points().map(|(x, cost)| (x, cost.map_or(f64::NAN, |cost| cost.0))));
    chart.add(
        "uncertified",
        Style::Crosses,
        colour(4),
        points().filter_map(|(x, cost)| cost.filter(|cost| cost.1 != Status::Optimal).map(|cost| (x, cost.0))),
    );
    chart.add("cheapest", Style::Rings, INK, best.map(|(cost, point)| (xs[point], cost)));
    chart
}
