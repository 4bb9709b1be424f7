//! Plans from elsewhere, sound and spoiled. Spoiled duals are in `src/solver/certificate/tests.rs`.

use lawden::{Impulse, Plan, Problem, Status, ThrustArc};

use crate::support::*;

/// From rest to rest at 3, in a time of 10, for a cost of 0.6.
fn moving(more: &str) -> Problem {
    read(&linear("end = 10", "A = [[0, 1], [0, 0]]\nB = [[0], [1]]", "[0, 0]", "[3, 0]", more))
}

fn judged(problem: &Problem, burns: &[(f64, f64)]) -> Plan {
    problem.verify(&burns.iter().map(|&(time, u)| Impulse::new(time, [u])).collect::<Vec<_>>(), &[]).unwrap()
}

const BEST: [(f64, f64); 2] = [(0.0, 0.3), (10.0, -0.3)];

#[track_caller]
fn assert_rejected(plan: &Plan, words: &[&str]) {
    assert_eq!(plan.status(), Status::Uncertified, "{plan}");
    assert_says(plan.reason().unwrap(), words);
}

#[test]
fn a_sound_plan_gets_its_cost_and_its_gap() {
    assert_optimal(&judged(&moving(""), &BEST), 0.6, 1e-15);
    assert_optimal(&judged(&moving(""), &[(10.0, -0.3), (0.0, 0.1), (4.0, 0.0), (0.0, 0.2)]), 0.6, 1e-15);
    let late = judged(&moving(""), &[(4.0, 0.5), (10.0, -0.5)]);
    assert_eq!((late.status(), late.cost()), (Status::Feasible, 1.0));
    assert_close(late.lower_bound(), 0.6, 1e-9);
    assert_close(late.gap(), 0.4, 1e-9);
    // Burns that cancel change nothing but the cost.
    assert_eq!(judged(&moving(""), &[BEST[0], BEST[1], (5.0, 1e-6), (5.0, -1e-6)]).status(), Status::Feasible);
    assert_optimal(&judged(&moving("[cost]\nthrusters = [[1], [-0.5], [0.1]]"), &BEST), 0.9, 1e-15);
}

#[test]
fn every_solved_case_is_optimal_again_and_not_once_it_is_spoiled() {
    let names = ["prisma", "halo", "formation", "finite-burns", "dosing", "hover-box", "constraints/final-box"];
    for (name, problem) in names.map(|name| (name, case(name))) {
        let plan = problem.solve().unwrap();
        let (impulses, arcs) = (plan.impulses(), plan.arcs());
        assert_optimal(&problem.verify(impulses, arcs).unwrap(), plan.cost(), 1e-14);
        for factor in [0.0, -1.0, 0.999] {
            let (mut impulses, mut arcs) = (impulses.to_vec(), arcs.to_vec());
            let first = impulses
                .iter_mut()
                .map(|impulse| &mut impulse.u)
                .chain(arcs.iter_mut().flat_map(|arc| &mut arc.chebyshev));
            first.take(2).flatten().for_each(|entry| *entry *= factor);
            assert_eq!(
                problem.verify(&impulses, &arcs).unwrap().status(),
                Status::Uncertified,
                "{name} times {factor}"
            );
        }
    }
}

#[test]
fn a_plan_that_misses_is_rejected() {
    assert_rejected(&judged(&moving(""), &[]), &["misses the target in x1 by -3"]);
    assert_rejected(&judged(&moving(""), &BEST[..1]), &["misses the target in x2"]);
    assert_rejected(&judged(&moving(""), &[BEST[0], (10.0, -0.3 + 1e-7)]), &["x2"]);
    assert_rejected(&judged(&moving(""), &[(1e-5, 0.3), BEST[1]]), &["x1"]);
    // Burns that cancel raise the cost, and must not raise what it may miss by without end.
    assert_rejected(&judged(&moving(""), &[(0.0, 0.29), (10.0, -0.29), (5.0, 1e9), (5.0, -1e9)]), &["x1"]);
    // The early burns are magnified e^30 times, which is no excuse for ending far from the target.
    let unstable = read(&linear("end = 30", "A = [[1]]\nB = [[1]]", "[1]", "[4]", ""));
    assert_rejected(&judged(&unstable, &[(0.0, -1.0)]), &["misses the target"]);
    let ranged = read(&linear("end = 1", "A = [[0]]\nB = [[1]]", "[0]", "[{ min = 1, max = 2 }]", ""));
    assert_eq!(judged(&ranged, &[(0.5, 2.0)]).status(), Status::Feasible);
    [0.9999, 2.0001].into_iter().for_each(|u| assert_rejected(&judged(&ranged, &[(0.5, u)]), &["misses"]));
}

