//! An engine limit over many orbits, under every cost.

use lawden::{Plan, Status};

use crate::support::*;

const COSTS: [&str; 8] = [
    "norm = 1",
    "norm = 1.2",
    "norm = 2",
    "norm = 3",
    "norm = 8",
    "norm = 50",
    "norm = \"inf\"",
    "thrusters = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]",
];

/// The engine's own method must do the work, and not the slower one that takes over where it fails.
fn by_dual_ascent(eccentricity: f64, initial: &str, cost: &str, limit: f64) -> Plan {
    let plan = solved(&format!(
        "[time]\nend = \"30 orbits\"\n[dynamics]\nmodel = \"keplerian\"\nframe = \"rtn\"\nsemi_major_axis = \"7011 km\"\n\
         eccentricity = {eccentricity}\ntrue_anomaly = \"10 deg\"\n[boundary]\ninitial = {initial}\nfinal = [0, 500, 0, 0, 0, 0]\n\
         [cost]\n{cost}\n[engine]\nmax_acceleration = {limit}"
    ));
    assert!(plan.status() == Status::Optimal && plan.gap() <= 1e-7, "{cost}, {limit}: {:?}", plan.reason());
    assert_says(plan.algorithm(), &["dual ascent"]);
    plan
}

#[test]
fn a_weak_engine_costs_less_under_a_higher_norm() {
    // Under norm 1 each axis has the whole limit to itself, so that is left out.
    let costs = COSTS.map(|cost| by_dual_ascent(0.004, "[100, 5000, 300, 0, 0, 0.1]", cost, 5e-6).cost());
    assert!(costs[1..7].is_sorted_by(|a, b| a > b), "{costs:?}");
}

/// Raising a circular orbit by h takes n h / 2 along the track, whenever that is spent.
#[test]
fn a_strong_engine_on_a_flat_primer_has_the_cost_of_a_change_of_radius() {
    let rate = (3.986004418e14 / 7011e3_f64.powi(3)).sqrt();
    for (cost, limit) in COSTS[..7].iter().flat_map(|cost| [(cost, 1e-3), (cost, 3e-2)]) {
        let plan = by_dual_ascent(0.0, &format!("[500, 70000, 0, 0, {}, 0]", -750.0 * rate), cost, limit);
        assert_close(plan.cost(), 250.0 * rate, 1e-7);
    }
}

#[test]
fn a_small_change_of_plane_rides_on_the_burns_in_the_plane() {
    for cost in COSTS {
        by_dual_ascent(0.01, "[100, 5000, 1, 0, 0, 0]", cost, 1e-3);
    }
}
