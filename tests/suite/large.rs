//! Systems of many states.

use lawden::{Cost, Linear, Model, Problem, Replan, Status, Target};

use crate::support::*;

#[test]
fn every_case_has_its_cost() {
    for (name, cost, tolerance) in
        [("beam-20", 0.2347641208, 1e-8), ("beam-40", 0.23486843623, 1e-8), ("rod-40", 1.0445047, 1e-5)]
    {
        assert_optimal(&case(&format!("large/{name}")).solve().unwrap(), cost, tolerance);
    }
    assert_eq!(case("large/rod-40").solve().unwrap().impulses().len(), 1);
}

/// Masses on springs, pushed at one end, in a steady wind. An A that is given as a function of time takes the way of small
/// systems, through the table of the adjoint.
#[test]
fn a_constant_system_agrees_with_the_same_one_integrated_whole() {
    let n: usize = 16;
    let entry = |i: usize, k: usize| match (i < n / 2, (i % (n / 2)).abs_diff(k)) {
        (true, _) => f64::from(k == i + n / 2),
        (false, 0) => -2.0,
        (false, apart) => f64::from(apart == 1 && k < n / 2),
    };
    let problem = |corner: &str| {
        let row = |i: usize| {
            (0..n)
                .map(|k| if i + k == 0 { corner.into() } else { entry(i, k).to_string() })
                .collect::<Vec<String>>()
                .join(", ")
        };
        let a: Vec<String> = (0..n).map(|i| format!("[{}]", row(i))).collect();
        let b: Vec<[f64; 1]> = (0..n).map(|i| [f64::from(i == n / 2)]).collect();
        let (initial, drift): (Vec<f64>, Vec<f64>) =
            (0..n).map(|i| ((i as f64).sin(), 0.01 * f64::from(i >= n / 2))).unzip();
        read(&format!(
            "[time]\nend = 40\n[dynamics]\nmodel = \"linear\"\nA = [{}]\nB = {b:?}\ndrift = {drift:?}\n[boundary]\ninitial = {initial:?}\nfinal = {:?}",
            a.join(", "),
            vec![0.0; n]
        ))
    };
    let [constant, varying] = ["0", "\"1e-18 * t\""].map(|corner| problem(corner).prepare().unwrap());
    for start in [0.0, 7.5] {
        let replan = Replan::default().start(start);
        assert_optimal(&constant.solve(&replan).unwrap(), varying.solve(&replan).unwrap().cost(), 1e-9);
    }
}

/// A slew with seven oscillators, of which all but the slowest die out well within the horizon.
#[test]
fn modes_that_die_out_change_no_result() {
    let n = 16;
    let problem = |corner: &str, more: &str| {
        let (mut a, mut b) = (vec![vec!["0".to_owned(); n]; n], vec![[0.0]; n]);
        a[0][0] = corner.into();
        for mode in 0..n / 2 {
            let (i, frequency) = (2 * mode, 1.5 * (mode * mode) as f64);
            a[i][i + 1] = "1".into();
            (a[i + 1][i], a[i + 1][i + 1]) = ((-frequency * frequency).to_string(), (-0.4 * frequency).to_string());
            b[i + 1] = [1.0 / (1 + mode) as f64];
        }
        let a = Vec::from_iter(a.iter().map(|row| format!("[{}]", row.join(", ")))).join(", ");
        let (initial, target) = (vec![0.01; n], Vec::from_iter((0..n).map(|i| f64::from(i == 0))));
        let dynamics = format!("A = [{a}]\nB = {b:?}");
        read(&linear("end = 40", &dynamics, &format!("{initial:?}"), &format!("{target:?}"), more))
    };
    for more in ["", "[cost]\nweight = \"1 + t\"", "[[windows]]\nfrom = 39\nto = 41\nburns = false"] {
        let [constant, varying] = ["0", "\"1e-18 * t\""].map(|corner| problem(corner, more));
        let (plan, whole) = (constant.solve().unwrap(), varying.solve().unwrap());
        assert_optimal(&plan, whole.cost(), 1e-7);
        assert_optimal(&varying.verify(plan.impulses(), &[]).unwrap(), whole.cost(), 1e-7);
    }
}

/// Heat enters a rod at one end, and none leaves. So the least is that of a rod that is even at the lowest temperature
/// allowed, plus a little for what has not yet spread. With no time for that, there is no plan.
#[test]
fn ranges_on_states_that_the_input_hardly_tells_apart_are_solved_or_refuted() {
    for (cells, width) in [(12, 1e-3), (30, 0.04), (30, f64::INFINITY), (60, 0.01)] {
        let rate = (cells * cells) as f64;
        let entry = |i: usize, k: usize| match i.abs_diff(k) {
            0 => -rate * (f64::from(i > 0) + f64::from(i + 1 < cells)),
            apart => rate * f64::from(apart == 1),
        };
        let a: Vec<f64> = (0..cells * cells).map(|k| entry(k / cells, k % cells)).collect();
        let b: Vec<f64> = (0..cells).map(|i| cells as f64 * f64::from(i == 0)).collect();
        let rod = Problem::builder(Model::linear(Linear::new(a, b)))
            .cost(Cost::thrusters([[1.0]]))
            .initial(vec![0.0; cells])
            .target(vec![Target::from(1.0..=1.0 + width); cells]);
        let plan = rod.clone().end(1.0).build().unwrap().solve().unwrap();
        assert_optimal(&plan, 1.0 + 2.0 * (-std::f64::consts::PI.powi(2)).exp(), 1e-5);
        if width.is_finite() {
            assert_eq!(rod.end(0.1).build().unwrap().solve().unwrap().status(), Status::Infeasible, "{cells}");
        }
    }
}
