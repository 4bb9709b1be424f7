//! The full equations of the model `keplerian`: two craft about one body, with or without its J2.
//!
//! The pair is inertial. With w the angular velocity of the target's RTN axes, the local position p obeys
//!
//!   p'' = g(chaser) - g(target) - 2 w x p' - w' x p - w x (w x p).
//!
//! Only the first term is not linear in p. Under J2 the axes also roll about R, as the orbit's plane is pulled round.

use std::array::from_fn;

use super::eclipse::eclipses;
use super::elements::Orbit;
use super::equinoctial;
use super::frame::{Axes, Vector, cross, position, rtn_axes};
use super::gravity::{Gravity, add_at, pull, tide, vector_at};
use crate::chebyshev::series::{POINTS, Series};
use crate::dense::{self, dot, vectorised};
use crate::error::Result;
use crate::problem::date::{DAY, Date};
use crate::problem::equations::{Cartesian, Expansion, FullEquations, Pair, Scales, Surface, chaser, pair_of};
use crate::problem::function::too_many_pieces;
use crate::problem::mission::Mission;

/// The J2 terms of the two craft are subtracted as they are, so their rounding is that of this share of the orbit.
const OFFSET_OF_J2_ROUNDING: f64 = 2e-3;

#[derive(Debug, Clone)]
pub struct TwoBody {
    /// The target's osculating orbit at the origin of time.
    orbit: Orbit,
    axes: Axes,
    gravity: Gravity,
    min_altitude: Option<f64>,
}

/// The target's RTN axes, and their angular velocity in those axes.
struct TurningFrame {
    axes: [Vector; 3],
    spin: Vector,
}

impl TurningFrame {
    fn resolved(&self, inertial: &[f64]) -> Vector {
        self.axes.map(|axis| dot(&axis, &inertial[..3]))
    }
}

impl TwoBody {
    pub fn new(orbit: Orbit, axes: Axes, has_j2: bool, mission: &Mission) -> Self {
        Self { orbit, axes, gravity: Gravity::of(&orbit, has_j2), min_altitude: mission.min_altitude }
    }

    fn has_j2(&self) -> bool {
        self.gravity.bulge != 0.0
    }

    fn frame(&self, pair: &Pair) -> TurningFrame {
        let (axes, radius) = (rtn_axes(pair), dense::length(&pair[..3]));
        let speed = dot(&axes[1], &pair[3..6]);
        let roll = if self.has_j2() { dot(&axes[2], &self.gravity.oblateness(&position(pair))) / speed } else { 0.0 };
        TurningFrame { axes, spin: [roll, 0.0, speed / radius] }
    }

    /// The rate of the frame's spin, which is (r a_N / h, 0, h / r^2) for a disturbing acceleration a.
    fn spin_up(&self, pair: &Pair, frame: &TurningFrame) -> Vector {
        let (place, velocity, [roll, _, turn]) = (position(pair), position(&pair[3..]), frame.spin);
        let (radius, [climb, speed, _]) = (dense::length(&place), frame.resolved(&velocity));
        let along = frame.resolved(&self.gravity.oblateness(&place))[1];
        let normal_rate = frame.resolved(&self.gravity.oblateness_gradient(&place, &velocity))[2] - roll * along;
        [normal_rate / speed + roll * (climb / radius - along / speed), 0.0, (along - 2.0 * turn * climb) / radius]
    }

    /// The chaser's gravity less the target's.
    #[inline(always)]
    fn relative_gravity<const J2: bool>(&self, place: &Vector, offset: &Vector) -> Vector {
        let tide = tide(self.gravity.mu, place, offset);
        if !J2 {
            return tide;
        }
        let (there, here) =
            (self.gravity.oblateness(&from_fn(|i| place[i] + offset[i])), self.gravity.oblateness(place));
        from_fn(|i| tide[i] + (there[i] - here[i]))
    }

