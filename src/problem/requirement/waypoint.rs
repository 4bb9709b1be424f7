//! A target on the way. Each finite end of each of its entries is a requirement of its own.

use std::sync::Arc;

use super::{ConicForm, Label, Requirement, Requirements, SlackScale, Table, Target};
use crate::chebyshev::Piecewise;
use crate::error::{Result, require};
use crate::problem::function::Horizon;

/// What the state must be at a time on the way, after any impulse at that time.
#[derive(Debug, Clone)]
pub struct Waypoint {
    time: f64,
    state: Vec<Target>,
    hold: f64,
    name: Option<Arc<str>>,
}

impl Waypoint {
    /// The `state` has entries as the [target](crate::ProblemBuilder::target) has.
    pub fn new(time: f64, state: impl IntoIterator<Item = impl Into<Target>>) -> Self {
        Self { time, state: state.into_iter().map(Into::into).collect(), hold: 0.0, name: None }
    }

    /// How long the state then stays so. An impulse at the end of that time may take it away.
    pub fn hold(self, duration: f64) -> Self {
        Self { hold: duration, ..self }
    }

    /// What messages, results and figures call it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into().into()), ..self }
    }

    /// On the problem's clock.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// What each entry of the state must be.
    pub fn state(&self) -> &[Target] {
        &self.state
    }

    /// The duration of [`Waypoint::hold`]; zero if that was not set.
    pub fn hold_duration(&self) -> f64 {
        self.hold
    }

    /// The text of [`Waypoint::name`], if that was set.
    pub fn given_name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn sampled(&self, number: usize, states: &[String], horizon: &Horizon) -> Result<Requirements> {
        let (label, hold) = (Label::new(Table::Waypoints, number, &self.name), self.hold);
        let place = |key: &str| format!("{}.{key}", label.place());
        Target::check_all(&self.state, states, &place("state"))?;
        require!(hold >= 0.0, place("hold"), "a hold of {hold} is no duration", "give how long the state stays");
        require!(
            self.state.iter().any(|entry| *entry != Target::FREE),
            place("state"),
            "every entry is free, so this asks nothing",
            "give a value or a range for some entry"
        );
        let until = if horizon.aligned(self.time) < horizon.end { self.time + hold } else { self.time };
        let Some(part) = horizon.part(self.time, until) else { return Ok(Vec::new()) };
        let ((start, end), mut all) = (part.elapsed(), Requirements::new());
        for (state, target) in self.state.iter().enumerate() {
            let sides = [(Label::MIN, 1.0, target.min), (Label::MAX, -1.0, target.max)];
            for (bound, sign, value) in sides.into_iter().filter(|side| side.2.is_finite()) {
                let row: Vec<f64> = (0..states.len()).map(|i| sign * f64::from(i == state)).collect();
                let form = ConicForm {
                    label: Label { bound, state: Some(state + 1), ..label.clone() },
                    from: part.start,
                    to: part.end,
                    rows: Piecewise::constant(start, end, &row),
                    bound: Piecewise::constant(start, end, &[sign * value]),
                };
                all.push(Arc::new(Side { form, state, is_fixed: target.is_fixed() }));
            }
        }
        Ok(all)
    }
}

#[derive(Debug)]
struct Side {
    form: ConicForm,
    state: usize,
    is_fixed: bool,
}

impl Requirement for Side {
    fn form(&self) -> &ConicForm {
        &self.form
    }

    fn scale(&self, _start: f64, _end: f64) -> SlackScale {
        SlackScale::Target { state: self.state }
    }

    fn is_equality(&self) -> bool {
        self.is_fixed
    }
}
