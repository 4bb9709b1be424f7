//! The peaks of the primer over the whole horizon, and the lower bound that they prove.
//!
//! For any costate y and any plan that reaches the target, needed . y = integral of primer . dmu, which is at most
//! cost times the highest value of the primer's dual norm over the weight. So every y gives the bound
//!
//!   (needed . y - its error) / max (|primer|* + its error).

use super::moments::{Burn, Moments};
use super::primer::{scan, values_at};
use crate::chebyshev::series;
use crate::dense::{self, larger, vectorised};
use crate::problem::gauge::Input;
use crate::problem::requirement::Target;

/// A burn of no mass where the primer peaks, and the height there.
pub type Peak = (f64, Burn);

#[derive(Debug, Clone, Default)]
pub struct Bound {
    /// No plan costs less, in the user's units.
    pub value: f64,
    /// What the bound would be if the data were exact.
    pub ideal: f64,
    /// The user's costate, scaled so that the primer peaks at 1.
    pub costate: Vec<f64>,
}

/// The peaks above `floor`, highest first.
pub fn peaks(moments: &Moments, y: &[f64], floor: f64) -> Vec<Peak> {
    sweep(moments, y, floor, None, |_| 0.0).0
}

/// The same with those that hide between the nodes, down to `slack` under the highest of each stretch.
pub fn all_peaks(moments: &Moments, y: &[f64], floor: f64, slack: f64) -> Vec<Peak> {
    sweep(moments, y, floor, Some(slack), |_| 0.0).0
}

/// The peaks above `floor`; a level that the primer is proved not to pass; and the same with each stretch's `error`.
fn sweep(
    moments: &Moments,
    y: &[f64],
    floor: f64,
    slack: Option<f64>,
    error: impl Fn(usize) -> f64,
) -> (Vec<Peak>, f64, f64) {
    let mut found: Vec<Peak> = Vec::with_capacity(32);
    let mut primer = vec![series::ZERO; moments.basis.inputs];
    let (mut ideal, mut ceiling) = (floor, floor);
    vectorised(
        #[inline(always)]
        || {
            for stretch in 0..moments.basis.stretches.len() {
                let (gauge, error) = (moments.gauge(stretch), error(stretch));
                moments.primer(stretch, y, &mut primer);
                let level = scan(&primer, gauge, larger(floor - error, 0.0), slack, |channel, x, height| {
                    let direction = gauge.direction(channel, &values_at(&primer, &series::basis(x)));
                    // An edge is no peak if the primer goes on rising beyond it.
                    let beyond =
                        moments.neighbour(stretch, x).map(|next| x * moments.slope_at_edge(next, -x, y, &direction));
                    if height > floor && beyond.is_none_or(|slope| slope <= 1e-6 * height) {
                        found.push((height, Burn { stretch, x, channel, direction, mass: 0.0 }));
                    }
                });
                (ideal, ceiling) = (larger(ideal, level), larger(ceiling, level + error));
            }
        },
    );
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    (found, ideal, ceiling)
}

/// The bound that `y` proves, to within `slack` of the best that it can, and the peaks above 1.
pub fn prove(moments: &Moments, y: &[f64], slack: f64) -> (Bound, Vec<Peak>) {
    let (raw, adjustment) = admissible_costate(moments, y);
    let error = |stretch: usize| primer_error(moments, stretch, &raw, adjustment);
    let (found, ideal, ceiling) = sweep(moments, y, 1.0, Some(slack), error);
    let (worth, worth_error) = worth(moments, &raw);
    let mut costate = moments.user_costate(raw);
    dense::scale(&mut costate, 1.0 / ideal);
    (Bound { value: larger(0.0, (worth - worth_error) / ceiling), ideal: larger(0.0, worth / ideal), costate }, found)
}

/// The error of the primer's dual norm on a stretch. The roundings of different rows are independent, so they add
/// as squares.
#[inline(always)]
pub fn primer_error(moments: &Moments, stretch: usize, raw: &[f64], adjustment: f64) -> f64 {
    let m = moments.basis.inputs;
    let mut sizes = Input::from_elem(0.0, m);
    for (row, weight) in moments.basis.errors(stretch).chunks_exact(m).zip(raw) {
        sizes.iter_mut().zip(row).for_each(|(size, error)| *size += (weight * error).powi(2));
    }
    sizes.iter_mut().for_each(|size| *size = size.sqrt() + adjustment);
    moments.gauge(stretch).dual_bound(&sizes)
}

/// The raw costate of `y`, made exactly zero on a range that does not bind, and how far that moves the primer.
pub fn admissible_costate(moments: &Moments, y: &[f64]) -> (Vec<f64>, f64) {
    let (mut raw, mut adjustment) = (moments.raw_costate(y), 0.0);
    for (i, target) in moments.problem.target.iter().enumerate().filter(|(_, target)| !target.is_fixed()) {
        let rounding = 1e-13
            * dense::max_abs(y)
            * moments.from_raw.iter().skip(i).step_by(raw.len()).map(|c| c.abs()).sum::<f64>();
        if raw[i].abs() <= rounding || !target.support(raw[i]).is_finite() {
            adjustment += raw[i].abs() * moments.basis.scales[i];
            raw[i] = 0.0;
        }
    }
    (raw, adjustment)
}

/// The least of raw . (x - coast) over the target, and its error.
pub fn worth(moments: &Moments, raw: &[f64]) -> (f64, f64) {
    let ranges = moments.problem.target.iter().zip(&moments.anchor).zip(raw);
    let relief: f64 = ranges
        .map(|((target, anchor), &y)| Target { min: target.min - anchor, max: target.max - anchor }.support(y))
        .sum();
    let needed = &moments.needed;
    (
        dense::dot(raw, &needed.value) + relief,
        dense::dot_abs(raw, &needed.error) + f64::EPSILON / 2.0 * dense::dot_abs(raw, &needed.value),
    )
}
