//! Mehrotra's predictor and corrector on the homogeneous self-dual embedding.
//!
//! With slacks s for the rows, multipliers z for them and costates for the states, the embedding adds a weight tau on
//! all constants and a surplus kappa of the dual objective over the primal. It then always has a solution: an optimum,
//! or with tau = 0 a ray. Each iterate is divided by its tau here, so a ray shows as unknowns that grow without limit.
//!
//! Every step is a sum of three solutions of the least squares of `riccati`, with M the scaled rows:
//!
//! - the *descent*, which would take s . z to zero and leave the residuals;
//! - the *repair*, which would take the residuals to zero and leave s . z;
//! - the corrector's own.
//!
//! A change of tau moves along twice the descent plus the repair.

use super::cones::{Cone, Scaled};
use super::riccati::{Fit, Riccati, Terms};
use super::{Offsets, Staircase};
use crate::dense::{self, dot, larger, vectorised};

// All of these are empirical.
/// A step goes this share of the way to the boundary. Where a cone is not symmetric the corrector is cruder.
const STEP_SHARE: f64 = 0.99;
const CAUTIOUS_STEP_SHARE: f64 = 0.95;
/// The residuals must be this much smaller than the gap, as the verifier's allowances are than its tolerance.
const RESIDUAL_SHARE: f64 = 0.1;
/// An optimum under this share of the unit of cost is as good as zero.
const LEAST_OPTIMUM: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Optimum,
    /// The multipliers are a ray, along which the dual objective grows.
    Infeasible,
    /// The unknowns are a ray, along which the cost falls.
    Unbounded,
}

/// An iterate, or a step.
#[derive(Debug, Clone)]
pub struct Point {
    pub unknowns: Vec<f64>,
    costates: Vec<f64>,
    pub s: Vec<f64>,
    pub z: Vec<f64>,
    kappa: f64,
}

impl Point {
    fn advance_primal(&mut self, length: f64, step: &Self) {
        dense::add_scaled(&mut self.unknowns, length, &step.unknowns);
        dense::add_scaled(&mut self.s, length, &step.s);
    }

    fn advance_dual(&mut self, length: f64, step: &Self) {
        dense::add_scaled(&mut self.costates, length, &step.costates);
        dense::add_scaled(&mut self.z, length, &step.z);
        self.kappa += length * step.kappa;
    }
}

/// What an iterate lacks of the rows, of the dynamics and of the dual equations; and its two objectives.
pub struct Residuals {
    rows: Vec<f64>,
    states: Vec<f64>,
    dual: Vec<f64>,
    pub cost: f64,
    pub dual_objective: f64,
}

/// A cone, with where its rows and its scaling start.
#[derive(Clone, Copy)]
struct Placed {
    cone: Cone,
    row: usize,
    scaling: usize,
}

impl Placed {
    #[inline(always)]
    fn rows(self) -> std::ops::Range<usize> {
        self.row..self.row + self.cone.size()
    }

    #[inline(always)]
    fn entries(self) -> std::ops::Range<usize> {
        self.scaling..self.scaling + self.cone.size().pow(2)
    }
}

/// A program with what does not change in its solve, and the scaling at the present iterate.
pub struct Embedding<'a> {
    program: &'a Staircase,
    offsets: &'a Offsets,
    cones: Vec<Placed>,
    /// Where each stage's cones start.
    first_cones: Vec<usize>,
    /// The costs of all unknowns, and the constants of all rows and all next states.
    costs: Vec<f64>,
    row_constants: Vec<f64>,
    state_constants: Vec<f64>,
    /// The rows of each stage without their constants, column after column.
    by_columns: Vec<Vec<f64>>,
    /// How many products s . z there are, with that of tau and kappa.
    pairs: f64,
    scalings: Vec<f64>,
    scaled_point: Vec<f64>,
}

