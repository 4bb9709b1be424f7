//! The dynamics, tabulated so that the effect of any time on any other costs no integration.
//!
//! The horizon is cut into *frames*. In each, with F(t) = Phi(t, start of the frame), the state is
//!
//!   x(t) = F(t) z + d(t),   z' = F(t)^-1 B(t) u,
//!
//! where d is what the drift has added since that start. So z is constant on a coast. A frame is short enough for F to
//! be well conditioned, whatever the modes do over the horizon. Periodic or constant dynamics are integrated once.

use super::dynamics::Matrices;
use crate::chebyshev::fit::product;
use crate::chebyshev::linear_ode::Direction;
use crate::chebyshev::{Failure, Piece, Piecewise, Series, Shape, check_pace, series};
use crate::dense;

/// The diagonal of |F| |F^-1| stays under this in a frame. It bounds the digits lost, in any units of the states.
const CONDITION: f64 = 200.0;
/// A frame that may be this much longer than the last is tried first.
const LENGTHENING: f64 = 1.5;
/// The pace is so many times the reciprocal of the spectral radius of |A|, and at most so many of the pieces of A.
const RADII_OF_PACE: f64 = 8.0;
const PIECES_OF_PACE: f64 = 4.0;
const POWER_STEPS: usize = 6;

/// A part of a frame on which each function is one series.
#[derive(Debug)]
pub struct Panel {
    pub start: f64,
    pub end: f64,
    /// The time in which the motion changes altogether, such as half a circular orbit.
    pub pace: f64,
    /// F, F^-1 B and d.
    pub forward: Piece,
    pub push: Piece,
    pub drifted: Piece,
    /// Where its frame ends, and another follows.
    exit: Option<Exit>,
}

/// The next frame's z is `transition` z + `shift`.
#[derive(Debug)]
pub struct Exit {
    pub transition: Vec<f64>,
    pub shift: Vec<f64>,
}

/// The part of a panel that lies on the way from one time to another. It may be an instant.
pub struct Leg<'a> {
    pub panel: &'a Panel,
    pub start: f64,
    pub end: f64,
    /// If the way goes on in another frame.
    pub exit: Option<&'a Exit>,
}

#[derive(Debug)]
pub struct Frames {
    pub panels: Vec<Panel>,
}

/// F and its inverse on one frame.
#[derive(Clone)]
struct Flow {
    forward: Piecewise,
    inverse: Piecewise,
}

impl Frames {
    pub fn new(matrices: &Matrices, drift: Option<&Piecewise>) -> Result<Self, Failure> {
        let (start, end, n) = (matrices.a.start(), matrices.a.end(), matrices.a.channels().isqrt());
        let first = Flow::longest(matrices, start, matrices.period.map_or(end, |period| end.min(start + period)))?;
        let period = if matrices.a.as_constant().is_some() { Some(first.end() - start) } else { matrices.period };
        let (last, mut flows) = (period.map_or(end, |period| end.min(start + period)), vec![first]);
        while let Some(flow) = flows.last().filter(|flow| flow.end() < last && matrices.a.as_constant().is_none()) {
            let longer = flow.end() + LENGTHENING * (flow.end() - flow.forward.start());
            // A frame does not leave a scrap for the next.
            let until = if 2.0 * longer - flow.end() > last { last } else { longer };
            check_pace(flows.len(), n * n, (flow.end() - start) / (last - start))?;
            flows.push(Flow::longest(matrices, flow.end(), until)?);
        }
        let (mut panels, mut reached) = (Vec::new(), start);
        for (count, flow) in flows.iter().cycle().enumerate() {
            let Some(flow) = flow.placed(period.unwrap_or(0.0) * (count / flows.len()) as f64, reached, end) else {
                continue;
            };
            reached = flow.end();
            flow.add_panels(matrices, drift, reached == end, &mut panels)?;
            check_pace(panels.len(), n * n + matrices.b.channels() + n, (reached - start) / (end - start))?;
            if reached == end {
                break;
            }
        }
        Ok(Self { panels })
    }

    fn index_at(&self, time: f64) -> usize {
        self.panels.partition_point(|panel| panel.start <= time).saturating_sub(1)
    }

    /// The panel whose z is meant at a time: the later one at an edge.
    pub fn panel_at(&self, time: f64) -> &Panel {
        &self.panels[self.index_at(time)]
    }

