//! The table of Gamma(t), from a closed form or by integration.

use std::sync::Arc;

use super::path::explain;
use super::periodic::{Cycle, unfold};
use crate::chebyshev::fit::{FULL_ACCURACY, Fit, product};
use crate::chebyshev::linear_ode::{Direction, Integrator};
use crate::chebyshev::series::TABLES;
use crate::chebyshev::{Failure, Piecewise};
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::dynamics::{ClosedForm, HalfCycle, Tabulated};

/// The rounding of one entry of a closed form, relative to it.
const CLOSED_FORM_ERROR: f64 = 2.0 * f64::EPSILON;

/// A vector, and the estimated error of each entry.
#[derive(Debug, Clone)]
pub struct Estimate {
    pub value: Vec<f64>,
    pub error: Vec<f64>,
}

impl Estimate {
    /// A matrix, known to `errors`, times an exact vector.
    fn of_product(matrix: &[f64], errors: &[f64], vector: &[f64]) -> Self {
        Self { value: dense::apply(matrix, vector), error: dense::apply(errors, &dense::absolute(vector)) }
    }

    fn of_closed_form(matrix: &[f64], vector: &[f64]) -> Self {
        let errors: Vec<f64> = matrix.iter().map(|entry| CLOSED_FORM_ERROR * entry.abs()).collect();
        Self::of_product(matrix, &errors, vector)
    }

    /// An exact matrix times this.
    pub fn mapped(&self, matrix: &[f64]) -> Self {
        let mut result = Self::of_closed_form(matrix, &self.value);
        result
            .error
            .iter_mut()
            .zip(matrix.chunks(self.value.len()))
            .for_each(|(e, row)| *e += dense::dot_abs(row, &self.error));
        result
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        dense::add_scaled(&mut self.value, factor, &other.value);
        dense::add_scaled(&mut self.error, factor.abs(), &other.error);
    }
}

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
    /// Lambda, unless a closed form gives it.
    adjoint: Option<Piecewise>,
    /// Lambda w.
    drift: Option<Piecewise>,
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
        Ok(Self { gamma, to_state: form.to_state(end), preparation, adjoint: None, drift: drift.transpose()? })
    }

    /// Integrates the model's matrices, even if it has a closed form. With no `preparation`, a period is not used.
    pub fn integrated(problem: &Problem, preparation: Option<&Preparation>) -> Result<Self> {
        let (matrices, (start, end), n) = (problem.matrices()?, problem.elapsed(), problem.sizes().0);
        let tabulate = || {
            let cycle = match (preparation, matrices.period) {
                (None, _) | (_, None) => None,
                (Some(Preparation::Cycle(cycle)), _) => Some(cycle.clone()),
                (_, Some(period)) if end - start > period => {
                    Some(Arc::new(Cycle::new(&matrices.a, end - period, end)?))
                }
                _ => None,
            };
            let adjoint = match &cycle {
                Some(cycle) => cycle.repeat(&matrices.a, start, end)?,
                None => {
                    let mut integrator = Integrator::new(&matrices.a, Direction::Adjoint, end, dense::identity(n));
                    integrator.advance(start, &[])?;
                    integrator.finish()
                }
            };
            Ok(Self {
                gamma: product(&adjoint, &matrices.b, n)?,
                to_state: None,
                preparation: cycle.map_or(Preparation::Nothing, Preparation::Cycle),
                drift: problem.setting.drift.as_ref().map(|drift| product(&adjoint, drift, n)).transpose()?,
                adjoint: Some(adjoint),
            })
        };
        tabulate().map_err(|failure| explain(problem, failure))
    }

    /// Whether this comes from one integration of the whole horizon.
    pub fn is_direct(&self) -> bool {
        self.adjoint.is_some() && matches!(self.preparation, Preparation::Nothing)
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

    /// Lambda at an elapsed time, times a state.
    pub fn carry(&self, problem: &Problem, time: f64, state: &[f64]) -> Estimate {
        let end = problem.elapsed().1;
        match (&self.adjoint, problem.dynamics().closed_form()) {
            (None, Some(form)) if time < end || self.to_state.is_some() => {
                Estimate::of_closed_form(&form.adjoint(time, end), state)
            }
            (Some(adjoint), _) if time < end => {
                Estimate::of_product(&adjoint.at(time), &adjoint.piece_at(time).error, state)
            }
            _ => Estimate { value: state.to_vec(), error: vec![0.0; state.len()] },
        }
    }

    /// Lambda(end) times the state that the system coasts to.
    pub fn coast(&self, problem: &Problem) -> Estimate {
        let (start, end) = problem.elapsed();
        let mut coast = self.carry(problem, start, &problem.initial);
        if let Some(drift) = &self.drift {
            let (value, error) = drift.integral(start, end);
            coast.add(1.0, &Estimate { value, error });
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
