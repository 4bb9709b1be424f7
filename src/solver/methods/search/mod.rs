//! What is not convex: zones to stay out of, passive safety, and rules on burns.
//!
//! A branch and bound gives the bound. Each node is the paper's problem of moments with a few more linear rows, solved by
//! exchange on burn times and constraint times as in `constrained`. But it has a few dozen rows and needs three digits, so
//! it is a dense linear program, and takes a fraction of a millisecond. A local polish on the same programs gives the plans.
//!
//! | File | Job |
//! |---|---|
//! | `effects`, `lever`, `track`, `barriers`, `scene`, `scenes` | The problem as tables: atoms and cuts; where burns may be; requirements along a coast |
//! | `motion`, `scan` | A plan as coasts; where it breaks a requirement or nears a zone |
//! | `program`, `pricing`, `work` | The linear program; its new columns and its bound; the count of work |
//! | `region`, `sector`, `node`, `branching`, `tree` | The branch and bound |
//! | `schedule`, `tangents`, `step`, `progress`, `polish`, `thin` | The polish, from any burns to an exact plan of few |
//! | `starts`, `guide` | What it starts from |
//! | `arcs` | From impulses to arcs, by the constrained method |
//! | `finder`, `turns`, `course` | The best plan so far; the loop of the tree and the polish; what runs in a solve |

mod arcs;
mod barriers;
mod branching;
mod course;
mod effects;
mod finder;
mod guide;
mod lever;
mod motion;
mod node;
mod polish;
mod pricing;
mod program;
mod progress;
mod region;
mod scan;
mod scene;
mod scenes;
mod schedule;
mod sector;
mod starts;
mod step;
mod tangents;
mod thin;
mod track;
mod tree;
mod turns;
mod work;

pub use course::{refit, solve};
pub use scenes::wants_convex_plan;
