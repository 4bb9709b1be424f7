//! A primal-dual interior-point method with Mehrotra's predictor and corrector.
//!
//! The measures w and the prices y with their sums of squares X solve
//!
//!   A w = b,   M*(X) + A'y = c,   X Z = 0,   Z = M(w),   X and Z positive semidefinite.
//!
//! Eliminating the step of X leaves H dw = A'dy + g, where H has one block for each measure. Eliminating dw leaves
//! A H^-1 A' dy = b - A w - A H^-1 g, with a row for each equality. So the work is linear in the number of measures.
//!
//! Once the prices have taken shape, a large measure whose cost they are far from paying is set to zero and left out. It
//! is checked at the end: if its cost is still not paid anywhere, the optimum is that of the whole program.

use faer::Mat;
use rayon::prelude::*;

use super::block::{Block, Scratch};
use super::kernels::{factor_nearly_definite, multiply, solve_lower, solve_upper};
use super::program::{Measure, Program};
use crate::dense;
use crate::interrupt::is_interrupted;

/// The relative accuracy aimed at. Rounding in H often ends the progress a little short of it.
const ACCURACY: f64 = 2e-7;
/// Under this inaccuracy, a measure is left out if this share of its cost is unpaid at all times. Empirical.
const SHAPED: f64 = 0.6;
const UNPAID: f64 = 0.7;
/// A wrong guess means starting again, and is frequent among many small measures. So only one of this many points goes.
const WORTH_LEAVING_OUT: usize = 48;
pub const MOST_ITERATIONS: usize = 80;
/// Below so many floating-point operations in an iteration, threads cost more than they save.
const WORTH_THREADS: usize = 3_000_000;
/// The blocks are dealt into this many runs, whatever the number of threads, so that results do not depend on it.
const RUNS: usize = 8;

pub struct Solution {
    pub weights: Vec<Vec<f64>>,
    pub prices: Vec<f64>,
    /// b . y
    pub optimum: f64,
    /// The largest of the relative gap and the two infeasibilities.
    pub inaccuracy: f64,
    pub iterations: usize,
}

struct Solver<'a> {
    program: &'a Program,
    blocks: Vec<Block<'a>>,
    prices: Vec<f64>,
    scratches: Vec<Scratch>,
    is_threaded: bool,
    /// The factor of A H^-1 A'.
    coupling: Mat<f64>,
}

pub fn solve(program: &Program, most_iterations: usize) -> Solution {
    let (first, has_left_out) = iterate_from_start(program, most_iterations, true);
    let is_justified = |(measure, weights): (&Measure, &Vec<f64>)| {
        weights.iter().any(|&weight| weight != 0.0) || measure.is_dearer_than(&first.prices, 0.0)
    };
    let stands = first.inaccuracy < 1e-5 && program.measures.iter().zip(&first.weights).all(is_justified);
    if !has_left_out || stands || first.iterations == most_iterations {
        return first;
    }
    let second = solve_whole(program, most_iterations - first.iterations);
    Solution { iterations: first.iterations + second.iterations, ..second }
}

/// With every measure kept to the end.
pub fn solve_whole(program: &Program, most_iterations: usize) -> Solution {
    iterate_from_start(program, most_iterations, false).0
}

/// The best point found, and whether any measure was left out on the way.
fn iterate_from_start(program: &Program, most_iterations: usize, may_leave_out: bool) -> (Solution, bool) {
    let order: usize = program
        .measures
        .iter()
        .map(|measure| measure.cone.pencils.iter().map(|pencil| pencil.size * measure.nodal.points).sum::<usize>())
        .sum();
    // The optimum is of order 1; the start has a few times that mass in all.
    let blocks: Vec<Block> = program.measures.iter().map(|measure| Block::new(measure, 10.0 / order as f64)).collect();
    let work: usize = blocks.iter().map(|block| 4 * block.weights.len().pow(3) + 20_000).sum();
    let is_threaded = work > WORTH_THREADS && rayon::current_num_threads() > 1;
    let mut solver = Solver {
        program,
        blocks,
        prices: vec![0.0; program.sides.len()],
        scratches: (0..RUNS).map(|_| Scratch::default()).collect(),
        is_threaded,
        coupling: Mat::zeros(program.sides.len(), program.sides.len()),
    };
    let mut best =
        Solution { weights: Vec::new(), prices: Vec::new(), optimum: 0.0, inaccuracy: f64::INFINITY, iterations: 0 };
    let mut setbacks = 0;
    for iteration in 0..=most_iterations {
        let (mut lack, mut optimum, mut inaccuracy) = solver.measure_progress();
        if may_leave_out && (1e-3..SHAPED).contains(&inaccuracy) && solver.leave_out() {
            (lack, optimum, inaccuracy) = solver.measure_progress();
        }
        // Without a measure that it needs, the program may have no optimum, and the prices run away.
        if solver.blocks.len() < program.measures.len() && inaccuracy > 1.5 * SHAPED {
            break;
        }
        setbacks = if inaccuracy < 0.7 * best.inaccuracy || best.inaccuracy > 1e-4 { 0 } else { setbacks + 1 };
        if inaccuracy < best.inaccuracy || best.inaccuracy > 0.1 && inaccuracy.is_finite() || iteration == 0 {
            let weights = solver.weights();
            best = Solution { weights, prices: solver.prices.clone(), optimum, inaccuracy, iterations: iteration };
        }
        best.iterations = iteration;
        let patience = if best.inaccuracy < 1e-6 { 1 } else { 4 };
        if best.inaccuracy < ACCURACY
            || setbacks >= patience
            || iteration == most_iterations
            || is_interrupted()
            || !solver.iterate(&lack)
        {
            break;
        }
    }
    (best, solver.blocks.len() < program.measures.len())
}

