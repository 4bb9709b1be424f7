//! Reading the values of a document by type: tables with known keys, numbers with units, functions of time.

use std::sync::Arc;

use super::document::{KEY, Node, Value};
use super::formula::parse::{Compiled, Compiler};
use super::formula::tape::Operand;
use super::keys::{Key, TOP, Type, advice_on};
use super::spelling::{folded, suggestion};
use super::units::Dimension;
use crate::digits::{counted, listed};
use crate::error::{Error, Result, require};
use crate::problem::dynamics::{Layout, Units};
use crate::problem::function::Function;

/// What a value must measure.
#[derive(Debug, Clone, Copy)]
pub enum Expect {
    /// Any unit will do, and is converted to SI.
    Anything,
    Exactly(Dimension),
    /// The three-body problem's own units, in which no unit has a meaning.
    Normalised,
}

impl Expect {
    pub const PURE: Self = Self::Exactly(Dimension::PURE);

    /// A quantity of this dimension in a model with these units.
    pub fn of(units: Units, dimension: Dimension) -> Self {
        match units {
            Units::Normalised => Self::Normalised,
            Units::Unknown if dimension != Dimension::TIME => Self::Anything,
            _ => Self::Exactly(dimension),
        }
    }

    /// State number `index`, differentiated so many times.
    pub fn state(layout: &Layout, index: usize, derivative: i32) -> Self {
        let dimension = if index < layout.lengths { Dimension::LENGTH } else { Dimension::SPEED };
        Self::of(layout.units, dimension.times(Dimension::TIME, -derivative))
    }

    pub fn check(self, given: Option<Dimension>, place: &str) -> Result<()> {
        match (self, given) {
            (Self::Exactly(wanted), Some(given)) if given != wanted => {
                let ((wanted, units), given) = (wanted.described(), given.described().0);
                Err(Error::input(
                    place,
                    format!("this must be {wanted}, but its unit is that of {given}"),
                    format!("give it in {units}"),
                ))
            }
            (Self::Normalised, Some(given)) if given != Dimension::PURE => Err(Error::input(
                place,
                "this is in normalised units, and cannot have a unit",
                "give a bare number; to work in km and m/s, set `length_unit` and `time_unit` in [dynamics]",
            )),
            (Self::Anything, Some(given)) if given.has_force() => {
                Err(Error::input(place, "only `thrust` can be a force", "write a product with *, as in 2*n"))
            }
            _ => Ok(()),
        }
    }
}

/// What is known of a matrix before it is read, which gives the shape of one whose entries come in a single row.
#[derive(Clone, Copy)]
pub enum MatrixShape {
    Square,
    Rows(usize),
    Columns(usize),
}

impl MatrixShape {
    /// The rows and the columns, if so many entries fit.
    fn of(self, entries: usize) -> Option<(usize, usize)> {
        let (rows, columns) = match self {
            Self::Square => (entries.isqrt(), entries.isqrt()),
            Self::Rows(rows) => (rows, entries / rows.max(1)),
            Self::Columns(columns) => (entries / columns.max(1), columns),
        };
        (entries > 0 && rows * columns == entries).then_some((rows, columns))
    }

    fn demand(self) -> String {
        match self {
            Self::Square => "those make no square matrix".into(),
            Self::Rows(rows) => format!("those make no matrix of {}", counted(rows, "row")),
            Self::Columns(columns) => format!("those make no matrix of {}", counted(columns, "column")),
        }
    }
}

/// A value of the document, and its place for messages.
#[derive(Clone)]
pub struct Entry<'a> {
    pub node: &'a Node,
    pub place: String,
}

impl<'a> Entry<'a> {
    fn within(&self, key: &str) -> String {
        if self.place.is_empty() { key.to_owned() } else { format!("{}.{key}", self.place) }
    }

    pub fn refuse<T>(&self, cause: impl Into<String>, mend: impl Into<String>) -> Result<T> {
        Err(Error::input(&self.place, cause, mend))
    }

    fn wrong_type<T>(&self, wanted: &str, example: &str) -> Result<T> {
        let found = match self.node.value {
            Value::Number(_) => "a number",
            Value::Text(_) => "text",
            Value::Flag(_) => "true or false",
            Value::List(_) => "a list",
            Value::Table(_) => "a table",
            Value::Function(..) => "a function of another shape",
        };
        self.refuse(format!("this must be {wanted}, but it is {found}"), format!("write it as in {example}"))
    }

    /// The keys as typed, and their entries.
    pub fn entries(&self) -> Result<Vec<(&'a str, Entry<'a>)>> {
        let Value::Table(entries) = &self.node.value else {
            return self.wrong_type("a table", &format!("[{}], with its keys on the lines below", self.place));
        };
        Ok(entries.iter().map(|(key, node)| (key.as_str(), Entry { node, place: self.within(key) })).collect())
    }

