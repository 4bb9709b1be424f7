//! Files into problems: `text` decodes, `document` parses, and `reader` takes the `keys` with their formulas and units.

pub mod document;
mod formula;
pub mod keys;
mod models;
mod reader;
mod spelling;
mod text;
mod units;
mod values;
