//! A ball, an ellipsoid or a cylinder that the position or the velocity stays in.
//!
//! The form is 1, and then the offset from the centre along each finite axis in units of that axis.

use std::sync::Arc;

use super::position::{Kinematics, RoundShape};
use super::{ConicForm, Label, Requirement, Requirements, SlackScale, Table};
use crate::chebyshev::Piecewise;
use crate::error::{Result, require};
use crate::problem::function::Function;

/// The squares of the offsets, in units of an axis no shorter than this, stay finite.
const SHORTEST_AXIS: f64 = 1e-50;

/// A zone that the position or the velocity stays in, at every time strictly inside an interval.
#[derive(Debug, Clone)]
pub struct KeepIn {
    extent: Extent,
    center: Option<Function>,
    is_of_velocity: bool,
    from: f64,
    to: f64,
    name: Option<Arc<str>>,
}

#[derive(Debug, Clone)]
enum Extent {
    Radius(f64),
    SemiAxes(Vec<f64>),
}

impl KeepIn {
    /// A ball about the origin, for the position, over the whole horizon.
    pub fn ball(radius: f64) -> Self {
        let (from, to) = (f64::NEG_INFINITY, f64::INFINITY);
        Self { extent: Extent::Radius(radius), center: None, is_of_velocity: false, from, to, name: None }
    }

    /// The same with a semi-axis along each axis of the model's frame. An infinite one makes a cylinder.
    pub fn ellipsoid(semi_axes: impl Into<Vec<f64>>) -> Self {
        Self { extent: Extent::SemiAxes(semi_axes.into()), ..Self::ball(1.0) }
    }

    /// Its centre.
    pub fn center(self, center: impl Into<Function>) -> Self {
        Self { center: Some(center.into()), ..self }
    }

    /// Bounds the velocity in place of the position.
    pub fn of_velocity(self) -> Self {
        Self { is_of_velocity: true, ..self }
    }

    /// Holds between two times only; or, if they are equal, after any impulse at that instant.
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { from, to, ..self }
    }

    /// What messages, results and figures call it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into().into()), ..self }
    }

    /// The radius, if this is a [`KeepIn::ball`].
    pub fn radius(&self) -> Option<f64> {
        if let Extent::Radius(radius) = self.extent { Some(radius) } else { None }
    }

    /// The semi-axes, if this is a [`KeepIn::ellipsoid`].
    pub fn semi_axes(&self) -> Option<&[f64]> {
        if let Extent::SemiAxes(lengths) = &self.extent { Some(lengths) } else { None }
    }

    /// The function of [`KeepIn::center`], if that was set.
    pub fn center_function(&self) -> Option<&Function> {
        self.center.as_ref()
    }

    /// Whether it bounds the velocity.
    pub fn is_of_velocity(&self) -> bool {
        self.is_of_velocity
    }

    /// When it holds. An end that was not set is infinite.
    pub fn interval(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    /// The text of [`KeepIn::name`], if that was set.
    pub fn given_name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn sampled(&self, number: usize, kinematics: &Kinematics) -> Result<Requirements> {
        let label = Label::new(Table::KeepIn, number, &self.name);
        let dimensions = kinematics.dimensions(&label)?;
        let (lengths, key) = match &self.extent {
            Extent::Radius(radius) => (vec![*radius; dimensions], "radius"),
            Extent::SemiAxes(lengths) => (lengths.clone(), "semi_axes"),
        };
        let (place, given, axes) =
            (format!("{}.{key}", label.place()), lengths.len(), kinematics.layout.axes.join(", "));
        require!(
            given == dimensions,
            place,
            "this has {given} entries for {dimensions} axes",
            "give one for each of {axes}"
        );
        require!(
            lengths.iter().all(|&length| length > SHORTEST_AXIS),
            place,
            "the zone has no inside",
            "give a size above zero; a waypoint with a `hold` keeps the state at one point"
        );
        require!(
            lengths.iter().any(|length| length.is_finite()),
            place,
            "the zone is all of space",
            "give a finite size along some axis, or take the zone out"
        );
        let Some(part) = kinematics.horizon.part(self.from, self.to) else { return Ok(Vec::new()) };
        let mut rows = vec![0.0; dimensions];
        for (axis, length) in lengths.iter().enumerate().filter(|(_, length)| length.is_finite()) {
            rows.extend((0..dimensions).map(|j| f64::from(j == axis) / length));
        }
        let (start, end) = part.elapsed();
        let shape = RoundShape {
            rows: Piecewise::constant(start, end, &rows),
            center: self.center.as_ref(),
            center_key: "center",
            radius: 1.0,
            is_of_velocity: self.is_of_velocity,
        };
        Ok(kinematics.forms(label, &part, shape)?.into_iter().map(|form| Arc::new(Zone(form)) as _).collect())
    }
}

#[derive(Debug)]
struct Zone(ConicForm);

impl Requirement for Zone {
    fn form(&self) -> &ConicForm {
        &self.0
    }

    fn scale(&self, _start: f64, _end: f64) -> SlackScale {
        SlackScale::Axes
    }
}
