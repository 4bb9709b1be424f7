//! The search that serves zones and rules alike, and the two together.

use std::time::Duration;

use lawden::{Burns, Impulse, KeepOut, Method, Options, Plan, Problem, Replan, Status};

use super::{assert_brackets, assert_is_a_plan, crossing};
use crate::support::*;
use crate::witnessed::Witnessed;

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

/// Round a disc of radius r from a distance d on each side, the velocity turns by twice the angle of the tangents. One burn
/// where they cross is shorter than following the rim, but the way is longer. Its cost is 2 v (1 + sin a), for v = 1 / cos a.
#[test]
fn three_burns_round_a_disc_follow_its_tangents() {
    let (sin, problem) = (0.4_f64, crossing("[[keep_out]]\nradius = 2\n[burns]\nmax_count = 3"));
    assert_brackets(&solved(&problem), 2.0 * (1.0 + sin) / (1.0 - sin * sin).sqrt());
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
