//! What the thrusters fire, for a burn that does not say.

use super::certificate::allows_size;
use super::controls::Impulse;
use super::optimisers::simplex::{Phase, Simplex, Variable};
use crate::dense;
use crate::problem::Problem;
use crate::problem::cost::Span;

/// No sensible set of thrusters is this much dearer than one that points the right way.
const UNREACHABLE_PENALTY: f64 = 1e9;

impl Impulse {
    /// Lists the cheapest firing, if none is listed. At an edge between two rules that is under the cheaper of those that
    /// can make it in a size that `[burns]` allows.
    pub(super) fn complete(&mut self, problem: &Problem) {
        if !self.thrusters.is_empty() {
            return;
        }
        let rank = |span: &Span| {
            let option = Self { thrusters: cheapest_firing(span, &self.u), ..self.clone() };
            let size = option.span(problem)?.gauge.fuel(&option.u, &option.thrusters);
            Some((!allows_size(problem.burn_rules(), size), option.cost(problem), option.thrusters))
        };
        let cheapest =
            problem.spans_at(self.time).filter_map(rank).min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        self.thrusters = cheapest.map_or(Vec::new(), |cheapest| cheapest.2);
    }
}

/// What each of a span's thrusters fires to make `u` on the least fuel, or to come nearest. Empty under a norm.
pub fn cheapest_firing(span: &Span, u: &[f64]) -> Vec<f64> {
    let (mut firings, size) = (vec![0.0; span.gauge.thrusters()], dense::length(u));
    if firings.is_empty() || size == 0.0 {
        return firings;
    }
    let unit = u.iter().map(|entry| entry / size).collect();
    let mut program = Simplex::new(unit, Phase::Optimality { penalty: UNREACHABLE_PENALTY });
    for (thruster, vertex) in span.gauge.vertices().iter().enumerate() {
        program.add(Variable::Priced(thruster), |column| column.copy_from_slice(vertex));
    }
    program.solve(usize::MAX);
    for (variable, value) in program.solution() {
        if let Variable::Priced(thruster) = variable {
            firings[*thruster] = value * size / span.gauge.strength();
        }
    }
    firings
}
