//! Constraints on the state, held at every time.
//!
//! The horizon is cut into a `mesh` of short cells. On it two cone programs bracket the optimum: the `primal` has
//! impulses and polynomial thrust and keeps the state within its walls, and the `dual` has masses and polynomial
//! densities for multipliers and keeps the primer within its limit. Both ask their bounds of `bernstein` control
//! points, so that they hold between the nodes too. `refine` splits the cells where the two disagree; `structure`
//! then reads a short plan off the fine one. `check` certifies without the mesh. `by_lmi` gives the paper's bound.

mod bernstein;
mod by_lmi;
mod check;
mod dual;
mod impossible;
mod mesh;
mod primal;
mod refine;
mod structure;

pub use check::{admitted, breach};
pub use refine::solve;
