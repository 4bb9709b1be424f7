//! Waypoints, corridors and zones, and the missions that use them. `python/tests` flies the same missions with SciPy.

use std::time::Duration;

use lawden::{Method, Options, Plan, Replan, Status};

use crate::support::*;

fn rest_to_rest(more: &str) -> String {
    point_mass("[0, 0, 0, 0]", "[8, 0, 0, 0]", more)
}

fn pieces(plan: &Plan) -> usize {
    plan.impulses().len() + plan.arcs().len()
}

#[test]
fn every_mission_is_certified_in_few_pieces() {
    // The costs are those of plans on fine grids in Clarabel, which agree with the optimum to 3e-4.
    let missions = [
        ("drag-box-month", 0.5020621, 80),
        ("drag-box-week", 0.1046221, 30),
        ("fly-around", 2.039707, 12),
        ("formation-week", 0.06984592, usize::MAX),
        ("geo-east-west", 0.09205287, 6),
        ("heat-rod", 1.049328, 12),
        ("hover-sphere", 0.2216733, 40),
        ("station-approach", 0.7253081, 20),
        ("trailing-week", 0.03131654, 40),
        ("tumbling-port", 0.4857778, 12),
    ];
    for (name, cost, most) in missions {
        let problem = case(&format!("missions/{name}"));
        let plan = problem.solve().unwrap();
        assert_optimal(&plan, cost, 3e-4);
        assert!(plan.gap() <= 1e-4 && pieces(&plan) <= most, "{name}: {plan}");
        assert_eq!(Plan::from_json(&problem, &plan.to_json()).unwrap().to_json(), plan.to_json());
    }
}

#[test]
fn a_waypoint_bends_a_straight_line() {
    // The velocity is (0.8, 0.6) and then (0.8, -0.6).
    let text = rest_to_rest("[[waypoints]]\ntime = 5\nstate = [4, 3, \"free\", \"free\"]");
    for method in BOTH {
        let plan = by(&read(&text), method);
        assert_optimal(&plan, 3.2, 1e-4);
        assert_eq!(pieces(&plan), 3, "{plan}");
    }
}

#[test]
fn a_hold_stops_the_motion_and_costs_the_time() {
    let plan = solved(&rest_to_rest("[[waypoints]]\ntime = 4\nstate = [4, 0, \"free\", \"free\"]\nhold = 2"));
    assert_optimal(&plan, 4.0, 1e-4);
    assert_eq!(pieces(&plan), 4, "{plan}");
    assert_close(plan.state(5.0).unwrap()[0], 4.0, 1e-6);
}

#[test]
fn a_hold_against_a_force_is_one_arc() {
    let hold = "[[waypoints]]\ntime = 0\nstate = [0, \"free\"]\nhold = 3";
    let falling = "A = [[0, 1], [0, 0]]\nB = [[0], [1]]\ndrift = [0, \"-2 - sin(t)\"]";
    // With a free fall after it, the allowed miss is worth a part of the tolerance, and buys a short arc of its own.
    for (time, target, arcs) in [("end = 3", "[0, 0]", 1), ("end = 4", "[\"free\", \"free\"]", 2)] {
        let plan = solved(&linear(time, falling, "[0, 0]", target, hold));
        assert_optimal(&plan, 7.0 - 3.0_f64.cos(), 1e-4);
        assert!(plan.impulses().is_empty() && plan.arcs().len() <= arcs, "{plan}");
    }
}

#[test]
fn a_stop_at_an_instant_is_left_a_moment_later() {
    let waypoint = "[[waypoints]]\ntime = 5\nstate = [4, 0, 0, 0]";
    let instant = "[[constraints]]\nstate = [0, 0, 1, 0]\nmax = 0\nfrom = 5\nto = 5";
    let plan = solved(&rest_to_rest(waypoint));
    assert_optimal(&plan, 3.2, 1e-4);
    assert!(plan.state(5.0).unwrap()[2].abs() < 1e-6, "{plan}");
    // The whole way is then best gone in one of the halves, or at one speed in both.
    assert_optimal(&solved(&rest_to_rest(instant)), 3.2, 1e-4);
}

