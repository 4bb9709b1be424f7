//! The verifier: the only source of a status.
//!
//! A method hands the [`Verifier`] dual variables, a Farkas ray, or controls as the user would get them. It takes no
//! figure from the method. It works out for itself
//!
//! - whether the burns keep the `rules`, meet the `terminal` conditions, and keep the `path` requirements to
//!   within their `allowance`;
//! - the `bound` that dual variables prove, from their `primer` and their `dual` objective;
//! - whether a ray proves by `farkas` that there is no plan.
//!
//! The verdict is a `record`, whose status no other module can set. `flight` gives it for a nonlinear flight.

mod allowance;
mod bound;
mod dual;
mod farkas;
mod flight;
mod path;
mod primer;
mod record;
mod rules;
mod terminal;
#[cfg(test)]
mod tests;
mod verifier;

pub use allowance::Flown;
pub use dual::StatedDual;
pub use farkas::Ray;
pub use flight::{Findings, FlightVerifier, Lowest};
pub use path::{first_gross_breach, slack_along};
pub use primer::PrimerPiece;
pub use record::{Contact, Correction, Multiplier, Record, Status};
pub use terminal::raw_miss;
pub use verifier::Verifier;

/// A requirement that a plan breaks, in words, and the time on the user's clock at which it does.
#[derive(Debug, Clone)]
pub struct Violation {
    time: f64,
    text: String,
}

impl Violation {
    fn earliest(violations: impl IntoIterator<Item = Self>) -> Option<Self> {
        violations.into_iter().min_by(|a, b| a.time.total_cmp(&b.time))
    }
}
