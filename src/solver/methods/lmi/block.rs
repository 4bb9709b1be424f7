//! One measure's part of the interior-point method: its matrices, its block of the Schur complement, its step.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatRef, Par};

use super::inequality::Inequality;
pub use super::inequality::StepLengths;
use super::kernels::{add_scaled, factor_nearly_definite, inner, multiply, solve_lower, solve_upper};
use super::program::Measure;
use crate::dense;

/// Room for forming a block of the Schur complement, which the measures on one thread share.
#[derive(Default)]
pub struct Scratch([Vec<f64>; 3]);

pub struct Block<'a> {
    pub measure: &'a Measure,
    pub weights: Vec<f64>,
    step: Vec<f64>,
    inequalities: Vec<Inequality<'a>>,
    /// The Schur block H, its Cholesky factor L, and L^-1 times the coefficients.
    hessian: Mat<f64>,
    factor: Mat<f64>,
    pub reduced: Mat<f64>,
    /// c - A'y at each point.
    reduced_cost: Vec<f64>,
    /// L^-1 times the right-hand side of this block's equations.
    pub rhs: Vec<f64>,
    is_corrector: bool,
}

impl<'a> Block<'a> {
    /// Starts at a smooth measure, on the central path of the barrier parameter `barrier`.
    pub fn new(measure: &'a Measure, barrier: f64) -> Self {
        let (cone, nodal, unknowns) = (&measure.cone, &measure.nodal, measure.cost.len());
        let mut inequalities = Vec::new();
        for pencil in &cone.pencils {
            for localiser in &nodal.localisers {
                let square = || Mat::zeros(pencil.size * localiser.size(), pencil.size * localiser.size());
                inequalities.push(Inequality {
                    pencil,
                    localiser,
                    z: square(),
                    z_inverse: square(),
                    z_step: square(),
                    x: square(),
                    x_step: square(),
                    target: square(),
                    ratio: square(),
                    work: square(),
                });
            }
        }
        // With this mass the multipliers start at the size of the cost.
        let order: usize = inequalities.iter().map(|inequality| inequality.z.nrows()).sum();
        let mass = barrier * order as f64 / dense::max_abs(&measure.cost).max(1.0);
        let uniform = nodal.uniform();
        let weights: Vec<f64> = cone
            .components
            .iter()
            .flat_map(|part| uniform.iter().map(move |weight| mass * part.interior * weight))
            .collect();
        let moments = nodal.moments(&weights);
        for inequality in &mut inequalities {
            Inequality::form(inequality.pencil, inequality.localiser, &moments, &mut inequality.z);
            inequality.invert();
            add_scaled(&mut inequality.x, barrier, &inequality.z_inverse);
        }
        let square = || Mat::zeros(unknowns, unknowns);
        Self {
            measure,
            step: vec![0.0; unknowns],
            weights,
            inequalities,
            hessian: square(),
            factor: square(),
            reduced: measure.coefficients.clone(),
            reduced_cost: Vec::new(),
            rhs: Vec::new(),
            is_corrector: false,
        }
    }

    /// The sum of the sizes of the matrices.
    pub fn order(&self) -> usize {
        self.inequalities.iter().map(|inequality| inequality.z.nrows()).sum()
    }

    /// The sum of X . Z after steps of these lengths.
    pub fn complementarity(&self, StepLengths { primal: of_z, dual: of_x }: StepLengths) -> f64 {
        let term = |inequality: &Inequality| {
            let after = if of_z + of_x == 0.0 {
                0.0
            } else {
                of_z * inner(&inequality.x, &inequality.z_step)
                    + of_x * inner(&inequality.x_step, &inequality.z)
                    + of_z * of_x * inner(&inequality.x_step, &inequality.z_step)
            };
            inner(&inequality.x, &inequality.z) + after
        };
        self.inequalities.iter().map(term).sum()
    }

    /// Takes in the dual, and returns how far the sums of squares are from the reduced cost.
    pub fn dual_residual(&mut self, dual: &[f64]) -> f64 {
        self.reduced_cost = self.measure.reduced_cost(dual);
        dense::max_abs(&self.excess(|inequality| &inequality.x)) / dense::max_abs(&self.measure.cost).max(1.0)
    }

