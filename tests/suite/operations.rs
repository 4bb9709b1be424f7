//! Zones to stay out of, passive safety and rules on burns. `python/tests` flies the same cases with SciPy.

use std::time::Duration;

use lawden::{Burns, Impulse, KeepOut, Method, Options, Plan, Problem, Replan, Status, ThrustArc};

use crate::support::*;
use crate::witnessed::Witnessed;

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

fn without_times(plan: &Plan) -> serde_json::Value {
    let mut json: serde_json::Value = serde_json::from_str(&plan.to_json()).unwrap();
    json["stages"].as_array_mut().unwrap().iter_mut().for_each(|stage| stage["seconds"] = 0.into());
    json["seconds"] = 0.into();
    json
}

/// A plan of cost `best` is known, to seven digits, and an independent search has shown that none costs under `least`.
#[test]
fn every_case_is_within_its_cost_and_its_gap() {
    let cases = [
        ("dosing-every", 3370.585, 3364.0, 2e-4, 1e-4),
        ("drag-min-size", 0.015, 0.01496, 0.011, 0.01),
        ("formation-spacing", 0.2860249, 0.2846, 0.011, 0.01),
        ("hover-six-burns", 1.756027, 1.74, 0.011, 0.03),
        ("keep-out-3d", 0.217356, 0.2056, 0.011, 0.06),
        ("keep-out-chari", 3.826342, 3.788, 0.011, 0.01),
        ("keep-out-eccentric", 0.3089718, 0.3046, 0.011, 0.06),
        ("keep-out-long", 0.12412, 0.1235, 0.011, 0.01),
        ("keep-out-short", 0.8081101, 0.8013, 0.011, 0.01),
        ("passive-far", 2.282641, 2.278, 0.011, 0.01),
        ("passive-hop", 0.4388707, 0.1045, 0.05, 1.0),
        ("passive-spiral", 0.5349153, 0.09584, 0.05, 1.0),
        ("prisma-min-size", 0.03739743, 0.03728, 0.011, 0.01),
        ("prisma-two-burns", 0.04012612, 0.03995, 0.011, 0.01),
        ("round-the-station", 0.1303907, 0.1279, 0.011, 0.06),
        ("small-burns", 0.6382551, 0.6351, 0.011, 0.01),
        ("three-discs", 0.6354102, 0.6308, 0.011, 0.01),
    ];
    for (name, best, least, tolerance, gap) in cases {
        let problem = case(&format!("operations/{name}"));
        let plan = problem.solve().unwrap();
        assert_eq!(
            plan.status(),
            if plan.gap() <= 0.01 { Status::Optimal } else { Status::Feasible },
            "{name}: {plan}"
        );
        assert!((least..=best * (1.0 + tolerance)).contains(&plan.cost()) && plan.gap() <= gap, "{name}: {plan}");
        assert!(plan.lower_bound() <= best * (1.0 + 2e-7) && plan.impulses().len() <= 16, "{name}: {plan}");
        assert_eq!(Plan::from_json(&problem, &plan.to_json()).unwrap().to_json(), plan.to_json());
    }
}

#[test]
fn too_few_burns_are_proved_infeasible_by_the_search() {
    let plan = case("operations/too-few-burns").solve().unwrap();
    assert_eq!(plan.status(), Status::Infeasible);
    assert_says(plan.reason().unwrap(), &["[burns]", "search"]);
    assert!(plan.search().is_some());
    for rules in ["times = [3]", "max_count = 0", "every = 5\nmax_size = 0.6"] {
        assert_eq!(solved(&line(&format!("[burns]\n{rules}"))).status(), Status::Infeasible, "{rules}");
    }
    // One burn spread over any interval still has a plan, and all that the search shows is that it grows ever dearer.
    let single = solved(&line("[burns]\nmax_count = 1\n[solver]\nmax_nodes = 500"));
    assert!(single.status() == Status::Uncertified && single.lower_bound() > 100.0, "{single}");
}