#[test]
fn a_corridor_is_entered_at_its_nearest_point() {
    // From (0, 2), the cone of 30 degrees about the x axis is 2 cos 30 away.
    let cone = "[[corridors]]\naxis = [3, 0]\nhalf_angle = \"30 deg\"\nfrom = 5\nto = 5";
    let plan = solved(&point_mass("[0, 2, 0, 0]", "[\"free\", \"free\", \"free\", \"free\"]", cone));
    assert_optimal(&plan, 3.0_f64.sqrt() / 5.0, 1e-4);
    assert_eq!(pieces(&plan), 1);
}

#[test]
fn a_zone_is_reached_or_kept_at_the_cost_of_its_closed_form() {
    let free = "[\"free\", \"free\", \"free\", \"free\"]";
    for (initial, zone, cost) in [
        ("[3, 4, 0, 0]", "radius = 1\nfrom = 8", 0.5),
        ("[3, 4, 0, 0]", "semi_axes = [\"inf\", 2]\nfrom = 8", 0.25),
        ("[0, 0, 0, 0]", "radius = 1\ncenter = [\"0.3*t\", \"0.4*t\"]", 0.4),
        ("[0, 0, 3, 4]", "radius = 2\nof = \"velocity\"\nfrom = 1", 3.0),
    ] {
        assert_optimal(&solved(&point_mass(initial, free, &format!("[[keep_in]]\n{zone}"))), cost, 1e-4);
    }
}

#[test]
fn a_zone_holds_under_every_cost_and_an_engine() {
    let zone = "[[keep_in]]\nsemi_axes = [\"inf\", 1]\n";
    let drifting = point_mass("[0, 0, 0, 0.5]", "[\"free\", \"free\", \"free\", \"free\"]", zone);
    for cost in ["norm = 1", "norm = 3", "norm = \"inf\"", "thrusters = [[0, -1], [1, 0]]"] {
        assert_optimal(&solved(&drifting.replace("norm = 2", cost)), 0.4, 1e-4);
    }
    // Braking at 0.2 for a time b leaves the height 5 - 2 b + b^2 / 10 at the end.
    let braking = 10.0 - 60.0_f64.sqrt();
    assert_optimal(&solved(&format!("{drifting}[engine]\nmax_acceleration = 0.2")), 0.2 * braking, 1e-4);
}

#[test]
fn the_position_of_relative_elements_is_that_of_the_keplerian_model() {
    let problem = |model: &str, initial: &str| {
        format!(
            "[time]\nend = 5000\n[dynamics]\n{model}\nsemi_major_axis = 1e7\ninclination = \"1 rad\"\n\
             [boundary]\ninitial = {initial}\nfinal = [\"free\", \"free\", \"free\", \"free\", \"free\", \"free\"]\n\
             [cost]\nnorm = 2\n[[keep_in]]\nradius = 10\ncenter = [40, 100, -30]\nfrom = 3000\nto = 3500"
        )
    };
    for eccentricity in ["0", "0.3\nargument_of_periapsis = \"0.7 rad\""] {
        let [elements, cartesian] = ["model = \"j2-roe\"\nj2 = 0", "model = \"keplerian\"\nframe = \"rtn\""]
            .map(|model| solved(&problem(&format!("{model}\neccentricity = {eccentricity}"), "[0, 0, 0, 0, 0, 0]")));
        assert_optimal(&elements, cartesian.cost(), 2e-4);
    }
}

#[test]
fn scaling_lengths_and_shifting_time_change_nothing() {
    let turning = |size: f64, start: f64| {
        let zone = format!("[[keep_in]]\nradius = {size}\ncenter = [\"{size}*2*sin((t - {start})/2)\", 0]");
        let time = format!("start = {start}\nend = {}", start + 10.0);
        solved(
            &point_mass("[0, 0, 0, 0]", &format!("[{}, {}, 0, 0]", -1.5 * size, size / 2.0), &zone)
                .replace("end = 10", &time),
        )
    };
    let cost = turning(1.0, 0.0).cost();
    for (size, start) in [(1e-6, 0.0), (1e7, 0.0), (1.0, 3e5)] {
        assert_optimal(&turning(size, start), size * cost, 2e-4);
    }
}

