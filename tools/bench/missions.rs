//! The constrained missions: the time of each, a warm replan, and the long ones beside a plain grid.

use lawden::{Problem, Replan, Status};

use crate::grid::Grid;
use crate::timing::{case, median, percentile, seconds};

const LONG: [&str; 5] = ["drag-box-week", "drag-box-month", "trailing-week", "formation-week", "geo-east-west"];
/// The grid must come this near the optimum. Its steps are raised by this factor until it does, twice in a row.
const AGREEMENT: f64 = 1e-4;
const FINER: f64 = std::f64::consts::SQRT_2;

/// The time of a solve from scratch: a problem keeps its tables, so each run builds it again.
pub fn from_scratch(problem: &Problem, runs: usize) -> f64 {
    median(runs, || problem.to_builder().build().unwrap().solve().unwrap())
}

pub fn run() {
    println!("| Case | lawden | Steps of the grid | Clarabel | Ratio |\n|---|---|---|---|---|");
    for name in LONG {
        let problem = case(&format!("missions/{name}"));
        let (plan, mut steps, mut agreeing) = (problem.solve().unwrap(), 101.0, None);
        assert_eq!(plan.status(), Status::Optimal);
        let steps = loop {
            let agrees = Grid::new(&problem, &plan, steps as usize)
                .solve()
                .cost
                .is_some_and(|cost| (cost / plan.cost() - 1.0).abs() <= AGREEMENT);
            match agreeing.filter(|_| agrees) {
                Some(coarser) => break coarser,
                None => (agreeing, steps) = (agrees.then_some(steps as usize), steps * FINER),
            }
        };
        let peer = percentile(&mut [0; 3].map(|_| Grid::new(&problem, &plan, steps).solve().seconds), 0.5);
        let own = from_scratch(&problem, 7);
        println!("| `{name}` | {:.0} ms | {steps} | {:.0} ms | {:.1}x |", 1e3 * own, 1e3 * peer, peer / own);
    }
}

/// A guidance loop along `station-approach`: each replan starts from a disturbed state of the plan before it.
pub fn replans() {
    let (planner, mut random) = (case("missions/station-approach").prepare().unwrap(), fastrand::Rng::with_seed(1));
    let (mut plan, mut times, mut certified) = (planner.solve(&Replan::default()).unwrap(), Vec::new(), 0);
    for start in (1..=40).map(|step| 120.0 * f64::from(step)) {
        let errors = [0.1, 0.1, 0.1, 1e-4, 1e-4, 1e-4].map(|size| size * (2.0 * random.f64() - 1.0));
        let state: Vec<f64> = plan.state(start).unwrap().iter().zip(errors).map(|(x, error)| x + error).collect();
        times.push(seconds(|| plan = planner.solve(&Replan::default().start(start).initial(state)).unwrap()));
        certified += usize::from(plan.status() == Status::Optimal);
    }
    let [middle, tail] = [0.5, 0.9].map(|share| 1e3 * percentile(&mut times, share));
    println!(
        "\nReplans of `station-approach`: {certified} of {} optimal; median {middle:.1} ms, nine in ten under {tail:.1} ms.\n",
        times.len()
    );
}
