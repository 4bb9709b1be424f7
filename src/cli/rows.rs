//! Many solves on every core, with their rows written in order as they come.

use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};

use super::writing::{Draft, is_stdout, print, progress_bar};
use crate::digits::significant;
use crate::error::Result;
use crate::flight::world::World;
use crate::output::table::{DIGITS, labelled, padded_line};
use crate::output::{csv, json};
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::solver::plan::Plan;

/// The most rows that are held at once.
const LARGEST_CHUNK: usize = 2_048;

/// What tells a row from the others: as cells under the leading headings, and as JSON fields.
pub struct Label {
    pub cells: Vec<Value>,
    pub fields: Map<String, Value>,
}

/// One solve, with what its nonlinear flight shows.
pub struct Row {
    label: Label,
    pub outcome: Result<Plan>,
    /// The flight as in a result, and the length of its miss.
    flight: Option<(Value, f64)>,
    /// What is wrong with that flight.
    warnings: Vec<String>,
}

/// A cell, before it is written for a person or for a program.
enum Cell {
    Text(String),
    /// With the digits that a person wants.
    Number(Option<f64>, usize),
}

impl Row {
    /// This flies the plan, so it belongs on the thread that solved for it.
    pub fn new(label: Label, outcome: Result<Plan>) -> Self {
        let plan = outcome.as_ref().ok().filter(|plan| plan.record.cost.is_some() && World::of(plan.problem()).is_ok());
        let (flight, warnings) = match plan.map(|plan| (plan.ending(), &plan.problem().setting.layout)) {
            Some((Ok(flight), layout)) => (Some((json!(flight), layout.lengths_of(&flight.miss).0)), flight.warnings),
            Some((Err(error), _)) => (None, vec![error.headline()]),
            None => (None, Vec::new()),
        };
        Self { label, outcome, flight, warnings }
    }

    /// A row that is bad input, such as an end before the start, has the status "invalid".
    fn status(&self) -> String {
        self.outcome.as_ref().map_or("invalid".into(), |plan| plan.status().to_string())
    }

    fn reason(&self) -> String {
        self.outcome.as_ref().map_or_else(|error| error.headline(), |plan| plan.reason().unwrap_or("").to_owned())
    }

    /// Up to the number of burns.
    fn leading_cells(&self) -> Vec<Cell> {
        let own = self.label.cells.iter().map(|cell| match cell {
            Value::String(words) => Cell::Text(words.clone()),
            Value::Number(value) if value.is_u64() => Cell::Text(value.to_string()),
            _ => Cell::Number(cell.as_f64(), 10),
        });
        let record = self.outcome.as_ref().ok().map(|plan| &plan.record).filter(|record| record.cost.is_some());
        let figures = [
            Cell::Text(self.status()),
            Cell::Number(record.and_then(|record| record.cost), DIGITS),
            Cell::Number(record.and_then(|record| record.lower_bound), DIGITS),
            Cell::Number(record.and_then(|record| record.gap), 2),
            Cell::Text(record.map_or(String::new(), |record| (record.impulses.len() + record.arcs.len()).to_string())),
        ];
        own.chain(figures).collect()
    }

    fn miss(&self) -> Cell {
        Cell::Number(self.flight.as_ref().map(|flight| flight.1), 3)
    }

    /// The columns of a flight come after the reason, so that the others are where programs have always found them.
    fn csv_line(&self, is_flown: bool) -> String {
        let of_flight = [self.miss(), Cell::Text(self.warnings.join("; "))].into_iter().filter(|_| is_flown);
        csv::line(self.leading_cells().into_iter().chain([Cell::Text(self.reason())]).chain(of_flight).map(|cell| {
            match cell {
                Cell::Text(text) => csv::text(&text),
                Cell::Number(value, _) => csv::number(value),
            }
        }))
    }

