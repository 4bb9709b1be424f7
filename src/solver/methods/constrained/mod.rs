//! Requirements on the state, held at every time: exchange on burn times and constraint times together.
//!
//! A `support` is the times in use. The `primal` program finds the best plan that burns only at them and keeps the
//! requirements at them. A `scan` then finds where that plan breaks one, and where the primer of its multipliers says
//! that a burn would pay; and `refine` adds those times. So the work follows the contacts, and not the horizon. Where
//! the state rides along a boundary, cells get polynomial thrust, the `dual` program gives the bound, and `gaps` says
//! which cells to split.
//!
//! | File | Job |
//! |---|---|
//! | `scene`, `support` | The problem in the programs' units; the times in use |
//! | `polynomials`, `burn`, `rates`, `primal`, `dual` | The two programs and their variables |
//! | `scan`, `gaps`, `activity` | What a solution does between the times in use, and at them |
//! | `seeds`, `peaks`, `refine`, `search` | The first support, the next one, and the loop |
//! | `conflict` | The proof that there is no plan |
//! | `draft`, `fuse`, `merge`, `thin`, `sections`, `shorten`, `aim` | From the plan of the search to one that a person can read |
//! | `by_lmi` | The paper's bound |
//! | `course`, `warm` | What runs in a solve; and in a replan that needs no search |

mod activity;
mod aim;
mod burn;
mod by_lmi;
mod conflict;
mod course;
mod draft;
mod dual;
mod fuse;
mod gaps;
mod merge;
mod peaks;
mod polynomials;
mod primal;
mod rates;
mod refine;
mod scan;
mod scene;
mod search;
mod sections;
mod seeds;
mod shorten;
mod support;
mod thin;
mod warm;

pub use course::{may_keep_requirements, slack_units, solve};
pub use warm::{TimesInUse, refit, replan};
