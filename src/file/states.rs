//! A CSV file of initial states, as people and spreadsheets write one.

use std::path::Path;

use csv::{ReaderBuilder, StringRecord, Trim};

use super::document::excerpt;
use super::spelling::{folded, suggestion};
use super::values::Expect;
use super::{numerals, text, units};
use crate::digits::listed;
use crate::error::{Error, Result};
use crate::limits;
use crate::problem::Problem;

const DELIMITERS: [u8; 5] = *b";\t|, ";
/// The header, or else the first state, must be among so many rows.
const PREAMBLE: usize = 100;

const SUMMARIES: [&str; 4] = ["total", "totals", "grandtotal", "sum"];

pub struct States {
    values: Vec<f64>,
    width: usize,
    /// From a column called name, id, case or label. Empty if there is none.
    pub names: Vec<String>,
    /// The headings of the columns that are not used.
    pub ignored: Vec<String>,
}

impl States {
    pub fn load(path: &Path, problem: &Problem) -> Result<Self> {
        Self::parse(&text::read(path, limits::STATES_FILE_BYTES)?, &text::shown(path), problem)
    }

    pub fn parse(text: &str, name: &str, problem: &Problem) -> Result<Self> {
        let sheets = DELIMITERS.map(|delimiter| Sheet { text, name, problem, delimiter });
        let by_name = sheets.iter().find_map(|sheet| Some((sheet, sheet.header()?)));
        match by_name.or_else(|| sheets.iter().find_map(|sheet| Some((sheet, sheet.headless()?)))) {
            Some((sheet, columns)) => sheet.read(columns?),
            None => Err(sheets
                .iter()
                .map(Sheet::nearest_header)
                .max_by_key(|nearest| nearest.0)
                .map_or_else(|| Error::input(name, "", ""), |nearest| nearest.1)),
        }
    }

    pub fn count(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }
}

/// The file, taken to have one delimiter.
struct Sheet<'a> {
    text: &'a str,
    name: &'a str,
    problem: &'a Problem,
    delimiter: u8,
}

/// A row that is neither empty nor a comment.
struct Row {
    cells: StringRecord,
    byte: usize,
}

struct Columns {
    /// The column of each state, and the factor of its unit if the header gives one.
    states: Vec<(usize, Option<f64>)>,
    label: Option<usize>,
    ignored: Vec<String>,
    width: usize,
    /// The rows before the first state, and the header among them.
    skipped: usize,
    header: Option<StringRecord>,
}

fn is_number(cell: &str) -> bool {
    numerals::split(cell).is_some_and(|(_, unit)| unit.is_empty() || units::parse(unit, None).is_ok())
}

/// The cells between runs of spaces. A `#` that stands apart, as before NumPy's headers, joins the first word.
fn words(cells: &StringRecord) -> StringRecord {
    let mut words: Vec<String> = cells.iter().filter(|cell| !cell.is_empty()).map(String::from).collect();
    if words.len() > 1 && words[0] == "#" {
        words[0] = format!("#{}", words.remove(1));
    }
    words.into()
}

fn unbracketed(unit: &str) -> &str {
    unit.trim()
        .trim_start_matches(['[', '(', '/', ',', '_'])
        .trim_end_matches([']', ')'])
        .trim()
        .trim_start_matches("in ")
}

