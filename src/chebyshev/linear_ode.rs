//! Linear differential equations, by steps of `collocation` that adapt their length.
//!
//! The error is estimated by carrying it along: every step adds its own local error, with random signs, to extra
//! columns that obey the same equation. They grow or decay as the true error does. An error of the matrix that is known
//! with its signs drives those columns as it drives the true error. Taken entry by entry it would count in full at every
//! step, where in truth most of it cancels along the flow, as a shift in time of a sharp feature does.

use super::collocation::{Equations, Shorten, SparsePiece};
use super::fit::FULL_ACCURACY;
use super::series::{self, LAST, POINTS, Series};
use super::{Failure, Piece, Piecewise, Shape, check_pace};
use crate::dense::{self, larger, vectorised};

/// A decaying entry is followed this far under its largest value, in case it grows again.
const NEGLIGIBLE: f64 = 1e-80;
/// As a share of the time itself.
const SHORTEST_STEP: f64 = 4.0 * f64::EPSILON;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    /// x' = A x + F, forward in time.
    Forward,
    /// y' = -A' y - F, backward in time.
    Adjoint,
}

pub struct Integrator<'a> {
    matrix: &'a Piecewise,
    /// A signed sample of the error of `matrix`, on the same pieces, beyond that which its pieces state.
    matrix_error: Option<&'a Piecewise>,
    size: usize,
    direction: Direction,
    time: f64,
    /// The solutions, one after the other.
    pub state: Vec<f64>,
    /// A sample of the error of `state`.
    pub state_error: Vec<f64>,
    /// The largest size of each entry so far.
    pub largest: Vec<f64>,
    step: f64,
    /// How many times the usual tolerance the tails have been found not to go under.
    noise: f64,
    signs: fastrand::Rng,
    pieces: Vec<Piece>,
}

/// One step, in the direction of travel: values at the nodes for `state` and then for `state_error`.
struct Step {
    values: Vec<Series>,
    coefficients: Vec<Series>,
    /// The local error of each entry.
    errors: Vec<f64>,
    /// The worst ratio of a tail to what it may be, and the most coefficients that an entry needs.
    excess: f64,
    length: usize,
}

impl<'a> Integrator<'a> {
    pub fn new(matrix: &'a Piecewise, direction: Direction, time: f64, state: Vec<f64>) -> Self {
        Self {
            matrix,
            matrix_error: None,
            size: matrix.channels().isqrt(),
            direction,
            time,
            state_error: vec![0.0; state.len()],
            largest: dense::absolute(&state),
            state,
            step: f64::INFINITY,
            noise: 1.0,
            signs: fastrand::Rng::with_seed(0),
            pieces: Vec::new(),
        }
    }

    pub fn with_matrix_error(self, matrix_error: Option<&'a Piecewise>) -> Self {
        Self { matrix_error, ..self }
    }

    /// Integrates up to `goal`. The `forcing` terms are added together; each is zero outside its own pieces.
    pub fn advance(&mut self, goal: f64, forcing: &[&Piecewise]) -> Result<(), Failure> {
        let (low, high) = (self.time.min(goal), self.time.max(goal));
        // The sliver before a jump in a table has the very values of the piece before it, and needs no step of its own.
        let is_same = |a: &Piece, b: &Piece| {
            a.end == b.start && b.shape != Shape::Smooth && a.series == b.series && self.matrix_error.is_none()
        };
        let runs =
            forcing.iter().copied().chain([self.matrix]).flat_map(|part| part.overlapping(low, high).chunk_by(is_same));
        let mut edges = Piecewise::edges_among(runs.flat_map(|run| [run[0].start, run[run.len() - 1].end]), low, high);
        if self.direction == Direction::Adjoint {
            edges.reverse();
        }
        let (departure, earlier) = (self.time, self.pieces.len() + edges.len());
        for &edge in &edges[1..] {
            let (mut last_excess, middle) = (f64::INFINITY, self.time + (edge - self.time) / 2.0);
            let matrix = SparsePiece::new(
                self.matrix.piece_at(middle),
                self.matrix_error.map(|error| error.piece_at(middle)),
                self.direction == Direction::Adjoint,
            );
            while self.time != edge {
                let remaining = (edge - self.time).abs();
                let count = (remaining / self.step).ceil().max(1.0);
                let next = if count == 1.0 { edge } else { self.time + (edge - self.time) / count };
                if next == self.time {
                    return Err(Failure::TooManyPieces);
                }
                let (start, end) = (self.time.min(next), self.time.max(next));
                let step = match self.attempt(&matrix, start, end, forcing) {
                    Ok(step) => step,
                    Err(Shorten(share)) => {
                        self.step = share * (end - start);
                        continue;
                    }
                };
                let is_noise = step.excess > last_excess / 4.0 && step.excess * FULL_ACCURACY * self.noise < 1e-10;
                // The clock cannot cut a step of a few floating-point numbers. Its tail goes into the error.
                let is_shortest =
                    end - start <= SHORTEST_STEP * larger(start.abs(), end.abs()) && step.excess.is_finite();
                if step.excess <= 1.0 || is_noise || is_shortest {
                    self.noise *= if is_noise { 2.0 * step.excess.max(0.5) } else { 1.0 };
                    self.accept(step, next, count == 1.0)?;
                    last_excess = f64::INFINITY;
                    let done = (next - departure) / (goal - departure);
                    check_pace(self.pieces.len().saturating_sub(earlier), self.state.len(), done)?;
                } else {
                    self.step = (end - start)
                        * if step.excess < 1e4 {
                            0.6
                        } else if step.excess < 1e10 {
                            0.4
                        } else {
                            0.2
                        };
                    last_excess = step.excess;
                }
            }
        }
        Ok(())
    }

