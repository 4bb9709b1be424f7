//! The program of plans on a support. A stage is a node and its cell, and its state is the z of `problem::frames`.
//!
//! The requirements are held at the nodes and at the samples only, so a solution must be scanned for breaches between
//! them. The multipliers of those rows are masses, and with the costate they are a dual of the problem in continuous
//! time.

use std::collections::BTreeMap;

use super::burn::Burn;
use super::rates::{Rate, with_times_of};
use super::scan::Peak;
use super::scene::{Scene, Side, TargetEnd};
use super::support::{Node, Support, span_at};
use crate::chebyshev::series;
use crate::dense;
use crate::error::Result;
use crate::problem::requirement::Label;
use crate::solver::certificate::{Multiplier, StatedDual};
use crate::solver::controls::{Controls, Impulse, ThrustArc};
use crate::solver::log::Log;
use crate::solver::optimisers::staircase::{Cone, Outcome, Solution, Stage, Staircase};

/// A ray of this program only says where to add burns.
const RAY_ACCURACY: f64 = 1e-9;
/// The share of the tolerance that arcs may cost beyond what the program pays for them.
const UNPAID_SHARE: f64 = 0.03;
/// A slack is small under this share of its size. Empirical.
const TIGHT: f64 = 0.3;
/// The rounding of a slack, as a share of its largest term.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// With each node's impulse and thrust made dearer by these shares, if there are any.
    Fuel(&'a [[f64; 2]]),
    /// The least limit on the thrust. It is one more state, which never changes.
    WeakestEngine,
}

impl Goal<'_> {
    pub const FUEL: Self = Self::Fuel(&[]);
}

/// What a solution does at a node and in its cell. Each burn comes with its cost.
#[derive(Debug, Clone, Default)]
pub struct Usage {
    pub impulse: Option<(f64, Impulse)>,
    pub arc: Option<(f64, ThrustArc)>,
    /// The requirements whose slack at the node is small.
    pub tight: Vec<usize>,
}

impl Usage {
    pub fn costs(&self) -> [f64; 2] {
        [self.impulse.as_ref().map_or(0.0, |burn| burn.0), self.arc.as_ref().map_or(0.0, |burn| burn.0)]
    }

    pub fn scale_costs(&mut self, factor: f64) {
        self.impulse.iter_mut().for_each(|burn| burn.0 *= factor);
        self.arc.iter_mut().for_each(|burn| burn.0 *= factor);
    }
}

#[derive(Debug, Clone, Default)]
pub struct Primal {
    /// For each node, and then for the scene's tail. Empty if the program has no solution; the dual is then a ray.
    pub usage: Vec<Usage>,
    /// The part of the cost that the program has not seen, and where it arises if it matters: see [`Burn::unpaid`].
    pub unpaid: f64,
    pub strays: Vec<Peak>,
    /// What the margins of the equalities save, to first order.
    pub undercut: f64,
    /// Of the engine's limit.
    pub breaches: Vec<Peak>,
    pub dual: StatedDual,
    /// For [`Goal::WeakestEngine`].
    pub least_limit: f64,
}

impl Primal {
    pub fn is_plan(&self) -> bool {
        !self.usage.is_empty()
    }

    pub fn cost(&self) -> f64 {
        self.usage.iter().flat_map(Usage::costs).sum()
    }

    pub fn controls(&self) -> Controls {
        Controls {
            impulses: self.usage.iter().filter_map(|usage| Some(usage.impulse.clone()?.1)).collect(),
            arcs: self.usage.iter().filter_map(|usage| Some(usage.arc.clone()?.1)).collect(),
        }
    }
}

/// What the rows of a stage from `row` on stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Requirement { index: usize, time: f64 },
    Rate(Rate),
    Target { state: usize, sign: f64 },
}

/// A stage that is being built. Its `next` is z at the time that has been reached.
struct Builder<'a> {
    scene: &'a Scene<'a>,
    stage: Stage,
    impulse: Option<Burn<'a>>,
    thrust: Option<Burn<'a>>,
    meanings: Vec<(usize, Meaning)>,
}

