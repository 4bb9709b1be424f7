//! The tree and the polish take turns, until the bound meets the cost or the work is spent.

use super::finder::Finder;
use super::guide::Guide;
use super::node::{Legacy, Node, Parent};
use super::region::Region;
use super::scene::Scene;
use super::schedule;
use super::starts::{self, Start};
use super::tree::Tree;
use super::work::Work;
use crate::digits::counted;
use crate::error::Result;
use crate::solver::log::{Log, StageName};
use crate::solver::options::Effort;

// All of these are empirical.
/// The work of a search with no `max_nodes`, and the share of it that a brief one has.
const BUDGET: Work = Work(4e9);
const BRIEF: f64 = 0.2;
/// Once the bound cannot rise, the polish goes on for this share of that after its last gain; or for the second share, if
/// it has no plan yet.
const PATIENCE: f64 = 0.1;
const PATIENCE_FOR_ANY_PLAN: f64 = 0.5;
/// The search ends once the gap is within this share of the tolerance.
const GOAL: f64 = 0.99;
/// A plan may then cost this share of the tolerance more, to have fewer burns; or the second, if the gap stays open.
const FOR_FEWER_BURNS: f64 = 0.1;
const FOR_FEWER_BURNS_IF_OPEN: f64 = 0.5;
/// The share of the work that goes to the polish; and the same with no plan yet, or with a passive zone, whose bound is weak.
const POLISH_SHARE: f64 = 0.2;
const URGENT_POLISH_SHARE: f64 = 0.7;
/// The first starts drop the burns that are under this share of the least size.
const TOO_SMALL: f64 = 0.5;

#[derive(Clone, Copy)]
enum Limit {
    Nodes(usize),
    Work(f64),
}

pub struct Turns<'a> {
    scene: &'a Scene<'a>,
    log: &'a mut Log,
    pub tree: Tree,
    pub finder: Finder<'a>,
    limit: Limit,
    /// No node is closed whose bound is under this, since a plan of fewer burns may yet need it split.
    cutoff: f64,
}

impl<'a> Turns<'a> {
    /// Solves the root, whose `bound` is known.
    pub fn new(scene: &'a Scene<'a>, finder: Finder<'a>, log: &'a mut Log, bound: f64, effort: Effort) -> Self {
        log.enter(StageName::Search);
        log.count(1);
        let limit = match (effort, scene.problem.max_nodes()) {
            (Effort::Local, _) => Limit::Nodes(1),
            (_, Some(most)) => Limit::Nodes(most),
            (Effort::Brief, None) => Limit::Work(BRIEF * BUDGET.0),
            (Effort::Whole, None) => Limit::Work(BUDGET.0),
        };
        let parent = Parent { bound, legacy: &Legacy::of_burns(scene, &finder.root), count: None };
        let (root, work) = Node::solve(scene, Region::whole(scene), &parent, f64::INFINITY);
        Self { scene, log, tree: Tree::new(root, work), finder, limit, cutoff: f64::INFINITY }
    }

    pub fn run(&mut self) -> Result<()> {
        if self.tree.bound().is_finite() {
            let starts = self.first_starts()?;
            self.polish(starts)?;
        }
        while !self.is_over() {
            if !(self.is_turn_of_tree() && self.grow(self.room(1.0))) {
                let lowest = self.tree.lowest().filter(|_| !self.scene.is_passive()).cloned();
                let starts = self.finder.starts(self.tree.take_promising().chain(lowest));
                self.polish(starts)?;
            }
        }
        let (nodes, Work(of_tree), Work(of_polish)) = (self.tree.nodes, self.tree.work, self.finder.work);
        self.log.note(|| format!("{nodes} nodes; work {of_tree:.1e} in the tree, {of_polish:.1e} in the polish"));
        self.shorten()
    }

