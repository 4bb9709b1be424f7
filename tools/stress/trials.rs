//! Running many trials, and counting what they give.

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::sync::Mutex;

use lawden::Status;

#[derive(Default)]
pub struct Trial {
    /// Each status, with the row of the table in which it counts.
    pub verdicts: Vec<(String, Status)>,
    /// A panic, an error, a false verdict or bound, or methods that disagree.
    pub fault: Option<String>,
    pub seconds: f64,
}

pub struct Tally {
    /// Optimal, infeasible, uncertified and feasible, for each row.
    counts: BTreeMap<String, [usize; 4]>,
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
    // Each solve has one thread of its own. In a shared pool, one that waits for its helpers would take up other trials.
    let queue = Mutex::new(seeds);
    let next = || queue.lock().unwrap().next();
    let alone = || rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let mut trials: Vec<Trial> = std::thread::scope(|scope| {
        let worker = |_| scope.spawn(|| alone().install(|| std::iter::from_fn(next).map(guarded).collect::<Vec<_>>()));
        let workers: Vec<_> = (0..rayon::current_num_threads()).map(worker).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    let mut tally =
        Tally { counts: BTreeMap::new(), faults: trials.iter().filter(|trial| trial.fault.is_some()).count() };
    for (row, status) in trials.iter().flat_map(|trial| &trial.verdicts) {
        let column = [Status::Optimal, Status::Infeasible, Status::Uncertified]
            .iter()
            .position(|known| known == status)
            .unwrap_or(3);
        tally.counts.entry(row.clone()).or_default()[column] += 1;
    }
    println!("\n{title:34} {:>8} {:>9} {:>10} {:>11}", "optimal", "feasible", "infeasible", "uncertified");
    for (row, [optimal, infeasible, uncertified, feasible]) in &tally.counts {
        println!("{row:34} {optimal:>8} {feasible:>9} {infeasible:>10} {uncertified:>11}");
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
