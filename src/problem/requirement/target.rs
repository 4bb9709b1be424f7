//! What the state must be at the end.

use std::ops::RangeInclusive;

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
