//! Plans that are corrected for the nonlinear flight. `python/tests` flies the same cases with SciPy.

use std::f64::consts::TAU;
use std::time::Duration;

use lawden::{Cost, Frame, Impulse, Method, Model, Motion, Options, Orbit, Plan, Problem, Replan, Status};
use rayon::prelude::*;

use crate::support::*;

const MU: f64 = 3.986_004_418e14;

fn corrected(text: &str) -> Plan {
    read(text).solve_corrected(&Options::default()).unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
fn assert_lands(plan: &Plan) {
    assert!(plan.status() == Status::Optimal && plan.gap() <= 1e-3 && plan.correction().unwrap().converged, "{plan}");
    assert!(plan.miss().iter().all(|miss| miss.abs() < 0.01), "{plan}");
    assert_eq!(plan.miss(), plan.fly().unwrap().miss);
}

#[test]
fn every_case_is_optimal_at_its_known_cost() {
    // The costs are those of plans found with SciPy, by SQP over the burns or by successive linearisation on a grid.
    let cases = [
        ("box-for-a-day", 0.015666083),
        ("collision-avoidance", 0.11527034),
        ("eccentric-gap", 6.85689),
        ("far-range", 0.43640988),
        ("geo-relocation", 6.1185798),
        ("inactive-wall", 0.17799887),
        ("lunar-ascent", 13.89287),
        ("mars-sample", 4.0620112),
        ("phasing-12-in-16", 10.672862),
        ("phasing-20-in-16", 17.812355),
        ("phasing-3-in-100", 0.42606682),
        ("phasing-5-in-48", 1.4797006),
        ("phasing-60-in-100", 8.5336005),
        ("phasing-8-in-16", 7.1103361),
        ("through-the-planet", 615.31199),
        ("two-states", 12.132881),
        ("weak-engine", 0.56608073),
    ];
    cases.par_iter().for_each(|(name, cost)| {
        let problem = case(&format!("gravity/{name}"));
        let plan = problem.solve().unwrap();
        assert_lands(&plan);
        assert_optimal(&plan, *cost, 2e-3);
        assert_eq!(Plan::from_json(&problem, &plan.to_json()).unwrap().to_json(), plan.to_json());
    });
}

/// A chaser that is an `angle` behind on the target's circle.
fn phasing(radius: f64, angle: f64, orbits: f64) -> Problem {
    let orbit = Orbit::new(radius);
    let problem = Problem::builder(Model::keplerian(orbit, Frame::Rtn, Motion::InPlane))
        .end(orbits * orbit.period())
        .initial([radius * (angle.cos() - 1.0), -radius * angle.sin(), 0.0, 0.0])
        .target([0.0; 4]);
    problem.cost(Cost::norm(2.0)).correct(true).build().unwrap()
}

/// Into an ellipse that makes up the angle in a whole number of turns, and out again. None if that goes too low.
fn two_burns(radius: f64, angle: f64, orbits: f64) -> Option<f64> {
    let turns = if angle > 0.0 { orbits } else { orbits - 1.0 };
    let axis = radius * (1.0 - angle / (TAU * turns)).powf(2.0 / 3.0);
    let change = (MU * (2.0 / radius - 1.0 / axis)).sqrt() - (MU / radius).sqrt();
    (2.0 * axis - radius >= 6_478_137.0).then_some(2.0 * change.abs())
}

#[test]
fn phasing_never_costs_more_than_two_burns_do() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut cases = Vec::new();
    for radius in [6_778_137.0, 42_164e3] {
        cases.extend(
            [1.0, -1.0, 180.0, -180.0].into_iter().flat_map(|angle| [2.0, 200.0].map(|orbits| (radius, angle, orbits))),
        );
        let angle = |random: &mut fastrand::Rng| (1.0 + 179.0 * random.f64()) * if random.bool() { 1.0 } else { -1.0 };
        cases.extend((0..24).map(|_| (radius, angle(&mut random), (2.0 * 100_f64.powf(random.f64())).round())));
    }
    let compared = cases.par_iter().filter_map(|&(radius, degrees, orbits)| {
        let closed_form = two_burns(radius, degrees.to_radians(), orbits)?;
        let plan = phasing(radius, degrees.to_radians(), orbits).solve().unwrap();
        assert!(
            plan.status() == Status::Optimal && plan.cost() <= 1.002 * closed_form,
            "{radius} {degrees} {orbits}: {plan}"
        );
        Some(())
    });
    assert!(compared.count() > 50);
}

