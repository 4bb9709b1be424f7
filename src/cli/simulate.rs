//! `lawden simulate`

use super::arguments::Simulate;
use super::writing::{Outputs, heading, progress_bar, with_warnings};
use crate::digits::{counted, quantity, significant};
use crate::error::Result;
use crate::file::document::{Document, Value};
use crate::output::chart::{Chart, INK, LIMIT, Style, colour};
use crate::output::figures::space::{Space, View};
use crate::output::json::versioned;
use crate::output::page::Page;
use crate::output::table::{DIGITS, Table, labelled};
use crate::planning::campaign::{Campaign, Dispersion, Percentiles, Run};
use crate::planning::simulate::simulate;
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::solver::certificate::Status;

pub fn run(document: &Document, arguments: &Simulate) -> Result<Status> {
    let Simulate { ref common, runs, seed, ref csv } = *arguments;
    let mut document = document.clone();
    for (key, value) in [("simulation.runs", runs.map(|runs| runs as u64)), ("simulation.seed", seed)] {
        value.map(|value| document.set(key, Value::Number(value as f64))).transpose()?;
    }
    let problem = with_warnings(document.problem()?);
    common.check_paths(&document, &[csv.as_deref()])?;
    let bar = progress_bar(problem.mission().simulation.runs);
    let campaign = simulate(&problem, &problem.mission().simulation, &|| bar.inc(1))?;
    drop(bar);

    let units = UnitNames::of(&problem);
    let quantities = quantities(&campaign, units);
    let (table, setting) = (
        table(&campaign, &quantities),
        format!("{} in {} flight, seed {}", counted(campaign.runs, "run"), campaign.flight, campaign.seed),
    );
    let mut facts = vec![(
        "optimum".to_owned(),
        campaign.optimum.map_or("none".into(), |cost| quantity(cost, DIGITS, units.speed)),
    )];
    facts.extend(campaign.reason.clone().map(|reason| (campaign.status.to_string(), reason)));
    facts.push(("plans in a run".into(), campaign.plans_per_run.to_string()));
    if campaign.failed_plans > 0 {
        facts.push((
            "failed plans".into(),
            format!("{} in all runs; each time the last plan was kept", campaign.failed_plans),
        ));
    }
    facts.extend(shares(&campaign, |way| way.share_inside_keep_out).map(|text| ("enter keep-out".into(), text)));
    facts.extend(shares(&campaign, |way| way.share_breaking_constraints).map(|text| ("break a limit".into(), text)));
    let mut outputs = Outputs::of_figures(
        common,
        || Ok([arrivals(&problem, &campaign)?, charts(&campaign, &quantities)].concat()),
        |charts| {
            let mut page = Page::new(&problem, "Simulation", &setting);
            page.facts(&facts);
            page.note("Each dot is a run, and each curve gives the share of the runs that come out under a value.");
            page.figures(charts);
            page.section("Spread", "");
            page.table(&table);
            page.finish(&problem)
        },
    )?;
    outputs.add(csv.as_deref(), || Ok(campaign.to_csv(&problem)))?;
    outputs.finish(&if common.json {
        format!("{:#}\n", serde_json::Value::Object(versioned(&campaign)))
    } else {
        facts.iter().fold(format!("{}{setting}\n\n{table}\n", heading(&problem)), |text, (name, value)| {
            format!("{text}{name:14}  {value}\n")
        })
    })?;
    Ok(if campaign.runs > 0 { Status::Optimal } else { campaign.status })
}

/// One figure of a run.
struct Quantity {
    title: &'static str,
    label: String,
    of_run: fn(&Run) -> Option<f64>,
    spread: fn(&Dispersion) -> Option<Percentiles>,
    digits: usize,
}

/// Those that the runs have. The fuel comes first.
fn quantities(campaign: &Campaign, units: UnitNames) -> Vec<Quantity> {
    let quantity = |title, name: &str, unit: &str, of_run, spread, digits| Quantity {
        title,
        label: labelled(name, unit),
        of_run,
        spread,
        digits,
    };
    let mut all = vec![
        quantity("Fuel spent", "fuel", units.speed, |run| Some(run.fuel), |way| Some(way.fuel), 5),
        quantity("Miss at the end", "miss", units.length, |run| Some(run.miss), |way| Some(way.miss), 3),
        quantity("Miss in velocity", "velocity miss", units.speed, |run| run.velocity_miss, |way| way.velocity_miss, 3),
        quantity(
            "Closest approach",
            "closest approach",
            units.length,
            |run| run.closest_approach,
            |way| way.closest_approach,
            4,
        ),
    ];
    all.retain(|quantity| campaign.runs == 0 || campaign.loops().any(|(_, way)| (quantity.spread)(way).is_some()));
    all
}

