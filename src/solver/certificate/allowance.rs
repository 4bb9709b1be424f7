//! How far a requirement on the way may be passed. That depends on the sizes of the states along the path.

use crate::chebyshev::{Piece, Piecewise, series};
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::gauge::at_node;
use crate::problem::requirement::{ConicForm, Requirement, SlackScale, Terms};
use crate::solver::settings::{
    BREACH, BREACH_OF_BAND, CONTACT, CONTACT_OF_BAND, IDLE_ROUNDING, MISS, MISS_OF_PATH, NEAR, NEVER_LEFT_ZERO,
    PARTS_OF_PIECE, ROUND_BREACH, SIZE_BORROWED, SIZE_OF_FUEL, SIZE_ON_ZERO,
};

/// A path, with the largest magnitude of each state on each of its pieces, and on all pieces up to that one.
pub struct Flown<'a> {
    problem: &'a Problem,
    curve: &'a Piecewise,
    cost: f64,
    sizes: Vec<Vec<f64>>,
    sizes_so_far: Vec<Vec<f64>>,
    least_sizes: Vec<f64>,
}

/// What one requirement may be passed by along a path.
pub struct Allowance<'a> {
    flown: &'a Flown<'a>,
    requirement: &'a dyn Requirement,
    /// The allowance and the size of the slack, where they are the same at all times.
    fixed: (f64, f64),
    /// The allowance is no less than this share of that size.
    least_share: f64,
}

impl Allowance<'_> {
    /// On a short interval; and the size of the slack there, which is that of its terms, or of its band if that is less.
    pub fn with_size(&self, start: f64, end: f64) -> (f64, f64) {
        let (allowed, size) = match self.requirement.scale(start, end) {
            SlackScale::Terms(terms) => {
                let size = self.flown.size_of(&terms, start, end);
                (within_band(BREACH * size, BREACH_OF_BAND * terms.band), within_band(size, terms.band))
            }
            _ => self.fixed,
        };
        (allowed.max(self.least_share * size), size)
    }

    pub(super) fn widened(self, least_share: f64) -> Self {
        Self { least_share, ..self }
    }

    /// The slack under which the requirement is active there.
    pub(super) fn contact_level(&self, start: f64, end: f64, widest_slack: f64) -> f64 {
        let SlackScale::Terms(terms) = self.requirement.scale(start, end) else { return CONTACT * self.fixed.1 };
        within_band(CONTACT * self.flown.size_of(&terms, start, end).max(widest_slack), CONTACT_OF_BAND * terms.band)
    }

    /// Edges that cut a piece into short intervals: those in which all times are near each other.
    pub(super) fn short_parts(&self, piece: &Piece) -> Vec<f64> {
        let count = (piece.width() / self.flown.near()).ceil().max(PARTS_OF_PIECE);
        let cuts = (1..count as usize).map(|k| piece.time(2.0 * k as f64 / count - 1.0));
        if piece.width() > 0.0 { Piecewise::edges_among(cuts, piece.start, piece.end) } else { vec![piece.start; 2] }
    }

    /// The short interval of a piece that holds a time.
    pub fn part_at(&self, piece: &Piece, time: f64) -> (f64, f64) {
        let parts = self.short_parts(piece);
        let place = parts[1..parts.len() - 1].partition_point(|&edge| edge < time);
        (parts[place], parts[place + 1])
    }
}

impl<'a> Flown<'a> {
    /// For the path of a plan of this `cost`.
    pub fn new(problem: &'a Problem, curve: &'a Piecewise, cost: f64) -> Self {
        let sizes: Vec<Vec<f64>> = curve.pieces.iter().map(|piece| sizes_on(piece, piece.start, piece.end)).collect();
        let mut largest = dense::absolute(&problem.initial);
        let sizes_so_far = sizes.iter().map(|own| raise(&mut largest, own).to_vec()).collect();
        Self { problem, curve, cost, sizes, sizes_so_far, least_sizes: sizes_of_fuel(problem, cost) }
    }