#[test]
fn a_burn_that_is_not_allowed_is_rejected() {
    assert_rejected(&judged(&moving(""), &[(-2.0, 0.25), (10.0, -0.25)]), &["t = -2", "outside the horizon"]);
    assert_rejected(&judged(&moving(""), &[BEST[0], BEST[1], (11.0, 1.0)]), &["t = 11", "outside the horizon"]);
    let closed = moving("[[windows]]\nfrom = 3\nto = 5\nburns = false");
    assert_rejected(&judged(&closed, &[(4.0, 0.5), (10.0, -0.5)]), &["t = 4", "allows no burns"]);
    assert_eq!(judged(&closed, &[(5.0, 0.6), (10.0, -0.6)]).status(), Status::Feasible);
    assert_rejected(&judged(&moving("[cost]\nthrusters = [[1]]"), &BEST), &["t = 10", "thrusters", "any other plan"]);
    assert_rejected(&judged(&moving("[engine]\nmax_acceleration = 1"), &BEST), &["t = 0", "infinite thrust"]);
    // A list of firings that is cheap, but does not make the impulse, or fires backward.
    for firings in [vec![0.0, 0.1], vec![-0.3, 0.0], vec![0.3]] {
        let mut impulses = BEST.map(|(time, u)| Impulse::new(time, [u]));
        impulses[1].thrusters = firings;
        assert_rejected(&moving("[cost]\nthrusters = [[1], [-0.5]]").verify(&impulses, &[]).unwrap(), &["thrusters"]);
    }
}

#[test]
fn an_arc_that_is_not_allowed_is_rejected() {
    // Each is a second long, with a mean thrust of a third, and has the same effect whatever its `ripple`.
    let arcs = |ripple: f64| {
        let shape = |sign: f64| vec![vec![sign / 3.0 + ripple / 3.0, 0.0, ripple]];
        [ThrustArc::new(0.0, 1.0, shape(1.0)), ThrustArc::new(9.0, 10.0, shape(-1.0))]
    };
    let judged = |more: &str, ripple: f64| moving(more).verify(&[], &arcs(ripple)).unwrap();
    let engine = "[engine]\nmax_acceleration = \"1/3\"";
    assert_optimal(&judged(engine, 0.0), 2.0 / 3.0, 1e-14);
    assert_eq!(judged("", -1e-5).status(), Status::Feasible);
    assert_rejected(&judged(engine, -1e-5), &["t = 0 to 1", "above the `max_acceleration`"]);
    assert_rejected(&judged("[[windows]]\nfrom = 0.5\nto = 0.5001\nburns = false", 0.0), &["t = 0.5 to 0.5001"]);
    assert_rejected(&judged("[cost]\nthrusters = [[1]]", 0.0), &["t = 9 to 10", "thrusters"]);
    assert_rejected(&judged("[cost]\nthrusters = [[1], [-1]]", 0.1), &["t = 0 to 1", "does not list"]);
}

#[test]
fn a_plan_that_passes_a_constraint_is_rejected() {
    let limit = |keys: &str| judged(&moving(&format!("[[constraints]]\nstate = [0, 1]\n{keys}")), &BEST);
    assert_optimal(&limit("max = 0.3"), 0.6, 1e-15);
    assert_rejected(&limit("max = 0.299999\nfrom = 4\nto = 5"), &["`max` of constraint 1"]);
    assert_rejected(&limit("min = 0.300001\nfrom = 4\nto = 4.000001"), &["`min` of constraint 1", "t = 4"]);
    assert_rejected(&limit("max = \"1 - 0.8*exp(-((t - 3.137)/1e-6)^2)\""), &["by 0.1 at t = 3.137"]);
    // This is within a millionth of the speed, but outside by the whole width of the band.
    assert_rejected(&limit("min = 0.3000001\nmax = 0.3000002\nfrom = 4\nto = 5"), &["`min` of constraint 1"]);
    // A state that is vast later does not excuse a breach now.
    let wall = "[[constraints]]\nstate = [1]\nmax = 2\nto = 1";
    assert_rejected(
        &judged(&read(&linear("end = 40", "A = [[1]]\nB = [[1]]", "[1]", "[\"free\"]", wall)), &[]),
        &["0.718"],
    );
}

