//! A plan as a few numbers, which can be changed without breaking a rule on burns.
//!
//! An impulse has its time, and its size along each of a few fixed inputs. A *train* of arcs that go on from each other
//! is moved and stretched in time as one, and each arc of it may be turned; that keeps the engine's limit exactly.

use crate::dense::{self, dot};
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::solver::controls::{Controls, Impulse, ThrustArc};

/// One step moves a burn by no more than so many radians, and turns it by no more.
const LONGEST_STEP: f64 = 0.7;
/// Two impulses that are nearer than this, in radians of time and of direction, are on one peak of the primer.
const SAME_PEAK: f64 = 0.3;
/// And nearer than this they have become one.
const MERGED: f64 = 0.02;
/// Differences are taken over this share of a variable's own size.
const DIFFERENCE: f64 = 1e-4;
/// A burn that has shrunk to this share of the cost is gone.
const VANISHED: f64 = 1e-12;

#[derive(Debug, Clone, Copy)]
pub struct Variable {
    pub value: f64,
    pub min: f64,
    pub max: f64,
    /// A change of about this would change the cost by itself, to first or to second order.
    pub scale: f64,
    /// The step of a finite difference.
    pub step: f64,
}

/// An impulse or an arc, and the numbers of its variables. One that it does not have counts as zero.
pub struct Burn<'a> {
    pub variables: Vec<Option<usize>>,
    span: &'a Span,
    shape: Shape,
}

enum Shape {
    /// The variables are a delay, and the factor of each of the `basis`.
    Impulse { time: f64, basis: Vec<Impulse> },
    /// The variables are the train's delay and its lengthening, the delays of the arc's own two ends, a share by which
    /// the thrust grows, and an angle for each of the `turns`. The `pivot` is the time of the train that stays.
    Arc { arc: ThrustArc, pivot: f64, duration: f64, direction: Vec<f64>, turns: Vec<Vec<f64>> },
}

pub struct Burns<'a> {
    problem: &'a Problem,
    radian: f64,
    /// The cost of the whole plan.
    pub cost: f64,
    pub variables: Vec<Variable>,
    pub burns: Vec<Burn<'a>>,
}

/// Which burns may move in time.
#[derive(Clone, Copy, PartialEq)]
pub enum Moving {
    None,
    /// A burn on an edge of its window stays there, where a user expects it.
    Inner,
    All,
}

/// What may change.
#[derive(Clone, Copy)]
pub struct Freedom<'a> {
    pub moving: Moving,
    /// Burns that the plan may take up. They start with no size.
    pub offered: Option<&'a Controls>,
}

fn unit(vector: &[f64]) -> Vec<f64> {
    vector.iter().map(|entry| entry / dense::length(vector).max(f64::MIN_POSITIVE)).collect()
}

/// Unit vectors at right angles to a unit `direction` and to each other: the other columns of a reflection onto it.
fn across(direction: &[f64]) -> Vec<Vec<f64>> {
    let mut mirror = direction.to_vec();
    mirror[0] += 1.0_f64.copysign(direction[0]);
    let (mirror, m) = (unit(&mirror), direction.len());
    (1..m).map(|k| (0..m).map(|i| f64::from(i == k) - 2.0 * mirror[i] * mirror[k]).collect()).collect()
}

fn are_near(a: &Impulse, b: &Impulse, radian: f64, reach: f64) -> bool {
    (a.time - b.time).abs() < reach * radian && dense::length(&dense::difference(&unit(&a.u), &unit(&b.u))) < reach
}

/// The parts of an impulse that are sized each by itself: one for each thruster or channel that it uses.
fn parts(impulse: &Impulse, span: &Span) -> Vec<Impulse> {
    let (gauge, time, count) = (&*span.gauge, impulse.time, impulse.thrusters.len());
    if gauge.smooth().is_some() {
        return vec![impulse.clone()];
    }
    let part = |channel: usize, fuel: f64| {
        let fuels: Vec<f64> = (0..gauge.channels()).map(|k| fuel * f64::from(k == channel)).collect();
        Impulse { time, u: gauge.input_of(&fuels).into_vec(), thrusters: fuels[..count].to_vec() }
    };
    gauge.decompose(&impulse.u, &impulse.thrusters).iter().map(|share| part(share.channel, share.fuel)).collect()
}

