//! The nonlinear flight, and simulation.

use lawden::{Options, Problem, Status};

use crate::support::*;

/// A chaser near a circular orbit of 7000 km that is left to coast for `end`.
fn coasting(initial: &str, end: &str) -> lawden::Plan {
    let orbit = "model = \"keplerian\"\nframe = \"rtn\"\nmotion = \"in-plane\"\nsemi_major_axis = \"7000 km\"";
    let text = linear(
        &format!("end = \"{end}\""),
        "",
        initial,
        "[\"free\", \"free\", \"free\", \"free\"]",
        "[cost]\nnorm = 2\n[spacecraft]\nkeep_out_radius = 150",
    );
    read(&text.replace("model = \"linear\"", orbit)).solve().unwrap()
}

#[test]
fn two_craft_on_one_circular_orbit_have_no_relative_velocity() {
    let plan = coasting("[\"7e6*(cos(0.01) - 1)\", \"7e6*sin(0.01)\", 0, 0]", "2.3 orbits");
    let flown = plan.fly().unwrap().final_state;
    assert!(
        (0..2).all(|i| (flown[i] - plan.problem().initial()[i]).abs() < 1e-6 && flown[i + 2].abs() < 1e-9),
        "{flown:?}"
    );
}

#[test]
fn a_chaser_on_a_higher_circle_stays_100_m_up_and_falls_behind() {
    let plan = coasting("[100, 0, 0, \"7000100*sqrt(3.986004418e14)*(7000100^-1.5 - 7e6^-1.5)\"]", "1 orbit");
    let [r, t, ..] = plan.fly().unwrap().final_state[..] else { unreachable!() };
    assert!(((7e6 + r).hypot(t) - 7_000_100.0).abs() < 1e-6);
    assert_close(t, -300.0 * std::f64::consts::PI, 1e-4);
    let safety = plan.safety().unwrap();
    assert!(
        (safety.planned.distance - 100.0).abs() < 1e-9 && safety.planned.time < 1e-2 && safety.planned.inside_keep_out
    );
}

#[test]
fn the_linear_plans_miss_and_the_corrected_ones_do_not() {
    for (name, miss, cost) in [("core/prisma", 977.0, 0.0334144), ("core/atv", 2960.0, 11.006804)] {
        let flown = case(name).solve().unwrap().fly().unwrap().miss;
        assert_close(flown[0].hypot(flown[1]), miss, 2e-3);
        assert_optimal(&case(name).solve_corrected(&Options::default()).unwrap(), cost, 1e-6);
    }
    let with_j2 = read(&(text("rendezvous") + "[flight]\nj2 = true"));
    let others = [
        "core/micro-scale",
        "core/late-clock",
        "constraints/drag",
        "constraints/final-box",
        "finite-burns",
        "halo",
        "spaceflight/earth-moon-l2",
        "verdicts/halo-month",
        "verdicts/l1-box",
        "rendezvous",
    ];
    for problem in others.map(case).into_iter().chain([with_j2]) {
        let plan = problem.solve_corrected(&Options::default()).unwrap();
        assert!(plan.status() == Status::Optimal && plan.correction().unwrap().converged, "{plan:?}");
        assert_eq!(plan.miss(), plan.fly().unwrap().miss);
        assert!(plan.miss().iter().all(|miss| miss.abs() < 1e-3), "{plan:?}");
    }
}

#[test]
fn propellant_follows_the_rocket_equation() {
    let plan = case("rendezvous").solve().unwrap();
    assert_close(plan.propellant().unwrap(), 19_000.0 * (1.0 - (-plan.cost() / (290.0 * 9.80665)).exp()), 1e-10);
    assert_says(case("prisma").solve().unwrap().to_opm().unwrap_err(), &["`epoch`", "`mass`", "`isp`"]);
}

#[test]
fn with_no_errors_and_linear_flight_the_loop_spends_the_optimum() {
    for (name, tolerance) in [
        ("prisma", 1e-7),
        ("formation", 1e-7),
        ("costs/windows", 1e-7),
        ("core/mathieu", 1e-7),
        ("finite-burns", 1e-5),
        ("dosing", 2e-4),
    ] {
        let campaign = read(&(text(name) + "\n[simulation]\nruns = 2\nflight = \"linear\"")).simulate().unwrap();
        for way in [campaign.closed_loop.unwrap(), campaign.open_loop.unwrap()] {
            assert_close(way.fuel.max, campaign.optimum.unwrap(), tolerance);
            assert!(way.miss.max < 1e-2, "{name}: {way:?}");
        }
    }
}

