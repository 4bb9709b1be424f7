//! Zones to stay out of and rules on burns, made as tight as the witness allows.
//!
//! Each zone is put on the path of the best plan without it, so that it is in the way. That choice of a place is the only
//! use of lawden here.

use std::f64::consts::TAU;

use fastrand::Rng;
use lawden::{Burns, Function, Impulse, KeepOut, Linear, Model, Problem, ThrustArc};

use super::Witnessed;
use super::flight::Detail;
use crate::random::{Case, Measure, dot, keplerian, linear, logarithmic, norm, uniform};

/// A zone is looked at so many times, and the engine fails about so many times in all the arcs.
const SAMPLES: usize = 1_500;
const FAILURES_IN_ARCS: usize = 40;

pub struct Zone {
    /// The centre at time 0, and its velocity.
    center: Vec<f64>,
    velocity: Vec<f64>,
    semi_axes: Vec<f64>,
    from: f64,
    to: f64,
    passive: Option<f64>,
}

#[derive(Default)]
pub struct Guards {
    zones: Vec<Zone>,
    burns: Option<Burns>,
    /// Each entry of the position is a state over this.
    units: Vec<f64>,
}

/// The offsets from a zone at its sample times, if the engine fails at some `time`.
struct Rib {
    time: f64,
    offsets: Vec<(f64, Vec<f64>)>,
}

