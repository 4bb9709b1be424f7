//! What happens when a plan is flown under the full equations.
//!
//! The `world` integrates them into a `trajectory`. `flown` is what the user gets of that, and `safety` follows the
//! `drifts` after a failure of the engine. Both look for the `nearest` point of a path. `ending` judges where a flight
//! ends, and a study finds that by `conics` where it can.

mod conics;
pub mod drifts;
mod ending;
pub mod flown;
pub mod nearest;
pub mod safety;
pub mod trajectory;
pub mod world;
