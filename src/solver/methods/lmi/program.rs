//! A semidefinite program over measures: minimise cost . w subject to linear equalities, with each measure's
//! weights w in its cone. Measures meet in the equalities only.

use std::collections::BTreeMap;
use std::sync::Arc;

use faer::Mat;
use smallvec::SmallVec;

use super::cone::Cone;
use super::localising::Nodal;
use crate::chebyshev::interpolant;
use crate::chebyshev::series::{self, POINTS};
use crate::dense;
use crate::problem::gauge::Input;

pub struct Measure {
    pub cone: Arc<Cone>,
    pub nodal: Arc<Nodal>,
    /// For each component and point.
    pub cost: Vec<f64>,
    /// The equalities that it enters, and a column of coefficients for each.
    pub rows: SmallVec<[usize; 6]>,
    pub coefficients: Mat<f64>,
}

impl Measure {
    /// c - A'y at each point.
    pub fn reduced_cost(&self, dual: &[f64]) -> Vec<f64> {
        let mut net = self.cost.clone();
        self.rows
            .iter()
            .enumerate()
            .for_each(|(k, &row)| dense::add_scaled(&mut net, -dual[row], self.coefficients.col_as_slice(k)));
        net
    }

    /// Whether this is one measure of fuel whose reduced cost is above `margin` at all times, and not only at the points.
    pub fn has_reduced_cost_above(&self, dual: &[f64], margin: f64) -> bool {
        let net = self.reduced_cost(dual);
        if self.cone.components.len() > 1 || self.nodal.points == 1 || net.iter().any(|&cost| cost <= margin) {
            return false;
        }
        // On four times as many points as its degree, a polynomial about its middle value shows all but 9 % of its
        // size (Ehlich and Zeller).
        let (polynomial, places) = (self.nodal.series(&net), interpolant::nodes(4 * self.nodal.points));
        let (mut low, mut high) = (f64::INFINITY, f64::NEG_INFINITY);
        for some in places.chunks(POINTS) {
            let places = std::array::from_fn(|k| some[k.min(some.len() - 1)]);
            for value in series::evaluate_at(&polynomial, &places) {
                (low, high) = (low.min(value), high.max(value));
            }
        }
        low - 0.045 * (high - low) > margin
    }
}

#[derive(Default)]
pub struct Program {
    pub measures: Vec<Measure>,
    pub rhs: Vec<f64>,
    nodals: BTreeMap<usize, Arc<Nodal>>,
}

impl Program {
    pub fn new(rhs: Vec<f64>) -> Self {
        Self { rhs, ..Self::default() }
    }

    /// The right side as a dual, scaled so that no point gains more than it costs. Where the equalities are orthonormal, its
    /// primer is that of the least-energy plan.
    pub fn first_dual(&self) -> Vec<f64> {
        let peak = |measure: &Measure| {
            let net = measure.reduced_cost(&self.rhs);
            let priced = measure.cost.iter().zip(net).filter(|(cost, _)| **cost > 0.0);
            priced.map(|(cost, net)| 1.0 - net / cost).fold(0.0, f64::max)
        };
        let peak = self.measures.iter().map(peak).fold(f64::MIN_POSITIVE, f64::max);
        self.rhs.iter().map(|side| side / peak).collect()
    }

    /// Adds a measure on so many points. `unit_cost` is the cost of a unit of fuel at a point, and `effect` the
    /// coefficient, in the k-th of the `rows`, of an input at a point.
    pub fn add(
        &mut self,
        cone: &Arc<Cone>,
        points: usize,
        rows: Vec<usize>,
        unit_cost: impl Fn(usize) -> f64,
        effect: impl Fn(usize, usize, &[f64]) -> f64,
    ) {
        let nodal = self.nodals.entry(points).or_insert_with(|| Arc::new(Nodal::new(points))).clone();
        let (components, unknowns) = (&cone.components, cone.components.len() * points);
        let cost = (0..unknowns).map(|v| components[v / points].fuel * unit_cost(v % points)).collect();
        let coefficients =
            Mat::from_fn(unknowns, rows.len(), |v, k| effect(k, v % points, &components[v / points].input));
        self.measures.push(Measure { cone: cone.clone(), nodal, cost, rows: rows[..].into(), coefficients });
    }

    /// Adds a nonnegative number: a measure on one point.
    pub fn add_number(&mut self, unit_cost: f64, column: impl IntoIterator<Item = (usize, f64)>) {
        let (rows, entries): (Vec<usize>, Vec<f64>) = column.into_iter().filter(|entry| entry.1 != 0.0).unzip();
        self.add(&Arc::new(Cone::ray(Input::new())), 1, rows, |_| unit_cost, |k, _, _| entries[k]);
    }
}
