//! Plans that are right in the nonlinear flight, by successive linearisation about the chaser's own flight.
//!
//! Each round flies the plan in hand, `linearises` the equations about that flight, and hands the linear problem to the
//! solver. That alone does not converge: the true optimum often has more burns than any linear problem needs, and the
//! rounds then jump between two plans that are almost as cheap. So once the cost has settled the burns are kept, and only
//! their sizes, directions and times are changed: first to *land* the flight on its target, and then by Newton's method,
//! until the linearised problem has nothing better to offer.
//!
//! | File | Job |
//! |---|---|
//! | `linearise`, `chart` | The linear problem about a flight; the same in relative elements |
//! | `start`, `transfer`, `trust` | The first plans, from the stated model or from Lambert's problem; how far the next may move the end |
//! | `burns`, `shot`, `step` | A plan as a few numbers; what it must hit; a quadratic program in them |
//! | `curvature`, `newton` | What gravity adds to the second derivatives; the steps that land a plan and make it cheaper |
//! | `landing`, `rounds` | The loop that lands a plan; the whole course |

mod burns;
mod chart;
mod curvature;
mod landing;
pub mod linearise;
mod newton;
pub mod rounds;
mod shot;
mod start;
mod step;
mod transfer;
mod trust;
