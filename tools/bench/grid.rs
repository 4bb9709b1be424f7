//! The peer for constrained problems: a plain grid in Clarabel.
//!
//! Impulses are allowed at evenly spaced times, and the constraints are held at those times only. There is a state at
//! each, so that the program is sparse; states and impulses are scaled to be of order 1. Only Clarabel's own time counts.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};
use lawden::{Plan, Problem};

use crate::timing::seconds;

/// The nodes and weights of Gauss's rule of five points on [-1, 1], for the drift over a step.
const GAUSS: [(f64, f64); 5] = [
    (-0.906179845938664, 0.236926885056189),
    (-0.538469310105683, 0.478628670499366),
    (0.0, 0.568888888888889),
    (0.538469310105683, 0.478628670499366),
    (0.906179845938664, 0.236926885056189),
];
/// The cost is wanted to 1e-4, so Clarabel is not asked for its usual eight digits.
const ACCURACY: f64 = 1e-6;
/// A plan is looked at for breaches at about so many times.
const SAMPLES: usize = 40_000;

/// Rows `constant` + `terms` in a cone.
#[derive(Default)]
struct Program {
    costs: Vec<f64>,
    entries: (Vec<usize>, Vec<usize>, Vec<f64>),
    constants: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Program {
    fn unknowns(&mut self, count: usize, cost: f64) -> usize {
        self.costs.extend(vec![cost; count]);
        self.costs.len() - count
    }

    fn row(&mut self, constant: f64, terms: impl IntoIterator<Item = (usize, f64)>) {
        for (unknown, factor) in terms.into_iter().filter(|term| term.1 != 0.0) {
            self.entries.0.push(self.constants.len());
            self.entries.1.push(unknown);
            self.entries.2.push(-factor);
        }
        self.constants.push(constant);
    }

    /// The unknowns of an impulse of norm 1 or 2, with their cost. Returns the first of its entries.
    fn impulse(&mut self, inputs: usize, p: f64) -> usize {
        let (u, fuel) = (self.unknowns(inputs, 0.0), self.unknowns(if p == 2.0 { 1 } else { inputs }, 1.0));
        if p == 2.0 {
            [fuel].into_iter().chain(u..u + inputs).for_each(|unknown| self.row(0.0, [(unknown, 1.0)]));
            self.cones.push(SupportedConeT::SecondOrderConeT(1 + inputs));
        } else {
            (0..inputs)
                .for_each(|j| [-1.0, 1.0].into_iter().for_each(|sign| self.row(0.0, [(fuel + j, 1.0), (u + j, sign)])));
            self.cones.push(SupportedConeT::NonnegativeConeT(2 * inputs));
        }
        u
    }
}

pub fn times(matrix: &[f64], other: &[f64], n: usize) -> Vec<f64> {
    let columns = other.len() / n;
    (0..n * columns)
        .map(|k| (0..n).map(|i| matrix[k / columns * n + i] * other[i * columns + k % columns]).sum())
        .collect()
}

/// What the drift adds to the state between two times.
fn drifted(problem: &Problem, from: f64, to: f64) -> Vec<f64> {
    let (n, to) = (problem.state_names().len(), to.min(problem.end()));
    let mut sums = vec![0.0; n];
    for ((x, weight), drift) in GAUSS.into_iter().filter_map(|node| Some((node, problem.drift()?))) {
        let (half, at) = ((to - from) / 2.0, from + (to - from) * (1.0 + x) / 2.0);
        let carried = times(&problem.transition(to, at).unwrap(), &drift.at(at), n);
        sums.iter_mut().zip(carried).for_each(|(sum, w)| *sum += half * weight * w);
    }
    sums
}

pub struct Grid {
    program: Program,
    /// Each time, with the first of the unknowns of the state after its impulse.
    nodes: Vec<(f64, usize)>,
    units: Vec<f64>,
    cost_unit: f64,
}

pub struct Solution {
    pub cost: Option<f64>,
    pub states: Vec<(f64, Vec<f64>)>,
    pub seconds: f64,
}

impl Solution {
    /// The most that the plan passes a constraint by between the times of the grid, as a share of its band.
    pub fn breach(&self, problem: &Problem) -> f64 {
        let (parts, mut worst) = (SAMPLES.div_ceil(self.states.len()).max(2), 0.0_f64);
        for pair in self.states.windows(2) {
            let ((mut before, mut state), step) = (pair[0].clone(), (pair[1].0 - pair[0].0) / parts as f64);
            for time in (1..parts).map(|k| pair[0].0 + step * k as f64) {
                let carried = times(&problem.transition(time, before).unwrap(), &state, state.len());
                state = carried.iter().zip(drifted(problem, before, time)).map(|(x, w)| x + w).collect();
                before = time;
                for constraint in problem.constraints() {
                    let value: f64 = constraint.row().at(time).iter().zip(&state).map(|(c, x)| c * x).sum();
                    let [min, max] = <[_; 2]>::from(constraint.bounds()).map(|bound| bound.unwrap().at(time)[0]);
                    worst = worst.max((min - value).max(value - max) / (max - min));
                }
            }
        }
        worst
    }
}

impl Grid {
    /// With so many steps, and with no zones to stay out of. The units are taken from the `known` plan.
    pub fn new(problem: &Problem, known: &Plan, steps: usize) -> Self {
        let (n, m, end) = (problem.state_names().len(), problem.input_names().len(), problem.end());
        let grid: Vec<f64> =
            (0..=steps).map(|k| problem.start() + (end - problem.start()) * k as f64 / steps as f64).collect();
        let transition = |to: f64, from: f64| problem.transition(to.min(end), from.min(end)).unwrap();
        let path: Vec<Vec<f64>> = grid.iter().map(|&time| known.state(time).unwrap()).collect();
        let largest = |i: usize| path.iter().fold(0.0, |most: f64, state| most.max(state[i].abs()));
        let units: Vec<f64> = (0..n).map(|i| if largest(i) > 1e-6 { largest(i) } else { 1.0 }).collect();

        let (mut program, gammas) = (Program::default(), problem.gamma(&grid).unwrap());
        let mut nodes: Vec<(f64, usize)> = Vec::new();
        for (k, &time) in grid.iter().enumerate() {
            let (u, state) = (program.impulse(m, problem.cost().p().unwrap()), program.unknowns(n, 0.0));
            let (input, before) = (times(&transition(time, end), &gammas[k], n), grid[k.saturating_sub(1)]);
            let step = transition(time, before);
            let given = if k == 0 { problem.initial().to_vec() } else { drifted(problem, before, time) };
            for i in 0..n {
                let significant = |entry: f64| if entry.abs() > 1e-9 { entry } else { 0.0 };
                let carried = nodes.last().into_iter().flat_map(|&(_, first)| (0..n).map(move |j| (first + j, j)));
                let carried = carried.map(|(unknown, j)| (unknown, step[i * n + j] * units[j] / units[i]));
                let pushed = (0..m).map(|j| (u + j, significant(input[i * m + j] * known.cost() / units[i])));
                program.row(given[i] / units[i], carried.chain(pushed).chain([(state + i, -1.0)]));
            }
            let fixed = problem.target().iter().map(|target| target.range().into_inner()).enumerate();
            let fixed: Vec<_> = fixed.filter(|(_, (min, max))| k == steps && min == max).collect();
            fixed.iter().for_each(|&(i, (value, _))| program.row(-value / units[i], [(state + i, 1.0)]));
            program.cones.push(SupportedConeT::ZeroConeT(n + fixed.len()));
            for constraint in problem.constraints() {
                let row: Vec<f64> = constraint.row().at(time).iter().zip(&units).map(|(c, unit)| c * unit).collect();
                let (size, (min, max)) = (row.iter().map(|c| c.abs()).sum::<f64>(), constraint.bounds());
                for (bound, sign) in [(min.unwrap(), 1.0), (max.unwrap(), -1.0)] {
                    program.row(-sign * bound.at(time)[0] / size, (state..).zip(row.iter().map(|c| sign * c / size)));
                }
                program.cones.push(SupportedConeT::NonnegativeConeT(2));
            }
            add_waypoints_and_corridors(&mut program, problem, (time, state), &units);
            nodes.push((time, state));
        }
        Self { program, nodes, units, cost_unit: known.cost() }
    }

