//! The table of Gamma(t), from a closed form or by integration.

use std::sync::Arc;

use super::invariant;
use super::path::{costate_path, explain};
use super::periodic::{Cycle, unfold};
use crate::chebyshev::fit::{FULL_ACCURACY, Fit, product};
use crate::chebyshev::linear_ode::Direction;
use crate::chebyshev::series::TABLES;
use crate::chebyshev::{Failure, Piece, Piecewise, Shape};
use crate::dense::{self, Matrix};
use crate::error::Result;
use crate::estimate::Estimate;
use crate::problem::Problem;
use crate::problem::dynamics::{ClosedForm, HalfCycle, Tabulated};

/// What one horizon of a periodic model leaves for any other.
#[derive(Clone, Default)]
pub enum Preparation {
    #[default]
    Nothing,
    HalfCycle(Arc<HalfCycle>),
    Cycle(Arc<Cycle>),
}

pub struct Influence {
    /// States by inputs, in elapsed time.
    pub gamma: Piecewise,
    /// The inverse of Lambda(end), unless that is the identity.
    pub to_state: Option<Vec<f64>>,
    pub preparation: Preparation,
    adjoint: Adjoint,
    /// Lambda w, unless Lambda is implicit.
    drift: Option<Piecewise>,
}

/// Where Lambda comes from.
#[derive(Clone)]
enum Adjoint {
    ClosedForm,
    Table(Piecewise),
    /// It is never formed; see [`invariant`].
    Implicit,
}

impl Influence {
    /// Uses the model's closed form where it has one.
    pub fn new(problem: &Problem, preparation: &Preparation) -> Result<Self> {
        match problem.dynamics().closed_form() {
            Some(form) => {
                Self::from_closed_form(problem, form, preparation).map_err(|failure| explain(problem, failure))
            }
            None => Self::integrated(problem, Some(preparation)),
        }
    }

    fn from_closed_form(
        problem: &Problem,
        form: &dyn ClosedForm,
        preparation: &Preparation,
    ) -> std::result::Result<Self, Failure> {
        let ((start, end), n) = (problem.elapsed(), problem.sizes().0);
        let from_half = |half: Arc<HalfCycle>| Ok((unfold(&half, start, end)?, Preparation::HalfCycle(half)));
        let (gamma, preparation) = if let Preparation::HalfCycle(half) = preparation {
            from_half(half.clone())?
        } else {
            let rules =
                problem.setting.spans.iter().flat_map(|span| [span.from, span.to]).map(|time| time - problem.origin());
            match form.influence(&Piecewise::edges_among(rules, start, end))? {
                Tabulated::Horizon(gamma) => (gamma, Preparation::Nothing),
                Tabulated::HalfCycle(half) => from_half(Arc::new(half))?,
            }
        };
        let drift = problem.setting.drift.as_ref().map(|drift| {
            let adjoint = Fit { channels: n * n, group: 1, tolerance: 8.0 * FULL_ACCURACY }.run(
                &form.pace(&[start, end]),
                |piece| {
                    for (j, &x) in TABLES.nodes.iter().enumerate() {
                        let entries = form.adjoint(piece.time(x), end);
                        piece.series.iter_mut().zip(entries).for_each(|(values, entry)| values[j] = entry);
                    }
                },
            );
            product(&adjoint?, drift, n)
        });
        Ok(Self {
            gamma,
            to_state: form.to_state(end),
            preparation,
            adjoint: Adjoint::ClosedForm,
            drift: drift.transpose()?,
        })
    }

    /// Integrates the model's matrices, even if it has a closed form. With no `preparation`, a period is not used.
    pub fn integrated(problem: &Problem, preparation: Option<&Preparation>) -> Result<Self> {
        let (matrices, (start, end), n) = (problem.matrices()?, problem.elapsed(), problem.sizes().0);
        let tabulate = || {
            if let Some(gamma) = invariant::gamma(problem, matrices) {
                return Ok(Self {
                    gamma: gamma?,
                    to_state: None,
                    preparation: Preparation::Nothing,
                    adjoint: Adjoint::Implicit,
                    drift: None,
                });
            }
            let cycle = match (preparation, matrices.period) {
                (None, _) | (_, None) => None,
                (Some(Preparation::Cycle(cycle)), _) => Some(cycle.clone()),
                (_, Some(period)) if end - start > period => {
                    Some(Arc::new(Cycle::new(&matrices.a, end - period, end)?))
                }
                _ => None,
            };
            let adjoint = match (&cycle, &matrices.adjoint) {
                (Some(cycle), _) => cycle.repeat(&matrices.a, start, end)?,
                (None, Some(given)) => given.restricted(start, end),
                (None, None) => {
                    let mut integrator = matrices.integrator(Direction::Adjoint, end, dense::identity(n));
                    integrator.advance(start, &[])?;
                    integrator.finish()
                }
            };
            Ok(Self {
                gamma: product(&adjoint, &matrices.b, n)?,
                to_state: None,
                preparation: cycle.map_or(Preparation::Nothing, Preparation::Cycle),
                drift: problem.setting.drift.as_ref().map(|drift| product(&adjoint, drift, n)).transpose()?,
                adjoint: Adjoint::Table(adjoint),
            })
        };
        tabulate().map_err(|failure| explain(problem, failure))
    }