    /// The largest magnitude of each state.
    pub fn largest(&self) -> &[f64] {
        &self.sizes_so_far[self.sizes.len() - 1]
    }

    /// The largest magnitude of a state's kind up to an elapsed time, or its least size if that is more.
    pub fn size_of_kind(&self, state: usize, until: f64) -> f64 {
        let kind = self.problem.setting.layout.kind_of(state);
        dense::max_abs(&self.sizes_so_far[self.piece_at(until)][kind]).max(self.least_sizes[state])
    }

    /// `slack` is the requirement's along this path.
    pub fn allowance(&'a self, requirement: &'a dyn Requirement, slack: &[Piece]) -> Result<Allowance<'a>> {
        let end = slack.last().map_or(self.curve.start(), |piece| piece.end);
        let fixed = match requirement.scale(end, end) {
            SlackScale::Terms(_) => (0.0, 0.0),
            SlackScale::Axes => (ROUND_BREACH, 1.0),
            // Behind the apex, the slack is only this share of the distance from the cone.
            SlackScale::Range { half_angle } => {
                let size = half_angle.sin() * greatest_range(slack, half_angle);
                (ROUND_BREACH * size, size)
            }
            SlackScale::Target { state } => self.allowed_miss(state, end, requirement.form())?,
        };
        Ok(Allowance { flown: self, requirement, fixed, least_share: 0.0 })
    }

    /// What a state may miss a waypoint by at a time, as it may its target at the end; and the size of its kind by then.
    fn allowed_miss(&self, state: usize, time: f64, form: &ConicForm) -> Result<(f64, f64)> {
        let problem = self.problem;
        let (coast, sensitivity) =
            problem.frames()?.reach(problem.elapsed().0, &problem.initial, time, &form.rows.at(time));
        let aim = form.bound.at(time)[0].abs();
        let size = self.size_of_kind(state, f64::INFINITY).max(aim);
        let rounding = if self.cost * sensitivity == 0.0 { IDLE_ROUNDING * size } else { 0.0 };
        let allowed = (MISS * (self.cost * sensitivity + coast.abs())).clamp(rounding, MISS_OF_PATH * size);
        Ok((allowed, self.size_of_kind(state, time).max(aim).max(allowed / MISS_OF_PATH)))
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

    /// The sum of |c_i| |x_i| on a short interval.
    fn size_of(&self, scale: &Terms, start: f64, end: f64) -> f64 {
        let layout = &self.problem.setting.layout;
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
        scale.weights.iter().enumerate().map(|(i, weight)| weight * size(i)).sum::<f64>().max(scale.bound)
    }
}

/// The least size that each state counts with, in a plan of this cost: see [`SIZE_OF_FUEL`].
pub(super) fn sizes_of_fuel(problem: &Problem, cost: f64) -> Vec<f64> {
    let (layout, input) =
        (&problem.setting.layout, problem.matrices().map_or(0.0, |own| dense::max_abs(&own.b.magnitudes())));
    let time = |state: usize| {
        if layout.has_speeds() && state < layout.lengths { problem.end() - problem.start() } else { 1.0 }
    };
    (0..layout.states.len()).map(|state| SIZE_OF_FUEL * cost * input * time(state)).collect()
}

/// The distance from the apex of a corridor, from the entries of its slack.
fn greatest_range(slack: &[Piece], half_angle: f64) -> f64 {
    let (sin, cos) = half_angle.sin_cos();
    let on_piece = |piece: &Piece| {
        let values = piece.values_on(piece.start, piece.end);
        let range = |node: usize| (values[0][node] / sin).hypot(dense::length(&at_node(&values[1..], node)) / cos);
        series::max(&std::array::from_fn(range))
    };
    slack.iter().map(on_piece).fold(0.0, f64::max)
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