    /// The solution of the root; that of the convex problem; and the straight guide past a passive zone.
    fn first_starts(&mut self) -> Result<Vec<Start>> {
        let (scene, finder) = (self.finder.scene, &mut self.finder);
        let convex = schedule::conformed(scene, finder.root.clone(), TOO_SMALL);
        let root = self.tree.take_promising().next();
        let mut own = root.map_or(convex.clone(), |root| starts::of_node(scene, &root, TOO_SMALL));
        if !scene.zones.is_empty() && !scene.is_passive() && !scene.needs_arcs && finder.plan.is_none() {
            own = finder.hasten(self.log, own)?;
        }
        let convex = Some(convex).filter(|_| scene.problem.is_constrained() && finder.plan.is_none());
        let straight = scene.is_passive().then(|| Guide::straight(scene, &finder.root)).flatten();
        Ok([own].into_iter().chain(convex).map(Start::Burns).chain(straight.map(Start::Guide)).collect())
    }

    fn is_over(&self) -> bool {
        let has_plan = self.finder.plan.is_some();
        let patience = BUDGET.0 * if has_plan { PATIENCE } else { PATIENCE_FOR_ANY_PLAN };
        let is_tired = self.finder.work.0 - self.finder.gained_at.0 > patience;
        let is_spent = self.room(1.0) == 0 && (has_plan || is_tired) || !self.tree.can_rise() && is_tired;
        self.is_closed() || self.log.must_stop() || is_spent && !self.tree.has_a_leaf_under(self.goal())
    }

    /// A cheap leaf is polished at once. But under a passive zone it is far from a plan, since the tree does not see inside
    /// an impulse.
    fn is_turn_of_tree(&self) -> bool {
        let is_passive = self.scene.is_passive();
        let share = if self.finder.plan.is_some() && !is_passive { POLISH_SHARE } else { URGENT_POLISH_SHARE };
        (is_passive || !self.tree.has_a_leaf_under(self.goal()))
            && self.finder.work.0 >= share * (self.tree.work + self.finder.work).0
    }

    fn polish(&mut self, starts: Vec<Start>) -> Result<()> {
        if self.finder.polish(self.log, starts)? {
            self.log.report(self.finder.cost(), self.tree.bound(), || {
                format!("after {}", counted(self.tree.nodes, "node"))
            });
        }
        self.cutoff = self.finder.cost() * (1.0 - (GOAL - FOR_FEWER_BURNS) * self.scene.tolerance);
        Ok(())
    }

    /// The bound that would end the search.
    fn goal(&self) -> f64 {
        self.finder.cost() * (1.0 - GOAL * self.scene.tolerance)
    }

    fn is_closed(&self) -> bool {
        self.tree.bound() >= self.goal()
    }

    /// How many more nodes may be solved, with so many times the usual budget.
    fn room(&self, budgets: f64) -> usize {
        let own = match self.limit {
            Limit::Nodes(most) => most.saturating_sub(self.tree.nodes),
            Limit::Work(most) if (self.tree.work + self.finder.work).0 < budgets * most => usize::MAX,
            Limit::Work(_) => 0,
        };
        if self.log.must_stop() { 0 } else { own.min(self.log.remaining()) }
    }

    /// Whether any node was split.
    fn grow(&mut self, room: usize) -> bool {
        self.log.enter(StageName::Search);
        let nodes = self.tree.nodes;
        let has_grown = self.tree.grow(self.scene, self.goal(), self.cutoff, room.div_ceil(2));
        self.log.count(self.tree.nodes - nodes);
        has_grown
    }

    /// Takes a plan of fewer burns. If the gap was closed, it must close for that plan too.
    fn shorten(&mut self) -> Result<()> {
        let was_closed = self.is_closed();
        let share = if was_closed { FOR_FEWER_BURNS } else { FOR_FEWER_BURNS_IF_OPEN };
        let longer = self.finder.thin(self.log, self.finder.cost() * (1.0 + share * self.scene.tolerance))?;
        while was_closed && !self.is_closed() && self.grow(self.room(1.0 + PATIENCE)) {}
        if was_closed && !self.is_closed() {
            self.finder.plan = longer;
        }
        Ok(())
    }
}