    /// For a person the words come last.
    pub fn readable_cells(&self, is_flown: bool) -> Vec<String> {
        let remarks = [self.reason()].into_iter().chain(self.warnings.iter().cloned());
        let remarks = Cell::Text(remarks.filter(|remark| !remark.is_empty()).collect::<Vec<_>>().join("; "));
        let cells = self.leading_cells().into_iter().chain(is_flown.then(|| self.miss())).chain([remarks]);
        let written = |cell: Cell| match cell {
            Cell::Text(text) => text,
            Cell::Number(value, digits) => value.map_or(String::new(), |value| significant(value, digits)),
        };
        cells.map(written).collect()
    }

    fn json(self) -> Value {
        let invalid = || json::versioned(&json!({ "status": self.status(), "reason": self.reason(), "cost": null }));
        let result = self.outcome.as_ref().map_or_else(|_| invalid(), |plan| json::result(plan, &None));
        let flight = self.flight.map(|flight| ("flight".to_owned(), flight.0));
        Value::Object(self.label.fields.into_iter().chain(result).chain(flight).collect())
    }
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
    /// For a person, and for CSV.
    pub headings: Vec<String>,
    csv_headings: Vec<String>,
    /// Whether the model has a nonlinear flight.
    pub is_flown: bool,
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
        let (UnitNames { speed: unit, length, .. }, is_flown) = (UnitNames::of(problem), World::of(problem).is_ok());
        headings.extend([
            "status".into(),
            labelled("cost", unit),
            labelled("lower_bound", unit),
            "gap".into(),
            "burns".into(),
            "reason".into(),
        ]);
        let mut csv_headings = headings.clone();
        if is_flown {
            csv_headings.extend([labelled("miss", length), "warning".into()]);
            headings.insert(headings.len() - 1, labelled("miss", length));
        }
        let shown = match () {
            () if others.iter().flatten().any(|path| is_stdout(path)) => Shown::Nothing,
            () if csv.is_some_and(is_stdout) => Shown::Csv,
            () if is_json => Shown::Json,
            () => Shown::Table,
        };
        let file = csv.filter(|path| !is_stdout(path)).map(Draft::new).transpose()?;
        Ok(Self {
            headings,
            csv_headings,
            is_flown,
            shown,
            must_finish: file.is_some() || others.iter().any(Option::is_some),
            file,
        })
    }

    /// Writes `count` rows. `solve` gives those of a range, in order; `watch` sees each.
    pub fn stream(
        mut self,
        count: usize,
        solve: impl Fn(std::ops::Range<usize>) -> Vec<Row>,
        mut watch: impl FnMut(&Row),
    ) -> Result<()> {
        let of_result = [(11, true), (12, false), (12, false), (7, false), (0, false)];
        let of_result: Vec<_> =
            of_result.into_iter().chain(self.is_flown.then_some((9, false))).chain([(0, true)]).collect();
        let widths = std::iter::repeat_n((8, false), self.headings.len() - of_result.len()).chain(of_result);
        let columns: Vec<(usize, bool)> = widths
            .zip(&self.headings)
            .map(|((width, is_text), heading)| (width.max(heading.chars().count()), is_text))
            .collect();
        let csv_heading = csv::line(self.csv_headings.iter().map(|heading| csv::text(heading)));
        let (mut as_csv, mut shown) = (
            csv_heading,
            if self.shown == Shown::Json { "[".into() } else { padded_line(&self.headings, &columns) + "\n" },
        );
        let (bar, mut done, mut chunk) = (progress_bar(count), 0, 2 * rayon::current_num_threads());
        while done < count && (self.shown != Shown::Nothing || self.must_finish) {
            let clock = Instant::now();
            for row in solve(done..count.min(done + chunk)) {
                watch(&row);
                if self.shown == Shown::Csv || self.file.is_some() {
                    as_csv += &row.csv_line(self.is_flown);
                }
                if self.shown == Shown::Table {
                    shown += &(padded_line(&row.readable_cells(self.is_flown), &columns) + "\n");
                } else if self.shown == Shown::Json {
                    let (before, after) =
                        (if done == 0 { "" } else { "," }, if done + 1 == count { "\n]\n" } else { "" });
                    shown += &format!("{before}\n{}{after}", row.json());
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
