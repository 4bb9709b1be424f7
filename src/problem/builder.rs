//! A problem as the user states it.

use std::sync::Arc;

use super::burns::Burns;
use super::cost::Cost;
use super::dynamics::Model;
use super::equations::{Cartesian, pair_of};
use super::function::{Function, Horizon};
use super::mission::{Mission, Simulation};
use super::requirement::{Constraint, Corridor, KeepIn, KeepOut, Tables, Target, Waypoint};
use super::window::Window;
use crate::dense;
use crate::digits::short;
use crate::error::{Error, Result, require};
use crate::limits;

/// The motion of a problem may leave out this share of the orbit of a chaser's state, which is the rounding of its digits.
const LEFT_OUT: f64 = 1e-8;

/// Collects the parts of a [`Problem`](crate::Problem). Each method is named after its key in a problem file.
#[derive(Debug, Clone)]
#[must_use]
pub struct ProblemBuilder {
    pub(crate) model: Model,
    pub(crate) start: f64,
    pub(crate) end: f64,
    pub(crate) initial: Vec<f64>,
    /// In place of `initial`, which is worked out from it.
    pub(crate) spacecraft_state: Option<Cartesian>,
    pub(crate) target: Vec<Target>,
    pub(crate) cost: Cost,
    pub(crate) windows: Vec<Window>,
    pub(crate) drift: Option<Function>,
    pub(crate) breakpoints: Arc<[f64]>,
    pub(crate) requirements: Tables,
    pub(crate) burns: Option<Burns>,
    pub(crate) max_acceleration: Option<f64>,
    /// Likewise in place of `max_acceleration`.
    pub(crate) thrust: Option<f64>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) max_nodes: Option<usize>,
    pub(crate) mission: Mission,
    /// The text of the file that this was read from.
    pub(crate) source: Option<Arc<str>>,
}

impl ProblemBuilder {
    pub(crate) fn new(model: Model) -> Self {
        Self {
            model,
            start: 0.0,
            end: f64::NAN,
            initial: Vec::new(),
            spacecraft_state: None,
            target: Vec::new(),
            cost: Cost::default(),
            windows: Vec::new(),
            drift: None,
            breakpoints: Arc::new([]),
            requirements: Tables::default(),
            burns: None,
            max_acceleration: None,
            thrust: None,
            tolerance: None,
            max_nodes: None,
            mission: Mission::default(),
            source: None,
        }
    }

    /// The first time of the horizon. The default is 0.
    pub fn start(self, start: f64) -> Self {
        Self { start, ..self }
    }

    /// The last time of the horizon. Required.
    pub fn end(self, end: f64) -> Self {
        Self { end, ..self }
    }

    /// The state before any impulse at the start. Required.
    pub fn initial(self, state: impl Into<Vec<f64>>) -> Self {
        Self { initial: state.into(), spacecraft_state: None, ..self }
    }

    /// In place of [`initial`](Self::initial): the chaser's inertial position and velocity at the start, in the axes of
    /// the target's orbit. A file gives it as `[spacecraft] state`.
    pub fn spacecraft_state(self, state: [f64; 6]) -> Self {
        Self { spacecraft_state: Some(state), ..self }
    }

    /// The state after any impulse at the end, which a file calls `final`. Required.
    pub fn target(self, state: impl IntoIterator<Item = impl Into<Target>>) -> Self {
        Self { target: state.into_iter().map(Into::into).collect(), ..self }
    }

    /// How impulses are charged. Required with more than one input.
    pub fn cost(self, cost: Cost) -> Self {
        Self { cost, ..self }
    }

    /// Adds a window. Windows may not overlap; but where one recurs, those that forbid burns win over any that they meet.
    pub fn window(mut self, window: Window) -> Self {
        self.windows.push(window);
        self
    }

    /// The term w(t) in x' = A x + B u + w.
    pub fn drift(self, drift: impl Into<Function>) -> Self {
        Self { drift: Some(drift.into()), ..self }
    }

    /// Times at which the data are not smooth. Jumps and kinks are found without this, unless they are very close.
    pub fn breakpoints(self, times: impl Into<Vec<f64>>) -> Self {
        Self { breakpoints: times.into().into(), ..self }
    }

    /// Adds a constraint on the state.
    pub fn constraint(mut self, constraint: Constraint) -> Self {
        self.requirements.constraints.push(constraint);
        self
    }

    /// Adds a waypoint.
    pub fn waypoint(mut self, waypoint: Waypoint) -> Self {
        self.requirements.waypoints.push(waypoint);
        self
    }

    /// Adds a corridor.
    pub fn corridor(mut self, corridor: Corridor) -> Self {
        self.requirements.corridors.push(corridor);
        self
    }