/// The share of the runs that do something, in each way of flying.
fn shares(campaign: &Campaign, share: fn(&Dispersion) -> Option<f64>) -> Option<String> {
    let each = campaign.loops().map(|(name, way)| Some(format!("{} % in {name}", significant(100.0 * share(way)?, 3))));
    each.collect::<Option<Vec<_>>>().filter(|each| !each.is_empty()).map(|each| each.join(", "))
}

fn table(campaign: &Campaign, quantities: &[Quantity]) -> Table {
    let headings = ["quantity", "guidance", "least", "5 %", "median", "95 %", "99 %", "most"];
    let mut table = Table { headings: headings.map(String::from).to_vec(), rows: Vec::new() };
    for Quantity { label, spread, digits, .. } in quantities {
        for (name, s) in campaign.loops().filter_map(|(name, way)| Some((name, spread(way)?))) {
            let figures = [s.min, s.p5, s.p50, s.p95, s.p99, s.max].map(|value| significant(value, *digits));
            table.rows.push([label.clone(), name.to_owned()].into_iter().chain(figures).collect());
        }
    }
    table
}

/// Where the runs of each way of flying end, from each side. The two ways differ too much in scale to share a chart.
fn arrivals(problem: &Problem, campaign: &Campaign) -> Result<Vec<Chart>> {
    let (space, names, mut charts) = (Space::of(problem)?, problem.state_names(), Vec::new());
    let place = |state: &[f64]| space.as_ref().map_or(state.to_vec(), |space| space.position(problem.end(), state));
    // With no position, the first two states stand for it.
    let of_states = (names.len() > 1).then_some(View { across: 0, up: 1, name: "" });
    let views =
        space.as_ref().map_or(Vec::from_iter(of_states), |space| space.views().into_iter().step_by(2).collect());
    for (view, (k, (name, way))) in
        views.into_iter().flat_map(|view| campaign.loops().enumerate().map(move |way| (view, way)))
    {
        let title = format!("Arrivals in {name}{}{}", if view.name.is_empty() { "" } else { ", " }, view.name);
        let of_states = || Chart::new(&title, &names[0], &names[1]);
        let mut chart =
            space.as_ref().map_or_else(of_states, |space| Chart { is_to_scale: true, ..space.chart(view, &title) });
        [&mut chart.x, &mut chart.y].into_iter().for_each(|axis| axis.label.insert_str(0, "miss in "));
        chart.add(
            "runs",
            Style::Cloud,
            colour(k),
            way.runs.iter().map(|run| view.point(&place(&problem.miss(&run.arrival)))),
        );
        chart.add("goal", Style::Crosses, INK, [(0.0, 0.0)]);
        charts.push(chart);
    }
    Ok(charts)
}

/// The miss comes first.
fn charts(campaign: &Campaign, quantities: &[Quantity]) -> Vec<Chart> {
    let chart = |(index, quantity): (usize, &Quantity)| {
        let (mut chart, is_fuel) = (Chart::new(quantity.title, &quantity.label, "share of the runs [%]"), index == 0);
        chart.x.is_logarithmic =
            !is_fuel && campaign.loops().all(|(_, way)| (quantity.spread)(way).is_some_and(|spread| spread.min > 0.0));
        for (k, (name, way)) in campaign.loops().enumerate() {
            let mut values: Vec<f64> = way.runs.iter().filter_map(quantity.of_run).collect();
            values.sort_by(f64::total_cmp);
            let share = |count: usize| 100.0 * count as f64 / values.len() as f64;
            let steps =
                values.iter().enumerate().flat_map(|(rank, &value)| [(value, share(rank)), (value, share(rank + 1))]);
            chart.add(name, Style::Line, colour(k), steps);
        }
        let optimum = campaign.optimum.filter(|_| is_fuel).into_iter().flat_map(|cost| [(cost, 0.0), (cost, 100.0)]);
        chart.add("optimum", Style::Dashed, LIMIT, optimum);
        chart
    };
    let mut charts: Vec<Chart> = quantities.iter().enumerate().map(chart).collect();
    charts.swap(0, 1);
    charts
}
