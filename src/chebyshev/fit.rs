//! Piecewise series for functions that are known to be smooth between given edges: closed forms, and products of
//! other piecewise series. An interval is halved until its series have converged.

use super::series::{self, POINTS, Series};
use super::{Failure, Piece, Piecewise, Shape, check_pace};
use crate::dense::{self, larger, vectorised};

/// The tail, relative to the function, under which a series is as good as doubles allow.
pub const FULL_ACCURACY: f64 = 2e-15;
const DEEPEST: usize = 48;

#[derive(Clone, Copy)]
pub struct Fit {
    pub channels: usize,
    /// So many consecutive channels, such as a row of a matrix, are judged against one scale.
    pub group: usize,
    pub tolerance: f64,
}

impl Fit {
    /// `sampler` fills a piece's series with values at its nodes, and its error with that of those values.
    pub fn run(self, edges: &[f64], mut sampler: impl FnMut(&mut Piece)) -> Result<Piecewise, Failure> {
        let (first, last) = (edges[0], edges[edges.len() - 1]);
        let mut pieces = Vec::with_capacity(edges.len());
        let mut pending: Vec<_> = edges.windows(2).rev().map(|pair| (pair[0], pair[1], 0, f64::INFINITY)).collect();
        if let [instant] = *edges {
            pending.push((instant, instant, 0, f64::INFINITY));
        }
        while let Some((start, end, depth, parent_excess)) = pending.pop() {
            let mut piece = Piece::exact(start, end, vec![series::ZERO; self.channels]);
            sampler(&mut piece);
            let excess = vectorised(
                #[inline(always)]
                || self.transform(&mut piece),
            )?;
            // A small tail that halving does not shrink is rounding noise.
            let is_noise = excess > parent_excess / 4.0 && excess * self.tolerance < 1e-9;
            let middle = start + (end - start) / 2.0;
            if excess <= 1.0 || is_noise || depth == DEEPEST || middle <= start || middle >= end {
                pieces.push(piece);
                check_pace(pieces.len().saturating_sub(edges.len()), self.channels, (end - first) / (last - first))?;
            } else {
                pending.extend([(middle, end, depth + 1, excess), (start, middle, depth + 1, excess)]);
            }
        }
        Ok(Piecewise { pieces })
    }

    /// Turns values into coefficients, and returns the worst ratio of a tail to what it may be.
    #[inline(always)]
    fn transform(self, piece: &mut Piece) -> Result<f64, Failure> {
        let mut excess = 0.0;
        let groups = piece.series.chunks_mut(self.group).zip(piece.error.chunks_mut(self.group));
        for (index, (group, errors)) in groups.enumerate() {
            let (mut scale, mut sizes) = (f64::MIN_POSITIVE / f64::EPSILON, dense::zeros(self.group));
            for (size, values) in sizes.iter_mut().zip(group.iter_mut()) {
                *size = series::max_abs(values);
                scale = larger(scale, *size);
                if *values != series::ZERO {
                    *values = series::from_values(values);
                }
            }
            for ((values, error), size) in group.iter().zip(errors).zip(&sizes) {
                let tail = series::tail(values);
                if !(tail + *error).is_finite() {
                    return Err(Failure::Infinite { channel: index * self.group, time: piece.start });
                }
                excess = larger(excess, tail / larger(self.tolerance * scale, *error / 2.0));
                *error += series::truncation(values) + f64::EPSILON / 2.0 * size;
            }
        }
        Ok(excess)
    }
}

/// The product, on the domain of `left`, of a matrix function with `inner` columns and one with `inner` rows.
pub fn product(left: &Piecewise, right: &Piecewise, inner: usize) -> Result<Piecewise, Failure> {
    let columns = right.channels() / inner;
    let fit = Fit { channels: left.channels() / inner * columns, group: columns, tolerance: FULL_ACCURACY };
    fit.run(&Piecewise::common_edges([left, right], left.start(), left.end()), |piece| {
        let (a, b) = (left.piece_at(piece.time(0.0)), right.piece_at(piece.time(0.0)));
        let (a_values, b_values) = (a.values_on(piece.start, piece.end), b.values_on(piece.start, piece.end));
        let mut parts = vec![0.0; 2 * inner];
        for (entry, (target, error)) in piece.series.iter_mut().zip(&mut piece.error).enumerate() {
            for k in 0..inner {
                let (i, j) = (entry / columns * inner + k, k * columns + entry % columns);
                add_product(target, &a_values[i], &b_values[j]);
                parts[k] = a.error[i] * series::max_abs(&b_values[j]);
                parts[inner + k] = series::max_abs(&a_values[i]) * b.error[j];
            }
            // The errors of different entries are independent.
            *error = dense::length(&parts);
        }
        piece.shape = if matches!(b.shape, Shape::Smooth | Shape::Sliver { instant: None }) && a.shape != Shape::Smooth
        {
            a.shape
        } else {
            b.shape
        };
    })
}

/// `target += a * b`, node by node.
#[inline(always)]
pub fn add_product(target: &mut Series, a: &Series, b: &Series) {
    for j in 0..POINTS {
        target[j] += a[j] * b[j];
    }
}
