//! Correction for the nonlinear flight: aim the linear plan off the target by what the linear model gets wrong.

use std::time::Instant;

use super::world::World;
use crate::dense::{self, dot};
use crate::digits::counted;
use crate::error::Result;
use crate::problem::Problem;
use crate::solver::certificate::{Correction, Record, verify_flight};
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::planner::{Planner, Replan};

const MOST_ROUNDS: usize = 40;
/// The rounds go on until the miss is this share of what is allowed, or stops falling.
const AIM: f64 = 1e-3;

impl Problem {
    /// Solves again and again, with the target shifted, until the nonlinear flight of [`Plan::fly`] reaches the target.
    /// The final state and the miss of the plan are that flight's; its lower bound is that of the shifted linear
    /// problem. If the rounds do not converge, the plan is uncertified and says so.
    pub fn solve_corrected(&self, options: &Options) -> Result<Plan> {
        let clock = Instant::now();
        let (world, mut allowed) = (World::of(self)?, None);
        let planner = self.prepare()?;
        let mut shift = vec![0.0; self.sizes().0];
        let mut best: Option<(f64, Record)> = None;
        // The shift, and its disagreement with the error of the linear model, in the round before.
        let mut earlier: Option<(Vec<f64>, Vec<f64>, f64)> = None;
        let (mut rounds, mut obstacle) = (0, String::new());
        let mut stages = Vec::new();
        loop {
            let aim = self.target.iter().zip(&shift).map(|(target, shift)| target.shifted(*shift));
            let attempt = planner
                .solve(&Replan::default().target(aim).options(*options))
                .map(|plan| Plan::new(self.clone(), plan.record));
            attempt.iter().flat_map(Plan::stages).for_each(|stage| stage.add_to(&mut stages));
            let (plan, flight) = match attempt.and_then(|plan| Ok((plan.fly()?, plan))) {
                Ok((flight, plan)) if plan.record.gap.is_some() => (plan, flight),
                Ok((_, plan)) if rounds == 0 => return Ok(plan),
                Err(error) if rounds == 0 => return Err(error),
                stopped => {
                    let why = stopped
                        .map_or_else(|error| error.headline(), |(_, plan)| plan.reason().unwrap_or("").to_owned());
                    obstacle = format!(", and then for the shifted target {why}");
                    break;
                }
            };
            // The first plan sets the scale: a later one that has run away would excuse its own miss.
            let allowed = &*allowed.get_or_insert_with(|| allowed_miss(&planner, &plan, world.radian()));
            let scaled = |vector: &[f64]| {
                vector.iter().zip(allowed).map(|(value, allowed)| value / allowed).collect::<Vec<f64>>()
            };
            let size = dense::max_abs(&scaled(&flight.miss));
            let has_stalled = best.as_ref().is_some_and(|best| size > best.0 / 2.0 && best.0 <= 1.0);
            if best.as_ref().is_none_or(|best| size < best.0) {
                let mut record = verify_flight(self, plan.record.clone(), &flight.path, allowed)?;
                record.correction = Some(Correction { converged: size <= 1.0, rounds, target_shift: shift.clone() });
                best = Some((size, record));
            }
            if size <= AIM || has_stalled || rounds == MOST_ROUNDS {
                break;
            }
            rounds += 1;
            let mut next = dense::difference(plan.final_state(), &flight.final_state);
            let residual = scaled(&dense::difference(&next, &shift));
            if let Some((older, older_residual, _)) =
                earlier.replace((next.clone(), residual.clone(), size)).filter(|earlier| size > 0.3 * earlier.2)
            {
                // Where the plain rounds are slow or swing, the secant through the last two is followed.
                let change = dense::difference(&residual, &older_residual);
                let share = (dot(&residual, &change) / dot(&change, &change).max(f64::MIN_POSITIVE)).clamp(-3.0, 0.9);
                let back = dense::difference(&older, &next);
                dense::add_scaled(&mut next, share, &back);
            }
            shift = next;
        }
        let (_, mut record) = best.unwrap_or_default();
        if let Some(correction) = &mut record.correction {
            correction.rounds = rounds;
            if let Some(reason) = record.reason.as_mut().filter(|_| !correction.converged) {
                *reason =
                    format!("the correction did not converge: after {} {reason}{obstacle}", counted(rounds, "round"));
            }
        }
        (record.iterations, record.stages) = (stages.iter().map(|stage| stage.iterations).sum(), stages);
        record.seconds = clock.elapsed().as_secs_f64();
        Ok(Plan::new(self.clone(), record))
    }
}

/// What the certificate allows each state. One that the linear model leaves at zero takes a share of the others'
/// scale; and on unstable dynamics, where that scale is vast, none may miss by a millionth of the plan's own size.
fn allowed_miss(planner: &Planner, plan: &Plan, radian: f64) -> Vec<f64> {
    let (problem, allowed) = (plan.problem(), planner.allowed_miss(plan));
    let (lengths, duration) = (problem.setting.layout.lengths, problem.end() - problem.start());
    let as_length =
        |state: &[f64], time: f64| dense::max_abs(&state[..lengths]).max(dense::max_abs(&state[lengths..]) * time);
    let size =
        as_length(problem.initial(), radian).max(as_length(plan.final_state(), radian)).max(plan.cost() * radian);
    let (floor, ceiling) = (AIM * as_length(&allowed, duration), 1e-6 * size);
    let limited = |(i, own): (usize, &f64)| {
        if i < lengths { own.max(floor).min(ceiling) } else { own.max(floor / duration).min(ceiling / radian) }
    };
    allowed.iter().enumerate().map(limited).map(|allowed| allowed.max(1e-200)).collect()
}
