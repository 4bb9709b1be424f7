//! The moment functions as both methods see them: cut at the edges of the rules, divided by the weight, and made
//! orthonormal. Units and the choice of state coordinates then no longer matter.

use std::borrow::Cow;

use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{Piece, Piecewise, Shape};
use crate::dense::{self, larger, vectorised};
use crate::error::Result;
use crate::influence::Influence;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::requirement::Target;

/// A moment function of which less than this is left, once the others are taken out, is dependent on them.
const DEPENDENT: f64 = 2e-13;
/// If every function that is not dependent keeps more than this, the rank is beyond doubt.
const CLEARLY_INDEPENDENT: f64 = 1e-8;

/// An interval on which one series and one rule hold. It may be a single instant.
#[derive(Debug, Clone)]
pub struct Stretch {
    pub start: f64,
    pub end: f64,
    /// Indices into the problem's spans and the influence's pieces.
    pub span: usize,
    pub source: usize,
    /// Whether a burn can slide from here into the next stretch.
    pub continues: bool,
}

pub struct Basis {
    pub stretches: Vec<Stretch>,
    /// By stretch, then function, then input.
    series: Vec<Series>,
    /// By stretch, then *raw* function (a row of Gamma), then input.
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

impl Basis {
    pub fn new(problem: &Problem, influence: &Influence) -> Result<Self> {
        let (n, m) = problem.sizes();
        let capacity = influence.gamma.pieces.len() + problem.setting.spans.len();
        let mut basis = Self {
            stretches: Vec::with_capacity(capacity),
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
                if let Some(projector) = &span.gauge.projector {
                    piece = Cow::Owned(piece.transposed(m).premultiplied(projector, m).transposed(n));
                }
                match &span.weight.reciprocal {
                    None => self.push(&piece, index, source, span.gauge.strength / span.weight.at(span.from)),
                    Some(reciprocal) => {
                        let weighted = product(&Piecewise { pieces: vec![piece.into_owned()] }, reciprocal, 1);
                        for part in &weighted.map_err(|failure| explain(problem, failure))?.pieces {
                            self.push(part, index, source, span.gauge.strength);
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
        if let Some(last) = self.stretches.last_mut() {
            last.continues = last.span == span && last.end == start && start < end && last.start < last.end;
        }
        self.stretches.push(Stretch { start, end, span, source, continues: false });
        let first = self.series.len();
        self.series.extend_from_slice(&piece.series);
        if factor != 1.0 {
            dense::scale(self.series[first..].as_flattened_mut(), factor);
        }
        self.errors.extend(piece.error.iter().map(|error| error * factor));
    }

    /// Gram-Schmidt with pivoting on the scaled rows, in place. The inner product is that of the coefficients,
    /// averaged over the stretches, so the functions come out about 1 in size.
    #[inline(always)]
    fn orthonormalise(&mut self) {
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
        let mut pending: Vec<usize> =
            (0..n).filter(|&i| !self.free[i] && scales[i] > 4.0 * noise[i] + 1e-280).collect();
        (0..n).filter(|i| !pending.contains(i)).for_each(|i| scales[i] = 0.0);
        let count = self.stretches.len() as f64;
        let (mut combinations, mut squares) = (vec![0.0; n * n], vec![0.0; n]);
        for &i in &pending {
            combinations[i * n + i] = 1.0 / scales[i];
            for block in self.series.chunks_exact_mut(n * m) {
                for entry in &mut block[i * m..][..m] {
                    dense::scale(entry, 1.0 / scales[i]);
                    squares[i] += series::dot(entry, entry) / count;
                }
            }
        }
        let originals = squares.clone();
        let (mut order, mut shares) = (Vec::with_capacity(n), vec![0.0; n]);
        while !pending.is_empty() {
            let left = |i: usize| (squares[i] / originals[i]).sqrt();
            let place =
                (0..pending.len()).fold(0, |best, k| if left(pending[k]) > left(pending[best]) { k } else { best });
            let pivot = pending[place];
            if left(pivot) < DEPENDENT + dense::dot_abs(&combinations[pivot * n..][..n], &noise) {
                break;
            }
            pending.remove(place);
            self.least_pivot = self.least_pivot.min(left(pivot));
            let size = squares[pivot].sqrt();
            shares.fill(0.0);
            for block in self.series.chunks_exact_mut(n * m) {
                for j in 0..m {
                    dense::scale(&mut block[pivot * m + j], 1.0 / size);
                    for &i in &pending {
                        shares[i] += series::dot(&block[pivot * m + j], &block[i * m + j]);
                    }
                }
            }
            dense::scale(&mut shares, 1.0 / count);
            pending.iter().for_each(|&i| squares[i] = 0.0);
            for block in self.series.chunks_exact_mut(n * m) {
                for j in 0..m {
                    let unit = block[pivot * m + j];
                    for &i in &pending {
                        dense::add_scaled(&mut block[i * m + j], -shares[i], &unit);
                        squares[i] += series::dot(&block[i * m + j], &block[i * m + j]);
                    }
                }
            }
            self.from_raw.extend(combinations[pivot * n..][..n].iter().map(|c| c / size));
            for &i in &pending {
                squares[i] /= count;
                dense::add_scaled(&mut combinations[i * n..][..n], -shares[i], &self.from_raw[order.len() * n..]);
            }
            shares[pivot] = size;
            self.to_raw.extend(shares.iter().zip(&scales).map(|(share, scale)| share * scale));
            order.push(pivot);
        }
        pending.iter().for_each(|&i| self.from_raw.extend_from_slice(&combinations[i * n..][..n]));
        (self.rank, self.scales) = (order.len(), scales);
        // Move the orthonormal functions to the front, in the order in which they were made.
        let mut moved = Vec::with_capacity(n * m);
        for k in 0..self.stretches.len() {
            moved.clear();
            order.iter().for_each(|&i| moved.extend_from_slice(&self.series[(k * n + i) * m..][..m]));
            self.series[k * moved.len()..][..moved.len()].copy_from_slice(&moved);
        }
    }

    /// The orthonormal functions on a stretch: `rank` rows of `inputs` series.
    #[inline(always)]
    pub fn functions(&self, stretch: usize) -> &[Series] {
        &self.series[stretch * self.rank * self.inputs..][..self.rank * self.inputs]
    }

    /// The errors of the raw functions on a stretch: `states` rows of `inputs`.
    #[inline(always)]
    pub fn errors(&self, stretch: usize) -> &[f64] {
        &self.errors[stretch * self.states * self.inputs..][..self.states * self.inputs]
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