#[test]
fn a_seed_repeats_on_any_number_of_threads_and_closing_the_loop_pays() {
    let simulate = |problem: &Problem, threads: usize| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| problem.simulate().unwrap())
    };
    let [problem, other] =
        ["runs = 24", "runs = 24\nseed = 1"].map(|runs| read(&text("rendezvous").replace("runs = 200", runs)));
    let campaign = simulate(&problem, 1);
    assert_eq!(campaign, simulate(&problem, 3));
    assert_ne!(campaign.closed_loop, simulate(&other, 1).closed_loop);
    assert!(campaign.closed_loop.unwrap().miss.p95 < 10.0 && campaign.open_loop.unwrap().miss.p5 > 1000.0);
}

#[test]
fn a_plan_that_was_not_corrected_says_what_its_flight_does() {
    let warnings = |text: &str| read(&text.replace("correct = true", "")).solve().unwrap().fly().unwrap().warnings;
    let in_box = read(&text("gravity/box-for-a-day").replace("correct = true", "")).solve().unwrap();
    assert_eq!(in_box.status(), Status::Optimal);
    assert_says(in_box, &["warning: in two-body flight", "`min` of constraint 1 by 4010"]);
    assert_says(warnings(&text("prisma")).concat(), &["misses by 977 m"]);
    assert_says(
        warnings(&(text("prisma") + "[flight]\nmin_altitude = \"610 km\"")).concat(),
        &["`min_altitude` of 610 km"],
    );
    // The same plan a million times smaller misses by a million times less of its size.
    assert_eq!(warnings(&text("core/micro-scale")), [""; 0]);
    let speed_only = text("prisma").replace("final = [\"500 m\", 0, 0, 0]", "final = [\"free\", \"free\", 0, 0.1]");
    assert_says(warnings(&speed_only).concat(), &["m/s in two-body flight"]);
}

#[test]
fn a_simulation_counts_the_runs_that_enter_the_sphere_or_break_a_constraint() {
    let base = text("rendezvous").replace("runs = 200", "runs = 20");
    let closest = read(&base).simulate().unwrap().closed_loop.unwrap().closest_approach.unwrap();
    // The closed loop passes the target at about 780 m, and the open loop stays kilometres away.
    let wall = "[[constraints]]\nstate = [0, 1, 0, 0, 0, 0]\nmin = \"-3 km\"\nfrom = \"2 h\"\nto = \"2 h\"";
    let problem =
        read(&(base.replace("keep_out_radius = \"200 m\"", &format!("keep_out_radius = {}", closest.p50)) + wall));
    let campaign = problem.simulate().unwrap();
    let [closed, open] = [&campaign.closed_loop, &campaign.open_loop].map(|way| way.as_ref().unwrap());
    assert_eq!((closed.share_inside_keep_out, open.share_inside_keep_out), (Some(0.5), Some(0.0)));
    assert_eq!((closed.share_breaking_constraints, open.share_breaking_constraints), (Some(0.0), Some(1.0)));
    let csv = campaign.to_csv(&problem);
    assert_eq!((csv.lines().count(), csv.matches("closed loop").count()), (41, 20));
    assert_eq!(csv.matches(",true,false,").count(), 10);

    let exact = read(&(text("prisma") + "[simulation]\nruns = 1\nflight = \"linear\""));
    let plan = exact.solve().unwrap();
    let distance = |k: u32| plan.state(f64::from(k)).map(|state| state[0].hypot(state[1])).unwrap();
    let sampled = (0..=84_360).map(distance).fold(f64::INFINITY, f64::min);
    assert_close(exact.simulate().unwrap().open_loop.unwrap().closest_approach.unwrap().min, sampled, 1e-5);
}

#[test]
fn the_rows_of_a_study_end_where_their_own_flights_do() {
    for (name, ends) in [("prisma", "1000:90000:7"), ("rendezvous", "2000:30000:5")] {
        let (file, vary) = (format!("examples/{name}.toml"), format!("time.end={ends}"));
        for row in lawden(&["sweep", &file, "--vary", &vary, "--json"], "").json().as_array().unwrap() {
            let problem = lawden::Problem::load(&file).unwrap().to_builder().end(row["time.end"].as_f64().unwrap());
            let (flight, told) = (problem.build().unwrap().solve().unwrap().fly().unwrap(), &row["flight"]);
            let near = |value: &serde_json::Value, own: f64| (value.as_f64().unwrap() - own).abs() < 1e-5;
            assert!(flight.miss.iter().enumerate().all(|(i, &miss)| near(&told["miss"][i], miss)), "{told} {flight:?}");
            assert!(
                near(&told["lowest_altitude"], flight.lowest_altitude.unwrap()),
                "{told} {:?}",
                flight.lowest_altitude
            );
            assert_eq!(told["warnings"].as_array().map_or(0, Vec::len), flight.warnings.len());
        }
    }
}
