//! The matrix of a linear differential equation without its zeros, which in a system of many states are most of it.

use std::ops::Range;

use crate::chebyshev::Piece;
use crate::chebyshev::series;

/// Balancing ends after so many passes, or once no unit would change by this factor.
const MOST_PASSES: usize = 30;
const BALANCED: f64 = 1.2;

/// One piece of a square matrix.
pub struct SparsePiece {
    pub pattern: Pattern,
    /// A channel for each entry of the pattern.
    pub entries: Piece,
    /// The same for a signed sample of their error.
    pub perturbation: Option<Piece>,
}

/// Where the entries are, row after row.
pub struct Pattern {
    starts: Vec<usize>,
    columns: Vec<usize>,
}

impl SparsePiece {
    pub fn new(matrix: &Piece, perturbation: Option<&Piece>, is_transposed: bool) -> Self {
        let n = matrix.series.len().isqrt();
        let (mut pattern, mut channels) = (Pattern { starts: vec![0], columns: Vec::new() }, Vec::new());
        for i in 0..n {
            for k in 0..n {
                let channel = if is_transposed { k * n + i } else { i * n + k };
                let is_zero = |piece: &Piece| piece.series[channel] == series::ZERO && piece.error[channel] == 0.0;
                if !(is_zero(matrix) && perturbation.is_none_or(is_zero)) {
                    pattern.columns.push(k);
                    channels.push(channel);
                }
            }
            pattern.starts.push(channels.len());
        }
        let chosen = |piece: &Piece| piece.chosen(&channels);
        Self { pattern, entries: chosen(matrix), perturbation: perturbation.map(chosen) }
    }
}

impl Pattern {
    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    /// The index and the column of each entry of a row.
    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, usize)> {
        let entries: Range<usize> = self.starts[i]..self.starts[i + 1];
        entries.clone().zip(self.columns[entries].iter().copied())
    }

    /// The index, the row and the column of every entry.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.size()).flat_map(move |i| self.row(i).map(move |(entry, k)| (entry, i, k)))
    }

    /// The index of a diagonal entry, unless it is zero.
    pub fn diagonal(&self, i: usize) -> Option<usize> {
        self.row(i).find(|&(_, k)| k == i).map(|(entry, _)| entry)
    }

    /// Row `i` of the matrix with these `entries`, times a vector.
    #[inline(always)]
    pub fn dot(&self, entries: &[f64], i: usize, vector: &[f64]) -> f64 {
        self.row(i).map(|(entry, k)| entries[entry] * vector[k]).sum()
    }

    /// Units to measure each state in, so that rows and columns of I + |M| have like sums (Osborne). `sizes` are
    /// the entries of |M|.
    pub fn balance(&self, sizes: &[f64]) -> Vec<f64> {
        let mut by_column: Vec<_> = self.entries().filter(|(_, i, k)| i != k).collect();
        by_column.sort_by_key(|&(_, _, k)| k);
        let mut units = vec![1.0; self.size()];
        for _ in 0..MOST_PASSES {
            let (mut is_settled, mut later) = (true, &by_column[..]);
            for i in 0..self.size() {
                let own;
                (own, later) = later.split_at(later.iter().take_while(|entry| entry.2 == i).count());
                let row: f64 =
                    self.row(i).filter(|&(_, k)| k != i).map(|(entry, k)| sizes[entry] * units[k] / units[i]).sum();
                let column: f64 = own.iter().map(|&(entry, k, _)| sizes[entry] * units[i] / units[k]).sum();
                let factor = ((1.0 + row) / (1.0 + column)).sqrt();
                if factor.is_normal() && !(1.0 / BALANCED..=BALANCED).contains(&factor) {
                    units[i] *= factor;
                    is_settled = false;
                }
            }
            if is_settled {
                break;
            }
        }
        units
    }
}