impl Impulse {
    fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.thrusters.resize(self.thrusters.len().max(other.thrusters.len()), 0.0);
        dense::add_scaled(&mut self.u, factor, &other.u);
        dense::add_scaled(&mut self.thrusters[..other.thrusters.len()], factor, &other.thrusters);
    }
}

impl<'a> Burns<'a> {
    /// None if a burn is under no rule of the problem, or there is none at all.
    pub fn new(problem: &'a Problem, radian: f64, controls: &Controls, freedom: Freedom) -> Option<Self> {
        let cost = Some(controls.cost(problem)).filter(|&cost| cost > 0.0)?;
        let mut all = Self { problem, radian, cost, variables: Vec::new(), burns: Vec::new() };
        let mut own = Vec::new();
        for impulse in controls.impulses.iter().filter(|impulse| impulse.cost(problem) > 0.0) {
            let span = impulse.span(problem).filter(|_| problem.max_acceleration().is_none())?;
            all.add_impulse(span, parts(impulse, span), true, freedom.moving);
            own.extend(parts(impulse, span));
        }
        for impulse in freedom.offered.iter().flat_map(|offered| &offered.impulses) {
            let Some(span) = impulse.span(problem) else { continue };
            let mut new = parts(impulse, span);
            new.retain(|part| !own.iter().any(|other| are_near(part, other, radian, SAME_PEAK)));
            all.add_impulse(span, new, false, Moving::None);
        }

        let goes_on =
            |a: &ThrustArc, b: &ThrustArc| a.end == b.start && a.span(problem).is_some_and(|span| b.end <= span.to);
        let mut trains: Vec<(&[ThrustArc], bool)> =
            controls.arcs.chunk_by(goes_on).map(|train| (train, true)).collect();
        for train in freedom.offered.iter().flat_map(|offered| offered.arcs.chunk_by(goes_on)) {
            let (start, end) = (train[0].start, train[train.len() - 1].end);
            trains.extend(controls.arcs.iter().all(|arc| arc.end < start || end < arc.start).then_some((train, false)));
        }
        trains.sort_by(|a, b| a.0[0].start.total_cmp(&b.0[0].start));
        for (k, &(train, is_own)) in trains.iter().enumerate() {
            let earlier = trains[..k].last().map_or(f64::NEG_INFINITY, |other| other.0[other.0.len() - 1].end);
            let later = trains.get(k + 1).map_or(f64::INFINITY, |other| other.0[0].start);
            all.add_train(train, (earlier, later), is_own, freedom.moving)?;
        }
        Some(all)
    }

    fn add(&mut self, value: f64, (min, max): (f64, f64), scale: f64, size: f64) -> Option<usize> {
        let step = (DIFFERENCE * size).min((max - min) / 2.0);
        (step > 0.0).then(|| {
            self.variables.push(Variable { value, min, max, scale, step });
            self.variables.len() - 1
        })
    }

    /// A delay of a burn that takes a `share` of the cost, with so much `room` before and after.
    fn add_delay(&mut self, share: f64, room: [f64; 2], moving: Moving) -> Option<usize> {
        if moving == Moving::None || moving == Moving::Inner && room.contains(&0.0) {
            return None;
        }
        let [before, after] = room.map(|room| room.clamp(0.0, LONGEST_STEP * self.radian));
        self.add(0.0, (-before, after), self.radian / share.sqrt(), self.radian)
    }

    fn add_impulse(&mut self, span: &'a Span, mut basis: Vec<Impulse>, is_own: bool, moving: Moving) {
        let Some(first) = basis.first().cloned() else { return };
        let shares: Vec<f64> = basis.iter().map(|part| part.cost(self.problem) / self.cost).collect();
        let (time, share) = (first.time, shares.iter().sum::<f64>());
        let room = [time - span.from.max(self.problem.start()), span.to - time];
        let mut variables = vec![self.add_delay(share, room, moving)];
        for share in shares {
            variables.push(self.add(f64::from(is_own), (0.0, f64::INFINITY), 1.0 / share, 1.0));
        }
        for mut u in if is_own && span.gauge.smooth().is_some() { across(&unit(&first.u)) } else { Vec::new() } {
            dense::scale(&mut u, dense::length(&first.u));
            basis.push(Impulse::new(time, u));
            variables.push(self.add(0.0, (-LONGEST_STEP, LONGEST_STEP), 1.0 / share.sqrt(), 1.0));
        }
        self.burns.push(Burn { variables, span, shape: Shape::Impulse { time, basis } });
    }

