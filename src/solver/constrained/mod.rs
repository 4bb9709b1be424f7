//! Constraints on the state, held at every time.
//!
//! The horizon is cut into a `mesh` of short cells. On it two cone programs bracket the optimum: the `primal` has
//! impulses and polynomial thrust and keeps the state within its walls, and the `dual` has masses and polynomial
//! densities for multipliers and keeps the primer within its limit. Both ask their bounds of `bernstein` control
//! points, so that they hold between the nodes too. `refine` cuts the cells that the `indicators` name; `shorten`
//! then solves for the `structure` that it reads off the fine plan. `check` certifies without the mesh, `impossible`
//! proves infeasibility, and `by_lmi` gives the paper's bound.

mod bernstein;
mod by_lmi;
mod check;
mod dual;
mod impossible;
mod indicators;
mod mesh;
mod primal;
mod refine;
mod scaling;
mod shorten;
mod structure;

pub use check::{admitted, breach};
pub use refine::solve;
