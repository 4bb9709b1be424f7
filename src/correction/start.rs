//! The first plans, from the stated model.
//!
//! That model is the linearisation about the target. Far from the target it still holds well, if its states are read as
//! tangents and not as places. A chaser can then also be read as a whole turn further behind or ahead, which is the same
//! place but another plan.

use super::landing::{Iterate, Workshop};
use super::linearise::Altitude;
use crate::error::Result;
use crate::flight::trajectory::{Guide, Reading};
use crate::flight::world::World;
use crate::problem::Problem;
use crate::problem::equations::pair_of;
use crate::solver::certificate::Record;
use crate::solver::prepared::Prepared;

/// Requirements are stated in places. Within this share of the orbit, they matter more than the curve of the orbit.
const NEAR: f64 = 1e-2;
/// A chaser that stays within this share of the orbit has no use for the other way round.
const ONE_WAY: f64 = 0.2;
const ROUNDING: f64 = 1e-12;
const MOST_TURNS: i32 = 100;
/// The gap that is enough for an estimate.
const ROUGH_GAP: f64 = 0.3;

/// One way to read the boundary values.
pub struct Start {
    problem: Problem,
    reading: Reading,
    /// The best impulses in free space.
    pub relaxed: Record,
    /// About what the plan will cost, or less.
    pub estimate: f64,
}

impl Start {
    fn new(problem: Problem, reading: Reading, relaxed: Record) -> Self {
        Self { estimate: relaxed.cost.unwrap_or(f64::INFINITY), problem, reading, relaxed }
    }

    fn iterate(&self, linear: Record) -> Result<Iterate> {
        let (controls, reading) = (linear.controls(), self.reading.clone());
        let guide = linear.cost.map(|_| controls.fly(&self.problem)).transpose()?;
        Ok(Iterate { controls, guide: guide.map(|prediction| Guide { prediction, reading }), linear })
    }

    /// Raises the estimate by what it costs to stay high enough. That can make the long way round the cheap one.
    pub fn count_the_floor(&mut self, shop: &mut Workshop) -> Result<()> {
        let plan = self.iterate(self.relaxed.clone())?;
        let flight = shop.fly(&plan)?.0;
        if shop.has_been_low {
            let about = shop.linearise(&plan.controls, &flight, Altitude::Held)?;
            let options = shop.options_for(&about.model.problem).tolerance(ROUGH_GAP);
            let rough = about.model.solve(&about.model.problem, shop.log, &options, None)?;
            (self.estimate, shop.has_been_low) = (rough.lower_bound.unwrap_or(f64::INFINITY).max(self.estimate), false);
        }
        Ok(())
    }

    /// The stated model's plan. Where that has none, another linearisation may; the best impulses then do for a start.
    pub fn plan(&self, stated: &Prepared, shop: &mut Workshop) -> Result<Iterate> {
        let options = shop.options_for_all_plans(&self.problem);
        let whole =
            (!self.problem.is_plain()).then(|| stated.solve(&self.problem, shop.log, &options, None)).transpose()?;
        self.iterate(whole.filter(|record| record.gap.is_some()).unwrap_or_else(|| self.relaxed.clone()))
    }
}

/// The best reading, and then the next best if there is another.
pub fn starts(stated: &Prepared, shop: &mut Workshop) -> Result<Vec<Start>> {
    let (world, problem) = (shop.world, &shop.world.problem);
    let options = shop.options_for(problem);
    let aim = world.aim();
    let range = world.as_length(&problem.initial).max(world.as_length(&aim)) / world.orbit_size();
    let mut start = |problem: Problem, reading: Reading| {
        stated.solve_relaxation(&problem, shop.log, &options).map(|relaxed| Start::new(problem, reading, relaxed))
    };
    let Some(first) =
        straightened(world, &aim, 0)?.filter(|_| range > NEAR || !(problem.is_constrained() || problem.has_zones()))
    else {
        return Ok(vec![start(problem.clone(), Reading::AsTheyAre)?]);
    };
    let coast = stated.influence().in_states(&stated.influence().coast(&first)).value;
    let is_one_way =
        problem.end() != stated.problem.end() || range.max(world.as_length(&coast) / world.orbit_size()) < ONE_WAY;
    let mut starts = vec![start(first, Reading::AboutTarget)?];
    for direction in [1, -1].into_iter().filter(|_| !is_one_way) {
        // The cost is convex in the number of turns.
        let mut last = starts[0].estimate;
        for turns in 1..MOST_TURNS {
            let Some(other) = straightened(world, &aim, direction * turns)? else { break };
            starts.push(start(other, Reading::AboutTarget)?);
            if starts[starts.len() - 1].estimate >= std::mem::replace(&mut last, starts[starts.len() - 1].estimate) {
                break;
            }
        }
    }
    starts.sort_by(|a, b| a.estimate.total_cmp(&b.estimate));
    starts.truncate(2);
    Ok(starts)
}

/// A state that has been through inertial axes and back has their rounding in every entry. One that no input moves must
/// still be exactly zero.
fn without_rounding(world: &World, mut state: Vec<f64>) -> Vec<f64> {
    let (size, lengths) = (ROUNDING * world.as_length(&state), world.problem.setting.layout.lengths);
    for (i, entry) in state.iter_mut().enumerate() {
        if entry.abs() * if i < lengths { 1.0 } else { world.scales.radian } < size {
            *entry = 0.0;
        }
    }
    state
}

/// The problem with its boundary values as tangents at the target. `aim` is a point of its target.
fn straightened(world: &World, aim: &[f64], turns: i32) -> Result<Option<Problem>> {
    let (problem, equations, (start, end)) = (&world.problem, &*world.equations, world.problem.elapsed());
    let on_target = |time: f64| equations.target(time).map(|target| pair_of(&target, &[0.0; 6]));
    let initial = equations.straightened(&on_target(start)?, &problem.initial, turns);
    let Some((initial, tangent)) = initial.zip(equations.straightened(&on_target(end)?, aim, 0)) else {
        return Ok(None);
    };
    let [initial, tangent] = [initial, tangent].map(|state| without_rounding(world, state));
    let shifts = tangent.iter().zip(aim).map(|(tangent, aim)| tangent - aim);
    let target: Vec<_> = problem.target.iter().zip(shifts).map(|(target, shift)| target.shifted(shift)).collect();
    problem.with_boundary(problem.start(), problem.end(), &initial, &target).map(Some)
}