    /// The polynomials of the chosen Gram matrices less the reduced cost, at the points.
    fn excess(&self, gram: impl for<'b> Fn(&'b Inequality) -> &'b Mat<f64>) -> Vec<f64> {
        let mut series = vec![0.0; self.weights.len()];
        self.inequalities.iter().for_each(|inequality| inequality.add_adjoint(gram(inequality), &mut series));
        dense::difference(&self.measure.nodal.values(&series), &self.reduced_cost).into_vec()
    }

    /// Forms and factors H: for each inequality, Hadamard products of P X P' and P Z^-1 P'.
    pub fn factorise(&mut self, scratch: &mut Scratch) -> bool {
        let points = self.measure.nodal.points;
        self.hessian.fill(0.0);
        for inequality in &mut self.inequalities {
            if !inequality.invert() {
                return false;
            }
            let size = inequality.pencil.size * points;
            scratch.0.iter_mut().for_each(|buffer| buffer.resize(buffer.len().max(size * size), 0.0));
            let [half, of_x, of_z] = scratch.0.each_mut().map(|buffer| &mut buffer[..size * size]);
            for (matrix, full) in [(&inequality.x, &mut *of_x), (&inequality.z_inverse, &mut *of_z)] {
                inequality.localiser.at_points(matrix, half, full);
            }
            for &(first, a, b, alpha) in &inequality.pencil.entries {
                for &(second, e, f, beta) in inequality.pencil.entries.iter().filter(|entry| entry.0 <= first) {
                    for j in 0..points {
                        let top = if first == second { j } else { 0 };
                        let target =
                            &mut self.hessian.col_as_slice_mut(second * points + j)[first * points..][top..points];
                        let (x, z) = (
                            &of_x[(e * points + j) * size + b * points + top..],
                            &of_z[(f * points + j) * size + a * points + top..],
                        );
                        target
                            .iter_mut()
                            .zip(x.iter().zip(z))
                            .for_each(|(entry, (x, z))| *entry += alpha * beta * x * z);
                    }
                }
            }
        }
        if !factor_nearly_definite(&self.hessian, &mut self.factor) {
            return false;
        }
        self.reduced.copy_from(&self.measure.coefficients);
        solve_lower_triangular_in_place(self.factor.as_ref(), self.reduced.as_mut(), Par::Seq);
        true
    }

    /// Sets the right-hand side: for the predictor, or with a `barrier` for the corrector, which allows for the product
    /// of the predictor's steps.
    pub fn set_rhs(&mut self, barrier: Option<f64>) {
        self.is_corrector = barrier.is_some();
        self.rhs = self.reduced_cost.iter().map(|cost| -cost).collect();
        if let Some(barrier) = barrier {
            for inequality in &mut self.inequalities {
                matmul(
                    inequality.target.as_mut(),
                    Accum::Replace,
                    inequality.x_step.as_ref(),
                    inequality.ratio.as_ref(),
                    -1.0,
                    Par::Seq,
                );
                add_scaled(&mut inequality.target, barrier, &inequality.z_inverse);
            }
            self.rhs = self.excess(|inequality| &inequality.target);
        }
        solve_lower(&self.factor, &mut self.rhs);
    }

    /// Finds this block's step from that of the dual.
    pub fn find_step(&mut self, dual_step: &[f64]) {
        self.step.clone_from(&self.rhs);
        for (k, &row) in self.measure.rows.iter().enumerate() {
            dense::add_scaled(&mut self.step, dual_step[row], self.reduced.col_as_slice(k));
        }
        solve_upper(&self.factor, &mut self.step);
        let moments = self.measure.nodal.moments(&self.step);
        for inequality in &mut self.inequalities {
            // The step of X is target - X - X dZ Z^-1, made symmetric (the HKM direction).
            Inequality::form(inequality.pencil, inequality.localiser, &moments, &mut inequality.z_step);
            multiply(inequality.ratio.as_mut(), inequality.z_step.as_ref(), inequality.z_inverse.as_ref());
            matmul(
                inequality.target.as_mut(),
                if self.is_corrector { Accum::Add } else { Accum::Replace },
                inequality.x.as_ref(),
                inequality.ratio.as_ref(),
                -1.0,
                Par::Seq,
            );
            inequality.x_step.copy_from(inequality.target.transpose());
            for j in 0..inequality.x.ncols() {
                let terms = inequality.target.col_as_slice(j).iter().zip(inequality.x.col_as_slice(j));
                inequality
                    .x_step
                    .col_as_slice_mut(j)
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(step, (target, x))| *step = (*step + target) / 2.0 - x);
            }
        }
    }

    /// Shortens the steps of Z and of X until this block stays inside its cones.
    pub fn limit(&mut self, lengths: StepLengths) -> StepLengths {
        let moments = [&self.weights, &self.step].map(|weights| self.measure.nodal.moments(weights));
        self.inequalities
            .iter_mut()
            .fold(lengths, |lengths, inequality| inequality.limit(lengths, &moments, self.is_corrector))
    }

    pub fn advance(&mut self, StepLengths { primal: of_z, dual: of_x }: StepLengths) {
        dense::add_scaled(&mut self.weights, of_z, &self.step);
        for inequality in &mut self.inequalities {
            add_scaled(&mut inequality.z, of_z, &inequality.z_step);
            add_scaled(&mut inequality.x, of_x, &inequality.x_step);
        }
    }

    /// Subtracts `matrix`' `vector` from the entries of `rows` that are this measure's equalities.
    pub fn subtract_from_rows(&self, rows: &mut [f64], matrix: &Mat<f64>, vector: &[f64]) {
        let vector = MatRef::from_column_major_slice(vector, vector.len(), 1).col(0);
        self.measure.rows.iter().enumerate().for_each(|(k, &row)| rows[row] -= matrix.col(k).transpose() * vector);
    }
}
