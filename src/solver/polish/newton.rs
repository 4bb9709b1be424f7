//! Newton's method on the conditions of optimality (KKT), for a given set of atoms.
//!
//! With G the moment functions, p = G'y the primer, and d the direction and m the cost of each atom:
//!
//!   sum of m G d = rhs,     d . p = 1,     d . dp/dx = 0 unless the atom is held at an edge,
//!
//! and for a smooth norm d is the gradient of the dual norm at p. That last condition is eliminated through its
//! linearisation d + H (p + change of p), with H the Hessian of the dual norm, for which H p = 0 at a solution.
//!
//! Flat primers and equal peaks make the system singular. A proximal term that shrinks with the residual picks the
//! nearest solution and keeps the convergence fast (stabilised SQP).

use crate::dense::{self, Vector, dot, larger, vectorised};
use crate::problem::gauge::p_norm;
use crate::scratch::{Scratch, Shelf};
use crate::solver::moment::local::{DualNormHessian, PrimerJet};
use crate::solver::moment::{Atom, MomentProblem, Support};

// All of these are empirical.
const MOST_STEPS: usize = 16;
const CONVERGED: f64 = 2e-14;
/// A step and a residual under this leave their square, which need not be looked at.
const NEARLY_CONVERGED: f64 = 2e-8;
/// Rounding may keep the residual above `CONVERGED`. Under this, one that has stopped falling fast is accepted.
const ROUNDING_FLOOR: f64 = 1e-10;
/// A step is a setback unless it brings the residual under this share of the least so far.
const PROGRESS: f64 = 0.9;
const MOST_SETBACKS: usize = 3;
/// Being off the peak in time or direction costs only the square of the offset, so it counts this little.
const OFFSET_WEIGHT: f64 = 1e-3;
/// The proximal term is this share of the residual, and stays between `LEAST_PROXIMAL` and this.
const PROXIMAL: f64 = 1e-4;
const LEAST_PROXIMAL: f64 = 1e-12;
/// The trust region: the most that one step changes x, y relative to its size, and a direction.
const LONGEST_SLIDE: f64 = 0.6;
const LONGEST_CHANGE: f64 = 0.5;
/// A step that the trust region cuts to under this share is too far from a solution to be worth taking.
const SHORTEST_STEP: f64 = 0.02;
/// A cost or a slope under these is rounding.
const ZERO_COST: f64 = 1e-13;
const ZERO_SLOPE: f64 = 1e-12;

struct LocalPrimer {
    jet: PrimerJet,
    hessian: DualNormHessian,
}

pub struct Outcome {
    pub has_converged: bool,
    pub steps: usize,
}

enum Step {
    Taken,
    /// It was cut short where an atom or a slack reached zero, and that has left the support.
    Dropped,
    Refused,
}

/// The linearised system, kept between calls for its buffers. The unknowns are the changes of y, then of the cost and
/// the place of each atom, then of the slacks.
#[derive(Default)]
pub struct Newton {
    jacobian: Vec<f64>,
    /// The right side, and after `solve` the step.
    step: Vec<f64>,
    /// G at each atom, and dG/dx at the one in hand.
    functions: Vec<f64>,
    slopes: Vec<f64>,
    primal_residual: Vector,
    primers: Vec<LocalPrimer>,
}

thread_local!(static BUFFERS: Shelf<Newton> = Shelf::default());

impl Newton {
    pub fn reused() -> Scratch<Self> {
        Scratch::take(&BUFFERS)
    }

    /// Improves `support` and `y` in place, in at most `most` steps, dropping what turns out not to be needed.
    pub fn solve_kkt(&mut self, moment: &MomentProblem, support: &mut Support, y: &mut [f64], most: usize) -> Outcome {
        vectorised(
            #[inline(always)]
            || {
                let (mut previous, mut least, mut setbacks, mut steps) = (f64::INFINITY, f64::INFINITY, 0, 0);
                loop {
                    let residual = self.linearise(moment, support, y);
                    let has_converged =
                        residual < CONVERGED || (residual < ROUNDING_FLOOR && residual > previous / 4.0);
                    setbacks += usize::from(residual > PROGRESS * least);
                    let gives_up = setbacks > MOST_SETBACKS || steps == most.min(MOST_STEPS);
                    if has_converged || gives_up || !self.solve(moment.rows(), residual) {
                        return Outcome { has_converged, steps };
                    }
                    steps += 1;
                    match self.advance(moment, support, y) {
                        Step::Refused => return Outcome { has_converged: false, steps },
                        Step::Dropped => (previous, least) = (f64::INFINITY, f64::INFINITY),
                        Step::Taken if residual < NEARLY_CONVERGED && dense::max_abs(&self.step) < NEARLY_CONVERGED => {
                            return Outcome { has_converged: true, steps };
                        }
                        Step::Taken => (previous, least) = (residual, least.min(residual)),
                    }
                }
            },
        )
    }