/// Multiplies the rows of one cone, from `first` on in each column, by its scaling. A size that is known to the compiler
/// makes this several times faster.
#[inline(always)]
fn scale_rows<const SIZE: usize>(
    scaling: &[f64],
    first: usize,
    given: &[f64],
    rows: usize,
    columns: &mut [f64],
    height: usize,
) {
    let by_columns: [[f64; SIZE]; SIZE] = std::array::from_fn(|j| std::array::from_fn(|i| scaling[i * SIZE + j]));
    for (column, given) in columns.chunks_exact_mut(height).zip(given.chunks_exact(rows)) {
        let mut sum = [0.0; SIZE];
        for (factors, entry) in by_columns.iter().zip(&given[first..first + SIZE]) {
            sum = std::array::from_fn(|i| sum[i] + factors[i] * entry);
        }
        column[first..first + SIZE].copy_from_slice(&sum);
    }
}

impl<'a> Embedding<'a> {
    pub fn new(program: &'a Staircase, offsets: &'a Offsets) -> Self {
        let (mut cones, mut first_cones, mut row, mut scaling) = (Vec::new(), vec![0], 0, 0);
        let (mut costs, mut row_constants, mut state_constants) = (Vec::new(), Vec::new(), Vec::new());
        for stage in &program.stages {
            for &cone in &stage.cones {
                cones.push(Placed { cone, row, scaling });
                (row, scaling) = (row + cone.size(), scaling + cone.size().pow(2));
            }
            first_cones.push(cones.len());
            let width = stage.form_length() - 1;
            costs.extend(&stage.cost[..width]);
            row_constants.extend(stage.rows.iter().skip(width).step_by(width + 1));
            state_constants.extend(stage.next.iter().skip(width).step_by(width + 1));
        }
        let pairs = 1.0 + cones.iter().filter(|placed| placed.cone.has_barrier()).count() as f64;
        let (scalings, scaled_point) = (vec![0.0; scaling], vec![0.0; row]);
        let by_columns =
            program.stages.iter().map(|stage| dense::transposed(&stage.rows, stage.form_length())).collect();
        Self {
            program,
            offsets,
            by_columns,
            cones,
            first_cones,
            costs,
            row_constants,
            state_constants,
            pairs,
            scalings,
            scaled_point,
        }
    }

    #[inline(always)]
    fn columns(&self, stage: usize) -> impl Iterator<Item = &[f64]> {
        self.by_columns[stage].chunks_exact(self.offsets.rows_of(stage).len().max(1))
    }

    /// The least squares of the slacks. It obeys the dynamics, and so then does every iterate.
    pub fn first_point(&self, riccati: &mut Riccati) -> Point {
        riccati.factorise(|k, columns, height| {
            let rows = self.offsets.rows_of(k).len();
            columns
                .chunks_exact_mut(height)
                .zip(self.columns(k))
                .for_each(|(own, given)| own[..rows].copy_from_slice(given));
        });
        let sides: Vec<f64> = self.row_constants.iter().map(|constant| -constant).collect();
        let terms = Terms { slopes: &vec![0.0; self.costs.len()], shifts: &self.state_constants };
        let Fit { unknowns, residuals: mut s, mut costates } = riccati.solve(&sides, Some(terms));
        let mut z = vec![0.0; s.len()];
        self.cones.iter().for_each(|placed| placed.cone.start(&mut s[placed.rows()], &mut z[placed.rows()], 1.0));
        costates.fill(0.0);
        Point { unknowns, costates, s, z, kappa: 1.0 }
    }

