//! Correction for the nonlinear flight: aim the linear plan off the target by what the linear model gets wrong.

use std::time::Instant;

use super::world::World;
use crate::dense::{self, dot};
use crate::digits::counted;
use crate::error::Result;
use crate::problem::Problem;
use crate::solver::certificate::{Correction, Record};
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::planner::Replan;

const MOST_ROUNDS: usize = 40;
/// The rounds go on until the miss is this share of what is allowed, or stops falling.
const AIM: f64 = 1e-3;

impl Problem {
    /// Solves again and again, with the target shifted, until the nonlinear flight of [`Plan::fly`] reaches the target.
    /// The final state and the miss of the plan are that flight's; its lower bound is that of the shifted linear
    /// problem. If the rounds do not converge, the plan is uncertified and says so.
    pub fn solve_corrected(&self, options: &Options) -> Result<Plan> {
        let clock = Instant::now();
        let (world, mut verifier) = (World::of(self)?, None);
        let planner = self.prepare()?;
        let mut shift = vec![0.0; self.sizes().0];
        let mut best: Option<(f64, Record)> = None;
        // The shift, and its disagreement with the error of the linear model, in the round before.
        let mut earlier: Option<(Vec<f64>, Vec<f64>, f64)> = None;
        let (mut rounds, mut obstacle) = (0, String::new());
        let mut stages = Vec::new();
        loop {
            let aim = self.target.iter().zip(&shift).map(|(target, shift)| target.shifted(*shift));
            let time_limit = options.time_limit.map(|limit| limit.saturating_sub(clock.elapsed()));
            let attempt = planner
                .solve(&Replan::default().target(aim).options(Options { time_limit, ..*options }))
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
            let verifier = &*verifier.get_or_insert_with(|| planner.flight_verifier(&plan, world.radian()));
            let scaled = |vector: &[f64]| {
                vector.iter().zip(verifier.allowed()).map(|(value, allowed)| value / allowed).collect::<Vec<f64>>()
            };
            let size = dense::max_abs(&scaled(&flight.miss));
            let has_stalled = best.as_ref().is_some_and(|best| size > best.0 / 2.0 && best.0 <= 1.0);
            if best.as_ref().is_none_or(|best| size < best.0) {
                let mut record = verifier.verify(self, plan.record.clone(), &flight.path)?;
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
