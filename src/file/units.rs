//! Units and their dimensions.

use std::f64::consts::PI;

use super::spelling::{is_minus, suggestion};

/// The powers of length, time, mass, angle and force. Force stands apart, so that "2 n" is never read as newtons where a
/// formula was meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Dimension([i32; 5]);

impl Dimension {
    pub const PURE: Self = Self([0, 0, 0, 0, 0]);
    pub const LENGTH: Self = Self([1, 0, 0, 0, 0]);
    pub const TIME: Self = Self([0, 1, 0, 0, 0]);
    pub const MASS: Self = Self([0, 0, 1, 0, 0]);
    pub const ANGLE: Self = Self([0, 0, 0, 1, 0]);
    pub const SPEED: Self = Self([1, -1, 0, 0, 0]);
    pub const ACCELERATION: Self = Self([1, -2, 0, 0, 0]);
    pub const GRAVITY: Self = Self([3, -2, 0, 0, 0]);
    pub const FORCE: Self = Self([0, 0, 0, 0, 1]);

    pub fn has_force(self) -> bool {
        self.0[4] != 0
    }

    pub fn times(self, other: Self, power: i32) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + power * other.0[i]))
    }

    /// What it is called, and units of it.
    pub fn described(self) -> (&'static str, &'static str) {
        match self {
            Self::PURE => ("a pure number", "figures alone, with no unit"),
            Self::LENGTH => ("a length", "m or km"),
            Self::TIME => ("a time", "s, min, h or days"),
            Self::MASS => ("a mass", "kg"),
            Self::ANGLE => ("an angle", "deg or rad"),
            Self::SPEED => ("a speed", "m/s or km/s"),
            Self::ACCELERATION => ("an acceleration", "m/s^2 or mm/s^2"),
            Self::GRAVITY => ("a gravitational parameter", "m^3/s^2 or km^3/s^2"),
            Self::FORCE => ("a force", "N or mN"),
            _ => ("a quantity of another kind", "the right unit"),
        }
    }
}

/// Stands for the Keplerian period in the table.
const ORBIT: f64 = 0.0;

const UNITS: [(&str, f64, Dimension); 34] = [
    ("m meter metre", 1.0, Dimension::LENGTH),
    ("km kms kilometer kilometre", 1e3, Dimension::LENGTH),
    ("cm centimeter centimetre", 1e-2, Dimension::LENGTH),
    ("mm millimeter millimetre", 1e-3, Dimension::LENGTH),
    ("um µm μm micrometer micrometre micron", 1e-6, Dimension::LENGTH),
    ("ft foot feet", 0.3048, Dimension::LENGTH),
    ("mi mile", 1609.344, Dimension::LENGTH),
    ("nmi", 1852.0, Dimension::LENGTH),
    ("au", 149_597_870_700.0, Dimension::LENGTH),
    ("s sec second", 1.0, Dimension::TIME),
    ("ms msec millis millisecond", 1e-3, Dimension::TIME),
    ("us µs μs usec microsecond", 1e-6, Dimension::TIME),
    ("ns nsec nanosecond", 1e-9, Dimension::TIME),
    ("min minute", 60.0, Dimension::TIME),
    ("h hr hrs hour", 3600.0, Dimension::TIME),
    ("d day", 86_400.0, Dimension::TIME),
    ("week", 604_800.0, Dimension::TIME),
    ("yr year", 31_557_600.0, Dimension::TIME),
    ("orbit rev revolution period", ORBIT, Dimension::TIME),
    ("kg kilogram", 1.0, Dimension::MASS),
    ("g gram", 1e-3, Dimension::MASS),
    ("tonne", 1e3, Dimension::MASS),
    ("lb lbs lbm", 0.453_592_37, Dimension::MASS),
    ("rad radian", 1.0, Dimension::ANGLE),
    ("mrad", 1e-3, Dimension::ANGLE),
    ("deg degree ° º ˚", PI / 180.0, Dimension::ANGLE),
    ("arcmin", PI / 10_800.0, Dimension::ANGLE),
    ("arcsec", PI / 648_000.0, Dimension::ANGLE),
    ("n newton", 1.0, Dimension::FORCE),
    ("kn kilonewton", 1e3, Dimension::FORCE),
    ("mn millinewton", 1e-3, Dimension::FORCE),
    ("un µn μn micronewton", 1e-6, Dimension::FORCE),
    ("lbf", 4.448_221_615_260_5, Dimension::FORCE),
    ("% percent", 0.01, Dimension::PURE),
];

/// The cause and the mend.
type Fault = (String, String);

