//! The paper's tables and lemmas.

use std::f64::consts::E;

use lawden::Status;

use crate::support::*;

fn assert_bound_allows_for_the_error(level: &lawden::Level) {
    let shortfall = 1.0 - level.lower_bound / (2.0 / E);
    assert!((0.0..=3.0 * level.approximation_error / E).contains(&shortfall), "{level:?} falls short by {shortfall}");
}

#[test]
fn table_1() {
    let errors = [0.1243, 0.0555, 0.0357, 0.0263, 0.0208, 0.0172, 0.0147, 0.0128, 0.0114, 0.0102];
    for (k, error) in errors.into_iter().enumerate() {
        let level = case("nonsmooth").hierarchy(10 * (k + 1)).unwrap();
        assert!((level.cost.unwrap() / (2.0 / E) - 1.0 - error).abs() < 6e-5, "{level:?}");
        assert_bound_allows_for_the_error(&level);
    }
    // The paper's other column is that of one point fewer.
    assert_close(case("nonsmooth").hierarchy(9).unwrap().approximation_error, 0.1995, 1e-3);
}

#[test]
fn table_2() {
    let errors = [2.1187e-1, 1.0851e-3, 2.2540e-6, 2.5115e-9, 1.7422e-12, 0.0, 0.0, 0.0, 0.0];
    for (k, error) in errors.into_iter().enumerate() {
        let level = case("nonsmooth-split").hierarchy(2 * (k + 1)).unwrap();
        assert!((level.approximation_error - error).abs() < 1e-4 * error + 5e-15, "{level:?}");
        assert_bound_allows_for_the_error(&level);
    }
}

#[test]
fn table_3() {
    for (points, cost) in [(2, 0.458880), (20, 0.0407273), (2000, 0.0373592)] {
        let plan = case("prisma").solve_on_grid(points).unwrap();
        assert_close(plan.cost(), cost, 2e-6);
        assert!(plan.status() == Status::Uncertified && plan.impulses().len() <= 4 && plan.gap() < 1.0);
    }
    let plan = case("prisma").solve().unwrap();
    for (impulse, (time, size)) in plan.impulses().iter().zip([(0.0, 0.01717), (2138.0, 0.00112), (82351.0, -0.01907)])
    {
        assert!((impulse.time - time).abs() < 1.0 && (impulse.u[0] - size).abs() < 1e-5 && impulse.u[1] == 0.0);
    }
}

#[test]
fn a_grid_that_cannot_reach_says_so_and_one_that_loses_nothing_is_optimal() {
    assert_eq!(case("scalar-polynomial").solve_on_grid(2).unwrap().status(), Status::Infeasible);
    // An orbit after any impulse, the height is what it was.
    assert_eq!(
        read(&text("core/carter").replace("[1, 0,", "[1, 1,")).solve_on_grid(2).unwrap().status(),
        Status::Infeasible
    );
    assert!(case("core/carter").solve_on_grid(2).unwrap().gap() < 1.0);
    assert_optimal(&case("scalar-polynomial").solve_on_grid(3).unwrap(), 4.0, 1e-12);
    let steered = case("costs/atv-2").solve_on_grid(200).unwrap();
    assert!(steered.gap() < 1e-4, "{steered:?}");
}

#[test]
fn high_degrees_of_either_parity_agree() {
    for points in [100, 101, 201] {
        let level = case("prisma").hierarchy(points).unwrap();
        assert_close(level.cost.unwrap(), 0.037359060989, 1e-6);
        assert!(level.iterations <= 15 && level.lower_bound <= 0.037359060991 && level.lower_bound > 0.0373590);
    }
}

/// For rest to rest over 10 in a time of 7, the cost is 2 a s with a s (7 - s) = 10.
#[test]
fn lemma_1_the_cost_falls_to_that_of_impulses() {
    let mut last = f64::INFINITY;
    for limit in [1.0, 10.0, 1e2, 1e4, 1e6_f64] {
        let plan = case("constraints/finite-double-integrator")
            .to_builder()
            .max_acceleration(limit)
            .build()
            .unwrap()
            .solve()
            .unwrap();
        assert_optimal(&plan, 40.0 / (7.0 + (49.0 - 40.0 / limit).sqrt()), 1e-7);
        assert_close(plan.impulsive_cost().unwrap(), 20.0 / 7.0, 1e-12);
        assert!(plan.cost() < last && plan.arcs().len() == 2);
        last = plan.cost();
    }
    assert_close(last, 20.0 / 7.0, 1e-6);
    for limit in [1e-4, 1e-2, 1.0, 100.0] {
        let plan = case("prisma").to_builder().max_acceleration(limit).build().unwrap().solve().unwrap();
        assert_optimal(&plan, 0.037359060989, 1e-7 + 1e-7 / limit);
    }
}
