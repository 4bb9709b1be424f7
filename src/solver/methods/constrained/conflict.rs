//! A proof that there is no plan, with as few requirements in it as will do.
//!
//! The verifier wants a ray whose primer cancels to ten digits at all times. So the dual program is solved with
//! densities of a high degree and to the limit of its accuracy, and the blur of the interior point is dropped.

use super::activity::{Activity, share_of};
use super::dual::{self, Detail};
use super::gaps::Gaps;
use super::primal::{self, Goal};
use super::refine::Refinement;
use super::scan::{PathScan, PrimerScan};
use super::scene::Scene;
use super::support::Support;
use crate::dense;
use crate::error::Result;
use crate::problem::requirement::Label;
use crate::solver::certificate::{Ray, Record, StatedDual, Verifier};
use crate::solver::log::Log;

// All of these are empirical.
/// So many rays of one search are tried as proofs.
pub const MOST_ATTEMPTS: usize = 4;
const DEGREE: usize = 9;
const DEGREE_ELSEWHERE: usize = 2;
const RAY_ACCURACY: f64 = 1e-14;
/// Terms under one of these shares of the largest are the blur. The first says which terms a second solve may have.
const COARSE_BLUR: f64 = 1e-5;
/// The primer must cancel in each input by itself. So where a ray has no part in one, even its last blur has to go.
const FINE_BLURS: [f64; 2] = [1e-11, 1e-8];
/// So many requirements are each tried for whether the proof can do without them.
const MOST_TRIED: usize = 16;
/// The weakest engine is sought for so many rounds, or until its bounds agree to this share.
const WEAKEST_ROUNDS: usize = 12;
const WEAKEST_ACCURACY: f64 = 2e-5;

/// The infeasible result, if the verifier accepts a ray that is like this `rough` one.
pub fn prove(
    scene: &Scene,
    verifier: &Verifier,
    log: &Log,
    support: &Support,
    rough: &StatedDual,
) -> Result<Option<Record>> {
    let Some(limit) = scene.limit else { return fewest(scene, verifier, log, support, rough) };
    let Some(mut proof) = verifier.refute(Ray::Stated(rough.clone()))? else { return Ok(None) };
    match weakest_engine(scene, log, support.clone())? {
        Some(least) => proof.blame_engine(limit, Some(least)),
        // No engine is strong enough on this support, so the requirements themselves may conflict.
        None => match fewest(&Scene { limit: None, ..scene.clone() }, verifier, log, support, rough)? {
            Some(conflict) => proof = conflict,
            None if proof.least_acceleration.is_some() => proof.blame_engine(limit, None),
            None => {}
        },
    }
    Ok(Some(proof))
}

fn fewest(
    scene: &Scene,
    verifier: &Verifier,
    log: &Log,
    support: &Support,
    rough: &StatedDual,
) -> Result<Option<Record>> {
    let first = match verifier.refute(Ray::Stated(without_blur(scene, rough.clone(), COARSE_BLUR)))? {
        None => by_dual_program(scene, verifier, log, support, &|_, _| true)?,
        proof => proof,
    };
    let Some(mut proof) = first else { return Ok(None) };
    let blamed = |proof: &Record| {
        let labels = scene.held.iter().map(|held| &held.form.label);
        let mut blamed: Vec<&Label> =
            labels.filter(|label| proof.multipliers.iter().any(|part| part.belongs_to(label))).collect();
        blamed.dedup_by(|a, b| a.to_string() == b.to_string());
        blamed
    };
    let mut spared = Vec::new();
    for label in blamed(&proof).into_iter().take(MOST_TRIED) {
        let still = blamed(&proof);
        if still.len() > 1 && still.iter().any(|other| other.to_string() == label.to_string()) && !log.is_cut_short() {
            spared.push(label.to_string());
            match by_dual_program(scene, verifier, log, support, &|label, _| !spared.contains(&label.to_string()))? {
                Some(without) => proof = without,
                None => drop(spared.pop()),
            }
        }
    }
    Ok(Some(proof))
}

