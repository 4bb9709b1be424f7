//! A primal-dual interior-point method with Mehrotra's predictor and corrector.
//!
//! The measures w and the dual y with its sums of squares X solve
//!
//!   A w = b,   M*(X) + A'y = c,   X Z = 0,   Z = M(w),   X and Z positive semidefinite.
//!
//! Eliminating the step of X leaves H dw = A'dy + g, where H has one block for each measure. Eliminating dw leaves
//! A H^-1 A' dy = b - A w - A H^-1 g, with a row for each equality. So the work is linear in the number of measures.
//!
//! The blocks of a long horizon outgrow the cache. So each pass over them does all that can be done before the next sum over
//! all blocks is needed, which makes five passes an iteration; and it prefetches each block while it works on the one before.
//!
//! *Screening*: once the dual is near its optimum, a large measure whose reduced cost is far above zero is set to zero
//! and left out. If that cost is still positive at all times at the end, the optimum is that of the whole program.

use rayon::prelude::*;

use super::block::{Block, Complementarity, Pass, Scratch, StepLengths};
use super::matrix::Matrix;
use super::program::{Measure, Program};
use crate::dense;
use crate::interrupt::is_interrupted;
use crate::solver::log::Log;

/// The relative accuracy aimed at. Rounding in H often ends the progress a little short of it.
const ACCURACY: f64 = 2e-7;
/// The blocks are dealt into this many runs, whatever the number of threads, so that results do not depend on it.
const RUNS: usize = 8;

// The rest are empirical.
const MOST_ITERATIONS: usize = 80;
/// Under `ENDGAME`, an iteration that does not bring the inaccuracy under this share of the best is a setback.
const ENDGAME: f64 = 1e-4;
const PROGRESS: f64 = 0.7;
/// So many setbacks on end stop the method; under `NEARLY_THERE`, one does.
const MOST_SETBACKS: usize = 4;
const NEARLY_THERE: f64 = 1e-6;
/// Above this inaccuracy a later point is better than an earlier one, whatever its figures.
const FAR: f64 = 0.1;
const SHORTEST_STEP: f64 = 1e-6;
/// The gap is relative to the objective, unless that is smaller than this.
const LEAST_OBJECTIVE: f64 = 1e-6;
/// Between these inaccuracies, a measure is screened out if its reduced cost is above `SCREENING_MARGIN` throughout.
const SCREENING_RANGE: std::ops::Range<f64> = 1e-3..0.6;
const SCREENING_MARGIN: f64 = 0.7;
/// Before the first step it must be above this, under the primer of the least-energy plan.
const FIRST_MARGIN: f64 = 0.8;
/// The start has this mass in all: where the optimum is of order 1 and screening is on, and where less is known of it.
const FIRST_MASS: f64 = 4.0;
const CAUTIOUS_MASS: f64 = 10.0;
/// A wrong guess means starting again, and is frequent among many small measures. So only one of this many points goes.
const WORTH_SCREENING: usize = 48;
/// After screening, an inaccuracy above this, past the `FIRST_STEPS`, shows that a needed measure has gone, and one under
/// `SCREENED_ACCURACY` that the method has converged without it.
const DIVERGING: f64 = 0.9;
const FIRST_STEPS: usize = 3;
const SCREENED_ACCURACY: f64 = 1e-5;
/// Below so many floating-point operations in an iteration, threads cost more than they save.
const WORTH_THREADS: usize = 10_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Screening {
    On,
    Off,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Termination {
    Solved,
    /// Rounding has ended the progress.
    Stalled,
    /// A factorisation failed, or no step stays inside the cones.
    NumericalError,
    /// Without the measures that were screened out, the program seems to have no optimum.
    Diverged,
    OutOfIterations,
}

pub struct Solution {
    pub weights: Vec<Vec<f64>>,
    pub dual: Vec<f64>,
    /// b . y
    pub optimum: f64,
    /// The largest of the relative gap and the two infeasibilities.
    pub inaccuracy: f64,
}

/// How far a point is from optimal.
struct Progress {
    /// b - A w
    primal_residual: Vec<f64>,
    dual_objective: f64,
    inaccuracy: f64,
}

/// A step of the dual, and how far the measures and the dual can go with it.
struct Direction {
    dual_step: Vec<f64>,
    longest: StepLengths,
    complementarity: Complementarity,
}

/// The state of the iteration.
struct Solver<'a> {
    program: &'a Program,
    blocks: Vec<Block<'a>>,
    /// The sum of the sizes of their matrices.
    order: usize,
    dual: Vec<f64>,
    scratches: Vec<Scratch>,
    is_threaded: bool,
    /// The Cholesky factor of the Schur complement A H^-1 A'.
    schur: Matrix,
    best: Solution,
    setbacks: usize,
    iterations: usize,
}

