//! A small quadratic program over a growing pool of cuts, by an active-set method on its multipliers:
//!
//!   maximise  b . d - d' M d / 2   over the step d,   subject to  a_k . (y + d) <= limit_k.
//!
//! With multipliers m >= 0 the step is d = M^-1 (b - sum of m_k a_k). The multipliers of the *active* cuts are moved until
//! those hold with equality, and one that reaches zero on the way leaves. Then the most violated cut enters (Goldfarb and
//! Idnani). With M = 0 this would be the simplex method, and the multipliers a plan.

use crate::dense::{self, Vector, dot};

/// A cut that is passed by less than this share of the step, or by less than `ROUNDING`, holds.
const VIOLATED: f64 = 1e-6;
const ROUNDING: f64 = 1e-14;
/// A cut whose square is down to this share, once the other active ones are taken out, depends on them. Its pivot is kept
/// at this, which makes the move so long that one of them must leave.
const DEPENDENT: f64 = 1e-14;

#[derive(Default)]
pub struct ProximalMaster {
    rows: usize,
    columns: Vec<f64>,
    limits: Vec<f64>,
    /// M, until `solve` replaces its lower triangle by the Cholesky factor L.
    pub metric: Vec<f64>,
    /// The active cuts, with their multipliers.
    pub active: Vec<(usize, f64)>,
    pub step: Vector,
    /// What each cut leaves at y.
    slacks: Vec<f64>,
    /// L^-1 times each active column, and the Cholesky factor of their Gram matrix. The first `factored` are up to date.
    reduced: Vec<f64>,
    gram_factor: Vec<f64>,
    factored: usize,
    moves: Vec<f64>,
    rotations: Vec<(f64, f64)>,
}

impl ProximalMaster {
    /// Empties the pool.
    pub fn reset(&mut self, rows: usize) {
        self.rows = rows;
        self.columns.clear();
        self.limits.clear();
        self.active.clear();
        self.metric.resize(rows * rows, 0.0);
        self.reduced.resize(self.most_active() * rows, 0.0);
        self.gram_factor.resize(self.most_active().pow(2), 0.0);
    }

    /// One more than the rows, for the cut that has just entered.
    pub fn most_active(&self) -> usize {
        self.rows + 1
    }

    /// Adds a cut, whose column `fill` writes over zeros. Returns its number.
    #[inline(always)]
    pub fn add(&mut self, limit: f64, fill: impl FnOnce(&mut [f64])) -> usize {
        let first = self.columns.len();
        self.columns.resize(first + self.rows, 0.0);
        fill(&mut self.columns[first..]);
        self.limits.push(limit);
        self.limits.len() - 1
    }

    #[inline(always)]
    fn column(&self, cut: usize) -> &[f64] {
        &self.columns[cut * self.rows..][..self.rows]
    }

    /// `b`, less the active columns times their multipliers.
    #[inline(always)]
    pub fn residual(&self, b: &[f64]) -> Vector {
        let mut residual = Vector::from_slice(b);
        for &(cut, multiplier) in &self.active {
            dense::add_scaled(&mut residual, -multiplier, self.column(cut));
        }
        residual
    }

    /// Finds the step from `y`, starting from the present multipliers. Returns how many cuts entered, or None if that would
    /// be over `most`, or if rounding has spoilt the work.
    #[inline(always)]
    pub fn solve(&mut self, b: &[f64], y: &[f64], most: usize) -> Option<usize> {
        dense::cholesky(&mut self.metric, self.rows).then_some(())?;
        self.slacks.clear();
        let cuts = self.columns.chunks_exact(self.rows).zip(&self.limits);
        self.slacks.extend(cuts.map(|(column, limit)| limit - dot(column, y)));
        self.factored = 0;
        let mut reduced_residual = self.residual(b);
        dense::solve_lower(&self.metric, self.rows, &mut reduced_residual);
        for entered in 0..=most {
            while !self.move_multipliers(&mut reduced_residual) {}
            self.step.clone_from(&reduced_residual);
            dense::solve_upper(&self.metric, self.rows, &mut self.step);
            (dense::all_finite(&self.step) && self.active.len() < self.most_active()).then_some(())?;
            let Some(cut) = self.most_violated() else { return Some(entered) };
            self.active.push((cut, 0.0));
        }
        None
    }

    #[inline(always)]
    fn most_violated(&self) -> Option<usize> {
        let step = &self.step[..];
        let (mut worst, mut violation) = (None, ROUNDING + VIOLATED * dense::max_abs(step));
        for (cut, (column, slack)) in self.columns.chunks_exact(self.rows).zip(&self.slacks).enumerate() {
            let own = dot(column, step) - slack;
            if own > violation && self.active.iter().all(|active| active.0 != cut) {
                (worst, violation) = (Some(cut), own);
            }
        }
        worst
    }

