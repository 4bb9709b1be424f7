//! A vector of polynomials on a cell as variables of a stage, and the rows that keep it in a cone.

use std::sync::LazyLock;

use crate::chebyshev::series::{self, LAST, Series, TABLES};
use crate::chebyshev::{Piecewise, coordinate, time_at};
use crate::dense;
use crate::problem::cost::Span;

/// The highest degree that is used.
pub const HIGHEST_DEGREE: usize = 12;

/// For each degree, a row for each Bernstein control point, in terms of the Chebyshev coefficients.
static CONTROL_POINTS: LazyLock<Vec<Vec<Series>>> =
    LazyLock::new(|| (0..=HIGHEST_DEGREE).map(control_points).collect());

/// A control point is the polynomial's blossom at so many arguments of -1 and the rest of 1. The blossom of x^r is the
/// mean of all products of r arguments.
fn control_points(degree: usize) -> Vec<Series> {
    let symmetric_sums = |negatives: usize| {
        (0..degree).fold(series::constant(1.0), |sums, argument| {
            let sign = if argument < negatives { -1.0 } else { 1.0 };
            std::array::from_fn(|r| sums[r] + if r > 0 { sign * sums[r - 1] } else { 0.0 })
        })
    };
    let mut powers = vec![series::constant(1.0), series::padded(&[0.0, 1.0])];
    for k in 2..=degree {
        powers.push(std::array::from_fn(|r| if r > 0 { 2.0 * powers[k - 1][r - 1] } else { 0.0 } - powers[k - 2][r]));
    }
    let counts = symmetric_sums(0);
    let row = |negatives: usize| {
        let sums = symmetric_sums(negatives);
        let blossom = |power: &Series| (0..=degree).map(|r| power[r] * sums[r] / counts[r]).sum();
        series::padded(&powers.iter().map(blossom).collect::<Vec<f64>>())
    };
    (0..=degree).map(row).collect()
}

/// The variables are the Chebyshev coefficients of one entry after the other. A mass or an impulse has degree 0.
#[derive(Debug, Clone, Copy)]
pub struct Polynomials {
    pub first: usize,
    pub entries: usize,
    pub degree: usize,
    /// Elapsed.
    pub start: f64,
    pub end: f64,
}

impl Polynomials {
    /// Takes the next variables of a stage that has `count` so far.
    pub fn new(count: &mut usize, entries: usize, degree: usize, (start, end): (f64, f64)) -> Self {
        *count += entries * (degree + 1);
        Self { first: *count - entries * (degree + 1), entries, degree, start, end }
    }

    pub fn variables(&self, entry: usize) -> std::ops::Range<usize> {
        let first = self.first + entry * (self.degree + 1);
        first..first + self.degree + 1
    }

    /// Adds to a form an entry's coefficients times `weights`, times a factor.
    pub fn add_to(&self, form: &mut [f64], entry: usize, factor: f64, weights: &[f64]) {
        dense::add_scaled(&mut form[self.variables(entry)], factor, weights);
    }

    /// The weights of the value at a time.
    pub fn at(&self, time: f64) -> Series {
        series::basis(coordinate(self.start, self.end, time))
    }

    /// Weights such that the polynomials lie in any convex set that holds these combinations. That loses little against
    /// a flat boundary, but much along a curved one.
    pub fn control_points(&self) -> &'static [Series] {
        &CONTROL_POINTS[self.degree]
    }

    /// The weights of the values at both ends and at the times `inside`.
    pub fn sampled(&self, inside: &[f64]) -> Vec<Series> {
        match self.degree {
            0 => vec![series::constant(1.0)],
            _ => [self.start, self.end].iter().chain(inside).map(|&time| self.at(time)).collect(),
        }
    }

    /// For each coefficient, the weights that take a function's values at the nodes of a part of the cell to the
    /// integral of its product with that Chebyshev polynomial, over the width of the cell.
    pub fn quadrature(&self, start: f64, end: f64) -> Vec<Series> {
        let (from, to) = (coordinate(self.start, self.end, start), coordinate(self.start, self.end, end));
        let x = TABLES.nodes.map(|node| time_at(from, to, node));
        let mut rows: Vec<Series> = vec![std::array::from_fn(|j| TABLES.integral[j][LAST] * (to - from) / 4.0)];
        for k in 1..=self.degree {
            let next = |j: usize| if k == 1 { x[j] * rows[0][j] } else { 2.0 * x[j] * rows[k - 1][j] - rows[k - 2][j] };
            rows.push(std::array::from_fn(next));
        }
        rows
    }

    /// The mean over the cell of the weight of its `span` times each Chebyshev polynomial.
    pub fn mean_weights(&self, span: &Span) -> Vec<f64> {
        let mut means = vec![0.0; self.degree + 1];
        for pair in Piecewise::common_edges(&span.weight.reciprocal, self.start, self.end).windows(2) {
            let values = match &span.weight.reciprocal {
                Some(reciprocal) => reciprocal.values_on(pair[0], pair[1])[0].map(f64::recip),
                None => [span.weight.at(span.from); series::POINTS],
            };
            means
                .iter_mut()
                .zip(self.quadrature(pair[0], pair[1]))
                .for_each(|(sum, row)| *sum += series::dot(&row, &values));
        }
        means
    }

    /// The coefficients of each entry in a solution, times a factor.
    pub fn read(&self, unknowns: &[f64], factor: f64) -> Vec<Vec<f64>> {
        (0..self.entries).map(|entry| unknowns[self.variables(entry)].iter().map(|c| factor * c).collect()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_points_rebuild_the_polynomial() {
        for degree in 0..=HIGHEST_DEGREE {
            let coefficients = series::padded(&(0..=degree).map(|k| 1.0 / (k as f64 - 2.5)).collect::<Vec<_>>());
            let mut points: Vec<f64> =
                control_points(degree).iter().map(|row| series::dot(row, &coefficients)).collect();
            // De Casteljau's rule, at x = 0.4. The points run from the end of the cell to its start.
            while points.len() > 1 {
                points = points.windows(2).map(|pair| 0.7 * pair[0] + 0.3 * pair[1]).collect();
            }
            assert!((points[0] - series::evaluate(&coefficients, 0.4)).abs() < 1e-11, "{degree}");
        }
    }
}
