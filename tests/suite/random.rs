//! Seeded random problems, each with its own equations written out again, and an independent flight.
//!
//! The tests and the stress command share this file. It uses none of lawden's numerics.

use std::f64::consts::TAU;
use std::sync::Arc;

use fastrand::Rng;
use lawden::{Cost, Frame, Function, Linear, Model, Motion, Orbit, Plan, Problem, ProblemBuilder, Status, Window};

type Matrix = Arc<dyn Fn(f64) -> Vec<f64> + Send + Sync>;
/// A at a time plus a small offset. Adding them first would round, which shows after many eccentric orbits.
type FineMatrix = Arc<dyn Fn(f64, f64) -> Vec<f64> + Send + Sync>;

#[derive(Debug, Clone)]
pub enum Measure {
    Norm(f64),
    Thrusters(Vec<Vec<f64>>),
}

impl Measure {
    pub fn random(random: &mut Rng, inputs: usize) -> Self {
        match random.usize(..8) {
            kind @ 0..4 => Self::Norm([1.0, 2.0, 2.0, f64::INFINITY][kind]),
            4 => Self::Norm(f64::from(random.u8(3..=8))),
            5 => Self::Norm(1.0 + logarithmic(random, 0.1, 10.0)),
            _ => Self::Thrusters((0..random.usize(1..=2 * inputs + 2)).map(|_| uniform(random, inputs)).collect()),
        }
    }

    pub fn description(&self) -> String {
        if let Self::Thrusters(rows) = self { format!("{} thrusters", rows.len()) } else { format!("{self:.2?}") }
    }

    pub fn cost(&self) -> Cost {
        match self {
            Self::Norm(p) => Cost::norm(*p),
            Self::Thrusters(rows) => Cost::thrusters(rows.clone()),
        }
    }

    fn dual(&self, primer: &[f64]) -> f64 {
        match self {
            Self::Norm(p) => norm(primer, if p.is_infinite() { 1.0 } else { p / (p - 1.0) }),
            Self::Thrusters(rows) => rows.iter().map(|row| dot(row, primer)).fold(0.0, f64::max),
        }
    }
}

pub struct Case {
    pub description: String,
    pub builder: ProblemBuilder,
    pub measure: Measure,
    pub states: usize,
    pub inputs: usize,
    pub a: FineMatrix,
    pub b: Matrix,
    pub sizes: Vec<f64>,
    pub end: f64,
    pub initial: Vec<f64>,
    pub target: Vec<f64>,
    /// The weight is 1 + this times t / end.
    pub weight_slope: f64,
    pub no_burns: Option<(f64, f64)>,
}

fn times(plan: &Plan) -> Vec<f64> {
    plan.impulses().iter().map(|impulse| impulse.time).collect()
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

pub fn norm(vector: &[f64], p: f64) -> f64 {
    let largest = vector.iter().fold(0.0, |most: f64, v| most.max(v.abs()));
    if p.is_infinite() || largest == 0.0 {
        largest
    } else {
        largest * vector.iter().map(|v| (v.abs() / largest).powf(p)).sum::<f64>().powf(1.0 / p)
    }
}

pub fn multiply(left: &[f64], right: &[f64], inner: usize) -> Vec<f64> {
    let columns = right.len() / inner;
    left.chunks(inner)
        .flat_map(|row| (0..columns).map(move |j| (0..inner).map(|k| row[k] * right[k * columns + j]).sum()))
        .collect()
}

pub fn uniform(random: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| 2.0 * random.f64() - 1.0).collect()
}

pub fn logarithmic(random: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(random.f64())
}

/// One step of Gragg's midpoint rule, extrapolated to order 12: the change of `y`, and an estimate of its error.
/// `slope` takes the offset in time. The change is extrapolated, not the value, which keeps the rounding small.
pub fn extrapolated(y: &[f64], step: f64, slope: impl Fn(f64, &[f64]) -> Vec<f64>) -> (Vec<f64>, Vec<f64>) {
    let moved =
        |y: &[f64], by: f64, along: &[f64]| -> Vec<f64> { y.iter().zip(along).map(|(y, d)| y + by * d).collect() };
    let (mut table, zero, first): (Vec<Vec<f64>>, _, _) = (Vec::new(), vec![0.0; y.len()], slope(0.0, y));
    for level in 1..=6 {
        let h = step / f64::from(2 * level);
        let (mut before, mut now) = (zero.clone(), moved(&zero, h, &first));
        for k in 1..2 * level {
            (now, before) = (moved(&before, 2.0 * h, &slope(f64::from(k) * h, &moved(y, 1.0, &now))), now);
        }
        for (column, older) in table.iter_mut().enumerate() {
            let ratio = (f64::from(level) / f64::from(level - 1 - column as i32)).powi(2);
            let better = moved(&now, 1.0 / (ratio - 1.0), &moved(&now, -1.0, older));
            *older = std::mem::replace(&mut now, better);
        }
        table.push(now);
    }
    let error = table[5].iter().zip(&table[4]).map(|(a, b)| (a - b).abs()).collect();
    (table.swap_remove(5), error)
}

