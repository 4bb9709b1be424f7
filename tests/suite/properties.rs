//! What must not change the answer, on seeded random problems and for every cost.

use lawden::{Cost, Frame, Function, Linear, Method, Model, Motion, Options, Orbit, Problem, Status, Window};

use crate::random::{Case, Measure, dot, multiply};
use crate::support::*;

fn assert_decided(seed: u64) {
    let case = Case::new(seed);
    let problem = case.builder.clone().build().unwrap();
    let plan = problem.solve().unwrap();
    assert_ne!(plan.status(), Status::Uncertified, "seed {seed}, {}: {:?}", case.description, plan.reason());
    assert_eq!(case.contradiction(&plan, &case.fly(&plan)), None, "seed {seed}, {}", case.description);
}

#[test]
fn random_problems_survive_an_independent_flight_and_the_methods_agree() {
    let mut decided = 0;
    for seed in 0..60 {
        let case = Case::new(seed);
        let problem = case.builder.clone().build().unwrap();
        let plan = problem.solve().unwrap();
        assert_eq!(case.contradiction(&plan, &case.fly(&plan)), None, "seed {seed}, {}", case.description);
        decided += usize::from(plan.status() != Status::Uncertified);
        let other = (seed % 3 == 0).then(|| problem.solve_with(&Options::default().method(Method::Lmi)).ok()).flatten();
        if let Some(other) = other.filter(|_| plan.status() == Status::Optimal) {
            assert_optimal(&other, plan.cost(), 2e-9);
        }
    }
    assert!(decided >= 57);
}

/// One seed for each kind of failure that the stress command has found.
#[test]
fn hard_seeds() {
    // Rounding at a condition number near 1e6.
    [166, 704, 887].into_iter().for_each(assert_decided);
    // A Farkas ray with a peak between the nodes.
    assert_decided(3449);
    // Early prices that would leave out a measure which the optimum needs.
    let problem = Case::new(7800).builder.build().unwrap();
    assert_close(problem.hierarchy(64).unwrap().cost.unwrap(), problem.solve().unwrap().cost(), 1e-5);
}

fn every_cost() -> Vec<Measure> {
    let thrusters = vec![vec![1.0, 0.2], vec![-1.0, 0.7], vec![0.1, -2.0]];
    [1.0, 1.3, 2.0, 3.0, 5.0, 8.0, 40.0, f64::INFINITY]
        .map(Measure::Norm)
        .into_iter()
        .chain([Measure::Thrusters(thrusters)])
        .collect()
}

/// A damped, driven system, written in the states `basis` x, on a clock that starts at `start` and runs `pace` times
/// as fast, with a boundary `scale` times as large.
fn system(cost: Cost, [basis, inverse]: [[f64; 9]; 2], start: f64, pace: f64, scale: f64) -> lawden::ProblemBuilder {
    let a = Function::new(9, move |time, out| {
        let own = [0.0, 1.0, 0.0, -1.0 - 0.3 * ((time - start) * pace).cos(), -0.05, 0.4, 0.0, 0.0, -0.2]
            .map(|entry| entry * pace);
        out.copy_from_slice(&multiply(&multiply(&basis, &own, 3), &inverse, 3));
    });
    let state = |x: [f64; 3]| multiply(&basis, &x.map(|entry| entry * scale), 3);
    let model = Model::linear(Linear::new(a, multiply(&basis, &[0.0, 0.1, 1.0, 0.0, 0.3, 1.0], 3)));
    Problem::builder(model)
        .start(start)
        .end(start + 8.0 / pace)
        .initial(state([1.0, 0.0, -0.5]))
        .target(state([0.2, 0.3, 0.4]))
        .cost(cost)
}

const SAME: [[f64; 9]; 2] = [[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]; 2];