    pub fn residuals(&self, point: &Point) -> Residuals {
        let (n, stages) = (self.program.states, &self.program.stages);
        let mut rows = dense::difference(&self.row_constants, &point.s);
        self.add_rows(&point.unknowns, &mut rows);
        let (mut states, mut dual) = (vec![0.0; point.costates.len()], self.costs.clone());
        vectorised(
            #[inline(always)]
            || {
                for (k, stage) in stages.iter().enumerate() {
                    let (own, length) = (self.offsets.unknowns_of(k), stage.form_length());
                    for (lack, column) in dual[own.clone()].iter_mut().zip(self.columns(k)) {
                        *lack -= dense::long_dot(column, &point.z[self.offsets.rows_of(k)]);
                    }
                    for (i, form) in stage.next.chunks_exact(length).enumerate().filter(|_| k + 1 < stages.len()) {
                        let (next, costate) = (self.offsets.unknowns[k + 2] - n + i, point.costates[k * n + i]);
                        let reached = dot(&form[..length - 1], &point.unknowns[own.clone()]) + form[length - 1];
                        states[k * n + i] = reached - point.unknowns[next];
                        dense::add_scaled(&mut dual[own.clone()], -costate, form);
                        dual[next] += costate;
                    }
                }
            },
        );
        let constant: f64 = stages.iter().map(|stage| stage.cost[stage.form_length() - 1]).sum();
        let cost = constant + dot(&self.costs, &point.unknowns);
        let dual_objective =
            constant - dot(&self.row_constants, &point.z) - dot(&self.state_constants, &point.costates);
        Residuals { rows: rows.into_vec(), states, dual, cost, dual_objective }
    }

