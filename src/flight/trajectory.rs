//! A flight over the whole horizon.
//!
//! A plan that is still rough can fly far from where it is meant to go, and equations that were linearised there would
//! say little of the right path. So a flight may have a *guide*: it is put back on that path whenever it has strayed.
//! That is multiple shooting. A flight that never had to be put back is *whole*, and is the plan's true flight.

use super::nearest::Nearest;
use super::world::{World, pair};
use crate::chebyshev::nonlinear_ode::Propagator;
use crate::chebyshev::{Piece, Piecewise, check_pace};
use crate::dense;
use crate::error::Result;
use crate::influence::path::Path;
use crate::problem::equations::{Pair, pair_of};
use crate::problem::function::too_many_pieces;
use crate::solver::certificate::Lowest;
use crate::solver::controls::{Controls, Forcing};

/// A flight has strayed when it is this share of the orbit from its guide. Linearising over that distance errs by its
/// square, which the drift along the orbit may magnify ten thousand times and still leave smaller.
const STRAYED: f64 = 1e-5;
/// It is looked at once in each leg, and so many radians after each impulse. At the impulse itself the flight before may
/// not have had it yet, and the guide would then be wrong by the square of its size.
const AFTER_IMPULSE: f64 = 0.1;
/// For the same reason the legs are this share out of step with the ends of the horizon, where whole orbits put burns.
const OFF_BEAT: f64 = 0.382;

#[derive(Debug, Clone)]
pub struct Trajectory {
    /// The pair, and the propagator as it started and ended.
    pub raw: Piecewise,
    first: Propagator,
    pub last: Pair,
    /// The user's state.
    pub path: Path,
    /// The times at which it was put back on its guide.
    pub restarts: Vec<f64>,
    pub lowest: Option<Lowest>,
}

/// The path that linear equations predict for a plan.
#[derive(Debug, Clone)]
pub struct Guide {
    pub prediction: Path,
    pub reading: Reading,
}

/// How the states of such a path are to be read.
#[derive(Debug, Clone)]
pub enum Reading {
    AsTheyAre,
    /// As tangents at the target, or at the pairs of another flight.
    AboutTarget,
    About(Piecewise),
}

impl Guide {
    fn state(&self, world: &World, time: f64, now: &Pair) -> Vec<f64> {
        let predicted = self.prediction.at(time);
        let base = match &self.reading {
            Reading::AsTheyAre => return predicted,
            Reading::AboutTarget => pair_of(now, &[0.0; 6]),
            Reading::About(raw) => pair(&raw.at(time)),
        };
        world.equations.bent(&base, &predicted).unwrap_or(predicted)
    }

    /// Puts a flight back on this path if it has strayed. Whether it had.
    fn recall(&self, world: &World, propagator: &mut Propagator) -> bool {
        let now = pair(&propagator.state);
        let meant = self.state(world, propagator.time, &now);
        let is_near =
            world.as_length(&dense::difference(&meant, &world.equations.state(&now))) <= STRAYED * world.orbit_size();
        if !is_near {
            propagator.state = world.equations.placed(&now, &meant).to_vec();
        }
        !is_near
    }
}

impl Trajectory {
    pub fn new(world: &World, controls: &Controls, guide: Option<&Guide>) -> Result<Self> {
        let (start, end) = world.problem.elapsed();
        let forcing = Forcing::new(&world.problem, &controls.impulses, &controls.arcs);
        let first = world.launch(controls.delta_v())?;
        let (mut propagator, mut pieces, mut restarts) = (first.clone(), Vec::new(), Vec::new());
        // The stops are the same with no guide, so that a whole flight has the very digits of the true one.
        let legs = ((end - start) / world.scales.leg).ceil();
        check_pace(legs as usize, first.state.len(), 1.0).map_err(|_| too_many_pieces("time.end"))?;
        let even = (1..legs as usize).map(|leg| start + (end - start) * (leg as f64 - OFF_BEAT) / legs);
        let mut flown = f64::NEG_INFINITY;
        let after_impulses = forcing.impulses.iter().map(|impulse| impulse.0 + AFTER_IMPULSE * world.scales.radian);
        for stop in Piecewise::edges_among(even.chain(after_impulses), start, end).into_iter().skip(1) {
            world.fly(&mut propagator, stop, &forcing.after_until(flown, stop), &mut |piece| pieces.push(piece))?;
            if guide.is_some_and(|guide| stop < end && guide.recall(world, &mut propagator)) {
                restarts.push(stop);
            }
            flown = stop;
        }
        let raw = Piecewise { pieces };
        let path = Path { curve: raw.map(|piece| world.state_piece(piece)), last: world.state(&propagator.state)? };
        for piece in path.curve.pieces.iter().filter(|piece| !dense::all_finite(piece.series.as_flattened())) {
            world.state(&raw.at(piece.time(0.0)))?;
        }
        Ok(Self { lowest: lowest(world, &raw), raw, first, last: pair(&propagator.state), path, restarts })
    }

    /// The same flight, and then its coast to the end of a `longer` world. Its lowest point stays that of the plan.
    pub fn coasting_on(&self, longer: &World) -> Result<Self> {
        let (mut flight, mut pieces) = (self.clone(), Vec::new());
        let mut propagator = Propagator { time: self.raw.end(), state: self.last.to_vec(), ..self.first.clone() };
        longer
            .fly(&mut propagator, longer.problem.elapsed().1, &Forcing::default(), &mut |piece| pieces.push(piece))?;
        flight.path.curve.pieces.extend(pieces.iter().map(|piece| longer.state_piece(piece)));
        flight.raw.pieces.extend(pieces);
        (flight.last, flight.path.last) = (pair(&propagator.state), longer.state(&propagator.state)?);
        Ok(flight)
    }

    pub fn is_whole(&self) -> bool {
        self.restarts.is_empty()
    }

    /// The propagator just before any impulse at an elapsed time.
    pub fn before(&self, time: f64) -> Propagator {
        let mut propagator = Propagator { time, ..self.first.clone() };
        if time > self.first.time {
            propagator.state = self.raw.piece_at(time.next_down()).at_time(time);
        }
        propagator
    }
}

/// Where a flight of the pair comes nearest to the central body, if there is one.
pub fn lowest(world: &World, raw: &Piecewise) -> Option<Lowest> {
    let surface = world.equations.surface()?;
    let nearest = Nearest::among(raw.pieces.iter().map(chaser_position));
    let (time, altitude) = (world.problem.clock(nearest.time), nearest.distance - surface.radius);
    Some(Lowest { time, altitude, min_altitude: surface.min_altitude })
}

fn chaser_position(piece: &Piece) -> Piece {
    let mut series = piece.series[..3].to_vec();
    dense::add_scaled(series.as_flattened_mut(), 1.0, piece.series[6..9].as_flattened());
    Piece::exact(piece.start, piece.end, series)
}

/// The chaser's offset in position, in the user's lengths.
pub fn separation(world: &World, piece: &Piece) -> Piece {
    let series = piece.series[6..9].iter().map(|entry| entry.map(|c| c * world.scales.length));
    Piece::exact(piece.start, piece.end, series.collect())
}
