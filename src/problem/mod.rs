//! The problem: dynamics, boundary, cost and constraints. It is checked once, when it is built.

pub mod burns;
pub mod cost;
pub mod data_table;
pub mod date;
pub mod dynamics;
pub mod equations;
pub mod frames;
pub mod function;
pub mod gauge;
pub mod linear;
pub mod measure;
pub mod mission;
pub mod requirement;
pub mod window;

mod builder;
pub mod linearised;
mod posed;
mod stated;
mod transition;

pub use builder::{ProblemBuilder, check_tolerance};
pub use posed::Problem;
