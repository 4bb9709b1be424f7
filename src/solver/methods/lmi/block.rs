//! One measure's part of the interior-point method: its matrices, its block of the Schur complement, its step.

use prefetch_index::prefetch_index;

use super::inequality::{Aim, Inequality, Workspace};
pub use super::inequality::{Complementarity, StepLengths};
use super::localising::{Folding, Nodal};
use super::matrix::{Matrix, padded};
use super::program::Measure;
use crate::dense::{self, vectorised};

/// Under this barrier parameter Z is too nearly singular for a corrector or a kernel by the recurrence. Empirical.
const FINE_BARRIER: f64 = 1e-7;

/// The numbers in a line of the cache; and how many of a list are prefetched. The processor finds the rest by itself.
const CACHE_LINE: usize = 8;
const PREFETCHED: usize = 256;

/// A pass over all blocks.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    Advance,
    Factorise,
    Correct,
    Step,
}

/// Room that the measures on one thread share.
#[derive(Default)]
pub struct Scratch {
    hessian: Matrix,
    /// Each block of X and of Z^-1, at the points.
    at_points: [Vec<Matrix>; 2],
    folding: Folding,
    work: Workspace,
}

pub struct Block<'a> {
    pub measure: &'a Measure,
    /// The measure and its step, each as weights at the points and as moments.
    pub weights: Vec<f64>,
    moments: Vec<f64>,
    step: Vec<f64>,
    step_moments: Vec<f64>,
    inequalities: Vec<Inequality<'a>>,
    /// The Cholesky factor L of the Schur block H, with A L^-T for a border.
    factor: Matrix,
    /// c - A'y at each point.
    reduced_cost: Vec<f64>,
    /// L^-1 times the right-hand side of this block's equations.
    rhs: Vec<f64>,
    aim: Aim,
}

impl<'a> Block<'a> {
    /// Starts at a smooth measure, on the central path of the barrier parameter `barrier`.
    pub fn new(measure: &'a Measure, barrier: f64, scratch: &mut Scratch) -> Self {
        let (cone, nodal) = (&measure.cone, &measure.nodal);
        let of_pencil = |pencil| nodal.localisers.iter().map(move |localiser| Inequality::new(pencil, localiser));
        let mut inequalities: Vec<Inequality> = cone.pencils.iter().flat_map(of_pencil).collect();
        // With this mass the multipliers start at the size of the cost.
        let order: usize = inequalities.iter().map(Inequality::order).sum();
        let mass = barrier * order as f64 / dense::max_abs(&measure.cost).max(1.0);
        let uniform = nodal.uniform();
        let weights: Vec<f64> = cone
            .components
            .iter()
            .flat_map(|part| uniform.iter().map(move |weight| mass * part.interior * weight))
            .collect();
        let moments = nodal.moments(&weights);
        for inequality in &mut inequalities {
            inequality.invert(&moments, &mut scratch.work);
            inequality.x.add_scaled(barrier, &inequality.z_inverse);
        }
        // What a block keeps is allocated now and never moved, so that a pass over many blocks reads memory in order.
        let unknowns = weights.len();
        Self {
            measure,
            weights,
            moments,
            step: vec![0.0; unknowns],
            step_moments: vec![0.0; unknowns],
            inequalities,
            factor: Matrix::zeros(padded(unknowns) + measure.rows.len(), unknowns),
            reduced_cost: vec![0.0; unknowns],
            rhs: vec![0.0; unknowns],
            aim: Aim::default(),
        }
    }

    /// Asks for what a pass reads of this block to be brought into the cache, and does not wait for it.
    pub fn prefetch(&self, pass: Pass) {
        let fetch = |list: &[f64], is_read: bool| {
            let length = if is_read { list.len().min(PREFETCHED) + CACHE_LINE - 1 } else { 0 };
            (0..length).step_by(CACHE_LINE).for_each(|index| prefetch_index(list, index));
        };
        let reads_the_measure = matches!(pass, Pass::Advance | Pass::Factorise);
        for list in [&self.weights, &self.moments, &self.step, &self.step_moments, &self.reduced_cost, &self.rhs] {
            fetch(list, true);
        }
        fetch(self.factor.entries(), pass != Pass::Advance);
        for inequality in &self.inequalities {
            fetch(inequality.x.entries(), pass != Pass::Correct);
            fetch(inequality.z_inverse.entries(), pass != Pass::Advance);
            fetch(inequality.target.entries(), pass != Pass::Factorise);
        }
        fetch(&self.measure.cost, reads_the_measure);
        (0..self.measure.rows.len()).for_each(|k| fetch(self.measure.coefficients.col_as_slice(k), reads_the_measure));
    }

