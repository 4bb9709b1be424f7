//! Rules on burns: that they are impulses, how large, how far apart, how many, and at which times.

use std::sync::Arc;

use super::cost::Span;
use super::function::Horizon;
use crate::error::{Result, require};
use crate::limits;

/// Rules that every burn of a plan obeys. Any of them forbids arcs.
#[derive(Debug, Clone, Default, PartialEq)]
#[must_use]
pub struct Burns {
    min_size: Option<f64>,
    max_size: Option<f64>,
    min_spacing: Option<f64>,
    max_count: Option<usize>,
    times: Option<Arc<[f64]>>,
    every: Option<f64>,
}

impl Burns {
    /// Impulses only, of any size and at any time.
    pub fn impulsive() -> Self {
        Self::default()
    }

    /// The least size of an impulse, in the cost's norm before any weight.
    pub fn min_size(self, size: f64) -> Self {
        Self { min_size: Some(size), ..self }
    }

    /// The greatest size. It needs a [spacing](Self::min_spacing), [times](Self::times) or a [cycle](Self::every).
    pub fn max_size(self, size: f64) -> Self {
        Self { max_size: Some(size), ..self }
    }

    /// The least time between two impulses. Without it, two a moment apart count as two.
    pub fn min_spacing(self, duration: f64) -> Self {
        Self { min_spacing: Some(duration), ..self }
    }

    /// The most impulses.
    pub fn max_count(self, count: usize) -> Self {
        Self { max_count: Some(count), ..self }
    }

    /// Impulses only at these times, and one at each at most.
    pub fn times(self, times: impl Into<Vec<f64>>) -> Self {
        Self { times: Some(times.into().into()), ..self }
    }

    /// In place of [`times`](Self::times): at the start, at each multiple of this duration after it, and at the end.
    pub fn every(self, duration: f64) -> Self {
        Self { every: Some(duration), ..self }
    }

    /// What [`Burns::min_size`] and [`Burns::max_size`] have set.
    pub fn sizes(&self) -> (Option<f64>, Option<f64>) {
        (self.min_size, self.max_size)
    }

    /// What [`Burns::min_spacing`] has set.
    pub fn spacing(&self) -> Option<f64> {
        self.min_spacing
    }

    /// What [`Burns::max_count`] has set.
    pub fn count(&self) -> Option<usize> {
        self.max_count
    }

    /// What [`Burns::times`] has set.
    pub fn listed_times(&self) -> Option<&[f64]> {
        self.times.as_deref()
    }

    /// What [`Burns::every`] has set.
    pub fn cycle(&self) -> Option<f64> {
        self.every
    }

    /// Checks the rules, and works out their times on a horizon.
    pub(super) fn on(&self, horizon: &Horizon, has_engine: bool) -> Result<BurnRules> {
        require!(
            !has_engine,
            "burns",
            "[burns] asks for impulses, which an engine with `max_acceleration` or `thrust` cannot give",
            "take out one of the two; `max_size` with `min_spacing` stands for a weak engine"
        );
        for (key, value) in [("min_size", self.min_size), ("min_spacing", self.min_spacing)] {
            let value = value.unwrap_or(0.0);
            require!(value >= 0.0 && value.is_finite(), format!("burns.{key}"), "this is {value}", "give zero or more");
        }
        let (min_size, max_size) = (self.min_size.unwrap_or(0.0), self.max_size.unwrap_or(f64::INFINITY));
        require!(max_size > 0.0, "burns.max_size", "this is {max_size}", "give a size above zero");
        require!(
            min_size <= max_size,
            "burns.max_size",
            "this is under the `min_size` of {min_size}",
            "swap the two, or check their units"
        );
        let (min_spacing, times) = (self.min_spacing.unwrap_or(0.0), self.times_on(horizon)?);
        require!(
            max_size == f64::INFINITY || min_spacing > 0.0 || times.is_some(),
            "burns.max_size",
            "impulses a moment apart would add up to any size",
            "add `min_spacing`, `times` or `every`"
        );
        Ok(BurnRules { min_size, max_size, min_spacing, max_count: self.max_count, times })
    }

    fn times_on(&self, horizon: &Horizon) -> Result<Option<Vec<f64>>> {
        let (origin, end, most) = (horizon.origin, horizon.end, limits::BURN_TIMES);
        let mut times: Vec<f64> = match (&self.times, self.every) {
            (None, None) => return Ok(None),
            (Some(times), every) => {
                require!(every.is_none(), "burns.every", "both `times` and `every` are given", "keep one");
                require!(times.len() <= most, "burns.times", "there are more than {most} times", "drop some");
                require!(!times.is_empty(), "burns.times", "no time is listed", "list some, or take this out");
                times.to_vec()
            }
            (None, Some(every)) => {
                require!(every > 0.0, "burns.every", "{every} is no duration", "give the time between two burns");
                let [first, last] = [horizon.start, end].map(|time| ((time - origin) / every).floor());
                require!(
                    last - first < most as f64,
                    "burns.every",
                    "this makes more than {most} times",
                    "lengthen it, or check its unit"
                );
                let multiples = (0..=(last - first) as usize).map(|k| first + k as f64).filter(|&k| k != 0.0);
                multiples.map(|k| origin + k * every).chain([origin, end]).collect()
            }
        };
        times.iter_mut().for_each(|time| *time = horizon.aligned(*time));
        times.retain(|time| (horizon.start..=end).contains(time));
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(Some(times))
    }

    /// A listed time that is not on the horizon as it was first stated is more likely a slip than meant.
    pub(super) fn check_listed(&self, horizon: &Horizon) -> Result<()> {
        let (start, end) = (horizon.start, horizon.end);
        for (number, &time) in (1..).zip(self.listed_times().unwrap_or_default()) {
            require!(
                (start..=end).contains(&horizon.aligned(time)),
                format!("burns.times[{number}]"),
                "{time} is outside the horizon, {start} to {end}",
                "give times on the same clock as `start` and `end`"
            );
        }
        Ok(())
    }
}

/// The rules on one horizon. A rule that was not given has the value that asks nothing.
#[derive(Debug, Clone)]
pub struct BurnRules {
    pub min_size: f64,
    pub max_size: f64,
    pub min_spacing: f64,
    pub max_count: Option<usize>,
    /// Ascending, on the user's clock.
    pub times: Option<Vec<f64>>,
}

impl BurnRules {
    pub const NONE: Self =
        Self { min_size: 0.0, max_size: f64::INFINITY, min_spacing: 0.0, max_count: None, times: None };

    /// Whether the plans that obey them are a convex set.
    pub fn are_convex(&self) -> bool {
        self.min_size == 0.0 && self.min_spacing == 0.0 && self.max_count.is_none()
    }

    /// Whether they ask for more than that burns be impulses.
    pub fn restrict_impulses(&self) -> bool {
        !self.are_convex() || self.times.is_some()
    }

    /// The listed times from `start` on at which a span allows a burn.
    pub fn times_in<'a>(&'a self, span: &'a Span, start: f64) -> Option<&'a [f64]> {
        let times = self.times.as_ref()?;
        let first = times.partition_point(|&time| time < span.from.max(start));
        Some(&times[first..times.partition_point(|&time| time <= span.to).max(first)])
    }
}
