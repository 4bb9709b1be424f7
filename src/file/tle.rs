//! Two-line element sets, as they are copied from a page or a mail.

use std::sync::Arc;

use super::text::plain_lines;
use crate::error::{Error, Result, require};
use crate::orbit::body::Body;
use crate::orbit::ephemeris::{Ephemeris, Motion};
use crate::problem::date::Date;

const LENGTH: usize = 69;
/// The columns of the catalogue number on both lines, and of the international designator on the first.
const NUMBER: std::ops::Range<usize> = 2..7;
const DESIGNATOR: std::ops::Range<usize> = 9..17;
/// Years of two digits from this one on are in the twentieth century.
const FIRST_YEAR: u32 = 57;
const MEND: &str = "copy both lines again as they were published, with every space";

impl Ephemeris {
    /// Reads the two lines of a TLE, which may follow a line with a name.
    pub fn from_tle(text: &str) -> Result<Self> {
        Self::read_tle(text, "tle")
    }

    pub(super) fn read_tle(text: &str, place: &str) -> Result<Self> {
        // A browser or a word processor may have changed the spaces and the hyphens.
        let text = plain_lines(text).replace('\u{a0}', " ").replace(super::spelling::is_minus, "-");
        let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        let (name, first, second) = match lines[..] {
            [first, second] => (None, first, second),
            [name, first, second] => (Some(name.strip_prefix("0 ").unwrap_or(name)), first, second),
            _ => {
                let cause = format!("a TLE has two lines, after a name if there is one, but this has {}", lines.len());
                return Err(Error::input(
                    place,
                    cause,
                    "give one TLE: a list of its lines, or one string in triple quotes",
                ));
            }
        };
        check_line(first, 1, place)?;
        check_line(second, 2, place)?;
        let (one, other) = (&first[NUMBER], &second[NUMBER]);
        require!(
            one == other,
            place,
            "line 1 is of the object {one}, and line 2 of {other}",
            "give two lines of one TLE"
        );

        let damaged = |cause: String| Error::input(place, cause, MEND);
        let elements = sgp4::Elements::from_tle(None, first.as_bytes(), second.as_bytes())
            .map_err(|error| damaged(error.to_string().replace("TLE parse error", "a field of the TLE is damaged")))?;
        let is_orbit = (0.0..=180.0).contains(&elements.inclination) && elements.mean_motion > 0.0;
        // TLEs are fitted with the constants of WGS 72.
        let constants = sgp4::Constants::from_elements_afspc_compatibility_mode(&elements).ok().filter(|_| is_orbit);
        let constants = constants.ok_or_else(|| damaged("the elements on line 2 of the TLE are no orbit".into()))?;
        let epoch = Date::parse(&elements.datetime.to_string());
        Ok(Self {
            place: place.into(),
            name: name.map(String::from),
            designator: designator(first[DESIGNATOR].trim()),
            mass: None,
            body: Body::Earth,
            epoch: epoch.map_err(|_| damaged("the epoch on line 1 of the TLE is no date".into()))?,
            motion: Motion::Sgp4(Arc::new(constants)),
        })
    }
}

fn check_line(line: &str, number: usize, place: &str) -> Result<()> {
    if let Some((column, odd)) = (1..).zip(line.chars()).find(|(_, c)| !(' '..='~').contains(c)) {
        return Err(Error::input(place, format!("line {number} of the TLE has {odd:?} in column {column}"), MEND));
    }
    require!(
        line.starts_with(&format!("{number} ")),
        place,
        "line {number} of the TLE does not start with \"{number} \"",
        "give both lines, in their order"
    );
    let length = line.len();
    require!(length == LENGTH, place, "line {number} of the TLE has {length} characters, not {LENGTH}", "{MEND}");
    let (body, stated) = line.split_at(LENGTH - 1);
    let sum = body.chars().map(|c| c.to_digit(10).unwrap_or(u32::from(c == '-'))).sum::<u32>() % 10;
    require!(
        stated == sum.to_string(),
        place,
        "line {number} of the TLE ends in the checksum {stated}, but its digits give {sum}",
        "{MEND}"
    );
    Ok(())
}

/// From 98067A to 1998-067A.
fn designator(packed: &str) -> Option<String> {
    let (year, rest) = packed.split_at_checked(2)?;
    let year: u32 = year.parse().ok()?;
    Some(format!("{}-{rest}", year + if year < FIRST_YEAR { 2000 } else { 1900 }))
}