    /// The solution over all that has been integrated, which must be more than an instant.
    pub fn finish(mut self) -> Piecewise {
        if self.direction == Direction::Adjoint {
            self.pieces.reverse();
        }
        Piecewise { pieces: self.pieces }
    }

    /// A function's values at the nodes in the order of travel, times half the step.
    fn along(&self, piece: &Piece, start: f64, end: f64) -> Vec<Series> {
        let mut values = piece.values_on(start, end);
        for entry in &mut values {
            dense::scale(entry, (end - start) / 2.0);
            if self.direction == Direction::Adjoint {
                entry.reverse();
            }
        }
        values
    }

    fn attempt(&self, data: &SparsePiece, start: f64, end: f64, forcing: &[&Piecewise]) -> Result<Step, Shorten> {
        let (n, count, middle) = (self.size, self.state.len(), start + (end - start) / 2.0);
        let (pattern, matrix) = (&data.pattern, self.along(&data.entries, start, end));
        let perturbation = data.perturbation.as_ref().map(|error| self.along(error, start, end));
        let mut pushes = vec![series::ZERO; 2 * count];
        // A forcing term is rounded on the scale of its whole piece, even where it passes through zero.
        let (mut errors, mut push_sizes) = (vec![0.0; count], vec![0.0; count]);
        let mut are_cubics = perturbation.is_none() && data.entries.is_cubic();
        for piece in forcing.iter().map(|term| term.piece_at(middle)).filter(|p| p.start <= middle && middle <= p.end) {
            are_cubics &= piece.is_cubic();
            pushes
                .iter_mut()
                .zip(self.along(piece, start, end))
                .for_each(|(sum, term)| dense::add_scaled(sum, 1.0, &term));
            dense::add_scaled(&mut errors, end - start, &piece.error);
            push_sizes
                .iter_mut()
                .zip(&piece.series)
                .for_each(|(size, term)| *size += (end - start) * series::enclosure(term));
        }
        let first: Vec<f64> = self.state.iter().chain(&self.state_error).copied().collect();
        let rates: Vec<f64> = matrix.iter().map(series::max_abs).collect();
        let units = pattern.balance(&rates);
        let equations = Equations {
            pattern,
            matrix: &matrix,
            perturbation: perturbation.as_deref(),
            sizes: &rates,
            units: &units,
            first: &first,
            pushes: &pushes,
            are_cubics,
        };
        let values = equations.solve(self.step.is_infinite())?;
        let (mut coefficients, mut sizes) = (Vec::with_capacity(count), Vec::with_capacity(count));
        vectorised(
            #[inline(always)]
            || {
                for own in &values[..count] {
                    coefficients.push(series::from_values(own));
                    sizes.push(series::max_abs(own));
                }
            },
        );
        let dampings: Vec<f64> = (0..n).map(|i| 1.0 + pattern.diagonal(i).map_or(0.0, |entry| rates[entry])).collect();
        let scales = rounding_scales(&sizes, &push_sizes, &dampings, &equations);
        // An L-stable step would damp a mode that grows much faster than the step can follow.
        let growth =
            (0..n).filter_map(|i| pattern.diagonal(i)).map(|entry| matrix[entry][POINTS / 2]).sum::<f64>() / n as f64;
        let (mut excess, mut length) = (if growth > 8.0 { 1e10 } else { 0.0 }, 1);
        for entry in 0..count {
            let (i, column) = (entry % n, &sizes[entry - entry % n..][..n]);
            let damping = dampings[i];
            let scale = larger(scales[entry], NEGLIGIBLE * self.largest[entry]);
            let allowed = FULL_ACCURACY * self.noise * scale + f64::MIN_POSITIVE;
            let tail = series::tail(&coefficients[entry]);
            excess = if tail.is_finite() { larger(excess, tail / allowed) } else { f64::INFINITY };
            length = length.max(series::significant_length(&coefficients[entry], 4.0 * allowed));
            errors[entry] += series::truncation(&coefficients[entry])
                + f64::EPSILON * scale / 2.0
                + (end - start) / 4.0 * pattern.dot(&data.entries.error, i, column) / damping;
        }
        Ok(Step { values, coefficients, errors, excess, length })
    }

