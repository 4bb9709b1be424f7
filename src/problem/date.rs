//! Calendar dates, as people spell them and as UTC counts them.

use hifitime::{Duration, Epoch, TimeScale};

use crate::error::{Error, Result};

/// A calendar date. Sums of seconds pass through leap seconds.
#[derive(Debug, Clone, Copy)]
pub struct Date {
    /// In TAI, which has no leaps.
    instant: Epoch,
}

pub const DAY: f64 = 86_400.0;
/// The Julian date of noon on 1 January 2000.
pub const J2000: f64 = 2_451_545.0;
/// The modified Julian dates of the first days of 1900 and of 2501.
const FIRST_DAY_NUMBER: f64 = 15_020.0;
const LAST_DAY_NUMBER: f64 = 234_531.0;
const OFF_CALENDAR: &str = "is not on the calendar between 1900 and 2500";

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

impl Date {
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_at(text, "time.epoch")
    }

    /// `place` is what an error calls it.
    pub fn parse_at(text: &str, place: &str) -> Result<Self> {
        let refuse = |cause: &str| {
            Error::input(place, format!("\"{text}\" {cause}"), "write a date as \"2026-03-01T12:00:00 UTC\"")
        };
        let unreadable = || refuse("is not a date");
        let lower = text.trim().to_lowercase();
        let scales = [
            ("utc", TimeScale::UTC),
            ("gmt", TimeScale::UTC),
            ("z", TimeScale::UTC),
            ("tai", TimeScale::TAI),
            ("tt", TimeScale::TT),
            ("tdb", TimeScale::TDB),
            ("gpst", TimeScale::GPST),
            ("gps", TimeScale::GPST),
        ];
        let marked = scales.iter().find_map(|(name, scale)| Some((lower.strip_suffix(name)?.trim_end(), *scale)));
        let (rest, scale) = marked.unwrap_or((&lower, TimeScale::UTC));
        if let Some(days) = day_number(rest) {
            // A day number counts days of the calendar, whatever their leap seconds.
            let is_usable = FIRST_DAY_NUMBER <= days.0 + days.1 && days.0 + days.1 < LAST_DAY_NUMBER;
            let midnight = Some(days.0).filter(|_| is_usable).ok_or_else(|| refuse(OFF_CALENDAR))?;
            let (year, month, day, ..) = Epoch::from_mjd_tai(midnight).to_gregorian_tai();
            let instant =
                Epoch::from_gregorian_at_midnight(year, month, day, scale) + Duration::from_seconds(days.1 * DAY);
            return Ok(Self { instant: instant.to_time_scale(TimeScale::TAI) });
        }
        let (day, clock) = match rest.find(':') {
            Some(colon) => rest.split_at(rest[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len()),
            None => (rest, "0:0"),
        };
        let (year, month, day) = calendar_day(day.trim_end_matches(['t', ' ', '_', ','])).map_err(refuse)?;
        let (hour, minute, second, offset) = time_of_day(clock).ok_or_else(unreadable)?;
        let at = |second: u8| Epoch::maybe_from_gregorian(year, month, day, hour, minute, second, 0, scale);
        if !(1900..=2500).contains(&year) || hour > 23 || second >= 61.0 || at(second as u8).is_err() {
            return Err(refuse(OFF_CALENDAR));
        }
        // Seconds are added in TAI, so that second 60 is the leap second.
        let whole_minute = at(0).map_err(|_| unreadable())? - Duration::from_seconds(offset);
        Ok(Self { instant: whole_minute.to_time_scale(TimeScale::TAI) + Duration::from_seconds(second) })
    }

    pub fn seconds_since(self, earlier: Self) -> f64 {
        (self.instant - earlier.instant).to_seconds()
    }

    /// Days of TT since [`J2000`].
    pub fn terrestrial_days(self) -> f64 {
        self.instant.to_jde_tt_days() - J2000
    }

    /// The same in UTC, which is within a second of the Earth's own turning.
    pub fn universal_days(self) -> f64 {
        self.instant.to_jde_utc_days() - J2000
    }

    pub fn now() -> Self {
        Self { instant: Epoch::now().unwrap_or_default().to_time_scale(TimeScale::TAI) }
    }

    /// The UTC date so many seconds later, with `decimals` (at most 9) places of seconds.
    pub fn utc_after(self, seconds: f64, decimals: u32) -> String {
        let unit = 10_i128.pow(9 - decimals);
        let later = Duration::from_seconds(seconds.trunc())
            + Duration::from_total_nanoseconds((seconds.fract() * 1e9).round() as i128);
        let nanoseconds = ((self.instant + later).duration.total_nanoseconds() + unit / 2).div_euclid(unit) * unit;
        let tai = Epoch::from_tai_duration(Duration::from_total_nanoseconds(nanoseconds));
        // The UTC minute is the last whose start is not after the instant. Searching for it, from UTC to TAI,
        // is right in a leap second too, which a conversion from TAI cannot express.
        let minute_length = Duration::from_seconds(60.0);
        let mut minute = Epoch::from_utc_duration(tai.duration.floor(minute_length));
        while minute.to_time_scale(TimeScale::TAI).duration > tai.duration {
            minute -= minute_length;
        }
        let within = (tai.duration - minute.to_time_scale(TimeScale::TAI).duration).total_nanoseconds();
        let (year, month, day, hour, minutes, ..) = minute.to_gregorian_utc();
        let fraction = if decimals == 0 {
            String::new()
        } else {
            format!(".{:01$}", within % 1_000_000_000 / unit, decimals as usize)
        };
        format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minutes:02}:{:02}{fraction}", within / 1_000_000_000)
    }
}

