//! The times at which a requirement or a zone starts or ends, which a burn does not slide across.
//!
//! At most of them the effect of a burn only has a kink. A *wall* is one at which it jumps, since an impulse changes at
//! once what is asked there. A burn at a wall is like one just before it, or like one just after, or like neither.

use crate::problem::Problem;
use crate::problem::requirement::ConicForm;

/// A moment is this share of the horizon, or so many times the rounding of the clock.
const MOMENT: f64 = 1e-8;
const MOMENT_OF_ROUNDING: f64 = 8.0;

#[derive(Clone, Copy)]
struct Barrier {
    time: f64,
    /// Whether a burn at it differs from one just before it, and from one just after.
    jumps_before: bool,
    jumps_after: bool,
}

pub struct Barriers {
    /// Ascending.
    all: Vec<Barrier>,
    pub moment: f64,
}

impl Barriers {
    pub fn new(problem: &Problem) -> Self {
        let (start, end, mut all) = (problem.start(), problem.end(), Vec::new());
        let is_direct = |form: &ConicForm, time: f64| {
            problem.input_matrix(time).is_ok_and(|b| form.is_moved_at_once(time - problem.origin(), &b))
        };
        // What starts at a time, or holds at that instant, sees a burn then. What ends at a time does not.
        let mut add_ends = |from: (f64, &ConicForm), to: (f64, &ConicForm)| {
            all.push(Barrier {
                time: from.0,
                jumps_before: false,
                jumps_after: (from.0 == to.0 || from.0 > start) && is_direct(from.1, from.0),
            });
            all.push(Barrier {
                time: to.0,
                jumps_before: from.0 < to.0 && to.0 < end && is_direct(to.1, to.0),
                jumps_after: false,
            });
        };
        for form in problem.requirements().map(|(requirement, _)| requirement.form()) {
            add_ends((form.from.max(start), form), (form.to, form));
        }
        problem.zones().for_each(|(zone, (from, to))| add_ends((from, zone.form_at(from)), (to, zone.form_at(to))));
        // A passive zone counts the failures of a burn at either end.
        for (_, (from, to)) in problem.zones().filter(|(zone, _)| zone.passive.is_some()) {
            all.push(Barrier { time: from, jumps_before: true, jumps_after: false });
            all.push(Barrier { time: to, jumps_before: false, jumps_after: true });
        }
        all.sort_by(|a, b| a.time.total_cmp(&b.time));
        all.dedup_by(|next, kept| {
            let is_same = next.time == kept.time;
            kept.jumps_before |= is_same && next.jumps_before;
            kept.jumps_after |= is_same && next.jumps_after;
            is_same
        });
        Self { all, moment: (MOMENT * (end - start)).max(MOMENT_OF_ROUNDING * problem.setting.horizon.resolution()) }
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.all.iter().map(|barrier| barrier.time)
    }

    fn within(&self, from: f64, to: f64) -> &[Barrier] {
        let first = self.all.partition_point(|barrier| barrier.time < from);
        &self.all[first..self.all.partition_point(|barrier| barrier.time <= to).max(first)]
    }

    /// If a wall tells burns at two times apart: the last time that is on the side of the first.
    pub fn wall_between(&self, from: f64, to: f64) -> Option<f64> {
        self.within(from, to).iter().find_map(|barrier| match barrier.time {
            time if barrier.jumps_before && from < time => Some(time.next_down()),
            time => (barrier.jumps_after && time < to).then_some(time),
        })
    }

    /// The nearest that a burn comes to a barrier from the side of a time.
    fn approached(&self, barrier: &Barrier, time: f64) -> f64 {
        let jumps = if time < barrier.time { barrier.jumps_before } else { time > barrier.time && barrier.jumps_after };
        barrier.time + f64::from(jumps) * self.moment.copysign(time - barrier.time)
    }

    /// A time that is within a moment of a barrier is put on it, or else a whole moment from it.
    pub fn settled(&self, time: f64) -> f64 {
        self.within(time - self.moment, time + self.moment)
            .first()
            .map_or(time, |barrier| self.approached(barrier, time))
    }

    /// How far a burn can slide to either side.
    pub fn room(&self, time: f64) -> (f64, f64) {
        let (own, near) = (self.within(time, time).first(), |barrier: &Barrier| self.approached(barrier, time));
        let before = self.within(f64::NEG_INFINITY, time.next_down()).last().map_or(f64::NEG_INFINITY, near);
        let after = self.within(time.next_up(), f64::INFINITY).first().map_or(f64::INFINITY, near);
        (
            if own.is_some_and(|own| own.jumps_before) { time } else { before.min(time) },
            if own.is_some_and(|own| own.jumps_after) { time } else { after.max(time) },
        )
    }
}
