//! Zones alone, plain and passive.

use lawden::{Impulse, Status, ThrustArc};

use super::{assert_brackets, assert_is_a_plan, crossing, line};
use crate::support::*;

#[test]
fn a_zone_at_one_instant_or_on_the_move_is_avoided_only_there() {
    // To be 1 ahead at half time, the speed must be 1.2 for a while.
    assert_brackets(&solved(&line("[[keep_out]]\nradius = 1\ncenter = [5]\nfrom = 5\nto = 5")), 2.4);
    let passing = solved(&crossing("[[keep_out]]\nradius = 1\ncenter = [0, \"t - 8\"]"));
    assert_optimal(&passing, 2.0, 1e-9);
    assert!(passing.search().is_none());
    let meeting = solved(&crossing("[[keep_out]]\nradius = 1\ncenter = [0, \"t - 5\"]\nname = \"debris\""));
    assert!(meeting.status() == Status::Optimal && meeting.lower_bound() > 2.05, "{meeting}");
    let nearest = (0..=10_000).map(|k| f64::from(k) / 1e3).map(|t| (meeting.state(t).unwrap(), t));
    assert_close(nearest.map(|(x, t)| x[0].hypot(x[1] - t + 5.0)).fold(f64::MAX, f64::min), 1.0, 1e-4);
    assert_says(&meeting, &["keep-out zone 1 (\"debris\")", "on its surface", "the bound rests on"]);
}

/// A drift of 2 units of time must stop short of 11, so the position plus twice the speed stays under that.
#[test]
fn a_passive_zone_on_a_line_is_the_linear_constraint_that_it_stands_for() {
    let plan = solved(&line("[[keep_out]]\nradius = 1\ncenter = [12]\npassive = 2\n[solver]\nmax_nodes = 200"));
    let convex = solved(&line("[[constraints]]\nstate = [1, 2]\nmax = 11"));
    // The optimum brakes all along an arc, and a dozen impulses come only so near that.
    assert_close(plan.cost(), convex.cost(), 0.02);
    assert!((2.05..convex.cost()).contains(&plan.lower_bound()), "{plan}");
    assert!(convex.cost() > 2.08 && plan.active().iter().any(|contact| contact.bound == "drift"), "{plan}");
}

/// Here an impulse moves the position itself, so its cut-offs are its path. The shortest way is the tangents and the rim.
#[test]
fn a_passive_zone_is_rounded_where_nothing_drifts() {
    let still = "A = [[0, 0], [0, 0]]\nB = [[1, 0], [0, 1]]\nposition = [[1, 0], [0, 1]]";
    let more = "[cost]\nnorm = 2\n[[keep_out]]\nradius = 2\npassive = 1";
    let plan = solved(&linear("end = 10", still, "[-5, 0]", "[5, 0]", more));
    assert_is_a_plan(&plan);
    assert_close(plan.cost(), 2.0 * 21.0_f64.sqrt() + 4.0 * 0.4_f64.asin(), 0.011);
}

#[test]
fn a_cylinder_in_space_costs_what_its_disc_does_in_the_plane() {
    let flat = text("operations/keep-out-short");
    let spatial = flat.replace("motion = \"in-plane\"\n", "").replace(", 0, 0]", ", 0, 0, 0, 0]");
    let plan = solved(&spatial.replace("radius = 250", "semi_axes = [250, 250, \"inf\"]"));
    assert!(plan.status() == Status::Optimal && plan.lower_bound() <= 0.8081101, "{plan}");
    assert_close(plan.cost(), solved(&flat).cost(), 2e-3);
}

#[test]
fn a_state_that_every_plan_has_inside_a_zone_is_infeasible() {
    let zone = |keys: &str| format!("[[keep_out]]\nname = \"bay\"\nradius = 1\n{keys}\n");
    let waypoint = "[[waypoints]]\ntime = 4\nstate = [0, { min = -0.5, max = 0.5 }, \"free\", \"free\"]";
    let moving = point_mass("[-5, 0, 1, 0]", "[5, 0, 0, 0]", &zone("passive = 6"));
    let cases = [
        (crossing(&zone("center = [-5, 0.5]")), "the start is inside"),
        (crossing(&zone("center = [5, 0.5]")), "the target is inside"),
        (crossing(&(zone("") + waypoint)), "waypoint 1 is inside"),
        (moving, "the free drift from the start enters"),
    ];
    for (text, words) in cases {
        let plan = solved(&text);
        assert_eq!(plan.status(), Status::Infeasible);
        assert_says(plan.reason().unwrap(), &[words, "keep-out zone 1 (\"bay\")"]);
    }
    for keys in ["center = [-5, 0.5]\nfrom = 3", "center = [5, 0.5]\nto = 7", "center = [-5, 1]", "center = [6, 0]"] {
        assert_is_a_plan(&solved(&crossing(&zone(keys))));
    }
}