#[test]
fn rules_on_a_line_give_their_closed_forms() {
    let optima = [
        // The speed is 10 over the time between the first and the last burn.
        ("times = [1, 4, 6, 9]", 2.5),
        ("every = 3", 2.0),
        // It is 1.5 for a while, and the rest of the time is waited out.
        ("min_size = 1.5", 3.0),
        // It is 0.8 for one unit of time at each end, and 1.05 between.
        ("max_size = 0.8\nmin_spacing = 1", 2.1),
        ("max_size = 0.8\nevery = 1", 2.1),
        // The second burn of each pair is 0.4 at least, so the speeds are 0.68 and 1.08.
        ("max_size = 0.8\nmin_size = 0.4\nmin_spacing = 1", 2.16),
    ];
    for (rules, optimum) in optima {
        assert_brackets(&solved(&line(&format!("[burns]\n{rules}"))), optimum);
    }
    assert!(solved(&line("[burns]\ntimes = [1, 4, 6, 9]")).gap() <= 1e-9);
    // Six burns fit exactly, and the speeds are 1, 2, 2.5, 2 and 1.
    assert_brackets(&solved(&line("[burns]\nmax_size = 1\nmin_spacing = 2").replace("[10, 0]", "[17, 0]")), 5.0);
    // The stop at half time lasts a unit of time, so each half is flown in 4.5.
    assert_brackets(&solved(&line("[[waypoints]]\ntime = 5\nstate = [5, 0]\n[burns]\nmin_spacing = 1")), 40.0 / 9.0);
    assert_eq!(solved(&line("[burns]\nmax_size = 0.03\nmin_spacing = 0.05")).status(), Status::Optimal);
}

#[test]
fn a_plan_on_the_edge_of_a_window_verifies_as_it_was_solved() {
    let cheap = |keys: &str| {
        format!("[[windows]]\nfrom = 2\nto = 6\nthrusters = [[0.5]]\nweight = 0.1\n[burns]\ntimes = [6, 10]\n{keys}")
    };
    // The thruster would have to fire 5 for a speed of 2.5.
    for (keys, cost) in [("", 3.0), ("max_size = 3", 5.0)] {
        let problem = read(&line(&cheap(keys)));
        let plan = problem.solve().unwrap();
        for plan in [problem.verify(plan.impulses(), &[]).unwrap(), plan] {
            assert_is_a_plan(&plan);
            assert_close(plan.cost(), cost, 1e-9);
        }
    }
}

#[test]
fn burns_of_one_size_can_turn() {
    let rules = "\n[burns]\nmin_size = 0.05\nmax_size = 0.05\nmin_spacing = 300\n[solver]\nmax_nodes = 300";
    let text = text("operations/keep-out-long").replace("-600", "-3000").replace("300, 0", "-250, 0") + rules;
    let plan = read(&text).solve_corrected(&Options::default()).unwrap();
    assert_is_a_plan(&plan);
    assert!(
        plan.impulses().iter().all(|impulse| (impulse.u[0].hypot(impulse.u[1]) / 0.05 - 1.0).abs() <= 1e-6),
        "{plan}"
    );
}

#[test]
fn a_cycle_is_solved_to_the_tolerance_of_free_space() {
    for cycle in [0.03, 0.05, 0.07, 0.1, 0.11, 0.13, 0.2] {
        let plan = solved(&format!("{}\n[burns]\nevery = \"{cycle} orbits\"", text("costs/elliptic-3d-2")));
        assert!(plan.status() == Status::Optimal && plan.gap() <= 1e-9, "{plan}");
    }
}

