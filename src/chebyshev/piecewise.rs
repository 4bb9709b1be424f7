//! Vector functions as Chebyshev series on consecutive intervals, each with an estimate of its error.

use smallvec::SmallVec;

use super::series::{self, Series, TABLES};
use crate::dense::{self, Matrix, Vector, vectorised};
use crate::estimate::Estimate;
use crate::interrupt::is_interrupted;
use crate::limits;

/// Why a function could not be represented.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Failure {
    Undefined { channel: usize, time: f64 },
    Infinite { channel: usize, time: f64 },
    TooManyPieces,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Shape {
    Smooth,
    /// A few floating-point numbers wide, around a jump or a cusp, and held as a constant. With an `instant`, the
    /// function takes that value there and on neither side.
    Sliver {
        instant: Option<f64>,
    },
}

#[derive(Debug, Clone)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    /// One series for each channel. A matrix is stored by rows.
    pub series: Vec<Series>,
    pub error: Vec<f64>,
    pub shape: Shape,
}

impl Piece {
    pub fn exact(start: f64, end: f64, series: Vec<Series>) -> Self {
        Self { start, end, error: vec![0.0; series.len()], series, shape: Shape::Smooth }
    }

    /// The piece that has the values that `at` gives for each node.
    pub fn through<V: AsRef<[f64]>>(start: f64, end: f64, at: impl Fn(usize) -> V) -> Self {
        let values: [V; series::POINTS] = std::array::from_fn(at);
        // Transforming the changes from the first value leaves a constant exactly that.
        let entry = |i: usize| {
            let first = values[0].as_ref()[i];
            let mut series = series::from_values(&std::array::from_fn(|node| values[node].as_ref()[i] - first));
            series[0] += first;
            series
        };
        Self::exact(start, end, (0..values[0].as_ref().len()).map(entry).collect())
    }

    pub fn width(&self) -> f64 {
        self.end - self.start
    }

    /// The time at x in [-1, 1]; exact at both ends.
    pub fn time(&self, x: f64) -> f64 {
        time_at(self.start, self.end, x)
    }

    pub fn coordinate(&self, time: f64) -> f64 {
        coordinate(self.start, self.end, time)
    }

    pub fn at(&self, x: f64) -> Vec<f64> {
        let basis = series::basis(x);
        self.series.iter().map(|s| series::dot(s, &basis)).collect()
    }

    pub fn at_time(&self, time: f64) -> Vec<f64> {
        self.at(self.coordinate(time))
    }

    /// The same for a matrix, with no allocation if that is small.
    pub fn matrix_at(&self, time: f64) -> Matrix {
        let (basis, mut values) = (series::basis(self.coordinate(time)), Matrix::from_elem(0.0, self.series.len()));
        values.iter_mut().zip(&self.series).for_each(|(value, entry)| *value = series::dot(entry, &basis));
        values
    }

    /// Every channel at the nodes of a part of this piece. The nodes are placed in the piece's own coordinate, so
    /// the rounding of a large time adds no noise.
    pub fn values_on(&self, start: f64, end: f64) -> Vec<Series> {
        let mut values = self.series.clone();
        vectorised(
            #[inline(always)]
            || to_values_between(&mut values, self.coordinate(start), self.coordinate(end)),
        );
        values
    }

    /// The same as [`Piece::restricted`], with no copy of a piece that stays whole.
    pub fn into_part(self, start: f64, end: f64) -> Self {
        if start <= self.start && end >= self.end { self } else { self.restricted(start, end) }
    }

    pub fn restricted(&self, start: f64, end: f64) -> Self {
        let mut part = Self { start: start.max(self.start), end: end.min(self.end), ..self.clone() };
        self.restrict(&mut part.series, start, end);
        part
    }

    /// Turns series on this piece into the same functions on a part of it.
    pub fn restrict(&self, functions: &mut [Series], start: f64, end: f64) {
        if start > self.start || end < self.end {
            restrict(functions, self.coordinate(start), self.coordinate(end));
        }
    }

