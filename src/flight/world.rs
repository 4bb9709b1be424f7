//! The nonlinear equations behind a model.
//!
//! The integrated state is the target's position and velocity, then the chaser's offset from them: inertial for two
//! bodies, synodic and normalised for three. Integrating the offset keeps its digits however small it is.

use std::array::from_fn;

use crate::chebyshev::nonlinear_ode::Propagator;
use crate::chebyshev::series;
use crate::chebyshev::{Failure, Piece, Piecewise};
use crate::dense::{self, dot};
use crate::digits::short;
use crate::error::{Error, Result};
use crate::orbit::frame::{Vector, cross, rtn_axes};
use crate::orbit::keplerian::Keplerian;
use crate::orbit::three_body::ThreeBody;
use crate::problem::Problem;
use crate::problem::function::too_many_pieces;
use crate::solver::controls::Forcing;

#[derive(Clone, Copy)]
enum Bodies<'a> {
    Two { model: &'a Keplerian, has_j2: bool },
    Three(&'a ThreeBody),
}

#[derive(Clone, Copy)]
pub struct World<'a> {
    problem: &'a Problem,
    bodies: Bodies<'a>,
}

/// The change in the pull of a point mass between `place` and `place` + `offset`, free of cancellation (Encke).
#[inline(always)]
fn tide(mass: f64, place: &[f64], offset: &[f64]) -> Vector {
    let square = dot(&place[..3], &place[..3]);
    let growth = (2.0 * dot(&place[..3], &offset[..3]) + dot(&offset[..3], &offset[..3])) / square;
    let cube = (1.0 + growth) * (1.0 + growth).sqrt();
    let loss = growth * (3.0 + growth * (3.0 + growth)) / (cube * (1.0 + cube));
    let strength = mass / (square * square.sqrt());
    from_fn(|i| strength * (loss * (place[i] + offset[i]) - offset[i]))
}

impl<'a> World<'a> {
    pub fn of(problem: &'a Problem) -> Result<Self> {
        let has_j2 = problem.mission().flight_j2;
        let bodies = match (problem.model_as::<Keplerian>(), problem.model_as::<ThreeBody>()) {
            (Some(model), _) => Bodies::Two { model, has_j2 },
            (_, Some(model)) => Bodies::Three(model),
            _ => {
                return Err(Error::input(
                    "dynamics.model",
                    "this model has no nonlinear equations to fly",
                    "the models keplerian and three-body have them",
                ));
            }
        };
        Ok(Self { problem, bodies })
    }

