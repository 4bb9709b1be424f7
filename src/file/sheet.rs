//! A CSV file of numbers, as people and spreadsheets write one.

use csv::{ReaderBuilder, StringRecord, Trim};

use super::document::excerpt;
use super::spelling::{folded, suggestion};
use super::values::Expect;
use super::{numerals, units};
use crate::digits::listed;
use crate::error::{Error, Result};

const DELIMITERS: [u8; 5] = *b";\t|, ";
/// The header, or else the first record, must be among so many rows.
const PREAMBLE: usize = 100;

const SUMMARIES: [&str; 4] = ["total", "totals", "grandtotal", "sum"];

/// One number of a record.
pub struct Field {
    pub name: String,
    /// Other headings for it, folded.
    pub aliases: Vec<String>,
    pub expect: Expect,
}

/// What a file must hold.
pub struct Schema {
    pub fields: Vec<Field>,
    /// So many of the fields, from the first, must have a column. The others need a heading, and may have empty cells.
    pub required: usize,
    /// For messages: what a row is, such as "state"; and why it has so many numbers, such as "the model has 4 states".
    pub noun: &'static str,
    pub width: String,
}

pub struct Records {
    /// NaN where a field that is not required is missing.
    values: Vec<f64>,
    width: usize,
    /// From a column called name, id, case or label. Empty if there is none.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only a batch shows them"))]
    pub names: Vec<String>,
    /// The headings of the columns that are not used.
    pub ignored: Vec<String>,
}

impl Schema {
    /// Reads the text of the file of this `name`.
    pub fn read(&self, text: &str, name: &str) -> Result<Records> {
        let sheets = DELIMITERS.map(|delimiter| Sheet { text, name, schema: self, delimiter });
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

    fn field_named(&self, name: &str) -> Option<usize> {
        let (fields, plain) = (&self.fields, folded(name));
        (fields.iter().position(|field| field.name == name))
            .or_else(|| fields.iter().position(|field| folded(&field.name) == plain))
            .or_else(|| fields.iter().position(|field| field.aliases.contains(&plain)))
    }
}

impl Records {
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
    schema: &'a Schema,
    delimiter: u8,
}

/// A row that is neither empty nor a comment.
struct Row {
    cells: StringRecord,
    byte: usize,
}

struct Columns {
    /// The column of each field, and the factor of its unit if the header gives one.
    fields: Vec<Option<(usize, Option<f64>)>>,
    label: Option<usize>,
    ignored: Vec<String>,
    width: usize,
    /// The rows before the first record, and the header among them.
    skipped: usize,
    header: Option<StringRecord>,
}

fn is_number(cell: &str) -> bool {
    numerals::split(cell).is_some_and(|(_, unit)| unit.is_empty() || units::parse(unit, None).is_ok())
}

/// Whether a row that starts with this cell is a comment. A spreadsheet's `#N/A` or `#DIV/0!` is a bad number.
fn is_comment(cell: &str) -> bool {
    const ERRORS: [&str; 9] = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!", "SPILL!", "CALC!"];
    cell.strip_prefix('#').is_some_and(|rest| !ERRORS.contains(&rest))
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

    /// The field that a heading names, and the unit after the name: `vR`, `R_dot [km/s]`, `x3 (m)`, `T_km`.
    fn field_of<'h>(&self, heading: &'h str) -> Option<(usize, &'h str)> {
        let heading = heading.trim_start_matches(['#', ' ', '\'', '\u{feff}']);
        let named = |name: &str| self.schema.field_named(name);
        let cuts = heading
            .char_indices()
            .rev()
            .filter(|(at, c)| *at < 200 && (c.is_whitespace() || "[(/,_".contains(*c)))
            .map(|cut| cut.0);
        let is_unit = |rest: &str| {
            rest.trim_start().starts_with(['[', '('])
                || units::parse(&unbracketed(rest).replace('_', "/"), None).is_ok()
        };
        named(heading).map(|field| (field, "")).or_else(|| {
            cuts.filter(|&at| is_unit(&heading[at..]))
                .find_map(|at| Some((named(heading[..at].trim())?, unbracketed(&heading[at..]))))
        })
    }

