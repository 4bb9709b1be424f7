//! Rules on burns alone.

use lawden::{Options, Status};

use super::{assert_brackets, assert_is_a_plan, line};
use crate::support::*;

#[test]
fn too_few_burns_are_proved_infeasible_by_the_search() {
    let plan = case("operations/too-few-burns").solve().unwrap();
    assert_eq!(plan.status(), Status::Infeasible);
    assert_says(plan.reason().unwrap(), &["[burns]", "search"]);
    assert!(plan.search().is_some());
    for rules in ["times = [3]", "max_count = 0", "every = 5\nmax_size = 0.6"] {
        assert_eq!(solved(&line(&format!("[burns]\n{rules}"))).status(), Status::Infeasible, "{rules}");
    }
    // One burn spread over any interval still has a plan, and all that the search shows is that it grows ever dearer.
    let single = solved(&line("[burns]\nmax_count = 1\n[solver]\nmax_nodes = 500"));
    assert!(single.status() == Status::Uncertified && single.lower_bound() > 100.0, "{single}");
}

#[test]
fn rules_on_a_line_give_their_closed_forms() {
    let optima = [
        // The speed is 10 over the time between the first and the last burn.
        ("times = [1, 4, 6, 9]", 2.5),
        ("every = 3", 2.0),
        // It is 1.5 for a while, and the rest of the time is waited out.
        ("min_size = 1.5", 3.0),
        // It is 0.8 for one unit of time at each end, and 1.05 between.
        ("max_size = 0.8\nmin_spacing = 1", 2.1),
        ("max_size = 0.8\nevery = 1", 2.1),
        // The second burn of each pair is 0.4 at least, so the speeds are 0.68 and 1.08.
        ("max_size = 0.8\nmin_size = 0.4\nmin_spacing = 1", 2.16),
    ];
    for (rules, optimum) in optima {
        assert_brackets(&solved(&line(&format!("[burns]\n{rules}"))), optimum);
    }
    assert!(solved(&line("[burns]\ntimes = [1, 4, 6, 9]")).gap() <= 1e-9);
    // Six burns fit exactly, and the speeds are 1, 2, 2.5, 2 and 1.
    assert_brackets(&solved(&line("[burns]\nmax_size = 1\nmin_spacing = 2").replace("[10, 0]", "[17, 0]")), 5.0);
    // The stop at half time lasts a unit of time, so each half is flown in 4.5.
    assert_brackets(&solved(&line("[[waypoints]]\ntime = 5\nstate = [5, 0]\n[burns]\nmin_spacing = 1")), 40.0 / 9.0);
    assert_eq!(solved(&line("[burns]\nmax_size = 0.03\nmin_spacing = 0.05")).status(), Status::Optimal);
}

#[test]
fn a_plan_on_the_edge_of_a_window_verifies_as_it_was_solved() {
    let cheap = |keys: &str| {
        format!("[[windows]]\nfrom = 2\nto = 6\nthrusters = [[0.5]]\nweight = 0.1\n[burns]\ntimes = [6, 10]\n{keys}")
    };
    // The thruster would have to fire 5 for a speed of 2.5.
    for (keys, cost) in [("", 3.0), ("max_size = 3", 5.0)] {
        let problem = read(&line(&cheap(keys)));
        let plan = problem.solve().unwrap();
        for plan in [problem.verify(plan.impulses(), &[]).unwrap(), plan] {
            assert_is_a_plan(&plan);
            assert_close(plan.cost(), cost, 1e-9);
        }
    }
}

#[test]
fn burns_of_one_size_can_turn() {
    let rules = "\n[burns]\nmin_size = 0.05\nmax_size = 0.05\nmin_spacing = 300\n[solver]\nmax_nodes = 300";
    let text = text("operations/keep-out-long").replace("-600", "-3000").replace("300, 0", "-250, 0") + rules;
    let plan = read(&text).solve_corrected(&Options::default()).unwrap();
    assert_is_a_plan(&plan);
    assert!(
        plan.impulses().iter().all(|impulse| (impulse.u[0].hypot(impulse.u[1]) / 0.05 - 1.0).abs() <= 1e-6),
        "{plan}"
    );
}

#[test]
fn a_cycle_is_solved_to_the_tolerance_of_free_space() {
    for cycle in [0.03, 0.05, 0.07, 0.1, 0.11, 0.13, 0.2] {
        let plan = solved(&format!("{}\n[burns]\nevery = \"{cycle} orbits\"", text("costs/elliptic-3d-2")));
        assert!(plan.status() == Status::Optimal && plan.gap() <= 1e-9, "{plan}");
    }
}

#[test]
fn impulses_alone_keep_a_box_that_arcs_would_ride() {
    let plan = solved(&(text("hover-box") + "\n[burns]\nimpulsive = true\n[solver]\ntolerance = 1e-3"));
    assert!(plan.arcs().is_empty());
    assert_brackets(&plan, 1.572246);
}

#[test]
fn weeks_in_a_box_are_flown_in_impulses_of_a_least_size() {
    assert_brackets(&solved(&(text("missions/drag-box-month") + "\n[burns]\nimpulsive = true")), 0.5020622);
    let plan = solved(&(text("missions/drag-box-week") + "\n[burns]\nmin_size = \"10 mm/s\""));
    assert!(plan.status() == Status::Optimal && plan.impulses().len() <= 10, "{plan}");
}
