//! The moment functions as the methods see them: cut at the edges of the rules, divided by the weight, and made
//! orthonormal. Units and the choice of state coordinates then no longer matter.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::orthonormal::{Change, Rows};
use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{Piece, Piecewise, Shape};
use crate::dense::{self, Matrix, Vector, larger, vectorised};
use crate::error::Result;
use crate::estimate::ERROR_MARGIN;
use crate::influence::Influence;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::requirement::Target;
use crate::scratch::{Scratch, Shelf};

/// If every function that is not dependent keeps more than this, the rank is beyond doubt.
const CLEARLY_INDEPENDENT: f64 = 1e-8;
/// A function smaller than this cannot be scaled to size 1 without overflow.
const UNDERFLOW: f64 = 1e-280;
/// A thread does not hold on to the room of a basis that is larger than this, which is 12 MB.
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

pub struct Basis {
    pub segments: Scratch<Vec<Segment>>,
    /// By segment, then function, then input.
    series: Scratch<Vec<Series>>,
    /// By segment, then *raw* function (a row of Gamma), then input.
    errors: Scratch<Vec<f64>>,
    pub states: usize,
    pub inputs: usize,
    /// These four are those of a [`Change`].
    pub rank: usize,
    pub from_raw: Matrix,
    pub to_raw: Matrix,
    pub least_pivot: f64,
    /// The size of each raw function; 0 where the inputs do not move it.
    pub scales: Vector,
    /// Whether the raw functions are rows of the state. They are the model's constants of motion unless the target
    /// leaves some entries open.
    pub in_states: bool,
    free: SmallVec<[bool; 8]>,
    start: f64,
}

impl Basis {
    pub fn new(problem: &Problem, influence: &Influence) -> Result<Self> {
        let (n, m) = problem.sizes();
        let mut basis = Self {
            segments: Scratch::empty(&SEGMENTS),
            series: Scratch::empty(&SERIES),
            errors: Scratch::empty(&ERRORS),
            states: n,
            inputs: m,
            rank: 0,
            from_raw: Matrix::new(),
            to_raw: Matrix::new(),
            least_pivot: 1.0,
            scales: Vector::new(),
            in_states: needs_states(problem, influence),
            free: problem.target.iter().map(|&target| target == Target::FREE).collect(),
            start: problem.start,
        };
        basis.series.reserve((influence.gamma.pieces.len() + problem.setting.spans.len()) * n * m);
        basis.cut(problem, influence)?;
        Change { rank: basis.rank, from_raw: basis.from_raw, to_raw: basis.to_raw, least_pivot: basis.least_pivot } =
            vectorised(
                #[inline(always)]
                || {
                    let noise = basis.measure_rows();
                    let rows = Rows { series: &mut basis.series, segments: basis.segments.len(), count: n, inputs: m };
                    rows.orthonormalise(&basis.scales, &noise)
                },
            );
        Ok(basis)
    }

    /// Whether this, made for a problem with the same influence, is also the basis of `problem`.
    pub fn serves(&self, problem: &Problem, influence: &Influence) -> bool {
        self.start == problem.start
            && self.in_states == needs_states(problem, influence)
            && self.free.iter().zip(&problem.target).all(|(&free, &target)| free == (target == Target::FREE))
    }

    fn cut(&mut self, problem: &Problem, influence: &Influence) -> Result<()> {
        let (n, m, table) = (self.states, self.inputs, &influence.gamma.pieces);
        for (index, span) in problem.setting.spans.iter().enumerate() {
            let Some((start, end)) = problem.within(span.from, span.to) else { continue };
            let first = table.partition_point(|piece| piece.end <= start);
            for (source, whole) in table.iter().enumerate().skip(first).take_while(|(_, piece)| piece.start < end) {
                let mut piece = Cow::Borrowed(whole);
                if let Some(to_state) = influence.to_state.as_ref().filter(|_| self.in_states) {
                    piece = Cow::Owned(piece.premultiplied(to_state, n));
                }
                if let Some(projector) = span.gauge.projector() {
                    piece = Cow::Owned(piece.transposed(m).premultiplied(projector, m).transposed(n));
                }
                let (place, strength) =
                    (Segment { start, end, span: index, source, continues: false }, span.gauge.strength());
                match &span.weight.reciprocal {
                    None => self.push(&piece, &place, strength / span.weight.at(span.from)),
                    Some(reciprocal) => {
                        let weighted =
                            product(&Piecewise { pieces: vec![piece.restricted(start, end)] }, reciprocal, 1);
                        for part in &weighted.map_err(|failure| explain(problem, failure))?.pieces {
                            self.push(part, &place, strength);
                        }
                    }
                }
            }
        }
        Ok(())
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

    /// Sets `scales`, and returns the largest error of each raw function.
    #[inline(always)]
    fn measure_rows(&mut self) -> Vector {
        let (n, m) = (self.states, self.inputs);
        let (mut scales, mut noise) = (dense::zeros(n), dense::zeros(n));
        for (block, errors) in self.series.chunks_exact(n * m).zip(self.errors.chunks_exact(n * m)) {
            for i in 0..n {
                for j in i * m..(i + 1) * m {
                    scales[i] = larger(scales[i], series::enclosure(&block[j]));
                    noise[i] = larger(noise[i], errors[j]);
                }
            }
        }
        for (i, scale) in scales.iter_mut().enumerate() {
            if self.free[i] || *scale <= ERROR_MARGIN * noise[i] + UNDERFLOW {
                *scale = 0.0;
            }
        }
        self.scales = scales;
        noise
    }

    /// The orthonormal functions on a segment: `rank` rows of `inputs` series.
    #[inline(always)]
    pub fn functions(&self, segment: usize) -> &[Series] {
        &self.series[segment * self.rank * self.inputs..][..self.rank * self.inputs]
    }

    /// The errors of the raw functions on a segment: `states` rows of `inputs`.
    #[inline(always)]
    pub fn errors(&self, segment: usize) -> &[f64] {
        &self.errors[segment * self.states * self.inputs..][..self.states * self.inputs]
    }

    /// The combinations of raw functions that the inputs do not move.
    pub fn null_rows(&self) -> impl Iterator<Item = &[f64]> {
        self.from_raw.chunks(self.states).skip(self.rank)
    }

    pub fn has_clear_rank(&self) -> bool {
        self.least_pivot > CLEARLY_INDEPENDENT
    }
}

impl Drop for Basis {
    fn drop(&mut self) {
        if self.series.capacity() > MOST_SERIES_KEPT {
            (*self.segments, *self.series, *self.errors) = Default::default();
        }
    }
}

fn needs_states(problem: &Problem, influence: &Influence) -> bool {
    influence.to_state.is_none() || !problem.target.iter().all(|target| target.is_fixed())
}
