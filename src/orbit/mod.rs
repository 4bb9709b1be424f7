//! Orbits: Kepler's equation, frames, and the built-in models.

pub mod elements;
pub mod frame;
mod j2;
pub mod kepler;
pub mod keplerian;
pub mod three_body;

pub use j2::Longitude;

use crate::problem::Problem;

impl Problem {
    /// The target's orbit, for the models that have one.
    pub fn orbit(&self) -> Option<elements::Orbit> {
        let keplerian = self.model_as::<keplerian::Keplerian>().map(|model| model.orbit);
        keplerian.or_else(|| self.model_as::<j2::J2Elements>().map(|model| model.orbit))
    }
}
