//! A plan flown under the nonlinear equations, and its passive safety.

use std::f64::consts::TAU;

use serde::Serialize;

use super::world::World;
use crate::chebyshev::extrema::{Peaks, peaks};
use crate::chebyshev::nonlinear_ode::Propagator;
use crate::chebyshev::series::{self, DOUBLE};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::error::Result;
use crate::influence::path::Path;
use crate::problem::Problem;
use crate::solver::controls::Forcing;
use crate::solver::plan::Plan;

/// Where a plan really goes.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Flight {
    /// `"two-body"`, `"two-body with J2"` or `"three-body"`.
    pub model: &'static str,
    /// Where it ends.
    pub final_state: Vec<f64>,
    /// The final state less the nearest point of the target.
    pub miss: Vec<f64>,
    #[serde(skip)]
    problem: Problem,
    /// The user's state.
    #[serde(skip)]
    pub(crate) path: Path,
    /// The state of the `World`, and the propagator as it started.
    #[serde(skip)]
    pub(crate) raw: Piecewise,
    #[serde(skip)]
    first: Propagator,
}

/// The nearest that a flight comes to the target.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Approach {
    /// When the engine fails: just before the burn at this time. None for the plan flown whole.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub failure_time: Option<f64>,
    /// When it is nearest.
    pub time: f64,
    /// How near.
    pub distance: f64,
    /// Whether that is inside the keep-out radius.
    pub inside_keep_out: bool,
}

/// The closest approaches of a plan, in the nonlinear model.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Safety {
    /// Along the plan.
    pub planned: Approach,
    /// Along the free drift if the engine fails before each burn. Each drift is followed to the end of the horizon,
    /// and for at least one revolution.
    pub failures: Vec<Approach>,
}

impl Flight {
    /// The state at a time of the horizon, after any impulse at that time.
    pub fn state(&self, time: f64) -> Result<Vec<f64>> {
        Ok(self.path.at(self.problem.elapsed_at(time)?))
    }

    /// The propagator just before any impulse at an elapsed time.
    pub(crate) fn before(&self, time: f64) -> Propagator {
        let mut propagator = Propagator { time, ..self.first.clone() };
        if time > self.first.time {
            let piece = self.raw.piece_at(time.next_down());
            propagator.state = piece.at(piece.coordinate(time));
        }
        propagator
    }
}

impl Plan {
    /// Flies the plan under the full equations: two-body gravity for a Keplerian problem, with J2 if the problem asks,
    /// or the restricted three-body equations. Other models have none.
    pub fn fly(&self) -> Result<Flight> {
        let (problem, world) = (&self.problem, World::of(&self.problem)?);
        let speeds = self
            .impulses()
            .iter()
            .map(|impulse| dense::length(&impulse.u))
            .chain(self.arcs().iter().map(|arc| dense::length(&arc.total())));
        let first = world.launch(speeds.sum())?;
        let (mut propagator, mut pieces) = (first.clone(), Vec::new());
        world.fly(&mut propagator, problem.elapsed().1, &self.forcing(), &mut |piece| pieces.push(piece))?;
        let (raw, final_state) = (Piecewise { pieces }, world.relative(&propagator.state));
        let path = Path { curve: raw.map(|piece| world.relative_piece(piece)), last: final_state.clone() };
        Ok(Flight {
            model: world.name(),
            miss: problem.miss(&final_state),
            final_state,
            problem: problem.clone(),
            path,
            raw,
            first,
        })
    }

    /// Checks passive safety in the nonlinear model.
    pub fn safety(&self) -> Result<Safety> {
        self.safety_of(&self.fly()?)
    }

    pub(crate) fn safety_of(&self, flight: &Flight) -> Result<Safety> {
        let (problem, world) = (&self.problem, World::of(&self.problem)?);
        let approach = |failure_time: Option<f64>, nearest: Nearest| {
            let distance = nearest.square.max(0.0).sqrt() * world.length();
            let inside_keep_out = problem.mission().keep_out_radius.is_some_and(|radius| distance < radius);
            Approach { failure_time, time: problem.origin() + nearest.time, distance, inside_keep_out }
        };
        let mut planned = Nearest::default();
        flight.raw.pieces.iter().for_each(|piece| planned.consider(piece));
        // An arc that goes on from another is the same burn.
        let ignitions = self
            .arcs()
            .iter()
            .enumerate()
            .filter(|(k, arc)| *k == 0 || self.arcs()[k - 1].end < arc.start)
            .map(|(_, arc)| arc.start);
        let mut times: Vec<f64> = self.impulses().iter().map(|impulse| impulse.time).chain(ignitions).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let drift = |time: f64| {
            let (mut propagator, mut nearest) = (flight.before(time - problem.origin()), Nearest::default());
            let goal = problem.elapsed().1.max(propagator.time + TAU * world.radian());
            world.fly(&mut propagator, goal, &Forcing::default(), &mut |piece| nearest.consider(&piece))?;
            Ok(approach(Some(time), nearest))
        };
        Ok(Safety { planned: approach(None, planned), failures: times.into_iter().map(drift).collect::<Result<_>>()? })
    }
}

/// The true minimum of the squared distance over the pieces seen so far.
struct Nearest {
    square: f64,
    time: f64,
}

impl Default for Nearest {
    fn default() -> Self {
        Self { square: f64::INFINITY, time: 0.0 }
    }
}

impl Nearest {
    fn consider(&mut self, piece: &Piece) {
        let (mut square, mut found) = ([0.0; DOUBLE], Peaks::new());
        piece.series[6..9].iter().for_each(|axis| series::add_square(axis, &mut square));
        peaks(&square.map(|c| -c), -self.square, Some(1e-13 * square[0]), &mut found);
        for peak in found {
            let here = piece.at(peak.x)[6..9].iter().map(|x| x * x).sum();
            if here < self.square {
                *self = Self { square: here, time: piece.time(peak.x) };
            }
        }
    }
}
