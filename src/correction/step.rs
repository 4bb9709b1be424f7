//! A step p of a small quadratic program:
//!
//!   minimise g . p + p' H p / 2   subject to   J p = r,   lower <= p <= upper.
//!
//! It is solved in the null space of J. There H may be indefinite, so its eigenvalues count by their magnitudes, plus a
//! damping (Levenberg and Marquardt). A variable that reaches a bound stays on it, and the others are solved for again.

use faer::{Col, Mat, Side};

/// A direction that J shrinks to this share of its largest singular value cannot be steered.
const LOST: f64 = 1e-8;

pub struct Program {
    pub jacobian: Mat<f64>,
    pub residual: Col<f64>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// g and H. With none, the step is the shortest.
    pub objective: Option<(Col<f64>, Mat<f64>)>,
}

impl Program {
    /// None if the data are not finite. Where J p = r cannot be had, it is met as nearly as may be.
    pub fn step(&self, damping: f64) -> Option<Col<f64>> {
        let (mut step, mut free): (Col<f64>, Vec<usize>) =
            (Col::zeros(self.lower.len()), (0..self.lower.len()).collect());
        while !free.is_empty() {
            let change = self.change(&step, &free, damping)?;
            let bound = |k: usize| if change[k] < 0.0 { self.lower[free[k]] } else { self.upper[free[k]] };
            let share = |k: usize| ((bound(k) - step[free[k]]) / change[k]).max(0.0);
            let blocked = (0..free.len()).filter(|&k| change[k] != 0.0 && share(k) < 1.0);
            // Of those that cannot move at all, the one that presses hardest is surest to stay.
            let first = blocked
                .min_by(|&a, &b| share(a).total_cmp(&share(b)).then(change[b].abs().total_cmp(&change[a].abs())));
            let (taken, stop) = (first.map_or(1.0, share), first.map(|k| (k, bound(k))));
            free.iter().zip(change.iter()).for_each(|(&index, change)| step[index] += taken * change);
            let Some((k, bound)) = stop else { break };
            step[free.remove(k)] = bound;
        }
        step.is_all_finite().then_some(step)
    }

    /// What the objective falls by in a step.
    pub fn gain(&self, step: &Col<f64>) -> f64 {
        self.objective.as_ref().map_or(0.0, |(g, h)| -(step.transpose() * (g + 0.5 * (h * step))))
    }

    /// The best change of the `free` variables from a `step`, if they had no bounds.
    fn change(&self, step: &Col<f64>, free: &[usize], damping: f64) -> Option<Col<f64>> {
        let (rows, count) = (self.jacobian.nrows(), free.len());
        let (mut change, mut null) = (Col::zeros(count), Mat::identity(count, count));
        if rows > 0 {
            let jacobian = Mat::from_fn(rows, count, |i, k| self.jacobian[(i, free[k])]);
            let svd = if self.objective.is_some() { jacobian.svd() } else { jacobian.thin_svd() }.ok()?;
            let (singular, left) = (svd.S().column_vector(), &self.residual - &self.jacobian * step);
            let rank = singular.iter().take_while(|&&value| value > LOST * singular[0]).count();
            (0..rank).for_each(|k| change += (svd.U().col(k).transpose() * &left) / singular[k] * svd.V().col(k));
            null = svd.V().subcols(rank, svd.V().ncols() - rank).to_owned();
        }
        let Some((g, h)) = self.objective.as_ref().filter(|_| null.ncols() > 0) else { return Some(change) };
        let (own, slope) = (Mat::from_fn(count, count, |i, k| h[(free[i], free[k])]), g + h * step);
        let slope = null.transpose() * (Col::from_fn(count, |k| slope[free[k]]) + &own * &change);
        let eigen = (null.transpose() * &own * &null).self_adjoint_eigen(Side::Lower).ok()?;
        let (along, values) = (eigen.U().transpose() * slope, eigen.S().column_vector());
        let reduced = Col::from_fn(along.nrows(), |k| -along[k] / (values[k].abs() + damping));
        Some(change + null * (eigen.U() * reduced))
    }
}

#[cfg(test)]
mod tests {
    use faer::{col, mat};

    use super::*;

    #[test]
    fn a_step_meets_its_row_and_stops_at_a_bound() {
        // The least of |p|^2 / 2 - 3 p_0 with p_0 + p_1 + p_2 = 3 is (3, 0, 0), and (2, 1/2, 1/2) if p_0 <= 2.
        let objective = Some((col![-3.0, 0.0, 0.0], Mat::identity(3, 3)));
        let (jacobian, residual) = (mat![[1.0, 1.0, 1.0]], col![3.0]);
        let mut program = Program { jacobian, residual, lower: vec![-9.0; 3], upper: vec![9.0; 3], objective };
        assert!((program.step(0.0).unwrap() - col![3.0, 0.0, 0.0]).norm_max() < 1e-14);
        program.upper[0] = 2.0;
        assert!((program.step(0.0).unwrap() - col![2.0, 0.5, 0.5]).norm_max() < 1e-14);
        program.objective = None;
        assert!((program.step(0.0).unwrap() - col![1.0, 1.0, 1.0]).norm_max() < 1e-14);
    }
}
