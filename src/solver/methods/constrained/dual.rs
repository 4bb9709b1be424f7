//! The program of lower bounds on a support, which is needed only where the state rides along a boundary.
//!
//! There the true multiplier is a density, and the primer stays at its limit. The masses of the `primal` program make it
//! a sawtooth instead, whose teeth spoil the bound. So this program has densities as variables too, and holds the
//! primer under its limit at samples. With an engine the primer may pass its limit, by a polynomial that is paid for.
//!
//! It maximises the dual objective of `certificate::dual`. Its stages run backward in time, each through a cell and
//! then its node, and its state is the costate of z.

use super::polynomials::Polynomials;
use super::rates::{Rate, with_times_of};
use super::scan::{Peak, PrimerScan};
use super::scene::{Held, Scene, Side, TargetEnd};
use super::support::{Support, span_at};
use crate::chebyshev::extrema::minimum;
use crate::chebyshev::{Piecewise, coordinate, series, time_at};
use crate::dense;
use crate::error::Result;
use crate::influence::framed::multiply_at_nodes;
use crate::problem::cost::Span;
use crate::problem::requirement::{Label, slack};
use crate::solver::certificate::{Multiplier, StatedDual};
use crate::solver::log::Log;
use crate::solver::optimisers::staircase::{Cone, Outcome, Stage, Staircase};

/// The degree of what an engine gains above the limit.
const EXCESS_DEGREE: usize = 3;

/// The primer has about so many more degrees than the densities.
pub const PRIMER_DEGREES: usize = 1;

/// The share of the tolerance that bringing one density back into its cone may cost. Empirical.
const STRAY_SHARE: f64 = 0.02;
/// A channel gains little under this. Empirical.
const LITTLE_GAIN: f64 = 0.3;

/// A jump of the data is blurred over less than so many times the resolution of the clock.
const NUDGE: f64 = 16.0;

/// How fine the program is.
#[derive(Clone, Copy)]
pub struct Detail<'a> {
    /// Of the densities. Those in a round cone have one less, since they have several entries and stray more.
    pub degree: usize,
    /// That of an equality. With either sign it can swing the primer from limit to limit, and overshoot between samples.
    pub degree_of_equalities: usize,
    /// Of the samples in the cells that have none, as [`Support::samples`] counts it.
    pub degree_elsewhere: usize,
    pub ray_accuracy: f64,
    /// For each cell, if given, the share by which the primer is held under its limit in the middle of it.
    pub headroom: &'a [f64],
    /// If given, the primer of the plan's own dual. A channel that gains little from it needs no row but at the checks.
    pub guide: Option<&'a PrimerScan<'a>>,
    /// Whether a requirement may have a multiplier between two times.
    pub admits: &'a dyn Fn(&Label, (f64, f64)) -> bool,
}

pub struct Dual {
    pub stated: StatedDual,
    /// Whether the objective grows without limit along it. It is then scaled to an objective of one unit of cost.
    pub is_ray: bool,
    /// Where a density leaves a round cone between the samples, by enough to lower the bound.
    pub strays: Vec<Peak>,
}

/// A multiplier among the variables of a stage.
struct Part {
    index: usize,
    /// On the user's clock.
    interval: (f64, f64),
    side: Side,
    polynomials: Polynomials,
}

/// A stage that is being built. Its `next` is the costate at the time that has been reached.
struct Builder<'a> {
    scene: &'a Scene<'a>,
    stage: Stage,
    /// The first variables, each of which adds to an entry of the costate at the end.
    target_ends: Vec<TargetEnd>,
    masses: Vec<Part>,
    densities: Vec<Part>,
    /// Each with its variable.
    dipoles: Vec<(Rate, usize)>,
    /// For each channel with a limit of its own; and the excess that a variable of 1 stands for.
    excess: Option<(Polynomials, f64)>,
}

