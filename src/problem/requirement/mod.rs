//! What a plan must achieve: the `target` at the end, and requirements on the state along the way.
//!
//! Each kind of requirement on the way is one file that implements [`Requirement`]: `linear`, `waypoint`, `corridor`,
//! `keep_in` and `plane`. Each says that an affine function of the state lies in a cone, which is its conic `form`; `slack`
//! measures how deep. The solver and the verifier know them through that trait alone.
//!
//! A zone to `keep_out` of is the one requirement that is not convex. `chord` measures how near a path comes to one.

pub mod chord;
mod corridor;
mod ellipsoid;
mod form;
mod keep_in;
mod keep_out;
mod linear;
mod plane;
mod position;
pub mod slack;
mod target;
mod waypoint;

use std::fmt::Debug;
use std::sync::Arc;

pub use corridor::Corridor;
pub use form::{ConicForm, Cut, Label, Table};
pub use keep_in::KeepIn;
pub use keep_out::{KeepOut, Zone};
pub use linear::Constraint;
pub use plane::Plane;
pub use target::Target;
pub use waypoint::Waypoint;

use super::builder::ProblemBuilder;
use super::cost::Span;
use super::dynamics::Dynamics;
use super::function::Horizon;
use crate::error::{Result, require};
use crate::limits;
use position::Kinematics;
pub use position::position_matrix;

/// A convex requirement on the state. It holds at every time strictly inside an interval; or, if that is an instant,
/// after any impulse at it.
pub trait Requirement: Debug + Send + Sync {
    fn form(&self) -> &ConicForm;

    /// For a short interval of elapsed time.
    fn scale(&self, start: f64, end: f64) -> SlackScale;

    /// Whether this is one side of an equality, whose other side is a requirement too.
    fn is_equality(&self) -> bool {
        false
    }
}

/// What a breach is measured against.
#[derive(Debug, Clone)]
pub enum SlackScale {
    /// The terms that sum to the slack.
    Terms(Terms),
    /// What this state may miss a target by.
    Target { state: usize },
    /// The slack is already in units of a zone's own axes.
    Axes,
    /// The greatest range from the apex of a cone of this half angle.
    Range { half_angle: f64 },
}

#[derive(Debug, Clone)]
pub struct Terms {
    /// How much the slack changes with each state, in magnitude.
    pub weights: Vec<f64>,
    /// The width of the band of which this is one side: zero for an equality, and infinite with no other side.
    pub band: f64,
    /// The least magnitude of the bound. The terms are no smaller where the state is on it.
    pub bound: f64,
    /// Whether a state of zero is on the boundary there, so that being on it gives the state no size.
    pub passes_through_zero: bool,
}

pub type Requirements = Vec<Arc<dyn Requirement>>;

/// The tables of a problem that ask something of the state on the way.
#[derive(Debug, Clone, Default)]
pub struct Tables {
    pub constraints: Vec<Constraint>,
    pub waypoints: Vec<Waypoint>,
    pub corridors: Vec<Corridor>,
    pub keep_in: Vec<KeepIn>,
    pub keep_out: Vec<KeepOut>,
}

impl Tables {
    /// When each entry of each table holds; for a waypoint, without its hold.
    fn intervals(&self) -> [(Table, Vec<(f64, f64)>); 5] {
        [
            (Table::Constraints, self.constraints.iter().map(Constraint::interval).collect()),
            (Table::Waypoints, self.waypoints.iter().map(|waypoint| (waypoint.time(), waypoint.time())).collect()),
            (Table::Corridors, self.corridors.iter().map(Corridor::interval).collect()),
            (Table::KeepIn, self.keep_in.iter().map(KeepIn::interval).collect()),
            (Table::KeepOut, self.keep_out.iter().map(KeepOut::interval).collect()),
        ]
    }

