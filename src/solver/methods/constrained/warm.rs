//! A replan that needs no search.
//!
//! A dual does not depend on the boundary values, so that of an earlier result still proves a bound. After a
//! disturbance it is off by the square of that, and so is any plan that burns at the same times. So only the sizes and
//! the directions of the burns are solved for again, and the verifier says whether that is good enough.

use super::draft::Draft;
use super::polynomials::HIGHEST_DEGREE;
use super::primal::Usage;
use super::refine::RIDING_DEGREE;
use super::scan::{PathScan, PrimerScan};
use super::scene::{Held, Scene};
use super::search::Bound;
use super::shorten::judged;
use super::support::{Check, Support};
use crate::chebyshev::Piece;
use crate::error::Result;
use crate::influence::framed;
use crate::solver::certificate::{Multiplier, Record, StatedDual, Status, Verifier};
use crate::solver::controls::{Controls, Forcing};
use crate::solver::log::{Log, StageName};
use crate::solver::settings::MISS;

const ALGORITHM: &str = "the burn times and the bound of an earlier plan";
/// Burn times that make a plan dearer by this share no longer suit the problem.
const DEARER: f64 = 0.02;

/// The optimal result, if the burn times of an `earlier` one give that, with an impulse at the start added.
pub fn replan(verifier: &mut Verifier, log: &mut Log, earlier: &Record) -> Result<Option<Record>> {
    log.enter(StageName::Constrained);
    let mut scene = Scene::new(verifier.moment(), verifier.tolerance())?;
    let (problem, start) = (scene.problem, scene.problem.start());
    let multipliers = earlier.multipliers.iter().filter_map(|part| from_time(part, start)).collect();
    let dual = StatedDual { costate: earlier.costate[..].into(), multipliers };
    let bound = Bound::new(&scene, PrimerScan::new(&scene, dual, false)?);
    if !(bound.value.is_normal() && bound.value > 0.0) {
        return Ok(None);
    }
    let arcs = earlier.arcs.iter().filter_map(|arc| arc.between(start, problem.end())).collect();
    let controls = Controls { impulses: earlier.impulses.clone(), arcs }.within_horizon(problem);
    PathScan::new(&mut scene, &controls, bound.value)?;

    let (support, ceiling) = (support_of(&scene, earlier, &controls), bound.value / (1.0 - scene.tolerance));
    let attempts = rejoining(&scene, &support, earlier, &controls)?.into_iter().chain([(scene, support)]);
    for (mut scene, support) in attempts {
        let Some(draft) = Draft::settled(&mut scene, log, support, ceiling)? else { continue };
        let draft = draft.without_blur(&mut scene, log, ceiling)?;
        log.enter(StageName::Verify);
        verifier.submit_stated_dual(bound.scaled())?;
        let record = judged(&scene, verifier, log, &draft)?.made_by(ALGORITHM);
        return Ok((record.status() == Status::Optimal).then_some(record));
    }
    Ok(None)
}

/// The times in use of a plan that is refitted again and again. Where many plans cost the same, the one that a program
/// gives depends on the times at which it holds the requirements; so those must stay too, for the plans to converge.
#[derive(Clone, Default)]
pub struct TimesInUse(Option<Support>);

/// The best plan with the burn times of an `earlier` result for nearly the same problem, whatever the bound.
pub fn refit(verifier: &Verifier, log: &mut Log, earlier: &Record, times: &mut TimesInUse) -> Result<Option<Record>> {
    log.enter(StageName::Constrained);
    let (mut scene, controls) = (Scene::new(verifier.moment(), verifier.tolerance())?, earlier.controls());
    let cost = controls.cost(scene.problem);
    if cost == 0.0 {
        return Ok(None);
    }
    PathScan::new(&mut scene, &controls, cost)?;
    let support = times.0.take().unwrap_or_else(|| support_of(&scene, earlier, &controls));
    let Some(draft) = Draft::settled(&mut scene, log, support, (1.0 + DEARER) * cost)? else { return Ok(None) };
    let ceiling = draft.primal.cost() * (1.0 + scene.tolerance);
    let draft = draft.without_blur(&mut scene, log, ceiling)?;
    times.0 = Some(draft.support.clone());
    judged(&scene, verifier, log, &draft).map(Some)
}