    /// Adds a zone to stay in.
    pub fn keep_in(mut self, zone: KeepIn) -> Self {
        self.requirements.keep_in.push(zone);
        self
    }

    /// Adds a zone to stay out of.
    pub fn keep_out(mut self, zone: KeepOut) -> Self {
        self.requirements.keep_out.push(zone);
        self
    }

    /// The rules on burns. They do not go with an engine limit.
    pub fn burns(self, rules: Burns) -> Self {
        Self { burns: Some(rules), ..self }
    }

    /// Bounds the norm of u: each axis for norm 1, each thruster for thrusters. The plan then has arcs only.
    pub fn max_acceleration(self, limit: f64) -> Self {
        Self { max_acceleration: Some(limit), thrust: None, ..self }
    }

    /// In place of [`max_acceleration`](Self::max_acceleration): a force in newtons, over the [`mass`](Self::mass) at the
    /// start.
    pub fn thrust(self, newtons: f64) -> Self {
        Self { thrust: Some(newtons), ..self }
    }

    /// The relative gap within which a plan is optimal. The default is 1e-9; 1e-7 with an engine limit; 1e-4 with
    /// constraints, waypoints, corridors or zones to stay in; 1e-2 with zones to stay out of, or with rules on the least
    /// size, the spacing or the count of burns.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// The search that zones to stay out of and rules on burns need ends after about so many nodes. By default it ends
    /// after a fixed amount of work, which takes a few seconds.
    pub fn max_nodes(self, nodes: usize) -> Self {
        Self { max_nodes: Some(nodes), ..self }
    }

    /// A title for tables and reports.
    pub fn title(mut self, title: impl Into<String>) -> Self {
        self.mission.title = Some(title.into());
        self
    }

    /// The date of the start, such as `"2026-03-01T12:00:00 UTC"`.
    pub fn epoch(mut self, date: impl Into<String>) -> Self {
        self.mission.epoch = Some(date.into());
        self
    }