    /// Whether this comes from one integration of the whole horizon.
    pub fn is_direct(&self) -> bool {
        !matches!(self.adjoint, Adjoint::ClosedForm) && matches!(self.preparation, Preparation::Nothing)
    }

    /// The same with another Gamma, such as a cruder one.
    pub fn with_gamma(&self, gamma: Piecewise) -> Self {
        Self {
            gamma,
            to_state: self.to_state.clone(),
            preparation: Preparation::Nothing,
            adjoint: self.adjoint.clone(),
            drift: self.drift.clone(),
        }
    }

    pub fn adjoint_table(&self) -> Option<&Piecewise> {
        if let Adjoint::Table(table) = &self.adjoint { Some(table) } else { None }
    }

    /// A row times Lambda, unless that is a closed form. It is zero where it cannot be integrated, since a Farkas ray is
    /// excused the more, the larger it is.
    pub fn costate(&self, problem: &Problem, row: &[f64]) -> Option<Piecewise> {
        match &self.adjoint {
            Adjoint::ClosedForm => None,
            Adjoint::Table(table) => Some(table.map(|piece| piece.premultiplied(row, row.len()))),
            Adjoint::Implicit => {
                let (start, end) = problem.elapsed();
                let zero = |_| Piecewise::constant(start, end, &dense::zeros(row.len()));
                Some(costate_path(problem, row, &[], &[]).map_or_else(zero, |path| path.curve))
            }
        }
    }

    /// From a final state to the constants of motion.
    pub fn in_constants(&self, problem: &Problem, state: &[f64]) -> Estimate {
        let end = problem.elapsed().1;
        match problem.dynamics().closed_form().filter(|_| self.to_state.is_some()) {
            Some(form) => Estimate::of_closed_form(&form.adjoint(end, end), state),
            None => Estimate::exact(state),
        }
    }

    /// Gamma at exactly this time of the user's clock, row after row.
    pub fn gamma_at(&self, problem: &Problem, time: f64) -> Result<Estimate<Matrix>> {
        let (elapsed, n) = (time - problem.origin(), problem.sizes().0);
        let piece = self.gamma.piece_at(elapsed);
        let Some(adjoint) = self.adjoint_table().filter(|_| piece.shape != Shape::Smooth) else {
            return Ok(Estimate { value: piece.matrix_at(elapsed), error: piece.error[..].into() });
        };
        // B jumps here, and only the function itself knows its value at this very time.
        let b = problem.input_matrix(time)?;
        Ok(Estimate {
            value: dense::multiply(&adjoint.at(elapsed), &b, n).into(),
            error: dense::multiply(&adjoint.piece_at(elapsed).error, &dense::absolute(&b), n).into(),
        })
    }

    /// The integral of Gamma times an input.
    pub fn effect_of_arc(&self, problem: &Problem, input: Piece) -> Result<Estimate> {
        let (start, end, (n, m)) = (input.start, input.end, problem.sizes());
        if start >= end {
            return Ok(Estimate::exact(&dense::zeros(n)));
        }
        let pushed = product(&self.gamma.restricted(start, end), &Piecewise { pieces: vec![input] }, m);
        Ok(pushed.map_err(|failure| explain(problem, failure))?.integral(start, end))
    }

    /// Lambda(end) times the state that the system coasts to.
    pub fn coast(&self, problem: &Problem) -> Estimate {
        let (start, end) = problem.elapsed();
        let mut coast = match (&self.adjoint, problem.dynamics().closed_form()) {
            (Adjoint::Table(table), _) => {
                let piece = table.piece_at(start);
                Estimate::of_product(&piece.matrix_at(start), &piece.error, &problem.initial)
            }
            (Adjoint::ClosedForm, Some(form)) => Estimate::of_closed_form(&form.adjoint(start, end), &problem.initial),
            _ => invariant::coast(problem),
        };
        if let Some(drift) = &self.drift {
            coast.add(1.0, &drift.integral(start, end));
        }
        coast
    }

    /// From the constants of motion to the final state.
    pub fn in_states(&self, constants: &Estimate) -> Estimate {
        self.to_state.as_ref().map_or_else(|| constants.clone(), |matrix| constants.mapped(matrix))
    }

    /// Phi(end, t) B(t) in the user's units, on the problem's horizon.
    pub fn user_gamma(&self, problem: &Problem) -> Piecewise {
        let ((start, end), n) = (problem.elapsed(), problem.sizes().0);
        let gamma = self.gamma.restricted(start, end);
        self.to_state.as_ref().map_or(gamma.clone(), |matrix| gamma.map(|piece| piece.premultiplied(matrix, n)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Linear, Model};

    #[test]
    fn a_costate_that_overflows_counts_as_zero() {
        // The input moves the first state alone, and the last grows past the range of doubles.
        let n = 13;
        let (mut a, mut b, mut last) = (vec![0.0; n * n], vec![0.0; n], vec![0.0; n]);
        (a[n * n - 1], b[0], last[n - 1]) = (1e3, 1.0, 1.0);
        let builder = Problem::builder(Model::linear(Linear::new(a, b.clone()))).end(1.0);
        let problem = builder.initial(vec![0.0; n]).target(b.clone()).build().unwrap();
        let influence = Influence::new(&problem, &Preparation::Nothing).unwrap();
        let size = |row: &[f64]| influence.costate(&problem, row).map(|own| dense::max_abs(&own.magnitudes()));
        assert_eq!([size(&b), size(&last)], [Some(1.0), Some(0.0)]);
    }
}
