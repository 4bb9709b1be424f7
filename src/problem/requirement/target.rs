//! What the state must be at the end.

use std::ops::RangeInclusive;

use crate::error::{Result, require};
use crate::limits::BOUNDARY_VALUE;

/// What one entry of the state must be at the end. A number or an inclusive range converts into it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Target {
    pub(crate) min: f64,
    pub(crate) max: f64,
}

impl Target {
    /// Any value will do.
    pub const FREE: Self = Self { min: f64::NEG_INFINITY, max: f64::INFINITY };

    /// The values that will do. The ends are equal for a fixed value, and infinite where they are open.
    pub fn range(self) -> RangeInclusive<f64> {
        self.min..=self.max
    }

    /// Checks a list that must have an entry for each of the `states`.
    pub(crate) fn check_all(list: &[Self], states: &[String], place: &str) -> Result<()> {
        let (given, count) = (list.len(), states.len());
        if given != count {
            let names = states.join(", ");
            require!(
                false,
                place,
                "this has {given} entries, but the model has {count} states",
                "give one entry for each of {names}"
            );
        }
        for (number, &Self { min, max }) in (1..).zip(list) {
            let is_usable = |end: f64, open: f64| end.abs() < BOUNDARY_VALUE || end == open;
            require!(
                is_usable(min, f64::NEG_INFINITY) && is_usable(max, f64::INFINITY),
                format!("{place}[{number}]"),
                "this is not a usable number",
                "give a finite number under {BOUNDARY_VALUE:e}, or \"free\""
            );
            require!(min <= max, format!("{place}[{number}]"), "`min`, {min}, is above `max`, {max}", "exchange them");
        }
        Ok(())
    }

    pub(crate) fn is_fixed(self) -> bool {
        self.min == self.max
    }

    pub(crate) fn nearest(self, value: f64) -> f64 {
        value.clamp(self.min, self.max)
    }

    pub(crate) fn shifted(self, by: f64) -> Self {
        Self { min: self.min + by, max: self.max + by }
    }

    /// The least of `factor` times a value in the range.
    pub(crate) fn least_product(self, factor: f64) -> f64 {
        if factor == 0.0 { 0.0 } else { (factor * self.min).min(factor * self.max) }
    }
}

impl From<f64> for Target {
    fn from(value: f64) -> Self {
        Self { min: value, max: value }
    }
}

/// Either end may be infinite.
impl From<RangeInclusive<f64>> for Target {
    fn from(range: RangeInclusive<f64>) -> Self {
        Self { min: *range.start(), max: *range.end() }
    }
}
