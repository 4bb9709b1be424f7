//! Seeded problems that are feasible by construction: a random plan, the *witness*, is flown, and the requirements
//! are put around its flight. So `infeasible` is false, and so is any bound above the witness's cost.
//!
//! The tests and the stress command share this file. It uses none of lawden's numerics.

use std::f64::consts::TAU;
use std::sync::Arc;

use fastrand::Rng;
use lawden::{
    Constraint, Function, Impulse, Linear, Model, Plan, Problem, ProblemBuilder, Status, Target, ThrustArc, Window,
};

use crate::random::{Case, Measure, dot, keplerian, linear, logarithmic, multiply, norm, uniform};

/// A bump of height 1, far narrower than any even sampling of the horizon.
#[derive(Debug, Clone, Copy)]
struct Spike {
    shape: u8,
    centre: f64,
    width: f64,
}

impl Spike {
    fn new(random: &mut Rng, end: f64) -> Self {
        // Round times fall on the edges of the cells of a search.
        let place = if random.bool() { f64::from(random.u8(1..16)) / 16.0 } else { 0.02 + 0.96 * random.f64() };
        Self { shape: random.u8(..4), centre: place * end, width: logarithmic(random, 1e-8, 1e-4) * end }
    }

    fn formula(self) -> String {
        let s = format!("((t - {:e})/{:e})", self.centre, self.width);
        let shapes = [
            format!("exp(-{s}^2)"),
            format!("1/(1 + {s}^4)"),
            format!("max(0, 1 - abs({s}))"),
            format!("1/cosh(min(abs({s}), 99))"),
        ];
        format!("({})", shapes[usize::from(self.shape)])
    }

    fn at(self, time: f64) -> f64 {
        let s = (time - self.centre) / self.width;
        [(-s * s).exp(), 1.0 / (1.0 + s.powi(4)), (1.0 - s.abs()).max(0.0), 1.0 / s.abs().min(99.0).cosh()]
            [usize::from(self.shape)]
    }

    /// Times at which a flight must stop so as not to step over it.
    fn stops(self) -> impl Iterator<Item = f64> {
        let distances = (0..16).map(|k| 2f64.powi(k)).flat_map(|distance| [distance, -distance]);
        distances.chain([0.0]).map(move |distance| self.centre + distance * self.width)
    }
}

/// Which formula has the spike.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Host {
    /// B is up to four times as strong.
    Input,
    /// Fuel is up to four times as cheap.
    Weight,
    Drift,
    Bound,
}

/// Formulas, compiled by lawden's reader as those of a file are.
fn formulas(entries: &[String]) -> Function {
    let (n, zeros) = (entries.len(), vec![0; entries.len()]);
    let dynamics =
        format!("model = \"linear\"\nA = {:?}\nB = {:?}\ndrift = {entries:?}", vec![&zeros; n], vec![[0]; n]);
    let text =
        format!("[time]\nend = 1e-30\n[dynamics]\n{dynamics}\n[boundary]\ninitial = {zeros:?}\nfinal = {zeros:?}");
    Problem::from_toml(&text).unwrap().drift().unwrap().clone()
}

/// min + rise x spike(t) <= row . x <= max, between two times.
struct Band {
    row: Vec<f64>,
    min: f64,
    rise: f64,
    max: f64,
    from: f64,
    to: f64,
}

pub struct Flight {
    /// At each step, and on both sides of each impulse.
    states: Vec<(f64, Vec<f64>)>,
    pub cost: f64,
}

impl Flight {
    fn last(&self) -> &[f64] {
        &self.states[self.states.len() - 1].1
    }

