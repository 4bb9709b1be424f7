//! A trust region for the open entries of the target.
//!
//! Where the target leaves much room, a linearised problem may end far along a tangent that the real orbit curves away
//! from, and the next one may come all the way back. So once such a move has failed to shrink, the end is kept near
//! where it is.

use crate::dense;
use crate::error::Result;
use crate::flight::world::World;
use crate::problem::Problem;
use crate::problem::requirement::Target;

/// A move of the end is long from this share of the orbit on.
const LONG: f64 = 1e-4;
/// The moves converge if each is under this share of the shortest before it. Else the region becomes the second share.
const CONVERGING: f64 = 0.5;
const NARROWING: f64 = 0.3;

#[derive(Debug, Clone, Copy, Default)]
pub struct Trust {
    /// As lengths.
    shortest_move: Option<f64>,
    radius: Option<f64>,
}

impl Trust {
    /// A linearised `problem` whose flight has this `end`.
    pub fn narrowed(&self, world: &World, problem: &Problem, end: &[f64]) -> Result<Problem> {
        let Some(radius) = self.radius else { return Ok(problem.clone()) };
        let near = |(i, (target, &value)): (usize, (&Target, &f64))| {
            let room = if i < problem.setting.layout.lengths { radius } else { radius / world.scales.radian };
            Target::from(target.nearest(target.nearest(value) - room)..=target.nearest(target.nearest(value) + room))
        };
        let target: Vec<Target> = problem.target.iter().zip(end).enumerate().map(near).collect();
        problem.with_boundary(problem.start(), problem.end(), &problem.initial, &target)
    }

    pub fn note_move(&mut self, world: &World, from: &[f64], to: &[f64]) {
        let aim: Vec<f64> =
            world.problem.target.iter().zip(from).map(|(target, &value)| target.nearest(value)).collect();
        let length = world.as_length(&dense::difference(to, &aim));
        if length > LONG * world.orbit_size() {
            let shortest = self.shortest_move.unwrap_or(f64::INFINITY);
            self.radius =
                if length > CONVERGING * shortest { Some(NARROWING * length.min(shortest)) } else { self.radius };
            self.shortest_move = Some(length.min(shortest));
        }
    }
}