/// Round a disc of radius r from a distance d on each side, the velocity turns by twice the angle of the tangents. One burn
/// where they cross is shorter than following the rim, but the way is longer. Its cost is 2 v (1 + sin a), for v = 1 / cos a.
#[test]
fn three_burns_round_a_disc_follow_its_tangents() {
    let (sin, problem) = (0.4_f64, crossing("[[keep_out]]\nradius = 2\n[burns]\nmax_count = 3"));
    assert_brackets(&solved(&problem), 2.0 * (1.0 + sin) / (1.0 - sin * sin).sqrt());
}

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
fn scale_and_a_late_clock_change_nothing_that_is_proved() {
    let plan = solved(&crossing("[[keep_out]]\nradius = 2\ncenter = [0, 0.3]\n[burns]\nmin_spacing = 2"));
    for (size, start) in [(1e-6, 0.0), (1e7, 0.0), (1.0, 1e9)] {
        let [initial, target] = [-5.0, 5.0].map(|x| format!("[{:e}, 0, 0, 0]", x * size));
        let more = format!(
            "[[keep_out]]\nradius = {:e}\ncenter = [0, {:e}]\n[burns]\nmin_spacing = 2",
            2.0 * size,
            0.3 * size
        );
        let times = format!("start = {start:e}\nend = {:e}", start + 10.0);
        let other = solved(&point_mass(&initial, &target, &more).replace("end = 10", &times));
        assert_eq!(other.status(), Status::Optimal, "{other}");
        assert!(other.lower_bound() / size <= plan.cost() && plan.lower_bound() <= other.cost() / size, "{other}");
    }
}

#[test]
fn the_result_is_the_same_on_any_number_of_threads() {
    for name in ["keep-out-long", "formation-spacing"] {
        let on = |threads: usize| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            without_times(&pool.install(|| case(&format!("operations/{name}")).solve().unwrap()))
        };
        assert_eq!(on(1), on(5));
    }
}

