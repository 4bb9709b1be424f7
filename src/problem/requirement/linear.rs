//! Bounds on a linear function of the state.

use super::{Cut, Label, Requirement, SlackScale};
use crate::chebyshev::extrema::minimum;
use crate::chebyshev::fit::{FULL_ACCURACY, Fit, product};
use crate::chebyshev::{Failure, Piece, Piecewise, Shape, series};
use crate::digits::short;
use crate::error::{Error, Result, require};
use crate::estimate::{ERROR_MARGIN, Estimate};
use crate::problem::function::{Function, Horizon};

/// Two bounds that differ by less than this share of their size are one bound, written in two ways.
const SAME_BOUND: f64 = 1e-12;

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

    /// The row c(t).
    pub fn row(&self) -> &Function {
        &self.row
    }

    /// The lower and the upper bound, where they are set.
    pub fn bounds(&self) -> (Option<&Function>, Option<&Function>) {
        (self.min.as_ref(), self.max.as_ref())
    }

    /// When it holds. An end that was not set is infinite.
    pub fn interval(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    /// Checks the constraint, which is the `number`-th from 1, and samples each of its bounds.
    pub(crate) fn sides(&self, number: usize, states: usize, horizon: &Horizon) -> Result<Vec<PathConstraint>> {
        let (place, from, to) = (format!("constraints[{number}]"), self.from, self.to);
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
        // A constraint does not hold at the instant of its own jump, whatever the windows.
        let part = Horizon { window_edges: Default::default(), ..part };
        let row = self.row.tabulate(&part, &format!("{place}.state"), &[states])?;
        let sampled = |bound: &Option<Function>, key: &str| {
            bound.as_ref().map(|bound| bound.tabulate(&part, &format!("{place}.{key}"), &[])).transpose()
        };
        let (min, max) = (sampled(&self.min, "min")?, sampled(&self.max, "max")?);
        let band = min.as_ref().zip(max.as_ref()).and_then(|(min, max)| band_between(min, max));
        if let Some(time) = band.as_ref().and_then(negative_time) {
            let cause = format!("`min` is above `max` at t = {}", short(horizon.origin + time));
            return Err(Error::input(format!("{place}.min"), cause, "exchange them, or widen the band"));
        }
        let side = |(bound, key, sign): (Option<Piecewise>, &'static str, f64)| {
            let label = Label { constraint: number, bound: key };
            let (row, band) = (row.clone(), band.clone());
            Some(PathConstraint { label, sign, from: part.start, to: part.end, row, bound: bound?, band })
        };
        let sides = [(min, "min", 1.0), (max, "max", -1.0)].into_iter().filter_map(side);
        Ok(sides.flat_map(|side| side.between_jumps(horizon)).collect())
    }
}

/// One bound of a constraint, on an interval in which it does not jump: sign (row . x - bound) >= 0.
#[derive(Debug, Clone)]
pub struct PathConstraint {
    pub label: Label,
    pub sign: f64,
    /// On the user's clock.
    pub from: f64,
    pub to: f64,
    pub row: Piecewise,
    pub bound: Piecewise,
    /// `max` less `min`, if the constraint has both.
    band: Option<Piecewise>,
}

impl PathConstraint {
    /// Cuts this at the jumps of its row and its bound. An impulse at a jump may take the state from one side's bound
    /// to the other's, just as at the end of a constraint.
    fn between_jumps(&self, horizon: &Horizon) -> Vec<Self> {
        let (first, last) = (self.row.start(), self.row.end());
        // A sliver that stands out from both its sides is a cusp or a spike, and is held like any other piece.
        let is_jump = |piece: &&Piece| match piece.shape {
            Shape::Smooth => false,
            Shape::Sliver { instant } => instant.is_none() || piece.start == first || piece.end == last,
        };
        let mut slivers: Vec<&Piece> = self.row.pieces.iter().chain(&self.bound.pieces).filter(is_jump).collect();
        slivers.sort_by(|a, b| a.start.total_cmp(&b.start));
        let (mut parts, mut start) = (Vec::new(), first);
        for (end, next) in slivers.iter().map(|sliver| (sliver.start, sliver.end)).chain([(last, last)]) {
            if end - start > horizon.resolution() {
                parts.push(Self {
                    from: if start == first { self.from } else { horizon.origin + start },
                    to: if end == last { self.to } else { horizon.origin + end },
                    row: self.row.restricted(start, end),
                    bound: self.bound.restricted(start, end),
                    band: self.band.clone(),
                    ..*self
                });
            }
            start = start.max(next);
        }
        parts
    }

