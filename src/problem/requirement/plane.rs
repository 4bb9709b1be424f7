//! A plane that stands for a sphere which it touches, so that a path behind it stays outside the sphere. That is the least
//! altitude, in a problem that is linearised about a flight; or a zone to stay out of, in a convex restriction.

use super::{ConicForm, Requirement, SlackScale};

/// Its slack is in a unit of the form's own.
#[derive(Debug)]
pub struct Plane(pub ConicForm);

impl Requirement for Plane {
    fn form(&self) -> &ConicForm {
        &self.0
    }

    fn scale(&self, _start: f64, _end: f64) -> SlackScale {
        SlackScale::Axes
    }
}