    fn sizes(&self, from: f64, to: f64) -> Vec<f64> {
        let during = || self.states.iter().filter(move |(time, _)| (from..=to).contains(time));
        (0..self.last().len()).map(|i| during().map(|(_, x)| x[i].abs()).fold(0.0, f64::max)).collect()
    }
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
            end = end.min((1.0 + 4.0 * random.f64()) * TAU / sizes[n - 1]);
            description += ", cut to five orbits or fewer";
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
        let mut problem = Self {
            case,
            impulses: Vec::new(),
            arcs: Vec::new(),
            cost: 0.0,
            lengths: if is_orbit { m } else { 0 },
            spike,
            drift,
            limit: None,
            target: Vec::new(),
            bands: Vec::new(),
            steps: if is_constrained { 2_000.0 } else { 20.0 },
        };
        let size = scale * if is_orbit { problem.case.sizes[n - 1] } else { 1.0 };
        problem.make_witness(random, size, has_engine);
        problem.surround_witness(random, is_constrained);
        problem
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
        self.cost = flight.cost;
        let features = [(is_open, "ranges"), (self.limit.is_some(), "engine"), (!self.drift.is_empty(), "drift")];
        features
            .iter()
            .filter(|feature| feature.0)
            .for_each(|feature| self.case.description += &format!(", {}", feature.1));
        self.spike.inspect(|(host, _)| self.case.description += &format!(", spike in {host:?}"));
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
        self.limit.into_iter().fold(builder, ProblemBuilder::max_acceleration)
    }

    fn spike_in(&self, host: Host, time: f64) -> f64 {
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
    fn thrust(&self, arc: &ThrustArc, time: f64) -> f64 {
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
        let (n, end) = (self.case.states, self.case.end);
        let burns = impulses.iter().map(|impulse| impulse.time).chain(arcs.iter().flat_map(|arc| [arc.start, arc.end]));
        let spike = self.spike.into_iter().flat_map(|(_, spike)| spike.stops());
        let ends = self.bands.iter().flat_map(|band| [band.from, band.to]);
        let mut stops: Vec<f64> =
            burns.chain(spike).chain(ends).chain([0.0, end]).filter(|t| (0.0..=end).contains(t)).collect();
        stops.sort_by(f64::total_cmp);
        stops.dedup();
        let (mut time, mut state, mut step) = (0.0, [&self.case.initial[..], &[0.0]].concat(), end / 1e4);
        let mut states = vec![(0.0, self.case.initial.clone())];
        for stop in stops {
            let arc = arcs.iter().find(|arc| arc.start <= time && stop <= arc.end);
            while time < stop {
                let next = (time + step).min(stop);
                let (change, error) =
                    crate::random::extrapolated(&state, next - time, |offset, x| self.slope(time, offset, x, arc));
                let size =
                    (0..n).map(|i| (state[i].abs() + change[i].abs()) / self.case.sizes[i]).fold(1e-300, f64::max);
                let of_states = (0..n).map(|i| error[i] / self.case.sizes[i] / size).fold(0.0, f64::max);
                // The cost has kinks, and is needed to fewer digits.
                let error = of_states.max(1e-4 * error[n] / (state[n] + change[n]).max(1e-300));
                let is_accepted = error < tolerance || next - time < 1e-11 * end;
                if next < stop || !is_accepted {
                    let factor = (0.85 * (tolerance / 2.0 / error).powf(0.09)).clamp(0.3, 2.0);
                    step = ((next - time) * factor).clamp(5e-12 * end, end / self.steps);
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

    /// What the witness, or an independent flight of the plan, shows to be false in a result.
    pub fn contradiction(&self, plan: &Plan) -> Option<String> {
        if plan.status() == Status::Infeasible {
            return Some("it is called infeasible".into());
        }
        let (n, m, end) = (self.case.states, self.case.inputs, self.case.end);
        let mut reach = vec![0.0_f64; n];
        let centre: Vec<f64> = self.spike.iter().map(|(_, spike)| spike.centre).collect();
        for (t, adjoint) in self.case.adjoints(&centre, 1e-6) {
            let gamma = multiply(&adjoint, &(self.case.b)(t), n);
            reach.iter_mut().zip(gamma.chunks(m)).for_each(|(most, row)| *most = most.max(norm(row, f64::INFINITY)));
        }
        let coast = self.fly(&[], &[], 1e-8);
        let sensitivity = |cost: f64, i: usize| cost * reach[i] + coast.last()[i].abs();
        // How far this flight's own errors could move the end of a plan, judged by a flight on other steps.
        let doubts = |flight: &Flight, impulses: &[Impulse], arcs: &[ThrustArc]| -> Vec<f64> {
            let other = self.fly(impulses, arcs, 2e-13);
            (0..n)
                .map(|i| 10.0 * (flight.last()[i] - other.last()[i]).abs() + 1e-13 * sensitivity(flight.cost, i))
                .collect()
        };
        if plan.lower_bound() > self.cost * (1.0 + 1e-8) {
            let doubts = doubts(&self.fly(&self.impulses, &self.arcs, 2e-14), &self.impulses, &self.arcs);
            let excused: f64 = plan.costate().iter().zip(doubts).map(|(y, doubt)| y.abs() * doubt).sum();
            if plan.lower_bound() > self.cost * (1.0 + 1e-8) + excused {
                return Some(format!(
                    "the bound, {:e}, is above the witness's cost, {:e}",
                    plan.lower_bound(),
                    self.cost
                ));
            }
        }
        if plan.status() != Status::Optimal {
            return None;
        }
        let flight = self.fly(plan.impulses(), plan.arcs(), 2e-14);
        let (doubts, sizes) = (doubts(&flight, plan.impulses(), plan.arcs()), flight.sizes(0.0, end));
        let misses = |i: usize| {
            let (x, (min, max)) = (flight.last()[i], self.target[i].range().into_inner());
            let kin = if i < self.lengths { &sizes[..self.lengths] } else { &sizes[self.lengths..] };
            (x - x.clamp(min, max)).abs()
                > (1e-8 * sensitivity(flight.cost, i)).min(1e-4 * norm(kin, f64::INFINITY)) + doubts[i]
        };
        let is_too_strong = |arc: &ThrustArc| {
            let thrust = |k: i32| self.thrust(arc, arc.start + (arc.end - arc.start) * f64::from(k) / 100.0);
            self.limit.is_some_and(|limit| (0..=100).any(|k| thrust(k) > limit * (1.0 + 1e-6)))
        };
        let faults = [
            ((0..n).any(misses), "it misses the target"),
            ((flight.cost - plan.cost()).abs() > 1e-7 * plan.cost(), "the cost is not that of the burns"),
            (self.bands.iter().any(|band| self.is_broken(band, &flight)), "it breaks a constraint"),
            (
                plan.arcs().iter().any(is_too_strong) || (self.limit.is_some() && !plan.impulses().is_empty()),
                "it passes the engine's limit",
            ),
            (
                !(plan.impulses().iter().all(|impulse| self.may_burn(impulse.time, impulse.time))
                    && plan.arcs().iter().all(|arc| self.may_burn(arc.start, arc.end))),
                "it burns in a forbidden window",
            ),
        ];
        faults.into_iter().find(|fault| fault.0).map(|fault| fault.1.to_owned())
    }

    fn is_broken(&self, band: &Band, flight: &Flight) -> bool {
        let near = 0.02 * self.case.end;
        flight.states.iter().filter(|(time, _)| band.from < *time && *time < band.to).any(|(time, x)| {
            let (value, min) = (dot(&band.row, x), band.min + band.rise * self.spike_in(Host::Bound, *time));
            let breach = (min - value).max(value - band.max);
            breach > 0.0 && {
                let terms: f64 =
                    band.row.iter().zip(flight.sizes(time - near, time + near)).map(|(c, size)| c.abs() * size).sum();
                breach > (1e-6 * terms).min(1e-3 * (band.max - min))
            }
        })
    }
}

/// The values of an arc's Chebyshev series at a time.
fn along(arc: &ThrustArc, list: &[Vec<f64>], time: f64) -> Vec<f64> {
    let angle = ((2.0 * time - arc.start - arc.end) / (arc.end - arc.start)).clamp(-1.0, 1.0).acos();
    list.iter().map(|series| (0..).zip(series).map(|(k, c)| c * (f64::from(k) * angle).cos()).sum()).collect()
}
