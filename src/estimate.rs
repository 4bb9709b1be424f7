//! Vectors that carry an estimate of their error.

use crate::dense::{self, Vector};

/// The rounding of one entry of a closed form, relative to it.
const CLOSED_FORM_ERROR: f64 = 2.0 * f64::EPSILON;

/// A quantity within so many times its estimated error may be rounding and nothing else. The estimates are typical
/// sizes, and not bounds.
pub const ERROR_MARGIN: f64 = 4.0;

/// A vector, and the estimated error of each entry.
#[derive(Debug, Clone)]
pub struct Estimate<Entries = Vector> {
    pub value: Entries,
    pub error: Entries,
}

impl Estimate {
    pub fn exact(value: &[f64]) -> Self {
        Self { value: value.into(), error: dense::zeros(value.len()) }
    }

    /// A matrix, known to `errors`, times an exact vector.
    pub fn of_product(matrix: &[f64], errors: &[f64], vector: &[f64]) -> Self {
        Self {
            value: dense::apply(matrix, vector),
            error: errors.chunks_exact(vector.len()).map(|row| dense::dot_abs(row, vector)).collect(),
        }
    }

    pub fn of_closed_form(matrix: &[f64], vector: &[f64]) -> Self {
        let mut product = Self::of_product(matrix, matrix, vector);
        dense::scale(&mut product.error, CLOSED_FORM_ERROR);
        product
    }

    /// An exact matrix times this.
    pub fn mapped(&self, matrix: &[f64]) -> Self {
        let mut result = Self::of_closed_form(matrix, &self.value);
        result
            .error
            .iter_mut()
            .zip(matrix.chunks(self.value.len()))
            .for_each(|(e, row)| *e += dense::dot_abs(row, &self.error));
        result
    }

    pub fn add(&mut self, factor: f64, other: &Self) {
        dense::add_scaled(&mut self.value, factor, &other.value);
        dense::add_scaled(&mut self.error, factor.abs(), &other.error);
    }
}
