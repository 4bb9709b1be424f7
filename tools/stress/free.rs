//! Impulses in free space between random states, by both methods. An independent flight checks every verdict.

use std::ops::Range;

use faer::Mat;
use lawden::{Method, Options, Plan, Status};

use crate::random::{Case, multiply};
use crate::trials::{self, Trial};

/// Every so many problems are solved by the LMI too.
const LMI_SAMPLE: u64 = 10;
const WELL_CONDITIONED: f64 = 1e6;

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
    let row = |method: &str| {
        format!("{method}, condition {}", if condition < WELL_CONDITIONED { "under 1e6" } else { "1e6 and over" })
    };
    Ok(Trial {
        verdicts: [(row("auto"), plan.status())]
            .into_iter()
            .chain(other.map(|other| (row("lmi"), other.status())))
            .collect(),
        fault: fault.map(|fault| format!("{fault} ({}; condition {condition:.1e})", case.description)),
        seconds: plan.seconds(),
    })
}

/// Whether no verdict is false, and 99.9 % of the well-conditioned problems have one.
pub fn run(seeds: Range<u64>) -> bool {
    let tally = trials::run("Random boundaries", seeds, trial);
    tally.faults == 0 && tally.decided_share("auto, condition under 1e6") >= 0.999
}
