//! The iterations of `interior`, when they end, and what they leave.

use super::interior::{Embedding, Outcome, Point, Residuals};
use super::riccati::Riccati;
use super::{Offsets, Staircase};

// All of these are empirical.
const MOST_ITERATIONS: usize = 150;
/// So many iterations in a row that bring no better point end the solve: once it has a usable one, and before that.
const PATIENCE: usize = 4;
const EARLY_PATIENCE: usize = 30;
/// A solve that stalls is still of use if it has come this near.
const USABLE: f64 = 1e-5;
const USABLE_RAY: f64 = 1e-8;

#[derive(Debug, Clone)]
pub struct Solution {
    pub outcome: Outcome,
    /// How far it is from that outcome, as a share.
    pub inaccuracy: f64,
    pub cost: f64,
    pub dual_objective: f64,
    pub iterations: usize,
    point: Point,
    offsets: Offsets,
}

impl Solution {
    /// The variables of a stage, and then its state.
    pub fn unknowns(&self, stage: usize) -> &[f64] {
        &self.point.unknowns[self.offsets.unknowns_of(stage)]
    }

    /// Whether it is near enough to its outcome to be taken for it.
    pub fn is_usable(&self) -> bool {
        self.inaccuracy < if self.outcome == Outcome::Optimum { USABLE } else { USABLE_RAY }
    }

    /// A line for the verbose log.
    pub fn summary(&self, name: &str, nodes: usize) -> String {
        let Self { outcome, inaccuracy, iterations, point, .. } = self;
        format!(
            "{name}: {nodes} nodes, {} rows, {iterations} steps to {outcome:?} within {inaccuracy:.0e}",
            point.s.len()
        )
    }

    pub fn slacks(&self, stage: usize) -> &[f64] {
        &self.point.s[self.offsets.rows_of(stage)]
    }

    pub fn multipliers(&self, stage: usize) -> &[f64] {
        &self.point.z[self.offsets.rows_of(stage)]
    }
}

impl Staircase {
    /// Solves to a relative `accuracy`, or finds a ray to `ray_accuracy`; or else gives the iterate that came nearest
    /// to either. It ends early if `must_stop` says so.
    pub fn solve(&self, accuracy: f64, ray_accuracy: f64, must_stop: &dyn Fn() -> bool) -> Solution {
        let offsets = Offsets::new(self);
        let (mut embedding, mut riccati) = (Embedding::new(self, &offsets), Riccati::new(self, &offsets));
        let mut point = embedding.first_point(&mut riccati);
        let (mut best, mut iterations) = (None::<Solution>, 0);
        loop {
            let residuals = embedding.residuals(&point);
            let (outcome, inaccuracy) = embedding.assess(&point, &residuals);
            // A start that is far too small looks like a ray for a while.
            let is_better =
                |best: &Solution| inaccuracy < best.inaccuracy || outcome != best.outcome && !best.is_usable();
            if best.as_ref().is_none_or(is_better) {
                let (Residuals { cost, dual_objective, .. }, offsets) = (&residuals, offsets.clone());
                let (cost, dual_objective, point) = (*cost, *dual_objective, point.clone());
                best = Some(Solution { outcome, inaccuracy, cost, dual_objective, iterations, point, offsets });
            }
            let is_reached = inaccuracy <= if outcome == Outcome::Optimum { accuracy } else { ray_accuracy };
            let patience = |best: &Solution| if best.is_usable() { PATIENCE } else { EARLY_PATIENCE };
            let is_stalled = best.as_ref().is_some_and(|best| iterations >= best.iterations + patience(best));
            if is_reached || is_stalled || iterations == MOST_ITERATIONS || must_stop() {
                break;
            }
            iterations += 1;
            if !embedding.take_step(&mut riccati, &mut point, &residuals) {
                break;
            }
        }
        let mut solution = best.expect("the first iterate is kept");
        if solution.outcome == Outcome::Optimum {
            embedding.repair(&mut riccati, &mut solution.point);
        }
        Solution { iterations, ..solution }
    }
}
