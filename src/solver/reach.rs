//! Proofs that the target is out of reach: a costate whose primer no burn can gain from, but which the target needs.

use super::certificate::{IMPULSE_MISS, infeasible};
use super::moments::Moments;
use super::plan::Record;
use super::pricing::worth;
use super::primer::scan;
use crate::chebyshev::series;
use crate::dense;
use crate::digits::{listed, short};
use crate::problem::requirement::Target;

/// A primer counts as zero under this share of the terms that cancel in it.
pub const CANCELLED: f64 = 1e-10;

impl Moments<'_> {
    /// Whether the combinations that were dropped as dependent are so everywhere, and not merely small.
    pub fn has_exact_null_rows(&self) -> bool {
        self.basis.has_clear_rank() && self.basis.null_rows().all(|row| is_idle(self, row))
    }
}

/// Whether no burn gains anything from a raw costate. Each stretch is judged on its own scale: where one mode has
/// grown by 1e20 it hides the others, but they still act elsewhere.
fn is_idle(moments: &Moments, raw: &[f64]) -> bool {
    let (influence, n) = (moments.influence, moments.basis.states);
    let to_state = influence.to_state.as_ref().filter(|_| moments.basis.in_states);
    let row = to_state.map_or_else(|| raw.to_vec(), |matrix| dense::apply_transposed(matrix, raw, n));
    moments.basis.stretches.iter().enumerate().all(|(index, stretch)| {
        let (gauge, whole) = (moments.gauge(index), &influence.gamma.pieces[stretch.source]);
        let primer = whole.premultiplied(&row, n);
        let sizes: Vec<f64> = whole.series.iter().map(series::enclosure).collect();
        let terms = dense::apply_transposed(&sizes, &dense::absolute(&row), moments.basis.inputs);
        let floor = CANCELLED * gauge.dual_bound(&terms) + f64::MIN_POSITIVE;
        let part = if stretch.start < stretch.end { primer.restricted(stretch.start, stretch.end) } else { primer };
        scan(&part.series, gauge, floor, Some(floor), |_, _, _| ()) <= 2.0 * floor
    })
}

/// The infeasible result, if `raw` proves it.
pub fn separated(moments: &Moments, mut raw: Vec<f64>) -> Option<Record> {
    let (problem, scales) = (moments.problem, &moments.basis.scales);
    let largest = raw.iter().zip(scales).fold(0.0, |most: f64, (y, scale)| most.max((y * scale).abs()));
    for (y, scale) in raw.iter_mut().zip(scales).filter(|(_, scale)| **scale > 0.0) {
        if (*y * scale).abs() < 1e-13 * largest {
            *y = 0.0;
        }
    }
    let (value, error) = worth(moments, &raw);
    let costate = moments.user_costate(raw.clone());
    // Less than this is within what a plan may miss by.
    let allowed =
        IMPULSE_MISS * (dense::dot_abs(&costate, &moments.coast.value) + dense::dot_abs(&raw, &moments.needed.value));
    if !(value > allowed + 10.0 * error && is_idle(moments, &raw)) {
        return None;
    }
    let sizes = super::certificate::row_reach(moments);
    let weights: Vec<f64> =
        (0..raw.len()).map(|i| costate[i].abs() * if sizes[i] > 0.0 { sizes[i] } else { 1.0 }).collect();
    let involved: Vec<usize> = (0..raw.len()).filter(|&i| weights[i] > 1e-8 * dense::max_abs(&weights)).collect();
    let names = listed(&involved.iter().map(|&i| problem.state_names()[i].clone()).collect::<Vec<_>>(), "and");
    let is_two_way = is_idle(moments, &raw.iter().map(|y| -y).collect::<Vec<_>>());
    let reason = match (&involved[..], is_two_way) {
        _ if moments.basis.stretches.is_empty() => {
            "the windows allow no burns, and coasting does not reach the target".to_owned()
        }
        (&[i], _) => {
            let (coast, goal) = (short(moments.coast.value[i]), short(moments.anchor[i]));
            let cause = if is_two_way {
                format!("no allowed input moves {names}")
            } else {
                format!("the thrusters move {names} the other way only")
            };
            format!("{cause}: it coasts to {coast}, and the target needs {goal}")
        }
        (_, true) => format!(
            "the inputs cannot move {names} independently: the target needs a change in their combination in `costate`, which no allowed input makes"
        ),
        (_, false) => format!(
            "the thrusters fire one way only: the target needs a rise in the combination of {names} in `costate`, which every allowed burn lowers or leaves"
        ),
    };
    Some(infeasible(moments, costate, reason))
}

/// The infeasible result, if the target needs a change in something that the inputs do not move at all.
pub fn out_of_range(moments: &Moments) -> Option<Record> {
    let (basis, n) = (moments.basis, moments.basis.states);
    let is_dead = |i: &usize| basis.scales[*i] == 0.0 && moments.problem.target[*i] != Target::FREE;
    let dead = (0..n).filter(is_dead).map(|i| (0..n).map(|k| f64::from(k == i)).collect::<Vec<_>>());
    let dependent = basis.null_rows().filter(|_| basis.has_clear_rank()).map(<[f64]>::to_vec);
    dead.chain(dependent).find_map(|mut raw| {
        let sign = dense::dot(&raw, &moments.needed.value).signum();
        dense::scale(&mut raw, sign);
        separated(moments, raw)
    })
}
