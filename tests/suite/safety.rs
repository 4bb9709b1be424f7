//! The closest approach, as planned and after a failure of the engine.

use lawden::{Approach, Impulse, Options, Plan, Problem, Target, ThrustArc};

use crate::support::*;

const PERIOD: f64 = 5_571.901;

fn near_station(orbits: f64, initial: &str, target: &str, more: &str) -> Plan {
    let orbit = "model = \"keplerian\"\nframe = \"rtn\"\nmotion = \"in-plane\"\nsemi_major_axis = \"6793 km\"";
    let more = format!("[cost]\nnorm = 2\n[spacecraft]\nkeep_out_radius = 200\n{more}");
    let text = linear(&format!("end = \"{orbits} orbits\""), "", initial, target, &more);
    read(&text.replace("model = \"linear\"", orbit)).solve_corrected(&Options::default()).unwrap()
}

/// The closest approach from a time on, if only these burns are made, by a plain flight of so long a horizon.
fn drifted(problem: &Problem, impulses: &[Impulse], arcs: &[ThrustArc], from: f64, to: f64) -> f64 {
    let longer = problem.to_builder().end(to).target([Target::FREE; 4]).build().unwrap();
    let flight = longer.verify(impulses, arcs).unwrap().fly().unwrap();
    let distance = |time: f64| flight.state(time).map(|state| state[0].hypot(state[1])).unwrap();
    (0..=20_000).map(|k| distance(from + (to - from) * f64::from(k) / 2e4)).fold(f64::INFINITY, f64::min)
}

fn worst(plan: &Plan) -> Approach {
    plan.safety().unwrap().failures.into_iter().min_by(|a, b| a.distance.total_cmp(&b.distance)).unwrap()
}

#[test]
fn the_closest_approach_is_the_true_one() {
    let plan = case("rendezvous").solve().unwrap();
    let (flight, safety) = (plan.fly().unwrap(), plan.safety().unwrap());
    let distance = |time: f64| flight.state(time).unwrap()[..3].iter().map(|x| x * x).sum::<f64>().sqrt();
    let sampled = (0..=7200).map(|second| distance(f64::from(second))).fold(f64::INFINITY, f64::min);
    assert!((sampled - 0.01..=sampled + 1e-9).contains(&safety.planned.distance));
    assert_eq!(safety.failures.len(), plan.impulses().len());
}

#[test]
fn no_share_of_an_impulse_drifts_nearer_than_is_reported() {
    let plan = near_station(1.0, "[-50, -3000, 0, 0.0846]", "[0, -2000, 0, 0]", "drift_horizon = \"24 h\"");
    let failures = plan.safety().unwrap().failures;
    assert!((failures[0].distance - 47.0).abs() < 0.5 && failures[0].inside_keep_out, "{failures:?}");
    for (k, (failure, impulse)) in failures.iter().zip(plan.impulses()).enumerate() {
        let after = |share: f64| {
            let partial = Impulse::new(impulse.time, impulse.u.iter().map(|u| share * u).collect::<Vec<_>>());
            drifted(
                plan.problem(),
                &[&plan.impulses()[..k], &[partial]].concat(),
                &[],
                impulse.time,
                impulse.time + 86_400.0,
            )
        };
        assert_eq!((failure.failure_time, failure.followed.map(f64::round)), (Some(impulse.time), Some(86_400.0)));
        assert!((0..=12).all(|step| after(f64::from(step) / 12.0) >= failure.distance));
        assert!(after(failure.share.unwrap()) < failure.distance + 0.3, "{failure:?}");
    }
}

#[test]
fn no_cut_off_of_an_arc_drifts_nearer_than_is_reported() {
    let (problem, saved) = (Problem::load("tests/saved/cut-off.toml").unwrap(), include_str!("../saved/cut-off.json"));
    let fresh = problem.solve_corrected(&Options::default()).unwrap();
    assert!(worst(&fresh).distance < 5.6 && fresh.impulsive_cost().is_some(), "{fresh}");
    // Many plans cost the same here, so the known cut-off is that of a saved one.
    let plan = Plan::from_json(&problem, saved).unwrap();
    let (worst, last) = (worst(&plan), &plan.arcs()[0]);
    let after = |time: f64| {
        // The same thrust up to that time, in short arcs of constant thrust.
        let edge = |k: u32| last.start + (time - last.start) * f64::from(k) / 400.0;
        let part = |k: u32| {
            ThrustArc::new(
                edge(k),
                edge(k + 1),
                last.u((edge(k) + edge(k + 1)) / 2.0).iter().map(|&u| vec![u]).collect(),
            )
        };
        drifted(&problem, &[], &(0..400).map(part).collect::<Vec<_>>(), time, plan.problem().end().max(time + PERIOD))
    };
    assert!((after(7_855.0) - 5.6).abs() < 0.5, "{}", after(7_855.0));
    assert!(worst.distance < 5.6 && (worst.failure_time.unwrap() - 7_855.0).abs() < 30.0, "{worst:?}");
    assert!((after(worst.failure_time.unwrap()) - worst.distance).abs() < 0.2 && worst.share.is_none(), "{worst:?}");
    assert!([7_000.0, 7_700.0, 7_855.0, 7_950.0, 8_300.0].into_iter().all(|time| after(time) > worst.distance - 0.05));
}

#[test]
fn a_drift_that_is_still_closing_says_so() {
    let worst = worst(&near_station(1.0, "[-50, -3000, 0, 0.0846]", "[0, -2000, 0, 0]", ""));
    assert!((worst.distance - 1_179.0).abs() < 1.0 && worst.still_closing == Some(true), "{worst:?}");
    assert_close(worst.followed.unwrap(), PERIOD, 1e-6);
    let receding = near_station(1.0, "[50, -3000, 0, -0.0846]", "[0, -4000, 0, 0]", "").safety().unwrap();
    assert_eq!(receding.failures[0].still_closing, Some(false));
}

#[test]
fn drag_goes_on_after_the_horizon() {
    let with_drag = |end: &str| {
        let text = text("gravity/inactive-wall")
            .replace("12 h", end)
            .replace("[dynamics]", "[dynamics]\ndrift = [0, 0, 0, -2e-7]");
        read(&(text.replace("correct = true", "") + "[spacecraft]\ndrift_horizon = \"30 h\""))
    };
    let first = |problem: Problem| {
        problem.verify(&[Impulse::new(0.0, [0.0, 1e-9])], &[]).unwrap().safety().unwrap().failures[0]
    };
    assert_close(first(with_drag("1 h")).distance, first(with_drag("30 h")).distance, 1e-6);
}

#[test]
fn a_burn_at_the_target_itself_has_a_cut_off() {
    let text = text("missions/drag-box-week").replace("[dynamics]", "[dynamics]\ninclination = \"51.6 deg\"");
    let plan = read(&(text + "[flight]\nj2 = true\ncorrect = true")).solve().unwrap();
    let failures = plan.safety().unwrap().failures;
    assert_eq!(failures.len(), plan.impulses().len());
    assert!(failures[0].distance < 1e-3, "{:?}", failures[0]);
}