#[test]
fn a_search_that_is_cut_short_gives_a_safe_plan_with_an_open_gap() {
    let problem = read(&(text("operations/keep-out-3d") + "\n[solver]\nmax_nodes = 20"));
    let plan = problem.solve().unwrap();
    assert_eq!(plan.status(), Status::Feasible);
    let search = plan.search().unwrap();
    assert!(
        (20..40).contains(&search.nodes) && search.convex_bound < plan.lower_bound() && plan.gap() > 0.01,
        "{plan}"
    );
    let stopped = problem.solve_with(&Options::default().time_limit(Duration::ZERO)).unwrap();
    assert_eq!(stopped.status(), Status::Uncertified);
    assert_says(stopped.reason().unwrap(), &["time limit"]);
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

#[test]
fn the_verifier_names_the_zone_or_the_rule_that_a_given_plan_breaks() {
    let straight = [Impulse::new(0.0, [1.0, 0.0]), Impulse::new(10.0, [-1.0, 0.0])];
    let faults = [
        ("[[keep_out]]\nradius = 1\ncenter = [0, 0.5]", "enters keep-out zone 1 by 0.5 of its size at t = 5"),
        ("[[keep_out]]\nradius = 1\ncenter = [7, 0]\npassive = 1.5", "if the engine fails"),
        ("[burns]\nmin_size = 1.1", "`min_size`"),
        ("[burns]\nmax_size = 0.9\nmin_spacing = 1", "`max_size`"),
        ("[burns]\nmin_spacing = 10.1", "`min_spacing`"),
        ("[burns]\nmax_count = 1", "`max_count`"),
        ("[burns]\ntimes = [0, 9]", "none of the times"),
    ];
    for (more, words) in faults {
        let plan = read(&crossing(more)).verify(&straight, &[]).unwrap();
        assert_eq!(plan.status(), Status::Uncertified);
        assert_says(plan.reason().unwrap(), &[words]);
    }
    let on_every_limit = "[burns]\nmin_size = 1\nmax_size = 1\nmin_spacing = 10\nmax_count = 2\n[[keep_out]]\nradius = 1\ncenter = [0, 1]";
    assert_eq!(read(&crossing(on_every_limit)).verify(&straight, &[]).unwrap().status(), Status::Optimal);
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
fn impulses_alone_keep_a_box_that_arcs_would_ride() {
    let plan = solved(&(text("hover-box") + "\n[burns]\nimpulsive = true\n[solver]\ntolerance = 1e-3"));
    assert!(plan.arcs().is_empty());
    assert_brackets(&plan, 1.572246);
}

#[test]
fn weeks_in_a_box_are_flown_in_impulses_of_a_least_size() {
    assert_brackets(&solved(&(text("missions/drag-box-month") + "\n[burns]\nimpulsive = true")), 0.5020622);
    let plan = solved(&(text("missions/drag-box-week") + "\n[burns]\nmin_size = \"10 mm/s\""));
    assert!(plan.status() == Status::Optimal && plan.impulses().len() <= 10, "{plan}");
}

#[test]
fn zones_and_rules_go_with_windows_weights_thrusters_and_other_models() {
    let thrusters = "thrusters = [[1, 0.2], [-1, 0.2], [0, -1]]\nweight = \"1 + t / 20\"";
    let more = "[[keep_out]]\nradius = 1.5\n[[windows]]\nfrom = 4\nto = 7\nburns = false\n[burns]\nmin_size = 0.3\nmax_count = 4";
    let plan = solved(&crossing(more).replace("norm = 2", thrusters));
    assert_eq!(plan.status(), Status::Optimal, "{plan}");
    assert!(
        plan.impulses()
            .iter()
            .all(|impulse| !(4.0 < impulse.time && impulse.time < 7.0) && impulse.thrusters.len() == 3)
    );

    let halo = case("halo").solve().unwrap();
    let midway = halo.state(halo.problem().end() / 2.0).unwrap()[..3].to_vec();
    let zone = KeepOut::ball(0.05 * midway.iter().map(|x| x * x).sum::<f64>().sqrt()).center(midway);
    let elements = case("operations/formation-spacing").to_builder().burns(Burns::impulsive());
    let passing = elements.initial([0.0, -900.0, 0.0, 0.0, 0.0, 0.0]).target([0.0, 900.0, 0.0, 0.0, 0.0, 0.0]);
    // The detour costs so little that only a tight tolerance makes it touch the zone.
    for builder in [halo.problem().to_builder().keep_out(zone).tolerance(1e-4), passing.keep_out(KeepOut::ball(200.0))]
    {
        for corrects in [false, true] {
            let plan = builder.clone().max_nodes(200).correct(corrects).build().unwrap().solve().unwrap();
            assert_is_a_plan(&plan);
            // The zone is on the path of the linear model, which the flight need not follow.
            assert!(corrects || plan.active().iter().any(|contact| contact.table == "keep_out"), "{plan}");
        }
    }
}

#[test]
fn a_planner_keeps_the_zones_and_the_cycle_of_its_problem() {
    let planner = read(&crossing("[[keep_out]]\nradius = 2\n[burns]\nevery = 1")).prepare().unwrap();
    let first = planner.solve(&Replan::default()).unwrap();
    let mut state = first.state(2.5).unwrap();
    state[1] *= 1.02;
    let plan = planner.solve(&Replan::default().start(2.5).initial(state)).unwrap();
    assert_eq!(plan.status(), Status::Optimal, "{plan}");
    assert!(plan.impulses().iter().all(|impulse| impulse.time.fract() == 0.0 && impulse.time >= 3.0), "{plan}");
    assert!((250..=1000).map(|k| plan.state(f64::from(k) / 100.0).unwrap()).all(|x| x[0].hypot(x[1]) > 2.0 - 2e-5));
    assert_eq!(planner.solve(&Replan::default().start(5.0).initial([0.0; 4])).unwrap().status(), Status::Infeasible);
}

#[test]
fn a_corrected_plan_keeps_its_zone_and_its_rules_in_the_flight() {
    let far = text("keep-out").replace("-600", "-6000").replace("300, 0", "3000, 0").replace("\"200 m\"", "2000");
    let linear = solved(&far);
    assert_says(linear.fly().unwrap().warnings.join("\n"), &["enters keep-out zone 1"]);
    let plan = read(&far).solve_corrected(&Options::default()).unwrap();
    assert!(plan.status() == Status::Optimal && plan.impulses().len() == 3 && plan.search().is_some(), "{plan}");
    assert!(plan.miss().iter().all(|miss| miss.abs() < 1e-3));
    assert_close(plan.safety().unwrap().planned.distance, 2000.0, 2e-5);
}

#[test]
fn a_simulation_counts_the_runs_that_enter_a_zone() {
    let text =
        crossing("[[keep_out]]\nradius = 2\n[simulation]\nruns = 6\nreplan_interval = 2\npointing_error = \"3 deg\"");
    let json: serde_json::Value = serde_json::from_str(&read(&text).simulate().unwrap().to_json()).unwrap();
    assert!(json["open_loop"]["share_breaking_constraints"].as_f64().unwrap() > 0.0, "{json}");
}

#[test]
fn what_cannot_be_served_is_refused_by_name() {
    let zoned = read(&crossing("[[keep_out]]\nradius = 2"));
    assert_says(zoned.solve_with(&Options::default().method(Method::Lmi)).unwrap_err(), &["LMI", "[[keep_out]]"]);
    assert_says(zoned.solve_on_grid(10).unwrap_err(), &["grid", "[[keep_out]]"]);
    let counted = read(&crossing("[burns]\nmax_count = 2"));
    assert_says(counted.solve_on_grid(10).unwrap_err(), &["grid", "[burns]"]);
    assert_says(counted.simulate().unwrap_err(), &["burns.max_count", "simulation"]);
    assert_says(
        counted.to_builder().burns(Burns::impulsive().min_size(f64::NAN)).build().unwrap_err(),
        &["burns.min_size"],
    );
    let refusals: [(&str, &[&str]); 12] = [
        ("[burns]\nimpulsive = true\n[engine]\nmax_acceleration = 1", &["[burns]", "max_acceleration"]),
        ("[burns]\nmax_size = 1", &["burns.max_size", "min_spacing"]),
        ("[burns]\nimpulsive = false\nmax_count = 2", &["burns.impulsive"]),
        ("[burns]\nmin_size = 2\nmax_size = 1\nevery = 1", &["burns.max_size", "min_size"]),
        ("[burns]\ntimes = [1, 11]", &["burns.times[2]", "outside the horizon"]),
        ("[burns]\ntimes = [1]\nevery = 1", &["burns.every", "keep one"]),
        ("[burns]\nevery = 1e-9", &["burns.every", "more than"]),
        ("[burns]\nmax_count = 2.5", &["burns.max_count", "whole number"]),
        ("[[keep_out]]\nradius = 1\npassive = true", &["keep_out[1].passive", "duration"]),
        ("[[keep_out]]\nradius = 1\npassive = -1", &["keep_out[1].passive"]),
        ("[[keep_out]]\nsemi_axes = [1, 2, 3]", &["keep_out[1].semi_axes", "2 axes"]),
        ("[[keep_out]]\nradius = 1\n[solver]\nmax_nodes = 0", &["solver.max_nodes"]),
    ];
    for (more, words) in refusals {
        assert_says(Problem::from_toml(&crossing(more)).unwrap_err(), words);
    }
    assert_says(Problem::from_toml(&(scalar("1") + "[[keep_out]]\nradius = 1")).unwrap_err(), &["needs a position"]);
}

#[test]
fn problems_around_a_safe_witness_get_a_safe_plan_that_costs_no_more() {
    for seed in 0..16 {
        let witnessed = Witnessed::guarded(seed);
        let plan = witnessed.case.builder.clone().max_nodes(300).build().unwrap().solve().unwrap();
        assert_eq!(witnessed.contradiction(&plan), None, "seed {seed}: {}", witnessed.case.description);
        assert!(plan.gap().is_finite() && plan.cost() <= witnessed.cost * (1.0 + 1e-6), "seed {seed}: {plan}");
    }
}
