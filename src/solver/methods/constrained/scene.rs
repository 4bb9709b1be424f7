//! A problem as the programs see it: its requirements in a list, and the units in which everything is of order 1.

use super::primal::Usage;
use super::scan::PathScan;
use super::support::Support;
use crate::chebyshev::{Piece, Piecewise, Shape, series};
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::frames::Frames;
use crate::problem::gauge::PNorm;
use crate::problem::requirement::{ConicForm, Label, Requirement, Target, slack};
use crate::solver::certificate::Multiplier;
use crate::solver::moment::MomentProblem;
use crate::solver::optimisers::staircase::Cone;

/// The programs are solved to this share of the tolerance on the gap, within these limits. The coarser is what the
/// allowed miss calls for.
const ACCURACY_OF_TOLERANCE: f64 = 1e-2;
const FINEST_ACCURACY: f64 = 1e-11;
const COARSEST_ACCURACY: f64 = 1e-9;
const ROUGH_ACCURACY: f64 = 3e-7;

#[derive(Clone)]
pub struct Scene<'a> {
    pub problem: &'a Problem,
    pub frames: &'a Frames,
    pub held: Vec<Held<'a>>,
    /// How far a plan is followed, on the user's clock: to the problem's end, or to that of a [section](super::sections).
    pub end: f64,
    /// What the state must be at the last node; and burns after that, which are kept as they are.
    pub target: Vec<Target>,
    pub tail: Vec<Usage>,
    /// The engine's, if it counts.
    pub limit: Option<f64>,
    pub tolerance: f64,
    /// Whether a plan is wanted only for its cost and its structure, and need not be within the verifier's allowances.
    pub is_rough: bool,
    /// How far such a plan may then pass a requirement, as a share of the size of its slack.
    pub rough_breach: f64,
    /// Whether the inequalities have their margins. The equalities always do.
    pub has_margins: bool,
    /// Whether even a rough plan keeps its holds as the verifier wants them.
    pub holds_tightly: bool,
    /// Whether equalities have their [rates](super::rates) held.
    pub holds_rates: bool,
    /// The least accuracy of a rough plan's program, while the gap is wide.
    pub coarseness: f64,
    pub cost_unit: f64,
    pub state_units: Vec<f64>,
    /// The most that a unit of input does to each state at the end.
    pub sensitivities: Vec<f64>,
}

/// A requirement that counts.
#[derive(Clone)]
pub struct Held<'a> {
    pub requirement: &'a dyn Requirement,
    pub form: &'a ConicForm,
    /// Its part of the horizon, on the user's clock and in elapsed time.
    pub from: f64,
    pub to: f64,
    pub elapsed: (f64, f64),
    /// The size of its slack.
    pub unit: f64,
    /// A plan may pass it by this, a small share of what the verifier allows. Else a state that must lie on a boundary
    /// would be infeasible by rounding, and no polynomial could hold an equality.
    pub margin: f64,
}

/// `sign` (x - `value`) >= 0 for one entry of the state; or that it is zero.
#[derive(Debug, Clone, Copy)]
pub struct TargetEnd {
    pub state: usize,
    pub sign: f64,
    pub value: f64,
    pub is_fixed: bool,
}

/// Which state a row at a node binds: that before the node's impulse, or that after.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    Before,
    After,
}

impl Held<'_> {
    pub fn cone(&self) -> Cone {
        if self.form.size() == 1 { Cone::Nonnegative } else { Cone::Norm(PNorm::new(2.0), self.form.size()) }
    }

    pub fn covers(&self, (start, end): (f64, f64)) -> bool {
        self.from <= start && end <= self.to
    }

    /// Whether it is an equality that lasts.
    pub fn is_hold(&self) -> bool {
        self.requirement.is_equality() && !self.form.is_instant()
    }

    /// The label of the other side of an equality.
    pub fn opposite(&self) -> Label {
        Label { bound: if self.is_mirror() { Label::MIN } else { Label::MAX }, ..self.form.label.clone() }
    }

    /// Whether this is the side of an equality that is left out where the other stands for both.
    pub fn is_mirror(&self) -> bool {
        self.requirement.is_equality() && self.form.label.bound == Label::MAX
    }
}

