//! Reading back what a problem was built from.

use super::cost::{Cost, Window};
use super::dynamics::Model;
use super::function::Function;
use super::mission::Simulation;
use super::posed::Problem;
use super::requirement::{Constraint, Corridor, KeepIn, Target, Waypoint};

/// Each method gives what the method of [`ProblemBuilder`](crate::ProblemBuilder) with that name has set.
impl Problem {
    /// The title, if it has one.
    pub fn title(&self) -> Option<&str> {
        self.mission().title.as_deref()
    }

    /// The dynamics.
    pub fn model(&self) -> &Model {
        &self.setting.statement.model
    }

    /// The names of the states, in order.
    pub fn state_names(&self) -> &[String] {
        &self.setting.layout.states
    }

    /// The names of the inputs, in order.
    pub fn input_names(&self) -> &[String] {
        &self.setting.layout.inputs
    }

    /// The first time of the horizon.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// The last time of the horizon.
    pub fn end(&self) -> f64 {
        self.setting.horizon.end
    }

    /// The state at the start.
    pub fn initial(&self) -> &[f64] {
        &self.initial
    }

    /// What each state must be at the end.
    pub fn target(&self) -> &[Target] {
        &self.target
    }

    /// How impulses are charged outside the windows.
    pub fn cost(&self) -> &Cost {
        &self.setting.statement.cost
    }

    /// The windows, in the order in which they were added.
    pub fn windows(&self) -> &[Window] {
        &self.setting.statement.windows
    }

    /// The constraints, in the order in which results number them from 1.
    pub fn constraints(&self) -> &[Constraint] {
        &self.setting.statement.requirements.constraints
    }

    /// The waypoints, likewise.
    pub fn waypoints(&self) -> &[Waypoint] {
        &self.setting.statement.requirements.waypoints
    }

    /// The corridors, likewise.
    pub fn corridors(&self) -> &[Corridor] {
        &self.setting.statement.requirements.corridors
    }

    /// The zones to stay in, likewise.
    pub fn keep_in(&self) -> &[KeepIn] {
        &self.setting.statement.requirements.keep_in
    }

    /// The term w(t), if there is one.
    pub fn drift(&self) -> Option<&Function> {
        self.setting.statement.drift.as_ref()
    }

    /// The declared times at which the data are not smooth.
    pub fn breakpoints(&self) -> &[f64] {
        &self.setting.statement.breakpoints
    }

    /// The engine's limit, if there is one.
    pub fn max_acceleration(&self) -> Option<f64> {
        self.setting.statement.max_acceleration
    }

    /// The tolerance on the gap, if one was set in place of the default.
    pub fn tolerance(&self) -> Option<f64> {
        self.setting.statement.tolerance
    }

    /// The date of the start, as it was written.
    pub fn epoch(&self) -> Option<&str> {
        self.mission().epoch.as_deref()
    }

    /// The name of the spacecraft.
    pub fn name(&self) -> Option<&str> {
        self.mission().name.as_deref()
    }

    /// The mass of the spacecraft at the start, in kilograms.
    pub fn mass(&self) -> Option<f64> {
        self.mission().mass
    }

    /// The specific impulse of the engine, in seconds.
    pub fn isp(&self) -> Option<f64> {
        self.mission().isp
    }

    /// The distance from the target inside which the safety check warns.
    pub fn keep_out_radius(&self) -> Option<f64> {
        self.mission().keep_out_radius
    }

    /// Whether the nonlinear flight includes J2.
    pub fn flight_j2(&self) -> bool {
        self.mission().flight_j2
    }

    /// The settings for closed-loop simulation.
    pub fn simulation(&self) -> &Simulation {
        &self.mission().simulation
    }
}
