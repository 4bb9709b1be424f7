//! The CCSDS Orbit Parameter Message (502.0-B-3), in its keyword form.

use std::array::from_fn;
use std::fmt::Write;

use super::burns::{Burn, burns};
use crate::chebyshev::quadrature;
use crate::dense::{self, dot};
use crate::digits::{listed, significant};
use crate::error::{Error, Result, require};
use crate::flight::flown::Flight;
use crate::flight::world::World;
use crate::orbit::frame::{Vector, cross, rtn_axes};
use crate::orbit::keplerian::Keplerian;
use crate::problem::Problem;
use crate::problem::date::Date;
use crate::solver::certificate::Status;
use crate::solver::plan::Plan;

/// An arc is written as manoeuvres of constant thrust. It is cut until the thrust changes by this share in each.
const STEADY: f64 = 5e-3;
const MOST_PARTS: f64 = 200.0;

/// The user's text as a value: one line of printable ASCII. Square brackets would be read as a unit.
fn value(text: &str) -> String {
    let plain = |c: char| match c {
        '[' => '(',
        ']' => ')',
        ' '..='~' => c,
        _ => {
            if c.is_control() || c.is_whitespace() {
                ' '
            } else {
                '?'
            }
        }
    };
    let text: String = text.chars().map(plain).take(200).collect();
    if text.trim().is_empty() { "UNKNOWN".into() } else { text.trim().to_owned() }
}

/// Sixteen digits, the most that the standard allows.
fn number(value: f64, unit: &str) -> String {
    format!("{:.15E} {unit}", value + 0.0).trim_end().to_owned()
}

fn chaser(state: &[f64]) -> [f64; 6] {
    from_fn(|i| state[i] + state[6 + i])
}

impl Problem {
    /// Refuses a problem that an OPM cannot be written for, naming all that it lacks.
    pub(crate) fn check_for_opm(&self) -> Result<(&Keplerian, Date, f64)> {
        let mission = self.mission();
        let wrong_model = || {
            Error::input(
                "dynamics.model",
                "an OPM needs an osculating orbit, which only the model keplerian has",
                "use that model, or write the burns with --csv",
            )
        };
        let model = self.model_as::<Keplerian>().ok_or_else(wrong_model)?;
        if let (Some(epoch), Some(mass), Some(_)) = (self.setting.epoch, mission.mass, mission.isp) {
            return Ok((model, epoch, mass));
        }
        let keys = [
            ("`epoch` in [time]", mission.epoch.is_none()),
            ("`mass` in [spacecraft]", mission.mass.is_none()),
            ("`isp` in [engine]", mission.isp.is_none()),
        ];
        let lacking = listed(&keys.iter().filter(|key| key.1).map(|key| key.0.to_owned()).collect::<Vec<_>>(), "and");
        Err(Error::input("", format!("an OPM needs {lacking}"), "add what is missing to the problem file"))
    }
}