fn by_dual_program(
    scene: &Scene,
    verifier: &Verifier,
    log: &Log,
    support: &Support,
    admits: &dyn Fn(&Label, (f64, f64)) -> bool,
) -> Result<Option<Record>> {
    let ray_among = |admits: &dyn Fn(&Label, (f64, f64)) -> bool| {
        let detail = Detail {
            degree: DEGREE,
            degree_of_equalities: DEGREE,
            degree_elsewhere: DEGREE_ELSEWHERE,
            ray_accuracy: RAY_ACCURACY,
            headroom: &[],
            guide: None,
            admits,
        };
        dual::solve(scene, support, detail, log).map(|dual| dual.is_ray.then_some(dual.stated))
    };
    let proof_by = |ray: &StatedDual| {
        let mut tries =
            FINE_BLURS.iter().map(|&blur| verifier.refute(Ray::Stated(without_blur(scene, ray.clone(), blur))));
        tries.find_map(Result::transpose).transpose()
    };
    let Some(ray) = ray_among(admits)? else { return Ok(None) };
    if let Some(proof) = proof_by(&ray)? {
        return Ok(Some(proof));
    }
    let main = without_blur(scene, ray, COARSE_BLUR).multipliers;
    let is_main = |label: &Label, times: (f64, f64)| {
        let mirror = Label { bound: Label::MAX, ..label.clone() };
        main.iter().any(|part| (part.start, part.end) == times && (part.belongs_to(label) || part.belongs_to(&mirror)))
    };
    ray_among(&|label, times| admits(label, times) && is_main(label, times))?.map_or(Ok(None), |ray| proof_by(&ray))
}

/// A dual without its terms under a share of the largest.
pub fn without_blur(scene: &Scene, mut dual: StatedDual, blur: f64) -> StatedDual {
    let of_costate: Vec<f64> =
        dual.costate.iter().zip(&scene.state_units).map(|(y, unit)| (y * unit / scene.cost_unit).abs()).collect();
    let shares: Vec<f64> = dual.multipliers.iter().map(|part| share_of(scene, part)).collect();
    let least = blur * shares.iter().chain(&of_costate).fold(0.0, |most: f64, share| most.max(*share));
    dual.costate.iter_mut().zip(of_costate).filter(|(_, share)| *share < least).for_each(|(y, _)| *y = 0.0);
    for (part, share) in dual.multipliers.iter_mut().zip(&shares) {
        let size = dense::max_abs(&part.chebyshev);
        part.vector
            .iter_mut()
            .filter(|entry| share * dense::max_abs(entry) < least * size)
            .for_each(|entry| entry.fill(0.0));
    }
    let mut shares = shares.into_iter();
    dual.multipliers.retain(|_| shares.next().is_some_and(|share| share >= least));
    dual
}

/// The least limit on the thrust with which some support has a plan.
fn weakest_engine(scene: &Scene, log: &Log, mut support: Support) -> Result<Option<f64>> {
    let (mut scene, mut least) = (scene.clone(), None);
    support.nodes.iter_mut().for_each(|node| node.thrust = node.thrust.or(Some(0)));
    for _ in 0..WEAKEST_ROUNDS {
        let primal = primal::solve(&scene, &support, Goal::WeakestEngine, log)?;
        if !primal.is_plan() || log.is_cut_short() {
            break;
        }
        let path = PathScan::of(&mut scene, &primal)?;
        (least, scene.limit) = (Some(primal.least_limit), Some(primal.least_limit));
        let ray = PrimerScan::new(&scene, primal.dual.clone(), true)?;
        let gaps = Gaps::new(&scene, &support, &primal, &path, &ray);
        let activity = Activity::new(&scene, &support, &primal, &[&ray.dual]);
        let mut refinement = Refinement::new(&scene, &mut support, &activity);
        refinement.follow(&path.breaches, &[], false);
        refinement.close(&gaps, WEAKEST_ACCURACY * ray.objective, &primal, &ray);
        if !refinement.finish(None) {
            break;
        }
    }
    Ok(least)
}
