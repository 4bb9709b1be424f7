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
    let mut pieces = in_spans(problem, &costate.primer(problem)?)?;
    for masses in costate.masses.chunk_by(|a, b| a.time == b.time) {
        let holds = |span: &&Span| {
            problem.within(span.from, span.to).is_some_and(|(start, end)| (start..=end).contains(&masses[0].time))
        };
        if masses.iter().any(|mass| mass.place != Place::Inside) {
            for span in problem.setting.spans.iter().filter(holds) {
                pieces.push(at_masses(problem, span, dual, costate, masses)?);
            }
        }
    }
    Ok(pieces)
}

/// The parts of a primer at which burns are allowed, in order of time.
pub fn in_spans<'a>(problem: &'a Problem, primer: &Piecewise) -> Result<Vec<PrimerPiece<'a>>> {
    let mut pieces = Vec::with_capacity(primer.pieces.len());
    for span in &problem.setting.spans {
        let Some((start, end)) = problem.within(span.from, span.to) else { continue };
        let (own, strength) = (primer.restricted(start, end), span.gauge.strength());
        let (own, factor) = match &span.weight.reciprocal {
            Some(reciprocal) => (product(&own, reciprocal, 1).map_err(|failure| explain(problem, failure))?, strength),
            None => (own, strength / span.weight.at(span.from)),
        };
        // A sliver with no instant of its own has the values of one side or the other.
        for mut piece in own.pieces.into_iter().filter(|piece| piece.shape != Shape::Sliver { instant: None }) {
            dense::scale(piece.series.as_flattened_mut(), factor);
            for (error, entry) in piece.error.iter_mut().zip(&piece.series) {
                *error = factor * *error + f64::EPSILON / 2.0 * series::enclosure(entry);
            }
            pieces.push(PrimerPiece { span, piece });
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
    dense::scale(&mut b, span.gauge.strength() / span.weight.at(clock));
    let mut seen = if time < curve.end() { curve.at(time) } else { dual.costate.to_vec() };
    let [without, with] = [Place::Start, Place::Inside].map(|place| {
        masses.iter().filter(|mass| mass.place == place).for_each(|mass| dense::add_scaled(&mut seen, 1.0, &mass.row));
        dense::apply_transposed(&b, &seen, m)
    });
    let primer = if span.gauge.dual(&with) < span.gauge.dual(&without) { with } else { without };
    let error = dense::apply_transposed(&dense::absolute(&b), &curve.piece_at(time).error, m);
    Ok(PrimerPiece {
        span,
        piece: Piece {
            error: error.into_vec(),
            ..Piece::exact(time, time, primer.into_iter().map(series::constant).collect())
        },
    })
}
