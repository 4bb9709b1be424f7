//! The verifier: the only source of a status.
//!
//! A method hands the [`Verifier`] dual variables, a Farkas ray, or controls as the user would get them. It takes no
//! figure from the method. It works out for itself
//!
//! - whether the burns keep the `rules`, how they make their `arrival` at the target, and their `passage` along the
//!   constraints;
//! - the `bound` that dual variables prove, from their `primer` and their `dual` objective;
//! - whether a ray proves by `farkas` that there is no plan.
//!
//! The verdict is a `record`, whose status no other module can set.

mod arrival;
mod bound;
mod dual;
mod farkas;
mod passage;
mod primer;
mod record;
mod rules;
#[cfg(test)]
mod tests;
mod verifier;

pub use arrival::{raw_miss, sensitivity_allowances};
pub use dual::StatedDual;
pub use farkas::Ray;
pub use passage::Passage;
pub use primer::primer_peak;
pub use record::{Contact, Correction, Multiplier, Record, Status};
pub use verifier::{Verifier, verify_flight};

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
