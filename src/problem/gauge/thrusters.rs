//! Fixed thrusters that fire one way only. The fuel is the sum of what they fire.

use super::{Gauge, Input, Shares, UnitBall, vertex_shares};
use crate::chebyshev::Series;
use crate::chebyshev::extrema::largest_magnitude;
use crate::error::{Result, require};
use crate::{dense, limits};

/// A thruster of which less than this share lies outside the span of the others adds no direction but rounding.
const IN_SPAN: f64 = 8.0 * f64::EPSILON;

#[derive(Debug)]
pub struct Thrusters {
    vertices: Vec<Input>,
    strength: f64,
    projector: Option<Vec<f64>>,
}

impl Thrusters {
    pub fn new(rows: &[Vec<f64>], inputs: usize, place: &str) -> Result<Self> {
        let (count, most) = (rows.len(), limits::THRUSTERS);
        require!((1..=most).contains(&count), place, "there are {count} thrusters", "give from 1 to {most}");
        for (k, row) in rows.iter().enumerate() {
            let (place, given, length) = (format!("{place}[{}]", k + 1), row.len(), dense::length(row));
            require!(
                given == inputs,
                place,
                "this thruster has {given} entries for {inputs} inputs",
                "give one entry for each input"
            );
            require!(
                length > 0.0 && length.is_finite(),
                place,
                "this thruster is zero or not finite",
                "give what a unit of fuel adds to u"
            );
        }
        let strength = rows.iter().map(|row| dense::length(row)).fold(0.0, f64::max);
        let vertices = rows.iter().map(|row| row.iter().map(|v| v / strength).collect()).collect();
        Ok(Self { vertices, strength, projector: projector_on(rows, inputs) })
    }
}

/// The projection on the span of `rows`, unless that is everything. Gram-Schmidt runs twice, to stay orthogonal.
fn projector_on(rows: &[Vec<f64>], inputs: usize) -> Option<Vec<f64>> {
    let mut axes: Vec<Vec<f64>> = Vec::new();
    for row in rows {
        let mut rest = row.clone();
        for axis in axes.iter().chain(&axes) {
            let along = dense::dot(axis, &rest);
            dense::add_scaled(&mut rest, -along, axis);
        }
        let remainder = dense::length(&rest);
        if remainder > IN_SPAN * dense::length(row) {
            axes.push(rest.iter().map(|v| v / remainder).collect());
        }
    }
    let flat = axes.concat();
    (axes.len() < inputs).then(|| dense::multiply(&dense::transposed(&flat, inputs), &flat, axes.len()))
}

impl Gauge for Thrusters {
    fn unit_ball(&self) -> UnitBall<'_> {
        UnitBall::Polytope(&self.vertices)
    }

    fn fuel(&self, _u: &[f64], firings: &[f64]) -> f64 {
        firings.iter().map(|fired| fired.abs()).sum()
    }

    fn decompose(&self, _u: &[f64], firings: &[f64]) -> Shares {
        vertex_shares(&self.vertices, firings.iter().copied().enumerate())
    }

    fn dual_bound(&self, sizes: &[f64]) -> f64 {
        self.vertices.iter().fold(0.0, |most, vertex| dense::larger(most, dense::dot_abs(vertex, sizes)))
    }

    fn peak_thrust(&self, _u: &[Series], firings: &[Series], floor: f64) -> f64 {
        largest_magnitude(firings, floor)
    }

    fn delta_v(&self, _u: &[f64], firings: &[f64]) -> f64 {
        self.vertices.iter().zip(firings).map(|(vertex, fired)| self.strength * dense::length(vertex) * fired).sum()
    }

    fn thrusters(&self) -> usize {
        self.vertices.len()
    }

    fn strength(&self) -> f64 {
        self.strength
    }

    fn projector(&self) -> Option<&[f64]> {
        self.projector.as_deref()
    }
}
