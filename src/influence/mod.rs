//! Integration: what an impulse at each time does to the final state, and where the system coasts to.
//!
//! With an adjoint Lambda(t), equal to Phi(end, t) up to a constant matrix on the left, a plan mu ends at x when
//!
//!   integral of Gamma dmu = Lambda(end) x - coast,   Gamma = Lambda B,   coast = Lambda(start) x0 + integral of Lambda w.
//!
//! The adjoint is integrated backward from the end. Inverting the forward solution would overflow on a fast mode.

pub mod framed;
mod invariant;
mod matrices;
mod modes;
pub mod path;
mod periodic;
mod table;

pub use table::{Influence, Preparation};