pub fn solve(scene: &Scene, support: &Support, goal: Goal, log: &Log) -> Result<Primal> {
    let mut built =
        (0..support.nodes.len()).map(|k| Builder::build(scene, support, k, goal)).collect::<Result<Vec<_>>>()?;
    let states = scene.state_units.len() + usize::from(matches!(goal, Goal::WeakestEngine));
    let stages = built.iter_mut().map(|builder| std::mem::replace(&mut builder.stage, Stage::new(0, 0))).collect();
    let solution = Staircase { states, stages }.solve(scene.accuracy(), RAY_ACCURACY, &|| log.is_cut_short());
    log.note(|| solution.summary("plan", support.nodes.len()));
    let mut primal = Primal {
        dual: dual_of(scene, &built, &solution),
        least_limit: solution.cost * scene.limit.unwrap_or(0.0),
        ..Primal::default()
    };
    if solution.outcome == Outcome::Optimum && solution.is_usable() {
        let limit = scene.limit.filter(|_| matches!(goal, Goal::Fuel(_)) && !scene.is_rough);
        built.iter().zip(&support.nodes).enumerate().for_each(|(k, (builder, node))| {
            builder.read(node.time, (solution.unknowns(k), solution.slacks(k)), limit, &mut primal)
        });
        primal.usage.extend(scene.tail.clone());
        primal.undercut = built.iter().enumerate().map(|(k, builder)| builder.undercut(solution.multipliers(k))).sum();
        let least = UNPAID_SHARE * scene.tolerance * primal.cost();
        primal.strays.retain(|peak| peak.height > least && primal.unpaid > least);
    }
    Ok(primal)
}

fn dual_of(scene: &Scene, built: &[Builder], solution: &Solution) -> StatedDual {
    let mut dual = StatedDual { costate: dense::zeros(scene.state_units.len()), multipliers: Vec::new() };
    let unit = scene.cost_unit / if solution.outcome == Outcome::Optimum { 1.0 } else { solution.dual_objective.abs() };
    for (k, builder) in built.iter().enumerate() {
        for &(row, meaning) in &builder.meanings {
            let values = &solution.multipliers(k)[row..];
            match meaning {
                Meaning::Target { state, sign } => {
                    dual.costate[state] += sign * values[0] * unit / scene.state_units[state]
                }
                Meaning::Rate(rate) => {
                    let held = &scene.held[rate.index];
                    let mass = [values[0] * rate.factor() * unit / held.unit];
                    dual.multipliers.push(Multiplier::mass(&held.opposite(), rate.times[0], &mass));
                    dual.multipliers.push(Multiplier::mass(&held.form.label, rate.times[1], &mass));
                }
                Meaning::Requirement { index, time } => {
                    let held = &scene.held[index];
                    let mut mass: Vec<f64> = values[..held.form.size()].iter().map(|z| z * unit / held.unit).collect();
                    let mut label = held.form.label.clone();
                    if mass[0] < 0.0 && held.form.is_instant() && held.requirement.is_equality() {
                        (mass[0], label.bound) = (-mass[0], Label::MAX);
                    }
                    dual.multipliers.push(Multiplier::mass(&label, time, &mass));
                }
            }
        }
    }
    dual
}

impl<'a> Builder<'a> {
    fn build(scene: &'a Scene<'a>, support: &Support, k: usize, goal: Goal) -> Result<Self> {
        let (problem, node, is_last) = (scene.problem, &support.nodes[k], k + 1 == support.nodes.len());
        let (n, seeks_limit) = (scene.state_units.len(), matches!(goal, Goal::WeakestEngine));
        let mut count = usize::from(seeks_limit && k == 0);
        let impulse = span_at(problem, node.time).filter(|_| node.has_impulse);
        let impulse = impulse.map(|span| Burn::new(scene, span, (node.time, node.time), 0, &mut count));
        let thrust = node.thrust.filter(|_| !is_last).and_then(|degree| {
            Some(Burn::new(scene, support.span_of(problem, k)?, support.interval(k), degree, &mut count))
        });
        let stage = Stage::new(count, n + usize::from(seeks_limit));
        let mut builder = Self { scene, stage, impulse, thrust, meanings: Vec::new() };
        if k == 0 {
            builder.begin(seeks_limit);
        }
        if let Goal::Fuel(surcharges) = goal {
            let burns = [&builder.impulse, &builder.thrust].into_iter().zip(surcharges.get(k).unwrap_or(&[0.0; 2]));
            for (burn, surcharge) in burns {
                burn.iter()
                    .for_each(|burn| burn.add_cost(&mut builder.stage.cost, (1.0 + surcharge) / scene.cost_unit));
            }
        }
        builder.pass_node(node.time)?;
        if is_last {
            builder.require_target(node.time);
        } else {
            builder.pass_cell(support, k, seeks_limit);
        }
        Ok(builder)
    }

    /// Adds what a solution does in this stage to the `primal`.
    fn read(&self, node: f64, (unknowns, slacks): (&[f64], &[f64]), limit: Option<f64>, primal: &mut Primal) {
        let impulse = self.impulse.as_ref().map(|burn| (burn.cost(unknowns), burn.impulse(unknowns)));
        let arc = self.thrust.as_ref().map(|burn| {
            let (unpaid, strays) = burn.unpaid(unknowns);
            primal.unpaid += unpaid;
            primal.strays.extend(strays);
            primal.breaches.extend(limit.map_or(Vec::new(), |limit| burn.breaches_of_limit(unknowns, limit)));
            (burn.cost(unknowns) + unpaid - burn.overpaid(unknowns), burn.arc(unknowns))
        });
        primal.usage.push(Usage { impulse, arc, tight: self.tight_at(node, slacks) });
    }

