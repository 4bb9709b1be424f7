//! Replanning.

use lawden::{Method, Options, Planner, Replan, Status, Target};

use crate::support::*;

#[test]
fn replanning_along_a_plan_spends_the_rest_of_it() {
    for name in ["prisma", "formation", "rendezvous", "halo", "core/mathieu", "constraints/drag", "costs/weighted"] {
        let planner = case(name).prepare().unwrap();
        let (first, end) = (planner.solve(&Replan::default()).unwrap(), planner.problem().end());
        for share in [0.01, 0.3, 0.6, 0.999] {
            let plan = planner
                .solve(&Replan::default().start(share * end).initial(first.state(share * end).unwrap()))
                .unwrap();
            let gain = |impulse: &lawden::Impulse| crate::random::dot(&first.primer(impulse.time).unwrap(), &impulse.u);
            let rest: f64 = first.impulses().iter().filter(|impulse| impulse.time > share * end).map(gain).sum();
            assert!((plan.cost() - rest).abs() < 1e-6 * first.cost(), "{name} at {share}: {plan:?}");
            assert!(plan.status() == Status::Optimal || rest == 0.0, "{name} at {share}: {:?}", plan.reason());
        }
    }
}

#[test]
fn a_warm_start_saves_most_of_the_work() {
    let planner = case("costs/atv-2").prepare().unwrap();
    let cold = planner.solve(&Replan::default()).unwrap();
    let moved = [-30_003.0, 501.0, 8.515, 0.001];
    let warm = planner.solve(&Replan::default().initial(moved)).unwrap();
    assert!(warm.iterations() <= 5 && cold.iterations() > 15, "{} after {}", warm.iterations(), cold.iterations());
    assert_optimal(&warm, planner.problem().to_builder().initial(moved).build().unwrap().solve().unwrap().cost(), 1e-9);
}

#[test]
fn any_target_and_a_sliding_horizon_match_a_fresh_problem() {
    let periodic =
        text("core/mathieu").replace("1+0.2*sin(t)", "1").replace("[boundary]", "period = \"2*pi/2.3\"\n[boundary]");
    for problem in [case("prisma"), case("formation"), case("constraints/drag"), case("core/mathieu"), read(&periodic)]
    {
        let planner = problem.prepare().unwrap();
        let n = problem.state_names().len();
        let open: Vec<Target> = (0..n).map(|i| [(0.1..=0.2).into(), Target::FREE][i.min(1)]).collect();
        let fresh = problem.to_builder().target(open.clone()).build().unwrap().solve().unwrap();
        assert_optimal(&planner.solve(&Replan::default().target(open)).unwrap(), fresh.cost(), 2e-9);
        for stretch in [0.7, 1.0, 3.21] {
            let end = stretch * problem.end();
            let fresh = problem.to_builder().end(end).build().unwrap().prepare().unwrap();
            for start in [0.0, 0.4 * end] {
                let wanted = fresh.solve(&Replan::default().start(start)).unwrap().cost();
                assert_optimal(&planner.solve(&Replan::default().start(start).end(end)).unwrap(), wanted, 2e-9);
            }
        }
    }
}

#[test]
fn a_later_start_finds_the_orbit_where_it_has_got_to() {
    let later = text("core/elliptic-3d")
        .replace("true_anomaly = \"0.5 rad\"", "mean_anomaly = \"20000*sqrt(3.986e14/42e6^3) rad\"")
        .replace("70000", "50000");
    let planner = read(&text("core/elliptic-3d").replace("0.5 rad", "0 rad")).prepare().unwrap();
    assert_optimal(
        &planner.solve(&Replan::default().start(20_000.0)).unwrap(),
        read(&later).solve().unwrap().cost(),
        1e-9,
    );
}

#[test]
fn a_cap_gives_an_honest_status() {
    let (problem, optimum) = (case("formation"), 0.08085377799);
    for (method, cap) in
        [(Method::Auto, 1), (Method::Auto, 2), (Method::Auto, 12), (Method::Auto, 20), (Method::Lmi, 2)]
    {
        let plan = problem.solve_with(&Options::default().method(method).max_iterations(cap)).unwrap();
        assert!(plan.status() == Status::Uncertified && plan.iterations() <= cap, "{method}, {cap}: {plan:?}");
        assert!(
            plan.lower_bound() <= optimum * (1.0 + 1e-9)
                && (plan.gap().is_infinite() || plan.cost() >= optimum * (1.0 - 1e-9))
        );
    }
    assert_optimal(&problem.solve_with(&Options::default().max_iterations(100)).unwrap(), optimum, 1e-8);
}

#[test]
fn many_solves_do_not_depend_on_the_threads() {
    fn shareable<T: Send + Sync>(planner: T) -> T {
        planner
    }
    let planner: Planner = shareable(case("prisma").prepare().unwrap());
    let replans: Vec<Replan> = (0..200)
        .map(|k| Replan::default().initial([5_000.0 - 40.0 * f64::from(k), f64::from(k % 7), 0.0, 0.0]))
        .collect();
    let [one, three] = [1, 3].map(|threads| {
        let plans = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| planner.solve_many(&replans));
        plans
            .into_iter()
            .map(|plan| plan.map(|plan| (plan.status(), plan.impulses().to_vec())).unwrap())
            .collect::<Vec<_>>()
    });
    assert!(one == three && one.iter().all(|plan| plan.0 == Status::Optimal));
}

#[test]
fn a_bad_replan_is_refused() {
    let planner = case("prisma").prepare().unwrap();
    assert_says(planner.solve(&Replan::default().initial([1.0])).unwrap_err(), &["4 states"]);
    assert_says(planner.solve(&Replan::default().initial([f64::NAN; 4])).unwrap_err(), &["initial[1]"]);
    assert_says(planner.solve(&Replan::default().start(84_360.0)).unwrap_err(), &["not after the start"]);
}