pub fn solve(scene: &Scene, support: &Support, detail: Detail, log: &Log) -> Result<Dual> {
    let backward = (0..support.nodes.len()).rev();
    let mut built = backward.map(|k| Builder::build(scene, support, k, detail)).collect::<Result<Vec<_>>>()?;
    let stages = built.iter_mut().map(|builder| std::mem::replace(&mut builder.stage, Stage::new(0, 0))).collect();
    let program = Staircase { states: scene.state_units.len(), stages };
    let solution = program.solve(scene.accuracy(), detail.ray_accuracy, &|| log.is_cut_short());
    log.note(|| solution.summary("bound", support.nodes.len()));

    let is_ray = solution.outcome == Outcome::Unbounded;
    let unit = scene.cost_unit / if is_ray { solution.cost.abs() } else { 1.0 };
    let mut stated = StatedDual { costate: dense::zeros(program.states), multipliers: Vec::new() };
    for (end, value) in built[0].target_ends.iter().zip(solution.unknowns(0)) {
        stated.costate[end.state] += end.sign * value * unit / scene.state_units[end.state];
    }
    let mut strays = Vec::new();
    for (k, builder) in built.iter().enumerate().rev() {
        for part in builder.masses.iter().chain(&builder.densities) {
            let (held, width) = (&scene.held[part.index], part.polynomials.end - part.polynomials.start);
            let entries =
                part.polynomials.read(solution.unknowns(k), unit / held.unit / if width > 0.0 { width } else { 1.0 });
            if entries.len() > 1 && width > 0.0 {
                let (allowed, (start, end)) =
                    (STRAY_SHARE * scene.tolerance * scene.cost_unit / held.unit / width, part.interval);
                let dips = slack::dips(&entries.iter().map(|entry| series::padded(entry)).collect::<Vec<_>>(), allowed);
                strays.extend(dips.iter().map(|dip| Peak {
                    time: time_at(start, end, dip.x),
                    height: dip.value / allowed,
                    requirement: None,
                }));
            }
            add_multipliers(&mut stated.multipliers, held, part.interval, entries);
        }
        for &(rate, variable) in &builder.dipoles {
            let held = &scene.held[rate.index];
            let mass = solution.unknowns(k)[variable] * rate.factor() * unit / held.unit;
            for (time, mass) in rate.times.into_iter().zip([-mass, mass]) {
                add_multipliers(&mut stated.multipliers, held, (time, time), vec![vec![mass]]);
            }
        }
    }
    Ok(Dual { stated, is_ray, strays })
}

/// That of an equality has either sign, and is shared out between its two sides.
fn add_multipliers(all: &mut Vec<Multiplier>, held: &Held, interval: (f64, f64), mut entries: Vec<Vec<f64>>) {
    if held.requirement.is_equality() {
        let signed = series::padded(&entries[0]);
        let accuracy = f64::EPSILON * series::enclosure(&signed);
        let (lift, mirror) = (-minimum(&signed, accuracy).1, held.opposite());
        if minimum(&signed.map(|c| -c), accuracy).1 >= 0.0 {
            dense::scale(&mut entries[0], -1.0);
            return all.push(Multiplier::new(&mirror, interval, entries));
        } else if lift > 0.0 {
            entries[0][0] += lift;
            all.push(Multiplier::new(&mirror, interval, vec![vec![lift]]));
        }
    }
    all.push(Multiplier::new(&held.form.label, interval, entries));
}

