//! The rows of Gamma where burns are allowed: cut at the edges of the rules, and divided by the weight.

use std::borrow::Cow;

use crate::chebyshev::fit::product;
use crate::chebyshev::series::Series;
use crate::chebyshev::{Piece, Piecewise, Shape, coordinate, restrict};
use crate::dense;
use crate::error::Result;
use crate::influence::Influence;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::scratch::{Scratch, Shelf};

/// A thread does not hold on to the room of more series than this, which is 12 MB.
const MOST_SERIES_KEPT: usize = 1 << 16;

thread_local! {
    static SEGMENTS: Shelf<Vec<Segment>> = Shelf::default();
    static SERIES: Shelf<Vec<Series>> = Shelf::default();
    static ERRORS: Shelf<Vec<f64>> = Shelf::default();
}

/// An interval on which one series and one rule hold. It may be a single instant.
#[derive(Debug, Clone)]
pub struct Segment {
    pub start: f64,
    pub end: f64,
    /// Indices into the problem's spans and the influence's pieces.
    pub span: usize,
    pub source: usize,
    /// Whether a burn can slide from here into the next segment.
    pub continues: bool,
}

pub struct Cut {
    pub segments: Scratch<Vec<Segment>>,
    /// Both by segment, then row, then input.
    pub series: Scratch<Vec<Series>>,
    pub errors: Scratch<Vec<f64>>,
    /// Whether the rows are those of the state. They are the model's constants of motion unless the target leaves some
    /// entries open.
    pub in_states: bool,
}

impl Cut {
    fn empty(in_states: bool) -> Self {
        let (series, errors) = (Scratch::empty(&SERIES), Scratch::empty(&ERRORS));
        Self { segments: Scratch::empty(&SEGMENTS), series, errors, in_states }
    }

    pub fn new(problem: &Problem, influence: &Influence) -> Result<Self> {
        let ((n, m), table) = (problem.sizes(), &influence.gamma.pieces);
        let mut cut = Self::empty(needs_states(problem, influence));
        cut.series.reserve((table.len() + problem.setting.spans.len()) * n * m);
        for (index, span) in problem.setting.spans.iter().enumerate() {
            let Some((start, end)) = problem.within(span.from, span.to) else { continue };
            let first = table.partition_point(|piece| piece.end <= start);
            for (source, whole) in table.iter().enumerate().skip(first).take_while(|(_, piece)| piece.start < end) {
                let mut piece = Cow::Borrowed(whole);
                if let Some(to_state) = influence.to_state.as_ref().filter(|_| cut.in_states) {
                    piece = Cow::Owned(piece.premultiplied(to_state, n));
                }
                if let Some(projector) = span.gauge.projector() {
                    piece = Cow::Owned(piece.transposed(m).premultiplied(projector, m).transposed(n));
                }
                let (place, strength) =
                    (Segment { start, end, span: index, source, continues: false }, span.gauge.strength());
                match &span.weight.reciprocal {
                    None => cut.push(&piece, &place, strength / span.weight.at(span.from)),
                    Some(reciprocal) => {
                        let weighted =
                            product(&Piecewise { pieces: vec![piece.restricted(start, end)] }, reciprocal, 1);
                        for part in &weighted.map_err(|failure| explain(problem, failure))?.pieces {
                            cut.push(part, &place, strength);
                        }
                    }
                }
            }
        }
        Ok(cut)
    }

    /// The same for a `problem` that differs from the one of this cut only in its boundary, and starts no sooner.
    pub fn for_replan(&self, problem: &Problem, influence: &Influence) -> Result<Self> {
        if self.in_states != needs_states(problem, influence) {
            return Self::new(problem, influence);
        }
        let ((n, m), start, mut tail) = (problem.sizes(), problem.elapsed().0, Self::empty(self.in_states));
        // An instant at the very start still counts, unless its rule ends there.
        let is_past = |segment: &Segment| {
            let rule = &problem.setting.spans[segment.span];
            segment.start < start && segment.end <= start || problem.within(rule.from, rule.to).is_none()
        };
        let first = self.segments.partition_point(is_past);
        tail.segments.extend_from_slice(&self.segments[first..]);
        tail.series.extend_from_slice(&self.series[first * n * m..]);
        tail.errors.extend_from_slice(&self.errors[first * n * m..]);
        if let Some(segment) = tail.segments.first_mut().filter(|segment| segment.start < start) {
            restrict(&mut tail.series[..n * m], coordinate(segment.start, segment.end, start), 1.0);
            segment.start = start;
        }
        Ok(tail)
    }

    /// Appends `factor` times the part of a piece that is within the times of `place`.
    fn push(&mut self, piece: &Piece, place: &Segment, factor: f64) {
        let (from, to) = (piece.start.max(place.start), piece.end.min(place.end));
        let (start, end) = match piece.shape {
            Shape::Smooth => (from, to),
            Shape::Sliver { instant: Some(time) } if (from..=to).contains(&time) => (time, time),
            // Its values are those of one side or the other.
            Shape::Sliver { .. } => return,
        };
        if let Some(last) = self.segments.last_mut() {
            last.continues = last.span == place.span && last.end == start && start < end && last.start < last.end;
        }
        self.segments.push(Segment { start, end, ..*place });
        let first = self.series.len();
        self.series.extend_from_slice(&piece.series);
        piece.restrict(&mut self.series[first..], from, to);
        if factor != 1.0 {
            dense::scale(self.series[first..].as_flattened_mut(), factor);
        }
        self.errors.extend(piece.error.iter().map(|error| error * factor));
    }
}

impl Drop for Cut {
    fn drop(&mut self) {
        if self.series.capacity() > MOST_SERIES_KEPT {
            (*self.segments, *self.series, *self.errors) = Default::default();
        }
    }
}

pub fn needs_states(problem: &Problem, influence: &Influence) -> bool {
    influence.to_state.is_none() || !problem.target.iter().all(|target| target.is_fixed())
}
