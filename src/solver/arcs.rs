//! Writing continuous thrust as the arcs of a plan.

use super::controls::ThrustArc;
use super::primer::scan;
use crate::chebyshev::extrema::maximum;
use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::{Gauge, Kind};

/// The arc on an interval of elapsed time. `rates` has the rate of fuel in each channel of a polytope, or u itself
/// for a smooth norm. Coefficients that sum to less than `negligible` are left out, and what is left is brought
/// within the engine's limit.
pub fn write_arc(
    problem: &Problem,
    span: &Span,
    (start, end): (f64, f64),
    mut rates: Vec<Series>,
    negligible: f64,
) -> ThrustArc {
    let (gauge, limit) = (&span.gauge, problem.max_acceleration().unwrap_or(f64::INFINITY));
    for rate in &mut rates {
        let length = series::significant_length(rate, negligible);
        rate[length..].fill(0.0);
    }
    let highest = |rate: &Series| maximum(rate, 1e-15 * series::enclosure(rate)).1;
    let fit_within = |rates: &mut [Series], peak: f64| dense::scale(rates.as_flattened_mut(), (limit / peak).min(1.0));
    let inputs = if let Kind::Smooth { p, .. } = gauge.kind {
        if limit.is_finite() {
            // The norm of u is the dual norm of the dual gauge.
            let dual = Gauge { kind: Kind::Smooth { p: p / (p - 1.0), q: p }, ..Gauge::clone(gauge) };
            // At full thrust the norm is flat. Only the 2-norm's square is a polynomial, which shows that at once;
            // for the others the work grows as the inverse root of the slack.
            let slack = if p == 2.0 { 1e-10 } else { 2e-8 };
            let peak = scan(&rates, &dual, limit, Some(slack * limit), |_, _, _| ());
            fit_within(&mut rates, peak);
        }
        rates.clone()
    } else {
        // Rounding must not make a thruster pull.
        rates.iter_mut().for_each(|rate| rate[0] += highest(&rate.map(|c| -c)).max(0.0));
        let ones = vec![1.0; rates.len()];
        for together in rates.chunks_mut(if gauge.shares_limit() { ones.len() } else { 1 }) {
            let peak = highest(&series::combine(&ones, &*together));
            fit_within(together, peak.max(0.0));
        }
        let input = |j: usize| {
            series::combine(&gauge.vertices.iter().map(|vertex| gauge.strength * vertex[j]).collect::<Vec<_>>(), &rates)
        };
        (0..problem.sizes().1).map(input).collect()
    };
    let trimmed = |list: &[Series]| {
        list.iter()
            .map(|entry| entry[..series::significant_length(entry, 0.0)].iter().map(|c| c + 0.0).collect())
            .collect()
    };
    ThrustArc {
        start: problem.clock_in(span, start),
        end: problem.clock_in(span, end),
        chebyshev: trimmed(&inputs),
        thrusters: if gauge.kind == Kind::Thrusters { trimmed(&rates) } else { Vec::new() },
    }
}
