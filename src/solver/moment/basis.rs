//! The moment functions as the methods see them: cut at the edges of the rules, divided by the weight, and made
//! orthonormal. Units and the choice of state coordinates then no longer matter.

use std::borrow::Cow;

use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{Piece, Piecewise, Shape};
use crate::dense::{self, larger, vectorised};
use crate::error::Result;
use crate::estimate::ERROR_MARGIN;
use crate::influence::Influence;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::requirement::Target;

/// A moment function of which less than this is left, once the others are taken out, is dependent on them.
const DEPENDENT: f64 = 2e-13;
/// If every function that is not dependent keeps more than this, the rank is beyond doubt.
const CLEARLY_INDEPENDENT: f64 = 1e-8;
/// A function smaller than this cannot be scaled to size 1 without overflow.
const UNDERFLOW: f64 = 1e-280;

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
    pub segments: Vec<Segment>,
    /// By segment, then function, then input.
    series: Vec<Series>,
    /// By segment, then *raw* function (a row of Gamma), then input.
    errors: Vec<f64>,
    pub states: usize,
    pub inputs: usize,
    /// The number of orthonormal functions.
    pub rank: usize,
    /// Row k is the combination of raw functions that makes function k. Rows past the rank make zero.
    pub from_raw: Vec<f64>,
    /// Row k is how much of function k each raw function holds.
    pub to_raw: Vec<f64>,
    /// The size of each raw function; 0 where the inputs do not move it.
    pub scales: Vec<f64>,
    /// The smallest part of a scaled raw function that is independent of the others: about 1 / condition number.
    pub least_pivot: f64,
    /// Whether the raw functions are rows of the state. They are the model's constants of motion unless the target
    /// leaves some entries open.
    pub in_states: bool,
    free: Vec<bool>,
    start: f64,
}

/// The state of the orthonormalisation. Rows are numbered as the raw functions that they began as.
struct GramSchmidt {
    /// The rows that are not yet orthonormal; and those that are, in the order in which they became so.
    pending: Vec<usize>,
    order: Vec<usize>,
    /// For each row: the combination of raw functions that it now is, its squared length, and its part along the pivot.
    combinations: Vec<f64>,
    squares: Vec<f64>,
    projections: Vec<f64>,
}