impl<'a> Scene<'a> {
    /// The units are placeholders until a path has been [`scanned`](super::scan::PathScan).
    pub fn new(moment: &MomentProblem<'a>, tolerance: f64) -> Result<Self> {
        let problem = moment.problem;
        let held = |(requirement, elapsed): (&'a dyn Requirement, _)| {
            let form = requirement.form();
            Held {
                requirement,
                form,
                from: form.from.max(problem.start()),
                to: form.to,
                elapsed,
                unit: 1.0,
                margin: 0.0,
            }
        };
        Ok(Self {
            problem,
            frames: problem.frames()?,
            held: problem.requirements().map(held).collect(),
            end: problem.end(),
            target: problem.target.clone(),
            tail: Vec::new(),
            limit: problem.max_acceleration(),
            tolerance,
            is_rough: false,
            rough_breach: 0.0,
            coarseness: 0.0,
            has_margins: true,
            holds_tightly: false,
            holds_rates: problem.requirements().any(|(own, _)| own.is_equality() && !own.form().is_instant()),
            cost_unit: f64::MIN_POSITIVE,
            state_units: vec![1.0; problem.sizes().0],
            sensitivities: moment.sensitivities(),
        })
    }

    /// The same for the `rest` of the problem from a later start, up to an `end`. The requirements keep their numbers.
    pub fn within<'r>(&self, rest: &'r Problem, end: f64) -> Scene<'r>
    where
        'a: 'r,
    {
        let mut scene = Scene { problem: rest, end, ..self.clone() };
        for held in &mut scene.held {
            (held.from, held.to) = (held.from.max(rest.start()), held.to.min(end));
            held.elapsed = (held.elapsed.0.max(rest.elapsed().0), held.elapsed.1.min(self.elapsed(end)));
        }
        scene
    }

    pub fn accuracy(&self) -> f64 {
        let up_to = |coarsest: f64| (ACCURACY_OF_TOLERANCE * self.tolerance).clamp(FINEST_ACCURACY, coarsest);
        if self.is_rough && !self.holds_tightly {
            up_to(ROUGH_ACCURACY).max(self.coarseness)
        } else {
            up_to(COARSEST_ACCURACY)
        }
    }

    pub fn elapsed(&self, time: f64) -> f64 {
        time - self.problem.origin()
    }

    /// The time between two of the user's clock, in the motion's own unit: see [`Frames::extent`].
    pub fn extent(&self, (start, end): (f64, f64)) -> f64 {
        self.frames.extent(self.elapsed(start), self.elapsed(end))
    }

    /// The length of that unit at a time.
    pub fn pace(&self, time: f64) -> f64 {
        self.frames.panel_at(self.elapsed(time)).pace.min(self.problem.end() - self.problem.start())
    }

    /// About how many times its own size a state at the end moves, if a share of the cost is spent when that does most.
    pub fn amplification(&self) -> f64 {
        let pairs = self.sensitivities.iter().zip(&self.state_units);
        pairs.map(|(sensitivity, unit)| sensitivity * self.cost_unit / unit).fold(0.0, f64::max)
    }

    /// The number of the requirement that a multiplier belongs to.
    pub fn holder_of(&self, part: &Multiplier) -> Option<usize> {
        self.held.iter().position(|held| held.covers((part.start, part.end)) && part.belongs_to(&held.form.label))
    }

    /// Sets the unit of cost before there is any plan: to the `least` cost without the requirements, or to what the
    /// inputs need for the first breach of a requirement on that plan's `path`, if that is more.
    pub fn guess_cost(&mut self, least: f64, path: &PathScan) {
        let (frames, start, initial) = (self.frames, self.problem.elapsed().0, &self.problem.initial);
        let needed = |(held, slack): (&Held, &Vec<Piece>)| {
            let deepest = |piece: &Piece| Some((series::max(&slack::depths_at_nodes(&piece.series)), piece.end));
            let (depth, time) = slack.iter().filter_map(deepest).find(|first| first.0 > 0.0)?;
            let effect = |row: &[f64]| frames.reach(start, initial, time, row).1;
            let most = held.form.rows.at(time).chunks(initial.len()).map(effect).fold(0.0, f64::max);
            Some(depth / most).filter(|cost| cost.is_normal())
        };
        let guess = self.held.iter().zip(&path.slacks).filter_map(needed).fold(least, f64::max);
        self.cost_unit = if guess.is_normal() { guess } else { 1.0 };
    }

    pub fn is_moved_by_an_impulse(&self, held: &Held, time: f64) -> bool {
        self.problem.input_matrix(time).is_ok_and(|input| held.form.is_moved_at_once(self.elapsed(time), &input))
    }

    /// Whether a requirement of that instant sees an impulse at a time, and not one a moment later.
    pub fn binds_an_impulse_at(&self, time: f64) -> bool {
        let mut instants = self.held.iter().filter(|held| held.form.is_instant() && held.from == time);
        instants.any(|held| self.is_moved_by_an_impulse(held, time))
    }

    /// Whether a burn a moment away from a time can do what one at it cannot.
    pub fn changes_at(&self, time: f64, moment: f64) -> bool {
        let is_sliver = |function: &Piecewise| {
            let near = function.overlapping(self.elapsed(time - moment), self.elapsed(time + moment));
            near.iter().any(|piece| piece.shape != Shape::Smooth)
        };
        self.binds_an_impulse_at(time)
            || self.problem.spans_at(time).count() > 1
            || self.problem.matrices().is_ok_and(|matrices| is_sliver(&matrices.b))
            || self.problem.spans_at(time).filter_map(|span| span.weight.reciprocal.as_ref()).any(is_sliver)
    }

    /// The rows that a node needs, as the number of each requirement and a side. `input` is B, if it has an impulse.
    pub fn rows_at(&self, time: f64, input: Option<&[f64]>) -> Vec<(usize, Side)> {
        let mut rows = Vec::new();
        for (index, held) in self.held.iter().enumerate().filter(|(_, held)| held.covers((time, time))) {
            let is_direct = input.is_some_and(|input| held.form.is_moved_at_once(self.elapsed(time), input));
            let (before, after) = (held.from < time, time < held.to || held.form.is_instant());
            if before && (is_direct || !after) {
                rows.push((index, Side::Before));
            }
            // Nothing can be done about the initial state. The presolve has looked at it.
            if after && (is_direct || time > self.problem.start()) {
                rows.push((index, Side::After));
            }
        }
        rows
    }

    /// What the target asks of the states that a plan can move. The presolve has looked at the others.
    pub fn target_ends(&self) -> Vec<TargetEnd> {
        let ends = |(state, target): (usize, &Target)| {
            let (is_fixed, both) = (target.is_fixed(), [(1.0, target.min), (-1.0, target.max)]);
            let finite = both.into_iter().take(if is_fixed { 1 } else { 2 }).filter(|end| end.1.is_finite());
            finite.map(move |(sign, value)| TargetEnd { state, sign, value, is_fixed })
        };
        self.target.iter().enumerate().filter(|(state, _)| self.sensitivities[*state] > 0.0).flat_map(ends).collect()
    }

    /// Whether the dual program may leave out the channels that gain little in another primer. The multiplier of an
    /// equality or a cone is free to turn, and would turn towards just those.
    pub fn may_follow_a_guide(&self) -> bool {
        self.limit.is_none() && self.held.iter().all(|held| held.form.size() == 1 && !held.requirement.is_equality())
    }

    /// The equalities that hold throughout a cell.
    pub fn pinning(&self, support: &Support, cell: usize) -> Vec<usize> {
        let pins = |held: &Held| held.requirement.is_equality() && held.covers(support.interval(cell));
        (0..self.held.len()).filter(|&index| pins(&self.held[index])).collect()
    }
}
