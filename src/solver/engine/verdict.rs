//! The plan for a limited engine with its certificate, or the proof that the engine is too weak.

use super::ascent::Ascent;
use super::burns::arcs;
use super::dual::{Ramp, add_leeways, earnings};
use crate::chebyshev::{series, time_at};
use crate::dense;
use crate::error::Result;
use crate::solver::certificate::{Delivery, judge, too_weak};
use crate::solver::moments::Moments;
use crate::solver::plan::{Record, Status};
use crate::solver::pricing::{Bound, admissible_costate, peaks, primer_error, worth};
use crate::solver::primer::excess;

/// `ideal` is the result with impulses, whose costate is the start.
pub fn solve(moments: &Moments, limit: f64, ideal: &Record, tolerance: f64, most_steps: usize) -> Result<Record> {
    let rows = moments.from_raw.len() / moments.basis.states;
    if moments.basis.rank == 0 || moments.scale == 0.0 {
        return judge(moments, Delivery::default(), Bound::default(), tolerance);
    }
    let first: Vec<f64> = moments.adopt_costate(&ideal.costate)[..rows].iter().map(|y| 1.5 * y).collect();
    let mut ascent = Ascent { demand: &moments.demand[..rows], y: first.clone(), steps: 0, most_steps };
    // On a flat primer the smoothing costs a quarter of its width, and rounding grows as the width shrinks.
    let width = ascent.follow((0.4 * tolerance).clamp(1e-9, 1e-6), |y, width| {
        let mut sum = earnings(moments, limit, y, Ramp { level: 1.0, width });
        add_leeways(moments, y, width, &mut sum);
        sum
    });
    let arcs = arcs(moments, limit, &ascent.y, Ramp { level: 1.0, width })?;
    let cost = arcs.iter().map(|arc| arc.cost(moments.problem)).sum();
    let (costate, worth, earned) = balance(moments, limit, &ascent.y, 1.0);
    let bound = (worth - earned).max(0.0);
    let mut record = judge(
        moments,
        Delivery { arcs, cost, ..Delivery::default() },
        Bound { value: bound, ideal: bound, costate },
        tolerance,
    )?;
    if record.status != Status::Optimal {
        // The ascent has run away along a ray, or has stalled; either is a start for the ray of the weakest engine.
        let highest = peaks(moments, &ascent.y, 0.0).first().map(|peak| peak.0);
        ascent.y = highest.map_or(first, |highest| ascent.y.iter().map(|y| y / highest).collect());
        record = weakness(moments, limit, &mut ascent).unwrap_or(record);
    }
    Ok(Record { iterations: ascent.steps, ..record })
}

/// The user's costate for `y`; the least that the target needs of it; and the most that the engine can earn from
/// it above `level`. Both allow for the errors of the data.
fn balance(moments: &Moments, limit: f64, y: &[f64], level: f64) -> (Vec<f64>, f64, f64) {
    let raw = admissible_costate(moments, y).0;
    let (y, (needed, error)) = (dense::apply(&moments.basis.to_raw, &raw), worth(moments, &raw));
    let (mut primer, mut earned) = (vec![series::ZERO; moments.basis.inputs], 0.0);
    for (index, stretch) in moments.basis.stretches.iter().enumerate() {
        let span = moments.span(index);
        moments.primer(index, &y, &mut primer);
        let weight = |x: f64| span.weight.at(moments.problem.clock_in(span, time_at(stretch.start, stretch.end, x)));
        let lowered = level - primer_error(moments, index, &raw, 0.0);
        earned += limit * excess(&primer, &span.gauge, lowered, &weight) * (stretch.end - stretch.start) / 2.0;
    }
    (moments.user_costate(raw), needed - error, earned)
}

/// With N(y) all that the engine can earn when fuel is free, an engine k times as strong reaches the target exactly
/// if needed . y <= k N(y) for every y. The maximum of needed . y - N(y)^2 / 2 is at the y with the largest ratio.
fn weakness(moments: &Moments, limit: f64, ascent: &mut Ascent) -> Option<Record> {
    let (_, needed, earned) = balance(moments, limit, &ascent.y, 0.0);
    // This keeps the maximum near the present size of y.
    let stiffness = needed.abs() * moments.scale / (earned * earned);
    if !stiffness.is_finite() {
        return None;
    }
    ascent.follow(1e-8, |y, width| {
        let mut sum = earnings(moments, limit, y, Ramp { level: 0.0, width: 0.3 * width });
        let (gradient, pull) = (sum.gradient.clone(), stiffness * sum.value);
        dense::scale(&mut sum.gradient, pull);
        dense::scale(&mut sum.hessian, pull);
        sum.add_outer(stiffness, &gradient);
        add_leeways(moments, y, width, &mut sum);
        sum
    });
    let (costate, needed, earned) = balance(moments, limit, &ascent.y, 0.0);
    (needed > earned * (1.0 + 1e-10) && earned > 0.0).then(|| too_weak(moments, costate, Some(limit * needed / earned)))
}
