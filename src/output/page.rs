//! One self-contained HTML page: no scripts, and nothing fetched.

use super::chart::Chart;
use super::table::{Table, escaped};
use crate::problem::Problem;

const STYLE: &str = include_str!("page.css");
/// What the parts of a page may take, so that it stays under a megabyte.
const FIGURE_BYTES: usize = 650_000;
const SOURCE_CHARACTERS: usize = 20_000;
const TABLE_ROWS: usize = 200;

pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// `kind` stands in for a title that the problem does not have.
    pub fn new(problem: &Problem, kind: &str, subtitle: &str) -> Self {
        let title = escaped(&problem.title().unwrap_or(kind).chars().take(300).collect::<String>());
        Self { body: format!("<header><h1>{title}</h1><p>{}</p></header>\n", escaped(subtitle)), title }
    }

    /// A line that stands out. Its `class` is a status, or "warning".
    pub fn banner(&mut self, class: &str, text: &str) {
        let (label, rest) = text.split_once(": ").unwrap_or(("", text));
        self.body += &format!("<p class=\"banner {class}\"><b>{}</b> {}</p>\n", escaped(label), escaped(rest));
    }

    pub fn section(&mut self, heading: &str, explanation: &str) {
        self.body += &format!("<h2>{}</h2>\n", escaped(heading));
        if !explanation.is_empty() {
            self.body += &format!("<p class=\"note\">{}</p>\n", escaped(explanation));
        }
    }

    pub fn table(&mut self, table: &Table) {
        self.body += &table.html(TABLE_ROWS);
    }

    pub fn facts(&mut self, facts: &[(String, String)]) {
        let items: String = facts
            .iter()
            .map(|(name, value)| format!("<dt>{}</dt><dd>{}</dd>", escaped(name), escaped(value)))
            .collect();
        self.body += &format!("<dl>{items}</dl>\n");
    }

    pub fn figures(&mut self, charts: &[Chart]) {
        let (mut drawn, mut left_out) = (String::new(), 0);
        for svg in charts.iter().map(Chart::to_svg) {
            if drawn.len() + svg.len() < FIGURE_BYTES {
                drawn += &format!("<figure>{svg}</figure>\n")
            } else {
                left_out += 1
            }
        }
        self.body += &format!("<div class=\"figures\">\n{drawn}</div>\n");
        if left_out > 0 {
            self.body +=
                &format!("<p class=\"note\">Left out to keep the page small: {left_out} of the figures.</p>\n");
        }
    }

    /// Ends the page with the problem file, if there was one.
    pub fn finish(mut self, problem: &Problem) -> String {
        if let Some(source) = &problem.setting.statement.source {
            let shown: String = source.chars().take(SOURCE_CHARACTERS).collect();
            self.section("Problem file", if shown.len() < source.len() { "Only its beginning is shown." } else { "" });
            self.body += &format!("<pre>{}</pre>\n", escaped(shown.trim_end()));
        }
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\"><head><meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{}</title>\n<style>\n{STYLE}</style></head>\n<body>\n{}<footer>lawden {}</footer>\n</body></html>\n",
            self.title,
            self.body,
            env!("CARGO_PKG_VERSION")
        )
    }
}