/// The best point that the method finds.
pub fn solve(program: &Program, screening: Screening, log: &mut Log) -> Solution {
    let mut solver = Solver::new(program, screening);
    let termination = solver.run(screening, log);
    log.note(|| format!("{termination:?}"));
    let (best, has_screened) = (&solver.best, solver.has_screened());
    let is_justified = |(measure, weights): (&Measure, &Vec<f64>)| {
        weights.iter().any(|&weight| weight != 0.0) || measure.has_reduced_cost_above(&best.dual, 0.0)
    };
    let stands = || best.inaccuracy < SCREENED_ACCURACY && program.measures.iter().zip(&best.weights).all(is_justified);
    if !has_screened || stands() || log.must_stop() { solver.best } else { solve(program, Screening::Off, log) }
}

/// The blocks of a run, each with the next on its way into the cache.
fn in_turn<'r, 'a>(run: &'r mut [Block<'a>], pass: Pass) -> impl Iterator<Item = &'r mut Block<'a>> {
    let mut blocks = run.iter_mut();
    std::iter::from_fn(move || {
        let block = blocks.next()?;
        blocks.as_slice().first().inspect(|next| next.prefetch(pass));
        Some(block)
    })
}

fn seems_idle(measure: &Measure, dual: &[f64], margin: f64) -> bool {
    measure.cost.len() >= WORTH_SCREENING && measure.has_reduced_cost_above(dual, margin)
}

impl<'a> Solver<'a> {
    fn new(program: &'a Program, screening: Screening) -> Self {
        let order =
            |measure: &Measure| measure.nodal.points * measure.cone.pencils.iter().map(|p| p.size).sum::<usize>();
        let guess = (screening == Screening::On).then(|| program.first_dual());
        let is_kept = |measure: &&Measure| guess.as_ref().is_none_or(|dual| !seems_idle(measure, dual, FIRST_MARGIN));
        let kept: Vec<&Measure> = program.measures.iter().filter(is_kept).collect();
        let mass = if screening == Screening::On { FIRST_MASS } else { CAUTIOUS_MASS };
        let barrier = mass / kept.iter().copied().map(order).sum::<usize>() as f64;
        let mut scratches: Vec<Scratch> = (0..RUNS).map(|_| Scratch::default()).collect();
        let blocks: Vec<Block> = kept.iter().map(|measure| Block::new(measure, barrier, &mut scratches[0])).collect();
        // In floating-point operations, with a fixed charge for each block.
        let work: usize = blocks.iter().map(|block| 4 * block.weights.len().pow(3) + 20_000).sum();
        let rows = program.rhs.len();
        Self {
            program,
            order: blocks.iter().map(Block::order).sum(),
            blocks,
            dual: vec![0.0; rows],
            scratches,
            is_threaded: work > WORTH_THREADS && rayon::current_num_threads() > 1,
            schur: Matrix::default(),
            best: Solution { weights: Vec::new(), dual: Vec::new(), optimum: 0.0, inaccuracy: f64::INFINITY },
            setbacks: 0,
            iterations: 0,
        }
    }

