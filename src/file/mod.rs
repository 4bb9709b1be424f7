//! Files into problems: `text` decodes, `document` parses, and `reader` takes the `keys` with their formulas and units.
//! `crafts` reads the two craft from inertial states, from a `tle` or from an `opm`.

mod burns;
mod crafts;
pub mod document;
pub mod examples;
mod formula;
mod keys;
mod keywords;
mod models;
mod numerals;
mod opm;
mod reader;
mod requirements;
#[cfg(feature = "cli")]
pub mod schema;
pub mod sheet;
mod spelling;
#[cfg(feature = "cli")]
pub mod states;
pub mod text;
mod times;
mod tle;
pub mod units;
pub mod values;
#[cfg(feature = "cli")]
pub mod variation;
