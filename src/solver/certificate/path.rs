//! How a path keeps the requirements on the way: the true minimum of each slack, against what is allowed at that time.

use super::Violation;
use super::allowance::{Allowance, Flown};
use super::record::Contact;
use crate::chebyshev::{Piece, Piecewise, series};
use crate::digits::short;
use crate::error::Result;
use crate::estimate::{ERROR_MARGIN, Estimate};
use crate::influence::path::{Path, explain};
use crate::problem::Problem;
use crate::problem::measure::Measure;
use crate::problem::requirement::{ConicForm, Label, Requirement, Table, slack};

/// Intervals of contact with a gap under this share of their length between them are one.
const SAME_CONTACT: f64 = 1e-9;

pub struct PathFeasibility {
    /// The first breach that is past its allowance.
    pub breach: Option<Violation>,
    pub contacts: Vec<Contact>,
    /// Whether some requirement is passed by more than rounding, even if by no more than is allowed.
    pub passes_any: bool,
    /// The greatest depth of each of [`Problem::requirements`].
    pub deepest: Vec<(Label, f64)>,
}

/// The lowest point of a slack.
#[derive(Debug, Clone, Copy)]
struct SlackMinimum {
    /// Minus the slack, plus its error.
    depth: f64,
    /// Elapsed.
    time: f64,
}

impl SlackMinimum {
    const NONE: Self = Self { depth: f64::NEG_INFINITY, time: 0.0 };

    fn of(slack: &Piece) -> Self {
        let (x, depth) = slack::deepest(&slack.series);
        Self { depth: depth + error_of(slack), time: slack.time(x) }
    }

    fn or_deeper(self, other: Self) -> Self {
        if other.depth > self.depth { other } else { self }
    }
}

fn error_of(slack: &Piece) -> f64 {
    slack.error.iter().sum()
}

/// The conic form of a requirement along a path, on its interval of elapsed time.
pub fn slack_along(
    problem: &Problem,
    path: &Path,
    requirement: &dyn Requirement,
    (start, end): (f64, f64),
) -> Result<Vec<Piece>> {
    if start == end {
        let state = Estimate { value: path.at(start).into(), error: path.curve.piece_at(start).error[..].into() };
        return Ok(vec![requirement.form().at(start, &state)]);
    }
    let mut slack = requirement.form().along(&path.curve, start, end).map_err(|failure| explain(problem, failure))?;
    // In elapsed time, a burn at an end of the interval may fall just inside it by rounding.
    let blur = problem.setting.horizon.resolution();
    slack.retain(|piece| piece.end > start + blur && piece.start < end - blur);
    Ok(slack)
}

/// In words, the first requirement that a path passes by more than is allowed, and by more than a `share` of its size.
/// That share may depend on whether the requirement is an equality.
pub fn first_gross_breach(
    problem: &Problem,
    path: &Path,
    cost: f64,
    share: impl Fn(bool) -> f64,
) -> Result<Option<String>> {
    let along =
        problem.is_constrained().then(|| PathFeasibility::with_leeway(problem, path, cost, share)).transpose()?;
    Ok(along.and_then(|along| along.breach).map(|breach| breach.text))
}

impl PathFeasibility {
    /// For the path of a plan of this `cost`.
    pub fn new(problem: &Problem, path: &Path, cost: f64) -> Result<Self> {
        Self::with_leeway(problem, path, cost, |_| 0.0)
    }

    /// The same, but each requirement may also be passed by a `share` of its size.
    fn with_leeway(problem: &Problem, path: &Path, cost: f64, share: impl Fn(bool) -> f64) -> Result<Self> {
        let flown = Flown::new(problem, &path.curve, cost);
        let mut feasibility = Self { breach: None, contacts: Vec::new(), passes_any: false, deepest: Vec::new() };
        for (requirement, interval) in problem.requirements() {
            let slack = slack_along(problem, path, requirement, interval)?;
            let pieces: Vec<(&Piece, SlackMinimum)> =
                slack.iter().map(|piece| (piece, SlackMinimum::of(piece))).collect();
            let allowance = flown.allowance(requirement, &slack)?.widened(share(requirement.is_equality()));
            feasibility.find_breach(problem, requirement.form(), &allowance, &pieces);
            let label = &requirement.form().label;
            if label.table == Table::Waypoints && requirement.is_equality() {
                let [start, end] = [requirement.form().from.max(problem.start()), requirement.form().to];
                let whole = Contact { bound: "state".into(), state: None, ..Contact::new(label, start, end) };
                feasibility.contacts.extend(Some(whole).filter(|whole| !feasibility.contacts.contains(whole)));
            } else {
                let found = contacts(&allowance, &pieces);
                feasibility.contacts.extend(found.iter().map(|interval| interval.contact(problem, label)));
            }
        }
        feasibility.contacts.sort_by(|a, b| a.start.total_cmp(&b.start));
        Ok(feasibility)
    }

