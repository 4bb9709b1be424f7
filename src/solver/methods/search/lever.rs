//! The times at which a burn is allowed, with what a unit of cost does then.

use super::effects::{Effects, Section};
use crate::chebyshev::fit::product;
use crate::chebyshev::{Piece, Piecewise, Shape, extrema, series};
use crate::dense;
use crate::error::Result;
use crate::influence::path::explain;
use crate::problem::burns::BurnRules;

/// An interval, or a listed time, under one rule and in one frame.
pub struct Lever {
    pub from: f64,
    pub to: f64,
    pub span: usize,
    pub frame: usize,
    /// What each input adds to each entry of z, and last the number 1; all times the input that a unit of cost buys.
    pub piece: Piece,
    /// The least and the greatest weight.
    pub weights: (f64, f64),
}

/// In order of time.
pub struct Levers(Vec<Lever>);

impl Lever {
    /// For one instant.
    pub fn at(effects: &Effects, time: f64, span: usize) -> Self {
        let (m, weight) = (effects.problem.sizes().1, effects.span(span).weight.at(time));
        let input = effects.span(span).gauge.strength() / weight;
        let columns = dense::identity(m).chunks(m).flat_map(|axis| effects.kick(time, axis).change).collect::<Vec<_>>();
        let entries = dense::transposed(&columns, effects.initial.len()).into_iter().chain([1.0]);
        let series = entries.map(|entry| series::constant(input * entry)).collect();
        let piece = Piece::exact(effects.elapsed(time), effects.elapsed(time), series);
        Self { from: time, to: time, span, frame: effects.section_at(time).frame, piece, weights: (weight, weight) }
    }
}

impl Levers {
    pub fn new(effects: &Effects, rules: &BurnRules) -> Result<Self> {
        let (problem, mut levers) = (effects.problem, Vec::new());
        for (index, span) in problem.setting.spans.iter().enumerate() {
            let Some((start, end)) = problem.within(span.from, span.to) else { continue };
            if let Some(times) = rules.times_in(span, problem.start()) {
                levers.extend(times.iter().map(|&time| Lever::at(effects, time, index)));
                continue;
            }
            let constant = || Piecewise::constant(start, end, &[1.0 / span.weight.at(span.from)]);
            let reciprocal = span.weight.reciprocal.clone().unwrap_or_else(constant);
            let first = effects.sections.partition_point(|section| section.panel.end <= start);
            for &Section { panel, frame } in effects.sections[first..].iter().take_while(|own| own.panel.start < end) {
                let mut push = panel.push.restricted(start, end);
                push.series.push(series::constant(1.0));
                push.error.push(0.0);
                let weighted = product(&Piecewise { pieces: vec![push] }, &reciprocal, 1);
                // A sliver with no instant of its own has the values of one side or the other.
                let pieces = weighted.map_err(|failure| explain(problem, failure))?.pieces.into_iter();
                for mut piece in pieces.filter(|piece| piece.shape != Shape::Sliver { instant: None }) {
                    let weights = weights(&piece.series[piece.series.len() - 1]);
                    dense::scale(piece.series.as_flattened_mut(), span.gauge.strength());
                    let [from, to] = [piece.start, piece.end].map(|time| problem.clock_in(span, time));
                    levers.push(Lever { from, to, span: index, frame, piece, weights });
                }
            }
        }
        Ok(Self(levers))
    }

    /// Those that share at least an instant with an interval.
    pub fn meeting(&self, from: f64, to: f64) -> &[Lever] {
        let first = self.0.partition_point(|lever| lever.to < from);
        &self.0[first..self.0.partition_point(|lever| lever.from <= to).max(first)]
    }

    /// The first allowed time from this one on.
    pub fn earliest(&self, time: f64) -> Option<f64> {
        self.meeting(time, f64::INFINITY).first().map(|lever| lever.from.max(time))
    }

    /// The last allowed time up to this one.
    pub fn latest(&self, time: f64) -> Option<f64> {
        self.meeting(f64::NEG_INFINITY, time).last().map(|lever| lever.to.min(time))
    }

    pub fn nearest(&self, time: f64) -> Option<f64> {
        let both = [self.latest(time), self.earliest(time)].into_iter().flatten();
        both.min_by(|a, b| (a - time).abs().total_cmp(&(b - time).abs()))
    }
}

/// The least and the greatest of a weight, from its reciprocal.
fn weights(reciprocal: &series::Series) -> (f64, f64) {
    let accuracy = f64::EPSILON * series::enclosure(reciprocal);
    (1.0 / extrema::maximum(reciprocal, accuracy).1, 1.0 / extrema::minimum(reciprocal, accuracy).1.max(0.0))
}
