//! A flight by Kepler's equation, for studies of many plans. It is some fifty times as quick as the integrator, but gives
//! only the end and the extremes, and has the rounding of the whole orbit.

use std::f64::consts::TAU;

use super::world::World;
use crate::dense;
use crate::orbit::elements::Orbit;
use crate::problem::equations::{Pair, chaser, pair_of};
use crate::solver::controls::Impulse;

/// The range is looked at so many times on each coast.
const SAMPLES: usize = 8;
/// The rounding at the end, as a share of the way that has been flown.
const ROUNDING: f64 = 20.0 * f64::EPSILON;

pub struct Conics {
    pub last: Pair,
    /// About the greatest [size](World::as_length) of the state.
    pub range: f64,
    pub lowest_altitude: f64,
    /// Of the last position.
    pub rounding: f64,
}

impl Conics {
    /// None unless nothing but one point mass acts between the `impulses`, and each coast is on an ellipse.
    pub fn new(world: &World, impulses: &[Impulse]) -> Option<Self> {
        let (problem, equations, (start, end)) = (&world.problem, &*world.equations, world.problem.elapsed());
        let is_keplerian = !problem.flight_j2() && !equations.has_chart() && problem.drift().is_none();
        let (target, surface) = problem.orbit().zip(equations.surface()).filter(|_| is_keplerian)?;
        let mut pair = equations.placed(&pair_of(&target.inertial_state(start), &[0.0; 6]), &problem.initial);
        let (mut now, mut range, mut least_radius) = (start, 0.0_f64, f64::INFINITY);
        let burns = impulses.iter().map(|impulse| (impulse.time - problem.origin(), Some(&impulse.u)));
        for (time, u) in burns.chain([(end, None)]) {
            let (ellipse, duration) = (target.osculating(&chaser(&pair))?, time - now);
            for since in (0..=SAMPLES).map(|k| duration * k as f64 / SAMPLES as f64).filter(|_| duration > 0.0) {
                let place = target.inertial_state(now + since);
                pair = pair_of(&place, &dense::difference(&ellipse.inertial_state(since), &place));
                range = range.max(world.as_length(&equations.state(&pair)));
            }
            least_radius = least_radius.min(nearest_to_the_focus(&ellipse, duration));
            if let Some(u) = u {
                let kick = world.kick(&pair, u);
                dense::add_scaled(&mut pair[6..], 1.0, &kick);
            }
            now = time;
        }
        let rounding = ROUNDING * world.orbit_size() * (1.0 + (start.abs() + end.abs()) / world.scales.radian);
        Some(Self { last: pair, range, lowest_altitude: least_radius - surface.radius, rounding })
    }
}

/// Within a `duration` from its own start.
fn nearest_to_the_focus(ellipse: &Orbit, duration: f64) -> f64 {
    let elements = ellipse.elements();
    match ellipse.first_mean_anomaly().rem_euclid(TAU) + ellipse.mean_motion() * duration >= TAU {
        true => elements.semi_major_axis * (1.0 - elements.eccentricity),
        false => [0.0, duration]
            .map(|time| dense::length(&ellipse.inertial_state(time)[..3]))
            .into_iter()
            .fold(f64::INFINITY, f64::min),
    }
}
