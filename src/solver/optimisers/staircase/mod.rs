//! Cone programs in stages, solved in time that is linear in their number.
//!
//! ```text
//! minimise    sum of cost_k . (v_k, x_k)
//! subject to  rows_k (v_k, x_k, 1) in cones_k,   x_(k+1) = next_k (v_k, x_k, 1),   x_0 = 0
//! ```
//!
//! `interior` is a primal-dual interior-point method. It scales each of the `cones`, and finds its steps by the
//! least squares of `riccati`, on the kernels of `columns`; `solution` says when to stop.
//! Rows, variables and the cost should be scaled to be of
//! order 1. The scale of the states does not matter.

mod columns;
mod cones;
mod interior;
mod riccati;
mod solution;
#[cfg(test)]
mod tests;

pub use cones::Cone;
pub use interior::Outcome;
pub use solution::Solution;

/// An affine function of a stage's variables and state is a *form*: its factors for both, and then its constant.
#[derive(Debug, Clone)]
pub struct Stage {
    pub variables: usize,
    /// A form.
    pub cost: Vec<f64>,
    /// A form for each entry of the next state. Those of the last stage are not used.
    pub next: Vec<f64>,
    rows: Vec<f64>,
    cones: Vec<Cone>,
}

impl Stage {
    /// A stage that costs nothing, asks nothing, and passes its state on.
    pub fn new(variables: usize, states: usize) -> Self {
        let length = variables + states + 1;
        let mut next = vec![0.0; states * length];
        (0..states).for_each(|i| next[i * length + variables + i] = 1.0);
        Self { variables, cost: vec![0.0; length], next, rows: Vec::new(), cones: Vec::new() }
    }

    pub fn form_length(&self) -> usize {
        self.cost.len()
    }

    pub fn row_count(&self) -> usize {
        self.rows.len() / self.form_length()
    }

    /// Adds rows that must lie in a cone. Returns their forms, as zeros to be filled in.
    pub fn require(&mut self, cone: Cone) -> &mut [f64] {
        let first = self.rows.len();
        self.cones.push(cone);
        self.rows.resize(first + cone.size() * self.form_length(), 0.0);
        &mut self.rows[first..]
    }
}

/// Each variable must be determined by the rows of its stage. One that may not be needs a row in [`Cone::Free`].
#[derive(Debug, Clone)]
pub struct Staircase {
    pub states: usize,
    pub stages: Vec<Stage>,
}

/// Where each stage's part starts in the flat lists of all stages. Each has a last entry for the end.
#[derive(Debug, Clone)]
struct Offsets {
    /// (v_k, x_k)
    unknowns: Vec<usize>,
    rows: Vec<usize>,
    /// A column has an entry for each row and then for each of the next state, and is padded.
    columns: Vec<usize>,
    /// Such a column for each unknown; and a square with a row for each.
    matrices: Vec<usize>,
    triangles: Vec<usize>,
}

impl Offsets {
    fn new(program: &Staircase) -> Self {
        let running = |count: &dyn Fn(&Stage) -> usize| {
            let ends = program.stages.iter().scan(0, |sum, stage| {
                *sum += count(stage);
                Some(*sum)
            });
            [0].into_iter().chain(ends).collect()
        };
        let width = |stage: &Stage| stage.form_length() - 1;
        let height = |stage: &Stage| (stage.row_count() + program.states).next_multiple_of(columns::LANES);
        Self {
            unknowns: running(&width),
            rows: running(&Stage::row_count),
            columns: running(&height),
            matrices: running(&|stage| height(stage) * width(stage)),
            triangles: running(&|stage| width(stage).pow(2)),
        }
    }

    #[inline(always)]
    fn column_of(&self, stage: usize) -> std::ops::Range<usize> {
        self.columns[stage]..self.columns[stage + 1]
    }

    #[inline(always)]
    fn matrix_of(&self, stage: usize) -> std::ops::Range<usize> {
        self.matrices[stage]..self.matrices[stage + 1]
    }

    #[inline(always)]
    fn unknowns_of(&self, stage: usize) -> std::ops::Range<usize> {
        self.unknowns[stage]..self.unknowns[stage + 1]
    }

    #[inline(always)]
    fn rows_of(&self, stage: usize) -> std::ops::Range<usize> {
        self.rows[stage]..self.rows[stage + 1]
    }

    fn totals(&self) -> (usize, usize) {
        (self.unknowns[self.unknowns.len() - 1], self.rows[self.rows.len() - 1])
    }
}
