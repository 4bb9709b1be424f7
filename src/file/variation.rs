//! A range for one value of a document: KEY=FROM:TO:COUNT.

use super::document::{Document, Value};
use super::formula::parse::{Compiled, Compiler};
use super::formula::tape::Operand;
use super::spelling::{folded, suggestion};
use crate::digits::significant;
use crate::error::{Error, Result, require};
use crate::limits;

const FORM: &str = "write KEY=FROM:TO:COUNT, as in time.end=1h:3h:21";

pub struct Variation {
    pub key: String,
    pub count: usize,
    /// As typed; empty if there is none.
    pub unit: String,
    factor: f64,
    /// In that unit.
    ends: [f64; 2],
}

impl Variation {
    pub fn parse(text: &str, document: &Document) -> Result<Self> {
        let malformed =
            || Error::input("--vary", format!("\"{}\" is not a key with a range", text.escape_debug()), FORM);
        let (key, range) = text.split_once('=').ok_or_else(malformed)?;
        let [from, to, count] = range.split(':').collect::<Vec<_>>()[..] else { return Err(malformed()) };
        let (key, most) = (key.trim().to_owned(), limits::SWEEP_POINTS);
        let count = count.trim().parse::<f64>().ok().filter(|count| count.fract() == 0.0).ok_or_else(malformed)?;
        require!(
            (1.0..=most as f64).contains(&count),
            "--vary",
            "a count of {count} is outside the limits",
            "give from 1 to {most} points"
        );
        // A parameter that the file lacks would be added, and would change nothing.
        if let Some((_, name)) = key.split_once('.').filter(|(table, _)| folded(table) == "parameters") {
            let table = document.root.get("parameters");
            if table.and_then(|table| table.get(name)).is_none() {
                let names = table
                    .iter()
                    .flat_map(|table| if let Value::Table(entries) = &table.value { &entries[..] } else { &[] });
                let mend = suggestion(name, names.map(|entry| entry.0.as_str()))
                    .unwrap_or_else(|| "define it in [parameters], and use it in a formula".into());
                return Err(Error::input("--vary", format!("the file has no parameter `{name}`"), mend));
            }
        }
        // The file as it stands may be wrong only in the value that is to be varied.
        let mut compiler = document.statement().map_or_else(|_| Compiler::default(), |statement| statement.1);
        let mut end = |text: &str| match compiler.split(text, "--vary")? {
            (Compiled { operand: Operand::Constant(value), .. }, unit) if value.is_finite() => {
                Ok((value, unit.map(|(text, factor, dimension)| (text.to_owned(), factor, dimension))))
            }
            _ => Err(Error::input("--vary", format!("\"{text}\" is not a finite constant"), FORM)),
        };
        let (from, to) = (end(from)?, end(to)?);
        match (&from.1, &to.1) {
            (Some(first), Some(second)) => {
                require!(
                    first.2 == second.2,
                    "--vary",
                    "the two ends have units of different kinds",
                    "give both in one unit"
                );
            }
            (None, Some(_)) | (Some(_), None) => {
                let is_zero = if from.1.is_none() { from.0 } else { to.0 } == 0.0;
                require!(
                    is_zero,
                    "--vary",
                    "only one end of the range has a unit",
                    "give both ends a unit, as in 1h:3h:21, or neither"
                );
            }
            (None, None) => {}
        }
        let (unit, factor) =
            to.1.as_ref().or(from.1.as_ref()).map_or((String::new(), 1.0), |unit| (unit.0.clone(), unit.1));
        let ends = [from, to].map(|(value, own)| own.map_or(value, |own| value * (own.1 / factor)));
        Ok(Self { key, count: count as usize, unit, factor, ends })
    }

    pub fn has_key_of(&self, other: &Self) -> bool {
        folded(&self.key) == folded(&other.key)
            && (self.key == other.key || !folded(&self.key).starts_with("parameters"))
    }

    pub fn heading(&self) -> String {
        if self.unit.is_empty() { self.key.clone() } else { format!("{} [{}]", self.key, self.unit) }
    }

    /// The value at a step, in the unit that was typed. Rounding makes 0.3 of what would be 0.30000000000000004.
    pub fn value(&self, step: usize) -> f64 {
        let share = step as f64 / (self.count - 1).max(1) as f64;
        let value = self.ends[0] * (1.0 - share) + self.ends[1] * share;
        if step == 0 || step + 1 == self.count { value } else { significant(value, 15).parse().unwrap_or(value) }
    }

    pub fn in_si(&self, step: usize) -> f64 {
        self.value(step) * self.factor
    }

    pub fn apply(&self, document: &mut Document, step: usize) -> Result<()> {
        let value = self.value(step);
        document.set(
            &self.key,
            if self.unit.is_empty() { Value::Number(value) } else { Value::Text(format!("{value:e} {}", self.unit)) },
        )
    }
}
