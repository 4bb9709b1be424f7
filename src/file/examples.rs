//! The built-in examples.

use super::spelling::{folded, suggestion};
use crate::error::{Error, Result};

macro_rules! examples {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../examples/", $name, ".toml")))),*] };
}

/// The name and the text of each.
pub const EXAMPLES: &[(&str, &str)] = examples![
    "prisma",
    "rendezvous",
    "phasing",
    "two-tles",
    "formation",
    "halo",
    "finite-burns",
    "hover-box",
    "station-approach",
    "keep-out",
    "safe-approach",
    "dosing",
    "scalar-polynomial",
    "nonsmooth",
    "nonsmooth-split"
];

/// The text of an example.
pub fn example(name: &str) -> Result<&'static str> {
    let found = EXAMPLES.iter().find(|example| folded(example.0) == folded(name.trim_end_matches(".toml")));
    found.map(|example| example.1).ok_or_else(|| {
        let names: Vec<&str> = EXAMPLES.iter().map(|example| example.0).collect();
        let mend =
            suggestion(name, names.iter().copied()).unwrap_or_else(|| format!("the examples are {}", names.join(", ")));
        Error::input("", format!("there is no example named \"{}\"", name.escape_debug()), mend)
    })
}
