//! The units of the programs. They must be those of the solution, which constraints can make millions of times
//! smaller than the plan without them.

use std::sync::Arc;

use super::check::{Proof, passage};
use super::mesh::{Cell, Stage, Units, wall_scale};
use super::primal::{self, Goal, Solved, full_menu};
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::requirement::Wall;
use crate::solver::certificate::row_reach;
use crate::solver::moments::Moments;
use crate::solver::plan::{Multiplier, Record};

/// A solution says nothing of sizes that are this far under its units.
const UNSEEN: f64 = 1e-3;
/// A breach of this share of a wall's scale is one that sizes the plan.
const DEEP: f64 = 1e-4;

/// The most that a unit of fuel can add to the slack of a wall at one time: the peak of the primer of a unit mass there.
fn leverage(problem: &Problem, wall: &Wall, time: f64) -> Option<f64> {
    // Just after the start a burn has had no time to act, which says nothing of the plan's size.
    let time = time.max(problem.start() + 0.02 * (problem.end() - problem.start())).min(wall.to);
    let mass = Multiplier {
        constraint: wall.constraint + 1,
        bound: wall.side.into(),
        start: time,
        end: time,
        chebyshev: vec![1.0],
    };
    let record = Record { costate: vec![0.0; problem.sizes().0], multipliers: vec![mass], ..Record::default() };
    Proof::new(problem, &record).ok().map(|proof| proof.highest)
}

/// Sizes from the plan without constraints, and from what it would take to push it back inside them.
pub fn first_units(moments: &Moments, ideal: &Record) -> Result<Units> {
    let (problem, reach, passage) = (moments.problem, row_reach(moments), passage(moments.problem, ideal)?);
    let pushes = problem.setting.walls.iter().enumerate().flat_map(|(k, wall)| {
        let depth = passage.depths[k];
        // On unstable dynamics a burn does far less to a wall that stands early than it does to the final state.
        let early = (depth > DEEP * passage.scales[k]).then(|| leverage(problem, wall, passage.times[k])).flatten();
        early.into_iter().chain([dense::dot(&wall.row.magnitudes(), &reach)]).map(move |leverage| depth / leverage)
    });
    let fuel = pushes.filter(|push| push.is_finite()).fold(ideal.cost.unwrap_or(0.0), f64::max);
    let fuel = if fuel > 0.0 { fuel } else { 1.0 };
    let size = |i: usize| {
        passage.magnitudes[i].max(problem.initial[i].abs()).max(moments.anchor[i].abs()).max(0.3 * fuel * reach[i])
    };
    let states: Vec<f64> = (0..reach.len()).map(|i| if size(i) > 0.0 { size(i) } else { 1.0 }).collect();
    let wall = |(k, wall)| {
        Some(passage.scales[k] + passage.depths[k])
            .filter(|&size| size > 1e-200)
            .unwrap_or_else(|| wall_scale(problem, wall, &states))
    };
    Ok(Units { walls: problem.setting.walls.iter().enumerate().map(wall).collect(), states, growth: Vec::new(), fuel })
}

fn units_of(stage: &Stage, solved: &Solved) -> Units {
    let (problem, old) = (stage.problem, &stage.units);
    let magnitudes = |states: &[Vec<f64>]| {
        (0..old.states.len())
            .map(|i| states.iter().map(|state| state[i].abs()).fold(0.0, f64::max))
            .collect::<Vec<f64>>()
    };
    let wall = |(k, wall)| {
        let stands = |cell: &Arc<Cell>| cell.walls.iter().any(|local| local.wall == k);
        let cells = stage.mesh.iter().position(stands).zip(stage.mesh.iter().rposition(stands));
        cells.map_or(old.walls[k], |(first, last)| {
            wall_scale(problem, wall, &magnitudes(&solved.states[first..=last + 1])).max(UNSEEN * old.walls[k])
        })
    };
    let states: Vec<f64> =
        magnitudes(&solved.states).iter().zip(&old.states).map(|(now, before)| now.max(UNSEEN * before)).collect();
    let (shrinkage, mut reached) =
        (old.states.iter().zip(&states).map(|(before, now)| before / now).fold(1.0, f64::max), 0.0_f64);
    // A state that rests at zero for a time is not small: it is about to be pushed.
    let floor = if dense::max_abs(&problem.initial) > 0.0 { 1e-30 } else { 1.0 };
    // An unstable state can end vast and yet be small while the walls stand. Mild growth is left alone.
    let growth = |(cell, state): (&Arc<Cell>, &Vec<f64>)| {
        reached = state.iter().zip(&states).fold(reached, |most, (x, unit)| most.max(100.0 * x.abs() / unit));
        (cell.start, reached.max(UNSEEN * old.grown(cell.start) * shrinkage).clamp(floor, 1.0))
    };
    Units {
        growth: stage.mesh.iter().zip(&solved.states[1..]).map(growth).collect(),
        states,
        walls: problem.setting.walls.iter().enumerate().map(wall).collect(),
        fuel: solved.optimum.max(UNSEEN * old.fuel),
    }
}

/// Solves the full menu, again while the solution is far smaller than the units, and leaves the stage in its units.
/// A size that is still falling at the end is really zero, and keeps the unit that it had.
pub fn solve_in_own_units(stage: &mut Stage, goal: Goal, accuracy: f64, passes: usize) -> Option<Solved> {
    let first = stage.units.clone();
    for pass in 1..=passes {
        let solved = primal::solve(stage, full_menu(stage), goal, accuracy)?;
        let mut units = units_of(stage, &solved);
        let is_lost = |now: f64, before: f64| now <= UNSEEN * before;
        let has_shrunk = is_lost(units.fuel, stage.units.fuel)
            || units.walls.iter().zip(&stage.units.walls).any(|(now, before)| *now < 0.1 * before);
        let start = stage.mesh[0].start;
        let is_growing =
            units.grown(start) < 0.01 * stage.units.grown(start) && dense::max_abs(&stage.problem.initial) > 0.0;
        if (has_shrunk || is_growing) && pass < passes {
            stage.units = units;
            continue;
        }
        let olds = stage.units.states.iter().zip(&first.states).chain(stage.units.walls.iter().zip(&first.walls));
        for (now, (before, first)) in units.states.iter_mut().chain(&mut units.walls).zip(olds) {
            *now = if is_lost(*now, *before) { *first } else { *now };
        }
        stage.units = units;
        return Some(solved);
    }
    None
}
