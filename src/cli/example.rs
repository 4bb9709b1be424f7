//! `lawden example`

use crate::error::Result;
use crate::file::examples::{EXAMPLES, example};

/// One example, or the list of them with their titles.
pub fn text(name: Option<&str>) -> Result<String> {
    let title = |text: &'static str| {
        text.lines().find_map(|line| line.strip_prefix("title = ")).unwrap_or("").trim_matches('"')
    };
    let list =
        || EXAMPLES.iter().fold(String::new(), |list, (name, text)| format!("{list}{name:18} {}\n", title(text)));
    name.map_or_else(|| Ok(list()), |name| example(name).map(String::from))
}
