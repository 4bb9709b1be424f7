//! Every case with a known optimum, by every method.

use lawden::{Method, Options, Plan, Status};

use crate::support::*;

fn check(folder: &str, method: Method) {
    let (expected, mut count) = (std::fs::read_to_string("tests/cases/expected.toml").unwrap(), 0);
    for line in expected.lines().filter(|line| line.starts_with(&format!("\"{folder}/"))) {
        let name = line.split('"').nth(1).unwrap();
        let wanted = |key: &str| {
            line.split(&format!("{key} = ")).nth(1).unwrap().split([',', ' ']).next().unwrap().trim_matches('"')
        };
        println!("{name}");
        let (problem, text) = (case(name), text(name));
        let solved = problem.solve_with(&Options::default().method(method));
        if method == Method::Lmi && text.contains("max_acceleration") {
            assert_says(solved.unwrap_err(), &["max_acceleration", "exchange"]);
            continue;
        }
        let (plan, is_constrained) = (solved.unwrap(), text.contains("[[constraints]]"));
        count += 1;
        assert_eq!(plan.status().to_string(), wanted("status"), "{:?}", plan.reason());
        assert_eq!(plan.method(), if method == Method::Auto { Method::Exchange } else { method });
        if plan.status() == Status::Infeasible {
            assert!(plan.reason().unwrap().len() > 20 && plan.costate().iter().any(|&y| y != 0.0));
            continue;
        }
        let (cost, tolerance) = (wanted("cost").parse().unwrap(), wanted("tolerance").parse().unwrap());
        assert_optimal(&plan, cost, tolerance);
        assert!(
            plan.gap()
                <= if is_constrained {
                    1e-4
                } else if plan.arcs().is_empty() {
                    1e-9
                } else {
                    1e-7
                }
        );
        assert!(is_constrained || plan.impulses().len() <= problem.state_names().len());
        if method == Method::Lmi {
            assert_close(
                plan.relaxation().unwrap(),
                cost,
                if is_constrained {
                    3e-4
                } else if text.contains("norm = 3") {
                    1e-3
                } else {
                    1e-5
                },
            );
            assert!(plan.relaxation().unwrap() <= plan.cost() * (1.0 + 1e-5));
        }
        assert_eq!(Plan::from_json(&problem, &plan.to_json()).unwrap().to_json(), plan.to_json());
    }
    assert!(count >= 5);
}

macro_rules! folders {
    ($($folder:ident),*) => {$(
        #[test]
        fn $folder() {
            for method in [Method::Auto, Method::Exchange, Method::Lmi] {
                check(stringify!($folder), method);
            }
        }
    )*};
}
folders!(core, costs, spaceflight, constraints);

/// The counts were measured; the margin allows for other processors' rounding. A slowdown shows with no clock.
#[test]
fn iteration_counts_stay_where_they_are() {
    let pinned = [
        ("prisma", 35, 14),
        ("formation", 29, 15),
        ("rendezvous", 27, 13),
        ("halo", 38, 16),
        ("costs/atv-2", 21, 13),
        ("costs/prisma-10km-2", 20, 15),
        ("core/spikes", 499, 13),
        ("hover-box", 10, 58),
    ];
    for (name, by_exchange, by_lmi) in pinned {
        for (method, count) in BOTH.into_iter().zip([by_exchange, by_lmi]) {
            let taken = by(&case(name), method).iterations();
            assert!(taken <= count + count / 5 + 1, "{name} by {method} takes {taken} iterations, not {count}");
        }
    }
}

#[test]
fn a_saved_result_of_format_1_opens_whole() {
    for name in ["rendezvous", "dosing"] {
        let saved = std::fs::read_to_string(format!("tests/saved/{name}.json")).unwrap();
        let plan =
            Plan::from_json(&lawden::Problem::load(format!("tests/saved/{name}.toml")).unwrap(), &saved).unwrap();
        let [before, after] =
            [saved, plan.to_json()].map(|text| serde_json::from_str::<serde_json::Value>(&text).unwrap());
        for key in ["status", "cost", "lower_bound", "costate", "arcs", "multipliers", "active", "correction"] {
            assert_eq!(before[key], after[key], "{key}");
        }
        assert_eq!(before["impulses"][0]["u"], after["impulses"][0]["u"]);
        assert_close(plan.primer(plan.impulses()[0].time).unwrap().iter().map(|p| p * p).sum(), 1.0, 1e-4);
    }
    assert_says(Plan::from_json(&case("prisma"), "{\"format\": 2}").unwrap_err(), &["format 2"]);
    assert_says(
        Plan::from_json(&case("prisma"), &case("halo").solve().unwrap().to_json()).unwrap_err(),
        &["other sizes"],
    );
}
