//! The cost of an impulse as the solver sees it: a gauge, which is a norm that need not be symmetric.
//!
//! Each cost is one file that implements [`Gauge`]. What follows from its [`UnitBall`] alone, such as the dual norm
//! and its peaks in time, is written once in `dual_norm`.
//!
//! A gauge has one or more *channels*. A polytope has one for each of its vertices: a fixed direction that is fired
//! one way. A smooth norm has a single channel, which is steered.

mod axes;
mod corners;
mod dual_norm;
pub mod p_norm;
mod thrusters;

use std::fmt::Debug;
use std::sync::Arc;

use smallvec::SmallVec;

pub use dual_norm::{GainPeak, at_node, values_at};
pub use p_norm::PNorm;

use crate::chebyshev::Series;
use crate::dense;
use crate::error::{Result, require};

/// A vector with an entry for each input. Up to four need no allocation.
pub type Input = SmallVec<[f64; 4]>;

/// The inputs that one unit of fuel can buy, divided by [`Gauge::strength`].
#[derive(Debug, Clone, Copy)]
pub enum UnitBall<'a> {
    /// The convex hull of the origin and these vertices.
    Polytope(&'a [Input]),
    Smooth(PNorm),
}

/// The part of an impulse that one channel makes: `fuel` times `direction`, which is on the unit ball.
#[derive(Debug, Clone)]
pub struct ChannelShare {
    pub channel: usize,
    pub direction: Input,
    pub fuel: f64,
}

pub type Shares = SmallVec<[ChannelShare; 4]>;

/// A way of charging fuel. Wherever `firings` appear, they are what each thruster fires, and are empty under a norm.
pub trait Gauge: Debug + Send + Sync {
    fn unit_ball(&self) -> UnitBall<'_>;

    /// The fuel that an input takes, before any weight.
    fn fuel(&self, u: &[f64], firings: &[f64]) -> f64;

    /// The input as a sum over channels that takes the same fuel.
    fn decompose(&self, u: &[f64], firings: &[f64]) -> Shares;

    /// A bound on the dual norm of any vector whose entries are at most `sizes` in magnitude.
    fn dual_bound(&self, sizes: &[f64]) -> f64;

    /// The greatest value along an arc of what `max_acceleration` bounds, from above. Values under `floor` need not be
    /// told apart.
    fn peak_thrust(&self, u: &[Series], firings: &[Series], floor: f64) -> f64;

    /// The change of speed that the engines make, for the rocket equation. By default one engine is steered.
    fn delta_v(&self, u: &[f64], _firings: &[f64]) -> f64 {
        dense::length(u)
    }

    /// How many `firings` a burn lists.
    fn thrusters(&self) -> usize {
        0
    }

    /// The length of the longest input that a unit of fuel buys. The solver works with it divided out.
    fn strength(&self) -> f64 {
        1.0
    }

    /// The projection on the span of the unit ball, where that is not all inputs.
    fn projector(&self) -> Option<&[f64]> {
        None
    }

    /// Vectors f such that the fuel is the largest f . u, for a polytope with many fewer of those than vertices.
    fn facets(&self) -> &[Input] {
        &[]
    }

    /// Whether an engine's limit binds the sum of the channels, as opposed to each by itself.
    fn shares_limit(&self) -> bool {
        false
    }
}

/// A gauge as the user states it.
#[derive(Debug, Clone)]
pub enum GaugeChoice {
    Norm(f64),
    Thrusters(Vec<Vec<f64>>),
}

impl GaugeChoice {
    /// Checks the choice, which stands in the file's `table`.
    pub fn build(&self, inputs: usize, table: &str) -> Result<Arc<dyn Gauge>> {
        let p = match *self {
            Self::Norm(p) => p,
            Self::Thrusters(ref rows) => {
                return Ok(Arc::new(thrusters::Thrusters::new(rows, inputs, &format!("{table}.thrusters"))?));
            }
        };
        let place = format!("{table}.norm");
        require!(p >= 1.0, place, "{p} gives no norm", "give 1, 2, any number above 1, or \"inf\"");
        Ok(if p == 1.0 || inputs == 1 {
            Arc::new(axes::Axes::new(inputs))
        } else if p == f64::INFINITY {
            Arc::new(corners::Corners::new(inputs, &place)?)
        } else {
            Arc::new(PNorm::new(p))
        })
    }
}

