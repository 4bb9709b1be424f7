//! Bounds on a linear function of the state.

use std::sync::Arc;

use super::{ConicForm, Label, Requirement, Requirements, SlackScale, Table, Terms};
use crate::chebyshev::extrema::minimum;
use crate::chebyshev::fit::{FULL_ACCURACY, Fit};
use crate::chebyshev::{Piece, Piecewise, Shape, series};
use crate::digits::short;
use crate::error::{Error, Result, require};
use crate::estimate::ERROR_MARGIN;
use crate::problem::function::{Function, Horizon};

/// Two bounds that differ by less than this share of their size are one bound, written in two ways.
const SAME_BOUND: f64 = 1e-12;

/// Bounds on c(t) . x(t), held at every time strictly inside an interval.
#[derive(Debug, Clone)]
pub struct Constraint {
    row: Function,
    min: Option<Function>,
    max: Option<Function>,
    from: f64,
    to: f64,
    name: Option<Arc<str>>,
}

impl Constraint {
    /// A constraint on `row` . x over the whole horizon. It needs a `min`, a `max` or both.
    pub fn new(row: impl Into<Function>) -> Self {
        Self { row: row.into(), min: None, max: None, from: f64::NEG_INFINITY, to: f64::INFINITY, name: None }
    }

    /// The lower bound.
    pub fn min(self, bound: impl Into<Function>) -> Self {
        Self { min: Some(bound.into()), ..self }
    }

    /// The upper bound.
    pub fn max(self, bound: impl Into<Function>) -> Self {
        Self { max: Some(bound.into()), ..self }
    }

    /// Holds between two times only; or, if they are equal, after any impulse at that instant.
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { from, to, ..self }
    }

    /// What messages, results and figures call it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into().into()), ..self }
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

    /// The text of [`Constraint::name`], if that was set.
    pub fn given_name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Checks the constraint, which is the `number`-th from 1, and samples each of its bounds.
    pub(super) fn sampled(&self, number: usize, states: usize, horizon: &Horizon) -> Result<Requirements> {
        let label = Label::new(Table::Constraints, number, &self.name);
        let place = label.place();
        require!(
            self.min.is_some() || self.max.is_some(),
            place,
            "this constraint has no bound",
            "give `min`, `max` or both"
        );
        let Some(part) = horizon.part(self.from, self.to) else { return Ok(Vec::new()) };
        let row = self.row.tabulate(&part, &format!("{place}.state"), &[states])?;
        let sampled = |bound: &Option<Function>, key: &str| {
            bound.as_ref().map(|bound| bound.tabulate(&part, &format!("{place}.{key}"), &[])).transpose()
        };
        let (min, max) = (sampled(&self.min, Label::MIN)?, sampled(&self.max, Label::MAX)?);
        let band = min.as_ref().zip(max.as_ref()).and_then(|(min, max)| band_between(min, max));
        if let Some(time) = band.as_ref().and_then(negative_time) {
            let cause = format!("`min` is above `max` at t = {}", short(horizon.origin + time));
            return Err(Error::input(format!("{place}.min"), cause, "exchange them, or widen the band"));
        }
        let is_equality = band.as_ref().is_some_and(|band| widest(band, band.start(), band.end()) == 0.0);
        let mut sides = Requirements::new();
        for (function, bound, sign) in [(min, Label::MIN, 1.0), (max, Label::MAX, -1.0)] {
            let signed = |function: &Piecewise| function.map(|piece| piece.premultiplied(&[sign], 1));
            let Some(function) = function else { continue };
            let (label, rows) = (Label { bound, ..label.clone() }, signed(&row));
            let whole = ConicForm { label, from: part.start, to: part.end, rows, bound: signed(&function) };
            let parts = whole.between_jumps(horizon).into_iter();
            sides.extend(parts.map(|form| Arc::new(Side { form, band: band.clone(), is_equality }) as _));
        }
        Ok(sides)
    }
}

/// One bound of a constraint.
#[derive(Debug)]
struct Side {
    form: ConicForm,
    /// `max` less `min`, if the constraint has both.
    band: Option<Piecewise>,
    is_equality: bool,
}

impl Requirement for Side {
    fn form(&self) -> &ConicForm {
        &self.form
    }

    fn scale(&self, start: f64, end: f64) -> SlackScale {
        let values = self.form.bound.values_on(start, end)[0];
        let (highest, lowest) = (series::max(&values), -series::max(&values.map(|value| -value)));
        let rounding = SAME_BOUND * series::max_abs(&values);
        SlackScale::Terms(Terms {
            weights: self.form.rows.values_on(start, end).iter().map(series::max_abs).collect(),
            band: self.band.as_ref().map_or(f64::INFINITY, |band| widest(band, start, end)),
            bound: lowest.max(-highest).max(0.0),
            passes_through_zero: lowest <= rounding && highest >= -rounding,
        })
    }

    fn is_equality(&self) -> bool {
        self.is_equality
    }
}

/// The greatest width of a band on an interval, or zero if that is rounding.
fn widest(band: &Piecewise, start: f64, end: f64) -> f64 {
    let width = |piece: &Piece| {
        let widest = series::max(&piece.values_on(start.max(piece.start), end.min(piece.end))[0]);
        if widest > ERROR_MARGIN * piece.error[0] { widest } else { 0.0 }
    };
    band.overlapping(start, end).iter().map(width).fold(width(band.piece_at(start)), f64::max)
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
