//! The full equations behind a model, for the models that are a linearisation of something.
//!
//! They work on a *pair*: the position and the velocity of the target, then the chaser's offset from them. Integrating
//! the offset keeps its digits however small it is. The *local* state is that offset in the model's turning axes and in
//! the user's units, so an input adds to its velocity. It is the user's state too, unless the model has a *chart*.

use std::fmt::Debug;

use super::date::Date;
use crate::chebyshev::Series;
use crate::dense;
use crate::error::Result;

/// A position and a velocity.
pub type Cartesian = [f64; 6];
pub type Pair = [f64; 12];

pub fn pair_of(target: &[f64], offset: &[f64]) -> Pair {
    std::array::from_fn(|i| if i < 6 { target[i] } else { offset[i - 6] })
}

pub fn chaser(pair: &Pair) -> Cartesian {
    std::array::from_fn(|i| pair[i] + pair[6 + i])
}

/// The pair at one node of a step.
pub fn pair_at(values: &[Series], node: usize) -> Pair {
    std::array::from_fn(|i| values[i][node])
}

#[derive(Debug, Clone, Copy)]
pub struct Scales {
    /// The user's length for a unit of the offset.
    pub length: f64,
    /// The size of the orbit, in units of the offset.
    pub orbit: f64,
    /// The time in which the motion turns one radian.
    pub radian: f64,
    /// A time in which two flights that start close together stay so.
    pub leg: f64,
    /// An offset under this share of the orbit is rounded as if it were that large.
    pub least_offset: f64,
}

/// The central body as a sphere, and how near the chaser may come to it.
#[derive(Debug, Clone, Copy)]
pub struct Surface {
    pub radius: f64,
    pub min_altitude: f64,
}

/// The rate of the local state x near a pair, to first order: `matrix` x + `remainder`.
pub struct Expansion {
    pub matrix: Vec<f64>,
    pub remainder: Vec<f64>,
}

/// All times here are elapsed times.
pub trait FullEquations: Debug + Send + Sync {
    /// Such as "two-body with J2".
    fn name(&self) -> &'static str;
    fn scales(&self) -> Scales;

    /// Where the target is.
    fn target(&self, time: f64) -> Result<Cartesian>;

    /// Adds the accelerations of a pair at the nodes of a step to the rates of its velocities.
    fn accelerate(&self, pair: &[Series], rates: &mut [Series]);

    /// It is linear in the offset.
    fn local(&self, pair: &Pair) -> Vec<f64>;

    /// The change of the offset for a change of the local state.
    fn embed(&self, pair: &Pair, change: &[f64]) -> Cartesian;

    fn expansion(&self, pair: &Pair) -> Expansion;

    /// Only where the pair is inertial, about one body.
    fn surface(&self) -> Option<Surface> {
        None
    }

    /// When the target is in the Earth's shadow, between two times. None unless it goes round the Earth.
    fn eclipses(&self, _epoch: Date, _interval: (f64, f64)) -> Option<Result<Vec<(f64, f64)>>> {
        None
    }

    /// Whether the user's state is another than the local one. The next three methods then say how.
    fn has_chart(&self) -> bool {
        false
    }

    /// The user's state. It is not finite where the chart does not reach.
    fn state(&self, pair: &Pair) -> Vec<f64> {
        self.local(pair)
    }

    /// The pair with the chaser at a state of the user's. What that state leaves out stays as it is.
    fn placed(&self, pair: &Pair, state: &[f64]) -> Pair {
        let (mut placed, change) = (*pair, self.embed(pair, &dense::difference(state, &self.local(pair))));
        dense::add_scaled(&mut placed[6..], 1.0, &change);
        placed
    }

    /// The rate of the offset for a rate of the user's state.
    fn drift_rate(&self, pair: &Pair, drift: &[f64]) -> Cartesian {
        self.embed(pair, drift)
    }

    /// Where equations that are linearised about a `pair` would have a `state`: on the tangent of the way to it. That
    /// way may go so many more `turns` round the body.
    fn straightened(&self, _pair: &Pair, state: &[f64], turns: i32) -> Option<Vec<f64>> {
        (turns == 0).then(|| state.to_vec())
    }

    /// The inverse of that: what a state of those equations stands for.
    fn bent(&self, _pair: &Pair, state: &[f64]) -> Option<Vec<f64>> {
        Some(state.to_vec())
    }
}
