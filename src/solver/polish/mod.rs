//! From a rough set of atoms to the optimal plan of impulses. The exchange method and the LMI both end here.
//!
//! The `incumbent` is the best plan so far. `newton` solves the conditions of optimality for given atoms; `merge` makes
//! fewer atoms of them, and `restore` meets the target again; `sparse_dual` finds a dual where the plan leaves it open.

mod incumbent;
pub mod merge;
mod newton;
mod restore;
mod sparse_dual;

pub use incumbent::Incumbent;
pub use restore::{Times, restore};
