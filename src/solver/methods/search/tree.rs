//! The tree of the branch and bound: its open nodes, least bound first, and what is known of those that are closed.
//!
//! Nodes are split a batch at a time, on all threads. A batch sees one cutoff and its children are taken in a fixed order,
//! so the result does not depend on the number of threads.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::node::Node;
use super::scene::Scene;
use super::work::Work;

/// So many nodes are split at once, or this share of the open ones if that is fewer. Empirical.
const BATCH: usize = 48;
const BATCH_OF_OPEN: f64 = 0.3;

struct Open {
    node: Node,
    /// Of two with one bound, the older is first.
    number: usize,
}

impl Ord for Open {
    fn cmp(&self, other: &Self) -> Ordering {
        other.node.bound.total_cmp(&self.node.bound).then(other.number.cmp(&self.number))
    }
}

impl PartialOrd for Open {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Open {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Open {}

pub struct Tree {
    open: BinaryHeap<Open>,
    /// The least bound of the nodes that will not be split.
    closed: f64,
    pub nodes: usize,
    pub work: Work,
    /// Of the nodes since the last was taken, that which is nearest to being a good plan.
    promising: Option<Node>,
    /// Likewise the cheapest leaf, whose solution is all but a plan.
    leaf: Option<Node>,
}

/// About what a plan near a node's solution would cost.
fn promise(node: &Node) -> f64 {
    node.bound * (1.0 + node.flaw)
}

impl Tree {
    pub fn new(root: Node, work: Work) -> Self {
        let mut tree =
            Self { open: BinaryHeap::new(), closed: f64::INFINITY, nodes: 0, work, promising: None, leaf: None };
        tree.add(root, f64::INFINITY);
        tree
    }

    fn add(&mut self, node: Node, cutoff: f64) {
        self.nodes += 1;
        let has_a_solution = node.bound < cutoff && !node.legacy.atoms.is_empty();
        let best = if node.branching.is_some() { &mut self.promising } else { &mut self.leaf };
        if has_a_solution && best.as_ref().is_none_or(|best| promise(&node) < promise(best)) {
            *best = Some(node.clone());
        }
        if node.branching.is_some() && node.bound < cutoff {
            self.open.push(Open { node, number: self.nodes });
        } else {
            self.closed = self.closed.min(node.bound);
        }
    }

    /// No plan costs less. Infinite if there is proved to be none.
    pub fn bound(&self) -> f64 {
        self.lowest().map_or(self.closed, |node| node.bound.min(self.closed))
    }

    pub fn lowest(&self) -> Option<&Node> {
        self.open.peek().map(|open| &open.node)
    }

    /// Whether splitting can still raise the bound.
    pub fn can_rise(&self) -> bool {
        self.lowest().is_some_and(|node| node.bound < self.closed)
    }

    pub fn take_promising(&mut self) -> impl Iterator<Item = Node> + use<> {
        self.leaf.take().into_iter().chain(self.promising.take())
    }

    pub fn has_a_leaf_under(&self, cost: f64) -> bool {
        self.leaf.as_ref().is_some_and(|leaf| leaf.bound < cost)
    }

    /// Splits a batch of no more than `most` nodes that are under the `goal`, and closes their children from the `cutoff` on.
    /// Whether there were any.
    pub fn grow(&mut self, scene: &Scene, goal: f64, cutoff: f64, most: usize) -> bool {
        let (count, mut batch) =
            (((BATCH_OF_OPEN * self.open.len() as f64) as usize).clamp(2, BATCH).min(most), Vec::new());
        while batch.len() < count && self.lowest().is_some_and(|node| node.bound < goal) {
            batch.extend(self.open.pop());
        }
        let has_grown = !batch.is_empty();
        let families: Vec<_> =
            batch.into_par_iter().with_max_len(1).map(|open| open.node.children(scene, cutoff)).collect();
        for (children, work) in families {
            self.work += work;
            children.into_iter().for_each(|child| self.add(child, cutoff));
        }
        has_grown
    }
}