    /// Checks that this is a table with none but the `known` keys, each once.
    pub fn table(self, known: &[Key]) -> Result<Self> {
        let mut seen = Vec::new();
        for (key, entry) in self.entries()? {
            let Some(&(name, ..)) = known.iter().find(|other| folded(other.0) == folded(key)) else {
                return Err(Error::input(
                    entry.place,
                    format!("`{}` is not a known key here", key.escape_debug()),
                    mend_for_key(key, known),
                )
                .focused(KEY));
            };
            if seen.contains(&name) {
                return Err(Error::input(
                    entry.place,
                    format!("`{name}` is given twice, in two spellings"),
                    "keep one",
                )
                .focused(KEY));
            }
            seen.push(name);
        }
        Ok(self)
    }

    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.node.get(key).map(|node| Entry { node, place: self.within(key) })
    }

    pub fn required(&self, key: &str, example: &str) -> Result<Entry<'a>> {
        self.get(key).ok_or_else(|| Error::input(self.within(key), "this is missing", format!("add {example}")))
    }

    /// The items of a list. A lone value stands for a list of one.
    pub fn items(&self) -> Vec<Entry<'a>> {
        let nodes = if let Value::List(items) = &self.node.value { items } else { std::slice::from_ref(self.node) };
        nodes.iter().enumerate().map(|(i, node)| Entry { node, place: format!("{}[{}]", self.place, i + 1) }).collect()
    }

    /// The items of a list that must have one for each of `names`.
    pub fn items_for(&self, names: &[String]) -> Result<Vec<Entry<'a>>> {
        let items = self.items();
        if items.len() != names.len() {
            let (given, wanted) = (items.len(), names.len());
            return self.refuse(
                format!("the length of this list is {given}, but it must be {wanted}"),
                format!("give one entry for each of {}", names.join(", ")),
            );
        }
        Ok(items)
    }

    pub fn text(&self) -> Result<String> {
        match &self.node.value {
            Value::Text(text) => Ok(text.clone()),
            Value::Number(number) => Ok(number.to_string()),
            _ => self.wrong_type("text", "\"some words\""),
        }
    }

    /// Whether this is one of the `words`, in any spelling.
    pub fn says(&self, words: &[&str]) -> bool {
        matches!(&self.node.value, Value::Text(text) if !text.trim_start().starts_with(super::spelling::is_minus) && words.contains(&folded(text).as_str()))
    }

    pub fn flag(&self) -> Result<bool> {
        match self.node.value {
            Value::Flag(flag) => Ok(flag),
            _ if self.says(&["true", "yes"]) => Ok(true),
            _ if self.says(&["false", "no"]) => Ok(false),
            _ => self.wrong_type("true or false", "`false`"),
        }
    }

    /// Which of the `choices` this is.
    pub fn choice(&self, choices: &[&str]) -> Result<usize> {
        let typed = self.text()?;
        choices.iter().position(|choice| folded(choice) == folded(&typed)).ok_or_else(|| {
            let all = listed(&choices.iter().map(|choice| format!("\"{choice}\"")).collect::<Vec<_>>(), "or");
            let mend = suggestion(&typed, choices.iter().copied())
                .map_or(format!("write {all}"), |guess| format!("{guess} The choices are {all}"));
            Error::input(&self.place, format!("\"{}\" is not one of the choices", typed.escape_debug()), mend)
        })
    }

    /// A number, a formula, a column of a table, or a function with one entry.
    pub(super) fn compiled(&self, compiler: &mut Compiler) -> Result<Compiled> {
        let plain = |operand: Operand, dimension: Option<Dimension>| Compiled { operand, dimension, uses_angle: false };
        Ok(match &self.node.value {
            Value::Number(number) => plain(Operand::Constant(*number), None),
            Value::Text(text) => compiler.compile(text, &self.place)?,
            Value::Function(function, _) if function.0.entries() == 1 => {
                plain(compiler.tape.push_data(function.clone()), None)
            }
            Value::Table(_) if self.node.is_data() => {
                let (function, dimension) = compiler.files.open(self)?.column()?;
                plain(compiler.tape.push_data(function), dimension)
            }
            _ => return self.wrong_type("a number or a formula", "2.5, \"3 km\" or \"sqrt(2)\""),
        })
    }

    fn compile(&self, compiler: &mut Compiler, expect: Expect) -> Result<Operand> {
        let Compiled { operand, dimension, uses_angle } = self.compiled(compiler)?;
        expect.check(dimension, &self.place)?;
        if let Operand::Constant(value) = operand {
            let fault = if value.is_nan() { "undefined (NaN, not a number)" } else { "infinite" };
            require!(value.is_finite(), &self.place, "this is {fault}", "give a finite value");
            let lacks_unit = matches!(expect, Expect::Exactly(Dimension::ANGLE))
                && value != 0.0
                && dimension.is_none()
                && !uses_angle;
            require!(!lacks_unit, &self.place, "this angle has no unit", "write \"{value} deg\" or \"{value} rad\"");
        }
        Ok(operand)
    }

    pub fn number(&self, compiler: &mut Compiler, expect: Expect) -> Result<f64> {
        match self.compile(compiler, expect)? {
            Operand::Constant(value) => Ok(value),
            _ => self.refuse(
                "this must be a constant, but it depends on t",
                "take t out, also from the parameters that it uses",
            ),
        }
    }

    /// The number under an optional key.
    pub fn number_at(&self, key: &str, compiler: &mut Compiler, expect: Expect) -> Result<Option<f64>> {
        self.get(key).map(|entry| entry.number(compiler, expect)).transpose()
    }

    pub fn whole_number(&self, compiler: &mut Compiler) -> Result<u64> {
        let value = self.number(compiler, Expect::PURE)?;
        require!(
            value.fract() == 0.0 && (0.0..9e15).contains(&value),
            &self.place,
            "{value} is not a whole number from 0 to 9e15",
            "give one, such as 100"
        );
        Ok(value as u64)
    }

    /// Whether this is plus or minus infinity.
    pub fn infinity(&self) -> Option<f64> {
        let value = match &self.node.value {
            Value::Number(number) => *number,
            Value::Text(text) => {
                text.trim().replace(super::spelling::is_minus, "-").replace('∞', "inf").parse().ok()?
            }
            _ => return None,
        };
        value.is_infinite().then_some(value)
    }

    pub fn scalar_function(&self, compiler: &mut Compiler, expect: Expect) -> Result<Function> {
        match &self.node.value {
            Value::Function(function, _) => Ok(function.clone()),
            _ => function_of(std::slice::from_ref(self), compiler, |_| expect),
        }
    }

    fn is_whole_table(&self) -> bool {
        self.node.is_data() && self.get("column").is_none()
    }

    pub fn vector_function(
        &self,
        names: &[String],
        compiler: &mut Compiler,
        expect: impl Fn(usize) -> Expect,
    ) -> Result<Function> {
        match &self.node.value {
            Value::Function(function, _) => Ok(function.clone()),
            _ if self.is_whole_table() => compiler.files.open(self)?.vector(names, expect),
            _ => function_of(&self.items_for(names)?, compiler, expect),
        }
    }

    /// The rows of a matrix, which are all as long as the first.
    pub fn rows(&self) -> Result<Vec<Vec<Entry<'a>>>> {
        let rows: Vec<Vec<Entry>> = self.items().iter().map(Entry::items).collect();
        require!(
            rows.first().is_some_and(|row| !row.is_empty()),
            &self.place,
            "this matrix is empty",
            "write it row by row, as in [[0, 1], [-1, 0]]"
        );
        if let Some(odd) = rows.iter().position(|row| row.len() != rows[0].len()) {
            let cause =
                format!("this row has {}, but the first has {}", counted(rows[odd].len(), "column"), rows[0].len());
            return self.items()[odd].refuse(cause, "make all rows equally long");
        }
        Ok(rows)
    }

    /// A matrix, with its numbers of rows and columns.
    pub fn matrix_function(&self, compiler: &mut Compiler, known: MatrixShape) -> Result<(Function, usize, usize)> {
        if let Value::Function(function, shape) = &self.node.value {
            let given = (shape.first().copied().unwrap_or(1), shape.iter().skip(1).product());
            let (rows, columns) = known.of(given.0).filter(|_| shape.len() == 1).unwrap_or(given);
            return Ok((function.clone(), rows, columns));
        }
        if self.is_whole_table() {
            let table = compiler.files.open(self)?;
            let (rows, columns) = known.of(table.width()).map_or_else(|| table.refuse_width(&known.demand()), Ok)?;
            return Ok((table.matrix()?, rows, columns));
        }
        let rows = self.rows()?;
        Ok((function_of(&rows.concat(), compiler, |_| Expect::Anything)?, rows.len(), rows[0].len()))
    }
}

