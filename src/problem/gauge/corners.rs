//! Norm inf, whose unit ball is a cube.

use super::axes::Axes;
use super::{Gauge, Input, Shares, UnitBall, vertex_shares};
use crate::chebyshev::Series;
use crate::chebyshev::extrema::largest_magnitude;
use crate::error::{Result, require};
use crate::{dense, limits};

/// Bit j of a channel's number is set where its corner is negative on axis j.
#[derive(Debug)]
pub struct Corners {
    vertices: Vec<Input>,
    /// Its facets face the vertices of norm 1.
    dual: Axes,
}

impl Corners {
    pub fn new(inputs: usize, place: &str) -> Result<Self> {
        let most = limits::INF_NORM_INPUTS;
        require!(inputs <= most, place, "norm inf is limited to {most} inputs", "use another norm");
        let corner = |channel: usize| (0..inputs).map(|j| if channel >> j & 1 == 0 { 1.0 } else { -1.0 }).collect();
        Ok(Self { vertices: (0..1 << inputs).map(corner).collect(), dual: Axes::new(inputs) })
    }
}

impl Gauge for Corners {
    fn unit_ball(&self) -> UnitBall<'_> {
        UnitBall::Polytope(&self.vertices)
    }

    fn fuel(&self, u: &[f64], _firings: &[f64]) -> f64 {
        dense::max_abs(u)
    }

    /// As a threshold rises from -|u| to |u|, the signs of u - threshold visit the corners whose mean is u.
    fn decompose(&self, u: &[f64], _firings: &[f64]) -> Shares {
        let size = dense::max_abs(u);
        let mut thresholds: dense::Vector = u.iter().copied().chain([-size, size]).collect();
        thresholds.sort_by(f64::total_cmp);
        let corner = |threshold: f64| u.iter().enumerate().map(|(j, &v)| usize::from(v <= threshold) << j).sum();
        vertex_shares(&self.vertices, thresholds.windows(2).map(|pair| (corner(pair[0]), (pair[1] - pair[0]) / 2.0)))
    }

    fn dual_bound(&self, sizes: &[f64]) -> f64 {
        sizes.iter().sum()
    }

    fn peak_thrust(&self, u: &[Series], _firings: &[Series], floor: f64) -> f64 {
        largest_magnitude(u, floor)
    }

    fn facets(&self) -> &[Input] {
        (&self.dual as &dyn Gauge).vertices()
    }

    fn shares_limit(&self) -> bool {
        true
    }
}