#[test]
fn an_infeasible_problem_names_what_conflicts() {
    let tables = "[[keep_in]]\nname = \"slow\"\nof = \"velocity\"\nradius = 1\n\
                  [[keep_in]]\nname = \"roomy\"\nradius = 100\n\
                  [[waypoints]]\nname = \"far\"\ntime = 2\nstate = [3, \"free\", \"free\", \"free\"]";
    let plan = solved(&rest_to_rest(tables));
    assert_eq!(plan.status(), Status::Infeasible, "{plan}");
    assert_says(plan.reason().unwrap(), &["slow", "far"]);
    assert!(!plan.reason().unwrap().contains("roomy"), "{plan}");
}

#[test]
fn a_conflict_in_the_orbital_plane_is_proved_in_three_dimensions() {
    // The last 240 m in 3000 s need 0.08 m/s.
    let plan = solved(&text("station-approach").replace("radius = 0.1", "radius = 0.05"));
    assert_eq!(plan.status(), Status::Infeasible, "{plan}");
    assert_says(plan.reason().unwrap(), &["hold point", "closing speed"]);
}

#[test]
fn a_hold_and_a_corridor_are_certified_under_thrusters() {
    let tetrahedron = "thrusters = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]";
    let plan = solved(&text("station-approach").replace("norm = 2", tetrahedron));
    assert_eq!(plan.status(), Status::Optimal, "{plan}");
}

#[test]
fn contacts_carry_their_names() {
    let json = case("missions/station-approach").solve().unwrap().to_json();
    let result: serde_json::Value = serde_json::from_str(&json).unwrap();
    assert_says(&result["active"], &["approach cone", "corridors", "hold point", "waypoints"]);
}

#[test]
fn the_lmi_declines_round_shapes_by_name() {
    let refusal = case("missions/tumbling-port").solve_with(&Options::default().method(Method::Lmi)).unwrap_err();
    assert_says(refusal, &["corridors", "exchange"]);
}

#[test]
fn bad_tables_are_refused_with_their_place() {
    for (table, words) in [
        ("[[waypoints]]\ntime = 11\nstate = [0, 0, 0, 0]", ["waypoints[1]", "horizon"]),
        ("[[waypoints]]\ntime = 1\nstate = [0, 0]", ["waypoints[1].state", "4"]),
        ("[[waypoints]]\ntime = 1\nstate = [0, 0, 0, 0]\nhold = -1", ["waypoints[1].hold", "duration"]),
        ("[[corridors]]\naxis = [1, 0]\nhalf_angle = \"90 deg\"", ["corridors[1].half_angle", "under 90"]),
        ("[[corridors]]\naxis = [\"t - 3\", 0]\nhalf_angle = \"9 deg\"", ["corridors[1].axis", "t = 3"]),
        ("[[keep_in]]\nradius = 0", ["keep_in[1].radius", "no inside"]),
        ("[[keep_in]]\nsemi_axes = [1, 2, 3]", ["keep_in[1].semi_axes", "3 entries"]),
        ("[[keep_in]]\nradius = 1\nof = \"speed\"", ["keep_in[1].of", "velocity"]),
    ] {
        assert_says(lawden::Problem::from_toml(&rest_to_rest(table)).unwrap_err(), &words);
    }
    let nowhere = linear("end = 1", "A = [[0]]\nB = [[1]]", "[0]", "[1]", "[[keep_in]]\nradius = 2");
    assert_says(lawden::Problem::from_toml(&nowhere).unwrap_err(), &["keep_in[1]", "position"]);
}

