//! The problem of moments in the form that every method solves:
//!
//!   minimise the cost of the atoms, subject to  sum of atom columns + sum of slack columns = rhs.
//!
//! The `basis` is a `cut` of the moment functions made `orthonormal`, `ranges` turns the open entries of the target into
//! slack columns, and `problem` puts them together. A plan is a `support` of atoms; `pricing` finds the atoms that a dual asks
//! for, `local` expands the primer at an atom, `master` is the linear program over a pool of them, and `extract` goes between
//! atoms and the user's controls.

mod basis;
mod cut;
pub mod extract;
pub mod local;
mod master;
mod orthonormal;
pub mod pricing;
mod problem;
mod ranges;
mod support;

pub use basis::Basis;
pub use cut::{Cut, Segment};
pub use problem::{MomentProblem, Precomputed};
pub use ranges::RangeVariable;
pub use support::{Atom, Atoms, Support};