    fn run(&mut self, screening: Screening, log: &mut Log) -> Termination {
        let mut due = None;
        loop {
            let mut progress = self.progress(due);
            if screening == Screening::On && SCREENING_RANGE.contains(&progress.inaccuracy) && self.screen() {
                progress = self.progress(None);
            }
            log.note(|| {
                format!("scaled objective {:.8e}  inaccuracy {:.1e}", progress.dual_objective, progress.inaccuracy)
            });
            if self.has_screened() && self.iterations >= FIRST_STEPS && progress.inaccuracy > DIVERGING {
                return Termination::Diverged;
            }
            self.remember(&progress);
            if let Some(termination) = self.check_termination(log) {
                return termination;
            }
            due = self.iterate(&progress.primal_residual);
            if due.is_none() {
                return Termination::NumericalError;
            }
            self.iterations += 1;
            log.count(1);
        }
    }

    /// Counts a setback, and keeps the point if it is the best.
    fn remember(&mut self, &Progress { dual_objective, inaccuracy, .. }: &Progress) {
        let best = self.best.inaccuracy;
        self.setbacks = if inaccuracy < PROGRESS * best || best > ENDGAME { 0 } else { self.setbacks + 1 };
        if inaccuracy < best || (best > FAR && inaccuracy.is_finite()) || self.iterations == 0 {
            self.best =
                Solution { weights: self.weights(), dual: self.dual.clone(), optimum: dual_objective, inaccuracy };
        }
    }

    fn check_termination(&self, log: &Log) -> Option<Termination> {
        let most_setbacks = if self.best.inaccuracy < NEARLY_THERE { 1 } else { MOST_SETBACKS };
        if self.best.inaccuracy < ACCURACY {
            Some(Termination::Solved)
        } else if self.setbacks >= most_setbacks {
            Some(Termination::Stalled)
        } else if self.iterations == MOST_ITERATIONS || log.remaining() <= 1 || is_interrupted() {
            // One iteration of the user's cap is kept for the proof of a bound.
            Some(Termination::OutOfIterations)
        } else {
            None
        }
    }

