//! The full equations of the model `three-body`. The pair is synodic, with normalised lengths and the problem's times.

use std::array::from_fn;

use super::gravity::{add_at, pull_gradient, tide, vector_at};
use super::three_body::ThreeBody;
use crate::chebyshev::series::{POINTS, Series};
use crate::dense;
use crate::error::Result;
use crate::problem::equations::{Cartesian, Expansion, FullEquations, Pair, Scales, chaser};

/// Near the collinear points, two flights part by a factor e in about 0.4 radians.
const RADIANS_OF_LEG: f64 = 0.25;

impl FullEquations for ThreeBody {
    fn name(&self) -> &'static str {
        "three-body"
    }

    fn scales(&self) -> Scales {
        let (length, radian) = self.units_or_ones();
        Scales { length, orbit: 1.0, radian, leg: RADIANS_OF_LEG * radian, least_offset: 0.0 }
    }

    fn target(&self, time: f64) -> Result<Cartesian> {
        let state = self.reference_path(time.max(self.units_or_ones().1 * f64::EPSILON))?.at(time);
        Ok(from_fn(|i| state[i]))
    }

    fn accelerate(&self, pair: &[Series], rates: &mut [Series]) {
        // A libration point is unstable, and must not be left to drift off on rounding.
        if !self.is_at_point() {
            self.accelerate_reference(pair, rates);
        }
        let strength = self.units_or_ones().1.powi(-2);
        for node in 0..POINTS {
            let offset = vector_at(pair, 6, node);
            add_at(rates, 9, node, self.frame_terms(&offset, &vector_at(pair, 9, node)));
            for (mass, place) in self.bodies(&vector_at(pair, 0, node)) {
                add_at(rates, 9, node, tide(strength * mass, &place, &offset));
            }
        }
    }

    fn local(&self, pair: &Pair) -> Vec<f64> {
        pair[6..].iter().map(|entry| entry * self.units_or_ones().0).collect()
    }

    fn embed(&self, _pair: &Pair, change: &[f64]) -> Cartesian {
        from_fn(|i| change[i] / self.units_or_ones().0)
    }

    fn expansion(&self, pair: &Pair) -> Expansion {
        let ((length, radian), offset, there) = (self.units_or_ones(), from_fn(|i| pair[6 + i]), chaser(pair));
        let mut remainder = vec![0.0; 6];
        for ((mass, place), (_, chaser)) in self.bodies(pair).into_iter().zip(self.bodies(&there)) {
            let excess = dense::difference(&tide(mass, &place, &offset), &pull_gradient(mass, &chaser, &offset));
            dense::add_scaled(&mut remainder[3..], length / (radian * radian), &excess);
        }
        Expansion { matrix: self.jacobian(&there).to_vec(), remainder }
    }
}
