//! Reading a problem back, its matrices, and a model that is given by its transition matrix.

use lawden::{Constraint, Cost, Function, Linear, Model, Problem, Status, Target, Window};

use crate::support::*;

#[track_caller]
fn assert_same(values: &[f64], expected: &[f64], tolerance: f64) {
    let size = expected.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
    let is_same = values.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * size);
    assert!(is_same && values.len() == expected.len(), "{values:?} is not {expected:?}");
}

fn product(left: &[f64], right: &[f64], n: usize) -> Vec<f64> {
    let m = right.len() / n;
    (0..n * m).map(|k| (0..n).map(|j| left[k / m * n + j] * right[j * m + k % m]).sum()).collect()
}

#[test]
fn all_that_was_set_reads_back() {
    let problem = Problem::builder(Model::linear(Linear::new([[0.0, 1.0], [0.0, 0.0]], [0.0, 1.0])))
        .end(10.0)
        .initial([0.0, 0.5])
        .target([Target::from(1.0..=2.0), Target::FREE])
        .cost(Cost::norm(2.0).weight(Function::scalar(|t| 1.0 + t)))
        .window(Window::new(1.0, 2.0, Cost::thrusters([[1.0], [-2.0]])))
        .window(Window::no_burns(3.0, 4.0))
        .constraint(Constraint::new([0.0, 1.0]).max(Function::scalar(|t| 9.0 - t / 2.0)).during(5.0, 6.0))
        .drift([0.0, -0.25])
        .max_acceleration(7.0)
        .build()
        .unwrap();
    assert_eq!(problem.target()[0].range(), 1.0..=2.0);
    assert_eq!(problem.target()[1], Target::FREE);
    assert_eq!((problem.cost().p(), problem.cost().weight_function().unwrap().at(2.0)), (Some(2.0), vec![3.0]));
    let ([fired, closed], [limit]) = (problem.windows(), problem.constraints()) else { panic!() };
    assert_eq!(fired.cost().unwrap().thruster_rows().unwrap(), [[1.0], [-2.0]]);
    assert!(closed.cost().is_none() && closed.interval() == (3.0, 4.0));
    assert_eq!((limit.row().as_constant().unwrap(), limit.interval()), (&[0.0, 1.0][..], (5.0, 6.0)));
    assert!(limit.bounds().0.is_none() && limit.bounds().1.unwrap().at(4.0) == [7.0]);
    assert_eq!((problem.drift().unwrap().at(1.0), problem.max_acceleration()), (vec![0.0, -0.25], Some(7.0)));
    assert!(problem.orbit().is_none());

    let elements = case("prisma").orbit().unwrap().elements();
    assert_eq!((elements.semi_major_axis, elements.eccentricity), (7011e3, 0.004));
}

#[test]
fn a_problem_can_be_rebuilt_from_what_it_gives_back() {
    for problem in ["hover-box", "formation", "constraints/drag", "constraints/final-box"].map(case) {
        let mut builder = Problem::builder(problem.model().clone()).start(problem.start()).end(problem.end());
        builder = builder.initial(problem.initial()).target(problem.target().to_vec()).cost(problem.cost().clone());
        builder = problem.windows().iter().cloned().fold(builder, |builder, window| builder.window(window));
        builder = problem.constraints().iter().cloned().fold(builder, |builder, wall| builder.constraint(wall));
        builder = problem.drift().into_iter().fold(builder, |builder, drift| builder.drift(drift.clone()));
        assert_eq!(builder.build().unwrap().solve().unwrap().impulses(), problem.solve().unwrap().impulses());
    }
}

#[test]
fn phi_and_gamma_match_a_closed_form() {
    let problem =
        read(&linear("start = 1\nend = 3", "A = [[\"1/t\", 1], [0, 0]]\nB = [[0], [\"t\"]]", "[0, 0]", "[1, 0]", ""));
    let phi = |to: f64, from: f64| [to / from, to * (to / from).ln(), 0.0, 1.0];
    for (to, from) in [(3.0, 1.0), (2.2, 1.7), (1.5, 2.5), (2.0, 2.0)] {
        assert_same(&problem.transition(to, from).unwrap(), &phi(to, from), 1e-13);
        assert_same(&problem.gamma(&[from]).unwrap()[0], &product(&phi(3.0, from), &[0.0, from], 2), 1e-13);
    }
    assert_says(problem.transition(3.5, 1.0).unwrap_err(), &["3.5", "horizon"]);
    assert_says(problem.gamma(&[f64::NAN]).unwrap_err(), &["horizon"]);
}

