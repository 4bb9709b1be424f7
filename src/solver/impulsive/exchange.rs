//! The exchange method: a linear program with a column for every time and direction.
//!
//! Solve it over a pool of columns, bring in those where the primer of its prices peaks above 1, and repeat. Alone
//! that converges linearly, so as soon as the primer is nearly within its limit Newton's method is tried on the
//! burns in the basis. Where Newton fails, as on some flat primers, the pivots finish the work.

use super::search::Search;
use super::simplex::{Phase, Simplex};
use super::tidy::by_hill;
use crate::dense::{self, dot};
use crate::interrupt::is_interrupted;
use crate::solver::moments::{Burn, Moments};
use crate::solver::plan::Record;
use crate::solver::pricing::{self, Peak};
use crate::solver::reach::{CANCELLED, separated};

/// Orthonormal functions keep the prices of two-way thrust far under this.
const FIRST_PRICE: f64 = 1e3;
/// Elastic columns that carry less than this carry nothing.
const REACHED: f64 = 1e-11;

/// Columns spread over the horizon, along the primer of the least-energy plan and against it.
pub fn first_columns(moments: &Moments) -> Vec<Burn> {
    let (stretches, sites) = (&moments.basis.stretches, 3 * moments.basis.rank + 2);
    let mut burns = Vec::with_capacity(4 * sites);
    for site in 0..sites {
        // Golden steps do not fall into step with an orbit.
        let along =
            if site < 2 { site as f64 } else { (site as f64 * 0.618_033_988_749_895).fract() } * stretches.len() as f64;
        let stretch = (along as usize).min(stretches.len() - 1);
        let (x, gauge) = (2.0 * (along - stretch as f64) - 1.0, moments.gauge(stretch));
        let mut primer = moments.primer_at(stretch, x, &moments.demand);
        for _ in 0..2 {
            let channel = (0..gauge.channels())
                .max_by(|&a, &b| gauge.gain(a, &primer).total_cmp(&gauge.gain(b, &primer)))
                .unwrap_or(0);
            burns.push(Burn { stretch, x, channel, direction: gauge.direction(channel, &primer), mass: 0.0 });
            dense::scale(&mut primer, -1.0);
        }
    }
    burns
}

/// Exchanges columns, starting from `pool`, for at most `rounds`. Returns the result if the problem is infeasible.
pub fn exchange(search: &mut Search, pool: Vec<Burn>, rounds: usize) -> Option<Record> {
    let moments = search.moments;
    let mut simplex = Simplex::new(moments, Phase::Fuel(FIRST_PRICE));
    simplex.add(moments, pool);
    let (mut handover, mut sparse_handover, mut idle, mut last_cost) = (0.25, 1e-3_f64, 0, f64::INFINITY);
    let (mut estimate, mut best_prices) = (0.0, None);
    for _ in 0..rounds {
        // Two steps are kept for this round's pricing and the last proof.
        let pivots = simplex.solve(search.steps_left().saturating_sub(2));
        search.steps += pivots;
        idle = if pivots == 0 { idle + 1 } else { 0 };
        let (y, support, is_short) = (simplex.prices.clone(), simplex.support(), simplex.shortfall() > REACHED);
        search.offer(&support);
        search.fallback.clone_from(&support);
        if search.steps_left() < 2 || is_interrupted() {
            best_prices.get_or_insert(y);
            break;
        }
        search.steps += 1;
        let mut peaks = pricing::peaks(moments, &y, if simplex.phase == Phase::Reach { 0.0 } else { 1.0 });
        if simplex.phase == Phase::Reach {
            if !is_short {
                (simplex.phase, idle) = (Phase::Fuel(1e12), 0);
                continue;
            }
            keep_telling_peaks(moments, &mut peaks);
            if peaks.is_empty() {
                peaks = pricing::all_peaks(moments, &y, 0.0, 1e-14);
                keep_telling_peaks(moments, &mut peaks);
            }
            if peaks.is_empty() || idle > 1 {
                return separated(moments, pricing::admissible_costate(moments, &y).0);
            }
        } else {
            let highest = peaks.first().map_or(1.0, |peak| peak.0);
            if dot(&y, &moments.demand) / highest > estimate {
                (estimate, best_prices) = (dot(&y, &moments.demand) / highest, Some(y.clone()));
            }
            if is_short && highest < 2.0 && simplex.phase == Phase::Fuel(FIRST_PRICE) {
                (simplex.phase, idle) = (Phase::Reach, 0);
            } else if !is_short && (highest - 1.0 < handover || search.cost() - estimate < 0.1 * handover * estimate) {
                handover = 0.25 * (highest - 1.0).min(handover);
                let found = search.descend(by_hill(moments, &support, &y), y.clone());
                simplex.add(moments, found.burns);
            }
            // A cost that has settled while the prices have not is the mark of a sparse optimum.
            let settled = (last_cost - support.cost()) / support.cost();
            if !is_short && !search.is_done() && settled < sparse_handover.min(0.02 * (highest - 1.0)) {
                sparse_handover = 0.01 * settled.max(1e-16);
                search.try_sparse(&support);
            }
            last_cost = if is_short { f64::INFINITY } else { support.cost() };
            if !search.is_done()
                && (peaks.is_empty() || idle > 0 || search.cost() - estimate <= 0.3 * search.tolerance * estimate)
            {
                // The proof may find a peak that hid between the nodes.
                peaks.extend(search.prove(best_prices.as_ref().filter(|_| idle == 0).unwrap_or(&y)));
            }
            if search.is_done() {
                return None;
            }
        }
        if idle > 2 {
            break;
        }
        simplex.prune();
        simplex.add(moments, thinned(peaks, 3 * moments.rows() + 6));
    }
    if let Some(y) = best_prices {
        search.prove(&y);
    }
    None
}

/// Keeps the peaks that are more than rounding beside their own column, and ranks them by that ratio.
fn keep_telling_peaks(moments: &Moments, peaks: &mut Vec<Peak>) {
    peaks.iter_mut().for_each(|(height, burn)| *height /= dense::length(&moments.column(burn)));
    peaks.retain(|peak| peak.0 > 0.01 * CANCELLED);
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
}

/// At most `most` of the peaks: the highest, and others from the whole range, since those are often alike.
fn thinned(peaks: Vec<Peak>, most: usize) -> impl Iterator<Item = Burn> {
    let stride = (2 * peaks.len()).div_ceil(most).max(1);
    let is_few = peaks.len() <= most;
    peaks
        .into_iter()
        .enumerate()
        .filter(move |(rank, _)| is_few || *rank < most / 2 || rank % stride == 0)
        .map(|(_, peak)| peak.1)
}