fn function_of(entries: &[Entry], compiler: &mut Compiler, expect: impl Fn(usize) -> Expect) -> Result<Function> {
    let operands =
        entries.iter().enumerate().map(|(i, entry)| entry.compile(compiler, expect(i))).collect::<Result<Vec<_>>>()?;
    let constants: Option<Vec<f64>> = operands
        .iter()
        .map(|operand| if let Operand::Constant(value) = operand { Some(*value) } else { None })
        .collect();
    Ok(constants.map_or_else(|| Function(Arc::new(compiler.tape.extract(&operands).with_limits())), Function::from))
}

/// What to do about an unknown key: another table may have it, or it may be misspelt.
fn mend_for_key(key: &str, known: &[Key]) -> String {
    let is_it = |other: &Key| folded(other.0) == folded(key);
    let home = TOP.iter().find_map(|&(name, kind, _)| match kind {
        Type::Table(keys) if keys.iter().any(is_it) => Some(format!("it belongs under [{name}]")),
        Type::List(Type::Table(keys)) if keys.iter().any(is_it) => Some(format!("it belongs under [[{name}]]")),
        _ if folded(name) == folded(key) => Some("it belongs at the top level of the file".to_owned()),
        _ => None,
    });
    let names = known.iter().map(|other| other.0);
    home.or_else(|| advice_on(key))
        .or_else(|| suggestion(key, names.clone()))
        .unwrap_or_else(|| format!("the keys here are {}", names.collect::<Vec<_>>().join(", ")))
}
