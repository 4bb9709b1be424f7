//! Solves seeded random problems and has an independent flight check every verdict.
//!
//! `cargo run --release -p lawden-tools --example stress -- [COUNT] [FIRST_SEED]`

#[path = "../tests/suite/random.rs"]
mod random;

use std::process::ExitCode;

use faer::Mat;
use lawden::{Method, Options, Plan, Status};
use random::{Case, multiply};
use rayon::prelude::*;

/// Every so many problems are solved by the LMI too.
const LMI_SAMPLE: u64 = 10;
const WELL_CONDITIONED: f64 = 1e6;

#[derive(Default)]
struct Trial {
    status: Status,
    is_well_conditioned: bool,
    /// A panic, an error, a verdict that the flight contradicts, or methods that disagree.
    fault: Option<String>,
    lmi: Option<Status>,
    by_lmi: bool,
    seconds: f64,
}

/// The condition number of the rows of Gamma, each scaled to length 1 in the integral of its square.
fn condition(case: &Case, adjoints: &[(f64, Vec<f64>)]) -> f64 {
    let (n, m) = (case.states, case.inputs);
    let weighted = |pair: &[(f64, Vec<f64>)]| {
        multiply(&pair[0].1, &(case.b)(pair[0].0), n).iter().map(|v| v * (pair[0].0 - pair[1].0).sqrt()).collect()
    };
    let samples: Vec<Vec<f64>> = adjoints.windows(2).map(weighted).collect();
    let rows = Mat::from_fn(samples.len() * m, n, |k, i| samples[k / m][i * m + k % m]);
    let lengths: Vec<f64> = (0..n).map(|i| rows.col(i).norm_l2()).collect();
    let scaled = Mat::from_fn(rows.nrows(), n, |k, i| rows[(k, i)] / lengths[i]);
    scaled.singular_values().map_or(f64::INFINITY, |values| values[0] / values[n - 1])
}

fn trial(seed: u64) -> lawden::Result<Trial> {
    let case = Case::new(seed);
    let problem = case.builder.clone().build()?;
    let plan = problem.solve()?;
    let adjoints = case.fly(&plan);
    let condition = condition(&case, &adjoints);
    let report = |plan: &Plan| {
        if plan.status() == Status::Uncertified && condition < WELL_CONDITIONED {
            println!(
                "seed {seed} ({}; condition {condition:.1e}; {}): {}",
                case.description,
                plan.method(),
                plan.reason().unwrap_or("")
            );
        }
    };
    report(&plan);
    if plan.seconds() > 0.5 {
        println!("seed {seed} ({}) took {:.1} s", case.description, plan.seconds());
    }
    let mut fault = case.contradiction(&plan, &adjoints);
    // The LMI refuses a norm that is not whole.
    let other = seed
        .is_multiple_of(LMI_SAMPLE)
        .then(|| problem.solve_with(&Options::default().method(Method::Lmi)).ok())
        .flatten();
    if let Some(other) = &other {
        report(other);
        let are_decided = plan.status() != Status::Uncertified && other.status() != Status::Uncertified;
        let disagree =
            are_decided && (plan.status() != other.status() || (plan.cost() / other.cost() - 1.0).abs() > 1e-8);
        fault = fault
            .or(disagree.then(|| "the methods disagree".to_owned()))
            .or_else(|| case.contradiction(other, &case.fly(other)));
    }
    Ok(Trial {
        status: plan.status(),
        is_well_conditioned: condition < WELL_CONDITIONED,
        fault: fault.map(|fault| format!("{fault} ({}; condition {condition:.1e})", case.description)),
        lmi: other.map(|other| other.status()),
        by_lmi: plan.method() == Method::Lmi,
        seconds: plan.seconds(),
    })
}

fn main() -> ExitCode {
    let argument = |place: usize, usual: u64| {
        std::env::args().nth(place).map_or(usual, |text| text.parse().expect("a whole number"))
    };
    let (count, first) = (argument(1, 10_000), argument(2, 0));
    let guarded = |seed: u64| {
        let outcome = std::panic::catch_unwind(|| trial(seed).map_err(|error| error.to_string()))
            .unwrap_or_else(|_| Err("a panic".into()));
        let trial = outcome.unwrap_or_else(|fault| Trial { fault: Some(fault), ..Trial::default() });
        trial.fault.iter().for_each(|fault| println!("seed {seed}: FAULT: {fault}"));
        trial
    };
    let mut trials: Vec<Trial> = (first..first + count).into_par_iter().map(guarded).collect();
    let number = |wanted: &dyn Fn(&Trial) -> bool| trials.iter().filter(|trial| wanted(trial)).count();
    println!("\n{:34} {:>8} {:>10} {:>11}", "", "optimal", "infeasible", "uncertified");
    let row = |name: &str, status: &dyn Fn(&Trial) -> Option<Status>| {
        let counts = [Status::Optimal, Status::Infeasible, Status::Uncertified]
            .map(|wanted| number(&|trial| status(trial) == Some(wanted)));
        println!("{name:34} {:>8} {:>10} {:>11}", counts[0], counts[1], counts[2]);
        (counts[0] + counts[1]) as f64 / counts.iter().sum::<usize>() as f64
    };
    let decided = row("auto, condition under 1e6", &|trial| trial.is_well_conditioned.then_some(trial.status));
    row("auto, the others", &|trial| (!trial.is_well_conditioned).then_some(trial.status));
    row("lmi on a sample, under 1e6", &|trial| trial.lmi.filter(|_| trial.is_well_conditioned));
    row("lmi on a sample, the others", &|trial| trial.lmi.filter(|_| !trial.is_well_conditioned));
    let faults = number(&|trial| trial.fault.is_some());
    println!(
        "decided under 1e6: {:.2} %; answered by the LMI under auto: {}; faults: {faults}",
        100.0 * decided,
        number(&|trial| trial.by_lmi)
    );
    trials.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let milliseconds = |share: f64| 1e3 * trials[((trials.len() - 1) as f64 * share) as usize].seconds;
    println!(
        "solve time: median {:.2} ms, 99th percentile {:.0} ms, longest {:.0} ms",
        milliseconds(0.5),
        milliseconds(0.99),
        milliseconds(1.0)
    );
    if faults == 0 && decided >= 0.999 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
