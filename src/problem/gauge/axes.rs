//! Norm 1: a pair of thrusters on each axis.

use super::{Gauge, Input, Shares, UnitBall, vertex_shares};
use crate::chebyshev::Series;
use crate::chebyshev::extrema::largest_magnitude;
use crate::dense;

/// Channel 2 j pushes along axis j, and channel 2 j + 1 against it.
#[derive(Debug)]
pub struct Axes(Vec<Input>);

impl Axes {
    pub fn new(inputs: usize) -> Self {
        let vertex = |channel: usize| {
            let sign = if channel.is_multiple_of(2) { 1.0 } else { -1.0 };
            (0..inputs).map(|j| if j == channel / 2 { sign } else { 0.0 }).collect()
        };
        Self((0..2 * inputs).map(vertex).collect())
    }
}

impl Gauge for Axes {
    fn unit_ball(&self) -> UnitBall<'_> {
        UnitBall::Polytope(&self.0)
    }

    fn fuel(&self, u: &[f64], _firings: &[f64]) -> f64 {
        u.iter().map(|entry| entry.abs()).sum()
    }

    fn decompose(&self, u: &[f64], _firings: &[f64]) -> Shares {
        vertex_shares(&self.0, u.iter().enumerate().map(|(j, entry)| (2 * j + usize::from(*entry < 0.0), entry.abs())))
    }

    fn dual_bound(&self, sizes: &[f64]) -> f64 {
        dense::max_abs(sizes)
    }

    fn peak_thrust(&self, u: &[Series], _firings: &[Series], floor: f64) -> f64 {
        largest_magnitude(u, floor)
    }

    fn delta_v(&self, u: &[f64], firings: &[f64]) -> f64 {
        self.fuel(u, firings)
    }
}