/// The model, A, B, the end, the size of each state, and a description.
type System = (Model, FineMatrix, Matrix, f64, Vec<f64>, String);

pub fn keplerian(random: &mut Rng) -> System {
    let e = if random.u8(..6) == 0 { 0.0 } else { 0.95 * random.f64() };
    let (axis, mean, orbits) =
        (logarithmic(random, 6.7e6, 2e7) / (1.0 - e), random.f64() * TAU, logarithmic(random, 0.05, 50.0));
    let rate = (3.986004418e14 / axis.powi(3)).sqrt();
    let (motion, axes) =
        [(Motion::ThreeD, vec![0, 1, 2]), (Motion::InPlane, vec![0, 1]), (Motion::OutOfPlane, vec![2])]
            [random.usize(..5) / 2]
            .clone();
    let m = axes.len();
    let a = move |t: f64, offset: f64| {
        let (angle, turns) = (rate * t, ((mean + rate * t) / TAU).round());
        let anomaly = (-turns).mul_add(TAU, angle) + mean + (rate.mul_add(t, -angle) + rate * offset);
        let eccentric = (0..9)
            .fold(anomaly + 0.85 * e * anomaly.signum(), |x, _| x - (x - e * x.sin() - anomaly) / (1.0 - e * x.cos()));
        let radius = 1.0 - e * eccentric.cos();
        let (turn, pull) = (rate * (1.0 - e * e).sqrt() / (radius * radius), rate * rate / radius.powi(3));
        let spin_up = -2.0 * turn * rate * e * eccentric.sin() / (radius * radius);
        let by_position =
            [[turn * turn + 2.0 * pull, spin_up, 0.0], [-spin_up, turn * turn - pull, 0.0], [0.0, 0.0, -pull]];
        let by_velocity = [[0.0, 2.0 * turn, 0.0], [-2.0 * turn, 0.0, 0.0], [0.0; 3]];
        let entry = |i: usize, j: usize| {
            if i < m { f64::from(j == i + m) } else { [by_position, by_velocity][j / m][axes[i - m]][axes[j % m]] }
        };
        (0..4 * m * m).map(|k| entry(k / (2 * m), k % (2 * m))).collect()
    };
    let b = move |_| (0..2 * m * m).map(|k| f64::from(k / m == m + k % m)).collect();
    let model = Model::keplerian(Orbit::new(axis).eccentricity(e).mean_anomaly(mean), Frame::Rtn, motion);
    let sizes = [vec![1.0; m], vec![rate; m]].concat();
    (
        model,
        Arc::new(a),
        Arc::new(b),
        orbits * TAU / rate,
        sizes,
        format!("keplerian {motion:?}, e {e:.3}, {orbits:.2} orbits"),
    )
}