impl Plan {
    /// The plan as a CCSDS OPM: the chaser's state in EME2000 before any burn, and the burns in the chaser's own RTN
    /// axes along its nonlinear flight. The problem must be Keplerian, with an epoch, a mass and an `isp`.
    pub fn to_opm(&self) -> Result<String> {
        let (problem, (model, epoch, mass)) = (self.problem(), self.problem.check_for_opm()?);
        require!(
            self.status() != Status::Infeasible,
            "",
            "there is no plan to write as an OPM: the problem is infeasible",
            "see the reason in the result"
        );
        let (flight, world) = (self.fly()?, World::of(problem)?);
        let date = |time: f64| epoch.utc_after(time - problem.origin(), 9);
        let mut text = String::new();
        let mut put = |key: &str, value: &str| {
            let _ =
                if key == "COMMENT" { writeln!(text, "COMMENT {value}") } else { writeln!(text, "{key:18} = {value}") };
        };
        put("CCSDS_OPM_VERS", "3.0");
        problem.title().inspect(|title| put("COMMENT", &value(title)));
        let miss = significant(problem.setting.layout.lengths_of(&flight.miss).0, 3);
        put(
            "COMMENT",
            &format!("Status {}. In {} flight the plan misses its target by {miss} m.", self.status(), flight.model),
        );
        put("CREATION_DATE", &Date::now().utc_after(0.0, 0));
        put("ORIGINATOR", "LAWDEN");
        put("OBJECT_NAME", &value(problem.mission().name.as_deref().unwrap_or("")));
        put("OBJECT_ID", "UNKNOWN");
        put("CENTER_NAME", if model.orbit.is_around_earth() { "EARTH" } else { "UNKNOWN" });
        put("REF_FRAME", "EME2000");
        put("TIME_SYSTEM", "UTC");
        put("EPOCH", &date(problem.start()));
        let state = chaser(&flight.before(problem.elapsed().0).state);
        for (i, key) in ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"].into_iter().enumerate() {
            put(key, &number(state[i] / 1e3, if i < 3 { "[km]" } else { "[km/s]" }));
        }
        elements(&state, model.orbit.mu).into_iter().for_each(|(key, element, unit)| put(key, &number(element, unit)));
        put("MASS", &number(mass, "[kg]"));
        for burn in burns(self) {
            let parts = manoeuvres(&burn, &world, &flight, problem);
            let total: f64 = parts.iter().map(|part| dense::length(&part.2)).sum();
            for (start, duration, change) in parts.into_iter().filter(|part| part.2 != [0.0; 3]) {
                put("MAN_EPOCH_IGNITION", &date(start));
                put("MAN_DURATION", &number(duration, "[s]"));
                put(
                    "MAN_DELTA_MASS",
                    &number(-burn.propellant.unwrap_or(0.0) * dense::length(&change) / total, "[kg]"),
                );
                put("MAN_REF_FRAME", "RTN");
                (0..3).for_each(|k| put(&format!("MAN_DV_{}", k + 1), &number(change[k] / 1e3, "[km/s]")));
            }
        }
        Ok(text)
    }
}

/// The start, the duration and the change of velocity, in the chaser's RTN axes, of each part of a burn.
fn manoeuvres(burn: &Burn, world: &World, flight: &Flight, problem: &Problem) -> Vec<(f64, f64, Vector)> {
    let in_own_axes = |time: f64, u: &[f64]| {
        let state = flight.before(time - problem.origin()).state;
        rtn_axes(&chaser(&state)).map(|axis| dot(&axis, &world.kick(&state, u)[3..]))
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

/// The osculating elements. They are optional, but they are the only place for GM.
fn elements(state: &[f64; 6], mu: f64) -> [(&'static str, f64, &'static str); 7] {
    let ([radial, along, normal], radius) = (rtn_axes(state), dense::length(&state[..3]));
    let momentum = radius * dot(&along, &state[3..]);
    let (e_cos, e_sin) = (momentum * momentum / (mu * radius) - 1.0, momentum * dot(&radial, &state[3..]) / mu);
    let tilt = normal[0].hypot(normal[1]);
    let node = if tilt > 1e-14 { [-normal[1] / tilt, normal[0] / tilt, 0.0] } else { [1.0, 0.0, 0.0] };
    let (latitude, anomaly) = (dot(&cross(&normal, &node), &radial).atan2(dot(&node, &radial)), e_sin.atan2(e_cos));
    let degrees = |angle: f64| angle.to_degrees().rem_euclid(360.0) % 360.0;
    [
        ("SEMI_MAJOR_AXIS", 1e-3 / (2.0 / radius - dot(&state[3..], &state[3..]) / mu), "[km]"),
        ("ECCENTRICITY", e_cos.hypot(e_sin), ""),
        ("INCLINATION", tilt.atan2(normal[2]).to_degrees(), "[deg]"),
        ("RA_OF_ASC_NODE", degrees(node[1].atan2(node[0])), "[deg]"),
        ("ARG_OF_PERICENTER", degrees(latitude - anomaly), "[deg]"),
        ("TRUE_ANOMALY", degrees(anomaly), "[deg]"),
        ("GM", mu / 1e9, "[km**3/s**2]"),
    ]
}
