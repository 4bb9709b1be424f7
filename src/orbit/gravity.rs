//! The pull of a point mass and of an equatorial bulge, with their gradients.

use std::array::from_fn;

use super::elements::Orbit;
use super::frame::Vector;
use crate::chebyshev::fit::FULL_ACCURACY;
use crate::chebyshev::nonlinear_ode::Propagator;
use crate::chebyshev::series::{POINTS, Series};
use crate::chebyshev::{Failure, Piece};
use crate::dense;
use crate::problem::equations::Cartesian;

#[inline(always)]
fn dot(a: &Vector, b: &Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// Three entries of a state, from the `first` on, at one node.
#[inline(always)]
pub fn vector_at(values: &[Series], first: usize, node: usize) -> Vector {
    [values[first][node], values[first + 1][node], values[first + 2][node]]
}

#[inline(always)]
pub fn add_at(values: &mut [Series], first: usize, node: usize, vector: Vector) {
    (0..3).for_each(|i| values[first + i][node] += vector[i]);
}

#[inline(always)]
pub fn pull(mass: f64, place: &Vector) -> Vector {
    let square = dot(place, place);
    let strength = -mass / (square * square.sqrt());
    from_fn(|i| strength * place[i])
}

/// The change in that pull between `place` and `place` + `offset`, free of cancellation (Encke).
#[inline(always)]
pub fn tide(mass: f64, place: &Vector, offset: &Vector) -> Vector {
    let square = dot(place, place);
    let growth = (2.0 * dot(place, offset) + dot(offset, offset)) / square;
    let cube = (1.0 + growth) * (1.0 + growth).sqrt();
    let loss = growth * (3.0 + growth * (3.0 + growth)) / (cube * (1.0 + cube));
    let strength = mass / (square * square.sqrt());
    from_fn(|i| strength * (loss * (place[i] + offset[i]) - offset[i]))
}

/// The gradient of that pull, times a vector.
pub fn pull_gradient(mass: f64, place: &Vector, along: &Vector) -> Vector {
    let square = dot(place, place);
    let (strength, outward) = (mass / (square * square.sqrt()), 3.0 * dot(place, along) / square);
    from_fn(|i| strength * (outward * place[i] - along[i]))
}

/// The gravity of one body, whose pole is the z axis.
#[derive(Debug, Clone, Copy)]
pub struct Gravity {
    pub mu: f64,
    /// 3/2 J2 mu R^2, or zero.
    pub bulge: f64,
}

impl Gravity {
    pub fn of(orbit: &Orbit, has_j2: bool) -> Self {
        Self { mu: orbit.mu, bulge: if has_j2 { 1.5 * orbit.j2 * orbit.mu * orbit.body_radius.powi(2) } else { 0.0 } }
    }

    /// The part that J2 makes.
    #[inline(always)]
    pub fn oblateness(&self, place: &Vector) -> Vector {
        let over = 1.0 / dot(place, place);
        let (strength, polar) = (self.bulge * over * over * over.sqrt(), 5.0 * place[2] * place[2] * over);
        from_fn(|i| strength * place[i] * (polar - if i == 2 { 3.0 } else { 1.0 }))
    }

    /// The gradient of that part, times a vector.
    pub fn oblateness_gradient(&self, place: &Vector, along: &Vector) -> Vector {
        let over = 1.0 / dot(place, place);
        let (strength, polar) = (self.bulge * over * over * over.sqrt(), 5.0 * place[2] * place[2] * over);
        let growth = dot(place, along) * over;
        let of_polar = 10.0 * place[2] * along[2] * over - 2.0 * polar * growth;
        from_fn(|i| {
            let factor = polar - if i == 2 { 3.0 } else { 1.0 };
            strength * ((along[i] - 5.0 * growth * place[i]) * factor + place[i] * of_polar)
        })
    }

    /// The gradient of the whole, times a vector.
    pub fn gradient(&self, place: &Vector, along: &Vector) -> Vector {
        let (point, bulge) = (pull_gradient(self.mu, place, along), self.oblateness_gradient(place, along));
        from_fn(|i| point[i] + bulge[i])
    }

    /// Where one craft is after a `duration` under an acceleration that `thrust` gives for its state. The pieces of its
    /// path go to `keep`, with times from zero.
    pub fn fly(
        &self,
        state: Cartesian,
        duration: f64,
        thrust: impl Fn(&Cartesian) -> Vector,
        keep: &mut impl FnMut(Piece),
    ) -> Result<Cartesian, Failure> {
        let radius = dense::length(&state[..3]);
        let speed = (self.mu / radius).sqrt();
        let (scales, step) = ([[radius; 3], [speed; 3]].concat(), radius / speed);
        let mut propagator = Propagator { time: 0.0, state: state.to_vec(), scales, accuracy: FULL_ACCURACY, step };
        let rates = |values: &[Series], rates: &mut [Series]| {
            for node in 0..POINTS {
                let place = vector_at(values, 0, node);
                let parts = [pull(self.mu, &place), self.oblateness(&place), thrust(&from_fn(|i| values[i][node]))];
                parts.into_iter().for_each(|part| add_at(rates, 3, node, part));
            }
        };
        propagator.advance(duration, |_, _| rates, keep)?;
        Ok(from_fn(|i| propagator.state[i]))
    }

    /// The same with no thrust, forward or backward in time.
    pub fn coast(&self, state: Cartesian, duration: f64) -> Result<Cartesian, Failure> {
        let mirrored = |state: Cartesian| from_fn(|i| if i < 3 { state[i] } else { duration.signum() * state[i] });
        self.fly(mirrored(state), duration.abs(), |_| [0.0; 3], &mut |_| ()).map(mirrored)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_is_that_of_the_pull() {
        let (gravity, place, along) = (Gravity { mu: 2.0, bulge: 0.7 }, [0.9, -0.5, 0.6], [0.3, 0.8, -0.4]);
        let whole = |step: f64| {
            let there = from_fn(|i| place[i] + step * along[i]);
            from_fn::<_, 3, _>(|i| pull(gravity.mu, &there)[i] + gravity.oblateness(&there)[i])
        };
        for (i, entry) in gravity.gradient(&place, &along).into_iter().enumerate() {
            assert!((entry - (whole(1e-6)[i] - whole(-1e-6)[i]) / 2e-6).abs() < 1e-8);
        }
    }
}