    /// Windows are often listed for longer than one plan lasts. A requirement that is never held is more likely a
    /// slip, and the user would think that it had been met.
    pub fn check(&self, model: &dyn Dynamics, horizon: &Horizon) -> Result<()> {
        (1..).zip(&self.keep_out).try_for_each(|(number, zone)| zone.check(number, model))?;
        let (start, end) = (horizon.start, horizon.end);
        for (table, intervals) in self.intervals() {
            let (key, most) = (table.key(), limits::CONSTRAINTS);
            require!(intervals.len() <= most, key, "there are more than {most} {key}", "join or drop some");
            for (number, (from, to)) in (1..).zip(intervals) {
                let (place, from, to) = (format!("{key}[{number}]"), horizon.aligned(from), horizon.aligned(to));
                let times = if table == Table::Waypoints { "`time`" } else { "`from` and `to`" };
                let is_outside = if from == to { from < start || from > end } else { to <= start || from >= end };
                require!(
                    !is_outside,
                    place,
                    "this lies outside the horizon, {start} to {end}",
                    "give {times} on the same clock as `start` and `end`"
                );
                require!(
                    from <= to,
                    if table == Table::Waypoints { format!("{place}.time") } else { format!("{place}.to") },
                    "this ends at {to}, not after its start at {from}",
                    "put `to` after `from`"
                );
            }
        }
        Ok(())
    }

    /// The `horizon` with the times at which these and the `spans` start or end, so that others can be aligned to them.
    pub fn aligning(&self, horizon: &Horizon, spans: &[Span]) -> Horizon {
        let intervals =
            spans.iter().map(|span| (span.from, span.to)).chain(self.intervals().into_iter().flat_map(|table| table.1));
        let ends_of_holds = self.waypoints.iter().map(|waypoint| waypoint.time() + waypoint.hold_duration());
        let stated_times = intervals.flat_map(<[f64; 2]>::from).chain(ends_of_holds).collect();
        // A requirement does not hold at the instant of its own jump, whatever the windows.
        Horizon { window_edges: Default::default(), stated_times, ..horizon.clone() }
    }

    /// The last time to which a drift is followed, if that is after the `end` of a horizon.
    pub fn last_time(&self, end: f64) -> Option<f64> {
        Some(self.keep_out.iter().map(|zone| zone.last_time(end)).fold(end, f64::max)).filter(|&last| last > end)
    }
}

/// Checks the zones to stay out of, and samples them on an [aligning](Tables::aligning) horizon and for as long after it
/// as drifts are followed.
pub fn zones(statement: &ProblemBuilder, horizon: &Horizon) -> Result<Arc<[Zone]>> {
    let tables = &statement.requirements;
    let followed = Horizon { end: tables.last_time(horizon.end).unwrap_or(horizon.end), ..horizon.clone() };
    let kinematics = Kinematics::new(&*statement.model.0, &followed);
    let sampled = |(number, zone): (usize, &KeepOut)| zone.sampled(number, &kinematics, horizon).transpose();
    (1..).zip(&tables.keep_out).filter_map(sampled).collect()
}

/// The same for the convex requirements.
pub fn sampled(statement: &ProblemBuilder, horizon: &Horizon) -> Result<Requirements> {
    let (tables, layout) = (&statement.requirements, statement.model.0.layout());
    let (kinematics, mut all) = (Kinematics::new(&*statement.model.0, horizon), Requirements::new());
    for (number, constraint) in (1..).zip(&tables.constraints) {
        all.extend(constraint.sampled(number, layout.states.len(), horizon)?);
    }
    for (number, waypoint) in (1..).zip(&tables.waypoints) {
        all.extend(waypoint.sampled(number, &layout.states, horizon)?);
    }
    for (number, corridor) in (1..).zip(&tables.corridors) {
        all.extend(corridor.sampled(number, &kinematics)?);
    }
    for (number, zone) in (1..).zip(&tables.keep_in) {
        all.extend(zone.sampled(number, &kinematics)?);
    }
    Ok(all)
}
