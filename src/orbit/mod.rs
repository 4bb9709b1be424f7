//! Orbits: Kepler's equation, frames, and the built-in models.

pub mod elements;
pub mod frame;
mod j2;
pub mod kepler;
pub mod keplerian;
pub mod three_body;

pub use j2::Longitude;