    /// Fills the system, and returns the size of the residual.
    #[inline(always)]
    fn linearise(&mut self, moment: &MomentProblem, support: &mut Support, y: &[f64]) -> f64 {
        let (rows, entries) = (moment.rows(), moment.basis.rank * moment.basis.inputs);
        let size = rows + 2 * support.atoms.len() + support.slacks.len();
        let reset = |buffer: &mut Vec<f64>, length: usize| {
            buffer.clear();
            buffer.resize(length, 0.0);
        };
        reset(&mut self.jacobian, size * size);
        reset(&mut self.step, size);
        reset(&mut self.functions, support.atoms.len() * entries);
        reset(&mut self.slopes, entries);
        self.primers.clear();
        self.primal_residual.clone_from(&moment.rhs);
        let (cost, mut residual) = (support.cost().max(f64::MIN_POSITIVE), 0.0);

        for (k, atom) in support.atoms.iter_mut().enumerate() {
            let may_slide = release(moment, atom, y);
            let primer = self.evaluate(moment, k, atom, y);
            residual = larger(residual, self.add_atom(moment, k, atom, &primer, may_slide, cost));
            self.primers.push(primer);
        }
        for (k, &(slack, value)) in support.slacks.iter().enumerate() {
            let (column, unknown) = (&moment.ranges.slack_columns[slack], rows + 2 * support.atoms.len() + k);
            for (i, &entry) in column.iter().enumerate() {
                (self.jacobian[i * size + unknown], self.jacobian[unknown * size + i]) = (entry, entry);
            }
            dense::add_scaled(&mut self.primal_residual, -value, column);
            self.step[unknown] = -dot(column, y);
            residual = larger(residual, self.step[unknown].abs());
        }
        dense::add_scaled(&mut self.step, 1.0, &self.primal_residual);
        if dense::all_finite(&self.step) {
            larger(residual, dense::max_abs(&self.primal_residual) / cost.max(1.0))
        } else {
            f64::INFINITY
        }
    }

    /// Evaluates G and dG/dx at the k-th atom, and the primer there.
    #[inline(always)]
    fn evaluate(&mut self, moment: &MomentProblem, k: usize, atom: &mut Atom, y: &[f64]) -> LocalPrimer {
        let (functions, gauge) = (&mut self.functions[k * self.slopes.len()..], moment.gauge(atom.segment));
        let jet = moment.primer_jet(atom, y, functions, &mut self.slopes);
        // Of the norm and its dual, the one with the higher power has the smooth gradient. Start there.
        if let Some(norm) = gauge.smooth().filter(|norm| norm.p < 2.0) {
            atom.direction = p_norm::gradient(&jet.value, norm.q);
        }
        LocalPrimer { jet, hessian: DualNormHessian::new(gauge, &atom.direction) }
    }

