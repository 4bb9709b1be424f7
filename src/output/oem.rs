//! The CCSDS Orbit Ephemeris Message, in its keyword form.

use std::fmt::Write;

use super::ccsds::{Kind, Message, number};
use super::summary::Checks;
use crate::chebyshev::{Piecewise, time_at};
use crate::dense;
use crate::error::{Result, require};
use crate::flight::world::pair;
use crate::limits;
use crate::problem::equations::chaser;
use crate::solver::plan::Plan;

/// Readers are told to interpolate by Lagrange's polynomial of this degree.
const DEGREE: usize = 7;
/// In one step the chaser moves by no more than this share of its distance from the centre, which keeps the error of
/// that polynomial near a millimetre.
const STEP: f64 = 0.04;
/// A time between burns that is shorter than this, in seconds, gets no segment.
const SHORTEST_SEGMENT: f64 = 1e-3;

impl Plan {
    /// The chaser's nonlinear flight as a CCSDS OEM in EME2000. A new segment starts at each impulse, and where an arc
    /// starts or ends, so that no reader interpolates across one. The problem needs an orbit and an epoch.
    pub fn to_oem(&self) -> Result<String> {
        self.oem(&None)
    }

    pub(crate) fn oem(&self, checks: &Checks) -> Result<String> {
        let (mut message, forcing, (start, end)) =
            (Message::new(self, Kind::Oem, checks)?, self.forcing(), self.problem.elapsed());
        let raw = message.flight.trajectory.raw.clone();
        let impulses = forcing.impulses.iter().map(|impulse| impulse.0);
        let edges = Piecewise::edges_among(
            impulses.chain(forcing.arcs.iter().flat_map(|arc| [arc.start, arc.end])),
            start,
            end,
        );
        let (mut states, most) = (0, limits::SAMPLES);
        for ends in edges.windows(2).filter(|ends| ends[1] - ends[0] >= SHORTEST_SEGMENT.min(end - start)) {
            let segment = Piecewise { pieces: raw.overlapping(ends[0], ends[1]).to_vec() };
            let state_at = |time: f64| chaser(&pair(&segment.at(time)));
            let times = segment.pieces.iter().flat_map(|piece| [-1.0, 0.0, 1.0].map(|x| piece.time(x)));
            let rates = times.map(state_at).map(|state| dense::length(&state[3..]) / dense::length(&state[..3]));
            let steps = (((ends[1] - ends[0]) * rates.fold(0.0, f64::max) / STEP).ceil() as usize).max(DEGREE + 1);
            states += steps;
            require!(
                states <= most,
                "time.end",
                "the OEM would have more than {most} states",
                "write it for a shorter horizon"
            );

            message.text += "\nMETA_START\n";
            message.put_metadata();
            message.put("START_TIME", &message.date(ends[0]));
            message.put("STOP_TIME", &message.date(ends[1]));
            message.put("INTERPOLATION", "LAGRANGE");
            message.put("INTERPOLATION_DEGREE", &DEGREE.to_string());
            message.text += "META_STOP\n\n";
            for time in (0..=steps).map(|k| time_at(ends[0], ends[1], 2.0 * k as f64 / steps as f64 - 1.0)) {
                let (date, entries) = (message.date(time), state_at(time).map(|entry| number(entry / 1e3)));
                // Writing to memory cannot fail.
                let _ = writeln!(message.text, "{date} {}", entries.join(" "));
            }
        }
        Ok(message.text)
    }
}