#[test]
fn a_flight_stays_above_the_least_altitude_or_is_not_optimal() {
    let (text, lowest) = (text("gravity/phasing-20-in-16"), |plan: &Plan| plan.fly().unwrap().lowest_altitude.unwrap());
    let (free, held) = (corrected(&text), corrected(&(text.clone() + "min_altitude = \"380 km\"")));
    assert_lands(&held);
    assert!(lowest(&free) < 375e3 && (380e3..380.01e3).contains(&lowest(&held)) && held.cost() > free.cost());
    assert_eq!(held.active()[0].table, "min_altitude");
    let impossible = corrected(&(text + "min_altitude = \"450 km\""));
    assert_eq!(impossible.status(), Status::Uncertified);
    assert_says(impossible.reason().unwrap(), &["`min_altitude` of 450 km"]);
    // Catching up would take it underground, so it waits higher up for the target to come round.
    let long_way = phasing(6_778_137.0, 170_f64.to_radians(), 5.0).solve().unwrap();
    assert_lands(&long_way);
    assert!(lowest(&long_way) > 300e3 && long_way.cost() < two_burns(6_778_137.0, -190_f64.to_radians(), 5.0).unwrap());
}

#[test]
fn costs_windows_ranges_and_engines_hold_far_from_the_target() {
    let base = text("gravity/phasing-20-in-16");
    let variants = [
        base.replace("norm = 2", "norm = 1"),
        base.replace("norm = 2", "norm = \"inf\""),
        base.replace("norm = 2", "norm = 3\nweight = \"1 + 0.3*sin(t/4000)\""),
        base.replace("norm = 2", "thrusters = [[0, 1], [1, -1], [-1, -1]]"),
        base.replace("final = [0, 0, 0, 0]", "final = [{ min = -50, max = 50 }, { max = -1000 }, \"free\", 0]"),
        base.clone() + "[[windows]]\nto = \"0.5 orbits\"\nevery = \"0.9 orbits\"\nburns = false",
        base.clone() + "[engine]\nmax_acceleration = 5e-4",
        base.replace("norm = 2", "norm = 1") + "[engine]\nmax_acceleration = 0.01",
        base.clone() + "[[constraints]]\nstate = [0, 1, 0, 0]\nmax = 0",
        text("gravity/two-states") + "[engine]\nmax_acceleration = 0.02",
    ];
    variants.par_iter().for_each(|text| {
        let plan = corrected(text);
        assert_lands(&plan);
        // The same plan, handed in from outside, is held to every rule afresh.
        assert_eq!(read(text).verify(plan.impulses(), plan.arcs()).unwrap().status(), Status::Optimal);
    });
}

#[test]
fn requirements_hold_in_the_flight() {
    ["missions/drag-box-week", "missions/station-approach", "missions/tumbling-port", "missions/geo-east-west"]
        .par_iter()
        .for_each(|name| {
            let plan = corrected(&text(name));
            assert_lands(&plan);
            assert_close(plan.cost(), case(name).solve().unwrap().cost(), 3e-3);
        });
    let plan = case("gravity/box-for-a-day").solve().unwrap();
    let along: Vec<f64> = (0..=8_640).map(|k| plan.state(10.0 * f64::from(k)).unwrap()[1]).collect();
    assert!(along.iter().all(|along| (along + 1e4).abs() <= 100.011) && along.iter().any(|&along| along < -10_099.0));
}

#[test]
fn the_state_and_the_primer_of_a_corrected_plan_are_those_of_its_flight() {
    let problem = case("gravity/phasing-8-in-16");
    let plan = Plan::from_json(&problem, &problem.solve().unwrap().to_json()).unwrap();
    assert_eq!(plan.state(40_000.0).unwrap(), plan.fly().unwrap().state(40_000.0).unwrap());
    let length = |time: f64| plan.primer(time).map(|primer| primer[0].hypot(primer[1])).unwrap();
    assert!(plan.impulses().iter().all(|impulse| length(impulse.time) > 0.999));
    assert!((0..=888).all(|k| length(100.0 * f64::from(k)) < 1.0 + 1e-6));
}

#[test]
fn a_linear_model_proves_no_infeasibility_of_the_flight() {
    let weak = corrected(&(text("gravity/phasing-20-in-16") + "[engine]\nmax_acceleration = 1e-4"));
    assert!(weak.status() == Status::Uncertified && !weak.correction().unwrap().converged);
    assert_says(weak.reason().unwrap(), &["proves nothing", "the engine is too weak"]);
    // This one's separation is the radius of its orbit.
    assert_lands(&corrected(&text("core/carter")));
    assert_says(case("dosing").solve_corrected(&Options::default()).unwrap_err(), &["no nonlinear equations"]);
    assert_says(case("gravity/far-range").solve_on_grid(20).unwrap_err(), &["flight.correct", "linear model only"]);
}

