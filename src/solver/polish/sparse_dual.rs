//! The dual of a sparse plan.
//!
//! A plan with fewer degrees of freedom than there are rows leaves its dual open, and a vertex of the pool is a poor
//! choice there. The primer of least energy that peaks at the atoms is usually within its limit already. Where it is
//! not, it is reflected off the peaks that stand out (the relaxation method of Agmon and Motzkin).

use crate::chebyshev::series::{self, Series};
use crate::dense::{self, dot};
use crate::problem::gauge::p_norm;
use crate::solver::log::Log;
use crate::solver::moment::pricing::{self, PrimerPeak};
use crate::solver::moment::{Atom, MomentProblem, Support};

// All of these are empirical.
const MOST_REFLECTIONS: usize = 40;
/// A primer above 1, or a slack's gain above 0, by less than these is within its limit.
const PRIMER_ROUNDING: f64 = 1e-11;
const SLACK_ROUNDING: f64 = 1e-12;
/// A peak above this, for each degree of freedom, shows that the plan is far from optimal.
const HOPELESS_PEAK: f64 = 100.0;
/// A peak is pushed under 1 by this share of how far it was over, counted up to `GREATEST_OVERSHOOT`.
const REFLECTION: f64 = 0.7;
const GREATEST_OVERSHOOT: f64 = 0.2;

/// Linear equations in y.
#[derive(Default, Clone)]
struct Equations {
    rows: Vec<f64>,
    values: Vec<f64>,
}

impl Equations {
    /// Asks that the gain along `direction` at an atom, or its slope, as `basis` says, has this `value`.
    fn add(&mut self, moment: &MomentProblem, atom: &Atom, basis: &Series, direction: &[f64], value: f64) {
        moment.push_column(atom.segment, basis, direction, 1.0, &mut self.rows);
        self.values.push(value);
    }

    fn add_slack(&mut self, column: &[f64], value: f64) {
        self.rows.extend_from_slice(column);
        self.values.push(value);
    }

    /// Complementarity: the primer touches its limit at each atom, and the slacks in use gain nothing.
    fn of_complementarity(moment: &MomentProblem, support: &Support) -> Self {
        let mut equations = Self::default();
        for atom in &support.atoms {
            let (gauge, [basis, slopes, _]) = (moment.gauge(atom.segment), series::basis_jet(atom.x));
            let gains = gauge.smooth().map_or([1.0][..].into(), |norm| p_norm::gradient(&atom.direction, norm.p));
            for (direction, gain) in gauge.free_directions(atom.channel, moment.basis.inputs).iter().zip(gains) {
                equations.add(moment, atom, &basis, direction, gain);
            }
            if atom.x.abs() < 1.0 {
                equations.add(moment, atom, &slopes, &atom.direction, 0.0);
            }
        }
        support.slacks.iter().for_each(|&(slack, _)| equations.add_slack(&moment.ranges.slack_columns[slack], 0.0));
        equations
    }

    /// Moves `y` to the nearest solution.
    fn project(&self, y: &mut [f64]) -> Option<()> {
        let residual = dense::difference(&self.values, &dense::apply(&self.rows, y));
        dense::add_scaled(y, 1.0, &dense::shortest_solution(&self.rows, &residual)?);
        Some(())
    }
}

/// A dual under which `support` is optimal, if it is sparse and one can be found. One iteration is left in the `log`
/// for the proof.
pub fn sparse_dual(moment: &MomentProblem, support: &Support, log: &mut Log) -> Option<Vec<f64>> {
    let touching = Equations::of_complementarity(moment, support);
    let freedom = moment.rows().checked_sub(touching.values.len()).filter(|&freedom| freedom > 0)?;
    let (mut y, mut equations) = (vec![0.0; moment.rows()], touching.clone());
    for _ in 0..MOST_REFLECTIONS.min(log.remaining().saturating_sub(1)) {
        equations.project(&mut y)?;
        log.count(1);
        equations.clone_from(&touching);
        if let Some(column) = moment.ranges.slack_columns.iter().find(|column| dot(column, &y) > SLACK_ROUNDING) {
            // Aiming a little past the limit keeps the next projection from crossing it again.
            equations.add_slack(column, -0.5 * dot(column, &y));
            continue;
        }
        let peaks = pricing::peaks(moment, &y, 1.0 + PRIMER_ROUNDING, None);
        let Some(PrimerPeak { height, atom }) = peaks.first() else { return Some(y) };
        if *height > HOPELESS_PEAK * freedom as f64 {
            return None;
        }
        let reflected = 1.0 - REFLECTION * (height - 1.0).min(GREATEST_OVERSHOOT);
        equations.add(moment, atom, &series::basis(atom.x), &atom.direction, reflected);
    }
    None
}
