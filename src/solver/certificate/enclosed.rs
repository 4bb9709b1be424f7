//! The proof that there is no plan because the start, a waypoint or the target is inside a zone to stay out of; or, for
//! a passive zone, because the free drift from it enters.

use crate::dense;
use crate::digits::short;
use crate::error::Result;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::requirement::chord::Chord;
use crate::problem::requirement::{Label, Table, Target, Zone};
use crate::solver::controls::Forcing;
use crate::solver::settings::ROUND_BREACH;

/// A box that the state of every plan is in at some time.
struct Given {
    name: String,
    time: f64,
    state: Vec<Target>,
    /// Whether that is after any impulse at the time, or before.
    is_after: bool,
}

/// In words, if there is such a proof.
pub fn enclosed_state(problem: &Problem) -> Result<Option<String>> {
    let initial = problem.initial.iter().map(|&value| value.into()).collect();
    let mut given = vec![
        Given { name: "the start".into(), time: problem.start(), state: initial, is_after: false },
        Given { name: "the target".into(), time: problem.end(), state: problem.target.clone(), is_after: true },
    ];
    let waypoints = (1..).zip(problem.waypoints());
    given.extend(waypoints.filter(|(_, waypoint)| waypoint.time() <= problem.end()).map(|(number, waypoint)| {
        let name = Label::title(Table::Waypoints.key(), number, waypoint.given_name());
        Given { name, time: waypoint.time(), state: waypoint.state().to_vec(), is_after: true }
    }));
    for (zone, (from, to)) in problem.zones() {
        for given in given.iter().filter(|given| (from..=to).contains(&given.time)) {
            // A zone holds strictly inside its interval, so an impulse at an end may carry the position across.
            let is_seen = zone.passive.is_some() || given.is_after && (given.time < to || from == to);
            if given.is_inside(problem, zone) && (is_seen || !is_moved_at_once(problem, zone, given.time)?) {
                return Ok(Some(format!("{} is inside {}", given.name, zone.label)));
            }
            if let Some(time) = given.entry_of_drift(problem, zone)? {
                let (name, time) = (&given.name, short(problem.origin() + time));
                return Ok(Some(format!("the free drift from {name} enters {} by t = {time}", zone.label)));
            }
        }
    }
    Ok(None)
}

fn is_moved_at_once(problem: &Problem, zone: &Zone, time: f64) -> Result<bool> {
    Ok(zone.form_at(time).is_moved_at_once(time - problem.origin(), &problem.input_matrix(time)?))
}

impl Given {
    /// Whether all of the box is, by the largest magnitude of each entry of the offset.
    fn is_inside(&self, problem: &Problem, zone: &Zone) -> bool {
        let (form, elapsed) = (zone.form_at(self.time), self.time - problem.origin());
        let (rows, center) = (form.rows.at(elapsed), form.bound.at(elapsed));
        let largest = |(row, center): (&[f64], &f64)| {
            let least = |sign: f64| row.iter().zip(&self.state).map(|(c, x)| x.least_product(sign * c)).sum::<f64>();
            (center - least(1.0)).max(-least(-1.0) - center)
        };
        let offset: Vec<f64> = rows.chunks(self.state.len()).zip(&center).skip(1).map(largest).collect();
        dense::length(&offset) < 1.0 - ROUND_BREACH
    }

    /// An elapsed time at which the drift from this state is inside a passive zone.
    fn entry_of_drift(&self, problem: &Problem, zone: &Zone) -> Result<Option<f64>> {
        let Some(duration) = zone.passive.filter(|_| self.state.iter().all(|entry| entry.is_fixed())) else {
            return Ok(None);
        };
        let (start, state) = (self.time - problem.origin(), self.state.iter().map(|entry| entry.min));
        let end = (start + duration).min(problem.followed().elapsed().1);
        if end <= start {
            return Ok(None);
        }
        let drift = Forcing::default().fly(problem.followed(), (start, end), &state.collect::<Vec<_>>())?;
        let offset = zone.offset_along(&drift.curve, start, end).map_err(|failure| explain(problem, failure))?;
        Ok(offset.pieces.iter().find_map(|piece| {
            let path = Chord { first: &piece.series, last: &piece.series };
            let is_inside = |x: &f64| dense::length(&path.at(*x).0) + dense::length(&piece.error) < 1.0 - ROUND_BREACH;
            path.dips(1.0).find(is_inside).map(|x| piece.time(x))
        }))
    }
}
