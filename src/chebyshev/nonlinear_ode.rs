//! Smooth equations of motion, by Picard iteration on the Chebyshev nodes. The solution is a piecewise series like any
//! other, so that it can be sampled and searched for true extrema.
//!
//! The state is made of groups of six: a position, then its velocity. Each pass integrates the velocities first and the
//! positions from those, which gains two orders where plain Picard iteration gains one.

use super::series::{self, LAST, POINTS, Series};
use super::{Failure, Piece, check_pace};
use crate::dense::{self, larger, vectorised};

const GROUP: usize = 6;
const MOST_PASSES: usize = 30;
/// The passes have settled when one changes the values at all nodes together by this many times the accuracy.
const SETTLED: f64 = 2.0;
/// A step that must be shorter than this share of the time so far has met a singularity.
const SHORTEST_STEP: f64 = 1e-13;

#[derive(Debug, Clone)]
pub struct Propagator {
    pub time: f64,
    pub state: Vec<f64>,
    /// The size of each entry against which its error is judged, unless the entry grows larger.
    pub scales: Vec<f64>,
    /// The error of a step, as a share of that size.
    pub accuracy: f64,
    /// The length of the next step to try.
    pub step: f64,
}

/// From the state at the nodes of a step, adds the accelerations to the rates of the velocities. Anything that it adds
/// to the rate of a position is over and above the velocity.
pub trait Rates: Fn(&[Series], &mut [Series]) {}
impl<F: Fn(&[Series], &mut [Series])> Rates for F {}

impl Propagator {
    /// Integrates forward to `goal`, and hands each piece of the solution to `keep`. `rates_on` gives the equations
    /// between the two ends of a step.
    pub fn advance<R: Rates>(
        &mut self,
        goal: f64,
        rates_on: impl Fn(f64, f64) -> R,
        keep: &mut impl FnMut(Piece),
    ) -> Result<(), Failure> {
        let (departure, mut steps) = (self.time, 0);
        while self.time < goal {
            let count = ((goal - self.time) / self.step).ceil().max(1.0);
            let end = if count == 1.0 { goal } else { self.time + (goal - self.time) / count };
            if count > 1.0 && end - self.time <= SHORTEST_STEP * (self.time - departure) + f64::MIN_POSITIVE {
                return Err(Failure::Infinite { channel: 0, time: self.time });
            }
            let mut piece = Piece::exact(self.time, end, self.state.iter().map(|&v| [v; POINTS]).collect());
            let rates = rates_on(self.time, end);
            let settled = vectorised(
                #[inline(always)]
                || self.settle(&mut piece, &rates),
            );
            let last: Vec<f64> = piece.series.iter().map(|values| values[LAST]).collect();
            let length = vectorised(
                #[inline(always)]
                || self.transform(&mut piece),
            );
            if !settled || length >= LAST {
                self.step = piece.width() * if settled { 0.7 } else { 0.499 };
                continue;
            }
            let growth = match length {
                ..14 => 2.0,
                14..19 => 1.25,
                _ => 1.001,
            };
            self.step = (piece.width() * growth).max(if count == 1.0 { self.step } else { 0.0 });
            (self.time, self.state) = (end, last);
            keep(piece);
            steps += 1;
            check_pace(steps, self.state.len(), (end - departure) / (goal - departure))?;
        }
        Ok(())
    }

    /// Turns values into coefficients, and returns the most that an entry needs.
    #[inline(always)]
    fn transform(&self, piece: &mut Piece) -> usize {
        let mut length = 0;
        for (entry, values) in piece.series.iter_mut().enumerate() {
            let allowed = self.accuracy * larger(self.scales[entry], series::max_abs(values));
            *values = series::from_values(values);
            piece.error[entry] = series::tail(values) + allowed / 8.0;
            length = length.max(series::significant_length(values, allowed));
        }
        length
    }

    /// Improves the values at the nodes until they stop changing. False if they do not.
    #[inline(always)]
    fn settle(&self, piece: &mut Piece, add_rates: &impl Rates) -> bool {
        let (half, values) = (piece.width() / 2.0, &mut piece.series);
        let mut rates = vec![series::ZERO; values.len()];
        for _ in 0..MOST_PASSES {
            rates.fill(series::ZERO);
            add_rates(values, &mut rates);
            let mut settled = true;
            for entry in (0..values.len()).rev() {
                if entry % GROUP < GROUP / 2 {
                    dense::add_scaled(&mut rates[entry], 1.0, &values[entry + GROUP / 2]);
                }
                let next = series::running_integral(&rates[entry]).map(|sum| self.state[entry] + half * sum);
                dense::add_scaled(&mut values[entry], -1.0, &next);
                settled &= series::enclosure(&values[entry])
                    <= SETTLED * self.accuracy * larger(self.scales[entry], series::max_abs(&next));
                values[entry] = next;
            }
            if settled {
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chebyshev::fit::FULL_ACCURACY;

    #[test]
    fn follows_the_tangent_and_refuses_its_pole() {
        let (state, scales) = (vec![0.0, 0.0, 0.0, 1.0, 0.0, 0.0], vec![1.0; 6]);
        let mut propagator = Propagator { time: 0.0, state, scales, accuracy: FULL_ACCURACY, step: 1.0 };
        let rates = |x: &[Series], rate: &mut [Series]| rate[3] = std::array::from_fn(|j| 2.0 * x[0][j] * x[3][j]);
        propagator.advance(1.5, |_, _| rates, &mut |_| ()).unwrap();
        assert!((propagator.state[0] / 1.5f64.tan() - 1.0).abs() < 1e-13);
        assert!(propagator.advance(2.0, |_, _| rates, &mut |_| ()).is_err());
    }
}