impl Sheet<'_> {
    fn rows(&self) -> impl Iterator<Item = Row> {
        let reader = ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .trim(Trim::All)
            .delimiter(self.delimiter)
            .from_reader(self.text.as_bytes());
        let row = |cells: StringRecord| {
            let byte = cells.position().map_or(0, |position| position.byte() as usize);
            let byte = self.text.len() - self.text[byte..].trim_start_matches('\n').len();
            Row { byte, cells: if self.delimiter == b' ' { words(&cells) } else { cells } }
        };
        reader.into_records().flatten().map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
    }

    fn fault(&self, row: &Row, column: Option<usize>, cause: String, mend: impl Into<String>) -> Error {
        let line = self.text[row.byte..].lines().next().unwrap_or("");
        let cell = |column: usize| {
            let from = line
                .split(self.delimiter as char)
                .take(column)
                .map(|cell| cell.len() + 1)
                .sum::<usize>()
                .min(line.len());
            let found = row.cells.get(column).and_then(|cell| Some((from + line.get(from..)?.find(cell)?, cell.len())));
            found.unwrap_or((line.len(), 0))
        };
        let (from, length) = column.map_or((0, line.len()), cell);
        Error::input(self.name, cause, mend).with_excerpt(excerpt(
            self.name,
            self.text,
            row.byte + from..row.byte + from + length,
        ))
    }

    /// The state that a heading names, and the unit after the name: `vR`, `R_dot [km/s]`, `x3 (m)`, `T_km`.
    fn state_of<'h>(&self, heading: &'h str) -> Option<(usize, &'h str)> {
        let (layout, heading) =
            (&self.problem.setting.layout, heading.trim_start_matches(['#', ' ', '\'', '\u{feff}']));
        let named = |name: &str| {
            let by_velocity =
                || folded(name).strip_suffix("dot").filter(|_| layout.has_speeds()).map(|axis| format!("v{axis}"));
            let by_number = || {
                folded(name)
                    .strip_prefix('x')?
                    .parse::<usize>()
                    .ok()?
                    .checked_sub(1)
                    .filter(|&i| i < layout.states.len())
            };
            let spelt = |name: &str| {
                layout
                    .states
                    .iter()
                    .position(|state| state == name)
                    .or_else(|| layout.states.iter().position(|state| folded(state) == folded(name)))
            };
            spelt(name).or_else(|| spelt(&by_velocity()?)).or_else(by_number)
        };
        let cuts = heading
            .char_indices()
            .rev()
            .filter(|(at, c)| *at < 200 && (c.is_whitespace() || "[(/,_".contains(*c)))
            .map(|cut| cut.0);
        let is_unit = |rest: &str| {
            rest.trim_start().starts_with(['[', '('])
                || units::parse(&unbracketed(rest).replace('_', "/"), None).is_ok()
        };
        named(heading).map(|state| (state, "")).or_else(|| {
            cuts.filter(|&at| is_unit(&heading[at..]))
                .find_map(|at| Some((named(heading[..at].trim())?, unbracketed(&heading[at..]))))
        })
    }

    /// The factor of a unit for a state.
    fn factor(&self, unit: &str, state: usize, row: &Row, column: usize) -> Result<Option<f64>> {
        if ["", "-", "1"].contains(&unit) {
            return Ok(None);
        }
        let (factor, dimension) = units::parse(&unit.replace('_', "/"), None)
            .map_err(|(cause, mend)| self.fault(row, Some(column), cause, mend))?;
        let checked = Expect::state(&self.problem.setting.layout, state, 0)
            .check(Some(dimension), &self.problem.state_names()[state]);
        checked.map(|()| Some(factor)).map_err(|error| self.fault(row, Some(column), error.headline(), error.mend()))
    }

    /// The columns, if some row names every state.
    fn header(&self) -> Option<Result<Columns>> {
        let n = self.problem.sizes().0;
        let names_all = |row: &Row| {
            row.cells.len() >= n && row.cells.len() < 10_000 && {
                let named: Vec<usize> = row.cells.iter().filter_map(|cell| Some(self.state_of(cell)?.0)).collect();
                (0..n).all(|state| named.contains(&state))
            }
        };
        let (place, row) = self.rows().take(PREAMBLE).enumerate().find(|(_, row)| names_all(row))?;
        let is_units = |next: &Row| {
            next.cells.iter().all(|cell| !is_number(cell))
                && next.cells.iter().any(|cell| units::parse(unbracketed(cell), None).is_ok())
        };
        let below = self.rows().nth(place + 1).filter(is_units);
        let mut columns = Columns {
            states: vec![(usize::MAX, None); n],
            label: None,
            ignored: Vec::new(),
            width: row.cells.len(),
            skipped: place + 1 + usize::from(below.is_some()),
            header: Some(row.cells.clone()),
        };
        let mut assign = |(column, heading): (usize, &str)| {
            match self.state_of(heading) {
                Some((state, _)) if columns.states[state].0 != usize::MAX => {
                    return Err(self.fault(&row, Some(column), "two columns name this state".into(), "keep one"));
                }
                Some((state, unit)) => {
                    let (row, unit) = below
                        .as_ref()
                        .filter(|_| unit.is_empty())
                        .map_or((&row, unit), |below| (below, unbracketed(below.cells.get(column).unwrap_or(""))));
                    columns.states[state] = (column, self.factor(unit, state, row, column)?);
                }
                None if columns.label.is_none()
                    && ["name", "id", "case", "label"].contains(&folded(heading).as_str()) =>
                {
                    columns.label = Some(column)
                }
                None => columns.ignored.extend((!heading.is_empty()).then(|| heading.to_owned())),
            }
            Ok(())
        };
        Some(row.cells.iter().enumerate().try_for_each(&mut assign).map(|()| columns))
    }

    /// The columns in order, if the first row of numbers has one for each state and no header stands above it.
    fn headless(&self) -> Option<Result<Columns>> {
        let n = self.problem.sizes().0;
        let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_data = |row: &Row| {
            2 * row.cells.iter().filter(|cell| is_number(cell)).count() >= filled(row) && !row.cells[0].starts_with('#')
        };
        let (skipped, first) =
            self.rows().take(PREAMBLE).enumerate().find(|(_, row)| is_data(row) && filled(row) >= n.min(2))?;
        // A row of words may be a header with other names, in another order. One of numbers and words is a bad state.
        let is_suspect = |row: &Row| {
            n > 1 && (filled(row) == n || row.cells.iter().any(is_number)) && !row.cells[0].starts_with('#')
        };
        let is_header = |row: &Row| {
            is_suspect(row) && (self.delimiter != b' ' || row.cells.iter().any(|cell| self.state_of(cell).is_some()))
        };
        let fits = filled(&first) == n
            && first.cells.iter().take(n).all(|cell| !cell.is_empty())
            && !self.rows().take(skipped).any(|row| is_header(&row));
        fits.then(|| {
            Ok(Columns {
                states: (0..n).map(|column| (column, None)).collect(),
                label: None,
                ignored: Vec::new(),
                width: n,
                skipped,
                header: None,
            })
        })
    }

    /// How much the likeliest row looks like a header, and what is wrong with it.
    fn nearest_header(&self) -> (usize, Error) {
        let states = self.problem.state_names();
        let mend = format!(
            "give a header that names {}, in any order; or no header, and one number for each in that order",
            states.join(", ")
        );
        let found = |row: &Row| {
            row.cells.iter().take(10_000).filter_map(|cell| Some(self.state_of(cell)?.0)).collect::<Vec<usize>>()
        };
        let score =
            |row: &Row| 1_000 * found(row).len() + if self.delimiter == b' ' { 1 } else { row.cells.len().min(999) };
        let Some(row) = self.rows().take(PREAMBLE).min_by_key(|row| usize::MAX - score(row)) else {
            return (0, Error::input(self.name, "the file has no states", mend));
        };
        let missing: Vec<String> = (0..states.len())
            .filter(|state| !found(&row).contains(state))
            .map(|state| format!("`{}`", states[state]))
            .collect();
        let cause = match row.cells.iter().all(|cell| cell.is_empty() || is_number(cell)) {
            true => format!(
                "this row has {} numbers, but the model has {} states",
                row.cells.iter().filter(|cell| !cell.is_empty()).count(),
                states.len()
            ),
            false => format!("no column is named {}", listed(&missing, "or")),
        };
        let guess = row
            .cells
            .iter()
            .filter(|cell| self.state_of(cell).is_none() && missing.len() == 1)
            .find_map(|cell| suggestion(cell, states.iter().map(String::as_str)));
        (score(&row), self.fault(&row, None, cause, guess.unwrap_or(mend)))
    }

    fn data<'s>(&'s self, columns: &'s Columns) -> impl Iterator<Item = Row> + 's {
        // Files that were joined repeat their header.
        self.rows().skip(columns.skipped).filter(|row| {
            columns.header.as_ref() != Some(&row.cells)
                && (!row.cells[0].starts_with('#') || columns.label == Some(0) && row.cells.len() >= columns.width)
        })
    }

    /// The decimal mark: the first that some number proves. With none proved it is the one that goes with the
    /// delimiter, and a number with the other one is refused.
    fn decimal_mark(&self, columns: &Columns) -> (char, bool) {
        let proved = |row: Row| {
            columns.states.iter().find_map(|state| numerals::decimal_mark(&numerals::split(row.cells.get(state.0)?)?.0))
        };
        self.data(columns)
            .find_map(proved)
            .map_or((if self.delimiter == b';' { ',' } else { '.' }, false), |mark| (mark, true))
    }

    fn read(&self, columns: Columns) -> Result<States> {
        let ((mark, is_proved), mut values, mut names) = (self.decimal_mark(&columns), Vec::new(), Vec::new());
        for row in self.data(&columns) {
            if row.cells.iter().skip(columns.width).any(|cell| !cell.is_empty()) {
                let cause = format!("this row has {} cells, but {} are expected", row.cells.len(), columns.width);
                return Err(self.fault(
                    &row,
                    Some(columns.width),
                    cause,
                    "with decimal commas, separate the cells by semicolons",
                ));
            }
            for (state, &(column, factor)) in columns.states.iter().enumerate() {
                let (cell, name) = (row.cells.get(column).unwrap_or(""), &self.problem.state_names()[state]);
                let refuse = |cause: &str, mend: &str| {
                    self.fault(&row, Some(column), format!("the value of {name} {cause}"), mend)
                };
                let (number, unit) = numerals::split(cell).ok_or_else(|| {
                    refuse(
                        if cell.is_empty() { "is missing" } else { "is not a number" },
                        "give a finite number, or take the row out",
                    )
                })?;
                if !unit.is_empty() && !is_number(cell) && !unit.starts_with(char::is_alphabetic) {
                    return Err(refuse(
                        "has something after its digits",
                        "write the sign first, and nothing after the number but a unit",
                    ));
                }
                let is_doubtful = !is_proved && number.contains(if mark == '.' { ',' } else { '.' });
                let value = numerals::value(&number, mark).filter(|_| !is_doubtful);
                let value = value.ok_or_else(|| {
                    refuse(
                        "is ambiguous: its mark may be for decimals or for thousands",
                        "use one decimal mark in the whole file, and no thousands separators",
                    )
                })?;
                values.push(value * self.factor(unit, state, &row, column)?.or(factor).unwrap_or(1.0));
                if !values[values.len() - 1].is_finite() {
                    return Err(refuse("is too large", "give a finite number"));
                }
            }
            names.extend(columns.label.map(|column| row.cells.get(column).unwrap_or("").to_owned()));
            if let Some(column) = row.cells.iter().position(|cell| SUMMARIES.contains(&folded(cell).as_str())) {
                return Err(self.fault(
                    &row,
                    Some(column),
                    "this row looks like a summary of the others, and not a state".into(),
                    "take it out, or give it another name",
                ));
            }
        }
        if values.is_empty() {
            return Err(Error::input(
                self.name,
                "the file has a header but no states",
                "add a row for each initial state",
            ));
        }
        Ok(States { values, width: columns.states.len(), names, ignored: columns.ignored })
    }
}