#[test]
fn convex_requirements_that_conflict_are_named_beside_a_zone() {
    let plan = solved(&crossing("[[keep_out]]\nradius = 1\n[[keep_in]]\nof = \"velocity\"\nradius = 0.5"));
    assert_eq!(plan.status(), Status::Infeasible);
    assert_says(plan.reason().unwrap(), &["keep-in zone 1"]);
}

/// Neither the drift with none of the turn nor that with all of it comes near the zone.
#[test]
fn the_verifier_sees_a_drift_that_only_a_share_of_an_impulse_makes() {
    let problem = |zone: &str| read(&point_mass("[0, 0, 1, 1]", "[10, 0, 1, -1]", zone));
    let turn = [Impulse::new(5.0, [0.0, -2.0])];
    let plan = problem("[[keep_out]]\nradius = 0.5\ncenter = [9, 7]\npassive = 4").verify(&turn, &[]).unwrap();
    assert_says(plan.reason().unwrap(), &["after 25 % of the impulse at t = 5", "at t = 9"]);
    let shorter = problem("[[keep_out]]\nradius = 0.5\ncenter = [9, 7]\npassive = 3.4").verify(&turn, &[]).unwrap();
    assert_is_a_plan(&shorter);
}

/// Braking at 1 from a speed of 2, the drift after a failure at f ends at 2 f - f^2 / 2 + (2 - f), which is 2.5 at most.
#[test]
fn the_verifier_follows_each_failure_in_an_arc_for_its_own_duration() {
    let braking = [ThrustArc::new(0.0, 2.0, vec![vec![-1.0]])];
    let with_edge_at = |edge: f64| {
        let zone = format!("[[keep_out]]\nradius = 1\ncenter = [{}]\npassive = 1\n[solver]\nmax_nodes = 1", edge + 1.0);
        read(&line(&zone).replace("initial = [0, 0]", "initial = [0, 2]").replace("[10, 0]", "[2, 0]"))
            .verify(&[], &braking)
            .unwrap()
    };
    assert_is_a_plan(&with_edge_at(2.5));
    assert_says(with_edge_at(2.4999).reason().unwrap(), &["if the engine fails at t = ", "enters keep-out zone 1"]);
}

#[test]
fn zones_go_with_an_engine_and_with_a_hold() {
    let impulsive = solved(&crossing("[[keep_out]]\nradius = 2"));
    let weak = solved(&crossing("[[keep_out]]\nradius = 2\n[engine]\nmax_acceleration = 0.8"));
    assert!(weak.gap() < 0.05 && weak.lower_bound() > impulsive.cost(), "{weak}");
    assert!(weak.impulses().is_empty() && !weak.arcs().is_empty());

    let engine = "\n[engine]\nmax_acceleration = 0.8";
    let passive = solved(&line(&format!("[[keep_out]]\nradius = 1\ncenter = [12]\npassive = 2{engine}")));
    let convex = solved(&line(&format!("[[constraints]]\nstate = [1, 2]\nmax = 11{engine}")));
    assert_is_a_plan(&passive);
    assert!(passive.lower_bound() <= convex.cost());
    assert_close(passive.cost(), convex.cost(), 0.01);

    let hold = "\n[[waypoints]]\ntime = \"1 orbits\"\nhold = 600\nstate = [250, 0, 0, 0]";
    let holding = solved(&(text("operations/keep-out-long") + hold));
    assert_is_a_plan(&holding);
    assert!(!holding.arcs().is_empty() && holding.gap() < 0.05, "{holding}");
}

#[test]
fn a_simulation_counts_the_runs_that_enter_a_zone() {
    let text =
        crossing("[[keep_out]]\nradius = 2\n[simulation]\nruns = 6\nreplan_interval = 2\npointing_error = \"3 deg\"");
    let json: serde_json::Value = serde_json::from_str(&read(&text).simulate().unwrap().to_json()).unwrap();
    assert!(json["open_loop"]["share_breaking_constraints"].as_f64().unwrap() > 0.0, "{json}");
}
