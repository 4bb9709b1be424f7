//! Solves seeded random problems, and looks for false verdicts; and fuzzes the parsers.
//!
//! `cargo run --release -p lawden-tools --example stress -- [free|feasible|constrained|guarded|fuzz|PARSER] [COUNT] [FIRST_SEED]`

mod free;
#[path = "../../tests/suite/fuzz.rs"]
mod fuzz;
mod guarded;
#[path = "../../tests/suite/random.rs"]
mod random;
mod trials;
#[path = "../../tests/suite/witnessed/mod.rs"]
mod witnessed;

use std::ops::Range;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use lawden::{Options, Status};
use rayon::prelude::*;
use trials::Trial;
use witnessed::Witnessed;

/// A solve that has not ended by then counts with the status that it has. One that passes the second figure is listed.
const TIME_LIMIT: Duration = Duration::from_secs(5);
const SLOW_SECONDS: f64 = 1.0;

/// The rows of the table, each with what shows it in a problem's description.
const FEATURES: [(&str, &str); 6] = [
    ("with an engine limit", "engine"),
    ("with drift", ", drift"),
    ("with target ranges", "ranges"),
    ("with unstable dynamics", "growth"),
    ("with a narrow feature", "spike"),
    ("with a waypoint, zone or corridor", "round"),
];

/// Problems that are feasible by construction. Whether no verdict and no bound is false.
fn around_witnesses(title: &str, seeds: Range<u64>, is_constrained: bool) -> bool {
    // One seed alone is being looked into, so its stages, its plan and its witness are shown.
    let is_alone = seeds.end == seeds.start + 1;
    let options = Options::default().verbose(is_alone).time_limit(TIME_LIMIT);
    let trial = |seed: u64| {
        let witnessed = Witnessed::new(seed, is_constrained);
        let (plan, description) =
            (witnessed.case.builder.clone().build()?.solve_with(&options)?, &witnessed.case.description);
        if is_alone {
            println!(
                "{description}\n{plan}\n{:?} {:?}\nwitness: {:?} {:?}",
                plan.impulses(),
                plan.arcs(),
                witnessed.impulses,
                witnessed.arcs
            );
        }
        if plan.status() == Status::Uncertified || plan.seconds() > SLOW_SECONDS {
            println!("seed {seed} ({description}; {:.2} s): {}", plan.seconds(), plan.reason().unwrap_or("slow"));
        }
        let rows = FEATURES.iter().filter(|feature| description.contains(feature.1)).map(|feature| feature.0);
        Ok(Trial {
            verdicts: rows.chain(["all"]).map(|row| (row.to_owned(), plan.status())).collect(),
            fault: witnessed.contradiction(&plan).map(|fault| format!("{fault} ({description})")),
            seconds: plan.seconds(),
        })
    };
    trials::run(title, seeds, trial).faults == 0
}

/// Whether every trial passes. One that fails prints its input.
fn fuzz_parser((name, trial): fuzz::Parser, seeds: Range<u64>) -> bool {
    let (clock, count) = (Instant::now(), seeds.end - seeds.start);
    let failures = seeds.into_par_iter().filter(|&seed| std::panic::catch_unwind(|| trial(seed)).is_err()).count();
    println!("{name}: {failures} of {count} trials fail, in {:.0} s", clock.elapsed().as_secs_f64());
    failures == 0
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number = |place: usize| arguments.get(place).map(|text| text.parse::<u64>().expect("a whole number"));
    let seeds = |names: &[&str], usual: u64| {
        let (first, is_wanted) =
            (number(2).unwrap_or(0), arguments.first().is_none_or(|own| names.contains(&&own[..])));
        is_wanted.then(|| first..first + number(1).unwrap_or(usual))
    };
    let mut outcomes = vec![
        seeds(&["free"], 10_000).map(free::run),
        seeds(&["feasible"], 30_000).map(|seeds| around_witnesses("Around a witness", seeds, false)),
        seeds(&["constrained"], 2_000).map(|seeds| around_witnesses("Around a witness, constrained", seeds, true)),
        seeds(&["guarded"], 500).map(guarded::run),
    ];
    outcomes.extend(
        fuzz::PARSERS.map(|parser| seeds(&["fuzz", parser.0], 1_000_000).map(|seeds| fuzz_parser(parser, seeds))),
    );
    assert!(
        outcomes.iter().any(Option::is_some),
        "the families are free, feasible, constrained, guarded and fuzz, or one parser of {:?}",
        fuzz::PARSERS.map(|parser| parser.0)
    );
    if outcomes.contains(&Some(false)) { ExitCode::FAILURE } else { ExitCode::SUCCESS }
}