    /// The points, if this is a scalar measure of so many that the recurrences pay.
    fn many_places(&self) -> Option<&'a [f64]> {
        self.measure.nodal.many_places().filter(|_| self.measure.cone.components.len() == 1)
    }

    /// The sum of the sizes of the matrices.
    pub fn order(&self) -> usize {
        self.inequalities.iter().map(Inequality::order).sum()
    }

    pub fn complementarity(&self) -> Complementarity {
        self.inequalities
            .iter()
            .map(|inequality| inequality.complementarity)
            .fold(Default::default(), Complementarity::plus)
    }

    /// Takes in the dual, and returns how far the sums of squares are from the reduced cost.
    pub fn dual_residual(&mut self, dual: &[f64]) -> f64 {
        self.reduced_cost.copy_from_slice(&self.measure.reduced_cost(dual));
        dense::max_abs(&self.excess(|inequality| &inequality.x)) / dense::max_abs(&self.measure.cost).max(1.0)
    }

    /// The polynomials of the chosen Gram matrices less the reduced cost, at the points.
    fn excess(&self, gram: impl for<'b> Fn(&'b Inequality) -> &'b Matrix) -> Vec<f64> {
        let mut series = vec![0.0; self.weights.len()];
        self.inequalities.iter().for_each(|inequality| inequality.add_adjoint(gram(inequality), &mut series));
        let mut excess = self.measure.nodal.values(&series);
        dense::add_scaled(&mut excess, -1.0, &self.reduced_cost);
        excess
    }

    /// Forms and factors H: for each inequality, Hadamard products of P X P' and P Z^-1 P'.
    pub fn factorise(&mut self, Scratch { hessian, at_points, folding, work }: &mut Scratch) -> bool {
        let (Measure { coefficients, rows, nodal, .. }, unknowns) = (self.measure, self.weights.len());
        // The last corrector has shown whether the barrier is still wide enough.
        let places = self.many_places().filter(|_| self.aim.by_recurrence || !self.aim.is_corrector);
        hessian.clear_lower(padded(unknowns) + rows.len(), unknowns);
        for inequality in &mut self.inequalities {
            if !inequality.invert(&self.moments, work) {
                return false;
            }
            inequality.localiser.at_points(&inequality.x, folding, &mut at_points[0]);
            if let Some(places) = places {
                add_products_with_kernel(inequality, nodal, places, &at_points[0][0], hessian);
                continue;
            }
            inequality.localiser.at_points(&inequality.z_inverse, folding, &mut at_points[1]);
            vectorised(
                #[inline(always)]
                || add_hadamard_products(inequality, at_points, hessian),
            );
        }
        for k in 0..rows.len() {
            for (j, &entry) in coefficients.col_as_slice(k).iter().enumerate() {
                hessian.column_mut(j)[padded(unknowns) + k] = entry;
            }
        }
        self.factor.factorise_nearly_definite(hessian)
    }

    /// Appends this block's term of the Schur complement, A H^-1 A' on its own rows, column after column.
    pub fn append_schur_term(&self, Scratch { hessian: term, .. }: &mut Scratch, terms: &mut Vec<f64>) {
        term.set_square_of_border(&self.factor, false);
        (0..term.columns()).for_each(|k| terms.extend_from_slice(term.column(k)));
    }

    /// Sets the right-hand side: for the predictor, or with a `barrier` for the corrector.
    pub fn set_rhs(&mut self, barrier: Option<f64>) {
        let by_recurrence = self.many_places().is_some() && barrier.is_none_or(|barrier| barrier > FINE_BARRIER);
        self.aim = Aim { is_corrector: barrier.is_some(), by_recurrence };
        if let Some(barrier) = barrier {
            for inequality in &mut self.inequalities {
                inequality.target.add_scaled(barrier, &inequality.z_inverse);
            }
            let excess = self.excess(|inequality| &inequality.target);
            self.rhs.copy_from_slice(&excess);
        } else {
            self.rhs.clone_from(&self.reduced_cost);
            dense::scale(&mut self.rhs, -1.0);
        }
        self.factor.solve_lower(&mut self.rhs);
    }

    /// Finds this block's step from that of the dual, and shortens `lengths` until it stays inside its cones.
    pub fn find_step(&mut self, dual_step: &[f64], lengths: StepLengths, scratch: &mut Scratch) -> StepLengths {
        let own: dense::Vector = self.measure.rows.iter().map(|&row| dual_step[row]).collect();
        self.step.clear();
        self.step.extend(self.rhs.iter().enumerate().map(|(j, side)| side + dense::dot(&own, self.factor.border(j))));
        self.factor.solve_upper(&mut self.step);
        self.step_moments.copy_from_slice(&self.measure.nodal.moments(&self.step));
        self.inequalities.iter_mut().fold(lengths, |lengths, inequality| {
            inequality.step([&self.moments, &self.step_moments], self.aim, lengths, &mut scratch.work)
        })
    }

    /// Along the corrector.
    pub fn advance(&mut self, StepLengths { primal, dual }: StepLengths) {
        dense::add_scaled(&mut self.weights, primal, &self.step);
        dense::add_scaled(&mut self.moments, primal, &self.step_moments);
        for inequality in &mut self.inequalities {
            inequality.x.add_scaled(dual, &inequality.target);
        }
    }

    /// Subtracts A w from the `rows` of the program.
    pub fn subtract_effect(&self, rows: &mut [f64]) {
        for (k, &row) in self.measure.rows.iter().enumerate() {
            rows[row] -= dense::long_dot(self.measure.coefficients.col_as_slice(k), &self.weights);
        }
    }

    /// The same for A H^-1 times the right-hand side.
    pub fn subtract_rhs(&self, rows: &mut [f64]) {
        let mut own = dense::zeros(self.measure.rows.len());
        self.rhs.iter().enumerate().for_each(|(j, &side)| dense::add_scaled(&mut own, side, self.factor.border(j)));
        self.measure.rows.iter().zip(own).for_each(|(&row, entry)| rows[row] -= entry);
    }
}

