//! The least squares behind each step of the interior-point method:
//!
//!   minimise  sum of |M_k w_k - b_k|^2 / 2 + g_k . w_k   with  w_k = (v_k, x_k),  x_(k+1) = N_k w_k + e_k,  x_0 = 0.
//!
//! Going backward, the cost to go from x_k is |R_k x_k - beta_k|^2 / 2 + gamma_k . x_k. A QR factorisation of M_k over
//! R_(k+1) N_k gives R_k: a Riccati recursion in square-root form. The weights of the rows span twenty orders of
//! magnitude at the end, so the normal equations will not do. The factorisation is modified Gram-Schmidt, which needs
//! no sorting of the rows; and the residuals come from Q, not from M w - b, which would cancel (Björck, 1994).
//!
//! Each column of a solve waits for the one before it. So two solves side by side take little longer than one.

use super::columns::{self, Columns};
use super::{Offsets, Staircase};
use crate::dense::{self, dot, vectorised};

/// The most solves that go side by side.
const MOST_SIDES: usize = 2;

pub struct Riccati<'a> {
    factors: Factors<'a>,
    /// From the backward pass, for each solve in turn: what Q leaves of b in each stage, Q'b for each unknown, and R^-T g
    /// followed by gamma.
    remainders: Columns,
    projections: Vec<f64>,
    slopes: Vec<f64>,
}

/// Q by columns and R by rows, for each stage.
struct Factors<'a> {
    program: &'a Staircase,
    offsets: &'a Offsets,
    q: Columns,
    r: Vec<f64>,
    /// A copy of every N_k by rows, in one list. A long program outgrows the cache, and the processor fetches a list ahead.
    transitions: Vec<f64>,
}

/// The solution: the unknowns w, the residuals M w - b, and minus the gradient of the cost to go after each stage.
#[derive(Clone)]
pub struct Fit {
    pub unknowns: Vec<f64>,
    pub residuals: Vec<f64>,
    pub costates: Vec<f64>,
}

impl Fit {
    pub fn add(&mut self, factor: f64, other: &Self) {
        dense::add_scaled(&mut self.unknowns, factor, &other.unknowns);
        dense::add_scaled(&mut self.residuals, factor, &other.residuals);
        dense::add_scaled(&mut self.costates, factor, &other.costates);
    }
}

/// What one solve is for: b, and the other terms if it has any.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub goals: &'a [f64],
    pub terms: Option<Terms<'a>>,
}

/// g and e.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub slopes: &'a [f64],
    pub shifts: &'a [f64],
}

impl Factors<'_> {
    /// Row `j` of the R of stage `k`, from its diagonal on.
    #[inline(always)]
    fn row(&self, k: usize, j: usize) -> &[f64] {
        let width = self.offsets.unknowns_of(k).len();
        &self.r[self.offsets.triangles[k] + j * width..][j..width]
    }

    /// The same of R_(k+1), which is the part for the state in the next stage.
    #[inline(always)]
    fn carried(&self, k: usize, i: usize) -> &[f64] {
        self.row(k + 1, self.program.stages[k + 1].variables + i)
    }

    /// Row `i` of N_k.
    #[inline(always)]
    fn transition(&self, k: usize, i: usize) -> &[f64] {
        let own = self.offsets.unknowns_of(k);
        &self.transitions[self.program.states * own.start + i * own.len()..][..own.len()]
    }
}

impl<'a> Riccati<'a> {
    pub fn new(program: &'a Staircase, offsets: &'a Offsets) -> Self {
        let end = program.stages.len();
        let (q, r) = (columns::zeros(offsets.matrices[end]), vec![0.0; offsets.triangles[end]]);
        let mut transitions = Vec::with_capacity(program.states * offsets.unknowns[end]);
        for form in program.stages.iter().flat_map(|stage| stage.next.chunks_exact(stage.form_length())) {
            transitions.extend_from_slice(&form[..form.len() - 1]);
        }
        Self {
            factors: Factors { program, offsets, q, r, transitions },
            remainders: columns::zeros(MOST_SIDES * offsets.columns[end]),
            projections: vec![0.0; MOST_SIDES * offsets.unknowns[end]],
            slopes: vec![0.0; MOST_SIDES * offsets.unknowns[end]],
        }
    }

    /// `weighted(k, columns)` writes M_k into the columns, with zeros under it.
    pub fn factorise(&mut self, mut weighted: impl FnMut(usize, &mut [f64])) {
        let (factors, mut form) = (&mut self.factors, Vec::new());
        let (program, offsets) = (factors.program, factors.offsets);
        vectorised(
            #[inline(always)]
            || {
                for k in (0..program.stages.len()).rev() {
                    let (matrix, width) = (offsets.matrix_of(k), offsets.unknowns_of(k).len());
                    let (rows, height) = (offsets.rows_of(k).len(), offsets.column_of(k).len());
                    weighted(k, &mut factors.q[matrix.clone()]);
                    for i in (0..program.states).filter(|_| k + 1 < program.stages.len()) {
                        form.clear();
                        form.resize(width, 0.0);
                        for (j, &factor) in (i..).zip(factors.carried(k, i)) {
                            dense::add_scaled(&mut form, factor, factors.transition(k, j));
                        }
                        let row = factors.q[matrix.clone()][rows + i..].iter_mut().step_by(height);
                        row.zip(&form).for_each(|(entry, value)| *entry = *value);
                    }
                    columns::orthogonalise(&mut factors.q[matrix], width, &mut factors.r[offsets.triangles[k]..]);
                }
            },
        );
    }

