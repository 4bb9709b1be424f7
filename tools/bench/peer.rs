//! Solves from scratch and warm replans, beside the crate `koenig-damico-planner`.

use std::f64::consts::TAU;

use koenig_damico_planner::cost::{Norm2, Piecewise};
use koenig_damico_planner::dynamics::{AbsoluteOrbit, J2Roe};
use koenig_damico_planner::nalgebra::SMatrix;
use koenig_damico_planner::{
    CostModel, Dynamics, PlannerError, Pseudostate, SolveParams, SublevelSet, TimeGrid, solve,
};
use lawden::{Frame, Model, Motion, Problem, Replan, Status};

use crate::timing::{case, median, percentile, seconds};

const GRID: usize = 4_001;

fn settings() -> SolveParams {
    SolveParams { eps_cost: 1e-7, eps_remove: 1e-7, ..SolveParams::default() }
}

/// The peer on its own example. Returns the cost.
fn own_example() -> f64 {
    let chief = AbsoluteOrbit::new(25_000e3, 0.7, 40f64.to_radians(), 358f64.to_radians(), 0.0, 180f64.to_radians());
    let (dynamics, cost) =
        (J2Roe::new(chief, 0.0, 117_990.0).unwrap(), Piecewise::new(TAU / chief.mean_motion()).unwrap());
    let target = Pseudostate::from_row_slice(&[50.0, 5000.0, 100.0, 100.0, 0.0, 400.0]) / 25_000e3;
    solve(&dynamics, &cost, target, TimeGrid::uniform(0.0, 117_990.0, 30.0).unwrap(), &settings()).unwrap().total_dv
}

/// Our Phi(end, t) B, worked out beforehand, so that the peer pays nothing for its dynamics.
struct Tabulated {
    step: f64,
    gammas: Vec<SMatrix<f64, 6, 3>>,
    target: Pseudostate,
}

impl Dynamics for Tabulated {
    fn gamma(&self, time: f64) -> Result<SMatrix<f64, 6, 3>, PlannerError> {
        Ok(self.gammas[((time / self.step).round() as usize).min(GRID - 1)])
    }
}

struct Steerable;

impl CostModel for Steerable {
    fn at(&self, _time: f64) -> &dyn SublevelSet {
        &Norm2
    }
}

impl Tabulated {
    /// The peer has six states, so an in-plane case is given its out-of-plane motion too, at rest.
    fn new(name: &str) -> Self {
        let flat = case(name);
        let widened = |x: &[f64]| [x[0], 0.0, x[1], x[2], 0.0, x[3]];
        let goal: Vec<f64> = flat.target().iter().map(|target| *target.range().start()).collect();
        let (initial, goal, end) = (widened(flat.initial()), widened(&goal), flat.end());
        let model = Model::keplerian(flat.orbit().unwrap(), Frame::CcsdsLvlh, Motion::ThreeD);
        let problem =
            Problem::builder(model).end(end).initial(initial).target(goal).cost(flat.cost().clone()).build().unwrap();
        let step = end / (GRID - 1) as f64;
        let times: Vec<f64> = (0..GRID).map(|k| k as f64 * step).collect();
        let coast =
            SMatrix::<f64, 6, 6>::from_row_slice(&problem.transition(end, 0.0).unwrap()) * Pseudostate::from(initial);
        // Positions are scaled to the size of velocities, as the peer's own elements are.
        let unit = |i: usize| if i < 3 { 1e-3 } else { 1.0 };
        let scaled = |gamma: &Vec<f64>| SMatrix::from_fn(|i, j| unit(i) * gamma[3 * i + j]);
        Self {
            step,
            gammas: problem.gamma(&times).unwrap().iter().map(scaled).collect(),
            target: Pseudostate::from_fn(|i, _| unit(i) * (goal[i] - coast[i])),
        }
    }

    fn solve(&self) -> f64 {
        let grid = TimeGrid::uniform(0.0, self.step * (GRID - 1) as f64, self.step).unwrap();
        solve(self, &Steerable, self.target, grid, &settings()).unwrap().total_dv
    }
}

/// Seconds for each of many replans from states a little off the problem's, and `later` into the horizon.
fn replans(problem: &Problem, later: f64) -> Vec<f64> {
    let (planner, mut random) = (problem.prepare().unwrap(), fastrand::Rng::with_seed(1));
    let nominal = planner.solve(&Replan::default()).unwrap();
    let size = problem.initial().iter().chain(nominal.final_state()).fold(0.0, |most: f64, x| most.max(x.abs()));
    let (has_speeds, half) = (problem.state_names().len() == 4, problem.state_names().len() / 2);
    let mut replan = |k: usize| {
        let start = later * problem.end() * k as f64 / 2e4;
        let mut state = if later == 0.0 { problem.initial().to_vec() } else { nominal.state(start).unwrap() };
        state.iter_mut().enumerate().for_each(|(i, x)| {
            *x += 2e-4 * size * (random.f64() - 0.5) * if has_speeds && i >= half { 1e-3 } else { 1.0 }
        });
        let request = Replan::default().initial(state).start(start);
        seconds(|| assert_eq!(planner.solve(&request).unwrap().status(), Status::Optimal))
    };
    (0..20_000).map(&mut replan).collect()
}

pub fn run() {
    println!(
        "| Case | Peer | Its cost over ours | From scratch | Ratio | Warm, median | Ratio | Warm, 99th | Along the plan, median | 99th |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|");
    for name in ["spaceflight/koenig-damico", "costs/atv-2", "costs/prisma-10km-2"] {
        let (problem, table) = (case(name), name.starts_with("costs").then(|| Tabulated::new(name)));
        let theirs = || table.as_ref().map_or_else(own_example, Tabulated::solve);
        let ours = || problem.solve().ok().filter(|plan| plan.status() == Status::Optimal).unwrap().cost();
        // Taking turns lets both feel any change in the machine's pace.
        let (mut peer, mut cold): (Vec<f64>, Vec<f64>) =
            (0..21).map(|_| (median(5, theirs), median(200, ours))).unzip();
        let (peer, cold) = (percentile(&mut peer, 0.5), percentile(&mut cold, 0.5));
        let [[warm, warm_tail], [along, along_tail]] = [0.0, 0.8]
            .map(|later| replans(&problem, later))
            .map(|mut times| [0.5, 0.99].map(|share| 1e6 * percentile(&mut times, share)));
        println!(
            "| `{name}` | {:.2} ms | {:+.0e} | {:.0} µs | {:.0}x | {warm:.1} µs | {:.0}x | {warm_tail:.0} µs | {along:.0} µs | {along_tail:.0} µs |",
            1e3 * peer,
            theirs() / ours() - 1.0,
            1e6 * cold,
            peer / cold,
            1e6 * peer / warm
        );
    }
    println!();
}