/// Reads "mjd 60000.5" and "jd 2460001.0", as a whole modified Julian date and a number of days after it. The digits are
/// split, since one number would round the time to 40 microseconds.
fn day_number(text: &str) -> Option<(f64, f64)> {
    const FIRST_MODIFIED: f64 = 2_400_000.0;
    let (number, is_modified) =
        text.strip_prefix("mjd").map(|rest| (rest, true)).or_else(|| Some((text.strip_prefix("jd")?, false)))?;
    let (whole, fraction) = number.trim().split_once('.').unwrap_or((number.trim(), ""));
    let (whole, fraction) = (f64::from(whole.parse::<u32>().ok()?), format!("0.{fraction}").parse::<f64>().ok()?);
    // A Julian day starts at noon.
    (fraction < 1.0).then_some(if is_modified {
        (whole, fraction)
    } else {
        (whole - FIRST_MODIFIED - 1.0, fraction + 0.5)
    })
}

/// Reads 2026-03-01, 2026/3/1, 20260301, 2026-060, 1 March 2026, Mar 1, 2026, and 25.03.2026.
fn calendar_day(text: &str) -> std::result::Result<(i32, u8, u8), &'static str> {
    const UNREADABLE: &str = "is not a date";
    let fields: Vec<&str> = text.split(['-', '/', '.', ',', ' ']).filter(|field| !field.is_empty()).collect();
    let named =
        fields.iter().find_map(|field| MONTHS.iter().position(|month| field.len() >= 3 && month.starts_with(field)));
    let numbers: Vec<(usize, u32)> =
        fields.iter().filter_map(|field| Some((field.len(), field.parse().ok()?))).collect();
    if numbers.len() + usize::from(named.is_some()) != fields.len() {
        return Err(UNREADABLE);
    }
    let (year, month, day) = match (named, &numbers[..]) {
        (Some(month), &[(4, year), (_, day)] | &[(_, day), (4, year)]) => (year, month as u32 + 1, day),
        (None, &[(4, year), (_, month), (_, day)]) => (year, month, day),
        (None, &[(8, packed)]) => (packed / 10_000, packed / 100 % 100, packed % 100),
        (None, &[(4, year), (3, ordinal)]) => {
            let first = Epoch::maybe_from_gregorian_tai(year as i32, 1, 1, 0, 0, 0, 0).map_err(|_| UNREADABLE)?;
            let (same_year, month, day, ..) =
                (first + Duration::from_days(f64::from(ordinal) - 1.0)).to_gregorian_tai();
            return if same_year == year as i32 { Ok((same_year, month, day)) } else { Err(UNREADABLE) };
        }
        (None, &[(_, day), (_, month), (4, year)]) if day > 12 || day == month => (year, month, day),
        (None, &[(_, month), (_, day), (4, year)]) if day > 12 => (year, month, day),
        (None, &[_, _, (4, _)]) => return Err("is ambiguous: the day or the month could come first"),
        _ => return Err(UNREADABLE),
    };
    Ok((year as i32, u8::try_from(month).map_err(|_| UNREADABLE)?, u8::try_from(day).map_err(|_| UNREADABLE)?))
}