impl<'a> Builder<'a> {
    fn build(scene: &'a Scene<'a>, support: &Support, k: usize, detail: Detail) -> Result<Self> {
        let (problem, node, is_last) = (scene.problem, &support.nodes[k], k + 1 == support.nodes.len());
        let target_ends = if is_last { scene.target_ends() } else { Vec::new() };
        let impulse_span = span_at(problem, node.time).filter(|_| scene.limit.is_none());
        let input = impulse_span.map(|_| problem.input_matrix(node.time)).transpose()?;

        let mut count = target_ends.len();
        let mut part = |index: usize, interval: (f64, f64), side: Side, degree: usize| {
            let (held, elapsed) = (&scene.held[index], (scene.elapsed(interval.0), scene.elapsed(interval.1)));
            (!held.is_mirror() && (detail.admits)(&held.form.label, interval)).then(|| Part {
                index,
                interval,
                side,
                polynomials: Polynomials::new(&mut count, held.form.size(), degree, elapsed),
            })
        };
        let rows = scene.rows_at(node.time, input.as_deref()).into_iter();
        let masses = rows.filter_map(|(index, side)| part(index, (node.time, node.time), side, 0)).collect();
        let riding = node.near.iter().copied().filter(|&i| node.rides && scene.held[i].covers(support.interval(k)));
        let densities = riding
            .filter_map(|index| {
                let held = &scene.held[index];
                let degree = detail.degree - usize::from(held.form.size() > 1);
                part(
                    index,
                    support.interval(k),
                    Side::After,
                    if held.requirement.is_equality() { detail.degree_of_equalities } else { degree },
                )
            })
            .collect();
        let mut rates = if is_last { Vec::new() } else { Rate::in_cell(scene, support, k) };
        rates.retain(|rate| !scene.held[rate.index].is_mirror());
        let dipoles: Vec<(Rate, usize)> = rates.into_iter().zip(count..).collect();
        count += dipoles.len();
        let cell_span = if is_last { None } else { support.span_of(problem, k) };
        let excess = cell_span.zip(scene.limit).filter(|_| node.thrust.is_some()).map(|(span, limit)| {
            let channels = if span.gauge.shares_limit() { 1 } else { span.gauge.channels() };
            let (start, end) = support.interval(k);
            let capacity = limit * (end - start) * span.weight.at((start + end) / 2.0) / scene.cost_unit;
            let polynomials =
                Polynomials::new(&mut count, channels, EXCESS_DEGREE, (scene.elapsed(start), scene.elapsed(end)));
            (polynomials, capacity.recip().min(1.0))
        });

        let stage = Stage::new(count, scene.state_units.len());
        let mut builder = Self { scene, stage, target_ends, masses, densities, dipoles, excess };
        if is_last {
            builder.begin();
        } else {
            builder.pass_cell(support, k, cell_span, detail);
        }
        builder.add_masses(node.time, Side::After);
        if let Some((span, input)) = impulse_span.zip(input) {
            builder.require_primer(
                span,
                node.time,
                1.0,
                None,
                &scene.frames.pulled_back(scene.elapsed(node.time), input),
            );
        }
        builder.add_masses(node.time, Side::Before);
        if k == 0 {
            builder.charge(&scene.frames.constants(problem.elapsed().0, &problem.initial));
        }
        Ok(builder)
    }

    /// Takes the costate times a change of z off the objective.
    fn charge(&mut self, change: &[f64]) {
        let gained = dense::apply_transposed(&self.stage.next, change, self.stage.form_length());
        dense::add_scaled(&mut self.stage.cost, 1.0 / self.scene.cost_unit, &gained);
    }

    /// Adds a variable times the cut `row` . x >= `bound`, in units of cost, at the time that has been reached.
    fn add_cut(&mut self, variable: usize, time: f64, row: &[f64], bound: f64) {
        let (time, length) = (self.scene.elapsed(time), self.stage.form_length());
        let panel = self.scene.frames.panel_at(time);
        let framed = dense::apply_transposed(&panel.forward.at_time(time), row, row.len());
        self.stage
            .next
            .chunks_exact_mut(length)
            .zip(framed)
            .for_each(|(form, c)| form[variable] += self.scene.cost_unit * c);
        self.stage.cost[variable] += dense::dot(row, &panel.drifted.at_time(time)) - bound;
    }

    fn begin(&mut self) {
        let scene = self.scene;
        for variable in 0..self.target_ends.len() {
            let TargetEnd { state, sign, value, is_fixed } = self.target_ends[variable];
            let factor = sign / scene.state_units[state];
            let row: Vec<f64> = (0..scene.state_units.len()).map(|i| factor * f64::from(i == state)).collect();
            self.add_cut(variable, scene.problem.end(), &row, factor * value);
            let cone = if is_fixed { Cone::Free } else { Cone::Nonnegative };
            self.stage.require(cone)[variable] = 1.0;
        }
    }