impl<'a> Solver<'a> {
    /// Applies `work` to each run of blocks, on as many threads as pay.
    fn each_run<T: Send>(&mut self, work: impl Fn(&mut [Block<'a>], &mut Scratch) -> T + Sync) -> Vec<T> {
        let length = self.blocks.len().div_ceil(RUNS).max(1);
        if self.is_threaded {
            self.blocks
                .par_chunks_mut(length)
                .zip(&mut self.scratches)
                .map(|(run, scratch)| work(run, scratch))
                .collect()
        } else {
            self.blocks.chunks_mut(length).map(|run| work(run, &mut self.scratches[0])).collect()
        }
    }

    /// Leaves out the measures whose cost is far from paid. Whether there were any.
    fn leave_out(&mut self) -> bool {
        let count = self.blocks.len();
        self.blocks.retain(|block| {
            block.weights.len() < WORTH_LEAVING_OUT || !block.measure.is_dearer_than(&self.prices, UNPAID)
        });
        self.blocks.len() < count
    }

    /// The weights of every measure, those left out too.
    fn weights(&self) -> Vec<Vec<f64>> {
        let mut blocks = self.blocks.iter().peekable();
        let weights = |measure: &Measure| {
            blocks
                .next_if(|block| std::ptr::eq(block.measure, measure))
                .map_or(vec![0.0; measure.cost.len()], |block| block.weights.clone())
        };
        self.program.measures.iter().map(weights).collect()
    }

    /// b - A w, the dual objective, and the inaccuracy.
    fn measure_progress(&mut self) -> (Vec<f64>, f64, f64) {
        let prices = self.prices.clone();
        let excesses = self.each_run(|run, _| run.iter_mut().map(|block| block.price(&prices)).fold(0.0, f64::max));
        let (mut lack, mut cost) = (self.program.sides.clone(), 0.0);
        for block in &self.blocks {
            block
                .measure
                .rows
                .iter()
                .zip(Block::project(&block.measure.coefficients, &block.weights))
                .for_each(|(&row, done)| lack[row] -= done);
            cost += dense::dot(&block.measure.cost, &block.weights);
        }
        let optimum = dense::dot(&self.program.sides, &prices);
        let size = cost.abs().max(optimum.abs()).max(1e-6);
        let faults = [(cost - optimum).abs() / size, dense::max_abs(&lack), dense::max_abs(&excesses)];
        (lack, optimum, if dense::all_finite(&faults) { dense::max_abs(&faults) } else { f64::INFINITY })
    }

    fn iterate(&mut self, lack: &[f64]) -> bool {
        if !self
            .each_run(|run, scratch| run.iter_mut().all(|block| block.factorise(scratch)))
            .into_iter()
            .all(|done| done)
        {
            return false;
        }
        let mut coupling = Mat::<f64>::zeros(lack.len(), lack.len());
        for block in &self.blocks {
            let rows = &block.measure.rows;
            let mut part = Mat::zeros(rows.len(), rows.len());
            multiply(part.as_mut(), block.reduced.transpose(), block.reduced.as_ref());
            for (k, &column) in rows.iter().enumerate() {
                let target = coupling.col_as_slice_mut(column);
                rows.iter().zip(part.col_as_slice(k)).for_each(|(&row, entry)| target[row] += entry);
            }
        }
        if !factor_nearly_definite(&coupling, &mut self.coupling) {
            return false;
        }
        let complementarity =
            |blocks: &[Block], (of_z, of_x)| blocks.iter().map(|block| block.complementarity(of_z, of_x)).sum::<f64>();
        let (now, order) =
            (complementarity(&self.blocks, (0.0, 0.0)), self.blocks.iter().map(Block::order).sum::<usize>());
        let (_, predicted) = self.direction(lack, None, 1.0);
        // Centre more when the predictor is cut short.
        let shortest = predicted.0.min(predicted.1);
        let centring =
            (complementarity(&self.blocks, predicted) / now).clamp(0.0, 1.0).powf((3.0 * shortest * shortest).max(1.5));
        let margin = 0.92 + 0.07 * shortest;
        let (price_step, (of_z, of_x)) = self.direction(lack, Some(centring * now / order as f64), 1.0 / margin);
        self.each_run(|run, _| run.iter_mut().for_each(|block| block.advance(margin * of_z, margin * of_x)));
        dense::add_scaled(&mut self.prices, margin * of_x, &price_step);
        of_z.max(of_x) > 1e-6
    }

    /// The step of the prices, and how far, up to `longest`, the measures and the prices can go.
    fn direction(&mut self, lack: &[f64], centre: Option<f64>, longest: f64) -> (Vec<f64>, (f64, f64)) {
        self.each_run(|run, _| run.iter_mut().for_each(|block| block.aim(centre)));
        let mut step = lack.to_vec();
        for block in &self.blocks {
            block
                .measure
                .rows
                .iter()
                .zip(Block::project(&block.reduced, &block.side))
                .for_each(|(&row, part)| step[row] -= part);
        }
        solve_lower(&self.coupling, &mut step);
        solve_upper(&self.coupling, &mut step);
        let limits = self.each_run(|run, _| {
            run.iter_mut().fold((longest, longest), |lengths, block| {
                block.find_step(&step);
                block.limit(lengths)
            })
        });
        (step, limits.into_iter().fold((longest, longest), |a, b| (a.0.min(b.0), a.1.min(b.1))))
    }
}
