//! Data that fool a solver: jumps, cusps, spikes, stiffness, lost rank. Each optimum is known in closed form.

use std::f64::consts::PI;

use lawden::{Problem, Status};

use crate::support::*;

const DOUBLE_INTEGRATOR: &str = "A = [[0, 1], [0, 0]]\nB = [[0], [1]]";

#[test]
fn the_best_time_is_found_however_it_hides() {
    let cases = [
        ("1 + 3*exp(-((t - 0.61803)/1e-7)^2)", 0.25),
        ("1 + sign(t - 0.4) - sign(t - 0.400001)", 1.0 / 3.0),
        ("2 - sqrt(abs(t - 0.3))", 0.5),
        ("2 - abs(t - 1/3)", 0.5),
        ("1 + floor(t)", 0.5),
        ("3*t - floor(3*t)", 1.0),
        ("sign(t)*(2 - t)", 0.5),
        ("max(0, t - 0.75)", 4.0),
        ("sqrt(t)", 1.0),
        ("1 + 1e-3*sin(2000*t)", 1.0 / 1.001),
        ("1/(1e-10 + (t - 0.7)^2)", 1e-10),
        ("1 + (sin(t)^2 + cos(t)^2 - 1)", 1.0),
    ];
    for (b, cost) in cases {
        println!("{b}");
        BOTH.into_iter().for_each(|method| assert_optimal(&by(&read(&scalar(b)), method), cost, 2e-9));
    }
}

#[test]
fn an_impulse_at_a_jump_is_on_the_side_that_it_needs() {
    let plan = read(&scalar("3*t - floor(3*t) - t/10")).solve().unwrap();
    let (time, u) = (plan.impulses()[0].time, plan.impulses()[0].u[0]);
    assert_close((3.0 * time - (3.0 * time).floor() - time / 10.0) * u, 1.0, 1e-9);
}

#[test]
fn stiff_and_badly_scaled_systems() {
    let cases = [
        (linear("end = 10", "A = [[-1, 0], [0, -1e9]]\nB = [[1], [1]]", "[0, 5]", "[1, 1]", ""), 1.0),
        (linear("end = 1e9", DOUBLE_INTEGRATOR, "[0, 0]", "[3, 0]", ""), 6e-9),
        (linear("end = 1e-9", DOUBLE_INTEGRATOR, "[0, 0]", "[3, 0]", ""), 6e9),
        (linear("end = 40", "A = [[-1]]\nB = [[\"exp(-t)*(2 + sin(t))\"]]", "[0]", "[\"3*exp(-40)\"]", ""), 1.0),
        (linear("start = -1\nend = 1", "A = [[\"-60*sign(t)\"]]\nB = [[\"1 - t\"]]", "[0]", "[1]", ""), 0.5),
        (
            linear(
                "start = 1e9\nend = 1000000100",
                "A = [[0, 1], [-1, 0]]\nB = [[0], [\"1 + 0*t\"]]",
                "[3, 4]",
                "[\"free\", \"free\"]",
                "",
            ),
            0.0,
        ),
    ];
    for (text, cost) in cases {
        println!("{text}");
        BOTH.into_iter().for_each(|method| assert_optimal(&by(&read(&text), method), cost, 2e-9));
    }
}

#[test]
fn a_mode_that_hides_another_is_not_taken_for_lost_rank() {
    let plan =
        read(&linear("end = 45", "A = [[0, 1], [1, 0]]\nB = [[0], [1]]", "[0, 0]", "[-0.2, 0]", "")).solve().unwrap();
    assert_eq!(plan.status(), Status::Uncertified, "{plan:?}");
    assert_says(plan.reason().unwrap(), &["ill-conditioned"]);
    // A coast of 1e17 is no excuse for ending far from a target of 1.
    assert_eq!(
        read(&linear("end = 40", "A = [[1]]\nB = [[1]]", "[0.5]", "[1]", "")).solve().unwrap().status(),
        Status::Uncertified
    );
    assert_says(
        read(&linear("end = 1000", "A = [[1]]\nB = [[1]]", "[1]", "[0]", "")).solve().unwrap_err(),
        &["double precision"],
    );
}

#[test]
fn lost_rank_in_any_basis_is_no_fault_unless_the_target_needs_it() {
    let twins = "A = [[-0.3, 0], [0, -0.3]]\nB = [[\"1 + t\"], [\"3 + 3*t\"]]";
    for method in BOTH {
        assert_optimal(&by(&read(&linear("end = 1", twins, "[0, 0]", "[1, 3]", "")), method), 0.5, 1e-9);
        assert_optimal(
            &by(&read(&linear("end = 1", twins, "[0, 0]", "[{ min = 0, max = 9 }, { min = 3 }]", "")), method),
            0.5,
            1e-9,
        );
        for target in ["[1, 3.001]", "[{ max = 0.5 }, { min = 3 }]"] {
            let plan = by(&read(&linear("end = 1", twins, "[0, 0]", target, "")), method);
            assert_eq!(plan.status(), Status::Infeasible, "{target}: {plan:?}");
            assert_close(plan.costate()[0], -3.0 * plan.costate()[1], 1e-9);
        }
    }
}