    /// A mass of a `factor` times the variables from the `first` on, at the time that has been reached.
    fn add_mass(&mut self, held: &Held, first: usize, time: f64, factor: f64) {
        let elapsed = self.scene.elapsed(time);
        let (mut rows, bounds) = (held.form.rows.at(elapsed), held.form.bound.at(elapsed));
        dense::scale(&mut rows, factor / held.unit);
        for (entry, (row, bound)) in rows.chunks_exact(self.scene.state_units.len()).zip(bounds).enumerate() {
            self.add_cut(first + entry, time, row, factor * bound / held.unit);
        }
    }

    fn add_poles(&mut self, time: f64) {
        for (rate, variable) in self.dipoles.clone() {
            for (_, sign) in rate.times.into_iter().zip([-1.0, 1.0]).filter(|pole| pole.0 == time) {
                self.add_mass(&self.scene.held[rate.index], variable, time, sign * rate.factor());
            }
        }
    }

    fn add_masses(&mut self, time: f64, side: Side) {
        let (scene, masses) = (self.scene, std::mem::take(&mut self.masses));
        for part in masses.iter().filter(|part| part.side == side) {
            let held = &scene.held[part.index];
            self.add_mass(held, part.polynomials.first, time, 1.0);
            require_admissible(&mut self.stage, held, &part.polynomials, &[]);
        }
        self.masses = masses;
    }

    fn pass_cell(&mut self, support: &Support, k: usize, span: Option<&Span>, detail: Detail) {
        let (scene, (start, end)) = (self.scene, support.interval(k));
        let degree = if self.densities.is_empty() { detail.degree_elsewhere } else { detail.degree + PRIMER_DEGREES };
        let samples = support.samples(k, self.excess.map_or(degree, |excess| degree.max(excess.0.degree)));
        let inside: Vec<f64> = samples.iter().map(|&time| scene.elapsed(time)).collect();
        for part in &self.densities {
            require_admissible(&mut self.stage, &scene.held[part.index], &part.polynomials, &inside);
        }
        if let Some(((polynomials, unit), (span, limit))) = self.excess.zip(span.zip(scene.limit)) {
            let weights = polynomials.mean_weights(span);
            for channel in 0..polynomials.entries {
                polynomials.add_to(
                    &mut self.stage.cost,
                    channel,
                    unit * limit * (end - start) / scene.cost_unit,
                    &weights,
                );
                for point in polynomials.control_points() {
                    polynomials.add_to(self.stage.require(Cone::Nonnegative), channel, 1.0, point);
                }
            }
        }
        // The data of the cell hold up to its ends, where those of the nodes may differ.
        let (nudge, span) = (
            (NUDGE * scene.problem.setting.horizon.resolution()).min((end - start) / 4.0),
            span.filter(|_| scene.limit.is_none() || self.excess.is_some()),
        );
        self.dipoles.iter().for_each(|dipole| self.stage.require(Cone::Free)[dipole.1] = 1.0);
        let (rates, mut reached): (Vec<Rate>, _) = (self.dipoles.iter().map(|dipole| dipole.0).collect(), end);
        let samples = samples.into_iter().filter(|time| (start + nudge..=end - nudge).contains(time));
        for (time, is_sample) in with_times_of(&rates, samples.chain([start + nudge, end - nudge])).into_iter().rev() {
            if !is_sample {
                self.retreat(time, std::mem::replace(&mut reached, time));
                self.add_poles(time);
            }
            let Some(span) = span.filter(|_| is_sample) else { continue };
            self.retreat(time, std::mem::replace(&mut reached, time));
            let is_check = support.nodes[k].checks.iter().any(|check| check.time == time);
            let guide = detail.guide.filter(|_| !is_check).and_then(|guide| guide.at(scene.elapsed(time)));
            let headroom =
                detail.headroom.get(k).map_or(0.0, |most| most * (1.0 - coordinate(start, end, time).powi(2)));
            self.require_primer(
                span,
                time,
                1.0 - headroom,
                guide.as_deref(),
                &scene.frames.panel_at(scene.elapsed(time)).push.at_time(scene.elapsed(time)),
            );
        }
        self.retreat(start, reached);
    }

