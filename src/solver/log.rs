//! What ran: the iterations and the time of each stage, the limits on them, and the log that `--verbose` prints.

use std::io::Write;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::options::{Options, Watcher};
use crate::interrupt::is_interrupted;

/// One algorithm that ran in a solve. Where two take turns, each has one entry.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stage {
    /// `integrate`, `exchange`, `lmi`, `newton`, `repair`, `bounded-thrust`, `constrained`, `shorten`, `search`,
    /// `polish`, `grid`, `fly`, `correct` or `verify`. Later releases may add others.
    pub name: String,
    /// Its steps: pivots and pricing passes, Newton steps, interior-point iterations, rounds of refinement, nodes of the
    /// search, or plans that were polished.
    pub iterations: usize,
    /// The time that it took.
    pub seconds: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum StageName {
    /// The tables of Gamma, and the problem of moments.
    Integrate,
    Exchange,
    Lmi,
    /// Newton's method on the conditions of optimality, and the other steps of `polish`.
    Newton,
    /// Pivots of the exchange method that start from the LMI's atoms.
    Repair,
    BoundedThrust,
    /// The search for a plan that keeps the requirements on the way, and its bound.
    Constrained,
    /// Making that plan short.
    Shorten,
    /// The branch and bound, and the polish that finds its plans.
    Search,
    Polish,
    Grid,
    /// The flights of a correction, and its own Newton steps.
    Fly,
    Correct,
    Verify,
}

impl StageName {
    fn as_str(self) -> &'static str {
        match self {
            Self::Integrate => "integrate",
            Self::Exchange => "exchange",
            Self::Lmi => "lmi",
            Self::Newton => "newton",
            Self::Repair => "repair",
            Self::BoundedThrust => "bounded-thrust",
            Self::Constrained => "constrained",
            Self::Shorten => "shorten",
            Self::Search => "search",
            Self::Polish => "polish",
            Self::Grid => "grid",
            Self::Fly => "fly",
            Self::Correct => "correct",
            Self::Verify => "verify",
        }
    }
}

struct Tally {
    name: StageName,
    iterations: usize,
    seconds: f64,
}

pub struct Log {
    tallies: SmallVec<[Tally; 8]>,
    /// The tally of the stage that is running, and since when.
    current: usize,
    since: Instant,
    iterations: usize,
    cap: usize,
    verbose: bool,
    deadline: Option<Instant>,
    watcher: Option<&'static dyn Watcher>,
}

impl Log {
    /// Starts the clock, in the stage [`StageName::Integrate`].
    pub fn new(options: &Options) -> Self {
        let mut tallies = SmallVec::new();
        tallies.push(Tally { name: StageName::Integrate, iterations: 0, seconds: 0.0 });
        let cap = options.max_iterations.unwrap_or(usize::MAX);
        let (since, Options { verbose, watcher, .. }) = (Instant::now(), *options);
        let deadline = options.time_limit.and_then(|limit| since.checked_add(limit));
        Self { tallies, current: 0, since, iterations: 0, cap, verbose, deadline, watcher }
    }

    /// Charges what follows to another stage. Returns the one that was running.
    pub fn enter(&mut self, name: StageName) -> StageName {
        let (now, left) = (Instant::now(), &mut self.tallies[self.current]);
        left.seconds += (now - std::mem::replace(&mut self.since, now)).as_secs_f64();
        let left = left.name;
        self.watcher.inspect(|watcher| watcher.see_stage(name.as_str()));
        self.current = self.tallies.iter().position(|tally| tally.name == name).unwrap_or_else(|| {
            self.tallies.push(Tally { name, iterations: 0, seconds: 0.0 });
            self.tallies.len() - 1
        });
        left
    }

    pub fn count(&mut self, iterations: usize) {
        self.tallies[self.current].iterations += iterations;
        self.iterations += iterations;
    }

    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// How many more iterations may be taken.
    pub fn remaining(&self) -> usize {
        if self.is_out_of_time() || self.is_stopped() { 0 } else { self.cap.saturating_sub(self.iterations) }
    }

    fn is_out_of_time(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }

    fn is_stopped(&self) -> bool {
        self.watcher.is_some_and(|watcher| watcher.wants_to_stop())
    }

    /// Whether a long loop must end now.
    pub fn must_stop(&self) -> bool {
        self.remaining() == 0 || is_interrupted()
    }

    /// Whether even the iteration in hand must be given up.
    pub fn is_cut_short(&self) -> bool {
        self.is_out_of_time() || self.is_stopped() || is_interrupted()
    }

    /// Why the work was cut short, if it was. A stage gives up its last iteration rather than start a round with it.
    pub fn limit_reached(&self) -> Option<String> {
        match self.remaining() {
            _ if self.is_stopped() => Some("stopped by Ctrl-C".into()),
            _ if self.is_out_of_time() => Some("stopped at the time limit".into()),
            remaining => (remaining <= 1).then(|| format!("stopped at the cap of {} iterations", self.cap)),
        }
    }

    /// Tells the verbose log and the watcher of the latest cost and the best bound.
    pub fn report(&self, cost: f64, bound: f64, remark: impl FnOnce() -> String) {
        self.note(|| format!("cost {cost:.10e}  gap {:.1e}  {}", 1.0 - bound / cost, remark()));
        self.watcher.inspect(|watcher| watcher.see_gap(cost, bound));
    }

    pub fn report_a_plan(&self) {
        self.watcher.inspect(|watcher| watcher.see_plan());
    }

    /// Writes a line of the verbose log.
    pub fn note(&self, text: impl FnOnce() -> String) {
        if self.verbose {
            let name = self.tallies[self.current].name.as_str();
            // A log that cannot be written must not end the solve.
            let _ = writeln!(std::io::stderr(), "{:>5}  {name:<14}  {}", self.iterations, text());
        }
    }

    /// The stages in the order in which they first ran, but with the verifier last.
    pub fn finish(mut self) -> Vec<Stage> {
        self.enter(StageName::Verify);
        self.tallies[self.current..].rotate_left(1);
        let stage = |tally: &Tally| Stage {
            name: tally.name.as_str().into(),
            iterations: tally.iterations,
            seconds: tally.seconds,
        };
        self.tallies.iter().map(stage).collect()
    }
}
