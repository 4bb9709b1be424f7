//! Large sparse cone programs, stated with affine expressions and solved by Clarabel.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use crate::dense;
use crate::interrupt::is_interrupted;

const MOST_ITERATIONS: u32 = 120;
/// Whatever comes out is verified afterwards, so a point with residuals under these is worth having. Empirical.
const USABLE_PRIMAL_RESIDUAL: f64 = 1e-6;
const USABLE_DUAL_RESIDUAL: f64 = 1e-3;

/// A constant plus multiples of unknowns.
#[derive(Debug, Clone, Default)]
pub struct Affine {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

impl Affine {
    pub fn constant(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }

    pub fn unknown(index: usize) -> Self {
        Self { constant: 0.0, terms: vec![(index, 1.0)] }
    }

    pub fn add_term(&mut self, index: usize, factor: f64) {
        if factor != 0.0 {
            self.terms.push((index, factor));
        }
    }

    /// `self += factor * other`
    pub fn add(&mut self, factor: f64, other: &Self) {
        self.constant += factor * other.constant;
        other.terms.iter().for_each(|&(index, own)| self.add_term(index, factor * own));
    }

    pub fn combination<'a>(factors: &[f64], parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut sum = Self::default();
        factors.iter().zip(parts).for_each(|(&factor, part)| sum.add(factor, part));
        sum
    }

    pub fn value(&self, unknowns: &[f64]) -> f64 {
        self.constant + self.terms.iter().map(|&(index, factor)| factor * unknowns[index]).sum::<f64>()
    }
}

#[derive(Default)]
pub struct Conic {
    /// The cost of each unknown.
    pub costs: Vec<f64>,
    rows: Vec<Affine>,
    cones: Vec<SupportedConeT<f64>>,
}

pub struct Answer {
    pub unknowns: Vec<f64>,
    pub cost: f64,
    pub iterations: usize,
}

impl Conic {
    pub fn unknown(&mut self, cost: f64) -> usize {
        self.costs.push(cost);
        self.costs.len() - 1
    }

    pub fn nonnegative_unknown(&mut self, cost: f64) -> usize {
        let index = self.unknown(cost);
        self.nonnegative(Affine::unknown(index));
        index
    }

    pub fn zero(&mut self, row: Affine) {
        self.state(vec![row], SupportedConeT::ZeroConeT(1));
    }

    pub fn nonnegative(&mut self, row: Affine) {
        self.state(vec![row], SupportedConeT::NonnegativeConeT(1));
    }

    /// States that the p-norm of `vector` is at most `bound`, for 1 < p < infinity.
    pub fn norm_at_most(&mut self, vector: Vec<Affine>, p: f64, bound: Affine) {
        if p == 2.0 {
            let size = vector.len() + 1;
            return self.state([bound].into_iter().chain(vector).collect(), SupportedConeT::SecondOrderConeT(size));
        }
        // |v_j| <= r_j^(1/p) bound^(1 - 1/p), with shares r_j that sum to the bound.
        let mut unshared = bound.clone();
        for entry in vector {
            let share = self.unknown(0.0);
            unshared.add_term(share, -1.0);
            self.state(vec![Affine::unknown(share), bound.clone(), entry], SupportedConeT::PowerConeT(1.0 / p));
        }
        self.zero(unshared);
    }

    fn state(&mut self, rows: Vec<Affine>, cone: SupportedConeT<f64>) {
        self.rows.extend(rows);
        match (self.cones.last_mut(), &cone) {
            (Some(SupportedConeT::ZeroConeT(count)), SupportedConeT::ZeroConeT(_))
            | (Some(SupportedConeT::NonnegativeConeT(count)), SupportedConeT::NonnegativeConeT(_)) => *count += 1,
            _ => self.cones.push(cone),
        }
    }

    /// Minimises the cost, to a relative `accuracy`. None if there is no solution, or none was found.
    pub fn solve(&self, accuracy: f64) -> Option<Answer> {
        let (mut rows, mut columns, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (row, affine) in self.rows.iter().enumerate() {
            for &(column, factor) in &affine.terms {
                rows.push(row);
                columns.push(column);
                entries.push(-factor);
            }
        }
        let (count, sides) = (self.costs.len(), self.rows.iter().map(|row| row.constant).collect::<Vec<f64>>());
        let matrix = CscMatrix::new_from_triplets(self.rows.len(), count, rows, columns, entries);
        let settings = DefaultSettings {
            verbose: false,
            max_iter: MOST_ITERATIONS,
            tol_gap_abs: accuracy,
            tol_gap_rel: accuracy,
            tol_feas: accuracy,
            presolve_enable: false,
            ..DefaultSettings::default()
        };
        let mut solver =
            DefaultSolver::new(&CscMatrix::zeros((count, count)), &self.costs, &matrix, &sides, &self.cones, settings)
                .ok()?;
        solver.set_termination_callback(|_: &DefaultInfo<f64>| is_interrupted());
        solver.solve();
        let solution = solver.solution;
        let is_solved = matches!(solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
        let is_near = solution.r_prim < USABLE_PRIMAL_RESIDUAL && solution.r_dual < USABLE_DUAL_RESIDUAL;
        let is_usable = (is_solved || is_near) && solution.obj_val.is_finite() && dense::all_finite(&solution.x);
        is_usable.then_some(Answer {
            unknowns: solution.x,
            cost: solution.obj_val,
            iterations: solution.iterations as usize,
        })
    }
}