/// The burns of the `controls`, and the contacts of the result that they are from.
fn support_of(scene: &Scene, earlier: &Record, controls: &Controls) -> Support {
    let mut support = Support::stated(scene.problem);
    for arc in &controls.arcs {
        let (first, last) = (support.node_at(arc.start), support.node_at(arc.end));
        let during = earlier.multipliers.iter().filter(|part| part.start < arc.end && arc.start < part.end);
        let mut near: Vec<usize> =
            during.filter_map(|part| scene.holder_of(&from_time(part, scene.problem.start())?)).collect();
        near.extend(scene.pinning(&support, first));
        for node in &mut support.nodes[first..last] {
            node.thrust = Some((arc.chebyshev[0].len() - 1).clamp(RIDING_DEGREE, HIGHEST_DEGREE));
            node.add_near(&near);
        }
    }
    let times = controls.impulses.iter().map(|impulse| impulse.time).chain([scene.problem.start()]);
    for time in times.filter(|_| scene.limit.is_none()) {
        let node = support.node_at(time);
        support.nodes[node].has_impulse = true;
    }
    for contact in earlier.active.iter().filter(|contact| contact.start == contact.end) {
        let is_touched =
            |held: &Held| (held.form.label.table.key(), held.form.label.number) == (&contact.table, contact.constraint);
        for index in (0..scene.held.len()).filter(|&index| is_touched(&scene.held[index])) {
            support.add_check(Check { time: contact.start, requirement: Some(index) });
        }
    }
    support
}

/// Arcs are most of the work of a solve. So this is the smaller problem in which the impulses before the first arc bring
/// the state back to the earlier path, and the rest of the plan stays.
fn rejoining<'a>(
    scene: &Scene<'a>,
    support: &Support,
    earlier: &Record,
    controls: &Controls,
) -> Result<Option<(Scene<'a>, Support)>> {
    let (problem, Some(arc), Some((start, initial))) = (scene.problem, controls.arcs.first(), &earlier.departure)
    else {
        return Ok(None);
    };
    let join = support.nearest(arc.start);
    if support.nodes[..=join].iter().filter(|node| node.has_impulse).count() < 2
        || *start < problem.setting.horizon.start
    {
        return Ok(None);
    }
    let before = problem.with_boundary(*start, problem.end(), initial, &problem.target)?;
    let flown = earlier.controls().within_horizon(&before);
    let forcing = Forcing::new(&before, &flown.impulses, &flown.arcs);
    let path = framed::state_path(&before, &forcing.impulses, &forcing.arcs)?;

    let impulses = controls.impulses.iter().filter(|impulse| impulse.time > arc.start);
    let impulses =
        impulses.map(|impulse| Usage { impulse: Some((impulse.cost(problem), impulse.clone())), ..Usage::default() });
    let arcs =
        controls.arcs.iter().map(|arc| Usage { arc: Some((arc.cost(problem), arc.clone())), ..Usage::default() });
    let target = path.at(scene.elapsed(arc.start)).into_iter().map(Into::into).collect();
    let mut head = Support { nodes: support.nodes[..=join].to_vec(), ..*support };
    (head.nodes[join].thrust, head.nodes[join].is_stated) = (None, true);
    let is_same_goal =
        problem.miss(&path.last).iter().zip(&scene.state_units).all(|(miss, unit)| miss.abs() < MISS * unit);
    Ok(is_same_goal.then(|| (Scene { target, tail: impulses.chain(arcs).collect(), ..scene.clone() }, head)))
}

/// The part of a multiplier from a time on.
fn from_time(part: &Multiplier, time: f64) -> Option<Multiplier> {
    if part.start >= time {
        return Some(part.clone());
    }
    (part.end > time).then(|| {
        let later = Piece::exact(part.start, part.end, part.series()).restricted(time, part.end);
        let mut entries = later.series.iter().map(|entry| entry[..part.chebyshev.len().min(entry.len())].to_vec());
        Multiplier {
            start: time,
            chebyshev: entries.next().unwrap_or_default(),
            vector: entries.collect(),
            ..part.clone()
        }
    })
}
