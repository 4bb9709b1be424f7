//! A round cone that the position stays in.
//!
//! With a the unit axis, r the position less the apex and h the half angle, the form is
//! (sin h a . r, cos h (r - a a . r)). Its slack is the distance from the cone's side.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use super::position::{Kinematics, RoundShape};
use super::{ConicForm, Label, Requirement, Requirements, SlackScale, Table};
use crate::chebyshev::extrema::maximum;
use crate::chebyshev::fit::{FULL_ACCURACY, Fit};
use crate::chebyshev::series::{self, DOUBLE, POINTS};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::digits::short;
use crate::error::{Error, Result, require};
use crate::problem::function::{Function, too_many_pieces};
use crate::problem::gauge::at_node;

/// An axis whose squared length falls to this share of that nearby has no direction that rounding leaves.
const VANISHED: f64 = 1e-12;

/// A round cone that the position stays in, at every time strictly inside an interval.
#[derive(Debug, Clone)]
pub struct Corridor {
    axis: Function,
    half_angle: f64,
    apex: Option<Function>,
    from: f64,
    to: f64,
    name: Option<Arc<str>>,
}

impl Corridor {
    /// A cone with its apex at the origin, over the whole horizon. The `axis` points from the apex outward, and may
    /// have any length. The `half_angle` is in radians, and is under a right angle.
    pub fn new(axis: impl Into<Function>, half_angle: f64) -> Self {
        Self { axis: axis.into(), half_angle, apex: None, from: f64::NEG_INFINITY, to: f64::INFINITY, name: None }
    }

    /// The position of the apex.
    pub fn apex(self, apex: impl Into<Function>) -> Self {
        Self { apex: Some(apex.into()), ..self }
    }

    /// Holds between two times only; or, if they are equal, after any impulse at that instant.
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { from, to, ..self }
    }

    /// What messages, results and figures call it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into().into()), ..self }
    }

    /// The axis, as it was given.
    pub fn axis(&self) -> &Function {
        &self.axis
    }

    /// In radians.
    pub fn half_angle(&self) -> f64 {
        self.half_angle
    }

    /// The function of [`Corridor::apex`], if that was set.
    pub fn apex_function(&self) -> Option<&Function> {
        self.apex.as_ref()
    }

    /// When it holds. An end that was not set is infinite.
    pub fn interval(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    /// The text of [`Corridor::name`], if that was set.
    pub fn given_name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn sampled(&self, number: usize, kinematics: &Kinematics) -> Result<Requirements> {
        let (label, half_angle) = (Label::new(Table::Corridors, number, &self.name), self.half_angle);
        let (place, dimensions) = (label.place(), kinematics.dimensions(&label)?);
        let degrees = short(half_angle.to_degrees());
        require!(
            half_angle > 0.0 && half_angle < FRAC_PI_2,
            format!("{place}.half_angle"),
            "a half angle of {degrees} deg makes no cone",
            "give one above 0 and under 90 deg"
        );
        let Some(part) = kinematics.horizon.part(self.from, self.to) else { return Ok(Vec::new()) };
        let axis = self.axis.tabulate(&part, &format!("{place}.axis"), &[dimensions])?;
        if let Some(time) = axis.pieces.iter().find_map(vanishing_time) {
            let cause = format!("the axis is zero at t = {}", short(part.origin + time));
            return Err(Error::input(format!("{place}.axis"), cause, "give a direction at every time"));
        }
        let rows = self.rows(&axis).ok_or_else(|| too_many_pieces(&place))?;
        let shape =
            RoundShape { rows, center: self.apex.as_ref(), center_key: "apex", radius: 0.0, is_of_velocity: false };
        let forms = kinematics.forms(label, &part, shape)?.into_iter();
        Ok(forms.map(|form| Arc::new(Cone { form, half_angle }) as _).collect())
    }

    fn rows(&self, axis: &Piecewise) -> Option<Piecewise> {
        let (dimensions, (sin, cos)) = (axis.channels(), self.half_angle.sin_cos());
        let channels = (1 + dimensions) * dimensions;
        let edges = Piecewise::common_edges([axis], axis.start(), axis.end());
        let fitted = Fit { channels, group: channels, tolerance: FULL_ACCURACY }.run(&edges, |piece| {
            let values = axis.values_on(piece.start, piece.end);
            for node in 0..POINTS {
                let mut unit = at_node(&values, node);
                let length = dense::length(&unit);
                dense::scale(&mut unit, 1.0 / length);
                for (entry, target) in piece.series.iter_mut().enumerate() {
                    let j = entry % dimensions;
                    target[node] = match (entry / dimensions).checked_sub(1) {
                        None => sin * unit[j],
                        Some(i) => cos * (f64::from(i == j) - unit[i] * unit[j]),
                    };
                }
            }
            piece.shape = axis.piece_at(piece.time(0.0)).shape;
        });
        fitted.ok()
    }
}

fn vanishing_time(axis: &Piece) -> Option<f64> {
    let (size, mut square) =
        (axis.series.iter().map(series::enclosure).fold(f64::MIN_POSITIVE, f64::max), [0.0; DOUBLE]);
    axis.series.iter().for_each(|entry| series::add_square(&entry.map(|c| c / size), &mut square));
    let (x, negated) = maximum(&square.map(|c| -c), VANISHED / 2.0);
    (negated > -VANISHED).then(|| axis.time(x))
}

#[derive(Debug)]
struct Cone {
    form: ConicForm,
    half_angle: f64,
}

impl Requirement for Cone {
    fn form(&self) -> &ConicForm {
        &self.form
    }

    fn scale(&self, _start: f64, _end: f64) -> SlackScale {
        SlackScale::Range { half_angle: self.half_angle }
    }
}
