//! `lawden batch`

use serde_json::{Map, json};

use super::arguments::Batch;
use super::rows::{Label, Rows};
use super::writing::{check_paths, warn};
use crate::error::Result;
use crate::file::states;
use crate::problem::Problem;
use crate::solver::planner::Replan;

pub fn run(problem: &Problem, arguments: &Batch) -> Result<()> {
    let (options, csv) = (arguments.solver.options(), arguments.csv.as_deref());
    options.check(problem)?;
    check_paths(&[&arguments.file, &arguments.states], &[csv], arguments.json)?;
    let (states, planner) = (states::load(&arguments.states, problem)?, problem.prepare()?);
    states
        .ignored
        .iter()
        .for_each(|name| warn(&format!("the column \"{}\" is not a state, and is not used", name.escape_debug())));

    let label = |row: usize| {
        let name = states.names.get(row).map(|name| json!(name));
        let fields = [("row", Some(json!(row + 1))), ("name", name.clone()), ("initial", Some(json!(states.row(row))))];
        Label {
            cells: [json!(row + 1)].into_iter().chain(name).collect(),
            fields: fields.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?))).collect::<Map<_, _>>(),
        }
    };
    let solve = |rows: std::ops::Range<usize>| {
        let replans: Vec<Replan> =
            rows.clone().map(|row| Replan::default().initial(states.row(row)).options(options)).collect();
        rows.map(label).zip(planner.solve_many(&replans)).collect()
    };
    let headings = ["row", "name"][..1 + usize::from(!states.names.is_empty())]
        .iter()
        .map(|heading| (*heading).to_owned())
        .collect();
    Rows::new(problem, headings, arguments.json, csv, &[])?.stream(states.count(), solve, |_, _| ())
}
