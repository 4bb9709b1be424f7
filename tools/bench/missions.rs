//! The constrained missions: the time of each, a warm replan, and the long ones beside a plain grid.

use lawden::{Plan, Problem, Replan, Status};

use crate::grid::{Grid, Solution};
use crate::timing::{case, median, percentile, seconds};

const LONG: [&str; 5] = ["drag-box-week", "drag-box-month", "trailing-week", "formation-week", "geo-east-west"];
/// The share of the optimum that a grid's cost may differ by, and of the band that a grid which keeps the box may breach it by.
const AGREEMENT: f64 = 1e-4;
/// The ratio of the steps of one grid to those of the one before.
const FINER: f64 = std::f64::consts::SQRT_2;

/// The time of a solve from scratch: a problem keeps its tables, so each run builds it again.
pub fn from_scratch(problem: &Problem, runs: usize) -> f64 {
    median(runs, || problem.to_builder().build().unwrap().solve().unwrap())
}

/// The steps of the coarsest grid whose plan `will_do`, as does the next finer one's.
fn coarsest(problem: &Problem, plan: &Plan, will_do: impl Fn(&Solution) -> bool) -> usize {
    let (mut steps, mut coarser) = (101.0, None);
    loop {
        let does = will_do(&Grid::new(problem, plan, steps as usize).solve());
        match coarser.filter(|_| does) {
            Some(coarser) => return coarser,
            None => (coarser, steps) = (does.then_some(steps as usize), steps * FINER),
        }
    }
}

pub fn run() {
    println!("| Case | lawden | Steps | Breach | Clarabel | Ratio | Steps, kept | Breach | Clarabel | Ratio |");
    println!("|{}", "---|".repeat(10));
    for name in LONG {
        let problem = case(&format!("missions/{name}"));
        let plan = problem.solve().unwrap();
        assert_eq!(plan.status(), Status::Optimal);
        let agrees = |grid: &Solution| grid.cost.is_some_and(|cost| (cost / plan.cost() - 1.0).abs() <= AGREEMENT);
        let is_kept = |grid: &Solution| agrees(grid) && grid.breach(&problem) <= AGREEMENT;
        let own = from_scratch(&problem, 7);
        print!("| `{name}` | {:.0} ms |", 1e3 * own);
        for steps in [coarsest(&problem, &plan, agrees), coarsest(&problem, &plan, is_kept)] {
            let runs = [0; 3].map(|_| Grid::new(&problem, &plan, steps).solve());
            let (breach, peer) = (runs[0].breach(&problem), percentile(&mut runs.map(|run| run.seconds), 0.5));
            print!(" {steps} | {breach:.0e} | {:.0} ms | {:.1}x |", 1e3 * peer, peer / own);
        }
        println!();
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
