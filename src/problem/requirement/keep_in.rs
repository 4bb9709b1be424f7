//! A ball, an ellipsoid or a cylinder that the position or the velocity stays in.

use std::sync::Arc;

use super::ellipsoid::Ellipsoid;
use super::position::Kinematics;
use super::{ConicForm, Label, Requirement, Requirements, SlackScale, Table};
use crate::error::Result;
use crate::problem::function::Function;

/// A zone that the position or the velocity stays in, at every time strictly inside an interval.
#[derive(Debug, Clone)]
pub struct KeepIn {
    shape: Ellipsoid,
    from: f64,
    to: f64,
    name: Option<Arc<str>>,
}

impl KeepIn {
    fn of(shape: Ellipsoid) -> Self {
        Self { shape, from: f64::NEG_INFINITY, to: f64::INFINITY, name: None }
    }

    /// A ball about the origin, for the position, over the whole horizon.
    pub fn ball(radius: f64) -> Self {
        Self::of(Ellipsoid::ball(radius))
    }

    /// The same with a semi-axis along each axis of the model's frame. An infinite one makes a cylinder.
    pub fn ellipsoid(semi_axes: impl Into<Vec<f64>>) -> Self {
        Self::of(Ellipsoid::with_semi_axes(semi_axes.into()))
    }

    /// Its centre.
    pub fn center(mut self, center: impl Into<Function>) -> Self {
        self.shape.center = Some(center.into());
        self
    }

    /// Bounds the velocity in place of the position.
    pub fn of_velocity(mut self) -> Self {
        self.shape.is_of_velocity = true;
        self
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
        self.shape.radius()
    }

    /// The semi-axes, if this is a [`KeepIn::ellipsoid`].
    pub fn semi_axes(&self) -> Option<&[f64]> {
        self.shape.semi_axes()
    }

    /// The function of [`KeepIn::center`], if that was set.
    pub fn center_function(&self) -> Option<&Function> {
        self.shape.center.as_ref()
    }

    /// Whether it bounds the velocity.
    pub fn is_of_velocity(&self) -> bool {
        self.shape.is_of_velocity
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
        let forms = self.shape.forms(label, kinematics, kinematics.horizon.part(self.from, self.to).as_ref())?;
        Ok(forms.into_iter().map(|form| Arc::new(Inside(form)) as _).collect())
    }
}

#[derive(Debug)]
struct Inside(ConicForm);

impl Requirement for Inside {
    fn form(&self) -> &ConicForm {
        &self.0
    }

    fn scale(&self, _start: f64, _end: f64) -> SlackScale {
        SlackScale::Axes
    }
}
