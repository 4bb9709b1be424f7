//! How a path keeps the requirements on the way: the true minimum of each slack, against what is allowed at that time.

use super::Violation;
use super::record::Contact;
use crate::chebyshev::extrema::{crossings, minimum};
use crate::chebyshev::{Piece, Piecewise, series};
use crate::dense;
use crate::digits::{short, significant};
use crate::error::Result;
use crate::estimate::ERROR_MARGIN;
use crate::influence::path::{Path, explain};
use crate::problem::Problem;
use crate::problem::requirement::{Label, Requirement};
use crate::solver::settings::{
    BREACH, BREACH_OF_BAND, CONTACT, CONTACT_OF_BAND, NEAR, NEVER_LEFT_ZERO, PARTS_OF_PIECE, SIZE_BORROWED,
    SIZE_ON_ZERO,
};

/// A minimum of a slack, or where it crosses a level, is found to this share of the slack's size on the piece.
const SLACK_ACCURACY: f64 = 1e-13;
/// Intervals of contact with a gap under this share of their length between them are one.
const SAME_CONTACT: f64 = 1e-9;

pub struct PathFeasibility {
    /// The first breach that is past its allowance.
    pub(super) breach: Option<Violation>,
    pub(super) contacts: Vec<Contact>,
    /// Whether some requirement is passed by more than rounding, even if by no more than is allowed.
    pub(super) passes_any: bool,
    /// The deepest point of each of [`Problem::requirements`].
    pub deepest: Vec<(Label, SlackMinimum)>,
}

/// The lowest point of a slack.
#[derive(Debug, Clone, Copy)]
pub struct SlackMinimum {
    /// Minus the slack, plus its error.
    pub depth: f64,
    /// Elapsed.
    pub time: f64,
}

impl SlackMinimum {
    const NONE: Self = Self { depth: f64::NEG_INFINITY, time: 0.0 };

    fn of(slack: &Piece) -> Self {
        let (x, least) = minimum(&slack.series[0], SLACK_ACCURACY * series::enclosure(&slack.series[0]));
        Self { depth: slack.error[0] - least, time: slack.time(x) }
    }

    fn or_deeper(self, other: Self) -> Self {
        if other.depth > self.depth { other } else { self }
    }
}

/// A path, with the largest magnitude of each state on each of its pieces, and on all pieces up to that one.
struct Flown<'a> {
    problem: &'a Problem,
    curve: &'a Piecewise,
    sizes: Vec<Vec<f64>>,
    sizes_so_far: Vec<Vec<f64>>,
}

impl PathFeasibility {
    pub fn new(problem: &Problem, path: &Path) -> Result<Self> {
        let flown = Flown::new(problem, &path.curve);
        let mut feasibility = Self { breach: None, contacts: Vec::new(), passes_any: false, deepest: Vec::new() };
        for (requirement, (start, end)) in problem.requirements() {
            let mut slack = requirement.slack(flown.curve, start, end).map_err(|failure| explain(problem, failure))?;
            // In elapsed time, a burn at an end of the interval may fall just inside it by rounding.
            let blur = problem.setting.horizon.resolution();
            slack.retain(|piece| piece.end > start + blur && piece.start < end - blur);
            feasibility.follow(&flown, requirement, &slack);
        }
        feasibility.contacts.sort_by(|a, b| a.start.total_cmp(&b.start));
        Ok(feasibility)
    }

    fn follow(&mut self, flown: &Flown, requirement: &dyn Requirement, slack: &[Piece]) {
        let (problem, label) = (flown.problem, requirement.label());
        let pieces: Vec<(&Piece, SlackMinimum)> = slack.iter().map(|piece| (piece, SlackMinimum::of(piece))).collect();
        let deepest = pieces.iter().map(|(_, lowest)| *lowest).fold(SlackMinimum::NONE, SlackMinimum::or_deeper);
        self.passes_any |= pieces.iter().any(|(piece, lowest)| lowest.depth > (1.0 + ERROR_MARGIN) * piece.error[0]);
        let mut negative = pieces.iter().filter(|(_, lowest)| lowest.depth > 0.0);
        let breach = negative.find_map(|(piece, _)| flown.first_breach(requirement, piece));
        let violation = breach.map(|(first, allowed)| worded(problem, label, first, deepest, allowed));
        self.breach = Violation::earliest(self.breach.take().into_iter().chain(violation));
        self.contacts.extend(flown.contacts(requirement, &pieces).iter().map(|found| found.contact(problem, label)));
        self.deepest.push((label, deepest));
    }
}

fn worded(problem: &Problem, label: Label, first: SlackMinimum, deepest: SlackMinimum, allowed: f64) -> Violation {
    let [first_time, worst_time] = [first, deepest].map(|lowest| short(problem.clock(lowest.time)));
    let text = format!("the plan breaks {label} by {} at t = {worst_time}", significant(deepest.depth, 3));
    let since = if first_time == worst_time {
        format!(", where {} is allowed", significant(allowed, 2))
    } else {
        format!(", and first by more than is allowed near t = {first_time}")
    };
    Violation { time: problem.clock(first.time), text: text + &since }
}

impl<'a> Flown<'a> {
    fn new(problem: &'a Problem, curve: &'a Piecewise) -> Self {
        let sizes: Vec<Vec<f64>> = curve.pieces.iter().map(|piece| sizes_on(piece, piece.start, piece.end)).collect();
        let mut largest = dense::absolute(&problem.initial);
        let sizes_so_far = sizes.iter().map(|own| raise(&mut largest, own).to_vec()).collect();
        Self { problem, curve, sizes, sizes_so_far }
    }

