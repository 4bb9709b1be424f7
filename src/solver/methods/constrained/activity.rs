//! Where a solution burns, and where its multipliers press on the state.

use super::primal::Primal;
use super::scene::Scene;
use super::support::Support;
use crate::solver::certificate::{Multiplier, StatedDual};

/// An interior point leaves a blur on every variable. A burn or a multiplier counts if its share of the cost is so many
/// times the accuracy of the program, or of the second figure if that is more. Empirical.
const SIGNIFICANT: f64 = 10.0;
const FINEST_BLUR: f64 = 3e-7;

/// An entry for each node, or for the cell after it.
pub struct Activity {
    pub burns_at: Vec<bool>,
    pub burns_in: Vec<bool>,
    /// The numbers of the requirements that press.
    presses_at: Vec<Vec<usize>>,
    presses_in: Vec<Vec<usize>>,
}

/// What a multiplier is worth, as a share of the cost, if its requirement moves by its own size.
pub fn share_of(scene: &Scene, part: &Multiplier) -> f64 {
    scene.holder_of(part).map_or(0.0, |index| part.total() * scene.held[index].unit / scene.cost_unit)
}

/// That of each multiplier of a dual. Those of an equality that lasts cancel each other, and do not count.
pub fn pressures(scene: &Scene, dual: &StatedDual) -> Vec<f64> {
    let lasts = |index: usize| scene.held[index].is_hold();
    let counted = dual.multipliers.iter().filter(|part| !scene.holder_of(part).is_some_and(lasts));
    counted.map(|part| share_of(scene, part).abs()).collect()
}

impl Activity {
    pub fn new(scene: &Scene, support: &Support, primal: &Primal, duals: &[&StatedDual]) -> Self {
        let (count, least) = (support.nodes.len(), SIGNIFICANT * scene.accuracy().max(FINEST_BLUR));
        let (mut presses_at, mut presses_in) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for part in duals.iter().flat_map(|dual| &dual.multipliers).filter(|part| share_of(scene, part) > least) {
            let node = support.nearest(part.start);
            if part.start == part.end && support.nodes[node].time == part.start {
                presses_at[node].extend(scene.holder_of(part));
            } else {
                presses_in[support.cell_at((part.start + part.end) / 2.0)].extend(scene.holder_of(part));
            }
        }
        let burns = |kind: usize| {
            let cost = |k: usize| primal.usage.get(k).map_or(0.0, |usage| usage.costs()[kind]);
            (0..count).map(|k| cost(k) > least * scene.cost_unit).collect()
        };
        Self { burns_at: burns(0), burns_in: burns(1), presses_at, presses_in }
    }

    pub fn presses_at(&self, node: usize) -> bool {
        !self.presses_at[node].is_empty()
    }

    pub fn presses_in(&self, cell: usize) -> bool {
        !self.presses_in[cell].is_empty()
    }

    /// The requirements that press in a cell, at its ends, or in the cells beside it.
    pub fn pressing(&self, cell: usize) -> Vec<usize> {
        [&self.presses_at[cell..=cell + 1], &self.presses_in[cell.saturating_sub(1)..=cell + 1]].concat().concat()
    }

    /// Whether there is a burn at a node, or in a cell beside it.
    pub fn burns_near(&self, node: usize) -> bool {
        self.burns_at[node] || self.burns_in[node.saturating_sub(1)..=node].contains(&true)
    }

    pub fn presses_near(&self, node: usize) -> bool {
        self.presses_at(node) || (node.saturating_sub(1)..=node).any(|cell| self.presses_in(cell))
    }

    pub fn is_idle(&self, node: usize) -> bool {
        !self.burns_near(node) && !self.presses_near(node)
    }
}