    pub fn name(&self) -> &'static str {
        match self.bodies {
            Bodies::Two { has_j2: false, .. } => "two-body",
            Bodies::Two { has_j2: true, .. } => "two-body with J2",
            Bodies::Three(_) => "three-body",
        }
    }

    /// The problem's length for a unit of the integrated offset.
    pub fn length(&self) -> f64 {
        if let Bodies::Three(model) = self.bodies { model.scales().0 } else { 1.0 }
    }

    /// The time in which the motion turns one radian.
    pub fn radian(&self) -> f64 {
        match self.bodies {
            Bodies::Two { model, .. } => 1.0 / model.orbit.mean_motion(),
            Bodies::Three(model) => model.scales().1,
        }
    }

    fn oblateness(model: &Keplerian, place: &[f64]) -> Vector {
        let (orbit, square) = (&model.orbit, dot(&place[..3], &place[..3]));
        let strength = 1.5 * orbit.j2 * orbit.mu * orbit.body_radius.powi(2) / (square * square * square.sqrt());
        from_fn(|i| strength * place[i] * (5.0 * place[2] * place[2] / square - if i == 2 { 3.0 } else { 1.0 }))
    }

    /// The target's RTN axes, and their angular velocity in those axes.
    fn frame(model: &Keplerian, has_j2: bool, state: &[f64]) -> ([Vector; 3], Vector) {
        let (axes, radius) = (rtn_axes(state), dense::length(&state[..3]));
        let speed = dot(&axes[1], &state[3..6]);
        let roll = if has_j2 { dot(&axes[2], &Self::oblateness(model, state)) / speed } else { 0.0 };
        (axes, [roll, 0.0, speed / radius])
    }

    /// The offset for a state of the user's, or for a change in one.
    fn embed(&self, state: &[f64], relative: &[f64]) -> [f64; 6] {
        match self.bodies {
            Bodies::Three(model) => {
                from_fn(|i| relative[i] / model.scales().0 * if i < 3 { 1.0 } else { model.scales().1 })
            }
            Bodies::Two { model, has_j2 } => {
                let ((axes, spin), rtn) = (Self::frame(model, has_j2, state), model.axes.to_rtn(relative));
                let carried = cross(&spin, &rtn);
                from_fn(|i| (0..3).map(|k| axes[k][i % 3] * if i < 3 { rtn[k] } else { rtn[3 + k] + carried[k] }).sum())
            }
        }
    }

    /// The user's state.
    pub fn relative(&self, state: &[f64]) -> Vec<f64> {
        match self.bodies {
            Bodies::Three(model) => {
                (0..6).map(|i| state[6 + i] * model.scales().0 / if i < 3 { 1.0 } else { model.scales().1 }).collect()
            }
            Bodies::Two { model, has_j2 } => {
                let (axes, spin) = Self::frame(model, has_j2, state);
                let mut rtn: [f64; 6] = from_fn(|i| dot(&axes[i % 3], &state[6 + i - i % 3..][..3]));
                let carried = cross(&spin, &rtn);
                dense::add_scaled(&mut rtn[3..], -1.0, &carried);
                model.axes.select(&rtn)
            }
        }
    }

    /// What an input adds to the offset.
    pub fn kick(&self, state: &[f64], u: &[f64]) -> [f64; 6] {
        self.embed(state, &[&vec![0.0; u.len()], u].concat())
    }

    #[inline(always)]
    fn slope(&self, state: &[f64], rate: &mut [f64]) {
        rate[6..9].copy_from_slice(&state[9..12]);
        match self.bodies {
            Bodies::Two { model, has_j2 } => {
                let square = dot(&state[..3], &state[..3]);
                let pull = -model.orbit.mu / (square * square.sqrt());
                (0..3).for_each(|i| (rate[i], rate[3 + i]) = (state[3 + i], pull * state[i]));
                rate[9..].copy_from_slice(&tide(model.orbit.mu, state, &state[6..]));
                if has_j2 {
                    let [target, chaser] = [0.0, 1.0]
                        .map(|share| Self::oblateness(model, &from_fn::<_, 3, _>(|i| state[i] + share * state[6 + i])));
                    (0..3).for_each(|i| {
                        (rate[3 + i], rate[9 + i]) = (rate[3 + i] + target[i], rate[9 + i] + (chaser[i] - target[i]))
                    });
                }
            }
            Bodies::Three(model) => {
                // A libration point is unstable, and must not be left to drift off on rounding.
                if model.is_at_point() {
                    rate[..6].fill(0.0)
                } else {
                    model.slope(state, rate)
                }
                rate[9..].copy_from_slice(&[state[6] + 2.0 * state[10], state[7] - 2.0 * state[9], 0.0]);
                model
                    .bodies(state)
                    .into_iter()
                    .for_each(|(mass, place)| dense::add_scaled(&mut rate[9..], 1.0, &tide(mass, &place, &state[6..])));
                dense::scale(rate, 1.0 / model.scales().1);
            }
        }
    }

    /// The problem's initial state, ready to fly. `speed` is about the change of velocity to come.
    pub fn launch(&self, speed: f64) -> Result<Propagator> {
        let (problem, time) = (self.problem, self.problem.elapsed().0);
        let (target, rate, floor) = match self.bodies {
            // The orbit is the osculating one at the problem's own start.
            Bodies::Two { model, has_j2 } => (
                model.orbit.inertial_state(if has_j2 { time.min(0.0) } else { time }).to_vec(),
                model.orbit.mean_motion(),
                if has_j2 { 2e-3 } else { 1e-30 },
            ),
            Bodies::Three(model) => (model.reference_path(problem.elapsed().1)?.at(time), 1.0, 1e-30),
        };
        let size = dense::length(&target[..3]).max(0.5);
        let scales = |offset: f64| [[size; 3], [size * rate; 3], [offset; 3], [offset * rate; 3]].concat();
        let mut propagator =
            Propagator { time, state: [target, vec![0.0; 6]].concat(), scales: scales(size), step: self.radian() };
        if matches!(self.bodies, Bodies::Two { has_j2: true, .. }) && time > 0.0 {
            propagator.time = 0.0;
            self.coast(&mut propagator, time, None, &mut |_| ())?;
        }
        let offset = self.embed(&propagator.state, &problem.initial);
        propagator.state[6..].copy_from_slice(&offset);
        let pushed =
            problem.setting.drift.as_ref().map_or(0.0, |drift| dense::max_abs(&drift.magnitudes()) * self.radian());
        let reach = dense::length(&offset[..3])
            + dense::length(&offset[3..]) / rate
            + (speed + pushed) * self.radian() / self.length();
        propagator.scales = scales((20.0 * reach).max(floor * size));
        Ok(propagator)
    }

    /// Integrates to `goal` under the drift and one arc, if any.
    fn coast(
        &self,
        propagator: &mut Propagator,
        goal: f64,
        arc: Option<&Piece>,
        keep: &mut impl FnMut(Piece),
    ) -> Result<()> {
        let (problem, middle) = (self.problem, (propagator.time + goal) / 2.0);
        // The drift is known on the horizon only.
        let drift = problem
            .setting
            .drift
            .as_ref()
            .filter(|drift| (drift.start()..=drift.end()).contains(&middle))
            .map(|drift| drift.piece_at(middle));
        let slope = |time: f64, state: &[f64], rate: &mut [f64]| {
            self.slope(state, rate);
            if let Some(arc) = arc {
                dense::add_scaled(&mut rate[6..], 1.0, &self.kick(state, &arc.at(arc.coordinate(time))));
            }
            if let Some(drift) = drift {
                dense::add_scaled(&mut rate[6..], 1.0, &self.embed(state, &drift.at(drift.coordinate(time))));
            }
        };
        propagator.advance(goal, &slope, keep).map_err(|failure| match failure {
            Failure::TooManyPieces => too_many_pieces("time.end"),
            _ => {
                let cause = format!(
                    "in the nonlinear flight the chaser falls into a body near t = {}",
                    short(problem.origin() + propagator.time)
                );
                Error::input(
                    "boundary.initial",
                    cause,
                    "the linear model does not hold this far from the target; check the units",
                )
            }
        })
    }

    /// Flies `controls`, which lie between the propagator's time and `goal`.
    pub fn fly(
        &self,
        propagator: &mut Propagator,
        goal: f64,
        controls: &Forcing,
        keep: &mut impl FnMut(Piece),
    ) -> Result<()> {
        let drift = self.problem.setting.drift.iter().flat_map(|drift| &drift.pieces);
        let times = drift
            .chain(&controls.arcs)
            .flat_map(|piece| [piece.start, piece.end])
            .chain(controls.impulses.iter().map(|impulse| impulse.0));
        let mut impulses = controls.impulses.iter().peekable();
        for edge in Piecewise::edges_among(times, propagator.time, goal) {
            let middle = (propagator.time + edge) / 2.0;
            self.coast(
                propagator,
                edge,
                controls.arcs.iter().find(|arc| arc.start < middle && middle < arc.end),
                keep,
            )?;
            while let Some((_, u)) = impulses.next_if(|impulse| impulse.0 <= edge) {
                let kick = self.kick(&propagator.state, u);
                dense::add_scaled(&mut propagator.state[6..], 1.0, &kick);
            }
        }
        Ok(())
    }

    /// A piece of the integrated state as one of the user's.
    pub fn relative_piece(&self, piece: &Piece) -> Piece {
        let values = piece.values_on(piece.start, piece.end);
        let states: [Vec<f64>; series::POINTS] =
            from_fn(|j| self.relative(&values.iter().map(|entry| entry[j]).collect::<Vec<_>>()));
        Piece::exact(
            piece.start,
            piece.end,
            (0..states[0].len()).map(|i| series::from_values(&from_fn(|j| states[j][i]))).collect(),
        )
    }
}
