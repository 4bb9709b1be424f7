//! The times in use: nodes, and the cells between them.

use crate::chebyshev::{Piecewise, Shape, interpolant, time_at};
use crate::problem::Problem;
use crate::problem::cost::Span;

/// A time at which every requirement is held, and the cell from there to the next. Times are on the user's clock.
#[derive(Debug, Clone, Default)]
pub struct Node {
    pub time: f64,
    /// Whether it is an edge of the horizon, a rule or a requirement, or a jump of the data. No cell reaches across it.
    pub is_stated: bool,
    pub has_impulse: bool,
    /// The degree of the thrust in the cell, if it has any.
    pub thrust: Option<usize>,
    /// Whether the state may ride along a boundary in the cell. The multipliers then have densities in it.
    pub rides: bool,
    /// The requirements that are known to be near the state in the cell. Only they get densities and samples.
    pub near: Vec<usize>,
    /// Times inside the cell at which its inequalities are held, beyond those that its polynomials call for.
    pub checks: Vec<Check>,
    /// The requirements that the last plan came near at the node. If it is removed, they get checks in its place.
    pub tight: Vec<usize>,
    /// For how many rounds it has had no burn and no multiplier.
    pub idle_rounds: usize,
}

/// A further sample of a cell, at which one more requirement may be held too.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Check {
    pub time: f64,
    pub requirement: Option<usize>,
}

impl Node {
    /// How many impulses and arcs it has room for.
    pub fn burns(&self) -> usize {
        usize::from(self.has_impulse) + usize::from(self.thrust.is_some())
    }

    pub fn add_near(&mut self, indices: &[usize]) {
        self.near.extend(indices);
        self.near.sort_unstable();
        self.near.dedup();
    }
}

/// The nodes in order, from the start of the horizon to its end.
#[derive(Debug, Clone)]
pub struct Support {
    pub nodes: Vec<Node>,
    /// The least time between two nodes or checks: what a plan means by "a moment later".
    pub moment: f64,
}

/// A moment is this share of the horizon, and this many times the resolution of the clock.
const MOMENT: f64 = 1e-10;
const MOMENT_OF_RESOLUTION: f64 = 8.0;

impl Support {
    /// The stated nodes alone, with no burns.
    pub fn stated(problem: &Problem) -> Self {
        let (setting, (start, end)) = (&problem.setting, (problem.start(), problem.end()));
        let rules = setting.spans.iter().flat_map(|span| [span.from, span.to]);
        let forms = problem.requirements().map(|(requirement, _)| requirement.form());
        let times = Piecewise::edges_among(rules.chain(forms.flat_map(|form| [form.from, form.to])), start, end);
        let mut support = Self {
            nodes: times.into_iter().map(|time| Node { time, is_stated: true, ..Node::default() }).collect(),
            moment: (MOMENT * (end - start)).max(MOMENT_OF_RESOLUTION * setting.horizon.resolution()),
        };
        let weights = setting.spans.iter().filter_map(|span| span.weight.reciprocal.as_ref());
        let data = problem.matrices().into_iter().flat_map(|matrices| [&matrices.a, &matrices.b]);
        for piece in data.chain(&setting.drift).chain(weights).flat_map(|function| &function.pieces) {
            let Shape::Sliver { instant } = piece.shape else { continue };
            if let Some(index) = support.insert(problem.clock(instant.unwrap_or(piece.end))) {
                support.nodes[index].is_stated = true;
            }
        }
        support
    }

    /// The cell that holds a time: the later one at a node, and the last at the end.
    pub fn cell_at(&self, time: f64) -> usize {
        self.nodes.partition_point(|node| node.time <= time).clamp(1, self.nodes.len() - 1) - 1
    }

    pub fn cells(&self) -> std::ops::Range<usize> {
        0..self.nodes.len() - 1
    }

    pub fn interval(&self, cell: usize) -> (f64, f64) {
        (self.nodes[cell].time, self.nodes[cell + 1].time)
    }

    pub fn width(&self, cell: usize) -> f64 {
        self.nodes[cell + 1].time - self.nodes[cell].time
    }

    /// Whether every cell that holds a time rides: at a node, both.
    pub fn rides_at(&self, time: f64) -> bool {
        [time.next_down(), time].into_iter().all(|time| self.nodes[self.cell_at(time)].rides)
    }

    pub fn nearest(&self, time: f64) -> usize {
        let cell = self.cell_at(time);
        cell + usize::from(time - self.nodes[cell].time > self.width(cell) / 2.0)
    }