    fn undercut(&self, multipliers: &[f64]) -> f64 {
        let of_row = |&(row, meaning): &(usize, Meaning)| {
            let (Meaning::Requirement { index, .. } | Meaning::Rate(Rate { index, .. })) = meaning else { return None };
            let held = Some(&self.scene.held[index]).filter(|held| held.is_hold())?;
            Some(multipliers[row] * held.margin / held.unit)
        };
        self.scene.cost_unit * self.meanings.iter().filter_map(of_row).sum::<f64>()
    }

    fn tight_at(&self, node: f64, slacks: &[f64]) -> Vec<usize> {
        let tight = |&(row, meaning): &(usize, Meaning)| {
            let Meaning::Requirement { index, time } = meaning else { return None };
            let slack = slacks[row] - dense::length(&slacks[row + 1..row + self.scene.held[index].form.size()]);
            (time == node && slack < TIGHT).then_some(index)
        };
        let mut indices: Vec<usize> = self.meanings.iter().filter_map(tight).collect();
        indices.sort_unstable();
        indices.dedup();
        indices
    }

    fn begin(&mut self, seeks_limit: bool) {
        let (problem, length) = (self.scene.problem, self.stage.form_length());
        let first = self.scene.frames.constants(problem.elapsed().0, &problem.initial);
        self.stage.next.chunks_exact_mut(length).zip(&first).for_each(|(form, z)| form[length - 1] = *z);
        if seeks_limit {
            (self.stage.cost[0], self.stage.next[first.len() * length]) = (1.0, 1.0);
            self.stage.require(Cone::Nonnegative)[0] = 1.0;
        }
    }

    /// The forms of x, if z is that of this time.
    fn state(&self, time: f64) -> Vec<f64> {
        let (time, n, length) = (self.scene.elapsed(time), self.scene.state_units.len(), self.stage.form_length());
        let panel = self.scene.frames.panel_at(time);
        let mut forms = dense::multiply(&panel.forward.at_time(time), &self.stage.next[..n * length], n);
        forms.chunks_exact_mut(length).zip(panel.drifted.at_time(time)).for_each(|(form, d)| form[length - 1] += d);
        forms
    }

    /// The forms of a requirement's slack, from those of the `state` at that time.
    fn slack(&self, index: usize, time: f64, state: &[f64]) -> Vec<f64> {
        let (form, elapsed, length) = (self.scene.held[index].form, self.scene.elapsed(time), self.stage.form_length());
        let mut forms = dense::multiply(&form.rows.at(elapsed), state, self.scene.state_units.len());
        forms.chunks_exact_mut(length).zip(form.bound.at(elapsed)).for_each(|(form, b)| form[length - 1] -= b);
        forms
    }

    /// Holds a rate, given the forms of the state at its two times.
    fn require_rate(&mut self, rate: Rate, states: [&[f64]; 2]) {
        let (held, [first, second]) =
            (&self.scene.held[rate.index], [0, 1].map(|k| self.slack(rate.index, rate.times[k], states[k])));
        // The factor magnifies the rounding of the two slacks, which can then be more than the margin.
        let terms = dense::max_abs(&first[..self.stage.variables]).max(first[first.len() - 1].abs());
        let margin = held.margin + ROUNDING * terms * rate.factor();
        self.meanings.push((self.stage.row_count(), Meaning::Rate(rate)));
        let row = self.stage.require(Cone::Nonnegative);
        dense::add_scaled(row, rate.factor() / held.unit, &dense::difference(&second, &first));
        row[first.len() - 1] += margin / held.unit;
    }

    /// Holds the requirements with these numbers at the time that has been reached.
    fn require(&mut self, time: f64, indices: impl Iterator<Item = usize>) {
        let (scene, length, mut state) = (self.scene, self.stage.form_length(), None);
        for index in indices {
            let held = &scene.held[index];
            let is_exact = held.form.is_instant() && held.requirement.is_equality();
            if is_exact && held.is_mirror() {
                continue;
            }
            let mut forms = self.slack(index, time, state.get_or_insert_with(|| self.state(time)));
            forms[length - 1] += if is_exact { 0.0 } else { held.margin };
            self.meanings.push((self.stage.row_count(), Meaning::Requirement { index, time }));
            dense::add_scaled(
                self.stage.require(if is_exact { Cone::Zero } else { held.cone() }),
                1.0 / held.unit,
                &forms,
            );
        }
    }

