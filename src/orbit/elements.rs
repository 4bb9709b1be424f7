//! The orbit of the target spacecraft.

use std::f64::consts::{PI, TAU};

use serde::Serialize;

use super::kepler::{self, Anomalies};
use crate::digits::short;
use crate::error::{Result, require};
use crate::limits;
use crate::problem::function::Horizon;

const EARTH_MU: f64 = 3.986_004_418e14;
const EARTH_RADIUS: f64 = 6_378_137.0;
const EARTH_J2: f64 = 1.082_626_68e-3;

/// The target's orbit at the start, in metres, seconds and radians. The central body is the Earth unless changed.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Orbit {
    pub(crate) semi_major_axis: f64,
    pub(crate) eccentricity: f64,
    pub(crate) inclination: f64,
    raan: f64,
    pub(crate) argument_of_periapsis: f64,
    anomaly: Anomaly,
    pub(crate) mu: f64,
    pub(crate) j2: f64,
    pub(crate) body_radius: f64,
}

/// The numbers of an [`Orbit`], each named as the method that sets it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the methods of `Orbit` say what each is")]
pub struct Elements {
    pub semi_major_axis: f64,
    pub eccentricity: f64,
    pub inclination: f64,
    pub raan: f64,
    pub argument_of_periapsis: f64,
    pub true_anomaly: f64,
    pub mean_anomaly: f64,
    pub mu: f64,
    pub j2: f64,
    pub body_radius: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Anomaly {
    True(f64),
    Mean(f64),
}

impl Orbit {
    /// A circular, equatorial orbit of this radius.
    pub fn new(semi_major_axis: f64) -> Self {
        Self {
            semi_major_axis,
            eccentricity: 0.0,
            inclination: 0.0,
            raan: 0.0,
            argument_of_periapsis: 0.0,
            anomaly: Anomaly::Mean(0.0),
            mu: EARTH_MU,
            j2: EARTH_J2,
            body_radius: EARTH_RADIUS,
        }
    }

    /// From 0 up to, but not including, 1.
    pub fn eccentricity(self, eccentricity: f64) -> Self {
        Self { eccentricity, ..self }
    }

    /// From 0 to pi.
    pub fn inclination(self, inclination: f64) -> Self {
        Self { inclination, ..self }
    }

    /// The right ascension of the ascending node.
    pub fn raan(self, raan: f64) -> Self {
        Self { raan, ..self }
    }

    /// The angle from the ascending node to periapsis.
    pub fn argument_of_periapsis(self, argument_of_periapsis: f64) -> Self {
        Self { argument_of_periapsis, ..self }
    }

    /// Places the target by its true anomaly.
    pub fn true_anomaly(self, angle: f64) -> Self {
        Self { anomaly: Anomaly::True(angle), ..self }
    }

    /// Places the target by its mean anomaly.
    pub fn mean_anomaly(self, angle: f64) -> Self {
        Self { anomaly: Anomaly::Mean(angle), ..self }
    }

    /// The gravitational parameter of the central body.
    pub fn mu(self, mu: f64) -> Self {
        Self { mu, ..self }
    }

    /// The oblateness coefficient of the central body.
    pub fn j2(self, j2: f64) -> Self {
        Self { j2, ..self }
    }

    /// The equatorial radius of the central body.
    pub fn body_radius(self, body_radius: f64) -> Self {
        Self { body_radius, ..self }
    }

    /// What has been set, and the other anomaly too.
    pub fn elements(&self) -> Elements {
        let Self {
            semi_major_axis,
            eccentricity,
            inclination,
            raan,
            argument_of_periapsis,
            anomaly,
            mu,
            j2,
            body_radius,
        } = *self;
        let (true_anomaly, mean_anomaly) = match anomaly {
            Anomaly::True(angle) => (angle, self.first_mean_anomaly()),
            Anomaly::Mean(angle) => (kepler::true_anomaly(angle, eccentricity), angle),
        };
        Elements {
            semi_major_axis,
            eccentricity,
            inclination,
            raan,
            argument_of_periapsis,
            true_anomaly,
            mean_anomaly,
            mu,
            j2,
            body_radius,
        }
    }