    fn find_breach(
        &mut self,
        problem: &Problem,
        form: &ConicForm,
        allowance: &Allowance,
        slack: &[(&Piece, SlackMinimum)],
    ) {
        let label = &form.label;
        let deepest = slack.iter().map(|(_, lowest)| *lowest).fold(SlackMinimum::NONE, SlackMinimum::or_deeper);
        // A waypoint is a target, and its allowance is no more than rounding.
        self.passes_any |= label.table != Table::Waypoints
            && slack.iter().any(|(piece, lowest)| lowest.depth > (1.0 + ERROR_MARGIN) * error_of(piece));
        let mut negative = slack.iter().filter(|(_, lowest)| lowest.depth > 0.0);
        let breach = negative.find_map(|(piece, lowest)| first_breach(allowance, piece, lowest.depth));
        let violation = breach.map(|(first, allowed)| worded(problem, form, first, deepest, allowed));
        self.breach = Violation::earliest(self.breach.take().into_iter().chain(violation));
        self.deepest.push((label.clone(), deepest.depth));
    }
}

/// The first minimum of a piece of a slack that is past its allowance, and that allowance. None is under `depth`.
fn first_breach(allowance: &Allowance, slack: &Piece, depth: f64) -> Option<(SlackMinimum, f64)> {
    allowance.short_parts(slack).windows(2).find_map(|pair| {
        let allowed = Some(allowance.with_size(pair[0], pair[1]).0).filter(|&allowed| depth > allowed)?;
        Some((SlackMinimum::of(&slack.restricted(pair[0], pair[1])), allowed)).filter(|found| found.0.depth > allowed)
    })
}

fn worded(problem: &Problem, form: &ConicForm, first: SlackMinimum, deepest: SlackMinimum, allowed: f64) -> Violation {
    let (label, measure) = (&form.label, Measure::of(problem, form));
    let [first_time, worst_time] = [first, deepest].map(|lowest| short(problem.clock(lowest.time)));
    let what = match label.state {
        Some(state) => format!("misses {label} in {}", problem.state_names()[state - 1]),
        None => format!("breaks {label}"),
    };
    let text = format!("the plan {what} by {} at t = {worst_time}", measure.told(deepest.depth, 3));
    let since = if first_time == worst_time {
        format!(", where {} is allowed", measure.told(allowed, 2))
    } else {
        format!(", and first by more than is allowed near t = {first_time}")
    };
    Violation { time: problem.clock(first.time), text: text + &since }
}

fn contacts(allowance: &Allowance, slack: &[(&Piece, SlackMinimum)]) -> Vec<ContactInterval> {
    let (mut intervals, mut widest_slack) = (Vec::new(), 0.0_f64);
    for &(piece, lowest) in slack {
        let (start, end) = allowance.part_at(piece, lowest.time);
        widest_slack = widest_slack.max(series::max(&slack::depths_at_nodes(&piece.series).map(|depth| -depth)));
        let level = allowance.contact_level(start, end, widest_slack);
        if -lowest.depth < level {
            ContactInterval::extend(&mut intervals, piece, lowest, level);
        }
    }
    intervals
}

impl Contact {
    pub(super) fn new(label: &Label, start: f64, end: f64) -> Self {
        let (table, name) = (label.table.key().into(), label.name.as_deref().map(String::from));
        Self { table, constraint: label.number, name, bound: label.bound.into(), state: label.state, start, end }
    }
}

/// An interval of elapsed time in which a slack is under the level of contact.
struct ContactInterval {
    start: f64,
    end: f64,
    /// The integral of the slack over that level.
    relative_area: f64,
    lowest: SlackMinimum,
}

impl ContactInterval {
    /// Adds the times of a piece, whose lowest point is `lowest`, at which it is under `level`.
    fn extend(intervals: &mut Vec<Self>, piece: &Piece, lowest: SlackMinimum, level: f64) {
        let cuts = slack::crossings(&piece.series, -level);
        for pair in Piecewise::edges_among(cuts, -1.0, 1.0).windows(2) {
            let part = piece.restricted(piece.time(pair[0]), piece.time(pair[1]));
            if -slack::depth_at(&part.series, 0.0) > level {
                continue;
            }
            let area =
                -series::integral(&series::from_values(&slack::depths_at_nodes(&part.series))) * part.width() / 2.0;
            let relative_area = if level > 0.0 { area / level } else { 0.0 };
            let lowest = if (part.start..=part.end).contains(&lowest.time) { lowest } else { SlackMinimum::of(&part) };
            match intervals.last_mut() {
                Some(last) if part.start - last.end < SAME_CONTACT * (part.end - last.start) => {
                    (last.end, last.lowest) = (part.end, last.lowest.or_deeper(lowest));
                    last.relative_area += relative_area;
                }
                _ => intervals.push(Self { start: part.start, end: part.end, relative_area, lowest }),
            }
        }
    }

    /// A slack that only dips and rises again, as a parabola or a corner does, averages at least a third of the level.
    /// That is a touch; one that stays well under is an arc along the bound.
    fn contact(&self, problem: &Problem, label: &Label) -> Contact {
        let is_touch = self.relative_area > 0.25 * (self.end - self.start);
        let [start, end] =
            if is_touch { [self.lowest.time; 2] } else { [self.start, self.end] }.map(|t| problem.clock(t));
        Contact::new(label, start, end)
    }
}
