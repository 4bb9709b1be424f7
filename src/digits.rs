//! Numbers as a person reads them.

/// `value` to `digits` significant digits, with an exponent only where plain decimals would be long.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return (value + 0.0).to_string();
    }
    let scientific = format!("{value:.*e}", digits.max(1) - 1);
    let rounded: f64 = scientific.parse().unwrap_or(value);
    if (1e-4..1e12).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// Six digits, for messages.
pub fn short(value: f64) -> String {
    significant(value, 6)
}

/// "1 impulse", "3 impulses".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// "a", "a and b", "a, b and c".
pub fn listed(items: &[String], conjunction: &str) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [rest @ .., last] => format!("{} {conjunction} {last}", rest.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_without_noise() {
        assert_eq!(significant(0.037359060989, 7), "0.03735906");
        assert_eq!(significant(84360.0, 7), "84360");
        assert_eq!(significant(-3.7359e-8, 3), "-3.74e-8");
        assert_eq!(significant(-0.0, 3), "0");
    }
}
