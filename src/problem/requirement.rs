//! What a plan must achieve: the target at the end, and constraints on the way.

use std::ops::RangeInclusive;

use super::function::{Function, Horizon};
use crate::chebyshev::extrema::maximum;
use crate::chebyshev::fit::{FULL_ACCURACY, Fit};
use crate::chebyshev::{Piecewise, Shape};
use crate::digits::short;
use crate::error::{Error, Result, require};

/// What one entry of the state must be at the end. A number or an inclusive range converts into it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Target {
    pub(crate) min: f64,
    pub(crate) max: f64,
}

impl Target {
    /// Any value will do.
    pub const FREE: Self = Self { min: f64::NEG_INFINITY, max: f64::INFINITY };

    pub(crate) fn is_fixed(self) -> bool {
        self.min == self.max
    }

    pub(crate) fn nearest(self, value: f64) -> f64 {
        value.clamp(self.min, self.max)
    }

    /// The least of `factor` times a value in the range.
    pub(crate) fn support(self, factor: f64) -> f64 {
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

/// Bounds on c(t) . x(t), held at every time strictly inside an interval.
#[derive(Debug, Clone)]
pub struct Constraint {
    row: Function,
    min: Option<Function>,
    max: Option<Function>,
    pub(crate) from: f64,
    pub(crate) to: f64,
}

impl Constraint {
    /// A constraint on `row` . x over the whole horizon. It needs a `min`, a `max` or both.
    pub fn new(row: impl Into<Function>) -> Self {
        Self { row: row.into(), min: None, max: None, from: f64::NEG_INFINITY, to: f64::INFINITY }
    }

    /// The lower bound.
    pub fn min(self, bound: impl Into<Function>) -> Self {
        Self { min: Some(bound.into()), ..self }
    }

    /// The upper bound.
    pub fn max(self, bound: impl Into<Function>) -> Self {
        Self { max: Some(bound.into()), ..self }
    }

    /// Holds the constraint between two times only.
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { from, to, ..self }
    }

    /// Checks the constraint, which is number `index` from 0, and gives a wall for each of its bounds.
    pub(crate) fn walls(&self, index: usize, states: usize, horizon: &Horizon) -> Result<Vec<Wall>> {
        let (place, from, to) = (format!("constraints[{}]", index + 1), self.from, self.to);
        require!(
            self.min.is_some() || self.max.is_some(),
            place,
            "this constraint has no bound",
            "give `min`, `max` or both"
        );
        require!(
            from < to,
            format!("{place}.to"),
            "the constraint ends at {to}, not after its start at {from}",
            "put `to` after `from`"
        );
        let Some(part) = horizon.clipped(from, to) else { return Ok(Vec::new()) };
        let row = self.row.tabulate(&part, &format!("{place}.state"), &[states])?;
        let mut walls = Vec::new();
        for (bound, side, sign) in [(&self.min, "min", 1.0), (&self.max, "max", -1.0)] {
            let Some(bound) = bound else { continue };
            let bound = bound.tabulate(&part, &format!("{place}.{side}"), &[])?;
            walls.push(Wall {
                constraint: index,
                side,
                sign,
                from: part.start,
                to: part.end,
                row: row.clone(),
                bound,
                is_rail: false,
            });
        }
        if let [lower, upper] = &walls[..]
            && let Some(time) = crossing(&lower.bound, &upper.bound)
        {
            let cause = format!("`min` is above `max` at t = {}", short(horizon.origin + time));
            return Err(Error::input(format!("{place}.min"), cause, "exchange them, or widen the band"));
        }
        let is_rail = self.min.iter().zip(&self.max).any(|(min, max)| {
            [0.13, 0.5, 0.91].map(|x| part.start + x * (part.end - part.start)).iter().all(|&t| min.at(t) == max.at(t))
        });
        Ok(walls
            .iter()
            .flat_map(|wall| wall.between_jumps(horizon.origin))
            .map(|wall| Wall { is_rail, ..wall })
            .collect())
    }
}

/// One bound of a constraint: sign (row . x - bound) >= 0.
#[derive(Debug, Clone)]
pub struct Wall {
    pub constraint: usize,
    /// "min" or "max".
    pub side: &'static str,
    pub sign: f64,
    /// On the user's clock.
    pub from: f64,
    pub to: f64,
    pub row: Piecewise,
    pub bound: Piecewise,
    /// Whether the constraint's two bounds are one.
    pub is_rail: bool,
}

impl Wall {
    /// A wall for each interval on which the row and the bound do not jump. An impulse at a jump may take the state
    /// from one side's bound to the other's, just as at the end of a wall.
    fn between_jumps(&self, origin: f64) -> Vec<Self> {
        let mut slivers: Vec<_> =
            self.row.pieces.iter().chain(&self.bound.pieces).filter(|piece| piece.shape != Shape::Smooth).collect();
        slivers.sort_by(|a, b| a.start.total_cmp(&b.start));
        let (first, last) = (self.row.start(), self.row.end());
        let (mut walls, mut start) = (Vec::new(), first);
        for (end, next) in slivers.iter().map(|sliver| (sliver.start, sliver.end)).chain([(last, last)]) {
            if end - start > 1e-11 * (last - first) {
                let (from, to) = (
                    if start == first { self.from } else { origin + start },
                    if end == last { self.to } else { origin + end },
                );
                walls.push(Self {
                    from,
                    to,
                    row: self.row.restricted(start, end),
                    bound: self.bound.restricted(start, end),
                    ..*self
                });
            }
            start = start.max(next);
        }
        walls
    }
}

/// A time at which `lower` is above `upper` by more than rounding.
fn crossing(lower: &Piecewise, upper: &Piecewise) -> Option<f64> {
    let edges = Piecewise::common_edges([lower, upper], lower.start(), lower.end());
    let excess = Fit { channels: 1, group: 1, tolerance: FULL_ACCURACY }.run(&edges, |piece| {
        let (low, high) = (lower.piece_at(piece.time(0.0)), upper.piece_at(piece.time(0.0)));
        if low.shape == Shape::Smooth && high.shape == Shape::Smooth {
            let (a, b) = (low.values_on(piece.start, piece.end)[0], high.values_on(piece.start, piece.end)[0]);
            piece.series[0] = std::array::from_fn(|j| a[j] - b[j]);
            piece.error[0] = low.error[0] + high.error[0] + 1e-12 * (a[0].abs() + b[0].abs());
        }
    });
    excess.ok()?.pieces.iter().find_map(|piece| {
        let (x, most) = maximum(&piece.series[0], piece.error[0]);
        (most > 4.0 * piece.error[0]).then(|| piece.time(x))
    })
}
