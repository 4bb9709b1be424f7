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

/// The median of each of some measurements. They take turns, so that a slow spell of the machine falls on all alike.
pub fn in_turns<const COUNT: usize>(turns: usize, mut measurements: [&mut dyn FnMut() -> f64; COUNT]) -> [f64; COUNT] {
    let samples: Vec<[f64; COUNT]> = (0..turns).map(|_| measurements.each_mut().map(|measure| measure())).collect();
    std::array::from_fn(|k| percentile(&mut samples.iter().map(|turn| turn[k]).collect::<Vec<_>>(), 0.5))
}
