//! The verifier: the only source of a status.
//!
//! A method hands the [`Verifier`] dual variables, a Farkas ray, or controls as the user would get them. It takes no
//! figure from the method. It works out for itself
//!
//! - whether the burns keep the `rules`, meet the `terminal` conditions, and keep the `path` requirements to
//!   within their `allowance`, and stay out of the `zones`;
//! - the `bound` that dual variables prove, from their `primer` and their `dual` objective;
//! - whether a ray proves by `farkas` that there is no plan, or a state that every plan has is `enclosed` by a zone.
//!
//! The one exception is the bound of a search, which no single dual proves. It is taken on trust, and the result says so.
//!
//! The verdict is a `record`, whose status no other module can set. `flight` gives it for a nonlinear flight.

mod allowance;
mod bound;
mod dual;
mod enclosed;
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
mod zones;

pub use allowance::Flown;
pub use dual::StatedDual;
pub use farkas::Ray;
pub use flight::{Findings, FlightVerifier, Lowest};
pub use path::{first_gross_breach, slack_along};
pub use primer::PrimerPiece;
pub use record::{Contact, Correction, Multiplier, Record, Search, Status};
pub use rules::allows_size;
pub use terminal::raw_miss;
pub use verifier::{Scope, Verifier};
pub use zones::{Drifts, LinearDrifts, Pass, first_gross_entry, passes};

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