#[test]
fn a_plan_that_has_run_away_does_not_excuse_its_own_miss() {
    let unstable = text("spaceflight/earth-moon-l2").replace("end = 3", "end = 10").replace("e-05", "e-04");
    let plan = corrected(&unstable);
    assert_eq!(plan.correction().unwrap().converged, plan.miss().iter().all(|miss| miss.abs() < 1e-8), "{plan:?}");
}

#[test]
fn a_correction_stops_at_its_limits_and_uses_the_method_that_is_named() {
    let problem = case("gravity/geo-relocation");
    for options in [Options::default().max_iterations(30), Options::default().time_limit(Duration::from_nanos(1))] {
        let plan = problem.solve_with(&options).unwrap();
        assert_eq!(plan.status(), Status::Uncertified);
        assert_says(plan.reason().unwrap(), &["stopped at"]);
    }
    let plan = by(&problem, Method::Lmi);
    assert_lands(&plan);
    assert!(plan.method() == Method::Lmi && plan.stages().iter().all(|stage| stage.name != "exchange"));
}

#[test]
fn a_given_plan_is_judged_in_its_flight() {
    let (radius, angle) = (6_778_137.0, 20_f64.to_radians());
    let (problem, size) = (phasing(radius, angle, 4.0), two_burns(radius, angle, 4.0).unwrap() / 2.0);
    // Each burn is along the chaser's own track, which at the start is turned against the target's.
    let arrival = problem.end() * (1.0 - angle / (4.0 * TAU));
    let burns = [Impulse::new(0.0, [-size * angle.sin(), -size * angle.cos()]), Impulse::new(arrival, [0.0, size])];
    let judged = problem.verify(&burns, &[]).unwrap();
    assert!(judged.gap() < 0.02 && judged.lower_bound() <= problem.solve().unwrap().cost() * 1.001, "{judged}");
    let broken = problem.verify(&burns[..1], &[]).unwrap();
    assert_says(broken.reason().unwrap(), &["in the nonlinear flight the plan misses"]);
}

#[test]
fn replans_and_simulations_are_corrected_too() {
    let problem =
        read(&(text("gravity/far-range").replace("24 h", "6 h") + "[simulation]\nruns = 2\nreplan_interval = \"2 h\""));
    let planner = problem.prepare().unwrap();
    let first = planner.solve(&Replan::default()).unwrap();
    let mut state = first.state(5_000.0).unwrap();
    let on_course = planner.solve(&Replan::default().start(5_000.0).initial(state.clone())).unwrap();
    let spent: f64 = first
        .impulses()
        .iter()
        .filter(|burn| burn.time <= 5_000.0)
        .map(|burn| burn.u.iter().map(|u| u * u).sum::<f64>().sqrt())
        .sum();
    assert_close(spent + on_course.cost(), first.cost(), 2e-3);
    state[0] += 50.0;
    let replans = [Replan::default().start(5_000.0).initial(state), Replan::default().end(30_000.0)];
    planner.solve_many(&replans).into_iter().for_each(|plan| assert_lands(&plan.unwrap()));
    let campaign = problem.simulate().unwrap();
    assert!(campaign.failed_plans == 0 && campaign.open_loop.unwrap().miss.max < 0.01);
    assert_close(campaign.closed_loop.unwrap().fuel.max, first.cost(), 2e-3);
}

#[test]
fn relative_elements_are_flown_corrected_and_checked() {
    for name in ["formation", "spaceflight/sun-synchronous", "spaceflight/perigee-thrusters"] {
        let (linear, plan) = (case(name).solve().unwrap(), corrected(&text(name)));
        let (flight, size) = (
            linear.fly().unwrap(),
            [linear.problem().initial(), linear.final_state()].concat().into_iter().map(f64::abs).fold(0.0, f64::max),
        );
        assert!(flight.miss.iter().all(|miss| miss.abs() < 0.01 * size), "{name}: {:?}", flight.miss);
        assert_lands(&plan);
        assert_close(plan.cost(), linear.cost(), 0.01);
        assert_eq!(plan.safety().unwrap().failures.len(), plan.impulses().len());
    }
    let week = text("missions/formation-week");
    assert_lands(&corrected(&week.replace("7 days", "2 days")));
}

