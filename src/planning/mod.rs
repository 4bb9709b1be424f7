//! The ways in which a user asks for a plan. Each goes to the solver, or with `[flight] correct` to the correction.
//!
//! `solve` is one plan, and `planner` many. `paths` follows a plan in the model that it was made for, and `simulate` flies
//! a loop of replans with errors, for a `campaign`.

pub mod campaign;
mod paths;
pub mod planner;
pub mod simulate;
mod solve;