fn named(name: &str, orbital_period: Option<f64>) -> Result<(f64, Dimension), Fault> {
    if name == "Mm" {
        return Err(("`Mm` may be megametres or millimetres".into(), "write km or mm".into()));
    }
    if name == "MN" {
        return Err(("`MN` may be meganewtons or millinewtons".into(), "write kN or mN".into()));
    }
    let lower = name.to_lowercase();
    let singular = lower.strip_suffix('s').filter(|stem| stem.len() > 2).unwrap_or(&lower);
    match UNITS.iter().find(|unit| unit.0.split(' ').any(|spelling| spelling == lower || spelling == singular)) {
        Some(&(_, ORBIT, dimension)) => orbital_period.map(|period| (period, dimension)).ok_or_else(|| {
            (
                format!("there is no orbit here for `{name}` to be the period of"),
                "give the time in s, min, h or days, or in the model's own units".into(),
            )
        }),
        Some(&(_, factor, dimension)) => Ok((factor, dimension)),
        None => {
            let otherwise =
                || "use m, km, s, min, h, days, orbits, deg, rad, kg, or a quotient such as mm/s^2".to_owned();
            let shown: String = name.chars().take(40).flat_map(char::escape_debug).collect();
            Err((
                format!("`{shown}` is not a known unit"),
                suggestion(name, UNITS.iter().flat_map(|unit| unit.0.split(' '))).unwrap_or_else(otherwise),
            ))
        }
    }
}

/// Refuses `ms-1` and its like, where the `s` may be the second or a part of the unit before it.
fn check_not_per_second(name: &str, exponent: &str) -> Result<(), Fault> {
    let power = exponent.trim_start_matches('^').strip_prefix('-');
    let is_other_unit = |stem: &&str| named(stem, None).is_ok_and(|unit| unit.1 != Dimension::TIME);
    match name.strip_suffix(['s', 'S']).filter(is_other_unit).zip(power) {
        Some((stem, power)) => {
            let per = if power == "1" { "s".to_owned() } else { format!("s^{power}") };
            let cause = format!("`{name}{exponent}` is ambiguous: it may be {stem}/{per}, or a power of `{name}`");
            Err((cause, format!("write {stem}/{per}, or 1/{name} for the other")))
        }
        None => Ok(()),
    }
}

/// The factor to SI and the dimension of a unit such as `km`, `m/s^2`, `m s-2`, `km³/s²` or `1/h`.
pub fn parse(text: &str, orbital_period: Option<f64>) -> Result<(f64, Dimension), Fault> {
    let plain = text
        .replace("**", "^")
        .replace(is_minus, "-")
        .replace('⁻', "-")
        .replace('¹', "1")
        .replace('²', "2")
        .replace('³', "3")
        .replace(" per ", "/")
        // As in mps, kmps and mmps2.
        .replace("mps", "m/s")
        .replace("MPS", "m/s");
    let (mut factor, mut dimension) = (1.0, Dimension::PURE);
    for (part, quotient) in plain.trim_end_matches('.').split('/').enumerate() {
        let words: Vec<&str> =
            quotient.split(|c: char| c.is_whitespace() || "*·⋅.".contains(c)).filter(|word| !word.is_empty()).collect();
        if words == ["1"] && part == 0 && plain.contains('/') {
            continue;
        }
        if words.is_empty() || words.len() + part > 6 {
            return Err(("this is not a unit".into(), "write a unit such as km or m/s^2 after the formula".into()));
        }
        for word in words {
            let (name, exponent) = word.split_at(
                word.find(|c: char| c.is_ascii_digit() || c == '^' || c == '-')
                    .filter(|&at| at > 0)
                    .unwrap_or(word.len()),
            );
            check_not_per_second(name, exponent)?;
            let (own_factor, own_dimension) = named(name, orbital_period)?;
            let power = if exponent.is_empty() {
                Some(1)
            } else {
                exponent.trim_start_matches('^').parse::<i32>().ok().filter(|power| (-4..=4).contains(power))
            };
            let power =
                power.ok_or_else(|| named(word, None).err().unwrap_or_default())? * if part == 0 { 1 } else { -1 };
            factor = if power < 0 { factor / own_factor.powi(-power) } else { factor * own_factor.powi(power) };
            dimension = dimension.times(own_dimension, power);
        }
    }
    Ok((factor, dimension))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_agree() {
        for text in [
            "mm/s^2",
            "mm/s2",
            "mm/s²",
            "mm s^-2",
            "mm·s⁻²",
            "MM/S**2",
            "mm/s/s",
            "millimetres per second^2",
            "mm / sec2",
            "mmps2",
        ] {
            assert_eq!(parse(text, None).unwrap(), (1e-3, Dimension::ACCELERATION), "{text}");
        }
        assert_eq!(parse("km^3/s^2", None).unwrap(), (1e9, Dimension::GRAVITY));
        assert_eq!(parse("Orbits", Some(5400.0)).unwrap(), (5400.0, Dimension::TIME));
        assert_eq!(parse("1/h", None).unwrap().0, 1.0 / 3600.0);
        assert!(
            ["Mm", "m/", "m^x", "km + 3 m", "000 m", "ms-1", "kms^-2", "degs⁻¹"]
                .iter()
                .all(|text| parse(text, None).is_err())
        );
    }
}