#[test]
fn one_suite_of_identities_holds_for_every_cost() {
    let skewed = [[1e6, 2e6, 0.0, 0.0, 1.0, 3.0, 0.0, 0.0, 1e-6], [1e-6, -2.0, 6e6, 0.0, 1.0, -3e6, 0.0, 0.0, 1e6]];
    for measure in every_cost() {
        println!("{measure:?}");
        let solve = |builder: lawden::ProblemBuilder| builder.build().unwrap().solve().unwrap();
        let plain = || system(measure.cost(), SAME, 0.0, 1.0, 1.0);
        let plan = solve(plain());
        assert_optimal(&solve(system(measure.cost(), SAME, 0.0, 1.0, 1e-7)), 1e-7 * plan.cost(), 2e-9);
        assert_optimal(&solve(system(measure.cost(), SAME, -4096.0, 1.0, 1.0)), plan.cost(), 2e-9);
        assert_optimal(&solve(system(measure.cost(), SAME, 0.0, 1e-5, 1.0)), plan.cost(), 2e-9);
        assert_optimal(&solve(system(measure.cost(), skewed, 0.0, 1.0, 1.0)), plan.cost(), 2e-9);
        assert_optimal(&solve(plain().cost(measure.cost().weight(3.0))), 3.0 * plan.cost(), 2e-9);
        assert_optimal(&solve(plain().window(Window::new(2.0, 5.0, measure.cost()))), plan.cost(), 2e-9);
        let first = plan.impulses()[0].time;
        assert!(solve(plain().window(Window::no_burns(first - 0.5, first + 0.5))).cost() > plan.cost() * (1.0 + 1e-6));

        // Complementarity: each impulse gains from the primer exactly what it costs. And the path ends on target.
        let gained: f64 =
            plan.impulses().iter().map(|impulse| dot(&plan.primer(impulse.time).unwrap(), &impulse.u)).sum();
        assert_close(gained, plan.cost(), 1e-8);
        plan.state(8.0).unwrap().into_iter().zip([0.2, 0.3, 0.4]).for_each(|(x, goal)| assert_close(x, goal, 1e-9));

        match plain().build().unwrap().solve_with(&Options::default().method(Method::Lmi)) {
            Ok(other) => {
                assert_optimal(&other, plan.cost(), 2e-9);
                assert_close(
                    other.relaxation().unwrap(),
                    plan.cost(),
                    if matches!(measure, Measure::Norm(3.0..=8.0)) { 1e-3 } else { 1e-5 },
                );
            }
            Err(error) => {
                assert!(matches!(measure, Measure::Norm(1.3 | 40.0)) && error.to_string().contains("exchange"))
            }
        }
    }
}

#[test]
fn the_cost_falls_as_the_norm_rises() {
    let costs: Vec<f64> = every_cost()[..8]
        .iter()
        .map(|measure| system(measure.cost(), SAME, 0.0, 1.0, 1.0).build().unwrap().solve().unwrap().cost())
        .collect();
    assert!(costs.is_sorted_by(|a, b| a > b), "{costs:?}");
}

#[test]
fn either_frame_gives_the_same_burns() {
    let orbit = Orbit::new(2e7).eccentricity(0.4).true_anomaly(1.0);
    let to_lvlh = |x: &[f64]| x.chunks(3).flat_map(|v| [v[1], -v[2], -v[0]]).collect::<Vec<f64>>();
    let (initial, target) = ([300.0, -2000.0, 150.0, 0.1, 0.2, -0.1], [10.0, -100.0, 5.0, 0.0, 0.0, 0.0]);
    let solve = |frame: Frame, initial: Vec<f64>, target: Vec<f64>| {
        let builder = Problem::builder(Model::keplerian(orbit, frame, Motion::ThreeD)).end(4e4).cost(Cost::norm(2.0));
        builder.initial(initial).target(target).build().unwrap().solve_corrected(&Options::default()).unwrap()
    };
    let (rtn, lvlh) = (
        solve(Frame::Rtn, initial.into(), target.into()),
        solve(Frame::CcsdsLvlh, to_lvlh(&initial), to_lvlh(&target)),
    );
    assert_optimal(&lvlh, rtn.cost(), 1e-8);
    assert_eq!(rtn.impulses().len(), lvlh.impulses().len());
    for (a, b) in rtn.impulses().iter().zip(lvlh.impulses()) {
        assert!((a.time - b.time).abs() < 1e-2 && to_lvlh(&a.u).iter().zip(&b.u).all(|(x, y)| (x - y).abs() < 1e-7));
    }
}

/// The plan comes from the closed form, and `state` from integrating the model's matrices.
#[test]
fn closed_forms_agree_with_the_integrator() {
    for name in [
        "prisma",
        "formation",
        "core/eccentricity-095",
        "spaceflight/sun-synchronous",
        "constraints/drag",
        "costs/prisma-10km-2",
    ] {
        let plan = case(name).solve().unwrap();
        let (flown, size) =
            (plan.state(plan.problem().end()).unwrap(), dot(plan.final_state(), plan.final_state()).sqrt());
        assert!(flown.iter().zip(plan.final_state()).all(|(a, b)| (a - b).abs() < 1e-7 * size), "{name}: {flown:?}");
    }
}
