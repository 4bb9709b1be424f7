//! The drifts after a failure, in the nonlinear flight.

use super::trajectory::Trajectory;
use super::world::World;
use crate::chebyshev::{Piece, Piecewise};
use crate::error::Result;
use crate::solver::certificate::Drifts;
use crate::solver::controls::Forcing;

/// The accuracy of a step of a drift.
pub const STEP_ACCURACY: f64 = 1e-12;

pub struct FlownDrifts<'a> {
    pub world: &'a World,
    pub flight: &'a Trajectory,
}

impl FlownDrifts<'_> {
    /// What `shown` makes of each piece of the pair, from just before any impulse at `start` and under the `forcing` alone.
    pub fn fly(&self, start: f64, forcing: &Forcing, until: f64, shown: impl Fn(&Piece) -> Piece) -> Result<Piecewise> {
        let (mut propagator, mut pieces) = (self.flight.before(start), Vec::new());
        propagator.accuracy = STEP_ACCURACY;
        self.world.fly(&mut propagator, until, forcing, &mut |piece| pieces.push(shown(&piece)))?;
        Ok(Piecewise { pieces })
    }
}

impl Drifts for FlownDrifts<'_> {
    fn drift(&self, start: f64, forcing: &Forcing, until: f64) -> Result<Piecewise> {
        self.fly(start, forcing, until, |piece| self.world.state_piece(piece))
    }

    fn is_linear(&self) -> bool {
        false
    }
}
