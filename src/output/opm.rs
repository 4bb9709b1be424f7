//! The CCSDS Orbit Parameter Message, in its keyword form.

use std::array::from_fn;

use super::burns::{Burn, burns};
use super::ccsds::{Kind, Message, number};
use super::summary::Checks;
use crate::chebyshev::quadrature;
use crate::dense::{self, dot};
use crate::error::Result;
use crate::flight::flown::Flight;
use crate::flight::world::pair;
use crate::orbit::elements::Elements;
use crate::orbit::frame::{Vector, rtn_axes};
use crate::problem::equations::chaser;
use crate::solver::plan::Plan;

/// An arc is written as manoeuvres of constant thrust. It is cut until the thrust changes by this share in each.
const STEADY: f64 = 5e-3;
const MOST_PARTS: f64 = 200.0;

const FINITE_BURNS: &str =
    "During a burn of some duration the acceleration is constant in RTN, and those axes turn with the chaser.";

impl Message<'_> {
    fn put_number(&mut self, key: &str, value: f64, unit: &str) {
        self.put(key, format!("{} {unit}", number(value)).trim_end());
    }

    /// They are optional, but they are the only place for GM.
    fn put_elements(&mut self, elements: Elements) {
        let degrees = |angle: f64| angle.to_degrees().rem_euclid(360.0) % 360.0;
        self.put_number("SEMI_MAJOR_AXIS", elements.semi_major_axis / 1e3, "[km]");
        self.put_number("ECCENTRICITY", elements.eccentricity, "");
        self.put_number("INCLINATION", elements.inclination.to_degrees(), "[deg]");
        self.put_number("RA_OF_ASC_NODE", degrees(elements.raan), "[deg]");
        self.put_number("ARG_OF_PERICENTER", degrees(elements.argument_of_periapsis), "[deg]");
        self.put_number("TRUE_ANOMALY", degrees(elements.true_anomaly), "[deg]");
        self.put_number("GM", elements.mu / 1e9, "[km**3/s**2]");
    }
}

impl Plan {
    /// The plan as a CCSDS OPM: the chaser's state in EME2000 before any burn, and the burns in the chaser's own RTN
    /// axes along its nonlinear flight. The problem needs an orbit, an epoch, a mass and an `isp`.
    pub fn to_opm(&self) -> Result<String> {
        self.opm(&None)
    }

    pub(crate) fn opm(&self, checks: &Checks) -> Result<String> {
        let (problem, mut message, start) =
            (self.problem(), Message::new(self, Kind::Opm, checks)?, self.problem.elapsed().0);
        message.put_metadata();
        message.put("EPOCH", &message.date(start));
        let state = chaser(&pair(&message.flight.trajectory.before(start).state));
        for (i, key) in ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"].into_iter().enumerate() {
            message.put_number(key, state[i] / 1e3, if i < 3 { "[km]" } else { "[km/s]" });
        }
        if let Some(orbit) = message.orbit.osculating(&state) {
            message.put_elements(orbit.elements());
        }
        message.put_number("MASS", problem.mass().unwrap_or_default(), "[kg]");
        if !self.arcs().is_empty() {
            message.comment(FINITE_BURNS);
        }
        for burn in burns(self) {
            let parts = manoeuvres(&burn, &message.flight);
            let total: f64 = parts.iter().map(|part| dense::length(&part.2)).sum();
            for (start, duration, change) in parts.into_iter().filter(|part| part.2 != [0.0; 3]) {
                message.put("MAN_EPOCH_IGNITION", &message.date(start - problem.origin()));
                message.put_number("MAN_DURATION", duration, "[s]");
                let propellant = burn.propellant.unwrap_or(0.0) * dense::length(&change) / total;
                message.put_number("MAN_DELTA_MASS", -propellant, "[kg]");
                message.put("MAN_REF_FRAME", "RTN");
                (0..3).for_each(|k| message.put_number(&format!("MAN_DV_{}", k + 1), change[k] / 1e3, "[km/s]"));
            }
        }
        Ok(message.text)
    }
}

/// The start, the duration and the change of velocity, in the chaser's RTN axes, of each part of a burn.
fn manoeuvres(burn: &Burn, flight: &Flight) -> Vec<(f64, f64, Vector)> {
    let in_own_axes = |time: f64, u: &[f64]| {
        let pair = pair(&flight.trajectory.before(time - flight.world.problem.origin()).state);
        rtn_axes(&chaser(&pair)).map(|axis| dot(&axis, &flight.world.kick(&pair, u)[3..]))
    };
    let Some(arc) = burn.arc else { return vec![(burn.start, 0.0, in_own_axes(burn.start, &burn.u))] };
    let thrust = |share: f64| {
        let time = arc.start + share * (arc.end - arc.start);
        in_own_axes(time, &arc.u(time))
    };
    let samples: Vec<Vector> = (0..=32).map(|k| thrust(f64::from(k) / 32.0)).collect();
    let variation: f64 = samples.windows(2).map(|pair| dense::length(&dense::difference(&pair[0], &pair[1]))).sum();
    let size = dense::max_abs(samples.as_flattened());
    let count = (variation / (STEADY * size)).ceil().clamp(1.0, MOST_PARTS);
    let duration = (arc.end - arc.start) / count;
    let part = |k: f64| {
        from_fn(|axis| {
            quadrature::integrate(&|x| thrust((k + (1.0 + x) / 2.0) / count)[axis], 1e3 * size) * duration / 2.0
        })
    };
    (0..count as usize).map(|k| (arc.start + k as f64 * duration, duration, part(k as f64))).collect()
}