#[test]
fn coasting_costs_exactly_nothing() {
    let holding = text("prisma").replace("eccentricity = 0.004", "").replace("\"500 m\", 0", "\"5 km\", 0");
    for text in [
        holding,
        linear("end = \"20*pi\"", "A = [[0, 1], [-1, 0]]\nB = [[0], [1]]", "[1, 0]", "[1, 0]", ""),
        text("core/coast"),
    ] {
        let plan = by(&read(&text), lawden::Method::Lmi);
        assert_eq!(
            (plan.status(), plan.cost(), plan.lower_bound(), plan.gap(), plan.relaxation()),
            (Status::Optimal, 0.0, 0.0, 0.0, Some(0.0))
        );
        assert!(plan.state(plan.problem().end()).is_ok());
    }
}

#[test]
fn windows_keep_their_edges() {
    let with = |windows: &str| read(&linear("end = 10", DOUBLE_INTEGRATOR, "[0, 0]", "[3, 0]", windows));
    for method in BOTH {
        let late = by(&with("[[windows]]\nfrom = 0\nto = 4\nburns = false"), method);
        assert_optimal(&late, 1.0, 1e-9);
        assert_eq!(late.impulses()[0].time, 4.0);
        assert_optimal(&by(&with("[[windows]]\nfrom = 0\nto = 1\nweight = 100"), method), 6.0 / 9.0, 1e-9);
        assert_eq!(by(&with("[[windows]]\nfrom = 0\nto = 10\nburns = false"), method).status(), Status::Infeasible);
        // Both rules are wanted at one instant, which gives two impulses a moment apart.
        let rules = "[cost]\nthrusters = [[1, 0]]\n[[windows]]\nfrom = 0.5\nto = 1\nthrusters = [[0, 1]]";
        let plan = by(
            &read(&linear(
                "end = 1",
                "A = [[0, 0], [0, 0]]\nB = [[\"t\", 0], [0, \"1 - t\"]]",
                "[0, 0]",
                "[1, 1]",
                rules,
            )),
            method,
        );
        assert_optimal(&plan, 4.0, 1e-9);
        assert!(plan.impulses()[0].time < plan.impulses()[1].time);
    }
}

#[test]
fn thrusters_need_not_span_the_inputs() {
    let along = text("prisma").replace("norm = 1", "thrusters = [[2, 0], [-2, 0]]");
    BOTH.into_iter().for_each(|method| assert_optimal(&by(&read(&along), method), 0.037359060989 / 2.0, 1e-8));
    let radial = read(
        &text("prisma").replace("norm = 1", "thrusters = [[0, 1], [0, -1]]").replace("\"500 m\", 0", "\"500 m\", 100"),
    );
    assert_eq!(radial.solve().unwrap().status(), Status::Infeasible);
}

#[test]
fn a_period_is_used_and_checked() {
    let with = |period: &str| {
        text("core/mathieu")
            .replace("1+0.2*sin(t)", "1+0.2*sin(2.3*t)")
            .replace("[boundary]", &format!("{period}\n[boundary]"))
    };
    let plain = read(&with("")).solve().unwrap();
    for period in ["period = \"2*pi/2.3\"", "period = 2.731820"] {
        assert_optimal(&read(&with(period)).solve().unwrap(), plain.cost(), 1e-9);
    }
    assert_says(
        Problem::from_toml(&with(&format!("period = {PI}"))).unwrap_err(),
        &["do not have this period", "A[2][1]"],
    );
    assert_says(Problem::from_toml(&with("period = 100")).unwrap_err(), &["do not have this period"]);
}

#[test]
fn extreme_orbits() {
    let with = |eccentricity: f64, end: &str| {
        let text = text("core/eccentricity-095")
            .replace("0.95\ntrue", &format!("{eccentricity}\ntrue"))
            .replace("1.2 orbits", end);
        read(&text.replace("140000 km", "1e8 km")).solve().unwrap()
    };
    for (eccentricity, end) in [(0.999, "1.2 orbits"), (0.5, "1e-5 orbits"), (0.0, "1500 orbits"), (0.95, "300 orbits")]
    {
        let plan = with(eccentricity, end);
        assert_eq!(plan.status(), Status::Optimal, "{eccentricity}, {end}: {:?}", plan.reason());
    }
}

#[test]
fn units_of_the_three_body_problem_only_scale_it() {
    let in_si = text("spaceflight/halo")
        .replace("end = 1.5", "end = \"1.5*375190\"")
        .replace("[boundary]", "length_unit = \"384400 km\"\ntime_unit = 375190\n[boundary]");
    let in_si =
        in_si.replace("[2e-05, -5e-05, 1e-05,", "[\"7.688 km\", \"-19.22 km\", 3844,").replace("-1e-06", "-384.4");
    assert_optimal(&read(&in_si).solve().unwrap(), 0.00013466932721 * 384_400e3 / 375_190.0, 1e-8);
}
