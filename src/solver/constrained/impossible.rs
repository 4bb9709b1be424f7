//! Proofs that no plan keeps the constraints, and which requirement is to blame.

use super::check::Proof;
use super::dual::{self, Prices};
use super::mesh::{self, Stage};
use super::primal::{self, Goal, full_menu};
use crate::dense;
use crate::digits::{listed, short};
use crate::error::Result;
use crate::solver::certificate::{infeasible, too_weak};
use crate::solver::moments::Moments;
use crate::solver::plan::{Multiplier, Record};

/// With impulses, a proof needs a primer that is zero everywhere. Polynomial multipliers get it this low: that is, a
/// plan would cost a million times what the unconstrained one suggests.
const VANISHED: f64 = 1e-6;
/// A ray must follow the dynamics closely, so its densities have a high degree.
const RAY_DEGREE: usize = 8;

/// Multipliers that prove the stage infeasible, as a record lists them.
fn ray(stage: &Stage) -> Result<Option<(Prices, Record)>> {
    let Some(prices) = dual::solve(stage, RAY_DEGREE, 1e-10).filter(|prices| prices.level < VANISHED) else {
        return Ok(None);
    };
    let factor = 1.0 / dense::max_abs(&prices.costate).max(stage.units.fuel / dense::max_abs(&stage.units.states));
    let record = Record {
        costate: prices.costate.iter().map(|y| y * factor).collect(),
        multipliers: prices.multipliers(stage, factor),
        ..Record::default()
    };
    let proof = Proof::new(stage.problem, &record)?;
    let is_proved = match stage.limit {
        Some(limit) => proof.worth > proof.earned(stage.problem, limit, 0.0) * (1.0 + 1e-9),
        None => proof.worth > 0.0 && proof.highest * stage.units.fuel <= VANISHED * proof.worth,
    };
    Ok(is_proved.then_some((prices, record)))
}

/// The infeasible result, if it can be proved.
pub fn prove(moments: &Moments, stage: &Stage) -> Result<Option<Record>> {
    let (problem, mut fewest) = (stage.problem, Stage { limit: None, ..stage.clone() });
    let Some((mut prices, mut proof)) = (if stage.walls.is_empty() { None } else { ray(&fewest)? }) else {
        let Some((_, proof)) = (if stage.limit.is_some() { ray(stage)? } else { None }) else { return Ok(None) };
        let record = too_weak(moments, Vec::new(), weakest_engine(stage)?);
        return Ok(Some(Record { costate: proof.costate, multipliers: proof.multipliers, ..record }));
    };
    // Drop every wall that the proof can do without.
    for wall in 0..stage.walls.len().min(16) {
        fewest.walls[wall] = false;
        match ray(&fewest)? {
            Some(found) => (prices, proof) = found,
            None => fewest.walls[wall] = true,
        }
    }
    let blamed = problem.setting.walls.iter().zip(&fewest.walls).filter(|(_, counts)| **counts);
    let mut names: Vec<String> =
        blamed.map(|(wall, _)| format!("the `{}` of constraint {}", wall.side, wall.constraint + 1)).collect();
    names.dedup();
    let strength =
        |part: &Multiplier| part.chebyshev[0] * if part.start < part.end { part.end - part.start } else { 1.0 };
    let strongest = proof.multipliers.iter().map(strength).fold(0.0, f64::max);
    let telling = || proof.multipliers.iter().filter(|part| strength(part) > 1e-3 * strongest);
    let (from, to) = (
        telling().map(|part| part.start).fold(f64::INFINITY, f64::min),
        telling().map(|part| part.end).fold(f64::NEG_INFINITY, f64::max),
    );
    let when = if from < to {
        format!("between t = {} and {}", short(from), short(to))
    } else {
        format!("at t = {}", short(from))
    };
    let needs_target = dense::dot_abs(&prices.costate, &stage.units.states) > 1e-4 * stage.units.fuel;
    let reason = format!(
        "no plan from the initial state can keep {} {when}{}",
        listed(&names, "and"),
        if needs_target { " and also reach the target" } else { "" }
    );
    Ok(Some(Record {
        costate: proof.costate,
        multipliers: proof.multipliers,
        ..infeasible(moments, Vec::new(), reason)
    }))
}

/// The limit of the weakest engine for which a finer mesh has a plan: a little above the true one.
fn weakest_engine(stage: &Stage) -> Result<Option<f64>> {
    let parts = (400 / stage.mesh.len()).max(1);
    let cuts =
        stage.mesh.iter().flat_map(|cell| (0..parts).map(move |k| cell.start + cell.width() * k as f64 / parts as f64));
    let fine = Stage {
        mesh: mesh::build(stage.problem, &cuts.chain([stage.problem.elapsed().1]).collect::<Vec<_>>(), &stage.mesh)?,
        ..stage.clone()
    };
    Ok(primal::solve(&fine, full_menu(&fine), Goal::WeakestEngine, 1e-8).map(|solved| solved.optimum))
}