    /// The Keplerian period.
    pub fn period(&self) -> f64 {
        TAU / self.mean_motion()
    }

    pub(crate) fn mean_motion(&self) -> f64 {
        (self.mu / self.semi_major_axis.powi(3)).sqrt()
    }

    /// sqrt(1 - e^2)
    pub(crate) fn eta(&self) -> f64 {
        ((1.0 - self.eccentricity) * (1.0 + self.eccentricity)).sqrt()
    }

    /// In [-pi, pi].
    pub(crate) fn first_mean_anomaly(&self) -> f64 {
        match self.anomaly {
            Anomaly::True(angle) => kepler::mean_anomaly(angle, self.eccentricity),
            Anomaly::Mean(angle) => kepler::wrapped(angle),
        }
    }

    pub(crate) fn is_around_earth(&self) -> bool {
        (self.mu / EARTH_MU - 1.0).abs() < 1e-3
    }

    /// The inertial position and velocity at an elapsed time, on the unperturbed ellipse.
    pub(crate) fn inertial_state(&self, time: f64) -> [f64; 6] {
        let e = self.eccentricity;
        let Anomalies { sin: [sin], cos: [cos], rho: [rho] } =
            kepler::anomalies([self.first_mean_anomaly() + self.mean_motion() * time], e);
        let semi_latus = self.semi_major_axis * self.eta().powi(2);
        let (radius, speed) = (semi_latus / rho, (self.mu / semi_latus).sqrt());
        let turn = |angle: f64, x: f64, y: f64| (x * angle.cos() - y * angle.sin(), x * angle.sin() + y * angle.cos());
        let place = |x: f64, y: f64| {
            let (x, y) = turn(self.argument_of_periapsis, x, y);
            let (y, z) = turn(self.inclination, y, 0.0);
            let (x, y) = turn(self.raan, x, y);
            [x, y, z]
        };
        let ([x, y, z], [vx, vy, vz]) = (place(radius * cos, radius * sin), place(-speed * sin, speed * (e + cos)));
        [x, y, z, vx, vy, vz]
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (a, e) = (self.semi_major_axis, self.eccentricity);
        for (key, value) in [("semi_major_axis", a), ("mu", self.mu), ("body_radius", self.body_radius)] {
            require!(
                (1e-30..1e30).contains(&value),
                format!("dynamics.{key}"),
                "{value} is not a positive number of a usable size",
                "give a value from 1e-30 to 1e30"
            );
        }
        require!(
            (0.0..1.0).contains(&e),
            "dynamics.eccentricity",
            "an eccentricity of {e} gives no ellipse",
            "give at least 0 and less than 1"
        );
        let (Anomaly::True(anomaly) | Anomaly::Mean(anomaly)) = self.anomaly;
        for (key, angle) in
            [("raan", self.raan), ("argument_of_periapsis", self.argument_of_periapsis), ("true_anomaly", anomaly)]
        {
            require!(angle.is_finite(), format!("dynamics.{key}"), "the angle is not finite", "give a finite angle");
        }
        require!(
            (0.0..=PI).contains(&self.inclination),
            "dynamics.inclination",
            "the inclination is not from 0 to 180 deg",
            "check the value and its unit"
        );
        require!(
            self.j2.abs() < 0.1,
            "dynamics.j2",
            "J2 is not a small number",
            "give the unnormalised coefficient: the Earth's is 1.08262668e-3"
        );
        let (perigee, given) = (short(a * (1.0 - e) / 1e3), short(a));
        require!(
            !self.is_around_earth() || a * (1.0 - e) >= self.body_radius,
            "dynamics.semi_major_axis",
            "the perigee is {perigee} km from the centre of the Earth, under its surface",
            "were kilometres meant, as in \"{given} km\"? Bare numbers are metres, and the axis is counted from the centre"
        );
        Ok(())
    }

    pub(crate) fn check_on(&self, horizon: &Horizon) -> Result<()> {
        self.check()?;
        let (orbits, most) = ((horizon.end - horizon.start) / self.period(), limits::ORBITS);
        let count = short(orbits);
        require!(
            orbits <= most,
            "time.end",
            "the horizon is {count} orbits, past the limit of {most}",
            "shorten it, or check its unit"
        );
        Ok(())
    }
}
