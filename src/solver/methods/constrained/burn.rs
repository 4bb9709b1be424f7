//! An impulse, or the thrust on a cell, as variables of a stage.
//!
//! Under a polytope the entries are the fuel in each channel. Under a norm they are the fuel and then u.

use super::polynomials::Polynomials;
use super::scan::{ALLOWED_SHARE, Peak};
use super::scene::Scene;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{interpolant, time_at};
use crate::dense;
use crate::problem::cost::Span;
use crate::problem::gauge::{Gauge, Input, p_norm};
use crate::solver::controls::{Impulse, ThrustArc};
use crate::solver::optimisers::staircase::{Cone, Stage};
use crate::solver::settings::THRUST_EXCESS;

/// A steered input is held against its fuel at so many places for each of its coefficients.
const PLACES_OF_DEGREE: usize = 12;

#[derive(Clone)]
pub struct Burn<'a> {
    pub polynomials: Polynomials,
    span: &'a Span,
    /// On the user's clock.
    interval: (f64, f64),
    /// The fuel that a variable of 1 takes over the whole burn.
    unit: f64,
    /// The mean of the weight times each Chebyshev polynomial.
    weights: Vec<f64>,
}

fn has_channels(gauge: &dyn Gauge) -> bool {
    gauge.smooth().is_none() && gauge.facets().is_empty()
}

/// On [-1, 1], by the trapezoid rule.
fn mean(places: &[f64], values: &[f64]) -> f64 {
    places.windows(2).zip(values.windows(2)).map(|(x, y)| (x[1] - x[0]) * (y[0] + y[1]) / 4.0).sum()
}

impl<'a> Burn<'a> {
    /// An `interval` of no width makes an impulse. `count` is that of the stage's variables.
    pub fn new(scene: &Scene, span: &'a Span, interval: (f64, f64), degree: usize, count: &mut usize) -> Self {
        let (gauge, (start, end)) = (&*span.gauge, (scene.elapsed(interval.0), scene.elapsed(interval.1)));
        let entries = if has_channels(gauge) { gauge.channels() } else { 1 + scene.problem.sizes().1 };
        let polynomials = Polynomials::new(count, entries, degree, (start, end));
        let weights = if start < end { polynomials.mean_weights(span) } else { vec![span.weight.at(interval.0)] };
        let unit = (scene.cost_unit / weights[0]).min(scene.limit.map_or(f64::INFINITY, |limit| limit * (end - start)));
        Self { polynomials, span, interval, unit, weights }
    }

    fn gauge(&self) -> &dyn Gauge {
        &*self.span.gauge
    }

    fn fuel_entries(&self) -> std::ops::Range<usize> {
        0..if has_channels(self.gauge()) { self.polynomials.entries } else { 1 }
    }

    /// Adds the cost, times a factor, to a form.
    pub fn add_cost(&self, form: &mut [f64], factor: f64) {
        self.fuel_entries().for_each(|entry| self.polynomials.add_to(form, entry, factor * self.unit, &self.weights));
    }

    pub fn cost(&self, unknowns: &[f64]) -> f64 {
        let of_entry = |entry: usize| dense::dot(&unknowns[self.polynomials.variables(entry)], &self.weights);
        self.unit * self.fuel_entries().map(of_entry).sum::<f64>()
    }

    /// Adds to a form the effect of the burn, if each input times each Chebyshev polynomial has these `effects`.
    pub fn add_effect(&self, form: &mut [f64], effects: &[f64]) {
        let size = self.unit * self.gauge().strength();
        for (input, effects) in effects.chunks_exact(self.polynomials.degree + 1).enumerate() {
            if has_channels(self.gauge()) {
                for (entry, vertex) in self.gauge().vertices().iter().enumerate() {
                    self.polynomials.add_to(form, entry, size * vertex[input], effects);
                }
            } else {
                self.polynomials.add_to(form, 1 + input, size, effects);
            }
        }
    }

    /// Adds the rows by which the input is one that its fuel can make. `inside` are the cell's samples, elapsed.
    pub fn require_fuel(&self, stage: &mut Stage, inside: &[f64]) {
        let (own, length) = (&self.polynomials, stage.form_length());
        if let Some(norm) = self.gauge().smooth() {
            for weights in own.sampled(inside) {
                let rows = stage.require(Cone::Norm(norm, own.entries)).chunks_exact_mut(length);
                rows.enumerate().for_each(|(entry, form)| own.add_to(form, entry, 1.0, &weights));
            }
            return;
        }
        for weights in own.control_points() {
            for facet in self.gauge().facets() {
                let form = stage.require(Cone::Nonnegative);
                own.add_to(form, 0, 1.0, weights);
                facet.iter().enumerate().for_each(|(input, share)| own.add_to(form, 1 + input, -share, weights));
            }
            for entry in self.fuel_entries().filter(|_| has_channels(self.gauge())) {
                own.add_to(stage.require(Cone::Nonnegative), entry, 1.0, weights);
            }
        }
    }