impl Basis {
    pub fn new(problem: &Problem, influence: &Influence) -> Result<Self> {
        let (n, m) = problem.sizes();
        let capacity = influence.gamma.pieces.len() + problem.setting.spans.len();
        let mut basis = Self {
            segments: Vec::with_capacity(capacity),
            series: Vec::with_capacity(capacity * n * m),
            errors: Vec::with_capacity(capacity * n * m),
            states: n,
            inputs: m,
            rank: 0,
            from_raw: Vec::new(),
            to_raw: Vec::new(),
            scales: Vec::new(),
            least_pivot: 1.0,
            in_states: needs_states(problem, influence),
            free: problem.target.iter().map(|&target| target == Target::FREE).collect(),
            start: problem.start,
        };
        basis.cut(problem, influence)?;
        vectorised(
            #[inline(always)]
            || basis.orthonormalise(),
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
                let mut piece = if whole.start < start || whole.end > end {
                    Cow::Owned(whole.restricted(start, end))
                } else {
                    Cow::Borrowed(whole)
                };
                if let Some(to_state) = influence.to_state.as_ref().filter(|_| self.in_states) {
                    piece = Cow::Owned(piece.premultiplied(to_state, n));
                }
                if let Some(projector) = span.gauge.projector() {
                    piece = Cow::Owned(piece.transposed(m).premultiplied(projector, m).transposed(n));
                }
                match &span.weight.reciprocal {
                    None => self.push(&piece, index, source, span.gauge.strength() / span.weight.at(span.from)),
                    Some(reciprocal) => {
                        let weighted = product(&Piecewise { pieces: vec![piece.into_owned()] }, reciprocal, 1);
                        for part in &weighted.map_err(|failure| explain(problem, failure))?.pieces {
                            self.push(part, index, source, span.gauge.strength());
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn push(&mut self, piece: &Piece, span: usize, source: usize, factor: f64) {
        let (start, end) = match piece.shape {
            Shape::Smooth => (piece.start, piece.end),
            Shape::Sliver { instant: Some(time) } if (piece.start..=piece.end).contains(&time) => (time, time),
            // Its values are those of one side or the other.
            Shape::Sliver { .. } => return,
        };
        if let Some(last) = self.segments.last_mut() {
            last.continues = last.span == span && last.end == start && start < end && last.start < last.end;
        }
        self.segments.push(Segment { start, end, span, source, continues: false });
        let first = self.series.len();
        self.series.extend_from_slice(&piece.series);
        if factor != 1.0 {
            dense::scale(self.series[first..].as_flattened_mut(), factor);
        }
        self.errors.extend(piece.error.iter().map(|error| error * factor));
    }

    /// Modified Gram-Schmidt with pivoting on the scaled rows, in place. The inner product is that of the
    /// coefficients, averaged over the segments, so the functions come out about 1 in size.
    #[inline(always)]
    fn orthonormalise(&mut self) {
        let n = self.states;
        let noise = self.measure_rows();
        let mut state = self.scale_rows();
        let originals = state.squares.clone();
        while !state.pending.is_empty() {
            let left = |k: usize| (state.squares[state.pending[k]] / originals[state.pending[k]]).sqrt();
            let place = (0..state.pending.len()).fold(0, |best, k| if left(k) > left(best) { k } else { best });
            let (pivot, independent_part) = (state.pending[place], left(place));
            if independent_part < DEPENDENT + dense::dot_abs(&state.combinations[pivot * n..][..n], &noise) {
                break;
            }
            state.pending.remove(place);
            self.least_pivot = self.least_pivot.min(independent_part);
            self.eliminate(pivot, &mut state);
        }
        state.pending.iter().for_each(|&i| self.from_raw.extend_from_slice(&state.combinations[i * n..][..n]));
        self.rank = state.order.len();
        // Move the orthonormal functions to the front, in the order in which they were made.
        let (m, mut moved) = (self.inputs, Vec::with_capacity(n * self.inputs));
        for k in 0..self.segments.len() {
            moved.clear();
            state.order.iter().for_each(|&i| moved.extend_from_slice(&self.series[(k * n + i) * m..][..m]));
            self.series[k * moved.len()..][..moved.len()].copy_from_slice(&moved);
        }
    }

    /// Sets `scales`, and returns the largest error of each raw function.
    #[inline(always)]
    fn measure_rows(&mut self) -> Vec<f64> {
        let (n, m) = (self.states, self.inputs);
        let (mut scales, mut noise) = (vec![0.0; n], vec![0.0; n]);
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

    /// Divides each raw function that counts by its scale.
    #[inline(always)]
    fn scale_rows(&mut self) -> GramSchmidt {
        let (n, m, count) = (self.states, self.inputs, self.segments.len() as f64);
        let mut state = GramSchmidt {
            pending: (0..n).filter(|&i| self.scales[i] > 0.0).collect(),
            order: Vec::with_capacity(n),
            combinations: vec![0.0; n * n],
            squares: vec![0.0; n],
            projections: vec![0.0; n],
        };
        for &i in &state.pending {
            state.combinations[i * n + i] = 1.0 / self.scales[i];
            for block in self.series.chunks_exact_mut(n * m) {
                for entry in &mut block[i * m..][..m] {
                    dense::scale(entry, 1.0 / self.scales[i]);
                    state.squares[i] += series::dot(entry, entry) / count;
                }
            }
        }
        state
    }

    /// Makes row `pivot` the next orthonormal function, and takes it out of the pending rows.
    #[inline(always)]
    fn eliminate(&mut self, pivot: usize, state: &mut GramSchmidt) {
        let (n, m, count) = (self.states, self.inputs, self.segments.len() as f64);
        let GramSchmidt { pending, order, combinations, squares, projections } = state;
        let size = squares[pivot].sqrt();
        projections.fill(0.0);
        for block in self.series.chunks_exact_mut(n * m) {
            for j in 0..m {
                dense::scale(&mut block[pivot * m + j], 1.0 / size);
                for &i in &*pending {
                    projections[i] += series::dot(&block[pivot * m + j], &block[i * m + j]);
                }
            }
        }
        dense::scale(projections, 1.0 / count);
        pending.iter().for_each(|&i| squares[i] = 0.0);
        for block in self.series.chunks_exact_mut(n * m) {
            for j in 0..m {
                let unit = block[pivot * m + j];
                for &i in &*pending {
                    dense::add_scaled(&mut block[i * m + j], -projections[i], &unit);
                    squares[i] += series::dot(&block[i * m + j], &block[i * m + j]);
                }
            }
        }
        self.from_raw.extend(combinations[pivot * n..][..n].iter().map(|c| c / size));
        for &i in &*pending {
            squares[i] /= count;
            dense::add_scaled(&mut combinations[i * n..][..n], -projections[i], &self.from_raw[order.len() * n..]);
        }
        projections[pivot] = size;
        self.to_raw.extend(projections.iter().zip(&self.scales).map(|(projection, scale)| projection * scale));
        order.push(pivot);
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

fn needs_states(problem: &Problem, influence: &Influence) -> bool {
    influence.to_state.is_none() || !problem.target.iter().all(|target| target.is_fixed())
}
