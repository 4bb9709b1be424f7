//! The nonlinear flight, the correction, safety and simulation.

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
    ];
    for problem in others.map(case).into_iter().chain([with_j2]) {
        let plan = problem.solve_corrected(&Options::default()).unwrap();
        assert!(plan.status() == Status::Optimal && plan.correction().unwrap().converged, "{plan:?}");
        assert_eq!(plan.miss(), plan.fly().unwrap().miss);
        assert!(plan.miss().iter().all(|miss| miss.abs() < 1e-3), "{plan:?}");
    }
}

#[test]
fn a_correction_that_fails_or_breaks_a_constraint_says_so() {
    let far = read(&text("prisma").replace("\"5 km\"", "\"3000 km\"")).solve_corrected(&Options::default()).unwrap();
    assert!(far.status() == Status::Uncertified && !far.correction().unwrap().converged);
    assert_says(far.reason().unwrap(), &["did not converge"]);
    // A plan that has run away must not excuse its miss by its own cost.
    let unstable = text("spaceflight/earth-moon-l2").replace("end = 3", "end = 10").replace("e-05", "e-04");
    let plan = read(&unstable).solve_corrected(&Options::default().tolerance(1e-3)).unwrap();
    assert_eq!(plan.correction().unwrap().converged, plan.miss().iter().all(|miss| miss.abs() < 1e-8), "{plan:?}");
    let gate = text("constraints/waypoint").replace("min = -400", "min = -301").replace("to = 3600", "to = 3001");
    let plan = read(&gate).solve_corrected(&Options::default()).unwrap();
    assert!(plan.status() == Status::Optimal || plan.reason().unwrap().contains("linear model only"), "{plan:?}");
    assert_says(case("formation").solve_corrected(&Options::default()).unwrap_err(), &["no nonlinear equations"]);
}

#[test]
fn the_closest_approach_is_the_true_one() {
    let plan = case("rendezvous").solve().unwrap();
    let (flight, safety) = (plan.fly().unwrap(), plan.safety().unwrap());
    let distance = |time: f64| flight.state(time).unwrap()[..3].iter().map(|x| x * x).sum::<f64>().sqrt();
    let sampled = (0..=7200).map(|second| distance(f64::from(second))).fold(f64::INFINITY, f64::min);
    assert!((sampled - 0.01..=sampled + 1e-9).contains(&safety.planned.distance));
    assert_eq!(safety.failures.len(), plan.impulses().len());
    // Failing before the first burn is never having burned.
    let idle = plan.problem().to_builder().target([lawden::Target::FREE; 6]).build().unwrap().solve().unwrap();
    assert_close(safety.failures[0].distance, idle.safety().unwrap().planned.distance, 1e-9);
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
