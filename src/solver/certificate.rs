//! The verdict on a plan as the user gets it. Nothing here trusts the method that made it.

use super::controls::{Controls, Impulse, ThrustArc};
use super::moments::Moments;
use super::plan::{Record, Status};
use super::pricing::Bound;
use crate::chebyshev::Piecewise;
use crate::chebyshev::fit::product;
use crate::dense::{self, larger};
use crate::digits::{short, significant};
use crate::error::Result;
use crate::influence::Estimate;
use crate::influence::path::explain;

/// A state may miss by this much of its scale: cost times the largest entry of its row of Gamma, plus its coast.
pub const IMPULSE_MISS: f64 = 1e-8;
pub const ARC_MISS: f64 = 1e-6;

/// A plan in the user's units.
#[derive(Debug, Clone, Default)]
pub struct Delivery {
    pub impulses: Vec<Impulse>,
    pub arcs: Vec<ThrustArc>,
    pub cost: f64,
    /// For each impulse, the piece of Gamma that holds it. At a jump of B its time alone would not say.
    pub sources: Vec<usize>,
}

/// Where a plan ends, less the anchor, in the raw functions, in which that does not cancel. Also a lower estimate of
/// the largest entry in each row of the user's Gamma.
pub fn offset(moments: &Moments, delivery: &Delivery) -> Result<(Estimate, Vec<f64>)> {
    let (problem, influence) = (moments.problem, moments.influence);
    let (n, m) = problem.sizes();
    let (mut sum, mut reach) = (Estimate { value: vec![0.0; n], error: vec![0.0; n] }, vec![0.0; n]);
    for (impulse, &source) in delivery.impulses.iter().zip(&delivery.sources) {
        let piece = &influence.gamma.pieces[source];
        let mut gamma = piece.at(piece.coordinate(impulse.time - problem.origin()));
        for i in 0..n {
            sum.value[i] += dense::dot(&gamma[i * m..][..m], &impulse.u);
            sum.error[i] += dense::dot_abs(&piece.error[i * m..][..m], &impulse.u);
        }
        if let Some(to_state) = &influence.to_state {
            gamma = dense::multiply(to_state, &gamma, n);
        }
        reach.iter_mut().zip(gamma.chunks(m)).for_each(|(most, row)| *most = larger(*most, dense::max_abs(row)));
    }
    for arc in delivery.arcs.iter().map(|arc| arc.piece(problem.origin())) {
        let (start, end) = (arc.start, arc.end);
        let pushed = product(&influence.gamma.restricted(start, end), &Piecewise { pieces: vec![arc] }, m);
        let (value, error) = pushed.map_err(|failure| explain(problem, failure))?.integral(start, end);
        sum.add(1.0, &Estimate { value, error });
    }
    let mut offset = if moments.basis.in_states { influence.in_states(&sum) } else { sum };
    offset.add(-1.0, &moments.needed);
    Ok((offset, reach))
}

/// The largest entry in each row of Phi(end, t) B(t).
pub fn row_reach(moments: &Moments) -> Vec<f64> {
    moments
        .influence
        .user_gamma(moments.problem)
        .magnitudes()
        .chunks(moments.basis.inputs)
        .map(dense::max_abs)
        .collect()
}

/// Judges a plan against the target and a bound. Constraints on the way are the caller's to check.
pub fn judge(moments: &Moments, delivery: Delivery, bound: Bound, tolerance: f64) -> Result<Record> {
    let (problem, cost) = (moments.problem, delivery.cost);
    let (mut offset, reach) = offset(moments, &delivery)?;
    if !moments.basis.in_states {
        offset = moments.influence.in_states(&offset);
    }
    let final_state: Vec<f64> =
        moments.anchor.iter().zip(&offset.value).map(|(anchor, offset)| anchor + offset).collect();
    let beyond = |i: usize| {
        offset.value[i]
            - offset.value[i]
                .clamp(problem.target[i].min - moments.anchor[i], problem.target[i].max - moments.anchor[i])
    };
    let miss: Vec<f64> = (0..final_state.len()).map(beyond).collect();

    let share = if delivery.arcs.is_empty() { IMPULSE_MISS } else { ARC_MISS };
    // Unstable dynamics can make that scale so vast that it would excuse anything.
    let size = dense::max_abs(&problem.initial).max(dense::max_abs(&moments.anchor));
    let ceiling = if size > 0.0 { 1e-3 * size } else { f64::INFINITY };
    let first_missed = |reach: &[f64]| {
        (0..miss.len()).find(|&i| {
            let (target, doubt) = (problem.target[i], offset.error[i]);
            let is_well_inside = target.min < final_state[i] - doubt && final_state[i] + doubt < target.max;
            // A state that no input moves, and that coasts through zero, has no scale but its own rounding.
            let is_rounding =
                reach[i] == 0.0 && miss[i].abs() <= 4.0 * doubt && doubt <= 1e-12 * dense::max_abs(&problem.initial);
            !(is_well_inside
                || is_rounding
                || miss[i].abs() + doubt <= ceiling.min(share * (cost * reach[i] + moments.coast.value[i].abs())))
        })
    };
    let missed = first_missed(&reach.iter().map(|r| r + f64::MIN_POSITIVE).collect::<Vec<_>>())
        .and_then(|_| first_missed(&row_reach(moments)));

    let lower_bound = bound.value.min(cost);
    let gap = if cost > 0.0 { (cost - lower_bound) / cost } else { 0.0 };
    let is_too_cheap = bound.value > cost * (1.0 + tolerance.max(100.0 * share));
    let is_plan = missed.is_none() && !is_too_cheap;
    let is_at_rounding =
        missed.is_none() && (cost - bound.ideal <= 1e-12 * cost || bound.ideal - bound.value > gap * cost / 2.0);
    let reason = if let Some(i) = missed {
        let amount = format!("{} (give or take {})", significant(miss[i], 3), significant(offset.error[i], 1));
        Some(format!("the plan misses the target in {} by {amount}{}", problem.state_names()[i], conditioning(moments)))
    } else if is_too_cheap {
        // Within the allowed miss a plan can be cheaper than any that hits the target exactly.
        Some(format!(
            "the plan comes close to what is asked, but meeting that exactly costs at least {}{}",
            short(bound.value),
            conditioning(moments)
        ))
    } else if gap > tolerance {
        let why = if is_at_rounding {
            format!(", because of the rounding in the data{}", conditioning(moments))
        } else {
            String::new()
        };
        Some(format!("the gap is {}, above the tolerance of {tolerance:e}{why}", significant(gap, 2)))
    } else {
        None
    };
    let mut costate = bound.costate;
    costate.resize(miss.len(), 0.0);
    Ok(Record {
        status: if reason.is_none() { Status::Optimal } else { Status::Uncertified },
        reason,
        cost: Some(cost),
        lower_bound: Some(if is_plan { lower_bound } else { bound.value }),
        gap: is_plan.then_some(gap),
        impulses: delivery.impulses,
        arcs: delivery.arcs,
        costate,
        final_state,
        miss,
        is_at_rounding,
        ..Record::default()
    })
}