    fn has_room(&self, before: f64, time: f64, after: f64) -> bool {
        time - before > self.moment / 2.0 && after - time > self.moment / 2.0
    }

    /// Splits a cell into two of its kind, unless there is a node at that time. Returns the new node, with no impulse.
    pub fn insert(&mut self, time: f64) -> Option<usize> {
        let cell = self.cell_at(time);
        let (start, end) = self.interval(cell);
        self.has_room(start, time, end).then(|| {
            let Node { thrust, rides, ref near, ref mut checks, .. } = self.nodes[cell];
            let mut later = checks.split_off(checks.partition_point(|check| check.time < time));
            later.retain(|check| check.time > time);
            let node = Node { time, thrust, rides, near: near.clone(), checks: later, ..Node::default() };
            self.nodes.insert(cell + 1, node);
            cell + 1
        })
    }

    /// The node at a time, which is made if need be.
    pub fn node_at(&mut self, time: f64) -> usize {
        self.insert(time).unwrap_or_else(|| self.nearest(time))
    }

    /// Whether the check is new. A requirement that needs one in a cell with thrust is near there.
    pub fn add_check(&mut self, check: Check) -> bool {
        let (cell, moment) = (self.cell_at(check.time), self.moment);
        let (start, end) = self.interval(cell);
        let (is_inside, node) = (self.has_room(start, check.time, end), &mut self.nodes[cell]);
        let is_known =
            |other: &Check| (other.time - check.time).abs() < moment / 2.0 && other.requirement == check.requirement;
        let is_new = is_inside && !node.checks.iter().any(is_known);
        if is_new {
            node.checks.insert(node.checks.partition_point(|other| other.time < check.time), check);
            node.add_near(check.requirement.filter(|_| node.thrust.is_some()).as_slice());
        }
        is_new
    }

    /// Adds the checks of another support.
    pub fn add_checks_of(&mut self, other: &Self) {
        other.nodes.iter().flat_map(|node| &node.checks).for_each(|&check| _ = self.add_check(check));
    }

    /// Joins the cells on both sides of each node that is not stated and is `unwanted`. The earlier one's kind stays.
    pub fn remove(&mut self, unwanted: &[bool]) {
        for (node, &is_unwanted) in std::mem::take(&mut self.nodes).into_iter().zip(unwanted) {
            match self.nodes.last_mut() {
                Some(earlier) if is_unwanted && !node.is_stated => {
                    earlier.add_near(&node.near);
                    let own = node.tight.iter().map(|&index| Check { time: node.time, requirement: Some(index) });
                    earlier.checks.extend(own.chain(node.checks));
                }
                _ => self.nodes.push(node),
            }
        }
    }

    /// Whether a node's time matters to more than its impulse.
    pub fn is_fixed(&self, node: usize) -> bool {
        self.nodes[node].is_stated || self.nodes[node.saturating_sub(1)..=node].iter().any(|node| node.thrust.is_some())
    }

    /// Removes the nodes that no burn needs.
    pub fn remove_needless(&mut self) {
        let needless: Vec<bool> =
            (0..self.nodes.len()).map(|k| !self.nodes[k].has_impulse && !self.is_fixed(k)).collect();
        self.remove(&needless);
    }

    /// The times inside a cell at which its inequalities are held, if its polynomials have this `degree`. There are
    /// about twice as many as those have coefficients, so that they cannot stray far in between.
    pub fn samples(&self, cell: usize, degree: usize) -> Vec<f64> {
        let (start, end) = self.interval(cell);
        let regular = interpolant::nodes(2 * degree + 2).into_iter().map(|x| time_at(start, end, x));
        let mut times =
            Piecewise::edges_among(regular.chain(self.nodes[cell].checks.iter().map(|check| check.time)), start, end);
        times.pop();
        times.remove(0);
        times
    }

    /// The same with the ends of the cell.
    pub fn held_times(&self, cell: usize, degree: usize) -> impl Iterator<Item = f64> + use<> {
        self.samples(cell, degree).into_iter().chain(<[f64; 2]>::from(self.interval(cell)))
    }

    /// The rule for thrust in a cell.
    pub fn span_of<'a>(&self, problem: &'a Problem, cell: usize) -> Option<&'a Span> {
        let (start, end) = self.interval(cell);
        problem.spans_at(start).find(|span| end <= span.to)
    }
}

/// The rule for an impulse: at an edge between two, that of the lower weight. The other serves a moment away.
pub fn span_at(problem: &Problem, time: f64) -> Option<&Span> {
    problem.spans_at(time).min_by(|a, b| a.weight.at(time).total_cmp(&b.weight.at(time)))
}
