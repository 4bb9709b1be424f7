//! The methods. Each hands the verifier dual variables and controls, or a ray, and returns the verifier's verdict.
//!
//! `presolve`, `exchange` and `lmi` solve the impulsive relaxation. `bounded_thrust` and `constrained` go on from its
//! result to an engine limit and to constraints, and `search` to what is not convex.
//! `grid` is the usual approach, for comparison.

pub mod bounded_thrust;
pub mod constrained;
pub mod exchange;
pub mod grid;
mod impulse_variable;
pub mod lmi;
pub mod presolve;
pub mod search;