    /// `neighbours` are the end of the train before it and the start of the next.
    fn add_train(&mut self, train: &[ThrustArc], neighbours: (f64, f64), is_own: bool, moving: Moving) -> Option<()> {
        let (problem, span) = (self.problem, train[0].span(self.problem)?);
        let (start, end, is_limited) =
            (train[0].start, train[train.len() - 1].end, problem.max_acceleration().is_some());
        let shares: Vec<f64> = train.iter().map(|arc| (arc.cost(problem) / self.cost).max(VANISHED)).collect();
        let (duration, share) = (end - start, shares.iter().sum::<f64>());
        // It has half of the gap to each neighbour. It is held by an end that is near a limit, so that it can reach it.
        let before = (start - span.from.max(problem.start())).min((start - neighbours.0) / 2.0);
        let after = (span.to - end).min((neighbours.1 - end) / 2.0);
        let (pivot, room, growth) = match before.min(after) < duration.min(self.radian) {
            true if before <= after => (start, [before, after / 2.0], after / 2.0),
            true => (end, [before / 2.0, after], before / 2.0),
            false => ((start + end) / 2.0, [before / 2.0, after / 2.0], before.min(after)),
        };
        let delay = if is_own { self.add_delay(share, room, moving) } else { None };
        let lengths = (-duration, growth.min(duration + self.radian));
        let first = if is_own { 0.0 } else { -duration };
        let stretches = is_limited || !is_own;
        let lengthening =
            if stretches { self.add(first, lengths, duration / share, duration.min(self.radian)) } else { None };
        let (is_round, mut opening) = (span.gauge.smooth().is_some_and(|norm| norm.is_euclidean()), None);
        for (k, arc) in train.iter().enumerate() {
            let next = train.get(k + 1).filter(|_| is_own && is_limited && span.gauge.smooth().is_none());
            let closing = next.and_then(|next| {
                let room = [arc.end - arc.start, next.end - next.start].map(|width| width / 2.0);
                self.add(0.0, (-room[0], room[1]), duration / share, room[0].min(room[1]).min(self.radian))
            });
            let growth = if stretches { None } else { self.add(0.0, (-1.0, f64::INFINITY), 1.0 / shares[k], 1.0) };
            let direction = unit(&arc.total());
            let turns =
                if is_own && is_round && dense::length(&direction) > 0.5 { across(&direction) } else { Vec::new() };
            let mut variables = vec![delay, lengthening, std::mem::replace(&mut opening, closing), closing, growth];
            variables.extend(
                turns.iter().map(|_| self.add(0.0, (-LONGEST_STEP, LONGEST_STEP), 1.0 / shares[k].sqrt(), 1.0)),
            );
            self.burns.push(Burn {
                variables,
                span,
                shape: Shape::Arc { arc: arc.clone(), pivot, duration, direction, turns },
            });
        }
        Some(())
    }

    pub fn values(&self) -> Vec<f64> {
        self.variables.iter().map(|variable| variable.value).collect()
    }

    /// The plan for other `values` of the variables.
    pub fn controls(&self, values: &[f64]) -> Controls {
        let (problem, mut all) = (self.problem, Controls::default());
        for burn in self.burns.iter().filter(|burn| !burn.is_off(values, &self.variables)) {
            let Controls { impulses, arcs } = burn.controls(problem, values);
            all.impulses.extend(impulses.into_iter().filter(|impulse| impulse.cost(problem) > VANISHED * self.cost));
            for mut arc in arcs {
                arc.start = all.arcs.last().map_or(arc.start, |last| last.end.max(arc.start));
                all.arcs.extend(Some(arc).filter(|arc| arc.start < arc.end));
            }
        }
        all.impulses.sort_by(|a, b| a.time.total_cmp(&b.time));
        all
    }