fn less(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn distance_of_segment(first: &[f64], last: &[f64]) -> f64 {
    let step = less(last, first);
    let share = (-dot(first, &step) / dot(&step, &step).max(1e-300)).clamp(0.0, 1.0);
    norm(&first.iter().zip(step).map(|(first, step)| first + share * step).collect::<Vec<f64>>(), 2.0)
}

impl Witnessed {
    pub fn guarded(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed ^ 0x9a2d << 32);
        let (is_orbit, has_engine) = (random.u8(..5) > 0, random.u8(..8) == 0);
        let (mut model, a, b, mut end, sizes, mut description) =
            if is_orbit { keplerian(random) } else { linear(random) };
        let (n, m, scale) = (sizes.len(), b(0.0).len() / sizes.len(), logarithmic(random, 1e-3, 1e4));
        let units = sizes[..if is_orbit { m } else { n.min(random.usize(2..=3)) }].to_vec();
        if is_orbit {
            end = (0.3 + 3.7 * random.f64()) * TAU / sizes[n - 1];
            description += &format!(", set to {:.2} orbits", end * sizes[n - 1] / TAU);
        } else {
            let (a, b) = (a.clone(), b.clone());
            let system = Linear::new(
                Function::new(n * n, move |t, out| out.copy_from_slice(&a(t, 0.0))),
                Function::new(n * m, move |t, out| out.copy_from_slice(&b(t))),
            );
            let position = (0..units.len() * n).map(|k| f64::from(k / n == k % n) / units[k / n]);
            model = Model::linear(system.position(position.collect::<Vec<f64>>()));
        }
        let mut state =
            |size: f64| uniform(random, n).iter().zip(&sizes).map(|(x, unit)| x * unit * size).collect::<Vec<f64>>();
        let (initial, drift) = (state(scale), state(scale / end));
        let (measure, no_burns) =
            (Measure::random(random, m), (random.u8(..5) == 0).then_some((0.3 * end, 0.55 * end)));
        description += &format!(", {}", measure.description());
        let (builder, size) = (
            Problem::builder(model).end(end).initial(initial.clone()),
            scale * if is_orbit { sizes[n - 1] } else { 1.0 },
        );
        let (target, weight_slope) = (Vec::new(), 0.0);
        let case = Case {
            description,
            builder,
            measure,
            states: n,
            inputs: m,
            a,
            b,
            sizes,
            end,
            initial,
            target,
            weight_slope,
            no_burns,
        };
        let mut problem = Self::around(case, if is_orbit { m } else { 0 }, true);
        problem.drift = if random.u8(..4) == 0 { drift } else { Vec::new() };
        problem.guards.units = units;
        problem.make_witness(random, size, has_engine);
        let is_constrained = random.u8(..4) == 0;
        problem.surround_witness(random, is_constrained);
        problem.add_guards(random, is_constrained);
        problem
    }

    fn add_guards(&mut self, random: &mut Rng, is_constrained: bool) {
        let kind = if self.limit.is_some() { 0 } else { random.u8(..5) };
        if kind >= 2 {
            let burns = self.burns_around(random);
            self.case.description += &format!(", rules: {burns:?}");
            self.guards.burns = Some(burns);
        }
        let free = self.case.builder.clone().build().and_then(|problem| problem.solve());
        let (impulses, arcs) = free.map_or(Default::default(), |plan| (plan.impulses().to_vec(), plan.arcs().to_vec()));
        let in_the_way = self.fly(&impulses, &arcs, 1e-9).states;
        for _ in 0..if kind < 3 { random.usize(1..=3) } else { 0 } {
            let (time, state) = &in_the_way[random.usize(..in_the_way.len())];
            if let Some(zone) = self.zone_at(*time, state, random) {
                self.case.description += if zone.passive.is_some() { ", passive zone" } else { ", plain zone" };
                self.guards.zones.push(zone);
            }
        }
        self.case.description += if is_constrained { ", convex requirements" } else { "" };
        let builder =
            self.guards.burns.iter().fold(self.case.builder.clone(), |builder, burns| builder.burns(burns.clone()));
        self.case.builder = self.guards.zones.iter().fold(builder, |builder, zone| builder.keep_out(zone.statement()));
    }

    fn size_of(&self, impulse: &Impulse) -> f64 {
        match self.case.measure {
            Measure::Norm(p) => norm(&impulse.u, p),
            Measure::Thrusters(_) => norm(&impulse.thrusters, 1.0),
        }
    }

    fn burns_around(&self, random: &mut Rng) -> Burns {
        let (sizes, end): (Vec<f64>, _) =
            (self.impulses.iter().map(|impulse| self.size_of(impulse)).collect(), self.case.end);
        let times = || self.impulses.iter().map(|impulse| impulse.time);
        let gap = times().zip(times().skip(1)).map(|(first, second)| second - first).fold(end, f64::min);
        let (mut burns, chosen) = (Burns::impulsive(), random.u8(1..16));
        if chosen & 1 != 0 && !sizes.is_empty() {
            burns = burns.min_size(sizes.iter().copied().fold(f64::MAX, f64::min) * (0.5 + 0.5 * random.f64()));
        }
        if chosen & 2 != 0 {
            burns = burns.max_count(sizes.len() + random.usize(..2));
        }
        if chosen & 4 != 0 {
            burns = burns.min_spacing(gap * (0.5 + 0.5 * random.f64()));
        }
        if chosen & 8 != 0 && random.bool() {
            burns =
                burns.times(times().chain((0..random.usize(1..12)).map(|_| end * random.f64())).collect::<Vec<f64>>());
        }
        if (burns.spacing().is_some() || burns.listed_times().is_some()) && !sizes.is_empty() && random.bool() {
            burns = burns.max_size(norm(&sizes, f64::INFINITY) * (1.0 + 0.3 * random.f64()));
        }
        burns
    }

    fn position(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.guards.units).map(|(x, unit)| x / unit).collect()
    }

    /// None if the witness comes too near that state for any zone to fit.
    fn zone_at(&self, time: f64, state: &[f64], random: &mut Rng) -> Option<Zone> {
        let (end, axes, place) = (self.case.end, self.guards.units.len(), self.position(state));
        let speed = if random.u8(..4) == 0 { norm(&place, 2.0) / end } else { 0.0 };
        let velocity: Vec<f64> = uniform(random, axes).iter().map(|entry| entry * speed).collect();
        let center = place.iter().zip(&velocity).map(|(x, v)| x - v * time).collect();
        let is_round = random.bool();
        let mut semi_axes: Vec<f64> =
            (0..axes).map(|_| if is_round { 1.0 } else { logarithmic(random, 0.4, 2.5) }).collect();
        if axes == 3 && random.u8(..8) == 0 {
            semi_axes[random.usize(..3)] = f64::INFINITY;
        }
        let from = if random.u8(..4) == 0 { time * random.f64() } else { 0.0 };
        let to = if random.u8(..4) == 0 { time + (end - time) * random.f64() } else { end };
        let passive = (random.u8(..4) == 0).then(|| end * logarithmic(random, 0.05, 1.0));
        let mut zone = Zone { center, velocity, semi_axes, from, to, passive };
        let size = self.clearance(&zone, &self.impulses, &self.arcs, true) * (0.6 + 0.37 * random.f64());
        zone.semi_axes.iter_mut().for_each(|length| *length *= size);
        (from < to && size > 1e-3 * norm(&place, 2.0)).then_some(zone)
    }

    fn rib(&self, zone: &Zone, impulses: &[Impulse], arcs: &[ThrustArc], time: f64) -> Rib {
        let last = zone.to + zone.passive.unwrap_or(0.0);
        let samples: Vec<f64> =
            (0..=SAMPLES).map(|k| zone.from + (last - zone.from) * k as f64 / SAMPLES as f64).collect();
        let detail = Detail { until: samples[SAMPLES].max(self.case.end), cut_off: time, stops: &samples };
        let states = self.fly_in_detail(impulses, arcs, 1e-11, &detail).states;
        let offset = |&time: &f64| {
            let position = self.position(&states[states.partition_point(|state| state.0 < time)].1);
            let entry = |i: usize| (position[i] - zone.center[i] - zone.velocity[i] * time) / zone.semi_axes[i];
            (time, (0..position.len()).map(entry).collect())
        };
        Rib { time, offsets: samples.iter().map(offset).collect() }
    }

    /// The least distance of a plan and of its drifts from a zone, in its size, at the samples. To be `sure`, it is less what
    /// may happen between two samples, and every failure in an arc counts.
    fn clearance(&self, zone: &Zone, impulses: &[Impulse], arcs: &[ThrustArc], sure: bool) -> f64 {
        let least = |first: &Rib, last: &Rib, (from, to): (f64, f64)| {
            let blur = if sure { first.offsets[1].0 - first.offsets[0].0 } else { -1e-9 * self.case.end };
            let at = |k: usize| {
                let moved = |rib: &Rib| norm(&less(&rib.offsets[k.max(1)].1, &rib.offsets[k.max(1) - 1].1), 2.0);
                let doubt = if sure { moved(first).max(moved(last)) } else { 0.0 };
                distance_of_segment(&first.offsets[k].1, &last.offsets[k].1) - doubt
            };
            (0..=SAMPLES)
                .filter(|&k| (from - blur..=to + blur).contains(&first.offsets[k].0))
                .map(at)
                .fold(f64::MAX, f64::min)
        };
        let whole = self.rib(zone, impulses, arcs, f64::INFINITY);
        let (mut clearance, counts) =
            (least(&whole, &whole, (zone.from, zone.to)), |time: &f64| (zone.from..=zone.to).contains(time));
        let Some(duration) = zone.passive else { return clearance };
        let failing =
            |time: f64| self.rib(zone, &impulses[..impulses.partition_point(|own| own.time <= time)], arcs, time);
        for (k, impulse) in impulses.iter().enumerate().filter(|(_, impulse)| counts(&impulse.time)) {
            let [first, last] = [k, k + 1].map(|given| self.rib(zone, &impulses[..given], arcs, impulse.time));
            clearance = clearance.min(least(&first, &last, (impulse.time, impulse.time + duration)));
        }
        let parts = FAILURES_IN_ARCS.div_ceil(arcs.len().max(1));
        let in_arcs = arcs
            .iter()
            .flat_map(|arc| (0..=parts).map(move |k| arc.start + (arc.end - arc.start) * k as f64 / parts as f64));
        let ribs: Vec<Rib> =
            [zone.from].into_iter().chain(in_arcs.filter(counts)).chain([zone.to]).map(failing).collect();
        for (k, rib) in ribs.iter().enumerate() {
            let first = if sure && !arcs.is_empty() { &ribs[k.saturating_sub(1)] } else { rib };
            clearance = clearance.min(least(first, rib, (first.time, rib.time + duration)));
        }
        clearance
    }

    /// How a plan enters a zone or breaks a rule on burns, if it does.
    pub(super) fn against_guards(&self, impulses: &[Impulse], arcs: &[ThrustArc]) -> Option<String> {
        let mut clearances = self.guards.zones.iter().map(|zone| self.clearance(zone, impulses, arcs, false));
        if let Some(clearance) = clearances.find(|&clearance| clearance < 1.0 - 1e-5) {
            return Some(format!("it comes within {clearance} of the size of a zone"));
        }
        let burns = self.guards.burns.as_ref()?;
        let sizes =
            burns.sizes().0.unwrap_or(0.0) * (1.0 - 1e-6)..=burns.sizes().1.unwrap_or(f64::MAX / 2.0) * (1.0 + 1e-6);
        let is_obeyed = arcs.is_empty()
            && impulses.iter().all(|impulse| sizes.contains(&self.size_of(impulse)))
            && impulses.iter().all(|impulse| burns.listed_times().is_none_or(|times| times.contains(&impulse.time)))
            && impulses
                .windows(2)
                .all(|pair| pair[1].time - pair[0].time >= burns.spacing().unwrap_or(0.0) * (1.0 - 1e-6))
            && impulses.len() <= burns.count().unwrap_or(usize::MAX);
        (!is_obeyed).then(|| "it breaks a rule on burns".into())
    }
}

impl Zone {
    fn statement(&self) -> KeepOut {
        let (center, velocity) = (self.center.clone(), self.velocity.clone());
        let center: Function = match norm(&velocity, 2.0) {
            0.0 => center.into(),
            _ => Function::new(center.len(), move |t, out| {
                (0..out.len()).for_each(|i| out[i] = center[i] + velocity[i] * t)
            }),
        };
        let zone = KeepOut::ellipsoid(self.semi_axes.clone()).center(center).during(self.from, self.to);
        self.passive.into_iter().fold(zone, KeepOut::passive)
    }
}
