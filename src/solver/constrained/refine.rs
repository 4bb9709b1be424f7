//! The course of a constrained solve: refine the mesh until the bounds meet, then shorten the plan and certify it.

use super::check::admitted;
use super::dual::{self, Prices};
use super::indicators::{coarse_parts, disagreement, parts};
use super::mesh::{self, Stage};
use super::primal::{Goal, Solved};
use super::scaling::{first_units, solve_in_own_units};
use super::shorten::shortest;
use super::{by_lmi, impossible};
use crate::error::Result;
use crate::interrupt::is_interrupted;
use crate::limits;
use crate::solver::certificate::{Delivery, judge};
use crate::solver::moments::Moments;
use crate::solver::plan::{Method, Record, Status};
use crate::solver::pricing::Bound;

const MOST_ROUNDS: usize = 20;
/// The share of the tolerance that the mesh may use. The rest is for making the plan short.
const MESH_SHARE: f64 = 0.4;

/// `ideal` is the result with impulses and no constraints.
pub fn solve(moments: &Moments, ideal: &Record, method: Method, tolerance: f64, most_rounds: usize) -> Result<Record> {
    let problem = moments.problem;
    if let Some(record) = admitted(problem, ideal)? {
        return Ok(record);
    }
    let hints: Vec<f64> = ideal.impulses.iter().map(|impulse| impulse.time - problem.origin()).collect();
    let walls = vec![true; problem.setting.walls.len()];
    let mut stage = Stage {
        problem,
        mesh: mesh::first(problem, &hints)?,
        units: first_units(moments, ideal)?,
        limit: problem.max_acceleration(),
        walls,
    };
    let first_fuel = stage.units.fuel;
    let accuracy = (1e-4 * tolerance).clamp(1e-11, 1e-8);
    let goal = Goal::Fuel { tilt: 0.05 * tolerance };
    let (mut relaxation, mut rounds, mut failures, mut gaps) = (None, 0, 0, Vec::new());
    let (mut best, mut was_slow): (Option<(Stage, Solved, Prices)>, bool) = (None, false);
    while rounds < most_rounds.min(MOST_ROUNDS) && !is_interrupted() {
        rounds += 1;
        let solved = solve_in_own_units(&mut stage, goal, accuracy, if best.is_none() { 5 } else { 2 });
        if solved.is_none() && best.is_none() {
            // The proof is measured against the fuel. A unit shrunk by failed solves would let any primer pass for zero.
            stage.units.fuel = stage.units.fuel.max(first_fuel);
            if let Some(record) = impossible::prove(moments, &stage)? {
                return Ok(Record { iterations: rounds, ..record });
            }
        }
        if method == Method::Lmi && solved.is_some() && relaxation.is_none() {
            let (optimum, atoms) = by_lmi::relax(&by_lmi::graded(&stage)?)?;
            relaxation = Some(optimum);
            let edges = mesh::with_times(mesh::edges(&stage.mesh), atoms, 1e-3 * (problem.end() - problem.start()));
            stage.mesh = mesh::build(problem, &edges, &stage.mesh)?;
            continue;
        }
        let parts = match solved.and_then(|solved| Some((solved, dual::solve(&stage, 2, accuracy)?))) {
            Some((solved, prices)) => {
                let (gap, allowed) =
                    (solved.optimum - stage.units.fuel / prices.level, MESH_SHARE * tolerance * solved.optimum);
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
        let cuts = stage
            .mesh
            .iter()
            .zip(parts)
            .flat_map(|(cell, count)| (0..count).map(move |k| cell.start + cell.width() * k as f64 / count as f64));
        stage.mesh = mesh::build(problem, &cuts.chain([problem.elapsed().1]).collect::<Vec<_>>(), &stage.mesh)?;
    }
    let mut record = match best {
        Some((stage, solved, prices)) => shortest(moments, &stage, &solved, &prices, (goal, accuracy), tolerance)?,
        None => {
            let bound = Bound { value: ideal.lower_bound.unwrap_or(0.0), ideal: 0.0, costate: ideal.costate.clone() };
            let reason = "no plan that keeps the constraints was found, and no proof that there is none; they may be only just feasible, or only just not";
            Record {
                status: Status::Uncertified,
                reason: Some(reason.into()),
                gap: None,
                ..judge(moments, Delivery::default(), bound, tolerance)?
            }
        }
    };
    if relaxation == Some(None) && record.status == Status::Optimal {
        (record.status, record.reason) =
            (Status::Uncertified, Some("the LMI did not converge; the exchange method may serve".into()));
    }
    Ok(Record { iterations: rounds, relaxation: relaxation.flatten(), ..record })
}