    /// With impulses that have come together made one.
    pub fn merged(&self, mut controls: Controls) -> Controls {
        let problem = self.problem;
        controls.impulses.dedup_by(|next, kept| {
            let Some(span) =
                kept.span(problem).filter(|span| next.span(problem).is_some_and(|own| std::ptr::eq(own, *span)))
            else {
                return false;
            };
            let is_one = next.time == kept.time || are_near(next, kept, self.radian, MERGED);
            if is_one {
                let share = next.cost(problem) / (next.cost(problem) + kept.cost(problem));
                let is_on_edge = |time: &f64| *time == span.from.max(problem.start()) || *time == span.to;
                let between = kept.time + share * (next.time - kept.time);
                kept.time = [kept.time, next.time].into_iter().find(is_on_edge).unwrap_or(between);
                kept.add_scaled(1.0, next);
            }
            is_one
        });
        controls
    }
}

impl Burn<'_> {
    /// About when it happens, on the user's clock.
    pub fn time(&self) -> f64 {
        match &self.shape {
            Shape::Impulse { time, .. } => *time,
            Shape::Arc { arc, .. } => (arc.start + arc.end) / 2.0,
        }
    }

    /// Whether it is an impulse whose sizes are all zero. What is left across it is then no burn to keep.
    fn is_off(&self, values: &[f64], variables: &[Variable]) -> bool {
        let is_size = |index: &&usize| variables[**index].max == f64::INFINITY;
        matches!(self.shape, Shape::Impulse { .. })
            && self.variables.iter().flatten().filter(is_size).all(|&k| values[k] <= 0.0)
    }

    /// This burn alone, for any `values` of all variables.
    pub fn controls(&self, problem: &Problem, values: &[f64]) -> Controls {
        let own: Vec<f64> = self.variables.iter().map(|index| index.map_or(0.0, |index| values[index])).collect();
        let (first, last) = (self.span.from.max(problem.start()), self.span.to);
        // A burn that is moved to an edge must be on it, and not a rounding away.
        let inside = |time: f64| {
            let is_near = |edge: &f64| (edge - time).abs() <= problem.setting.horizon.resolution();
            [first, last].into_iter().find(is_near).unwrap_or(time.clamp(first, last))
        };
        match &self.shape {
            Shape::Impulse { time, basis } => {
                let mut impulse = Impulse::new(inside(time + own[0]), vec![0.0; basis[0].u.len()]);
                basis.iter().zip(&own[1..]).for_each(|(part, factor)| impulse.add_scaled(*factor, part));
                Controls::of_impulses(vec![impulse])
            }
            Shape::Arc { arc, pivot, duration, direction, turns } => {
                let (mut arc, stretch) = (arc.clone(), own[1] / duration);
                let moved = |time: f64, by: f64| match stretch > -1.0 {
                    true => inside(time + own[0] + by + stretch * (time + by - pivot)),
                    false => inside(*pivot),
                };
                (arc.start, arc.end) = (moved(arc.start, own[2]), moved(arc.end, own[3]));
                arc.chebyshev
                    .iter_mut()
                    .chain(&mut arc.thrusters)
                    .for_each(|series| dense::scale(series, 1.0 + own[4]));
                turns.iter().zip(&own[5..]).for_each(|(towards, angle)| turn(&mut arc, direction, towards, *angle));
                Controls::of_arcs(Some(arc).filter(|arc| arc.start < arc.end && own[4] > -1.0).into_iter().collect())
            }
        }
    }
}

/// Turns the thrust of an arc in the plane of two unit vectors at right angles.
fn turn(arc: &mut ThrustArc, from: &[f64], towards: &[f64], angle: f64) {
    let (length, (sin, cos)) = (arc.chebyshev.iter().map(Vec::len).max().unwrap_or(0), angle.sin_cos());
    arc.chebyshev.iter_mut().for_each(|series| series.resize(length, 0.0));
    for k in 0..length {
        let term: Vec<f64> = arc.chebyshev.iter().map(|series| series[k]).collect();
        let (along, across) = (dot(&term, from), dot(&term, towards));
        for (i, series) in arc.chebyshev.iter_mut().enumerate() {
            series[k] +=
                ((cos - 1.0) * along - sin * across) * from[i] + (sin * along + (cos - 1.0) * across) * towards[i];
        }
    }
}
