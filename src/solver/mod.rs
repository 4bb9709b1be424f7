//! From the influence to a certified plan. Nothing here knows of orbits, files or screens.
//!
//! ```text
//! Problem -> moment problem -> methods -- dual variables, controls --> verifier -> Plan
//! ```
//!
//! A method proposes, and only the verifier gives a status. Each module uses those before it in this list:
//!
//! | Module | Job |
//! |---|---|
//! | `settings`, `options`, `log` | What a verdict promises; what the user asks for; what ran |
//! | `controls`, `cut_offs` | Impulses and arcs as the user gets them; the ways in which they can be cut short |
//! | `optimisers` | The simplex method and cone programs, which know nothing of control |
//! | `moment` | The scaled problem of moments that the methods work on |
//! | `certificate` | The verifier |
//! | `firings` | What the thrusters fire, for a burn that does not say |
//! | `polish` | From a rough set of impulses to the optimal one |
//! | `methods` | Exchange, the LMI, bounded thrust, constraints, the search, and the grid |
//! | `plan`, `driver` | The result, and which stages run |
//! | `prepared`, `hierarchy`, `given` | Other ways in: many solves on one set of tables, the paper's hierarchy, a plan from elsewhere |

mod settings;

pub mod log;
pub mod options;

pub mod controls;
pub mod cut_offs;

mod optimisers;

mod moment;

pub mod certificate;

mod firings;

mod polish;

mod methods;

pub mod plan;

pub mod driver;

pub mod given;
pub mod hierarchy;
pub mod prepared;