    fn accept(&mut self, step: Step, next: f64, reached_edge: bool) -> Result<(), Failure> {
        let (start, end, count) = (self.time.min(next), self.time.max(next), self.state.len());
        let mut piece = Piece::exact(start, end, step.coefficients);
        for entry in 0..count {
            let (values, carried) = (&step.values[entry], &step.values[count + entry]);
            let size = series::max_abs(values);
            if size > 1e280 {
                return Err(Failure::Infinite { channel: entry, time: next });
            }
            self.largest[entry] = larger(self.largest[entry], size);
            piece.error[entry] = series::max_abs(carried) + step.errors[entry];
            self.state[entry] = values[LAST];
            // The value at the last node is far more accurate than those between the nodes.
            let share = if self.signs.bool() { 0.5 } else { -0.5 };
            self.state_error[entry] = carried[LAST] + share * step.errors[entry];
            if self.direction == Direction::Adjoint {
                piece.series[entry].iter_mut().skip(1).step_by(2).for_each(|c| *c = -*c);
            }
        }
        let growth = match step.length {
            ..=10 => 4.0,
            11..=14 => 2.0,
            15..=17 => 1.4,
            18..=19 => 1.15,
            _ if step.excess < 0.3 => 1.08,
            _ => 1.001,
        };
        self.step = if reached_edge && step.length < 20 {
            self.step.max(growth * (end - start))
        } else {
            growth * (end - start)
        };
        self.time = next;
        self.pieces.push(piece);
        Ok(())
    }
}