/// A rotation with some damping, growth and ripple, in states of very different units.
pub fn linear(random: &mut Rng) -> System {
    let (n, m) = (random.usize(1..=12), random.usize(1..=4));
    let (rate, length) = (logarithmic(random, 1e-3, 1e3), logarithmic(random, 1.0, 30.0));
    let sizes: Vec<f64> = (0..n).map(|_| logarithmic(random, 1e-3, 1e3)).collect();
    let [spin, strain, ripple] = [0; 3].map(|_| uniform(random, n * n));
    let [push, sway] = [0; 2].map(|_| uniform(random, n * m));
    let (varies, frequency, units) = (f64::from(random.bool()), rate * (0.2 + 2.0 * random.f64()), sizes.clone());
    let a: Matrix = Arc::new(move |t| {
        let wave = varies * (frequency * t).cos();
        let entry = |i: usize, j: usize| {
            spin[i * n + j] - spin[j * n + i] + (2.0 / length).min(0.5) * (strain[i * n + j] + wave * ripple[i * n + j])
        };
        (0..n * n).map(|k| rate * entry(k / n, k % n) / (n as f64).sqrt() * units[k / n] / units[k % n]).collect()
    });
    let units = sizes.clone();
    let b: Matrix = Arc::new(move |t| {
        (0..n * m).map(|k| (push[k] + 0.5 * varies * sway[k] * (0.7 * frequency * t).sin()) * units[k / m]).collect()
    });
    let function = |matrix: Matrix, entries| {
        if varies == 0.0 {
            matrix(0.0).into()
        } else {
            Function::new(entries, move |t, out| out.copy_from_slice(&matrix(t)))
        }
    };
    let model = Model::linear(Linear::new(function(a.clone(), n * n), function(b.clone(), n * m)));
    (
        model,
        Arc::new(move |t, offset| a(t + offset)),
        b,
        length / rate,
        sizes,
        format!("linear, {n} states, {m} inputs, length {length:.1}, varies {varies}"),
    )
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let random = &mut Rng::with_seed(seed);
        let (model, a, b, end, sizes, description) = if random.bool() { keplerian(random) } else { linear(random) };
        let (states, scale) = (sizes.len(), logarithmic(random, 1e-6, 1e6));
        let inputs = b(0.0).len() / states;
        let mut state = || {
            uniform(random, states).iter().zip(&sizes).map(|(value, size)| value * size * scale).collect::<Vec<f64>>()
        };
        let (initial, target) = (state(), state());
        let measure = Measure::random(random, inputs);
        let weight_slope = if random.u8(..5) == 0 { 2.0 * random.f64() - 0.5 } else { 0.0 };
        let no_burns = (random.u8(..5) == 0).then(|| 0.7 * end * random.f64()).map(|from| (from, from + 0.25 * end));
        let cost = if weight_slope == 0.0 {
            measure.cost()
        } else {
            measure.cost().weight(Function::scalar(move |t| 1.0 + weight_slope * t / end))
        };
        let mut builder = Problem::builder(model).end(end).initial(initial.clone()).target(target.clone()).cost(cost);
        if let Some((from, to)) = no_burns {
            builder = builder.window(Window::no_burns(from, to));
        }
        let description = format!("{description}, {}", measure.description());
        let mut case = Self {
            description,
            builder,
            measure,
            states,
            inputs,
            a,
            b,
            sizes: sizes.clone(),
            end,
            initial,
            target,
            weight_slope,
            no_burns,
        };
        // With one-way thrusters such a target often lies on the very edge of what can be reached, where the last
        // digit decides between a plan and none. That is no well-posed problem, whatever the conditioning of Gamma.
        if random.u8(..5) == 0 && matches!(case.measure, Measure::Norm(_)) {
            case.aim_at_few_impulses(random, scale * sizes[states - 1]);
        }
        case
    }

    /// Starts from rest and aims where one or two impulses lead, give or take a little. Such a plan is often
    /// optimal, and so sparse that it leaves the costate open: the hard case of a replan on the way.
    fn aim_at_few_impulses(&mut self, random: &mut Rng, size: f64) {
        let mut times: Vec<f64> =
            (0..random.usize(1..=2)).map(|_| (1.2 * random.f64() - 0.1).clamp(0.0, 1.0) * self.end).collect();
        times.sort_by(f64::total_cmp);
        (self.initial, self.target) = (vec![0.0; self.states], vec![0.0; self.states]);
        for (t, adjoint) in self.adjoints(&times, 2e-14).iter().filter(|sample| times.contains(&sample.0)) {
            let u = uniform(random, self.inputs);
            let change = multiply(&multiply(adjoint, &(self.b)(*t), self.states), &u, self.inputs);
            self.target.iter_mut().zip(change).for_each(|(x, change)| *x += size * change);
        }
        let blur = if random.bool() { 0.0 } else { logarithmic(random, 1e-10, 1e-3) };
        self.target.iter_mut().for_each(|x| *x *= 1.0 + blur * (random.f64() - 0.5));
        self.builder = self.builder.clone().initial(self.initial.clone()).target(self.target.clone());
        self.description += &format!(", few impulses blurred by {blur:.0e}");
    }

    /// Phi(end, t) at many times, the given ones among them, from the end backward.
    pub fn adjoints(&self, stops: &[f64], tolerance: f64) -> Vec<(f64, Vec<f64>)> {
        let n = self.states;
        let mut path = vec![(self.end, (0..n * n).map(|k| f64::from(k % (n + 1) == 0)).collect::<Vec<f64>>())];
        let (mut step, mut sizes) = (self.end / 1e4, path[0].1.clone());
        for &stop in stops.iter().rev().chain(&[0.0]) {
            while let Some((t, y)) = path.last().filter(|last| last.0 > stop).cloned() {
                let next = (t - step).max(stop);
                let (change, errors) = extrapolated(&y, t - next, |back, y| multiply(y, &(self.a)(t, -back), n));
                let error = (0..n * n)
                    .map(|k| errors[k] / (sizes[k] + change[k].abs() + 1e-6 * (self.sizes[k / n] / self.sizes[k % n])))
                    .fold(0.0, f64::max);
                let is_accepted = error < tolerance || t - next < 1e-8 * self.end;
                if is_accepted {
                    path.push((next, y.iter().zip(change).map(|(y, change)| y + change).collect()));
                    sizes.iter_mut().zip(&path[path.len() - 1].1).for_each(|(size, y)| *size = size.max(y.abs()));
                }
                if next > stop || !is_accepted {
                    step = ((t - next) * (0.85 * (tolerance / 2.0 / error).powf(0.09)).clamp(0.3, 2.0))
                        .clamp(5e-9 * self.end, self.end / 200.0);
                }
            }
        }
        path
    }

    /// What an independent flight finds wrong with a result, if anything.
    pub fn contradiction(&self, plan: &Plan, adjoints: &[(f64, Vec<f64>)]) -> Option<String> {
        let (n, m) = (self.states, self.inputs);
        let weight = |t: f64| 1.0 + self.weight_slope * t / self.end;
        let may_burn = |t: f64| self.no_burns.is_none_or(|(from, to)| t <= from || t >= to);
        let coast = multiply(&adjoints[adjoints.len() - 1].1, &self.initial, n);
        let (mut state, mut reach, mut highest, mut cost) = (coast.clone(), vec![0.0_f64; n], 0.0_f64, 0.0);
        for (t, adjoint) in adjoints {
            let gamma = multiply(adjoint, &(self.b)(*t), n);
            reach.iter_mut().zip(gamma.chunks(m)).for_each(|(most, row)| *most = most.max(norm(row, f64::INFINITY)));
            if may_burn(*t) {
                highest = highest.max(self.measure.dual(&multiply(plan.costate(), &gamma, n)) / weight(*t));
            }
            for impulse in plan.impulses().iter().filter(|impulse| impulse.time == *t) {
                let u = match &self.measure {
                    Measure::Norm(_) => impulse.u.clone(),
                    Measure::Thrusters(rows) => multiply(&impulse.thrusters, &rows.concat(), rows.len()),
                };
                cost += weight(*t)
                    * if let Measure::Norm(p) = self.measure { norm(&u, p) } else { norm(&impulse.thrusters, 1.0) };
                state.iter_mut().zip(multiply(&gamma, &u, m)).for_each(|(x, change)| *x += change);
            }
        }
        let worth: f64 = (0..n).map(|i| plan.costate()[i] * (self.target[i] - coast[i])).sum();
        // How far this flight's own errors could move the primer.
        let doubt = 1e-10 * (0..n).map(|i| plan.costate()[i].abs() * reach[i]).sum::<f64>();
        let faults = match plan.status() {
            Status::Optimal => vec![
                (
                    (0..n).any(|i| (state[i] - self.target[i]).abs() > 1e-8 * (cost * reach[i] + coast[i].abs())),
                    "it misses the target",
                ),
                ((cost / plan.cost() - 1.0).abs() > 1e-12, "the cost is not that of the impulses"),
                (
                    highest > 1.0 + 1e-8 + doubt && highest > 1.0 + 1e-8 + 3.0 * self.primer_doubt(plan, adjoints),
                    "the primer passes 1",
                ),
                (worth < plan.lower_bound() * (1.0 - 1e-7 - doubt), "the costate does not give the bound"),
                (
                    plan.impulses().len() > n || plan.impulses().windows(2).any(|pair| pair[0].time >= pair[1].time),
                    "too many impulses, or out of order",
                ),
                (plan.impulses().iter().any(|impulse| !may_burn(impulse.time)), "it burns in a forbidden window"),
            ],
            Status::Infeasible => vec![(worth <= 0.0 || highest > 100.0 * doubt, "the costate does not separate")],
            _ => Vec::new(),
        };
        faults.into_iter().find(|fault| fault.0).map(|fault| fault.1.to_owned())
    }

    pub fn fly(&self, plan: &Plan) -> Vec<(f64, Vec<f64>)> {
        self.adjoints(&times(plan), 2e-14)
    }

    /// How far this flight's own errors move the primer at the impulses, judged by flights on other steps. On many
    /// orbits of high eccentricity that is far more than the solver's error.
    fn primer_doubt(&self, plan: &Plan, adjoints: &[(f64, Vec<f64>)]) -> f64 {
        let stops = [vec![0.0], times(plan)].concat();
        let heights = |adjoints: &[(f64, Vec<f64>)]| {
            let at_stops = adjoints.iter().filter(|sample| stops.contains(&sample.0));
            at_stops
                .map(|(t, adjoint)| {
                    multiply(plan.costate(), &multiply(adjoint, &(self.b)(*t), self.states), self.states)
                })
                .collect::<Vec<_>>()
                .concat()
        };
        let others = [1e-14, 3e-14, 5e-14].map(|tolerance| heights(&self.adjoints(&stops, tolerance)));
        others
            .iter()
            .flat_map(|other| other.iter().zip(heights(adjoints)).map(|(a, b)| (a - b).abs()))
            .fold(0.0, f64::max)
    }
}
