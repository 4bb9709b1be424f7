//! A faulty method: spoiled dual variables and rays, handed straight to the verifier. Each test also hands in the
//! sound one, so that it cannot pass by a verifier that rejects everything. Spoiled plans go through the public
//! `Problem::verify`, in `tests/suite/verify.rs`.

use super::{Multiplier, Ray, StatedDual, Status, Verifier};
use crate::influence::Preparation;
use crate::problem::requirement::{Label, Table};
use crate::solver::controls::{Controls, Impulse, ThrustArc};
use crate::solver::moment::Precomputed;
use crate::{Options, Problem};

const DOUBLE_INTEGRATOR: &str = "A = [[0, 1], [0, 0]]\nB = [[0], [1]]";
const SPOILERS: [f64; 8] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 1e300, -1e300, 1e-300, 0.0, -1.0];

fn problem(end: f64, dynamics: &str, initial: &str, target: &str, more: &str) -> Problem {
    let text = format!(
        "[time]\nend = {end}\n[dynamics]\nmodel = \"linear\"\n{dynamics}\n\
         [boundary]\ninitial = {initial}\nfinal = {target}\n{more}"
    );
    Problem::from_toml(&text).unwrap()
}

fn with_verifier<T>(problem: &Problem, work: impl FnOnce(&mut Verifier) -> T) -> T {
    let tables = Precomputed::new(problem, &Preparation::Nothing).unwrap();
    let (moment, tolerance) = (tables.moment_problem(problem), Options::default().tolerance_for(problem));
    let mut verifier = Verifier::of_relaxation(&moment, tolerance);
    verifier.widen(super::Scope::Convex, tolerance);
    work(&mut verifier)
}

fn stated(costate: &[f64], multipliers: &[Multiplier]) -> StatedDual {
    StatedDual { costate: costate.into(), multipliers: multipliers.to_vec() }
}

fn multiplier(constraint: usize, bound: &str, [start, end]: [f64; 2], chebyshev: &[f64]) -> Multiplier {
    let label = Label::new(Table::Constraints, constraint, &None);
    Multiplier { bound: bound.into(), ..Multiplier::new(&label, (start, end), vec![chebyshev.to_vec()]) }
}

/// A dual that cannot be integrated is refused with an error, and proves nothing.
fn stated_bound(problem: &Problem, dual: StatedDual) -> f64 {
    with_verifier(problem, |verifier| verifier.submit_stated_dual(dual).map_or(0.0, |()| verifier.bound().value))
}

/// The bounds that a costate proves by each of the two ways in.
fn bounds(problem: &Problem, costate: &[f64]) -> [f64; 2] {
    let scaled = with_verifier(problem, |verifier| {
        verifier.submit_dual(&verifier.moment().scaled_dual(costate));
        verifier.bound().value
    });
    [scaled, stated_bound(problem, stated(costate, &[]))]
}

#[track_caller]
fn assert_tight(bound: f64, optimum: f64) {
    assert_holds(bound, optimum);
    assert!(bound > optimum * (1.0 - 1e-5), "{bound} for an optimum of {optimum}");
}

#[track_caller]
fn assert_holds(bound: f64, optimum: f64) {
    assert!((0.0..=optimum.next_up()).contains(&bound), "{bound} for an optimum of {optimum}");
}

#[test]
fn no_costate_proves_more_than_the_optimum() {
    let moving = |target: &str, more: &str| problem(10.0, DOUBLE_INTEGRATOR, "[0, 0]", target, more);
    let drifting = problem(10.0, &format!("{DOUBLE_INTEGRATOR}\ndrift = [0.1, 0]"), "[0, 0]", "[3, 0]", "");
    let cases = [
        (moving("[3, 0]", ""), [0.2, -1.0], 0.6),
        (moving("[3, 0]", "[cost]\nweight = 2"), [0.4, -2.0], 1.2),
        (moving("[3, 0]", "[cost]\nthrusters = [[1], [-0.5]]"), [0.3, -2.0], 0.9),
        (moving("[3, 0]", "[[windows]]\nfrom = 0\nto = 5\nburns = false"), [0.4, -1.0], 1.2),
        (moving("[3, \"free\"]", ""), [0.1, 0.0], 0.3),
        (moving("[{ min = 3 }, { min = -1, max = 0 }]", ""), [0.2, -1.0], 0.6),
        (drifting, [0.2, -1.0], 0.4),
        // Two burns of one second, at full thrust.
        (moving("[9, 0]", "[engine]\nmax_acceleration = 1"), [0.25, -1.25], 2.0),
    ];
    let mut random = fastrand::Rng::with_seed(7);
    for (problem, sound, optimum) in cases {
        bounds(&problem, &sound).into_iter().for_each(|bound| assert_tight(bound, optimum));
        let mut spoiled: Vec<[f64; 2]> = Vec::new();
        for by in SPOILERS {
            spoiled.extend([[by, sound[1]], [sound[0], by], sound.map(|y| y * by)]);
        }
        for size in [1e-6, 1e-3, 1.0, 1e3] {
            spoiled.extend((0..8).map(|_| sound.map(|y| y + size * (random.f64() - 0.5))));
        }
        for costate in spoiled {
            bounds(&problem, &costate).into_iter().for_each(|bound| assert_holds(bound, optimum));
        }
    }
}