#[cfg(feature = "cli")]
#[test]
fn sweep_and_batch_have_a_column_for_the_miss_and_follow_the_key() {
    let misses = |run: Run| {
        let mut rows = csv::Reader::from_reader(run.out.as_bytes());
        let column = rows.headers().unwrap().iter().position(|heading| heading == "miss [m]").unwrap();
        rows.records().map(|row| row.unwrap()[column].parse().unwrap()).collect::<Vec<f64>>()
    };
    let folder = tempfile::tempdir().unwrap();
    let states = folder.path().join("states.csv");
    std::fs::write(&states, "x,z,vx,vz\n5000,0,0,0\n4000,0,0,0\n").unwrap();
    for arguments in [
        ["sweep", "-", "--vary=boundary.initial[1]=5km:4km:2", "--csv"],
        ["batch", "-", states.to_str().unwrap(), "--csv"],
    ] {
        let (linear, corrected) =
            (lawden(&arguments, text("prisma")), lawden(&arguments, text("prisma") + "[flight]\ncorrect = true"));
        assert_says(&linear.out, &["misses by 977 m"]);
        assert_close(misses(linear)[0], 977.0, 1e-3);
        assert!(matches!(misses(corrected)[..], [a, b] if a.max(b) < 1e-3));
    }
}

#[test]
fn a_transfer_between_far_orbits_costs_what_hohmann_found() {
    let cases = [(7e6, 1e7, 4.0), (12e6, 7e6, 2.0), (26_560e3, 42_164e3, 2.0), (6_778e3, 42_164e3, 1.0)];
    cases.par_iter().for_each(|&(from, to, orbits): &(f64, f64, f64)| {
        let speed = |radius: f64, axis: f64| (MU * (2.0 / radius - 1.0 / axis)).sqrt();
        let (axis, orbit) = ((from + to) / 2.0, Orbit::new(to));
        let hohmann = (speed(from, axis) - speed(from, from)).abs() + (speed(to, to) - speed(to, axis)).abs();
        // The chaser is five degrees short of where that transfer starts.
        let angle = TAU / 2.0 * ((axis / to).powf(1.5) - 1.0) - 5_f64.to_radians().copysign(to - from);
        let ((sin, cos), own) = (angle.sin_cos(), speed(from, from));
        let problem = Problem::builder(Model::keplerian(orbit, Frame::Rtn, Motion::ThreeD))
            .end(orbits * orbit.period())
            .spacecraft_state([from * cos, from * sin, 0.0, -own * sin, own * cos, 0.0])
            .target([0.0; 6]);
        let plan = problem.cost(Cost::norm(2.0)).correct(true).build().unwrap().solve().unwrap();
        assert_lands(&plan);
        assert_close(plan.cost(), hohmann, 1e-3);
    });
}

/// Under J2, about an inclined orbit.
fn under_j2(text: &str) -> String {
    text.replace("[dynamics]", "[dynamics]\ninclination = \"63.4 deg\"") + "\n[flight]\nj2 = true"
}

#[test]
fn j2_does_not_lose_a_rendezvous_at_the_perigee_of_a_long_ellipse() {
    assert_lands(&corrected(&under_j2(
        "[time]\nend = 129240\n[dynamics]\nmodel = \"keplerian\"\nframe = \"rtn\"\nsemi_major_axis = 26560e3\n\
         eccentricity = 0.72\n[boundary]\ninitial = [-16479.3, -649193.9, 0, -351.635, 0.0339, 0]\n\
         final = [0, 0, 0, 0, 0, 0]\n[cost]\nnorm = 2",
    )));
}

#[test]
fn a_hold_under_j2_stays_a_short_plan() {
    let plan = corrected(&under_j2(&text("missions/station-approach")));
    assert_lands(&plan);
    assert!(plan.impulses().len() + plan.arcs().len() <= 20, "{plan}");
}

#[test]
fn axes_that_no_burn_moves_are_not_missed_by_rounding_nor_passed_over() {
    let planar = "[time]\nend = 20000\n[dynamics]\nmodel = \"keplerian\"\nframe = \"rtn\"\nsemi_major_axis = 6778e3\n\
                  eccentricity = 0.001\n[boundary]\ninitial = [-500, -20000, 0, 0, 0.8, 0]\nfinal = [0, -200, 0, 0, 0, 0]\n\
                  [cost]\nthrusters = [[0, 1, 0], [0, -1, 0]]";
    let inclined = corrected(&planar.replace("[dynamics]", "[dynamics]\ninclination = \"51.6 deg\""));
    assert_lands(&inclined);
    assert_close(inclined.cost(), corrected(planar).cost(), 1e-6);
    let in_plane = text("gravity/inactive-wall").replace("[flight]\ncorrect = true", "");
    assert!(corrected(&in_plane).fly().unwrap().warnings.is_empty());
    assert_says(corrected(&under_j2(&in_plane)).fly().unwrap().warnings.concat(), &["`motion` leaves out"]);
}
