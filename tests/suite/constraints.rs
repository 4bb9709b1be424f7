//! Constraints and engines, alone and together.

use lawden::{Replan, Status};

use crate::support::*;

#[test]
fn dosing_is_a_bolus_and_an_infusion() {
    let plan = case("dosing").solve().unwrap();
    let ([bolus], [infusion], [contact]) = (plan.impulses(), plan.arcs(), plan.active()) else { panic!("{plan:?}") };
    assert_close(bolus.u[0], 20.0, 1e-6);
    assert_eq!((bolus.time, infusion.start, infusion.end), (1.0, 1.0, 48.0));
    // Holding the blood at 20 takes 8 less what flows back from the tissue.
    assert_close(infusion.u(30.0)[0], 8.0 - 0.5 * (1.0 - (-0.0167_f64 * 29.0).exp()), 1e-5);
    assert_eq!((contact.bound.as_str(), contact.start, contact.end), ("min", 1.0, 48.0));
}

#[test]
fn plans_are_short_enough_to_read() {
    for (name, most) in [
        ("hover-box", 8),
        ("constraints/corridor", 5),
        ("constraints/wall", 2),
        ("constraints/speed-limit", 3),
        ("constraints/waypoint", 4),
    ] {
        let plan = case(name).solve().unwrap();
        assert!(plan.impulses().len() + plan.arcs().len() <= most, "{plan}");
    }
}

#[test]
fn a_constraint_that_does_not_bind_changes_nothing() {
    let plan = read(&(text("prisma") + "[[constraints]]\nstate = [0, 1, 0, 0]\nmax = \"5 km\"")).solve().unwrap();
    assert_optimal(&plan, 0.037359060989, 1e-9);
    assert!(plan.active().is_empty() && plan.impulses().len() == 3);
}

#[test]
fn an_infeasible_problem_names_the_requirement() {
    let reason = |text: String| {
        let plan = read(&text).solve().unwrap();
        assert_eq!(plan.status(), Status::Infeasible, "{plan:?}");
        plan.reason().unwrap().to_owned()
    };
    assert_says(reason(text("constraints/too-slow")), &["`max` of constraint 1", "target"]);
    assert_says(reason(text("hover-box").replace("-100, 0", "-100, -31")), &["`min` of constraint 2", "t = 0"]);
    assert_says(reason(text("hover-box") + "[[windows]]\nfrom = 1000\nto = 3000\nburns = false"), &["constraint"]);
    assert_says(
        reason(text("constraints/corridor").replace("[0, -50,", "[61, -50,")),
        &["`max` of constraint 1", "target"],
    );
    assert_says(reason(text("constraints/wall") + "[engine]\nmax_acceleration = 4"), &["too weak"]);
}

#[test]
fn the_least_acceleration_is_the_least() {
    let least = |text: String| read(&text).solve().unwrap().least_acceleration().unwrap();
    assert_close(least(text("constraints/finite-too-weak")), 10.0 / 9.0, 1e-7);
    // Stopping from a speed of 1 within 0.1 takes 5.
    assert_close(least(text("constraints/wall") + "[engine]\nmax_acceleration = 4"), 5.0, 1e-4);
    for cost in ["norm = 1", "norm = 2", "norm = \"inf\"", "thrusters = [[1, 1], [-1, 1], [0, -1]]"] {
        let with =
            |limit: f64| text("finite-burns").replace("norm = 2", cost).replace("\"0.02 m/s^2\"", &limit.to_string());
        let enough = least(with(1e-4));
        assert_eq!(read(&with(1.002 * enough)).solve().unwrap().status(), Status::Optimal, "{cost}");
        assert_eq!(read(&with(0.998 * enough)).solve().unwrap().status(), Status::Infeasible, "{cost}");
    }
}

#[test]
fn an_engine_serves_every_cost_window_and_target() {
    let windows = "[[windows]]\nfrom = 100\nto = 300\nburns = false\n[[windows]]\nfrom = 6000\nto = 7200\nnorm = 1\nweight = 1.1\n";
    for cost in [
        "norm = 1",
        "norm = 1.5",
        "norm = 2\nweight = \"1 + t/7200\"",
        "norm = 4",
        "norm = \"inf\"",
        "thrusters = [[1, 1], [-1, 1], [0, -1]]",
    ] {
        let base = text("finite-burns").replace("norm = 2", cost);
        for text in [
            base.clone() + windows,
            base.replace("[-100, 0, 0, 0]", "[{ min = -900, max = -100 }, 0, \"free\", { min = -1 }]"),
        ] {
            let plan = read(&text).solve().unwrap();
            assert_eq!(plan.status(), Status::Optimal, "{text}\n{:?}", plan.reason());
            assert!(plan.impulses().is_empty() && plan.cost() > plan.impulsive_cost().unwrap());
        }
    }
}

#[test]
fn a_strong_engine_needs_no_search() {
    for limit in [1e-3, 3e-3, 1e-2, 3e-2, 1e-1, 1.0] {
        let plan = read(&format!("{}[engine]\nmax_acceleration = {limit}", text("prisma"))).solve().unwrap();
        assert_eq!((plan.status(), plan.arcs().len()), (Status::Optimal, 3), "{limit}");
        assert_says(plan.algorithm(), &["bounded thrust"]);
    }
}

