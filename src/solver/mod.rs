//! From the influence to a certified plan. Nothing here knows of orbits, files or screens.
//!
//! `basis` and `moments` put the problem in one scaled form. `impulsive` solves it by exchange or by the `lmi`;
//! `engine` and `constrained` go on from there to plans with arcs. `pricing` proves lower bounds, `reach` proves
//! infeasibility, and `certificate` gives the status. `solve` and `planner` choose among them.

mod arcs;
mod basis;
mod certificate;
mod conic;
mod constrained;
pub mod controls;
mod engine;
mod grid;
pub mod hierarchy;
mod impulsive;
mod lmi;
mod moments;
pub mod plan;
pub mod planner;
mod pricing;
mod primer;
mod reach;
pub mod solve;

pub use constrained::breach;