    /// The constant matrix `left` times this piece, a matrix of `inner` rows.
    pub fn premultiplied(&self, left: &[f64], inner: usize) -> Self {
        let columns = self.series.len() / inner;
        let count = left.len() / inner * columns;
        let (mut series, mut error) = (Vec::with_capacity(count), Vec::with_capacity(count));
        vectorised(
            #[inline(always)]
            || {
                for row in left.chunks_exact(inner) {
                    for j in 0..columns {
                        series.push(series::combine(row, self.series[j..].iter().step_by(columns)));
                        error.push(
                            row.iter().zip(self.error[j..].iter().step_by(columns)).map(|(a, e)| a.abs() * e).sum(),
                        );
                    }
                }
            },
        );
        Self { series, error, ..*self }
    }

    /// With these of its channels alone, in this order.
    pub fn chosen(&self, channels: &[usize]) -> Self {
        Self {
            series: channels.iter().map(|&channel| self.series[channel]).collect(),
            error: channels.iter().map(|&channel| self.error[channel]).collect(),
            ..*self
        }
    }

    pub fn transposed(&self, columns: usize) -> Self {
        Self {
            series: dense::transposed(&self.series, columns),
            error: dense::transposed(&self.error, columns),
            ..*self
        }
    }
}

/// Replaces series by those of the same functions on [from, to], a part of [-1, 1].
pub fn restrict(functions: &mut [Series], from: f64, to: f64) {
    vectorised(
        #[inline(always)]
        || {
            to_values_between(functions, from, to);
            for values in functions {
                *values = series::from_values(values);
            }
        },
    );
}

/// Replaces series by their values at the nodes of [from, to], a part of [-1, 1].
#[inline(always)]
fn to_values_between(functions: &mut [Series], from: f64, to: f64) {
    if (from, to) == (-1.0, 1.0) {
        for function in functions {
            *function = series::to_values(function);
        }
        return;
    }
    let mut rows = [[1.0; series::POINTS]; series::POINTS];
    rows[1] = TABLES.nodes.map(|node| time_at(from, to, node));
    for k in 2..series::POINTS {
        let (x, near, mut next) = (rows[1], rows[k - 1], rows[k - 2]);
        next.iter_mut().zip(x.iter().zip(&near)).for_each(|(far, (x, near))| *far = 2.0 * x * near - *far);
        rows[k] = next;
    }
    for function in functions {
        *function = series::combine(function, &rows);
    }
}

#[inline(always)]
pub fn time_at(start: f64, end: f64, x: f64) -> f64 {
    let half = (end - start) / 2.0;
    if x < 0.0 { start + half * (1.0 + x) } else { end - half * (1.0 - x) }
}

/// The inverse of [`time_at`], kept within [-1, 1]. An interval of no width has its centre only.
#[inline(always)]
pub fn coordinate(start: f64, end: f64, time: f64) -> f64 {
    if start < end { (((time - start) - (end - time)) / (end - start)).clamp(-1.0, 1.0) } else { 0.0 }
}

/// At least one piece, in ascending order.
#[derive(Debug, Clone)]
pub struct Piecewise {
    pub pieces: Vec<Piece>,
}

impl Piecewise {
    pub fn constant(start: f64, end: f64, values: &[f64]) -> Self {
        Self { pieces: vec![Piece::exact(start, end, values.iter().map(|&v| series::constant(v)).collect())] }
    }

    pub fn start(&self) -> f64 {
        self.pieces[0].start
    }

    pub fn end(&self) -> f64 {
        self.pieces[self.pieces.len() - 1].end
    }

    pub fn channels(&self) -> usize {
        self.pieces[0].series.len()
    }

