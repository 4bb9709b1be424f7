//! A plan with the support that it was solved on, and solving again with the burns fixed in time.

use super::primal::{self, Goal, Primal};
use super::scan::{PathScan, Peak};
use super::scene::Scene;
use super::support::{Check, Node, Support};
use crate::error::Result;
use crate::solver::log::Log;

/// So many rounds of checks may be spent on one set of burns. Empirical.
const MOST_ROUNDS: usize = 14;
/// A burn under the first of these shares of the cost is the blur of the interior point. Unstable dynamics can make one
/// as small matter, and the second is then tried.
pub const BLURS: [f64; 2] = [1e-7, 1e-10];
/// The same for a rough plan.
pub const ROUGH_BLUR: f64 = 1e-6;
/// A burn under this share is worth a try without it, though it is more than blur.
const DUST: f64 = 1e-5;
/// From this [amplification](Scene::amplification) on, the dynamics count as unstable.
const UNSTABLE: f64 = 3e4;

#[derive(Clone)]
pub struct Draft {
    pub support: Support,
    pub primal: Primal,
    /// Whether a scan has found no breach.
    pub is_kept: bool,
}

/// Holds the requirements at the `breaches` too. Whether that adds any time.
pub fn add_checks(scene: &Scene, support: &mut Support, breaches: &[Peak]) -> bool {
    let bracket = |peak: &Peak| {
        let cell = support.cell_at(peak.time);
        peak.bracket(scene, support.held_times(cell, support.nodes[cell].thrust.unwrap_or(0)))
    };
    let checks: Vec<Check> = breaches.iter().flat_map(bracket).collect();
    checks.into_iter().fold(false, |is_new, check| support.add_check(check) | is_new)
}

impl Draft {
    /// One solve. None if it has no plan that may cost up to the `ceiling`.
    pub fn solved(scene: &Scene, log: &mut Log, support: Support, goal: Goal, ceiling: f64) -> Result<Option<Self>> {
        if log.must_stop() {
            return Ok(None);
        }
        log.count(1);
        let primal = primal::solve(scene, &support, goal, log)?;
        let draft = Self { support, primal, is_kept: false };
        log.note(|| format!("cost {:.10e}  burns {}", draft.primal.cost(), draft.burns()));
        Ok(Some(draft).filter(|draft| draft.primal.is_plan() && draft.primal.cost() - draft.primal.unpaid <= ceiling))
    }

    /// The same burns, solved again with more checks until they keep every requirement and cost up to the `ceiling`.
    /// The checks stay in this draft even if that fails.
    pub fn settle(&mut self, scene: &mut Scene, log: &mut Log, ceiling: f64) -> Result<bool> {
        for _ in 0..MOST_ROUNDS {
            let mut breaches = PathScan::of(scene, &self.primal)?.breaches;
            self.is_kept = breaches.is_empty();
            if self.is_kept && self.primal.cost() <= ceiling {
                return Ok(true);
            }
            breaches.extend(&self.primal.strays);
            if !add_checks(scene, &mut self.support, &breaches) {
                break;
            }
            let Some(next) = Self::solved(scene, log, self.support.clone(), Goal::FUEL, f64::INFINITY)? else { break };
            *self = next;
            if self.primal.cost() - self.primal.unpaid > ceiling {
                break;
            }
        }
        Ok(false)
    }

    /// The plan on a support that keeps every requirement, if there is one that costs up to the `ceiling`.
    pub fn settled(scene: &mut Scene, log: &mut Log, support: Support, ceiling: f64) -> Result<Option<Self>> {
        let Some(mut draft) = Self::solved(scene, log, support, Goal::FUEL, ceiling)? else { return Ok(None) };
        Ok(draft.settle(scene, log, ceiling)?.then_some(draft))
    }

    /// How many impulses and arcs it has room for.
    pub fn burns(&self) -> usize {
        self.support.nodes.iter().map(Node::burns).sum()
    }

    /// The plan solved again without the burns that are mere blur, if it can do without them.
    pub fn without_blur(self, scene: &mut Scene, log: &mut Log, ceiling: f64) -> Result<Self> {
        let mut tried = self.burns();
        for blur in [DUST].into_iter().chain(BLURS) {
            let sharp = self.sharpened(scene, blur);
            if sharp.burns() != std::mem::replace(&mut tried, sharp.burns())
                && sharp.burns() < self.burns()
                && let Some(solved) = Self::settled(scene, log, sharp.support, ceiling)?
            {
                return Ok(solved);
            }
        }
        Ok(self)
    }

    /// The same plan with only the burns that cost more than a share of it, and with no needless nodes. It is not solved
    /// again.
    pub fn sharpened(&self, scene: &Scene, blur: f64) -> Self {
        self.keeping(scene, blur, None)
    }

    /// The same for a plan that is to be changed further. Unstable dynamics magnify what is left out, and the first
    /// impulse can make up for that at almost no cost; so it then stays.
    pub fn trimmed(&self, scene: &Scene, blur: f64) -> Self {
        let first = self.support.nodes.iter().position(|node| node.has_impulse);
        let mut trimmed = self.keeping(scene, blur, first.filter(|_| scene.amplification() > UNSTABLE));
        // The other burns will have to make up for those that have gone. Thousands of them can be worth more than the
        // tolerance, and must not seem to have been saved.
        let factor = self.primal.cost() / trimmed.primal.cost();
        if factor.is_finite() {
            trimmed.primal.usage.iter_mut().for_each(|usage| usage.scale_costs(factor));
        }
        trimmed
    }

    fn keeping(&self, scene: &Scene, blur: f64, spared: Option<usize>) -> Self {
        let (mut support, least) = (self.support.clone(), blur * self.primal.cost());
        for (k, (node, usage)) in support.nodes.iter_mut().zip(&self.primal.usage).enumerate() {
            node.tight.clone_from(&usage.tight);
            node.has_impulse &= usage.costs()[0] > least || spared == Some(k);
            // A hold cannot do without the least of its thrust.
            let is_pinned = node.thrust.is_some()
                && self.support.cells().contains(&k)
                && !scene.pinning(&self.support, k).is_empty();
            let least = if is_pinned { least.min(BLURS[0] * self.primal.cost()) } else { least };
            node.thrust = node.thrust.filter(|_| usage.costs()[1] > least);
        }
        support.remove_needless();
        let usage_at = |node: &Node| {
            let own = &self.primal.usage[self.support.nearest(node.time)];
            primal::Usage {
                impulse: own.impulse.clone().filter(|_| node.has_impulse),
                arc: own.arc.clone().filter(|_| node.thrust.is_some()),
                tight: own.tight.clone(),
            }
        };
        let primal = Primal { usage: support.nodes.iter().map(usage_at).collect(), ..self.primal.clone() };
        Self { support, primal, is_kept: false }
    }
}
