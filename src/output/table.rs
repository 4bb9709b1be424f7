//! Tables of text, for a terminal or a page.

use std::fmt::{self, Write};

use crate::dense;
use crate::digits::significant;

/// The digits of a number in a table.
pub const DIGITS: usize = 7;

/// Text with no control characters, which a terminal would obey.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Text as HTML and SVG must hold it.
pub fn escaped(text: &str) -> String {
    let allowed = |c: char| {
        if (c.is_control() && c != '\n' && c != '\t') || c == '\u{fffe}' || c == '\u{ffff}' { ' ' } else { c }
    };
    text.chars()
        .map(allowed)
        .collect::<String>()
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// "name [unit]", or the name alone.
pub fn labelled(name: &str, unit: &str) -> String {
    if unit.is_empty() { name.to_owned() } else { format!("{name} [{unit}]") }
}

/// Writes numbers that are at most `largest` with their decimal points in line.
pub fn aligned(largest: f64, digits: usize) -> impl Fn(f64) -> String {
    let decimals = (digits as f64 - 1.0 - largest.log10().floor()).max(0.0) as usize;
    move |value: f64| match value.abs() {
        size if size <= 1e-9 * largest => "0".into(),
        size if !(1e-3..1e13).contains(&largest) || size < 10f64.powi(2 - digits as i32) * largest => {
            significant(value, if size < 1e-3 * largest { 3 } else { digits })
        }
        _ => format!("{value:.decimals$}"),
    }
}

#[derive(Debug, Clone, Default)]
pub struct Table {
    pub headings: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    /// Adds a column, which has a cell for every row.
    pub fn column(&mut self, heading: impl Into<String>, cells: impl IntoIterator<Item = String>) {
        self.headings.push(heading.into());
        for (index, cell) in cells.into_iter().enumerate() {
            self.rows.resize(self.rows.len().max(index + 1), Vec::new());
            self.rows[index].push(cell);
        }
    }

    /// Adds a column of numbers. One that is missing is left blank.
    pub fn numbers(&mut self, heading: impl Into<String>, values: impl IntoIterator<Item = Option<f64>>) {
        let values: Vec<Option<f64>> = values.into_iter().collect();
        let write = aligned(dense::max_abs(&values.iter().flatten().copied().collect::<Vec<_>>()), DIGITS);
        self.column(heading, values.into_iter().map(|value| value.map_or(String::new(), &write)));
    }

    /// Whether a column holds words, which stand on the left.
    fn is_text(&self, column: usize) -> bool {
        self.rows.iter().any(|row| !row[column].is_empty() && row[column].parse::<f64>().is_err())
    }

    /// At most `most` rows.
    pub fn html(&self, most: usize) -> String {
        let classes: Vec<&str> =
            (0..self.headings.len()).map(|k| if self.is_text(k) { " class=\"words\"" } else { "" }).collect();
        let line =
            |tag: &str, cells: &[String]| {
                cells.iter().zip(&classes).fold("<tr>".to_owned(), |line, (cell, class)| {
                    format!("{line}<{tag}{class}>{}</{tag}>", escaped(cell))
                }) + "</tr>\n"
            };
        // However wide the table is, it stays a small part of a page.
        let most = most.min(5_000 / self.headings.len().max(1));
        let body: String = self.rows.iter().take(most).map(|row| line("td", row)).collect();
        let rest = if self.rows.len() > most {
            format!("<p>The first {most} of {} rows.</p>", self.rows.len())
        } else {
            String::new()
        };
        format!(
            "<div class=\"scroll\"><table>\n<thead>{}</thead>\n<tbody>\n{body}</tbody></table></div>{rest}\n",
            line("th", &self.headings)
        )
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines = || [&self.headings].into_iter().chain(&self.rows);
        let layout = |k: usize| (lines().map(|line| line[k].chars().count()).max().unwrap_or(0), self.is_text(k));
        let columns: Vec<(usize, bool)> = (0..self.headings.len()).map(layout).collect();
        lines().try_for_each(|line| writeln!(f, "{}", padded_line(line, &columns)))
    }
}

/// One line of a table whose columns have these widths, and hold words or not.
pub fn padded_line(cells: &[String], columns: &[(usize, bool)]) -> String {
    let mut line = String::new();
    for (cell, &(width, is_text)) in cells.iter().map(|cell| printable(cell)).zip(columns) {
        let padding = " ".repeat(width.saturating_sub(cell.chars().count()));
        let _ = if is_text { write!(line, "  {cell}{padding}") } else { write!(line, "  {padding}{cell}") };
    }
    line.trim_end().to_owned()
}