/// The shares of a polytope's channels, from the fuel in each.
fn vertex_shares(vertices: &[Input], fuels: impl Iterator<Item = (usize, f64)>) -> Shares {
    let share = |(channel, fuel): (usize, f64)| ChannelShare { channel, direction: vertices[channel].clone(), fuel };
    fuels.filter(|&(_, fuel)| fuel > 0.0).map(share).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chebyshev::series;
    use crate::dense::dot;

    fn every_gauge(vector: &mut impl FnMut() -> Vec<f64>) -> Vec<Arc<dyn Gauge>> {
        let mut choices = [1.0, 1.01, 1.5, 2.0, 3.0, 8.0, 300.0, f64::INFINITY].map(GaugeChoice::Norm).to_vec();
        choices.extend([2, 5].map(|count| GaugeChoice::Thrusters((0..count).map(|_| vector()).collect())));
        choices.iter().map(|choice| choice.build(3, "cost").unwrap()).collect()
    }

    #[test]
    fn every_gauge_obeys_the_identities_of_duality() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut vector = || -> Vec<f64> { (0..3).map(|_| random.f64() * 2.0 - 1.0).collect() };
        for gauge in every_gauge(&mut vector) {
            let is_norm = gauge.thrusters() == 0;
            for _ in 0..50 {
                let (primer, other) = (vector(), vector());
                let sum: Vec<f64> = primer.iter().zip(&other).map(|(a, b)| a + b).collect();
                let tripled: Vec<f64> = primer.iter().map(|v| 3.0 * v).collect();
                assert!(gauge.dual(&sum) <= gauge.dual(&primer) + gauge.dual(&other) + 1e-14);
                assert!((gauge.dual(&tripled) - 3.0 * gauge.dual(&primer)).abs() < 1e-14);
                assert!(gauge.dual(&primer) <= gauge.dual_bound(&dense::absolute(&primer)) + 1e-14);
                assert!(!is_norm || dot(&primer, &other) <= gauge.fuel(&other, &[]) * gauge.dual(&primer) + 1e-14);
                for channel in 0..gauge.channels() {
                    let direction = gauge.direction(channel, &primer);
                    assert!((dot(&direction, &primer) - gauge.gain(channel, &primer)).abs() < 1e-13);
                    assert!(!is_norm || (gauge.fuel(&direction, &[]) - 1.0).abs() < 1e-14);
                    let projected = gauge.projector().map_or(direction[..].into(), |p| dense::apply(p, &direction));
                    assert!(dense::max_abs(&dense::difference(&projected, &direction)) < 1e-14);
                }
            }
        }
    }

    #[test]
    fn the_channels_of_an_impulse_add_up_to_it_and_to_its_fuel() {
        let mut random = fastrand::Rng::with_seed(4);
        let mut vector = || -> Vec<f64> { (0..3).map(|_| random.f64() * 2.0 - 1.0).collect() };
        for gauge in every_gauge(&mut vector) {
            let firings: Vec<f64> = (0..gauge.thrusters()).map(|_| vector()[0].abs()).collect();
            let u = if firings.is_empty() { vector() } else { gauge.input_of(&firings).into_vec() };
            let (mut rest, mut fuel) = (u.clone(), 0.0);
            for share in gauge.decompose(&u, &firings) {
                dense::add_scaled(&mut rest, -share.fuel * gauge.strength(), &share.direction);
                fuel += share.fuel;
            }
            assert!(dense::max_abs(&rest) < 1e-14 && (fuel - gauge.fuel(&u, &firings)).abs() < 1e-14, "{gauge:?}");
        }
    }

    #[test]
    fn the_peak_of_the_dual_norm_is_that_of_a_dense_search() {
        let mut random = fastrand::Rng::with_seed(5);
        let mut vector = || -> Vec<f64> { (0..3).map(|_| random.f64() * 2.0 - 1.0).collect() };
        for gauge in every_gauge(&mut vector) {
            let primer: Vec<Series> = (0..3).map(|_| series::padded(&[vector(), vector()].concat())).collect();
            let at = |k: i32| gauge.dual(&values_at(&primer, &series::basis(f64::from(k) / 2e4)));
            let sampled = (-20_000..=20_000).map(at).fold(0.0, f64::max);
            let proved = gauge.peaks(&primer, 0.0, Some(1e-10), |_| ());
            assert!(proved >= sampled - 1e-14 && proved < sampled + 1e-6, "{gauge:?}");
        }
    }
}
