//! Zones to stay out of, passive safety and rules on burns. `python/tests` flies the same cases with SciPy.

mod rules;
mod search;
mod zones;

use lawden::{Plan, Status};

use crate::support::*;

/// A point mass in a plane, from rest at (-5, 0) to rest at (5, 0) in 10 units of time. In free space that costs 2.
fn crossing(more: &str) -> String {
    point_mass("[-5, 0, 0, 0]", "[5, 0, 0, 0]", more)
}

/// A point mass on a line, from rest at 0 to rest at 10 in 10 units of time.
fn line(more: &str) -> String {
    linear("end = 10", "A = [[0, 1], [0, 0]]\nB = [[0], [1]]\nposition = [[1, 0]]", "[0, 0]", "[10, 0]", more)
}

/// The `optimum` is between the bound and the cost, and those are within the tolerance.
#[track_caller]
fn assert_brackets(plan: &Plan, optimum: f64) {
    assert_eq!(plan.status(), Status::Optimal, "{plan}");
    assert!(plan.lower_bound() <= optimum * (1.0 + 1e-9) && optimum <= plan.cost() * (1.0 + 1e-5), "{optimum}: {plan}");
}

#[track_caller]
fn assert_is_a_plan(plan: &Plan) {
    assert!(matches!(plan.status(), Status::Optimal | Status::Feasible), "{plan}");
}
