//! A plan flown under the nonlinear equations, and what is wrong with that flight.

use serde::Serialize;

use super::drifts::FlownDrifts;
use super::ending::Ending;
use super::trajectory::Trajectory;
use super::world::World;
use crate::error::Result;
use crate::solver::certificate::{Lowest, first_gross_breach, first_gross_entry};
use crate::solver::plan::Plan;

/// A breach is worth a warning from this share of the requirement's size.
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

    /// Of a broken requirement, of a zone that is entered, or of the altitude.
    fn warnings_on_the_way(&self, plan: &Plan) -> Result<Vec<String>> {
        let (problem, path) = (&self.world.problem, &self.trajectory.path);
        let breach = first_gross_breach(problem, path, plan.cost(), |_| BREACH_OF_SIZE)?;
        let drifts = FlownDrifts { world: &self.world, flight: &self.trajectory };
        let entry = first_gross_entry(problem, path, Some((&plan.record.controls(), &drifts)), BREACH_OF_SIZE)?;
        let faults = breach.into_iter().chain(entry).chain(self.trajectory.lowest.and_then(Lowest::fault));
        Ok(faults.map(|fault| format!("in {} flight {fault}; --correct holds that", self.model)).collect())
    }
}

impl Plan {
    /// Flies the plan under the full equations: two-body gravity for a Keplerian problem, with J2 if the problem asks;
    /// gravity with J2 for relative elements; or the restricted three-body equations. A `linear` model has none.
    pub fn fly(&self) -> Result<Flight> {
        let world = World::of(&self.problem)?;
        let trajectory = Trajectory::new(&world, &self.record.controls(), None)?;
        let range = world.as_length(&trajectory.path.curve.magnitudes());
        let Ending { model, final_state, miss, lowest_altitude, warnings, .. } =
            Ending::new(self, &world, &trajectory.last, range, trajectory.lowest.map(|lowest| lowest.altitude));
        let mut flight = Flight { model, final_state, miss, lowest_altitude, warnings, world, trajectory };
        if self.has_unjudged_flight() {
            flight.warnings.extend(flight.warnings_on_the_way(self)?);
        }
        Ok(flight)
    }
}
