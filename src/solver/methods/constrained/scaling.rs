//! The units of the programs. They must be those of the solution, which constraints can make millions of times
//! smaller than the plan without them.

use std::sync::Arc;

use super::mesh::{Cell, Discretisation, Scaling, wall_scale};
use super::primal::{self, Goal, Solved, full_menu};
use crate::dense;
use crate::error::Result;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::requirement::PathConstraint;
use crate::solver::certificate::{Multiplier, PathFeasibility, Record, StatedDual, primer_peak};
use crate::solver::controls::Forcing;
use crate::solver::moment::MomentProblem;

/// A solution says nothing of sizes that are this far under its units.
const UNSEEN: f64 = 1e-3;
/// A breach of this share of a wall's scale is one that sizes the plan.
const DEEP: f64 = 1e-4;

/// A burn's effect on a state is taken to be at most this many times that of a burn in the last tenth of the horizon.
const CHECKED_GROWTH: f64 = 1e2;
/// Growth by up to this factor is not allowed for; and no unit is under `LEAST_GROWN` of its largest.
const MILD_GROWTH: f64 = 100.0;
const LEAST_GROWN: f64 = 1e-30;
/// If a bound is this much nearer to the coast than to zero, the states are counted from the coast.
const NEAR_THE_COAST: f64 = 1e-2;

/// The problem less its coast, if it has a bound that the digits of the programs could not otherwise resolve.
pub fn about_coast(problem: &Problem) -> Result<Option<Problem>> {
    if problem.setting.path_constraints.iter().all(|wall| wall.bound.magnitudes()[0] == 0.0) {
        return Ok(None);
    }
    let coast = Forcing::default().fly(problem, problem.elapsed(), &problem.initial)?;
    let shifted = problem.about(&coast.curve, &coast.last).map_err(|failure| explain(problem, failure))?;
    let mut pairs = problem.setting.path_constraints.iter().zip(&shifted.setting.path_constraints);
    let is_nearer = pairs.any(|(own, less)| less.bound.magnitudes()[0] < NEAR_THE_COAST * own.bound.magnitudes()[0]);
    Ok(is_nearer.then_some(shifted))
}

/// The most that a unit of fuel can add to the slack of a wall at one time: the peak of the primer of a unit mass there.
fn leverage(problem: &Problem, wall: &PathConstraint, time: f64) -> Option<f64> {
    // Just after the start a burn has had no time to act, which says nothing of the plan's size.
    let time = time.max(problem.start() + 0.02 * (problem.end() - problem.start())).min(wall.to);
    let mass = Multiplier::mass(wall.label, time, 1.0);
    primer_peak(problem, &StatedDual { costate: vec![0.0; problem.sizes().0], multipliers: vec![mass] }).ok()
}

/// Sizes from the plan without constraints, and from what it would take to push it back inside them.
pub fn first_units(moment: &MomentProblem, problem: &Problem, mesh: &[Arc<Cell>], ideal: &Record) -> Result<Scaling> {
    let reach = moment.sensitivities();
    let path = Forcing::new(problem, &ideal.impulses, &[]).fly(problem, problem.elapsed(), &problem.initial)?;
    let (mut dips, magnitudes) = (PathFeasibility::new(problem, &path)?.deepest.into_iter(), path.curve.magnitudes());
    let (mut depths, mut times, mut scales) = (Vec::new(), Vec::new(), Vec::new());
    for wall in &problem.setting.path_constraints {
        let during = problem.within(wall.from, wall.to);
        let dip = during.and_then(|_| dips.next()).map(|(_, dip)| dip);
        depths.push(dip.map_or(0.0, |dip| dip.depth.max(0.0)));
        times.push(dip.map_or(wall.to, |dip| problem.clock_between(wall.from, wall.to, dip.time)));
        scales
            .push(during.map_or(1.0, |(start, end)| {
                wall_scale(problem, wall, &path.curve.restricted(start, end).magnitudes())
            }));
    }
    let pushes = problem.setting.path_constraints.iter().enumerate().flat_map(|(k, wall)| {
        let depth = depths[k];
        // On unstable dynamics a burn does far less to a wall that stands early than it does to the final state.
        let early = (depth > DEEP * scales[k]).then(|| leverage(problem, wall, times[k])).flatten();
        early.into_iter().chain([dense::dot(&wall.row.magnitudes(), &reach)]).map(move |leverage| depth / leverage)
    });
    let fuel = pushes.filter(|push| push.is_finite()).fold(ideal.cost.unwrap_or(0.0), f64::max);
    let fuel = if fuel > 0.0 { fuel } else { 1.0 };
    // A plan seldom lets a mode grow unchecked, so a burn's effect counts only as far as that of the last burns bears out.
    let (start, end) = problem.elapsed();
    let late = moment.influence.user_gamma(problem).restricted(end - 0.1 * (end - start), end).magnitudes();
    let size = |i: usize| {
        let late = dense::max_abs(&late[i * problem.sizes().1..][..problem.sizes().1]);
        let reach = if late > 0.0 { reach[i].min(CHECKED_GROWTH * late) } else { reach[i] };
        magnitudes[i].max(problem.initial[i].abs()).max(path.last[i].abs()).max(0.3 * fuel * reach)
    };
    let states: Vec<f64> = (0..reach.len()).map(|i| if size(i) > 0.0 { size(i) } else { 1.0 }).collect();
    let wall = |(k, wall)| {
        Some(scales[k] + depths[k]).filter(|&size| size > 1e-200).unwrap_or_else(|| wall_scale(problem, wall, &states))
    };
    let mut reached = 0.0;
    let growth = mesh.iter().map(|cell| (cell.start, grown(&mut reached, &path.at(cell.end), &states)));
    // A state that rests at zero for a time is not small: it is about to be pushed.
    let growth = if dense::max_abs(&problem.initial) > 0.0 { growth.collect() } else { Vec::new() };
    Ok(Scaling { walls: problem.setting.path_constraints.iter().enumerate().map(wall).collect(), states, growth, fuel })
}

/// The share of their `units` that the states have grown to, now that they have come to `state`. An unstable state can
/// end vast and yet be small while the walls stand. Mild growth is left alone.
fn grown(reached: &mut f64, state: &[f64], units: &[f64]) -> f64 {
    *reached = state.iter().zip(units).fold(*reached, |most, (x, unit)| most.max(MILD_GROWTH * x.abs() / unit));
    reached.clamp(LEAST_GROWN, 1.0)
}

fn units_of(stage: &Discretisation, solved: &Solved) -> Scaling {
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
    let floor = if dense::max_abs(&problem.initial) > 0.0 { LEAST_GROWN } else { 1.0 };
    let growth = |(cell, state): (&Arc<Cell>, &Vec<f64>)| {
        let unseen = UNSEEN * old.grown(cell.start) * shrinkage;
        (cell.start, grown(&mut reached, state, &states).max(unseen).clamp(floor, 1.0))
    };
    Scaling {
        growth: stage.mesh.iter().zip(&solved.states[1..]).map(growth).collect(),
        states,
        walls: problem.setting.path_constraints.iter().enumerate().map(wall).collect(),
        fuel: solved.optimum.max(UNSEEN * old.fuel),
    }
}

/// Solves the full menu, again while the solution is far smaller than the units, and leaves the stage in its units.
/// A size that is still falling at the end is really zero, and keeps the unit that it had.
pub fn solve_in_own_units(stage: &mut Discretisation, goal: Goal, accuracy: f64, passes: usize) -> Option<Solved> {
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