    /// Writes the rows and columns of the k-th atom, and returns the size of its residuals.
    #[inline(always)]
    fn add_atom(
        &mut self,
        moment: &MomentProblem,
        k: usize,
        atom: &Atom,
        LocalPrimer { jet: primer, hessian }: &LocalPrimer,
        may_slide: bool,
        total_cost: f64,
    ) -> f64 {
        let (size, m, d, cost) = (self.step.len(), moment.basis.inputs, &atom.direction[..], atom.cost);
        let (jacobian, side) = (&mut self.jacobian, &mut self.step);
        let functions = &self.functions[k * self.slopes.len()..][..self.slopes.len()];
        let (of_cost, of_place) = (moment.rows() + 2 * k, moment.rows() + 2 * k + 1);
        // How the direction turns to answer the present primer, and how fast it turns as the atom slides.
        let (turn, turn_rate) = (hessian.times(d, &primer.value), hessian.times(d, &primer.slope));
        for (i, (row, slopes)) in functions.chunks_exact(m).zip(self.slopes.chunks_exact(m)).enumerate() {
            let (column, column_rate) = (dot(row, d), dot(slopes, d) + dot(row, &turn_rate));
            self.primal_residual[i] -= cost * column;
            side[i] -= cost * dot(row, &turn);
            (jacobian[i * size + of_cost], jacobian[of_cost * size + i]) = (column, column);
            if may_slide {
                (jacobian[i * size + of_place], jacobian[of_place * size + i]) = (cost * column_rate, column_rate);
            }
            if !hessian.is_zero() {
                let turned_row = hessian.times(d, row);
                for (entry, other) in jacobian[i * size..].iter_mut().zip(functions.chunks_exact(m)) {
                    *entry += cost * dot(other, &turned_row);
                }
            }
        }
        side[of_cost] = 1.0 - dot(d, &primer.value);
        jacobian[of_place * size + of_place] = -1.0;
        if may_slide {
            jacobian[of_cost * size + of_place] = dot(d, &primer.slope);
            // At a peak this is negative. Elsewhere, flipping it still leads uphill.
            jacobian[of_place * size + of_place] = -(dot(d, &primer.curvature) + dot(&primer.slope, &turn_rate)).abs();
            side[of_place] = -dot(d, &primer.slope) - dot(&turn, &primer.slope);
        }
        let misdirection = dot(&turn, &primer.value).abs().min(dense::max_abs(&turn));
        let offset = larger(larger(side[of_place].abs(), misdirection), dense::max_abs(&turn) * cost / total_cost);
        larger(side[of_cost].abs(), OFFSET_WEIGHT * offset)
    }

    #[inline(always)]
    fn solve(&mut self, rows: usize, residual: f64) -> bool {
        let (size, proximal) = (self.step.len(), (PROXIMAL * residual).clamp(LEAST_PROXIMAL, PROXIMAL));
        for i in 0..size {
            self.jacobian[i * size + i] += if i < rows { proximal } else { -proximal };
        }
        residual.is_finite() && dense::solve_in_place(&mut self.jacobian, &mut self.step, size)
    }

    /// Takes as much of the step as the trust region allows and keeps every cost and slack above zero.
    #[inline(always)]
    fn advance(&self, moment: &MomentProblem, support: &mut Support, y: &mut [f64]) -> Step {
        let count = support.atoms.len();
        let (dual_step, rest) = self.step.split_at(moment.rows());
        let (atom_steps, slack_steps) = rest.split_at(2 * count);
        let furthest_slide = atom_steps.chunks_exact(2).fold(0.0, |most, pair| larger(most, pair[1].abs()));
        let dual_change = dense::max_abs(dual_step) / (LONGEST_CHANGE * dense::max_abs(y));
        let mut length = 1.0 / larger(1.0, larger(furthest_slide / LONGEST_SLIDE, dual_change));

        let costs = support.atoms.iter().map(|atom| atom.cost).zip(atom_steps.iter().step_by(2));
        let slacks = support.slacks.iter().map(|slack| slack.1).zip(slack_steps);
        let mut emptied = None;
        for (index, (value, step)) in costs.chain(slacks).enumerate() {
            if value + length * step < -ZERO_COST {
                (length, emptied) = (value / -step, Some(index));
            }
        }
        if emptied.is_none() && length < SHORTEST_STEP {
            return Step::Refused;
        }
        dense::add_scaled(y, length, dual_step);
        for (k, atom) in support.atoms.iter_mut().enumerate() {
            let before = atom.x;
            atom.x = (before + length * atom_steps[2 * k + 1]).clamp(-1.0, 1.0);
            atom.cost = larger(0.0, atom.cost + length * atom_steps[2 * k]);
            self.steer(moment, k, atom, length, atom.x - before);
        }
        for (slack, step) in support.slacks.iter_mut().zip(slack_steps) {
            slack.1 = larger(0.0, slack.1 + length * step);
        }
        match emptied {
            None => return Step::Taken,
            Some(index) if index < count => drop(support.atoms.remove(index)),
            Some(index) => drop(support.slacks.remove(index - count)),
        }
        Step::Dropped
    }

    /// Turns the k-th atom, if it is steered, after a step of this `length` in which it slid by `slid`.
    #[inline(always)]
    fn steer(&self, moment: &MomentProblem, k: usize, atom: &mut Atom, length: f64, slid: f64) {
        let (local, entries) = (&self.primers[k], self.slopes.len());
        if local.hessian.is_zero() {
            return;
        }
        let mut primer = local.jet.value.clone();
        for (row, &change) in self.functions[k * entries..][..entries].chunks_exact(primer.len()).zip(&self.step) {
            dense::add_scaled(&mut primer, change, row);
        }
        dense::scale(&mut primer, length);
        dense::add_scaled(&mut primer, slid, &local.jet.slope);
        let turn = local.hessian.times(&atom.direction, &primer);
        dense::add_scaled(&mut atom.direction, 1.0 / larger(1.0, dense::max_abs(&turn) / LONGEST_CHANGE), &turn);
        moment.gauge(atom.segment).normalise(atom.channel, &mut atom.direction);
    }
}

