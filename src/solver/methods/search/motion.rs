//! The motion under some kicks, as a list of coasts.

use super::effects::{Effects, Kick, State};
use crate::dense;

/// The time between two kicks, and its z in the frame of its start.
pub struct Coast {
    pub from: f64,
    pub to: f64,
    pub frame: usize,
    pub z: State,
}

/// The first coast is before any impulse at the start and the last is after any at the end, so either may be an instant.
pub struct Motion {
    pub coasts: Vec<Coast>,
}

impl Motion {
    /// Each kick comes with a factor.
    pub fn new(effects: &Effects, mut kicks: Vec<(&Kick, f64)>) -> Self {
        kicks.sort_by(|a, b| a.0.time.total_cmp(&b.0.time));
        let (start, end) = (effects.problem.start(), effects.problem.end());
        let mut coasts = Vec::with_capacity(kicks.len() + 1);
        let mut coast = Coast { from: start, to: end, frame: 0, z: effects.initial.clone() };
        for together in kicks.chunk_by(|a, b| a.0.time == b.0.time) {
            let (&Kick { time, frame, .. }, mut z) = (together[0].0, coast.z.clone());
            effects.carry(&mut z, coast.frame, frame);
            together.iter().for_each(|(kick, factor)| dense::add_scaled(&mut z, *factor, &kick.change));
            coasts.push(Coast { to: time, ..coast });
            coast = Coast { from: time, to: end, frame, z };
        }
        coasts.push(coast);
        Self { coasts }
    }

    /// The coast that follows all kicks up to a time.
    pub fn after(&self, time: f64) -> &Coast {
        &self.coasts[self.coasts[1..].partition_point(|coast| coast.from <= time)]
    }
}

impl Coast {
    /// The state at a time from its start on, had it gone on until then.
    pub fn state(&self, effects: &Effects, time: f64) -> State {
        let mut z = self.z.clone();
        effects.carry(&mut z, self.frame, effects.section_at(time).frame);
        effects.state(time, &z)
    }
}