    /// The way from the z of one time to that of a later one.
    pub fn legs(&self, from: f64, to: f64) -> impl DoubleEndedIterator<Item = Leg<'_>> {
        let last = self.index_at(to);
        (self.index_at(from)..=last).map(move |index| {
            let panel = &self.panels[index];
            let exit = panel.exit.as_ref().filter(|_| index < last);
            Leg { panel, start: from.max(panel.start), end: to.min(panel.end), exit }
        })
    }

    /// The time between two, in units of the [pace](Panel::pace).
    pub fn extent(&self, from: f64, to: f64) -> f64 {
        let smooth = self.legs(from, to).filter(|leg| leg.panel.push.shape == Shape::Smooth);
        smooth.map(|leg| (leg.end - leg.start) / leg.panel.pace).sum()
    }

    /// F(t)^-1 times a matrix, or a vector, with a row for each state.
    pub fn pulled_back(&self, time: f64, mut matrix: Vec<f64>) -> Vec<f64> {
        let panel = self.panel_at(time);
        dense::solve_in_place(&mut panel.forward.at_time(time), &mut matrix, panel.drifted.series.len());
        matrix
    }

    /// The z of a state.
    pub fn constants(&self, time: f64, state: &[f64]) -> Vec<f64> {
        self.pulled_back(time, dense::difference(state, &self.panel_at(time).drifted.at_time(time)).into_vec())
    }

    /// For `row` . x at the time `to`: what it coasts to from the state `initial` at `from`, and the most that a unit of
    /// one input between the two adds to it.
    pub fn reach(&self, from: f64, initial: &[f64], to: f64, row: &[f64]) -> (f64, f64) {
        let (n, last) = (initial.len(), self.panel_at(to));
        let (mut coast, mut sensitivity) = (dense::dot(row, &last.drifted.at_time(to)), 0.0_f64);
        let mut row = dense::apply_transposed(&last.forward.at_time(to), row, n);
        for leg in self.legs(from, to).rev() {
            if let Some(exit) = leg.exit {
                coast += dense::dot(&row, &exit.shift);
                row = dense::apply_transposed(&exit.transition, &row, n);
            }
            let effects = leg.panel.push.premultiplied(&row, n).values_on(leg.start, leg.end);
            sensitivity = effects.iter().map(series::max_abs).fold(sensitivity, f64::max);
        }
        (coast + dense::dot(&row, &self.constants(from, initial)), sensitivity)
    }
}

impl Flow {
    fn end(&self) -> f64 {
        self.forward.end()
    }

    /// The frame from `start` to `end`, or to an earlier time if that would be too long.
    fn longest(matrices: &Matrices, start: f64, mut end: f64) -> Result<Self, Failure> {
        let n = matrices.a.channels().isqrt();
        // Over a time in which the diagonal alone passes the limit, there is no need to integrate.
        let rates = matrices.a.at(start).into_iter().step_by(n + 1);
        end = end.min(start + CONDITION.ln() / rates.fold(0.0, |most: f64, rate| most.max(rate.abs())));
        while end > start {
            let condition = match Self::new(matrices, start, end) {
                Ok(Ok(flow)) => return Ok(flow),
                Ok(Err(condition)) => condition,
                Err(Failure::TooManyPieces) => break,
                Err(_) => f64::MAX,
            };
            end = start + (end - start) * (CONDITION.ln() / condition.ln()).clamp(0.01, 0.5);
        }
        Err(Failure::TooManyPieces)
    }

    /// The frame between two times; or, if that is too long, its condition.
    fn new(matrices: &Matrices, start: f64, end: f64) -> Result<Result<Self, f64>, Failure> {
        let n = matrices.a.channels().isqrt();
        let integrated = |direction: Direction, from: f64, to: f64| {
            let mut integrator = matrices.integrator(direction, from, dense::identity(n));
            integrator.advance(to, &[]).map(|()| (integrator.state.clone(), integrator.finish()))
        };
        let (transition, to_end) = integrated(Direction::Adjoint, end, start)?;
        let back = dense::inverse(&transition, n).ok_or(Failure::Infinite { channel: 0, time: end })?;
        let inverse = to_end.map(|piece| piece.premultiplied(&back, n));
        // F at the end alone often shows that, and spares the second integration.
        let least = condition(&dense::absolute(&transition), &inverse.magnitudes());
        if least > CONDITION {
            return Ok(Err(least));
        }
        let forward = integrated(Direction::Forward, start, end)?.1.map(|piece| piece.transposed(n));
        let own = condition(&forward.magnitudes(), &inverse.magnitudes());
        Ok(if own <= CONDITION { Ok(Self { forward, inverse }) } else { Err(own) })
    }