/// A remark on the conditioning, if that is what stands in the way.
pub fn conditioning(moments: &Moments) -> String {
    let basis = moments.basis;
    if basis.null_rows().next().is_some() && !moments.has_exact_null_rows() {
        "; the moment functions are too ill-conditioned for double precision (condition number above 1e12)".into()
    } else if basis.least_pivot < 1e-4 {
        format!("; the moment functions are ill-conditioned (condition number about {:.0e})", 1.0 / basis.least_pivot)
    } else if dense::max_abs(&moments.coast.value) > 1e8 * dense::max_abs(&moments.problem.initial)
        && moments.problem.setting.drift.is_none()
    {
        "; the dynamics amplify rounding too much for double precision over this horizon".into()
    } else {
        String::new()
    }
}

/// The plan of no burns, if coasting reaches the target.
pub fn coasting(moments: &Moments) -> Result<Option<Record>> {
    let (problem, coast) = (moments.problem, &moments.coast);
    let miss = dense::difference(&coast.value, &moments.anchor);
    let size = dense::max_abs(&problem.initial).max(dense::max_abs(&coast.value));
    if !miss.iter().all(|miss| miss.abs() <= IMPULSE_MISS * size) {
        return Ok(None);
    }
    let is_met = |i: usize| {
        let (miss, doubt) = (miss[i].abs(), coast.error[i]);
        problem.target[i].nearest(coast.value[i] - doubt) == coast.value[i] - doubt
            && problem.target[i].nearest(coast.value[i] + doubt) == coast.value[i] + doubt
            || miss + doubt <= IMPULSE_MISS / 2.0 * coast.value[i].abs()
            || miss <= 4.0 * doubt && doubt <= 1e-10 * size
    };
    if !(0..miss.len()).all(is_met) {
        // A state that ends at zero has no scale there, so its rounding is judged by how large it was on the way.
        let swings = Controls::default().fly(problem, problem.elapsed(), &problem.initial)?.curve.magnitudes();
        if !(0..miss.len()).all(|i| is_met(i) || miss[i].abs() + coast.error[i] <= 1e-12 * swings[i]) {
            return Ok(None);
        }
    }
    let zero = Some(0.0);
    let costate = vec![0.0; miss.len()];
    Ok(Some(Record {
        status: Status::Optimal,
        cost: zero,
        lower_bound: zero,
        gap: zero,
        costate,
        final_state: coast.value.clone(),
        miss,
        ..Record::default()
    }))
}

/// The result for requirements that no plan meets.
pub fn infeasible(moments: &Moments, mut costate: Vec<f64>, reason: String) -> Record {
    let largest = dense::max_abs(&costate);
    if largest > 0.0 {
        dense::scale(&mut costate, 1.0 / largest);
    }
    let (final_state, miss) = (moments.coast.value.clone(), dense::difference(&moments.coast.value, &moments.anchor));
    Record { status: Status::Infeasible, reason: Some(reason), costate, final_state, miss, ..Record::default() }
}

/// The result for an engine that cannot do what is asked, with the `least` acceleration that can.
pub fn too_weak(moments: &Moments, costate: Vec<f64>, least: Option<f64>) -> Record {
    let limit = short(moments.problem.max_acceleration().unwrap_or(0.0));
    let remedy =
        least.map_or(String::new(), |least| format!(", and the least that would do is {}", significant(least, 7)));
    let reason = format!("the engine is too weak: `max_acceleration` is {limit}{remedy}");
    Record { least_acceleration: least, ..infeasible(moments, costate, reason) }
}