    /// Adds the rows by which the thrust stays under an engine's `limit`, which is a form.
    pub fn require_limit(&self, stage: &mut Stage, limit: &[f64], usual_limit: f64) {
        let capacity = (self.polynomials.end - self.polynomials.start) * usual_limit;
        for weights in self.polynomials.control_points() {
            for entry in self.fuel_entries() {
                let form = stage.require(Cone::Nonnegative);
                dense::add_scaled(form, 1.0 / usual_limit, limit);
                self.polynomials.add_to(form, entry, -self.unit / capacity, weights);
            }
        }
    }

    /// A steered input is held within its fuel at samples only. This is what it costs beyond that in between, and the
    /// times at which it is furthest beyond, with that rate of cost.
    pub fn unpaid(&self, unknowns: &[f64]) -> (f64, Vec<Peak>) {
        let Some(norm) = self.gauge().smooth().filter(|_| self.polynomials.degree > 0) else {
            return Default::default();
        };
        let (entries, (start, end)) = (self.polynomials.read(unknowns, self.unit * self.weights[0]), self.interval);
        let places = self.places();
        let beyond = |&x: &f64| {
            let values: Input = entries.iter().map(|entry| series::evaluate(entry, x)).collect();
            (p_norm::norm(&values[1..], norm.p) - values[0]).max(0.0)
        };
        let rates: Vec<f64> = places.iter().map(beyond).collect();
        let total = mean(&places, &rates);
        let peaks =
            places[1..].iter().zip(rates.windows(3)).filter(|(_, near)| near[1] > near[0].max(near[2]).max(total));
        (
            total,
            peaks.map(|(&x, near)| Peak { time: time_at(start, end, x), height: near[1], requirement: None }).collect(),
        )
    }

    /// One polynomial cannot follow the length of an input closely, or its two signs. This is what the fuel costs beyond
    /// what the input needs, and the plan does not pay it.
    pub fn overpaid(&self, unknowns: &[f64]) -> f64 {
        if self.polynomials.degree == 0 || self.gauge().thrusters() > 0 {
            return 0.0;
        }
        let (entries, [u, _]) = (self.polynomials.read(unknowns, self.unit), self.read(unknowns, 1.0));
        let spare = |&x: &f64| {
            let fuel: f64 = entries[self.fuel_entries()].iter().map(|entry| series::evaluate(entry, x)).sum();
            let input: Input = u.iter().map(|entry| series::evaluate(entry, x)).collect();
            (fuel - self.gauge().fuel(&input, &[])).max(0.0)
        };
        let places = self.places();
        self.weights[0] * mean(&places, &places.iter().map(spare).collect::<Vec<f64>>())
    }

    fn places(&self) -> Vec<f64> {
        interpolant::nodes(PLACES_OF_DEGREE * (self.polynomials.degree + 1))
    }

    /// An engine's `limit` is held at samples too. These are the times at which it is passed by more than is allowed.
    pub fn breaches_of_limit(&self, unknowns: &[f64], limit: f64) -> Vec<Peak> {
        let (Some(norm), (start, end), mut breaches) = (self.gauge().smooth(), self.interval, Vec::new()) else {
            return Vec::new();
        };
        let entries = self.polynomials.read(unknowns, self.unit / (limit * (end - start)));
        let (u, allowed): (Vec<Series>, _) =
            (entries[1..].iter().map(|u| series::padded(u)).collect(), ALLOWED_SHARE * THRUST_EXCESS);
        norm.peaks_of(&u, 1.0 + allowed, |x, throttle| {
            breaches.push(Peak { time: time_at(start, end, x), height: (throttle - 1.0) / allowed, requirement: None });
        });
        breaches
    }

    /// The series of u, and of each thruster, times a factor.
    fn read(&self, unknowns: &[f64], factor: f64) -> [Vec<Vec<f64>>; 2] {
        let (mut entries, gauge) = (self.polynomials.read(unknowns, factor * self.unit), self.gauge());
        if !has_channels(gauge) {
            return [entries.split_off(1), Vec::new()];
        }
        // What the solver's residual leaves under zero is lifted, since a thruster cannot pull.
        for entry in &mut entries {
            let padded = series::padded(entry);
            entry[0] -=
                self.polynomials.control_points().iter().map(|row| series::dot(row, &padded)).fold(0.0, f64::min);
        }
        let rates: Vec<Series> = entries.iter().map(|entry| series::padded(entry)).collect();
        let u = gauge.input_series(&rates).iter().map(|entry| entry[..=self.polynomials.degree].to_vec()).collect();
        [u, if gauge.thrusters() > 0 { entries } else { Vec::new() }]
    }

    pub fn impulse(&self, unknowns: &[f64]) -> Impulse {
        let [u, thrusters] = self.read(unknowns, 1.0).map(|entries| entries.concat());
        Impulse { time: self.interval.0, u, thrusters }
    }

    pub fn arc(&self, unknowns: &[f64]) -> ThrustArc {
        let [chebyshev, thrusters] = self.read(unknowns, 1.0 / (self.polynomials.end - self.polynomials.start));
        ThrustArc { start: self.interval.0, end: self.interval.1, chebyshev, thrusters }
    }
}
