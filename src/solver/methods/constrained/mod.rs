//! Constraints on the state, held at every time.
//!
//! The horizon is cut into a `mesh` of short cells. On it two cone programs bracket the optimum: the `primal` has
//! impulses and polynomial thrust and keeps the state within its walls, and the `dual` has masses and polynomial
//! densities for multipliers and keeps the primer within its limit. Both ask their bounds of `bernstein` control
//! points, so that they hold between the nodes too. `refine` cuts the cells that the `indicators` name; `shorten`
//! then solves for the `structure` that it reads off the fine plan. `ray` looks for a proof that there is no
//! plan, and `by_lmi` gives the paper's bound.

mod aim;
mod bernstein;
mod by_lmi;
mod dual;
mod indicators;
mod mesh;
mod primal;
mod ray;
mod refine;
mod scaling;
mod shorten;
mod structure;

pub use refine::solve;
