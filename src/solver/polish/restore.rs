//! Meeting the target again after atoms have been merged, dropped or moved.

use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::solver::moment::{MomentProblem, Support};

const MOST_STEPS: usize = 6;
/// A residual under this share of the cost is rounding.
const RESTORED: f64 = 1e-15;
/// Every unknown is relative to its atom. A change past this is outside what the linearisation describes.
const LONGEST_STEP: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    Fixed,
    Free,
}

/// Gauss-Newton steps of least change that make `support` meet the right side. They leave the cost alone to first
/// order, since at an optimum it depends on the right side only.
pub fn restore(moment: &MomentProblem, support: &mut Support, times: Times) {
    let m = moment.basis.inputs;
    for _ in 0..MOST_STEPS {
        let residual = moment.residual(support);
        if dense::max_abs(&residual) < RESTORED * support.cost().max(1.0) {
            return;
        }
        // For each atom, a column for each way in which its input can change, and one for its place.
        let mut columns: Vec<f64> = Vec::new();
        for atom in &support.atoms {
            let [basis, slopes, _] = series::basis_jet(atom.x);
            let mut push = |basis: &Series, direction: &[f64], factor: f64| {
                let first = columns.len();
                moment.push_column(atom.segment, basis, direction, &mut columns);
                dense::scale(&mut columns[first..], factor);
            };
            for direction in moment.gauge(atom.segment).free_directions(atom.channel, m) {
                push(&basis, &direction, atom.cost);
            }
            push(&slopes, &atom.direction, if times == Times::Free && atom.x.abs() < 1.0 { atom.cost } else { 0.0 });
        }
        for &(slack, value) in &support.slacks {
            columns.extend(moment.ranges.slack_columns[slack].iter().map(|entry| entry * value.min(1.0)));
        }
        let steps = dense::least_change(&columns, &residual);
        let Some(steps) = steps.filter(|steps| dense::max_abs(steps) < LONGEST_STEP) else { return };
        let mut steps = steps.into_iter();
        let mut next = || steps.next().unwrap_or(0.0);
        for atom in &mut support.atoms {
            let gauge = moment.gauge(atom.segment);
            for direction in gauge.free_directions(atom.channel, m) {
                dense::add_scaled(&mut atom.direction, next(), &direction);
            }
            atom.cost *= gauge.normalise(atom.channel, &mut atom.direction);
            atom.x = (atom.x + next()).clamp(-1.0, 1.0);
        }
        support.slacks.iter_mut().for_each(|slack| slack.1 += slack.1.min(1.0) * next());
    }
}
