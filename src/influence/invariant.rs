//! Large systems whose A and B are constant.
//!
//! The adjoint of n states has n^2 entries. But Gamma(t) = exp(A (end - t)) B obeys Gamma' = -A Gamma by itself, and the coast
//! is one more solution. A small system is better off with the table of the adjoint, from which a replan reads its coast.

use crate::chebyshev::linear_ode::{Direction, Integrator};
use crate::chebyshev::{Failure, Piecewise};
use crate::dense::{self, Vector};
use crate::estimate::Estimate;
use crate::problem::Problem;
use crate::problem::dynamics::Matrices;

const MOST_STATES_OF_A_SMALL_SYSTEM: usize = 12;

/// `None` for any other system.
pub fn gamma(matrices: &Matrices, start: f64, end: f64) -> Option<Result<Piecewise, Failure>> {
    let n = matrices.a.channels().isqrt();
    let is_of_use = n > MOST_STATES_OF_A_SMALL_SYSTEM && matrices.adjoint.is_none() && matrices.a_error.is_none();
    let (_, b) = is_of_use.then(|| matrices.a.as_constant().zip(matrices.b.as_constant()))??;
    // That equation is the adjoint one of the transposed matrix, for each column of B.
    let transposed = matrices.a.map(|piece| piece.transposed(n));
    let mut integrator = Integrator::new(&transposed, Direction::Adjoint, end, dense::transposed(&b, b.len() / n));
    Some(integrator.advance(start, &[]).map(|()| {
        let mut gamma = integrator.finish();
        gamma.pieces.iter_mut().for_each(|piece| *piece = piece.transposed(n));
        gamma
    }))
}

/// The final state with no input. It is infinite if it cannot be followed to the end.
pub fn coast(problem: &Problem) -> Estimate {
    let (start, end) = problem.elapsed();
    let integrated = problem.matrices().ok().and_then(|matrices| {
        let mut integrator = matrices.integrator(Direction::Forward, start, problem.initial.clone());
        integrator.advance(end, &Vec::from_iter(&problem.setting.drift)).ok()?;
        let value = Vector::from_slice(&integrator.state);
        Some(Estimate { value, error: integrator.finish().pieces.pop()?.error.into() })
    });
    integrated.unwrap_or_else(|| Estimate::exact(&vec![f64::INFINITY; problem.initial.len()]))
}