    fn pass_node(&mut self, time: f64) -> Result<()> {
        let (scene, length) = (self.scene, self.stage.form_length());
        let input = self.impulse.as_ref().map(|_| scene.problem.input_matrix(time)).transpose()?;
        let rows = scene.rows_at(time, input.as_deref());
        let on = |side: Side| rows.iter().filter(move |row| row.1 == side).map(|row| row.0);
        self.require(time, on(Side::Before));
        if let Some((burn, input)) = self.impulse.as_ref().zip(input) {
            burn.require_fuel(&mut self.stage, &[]);
            let push = scene.frames.pulled_back(scene.elapsed(time), input);
            let pairs = self.stage.next.chunks_exact_mut(length).zip(push.chunks_exact(scene.problem.sizes().1));
            pairs.for_each(|(form, effects)| burn.add_effect(form, effects));
        }
        self.require(time, on(Side::After));
        Ok(())
    }

    fn pass_cell(&mut self, support: &Support, k: usize, seeks_limit: bool) {
        let (scene, (start, end)) = (self.scene, support.interval(k));
        let samples = support.samples(k, self.thrust.as_ref().map_or(0, |burn| burn.polynomials.degree));
        if let Some(burn) = &self.thrust {
            burn.require_fuel(&mut self.stage, &samples.iter().map(|&time| scene.elapsed(time)).collect::<Vec<_>>());
            if let Some(limit) = scene.limit {
                let length = self.stage.form_length();
                let mut form = if seeks_limit {
                    self.stage.next[self.stage.next.len() - length..].to_vec()
                } else {
                    vec![0.0; length]
                };
                form[length - 1] = f64::from(!seeks_limit);
                dense::scale(&mut form, limit);
                burn.require_limit(&mut self.stage, &form, limit);
            }
        }
        let covering: Vec<usize> = (0..scene.held.len()).filter(|&i| scene.held[i].covers((start, end))).collect();
        let (Node { near, checks, .. }, mut reached) = (&support.nodes[k], start);
        let (rates, mut states) = (Rate::in_cell(scene, support, k), BTreeMap::new());
        for (time, is_sample) in with_times_of(&rates, samples) {
            if !is_sample {
                self.advance(std::mem::replace(&mut reached, time), time);
                states.insert(time.to_bits(), self.state(time));
                continue;
            }
            let own = &checks[checks.partition_point(|check| check.time < time)..];
            let own = || own.iter().take_while(|check| check.time == time);
            let is_wanted =
                |index: &usize| near.contains(index) || own().any(|check| check.requirement == Some(*index));
            let mut wanted = covering.iter().copied().filter(is_wanted).peekable();
            if wanted.peek().is_some() {
                self.advance(std::mem::replace(&mut reached, time), time);
                self.require(time, wanted);
            }
        }
        for rate in rates {
            self.require_rate(rate, rate.times.map(|time| &states[&time.to_bits()][..]));
        }
        self.advance(reached, end);
    }

    fn advance(&mut self, from: f64, to: f64) {
        let (scene, length, (n, m)) = (self.scene, self.stage.form_length(), self.scene.problem.sizes());
        for leg in scene.frames.legs(scene.elapsed(from), scene.elapsed(to)) {
            let z = &mut self.stage.next[..n * length];
            if let Some(burn) = self.thrust.as_ref().filter(|_| leg.start < leg.end) {
                let (weights, mut effects) = (burn.polynomials.quadrature(leg.start, leg.end), Vec::new());
                for (form, pushes) in
                    z.chunks_exact_mut(length).zip(leg.panel.push.values_on(leg.start, leg.end).chunks(m))
                {
                    effects.clear();
                    effects.extend(pushes.iter().flat_map(|push| weights.iter().map(|row| series::dot(row, push))));
                    burn.add_effect(form, &effects);
                }
            }
            if let Some(exit) = leg.exit {
                z.copy_from_slice(&dense::multiply(&exit.transition, z, n));
                z.chunks_exact_mut(length).zip(&exit.shift).for_each(|(form, shift)| form[length - 1] += shift);
            }
        }
    }

    fn require_target(&mut self, time: f64) {
        let (forms, length) = (self.state(time), self.stage.form_length());
        for TargetEnd { state, sign, value, is_fixed } in self.scene.target_ends() {
            self.meanings.push((self.stage.row_count(), Meaning::Target { state, sign }));
            let row = self.stage.require(if is_fixed { Cone::Zero } else { Cone::Nonnegative });
            row.copy_from_slice(&forms[state * length..][..length]);
            row[length - 1] -= value;
            dense::scale(row, sign / self.scene.state_units[state]);
        }
    }
}