    /// The same constraint on the state less a path, for as long as both last. Its bound is minus the path's slack.
    pub fn about(&self, path: &Piecewise) -> std::result::Result<Self, Failure> {
        let (start, end) = (self.row.start().max(path.start()), self.row.end());
        if start >= end {
            return Ok(self.clone());
        }
        let pieces = self.slack(path, start, end)?.iter().map(|slack| slack.premultiplied(&[-self.sign], 1)).collect();
        Ok(Self { bound: Piecewise { pieces }, ..self.clone() })
    }

    /// The greatest width of the band on an interval: see [`SlackScale::band`].
    pub fn band(&self, start: f64, end: f64) -> f64 {
        let width = |piece: &Piece| {
            let widest = series::max(&piece.values_on(start.max(piece.start), end.min(piece.end))[0]);
            if widest > ERROR_MARGIN * piece.error[0] { widest } else { 0.0 }
        };
        self.band
            .as_ref()
            .map_or(f64::INFINITY, |band| band.overlapping(start, end).iter().map(width).fold(0.0, f64::max))
    }
}

impl Requirement for PathConstraint {
    fn label(&self) -> Label {
        self.label
    }

    fn interval(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    fn slack(&self, path: &Piecewise, start: f64, end: f64) -> std::result::Result<Vec<Piece>, Failure> {
        let value = product(&self.row.restricted(start, end), path, path.channels())?;
        let between = |pair: &[f64]| {
            let [value, bound] = [&value, &self.bound].map(|function| function.piece_at((pair[0] + pair[1]) / 2.0));
            let [own, limit] = [value, bound].map(|piece| piece.values_on(pair[0], pair[1])[0]);
            let slack = series::from_values(&std::array::from_fn(|j| self.sign * (own[j] - limit[j])));
            Piece { error: vec![value.error[0] + bound.error[0]], ..Piece::exact(pair[0], pair[1], vec![slack]) }
        };
        Ok(Piecewise::common_edges([&value, &self.bound], start, end).windows(2).map(between).collect())
    }

    fn scale(&self, start: f64, end: f64) -> SlackScale {
        let bound = self.bound.piece_at(start + (end - start) / 2.0);
        let values = bound.values_on(start, end)[0];
        let (highest, lowest) = (series::max(&values), -series::max(&values.map(|value| -value)));
        let rounding = SAME_BOUND * series::max_abs(&values);
        SlackScale {
            weights: self.row.values_on(start, end).iter().map(series::max_abs).collect(),
            band: self.band(start, end),
            passes_through_zero: lowest <= rounding && highest >= -rounding,
        }
    }

    fn cut(&self, time: f64) -> Cut<Estimate> {
        let signed = |function: &Piecewise| Estimate {
            value: function.at(time).iter().map(|entry| self.sign * entry).collect(),
            error: function.piece_at(time).error.clone(),
        };
        Cut { row: signed(&self.row), bound: signed(&self.bound) }
    }

    fn weighted_cuts(&self, density: &Piecewise) -> std::result::Result<Cut<Piecewise>, Failure> {
        let signed = density.map(|piece| piece.premultiplied(&[self.sign], 1));
        Ok(Cut { row: product(&signed, &self.row, 1)?, bound: product(&signed, &self.bound, 1)? })
    }
}

/// `upper` less `lower`; zero at their jumps.
fn band_between(lower: &Piecewise, upper: &Piecewise) -> Option<Piecewise> {
    let edges = Piecewise::common_edges([lower, upper], lower.start(), lower.end());
    let fit = Fit { channels: 1, group: 1, tolerance: FULL_ACCURACY };
    let band = fit.run(&edges, |piece| {
        let (low, high) = (lower.piece_at(piece.time(0.0)), upper.piece_at(piece.time(0.0)));
        if low.shape == Shape::Smooth && high.shape == Shape::Smooth {
            let (a, b) = (low.values_on(piece.start, piece.end)[0], high.values_on(piece.start, piece.end)[0]);
            piece.series[0] = std::array::from_fn(|j| b[j] - a[j]);
            piece.error[0] = low.error[0] + high.error[0] + SAME_BOUND * (a[0].abs() + b[0].abs());
        }
    });
    band.ok()
}

/// A time at which a function is negative by more than its error.
fn negative_time(function: &Piecewise) -> Option<f64> {
    function.pieces.iter().find_map(|piece| {
        let (x, least) = minimum(&piece.series[0], piece.error[0]);
        (least < -ERROR_MARGIN * piece.error[0]).then(|| piece.time(x))
    })
}
