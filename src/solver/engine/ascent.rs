//! Maximising demand . y less a convex function, by Newton's method, as the function's corners sharpen.

use super::dual::Expansion;
use crate::dense::{self, dot};
use crate::interrupt::is_interrupted;

const MOST_STEPS_A_WIDTH: usize = 40;
/// Prices this large mean that the function has no maximum.
const RUNAWAY: f64 = 1e7;

pub struct Ascent<'a> {
    pub demand: &'a [f64],
    pub y: Vec<f64>,
    pub steps: usize,
    pub most_steps: usize,
}

impl Ascent<'_> {
    /// Follows the maximum from a corner of width 1 down to `last_width`. Returns the width that it reached.
    pub fn follow(&mut self, last_width: f64, function: impl Fn(&[f64], f64) -> Expansion) -> f64 {
        let (mut width, mut earlier) = (1.0_f64, None::<(Vec<f64>, f64)>);
        loop {
            let accuracy = if width == last_width { 1e-11 } else { 1e-4 };
            self.maximise(accuracy, |y| function(y, width));
            if width == last_width || self.steps >= self.most_steps || dense::max_abs(&self.y) > RUNAWAY {
                return width;
            }
            let next = (width / 8.0).max(last_width);
            // The maximum moves nearly in proportion to the width.
            if let Some((older, wider)) = earlier.replace((self.y.clone(), width)) {
                let change = dense::difference(&self.y, &older);
                dense::add_scaled(&mut self.y, (width - next) / (wider - width), &change);
            }
            width = next;
        }
    }

    fn maximise(&mut self, accuracy: f64, function: impl Fn(&[f64]) -> Expansion) {
        let rows = self.y.len();
        let mut here = function(&self.y);
        let mut previous = f64::INFINITY;
        for _ in 0..MOST_STEPS_A_WIDTH {
            let lack = dense::difference(self.demand, &here.gradient);
            let (size, residual) = (dense::max_abs(&self.y), dense::max_abs(&lack));
            if residual < accuracy
                || (residual < 1e-8 && residual > previous / 2.0)
                || self.steps >= self.most_steps
                || size > RUNAWAY
                || is_interrupted()
            {
                return;
            }
            (self.steps, previous) = (self.steps + 1, residual);
            // Where no channel is on its ramp there is no curvature, and this bounds the step instead.
            let mut step = lack.clone();
            here.hessian
                .iter_mut()
                .step_by(rows + 1)
                .for_each(|entry| *entry += 1e-15 * *entry + residual / (2.0 * size + 1.0));
            if !dense::solve_in_place(&mut here.hessian, &mut step, rows) {
                return;
            }
            // The slope along the step falls, and is sought near zero. Values would drown in rounding.
            let first_slope = dot(&lack, &step);
            let (mut short, mut long, mut length) = (0.0, 1.0, 1.0);
            let mut trial = self.y.clone();
            for _ in 0..50 {
                trial
                    .iter_mut()
                    .zip(self.y.iter().zip(&step))
                    .for_each(|(entry, (y, step))| *entry = y + length * step);
                here = function(&trial);
                let slope = dot(self.demand, &step) - dot(&here.gradient, &step);
                if slope > -0.3 * first_slope && (slope < 0.7 * first_slope || length == 1.0) {
                    break;
                }
                if slope > 0.0 {
                    short = length
                } else {
                    long = length
                }
                length = if short == 0.0 { long / 4.0 } else { (short + long) / 2.0 };
            }
            self.y = trial;
        }
    }
}