    /// The name of the spacecraft.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.mission.name = Some(name.into());
        self
    }

    /// The name of the target, which a file gives as `[target] name`.
    pub fn target_name(mut self, name: impl Into<String>) -> Self {
        self.mission.target_name = Some(name.into());
        self
    }

    /// Who a CCSDS message is from. The default is `LAWDEN`.
    pub fn originator(mut self, name: impl Into<String>) -> Self {
        self.mission.originator = Some(name.into());
        self
    }

    /// The mass of the spacecraft at the start, in kilograms.
    pub fn mass(mut self, kilograms: f64) -> Self {
        self.mission.mass = Some(kilograms);
        self
    }

    /// The specific impulse of the engine, in seconds.
    pub fn isp(mut self, seconds: f64) -> Self {
        self.mission.isp = Some(seconds);
        self
    }

    /// The distance from the target inside which the safety check warns.
    pub fn keep_out_radius(mut self, radius: f64) -> Self {
        self.mission.keep_out_radius = Some(radius);
        self
    }

    /// Whether the nonlinear flight of a Keplerian problem includes the J2 term of gravity.
    pub fn flight_j2(mut self, included: bool) -> Self {
        self.mission.flight_j2 = included;
        self
    }

    /// Whether every solve is [corrected](crate::Problem::solve_corrected) for the nonlinear flight.
    pub fn correct(mut self, corrects: bool) -> Self {
        self.mission.corrects = corrects;
        self
    }

    /// A corrected plan keeps above this altitude, and any other warns if it does not. The default is 100 km at the
    /// Earth, and 0 elsewhere.
    pub fn min_altitude(mut self, altitude: f64) -> Self {
        self.mission.min_altitude = Some(altitude);
        self
    }

    /// How long the safety check follows each drift. The default is as long as a passive zone asks, or else to the end
    /// of the horizon and for at least one revolution.
    pub fn drift_horizon(mut self, duration: f64) -> Self {
        self.mission.drift_horizon = Some(duration);
        self
    }

    /// The settings for closed-loop simulation.
    pub fn simulation(mut self, settings: Simulation) -> Self {
        self.mission.simulation = settings;
        self
    }

    pub(super) fn horizon(&self, start: f64, end: f64) -> Result<Horizon> {
        require!(start.is_finite(), "time.start", "the start is {start}", "give a finite time");
        require!(end.is_finite(), "time.end", "the end is missing or not finite", "give the last time of the horizon");
        let horizon = Horizon {
            origin: self.start,
            start,
            end,
            breakpoints: self.breakpoints.clone(),
            window_edges: Default::default(),
            stated_times: Default::default(),
        };
        let (first, last) = horizon.elapsed();
        require!(
            first < last,
            "time.end",
            "the end, {end}, is not after the start, {start}",
            "put `end` after `start`: it is a time, not a duration"
        );
        let is_resolved = (1e-100..1e100).contains(&(end - start)) && end - start > 1e-13 * start.abs();
        require!(
            is_resolved,
            "time.end",
            "double precision cannot resolve a horizon of this length at this time",
            "count time from nearer the start, or in other units"
        );
        Ok(horizon)
    }

    /// With what was given in place of something else worked out.
    pub(super) fn resolved(mut self) -> Result<Self> {
        if let Some(thrust) = self.thrust {
            require!(
                thrust > 0.0 && thrust.is_finite(),
                "engine.thrust",
                "this is not a positive force",
                "give one, such as \"20 mN\""
            );
            self.mission.check()?;
            let no_mass =
                || Error::input("engine.thrust", "a force needs a mass to act on", "add `mass` to [spacecraft]");
            self.max_acceleration = Some(thrust / self.mission.mass.ok_or_else(no_mass)?);
        }
        if let Some(state) = self.spacecraft_state {
            self.initial = self.relative_state(&state)?;
        }
        Ok(self)
    }

    fn relative_state(&self, chaser: &Cartesian) -> Result<Vec<f64>> {
        self.model.0.check(&self.horizon(self.start, self.end)?)?;
        let equations = self.model.0.full_equations(&self.mission).filter(|equations| equations.surface().is_some());
        let equations = equations.ok_or_else(|| {
            Error::input(
                "spacecraft.state",
                "an inertial state needs the model keplerian or j2-roe",
                "give `initial` instead",
            )
        })?;
        let (target, scales) = (equations.target(0.0)?, equations.scales());
        let pair = pair_of(&target, &dense::difference(chaser, &target));
        let state = equations.state(&pair);
        require!(
            dense::all_finite(&state),
            "spacecraft.state",
            "this is no orbit",
            "give the position and then the velocity"
        );
        let left_out = dense::difference(&equations.embed(&pair, &equations.local(&pair)), &pair[6..]);
        let left_out = dense::length(&left_out[..3]).max(dense::length(&left_out[3..]) * scales.radian);
        let amount = short(left_out);
        require!(
            left_out <= LEFT_OUT * scales.orbit,
            "dynamics.motion",
            "the chaser also moves by {amount} m in the directions that this leaves out",
            "take out `motion`, and give six entries in `final`"
        );
        Ok(state)
    }

    /// Checks what does not depend on the horizon or the boundary.
    pub(super) fn check(&self, states: usize, inputs: usize) -> Result<()> {
        let (most_states, most_inputs) = (limits::STATES, limits::INPUTS);
        require!(
            states <= most_states,
            "dynamics.A",
            "{states} states are past the limit of {most_states}",
            "reduce the model"
        );
        require!(
            inputs <= most_inputs,
            "dynamics.B",
            "{inputs} inputs are past the limit of {most_inputs}",
            "reduce the model"
        );
        let (start, end) = (self.start, self.end);
        for (i, time) in self.breakpoints.iter().enumerate() {
            require!(
                (start..=end).contains(time),
                format!("dynamics.breakpoints[{}]", i + 1),
                "{time} is outside the horizon",
                "give times from {start} to {end}"
            );
        }
        self.requirements.check(&*self.model.0, &self.horizon(start, end)?)?;
        self.burns.iter().try_for_each(|burns| burns.check_listed(&self.horizon(start, end)?))?;
        require!(self.max_nodes != Some(0), "solver.max_nodes", "a cap of 0 allows no work", "give at least 1");
        let has_engine = self.max_acceleration.is_none_or(|limit| limit > 0.0 && limit.is_finite());
        require!(
            has_engine,
            "engine.max_acceleration",
            "this is not a positive number",
            "give a positive limit, or leave it out for impulses"
        );
        self.tolerance.map(|tolerance| check_tolerance(tolerance, "solver.tolerance")).transpose()?;
        let errors = self.mission.simulation.navigation_error.len();
        require!(
            errors == 0 || errors == states,
            "simulation.navigation_error",
            "this has {errors} entries for {states} states",
            "give one for each state"
        );
        let (orbits, most) = (self.mission.drift_horizon.zip(self.model.0.orbital_period()), limits::DRIFT_ORBITS);
        require!(
            orbits.is_none_or(|(duration, period)| duration <= most * period),
            "spacecraft.drift_horizon",
            "this is past the limit of {most} orbits",
            "shorten it, or check its unit"
        );
        self.mission.check()
    }
}

pub fn check_tolerance(tolerance: f64, place: &str) -> Result<()> {
    require!(
        tolerance > 0.0 && tolerance < 1.0,
        place,
        "a relative gap of {tolerance} is not between 0 and 1",
        "give a tolerance such as 1e-9"
    );
    Ok(())
}
