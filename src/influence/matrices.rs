//! Phi and Gamma for the user, at any times.

use super::path::explain;
use super::{Influence, Preparation};
use crate::chebyshev::linear_ode::Direction;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::Problem;

impl Problem {
    /// The transition matrix Phi(`to`, `from`), row after row: with no input and no drift, x(to) = Phi x(from). Both
    /// are times of the horizon, in either order.
    ///
    /// ```
    /// use lawden::{Linear, Model, Problem};
    ///
    /// let system = Linear::new([[0.0, 1.0], [0.0, 0.0]], [0.0, 1.0]);
    /// let problem = Problem::builder(Model::linear(system)).end(10.0).initial([0.0, 0.0]).target([3.0, 0.0]).build()?;
    /// assert!((problem.transition(7.0, 2.0)?[1] - 5.0).abs() < 1e-12);
    /// assert!((problem.gamma(&[4.0])?[0][0] - 6.0).abs() < 1e-12);
    /// # Ok::<(), lawden::Error>(())
    /// ```
    pub fn transition(&self, to: f64, from: f64) -> Result<Vec<f64>> {
        let (last, first, n) = (self.elapsed_at(to)?, self.elapsed_at(from)?, self.sizes().0);
        if let Some(given) = self.dynamics().transition(to, from) {
            return Ok(given);
        }
        if let Some(form) = self.dynamics().closed_form() {
            let constants = form.adjoint(first, last);
            return Ok(form
                .to_state(last)
                .map_or(constants.to_vec(), |to_state| dense::multiply(&to_state, &constants, n)));
        }
        let mut integrator = self.matrices()?.integrator(Direction::Adjoint, last.max(first), dense::identity(n));
        integrator.advance(last.min(first), &[]).map_err(|failure| explain(self, failure))?;
        if first <= last {
            return Ok(integrator.state);
        }
        dense::inverse(&integrator.state, n).ok_or_else(|| {
            let cause = "a mode dies out so far between these times that it cannot be followed backward";
            Error::input("time", cause, "ask for a shorter step, or for one forward in time")
        })
    }

    /// Gamma(t) = Phi(end, t) B(t) at each of the `times`, row after row: what a unit of each input then adds to the
    /// final state. One call integrates once, however many the times.
    pub fn gamma(&self, times: &[f64]) -> Result<Vec<Vec<f64>>> {
        let influence = Influence::new(self, &Preparation::Nothing)?;
        let at = |&time: &f64| {
            self.elapsed_at(time)?;
            let gamma = influence.gamma_at(self, time.clamp(self.start(), self.end()))?.value;
            Ok(influence
                .to_state
                .as_ref()
                .map_or(gamma.to_vec(), |matrix| dense::multiply(matrix, &gamma, self.sizes().0)))
        };
        times.iter().map(at).collect()
    }
}