    /// Moves the multipliers towards those at which every active cut is tight. False if one reached zero first, and has left.
    #[inline(always)]
    fn move_multipliers(&mut self, reduced_residual: &mut [f64]) -> bool {
        self.factorise_active();
        let (reduced, width) = (self.reduced.chunks_exact(self.rows), self.most_active());
        self.moves.clear();
        let excess = |(column, active): (&[f64], &(usize, f64))| dot(column, reduced_residual) - self.slacks[active.0];
        self.moves.extend(reduced.clone().zip(&self.active).map(excess));
        dense::solve_lower(&self.gram_factor, width, &mut self.moves);
        dense::solve_upper(&self.gram_factor, width, &mut self.moves);
        let (mut length, mut leaving) = (1.0, None);
        for (place, (&(_, multiplier), change)) in self.active.iter().zip(&self.moves).enumerate() {
            if multiplier + length * change < 0.0 {
                (length, leaving) = (multiplier / -change, Some(place));
            }
        }
        for ((active, change), column) in self.active.iter_mut().zip(&self.moves).zip(reduced) {
            active.1 = dense::larger(0.0, active.1 + length * change);
            dense::add_scaled(reduced_residual, -length * change, column);
        }
        let Some(place) = leaving else { return true };
        self.remove(place);
        false
    }

    /// Takes a row out of the factor. Each later row then has an entry past the diagonal, which a rotation of two columns
    /// clears. The last is left to be made afresh, since its pivot may be that of a dependent cut.
    #[inline(always)]
    fn remove(&mut self, place: usize) {
        let (rows, width) = (self.rows, self.most_active());
        self.active.remove(place);
        self.factored = place.max(self.active.len().saturating_sub(1));
        self.reduced.copy_within((place + 1) * rows..(self.factored + 1) * rows, place * rows);
        self.rotations.clear();
        for k in place..self.factored {
            self.gram_factor.copy_within((k + 1) * width..(k + 1) * width + k + 2, k * width);
            let row = &mut self.gram_factor[k * width..][..k + 2];
            for (j, &(cos, sin)) in (place..).zip(&self.rotations) {
                (row[j], row[j + 1]) = (cos * row[j] + sin * row[j + 1], cos * row[j + 1] - sin * row[j]);
            }
            // The factor holds the reciprocals of its pivots.
            let (own, past) = (row[k], 1.0 / row[k + 1]);
            row[k] = 1.0 / (own * own + past * past).sqrt();
            self.rotations.push((own * row[k], past * row[k]));
        }
    }

    /// Cholesky's method a row at a time, so that the rows before a change stay as they are.
    #[inline(always)]
    fn factorise_active(&mut self) {
        let (rows, width) = (self.rows, self.most_active());
        for k in self.factored..self.active.len() {
            let (earlier, rest) = self.reduced.split_at_mut(k * rows);
            let own = &mut rest[..rows];
            own.copy_from_slice(&self.columns[self.active[k].0 * rows..][..rows]);
            dense::solve_lower(&self.metric, rows, own);
            let (factor, row) = self.gram_factor.split_at_mut(k * width);
            row.iter_mut().zip(earlier.chunks_exact(rows)).for_each(|(entry, other)| *entry = dot(own, other));
            dense::solve_lower(factor, width, &mut row[..k]);
            let square = dot(own, own);
            row[k] = 1.0 / dense::larger(DEPENDENT * square, square - dot(&row[..k], &row[..k])).sqrt();
        }
        self.factored = self.active.len();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn meets_the_conditions_of_optimality_under_weak_and_strong_metrics() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut vector = || -> Vec<f64> { (0..4).map(|_| random.f64() * 2.0 - 1.0).collect() };
        let mut master = ProximalMaster::default();
        for stiffness in [1e-5, 1e-2, 1.0].repeat(50) {
            let (b, y, stiff) = (vector(), vector(), vector());
            master.reset(4);
            for _ in 0..30 {
                master.add(1.0, |column| column.copy_from_slice(&vector()));
            }
            let metric: Vec<f64> =
                (0..16).map(|k| stiff[k / 4] * stiff[k % 4] + stiffness * f64::from(k % 5 == 0)).collect();
            master.metric.clone_from(&metric);
            master.active.extend([(3, 0.5), (7, 0.1)]);
            master.solve(&b, &y, 100).unwrap();
            let stationarity = dense::difference(&master.residual(&b), &dense::apply(&metric, &master.step));
            assert!(dense::max_abs(&stationarity) < 1e-10);
            let height = |cut: usize| dot(master.column(cut), &y) + dot(master.column(cut), &master.step);
            assert!((0..30).all(|cut| height(cut) < 1.0 + 1e-5));
            assert!(
                master.active.iter().all(|&(cut, multiplier)| multiplier >= 0.0 && (height(cut) - 1.0).abs() < 1e-8)
            );
        }
    }
}
