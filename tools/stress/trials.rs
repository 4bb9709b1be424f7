//! Running many trials, and counting what they give.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::RefUnwindSafe;

use lawden::Status;
use rayon::prelude::*;

#[derive(Default)]
pub struct Trial {
    /// Each status, with the row of the table in which it counts.
    pub verdicts: Vec<(String, Status)>,
    /// A panic, an error, a false verdict or bound, or methods that disagree.
    pub fault: Option<String>,
    pub seconds: f64,
}

pub struct Tally {
    /// Optimal, infeasible and the rest, for each row.
    counts: BTreeMap<String, [usize; 3]>,
    pub faults: usize,
}

impl Tally {
    pub fn decided_share(&self, row: &str) -> f64 {
        self.counts.get(row).map_or(1.0, |counts| 1.0 - counts[2] as f64 / counts.iter().sum::<usize>() as f64)
    }
}

/// Prints each fault as it is found, and then a table.
pub fn run(
    title: &str,
    seeds: Range<u64>,
    trial: impl Fn(u64) -> lawden::Result<Trial> + Sync + RefUnwindSafe,
) -> Tally {
    let guarded = |seed: u64| {
        let outcome = std::panic::catch_unwind(|| trial(seed).map_err(|error| error.to_string()));
        let outcome = outcome.unwrap_or_else(|_| Err("a panic".into()));
        let trial = outcome.unwrap_or_else(|fault| Trial { fault: Some(fault), ..Trial::default() });
        trial.fault.iter().for_each(|fault| println!("seed {seed}: FAULT: {fault}"));
        trial
    };
    let mut trials: Vec<Trial> = seeds.collect::<Vec<u64>>().into_par_iter().with_max_len(1).map(guarded).collect();
    let mut tally =
        Tally { counts: BTreeMap::new(), faults: trials.iter().filter(|trial| trial.fault.is_some()).count() };
    for (row, status) in trials.iter().flat_map(|trial| &trial.verdicts) {
        let column = [Status::Optimal, Status::Infeasible].iter().position(|known| known == status).unwrap_or(2);
        tally.counts.entry(row.clone()).or_default()[column] += 1;
    }
    println!("\n{title:34} {:>8} {:>10} {:>11}", "optimal", "infeasible", "uncertified");
    for (row, [optimal, infeasible, uncertified]) in &tally.counts {
        println!("{row:34} {optimal:>8} {infeasible:>10} {uncertified:>11}");
    }
    trials.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let [median, most, tail, longest] =
        [0.5, 0.9, 0.99, 1.0].map(|share| 1e3 * trials[((trials.len() - 1) as f64 * share) as usize].seconds);
    println!(
        "faults: {}; solve time: median {median:.2} ms, 90th percentile {most:.0} ms, 99th {tail:.0} ms, longest {longest:.0} ms\n",
        tally.faults
    );
    tally
}
