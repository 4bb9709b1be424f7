//! Maximising rhs . y less a convex function, by Newton's method, as the function's corners sharpen.

use super::dual::Expansion;
use crate::dense::{self, Vector, dot};
use crate::solver::log::Log;

// All of these are empirical.
const MOST_STEPS_A_WIDTH: usize = 40;
const MOST_TRIALS: usize = 50;
/// Each width is this many times narrower than the last.
const SHARPENING: f64 = 8.0;
/// The gradient at which a maximum is left: on the way, and at the last width, where it is the plan's miss.
const ROUGH: f64 = 1e-4;
const FINE: f64 = 1e-11;
/// Under this, or under what the last digit of y does to it, a gradient that has stopped falling is rounding.
const ROUNDING_FLOOR: f64 = 1e-8;
/// A dual this large means that the function has no maximum.
const RUNAWAY: f64 = 1e7;
/// A step is accepted if the slope at its end is between these multiples of the slope at its start.
const ACCEPTED_SLOPES: std::ops::Range<f64> = -0.3..0.7;

pub struct Ascent<'a> {
    pub rhs: &'a [f64],
    pub y: Vector,
}

impl Ascent<'_> {
    /// Follows the maximum from a corner of width 1 down to `last_width`, or until y and its expansion are `enough`. Returns the
    /// width that it reached.
    pub fn follow(
        &mut self,
        last_width: f64,
        log: &mut Log,
        function: impl Fn(&[f64], f64) -> Expansion,
        enough: impl Fn(&[f64], &Expansion) -> bool,
    ) -> f64 {
        let (mut width, mut earlier) = (1.0_f64, None::<(Vector, f64)>);
        loop {
            let here = self.maximise(if width == last_width { FINE } else { ROUGH }, log, |y| function(y, width));
            log.note(|| {
                let residual = dense::max_abs(&dense::difference(self.rhs, &here.gradient));
                format!("smoothing {width:.1e}  residual {residual:.1e}")
            });
            if width == last_width || log.must_stop() || dense::max_abs(&self.y) > RUNAWAY {
                return width;
            }
            if enough(&self.y, &here) {
                let exact = self.maximise(FINE, log, |y| function(y, width));
                if enough(&self.y, &exact) {
                    return width;
                }
            }
            let next = (width / SHARPENING).max(last_width);
            // The maximum moves nearly in proportion to the width.
            if let Some((older, wider)) = earlier.replace((self.y.clone(), width)) {
                let change = dense::difference(&self.y, &older);
                dense::add_scaled(&mut self.y, (width - next) / (wider - width), &change);
            }
            width = next;
        }
    }

    /// Finds the maximum again, after a small change to the function.
    pub fn settle(&mut self, log: &mut Log, function: impl Fn(&[f64]) -> Expansion) {
        self.maximise(FINE, log, function);
    }

    fn maximise(&mut self, accuracy: f64, log: &mut Log, function: impl Fn(&[f64]) -> Expansion) -> Expansion {
        let (rows, mut here, mut previous) = (self.y.len(), function(&self.y), f64::INFINITY);
        for _ in 0..MOST_STEPS_A_WIDTH {
            let gradient = dense::difference(self.rhs, &here.gradient);
            let (size, residual) = (dense::max_abs(&self.y), dense::max_abs(&gradient));
            let floor = ROUNDING_FLOOR.max(f64::EPSILON * size * dense::max_abs(&here.hessian));
            let has_stalled = residual < floor && residual > previous / 2.0;
            previous = residual;
            if residual < accuracy || has_stalled || size > RUNAWAY || log.must_stop() {
                break;
            }
            log.count(1);
            // Where no channel is on its ramp there is no curvature, and this bounds the step instead.
            for entry in here.hessian.iter_mut().step_by(rows + 1) {
                *entry += 4.0 * f64::EPSILON * *entry + residual / (2.0 * size + 1.0);
            }
            let mut step = gradient.clone();
            if !dense::solve_in_place(&mut here.hessian, &mut step, rows) {
                break;
            }
            here = self.line_search(&step, dot(&gradient, &step), &function);
        }
        here
    }

    /// Moves along `step` to where the slope is near zero. Values would drown in rounding, so they are not used.
    fn line_search(&mut self, step: &[f64], first_slope: f64, function: impl Fn(&[f64]) -> Expansion) -> Expansion {
        let origin = self.y.clone();
        let (mut too_short, mut too_long, mut length, mut trials) = (0.0, 1.0, 1.0, 1);
        loop {
            self.y.clone_from(&origin);
            dense::add_scaled(&mut self.y, length, step);
            let there = function(&self.y);
            let slope = (dot(self.rhs, step) - dot(&there.gradient, step)) / first_slope;
            let is_whole_step_uphill = length == 1.0 && slope > 0.0;
            if ACCEPTED_SLOPES.contains(&slope) || is_whole_step_uphill || trials == MOST_TRIALS {
                return there;
            }
            *(if slope > 0.0 { &mut too_short } else { &mut too_long }) = length;
            length = if too_short == 0.0 { too_long / 4.0 } else { (too_short + too_long) / 2.0 };
            trials += 1;
        }
    }
}