#[test]
fn a_peak_that_the_method_overlooked_lowers_the_bound() {
    let spike = problem(1.0, "A = [[0]]\nB = [[\"1 + 2*exp(-((t - 0.3137)/1e-7)^2)\"]]", "[0]", "[1]", "");
    bounds(&spike, &[1.0]).into_iter().for_each(|bound| assert_tight(bound, 1.0 / 3.0));
}

/// x' = -x + u must stay from 1 to 5 between t = 1 and 2. That takes an impulse of 1, and a thrust of 1 for a second.
fn leak() -> Problem {
    let band = "[[constraints]]\nstate = [1]\nmin = 1\nmax = 5\nfrom = 1\nto = 2";
    problem(3.0, "A = [[-1]]\nB = [[1]]", "[0]", "[\"free\"]", band)
}

/// The multiplier that holds the costate of [`leak`] at `level` on an interval.
fn holding(constraint: usize, bound: &str, [start, end]: [f64; 2], level: f64) -> Vec<Multiplier> {
    vec![multiplier(constraint, bound, [start, end], &[level]), multiplier(constraint, bound, [end, end], &[level])]
}

#[test]
fn no_multiplier_proves_more_than_the_optimum() {
    let (leak, sound) = (leak(), holding(1, "min", [1.0, 2.0], 1.0));
    assert_tight(stated_bound(&leak, stated(&[0.0], &sound)), 2.0);
    // Taken at its word, each of the first four would prove 3 or more.
    let mut spoiled = vec![
        holding(1, "min", [1.0, 3.0], 1.0),
        holding(1, "min", [0.0, 2.0], 1.0),
        holding(1, "max", [1.0, 2.0], -1.0),
        [sound.clone(), holding(1, "min", [2.0, 3.0], 1.0)].concat(),
        holding(2, "min", [1.0, 2.0], 1.0),
        holding(1, "most", [1.0, 2.0], 1.0),
        holding(1, "min", [2.0, 1.0], 1.0),
        holding(1, "min", [1.0, f64::NAN], 1.0),
        vec![multiplier(1, "max", [1.0, 2.0], &[0.1, 0.0, 9.0])],
        vec![multiplier(1, "min", [1.0, 2.0], &[])],
        vec![multiplier(1, "min", [1.0, 2.0], &[1.0; 99])],
    ];
    spoiled.extend(SPOILERS.map(|by| holding(1, "min", [1.0, 2.0], by)));
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..40 {
        let mut nearly = sound.clone();
        nearly[0].chebyshev.extend([0.0; 3].map(|_| 0.01 * (random.f64() - 0.5)));
        nearly.push(multiplier(1, "min", [1.0 + random.f64(); 2], &[0.01 * (random.f64() - 0.5)]));
        spoiled.push(nearly);
    }
    for multipliers in spoiled {
        assert_holds(stated_bound(&leak, stated(&[0.0], &multipliers)), 2.0);
    }
    for costate in SPOILERS.into_iter().chain([1.0]) {
        assert_holds(stated_bound(&leak, stated(&[costate], &sound)), 2.0);
    }
}

#[test]
fn a_plan_is_optimal_only_by_a_dual_that_closes_its_gap() {
    let plan = |level: f64| Controls {
        impulses: vec![Impulse::new(1.0, [level])],
        arcs: vec![ThrustArc::new(1.0, 2.0, vec![vec![level]])],
    };
    with_verifier(&leak(), |verifier| {
        assert_eq!(verifier.verify(plan(1.0)).unwrap().status(), Status::Uncertified);
        verifier.submit_stated_dual(stated(&[0.0], &holding(1, "min", [1.0, 3.0], 1.0))).unwrap();
        assert_eq!(verifier.verify(plan(1.5)).unwrap().status(), Status::Uncertified);
        verifier.submit_stated_dual(stated(&[0.0], &holding(1, "min", [1.0, 2.0], 1.0))).unwrap();
        assert_eq!(verifier.verify(plan(1.0)).unwrap().status(), Status::Optimal);
        assert_eq!(verifier.verify(plan(1.001)).unwrap().status(), Status::Uncertified);
    });
}