    fn retreat(&mut self, to: f64, from: f64) {
        let (scene, length, n) = (self.scene, self.stage.form_length(), self.scene.state_units.len());
        for leg in scene.frames.legs(scene.elapsed(to), scene.elapsed(from)).rev() {
            if let Some(exit) = leg.exit {
                self.charge(&exit.shift);
                self.stage.next = dense::multiply(&dense::transposed(&exit.transition, n), &self.stage.next, n);
            }
            let data = self
                .densities
                .iter()
                .map(|part| scene.held[part.index].form)
                .flat_map(|form| [&form.rows, &form.bound]);
            for pair in
                Piecewise::common_edges(data, leg.start, leg.end).windows(2).filter(|_| !self.densities.is_empty())
            {
                let (start, end) = (pair[0], pair[1]);
                let (forward, drifted) =
                    (leg.panel.forward.values_on(start, end), leg.panel.drifted.values_on(start, end));
                let weights = self
                    .densities
                    .iter()
                    .map(|part| part.polynomials)
                    .max_by_key(|own| own.degree)
                    .map_or(Vec::new(), |own| own.quadrature(start, end));
                let moments =
                    |values: &series::Series| weights.iter().map(|row| series::dot(row, values)).collect::<Vec<f64>>();
                for Part { index, polynomials, .. } in &self.densities {
                    let held = &scene.held[*index];
                    let (rows, bounds) = (held.form.rows.values_on(start, end), held.form.bound.values_on(start, end));
                    for (place, values) in multiply_at_nodes(&rows, &forward, n).iter().enumerate() {
                        let form = &mut self.stage.next[place % n * length..][..length];
                        polynomials.add_to(form, place / n, scene.cost_unit / held.unit, &moments(values));
                    }
                    for (entry, mut offset) in multiply_at_nodes(&rows, &drifted, n).into_iter().enumerate() {
                        dense::add_scaled(&mut offset, -1.0, &bounds[entry]);
                        polynomials.add_to(&mut self.stage.cost, entry, 1.0 / held.unit, &moments(&offset));
                    }
                }
            }
        }
    }

    /// Keeps the gain of every channel under a `level`, plus any excess. `push` is F^-1 B.
    fn require_primer(&mut self, span: &Span, time: f64, level: f64, guide: Option<&[f64]>, push: &[f64]) {
        let ((n, m), length, gauge) = (self.scene.problem.sizes(), self.stage.form_length(), &*span.gauge);
        let mut primer = dense::multiply(&dense::transposed(push, m), &self.stage.next, n);
        dense::scale(&mut primer, gauge.strength() / span.weight.at(time));
        let add_limit = |form: &mut [f64], channel: usize| {
            form[length - 1] += level;
            if let Some((excess, unit)) = self.excess {
                excess.add_to(form, channel % excess.entries, unit, &excess.at(self.scene.elapsed(time)));
            }
        };
        if let Some(norm) = gauge.smooth() {
            let (first, rest) = self.stage.require(Cone::Norm(norm.dual(), 1 + m)).split_at_mut(length);
            add_limit(first, 0);
            rest.copy_from_slice(&primer);
        }
        for (channel, vertex) in gauge.vertices().iter().enumerate() {
            if guide.is_some_and(|primer| dense::dot(vertex, primer) < LITTLE_GAIN) {
                continue;
            }
            let form = self.stage.require(Cone::Nonnegative);
            primer.chunks_exact(length).zip(vertex).for_each(|(entry, share)| dense::add_scaled(form, -share, entry));
            add_limit(form, channel);
        }
    }
}

/// Keeps a multiplier in the cone of its requirement. `inside` are the samples of its cell.
fn require_admissible(stage: &mut Stage, held: &Held, polynomials: &Polynomials, inside: &[f64]) {
    let length = stage.form_length();
    if held.requirement.is_equality() {
        return polynomials.variables(0).for_each(|variable| stage.require(Cone::Free)[variable] = 1.0);
    }
    let points =
        if held.form.size() == 1 { polynomials.control_points().to_vec() } else { polynomials.sampled(inside) };
    for weights in points {
        let rows = stage.require(held.cone()).chunks_exact_mut(length);
        rows.enumerate().for_each(|(entry, form)| polynomials.add_to(form, entry, 1.0, &weights));
    }
}
