//! What happens when a plan is flown: under the full equations, with an engine that fails, or with errors.

pub mod correct;
pub mod flown;
pub mod simulate;
pub mod world;
