//! The independent flight of a plan.

use lawden::{Impulse, ThrustArc};

use super::Witnessed;
use super::spike::Host;
use crate::random::{Measure, extrapolated, multiply, norm};

pub struct Flight {
    /// At each step, and on both sides of each impulse.
    pub states: Vec<(f64, Vec<f64>)>,
    pub cost: f64,
}

/// A flight `until` a time, with no arc after the `cut_off`, and with a state at each of the `stops`.
pub struct Detail<'a> {
    pub until: f64,
    pub cut_off: f64,
    pub stops: &'a [f64],
}

impl Flight {
    pub fn last(&self) -> &[f64] {
        &self.states[self.states.len() - 1].1
    }

    pub fn sizes(&self, from: f64, to: f64) -> Vec<f64> {
        let during = || self.states.iter().filter(move |(time, _)| (from..=to).contains(time));
        (0..self.last().len()).map(|i| during().map(|(_, x)| x[i].abs()).fold(0.0, f64::max)).collect()
    }
}

impl Witnessed {
    pub fn spike_in(&self, host: Host, time: f64) -> f64 {
        self.spike.filter(|spike| spike.0 == host).map_or(0.0, |(_, spike)| spike.at(time))
    }

    /// The input, and its cost, for a burn's u and what its thrusters fire.
    fn input_and_cost(&self, time: f64, u: Vec<f64>, firings: &[f64]) -> (Vec<f64>, f64) {
        let weight = 1.0 - 0.75 * self.spike_in(Host::Weight, time);
        match &self.case.measure {
            Measure::Norm(p) => (u.clone(), weight * norm(&u, *p)),
            Measure::Thrusters(rows) => (multiply(firings, &rows.concat(), rows.len()), weight * norm(firings, 1.0)),
        }
    }

    /// What `max_acceleration` bounds.
    pub fn thrust(&self, arc: &ThrustArc, time: f64) -> f64 {
        match self.case.measure {
            Measure::Norm(p) => norm(&along(arc, &arc.chebyshev, time), if p == 1.0 { f64::INFINITY } else { p }),
            Measure::Thrusters(_) => norm(&along(arc, &arc.thrusters, time), f64::INFINITY),
        }
    }

    /// The slope of the state, and then of the cost.
    fn slope(&self, time: f64, offset: f64, state: &[f64], arc: Option<&ThrustArc>) -> Vec<f64> {
        let (n, now) = (self.case.states, time + offset);
        let mut slope = multiply(&(self.case.a)(time, offset), &state[..n], n);
        let boost = self.spike.map_or(0.0, |(_, spike)| self.case.end / spike.width * self.spike_in(Host::Drift, now));
        slope.iter_mut().zip(&self.drift).for_each(|(rate, w)| *rate += w * (1.0 + boost));
        let Some(arc) = arc else { return [slope, vec![0.0]].concat() };
        let (u, cost) = self.input_and_cost(now, along(arc, &arc.chebyshev, now), &along(arc, &arc.thrusters, now));
        slope.iter_mut().zip(multiply(&(self.case.b)(now), &u, u.len())).for_each(|(rate, push)| *rate += push);
        [slope, vec![cost]].concat()
    }

    pub fn fly(&self, impulses: &[Impulse], arcs: &[ThrustArc], tolerance: f64) -> Flight {
        self.fly_in_detail(
            impulses,
            arcs,
            tolerance,
            &Detail { until: self.case.end, cut_off: f64::INFINITY, stops: &[] },
        )
    }

