//! One measure's part of the interior-point method: its matrices, its block of the Schur complement, its step.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatRef, Par};

use super::inequality::Inequality;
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
    /// The cost less what the prices pay, at each point.
    net_cost: Vec<f64>,
    /// L^-1 times the right side of this block's equations.
    pub side: Vec<f64>,
    is_corrector: bool,
}

impl<'a> Block<'a> {
    /// Starts at a smooth measure, on the central path of the barrier parameter `centre`.
    pub fn new(measure: &'a Measure, centre: f64) -> Self {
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
                    aim: square(),
                    ratio: square(),
                    work: square(),
                });
            }
        }
        // With this mass the multipliers start at the size of the cost.
        let order: usize = inequalities.iter().map(|inequality| inequality.z.nrows()).sum();
        let mass = centre * order as f64 / dense::max_abs(&measure.cost).max(1.0);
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
            add_scaled(&mut inequality.x, centre, &inequality.z_inverse);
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
            net_cost: Vec::new(),
            side: Vec::new(),
            is_corrector: false,
        }
    }

    /// The sum of the sizes of the matrices.
    pub fn order(&self) -> usize {
        self.inequalities.iter().map(|inequality| inequality.z.nrows()).sum()
    }

    /// The sum of X . Z after steps of these lengths.
    pub fn complementarity(&self, of_z: f64, of_x: f64) -> f64 {
        let term = |q: &Inequality| {
            let after = if of_z + of_x == 0.0 {
                0.0
            } else {
                of_z * inner(&q.x, &q.z_step)
                    + of_x * inner(&q.x_step, &q.z)
                    + of_z * of_x * inner(&q.x_step, &q.z_step)
            };
            inner(&q.x, &q.z) + after
        };
        self.inequalities.iter().map(term).sum()
    }

    /// Takes in the prices, and returns how far the sums of squares are from the net cost.
    pub fn price(&mut self, prices: &[f64]) -> f64 {
        self.net_cost = self.measure.net_cost(prices);
        dense::max_abs(&self.excess(|inequality| &inequality.x)) / dense::max_abs(&self.measure.cost).max(1.0)
    }

    /// The polynomials of the chosen Gram matrices less the net cost, at the points.
    fn excess(&self, gram: impl for<'b> Fn(&'b Inequality) -> &'b Mat<f64>) -> Vec<f64> {
        let mut series = vec![0.0; self.weights.len()];
        self.inequalities.iter().for_each(|inequality| inequality.add_adjoint(gram(inequality), &mut series));
        dense::difference(&self.measure.nodal.values(&series), &self.net_cost)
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

    /// Sets the right side: for the predictor, or with a `centre` for the corrector, which allows for the product
    /// of the predictor's steps.
    pub fn aim(&mut self, centre: Option<f64>) {
        self.is_corrector = centre.is_some();
        self.side = self.net_cost.iter().map(|cost| -cost).collect();
        if let Some(centre) = centre {
            for q in &mut self.inequalities {
                matmul(q.aim.as_mut(), Accum::Replace, q.x_step.as_ref(), q.ratio.as_ref(), -1.0, Par::Seq);
                add_scaled(&mut q.aim, centre, &q.z_inverse);
            }
            self.side = self.excess(|inequality| &inequality.aim);
        }
        solve_lower(&self.factor, &mut self.side);
    }

    /// Finds this block's step from that of the prices.
    pub fn find_step(&mut self, price_step: &[f64]) {
        self.step.clone_from(&self.side);
        for (k, &row) in self.measure.rows.iter().enumerate() {
            dense::add_scaled(&mut self.step, price_step[row], self.reduced.col_as_slice(k));
        }
        solve_upper(&self.factor, &mut self.step);
        let moments = self.measure.nodal.moments(&self.step);
        for q in &mut self.inequalities {
            // The step of X is aim - X - X dZ Z^-1, made symmetric (the HKM direction).
            Inequality::form(q.pencil, q.localiser, &moments, &mut q.z_step);
            multiply(q.ratio.as_mut(), q.z_step.as_ref(), q.z_inverse.as_ref());
            matmul(
                q.aim.as_mut(),
                if self.is_corrector { Accum::Add } else { Accum::Replace },
                q.x.as_ref(),
                q.ratio.as_ref(),
                -1.0,
                Par::Seq,
            );
            q.x_step.copy_from(q.aim.transpose());
            for j in 0..q.x.ncols() {
                let terms = q.aim.col_as_slice(j).iter().zip(q.x.col_as_slice(j));
                q.x_step
                    .col_as_slice_mut(j)
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(step, (aim, x))| *step = (*step + aim) / 2.0 - x);
            }
        }
    }

    /// Shortens the steps of Z and of X until this block stays inside its cones.
    pub fn limit(&mut self, lengths: (f64, f64)) -> (f64, f64) {
        let moments = [&self.weights, &self.step].map(|weights| self.measure.nodal.moments(weights));
        self.inequalities.iter_mut().fold(lengths, |lengths, q| q.limit(lengths, &moments, self.is_corrector))
    }

    pub fn advance(&mut self, of_z: f64, of_x: f64) {
        dense::add_scaled(&mut self.weights, of_z, &self.step);
        for q in &mut self.inequalities {
            add_scaled(&mut q.z, of_z, &q.z_step);
            add_scaled(&mut q.x, of_x, &q.x_step);
        }
    }

    /// The products of the columns of `matrix` with `vector`.
    pub fn project(matrix: &Mat<f64>, vector: &[f64]) -> impl Iterator<Item = f64> {
        let vector = MatRef::from_column_major_slice(vector, vector.len(), 1).col(0);
        (0..matrix.ncols()).map(move |k| matrix.col(k).transpose() * vector)
    }
}