    /// The same frame so much later, with its start exactly on `start`, and without what lies past `limit`.
    fn placed(&self, delay: f64, start: f64, limit: f64) -> Option<Self> {
        let moved = |function: &Piecewise| {
            let mut pieces: Vec<Piece> = Vec::new();
            for piece in &function.pieces {
                let (start, end) = (pieces.last().map_or(start, |last| last.end), piece.end + delay);
                if start < end.min(limit) {
                    pieces.push(Piece { start, end, ..piece.clone() }.into_part(start, limit));
                }
            }
            (!pieces.is_empty()).then_some(Piecewise { pieces })
        };
        Some(Self { forward: moved(&self.forward)?, inverse: moved(&self.inverse)? })
    }

    fn add_panels(
        &self,
        matrices: &Matrices,
        drift: Option<&Piecewise>,
        is_last: bool,
        panels: &mut Vec<Panel>,
    ) -> Result<(), Failure> {
        let (start, end, n) = (self.forward.start(), self.end(), self.forward.channels().isqrt());
        let push = product(&self.inverse, &matrices.b, n)?;
        let drifted = match drift {
            Some(drift) => product(&self.forward, &running_integral(product(&self.inverse, drift, n)?), n)?,
            None => Piecewise::constant(start, end, &vec![0.0; n]),
        };
        for pair in Piecewise::common_edges([&self.forward, &push, &drifted], start, end).windows(2) {
            let [forward, push, drifted] = [&self.forward, &push, &drifted]
                .map(|function| function.piece_at(pair[0]).restricted(pair[0], pair[1]));
            let exit =
                (pair[1] == end && !is_last).then(|| Exit { transition: forward.at(1.0), shift: drifted.at(1.0) });
            let pace = pace(matrices, drift, (pair[0] + pair[1]) / 2.0);
            panels.push(Panel { start: pair[0], end: pair[1], pace, forward, push, drifted, exit });
        }
        Ok(())
    }
}

/// The largest entry on the diagonal of |F| |F^-1|, from the magnitudes of both.
fn condition(forward: &[f64], inverse: &[f64]) -> f64 {
    let n = forward.len().isqrt();
    let diagonal: Vec<f64> = dense::multiply(forward, inverse, n).into_iter().step_by(n + 1).collect();
    dense::max_abs(&diagonal).min(f64::MAX)
}

fn pace(matrices: &Matrices, drift: Option<&Piecewise>, time: f64) -> f64 {
    // The power method on |A|, whose spectral radius does not depend on the units of the states. A norm of a power of
    // it does, but the ratio of two does so no longer.
    let (rates, width) =
        (dense::absolute(&matrices.a.at(time)), |function: &Piecewise| function.piece_at(time).width());
    let power = |vector: dense::Vector| (0..POWER_STEPS).fold(vector, |vector, _| dense::apply(&rates, &vector));
    let mut settled = power(dense::Vector::from_elem(1.0, rates.len().isqrt()));
    let size = dense::max_abs(&settled);
    dense::scale(&mut settled, 1.0 / size);
    let radius = dense::max_abs(&power(settled)).powf(1.0 / POWER_STEPS as f64);
    let of_data = [&matrices.b].into_iter().chain(drift).map(width).fold(PIECES_OF_PACE * width(&matrices.a), f64::min);
    if radius.is_normal() { of_data.min(RADII_OF_PACE / radius) } else { of_data }
}

fn running_integral(mut function: Piecewise) -> Piecewise {
    let mut so_far = vec![0.0; function.channels()];
    for piece in &mut function.pieces {
        let half = piece.width() / 2.0;
        for (entry, so_far) in piece.series.iter_mut().zip(&mut so_far) {
            let rate: Series = entry.map(|c| half * c);
            series::integrate_into(&rate, entry);
            entry[0] += *so_far;
            *so_far += series::integral(&rate);
        }
        dense::scale(&mut piece.error, 2.0 * half);
    }
    function
}