#[test]
fn a_replan_starts_from_the_last_plan_and_finds_the_cold_optimum() {
    let problem = case("missions/station-approach");
    let planner = problem.prepare().unwrap();
    let first = planner.solve(&Replan::default()).unwrap();
    let mut state = first.state(240.0).unwrap();
    state[0] += 0.1;
    let replan = Replan::default().start(240.0).initial(state);
    let [warm, cold] = [planner, problem.prepare().unwrap()].map(|planner| planner.solve(&replan).unwrap());
    assert_optimal(&warm, cold.cost(), 2e-4);
    assert_says(warm.algorithm(), &["earlier plan"]);
}

#[test]
fn a_time_limit_ends_the_search_with_an_honest_verdict() {
    let problem = case("missions/drag-box-week");
    let plan = problem.solve_with(&Options::default().time_limit(Duration::from_nanos(1))).unwrap();
    assert_eq!(plan.status(), Status::Uncertified);
    assert_says(plan.reason().unwrap(), &["time limit"]);
    assert!(plan.lower_bound() <= 0.1046221);
}

#[test]
fn the_rounds_do_not_grow_with_the_horizon() {
    let rounds = |days: f64| {
        let plan = case("missions/drag-box-week").to_builder().end(days * 86_400.0).build().unwrap().solve().unwrap();
        assert_eq!(plan.status(), Status::Optimal);
        plan.stages().iter().find(|stage| stage.name == "constrained").unwrap().iterations
    };
    assert!(rounds(40.0) <= 2 * rounds(4.0));
}

/// The plan of the search has some hundreds of burns, and is shortened in sections. Each rule holds in only some of those.
#[test]
fn a_long_plan_is_short_and_keeps_what_holds_for_a_part_of_it() {
    let more = "[[waypoints]]\ntime = \"50 days\"\nstate = [0, 500, \"free\", \"free\"]\n\
        [[constraints]]\nstate = [0, 1, 0, 0]\nmax = 300\nfrom = \"70 days\"\nto = \"90 days\"\n\
        [[windows]]\nfrom = \"20 days\"\nto = \"21 days\"\nburns = false";
    let plan = solved(&(text("missions/drag-box-week").replace("7 days", "120 days") + more));
    // Making up for all the drag would cost a little more.
    assert_optimal(&plan, 2e-7 * 120.0 * 86_400.0, 1e-2);
    assert!(pieces(&plan) <= 140, "{}", pieces(&plan));
}

/// For weeks J2 holds the eccentricity against the edge of its box, and the primer is at its limit twice in every orbit.
#[test]
fn contacts_in_every_orbit_take_few_rounds_and_give_a_short_plan() {
    let plan = solved(&text("missions/formation-week").replace("7 days", "30 days"));
    assert_optimal(&plan, 0.286891, 1e-4);
    assert!(plan.impulses().len() <= 110 && plan.arcs().is_empty(), "{plan}");
    let search = plan.stages().iter().find(|stage| stage.name == "constrained").unwrap();
    assert!(search.iterations <= 16, "{plan}");
}

#[test]
fn times_that_differ_by_rounding_alone_adjoin() {
    let cart = |end: &str, more: &str| {
        let hold = "[[waypoints]]\ntime = 0.1\nstate = [1, 0]\nhold = 0.2";
        solved(&linear(
            end,
            "A = [[0, 1], [0, 0]]\nB = [[0], [1]]",
            "[0, 0]",
            "[2, \"free\"]",
            &format!("{hold}\n{more}"),
        ))
    };
    assert_optimal(&cart("end = 1", "[[windows]]\nfrom = 0.3\nburns = false"), 20.0 + 1.0 / 0.7, 1e-4);
    assert_optimal(&cart("end = 1.3", "[[waypoints]]\ntime = 0.3\nstate = [\"free\", 1]"), 21.0, 1e-4);
    let at_the_end = "[[waypoints]]\ntime = \"0.1 + 0.2\"\nstate = [1]";
    assert_optimal(&solved(&linear("end = 0.3", "A = [[0]]\nB = [[1]]", "[0]", "[\"free\"]", at_the_end)), 1.0, 1e-4);
}

