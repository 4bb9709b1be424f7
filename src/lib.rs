//! x
#![allow(dead_code)]
mod chebyshev;
mod dense;
mod digits;
mod error;
mod file;
mod influence;
mod limits;
mod orbit;
mod problem;
mod solver;

pub use error::{Error, ErrorKind, Result};
pub use orbit::Longitude;
pub use orbit::elements::Orbit;
pub use orbit::frame::{Frame, Motion};
pub use orbit::three_body::{Reference, ThreeBody};
pub use problem::cost::{Cost, Window};
pub use problem::dynamics::Model;
pub use problem::function::Function;
pub use problem::linear::Linear;
pub use problem::mission::Simulation;
pub use problem::requirement::{Constraint, Target};
pub use problem::{Problem, ProblemBuilder};
pub use solver::hierarchy::Level;
pub use solver::plan::{Contact, Correction, Impulse, Method, Plan, Status, ThrustArc};
pub use solver::planner::{Planner, Replan};
pub use solver::solve::Options;
