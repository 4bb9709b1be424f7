//! `lawden simulate`

use super::arguments::Common;
use super::writing::{Outputs, heading, progress_bar};
use crate::digits::{counted, significant};
use crate::error::Result;
use crate::file::document::{Document, Value};
use crate::flight::simulate::{Campaign, Dispersion, simulate};
use crate::output::chart::{Chart, LIMIT, Style, colour};
use crate::output::json::versioned;
use crate::output::page::Page;
use crate::output::summary::{UnitNames, quantity};
use crate::output::table::{DIGITS, Table, labelled};
use crate::solver::certificate::Status;

pub fn run(document: &Document, common: &Common, runs: Option<usize>, seed: Option<u64>) -> Result<Status> {
    let mut document = document.clone();
    for (key, value) in [("simulation.runs", runs.map(|runs| runs as u64)), ("simulation.seed", seed)] {
        value.map(|value| document.set(key, Value::Number(value as f64))).transpose()?;
    }
    let problem = document.problem()?;
    common.check_paths(&[])?;
    let bar = progress_bar(problem.mission().simulation.runs);
    let campaign = simulate(&problem, &problem.mission().simulation, &|| {
        bar.inc(1);
        true
    })?;
    drop(bar);

    let units = UnitNames::of(&problem);
    let labels =
        [labelled("fuel", units.speed), labelled("miss", units.length), labelled("velocity miss", units.speed)];
    let (table, setting) = (
        table(&campaign, &labels),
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
    let outputs = Outputs::of_figures(
        common,
        || Ok(charts(&campaign, &labels)),
        |charts| {
            let mut page = Page::new(&problem, "Simulation", &setting);
            page.table(&table);
            page.facts(&facts);
            page.section("Figures", "Each curve gives the share of the runs that come out under a value.");
            page.figures(charts);
            page.finish(&problem)
        },
    )?;
    outputs.finish(&if common.json {
        format!("{:#}\n", serde_json::Value::Object(versioned(&campaign)))
    } else {
        facts.iter().fold(format!("{}{setting}\n\n{table}\n", heading(&problem)), |text, (name, value)| {
            format!("{text}{name:14}  {value}\n")
        })
    })?;
    Ok(if campaign.runs > 0 { Status::Optimal } else { campaign.status })
}

fn loops(campaign: &Campaign) -> impl Iterator<Item = (&'static str, &Dispersion)> {
    [("closed loop", &campaign.closed_loop), ("open loop", &campaign.open_loop)]
        .into_iter()
        .filter_map(|(name, way)| Some((name, way.as_ref()?)))
}

fn table(campaign: &Campaign, labels: &[String; 3]) -> Table {
    let mut table = Table {
        headings: ["quantity", "guidance", "5 %", "median", "95 %", "99 %", "worst"].map(String::from).to_vec(),
        rows: Vec::new(),
    };
    for (which, label) in labels.iter().enumerate() {
        for (name, way) in loops(campaign) {
            let spread = [Some(way.fuel), Some(way.miss), way.velocity_miss][which];
            let figures = spread.map(|s| {
                [s.p5, s.p50, s.p95, s.p99, s.max].map(|value| significant(value, if which == 0 { 5 } else { 3 }))
            });
            table
                .rows
                .extend(figures.map(|figures| [label.clone(), name.to_owned()].into_iter().chain(figures).collect()));
        }
    }
    table
}

fn charts(campaign: &Campaign, labels: &[String; 3]) -> Vec<Chart> {
    let has_velocities = loops(campaign).any(|(_, way)| way.velocity_miss.is_some());
    let chart = |(which, title): (usize, &str)| {
        let mut chart = Chart::new(title, &labels[which], "share of the runs [%]");
        chart.x.is_logarithmic =
            which > 0 && loops(campaign).all(|(_, way)| way.samples.iter().all(|sample| sample[which] > 0.0));
        for (k, (name, way)) in loops(campaign).enumerate() {
            let mut values: Vec<f64> = way.samples.iter().map(|sample| sample[which]).collect();
            values.sort_by(f64::total_cmp);
            let share = |count: usize| 100.0 * count as f64 / values.len() as f64;
            chart.add(
                name,
                Style::Line,
                colour(k),
                values.iter().enumerate().flat_map(|(rank, &value)| [(value, share(rank)), (value, share(rank + 1))]),
            );
        }
        chart.add(
            "optimum",
            Style::Dashed,
            LIMIT,
            campaign.optimum.filter(|_| which == 0).into_iter().flat_map(|cost| [(cost, 0.0), (cost, 100.0)]),
        );
        chart
    };
    [(1, "Miss at the end"), (0, "Fuel spent"), (2, "Miss in velocity")]
        .into_iter()
        .take(2 + usize::from(has_velocities))
        .map(chart)
        .collect()
}
