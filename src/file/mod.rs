//! Files into problems: `text` decodes, `document` parses, and `reader` takes the `keys` with their formulas and units.

pub mod document;
mod formula;
pub mod keys;
mod models;
#[cfg(feature = "cli")]
mod numerals;
mod reader;
pub mod spelling;
#[cfg(feature = "cli")]
pub mod states;
mod text;
mod units;
mod values;
#[cfg(feature = "cli")]
pub mod variation;