    pub fn solve<const SIDES: usize>(&mut self, sides: [Side; SIDES]) -> [Fit; SIDES] {
        let (program, (unknowns, rows)) = (self.factors.program, self.factors.offsets.totals());
        let mut fits = sides.map(|_| Fit {
            unknowns: vec![0.0; unknowns],
            residuals: vec![0.0; rows],
            costates: vec![0.0; program.states * program.stages.len()],
        });
        vectorised(
            #[inline(always)]
            || {
                self.go_backward(&sides);
                self.go_forward(&sides, &mut fits);
            },
        );
        fits
    }

    #[inline(always)]
    fn go_backward<const SIDES: usize>(&mut self, sides: &[Side; SIDES]) {
        let (factors @ Factors { program, offsets, q, .. }, total) = (&self.factors, self.factors.offsets.totals().0);
        let (n, projections) = (program.states, self.projections.as_chunks_mut::<SIDES>().0);
        for (slopes, side) in self.slopes.chunks_exact_mut(total).zip(sides) {
            match side.terms {
                Some(terms) => slopes.copy_from_slice(terms.slopes),
                None => slopes.fill(0.0),
            }
        }
        for (k, stage) in program.stages.iter().enumerate().rev() {
            let (own, rows, column) = (offsets.unknowns_of(k), offsets.rows_of(k), offsets.column_of(k));
            let remainders = &mut self.remainders[SIDES * column.start..SIDES * column.end];
            remainders.fill(0.0);
            for (index, Side { goals, terms }) in sides.iter().enumerate() {
                let (remainder, slopes) = (&mut remainders[index * column.len()..], &mut self.slopes[index * total..]);
                remainder[..rows.len()].copy_from_slice(&goals[rows.clone()]);
                for i in (0..n).filter(|_| k + 1 < program.stages.len()) {
                    let state = offsets.unknowns[k + 2] - n + i;
                    remainder[rows.len() + i] = projections[state][index];
                    let Some(terms) = terms else { continue };
                    remainder[rows.len() + i] -= dot(factors.carried(k, i), &terms.shifts[k * n + i..][..n - i]);
                    let gamma = slopes[state];
                    dense::add_scaled(&mut slopes[own.clone()], gamma, factors.transition(k, i));
                }
                let slopes = &mut slopes[own.clone()];
                for j in (0..stage.variables).filter(|_| terms.is_some()) {
                    let row = factors.row(k, j);
                    let solved = slopes[j] * row[0].recip();
                    slopes[j] = solved;
                    dense::add_scaled(&mut slopes[j + 1..], -solved, &row[1..]);
                }
            }
            columns::project(&q[offsets.matrix_of(k)], remainders, &mut projections[own]);
        }
    }

    #[inline(always)]
    fn go_forward<const SIDES: usize>(&mut self, sides: &[Side; SIDES], fits: &mut [Fit; SIDES]) {
        let (factors @ Factors { program, offsets, q, .. }, total) = (&self.factors, self.factors.offsets.totals().0);
        let (n, projections) = (program.states, self.projections.as_chunks_mut::<SIDES>().0);
        // Once a projection has been used, its place holds the part of b - M w along that column of Q. For the state that is
        // beta - R x, which the stage before finds; in the first it is beta already.
        for (k, stage) in program.stages.iter().enumerate() {
            let (own, rows, column) = (offsets.unknowns_of(k), offsets.rows_of(k), offsets.column_of(k));
            for j in (0..stage.variables).rev() {
                let (row, unknown) = (factors.row(k, j), own.start + j);
                for (index, fit) in fits.iter_mut().enumerate() {
                    let slope = self.slopes[index * total + unknown];
                    let first = std::mem::replace(&mut projections[unknown][index], slope) - slope;
                    // The unknown that was found last comes last, so that the sum need not wait for it.
                    let known = row[1..].iter().zip(&fit.unknowns[unknown + 1..own.end]).rev();
                    fit.unknowns[unknown] = known.fold(first, |left, (r, w)| left - r * w) * row[0].recip();
                }
            }
            let remainders = &mut self.remainders[SIDES * column.start..SIDES * column.end];
            columns::impose(&q[offsets.matrix_of(k)], remainders, &projections[own.clone()]);
            for (index, (fit, side)) in fits.iter_mut().zip(sides).enumerate() {
                let (remainder, inherited) = remainders[index * column.len()..].split_at(rows.len());
                fit.residuals[rows.clone()].iter_mut().zip(remainder).for_each(|(residual, left)| *residual = -left);
                for i in (0..n).filter(|_| k + 1 < program.stages.len()) {
                    let state = offsets.unknowns[k + 2] - n + i;
                    let shift = side.terms.map_or(0.0, |terms| terms.shifts[k * n + i]);
                    fit.unknowns[state] = dot(factors.transition(k, i), &fit.unknowns[own.clone()]) + shift;
                    projections[state][index] = inherited[i];
                    let costate = &mut fit.costates[k * n + i..(k + 1) * n];
                    costate[0] -= self.slopes[index * total + state];
                    dense::add_scaled(costate, inherited[i], factors.carried(k, i));
                }
            }
        }
    }
}