/// Hours, minutes, seconds, and the zone's offset in seconds.
fn time_of_day(text: &str) -> Option<(u8, u8, f64, f64)> {
    let (clock, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let digits = zone.get(1..).unwrap_or("00").replace(':', "");
    let (zone_hours, zone_minutes) = digits.split_at_checked(digits.len().min(2))?;
    let minutes_east = f64::from(zone_hours.parse::<u8>().ok()?) * 60.0
        + if zone_minutes.is_empty() { 0.0 } else { f64::from(zone_minutes.parse::<u8>().ok()?) };
    let clock = clock.trim();
    let half_day = ["am", "pm"].iter().position(|half| clock.ends_with(half));
    let mut fields = clock[..clock.len() - if half_day.is_some() { 2 } else { 0 }].trim().split(':');
    let (hour, minute): (u8, u8) = (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
    let second: f64 = fields.next().map_or(Some(0.0), |field| field.replace(',', ".").parse().ok())?;
    let hour = half_day.map_or(hour, |half| hour % 12 + 12 * half as u8);
    (fields.next().is_none() && second >= 0.0).then_some((
        hour,
        minute,
        second,
        minutes_east * if zone.starts_with('-') { -60.0 } else { 60.0 },
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_spellings_are_one_date() {
        let spellings = [
            "2026-03-25T12:00:00 UTC",
            "2026-03-25 12:00",
            "2026-03-25t12:00:00.000Z",
            "2026/3/25 12:00:00",
            "2026-084T12:00:00",
            "25 Mar 2026 12:00:00.000",
            "March 25, 2026 12:00 PM",
            "25.03.2026 12:00",
            "3/25/2026 12:00",
            "2026-03-25T13:30:00+01:30",
            "2026-03-25T12:00:37 TAI",
            "2026-03-25T12:00:18 GPS",
            "2026-03-25T12:01:09.184 TT",
            "MJD 61124.5",
            "JD 2461125",
            "jd2461125.000800741 TT",
        ];
        for text in spellings {
            assert_eq!(Date::parse(text).unwrap().utc_after(0.0, 3), "2026-03-25T12:00:00.000", "{text}");
        }
        assert!(Date::parse("01/03/2026").unwrap_err().to_string().contains("ambiguous"));
        for text in ["2026-02-30", "2026-03-01T25:00", "2026-03-01T12:00:60", "tomorrow", "", "é:é", "2026-400"] {
            assert!(Date::parse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn dates_pass_through_a_leap_second() {
        let date = Date::parse("2016-12-31T23:59:00 UTC").unwrap();
        assert_eq!(date.utc_after(30.0, 1), "2016-12-31T23:59:30.0");
        assert_eq!(date.utc_after(60.5, 1), "2016-12-31T23:59:60.5");
        assert_eq!(date.utc_after(61.0, 1), "2017-01-01T00:00:00.0");
        assert_eq!(date.utc_after(3660.0, 0), "2017-01-01T00:59:59");
        assert_eq!(Date::parse("2016-12-31T23:59:60.25").unwrap().utc_after(1.0, 2), "2017-01-01T00:00:00.25");
    }
}
