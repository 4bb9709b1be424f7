//! The ways in which people spell one thing.

/// A key or a name, with case, `-`, `_` and spaces not mattering.
pub fn folded(name: &str) -> String {
    name.trim().to_lowercase().replace(|c: char| c == '_' || c.is_whitespace() || is_minus(c), "")
}

/// The hyphen, and what word processors turn it into.
pub fn is_minus(c: char) -> bool {
    matches!(c, '-' | '\u{2010}'..='\u{2014}' | '\u{2212}' | '\u{ff0d}')
}

/// "did you mean ...?", if one of the `known` names is close to `typed`.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let typed = folded(&typed.chars().take(40).collect::<String>());
    let distance = |name: &str| {
        let name = folded(name);
        let is_abbreviation =
            typed.len().min(name.len()) >= 3 && (name.starts_with(&typed) || typed.starts_with(&name));
        strsim::damerau_levenshtein(&typed, &name).min(if is_abbreviation { 2 } else { usize::MAX })
    };
    let nearest = known.into_iter().min_by_key(|name| distance(name))?;
    (distance(nearest) <= (typed.len() + 3) / 3 && distance(nearest) < typed.len())
        .then(|| format!("did you mean `{nearest}`?"))
}
