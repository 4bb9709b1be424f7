//! The times at which a requirement or a zone starts or ends, which a burn does not slide across.
//!
//! At most of them the effect of a burn only has a kink. A *wall* is one at which it jumps, since an impulse changes at
//! once what is asked there. A burn at a wall and one a moment to either side of it are three different things.

use crate::problem::Problem;
use crate::problem::requirement::ConicForm;

/// A moment is this share of the horizon, or so many times the rounding of the clock.
const MOMENT: f64 = 1e-8;
const MOMENT_OF_ROUNDING: f64 = 8.0;

pub struct Barriers {
    /// Ascending, each with whether it is a wall.
    times: Vec<(f64, bool)>,
    pub moment: f64,
}

impl Barriers {
    pub fn new(problem: &Problem) -> Self {
        let (start, end, mut times) = (problem.start(), problem.end(), Vec::new());
        let mut add = |form: &ConicForm, time: f64, is_instant: bool, always_jumps: bool| {
            let is_direct =
                || problem.input_matrix(time).is_ok_and(|b| form.is_moved_at_once(time - problem.origin(), &b));
            if is_instant || start < time && time < end {
                times.push((time, always_jumps || is_direct()));
            }
        };
        for form in problem.requirements().map(|(requirement, _)| requirement.form()) {
            [form.from, form.to].into_iter().for_each(|time| add(form, time, form.is_instant(), false));
        }
        for (zone, (from, to)) in problem.zones() {
            [from, to].into_iter().for_each(|time| add(zone.form_at(time), time, from == to, zone.passive.is_some()));
        }
        times.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
        times.dedup_by_key(|barrier| barrier.0);
        Self { times, moment: (MOMENT * (end - start)).max(MOMENT_OF_ROUNDING * problem.setting.horizon.resolution()) }
    }

    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.times.iter().map(|barrier| barrier.0)
    }

    fn within(&self, from: f64, to: f64) -> &[(f64, bool)] {
        let first = self.times.partition_point(|barrier| barrier.0 < from);
        &self.times[first..self.times.partition_point(|barrier| barrier.0 <= to).max(first)]
    }

    /// Whether a wall tells burns at two times apart.
    pub fn parts(&self, from: f64, to: f64) -> bool {
        from < to && self.within(from, to).iter().any(|barrier| barrier.1)
    }

    /// A time that is within a moment of a barrier is put on it, or a whole moment from a wall.
    pub fn settled(&self, time: f64) -> f64 {
        match self.within(time - self.moment, time + self.moment).first() {
            Some(&(wall, true)) if time != wall => wall + self.moment.copysign(time - wall),
            Some(&(barrier, _)) => barrier,
            None => time,
        }
    }

    /// How far a burn can slide to either side.
    pub fn room(&self, time: f64) -> (f64, f64) {
        if self.within(time, time).iter().any(|barrier| barrier.1) {
            return (time, time);
        }
        let short_of =
            |&(barrier, is_wall): &(f64, bool)| barrier + f64::from(is_wall) * self.moment.copysign(time - barrier);
        let before = self.within(f64::NEG_INFINITY, time.next_down()).last().map_or(f64::NEG_INFINITY, short_of);
        let after = self.within(time.next_up(), f64::INFINITY).first().map_or(f64::INFINITY, short_of);
        (before.min(time), after.max(time))
    }
}