    /// `row` . x >= `level` at one time of the grid. The row may leave out the last states.
    pub fn add_plane(&mut self, node: usize, row: &[f64], level: f64) {
        self.program.row(-level, (self.nodes[node].1..).zip(row.iter().zip(&self.units).map(|(c, unit)| c * unit)));
        self.program.cones.push(SupportedConeT::NonnegativeConeT(1));
    }

    pub fn solve(self) -> Solution {
        let Self { program, nodes, units, cost_unit } = self;
        let (count, (rows, columns, values)) = (program.costs.len(), program.entries);
        let matrix = CscMatrix::new_from_triplets(program.constants.len(), count, rows, columns, values);
        let settings = DefaultSettings {
            verbose: false,
            tol_gap_abs: ACCURACY,
            tol_gap_rel: ACCURACY,
            ..DefaultSettings::default()
        };
        let (mut cost, mut unknowns) = (None, Vec::new());
        let seconds = seconds(|| {
            let none = CscMatrix::zeros((count, count));
            let mut solver =
                DefaultSolver::new(&none, &program.costs, &matrix, &program.constants, &program.cones, settings)
                    .unwrap();
            solver.solve();
            let is_solved = matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
            cost = is_solved.then_some(solver.solution.obj_val * cost_unit);
            unknowns = solver.solution.x;
        });
        let state = |first: usize| unknowns[first..].iter().zip(&units).map(|(x, unit)| x * unit).collect();
        Solution { cost, states: nodes.iter().map(|&(time, first)| (time, state(first))).collect(), seconds }
    }
}

/// A waypoint must be at a time of the grid, and a corridor have its apex at the origin and lie along one axis of three.
fn add_waypoints_and_corridors(program: &mut Program, problem: &Problem, (time, state): (f64, usize), units: &[f64]) {
    for waypoint in problem.waypoints().iter().filter(|waypoint| (waypoint.time() - time).abs() < 1e-6) {
        for (i, range) in
            waypoint.state().iter().map(|entry| entry.range()).enumerate().filter(|(_, own)| own.start() == own.end())
        {
            program.row(-range.start() / units[i], [(state + i, 1.0)]);
            program.cones.push(SupportedConeT::ZeroConeT(1));
        }
    }
    for corridor in problem.corridors().iter().filter(|own| (own.interval().0..=own.interval().1).contains(&time)) {
        let axis = corridor.axis().at(time);
        let along = axis.iter().position(|&entry| entry != 0.0).unwrap();
        program.row(0.0, [(state + along, axis[along].signum() * corridor.half_angle().tan())]);
        (0..3).filter(|&i| i != along).for_each(|i| program.row(0.0, [(state + i, units[i] / units[along])]));
        program.cones.push(SupportedConeT::SecondOrderConeT(3));
    }
}