    /// The first minimum of a piece of a slack that is past its allowance, and that allowance.
    fn first_breach(&self, requirement: &dyn Requirement, slack: &Piece) -> Option<(SlackMinimum, f64)> {
        let judged = |pair: &[f64]| {
            (SlackMinimum::of(&slack.restricted(pair[0], pair[1])), self.allowance(requirement, pair[0], pair[1]))
        };
        self.short_parts(slack).windows(2).map(judged).find(|(lowest, allowed)| lowest.depth > *allowed)
    }

    fn contacts(&self, requirement: &dyn Requirement, slack: &[(&Piece, SlackMinimum)]) -> Vec<ContactInterval> {
        let (mut intervals, mut widest_slack) = (Vec::new(), 0.0_f64);
        for &(piece, lowest) in slack {
            let parts = self.short_parts(piece);
            let place = parts[1..parts.len() - 1].partition_point(|&edge| edge < lowest.time);
            widest_slack = widest_slack.max(series::max(&series::to_values(&piece.series[0])));
            let level = self.contact_level(requirement, parts[place], parts[place + 1], widest_slack);
            if -lowest.depth < level {
                ContactInterval::extend(&mut intervals, piece, lowest, level);
            }
        }
        intervals
    }

    fn near(&self) -> f64 {
        NEAR * (self.problem.end() - self.problem.start())
    }

    fn piece_at(&self, time: f64) -> usize {
        self.curve.pieces.partition_point(|piece| piece.start <= time).saturating_sub(1)
    }

    /// The largest magnitude of each state between two times.
    fn sizes_between(&self, start: f64, end: f64) -> Vec<f64> {
        let (first, last) = (self.piece_at(start), self.piece_at(end.next_down().max(start)));
        let mut sizes = sizes_on(&self.curve.pieces[first], start, end);
        if last > first {
            raise(&mut sizes, &sizes_on(&self.curve.pieces[last], start, end));
            for whole in &self.sizes[first + 1..last] {
                raise(&mut sizes, whole);
            }
        }
        sizes
    }

    /// Edges that cut a piece into parts in which all times are near each other.
    fn short_parts(&self, piece: &Piece) -> Vec<f64> {
        let count = (piece.width() / self.near()).ceil().max(PARTS_OF_PIECE);
        let cuts = (1..count as usize).map(|k| piece.time(2.0 * k as f64 / count - 1.0));
        Piecewise::edges_among(cuts, piece.start, piece.end)
    }

    /// The sum of |c_i| |x_i| on a short interval, and the width of the band.
    fn terms_and_band(&self, requirement: &dyn Requirement, start: f64, end: f64) -> (f64, f64) {
        let (scale, layout) = (requirement.scale(start, end), &self.problem.setting.layout);
        // On a bound other than zero, the state at that very time is at least as large as the bound.
        let reach = if scale.passes_through_zero { self.near() } else { 0.0 };
        let (own, so_far) = (self.sizes_between(start - reach, end + reach), &self.sizes_so_far[self.piece_at(start)]);
        // The states of a `linear` model may be in any units. Only an equality, which leaves no other way, mixes them.
        let may_borrow = layout.lengths > 0 || scale.band == 0.0;
        let size = |i: usize| {
            let kin = dense::max_abs(&so_far[layout.kind_of(i)]).max(dense::max_abs(&own[layout.kind_of(i)]));
            match scale.passes_through_zero {
                false => own[i],
                true if may_borrow && so_far[i].max(own[i]) < NEVER_LEFT_ZERO * kin => SIZE_BORROWED * kin,
                true => own[i].max(SIZE_ON_ZERO * so_far[i]),
            }
        };
        (scale.weights.iter().enumerate().map(|(i, weight)| weight * size(i)).sum(), scale.band)
    }

    /// How far a requirement may be passed on a short interval.
    fn allowance(&self, requirement: &dyn Requirement, start: f64, end: f64) -> f64 {
        let (terms, band) = self.terms_and_band(requirement, start, end);
        within_band(BREACH * terms, BREACH_OF_BAND * band)
    }

    /// The slack under which a requirement is active there.
    fn contact_level(&self, requirement: &dyn Requirement, start: f64, end: f64, widest_slack: f64) -> f64 {
        let (terms, band) = self.terms_and_band(requirement, start, end);
        within_band(CONTACT * terms.max(widest_slack), CONTACT_OF_BAND * band)
    }
}

/// The largest magnitude of each state on the part of a piece between two times.
fn sizes_on(piece: &Piece, start: f64, end: f64) -> Vec<f64> {
    piece.values_on(start, end).iter().map(series::max_abs).collect()
}

/// Raises each of the `sizes` to at least the other's.
fn raise<'a>(sizes: &'a mut [f64], others: &[f64]) -> &'a [f64] {
    sizes.iter_mut().zip(others).for_each(|(size, other)| *size = size.max(*other));
    sizes
}

/// An equality has no band to keep within.
fn within_band(amount: f64, share_of_band: f64) -> f64 {
    if share_of_band > 0.0 { amount.min(share_of_band) } else { amount }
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
        let cuts = crossings(&piece.series[0], level, SLACK_ACCURACY * series::enclosure(&piece.series[0]));
        for pair in Piecewise::edges_among(cuts, -1.0, 1.0).windows(2) {
            let part = piece.restricted(piece.time(pair[0]), piece.time(pair[1]));
            if part.at(0.0)[0] > level {
                continue;
            }
            let area = series::integral(&part.series[0]) * part.width() / 2.0;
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
    fn contact(&self, problem: &Problem, label: Label) -> Contact {
        let is_touch = self.relative_area > 0.25 * (self.end - self.start);
        let [start, end] =
            if is_touch { [self.lowest.time; 2] } else { [self.start, self.end] }.map(|t| problem.clock(t));
        Contact { constraint: label.constraint, bound: label.bound.into(), start, end }
    }
}
