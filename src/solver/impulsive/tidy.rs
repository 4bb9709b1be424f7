//! Making a plan short: neighbours that are one impulse are merged, and the target is then met again.

use crate::chebyshev::series;
use crate::dense::{self, dot};
use crate::problem::gauge::{self, Kind};
use crate::solver::moments::{Burn, Moments, Support};

/// Merges each run of burns in one channel that `belong` together into one, at their centre of mass.
fn merged(moments: &Moments, support: &Support, belong: impl Fn(&Burn, &Burn) -> bool) -> Support {
    let mut burns = support.burns.clone();
    let span = |burn: &Burn| moments.basis.stretches[burn.stretch].span;
    burns.sort_by(|a, b| {
        (span(a), a.channel, a.stretch).cmp(&(span(b), b.channel, b.stretch)).then(a.x.total_cmp(&b.x))
    });
    burns.dedup_by(|next, kept| {
        let adjoins = next.stretch == kept.stretch || moments.neighbour(kept.stretch, 1.0) == Some(next.stretch);
        if !(adjoins
            && next.channel == kept.channel
            && dot(&next.direction, &kept.direction) > 0.0
            && belong(kept, next))
        {
            return false;
        }
        let share = next.mass / (kept.mass + next.mass).max(f64::MIN_POSITIVE);
        *kept = Burn { mass: kept.mass + next.mass, ..between(moments, kept, next, share) };
        true
    });
    Support { burns, slacks: support.slacks.clone() }
}

/// A burn the fraction `share` of the way from one to the other, in time and direction.
fn between(moments: &Moments, first: &Burn, second: &Burn, share: f64) -> Burn {
    let mut burn = first.clone();
    if first.stretch == second.stretch {
        burn.x += share * (second.x - first.x);
    } else {
        moments.slide(&mut burn, moments.time(first) + share * (moments.time(second) - moments.time(first)));
    }
    if let Kind::Smooth { p, .. } = moments.gauge(burn.stretch).kind {
        burn.direction.iter_mut().zip(&second.direction).for_each(|(d, other)| *d += share * (other - *d));
        let size = gauge::norm(&burn.direction, p);
        dense::scale(&mut burn.direction, 1.0 / size);
    }
    burn
}

/// Merges the burns that stand on one hill of the primer of `y`.
pub fn by_hill(moments: &Moments, support: &Support, y: &[f64]) -> Support {
    let height =
        |burn: &Burn| moments.gauge(burn.stretch).gain(burn.channel, &moments.primer_at(burn.stretch, burn.x, y));
    merged(moments, support, |first, second| {
        let foot = height(first).min(height(second)) - 1e-12;
        [0.5, 0.2, 0.8].iter().all(|&share| height(&between(moments, first, second, share)) >= foot)
    })
}

/// Shorter plans to try in place of `support`, shortest first. They do not yet meet the demand.
pub fn shortenings(moments: &Moments, support: &Support) -> Vec<Support> {
    let cost = support.cost();
    let mut candidates: Vec<Support> = Vec::new();
    for (reach, crumb) in [(0.3, 1e-2), (0.05, 1e-5), (2e-3, 1e-8), (1e-9, 1e-11)] {
        let distance = |a: &Burn, b: &Burn| (b.x - a.x + 2.0 * (b.stretch - a.stretch) as f64).abs();
        let mut shorter = merged(moments, support, |first, second| distance(first, second) < reach);
        shorter.burns.retain(|burn| burn.mass > crumb * cost);
        fold_twins(moments, &mut shorter);
        if shorter.burns.len() < support.burns.len()
            && candidates.last().is_none_or(|last| last.burns.len() < shorter.burns.len())
        {
            candidates.push(shorter);
        }
    }
    candidates
}

/// Burns at equal peaks of a periodic primer do the same thing, and the first can do it for all.
fn fold_twins(moments: &Moments, support: &mut Support) {
    let rank = moments.basis.rank;
    let mut columns = vec![0.0; support.burns.len() * rank];
    support.burns.iter().zip(columns.chunks_mut(rank)).for_each(|(burn, column)| moments.add_column(burn, 1.0, column));
    for later in (1..support.burns.len()).rev() {
        let is_twin =
            |earlier: &usize| (0..rank).all(|i| (columns[earlier * rank + i] - columns[later * rank + i]).abs() < 1e-7);
        if let Some(earlier) = (0..later).find(is_twin) {
            support.burns[earlier].mass += support.burns.remove(later).mass;
        }
    }
}

/// Gauss-Newton steps of least change that make `support` meet the demand. They leave the cost alone to first
/// order, since at an optimum it depends on the demand only.
pub fn restore(moments: &Moments, support: &mut Support, may_move: bool) {
    let m = moments.basis.inputs;
    for _ in 0..6 {
        let lack = moments.residual(support);
        if dense::max_abs(&lack) < 1e-15 * support.cost().max(1.0) {
            return;
        }
        // For each burn, a column for each entry of u (or for its mass, if its direction is fixed) and for its place.
        let mut columns: Vec<f64> = Vec::new();
        for burn in &support.burns {
            let [basis, slopes, _] = series::basis_jet(burn.x);
            let mut push = |basis: &series::Series, direction: &[f64], factor: f64| {
                let first = columns.len();
                moments.push_column(burn.stretch, basis, direction, &mut columns);
                dense::scale(&mut columns[first..], factor);
            };
            match moments.gauge(burn.stretch).kind {
                Kind::Smooth { .. } => dense::identity(m).chunks(m).for_each(|axis| push(&basis, axis, burn.mass)),
                _ => push(&basis, &burn.direction, burn.mass),
            }
            push(&slopes, &burn.direction, if may_move && burn.x.abs() < 1.0 { burn.mass } else { 0.0 });
        }
        support
            .slacks
            .iter()
            .for_each(|&(slack, amount)| columns.extend(moments.slacks[slack].iter().map(|c| c * amount.min(1.0))));
        let steps = dense::least_change(&columns, &lack);
        let Some(steps) = steps.filter(|steps| dense::max_abs(steps) < 0.5) else { return };
        let mut steps = steps.into_iter();
        let mut next = || steps.next().unwrap_or(0.0);
        for burn in &mut support.burns {
            if let Kind::Smooth { p, .. } = moments.gauge(burn.stretch).kind {
                burn.direction.iter_mut().for_each(|d| *d += next());
                let size = gauge::norm(&burn.direction, p);
                dense::scale(&mut burn.direction, 1.0 / size);
                burn.mass *= size;
            } else {
                burn.mass *= 1.0 + next();
            }
            burn.x = (burn.x + next()).clamp(-1.0, 1.0);
        }
        support.slacks.iter_mut().for_each(|slack| slack.1 += slack.1.min(1.0) * next());
    }
}
