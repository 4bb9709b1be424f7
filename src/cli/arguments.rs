//! What the command line accepts.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::file::document::{Document, Value};
use crate::solver::options::{Method, Options};

const AFTER_HELP: &str = "Try:  lawden example prisma | lawden solve -

Exit codes: 0 optimal or feasible, 1 could not read or write, 2 bad input, 3 infeasible, 4 uncertified.
A command with rows exits 0 once it has them.";

/// Finds the least-fuel way to steer a linear time-varying system between two states, and proves it.
#[derive(Parser)]
#[command(name = "lawden", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Find the optimal plan, with its lower bound and its miss
    Solve(Solve),
    /// Judge a plan from any tool, and say how far from optimal it is
    Verify(Verify),
    /// Solve the moment LMI on fixed numbers of Chebyshev points
    Hierarchy {
        #[command(flatten)]
        common: Common,
        /// Points on each piece, such as 10,20,30
        #[arg(long, required = true, value_delimiter = ',', value_name = "N,..")]
        points: Vec<usize>,
    },
    /// Set the optimum beside the best plans on evenly spaced times
    Compare {
        #[command(flatten)]
        common: Common,
        /// Numbers of times; 2 is the two-impulse plan
        #[arg(long, default_value = "2,20,2000", value_delimiter = ',', value_name = "N,..")]
        grid: Vec<usize>,
        #[command(flatten)]
        solver: Solver,
    },
    /// Solve over a range of one or two values of the file
    Sweep {
        #[command(flatten)]
        common: Common,
        /// A key and its range, such as time.end=1h:3h:21 or 'boundary.initial[1]=1km:5km:5'; twice for a map
        #[arg(long, required = true, value_name = "KEY=FROM:TO:COUNT")]
        vary: Vec<String>,
        #[command(flatten)]
        solver: Solver,
        /// Write the rows as CSV; - is standard output
        #[arg(long, value_name = "PATH", num_args = 0..=1, default_missing_value = "-")]
        csv: Option<PathBuf>,
    },
    /// Solve from each row of a CSV file of initial states
    Batch(Batch),
    /// Fly closed-loop guidance many times with seeded errors
    Simulate(Simulate),
    /// List the built-in examples, or print one
    Example {
        /// Which one
        name: Option<String>,
    },
    /// Print the moment LMI in SDPA's sparse format
    Sdpa {
        /// The problem file, or - for standard input
        file: PathBuf,
        /// The LMI that `hierarchy` solves on so many points, in place of the one that `solve` does
        #[arg(long, value_name = "N")]
        points: Option<usize>,
    },
    /// Print the JSON Schema of a problem file, for editors
    Schema,
    /// Print completions for a shell
    Completions {
        /// Which shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub struct Common {
    /// The problem file, or - for standard input
    pub file: PathBuf,
    /// Print one JSON value, and nothing else, on standard output
    #[arg(long)]
    pub json: bool,
    /// Write a self-contained HTML page
    #[arg(long, value_name = "PATH.html")]
    pub report: Option<PathBuf>,
    /// Write the main figure as SVG
    #[arg(long, value_name = "PATH.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct Solver {
    /// Which method does the work
    #[arg(long, value_enum, default_value = "auto", ignore_case = true)]
    method: MethodName,
    /// The relative gap within which a plan is optimal, in place of the file's
    #[arg(long, allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Stop after so many iterations, with an honest status
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Stop each solve after about this time, such as 30 or "2 min", with the best plan so far
    #[arg(long, value_name = "SECONDS", value_parser = duration, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
}

fn duration(text: &str) -> Result<Duration, String> {
    Document::time_limit(Value::Text(text.into())).map_err(|error| error.headline())
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    Auto,
    Lmi,
    Exchange,
}

impl Solver {
    pub fn options(&self) -> Options {
        let options = Options::default().method([Method::Auto, Method::Lmi, Method::Exchange][self.method as usize]);
        let options = self.tolerance.map_or(options, |tolerance| options.tolerance(tolerance));
        let options = self.time_limit.map_or(options, |limit| options.time_limit(limit));
        self.max_iterations.map_or(options, |cap| options.max_iterations(cap))
    }
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub solver: Solver,
    /// Make the plan meet its target and every requirement in the nonlinear flight
    #[arg(long)]
    pub correct: bool,
    /// Add J2 to the gravity of the nonlinear flight
    #[arg(long)]
    pub j2: bool,
    /// Write a log of the iterations to standard error
    #[arg(long, short)]
    pub verbose: bool,
    /// Write the burns as CSV; - is standard output
    #[arg(long, value_name = "PATH")]
    pub csv: Option<PathBuf>,
    /// Write the sampled state and primer as CSV
    #[arg(long, value_name = "PATH")]
    pub trajectory: Option<PathBuf>,
    /// The number of evenly spaced times in that file
    #[arg(long, default_value_t = 1001, value_name = "N", requires = "trajectory")]
    pub samples: usize,
    /// Write a CCSDS Orbit Parameter Message
    #[arg(long, value_name = "PATH")]
    pub opm: Option<PathBuf>,
    /// Write the nonlinear flight as a CCSDS Orbit Ephemeris Message
    #[arg(long, value_name = "PATH")]
    pub oem: Option<PathBuf>,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub common: Common,
    /// The number of flights, in place of the file's
    #[arg(long)]
    pub runs: Option<usize>,
    /// The seed, in place of the file's
    #[arg(long)]
    pub seed: Option<u64>,
    /// Write a row for each run as CSV; - is standard output
    #[arg(long, value_name = "PATH", num_args = 0..=1, default_missing_value = "-")]
    pub csv: Option<PathBuf>,
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub common: Common,
    /// A result's JSON, or a CSV file with the time and the inputs of each burn; - is standard input
    pub plan: PathBuf,
    #[command(flatten)]
    pub solver: Solver,
}

#[derive(Args)]
pub struct Batch {
    /// The problem file, or - for standard input
    pub file: PathBuf,
    /// A CSV file with a column for each state, by name or in order
    pub states: PathBuf,
    /// Print one JSON array, and nothing else, on standard output
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub solver: Solver,
    /// Write the rows as CSV; - is standard output
    #[arg(long, value_name = "PATH", num_args = 0..=1, default_missing_value = "-")]
    pub csv: Option<PathBuf>,
}
