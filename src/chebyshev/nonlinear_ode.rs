//! Smooth nonlinear differential equations, by Picard iteration on the Chebyshev nodes. The solution is a
//! piecewise series like any other, so that it can be sampled and searched for true extrema.

use super::fit::FULL_ACCURACY;
use super::series::{self, LAST, POINTS, Series, TABLES};
use super::{Failure, Piece, check_pace};
use crate::dense::{self, larger, vectorised};

#[derive(Debug, Clone)]
pub struct Propagator {
    pub time: f64,
    pub state: Vec<f64>,
    /// The size of each entry against which its error is judged, unless the entry grows larger.
    pub scales: Vec<f64>,
    /// The length of the next step to try.
    pub step: f64,
}

impl Propagator {
    /// Integrates x' = `slope`(t, x) forward to `goal`, and hands each piece of the solution to `keep`.
    pub fn advance(
        &mut self,
        goal: f64,
        slope: &impl Fn(f64, &[f64], &mut [f64]),
        keep: &mut impl FnMut(Piece),
    ) -> Result<(), Failure> {
        let (departure, mut steps) = (self.time, 0);
        while self.time < goal {
            let count = ((goal - self.time) / self.step).ceil().max(1.0);
            let end = if count == 1.0 { goal } else { self.time + (goal - self.time) / count };
            if count > 1.0 && (end - self.time < 1e-13 * (self.time - departure) + 1e-200 || end == self.time) {
                return Err(Failure::Infinite { channel: 0, time: self.time });
            }
            let mut piece = Piece::exact(self.time, end, self.state.iter().map(|&v| [v; POINTS]).collect());
            let converged = vectorised(
                #[inline(always)]
                || self.iterate(&mut piece, slope),
            );
            let last: Vec<f64> = piece.series.iter().map(|values| values[LAST]).collect();
            let mut length = 0;
            for (entry, values) in piece.series.iter_mut().enumerate() {
                let allowed = FULL_ACCURACY * larger(self.scales[entry], series::max_abs(values));
                *values = series::from_values(values);
                piece.error[entry] = series::tail(values) + allowed / 8.0;
                length = length.max(series::significant_length(values, allowed));
            }
            if !converged || length >= LAST {
                self.step = piece.width() * 0.499;
                continue;
            }
            let grown = piece.width()
                * if length < 14 {
                    2.0
                } else if length < 19 {
                    1.25
                } else {
                    1.001
                };
            self.step = if count == 1.0 { self.step.max(grown) } else { grown };
            (self.time, self.state) = (end, last);
            keep(piece);
            steps += 1;
            check_pace(steps, self.state.len(), (end - departure) / (goal - departure))?;
        }
        Ok(())
    }

    /// Improves the values at the nodes until they stop changing. False if they do not.
    #[inline(always)]
    fn iterate(&self, piece: &mut Piece, slope: &impl Fn(f64, &[f64], &mut [f64])) -> bool {
        let size = self.state.len();
        let (mut point, mut rate) = (vec![0.0; size], vec![0.0; size]);
        let mut rates: Vec<Series> = vec![series::ZERO; size];
        let half = piece.width() / 2.0;
        for _ in 0..40 {
            for j in 0..POINTS {
                point.iter_mut().zip(&piece.series).for_each(|(x, values)| *x = values[j]);
                slope(piece.time(TABLES.nodes[j]), &point, &mut rate);
                rates.iter_mut().zip(&rate).for_each(|(values, r)| values[j] = half * r);
            }
            let mut settled = true;
            for (entry, values) in piece.series.iter_mut().enumerate() {
                let mut next = series::running_integral(&rates[entry]);
                next.iter_mut().for_each(|v| *v += self.state[entry]);
                dense::add_scaled(values, -1.0, &next);
                settled &= series::enclosure(values)
                    <= 16.0 * f64::EPSILON * larger(self.scales[entry], series::max_abs(&next));
                *values = next;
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

    #[test]
    fn follows_the_tangent_and_refuses_its_pole() {
        let mut propagator = Propagator { time: 0.0, state: vec![0.0], scales: vec![1.0], step: 1.0 };
        let slope = |_: f64, x: &[f64], rate: &mut [f64]| rate[0] = 1.0 + x[0] * x[0];
        propagator.advance(1.5, &slope, &mut |_| ()).unwrap();
        assert!((propagator.state[0] / 1.5f64.tan() - 1.0).abs() < 1e-13);
        assert!(propagator.advance(2.0, &slope, &mut |_| ()).is_err());
    }
}
