//! Seeded problems that are feasible by construction: a random plan, the *witness*, is flown, and the requirements
//! are put around its flight. So `infeasible` is false, and so is any bound above the witness's cost.
//!
//! The tests and the stress command share this module. It judges with none of lawden's numerics.

mod contradiction;
mod flight;
mod guards;
mod round;
mod spike;

use std::f64::consts::TAU;
use std::sync::Arc;

use fastrand::Rng;
use lawden::{Constraint, Function, Impulse, Linear, Model, Problem, ProblemBuilder, Target, ThrustArc, Window};

use crate::random::{Case, Measure, dot, keplerian, linear, logarithmic, multiply, uniform};
use flight::Flight;
use guards::Guards;
use round::Round;
use spike::{Host, Spike, formulas};

/// min + rise x spike(t) <= row . x <= max, between two times.
struct Band {
    row: Vec<f64>,
    min: f64,
    rise: f64,
    max: f64,
    from: f64,
    to: f64,
}

pub struct Witnessed {
    pub case: Case,
    pub impulses: Vec<Impulse>,
    pub arcs: Vec<ThrustArc>,
    pub cost: f64,
    /// How many of the states are lengths.
    lengths: usize,
    spike: Option<(Host, Spike)>,
    drift: Vec<f64>,
    limit: Option<f64>,
    target: Vec<Target>,
    bands: Vec<Band>,
    round: Option<Round>,
    guards: Guards,
    /// A flight takes at least so many steps.
    steps: f64,
}