#[test]
fn a_bound_above_the_cost_is_no_proof_but_an_alarm() {
    let plan = || Controls::of_impulses(vec![Impulse::new(0.0, [0.3]), Impulse::new(10.0, [-0.3])]);
    with_verifier(&problem(10.0, DOUBLE_INTEGRATOR, "[0, 0]", "[3, 0]", ""), |verifier| {
        verifier.submit_stated_dual(stated(&[0.2, -1.0], &[])).unwrap();
        assert_eq!(verifier.verify(plan()).unwrap().status(), Status::Optimal);
        // No dual can do this. An error that was underestimated could.
        verifier.bound.value *= 1.0 + 1e-7;
        assert_eq!(verifier.verify(plan()).unwrap().status(), Status::Uncertified);
    });
}

fn refutes(problem: &Problem, ray: StatedDual) -> bool {
    with_verifier(problem, |verifier| {
        let raw = ray.multipliers.is_empty().then(|| Ray::Raw(ray.costate.clone()));
        raw.into_iter().chain([Ray::Stated(ray)]).any(|ray| matches!(verifier.refute(ray), Ok(Some(_))))
    })
}

#[test]
fn a_ray_proves_nothing_where_a_plan_is_only_dear() {
    let weak = |b: &str, goal: &str| {
        problem(
            1.0,
            &format!("A = [[0, 0], [0, 0]]\nB = [[1, 0], [0, \"{b}\"]]"),
            "[0, 0]",
            &format!("[1, {goal}]"),
            "[cost]\nnorm = 2",
        )
    };
    assert!(refutes(&weak("0", "1"), stated(&[0.0, 1.0], &[])));
    for b in ["1e-9", "1e-30", "exp(-((t - 0.3137)/1e-8)^2)", "max(0, t - 0.999999)"] {
        assert!(!refutes(&weak(b, "1"), stated(&[0.0, 1.0], &[])), "{b}");
    }
    for goal in ["0", "\"free\"", "{ max = 1 }", "{ min = -1, max = 1 }"] {
        assert!(!refutes(&weak("0", goal), stated(&[0.0, 1.0], &[])), "{goal}");
    }
    for by in SPOILERS {
        assert!(!refutes(&weak("1", "1"), stated(&[0.0, by], &[])), "{by}");
        assert!(!refutes(&weak("1", "1"), stated(&[by, 1.0], &[])), "{by}");
    }
    let one_way = |goal: &str| problem(1.0, "A = [[0]]\nB = [[1]]", "[0]", goal, "[cost]\nthrusters = [[1]]");
    assert!(refutes(&one_way("[-1]"), stated(&[-1.0], &[])));
    assert!([1.0, -1.0].iter().all(|&y| !refutes(&one_way("[1]"), stated(&[y], &[]))));
}

#[test]
fn a_ray_blames_only_an_engine_that_is_too_weak() {
    // Full thrust one way and then the other moves 25 times the acceleration.
    let engine = |limit: f64| {
        problem(10.0, DOUBLE_INTEGRATOR, "[0, 0]", "[25, 0]", &format!("[engine]\nmax_acceleration = {limit}"))
    };
    assert!(refutes(&engine(1.0 - 1e-7), stated(&[1.0, -5.0], &[])));
    for ray in [[1.0, -5.0], [1e-200, -5e-200], [1e200, -5e200], [1.0, -4.0], [-1.0, 5.0]] {
        assert!(!refutes(&engine(1.0 + 1e-7), stated(&ray, &[])), "{ray:?}");
    }
}

#[test]
fn a_ray_blames_only_constraints_that_conflict() {
    let with_ceiling = |ceiling: &str| {
        let more =
            format!("[[constraints]]\nstate = [1]\nmin = 2\nfrom = 1\nto = 2\n[[constraints]]\nstate = [1]\n{ceiling}");
        problem(4.0, "A = [[0]]\nB = [[1]]", "[0]", "[\"free\"]", &more)
    };
    let pinch = |floor: [f64; 2], ceiling: [f64; 2], level: f64| {
        stated(&[0.0], &[multiplier(1, "min", floor, &[level]), multiplier(2, "max", ceiling, &[level])])
    };
    let both = [1.0, 2.0];
    assert!(refutes(&with_ceiling("max = 1"), pinch(both, both, 1.0)));
    // The bounds are apart, or only touch; and then the multipliers have the wrong sign.
    for ceiling in ["max = 3", "max = 2"] {
        assert!(
            SPOILERS.into_iter().chain([1.0]).all(|level| !refutes(&with_ceiling(ceiling), pinch(both, both, level)))
        );
    }
    // The ceiling comes later. Where it comes at once, an impulse takes the state from one bound to the other.
    assert!(!refutes(&with_ceiling("max = 1\nfrom = 3"), pinch(both, both, 1.0)));
    assert!(!refutes(&with_ceiling("max = 1\nfrom = 3"), pinch(both, [3.0, 4.0], 1.0)));
    assert!(!refutes(&with_ceiling("max = 1\nfrom = 2"), pinch([2.0, 2.0], [2.0, 2.0], 1.0)));
}
