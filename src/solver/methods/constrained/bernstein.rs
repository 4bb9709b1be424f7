//! Bernstein's form of a polynomial on [-1, 1]. The polynomial lies in the convex hull of its control points, so a
//! convex bound that holds at them holds everywhere. The price is of second order in the length of the cell.

use std::sync::LazyLock;

use crate::chebyshev::interpolant;
use crate::chebyshev::series::{self, Series, TABLES};
use crate::dense;

const HIGHEST_DEGREE: usize = 12;

pub struct Bernstein {
    /// Each basis polynomial at the nodes.
    pub basis: Vec<Series>,
    /// The weights, on values at the nodes, of each control point of a polynomial that interpolates them.
    pub controls: Vec<Series>,
}

static FORMS: LazyLock<Vec<Bernstein>> = LazyLock::new(|| (0..=HIGHEST_DEGREE).map(Bernstein::new).collect());

impl Bernstein {
    pub fn of_degree(degree: usize) -> &'static Self {
        &FORMS[degree]
    }

    fn new(degree: usize) -> Self {
        let polynomial = |k: usize, x: f64| {
            let binomial: f64 = (0..k).map(|i| (degree - i) as f64 / (i + 1) as f64).product();
            binomial * ((1.0 + x) / 2.0).powi(k as i32) * ((1.0 - x) / 2.0).powi((degree - k) as i32)
        };
        let points = interpolant::nodes(degree + 1);
        let mut matrix: Vec<f64> = points.iter().flat_map(|&x| (0..=degree).map(move |k| polynomial(k, x))).collect();
        let mut weights: Vec<f64> = points.iter().flat_map(|&x| interpolant::weights(&TABLES.nodes, x)).collect();
        dense::solve_in_place(&mut matrix, &mut weights, degree + 1);
        Self {
            basis: (0..=degree).map(|k| TABLES.nodes.map(|x| polynomial(k, x))).collect(),
            controls: weights.chunks(series::POINTS).map(series::padded).collect(),
        }
    }
}
