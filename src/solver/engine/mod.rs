//! Finite burns for an engine of bounded thrust.
//!
//! With each channel limited to a, the dual is unconstrained and concave in the n prices:
//!
//!   maximise  needed . y - a * sum over channels of the integral of weight * (gain - 1)+
//!
//! and a channel fires where its gain is above 1. `dual` rounds the corner of (.)+ over a width that is driven
//! towards zero. The rounding is a throttle, so where the primer lies flat on its limit it also chooses the thrust.
//! `ascent` maximises, and `burns` turns the last prices into arcs.

mod ascent;
mod burns;
mod dual;
mod verdict;

pub use verdict::solve;
