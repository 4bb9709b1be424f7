//! The least squares behind each step of the interior-point method:
//!
//!   minimise  sum of |M_k w_k - b_k|^2 / 2 + g_k . w_k   with  w_k = (v_k, x_k),  x_(k+1) = N_k w_k + e_k,  x_0 = 0.
//!
//! Going backward, the cost to go from x_k is |R_k x_k - beta_k|^2 / 2 + gamma_k . x_k. A QR factorisation of M_k over
//! R_(k+1) N_k gives R_k: a Riccati recursion in square-root form. The weights of the rows span twenty orders of
//! magnitude at the end, so the normal equations will not do. The factorisation is modified Gram-Schmidt, which needs
//! no sorting of the rows; and the residuals come from Q, not from M w - b, which would cancel (Björck, 1994).

use super::{Offsets, Staircase};
use crate::dense::{self, dot, vectorised};

/// Columns are padded with zeros to a multiple of this, the length of a vector register.
const LANES: usize = 4;

/// Where a stage's factors are stored, and their shape.
#[derive(Clone, Copy)]
struct Block {
    /// Q by columns, and R by rows.
    q: usize,
    r: usize,
    /// A column of scratch.
    column: usize,
    height: usize,
    width: usize,
}

pub struct Riccati<'a> {
    program: &'a Staircase,
    offsets: &'a Offsets,
    blocks: Vec<Block>,
    q: Vec<f64>,
    r: Vec<f64>,
    /// From the backward pass: what Q leaves of each b, Q'b, and R^-T g followed by gamma.
    remainders: Vec<f64>,
    projections: Vec<f64>,
    slopes: Vec<f64>,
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

/// The terms g and e, which some solves do without.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub slopes: &'a [f64],
    pub shifts: &'a [f64],
}

type Lanes = [f64; LANES];

#[inline(always)]
fn lanes(column: &[f64]) -> &[Lanes] {
    column.as_chunks().0
}

#[inline(always)]
fn total(sums: Lanes) -> f64 {
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

#[inline(always)]
fn plus_product(sums: Lanes, a: &Lanes, b: &Lanes) -> Lanes {
    std::array::from_fn(|i| sums[i] + a[i] * b[i])
}

/// Two sums are kept, since each addition must wait for the one before it.
#[inline(always)]
fn padded_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (lanes(a).as_chunks::<2>(), lanes(b).as_chunks::<2>());
    let (mut even, mut odd) = ([0.0; LANES], [0.0; LANES]);
    for (a, b) in a.iter().zip(b) {
        (even, odd) = (plus_product(even, &a[0], &b[0]), plus_product(odd, &a[1], &b[1]));
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        even = plus_product(even, a, b);
    }
    total(std::array::from_fn(|i| even[i] + odd[i]))
}

#[inline(always)]
fn padded_subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.as_chunks_mut().0.iter_mut().zip(lanes(source)) {
        *target = plus_product(*target, &[-factor; LANES], source);
    }
}

/// Takes the part along `q` out of each of four columns. Returns those parts.
#[inline(always)]
fn project_four(q: &[f64], columns: &mut [f64]) -> [f64; 4] {
    let (q, (first, second)) = (lanes(q), columns.as_chunks_mut::<LANES>().0.split_at_mut(2 * q.len() / LANES));
    let ((a, b), (c, d)) = (first.split_at_mut(q.len()), second.split_at_mut(q.len()));
    let (b, d, mut sums) = (&mut b[..q.len()], &mut d[..q.len()], [[0.0; LANES]; 4]);
    for (i, q) in q.iter().enumerate() {
        let [sa, sb, sc, sd] = sums;
        sums = [
            plus_product(sa, q, &a[i]),
            plus_product(sb, q, &b[i]),
            plus_product(sc, q, &c[i]),
            plus_product(sd, q, &d[i]),
        ];
    }
    let parts = [total(sums[0]), total(sums[1]), total(sums[2]), total(sums[3])];
    for (i, q) in q.iter().enumerate() {
        (a[i], b[i]) = (plus_product(a[i], q, &[-parts[0]; LANES]), plus_product(b[i], q, &[-parts[1]; LANES]));
        (c[i], d[i]) = (plus_product(c[i], q, &[-parts[2]; LANES]), plus_product(d[i], q, &[-parts[3]; LANES]));
    }
    parts
}