#[test]
fn a_breach_is_told_in_its_units() {
    let reason = |more: &str| {
        let plan = case("prisma").solve().unwrap();
        read(&(text("prisma") + more)).verify(plan.impulses(), &[]).unwrap().reason().unwrap().to_owned()
    };
    assert_says(reason("[[constraints]]\nstate = [0, 1, 0, 0]\nmax = 1\nfrom = 100"), &[" m at t = "]);
    assert_says(reason("[[constraints]]\nstate = [0, 0, 1, 0]\nmax = 1e-3\nfrom = 100"), &[" m/s at t = "]);
}

#[test]
fn no_burn_is_lost_to_the_rounding_of_times() {
    let problem = read(&linear("end = 3e7", "A = [[0]]\nB = [[1]]", "[0]", "[1]", ""));
    let arc = |start: f64, end: f64, total: f64| ThrustArc::new(start, end, vec![vec![total / (end - start)]]);
    assert_optimal(&problem.verify(&[], &[arc(3e7 - 10.0, 3e7 + 1e-6, 1.0)]).unwrap(), 1.0, 1e-14);
    assert_rejected(&problem.verify(&[], &[arc(100.0, 110.0, 1.0), arc(3e7, 3e7 + 0.02, 50.0)]).unwrap(), &["horizon"]);
    assert_says(problem.verify(&[], &[arc(100.0, 110.0, 1.0), arc(109.98, 110.0, 50.0)]).unwrap_err(), &["overlap"]);
}

#[test]
fn burns_that_cancel_excuse_nothing() {
    let drifting = read(&linear("end = 1", "A = [[0]]\nB = [[1]]\ndrift = [1]", "[0]", "[0]", ""));
    assert_rejected(&judged(&drifting, &[(0.2, 1e9), (0.4, -1e9)]), &["misses the target in x1 by 1"]);
    let mut forged = BEST.map(|(time, u)| Impulse::new(time, [u]));
    forged[0].thrusters = vec![1e10, 1e10];
    assert_rejected(&moving("[cost]\nthrusters = [[1], [-1]]").verify(&forged, &[]).unwrap(), &["t = 0", "thrusters"]);
}

#[test]
fn no_plan_is_accepted_for_a_problem_that_is_infeasible() {
    let problem = moving("[[constraints]]\nstate = [1, 0]\nmax = 2.9999995");
    assert_eq!(problem.solve().unwrap().status(), Status::Infeasible);
    assert_rejected(&judged(&problem, &BEST), &["none meets it exactly"]);
}

#[test]
fn the_reason_is_the_first_requirement_that_is_broken() {
    let problem =
        moving("[[constraints]]\nstate = [1, 0]\nmax = 1\nto = 6\n[[windows]]\nfrom = 7\nto = 9\nburns = false");
    assert_rejected(&judged(&problem, &[(0.0, 1.0), (8.0, 1.0)]), &["constraint 1"]);
    assert_rejected(&judged(&problem, &[(0.0, 0.1), (8.0, 1.0)]), &["t = 8"]);
}

#[test]
fn what_is_no_plan_is_an_error_that_names_the_burn() {
    let refused = |impulses: &[Impulse], arcs: &[ThrustArc]| moving("").verify(impulses, arcs).unwrap_err();
    assert_says(refused(&[Impulse::new(0.0, [1.0, 2.0])], &[]), &["impulses[1]", "2 entries for 1 inputs"]);
    for (time, u) in [(f64::NAN, 1.0), (0.0, f64::INFINITY), (0.0, 1e200)] {
        assert_says(refused(&[Impulse::new(0.0, [1.0]), Impulse::new(time, [u])], &[]), &["impulses[2]", "finite"]);
    }
    let arc = |start: f64, end: f64, length: usize| ThrustArc::new(start, end, vec![vec![1.0; length]]);
    assert_says(refused(&[], &[arc(2.0, 1.0, 1)]), &["arcs[1]", "not after its start"]);
    assert_says(refused(&[], &[arc(1.0, 2.0, 0)]), &["arcs[1]", "empty"]);
    assert_says(refused(&[], &[arc(1.0, 3.0, 1), arc(2.0, 4.0, 1)]), &["arcs[2]", "overlap"]);
}

#[cfg(feature = "cli")]
mod command {
    use super::*;

    fn verify(example: &str, plan: impl AsRef<[u8]>) -> Run {
        lawden(&["verify", &format!("examples/{example}.toml"), "-", "--json"], plan)
    }

    #[test]
    fn reads_the_json_and_the_csv_of_a_solve() {
        for example in ["prisma", "rendezvous", "formation"] {
            let file = format!("examples/{example}.toml");
            for output in [&["solve", &file, "--json"][..], &["solve", &file, "--csv", "-"]] {
                let run = verify(example, lawden(output, "").out);
                assert_eq!((run.code, run.json()["status"].as_str()), (0, Some("optimal")));
                assert!(!run.err.contains("no part"), "{}", run.err);
            }
        }
    }