/// To the lower triangle of H.
#[inline(always)]
fn add_hadamard_products(inequality: &Inequality, [of_x, of_z]: &[Vec<Matrix>; 2], hessian: &mut Matrix) {
    let (pencil, points) = (inequality.pencil, inequality.localiser.points());
    for &(first, a, b, alpha) in &pencil.entries {
        for &(second, e, f, beta) in pencil.entries.iter().filter(|entry| entry.0 <= first) {
            let (x, z) = (&of_x[b * pencil.size + e], &of_z[a * pencil.size + f]);
            for j in 0..points {
                let top = if first == second { j } else { 0 };
                let target = &mut hessian.column_mut(second * points + j)[first * points..][top..points];
                for (entry, (x, z)) in target.iter_mut().zip(x.column(j)[top..].iter().zip(&z.column(j)[top..])) {
                    *entry += alpha * beta * x * z;
                }
            }
        }
    }
}

/// The same for one scalar measure, with P Z^-1 P' from its generators, in O(d^2).
fn add_products_with_kernel(
    inequality: &Inequality,
    nodal: &Nodal,
    places: &[f64],
    of_x: &Matrix,
    hessian: &mut Matrix,
) {
    let [u, v] = inequality.localiser.generators(&inequality.z_inverse, places);
    let mut series = vec![0.0; places.len()];
    inequality.add_adjoint(&inequality.z_inverse, &mut series);
    let diagonal = nodal.values(&series);
    vectorised(
        #[inline(always)]
        || {
            for j in 0..places.len() {
                let (target, x) = (&mut hessian.column_mut(j)[j..], &of_x.column(j)[j..]);
                target[0] += x[0] * diagonal[j];
                let (later, own) = (u[j + 1..].iter().zip(&v[j + 1..]).zip(&places[j + 1..]), (u[j], v[j], places[j]));
                for ((entry, x), ((u, v), place)) in target[1..].iter_mut().zip(&x[1..]).zip(later) {
                    *entry += x * (u * own.1 - v * own.0) / (place - own.2);
                }
            }
        },
    );
}