/// Whether an atom may slide. One at an edge may if the primer rises inward, or beyond the edge, where it is then put.
#[inline(always)]
fn release(moment: &MomentProblem, atom: &mut Atom, y: &[f64]) -> bool {
    if atom.x.abs() < 1.0 || rises_inward(moment, atom.segment, atom.x, y, &atom.direction) {
        return true;
    }
    match moment.neighbour(atom.segment, atom.x) {
        Some(next) if rises_inward(moment, next, -atom.x, y, &atom.direction) => {
            (atom.segment, atom.x) = (next, -atom.x);
            true
        }
        _ => false,
    }
}

#[inline(always)]
fn rises_inward(moment: &MomentProblem, segment: usize, edge: f64, y: &[f64], direction: &[f64]) -> bool {
    -edge * moment.slope_at_edge(segment, edge, y, direction) > ZERO_SLOPE
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::influence::Preparation;
    use crate::solver::controls::Impulse;
    use crate::solver::moment::{Precomputed, extract};
    use crate::{Cost, Function, Linear, Model, Problem};

    /// Newton's method from these impulses and this costate, for x' = B(t) u from 0 to `target` on [0, 1].
    fn polished(b: Function, target: &[f64], p: f64, guess: &[Impulse], costate: &[f64]) -> (Outcome, Vec<Impulse>) {
        let n = target.len();
        let builder = Problem::builder(Model::linear(Linear::new(vec![0.0; n * n], b))).end(1.0).cost(Cost::norm(p));
        let problem = builder.initial(vec![0.0; n]).target(target.to_vec()).build().unwrap();
        let tables = Precomputed::new(&problem, &Preparation::Nothing).unwrap();
        let moment = tables.moment_problem(&problem);
        let mut support = Support { atoms: extract::atoms(&moment, guess), ..Support::default() };
        let outcome = Newton::default().solve_kkt(&moment, &mut support, &mut moment.scaled_dual(costate), usize::MAX);
        (outcome, extract::impulses(&moment, &support, moment.cost_scale))
    }

    #[test]
    fn slides_an_atom_to_the_peak_in_a_few_steps() {
        let b = Function::scalar(|t| t * (1.0 - t));
        let (outcome, impulses) = polished(b, &[1.0], 1.0, &[Impulse::new(0.4, [3.0])], &[3.5]);
        assert!(outcome.has_converged && outcome.steps <= 6, "{}", outcome.steps);
        assert!((impulses[0].time - 0.5).abs() < 1e-11 && (impulses[0].u[0] - 4.0).abs() < 1e-13);
    }

    #[test]
    fn steers_an_atom_under_every_smooth_norm() {
        // B is a peak at t = 0.3 times the identity, so the optimum is the target itself, then.
        for p in [1.5, 2.0, 4.0] {
            let b = Function::new(4, |t, out| [out[0], out[3]] = [1.0 - (t - 0.3).powi(2); 2]);
            let costate = p_norm::gradient(&[0.7, 0.75], p);
            let (outcome, impulses) = polished(b, &[0.6, 0.8], p, &[Impulse::new(0.35, [0.7, 0.75])], &costate);
            assert!(outcome.has_converged && outcome.steps <= 8, "{p}: {}", outcome.steps);
            assert!((impulses[0].time - 0.3).abs() < 1e-10 && (impulses[0].u[1] - 0.8).abs() < 1e-13);
        }
    }

    #[test]
    fn holds_an_atom_at_an_edge_and_drops_one_that_is_not_needed() {
        let guess = [Impulse::new(0.0, [0.01]), Impulse::new(1.0, [0.45])];
        let b = Function::scalar(|t| 1.9 + (t - 0.4).powi(2) / 3.6);
        let (outcome, impulses) = polished(b, &[1.0], 1.0, &guess, &[0.5]);
        assert!(outcome.has_converged && impulses.len() == 1, "{impulses:?}");
        assert!(impulses[0].time == 1.0 && (impulses[0].u[0] - 0.5).abs() < 1e-13);
    }
}
