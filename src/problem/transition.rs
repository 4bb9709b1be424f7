//! Free motion that the user gives by its transition matrix.
//!
//! The table of Gamma is sampled from it directly. Flights need A too, which is recovered on short intervals from
//! G(t) = Phi(end of the interval, t), since G' = -G A.

use std::fmt;
use std::sync::Arc;

use super::function::{Function, Horizon, too_many_pieces};
use crate::chebyshev::fit::{FULL_ACCURACY, Fit};
use crate::chebyshev::series::{self, LAST, POINTS, Series, TABLES};
use crate::chebyshev::{Piece, Piecewise, check_pace};
use crate::dense;
use crate::digits::short;
use crate::error::{Error, Result, require};

const PLACE: &str = "transition";
/// An interval is short enough for inverting G if its diagonal, and that of |G^-1| |G|, are within this factor of 1.
const WELL_CONDITIONED: f64 = 10.0;
/// Differentiating a series magnifies its rounding by the square of its degree.
const DERIVATIVE_ROUNDING: f64 = (LAST * LAST) as f64 * f64::EPSILON;
/// A matrix that breaks Phi(c, a) = Phi(c, b) Phi(b, a) by more than this share of the terms is no transition matrix.
/// It is a tenth of the allowed miss.
const CONSISTENT: f64 = 1e-9;

type Fill = dyn Fn(f64, f64, &mut [f64]) + Send + Sync;

#[derive(Clone)]
pub struct Transition {
    pub states: usize,
    fill: Arc<Fill>,
}

impl fmt::Debug for Transition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<transition matrix of {} states>", self.states)
    }
}

impl Transition {
    pub fn new(states: usize, fill: impl Fn(f64, f64, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { states, fill: Arc::new(fill) }
    }

    /// Phi(to, from), on the user's clock.
    pub fn at(&self, to: f64, from: f64) -> Vec<f64> {
        let mut matrix = vec![0.0; self.states * self.states];
        (self.fill)(to, from, &mut matrix);
        matrix
    }

    /// Phi(end, t), and A.
    pub fn tabulate(&self, horizon: &Horizon) -> Result<(Piecewise, Piecewise)> {
        let (n, fill, end) = (self.states, self.fill.clone(), horizon.end);
        let adjoint =
            Function::new(n * n, move |time, matrix| fill(end, time, matrix)).tabulate(horizon, PLACE, &[n, n])?;
        let edges = self.short_intervals(&adjoint, horizon)?;
        let fit = Fit { channels: n * n, group: n, tolerance: FULL_ACCURACY };
        let a = fit.run(&edges, |piece| self.sample_rate(piece, horizon)).map_err(|_| too_many_pieces(PLACE))?;
        Ok((adjoint, a))
    }

    /// The edges of the `adjoint`'s pieces, and as many more as make each G well conditioned. Each is checked.
    fn short_intervals(&self, adjoint: &Piecewise, horizon: &Horizon) -> Result<Vec<f64>> {
        let (n, (first, last)) = (self.states, horizon.elapsed());
        let is_near_one = |value: f64| (1.0 / WELL_CONDITIONED..WELL_CONDITIONED).contains(&value);
        let (mut edges, mut pending) =
            (vec![first], adjoint.pieces.iter().rev().map(|piece| piece.end).collect::<Vec<_>>());
        while let (Some(&start), Some(&end)) = (edges.last(), pending.last()) {
            let (middle, step) = (start + (end - start) / 2.0, self.at(horizon.origin + end, horizon.origin + start));
            let is_short = dense::inverse(&step, n).is_some_and(|inverse| {
                let terms = dense::multiply(&dense::absolute(&inverse), &dense::absolute(&step), n);
                (0..n).all(|i| is_near_one(step[i * n + i]) && is_near_one(terms[i * n + i]))
            });
            self.check(horizon.origin + start, horizon.origin + middle, horizon.origin + end)?;
            if is_short || end - start <= horizon.resolution() {
                self.check(horizon.origin + start, horizon.origin + end, horizon.end)?;
                edges.extend(pending.pop());
                check_pace(edges.len(), n * n, 1.0_f64.min(10.0 * (end - first) / (last - first)))
                    .map_err(|_| too_many_pieces(PLACE))?;
            } else {
                pending.push(middle);
            }
        }
        Ok(edges)
    }

    /// Refuses a function that is not the identity at `middle`, or does not compose there.
    fn check(&self, first: f64, middle: f64, last: f64) -> Result<()> {
        let (n, here) = (self.states, self.at(middle, middle));
        let (early, late, whole) = (self.at(middle, first), self.at(last, middle), self.at(last, first));
        let terms = dense::multiply(&dense::absolute(&late), &dense::absolute(&early), n);
        let product = dense::multiply(&late, &early, n);
        // An entry that is zero but for rounding is judged beside its whole row.
        let floor =
            |k: usize| f64::EPSILON * dense::max_abs(&terms[k / n * n..][..n]) + f64::MIN_POSITIVE / f64::EPSILON;
        let composes =
            (0..n * n).all(|k| (product[k] - whole[k]).abs() <= CONSISTENT * terms[k] + POINTS as f64 * floor(k));
        let (time, mend) = (short(middle), "give Phi(to, from), row after row, accurate to nine digits or more");
        require!(
            (0..n).all(|i| (here[i * n + i] - 1.0).abs() <= CONSISTENT),
            PLACE,
            "this is not the identity when both times are {time}",
            "{mend}"
        );
        if !composes {
            let cause = format!("Phi({0}, {1}) is not Phi({0}, {time}) Phi({time}, {1})", short(last), short(first));
            return Err(Error::input(PLACE, cause, mend));
        }
        Ok(())
    }

    /// Fills a piece with A at its nodes.
    fn sample_rate(&self, piece: &mut Piece, horizon: &Horizon) {
        let (n, half_width) = (self.states, piece.width() / 2.0);
        let steps = TABLES.nodes.map(|x| self.at(horizon.origin + piece.end, horizon.origin + piece.time(x)));
        let slope =
            |k: usize| series::to_values(&series::derivative(&series::from_values(&steps.each_ref().map(|g| g[k]))));
        let slopes: Vec<Series> = (0..n * n).map(slope).collect();
        // The clock's rounding moves each node, by this much in x.
        let jitter = horizon.resolution() / half_width / f64::EPSILON;
        for (j, step) in steps.iter().enumerate() {
            let inverse = dense::inverse(step, n).unwrap_or_else(|| vec![f64::NAN; n * n]);
            let slope: Vec<f64> = slopes.iter().map(|entry| entry[j]).collect();
            let noise: Vec<f64> =
                step.iter().zip(&slope).map(|(value, slope)| value.abs() + jitter * slope.abs()).collect();
            let (rate, noise) =
                (dense::multiply(&inverse, &slope, n), dense::multiply(&dense::absolute(&inverse), &noise, n));
            for k in 0..n * n {
                piece.series[k][j] = -rate[k] / half_width;
                piece.error[k] = piece.error[k].max(DERIVATIVE_ROUNDING * noise[k] / half_width);
            }
        }
    }
}
