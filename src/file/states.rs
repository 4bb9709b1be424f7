//! A CSV file of initial states.

use std::path::Path;

use super::sheet::{Field, Records, Schema};
use super::spelling::folded;
use super::text;
use super::values::Expect;
use crate::error::{Result, require};
use crate::limits;
use crate::problem::Problem;

pub fn load(path: &Path, problem: &Problem) -> Result<Records> {
    let (layout, name) = (&problem.setting.layout, text::shown(path));
    let field = |(index, state): (usize, &String)| {
        // The velocity `vR` is also `R_dot`.
        let dotted = folded(state).strip_prefix('v').filter(|_| layout.has_speeds()).map(|axis| format!("{axis}dot"));
        let aliases = dotted.into_iter().chain([format!("x{}", index + 1)]).collect();
        Field { name: state.clone(), aliases, expect: Expect::state(layout, index, 0) }
    };
    let count = layout.states.len();
    let schema = Schema {
        fields: layout.states.iter().enumerate().map(field).collect(),
        required: count,
        noun: "state",
        width: format!("the model has {count} states"),
    };
    let states = schema.read(&text::read(path, limits::CSV_BYTES)?, &name)?;
    require!(states.count() > 0, name, "the file has a header but no states", "add a row for each initial state");
    Ok(states)
}