    /// The factor of a unit for a field.
    fn factor(&self, unit: &str, field: usize, row: &Row, column: usize) -> Result<Option<f64>> {
        if ["", "-", "1"].contains(&unit) {
            return Ok(None);
        }
        let (factor, dimension) = units::parse(&unit.replace('_', "/"), None)
            .map_err(|(cause, mend)| self.fault(row, Some(column), cause, mend))?;
        let Field { name, expect, .. } = &self.schema.fields[field];
        let checked = expect.check(Some(dimension), name);
        checked.map(|()| Some(factor)).map_err(|error| self.fault(row, Some(column), error.headline(), error.mend()))
    }

    /// The columns, if some row names every required field.
    fn header(&self) -> Option<Result<Columns>> {
        let n = self.schema.required;
        let names_all = |row: &Row| {
            row.cells.len() >= n && row.cells.len() < 10_000 && {
                let named: Vec<usize> = row.cells.iter().filter_map(|cell| Some(self.field_of(cell)?.0)).collect();
                (0..n).all(|field| named.contains(&field))
            }
        };
        let (place, row) = self.rows().take(PREAMBLE).enumerate().find(|(_, row)| names_all(row))?;
        let is_units = |next: &Row| {
            next.cells.iter().all(|cell| !is_number(cell))
                && next.cells.iter().any(|cell| units::parse(unbracketed(cell), None).is_ok())
        };
        let below = self.rows().nth(place + 1).filter(is_units);
        let mut columns = Columns {
            fields: vec![None; self.schema.fields.len()],
            label: None,
            ignored: Vec::new(),
            width: row.cells.len(),
            skipped: place + 1 + usize::from(below.is_some()),
            header: Some(row.cells.clone()),
        };
        let mut assign = |(column, heading): (usize, &str)| {
            match self.field_of(heading) {
                Some((field, _)) if columns.fields[field].is_some() => {
                    return Err(self.fault(
                        &row,
                        Some(column),
                        format!("two columns name {}", self.schema.fields[field].name),
                        "keep one",
                    ));
                }
                Some((field, unit)) => {
                    let (row, unit) = below
                        .as_ref()
                        .filter(|_| unit.is_empty())
                        .map_or((&row, unit), |below| (below, unbracketed(below.cells.get(column).unwrap_or(""))));
                    columns.fields[field] = Some((column, self.factor(unit, field, row, column)?));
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

    /// The columns in order, if the first row of numbers has one for each field and no header stands above it.
    fn headless(&self) -> Option<Result<Columns>> {
        let n = self.schema.required;
        let filled = |row: &Row| row.cells.iter().filter(|cell| !cell.is_empty()).count();
        let is_data = |row: &Row| {
            2 * row.cells.iter().filter(|cell| is_number(cell)).count() >= filled(row) && !is_comment(&row.cells[0])
        };
        let (skipped, first) =
            self.rows().take(PREAMBLE).enumerate().find(|(_, row)| is_data(row) && filled(row) >= n.min(2))?;
        // A row of words may be a header with other names, in another order. One of numbers and words is a bad record.
        let is_suspect =
            |row: &Row| n > 1 && (filled(row) == n || row.cells.iter().any(is_number)) && !is_comment(&row.cells[0]);
        let is_header = |row: &Row| {
            is_suspect(row) && (self.delimiter != b' ' || row.cells.iter().any(|cell| self.field_of(cell).is_some()))
        };
        let fits = filled(&first) == n
            && first.cells.iter().take(n).all(|cell| !cell.is_empty())
            && !self.rows().take(skipped).any(|row| is_header(&row));
        fits.then(|| {
            Ok(Columns {
                fields: (0..self.schema.fields.len()).map(|column| (column < n).then_some((column, None))).collect(),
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
        let Schema { required, noun, width, .. } = self.schema;
        let fields: Vec<&str> = self.schema.fields[..*required].iter().map(|field| field.name.as_str()).collect();
        let mend = format!(
            "give a header that names {}, in any order; or no header, and one number for each in that order",
            fields.join(", ")
        );
        let found = |row: &Row| {
            row.cells.iter().take(10_000).filter_map(|cell| Some(self.field_of(cell)?.0)).collect::<Vec<usize>>()
        };
        let score =
            |row: &Row| 1_000 * found(row).len() + if self.delimiter == b' ' { 1 } else { row.cells.len().min(999) };
        let Some(row) = self.rows().take(PREAMBLE).min_by_key(|row| usize::MAX - score(row)) else {
            return (0, Error::input(self.name, format!("the file has no {noun}s"), mend));
        };
        let missing: Vec<String> = (0..fields.len())
            .filter(|field| !found(&row).contains(field))
            .map(|field| format!("`{}`", fields[field]))
            .collect();
        let cause = match row.cells.iter().all(|cell| cell.is_empty() || is_number(cell)) {
            true => format!(
                "this row has {} numbers, but {width}",
                row.cells.iter().filter(|cell| !cell.is_empty()).count()
            ),
            false => format!("no column is named {}", listed(&missing, "or")),
        };
        let guess = row
            .cells
            .iter()
            .filter(|cell| self.field_of(cell).is_none() && missing.len() == 1)
            .find_map(|cell| suggestion(cell, fields.iter().copied()));
        (score(&row), self.fault(&row, None, cause, guess.unwrap_or(mend)))
    }

    fn data<'s>(&'s self, columns: &'s Columns) -> impl Iterator<Item = Row> + 's {
        // Files that were joined repeat their header.
        self.rows().skip(columns.skipped).filter(|row| {
            columns.header.as_ref() != Some(&row.cells)
                && (!is_comment(&row.cells[0]) || columns.label == Some(0) && row.cells.len() >= columns.width)
        })
    }

    /// The decimal mark: the first that some number proves. With none proved it is the one that goes with the
    /// delimiter, and a number with the other one is refused.
    fn decimal_mark(&self, columns: &Columns) -> (char, bool) {
        let proved = |row: Row| {
            columns
                .fields
                .iter()
                .flatten()
                .find_map(|field| numerals::decimal_mark(&numerals::split(row.cells.get(field.0)?)?.0))
        };
        self.data(columns)
            .find_map(proved)
            .map_or((if self.delimiter == b';' { ',' } else { '.' }, false), |mark| (mark, true))
    }

    fn read(&self, columns: Columns) -> Result<Records> {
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
            for (field, place) in columns.fields.iter().enumerate() {
                let cell = place.and_then(|(column, _)| row.cells.get(column)).unwrap_or("");
                let Some((column, factor)) = place.filter(|_| field < self.schema.required || !cell.is_empty()) else {
                    values.push(f64::NAN);
                    continue;
                };
                let name = &self.schema.fields[field].name;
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
                values.push(value * self.factor(unit, field, &row, column)?.or(factor).unwrap_or(1.0));
                if !values[values.len() - 1].is_finite() {
                    return Err(refuse("is too large", "give a finite number"));
                }
            }
            names.extend(columns.label.map(|column| row.cells.get(column).unwrap_or("").to_owned()));
            if let Some(column) = row.cells.iter().position(|cell| SUMMARIES.contains(&folded(cell).as_str())) {
                return Err(self.fault(
                    &row,
                    Some(column),
                    format!("this row looks like a summary of the others, and not a {}", self.schema.noun),
                    "take it out, or give it another name",
                ));
            }
        }
        Ok(Records { values, width: columns.fields.len(), names, ignored: columns.ignored })
    }
}
