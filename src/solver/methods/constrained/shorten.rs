//! From the plan of a search to the result: the shortest plan that the verifier accepts.
//!
//! Each step may fail, and the plan before it then stands.

use super::aim::aimed;
use super::draft::{BLURS, Draft, ROUGH_BLUR};
use super::primal::Goal;
use super::scan::PathScan;
use super::scene::Scene;
use super::search::Bound;
use super::support::Support;
use super::{fuse, merge, sections, thin};
use crate::error::Result;
use crate::solver::certificate::{Record, Status, Verifier};
use crate::solver::log::{Log, StageName};

/// The share of the tolerance that a short plan may use. The rest allows for the errors of the scans.
const SHORT_SHARE: f64 = 0.95;
/// Fusing comes first, and may use this share of what the search has left.
const FUSING_SHARE: f64 = 0.7;

/// The most that an optimal plan may cost, by the verifier's bound.
pub fn ceiling(verifier: &Verifier) -> f64 {
    verifier.bound().value / (1.0 - SHORT_SHARE * verifier.tolerance())
}

pub fn shortest(
    scene: &mut Scene,
    verifier: &Verifier,
    log: &mut Log,
    mut fine: Draft,
    bound: Option<&Bound>,
) -> Result<Record> {
    log.enter(StageName::Shorten);
    let cost = fine.primal.cost();
    // A plan that cannot be certified is still worth reading.
    let ceiling = ceiling(verifier).max(cost * (1.0 + (1.0 - SHORT_SHARE) * verifier.tolerance()));
    let is_near = std::mem::replace(&mut fine.is_kept, false);
    // Margins let a plan undercut the optimum a little, so they are left to a second try.
    (scene.has_margins, scene.is_rough) = (!scene.is_rough, false);
    PathScan::of(scene, &fine.primal)?;
    let (sharp, mut drafts) = (fine.trimmed(scene, ROUGH_BLUR), Vec::new());
    if let Some(bound) = bound.filter(|_| is_near) {
        let ceiling = cost + FUSING_SHARE * (ceiling - cost);
        match thin::without_arcs(scene, log, &sharp, ceiling)? {
            Some(impulsive) => drafts.push(impulsive),
            None => drafts.extend(fuse::fused(scene, log, &sharp, &bound.primer, ceiling)?),
        }
    }
    if is_near {
        let last = drafts.last().map_or_else(|| sharp.clone(), |last| last.trimmed(scene, BLURS[0]));
        let by_sections = sections::shortened(scene, &last, ceiling, |scene, section, ceiling| {
            let short = match with_fewer_burns(scene, log, section, ceiling)?.pop() {
                None => Draft::settled(scene, log, section.support.clone(), ceiling)?,
                short => short,
            };
            short.map(|short| short.without_blur(scene, log, ceiling)).transpose()
        })?;
        match by_sections {
            Some(short) => drafts.push(short),
            None => drafts.extend(with_fewer_burns(scene, log, &last, ceiling)?),
        }
    }

    // The shortest is judged first. After the last of them, the plan of the search is solved again in full accuracy.
    let (mut best, mut supports) = (None::<Record>, vec![fine.support.clone(), sharp.support]);
    while let Some(draft) = next_candidate(scene, log, &mut drafts, &mut supports, ceiling)? {
        let draft = draft.without_blur(scene, log, ceiling)?;
        let record = judged_without_blur(scene, verifier, log, &draft)?;
        record.note_in(log);
        let is_final = record.status() == Status::Optimal || record.gap.is_some() && cost > self::ceiling(verifier);
        best = best.into_iter().chain([record]).reduce(Record::or_better);
        if is_final {
            break;
        }
    }
    if let Some(best) = best {
        return Ok(best);
    }
    // The solve has been stopped. Most burns of the search's plan are blur, and it may do as well without them.
    let sharp = judged(scene, verifier, log, &fine.sharpened(scene, BLURS[0]))?;
    let whole = (is_near && sharp.gap.is_none()).then(|| judged(scene, verifier, log, &fine)).transpose()?;
    Ok(whole.filter(|whole| whole.gap.is_some()).unwrap_or(sharp))
}

/// Drafts that cost up to the `ceiling`, each with fewer burns than the one before.
fn with_fewer_burns(scene: &mut Scene, log: &mut Log, draft: &Draft, ceiling: f64) -> Result<Vec<Draft>> {
    let (mut drafts, mut may_thin, mut may_merge) = (Vec::<Draft>::new(), true, true);
    while may_thin || may_merge {
        let last = drafts.last().map_or_else(|| draft.clone(), |last| last.trimmed(scene, BLURS[0]));
        // Thinning leaves little to merge, and merging little to thin. So the one that is likely to gain more comes first.
        let thins = may_thin && (!may_merge || thin::is_spread(scene, &last));
        let shorter =
            if thins { thin::thinned(scene, log, &last, ceiling)? } else { merge::merged(scene, log, &last, ceiling)? };
        if thins {
            let has_halved = shorter.as_ref().is_some_and(|shorter| 2 * shorter.burns() <= last.burns());
            (may_thin, may_merge) = (has_halved, may_merge || has_halved);
        } else {
            may_merge = false;
        }
        drafts.extend(shorter);
    }
    Ok(drafts)
}

fn next_candidate(
    scene: &mut Scene,
    log: &mut Log,
    drafts: &mut Vec<Draft>,
    supports: &mut Vec<Support>,
    ceiling: f64,
) -> Result<Option<Draft>> {
    log.enter(StageName::Shorten);
    while drafts.is_empty()
        && let Some(support) = supports.pop()
    {
        if let Some(mut draft) = Draft::solved(scene, log, support, Goal::FUEL, f64::INFINITY)? {
            // Only its breaches are mended at any cost.
            if !draft.settle(scene, log, ceiling)? && !draft.is_kept {
                draft.settle(scene, log, f64::INFINITY)?;
            }
            drafts.push(draft);
        }
    }
    Ok(drafts.pop())
}

/// A program can fail without its blur, where that leaves its rows dependent. The plan may still do without it.
fn judged_without_blur(scene: &Scene, verifier: &Verifier, log: &mut Log, draft: &Draft) -> Result<Record> {
    let sharp = Some(draft.sharpened(scene, BLURS[0])).filter(|sharp| sharp.burns() < draft.burns());
    match sharp.map(|sharp| judged(scene, verifier, log, &sharp)).transpose()? {
        Some(record) if record.status() == Status::Optimal => Ok(record),
        _ => judged(scene, verifier, log, draft),
    }
}

/// The verdict on a draft, which is aimed at its target once more if it misses.
pub fn judged(scene: &Scene, verifier: &Verifier, log: &mut Log, draft: &Draft) -> Result<Record> {
    log.enter(StageName::Verify);
    let record = verifier.verify(draft.primal.controls())?;
    if record.gap.is_some() || record.miss.iter().all(|&miss| miss == 0.0) {
        return Ok(record);
    }
    Ok(record.or_better(verifier.verify(aimed(scene, verifier.moment(), draft.primal.controls())?)?))
}
