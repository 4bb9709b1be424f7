//! Reading back what a problem was built from.

use super::burns::Burns;
use super::cost::Cost;
use super::date::Date;
use super::dynamics::Model;
use super::function::Function;
use super::mission::Simulation;
use super::posed::Problem;
use super::requirement::{Constraint, Corridor, KeepIn, KeepOut, Target, Waypoint};
use super::window::Window;
use crate::error::{Error, Result};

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

    /// The zones to stay out of, likewise.
    pub fn keep_out(&self) -> &[KeepOut] {
        &self.setting.statement.requirements.keep_out
    }

    /// The rules on burns, if there are any.
    pub fn burns(&self) -> Option<&Burns> {
        self.setting.statement.burns.as_ref()
    }

    /// The cap on the nodes of the search, if one was set.
    pub fn max_nodes(&self) -> Option<usize> {
        self.setting.statement.max_nodes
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

    /// The engine's force, if the limit was given so.
    pub fn thrust(&self) -> Option<f64> {
        self.setting.statement.thrust
    }

    /// The time of a date on the problem's clock, if the problem has an epoch.
    pub fn time_of(&self, date: &str) -> Result<f64> {
        let no_epoch = || Error::input("time.epoch", "a date needs that of the start", "give the problem an `epoch`");
        Ok(self.origin() + Date::parse_at(date, "date")?.seconds_since(self.setting.epoch.ok_or_else(no_epoch)?))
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

    /// The name of the target.
    pub fn target_name(&self) -> Option<&str> {
        self.mission().target_name.as_deref()
    }

    /// Who a CCSDS message is from, if that was set.
    pub fn originator(&self) -> Option<&str> {
        self.mission().originator.as_deref()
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

    /// Whether every solve is corrected for the nonlinear flight.
    pub fn correct(&self) -> bool {
        self.mission().corrects
    }

    /// The lowest altitude, if one was set in place of the default.
    pub fn min_altitude(&self) -> Option<f64> {
        self.mission().min_altitude
    }

    /// How long the safety check follows each drift, if that was set.
    pub fn drift_horizon(&self) -> Option<f64> {
        self.mission().drift_horizon
    }

    /// The settings for closed-loop simulation.
    pub fn simulation(&self) -> &Simulation {
        &self.mission().simulation
    }
}