    #[test]
    fn trusts_no_figure_of_a_result() {
        let two_burns = case("prisma").solve_on_grid(2).unwrap();
        let mut forged: serde_json::Value = serde_json::from_str(&two_burns.to_json()).unwrap();
        (forged["status"], forged["gap"]) = ("optimal".into(), 0.0.into());
        (forged["cost"], forged["lower_bound"]) = (1e-3.into(), 1e-3.into());
        let run = verify("prisma", forged.to_string());
        assert_eq!((run.code, run.json()["status"].as_str()), (0, Some("feasible")));
        assert_close(run.json()["cost"].as_f64().unwrap(), two_burns.cost(), 1e-12);
        assert_close(run.json()["lower_bound"].as_f64().unwrap(), 0.037359060989, 1e-9);

        forged["impulses"][0]["time"] = 100.0.into();
        let run = verify("prisma", forged.to_string());
        assert_eq!((run.code, run.json()["status"].as_str()), (4, Some("uncertified")));
        assert_says(&run.json()["reason"], &["misses the target"]);
    }

    #[test]
    fn a_csv_may_have_units_durations_and_no_header() {
        let plan = case("prisma").solve().unwrap();
        let rows = |row: &dyn Fn(&Impulse) -> String| plan.impulses().iter().map(row).collect::<Vec<_>>().join("\n");
        let bare = rows(&|burn| format!("{},{},{}", burn.time, burn.u[0], burn.u[1]));
        let swapped = rows(&|burn| format!("{} mm/s;{} min;{}", burn.u[1] * 1e3, burn.time / 60.0, burn.u[0]));
        for text in [bare, format!("u2;t;u1\n{swapped}")] {
            assert_eq!(verify("prisma", &text).json()["status"], "optimal", "{text}");
        }
        let infusion = verify("dosing", "time,u,duration\n1,20,0\n1,376,47\n");
        assert_eq!(infusion.json()["status"], "feasible");
        assert_close(infusion.json()["cost"].as_f64().unwrap(), 396.0, 1e-12);
    }

    #[test]
    fn what_is_not_read_is_named() {
        let json = r#"{"impulses": [{"time": 1, "u": [20], "duration": 2}], "arc": []}"#;
        assert_says(verify("dosing", json).err, &["\"arc\" is no part", "\"duration\" is no part"]);
        assert_says(verify("dosing", "time,u,length\n1,20,2\n").err, &["\"length\" is no part"]);
    }

    #[test]
    fn a_file_that_is_no_plan_is_refused_with_its_place() {
        for (text, words) in [
            ("time,u1,u2\n0,1,2\n5,x,2\n", &["3", "x"][..]),
            ("time,u1,u2\n#DIV/0!,1,2\n5,1,2\n", &["#DIV/0!"]),
            ("0,1\n", &["a burn has 3"]),
            ("{\"cost\": 1}", &["no `impulses`"]),
            ("{\"format\": 2, \"impulses\": []}", &["format 2"]),
            ("{\"impulses\": [{\"time\": 0}]}", &["missing field `u`"]),
        ] {
            let run = verify("prisma", text);
            assert_eq!(run.code, 2, "{text}");
            assert_says(run.err, words);
        }
    }
}

#[test]
fn an_arc_is_charged_for_a_short_reversal_and_may_die_away() {
    let free = read(&linear("end = 2", "A = [[0]]\nB = [[\"1 + sin(t)/2\"]]", "[0]", "[\"free\"]", ""));
    let cost = |chebyshev: Vec<f64>| {
        free.verify(&[], &[lawden::ThrustArc::new(0.0, 2.0, vec![chebyshev])])
            .unwrap_or_else(|error| panic!("{error}"))
            .cost()
    };
    // (x - a)^2 - d^2 is negative for 2 d only.
    let (a, d): (f64, f64) = (0.3, 0.01);
    let reversed = 2.0 / 3.0 + 2.0 * (a * a - d * d) + 8.0 / 3.0 * d.powi(3);
    assert_close(cost(vec![0.5 + a * a - d * d, -2.0 * a, 0.5]), reversed, 1e-12);
    // 128 x^8, which is rounding alone for a while.
    assert_close(cost(vec![35.0, 0.0, 56.0, 0.0, 28.0, 0.0, 8.0, 0.0, 1.0]), 256.0 / 9.0, 1e-12);
}
