//! The problem: dynamics, boundary, cost and constraints. It is checked once, when it is built.

pub mod cost;
pub mod date;
pub mod dynamics;
pub mod frames;
pub mod function;
pub mod gauge;
pub mod linear;
pub mod mission;
pub mod requirement;

mod builder;
mod posed;
mod stated;
mod transition;

pub use builder::{ProblemBuilder, check_tolerance};
pub use posed::Problem;