    pub fn fly_in_detail(&self, impulses: &[Impulse], arcs: &[ThrustArc], tolerance: f64, detail: &Detail) -> Flight {
        let (n, end) = (self.case.states, detail.until);
        let burns = impulses.iter().map(|impulse| impulse.time).chain(arcs.iter().flat_map(|arc| [arc.start, arc.end]));
        // A flight with stops of its own is for its states alone, and those stops are its steps.
        let (is_costed, steps) = if detail.stops.is_empty() { (true, self.steps) } else { (false, 1.0) };
        let burns = burns.chain(arcs.iter().filter(|_| is_costed).flat_map(sign_changes));
        let spike = self.spike.into_iter().flat_map(|(_, spike)| spike.stops());
        let ends = self.bands.iter().flat_map(|band| [band.from, band.to]);
        let ends = ends.chain(self.round.iter().flat_map(|round| [round.from, round.to]));
        let mut stops: Vec<f64> = burns
            .chain(spike)
            .chain(ends)
            .chain(detail.stops.iter().copied())
            .chain([0.0, detail.cut_off, end])
            .filter(|t| (0.0..=end).contains(t))
            .collect();
        stops.sort_by(f64::total_cmp);
        stops.dedup();
        let (mut time, mut state, mut step) = (0.0, [&self.case.initial[..], &[0.0]].concat(), end / 1e4);
        let mut states = vec![(0.0, self.case.initial.clone())];
        for stop in stops {
            let arc = arcs.iter().find(|arc| arc.start <= time && stop <= arc.end.min(detail.cut_off));
            while time < stop {
                let next = (time + step).min(stop);
                let (change, error) = extrapolated(&state, next - time, |offset, x| self.slope(time, offset, x, arc));
                let size =
                    (0..n).map(|i| (state[i].abs() + change[i].abs()) / self.case.sizes[i]).fold(1e-300, f64::max);
                let of_states = (0..n).map(|i| error[i] / self.case.sizes[i] / size).fold(0.0, f64::max);
                // The cost has kinks, and is needed to fewer digits.
                let error = of_states.max(f64::from(is_costed) * 1e-4 * error[n] / (state[n] + change[n]).max(1e-300));
                let is_accepted = error < tolerance || next - time < 1e-11 * end;
                if next < stop || !is_accepted {
                    let factor = (0.85 * (tolerance / 2.0 / error).powf(0.09)).clamp(0.3, 2.0);
                    step = ((next - time) * factor).clamp(5e-12 * end, end / steps);
                }
                if is_accepted {
                    state.iter_mut().zip(change).for_each(|(x, change)| *x += change);
                    time = next;
                    states.push((time, state[..n].to_vec()));
                }
            }
            for impulse in impulses.iter().filter(|impulse| impulse.time == stop) {
                let (u, cost) = self.input_and_cost(stop, impulse.u.clone(), &impulse.thrusters);
                let change = [multiply(&(self.case.b)(stop), &u, u.len()), vec![cost]].concat();
                state.iter_mut().zip(change).for_each(|(x, change)| *x += change);
                states.push((time, state[..n].to_vec()));
            }
        }
        Flight { states, cost: state[n] }
    }
}

/// The values of an arc's Chebyshev series at a time.
fn along(arc: &ThrustArc, list: &[Vec<f64>], time: f64) -> Vec<f64> {
    let angle = ((2.0 * time - arc.start - arc.end) / (arc.end - arc.start)).clamp(-1.0, 1.0).acos();
    list.iter().map(|series| (0..).zip(series).map(|(k, c)| c * (f64::from(k) * angle).cos()).sum()).collect()
}

/// When an entry of an arc's input changes its sign. The cost can have a kink there, and a step that has one just
/// before its end does not notice.
fn sign_changes(arc: &ThrustArc) -> Vec<f64> {
    let mut changes = Vec::new();
    for entry in arc.chebyshev.chunks(1).filter(|entry| entry[0].len() > 1) {
        let is_positive = |time: f64| along(arc, entry, time)[0] > 0.0;
        let times: Vec<f64> = (0..=5_000).map(|k| arc.start + (arc.end - arc.start) * f64::from(k) / 5e3).collect();
        for pair in times.windows(2).filter(|pair| is_positive(pair[0]) != is_positive(pair[1])) {
            let halved = |(low, high): (f64, f64), _| {
                let middle = (low + high) / 2.0;
                if is_positive(middle) == is_positive(low) { (middle, high) } else { (low, middle) }
            };
            changes.push((0..30).fold((pair[0], pair[1]), halved).0);
        }
    }
    changes
}
