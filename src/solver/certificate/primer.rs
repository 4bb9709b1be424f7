//! The primer of a stated dual, as every burn that is allowed would see it.

use super::dual::{CostatePath, Mass, Place, StatedDual};
use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, POINTS};
use crate::chebyshev::{Piece, Piecewise, Shape};
use crate::dense;
use crate::error::Result;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::at_node;

/// The primer on an interval under one rule, or at an instant. It is scaled so that its dual norm is what a unit of
/// cost gains.
pub struct PrimerPiece<'a> {
    pub span: &'a Span,
    pub piece: Piece,
}

impl PrimerPiece<'_> {
    /// The largest dual norm at the nodes: a little under the true one, never over.
    pub fn sampled_peak(&self) -> f64 {
        let values = self.piece.values_on(self.piece.start, self.piece.end);
        (0..POINTS).map(|node| self.span.gauge.dual(&at_node(&values, node))).fold(0.0, f64::max)
    }
}

pub fn primer_pieces<'a>(
    problem: &'a Problem,
    dual: &StatedDual,
    costate: &CostatePath,
) -> Result<Vec<PrimerPiece<'a>>> {
    let (primer, mut pieces) = (costate.primer(problem)?, Vec::new());
    for span in &problem.setting.spans {
        let Some((start, end)) = problem.within(span.from, span.to) else { continue };
        let constant = Piecewise::constant(start, end, &[1.0 / span.weight.at(span.from)]);
        let weighted = product(&primer.restricted(start, end), span.weight.reciprocal.as_ref().unwrap_or(&constant), 1);
        let first = pieces.len();
        // A sliver with no instant of its own has the values of one side or the other.
        let real = weighted.map_err(|failure| explain(problem, failure))?.pieces.into_iter();
        pieces.extend(
            real.filter(|piece| piece.shape != Shape::Sliver { instant: None })
                .map(|piece| PrimerPiece { span, piece }),
        );
        for masses in costate.masses.chunk_by(|a, b| a.time == b.time) {
            if (start..=end).contains(&masses[0].time) && masses.iter().any(|mass| mass.place != Place::Inside) {
                pieces.push(at_masses(problem, span, dual, costate, masses)?);
            }
        }
        for PrimerPiece { piece, .. } in &mut pieces[first..] {
            dense::scale(piece.series.as_flattened_mut(), span.gauge.strength());
            dense::scale(&mut piece.error, span.gauge.strength());
        }
    }
    Ok(pieces)
}

/// The primer for an impulse at the very time of some masses.
///
/// A requirement that starts then binds the state after the impulse, and one that ends then the state before. So the
/// impulse sees the masses of the first kind and not those of the second, which is the costate on neither side. A
/// requirement that goes on binds both states, so its mass may be counted or not.
fn at_masses<'a>(
    problem: &Problem,
    span: &'a Span,
    dual: &StatedDual,
    costate: &CostatePath,
    masses: &[Mass],
) -> Result<PrimerPiece<'a>> {
    let (time, curve, m) = (masses[0].time, &costate.path.curve, problem.sizes().1);
    let clock = problem.clock_in(span, time);
    let mut b = problem.input_matrix(clock)?;
    dense::scale(&mut b, 1.0 / span.weight.at(clock));
    let mut seen = if time < curve.end() { curve.at(time) } else { dual.costate.clone() };
    let [without, with] = [Place::Start, Place::Inside].map(|place| {
        masses.iter().filter(|mass| mass.place == place).for_each(|mass| dense::add_scaled(&mut seen, 1.0, &mass.row));
        dense::apply_transposed(&b, &seen, m)
    });
    let primer = if span.gauge.dual(&with) < span.gauge.dual(&without) { with } else { without };
    let error = dense::apply_transposed(&dense::absolute(&b), &curve.piece_at(time).error, m);
    Ok(PrimerPiece {
        span,
        piece: Piece { error, ..Piece::exact(time, time, primer.into_iter().map(series::constant).collect()) },
    })
}

/// About the most that a unit of cost gains along the primer of a dual. It proves nothing.
pub fn primer_peak(problem: &Problem, dual: &StatedDual) -> Result<f64> {
    let pieces = primer_pieces(problem, dual, &dual.integrate(problem)?)?;
    Ok(pieces.iter().map(PrimerPiece::sampled_peak).fold(0.0, f64::max))
}
