//! Many solves on every core, with their rows written in order as they come.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

use super::writing::{Draft, is_stdout, print, progress_bar};
use crate::digits::significant;
use crate::error::Result;
use crate::output::summary::UnitNames;
use crate::output::table::{DIGITS, labelled, padded_line};
use crate::output::{csv, json};
use crate::problem::Problem;
use crate::solver::plan::Plan;

/// The most rows that are held at once.
const LARGEST_CHUNK: usize = 2_048;

/// What tells a row from the others: as cells under the leading headings, and as JSON fields.
pub struct Label {
    pub cells: Vec<Value>,
    pub fields: Map<String, Value>,
}

/// A row that is bad input, such as an end before the start, has the status "invalid".
pub fn status(outcome: &Result<Plan>) -> String {
    outcome.as_ref().map_or("invalid".into(), |plan| plan.status().to_string())
}

fn reason(outcome: &Result<Plan>) -> String {
    outcome.as_ref().map_or_else(|error| error.headline(), |plan| plan.reason().unwrap_or("").to_owned())
}

/// The cells of a row, with its numbers written by `number` to so many digits.
fn cells(
    label: &Label,
    outcome: &Result<Plan>,
    number: impl Fn(f64, usize) -> String,
    text: impl Fn(&str) -> String,
) -> Vec<String> {
    let own = label.cells.iter().map(|cell| match cell {
        Value::String(words) => text(words),
        Value::Number(value) if value.is_u64() => value.to_string(),
        _ => cell.as_f64().map_or(String::new(), |value| number(value, 10)),
    });
    let record = outcome.as_ref().ok().map(|plan| &plan.record).filter(|record| record.cost.is_some());
    let figures = [
        (record.and_then(|r| r.cost), DIGITS),
        (record.and_then(|r| r.lower_bound), DIGITS),
        (record.and_then(|r| r.gap), 2),
    ];
    let burns = record.map_or(String::new(), |record| (record.impulses.len() + record.arcs.len()).to_string());
    own.chain([status(outcome)])
        .chain(figures.map(|(value, digits)| value.map_or(String::new(), |value| number(value, digits))))
        .chain([burns, text(&reason(outcome))])
        .collect()
}

pub fn readable_cells(label: &Label, outcome: &Result<Plan>) -> Vec<String> {
    cells(label, outcome, significant, str::to_owned)
}

#[derive(Clone, Copy, PartialEq)]
enum Shown {
    Table,
    Json,
    Csv,
    /// Standard output has been given to something else, or its reader has gone.
    Nothing,
}

pub struct Rows {
    pub headings: Vec<String>,
    shown: Shown,
    file: Option<Draft>,
    /// Whether the rows are wanted even if no one reads standard output.
    must_finish: bool,
}

impl Rows {
    /// `others` are the paths of the command's other outputs.
    pub fn new(
        problem: &Problem,
        mut headings: Vec<String>,
        is_json: bool,
        csv: Option<&Path>,
        others: &[Option<&Path>],
    ) -> Result<Self> {
        let unit = UnitNames::of(problem).speed;
        headings.extend([
            "status".into(),
            labelled("cost", unit),
            labelled("lower_bound", unit),
            "gap".into(),
            "burns".into(),
            "reason".into(),
        ]);
        let shown = match () {
            () if others.iter().flatten().any(|path| is_stdout(path)) => Shown::Nothing,
            () if csv.is_some_and(is_stdout) => Shown::Csv,
            () if is_json => Shown::Json,
            () => Shown::Table,
        };
        let file = csv.filter(|path| !is_stdout(path)).map(Draft::new).transpose()?;
        Ok(Self { headings, shown, must_finish: file.is_some() || others.iter().any(Option::is_some), file })
    }

    /// Writes `count` rows. `solve` gives those of a range, in order; `watch` sees each.
    pub fn stream(
        mut self,
        count: usize,
        solve: impl Fn(std::ops::Range<usize>) -> Vec<(Label, Result<Plan>)>,
        mut watch: impl FnMut(&Label, &Result<Plan>),
    ) -> Result<()> {
        let leading = self.headings.len() - 6;
        let widths = std::iter::repeat_n((8, false), leading).chain([
            (11, true),
            (12, false),
            (12, false),
            (7, false),
            (0, false),
            (0, true),
        ]);
        let columns: Vec<(usize, bool)> = widths
            .zip(&self.headings)
            .map(|((width, is_text), heading)| (width.max(heading.chars().count()), is_text))
            .collect();
        let csv_heading = csv::line(self.headings.iter().map(|heading| csv::text(heading)));
        let (mut as_csv, mut shown) = (
            csv_heading,
            if self.shown == Shown::Json { "[".into() } else { padded_line(&self.headings, &columns) + "\n" },
        );
        let (bar, mut done, mut chunk) = (progress_bar(count), 0, 2 * rayon::current_num_threads());
        while done < count && (self.shown != Shown::Nothing || self.must_finish) {
            let clock = Instant::now();
            for (label, outcome) in solve(done..count.min(done + chunk)) {
                watch(&label, &outcome);
                if self.shown == Shown::Csv || self.file.is_some() {
                    as_csv += &csv::line(cells(&label, &outcome, |value, _| csv::number(value), csv::text));
                }
                if self.shown == Shown::Table {
                    shown += &(padded_line(&readable_cells(&label, &outcome), &columns) + "\n");
                } else if self.shown == Shown::Json {
                    let mut object = label.fields;
                    object.extend(outcome.as_ref().map_or_else(
                        |_| {
                            json::versioned(
                                &json!({ "status": status(&outcome), "reason": reason(&outcome), "cost": null }),
                            )
                        },
                        |plan| json::result(plan, &None),
                    ));
                    shown += &format!(
                        "{}\n{}{}",
                        if done == 0 { "" } else { "," },
                        Value::Object(object),
                        if done + 1 == count { "\n]\n" } else { "" }
                    );
                }
                done += 1;
            }
            self.file.as_mut().map(|file| file.write(&as_csv)).transpose()?;
            if self.shown != Shown::Nothing
                && !bar.suspend(|| print(if self.shown == Shown::Csv { &as_csv } else { &shown }))?
            {
                self.shown = Shown::Nothing;
            }
            (as_csv, shown) = Default::default();
            bar.set_position(done as u64);
            // Chunks grow until waiting for the slowest row of each no longer matters.
            chunk = if clock.elapsed() < Duration::from_millis(150) { (2 * chunk).min(LARGEST_CHUNK) } else { chunk };
        }
        self.file.map_or(Ok(()), Draft::commit)
    }
}