impl<'a> Riccati<'a> {
    pub fn new(program: &'a Staircase, offsets: &'a Offsets) -> Self {
        let (mut q, mut r, mut column, mut blocks) = (0, 0, 0, Vec::with_capacity(program.stages.len()));
        for stage in &program.stages {
            let (height, width) =
                ((stage.row_count() + program.states).next_multiple_of(LANES), stage.form_length() - 1);
            blocks.push(Block { q, r, column, height, width });
            (q, r, column) = (q + height * width, r + width * width, column + height);
        }
        let [q, r, remainders, projections, slopes] =
            [q, r, column, offsets.totals().0, offsets.totals().0].map(|length| vec![0.0; length]);
        Self { program, offsets, blocks, q, r, remainders, projections, slopes }
    }

    /// Row `i` of R_(k+1), from its diagonal on.
    #[inline(always)]
    fn carried<'r>(&self, r: &'r [f64], k: usize, i: usize) -> &'r [f64] {
        let (Block { r: first, width, .. }, n) = (self.blocks[k + 1], self.program.states);
        &r[first + (width - n + i) * (width + 1)..][..n - i]
    }

    /// `weighted(k, columns, height)` writes M_k at the top of so many columns, each of that height.
    pub fn factorise(&mut self, mut weighted: impl FnMut(usize, &mut [f64], usize)) {
        let (mut q, mut r, mut form) = (std::mem::take(&mut self.q), std::mem::take(&mut self.r), Vec::new());
        let (n, last) = (self.program.states, self.blocks.len() - 1);
        vectorised(
            #[inline(always)]
            || {
                for (k, (stage, block)) in self.program.stages.iter().zip(&self.blocks).enumerate().rev() {
                    let (Block { height, width, .. }, rows) = (*block, self.offsets.rows_of(k).len());
                    let columns = &mut q[block.q..][..height * width];
                    weighted(k, columns, height);
                    for i in 0..n {
                        form.clear();
                        form.resize(width, 0.0);
                        if k < last {
                            let later = stage.next[i * (width + 1)..].chunks_exact(width + 1);
                            for (&factor, next) in self.carried(&r, k, i).iter().zip(later) {
                                dense::add_scaled(&mut form, factor, next);
                            }
                        }
                        for (column, entry) in columns.chunks_exact_mut(height).zip(&form) {
                            column[rows + i] = *entry;
                        }
                    }
                    orthogonalise(columns, height, &mut r[block.r..][..width * width], width);
                }
            },
        );
        (self.q, self.r) = (q, r);
    }

    pub fn solve(&mut self, sides: &[f64], terms: Option<Terms>) -> Fit {
        let ((unknowns, rows), n) = (self.offsets.totals(), self.program.states);
        let mut fit = Fit {
            unknowns: vec![0.0; unknowns],
            residuals: vec![0.0; rows],
            costates: vec![0.0; n * self.blocks.len()],
        };
        vectorised(
            #[inline(always)]
            || {
                self.go_backward(sides, terms);
                self.go_forward(terms, &mut fit);
            },
        );
        fit
    }

    #[inline(always)]
    fn go_backward(&mut self, sides: &[f64], terms: Option<Terms>) {
        let (n, last) = (self.program.states, self.blocks.len() - 1);
        match terms {
            Some(terms) => self.slopes.copy_from_slice(terms.slopes),
            None => self.slopes.fill(0.0),
        }
        let mut remainders = std::mem::take(&mut self.remainders);
        for (k, stage) in self.program.stages.iter().enumerate().rev() {
            let (block, own, rows) = (self.blocks[k], self.offsets.unknowns_of(k), self.offsets.rows_of(k));
            let column = &mut remainders[block.column..][..block.height];
            column[..rows.len()].copy_from_slice(&sides[rows.clone()]);
            column[rows.len()..].fill(0.0);
            if k < last {
                let state = self.offsets.unknowns[k + 2] - n;
                for i in 0..n {
                    let shift =
                        terms.map_or(0.0, |t| dot(self.carried(&self.r, k, i), &t.shifts[k * n + i..][..n - i]));
                    column[rows.len() + i] = self.projections[state + i] - shift;
                }
                for (i, next) in stage.next.chunks_exact(block.width + 1).enumerate().filter(|_| terms.is_some()) {
                    let gamma = self.slopes[state + i];
                    dense::add_scaled(&mut self.slopes[own.clone()], gamma, next);
                }
            }
            let columns = self.q[block.q..].chunks_exact(block.height);
            for (projection, q) in self.projections[own.clone()].iter_mut().zip(columns) {
                *projection = padded_dot(q, column);
                padded_subtract(column, *projection, q);
            }
            let slopes = &mut self.slopes[own];
            for j in (0..stage.variables).filter(|_| terms.is_some()) {
                let row = &self.r[block.r + j * block.width..][j..block.width];
                let solved = slopes[j] / row[0];
                slopes[j] = solved;
                dense::add_scaled(&mut slopes[j + 1..], -solved, &row[1..]);
            }
        }
        self.remainders = remainders;
    }

    #[inline(always)]
    fn go_forward(&mut self, terms: Option<Terms>, fit: &mut Fit) {
        let (n, last) = (self.program.states, self.blocks.len() - 1);
        // The residual of the cost to go, R x - beta, which the stage before has found.
        let mut inherited: Vec<f64> =
            self.projections[self.offsets.unknowns[1] - n..][..n].iter().map(|b| -b).collect();
        for (k, stage) in self.program.stages.iter().enumerate() {
            let (block, own, rows) = (self.blocks[k], self.offsets.unknowns_of(k), self.offsets.rows_of(k));
            let (so_far, later) = fit.unknowns.split_at_mut(own.end);
            let (w, slopes, projections) =
                (&mut so_far[own.start..], &self.slopes[own.clone()], &self.projections[own]);
            for j in (0..stage.variables).rev() {
                let row = &self.r[block.r + j * block.width..][j..block.width];
                w[j] = (projections[j] - slopes[j] - dot(&row[1..], &w[j + 1..])) / row[0];
            }
            let column = &mut self.remainders[block.column..][..block.height];
            dense::scale(column, -1.0);
            for (j, q) in self.q[block.q..][..block.height * block.width].chunks_exact(block.height).enumerate().rev() {
                let wanted = if j < stage.variables { -slopes[j] } else { inherited[j - stage.variables] };
                padded_subtract(column, padded_dot(q, column) - wanted, q);
            }
            inherited.copy_from_slice(&column[rows.len()..][..n]);
            fit.residuals[rows.clone()].copy_from_slice(&column[..rows.len()]);
            if k == last {
                break;
            }
            let (first, costate) = (self.program.stages[k + 1].variables, &mut fit.costates[k * n..][..n]);
            for (i, next) in stage.next.chunks_exact(block.width + 1).enumerate() {
                later[first + i] = dot(&next[..block.width], w) + terms.map_or(0.0, |terms| terms.shifts[k * n + i]);
                costate[i] -= self.slopes[self.offsets.unknowns[k + 1] + first + i];
                dense::add_scaled(&mut costate[i..], -inherited[i], self.carried(&self.r, k, i));
            }
        }
    }
}

/// Turns the `columns` into Q, and writes R. A column that is left with nothing stays zero.
#[inline(always)]
fn orthogonalise(columns: &mut [f64], height: usize, r: &mut [f64], width: usize) {
    for (j, row) in r.chunks_exact_mut(width).enumerate() {
        let (q, rest) = columns[j * height..].split_at_mut(height);
        row[j] = padded_dot(q, q).sqrt();
        dense::scale(q, if row[j] > 0.0 { 1.0 / row[j] } else { 0.0 });
        let (fours, others) = row[j + 1..].as_chunks_mut::<4>();
        let (grouped, single) = rest.split_at_mut(4 * fours.len() * height);
        for (entries, columns) in fours.iter_mut().zip(grouped.chunks_exact_mut(4 * height)) {
            *entries = project_four(q, columns);
        }
        for (entry, column) in others.iter_mut().zip(single.chunks_exact_mut(height)) {
            *entry = padded_dot(q, column);
            padded_subtract(column, *entry, q);
        }
    }
}
