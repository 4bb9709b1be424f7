//! Finding what samples miss: a spike, a pulse or a pole that is narrower than their spacing.
//!
//! Interval arithmetic encloses a formula on a cell. Where the formula is smooth, the excess of the enclosure over
//! the values at the ends halves with the cell. Where it does not, something is hidden, and halving closes in on it.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::tape::{Formulas, Operator};
use crate::problem::function::Source;

const CELLS: usize = 256;
/// The operations that the search may spend.
const EFFORT: usize = 4_000_000;

#[derive(Debug, Clone, Copy)]
struct Interval(f64, f64);

const EVERYTHING: Interval = Interval(f64::NEG_INFINITY, f64::INFINITY);

impl From<f64> for Interval {
    fn from(value: f64) -> Self {
        Self(value, value)
    }
}

impl Interval {
    fn holds(self, value: f64) -> bool {
        self.0 <= value && value <= self.1
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.0 - phase) / period).ceil() * period + phase <= self.1
    }

    fn with(self, value: f64, wanted: bool) -> Self {
        if wanted { Self(self.0.min(value), self.1.max(value)) } else { self }
    }
}

/// The range of an operator: its values at the corners, and at any turning point or pole between them.
fn enclose(operator: Operator, a: Interval, b: Interval) -> Interval {
    let seconds = if b.0 == b.1 { &[b.0][..] } else { &[b.0, b.1] };
    let mut corners = Interval(f64::INFINITY, f64::NEG_INFINITY);
    for value in seconds.iter().flat_map(|&y| [operator.apply(a.0, y), operator.apply(a.1, y)]) {
        if value.is_nan() {
            return EVERYTHING;
        }
        corners = corners.with(value, true);
    }
    match operator {
        Operator::Divide if b.holds(0.0) => EVERYTHING,
        Operator::Power if a.holds(0.0) && b.0 < 0.0 => EVERYTHING,
        Operator::Tan if a.meets(FRAC_PI_2, PI) => EVERYTHING,
        Operator::Atan2 if a.holds(0.0) && b.0 <= 0.0 => Interval(-PI, PI),
        Operator::Power | Operator::Abs => corners.with(0.0, a.holds(0.0)),
        Operator::Cosh => corners.with(1.0, a.holds(0.0)),
        Operator::Sin => corners.with(1.0, a.meets(FRAC_PI_2, TAU)).with(-1.0, a.meets(-FRAC_PI_2, TAU)),
        Operator::Cos => corners.with(1.0, a.meets(0.0, TAU)).with(-1.0, a.meets(PI, TAU)),
        _ => corners,
    }
}

impl Source for Formulas {
    fn entries(&self) -> usize {
        self.outputs.len()
    }

    fn evaluate(&self, time: f64, values: &mut [f64]) {
        self.run(time, Operator::apply, values);
    }

    fn landmarks(&self, start: f64, end: f64) -> Vec<f64> {
        let count = self.entries();
        let (mut left, mut right, mut ranges) = (vec![0.0; count], vec![0.0; count], vec![EVERYTHING; count]);
        // For each entry, how far its enclosure reaches beyond its values at the ends of a cell.
        let mut excesses = |from: f64, to: f64| -> Vec<f64> {
            self.evaluate(from, &mut left);
            self.evaluate(to, &mut right);
            self.run(Interval(from, to), enclose, &mut ranges);
            let excess = |i: usize| {
                let (low, high) = (left[i].min(right[i]), left[i].max(right[i]));
                let excess = (ranges[i].1 - high).max(low - ranges[i].0);
                if excess > 1e-13 * low.abs().max(high.abs()) { excess } else { 0.0 }
            };
            (0..count).map(excess).collect()
        };
        let edge = |k: usize| if k == CELLS { end } else { start + (end - start) * k as f64 / CELLS as f64 };
        let mut cells: VecDeque<_> =
            (0..CELLS).map(|k| (edge(k), edge(k + 1), excesses(edge(k), edge(k + 1)))).collect();
        let (mut landmarks, mut budget) =
            (Vec::new(), (EFFORT / (8 * self.operations.len() + count)).clamp(CELLS, 20_000));
        while let Some((from, to, whole)) = cells.pop_front().filter(|_| budget > 0) {
            let middle = from + (to - from) / 2.0;
            if middle <= from || middle >= to || whole.iter().all(|&excess| excess == 0.0) {
                continue;
            }
            budget -= 1;
            landmarks.push(middle);
            for (from, to) in [(from, middle), (middle, to)] {
                let half = excesses(from, to);
                if half.iter().zip(&whole).any(|(&half, &whole)| half > 0.0 && half >= 0.7 * whole) {
                    cells.push_back((from, to, half));
                }
            }
        }
        landmarks
    }
}
