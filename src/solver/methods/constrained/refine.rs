//! The course of a constrained solve: refine the mesh until the bounds meet, then shorten the plan and certify it.

use super::dual::{self, Prices};
use super::indicators::{coarse_parts, disagreement, parts};
use super::mesh::{self, Discretisation};
use super::primal::{Goal, Solved};
use super::scaling::{about_coast, first_units, solve_in_own_units};
use super::shorten::shortest;
use super::{by_lmi, ray};
use crate::error::Result;
use crate::limits;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::options::Method;

const ALGORITHM: &str = "cone programs on a mesh";
const MOST_ROUNDS: usize = 20;
/// The share of the tolerance that the mesh may use. The rest is for making the plan short.
const MESH_SHARE: f64 = 0.4;

/// `ideal` is the result with impulses and no constraints.
pub fn solve(verifier: &mut Verifier, log: &mut Log, ideal: &Record, method: Method) -> Result<Record> {
    let (moment, tolerance) = (verifier.moment(), verifier.tolerance());
    log.enter(StageName::Mesh);
    let shifted = about_coast(moment.problem)?;
    let problem = shifted.as_ref().unwrap_or(moment.problem);
    let hints: Vec<f64> = ideal.impulses.iter().map(|impulse| impulse.time - problem.origin()).collect();
    let walls = vec![true; problem.setting.path_constraints.len()];
    let mesh = mesh::first(problem, &hints)?;
    let mut stage = Discretisation {
        problem,
        units: first_units(moment, problem, &mesh, ideal)?,
        mesh,
        limit: problem.max_acceleration(),
        walls,
        is_about_coast: shifted.is_some(),
    };
    let first_fuel = stage.units.fuel;
    let accuracy = (1e-4 * tolerance).clamp(1e-11, 1e-8);
    let goal = Goal::Fuel { tilt: 0.05 * tolerance };
    let (mut relaxation, mut rounds, mut failures, mut gaps) = (None, 0, 0, Vec::new());
    let (mut best, mut was_slow): (Option<(Discretisation, Solved, Prices)>, bool) = (None, false);
    while rounds < MOST_ROUNDS && !log.must_stop() {
        rounds += 1;
        log.count(1);
        let solved = solve_in_own_units(&mut stage, goal, accuracy, if best.is_none() { 5 } else { 2 });
        if solved.is_none() && best.is_none() {
            log.note(|| format!("cells {}  no plan", stage.mesh.len()));
            stage.units.fuel = stage.units.fuel.max(first_fuel);
            if let Some(record) = ray::refute(verifier, &stage)? {
                return Ok(record.made_by(ALGORITHM));
            }
        }
        if method == Method::Lmi && solved.is_some() && relaxation.is_none() {
            log.enter(StageName::Lmi);
            let (optimum, atoms) = by_lmi::relax(&by_lmi::graded(&stage)?, log)?;
            log.enter(StageName::Mesh);
            relaxation = Some(optimum);
            let edges = mesh::with_times(mesh::edges(&stage.mesh), atoms, 1e-3 * (problem.end() - problem.start()));
            stage.mesh = mesh::build(problem, &edges, &stage.mesh)?;
            continue;
        }
        let parts = match solved.and_then(|solved| Some((solved, dual::solve(&stage, 2, accuracy)?))) {
            Some((solved, prices)) => {
                let (gap, allowed) =
                    (solved.optimum - stage.units.fuel / prices.level, MESH_SHARE * tolerance * solved.optimum);
                log.note(|| format!("cells {}  cost {:.10e}  gap {gap:.1e}", stage.mesh.len(), solved.optimum));
                // A program that is cramped by one coarse cell spreads its loss over others, where it shows.
                let is_slow = gaps.last().is_some_and(|last| gap > 0.4 * last) && !std::mem::take(&mut was_slow);
                was_slow = is_slow;
                let parts = if is_slow {
                    coarse_parts(&stage, &solved, &prices)
                } else {
                    parts(&disagreement(&stage, &solved, &prices), allowed)
                };
                best = Some((stage.clone(), solved, prices));
                gaps.push(gap);
                if gap <= allowed || matches!(gaps[..], [.., earlier, _, _, _, _] if gap > 0.7 * earlier) {
                    break;
                }
                parts
            }
            // The mesh may be too coarse to have any plan.
            None if failures < 3 && best.is_none() => {
                failures += 1;
                vec![2; stage.mesh.len()]
            }
            None => break,
        };
        if parts.iter().sum::<usize>() > limits::CELLS || parts.iter().all(|&count| count == 1) {
            break;
        }
        stage.mesh = mesh::cut(&stage, parts)?;
    }
    let mut record = match best {
        Some((stage, solved, prices)) => {
            log.enter(StageName::Verify);
            verifier.submit_stated_dual(prices.stated(&stage, 1.0 / prices.level))?;
            log.enter(StageName::Mesh);
            let record = shortest(verifier, &stage, &solved, goal, accuracy)?;
            // A program that is infeasible by little may have passed for solved.
            if record.gap.is_none() && !log.must_stop() {
                ray::refute(verifier, &stage)?.unwrap_or(record)
            } else {
                record
            }
        }
        None => {
            let mut record = verifier.verify(Controls::default())?;
            let reason = "no plan that keeps the constraints was found, and no proof that there is none; they may be only just feasible, or only just not";
            record.reason = record.reason.map(|_| reason.into());
            record
        }
    };
    record.relaxation = relaxation.flatten();
    Ok(record.made_by(if relaxation.flatten().is_some() {
        "cone programs on a mesh, seeded by the lmi"
    } else {
        ALGORITHM
    }))
}