    /// Its values, if it is one piece that does not vary.
    pub fn as_constant(&self) -> Option<Vec<f64>> {
        let [piece] = &self.pieces[..] else { return None };
        piece.series.iter().map(|series| series[1..].iter().all(|&c| c == 0.0).then_some(series[0])).collect()
    }

    /// The piece that holds `time`: the later one at an edge, the nearest one outside.
    pub fn piece_at(&self, time: f64) -> &Piece {
        &self.pieces[self.pieces.partition_point(|piece| piece.start <= time).saturating_sub(1)]
    }

    pub fn at(&self, time: f64) -> Vec<f64> {
        self.piece_at(time).at_time(time)
    }

    /// The pieces that share more than a point with the interval.
    pub fn overlapping(&self, start: f64, end: f64) -> &[Piece] {
        let first = self.pieces.partition_point(|piece| piece.end <= start);
        &self.pieces[first..self.pieces.partition_point(|piece| piece.start < end).max(first)]
    }

    pub fn restricted(&self, start: f64, end: f64) -> Self {
        Self { pieces: self.overlapping(start, end).iter().map(|piece| piece.restricted(start, end)).collect() }
    }

    /// Every channel at the nodes of an interval that lies in one piece.
    pub fn values_on(&self, start: f64, end: f64) -> Vec<Series> {
        self.piece_at(start + (end - start) / 2.0).values_on(start, end)
    }

    pub fn map(&self, change: impl Fn(&Piece) -> Piece) -> Self {
        Self { pieces: self.pieces.iter().map(change).collect() }
    }

    /// The largest magnitude of each channel at the nodes: a little under the true one, never over.
    pub fn magnitudes(&self) -> Vector {
        let mut largest = dense::zeros(self.channels());
        for piece in &self.pieces {
            for (most, series) in largest.iter_mut().zip(&piece.series) {
                *most = dense::larger(*most, series::max_abs(&series::to_values(series)));
            }
        }
        largest
    }

    /// The integral of each channel over an interval, and its error.
    pub fn integral(&self, start: f64, end: f64) -> Estimate {
        let mut sum = Estimate::exact(&dense::zeros(self.channels()));
        for piece in self.overlapping(start, end) {
            let width = end.min(piece.end) - start.max(piece.start);
            let mut parts: SmallVec<[Series; 8]> = SmallVec::from_slice(&piece.series);
            piece.restrict(&mut parts, start, end);
            sum.value.iter_mut().zip(&parts).for_each(|(sum, part)| *sum += series::integral(part) * width / 2.0);
            dense::add_scaled(&mut sum.error, width, &piece.error);
        }
        sum
    }

    /// `start`, `end`, and every edge of the `parts` between them, ascending.
    pub fn common_edges<'a>(parts: impl IntoIterator<Item = &'a Piecewise>, start: f64, end: f64) -> Vec<f64> {
        let inner = parts.into_iter().flat_map(|part| part.overlapping(start, end)).map(|piece| piece.start);
        Self::edges_among(inner, start, end)
    }

    /// `start`, `end`, and the `times` between them, ascending and distinct.
    pub fn edges_among(times: impl IntoIterator<Item = f64>, start: f64, end: f64) -> Vec<f64> {
        let mut edges: Vec<f64> = times.into_iter().filter(|&t| t > start && t < end).chain([start, end]).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        edges
    }
}

/// Refuses a function that has passed the limit on pieces, or that at this pace will pass it by far. Every long
/// loop over pieces comes here, so an interruption ends it here too.
pub fn check_pace(pieces: usize, channels: usize, fraction_done: f64) -> Result<(), Failure> {
    let limit = limits::PIECES.min(limits::SERIES / channels.max(1));
    let hopeless = pieces > (limit / 100).max(200) && pieces as f64 > 10.0 * limit as f64 * fraction_done;
    if pieces > limit || hopeless || (pieces % 64 == 63 && is_interrupted()) {
        Err(Failure::TooManyPieces)
    } else {
        Ok(())
    }
}
