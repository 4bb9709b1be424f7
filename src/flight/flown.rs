//! A plan flown under the nonlinear equations, and what is wrong with that flight.

use serde::Serialize;

use super::trajectory::Trajectory;
use super::world::World;
use crate::dense;
use crate::digits::significant;
use crate::error::Result;
use crate::problem::dynamics::Units;
use crate::solver::certificate::{Lowest, first_gross_breach};
use crate::solver::plan::Plan;

/// A miss is worth a warning from this share of how near the plan is to end, or else of the distances that it covers.
const MISS_OF_END: f64 = 1e-3;
const MISS_OF_RANGE: f64 = 1e-5;
/// A breach is worth one from this share of the requirement's size.
const BREACH_OF_SIZE: f64 = 1e-3;

/// Where a plan really goes.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Flight {
    /// `"two-body"`, `"two-body with J2"` or `"three-body"`.
    pub model: &'static str,
    /// Where it ends.
    pub final_state: Vec<f64>,
    /// The final state less the nearest point of the target.
    pub miss: Vec<f64>,
    /// The least height above the central body's equatorial radius, for a flight about one body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lowest_altitude: Option<f64>,
    /// In words, how a plan that was not corrected misses its target, breaks a requirement or goes too low, by an
    /// amount that matters beside the size of the problem; and what is doubtful in the data that any plan rests on.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub(crate) world: World,
    #[serde(skip)]
    pub(crate) trajectory: Trajectory,
}

impl Flight {
    /// The state at a time of the horizon, after any impulse at that time.
    pub fn state(&self, time: f64) -> Result<Vec<f64>> {
        Ok(self.trajectory.path.at(self.world.problem.elapsed_at(time)?))
    }

    /// The least miss that is worth a warning.
    fn least_miss(&self) -> f64 {
        let aim = dense::difference(&self.final_state, &self.miss);
        let range = self.world.as_length(&self.trajectory.path.curve.magnitudes());
        (MISS_OF_END * self.world.as_length(&aim)).max(MISS_OF_RANGE * range)
    }

    /// Gravity couples the axes that `motion` keeps apart, and the miss does not show that.
    fn warning_of_omitted_axes(&self) -> Option<String> {
        let (equations, last) = (&self.world.equations, &self.trajectory.last);
        let shown = equations.embed(last, &equations.local(last));
        let omitted = self.world.scales.length * dense::length(&dense::difference(&last[6..9], &shown[..3]));
        (omitted > self.least_miss()).then(|| {
            let (distance, model) = (significant(omitted, 3), self.model);
            format!(
                "in {model} flight this plan ends {distance} m off along the axes that `motion` leaves out; plan in 3d"
            )
        })
    }

    fn warning_of_miss(&self) -> Option<String> {
        let (world, layout, least) = (&self.world, &self.world.problem.setting.layout, self.least_miss());
        let ((position, velocity), is_si) = (layout.lengths_of(&self.miss), layout.units == Units::Si);
        let amount = match velocity {
            _ if position > least => significant(position, 3) + if is_si { " m" } else { "" },
            Some(speed) if speed * world.scales.radian > least => {
                significant(speed, 3) + if is_si { " m/s" } else { " in velocity" }
            }
            _ => return None,
        };
        Some(format!("this plan misses by {amount} in {} flight; --correct mends that", self.model))
    }

    fn warnings_for(&self, cost: f64, lowest: Option<Lowest>) -> Result<Vec<String>> {
        let breach = first_gross_breach(&self.world.problem, &self.trajectory.path, cost, |_| BREACH_OF_SIZE)?;
        let faults = breach.into_iter().chain(lowest.and_then(Lowest::fault));
        let faults = faults.map(|fault| format!("in {} flight {fault}; --correct holds that", self.model));
        Ok(self.warning_of_miss().into_iter().chain(faults).collect())
    }
}

impl Plan {
    /// Flies the plan under the full equations: two-body gravity for a Keplerian problem, with J2 if the problem asks;
    /// gravity with J2 for relative elements; or the restricted three-body equations. A `linear` model has none.
    pub fn fly(&self) -> Result<Flight> {
        let world = World::of(&self.problem)?;
        let trajectory = Trajectory::new(&world, &self.record.controls(), None)?;
        let (final_state, lowest) = (trajectory.path.last.clone(), trajectory.lowest);
        let mut flight = Flight {
            model: world.equations.name(),
            miss: self.problem.miss(&final_state),
            final_state,
            lowest_altitude: lowest.map(|lowest| lowest.altitude),
            warnings: Vec::new(),
            world,
            trajectory,
        };
        // The verdict on a corrected plan, or on one that fails in the linear model too, has said it all.
        if self.correction().is_none() && self.record.gap.is_some() {
            flight.warnings = flight.warnings_for(self.cost(), lowest)?;
        }
        flight.warnings.extend(flight.warning_of_omitted_axes());
        flight.warnings.extend(self.problem.mission().cautions.iter().cloned());
        Ok(flight)
    }
}