    /// Adds what the `unknowns` make of each row.
    fn add_rows(&self, unknowns: &[f64], sums: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for k in 0..self.program.stages.len() {
                    for (&unknown, column) in unknowns[self.offsets.unknowns_of(k)].iter().zip(self.columns(k)) {
                        dense::add_scaled(&mut sums[self.offsets.rows_of(k)], unknown, column);
                    }
                }
            },
        );
    }

    /// The outcome that an iterate is nearest to, and how near.
    pub fn assess(&self, point: &Point, residuals: &Residuals) -> (Outcome, f64) {
        let lacking = residuals.rows.iter().zip(&point.s).map(|(lack, s)| lack.abs() / (1.0 + s.abs()));
        let primal = lacking.fold(0.0, larger);
        // The residuals of the states have no scale, but fall in step with these.
        let of_variables = self
            .program
            .stages
            .iter()
            .enumerate()
            .map(|(k, stage)| dense::max_abs(&residuals.dual[self.offsets.unknowns[k]..][..stage.variables]));
        let dual = of_variables.fold(0.0, larger);
        let (cost, dual_objective) = (residuals.cost, residuals.dual_objective);
        let gap = larger(dot(&point.s, &point.z), (cost - dual_objective).abs()) / cost.abs().max(LEAST_OPTIMUM);
        let as_ray = |residual: f64, growth: f64| if growth > 0.0 { (1.0 + residual) / growth } else { f64::INFINITY };
        let outcomes = [
            (Outcome::Optimum, larger(gap, larger(primal, dual) / RESIDUAL_SHARE)),
            (Outcome::Infeasible, as_ray(dual, dual_objective.min(point.kappa))),
            (Outcome::Unbounded, as_ray(dense::max_abs(&residuals.rows), (-cost).min(point.kappa))),
        ];
        outcomes.into_iter().fold((Outcome::Optimum, f64::INFINITY), |a, b| if b.1 < a.1 { b } else { a })
    }

    /// Scales the cones at a point and factorises. Returns the mean of the products s . z.
    fn linearise(&mut self, riccati: &mut Riccati, point: &Point) -> f64 {
        let mu = (dot(&point.s, &point.z) + point.kappa) / self.pairs;
        for placed in &self.cones {
            let (rows, scaling) = (placed.rows(), &mut self.scalings[placed.entries()]);
            placed.cone.scale(
                &point.s[rows.clone()],
                &point.z[rows.clone()],
                mu,
                scaling,
                &mut self.scaled_point[rows],
            );
        }
        let mut diagonal = vec![0.0; point.s.len()];
        self.cones.iter().for_each(|placed| diagonal[placed.row] = self.scalings[placed.scaling]);
        riccati.factorise(
            #[inline(always)]
            |k, columns, height| self.write_scaled(k, &diagonal, columns, height),
        );
        mu
    }

    /// Writes M for a stage. `diagonal` has the scalings of the cones of one row.
    #[inline(always)]
    fn write_scaled(&self, k: usize, diagonal: &[f64], columns: &mut [f64], height: usize) {
        let (rows, given) = (self.offsets.rows_of(k), &self.by_columns[k]);
        for (column, given) in columns.chunks_exact_mut(height).zip(self.columns(k)) {
            for ((entry, given), factor) in column.iter_mut().zip(given).zip(&diagonal[rows.clone()]) {
                *entry = factor * given;
            }
        }
        for placed in &self.cones[self.first_cones[k]..self.first_cones[k + 1]] {
            let (first, scaling) = (placed.row - rows.start, &self.scalings[placed.entries()]);
            match placed.cone.size() {
                1 => {}
                3 => scale_rows::<3>(scaling, first, given, rows.len(), columns, height),
                4 => scale_rows::<4>(scaling, first, given, rows.len(), columns, height),
                size => {
                    for (column, given) in columns.chunks_exact_mut(height).zip(self.columns(k)) {
                        for (entry, factors) in column[first..].iter_mut().zip(scaling.chunks_exact(size)) {
                            *entry = dot(factors, &given[first..first + size]);
                        }
                    }
                }
            }
        }
    }

    /// Minus E times a value for each row; or minus E' times it.
    fn minus_scaled(&self, values: &[f64], is_transposed: bool) -> Vec<f64> {
        let mut result = vec![0.0; values.len()];
        for placed in &self.cones {
            let (own, target) = (&values[placed.rows()], &mut result[placed.rows()]);
            match (own, &self.scalings[placed.entries()]) {
                (&[value], &[scaling]) => target[0] = -scaling * value,
                (_, scaling) if is_transposed => {
                    scaling.chunks_exact(own.len()).zip(own).for_each(|(row, v)| dense::add_scaled(target, -v, row));
                }
                (_, scaling) => {
                    target.iter_mut().zip(scaling.chunks_exact(own.len())).for_each(|(t, row)| *t = -dot(row, own));
                }
            }
        }
        result
    }

    fn repairing(&self, riccati: &mut Riccati, residuals: &Residuals) -> Fit {
        let terms = Terms { slopes: &residuals.dual, shifts: &residuals.states };
        riccati.solve(&self.minus_scaled(&residuals.rows, false), Some(terms))
    }

    /// The step of a fit that holds so many times the repair. The slacks follow from the rows, so that their residuals
    /// fall exactly as they should.
    fn step_of(&self, fit: Fit, repairs: f64, residuals: &Residuals, kappa: f64) -> Point {
        let mut s: Vec<f64> = residuals.rows.iter().map(|lack| repairs * lack).collect();
        self.add_rows(&fit.unknowns, &mut s);
        let mut z = self.minus_scaled(&fit.residuals, true);
        for placed in &self.cones {
            match placed.cone {
                Cone::Zero => s[placed.row] = 0.0,
                Cone::Free => z[placed.row] = 0.0,
                _ => {}
            }
        }
        Point { unknowns: fit.unknowns, costates: fit.costates, s, z, kappa }
    }

    /// One over the longest step, from `floor` up, for the slacks and for the multipliers.
    fn shortenings(&self, point: &Point, step: &Point, floor: f64) -> [f64; 2] {
        self.cones.iter().fold([floor; 2], |[primal, dual], placed| {
            [
                placed.cone.shortening(&point.s[placed.rows()], &step.s[placed.rows()], primal),
                placed.cone.dual().shortening(&point.z[placed.rows()], &step.z[placed.rows()], dual),
            ]
        })
    }

    /// The longest step, in the units in which tau changes by `tau`, up to 1 / `share`; times that share.
    fn length(&self, point: &Point, step: &Point, tau: f64, share: f64) -> f64 {
        let [primal, dual] = self.shortenings(point, step, larger(0.0, share + tau));
        share / larger(share, larger(larger(primal, dual), -step.kappa / point.kappa) - tau)
    }

    /// Whether a step could be taken.
    pub fn take_step(&mut self, riccati: &mut Riccati, point: &mut Point, residuals: &Residuals) -> bool {
        let (mu, kappa) = (self.linearise(riccati, point), point.kappa);
        let l = &self.scaled_point;
        let descent = riccati.solve(&l.iter().map(|entry| -entry).collect::<Vec<f64>>(), None);
        let repair = self.repairing(riccati, residuals);
        let mut predictor = descent.clone();
        predictor.add(1.0, &repair);
        let mut of_tau = descent;
        of_tau.add(1.0, &predictor);

        // The equation of kappa gives the change of tau. `closing` is the share of the residuals to remove, and
        // `product` the change that is wanted in tau kappa.
        let weighted_constants = self.minus_scaled(&self.row_constants, false);
        let stiffness = kappa + l.iter().zip(&of_tau.residuals).map(|(l, rho)| (l - rho).powi(2)).sum::<f64>();
        let with_tau = |mut fit: Fit, closing: f64, product: f64| {
            let widening = dot(&self.costs, &fit.unknowns)
                + dot(&weighted_constants, &fit.residuals)
                + dot(&self.state_constants, &fit.costates);
            let tau = (closing * (kappa + residuals.cost - residuals.dual_objective) + product + widening) / stiffness;
            fit.add(tau, &of_tau);
            (fit, tau, product - 2.0 * kappa * tau)
        };

        let (predictor, tau, kappa_step) = with_tau(predictor, 1.0, -kappa);
        let dz: Vec<f64> = l.iter().zip(&predictor.residuals).map(|(l, rho)| tau * l - rho).collect();
        let ds: Vec<f64> = l.iter().zip(&dz).map(|(l, dz)| -l - dz).collect();
        let reach = self.length(point, &self.step_of(predictor, 1.0 + tau, residuals, kappa_step), tau, 1.0);
        let centring = (1.0 - reach).powi(3);

        let mut sides = vec![0.0; l.len()];
        for placed in &self.cones {
            let rows = placed.rows();
            let pair = Scaled {
                z: &point.z[rows.clone()],
                scaling: &self.scalings[placed.entries()],
                point: &l[rows.clone()],
            };
            placed.cone.aim(pair, [&ds[rows.clone()], &dz[rows.clone()]], centring * mu, &mut sides[rows]);
        }
        let mut corrector = riccati.solve(&sides, None);
        corrector.add(1.0 - centring, &repair);
        let product = centring * mu - kappa - tau * (kappa_step + kappa * tau);
        let (corrector, tau, kappa_step) = with_tau(corrector, 1.0 - centring, product);
        let step = self.step_of(corrector, 1.0 - centring + tau, residuals, kappa_step);

        let is_symmetric = self.cones.iter().all(|placed| placed.cone.is_symmetric());
        let length = self.length(point, &step, tau, if is_symmetric { STEP_SHARE } else { CAUTIOUS_STEP_SHARE });
        let is_sound = length > 0.0 && [&step.s, &step.z, &step.unknowns].iter().all(|part| dense::all_finite(part));
        if is_sound {
            point.advance_primal(length / (1.0 + length * tau), &step);
            point.advance_dual(length / (1.0 + length * tau), &step);
        }
        is_sound
    }

    /// Removes the residuals of an optimum, as far as the cones allow. Unstable dynamics would magnify them by many
    /// orders of magnitude.
    pub fn repair(&mut self, riccati: &mut Riccati, point: &mut Point) {
        self.linearise(riccati, point);
        let residuals = self.residuals(point);
        let step = self.step_of(self.repairing(riccati, &residuals), 1.0, &residuals, 0.0);
        if [&step.s, &step.z, &step.unknowns].iter().all(|part| dense::all_finite(part)) {
            let [primal, dual] = self.shortenings(point, &step, 1.0);
            point.advance_primal(1.0 / primal, &step);
            point.advance_dual(1.0 / dual, &step);
        }
    }
}
