//! Making a plan end where its program says that it does.
//!
//! The programs and the verifier integrate the dynamics in different ways. Unstable dynamics magnify the rounding
//! between them by many orders of magnitude. The least change that mends the end falls on the early burns, which
//! have the most effect, and is as small as the error was when it arose; so it mends the path on the way too.

use super::scene::Scene;
use crate::dense;
use crate::error::Result;
use crate::estimate::Estimate;
use crate::influence::framed;
use crate::solver::controls::{Controls, Forcing};
use crate::solver::moment::MomentProblem;

/// The problem is linear, so passes after the first only make up for the ridge and for rounding.
const PASSES: usize = 3;

/// The plan, with each burn scaled, and each steered impulse turned, as little as makes it meet the target.
pub fn aimed(scene: &Scene, moment: &MomentProblem, mut controls: Controls) -> Result<Controls> {
    let (problem, influence, units) = (moment.problem, moment.influence, &scene.state_units);
    let forcing = Forcing::new(problem, &controls.impulses, &controls.arcs);
    let last = framed::state_path(problem, &forcing.impulses, &forcing.arcs)?.last;
    let goal: Vec<f64> = problem.target.iter().zip(last).map(|(target, x)| target.nearest(x)).collect();
    let in_states = |raw: dense::Vector| influence.in_states(&Estimate::exact(&raw)).value;
    let scaled = |state: dense::Vector| state.into_iter().zip(units).map(|(entry, unit)| entry / unit);
    for _ in 0..PASSES {
        let (mut residual, mut columns) = (dense::difference(&goal, &moment.coast.value), Vec::new());
        let mut changes = Vec::new();
        for impulse in &controls.impulses {
            let gamma = influence.gamma_at(problem, impulse.time)?.value;
            dense::add_scaled(&mut residual, -1.0, &in_states(dense::apply(&gamma, &impulse.u)));
            let gauge = impulse.span(problem).map(|span| &*span.gauge).filter(|gauge| gauge.smooth().is_some());
            let sized = |axis: &[f64]| axis.iter().map(|entry| entry * dense::length(&impulse.u)).collect::<Vec<f64>>();
            let own: Vec<Vec<f64>> = match gauge {
                Some(gauge) => gauge.free_directions(0, impulse.u.len()).iter().map(|axis| sized(axis)).collect(),
                None => vec![impulse.u.clone()],
            };
            columns.extend(own.iter().flat_map(|change| scaled(in_states(dense::apply(&gamma, change)))));
            changes.push(own);
        }
        for arc in &controls.arcs {
            let effect = in_states(influence.effect_of_arc(problem, arc.piece(problem.origin()))?.value);
            dense::add_scaled(&mut residual, -1.0, &effect);
            columns.extend(scaled(effect));
        }
        let Some(shares) = dense::least_change(&columns, &scaled(residual).collect::<Vec<f64>>()) else { break };
        let mut shares = shares.into_iter();
        for (impulse, own) in controls.impulses.iter_mut().zip(changes) {
            for (change, share) in own.iter().zip(&mut shares) {
                dense::add_scaled(&mut impulse.u, share, change);
                dense::scale(&mut impulse.thrusters, 1.0 + share);
            }
        }
        for (arc, share) in controls.arcs.iter_mut().zip(shares) {
            arc.chebyshev.iter_mut().chain(&mut arc.thrusters).for_each(|series| dense::scale(series, 1.0 + share));
        }
    }
    Ok(controls)
}
