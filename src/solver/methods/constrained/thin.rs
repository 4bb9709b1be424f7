//! Fewer burns, where a part of the tolerance can buy that.
//!
//! An interior point spreads the fuel over all times that are equally good. So each burn is charged a fixed price as
//! well, which is linearised about the last solution: a reweighted 1-norm (Candès, Wakin and Boyd, 2008). A burn that
//! saves less than its price then dies out in a few rounds.

use super::draft::{Draft, add_checks};
use super::primal::{Goal, Usage};
use super::scan::PathScan;
use super::scene::Scene;
use crate::error::Result;
use crate::solver::log::Log;

// All of these are empirical.
/// The price of a burn, as a share of what the plan may still cost more.
const PRICE: f64 = 0.3;
/// It is divided by this if the plan then costs too much.
const PRICE_CUT: f64 = 3.0;
/// The price is linearised as if each burn were larger by a share of the mean burn, which falls by this factor from round
/// to round. So a burn that has just died can come back if it turns out to be needed.
const SHARPENING: f64 = 0.1;
/// A plan that breaks a requirement by so many times what is allowed says nothing yet about which burns are needed.
const WILD_BREACH: f64 = 3e4;
/// Equal burns are told apart by prices that differ by up to this share.
const JITTER: f64 = 0.5;
/// Of a few burns, only one under this share of the cost can be spared.
const SMALL: f64 = 0.01;
const MOST_ROUNDS: usize = 14;
/// Where the optimum is flat, only the small price tells burns apart, and those that have lost keep this share of the
/// cost. One under the second share has surely died.
const OUTBID: f64 = 1e-4;
const DEAD: f64 = 1e-7;
/// Cells with thrust are few under this share of the burns.
const FEW_ARCS: f64 = 0.2;

/// The draft with fewer burns, if some can go for a cost up to the `ceiling`.
pub fn thinned(scene: &mut Scene, log: &mut Log, draft: &Draft, ceiling: f64) -> Result<Option<Draft>> {
    let (cost, mut random) = (draft.primal.cost(), fastrand::Rng::with_seed(0));
    let jitters: Vec<f64> = draft.support.nodes.iter().map(|_| 1.0 + JITTER * random.f64()).collect();
    let (mut price, mut current) = (PRICE * (ceiling - cost), draft.clone());
    let smallest =
        draft.primal.usage.iter().flat_map(Usage::costs).filter(|&own| own > DEAD * cost).fold(cost, f64::min);
    if draft.burns() <= scene.state_units.len() + 1 && smallest > SMALL * cost {
        return Ok(None);
    }
    // Much softer than the mean burn, a price would not tell the burns apart.
    let (mut softness, softest) = match cost / draft.burns() as f64 {
        mean if is_spread(scene, draft) => (mean, mean),
        _ => (price, f64::INFINITY),
    };
    for _ in 0..MOST_ROUNDS {
        let surcharge = |own: f64, jitter: f64| jitter * price / (own.max(0.0) + softness.max(price));
        let usage = current.primal.usage.iter().zip(&jitters);
        let surcharges: Vec<[f64; 2]> =
            usage.map(|(usage, &jitter)| usage.costs().map(|own| surcharge(own, jitter))).collect();
        let Some(mut next) =
            Draft::solved(scene, log, current.support.clone(), Goal::Fuel(&surcharges), f64::INFINITY)?
        else {
            break;
        };
        if next.primal.cost() > ceiling - (ceiling - cost) / 4.0 {
            (price, softness) = (price / PRICE_CUT, softest.min(softness / SHARPENING));
            continue;
        }
        let breaches = PathScan::of(scene, &next.primal)?.breaches;
        add_checks(scene, &mut next.support, &breaches);
        if breaches.first().is_some_and(|worst| worst.height > WILD_BREACH) {
            current.support = next.support;
            continue;
        }
        let (winners, alive) = (next.trimmed(scene, OUTBID), next.trimmed(scene, DEAD));
        if 2 * winners.burns() <= alive.burns()
            && let Some(fewest) = Draft::settled(scene, log, winners.support, ceiling)?
        {
            return Ok(Some(fewest));
        }
        if alive.burns() < draft.burns()
            && let Some(mut fewer) = Draft::solved(scene, log, alive.support, Goal::FUEL, ceiling)?
        {
            if fewer.settle(scene, log, ceiling)? {
                return Ok(Some(fewer));
            }
            next.support.add_checks_of(&fewer.support);
        } else if softness <= price && breaches.is_empty() {
            break;
        }
        (current, softness) = (next, SHARPENING * softness);
    }
    Ok(None)
}

/// The draft with impulses in place of a few arcs among many burns, if it then costs up to the `ceiling`. Where a plan touches
/// a boundary in every cycle, some of the contacts ride for a moment. Their arcs save next to nothing, and resist thinning.
pub fn without_arcs(scene: &mut Scene, log: &mut Log, draft: &Draft, ceiling: f64) -> Result<Option<Draft>> {
    let arcs = Vec::from_iter(draft.support.cells().filter(|&cell| draft.support.nodes[cell].thrust.is_some()));
    let are_few = is_spread(scene, draft) && (arcs.len() as f64) < FEW_ARCS * draft.burns() as f64;
    if arcs.is_empty() || !are_few {
        return Ok(None);
    }
    let mut support = draft.support.clone();
    for cell in arcs {
        support.nodes[cell].thrust = None;
        support.nodes[cell..=cell + 1].iter_mut().for_each(|node| node.has_impulse = true);
    }
    Draft::settled(scene, log, support, ceiling)
}

/// Whether a draft has so many burns that its optimum is likely to be flat.
pub fn is_spread(scene: &Scene, draft: &Draft) -> bool {
    draft.burns() > 4 * scene.state_units.len() + 4
}
