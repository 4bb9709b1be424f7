//! Meeting the target again after atoms have been merged, dropped or moved.

use crate::chebyshev::series;
use crate::dense::{self, vectorised};
use crate::scratch::{Scratch, Shelf};
use crate::solver::moment::{MomentProblem, Support};

const MOST_STEPS: usize = 6;
/// A residual under this share of the cost is rounding.
const RESTORED: f64 = 1e-15;
/// Every unknown is relative to its atom. A change past this is outside what the linearisation describes.
const LONGEST_STEP: f64 = 0.5;
/// A step that leaves more than this share of the residual shows that the atoms cannot meet the right side.
const PROGRESS: f64 = 0.9;

thread_local!(static COLUMNS: Shelf<Vec<f64>> = Shelf::default());

#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    Fixed,
    Free,
}

/// Gauss-Newton steps of least change that make `support` meet the right side. They leave the cost alone to first
/// order, since at an optimum it depends on the right side only.
pub fn restore(moment: &MomentProblem, support: &mut Support, times: Times) {
    vectorised(
        #[inline(always)]
        || gauss_newton(moment, support, times),
    );
}

#[inline(always)]
fn gauss_newton(moment: &MomentProblem, support: &mut Support, times: Times) {
    let (m, mut columns, mut previous) = (moment.basis.inputs, Scratch::empty(&COLUMNS), f64::INFINITY);
    for _ in 0..MOST_STEPS {
        let residual = moment.residual(support);
        let size = dense::max_abs(&residual);
        if size < RESTORED * support.cost().max(1.0) || size > PROGRESS * previous {
            return;
        }
        previous = size;
        // For each atom, a column for each way in which its input can change, and one for its place.
        columns.clear();
        for atom in &support.atoms {
            let [basis, slopes, _] = series::basis_jet(atom.x);
            for direction in &moment.gauge(atom.segment).free_directions(atom.channel, m) {
                moment.push_column(atom.segment, &basis, direction, atom.cost, &mut columns);
            }
            let may_slide = times == Times::Free && atom.x.abs() < 1.0;
            moment.push_column(
                atom.segment,
                &slopes,
                &atom.direction,
                if may_slide { atom.cost } else { 0.0 },
                &mut columns,
            );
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