    #[inline(always)]
    fn accelerate_with<const J2: bool>(&self, pair: &[Series; 12], rates: &mut [Series; 12]) {
        for node in 0..POINTS {
            let (place, offset) = (vector_at(pair, 0, node), vector_at(pair, 6, node));
            add_at(rates, 3, node, pull(self.gravity.mu, &place));
            if J2 {
                add_at(rates, 3, node, self.gravity.oblateness(&place));
            }
            add_at(rates, 9, node, self.relative_gravity::<J2>(&place, &offset));
        }
    }

    /// The user's state, after the inertial change from a `pair` to it has passed through `map`.
    fn remapped(
        &self,
        pair: &Pair,
        state: &[f64],
        map: impl Fn(&Cartesian, &Cartesian) -> Option<Cartesian>,
    ) -> Option<Vec<f64>> {
        let mut offset = map(&chaser(pair), &self.embed(pair, &dense::difference(state, &self.local(pair))))?;
        dense::add_scaled(&mut offset, 1.0, &pair[6..]);
        Some(self.local(&pair_of(pair, &offset)))
    }
}

impl FullEquations for TwoBody {
    fn name(&self) -> &'static str {
        if self.has_j2() { "two-body with J2" } else { "two-body" }
    }

    fn scales(&self) -> Scales {
        Scales {
            length: 1.0,
            orbit: self.orbit.semi_major_axis,
            radian: 1.0 / self.orbit.mean_motion(),
            leg: self.orbit.period(),
            least_offset: if self.has_j2() { OFFSET_OF_J2_ROUNDING } else { 0.0 },
        }
    }

    fn target(&self, time: f64) -> Result<Cartesian> {
        if !self.has_j2() {
            return Ok(self.orbit.inertial_state(time));
        }
        self.gravity.coast(self.orbit.inertial_state(0.0), time).map_err(|_| too_many_pieces("time.start"))
    }

    fn accelerate(&self, pair: &[Series], rates: &mut [Series]) {
        let (Ok(pair), Ok(rates)) = (pair.try_into(), rates.try_into()) else { return };
        vectorised(
            #[inline(always)]
            || match self.has_j2() {
                true => self.accelerate_with::<true>(pair, rates),
                false => self.accelerate_with::<false>(pair, rates),
            },
        );
    }

    fn local(&self, pair: &Pair) -> Vec<f64> {
        let frame = self.frame(pair);
        let (place, mut velocity) = (frame.resolved(&pair[6..]), frame.resolved(&pair[9..]));
        dense::add_scaled(&mut velocity, -1.0, &cross(&frame.spin, &place));
        self.axes.select([place, velocity].as_flattened())
    }

    fn embed(&self, pair: &Pair, change: &[f64]) -> Cartesian {
        let (TurningFrame { axes, spin }, mut rtn) = (self.frame(pair), self.axes.to_rtn(change));
        let carried = cross(&spin, &rtn);
        dense::add_scaled(&mut rtn[3..], 1.0, &carried);
        from_fn(|i| (0..3).map(|k| axes[k][i % 3] * rtn[i - i % 3 + k]).sum())
    }

    fn expansion(&self, pair: &Pair) -> Expansion {
        let (frame, there) = (self.frame(pair), position(&chaser(pair)));
        let (spin, spin_up) = (frame.spin, self.spin_up(pair, &frame));
        let gradient = frame.axes.map(|axis| frame.resolved(&self.gravity.gradient(&there, &axis)));
        let mut rtn = [[0.0; 6]; 6];
        for k in 0..3 {
            let unit: Vector = from_fn(|i| f64::from(i == k));
            let (turned, euler) = (cross(&spin, &unit), cross(&spin_up, &unit));
            let centripetal = cross(&spin, &turned);
            rtn[k][3 + k] = 1.0;
            for i in 0..3 {
                (rtn[3 + i][k], rtn[3 + i][3 + k]) = (gradient[k][i] - euler[i] - centripetal[i], -2.0 * turned[i]);
            }
        }
        // The terms of the frame are linear, and would only cancel. So the remainder is gravity's, and what the states
        // that the user's motion leaves out do to the others.
        let (place, mut velocity) = (frame.resolved(&pair[6..]), frame.resolved(&pair[9..]));
        dense::add_scaled(&mut velocity, -1.0, &cross(&spin, &place));
        let whole = [place, velocity].concat();
        let left_out = dense::difference(&whole, &self.axes.to_rtn(&self.axes.select(&whole)));
        let gravity = frame.resolved(&self.relative_gravity::<true>(&position(pair), &position(&pair[6..])));
        let mut remainder = dense::apply(rtn.as_flattened(), &left_out);
        (0..3).for_each(|i| remainder[3 + i] += gravity[i] - dot(&gradient[i], &place));
        Expansion { matrix: self.axes.select_matrix(&rtn).collect(), remainder: self.axes.select(&remainder) }
    }

    fn surface(&self) -> Option<Surface> {
        let min_altitude = self.min_altitude.unwrap_or(self.orbit.default_min_altitude());
        Some(Surface { radius: self.orbit.surface_radius(), min_altitude })
    }

    fn eclipses(&self, epoch: Date, (start, end): (f64, f64)) -> Option<Result<Vec<(f64, f64)>>> {
        let days = epoch.terrestrial_days() + start / DAY;
        self.orbit.is_around_earth().then(|| {
            let found = eclipses(&self.gravity, self.orbit.body_radius, self.target(start)?, days, end - start);
            let elapsed = |time: f64| if time < end - start { start + time } else { end };
            Ok(found
                .map_err(|_| too_many_pieces("time.end"))?
                .into_iter()
                .map(|(from, to)| (elapsed(from), elapsed(to)))
                .collect())
        })
    }

    fn straightened(&self, pair: &Pair, state: &[f64], turns: i32) -> Option<Vec<f64>> {
        self.remapped(pair, state, |base, change| equinoctial::tangent(&self.orbit, base, change, turns))
    }

    fn bent(&self, pair: &Pair, state: &[f64]) -> Option<Vec<f64>> {
        self.remapped(pair, state, |base, tangent| equinoctial::followed(&self.orbit, base, tangent))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::orbit::frame::{Frame, Motion};

    #[test]
    fn the_expansion_is_the_rate_of_two_flights_and_its_derivative() {
        let orbit = Orbit::new(8e6).eccentricity(0.1).inclination(1.0).argument_of_periapsis(0.4).mean_anomaly(0.7);
        let equations = TwoBody::new(orbit, Axes::new(Frame::CcsdsLvlh, Motion::ThreeD), true, &Mission::default());
        let (target, state) = (equations.target(0.0).unwrap(), [9e5, -2e5, 3e5, 40.0, -70.0, 90.0]);
        let rate = |state: &[f64]| {
            let pair = equations.placed(&pair_of(&target, &[0.0; 6]), state);
            let after = |time: f64| {
                let [target, chaser] =
                    [target, chaser(&pair)].map(|craft| equations.gravity.coast(craft, time).unwrap());
                equations.local(&pair_of(&target, &dense::difference(&chaser, &target)))
            };
            dense::difference(&after(0.05), &after(-0.05)).into_iter().map(|change| change / 0.1).collect::<Vec<_>>()
        };
        let Expansion { matrix, remainder } =
            equations.expansion(&equations.placed(&pair_of(&target, &[0.0; 6]), &state));
        let near: Vec<f64> = state.iter().map(|entry| 1.0001 * entry).collect();
        for state in [&state[..], &near] {
            let mut expanded = dense::apply(&matrix, state);
            dense::add_scaled(&mut expanded, 1.0, &remainder);
            assert!(dense::max_abs(&dense::difference(&expanded, &rate(state))[3..]) < 1e-8);
        }
    }
}
