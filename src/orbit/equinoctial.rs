//! The straight way from one orbit to another: a line in equinoctial elements.
//!
//! Burns change the mean motion, the mean longitude and the vectors of eccentricity and inclination almost linearly,
//! however far the craft then drifts round the body. So a change of position and velocity that linearised equations
//! predict is best read as a change of those. The elements are taken in the plane of the first orbit, where they have
//! no singular point nearby.

use std::array::from_fn;
use std::f64::consts::TAU;

use super::elements::Orbit;
use super::frame::{Vector, rtn_axes};
use super::kepler::wrapped;
use crate::dense::{self, dot};
use crate::problem::equations::Cartesian;

/// Derivatives are central differences over this share of the orbit, which balances their two errors.
const STEP: f64 = 1e-5;
/// The place of the mean longitude among the elements.
const LONGITUDE: usize = 1;

type Elements = [f64; 6];

/// Elements about a base state. The mean motion is in units of the `body`'s own orbit.
struct Chart<'a> {
    body: &'a Orbit,
    axes: [Vector; 3],
}

impl Chart<'_> {
    fn elements(&self, state: &Cartesian) -> Option<Elements> {
        let orbit = self.body.osculating(&from_fn(|i| dot(&self.axes[i % 3], &state[i - i % 3..][..3])))?;
        let (periapsis, tilt) = (orbit.raan + orbit.argument_of_periapsis, (orbit.inclination / 2.0).tan());
        Some([
            orbit.mean_motion() / self.body.mean_motion(),
            periapsis + orbit.first_mean_anomaly(),
            orbit.eccentricity * periapsis.cos(),
            orbit.eccentricity * periapsis.sin(),
            tilt * orbit.raan.cos(),
            tilt * orbit.raan.sin(),
        ])
    }

    /// The state at `elements` plus a `share` of a `change`.
    fn state(&self, elements: &Elements, share: f64, change: &Elements) -> Option<Cartesian> {
        let [motion, longitude, ex, ey, ix, iy] = from_fn(|i| elements[i] + share * change[i]);
        let (periapsis, raan) = (ey.atan2(ex), iy.atan2(ix));
        let orbit = self
            .body
            .with_size(self.body.semi_major_axis * motion.powf(-2.0 / 3.0))
            .eccentricity(Some(ex.hypot(ey)).filter(|&e| e < 1.0 && motion > 0.0)?)
            .inclination(2.0 * ix.hypot(iy).atan())
            .raan(raan)
            .argument_of_periapsis(periapsis - raan)
            .mean_anomaly(longitude - periapsis);
        let turned = orbit.inertial_state(0.0);
        Some(from_fn(|i| (0..3).map(|k| self.axes[k][i % 3] * turned[i - i % 3 + k]).sum()))
    }

    /// The change of the elements between two states along a line.
    fn change(&self, base: &Cartesian, along: &Cartesian, from: f64, to: f64) -> Option<Elements> {
        let [first, last] = [from, to].map(|share| self.elements(&from_fn(|i| base[i] + share * along[i])));
        let (first, last) = first.zip(last)?;
        Some(from_fn(|i| if i == LONGITUDE { wrapped(last[i] - first[i]) } else { last[i] - first[i] }))
    }
}

/// The tangent, at a `base` state, of the way to `base` + `change` that makes so many more `turns`. None if either is
/// on no ellipse.
pub fn tangent(body: &Orbit, base: &Cartesian, change: &Cartesian, turns: i32) -> Option<Cartesian> {
    let chart = Chart { body, axes: rtn_axes(base) };
    let (elements, mut way) = (chart.elements(base)?, chart.change(base, change, 0.0, 1.0)?);
    way[LONGITUDE] += TAU * f64::from(turns);
    let step = STEP / dense::length(&way).max(f64::EPSILON);
    let (ahead, behind) = (chart.state(&elements, step, &way)?, chart.state(&elements, -step, &way)?);
    Some(from_fn(|i| (ahead[i] - behind[i]) / (2.0 * step)))
}

/// The inverse: the change of a `base` state at the end of the way that has this `tangent`.
pub fn followed(body: &Orbit, base: &Cartesian, tangent: &Cartesian) -> Option<Cartesian> {
    let chart = Chart { body, axes: rtn_axes(base) };
    let share = |part: std::ops::Range<usize>| dense::length(&tangent[part.clone()]) / dense::length(&base[part]);
    let step = STEP / (share(0..3) + share(3..6)).max(f64::EPSILON);
    let (elements, way) = (chart.elements(base)?, chart.change(base, tangent, -step, step)?);
    let (there, here) = (chart.state(&elements, 0.5 / step, &way)?, chart.state(&elements, 0.0, &way)?);
    Some(from_fn(|i| there[i] - here[i]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_way_round_an_orbit_is_along_the_velocity_and_leads_back() {
        let orbit = Orbit::new(2e7).eccentricity(0.6).inclination(3.0).raan(1.0).mean_anomaly(2.5);
        let (base, lead) = (orbit.inertial_state(0.0), 0.4 * orbit.period());
        let change: Cartesian = from_fn(|i| orbit.inertial_state(lead)[i] - base[i]);
        let found = tangent(&orbit, &base, &change, -1).unwrap();
        assert!((0..3).all(|i| (found[i] / (base[3 + i] * (lead - orbit.period())) - 1.0).abs() < 1e-8));
        assert!(dense::max_abs(&dense::difference(&followed(&orbit, &base, &found).unwrap(), &change)) < 0.5);
    }
}