/// The size against which each entry is rounded. One that is the small sum of large terms has their rounding, and
/// one that is fed by nothing but such rounding is rounding too.
fn rounding_scales(sizes: &[f64], pushes: &[f64], dampings: &[f64], equations: &Equations) -> Vec<f64> {
    let Equations { pattern, sizes: rates, units, .. } = *equations;
    let n = units.len();
    // Without a ceiling, a step across a billion oscillations would pass its whole answer off as rounding.
    let balanced = |solution: &[f64]| solution.iter().zip(units).map(|(size, unit)| size / unit).fold(0.0, f64::max);
    let ceilings: Vec<f64> =
        sizes.chunks(n).zip(pushes.chunks(n)).map(|(own, pushed)| 100.0 * (balanced(own) + balanced(pushed))).collect();
    let terms = |entry: usize, sizes: &[f64]| {
        let i = entry % n;
        let fed = pattern.dot(rates, i, &sizes[entry - i..]).min(4.0 * ceilings[entry / n] * units[i] * dampings[i]);
        (fed + pushes[entry]) / (4.0 * dampings[i])
    };
    let mut scales: Vec<f64> = (0..sizes.len()).map(|entry| larger(sizes[entry], terms(entry, sizes))).collect();
    for _ in 1..n {
        if (0..sizes.len()).all(|entry| scales[entry] >= 1e-6 * terms(entry, &scales)) {
            break;
        }
        for entry in 0..sizes.len() {
            let inherited = terms(entry, &scales);
            scales[entry] = if scales[entry] < 1e-6 * inherited { inherited } else { scales[entry] };
        }
    }
    scales
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::chebyshev::series::TABLES;

    fn adjoint(matrix: &[f64], end: f64) -> Piecewise {
        let matrix = Piecewise::constant(0.0, end, matrix);
        let mut integrator = Integrator::new(&matrix, Direction::Adjoint, end, dense::identity(2));
        integrator.advance(0.0, &[]).unwrap();
        integrator.finish()
    }

    #[test]
    fn a_badly_scaled_oscillator_is_accurate_entry_by_entry_and_knows_its_error() {
        let solution = adjoint(&[0.0, 1e9, -1e-9, 0.0], 256.0);
        for piece in &solution.pieces {
            let (sin, cos) = (256.0 - piece.start).sin_cos();
            let lateness = f64::EPSILON * 256.0;
            for (entry, (exact, scale)) in
                [(cos, 1.0), (1e9 * sin, 1e9), (-1e-9 * sin, 1e-9), (cos, 1.0)].into_iter().enumerate()
            {
                assert!((piece.at(-1.0)[entry] - exact).abs() < 4.0 * piece.error[entry] + lateness * scale);
                assert!(piece.error[entry] < 3e-14 * scale, "{}", piece.error[entry] / scale);
            }
        }
    }

    #[test]
    fn a_signed_error_of_the_matrix_cancels_where_the_true_error_does() {
        // The rate of x' = x is off by 1e-8 cos(t): that moves x(t) by 1e-8 sin(t) x(t), which is nothing at 20 pi.
        let (end, fit) =
            (20.0 * std::f64::consts::PI, super::super::fit::Fit { channels: 1, group: 1, tolerance: 1e-14 });
        let error =
            fit.run(&[0.0, end], |piece| piece.series[0] = TABLES.nodes.map(|x| 1e-8 * piece.time(x).cos())).unwrap();
        let matrix = error.map(|piece| Piece::exact(piece.start, piece.end, vec![series::constant(1.0)]));
        let mut integrator =
            Integrator::new(&matrix, Direction::Forward, 0.0, vec![1.0]).with_matrix_error(Some(&error));
        integrator.advance(end / 40.0, &[]).unwrap();
        assert!((integrator.state_error[0] / integrator.state[0] - 1e-8).abs() < 1e-13);
        integrator.advance(end, &[]).unwrap();
        assert!((integrator.state_error[0] / integrator.state[0]).abs() < 1e-12);
    }

    #[test]
    fn many_oscillators_are_accurate_and_know_their_error() {
        let (n, rates) = (24, (1..=12).map(|k| f64::from(k * k)));
        let mut matrix = vec![0.0; n * n];
        for (k, rate) in rates.clone().enumerate() {
            (matrix[2 * k * (n + 1) + 1], matrix[2 * k * (n + 1) + n]) = (1.0, -rate * rate);
        }
        let matrix = Piecewise::constant(0.0, 4.0, &matrix);
        let mut integrator = Integrator::new(&matrix, Direction::Forward, 0.0, [1.0, 0.0].repeat(12));
        integrator.advance(4.0, &[]).unwrap();
        for piece in &integrator.finish().pieces {
            for (k, rate) in rates.clone().enumerate() {
                let (phase, error) = (rate * piece.end, piece.error[2 * k]);
                let miss = (piece.at(1.0)[2 * k] - phase.cos()).abs();
                assert!(miss < 4.0 * error + f64::EPSILON * phase && error < 1e-13, "{rate}: {miss:e}, {error:e}");
            }
        }
    }

    #[test]
    fn a_large_stiff_system_takes_long_steps_whether_or_not_it_varies() {
        // Diffusion over 30 cells, faster by the factor 1 + growth * t. Each cosine is a mode.
        let n = 30;
        let mode = |k: usize, cell: usize| (std::f64::consts::PI * k as f64 * (cell as f64 + 0.5) / n as f64).cos();
        for growth in [0.0, 0.5] {
            let rate = |entry: usize| match (entry / n).abs_diff(entry % n) {
                0 if entry == 0 || entry == n * n - 1 => -1.0,
                0 => -2.0,
                apart => f64::from(apart == 1),
            };
            let speed = series::from_values(&TABLES.nodes.map(|x| 1024.0 * (1.0 + growth * (1.0 + x) / 2.0)));
            let entries = (0..n * n).map(|entry| speed.map(|c| c * rate(entry))).collect();
            let matrix = Piecewise { pieces: vec![Piece::exact(0.0, 1.0, entries)] };
            let first = (0..n).map(|cell| 2.0 + mode(1, cell) + mode(20, cell)).collect();
            let mut integrator = Integrator::new(&matrix, Direction::Forward, 0.0, first);
            integrator.advance(1.0, &[]).unwrap();
            let decay = 4096.0 * (std::f64::consts::PI / (2 * n) as f64).sin().powi(2) * (1.0 + growth / 2.0);
            for (cell, value) in integrator.state.iter().enumerate() {
                assert!((value - 2.0 - (-decay).exp() * mode(1, cell)).abs() < 1e-12, "{growth}, {cell}: {value}");
            }
            assert!(integrator.finish().pieces.len() < 60);
        }
    }

    #[test]
    fn a_dead_fast_mode_does_not_limit_the_step() {
        let solution = adjoint(&[-1.0, 1.0, 0.0, -1e8], 10.0);
        assert!(solution.pieces.len() < 80, "{}", solution.pieces.len());
        assert!((solution.at(0.0)[1] / ((-10f64).exp() / (1e8 - 1.0)) - 1.0).abs() < 1e-12);
    }
}
