//! The cost of an impulse as the solver sees it: a gauge, its dual norm, and the direction that attains that.
//!
//! A gauge has one or more *channels*. A polytope has one for each of its vertices: a fixed direction that is fired
//! one way. A smooth norm has a single channel, which is steered.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::dense::{self, dot};
use crate::error::{Result, require};
use crate::limits;

/// A vector with an entry for each input. Up to four need no allocation.
pub type Input = SmallVec<[f64; 4]>;

#[derive(Debug, Clone)]
pub enum Measure {
    Norm(f64),
    Thrusters(Vec<Vec<f64>>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Gauge {
    pub kind: Kind,
    /// The vertices, over `strength`; none for a smooth norm.
    pub vertices: Vec<Input>,
    /// The length of the strongest thruster. The solver works with it divided out.
    pub strength: f64,
    /// The projection on the span of the thrusters, where that is not all inputs.
    pub projector: Option<Vec<f64>>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// Norm 1.
    Axes,
    /// Norm inf.
    Corners,
    Thrusters,
    /// Norm p, whose dual is norm q.
    Smooth {
        p: f64,
        q: f64,
    },
}

impl Gauge {
    pub fn new(measure: &Measure, inputs: usize, table: &str) -> Result<Arc<Self>> {
        let (kind, vertices): (Kind, Vec<Input>) = match *measure {
            Measure::Thrusters(ref rows) => {
                return Self::thrusters(rows, inputs, &format!("{table}.thrusters")).map(Arc::new);
            }
            Measure::Norm(p) => {
                let (place, most) = (format!("{table}.norm"), limits::INF_NORM_INPUTS);
                require!(p >= 1.0, place, "{p} gives no norm", "give 1, 2, any number above 1, or \"inf\"");
                let sign = |bits: usize| if bits & 1 == 0 { 1.0 } else { -1.0 };
                if p == 1.0 || inputs == 1 {
                    let axis = |k: usize| (0..inputs).map(|j| if j == k / 2 { sign(k) } else { 0.0 }).collect();
                    (Kind::Axes, (0..2 * inputs).map(axis).collect())
                } else if p == f64::INFINITY {
                    require!(inputs <= most, place, "norm inf is limited to {most} inputs", "use another norm");
                    (Kind::Corners, (0..1 << inputs).map(|k| (0..inputs).map(|j| sign(k >> j)).collect()).collect())
                } else {
                    (Kind::Smooth { p, q: p / (p - 1.0) }, Vec::new())
                }
            }
        };
        Ok(Arc::new(Self { kind, vertices, strength: 1.0, projector: None }))
    }

    fn thrusters(rows: &[Vec<f64>], inputs: usize, place: &str) -> Result<Self> {
        let (count, most) = (rows.len(), limits::THRUSTERS);
        require!((1..=most).contains(&count), place, "there are {count} thrusters", "give from 1 to {most}");
        let mut axes: Vec<Vec<f64>> = Vec::new();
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
            let mut rest = row.clone();
            for axis in axes.iter().chain(&axes) {
                let along = dot(axis, &rest);
                dense::add_scaled(&mut rest, -along, axis);
            }
            let remainder = dense::length(&rest);
            if remainder > 8.0 * f64::EPSILON * length {
                axes.push(rest.iter().map(|v| v / remainder).collect());
            }
        }
        let flat = axes.concat();
        let projector =
            (axes.len() < inputs).then(|| dense::multiply(&dense::transposed(&flat, inputs), &flat, axes.len()));
        let strength = rows.iter().map(|row| dense::length(row)).fold(0.0, f64::max);
        let vertices = rows.iter().map(|row| row.iter().map(|v| v / strength).collect()).collect();
        Ok(Self { kind: Kind::Thrusters, vertices, strength, projector })
    }

    pub fn channels(&self) -> usize {
        self.vertices.len().max(1)
    }

    /// The norm of u. Thrusters are charged by what each fires instead.
    pub fn norm(&self, u: &[f64]) -> Option<f64> {
        match self.kind {
            Kind::Axes => Some(norm(u, 1.0)),
            Kind::Corners => Some(dense::max_abs(u)),
            Kind::Smooth { p, .. } => Some(norm(u, p)),
            Kind::Thrusters => None,
        }
    }

    /// The dual norm: the most that a unit of fuel gains along `primer`.
    pub fn dual(&self, primer: &[f64]) -> f64 {
        (0..self.channels()).map(|channel| self.gain(channel, primer)).fold(0.0, f64::max)
    }

    /// What a unit of fuel in one channel gains along `primer`, at best.
    pub fn gain(&self, channel: usize, primer: &[f64]) -> f64 {
        match self.kind {
            Kind::Smooth { q, .. } => norm(primer, q),
            _ => dot(&self.vertices[channel], primer),
        }
    }

    /// A bound on the dual norm of any vector whose entries are at most `sizes` in magnitude.
    #[inline(always)]
    pub fn dual_bound(&self, sizes: &[f64]) -> f64 {
        match self.kind {
            Kind::Axes => dense::max_abs(sizes),
            Kind::Corners => sizes.iter().sum(),
            Kind::Smooth { q, .. } => norm(sizes, q),
            Kind::Thrusters => {
                self.vertices.iter().fold(0.0, |most, vertex| dense::larger(most, dense::dot_abs(vertex, sizes)))
            }
        }
    }

    /// The u of unit cost that attains `gain`.
    pub fn direction(&self, channel: usize, primer: &[f64]) -> Input {
        match self.kind {
            Kind::Smooth { q, .. } => norm_gradient(primer, q),
            _ => self.vertices[channel].clone(),
        }
    }

    /// Whether an engine's limit binds the channels together, as opposed to each by itself.
    pub fn shares_limit(&self) -> bool {
        self.kind == Kind::Corners
    }
}

#[inline(always)]
pub fn norm(vector: &[f64], p: f64) -> f64 {
    if p == 2.0 {
        return dense::length(vector);
    }
    if p == 1.0 {
        return vector.iter().map(|v| v.abs()).sum();
    }
    let largest = dense::max_abs(vector);
    if largest == 0.0 {
        0.0
    } else {
        largest * vector.iter().map(|v| (v.abs() / largest).powf(p)).sum::<f64>().powf(1.0 / p)
    }
}

/// The gradient of the p-norm, a unit vector of the dual norm. At zero, where any such vector will do, the first axis.
pub fn norm_gradient(vector: &[f64], p: f64) -> Input {
    let length = norm(vector, p);
    if length == 0.0 {
        return (0..vector.len()).map(|j| f64::from(j == 0)).collect();
    }
    if p == 2.0 {
        return vector.iter().map(|v| v / length).collect();
    }
    let mut gradient: Input = vector.iter().map(|v| (v.abs() / length).powf(p - 1.0).copysign(*v)).collect();
    // A large power magnifies rounding, and the gradient must cost exactly one.
    let size = norm(&gradient, p / (p - 1.0));
    dense::scale(&mut gradient, 1.0 / size);
    gradient
}

/// Applies the Hessian of the q-norm, taken at the unit vector `unit` whose gradient is `gradient`, to `change`:
/// (q - 1) (diag |unit|^(q - 2) - gradient gradient'). For q < 2 the diagonal is infinite at a zero, and is capped.
#[inline(always)]
pub fn norm_hessian(q: f64, unit: &[f64], gradient: &[f64], change: &[f64]) -> Input {
    let along = dot(gradient, change);
    let diagonal = |j: usize| match (q == 2.0, unit[j] == 0.0) {
        (true, _) => 1.0,
        (_, true) => {
            if q < 2.0 {
                1e8
            } else {
                0.0
            }
        }
        _ => (gradient[j] / unit[j]).min(1e8),
    };
    (0..unit.len()).map(|j| (q - 1.0) * (diagonal(j) * change[j] - gradient[j] * along)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One suite of identities for every cost.
    #[test]
    fn every_gauge_obeys_the_identities_of_duality() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut vector = || -> Vec<f64> { (0..3).map(|_| random.f64() * 2.0 - 1.0).collect() };
        let mut measures = [1.0, 1.01, 1.5, 2.0, 3.0, 8.0, 300.0, f64::INFINITY].map(Measure::Norm).to_vec();
        measures.extend([2, 5].map(|count| Measure::Thrusters((0..count).map(|_| vector()).collect())));
        for measure in measures {
            let gauge = Gauge::new(&measure, 3, "cost").unwrap();
            for _ in 0..50 {
                let (primer, other) = (vector(), vector());
                let sum: Vec<f64> = primer.iter().zip(&other).map(|(a, b)| a + b).collect();
                let tripled: Vec<f64> = primer.iter().map(|v| 3.0 * v).collect();
                assert!(gauge.dual(&sum) <= gauge.dual(&primer) + gauge.dual(&other) + 1e-14);
                assert!((gauge.dual(&tripled) - 3.0 * gauge.dual(&primer)).abs() < 1e-14);
                assert!(gauge.dual(&primer) <= gauge.dual_bound(&dense::absolute(&primer)) + 1e-14);
                assert!(
                    gauge.norm(&other).is_none_or(|cost| dot(&primer, &other) <= cost * gauge.dual(&primer) + 1e-14)
                );
                for channel in 0..gauge.channels() {
                    let direction = gauge.direction(channel, &primer);
                    assert!((dot(&direction, &primer) - gauge.gain(channel, &primer)).abs() < 1e-13);
                    assert!(gauge.norm(&direction).is_none_or(|cost| (cost - 1.0).abs() < 1e-14));
                    let projected =
                        gauge.projector.as_ref().map_or(direction.to_vec(), |p| dense::apply(p, &direction));
                    assert!(dense::max_abs(&dense::difference(&projected, &direction)) < 1e-14);
                }
            }
        }
    }

    #[test]
    fn the_hessian_matches_differences_of_the_gradient() {
        for q in [1.2, 2.0, 3.0] {
            let (point, change) = ([0.3, -0.8, 0.5], [1.0, 0.4, -0.7]);
            let unit = point.map(|v| v / norm(&point, q));
            let at = |step: f64| norm_gradient(&[0, 1, 2].map(|j| unit[j] + step * change[j]), q);
            let applied = norm_hessian(q, &unit, &at(0.0), &change);
            assert!((0..3).all(|j| ((at(1e-6)[j] - at(-1e-6)[j]) / 2e-6 - applied[j]).abs() < 1e-8));
        }
    }
}