#[test]
fn phi_and_gamma_carry_every_model_to_its_target() {
    for name in ["prisma", "rendezvous", "formation", "halo", "core/mathieu", "core/late-clock"] {
        let (problem, plan) = (case(name), case(name).solve().unwrap());
        let (start, end, n) = (problem.start(), problem.end(), problem.initial().len());
        let middle = start + 0.37 * (end - start);
        let halfway = product(&problem.transition(middle, start).unwrap(), problem.initial(), n);
        assert_same(&product(&problem.transition(start, middle).unwrap(), &halfway, n), problem.initial(), 1e-9);
        let mut state = product(&problem.transition(end, middle).unwrap(), &halfway, n);
        let size = state.iter().fold(0.0, |most: f64, entry| most.max(entry.abs()));
        for impulse in plan.impulses() {
            let gamma = problem.gamma(&[impulse.time]).unwrap().remove(0);
            for (entry, row) in state.iter_mut().zip(gamma.chunks(impulse.u.len())) {
                *entry += row.iter().zip(&impulse.u).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        assert!(state.iter().zip(plan.final_state()).all(|(a, b)| (a - b).abs() <= 1e-9 * size), "{name}: {state:?}");
    }
}

#[test]
fn the_multipliers_are_the_price_of_a_bound() {
    let cost_and_price = |floor: f64| {
        let plan = read(&linear(
            "end = 3",
            "A = [[-1]]\nB = [[1]]",
            "[0]",
            "[\"free\"]",
            &format!("[[constraints]]\nstate = [1]\nmin = {floor}\nfrom = 1\nto = 2"),
        ))
        .solve()
        .unwrap();
        assert!(plan.multipliers().iter().all(|part| (part.constraint, part.bound.as_str()) == (1, "min")));
        let total = |part: &lawden::Multiplier| {
            let even = part.chebyshev.iter().zip(0..).step_by(2).map(|(c, k)| c / f64::from(1 - k * k));
            if part.start < part.end { even.sum::<f64>() * (part.end - part.start) } else { part.chebyshev[0] }
        };
        (plan.cost(), plan.multipliers().iter().map(total).sum::<f64>())
    };
    let ((lower, price), (higher, _)) = (cost_and_price(1.0), cost_and_price(1.5));
    assert_close(price, (higher - lower) / 0.5, 1e-4);
}

/// A damped spring, by its matrix A and by its transition matrix.
fn springs() -> [Linear; 2] {
    let b = || Function::new(2, |t, b| b[1] = 1.0 + 0.1 * t);
    let given = Linear::from_transition(2, b(), |to, from, matrix| {
        let ((sin, cos), decay) = ((to - from).sin_cos(), (-0.1 * (to - from)).exp());
        matrix.copy_from_slice(&[cos, sin, -sin, cos].map(|entry| decay * entry));
    });
    [Linear::new([[-0.1, 1.0], [-1.0, -0.1]], b()), given]
}

#[test]
fn a_model_by_its_transition_matrix_serves_every_kind_of_problem() {
    type Extra = fn(lawden::ProblemBuilder) -> lawden::ProblemBuilder;
    let extras: [(Extra, f64); 4] = [
        (|builder| builder, 1e-9),
        (|builder| builder.drift([0.0, 0.05]), 1e-9),
        (|builder| builder.max_acceleration(0.2), 1e-7),
        (|builder| builder.constraint(Constraint::new([1.0, 0.0]).min(-1.0)), 1e-4),
    ];
    for (extra, tolerance) in extras {
        let posed = |system| {
            Problem::builder(Model::linear(system)).start(2.0).end(14.0).initial([3.0, 0.0]).target([0.0, 0.0])
        };
        let [by_matrix, by_transition] = springs().map(|system| extra(posed(system)).build().unwrap().solve().unwrap());
        assert_eq!(by_matrix.status(), Status::Optimal);
        assert_optimal(&by_transition, by_matrix.cost(), tolerance);
        assert_same(&by_transition.state(2.5).unwrap(), &by_matrix.state(2.5).unwrap(), 1e3 * tolerance);
    }
}

#[test]
fn a_matrix_that_is_no_transition_is_refused() {
    let refused = |phi: fn(f64, f64) -> f64| {
        let system = Linear::from_transition(1, 1.0, move |to, from, matrix| matrix[0] = phi(to, from));
        Problem::builder(Model::linear(system))
            .end(1.0)
            .initial([0.0])
            .target([1.0])
            .build()
            .and_then(|problem| problem.solve())
            .unwrap_err()
    };
    assert_says(refused(|to, from| 1.0 + to - from), &["transition", "is not Phi("]);
    assert_says(refused(|to, from| 2.0 * (to - from).exp()), &["transition", "identity"]);
    assert_says(refused(|_, from| (0.5 - from).sqrt()), &["transition"]);
}
