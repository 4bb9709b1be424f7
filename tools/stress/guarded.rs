//! Problems with zones to stay out of and rules on burns, made around a known safe plan.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use lawden::{Options, Status};

use crate::trials::{self, Trial};
use crate::witnessed::Witnessed;

/// A plan that is the witness itself may cost this share more by rounding.
const ROUNDING: f64 = 1e-6;
const SLOW_SECONDS: f64 = 15.0;
/// The rows of the table, each with what shows it in a problem's description.
const FEATURES: [(&str, &str); 5] = [
    ("with a plain zone", "plain zone"),
    ("with a passive zone", "passive zone"),
    ("with rules on burns", "rules"),
    ("with an engine limit", "engine"),
    ("with convex requirements", "convex"),
];

/// Whether no verdict and no bound is false.
pub fn run(seeds: Range<u64>) -> bool {
    let (count, no_dearer) = (seeds.end - seeds.start, AtomicUsize::new(0));
    let trial = |seed: u64| {
        let witnessed = Witnessed::guarded(seed);
        let plan = witnessed.case.builder.clone().build()?.solve_with(&Options::default().verbose(count == 1))?;
        let description = &witnessed.case.description;
        if count == 1 {
            println!(
                "{description}\n{plan}\nwitness: {} {:?} {:?}",
                witnessed.cost, witnessed.impulses, witnessed.arcs
            );
        }
        let is_no_dearer = plan.gap().is_finite() && plan.cost() <= witnessed.cost * (1.0 + ROUNDING);
        no_dearer.fetch_add(usize::from(is_no_dearer), Ordering::Relaxed);
        if !is_no_dearer || plan.seconds() > SLOW_SECONDS {
            let why = plan.reason().filter(|_| plan.status() == Status::Uncertified).unwrap_or_default();
            let (seconds, share) = (plan.seconds(), plan.cost() / witnessed.cost);
            println!(
                "seed {seed} ({seconds:.1} s): {}, {share:.7} times the witness; {why} ({description})",
                plan.status()
            );
        }
        let rows = FEATURES.iter().filter(|feature| description.contains(feature.1)).map(|feature| feature.0);
        Ok(Trial {
            verdicts: rows.chain(["all"]).map(|row| (row.to_owned(), plan.status())).collect(),
            fault: witnessed.contradiction(&plan).map(|fault| format!("{fault} ({description})")),
            seconds: plan.seconds(),
        })
    };
    let tally = trials::run("Around a safe witness", seeds, trial);
    println!("{} of {count} get a plan that costs no more than the witness.", no_dearer.into_inner());
    tally.faults == 0
}
