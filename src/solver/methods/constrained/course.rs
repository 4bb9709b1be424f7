//! The course of a constrained solve, from a cold start or from an earlier result.

use super::conflict::without_blur;
use super::scan::{PathScan, PrimerScan};
use super::scene::Scene;
use super::search::{self, Bound, Found};
use super::support::Support;
use super::{by_lmi, seeds, shorten};
use crate::error::Result;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::options::Method;

const ALGORITHM: &str = "exchange on burn times and constraint times";
const AFTER_LMI: &str =
    "exchange on burn times and constraint times; the lmi gave its seeds, and the bound `relaxation`";
const NOTHING_FOUND: &str = "no plan that keeps the constraints was found, and no proof that there is none; they may be \
    only just feasible, or only just not";
/// A second search is held to the allowances of the verifier, and to this share of the tolerance.
const SECOND_TOLERANCE: f64 = 0.3;
/// The dual is stated without its terms under the first of these shares that costs no more than a share of the tolerance.
const BLURS: [f64; 2] = [1e-6, 1e-9];
const BLUR_OF_TOLERANCE: f64 = 0.03;

/// Whether a quick look finds no breach in a plan, so that the verifier's slower one is worth while.
pub fn may_keep_requirements(verifier: &Verifier, log: &mut Log, record: &Record) -> bool {
    log.enter(StageName::Constrained);
    let scan = |mut scene: Scene| PathScan::new(&mut scene, &record.controls(), record.cost.unwrap_or_default());
    Scene::new(verifier.moment(), verifier.tolerance()).and_then(scan).ok().is_none_or(|path| path.breaches.is_empty())
}

/// The size of the slack of each requirement, along the path of a plan.
pub fn slack_units(verifier: &Verifier, record: &Record) -> Result<Vec<f64>> {
    if !verifier.moment().problem.is_constrained() {
        return Ok(Vec::new());
    }
    let mut scene = Scene::new(verifier.moment(), verifier.tolerance())?;
    PathScan::new(&mut scene, &record.controls(), record.cost.unwrap_or_default())?;
    Ok(scene.held.iter().map(|held| held.unit).collect())
}

/// `free` is the best plan without the requirements on the way. An `earlier` result gives better seeds than that.
pub fn solve(
    verifier: &mut Verifier,
    log: &mut Log,
    free: &Record,
    earlier: Option<&Record>,
    method: Method,
) -> Result<Record> {
    log.enter(StageName::Constrained);
    let mut scene = Scene { is_rough: true, ..Scene::new(verifier.moment(), verifier.tolerance())? };
    let path = PathScan::new(&mut scene, &free.controls(), free.cost.unwrap_or_default())?;
    scene.guess_cost(free.cost.unwrap_or_default(), &path);
    let lmi = (method == Method::Lmi).then(|| by_lmi::seeds(&scene, log)).transpose()?;
    let hint = earlier.unwrap_or(free).controls().within_horizon(scene.problem);
    let support = seeds::support(&scene, &hint, lmi.as_ref().map_or(&[], |lmi| &lmi.atoms), &path.breaches);

    let (mut record, finished_on) = search_and_shorten(&mut scene, verifier, log, support)?;
    // The breaches of a rough plan may have hidden more of the cost than they seemed to.
    if let Some(support) = finished_on.filter(|_| !record.is_decided() && !log.must_stop()) {
        (scene.tolerance, scene.has_margins) = (SECOND_TOLERANCE * scene.tolerance, true);
        record = search_and_shorten(&mut scene, verifier, log, support)?.0.or_better(record);
    }
    record.relaxation = lmi
        .filter(|_| record.gap.is_some())
        .map(|lmi| by_lmi::raised(&scene, log, lmi.optimum, &record))
        .transpose()?
        .flatten();
    let algorithm = if record.relaxation.is_some() { AFTER_LMI } else { ALGORITHM };
    Ok(record.made_by(algorithm))
}

/// The verdict on what a search finds, and [`Found::finished_on`].
fn search_and_shorten(
    scene: &mut Scene,
    verifier: &mut Verifier,
    log: &mut Log,
    support: Support,
) -> Result<(Record, Option<Support>)> {
    log.enter(StageName::Constrained);
    let Found { draft, bound, proof, finished_on } = search::run(scene, verifier, log, support)?;
    if let Some(proof) = proof {
        return Ok((proof, None));
    }
    if let Some(bound) = &bound {
        submit(scene, verifier, log, bound)?;
    }
    let Some(draft) = draft else {
        let mut record = verifier.verify(Controls::default())?;
        let reason =
            if log.must_stop() { "no plan that keeps the constraints had been found yet" } else { NOTHING_FOUND };
        record.reason = record.reason.map(|_| reason.into());
        return Ok((record, None));
    };
    Ok((shorten::shortest(scene, verifier, log, draft, bound.as_ref())?, finished_on))
}

/// Hands the verifier a dual, with as few multipliers as keep its bound.
fn submit(scene: &Scene, verifier: &mut Verifier, log: &mut Log, bound: &Bound) -> Result<()> {
    let mut dual = bound.scaled();
    for blur in BLURS {
        let sharp = without_blur(scene, bound.primer.dual.clone(), blur);
        let sharp = Bound::new(scene, PrimerScan::new(scene, sharp, bound.primer.level == 0.0)?);
        if sharp.value >= bound.value * (1.0 - BLUR_OF_TOLERANCE * scene.tolerance) {
            dual = sharp.scaled();
            break;
        }
    }
    log.enter(StageName::Verify);
    verifier.submit_stated_dual(dual)
}
