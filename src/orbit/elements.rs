//! The orbit of the target spacecraft.

use std::f64::consts::{PI, TAU};

use serde::Serialize;

use super::body::{Body, Constants};
use super::frame::{cross, rtn_axes};
use super::kepler::{self, Anomalies};
use crate::dense::{self, dot};
use crate::digits::short;
use crate::error::{Error, Result, require};
use crate::limits;
use crate::problem::function::Horizon;

/// Under this the air brings a craft down within an orbit.
const EARTH_MIN_ALTITUDE: f64 = 100e3;

/// The target's orbit at the start, in metres, seconds and radians. The central body is the Earth unless changed.
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Orbit {
    pub(crate) semi_major_axis: f64,
    pub(crate) eccentricity: f64,
    pub(crate) inclination: f64,
    pub(crate) raan: f64,
    pub(crate) argument_of_periapsis: f64,
    pub(super) anomaly: Anomaly,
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
pub(super) enum Anomaly {
    True(f64),
    Mean(f64),
}

impl Orbit {
    /// A circular, equatorial orbit of this radius.
    pub fn new(semi_major_axis: f64) -> Self {
        let Constants { mu, radius, j2 } = Body::Earth.constants();
        Self {
            semi_major_axis,
            eccentricity: 0.0,
            inclination: 0.0,
            raan: 0.0,
            argument_of_periapsis: 0.0,
            anomaly: Anomaly::Mean(0.0),
            mu,
            j2,
            body_radius: radius,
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

    /// Sets the gravitational parameter, the oblateness and the radius to those of a body.
    pub fn body(self, body: Body) -> Self {
        let Constants { mu, radius, j2 } = body.constants();
        Self { mu, j2, body_radius: radius, ..self }
    }

    /// Makes the semi-major axis the radius of the body, as set so far, plus this.
    pub fn altitude(self, altitude: f64) -> Self {
        Self { semi_major_axis: self.body_radius + altitude, ..self }
    }

    /// The osculating orbit, about the body as set so far, of a craft with this inertial position and velocity.
    pub fn through(self, state: [f64; 6]) -> Result<Self> {
        self.check_state(&state, "target.state")
    }

    /// The same, for the state at this `place` of a file.
    pub(crate) fn check_state(&self, state: &[f64; 6], place: &str) -> Result<Self> {
        let (radius, speed) = (dense::length(&state[..3]), short(dense::length(&state[3..]) / 1e3));
        let refuse = |fault: &str| {
            let cause = format!("at {} km from the centre and {speed} km/s, the craft is {fault}", short(radius / 1e3));
            Error::input(
                place,
                cause,
                "give the position and then the inertial velocity; in a list, bare numbers are m and m/s",
            )
        };
        if radius < self.surface_radius() {
            return Err(refuse("inside the body"));
        }
        self.osculating(state).ok_or_else(|| refuse("on no ellipse"))
    }

    /// None if the state is on no ellipse. An equatorial orbit has its node on the x axis.
    pub(crate) fn osculating(&self, state: &[f64; 6]) -> Option<Self> {
        let ([radial, along, normal], radius, mu) = (rtn_axes(state), dense::length(&state[..3]), self.mu);
        let momentum = radius * dot(&along, &state[3..]);
        let (e_cos, e_sin) = (momentum * momentum / (mu * radius) - 1.0, momentum * dot(&radial, &state[3..]) / mu);
        let tilt = normal[0].hypot(normal[1]);
        let node = if tilt > f64::EPSILON { [-normal[1] / tilt, normal[0] / tilt, 0.0] } else { [1.0, 0.0, 0.0] };
        let (latitude, anomaly) = (dot(&cross(&normal, &node), &radial).atan2(dot(&node, &radial)), e_sin.atan2(e_cos));
        let orbit = Self {
            semi_major_axis: 1.0 / (2.0 / radius - dot(&state[3..], &state[3..]) / mu),
            eccentricity: e_cos.hypot(e_sin),
            inclination: tilt.atan2(normal[2]),
            raan: node[1].atan2(node[0]),
            argument_of_periapsis: kepler::wrapped(latitude - anomaly),
            anomaly: Anomaly::True(anomaly),
            ..*self
        };
        (orbit.eccentricity < 1.0 && orbit.semi_major_axis > 0.0).then_some(orbit)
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

    /// The body that `mu` is that of, if it has a name.
    pub(crate) fn central_body(&self) -> Option<Body> {
        Body::with_mu(self.mu)
    }

    pub(crate) fn is_around_earth(&self) -> bool {
        self.central_body() == Some(Body::Earth)
    }

    /// What altitudes are counted from. A problem that sets only `mu` has not meant the Earth's radius.
    pub(crate) fn surface_radius(&self) -> f64 {
        match self.central_body() {
            _ if self.body_radius != Body::Earth.constants().radius => self.body_radius,
            body => body.map_or(0.0, |body| body.constants().radius),
        }
    }

    pub(crate) fn default_min_altitude(&self) -> f64 {
        if self.is_around_earth() { EARTH_MIN_ALTITUDE } else { 0.0 }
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

    pub(crate) fn with_size(self, semi_major_axis: f64) -> Self {
        Self { semi_major_axis, ..self }
    }

    pub(crate) fn check_body(&self) -> Result<()> {
        check_size("mu", self.mu)?;
        check_size("body_radius", self.body_radius)?;
        require!(
            self.j2.abs() < 0.1,
            "dynamics.j2",
            "J2 is not a small number",
            "give the unnormalised coefficient: the Earth's is 1.08262668e-3"
        );
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (a, e) = (self.semi_major_axis, self.eccentricity);
        self.check_body()?;
        check_size("semi_major_axis", a)?;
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

fn check_size(key: &str, value: f64) -> Result<()> {
    require!(
        (1e-30..1e30).contains(&value),
        format!("dynamics.{key}"),
        "{value} is not a positive number of a usable size",
        "give a value from 1e-30 to 1e30"
    );
    Ok(())
}
