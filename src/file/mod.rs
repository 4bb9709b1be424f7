//! Files into problems: `text` decodes, `document` parses, and `reader` takes the `keys` with their formulas and units.

pub mod document;
pub mod examples;
mod formula;
mod keys;
mod keywords;
mod models;
#[cfg(feature = "cli")]
mod numerals;
mod reader;
#[cfg(feature = "cli")]
pub mod schema;
mod spelling;
#[cfg(feature = "cli")]
pub mod states;
mod text;
mod units;
mod values;
#[cfg(feature = "cli")]
pub mod variation;
