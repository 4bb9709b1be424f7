//! Clocks, and the problems to time.

use std::hint::black_box;
use std::path::PathBuf;
use std::time::Instant;

use lawden::Problem;

pub fn case_path(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(format!("../tests/cases/{name}.toml"))
}

pub fn case(name: &str) -> Problem {
    Problem::load(case_path(name)).expect("a case of the tests")
}

pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let clock = Instant::now();
    black_box(work());
    clock.elapsed().as_secs_f64()
}

pub fn percentile(samples: &mut [f64], share: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[((samples.len() - 1) as f64 * share).round() as usize]
}

pub fn median<T>(runs: usize, mut work: impl FnMut() -> T) -> f64 {
    percentile(&mut (0..runs).map(|_| seconds(&mut work)).collect::<Vec<_>>(), 0.5)
}
