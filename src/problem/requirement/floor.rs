//! The least altitude, as a problem that is linearised about a flight holds it: a plane under the chaser at each time.
//!
//! The plane touches the sphere of that altitude, so a path that stays above it stays above the sphere.

use super::{ConicForm, Requirement, SlackScale};

/// Its slack is in a unit of the form's own.
#[derive(Debug)]
pub struct Floor(pub ConicForm);

impl Requirement for Floor {
    fn form(&self) -> &ConicForm {
        &self.0
    }

    fn scale(&self, _start: f64, _end: f64) -> SlackScale {
        SlackScale::Axes
    }
}
