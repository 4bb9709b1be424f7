//! What a result says of the work that made it.

use lawden::{Method, Options, Plan, Status};

use crate::support::*;

fn names(plan: &Plan) -> Vec<&str> {
    plan.stages().iter().map(|stage| stage.name.as_str()).collect()
}

#[test]
fn the_stages_are_what_ran() {
    for (name, method, stages, algorithm) in [
        ("prisma", Method::Exchange, &["integrate", "exchange", "newton", "verify"][..], "exchange"),
        ("prisma", Method::Lmi, &["integrate", "lmi", "newton", "verify"], "lmi"),
        ("core/coast", Method::Auto, &["integrate", "verify"], "coasting"),
        (
            "finite-burns",
            Method::Auto,
            &["integrate", "exchange", "newton", "bounded-thrust", "verify"],
            "bounded thrust",
        ),
        (
            "constraints/corridor",
            Method::Auto,
            &["integrate", "exchange", "newton", "constrained", "shorten", "verify"],
            "constraint times",
        ),
    ] {
        let plan = by(&case(name), method);
        assert_eq!(names(&plan), stages, "{name}");
        assert_eq!(plan.iterations(), plan.stages().iter().map(|stage| stage.iterations).sum::<usize>());
        assert_close(plan.stages().iter().map(|stage| stage.seconds).sum(), plan.seconds(), 1e-9);
        assert_says(plan.algorithm(), &[algorithm]);
        assert_says(&plan, &[plan.algorithm()]);
    }
}

#[test]
fn repair_pivots_are_shown_and_count_against_the_cap() {
    // The LMI has no solution here, so the proof of that is left to the pivots.
    let problem = case("costs/one-way-unreachable");
    let plan = by(&problem, Method::Lmi);
    let repair = plan.stages().iter().find(|stage| stage.name == "repair").unwrap();
    assert!(repair.iterations > 0 && plan.status() == Status::Infeasible);
    assert_says(plan.algorithm(), &["lmi", "repair"]);
    let cap = plan.iterations() - repair.iterations;
    let capped = problem.solve_with(&Options::default().method(Method::Lmi).max_iterations(cap)).unwrap();
    assert_eq!((capped.status(), capped.iterations()), (Status::Uncertified, cap));
}

#[test]
fn no_solve_passes_its_cap() {
    for (name, method) in [
        ("prisma", Method::Lmi),
        ("prisma", Method::Exchange),
        ("finite-burns", Method::Auto),
        ("constraints/corridor", Method::Auto),
    ] {
        let (problem, whole) = (case(name), by(&case(name), method));
        for cap in (1..whole.iterations()).step_by(whole.iterations() / 12 + 1) {
            let plan = problem.solve_with(&Options::default().method(method).max_iterations(cap)).unwrap();
            assert!(plan.iterations() <= cap && plan.lower_bound() <= whole.cost(), "{name}, {cap}: {plan}");
            if plan.status() != Status::Optimal {
                assert_says(plan.reason().unwrap(), &[&format!("cap of {cap} iterations")]);
            }
        }
    }
}

#[cfg(feature = "cli")]
#[test]
fn the_verbose_log_goes_to_standard_error() {
    let run = lawden(&["solve", "examples/finite-burns.toml", "--json", "--verbose"], "");
    assert_says(&run.err, &["exchange", "newton", "bounded-thrust", "verify", "optimal"]);
    assert_eq!(run.json()["stages"][1]["name"], "exchange");
    assert!(run.json()["stages"][1]["iterations"].as_u64() > Some(0) && run.json()["stages"][1]["seconds"].is_f64());
    assert_eq!(lawden(&["solve", "examples/finite-burns.toml"], "").err, "");
}
