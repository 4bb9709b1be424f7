//! Where a craft is at any date, from a TLE or from a dated state with its manoeuvres.

use std::array::from_fn;
use std::sync::Arc;

use super::body::Body;
use super::elements::Orbit;
use super::equator::Equator;
use super::frame::{Vector, cross, rtn_axes};
use super::gravity::Gravity;
use crate::dense;
use crate::digits::short;
use crate::error::{Error, Result, require};
use crate::problem::date::{DAY, Date};
use crate::problem::equations::Cartesian;

/// What a TLE or a CCSDS Orbit Parameter Message says of a craft.
///
/// ```
/// use lawden::{Cost, Ephemeris, Frame, Model, Motion, Orbit, Problem};
///
/// let station = Ephemeris::from_tle(
///     "1 90001U 27001A   27060.50000000  .00010000  00000-0  18000-3 0  9993
///      2 90001  51.6400 120.0000 0005000  40.0000 100.0000 15.50000000  1003",
/// )?;
/// let (date, earth) = (station.epoch(), Orbit::new(7e6));
/// let target = station.state_at(&date, &earth, false)?;
/// // A chaser that is where the station was a second before.
/// let chaser = station.state_at("2027-03-01T11:59:59 UTC", &earth, false)?;
/// let problem = Problem::builder(Model::keplerian(earth.through(target)?, Frame::Rtn, Motion::ThreeD))
///     .epoch(date)
///     .end(20_000.0)
///     .spacecraft_state(chaser)
///     .target([0.0, -200.0, 0.0, 0.0, 0.0, 0.0])
///     .cost(Cost::norm(2.0))
///     .build()?;
/// assert!((problem.initial()[1] + 7_660.0).abs() < 10.0);
/// # Ok::<(), lawden::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Ephemeris {
    /// What errors call it.
    pub(crate) place: String,
    pub(crate) name: Option<String>,
    pub(crate) designator: Option<String>,
    pub(crate) mass: Option<f64>,
    pub(crate) body: Body,
    pub(crate) epoch: Date,
    pub(crate) motion: Motion,
}

#[derive(Debug, Clone)]
pub(crate) enum Motion {
    Sgp4(Arc<sgp4::Constants>),
    /// In EME2000 at the epoch, and in order of time.
    Flown {
        state: Cartesian,
        manoeuvres: Vec<Manoeuvre>,
    },
}

/// A change of velocity, spread evenly over a duration that may be zero.
#[derive(Debug, Clone)]
pub(crate) struct Manoeuvre {
    /// Seconds after the epoch.
    pub ignition: f64,
    pub duration: f64,
    pub change: Vector,
    pub axes: ManoeuvreAxes,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum ManoeuvreAxes {
    Eme2000,
    Rtn,
    /// Along the velocity, inward, and along the orbit normal.
    Tnw,
}

impl Manoeuvre {
    /// Its change of velocity in EME2000, times a `factor`, for a craft at a `state`.
    fn inertial(&self, state: &Cartesian, factor: f64) -> Vector {
        let axes = match self.axes {
            ManoeuvreAxes::Eme2000 => from_fn(|i| from_fn(|j| f64::from(i == j))),
            ManoeuvreAxes::Rtn => rtn_axes(state),
            ManoeuvreAxes::Tnw => {
                let (along, normal) = (from_fn(|i| state[3 + i] / dense::length(&state[3..])), rtn_axes(state)[2]);
                [along, cross(&normal, &along), normal]
            }
        };
        from_fn(|i| (0..3).map(|k| factor * self.change[k] * axes[k][i]).sum())
    }
}

impl Ephemeris {
    /// Its own date, in UTC.
    pub fn epoch(&self) -> String {
        self.epoch.utc_after(0.0, 9) + " UTC"
    }

    /// The name of the craft, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The inertial position and velocity at a date: EME2000, in metres and seconds.
    ///
    /// A TLE is propagated by SGP4. A message is flown under the gravity of the body of `about`, with or without its `j2`,
    /// and through those of its manoeuvres that start before the date.
    pub fn state_at(&self, date: &str, about: &Orbit, j2: bool) -> Result<[f64; 6]> {
        let (date, own) = (Date::parse(date)?, self.body.center_name());
        require!(
            about.central_body() == Some(self.body),
            &self.place,
            "this is an orbit about the body {own}, and the problem's is another",
            "give the same `body` in [dynamics]"
        );
        let duration = date.seconds_since(self.epoch);
        let failed = |why: String| {
            let cause =
                format!("this cannot be propagated over the {} days to the epoch: {why}", short(duration / DAY));
            Error::input(&self.place, cause, "check `epoch`, or use data of a nearer date")
        };
        let state = match &self.motion {
            Motion::Sgp4(constants) => {
                let found = constants.propagate(sgp4::MinutesSinceEpoch(duration / 60.0));
                let found = found.map_err(|_| failed("the orbit has decayed in SGP4".into()))?;
                let teme = from_fn(|i| 1e3 * [found.position, found.velocity][i / 3][i % 3]);
                Equator::Teme.state_in_eme2000(date, teme)
            }
            Motion::Flown { state, manoeuvres } => {
                about.check_state(state, &self.place).map(drop)?;
                flown(&Gravity::of(about, j2), *state, manoeuvres, duration).map_err(|why| failed(why.into()))?
            }
        };
        about.check_state(&state, &self.place).map(|_| state)
    }

    /// The date of the first manoeuvre that fires within a `duration` after a date.
    pub(crate) fn manoeuvre_within(&self, date: Date, duration: f64) -> Option<String> {
        let (Motion::Flown { manoeuvres, .. }, from) = (&self.motion, date.seconds_since(self.epoch)) else {
            return None;
        };
        let first =
            manoeuvres.iter().find(|own| own.ignition + own.duration >= from && own.ignition < from + duration)?;
        Some(self.epoch.utc_after(first.ignition, 3))
    }
}

fn flown(
    gravity: &Gravity,
    mut state: Cartesian,
    manoeuvres: &[Manoeuvre],
    goal: f64,
) -> std::result::Result<Cartesian, &'static str> {
    if manoeuvres.iter().any(|own| own.ignition < 0.0 && own.ignition + own.duration >= goal.min(0.0) && goal != 0.0) {
        return Err("a manoeuvre that starts before the message's own epoch lies on the way");
    }
    let (lost, mut now) = (|_| "the flight is too long, or runs into the body", 0.0);
    for own in manoeuvres.iter().filter(|own| (0.0..goal).contains(&own.ignition)) {
        // Dates are rounded, so one burn may seem to start a moment before the last has ended.
        let (start, end) = (own.ignition.max(now), (own.ignition + own.duration).clamp(now, goal));
        state = gravity.coast(state, start - now).map_err(lost)?;
        if end > start {
            let factor = (own.duration.min(goal - own.ignition) / own.duration) / (end - start);
            state = gravity.fly(state, end - start, |state| own.inertial(state, factor), &mut |_| ()).map_err(lost)?;
        } else {
            let change = own.inertial(&state, 1.0);
            dense::add_scaled(&mut state[3..], 1.0, &change);
        }
        now = end.max(start);
    }
    gravity.coast(state, goal - now).map_err(lost)
}
