//! How the steps of a polish are going: how finely the next is solved, whether the last is taken, and when they end.

use super::scene::Scene;
use super::step::{Settings, Step};
use crate::solver::settings::SEARCHED_GAP;

// All of these are empirical.
const MOST_STEPS: usize = 40;
/// The steps end once the last two have gained less than this share of the tolerance each.
const SETTLED: f64 = 0.02;
/// They are given up if so many more, each gaining as much as those did, would not reach the cost to beat.
const HOPE: f64 = 10.0;
/// A step is solved to this share of the tolerance, or to the second share of what those gained, up to the third figure.
const OF_TOLERANCE: f64 = 0.01;
const OF_GAIN: f64 = 0.05;
const COARSEST: f64 = 3e-3;
/// Near an optimum, it is no more than so many times the first.
const NEAR: f64 = 2.0;
/// Under a passive zone, whose steps are many times as slow, the first and the last of those are so many times as wide.
const PASSIVE_ROUGHNESS: f64 = 5.0;
/// A shift costs this share of the accuracy, so that a burn with nothing to gain stays where it is.
const SHIFT_COST: f64 = 0.01;
/// The penalty of a plane starts at this, and grows by a factor with each step that is not safe.
const FIRST_PENALTY: f64 = 10.0;
const PENALTY_GROWTH: f64 = 2.0;
pub const LAST_PENALTY: f64 = 1e3;
/// The steps are given up after so many in a row that are not kept; or the second number, under a passive zone.
const MOST_FAILURES: usize = 10;
const MOST_PASSIVE_FAILURES: usize = 3;
/// A step that follows a kept one is taken back if it costs more than that by so many times the accuracy.
const SETBACK: f64 = 10.0;

pub fn finest_accuracy(scene: &Scene) -> f64 {
    OF_TOLERANCE * scene.tolerance.min(SEARCHED_GAP)
}

pub struct Progress {
    tolerance: f64,
    finest: f64,
    coarsest: f64,
    most_failures: usize,
    /// Of the steps that were taken.
    objectives: Vec<f64>,
    has_been_kept: bool,
    is_retreating: bool,
    steps: usize,
    failures: usize,
    penalty: f64,
}

impl Progress {
    /// Burns that are `near` an optimum are solved finely from the first step.
    pub fn new(scene: &Scene, is_near: bool) -> Self {
        let (roughness, most_failures) =
            if scene.is_passive() { (PASSIVE_ROUGHNESS, MOST_PASSIVE_FAILURES) } else { (1.0, MOST_FAILURES) };
        Self {
            tolerance: roughness * scene.tolerance,
            finest: roughness * finest_accuracy(scene),
            coarsest: roughness * if is_near { NEAR * finest_accuracy(scene) } else { COARSEST },
            most_failures,
            objectives: Vec::new(),
            has_been_kept: false,
            is_retreating: false,
            steps: 0,
            failures: 0,
            penalty: FIRST_PENALTY,
        }
    }

    /// The mean share of the objective that the last two steps changed it by.
    fn gain(&self) -> f64 {
        match self.objectives[..] {
            [.., before, _, last] => (before - last).abs() / 2.0 / last.max(f64::MIN_POSITIVE),
            _ => f64::INFINITY,
        }
    }

    fn accuracy(&self) -> f64 {
        (OF_GAIN * self.gain()).min(self.coarsest).max(self.finest)
    }

    pub fn is_over(&self, to_beat: f64) -> bool {
        let is_settled = self.gain() < SETTLED * self.tolerance && (self.has_been_kept || self.penalty == LAST_PENALTY);
        let is_hopeless = self.objectives.last().is_some_and(|last| last * (1.0 - HOPE * self.gain()) > to_beat);
        is_settled || is_hopeless || self.steps == MOST_STEPS || self.failures >= self.most_failures
    }

    pub fn settings(&self) -> Settings<'static> {
        let accuracy = self.accuracy();
        Settings {
            guide: None,
            accuracy,
            breach: accuracy,
            entry: accuracy,
            margin: accuracy / 2.0,
            penalty: self.penalty,
            shift_cost: SHIFT_COST * accuracy,
            seeks_new_times: false,
        }
    }

    /// Whether to go on from a step, and not from where the last kept one started.
    pub fn takes(&mut self, step: &Step) -> bool {
        let last = self.objectives.last().copied().unwrap_or(f64::INFINITY);
        let is_setback =
            !step.is_kept() || !self.is_retreating && step.objective > last * (1.0 + SETBACK * self.accuracy());
        self.is_retreating = self.has_been_kept && is_setback;
        self.steps += 1;
        self.failures = if step.is_kept() { 0 } else { self.failures + 1 };
        self.has_been_kept |= step.is_kept();
        if !step.is_safe {
            self.penalty = (PENALTY_GROWTH * self.penalty).min(LAST_PENALTY);
        }
        if !self.is_retreating {
            self.objectives.push(step.objective);
        }
        !self.is_retreating
    }
}