    /// Applies `work` to each run of blocks, on as many threads as pay.
    fn each_run<T: Send>(&mut self, work: impl Fn(&mut [Block<'a>], &mut Scratch) -> T + Sync) -> Vec<T> {
        let length = self.blocks.len().div_ceil(RUNS).max(1);
        if self.is_threaded {
            let runs = self.blocks.par_chunks_mut(length).zip(&mut self.scratches);
            runs.map(|(run, scratch)| work(run, scratch)).collect()
        } else {
            self.blocks.chunks_mut(length).map(|run| work(run, &mut self.scratches[0])).collect()
        }
    }

    /// Leaves out the measures whose reduced cost is far above zero. Whether there were any.
    fn screen(&mut self) -> bool {
        let count = self.blocks.len();
        let idle = self.blocks.extract_if(.., |block| seems_idle(block.measure, &self.dual, SCREENING_MARGIN));
        self.order -= idle.map(|block| block.order()).sum::<usize>();
        self.blocks.len() < count
    }

    fn has_screened(&self) -> bool {
        self.blocks.len() < self.program.measures.len()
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

    /// Takes the step of the blocks that is `due`, if any, and measures where that leads.
    fn progress(&mut self, due: Option<StepLengths>) -> Progress {
        let dual = self.dual.clone();
        let (mut primal_residual, mut cost, mut dual_residual) = (self.program.rhs.clone(), 0.0, 0.0_f64);
        let of_runs = self.each_run(|run, _| {
            let (mut rows, mut cost, mut worst) = (vec![0.0; dual.len()], 0.0, 0.0_f64);
            for block in in_turn(run, Pass::Advance) {
                due.into_iter().for_each(|lengths| block.advance(lengths));
                worst = worst.max(block.dual_residual(&dual));
                block.subtract_effect(&mut rows);
                cost += dense::dot(&block.measure.cost, &block.weights);
            }
            (rows, cost, worst)
        });
        for (rows, own, worst) in of_runs {
            dense::add_scaled(&mut primal_residual, 1.0, &rows);
            cost += own;
            dual_residual = dual_residual.max(worst);
        }
        let dual_objective = dense::dot(&self.program.rhs, &dual);
        let gap = (cost - dual_objective).abs() / cost.abs().max(dual_objective.abs()).max(LEAST_OBJECTIVE);
        let worst = dense::max_abs(&[gap, dense::max_abs(&primal_residual), dual_residual]);
        Progress { primal_residual, dual_objective, inaccuracy: if worst.is_nan() { f64::INFINITY } else { worst } }
    }

    /// Factors each block of H, and then the Schur complement. Returns each run's part of the predictor's right side.
    fn factorise(&mut self) -> Option<Vec<Vec<f64>>> {
        let rows = self.dual.len();
        let of_runs = self.each_run(|run, scratch| {
            let (mut terms, mut side) = (Vec::new(), vec![0.0; rows]);
            for block in in_turn(run, Pass::Factorise) {
                block.factorise(scratch).then(|| block.append_schur_term(scratch, &mut terms))?;
                block.set_rhs(None);
                block.subtract_rhs(&mut side);
            }
            Some((terms, side))
        });
        let (terms, sides): (Vec<Vec<f64>>, Vec<Vec<f64>>) = of_runs.into_iter().collect::<Option<_>>()?;
        let (mut schur, mut terms) = (Matrix::zeros(rows, rows), terms.iter().flatten());
        for own in self.blocks.iter().map(|block| &block.measure.rows) {
            for &column in own {
                let target = schur.column_mut(column);
                own.iter().zip(&mut terms).for_each(|(&row, entry)| target[row] += entry);
            }
        }
        self.schur.factorise_nearly_definite(&schur).then_some(sides)
    }

    /// One step of the predictor and the corrector, if one can be taken. The dual takes it at once. Returns its lengths, for
    /// the blocks to take in their next pass.
    fn iterate(&mut self, primal_residual: &[f64]) -> Option<StepLengths> {
        let sides = self.factorise()?;
        let Direction { longest: predicted, complementarity, .. } = self.direction(primal_residual, &sides, 1.0);
        // As in SDPT3: the shorter the predictor's step, the more centring, and the further from the boundary.
        let (shortest, now) = (predicted.primal.min(predicted.dual), complementarity.now);
        let centring =
            (complementarity.after(predicted) / now).clamp(0.0, 1.0).powf((3.0 * shortest * shortest).max(2.0));
        let (to_boundary, barrier) = (0.92 + 0.07 * shortest, centring * now / self.order as f64);
        let sides = self.each_run(|run, _| {
            let mut side = vec![0.0; primal_residual.len()];
            for block in in_turn(run, Pass::Correct) {
                block.set_rhs(Some(barrier));
                block.subtract_rhs(&mut side);
            }
            side
        });
        let Direction { dual_step, longest, .. } = self.direction(primal_residual, &sides, 1.0 / to_boundary);
        let lengths = StepLengths { primal: to_boundary * longest.primal, dual: to_boundary * longest.dual };
        dense::add_scaled(&mut self.dual, lengths.dual, &dual_step);
        (longest.primal.max(longest.dual) > SHORTEST_STEP).then_some(lengths)
    }

    /// For the right `sides` of the runs. No step is longer than `longest`.
    fn direction(&mut self, primal_residual: &[f64], sides: &[Vec<f64>], longest: f64) -> Direction {
        let mut dual_step = primal_residual.to_vec();
        sides.iter().for_each(|side| dense::add_scaled(&mut dual_step, 1.0, side));
        self.schur.solve_lower(&mut dual_step);
        self.schur.solve_upper(&mut dual_step);
        let none = (StepLengths::both(longest), Complementarity::default());
        let of_runs = self.each_run(|run, scratch| {
            in_turn(run, Pass::Step).fold(none, |(lengths, sum), block| {
                (block.find_step(&dual_step, lengths, scratch), sum.plus(block.complementarity()))
            })
        });
        let (longest, complementarity) = of_runs.into_iter().fold(none, |a, b| (a.0.shorter(b.0), a.1.plus(b.1)));
        Direction { dual_step, longest, complementarity }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::chebyshev::interpolant;
    use crate::solver::methods::lmi::cone::Cone;
    use crate::solver::methods::lmi::relaxation::fuel_atoms;
    use crate::solver::options::Options;

    /// The least fuel in these cones for which the integral of `function`(x) u is `rhs`.
    fn program(cones: Vec<Cone>, points: usize, function: impl Fn(f64) -> f64, rhs: &[f64]) -> Program {
        let (mut program, nodes) = (Program::new(rhs.to_vec()), interpolant::nodes(points));
        for cone in cones {
            let effect = |row: usize, node: usize, u: &[f64]| function(nodes[node]) * u[row];
            program.add(&Arc::new(cone), points, (0..rhs.len()).collect(), |_| 1.0, effect);
        }
        program
    }

    fn run(program: &Program, screening: Screening, cap: usize) -> (Termination, Solver<'_>) {
        let mut solver = Solver::new(program, screening);
        (solver.run(screening, &mut Log::new(&Options::default().max_iterations(cap))), solver)
    }

    fn peak(x: f64) -> f64 {
        2.0 - (x - 0.3).powi(2)
    }

    fn ray(sign: f64) -> Cone {
        Cone::ray([sign][..].into())
    }

    #[test]
    fn a_scalar_measure_gathers_at_the_peak_between_the_points() {
        for points in [4, 9, 40] {
            let program = program(vec![ray(1.0), ray(-1.0)], points, peak, &[1.0]);
            let (_, Solver { best, iterations, .. }) = run(&program, Screening::Off, 100);
            assert!(best.inaccuracy < 1e-6 && iterations < 20 && (best.optimum - 0.5).abs() < 1e-6);
            let atoms = fuel_atoms(&program.measures[0], &best.weights[0], 1e-3);
            assert!(atoms.iter().all(|atom| (atom.0 - 0.3).abs() < 1e-2), "{atoms:?}");
        }
    }

    #[test]
    fn the_cones_of_the_norms_cost_the_norm() {
        for (cone, norm) in [(Cone::euclidean(2), 1.0), (Cone::power(2, 3), 0.728_f64.cbrt())] {
            let program = program(vec![cone], 6, peak, &[0.6, -0.8]);
            let best = run(&program, Screening::Off, 100).1.best;
            assert!((best.optimum - norm / 2.0).abs() < 1e-5, "{} for {norm}", best.optimum);
        }
    }

    #[test]
    fn screening_leaves_the_optimum_alone() {
        let program = program(vec![ray(1.0), ray(-1.0)], 50, peak, &[1.0]);
        let solver = run(&program, Screening::On, 100).1;
        assert!(solver.has_screened() && (solver.best.optimum - 0.5).abs() < 1e-6);
    }

    #[test]
    fn says_why_it_stops() {
        let feasible = program(vec![ray(1.0)], 6, peak, &[1.0]);
        assert_eq!(run(&feasible, Screening::Off, 100).0, Termination::Solved);
        assert_eq!(run(&feasible, Screening::Off, 3).0, Termination::OutOfIterations);
        let infeasible = program(vec![ray(1.0)], 6, peak, &[-1.0]);
        let (termination, solver) = run(&infeasible, Screening::Off, 100);
        assert!(termination != Termination::Solved && solver.best.inaccuracy > 0.1);
    }
}
