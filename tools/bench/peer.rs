//! Solves from scratch and replans, beside the crate `koenig-damico-planner`.

use std::f64::consts::TAU;

use koenig_damico_planner::cost::{Norm2, Piecewise};
use koenig_damico_planner::dynamics::{AbsoluteOrbit, J2Roe};
use koenig_damico_planner::nalgebra::SMatrix;
use koenig_damico_planner::{
    CostModel, Dynamics, PlannerError, Pseudostate, SolveParams, SublevelSet, TimeGrid, solve,
};
use lawden::{Frame, Model, Motion, Planner, Problem, Replan, Status};

use crate::timing::{case, median, percentile, seconds};

const GRID: usize = 4_001;
/// The two sides take so many turns, which lets both feel any change in the machine's pace.
const TURNS: usize = 21;
/// The replans of one flight, at even steps from the start to the end.
const STEPS: usize = 1_000;
/// Each state is off by up to this share of the largest boundary value; a speed by that over 1,000 s.
const DISTURBANCE: f64 = 1e-4;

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

/// The peer has six states, so an in-plane case is given its out-of-plane motion too, at rest, and both sides solve that.
fn in_space(flat: &Problem) -> Problem {
    let widened = |x: &[f64]| [x[0], 0.0, x[1], x[2], 0.0, x[3]];
    let model = Model::keplerian(flat.orbit().unwrap(), Frame::CcsdsLvlh, Motion::ThreeD);
    let builder = Problem::builder(model).end(flat.end()).cost(flat.cost().clone());
    builder.initial(widened(flat.initial())).target(widened(&goal(flat))).build().unwrap()
}

fn goal(problem: &Problem) -> Vec<f64> {
    problem.target().iter().map(|target| *target.range().start()).collect()
}

impl Tabulated {
    fn new(problem: &Problem) -> Self {
        let (initial, goal, end) = (problem.initial(), goal(problem), problem.end());
        let step = end / (GRID - 1) as f64;
        let times: Vec<f64> = (0..GRID).map(|k| k as f64 * step).collect();
        let coast = SMatrix::<f64, 6, 6>::from_row_slice(&problem.transition(end, 0.0).unwrap())
            * Pseudostate::from_row_slice(initial);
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

/// Seconds for each replan of one flight, from disturbed states along the plan.
fn flight(planner: &Planner, random: &mut fastrand::Rng, has_speeds: bool) -> Vec<f64> {
    let (problem, nominal) = (planner.problem(), planner.solve(&Replan::default()).unwrap());
    let size = problem.initial().iter().chain(nominal.final_state()).fold(0.0, |most: f64, x| most.max(x.abs()));
    let mut replan = |step: usize| {
        let start = problem.end() * step as f64 / STEPS as f64;
        let mut state = nominal.state(start).unwrap();
        for (i, x) in state.iter_mut().enumerate() {
            *x += DISTURBANCE * size * (2.0 * random.f64() - 1.0) * if has_speeds && i >= 3 { 1e-3 } else { 1.0 };
        }
        let request = Replan::default().initial(state).start(start);
        seconds(|| assert_eq!(planner.solve(&request).unwrap().status(), Status::Optimal))
    };
    (0..STEPS).map(&mut replan).collect()
}

pub fn run() {
    println!(
        "| Case | Peer | Its cost over ours | From scratch | Ratio | Replan, median | Ratio | 99th percentile | Ratio |"
    );
    println!("|---|---|---|---|---|---|---|---|---|");
    for name in ["spaceflight/koenig-damico", "costs/atv-2", "costs/prisma-10km-2"] {
        let is_flat = name.starts_with("costs");
        let problem = if is_flat { in_space(&case(name)) } else { case(name) };
        let table = is_flat.then(|| Tabulated::new(&problem));
        let theirs = || table.as_ref().map_or_else(own_example, Tabulated::solve);
        let ours = || problem.solve().ok().filter(|plan| plan.status() == Status::Optimal).unwrap().cost();
        let (planner, mut random) = (problem.prepare().unwrap(), fastrand::Rng::with_seed(1));
        let (mut peer, mut cold, mut replans) = (Vec::new(), Vec::new(), Vec::new());
        for _ in 0..TURNS {
            peer.push(median(9, theirs));
            cold.push(median(200, ours));
            replans.extend(flight(&planner, &mut random, is_flat));
        }
        let peer = percentile(&mut peer, 0.5);
        let own = [percentile(&mut cold, 0.5), percentile(&mut replans, 0.5), percentile(&mut replans, 0.99)];
        let cells = own.map(|time| format!("{:.0} µs | {:.0}x", 1e6 * time, peer / time)).join(" | ");
        println!("| `{name}` | {:.2} ms | {:+.0e} | {cells} |", 1e3 * peer, theirs() / ours() - 1.0);
    }
    println!();
}