#[test]
fn a_hover_with_no_motion_at_all_is_one_arc() {
    let tide = 3.0 * 3.986004418e14 / 7e6_f64.powi(3);
    for (height, drag, speed) in [(100.0, 0.0, "0"), (100.0, 0.0, "\"free\""), (0.0, 1e-6, "0")] {
        let (state, held) =
            (format!("[{height}, 0, 0, 0, 0, 0]"), format!("[{height}, 0, 0, {speed}, {speed}, {speed}]"));
        let plan = solved(&format!(
            "[time]\nend = 3000\n[dynamics]\nmodel = \"keplerian\"\nframe = \"rtn\"\nsemi_major_axis = 7e6\n\
             drift = [0, 0, 0, 0, -{drag}, 0]\n[boundary]\ninitial = {state}\nfinal = {state}\n[cost]\nnorm = 2\n\
             [[waypoints]]\ntime = 0\nstate = {held}\nhold = 3000",
        ));
        assert_optimal(&plan, (tide * height + drag) * 3000.0, 1e-4);
        assert_eq!(pieces(&plan), 1, "{plan}");
    }
}

#[test]
fn unstable_motion_after_the_last_waypoint_changes_nothing() {
    let until = |end: f64| {
        let waypoint = "[[waypoints]]\ntime = 1\nstate = [0, 0]";
        let saddle = "A = [[0, 1], [4, 0]]\nB = [[0], [1]]";
        solved(&linear(&format!("end = {end}"), saddle, "[1, 0]", "[\"free\", \"free\"]", waypoint))
    };
    assert_optimal(&until(11.0), until(1.0).cost(), 1e-4);
}

#[test]
fn a_flat_optimum_gets_few_burns() {
    let waypoint = "[[waypoints]]\ntime = 10\nstate = [\"free\", 3]";
    let plan =
        solved(&linear("end = 10", "A = [[0, 1], [0, 0]]\nB = [[0], [1]]", "[0, 0]", "[10, \"free\"]", waypoint));
    assert_optimal(&plan, 3.0, 1e-4);
    assert!(pieces(&plan) <= 2, "{plan}");
}

#[test]
fn a_hold_of_a_place_holds_its_speed_to_the_last() {
    // All thrust points up and the mass ends at rest, so it costs its weight for the whole time.
    let falling = "A = [[0, 1], [0, 0]]\nB = [[0], [1]]\ndrift = [0, -1]";
    let hold = "[[waypoints]]\ntime = 2\nstate = [1, \"free\"]\nhold = 1\n[solver]\ntolerance = 1e-6";
    let plan = solved(&linear("end = 3", falling, "[0, 0]", "[\"free\", \"free\"]", hold));
    assert_close(plan.cost(), 3.0, 1e-6);
}

#[test]
fn a_hold_and_a_corridor_are_certified_under_other_norms_and_an_engine() {
    let approach = text("missions/station-approach");
    let variants = [
        approach.replace("norm = 2", "norm = 1"),
        approach.replace("norm = 2", "norm = \"inf\""),
        approach + "[engine]\nmax_acceleration = 1e-3",
    ];
    for plan in variants.map(|text| solved(&text)) {
        assert!(plan.impulses().len() + plan.arcs().len() <= 20, "{plan}");
    }
}

#[test]
fn an_engine_that_brakes_into_a_long_hold_is_certified() {
    for norm in ["2", "\"inf\""] {
        solved(&format!(
            "[time]\nend = 7800\n[dynamics]\nmodel = \"keplerian\"\nframe = \"rtn\"\nsemi_major_axis = 7.5e6\n\
             [boundary]\ninitial = [100, -2000, 40, 0, 0, 0]\nfinal = [0, -240, 0, 0, 0, 0]\n[cost]\nnorm = {norm}\n\
             [[waypoints]]\ntime = 2300\nstate = [0, -240, 0, \"free\", \"free\", \"free\"]\nhold = 5500\n\
             [engine]\nmax_acceleration = 0.01"
        ));
    }
}
