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

use super::columns::{self, Columns};
use super::cones::{Cone, Scaled};
use super::riccati::{Fit, Riccati, Side, Terms};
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

impl Residuals {
    /// What the repair solves for, given minus the scaled residuals of the rows.
    fn repairing<'a>(&'a self, goals: &'a [f64]) -> Side<'a> {
        Side { goals, terms: Some(Terms { slopes: &self.dual, shifts: &self.states }) }
    }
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
    /// The rows and the next state of each stage without their constants, column after column.
    by_columns: Columns,
    /// How many products s . z there are, with that of tau and kappa.
    pairs: f64,
    scalings: Vec<f64>,
    scaled_point: Vec<f64>,
}

/// Multiplies the rows of one cone, from `first` on in each of the `given` columns, by its scaling.
#[inline(always)]
fn scale_rows<const SIZE: usize>(scaling: &[f64], first: usize, given: &[f64], columns: &mut [f64], height: usize) {
    let by_columns: [[f64; SIZE]; SIZE] = std::array::from_fn(|j| std::array::from_fn(|i| scaling[i * SIZE + j]));
    for start in (first..given.len()).step_by(height) {
        let mut sum = [0.0; SIZE];
        for (factors, entry) in by_columns.iter().zip(&given[start..start + SIZE]) {
            sum = std::array::from_fn(|i| sum[i] + factors[i] * entry);
        }
        columns[start..start + SIZE].copy_from_slice(&sum);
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
        let mut by_columns = columns::zeros(offsets.matrices[program.stages.len()]);
        for (k, stage) in program.stages.iter().enumerate() {
            let next = if k + 1 < program.stages.len() { &stage.next[..] } else { &[] };
            let forms = [&stage.rows[..], next].into_iter().flat_map(|forms| forms.chunks_exact(stage.form_length()));
            for (i, form) in forms.enumerate() {
                let row = by_columns[offsets.matrix_of(k)][i..].iter_mut().step_by(offsets.column_of(k).len());
                row.zip(form).for_each(|(entry, factor)| *entry = *factor);
            }
        }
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

    /// Applies `work` to each cone. For the common kinds it is compiled with their sizes known, which is several times faster.
    #[inline(always)]
    fn for_each_cone(cones: &[Placed], mut work: impl FnMut(Placed)) {
        vectorised(
            #[inline(always)]
            || {
                for &placed in cones {
                    match placed.cone {
                        Cone::Nonnegative => work(Placed { cone: Cone::Nonnegative, ..placed }),
                        Cone::Norm(norm, 3) => work(Placed { cone: Cone::Norm(norm, 3), ..placed }),
                        Cone::Norm(norm, 4) => work(Placed { cone: Cone::Norm(norm, 4), ..placed }),
                        _ => work(placed),
                    }
                }
            },
        );
    }

    /// The least squares of the slacks. It obeys the dynamics, and so then does every iterate.
    pub fn first_point(&self, riccati: &mut Riccati) -> Point {
        let mut column = Vec::new();
        riccati.factorise(|k, columns| self.write_weighted(k, |weights| weights.fill(1.0), &mut column, columns));
        let goals: Vec<f64> = self.row_constants.iter().map(|constant| -constant).collect();
        let terms = Some(Terms { slopes: &vec![0.0; self.costs.len()], shifts: &self.state_constants });
        let [Fit { unknowns, residuals: mut s, mut costates }] = riccati.solve([Side { goals: &goals, terms }]);
        let mut z = vec![0.0; s.len()];
        self.cones.iter().for_each(|placed| placed.cone.start(&mut s[placed.rows()], &mut z[placed.rows()], 1.0));
        costates.fill(0.0);
        Point { unknowns, costates, s, z, kappa: 1.0 }
    }

    pub fn residuals(&self, point: &Point) -> Residuals {
        let (n, stages) = (self.program.states, &self.program.stages);
        let (mut rows, mut states) =
            (dense::difference(&self.row_constants, &point.s), vec![0.0; point.costates.len()]);
        let (mut dual, mut column) = (self.costs.clone(), Vec::new());
        for k in 0..stages.len() {
            let (own, own_rows) = (self.offsets.unknowns_of(k), self.offsets.rows_of(k));
            self.apply(k, &point.unknowns, &mut column);
            dense::add_scaled(&mut rows[own_rows.clone()], 1.0, &column);
            // From here on the column holds the multipliers and the costates.
            column[..own_rows.len()].copy_from_slice(&point.z[own_rows.clone()]);
            for i in (0..n).filter(|_| k + 1 < stages.len()) {
                let (next, costate) = (self.offsets.unknowns[k + 2] - n + i, point.costates[k * n + i]);
                let reached = std::mem::replace(&mut column[own_rows.len() + i], costate);
                states[k * n + i] = reached + self.state_constants[k * n + i] - point.unknowns[next];
                dual[next] += costate;
            }
            columns::subtract_products(&self.by_columns[self.offsets.matrix_of(k)], &column, &mut dual[own]);
        }
        let constant: f64 = stages.iter().map(|stage| stage.cost[stage.form_length() - 1]).sum();
        let cost = constant + dot(&self.costs, &point.unknowns);
        let dual_objective =
            constant - dot(&self.row_constants, &point.z) - dot(&self.state_constants, &point.costates);
        Residuals { rows: rows.into_vec(), states, dual, cost, dual_objective }
    }

    /// Writes what the `unknowns` make of the rows and the next state of a stage.
    #[inline(always)]
    fn apply(&self, k: usize, unknowns: &[f64], column: &mut Vec<f64>) {
        column.resize(self.offsets.column_of(k).len(), 0.0);
        columns::combine(&self.by_columns[self.offsets.matrix_of(k)], &unknowns[self.offsets.unknowns_of(k)], column);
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
        Self::for_each_cone(
            &self.cones,
            #[inline(always)]
            |placed| {
                let (s, z) = (&point.s[placed.rows()], &point.z[placed.rows()]);
                placed.cone.scale(
                    s,
                    z,
                    mu,
                    &mut self.scalings[placed.entries()],
                    &mut self.scaled_point[placed.rows()],
                );
            },
        );
        let mut column = Vec::new();
        riccati.factorise(
            #[inline(always)]
            |k, columns| self.write_scaled(k, &mut column, columns),
        );
        mu
    }

    /// Writes the rows of a stage, each times the weight that `fill` gives it. `weights` is room for those.
    #[inline(always)]
    fn write_weighted(&self, k: usize, fill: impl Fn(&mut [f64]), weights: &mut Vec<f64>, columns: &mut [f64]) {
        weights.clear();
        weights.resize(self.offsets.column_of(k).len(), 0.0);
        fill(&mut weights[..self.offsets.rows_of(k).len()]);
        columns::weigh(&self.by_columns[self.offsets.matrix_of(k)], weights, columns);
    }

    /// Writes M for a stage: first as if each cone had one row, and then again for those that have more.
    #[inline(always)]
    fn write_scaled(&self, k: usize, weights: &mut Vec<f64>, columns: &mut [f64]) {
        let (cones, top) = (&self.cones[self.first_cones[k]..self.first_cones[k + 1]], self.offsets.rows[k]);
        let of_cones =
            |weights: &mut [f64]| cones.iter().for_each(|own| weights[own.row - top] = self.scalings[own.scaling]);
        self.write_weighted(k, of_cones, weights, columns);
        let (given, height) = (&self.by_columns[self.offsets.matrix_of(k)], weights.len());
        for placed in cones {
            let (first, scaling) = (placed.row - top, &self.scalings[placed.entries()]);
            match placed.cone.size() {
                1 => {}
                3 => scale_rows::<3>(scaling, first, given, columns, height),
                4 => scale_rows::<4>(scaling, first, given, columns, height),
                size => {
                    for (column, given) in columns.chunks_exact_mut(height).zip(given.chunks_exact(height)) {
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
        Self::for_each_cone(
            &self.cones,
            #[inline(always)]
            |placed| {
                let (own, target) = (&values[placed.rows()], &mut result[placed.rows()]);
                let rows = self.scalings[placed.entries()].chunks_exact(own.len());
                if is_transposed {
                    rows.zip(own).for_each(|(row, value)| dense::add_scaled(target, -value, row));
                } else {
                    target.iter_mut().zip(rows).for_each(|(entry, row)| *entry = -dot(row, own));
                }
            },
        );
        result
    }

    /// The step of a fit that holds so many times the repair. The slacks follow from the rows, so that their residuals
    /// fall exactly as they should.
    fn step_of(&self, fit: Fit, repairs: f64, residuals: &Residuals, kappa: f64) -> Point {
        let (mut s, mut column) = (Vec::with_capacity(residuals.rows.len()), Vec::new());
        for k in 0..self.program.stages.len() {
            self.apply(k, &fit.unknowns, &mut column);
            s.extend(
                residuals.rows[self.offsets.rows_of(k)].iter().zip(&column).map(|(lack, own)| repairs * lack + own),
            );
        }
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
        let [mut primal, mut dual] = [floor; 2];
        Self::for_each_cone(
            &self.cones,
            #[inline(always)]
            |placed| {
                primal = placed.cone.shortening(&point.s[placed.rows()], &step.s[placed.rows()], primal);
                dual = placed.cone.dual().shortening(&point.z[placed.rows()], &step.z[placed.rows()], dual);
            },
        );
        [primal, dual]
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
        let (goals, lacks) = (Vec::from_iter(l.iter().map(|entry| -entry)), self.minus_scaled(&residuals.rows, false));
        let [descent, repair] = riccati.solve([Side { goals: &goals, terms: None }, residuals.repairing(&lacks)]);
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

        let mut goals = vec![0.0; l.len()];
        Self::for_each_cone(
            &self.cones,
            #[inline(always)]
            |placed| {
                let (z, scaling) = (&point.z[placed.rows()], &self.scalings[placed.entries()]);
                let (pair, predicted) =
                    (Scaled { z, scaling, point: &l[placed.rows()] }, [&ds[placed.rows()], &dz[placed.rows()]]);
                placed.cone.aim(pair, predicted, centring * mu, &mut goals[placed.rows()]);
            },
        );
        let [mut corrector] = riccati.solve([Side { goals: &goals, terms: None }]);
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
        let [repair] = riccati.solve([residuals.repairing(&self.minus_scaled(&residuals.rows, false))]);
        let step = self.step_of(repair, 1.0, &residuals, 0.0);
        if [&step.s, &step.z, &step.unknowns].iter().all(|part| dense::all_finite(part)) {
            let [primal, dual] = self.shortenings(point, &step, 1.0);
            point.advance_primal(1.0 / primal, &step);
            point.advance_dual(1.0 / dual, &step);
        }
    }
}
