//! The true minimum of the length of a vector along a path.

use crate::chebyshev::Piece;
use crate::chebyshev::extrema::{Peaks, peaks};
use crate::chebyshev::series::{self, DOUBLE};
use crate::dense;

/// The least square of the length is found to this share of its mean.
const ACCURACY: f64 = 1e-13;

#[derive(Debug, Clone, Copy)]
pub struct Nearest {
    pub distance: f64,
    /// Elapsed.
    pub time: f64,
}

impl Nearest {
    pub fn among(pieces: impl IntoIterator<Item = Piece>) -> Self {
        let mut nearest = Self { distance: f64::INFINITY, time: 0.0 };
        for piece in pieces {
            let (mut square, mut found) = ([0.0; DOUBLE], Peaks::new());
            piece.series.iter().for_each(|axis| series::add_square(axis, &mut square));
            peaks(&square.map(|c| -c), -nearest.distance.powi(2), Some(ACCURACY * square[0]), &mut found);
            for peak in found {
                let distance = dense::length(&piece.at(peak.x));
                if distance < nearest.distance {
                    nearest = Self { distance, time: piece.time(peak.x) };
                }
            }
        }
        nearest
    }
}