#[test]
fn constraints_serve_every_cost_an_engine_and_a_planner() {
    let gate = |cost: &str, more: &str| read(&(text("constraints/waypoint").replace("norm = 2", cost) + more));
    for cost in [
        "norm = 1",
        "norm = 3",
        "norm = \"inf\"",
        "norm = 2\nweight = \"2 + sin(t/2000)\"",
        "thrusters = [[1, 1], [-1, 1], [0, -1]]",
    ] {
        for more in ["", "[[windows]]\nfrom = 2000\nto = 3300\nburns = false", "[engine]\nmax_acceleration = 3e-4"] {
            let plan = gate(cost, more).solve().unwrap();
            assert_eq!(plan.status(), Status::Optimal, "{cost}, {more}: {:?}", plan.reason());
            assert!(plan.impulses().len() + plan.arcs().len() <= 40, "{plan}");
        }
    }
    let planner = case("dosing").prepare().unwrap();
    let first = planner.solve(&Replan::default()).unwrap();
    let rest = planner.solve(&Replan::default().start(24.0).initial(first.state(24.0).unwrap())).unwrap();
    assert_optimal(&rest, 7.5 * 24.0 + 0.5 / 0.0167 * ((-0.0167_f64 * 23.0).exp() - (-0.0167_f64 * 47.0).exp()), 1e-4);
}

#[test]
fn moving_walls_and_walls_that_meet() {
    // Keeping x above sin t with pushes one way and a leak: the push holds it there until it can coast down.
    let chase = linear(
        "end = \"pi/2\"",
        "A = [[-1]]\nB = [[1]]",
        "[0]",
        "[\"free\"]",
        "[[constraints]]\nstate = [1]\nmin = \"sin(t)\"",
    );
    assert_optimal(&read(&chase).solve().unwrap(), 2.0, 1e-4);
    let rail = linear(
        "end = 2",
        "A = [[0, 1], [0, 0]]\nB = [[0], [1]]",
        "[0, 0]",
        "[\"free\", \"free\"]",
        "[[constraints]]\nstate = [1, 0]\nmin = \"t^2 + t\"\nmax = \"t^2 + t\"",
    );
    // Cutting the thrust just before a free end saves the square root of what a wall may be passed by.
    assert_optimal(&read(&rail).solve().unwrap(), 5.0, 1e-3);
    let steps = linear(
        "end = 2",
        "A = [[0]]\nB = [[1]]",
        "[0]",
        "[0]",
        "[[constraints]]\nstate = [1]\nmin = 1\nto = 1\n[[constraints]]\nstate = [1]\nmax = -1\nfrom = 1",
    );
    assert_optimal(&read(&steps).solve().unwrap(), 4.0, 1e-4);
}

#[test]
fn a_wall_is_judged_by_the_state_while_it_stands() {
    let growing = |end: &str, walls: &str| {
        read(&linear(end, "A = [[1]]\nB = [[1]]", "[1]", "[\"free\"]", walls)).solve().unwrap()
    };
    let floor = "[[constraints]]\nstate = [1]\nmin = 100\nfrom = 1\nto = 2\n";
    let cost = 100.0 / std::f64::consts::E - 1.0;
    for end in ["end = 20", "end = 25", "end = 28"] {
        assert_optimal(&growing(end, floor), cost, 1e-4);
        assert_optimal(&growing(end, &floor.replace("to = 2", "")), cost, 1e-4);
    }
    let contradiction = format!("{floor}{}", floor.replace("min = 100", "max = 50"));
    for end in ["end = 8", "end = 25"] {
        assert_eq!(growing(end, &contradiction).status(), Status::Infeasible);
    }
    assert_optimal(&growing("end = 16", "[[constraints]]\nstate = [1]\nmin = -2\nmax = 2"), 1.0, 1e-4);
}

#[test]
fn a_bound_may_jump_inside_its_interval_and_at_its_end() {
    let stairs = |end: &str| {
        read(&linear(
            end,
            "A = [[0]]\nB = [[1]]",
            "[0]",
            "[\"free\"]",
            "[[constraints]]\nstate = [1]\nmin = \"floor(t)\"\nmax = \"floor(t) + 0.5\"",
        ))
    };
    assert_optimal(&stairs("end = 2").solve().unwrap(), 1.0, 1e-4);
    assert_optimal(&stairs("end = 3.5").solve().unwrap(), 3.0, 1e-4);
}

#[test]
fn a_straight_approach_on_the_v_bar() {
    let straight =
        text("constraints/corridor").replace("\"-60 m\"", "0").replace("\"60 m\"", "0").replace("norm = 2", "norm = 1");
    // Starting and stopping cost twice the speed, and holding the line costs twice the mean motion for each metre.
    let rate = (3.986004418e14 / 6778e3_f64.powi(3)).sqrt();
    assert_optimal(
        &read(&straight).solve().unwrap(),
        2.0 * 950.0 * rate * (1.0 + 1.0 / (3.0 * std::f64::consts::PI)),
        1e-4,
    );
}

#[test]
fn a_ray_whose_multipliers_start_from_nothing_is_integrated() {
    let more = "[[windows]]\nfrom = 3\nto = 7\nburns = false\n[[constraints]]\nstate = [1, 0]\nmin = 0\nmax = 1.99";
    let falling = linear("end = 10", "A = [[0, 1], [0, 0]]\nB = [[0], [1]]\ndrift = [0, -1]", "[0, 0]", "[0, 0]", more);
    assert_eq!(read(&falling).solve().unwrap().status(), Status::Infeasible);
}

#[test]
fn what_cannot_be_served_is_refused_by_name() {
    assert_says(case("dosing").hierarchy(10).unwrap_err(), &["[[constraints]]"]);
    assert_says(case("finite-burns").solve_on_grid(10).unwrap_err(), &["max_acceleration"]);
}
