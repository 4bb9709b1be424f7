//! `lawden example`

use crate::error::{Error, Result};
use crate::file::spelling::{folded, suggestion};

macro_rules! examples {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("../../examples/", $name, ".toml")))),*] };
}

const EXAMPLES: &[(&str, &str)] = examples![
    "prisma",
    "rendezvous",
    "formation",
    "halo",
    "finite-burns",
    "hover-box",
    "dosing",
    "scalar-polynomial",
    "nonsmooth",
    "nonsmooth-split"
];

/// One example, or the list of them with their titles.
pub fn text(name: Option<&str>) -> Result<String> {
    let Some(name) = name else {
        let title = |text: &'static str| {
            text.lines().find_map(|line| line.strip_prefix("title = ")).unwrap_or("").trim_matches('"')
        };
        return Ok(EXAMPLES
            .iter()
            .fold(String::new(), |list, (name, text)| format!("{list}{name:18} {}\n", title(text))));
    };
    let found = EXAMPLES.iter().find(|example| folded(example.0) == folded(name.trim_end_matches(".toml")));
    found.map(|example| example.1.to_owned()).ok_or_else(|| {
        let mend = suggestion(name, EXAMPLES.iter().map(|example| example.0))
            .unwrap_or_else(|| "`lawden example` lists them".into());
        Error::input("", format!("there is no example named \"{}\"", name.escape_debug()), mend)
    })
}
