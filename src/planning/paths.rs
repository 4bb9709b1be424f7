//! The state and the primer along a plan: in the linear model, or for a corrected plan in its nonlinear flight.

use crate::chebyshev::Piecewise;
use crate::correction::linearise::{Altitude, problem_about};
use crate::error::Result;
use crate::influence::path::Path;
use crate::interrupt::cached;
use crate::solver::certificate::{Correction, StatedDual};
use crate::solver::plan::Plan;

impl Plan {
    /// The state at a time of the horizon, after any impulse at that time: in the linear model, or for a
    /// [corrected](Plan::correction) plan in its nonlinear flight.
    pub fn state(&self, time: f64) -> Result<Vec<f64>> {
        Ok(self.state_path()?.at(self.problem.elapsed_at(time)?))
    }

    /// The primer vector at a time of the horizon: B(t)' Phi(end, t)' y, plus the effect of active constraints. For a
    /// corrected plan it is that of the problem linearised about its flight.
    pub fn primer(&self, time: f64) -> Result<Vec<f64>> {
        Ok(self.primer_curve()?.at(self.problem.elapsed_at(time)?))
    }

    pub(crate) fn state_path(&self) -> Result<&Path> {
        cached(&self.state, || match self.correction() {
            Some(_) => Ok(self.fly()?.trajectory.path),
            None => self.record.controls().fly(&self.problem),
        })
    }

    pub(crate) fn primer_curve(&self) -> Result<&Piecewise> {
        cached(&self.primer, || {
            let dual = StatedDual { costate: self.costate().into(), multipliers: self.multipliers().to_vec() };
            if self.correction().is_none_or(Correction::is_shifted) {
                return dual.primer_curve(&self.problem);
            }
            let flight = self.fly()?;
            dual.primer_curve(&problem_about(
                &flight.world,
                &self.record.controls(),
                &flight.trajectory,
                Altitude::Held,
            ))
        })
    }
}
