//! The full equations of the model `j2-roe`: two craft under J2, seen through their mean elements.

use std::array::from_fn;

use super::elements::Orbit;
use super::frame::{Axes, Frame, Motion};
use super::j2::Longitude;
use super::kepler::wrapped;
use super::two_body::TwoBody;
use crate::chebyshev::Series;
use crate::dense;
use crate::error::Result;
use crate::problem::date::Date;
use crate::problem::equations::{Cartesian, Expansion, FullEquations, Pair, Scales, Surface, chaser, pair_of};
use crate::problem::mission::Mission;

/// A drift is turned into a force by a central difference over this share of the orbit.
const STEP: f64 = 1e-4;

#[derive(Debug, Clone)]
pub struct MeanRelative {
    flight: TwoBody,
    /// The target's mean orbit as it was stated. Its size is the unit of the relative elements at all times.
    orbit: Orbit,
    longitude: Longitude,
}

impl MeanRelative {
    pub fn new(orbit: Orbit, longitude: Longitude, mission: &Mission) -> Self {
        let axes = Axes::new(Frame::Rtn, Motion::ThreeD);
        Self { flight: TwoBody::new(orbit.to_osculating(), axes, true, mission), orbit, longitude }
    }

    fn mean_orbit(&self, state: &[f64]) -> Option<Orbit> {
        self.orbit.osculating(&from_fn(|i| state[i])).map(Orbit::to_mean)
    }

    /// The f of [`Longitude`].
    fn factor(&self) -> f64 {
        if self.longitude == Longitude::Standard { 1.0 } else { self.orbit.eta() }
    }

    /// What dlambda has beside the change in the mean argument of latitude.
    fn beside_latitude(&self, target: &Orbit, chaser: &Orbit) -> f64 {
        let (f, turn) = (self.factor(), wrapped(chaser.argument_of_periapsis - target.argument_of_periapsis));
        (f - 1.0) * turn + f * wrapped(chaser.raan - target.raan) * target.inclination.cos()
    }

    /// The orbit that has a relative `state` beside another.
    fn neighbour(&self, of: &Orbit, state: &[f64]) -> Orbit {
        let (unit, mut elements) = (self.orbit.semi_major_axis, of.regular());
        let steps = [unit, 1.0, 1.0, 1.0, 1.0, 1.0 / of.inclination.sin()];
        (0..6).for_each(|i| elements[i] += steps[i] * state[i] / unit);
        elements[1] -= self.beside_latitude(of, &of.with_regular(elements));
        of.with_regular(elements)
    }
}

impl FullEquations for MeanRelative {
    fn name(&self) -> &'static str {
        self.flight.name()
    }

    fn scales(&self) -> Scales {
        self.flight.scales()
    }

    fn target(&self, time: f64) -> Result<Cartesian> {
        self.flight.target(time)
    }

    fn accelerate(&self, pair: &[Series], rates: &mut [Series]) {
        self.flight.accelerate(pair, rates);
    }

    fn local(&self, pair: &Pair) -> Vec<f64> {
        self.flight.local(pair)
    }

    fn embed(&self, pair: &Pair, change: &[f64]) -> Cartesian {
        self.flight.embed(pair, change)
    }

    fn expansion(&self, pair: &Pair) -> Expansion {
        self.flight.expansion(pair)
    }

    fn surface(&self) -> Option<Surface> {
        self.flight.surface()
    }

    fn eclipses(&self, epoch: Date, interval: (f64, f64)) -> Option<Result<Vec<(f64, f64)>>> {
        self.flight.eclipses(epoch, interval)
    }

    fn has_chart(&self) -> bool {
        true
    }

    fn state(&self, pair: &Pair) -> Vec<f64> {
        let Some((target, chaser)) = self.mean_orbit(pair).zip(self.mean_orbit(&chaser(pair))) else {
            return vec![f64::NAN; 6];
        };
        let (unit, change) = (self.orbit.semi_major_axis, dense::difference(&chaser.regular(), &target.regular()));
        vec![
            change[0],
            unit * wrapped(change[1] + self.beside_latitude(&target, &chaser)),
            unit * change[2],
            unit * change[3],
            unit * change[4],
            unit * wrapped(change[5]) * target.inclination.sin(),
        ]
    }

    fn placed(&self, pair: &Pair, state: &[f64]) -> Pair {
        let Some(target) = self.mean_orbit(pair) else { return *pair };
        let [there, here] =
            [self.neighbour(&target, state), target].map(|mean| mean.to_osculating().inertial_state(0.0));
        pair_of(pair, &dense::difference(&there, &here))
    }

    /// The drift moves the chaser's osculating elements, which differs from moving the mean ones by a share J2 of it.
    fn drift_rate(&self, pair: &Pair, drift: &[f64]) -> Cartesian {
        let size = dense::length(drift);
        let Some(orbit) = self.orbit.osculating(&chaser(pair)).filter(|_| size > 0.0) else { return [0.0; 6] };
        let time = STEP * self.orbit.semi_major_axis * self.orbit.inclination.sin() / size;
        let after = |time: f64| self.neighbour(&orbit, &from_fn::<_, 6, _>(|i| time * drift[i])).inertial_state(0.0);
        let (later, earlier) = (after(time), after(-time));
        from_fn(|i| (later[i] - earlier[i]) / (2.0 * time))
    }
}