impl Witnessed {
    pub fn new(seed: u64, is_constrained: bool) -> Self {
        let random = &mut Rng::with_seed(seed ^ 0x5eed << 32);
        let (is_orbit, has_engine) = (random.u8(..5) < 2, random.u8(..6) == 0);
        let (mut model, mut a, mut b, mut end, sizes, mut description) =
            if is_orbit { keplerian(random) } else { linear(random) };
        let (n, m, scale) = (sizes.len(), b(0.0).len() / sizes.len(), logarithmic(random, 1e-6, 1e6));
        if is_orbit && (has_engine || is_constrained) {
            let most = if is_constrained { 20.0 } else { 5.0 };
            end = end.min((1.0 + (most - 1.0) * random.f64()) * TAU / sizes[n - 1]);
            description += &format!(", cut to {most} orbits or fewer");
        }
        let hosts = [Host::Weight, Host::Drift, if is_orbit { Host::Weight } else { Host::Input }, Host::Bound];
        let host = hosts[random.usize(..3 + usize::from(is_constrained))];
        let spike = (random.u8(..4) == 0).then(|| (host, Spike::new(random, end)));
        let is_unstable = !is_orbit && random.u8(..3) == 0;
        if is_unstable {
            let (growth, calm) = (3.0 + 17.0 * random.f64(), a.clone());
            let rates: Vec<f64> =
                (0..n).map(|i| growth / end * if i == 0 { 1.0 } else { 2.0 * random.f64() - 1.0 }).collect();
            a = Arc::new(move |t, offset| {
                let mut matrix = calm(t, offset);
                matrix.iter_mut().step_by(n + 1).zip(&rates).for_each(|(entry, rate)| *entry += rate);
                matrix
            });
            description += &format!(", growth e^{growth:.0}");
        }
        let mut input: Function = {
            let b = b.clone();
            Function::new(n * m, move |t, out| out.copy_from_slice(&b(t)))
        };
        if let Some((Host::Input, spike)) = spike {
            let base = b(0.0);
            input = formulas(
                &base.iter().map(|entry| format!("{entry:e}*(1 + 3*{})", spike.formula())).collect::<Vec<_>>(),
            );
            b = Arc::new(move |t| base.iter().map(|entry| entry * (1.0 + 3.0 * spike.at(t))).collect());
        }
        if is_unstable || matches!(spike, Some((Host::Input, _))) {
            let a = a.clone();
            model =
                Model::linear(Linear::new(Function::new(n * n, move |t, out| out.copy_from_slice(&a(t, 0.0))), input));
        }
        let mut state =
            |size: f64| uniform(random, n).iter().zip(&sizes).map(|(x, unit)| x * unit * size).collect::<Vec<f64>>();
        let (initial, mut drift) = (state(scale), state(scale / end));
        if !matches!(spike, Some((Host::Drift, _))) && random.u8(..3) > 0 {
            drift.clear();
        }
        let initial = if random.u8(..5) == 0 { vec![0.0; n] } else { initial };
        let (measure, no_burns) =
            (Measure::random(random, m), (random.u8(..5) == 0).then_some((0.3 * end, 0.55 * end)));
        description += &format!(", {}", measure.description());
        let (builder, target) = (Problem::builder(model).end(end).initial(initial.clone()), Vec::new());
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
            weight_slope: 0.0,
            no_burns,
        };
        let mut problem = Self { spike, drift, ..Self::around(case, if is_orbit { m } else { 0 }, is_constrained) };
        let size = scale * if is_orbit { problem.case.sizes[n - 1] } else { 1.0 };
        problem.make_witness(random, size, has_engine);
        problem.surround_witness(random, is_constrained);
        problem
    }

    /// With no witness yet.
    fn around(case: Case, lengths: usize, is_constrained: bool) -> Self {
        Self {
            case,
            impulses: Vec::new(),
            arcs: Vec::new(),
            cost: 0.0,
            lengths,
            spike: None,
            drift: Vec::new(),
            limit: None,
            target: Vec::new(),
            bands: Vec::new(),
            round: None,
            guards: Guards::default(),
            steps: if is_constrained { 2_000.0 } else { 20.0 },
        }
    }

    fn may_burn(&self, start: f64, end: f64) -> bool {
        self.case.no_burns.is_none_or(|(from, to)| end <= from || start >= to)
    }

    fn make_witness(&mut self, random: &mut Rng, size: f64, has_engine: bool) {
        let (end, count) = (self.case.end, random.usize(1..=self.case.states + 2));
        let mut times: Vec<f64> = (0..count).map(|_| (1.2 * random.f64() - 0.1).clamp(0.0, 1.0) * end).collect();
        // A burn on the spike is cheaper than any plan that overlooks it.
        if let Some((Host::Input | Host::Weight, spike)) = self.spike.filter(|_| !has_engine) {
            times.truncate(random.usize(..2));
            times.push(spike.centre);
        }
        times.sort_by(f64::total_cmp);
        times.dedup();
        for (k, &time) in times.iter().enumerate() {
            let (u, thrusters) = match &self.case.measure {
                Measure::Norm(_) => (uniform(random, self.case.inputs), Vec::new()),
                Measure::Thrusters(rows) => {
                    let firings: Vec<f64> = rows.iter().map(|_| random.f64()).collect();
                    (multiply(&firings, &rows.concat(), rows.len()), firings)
                }
            };
            let until = time + random.f64() * (times.get(k + 1).unwrap_or(&end) - time);
            let times_size =
                |values: Vec<f64>, size: f64| values.into_iter().map(|value| value * size).collect::<Vec<f64>>();
            if !has_engine && self.may_burn(time, time) {
                let mut impulse = Impulse::new(time, times_size(u, size));
                impulse.thrusters = times_size(thrusters, size);
                self.impulses.push(impulse);
            } else if has_engine && time < until && self.may_burn(time, until) {
                let rates =
                    |values: Vec<f64>| times_size(values, size / end).into_iter().map(|rate| vec![rate]).collect();
                let mut arc = ThrustArc::new(time, until, rates(u));
                arc.thrusters = rates(thrusters);
                self.arcs.push(arc);
            }
        }
        let strongest = self.arcs.iter().map(|arc| self.thrust(arc, arc.start)).fold(0.01 * size / end, f64::max);
        self.limit = has_engine.then(|| strongest * logarithmic(random, 1.0, 10.0));
    }

    /// Sets the target and the constraints around the witness's flight, and finishes the statement.
    fn surround_witness(&mut self, random: &mut Rng, is_constrained: bool) {
        let (flight, end) = (self.fly(&self.impulses, &self.arcs, 2e-14), self.case.end);
        let (is_open, sizes) = (random.u8(..3) == 0, flight.sizes(0.0, end));
        for (&x, size) in flight.last().iter().zip(&sizes) {
            let [below, above] = [0; 2].map(|_| size * logarithmic(random, 1e-6, 1.0));
            let kinds = [x.into(), (x - below..=x + above).into(), (x - below..=f64::INFINITY).into(), Target::FREE];
            self.target.push(kinds[if is_open { random.usize(..4) } else { 0 }]);
        }
        for _ in 0..if is_constrained { random.usize(1..=3) } else { 0 } {
            self.bands.push(self.band_around(&flight, random));
        }
        if is_constrained && self.lengths > 0 && random.bool() {
            self.round = Round::around(&flight, self.lengths, random);
            self.round.iter().for_each(|round| self.case.description += &format!(", round: {}", round.name()));
        }
        self.cost = flight.cost;
        let features = [(is_open, "ranges"), (self.limit.is_some(), "engine"), (!self.drift.is_empty(), "drift")];
        features
            .iter()
            .filter(|feature| feature.0)
            .for_each(|feature| self.case.description += &format!(", {}", feature.1));
        self.spike
            .inspect(|(host, spike)| self.case.description += &format!(", spike in {host:?}: {}", spike.formula()));
        self.case.builder = self.statement();
    }

    fn band_around(&self, flight: &Flight, random: &mut Rng) -> Band {
        let (n, end, main) = (self.case.states, self.case.end, random.usize(..self.case.states));
        let mix = if random.u8(..4) == 0 { uniform(random, n) } else { vec![0.0; n] };
        let row: Vec<f64> = (0..n).map(|i| (f64::from(i == main) + mix[i]) / self.case.sizes[i]).collect();
        let spike =
            self.spike.filter(|(host, _)| *host == Host::Bound && self.bands.is_empty()).map(|(_, spike)| spike);
        let from = if spike.is_some() || random.bool() { 0.0 } else { 0.8 * end * random.f64() };
        let to =
            if spike.is_some() || random.bool() { end } else { from + (0.05 + 0.95 * random.f64()) * (end - from) };
        // One step more on each side, and a margin, allow for what happens between the steps.
        let step = end / self.steps;
        let values =
            || flight.states.iter().filter(|(t, _)| (from - step..=to + step).contains(t)).map(|(_, x)| dot(&row, x));
        let (low, high) = (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        let margin = (high - low).max(1e-3 * high.abs()).max(1e-12) * logarithmic(random, 3e-3, 0.3);
        let rise = spike.map_or(0.0, |spike| {
            let near = flight.states.iter().filter(|(t, _)| (t - spike.centre).abs() <= 8.0 * spike.width);
            near.map(|(_, x)| dot(&row, x)).fold(f64::INFINITY, f64::min) - low
        });
        let max = if random.u8(..3) == 0 { f64::INFINITY } else { high + margin };
        Band { row: row.clone(), min: low - margin, rise, max, from, to }
    }

    fn statement(&self) -> ProblemBuilder {
        let mut builder = self.case.builder.clone().target(self.target.clone()).cost(self.case.measure.cost());
        let spike = self.spike.map_or(String::new(), |(_, spike)| spike.formula());
        builder = match self.spike {
            Some((Host::Weight, _)) => {
                builder.cost(self.case.measure.cost().weight(formulas(&[format!("1 - 0.75*{spike}")])))
            }
            Some((Host::Drift, own)) => {
                let entry = |w: &f64| format!("{w:e}*(1 + {:e}*{spike})", self.case.end / own.width);
                builder.drift(formulas(&self.drift.iter().map(entry).collect::<Vec<_>>()))
            }
            _ => builder,
        };
        if !self.drift.is_empty() && !matches!(self.spike, Some((Host::Drift, _))) {
            builder = builder.drift(self.drift.clone());
        }
        for band in &self.bands {
            let min = if band.rise == 0.0 {
                band.min.into()
            } else {
                formulas(&[format!("{:e} + {:e}*{spike}", band.min, band.rise)])
            };
            let constraint = Constraint::new(band.row.clone()).min(min).during(band.from, band.to);
            builder = builder.constraint(if band.max.is_finite() { constraint.max(band.max) } else { constraint });
        }
        builder = self
            .case
            .no_burns
            .into_iter()
            .fold(builder, |builder, (from, to)| builder.window(Window::no_burns(from, to)));
        builder = self.round.iter().fold(builder, |builder, round| round.add_to(builder));
        self.limit.into_iter().fold(builder, ProblemBuilder::max_acceleration)
    }
}
