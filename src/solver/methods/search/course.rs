//! The course of a search: turns of the tree for the bound, and of the polish for plans, until the two meet or the work
//! is spent.

use fastrand::Rng;
use rayon::prelude::*;

use super::guide::Guide;
use super::node::{Legacy, Node, Parent};
use super::polish::{Draft, FINE_BREACHES, Polisher};
use super::region::Region;
use super::scan::Scanner;
use super::scene::Scene;
use super::schedule::{self, Burn};
use super::starts::{self, Start};
use super::tree::Tree;
use super::work::Work;
use crate::error::Result;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::methods::constrained::slack_units;

const ALGORITHM: &str = "a local polish, with the bound of a branch and bound";

// All of these are empirical.
const BUDGET: Work = Work(3e9);
/// A node is closed once its bound leaves this share of the tolerance open.
const OF_TOLERANCE: f64 = 0.98;
/// The share of the work that goes to the polish; and the same with a passive zone, where the bound is weak.
const POLISH_SHARE: f64 = 0.2;
const PASSIVE_POLISH_SHARE: f64 = 0.75;
/// So many starts are polished at once.
const STARTS: usize = 4;
/// A draft is finished if it is cheaper than the best plan by this share of the tolerance.
const WORTH_FINISHING: f64 = 0.01;

struct Search<'a> {
    scene: &'a Scene<'a>,
    verifier: &'a Verifier<'a>,
    log: &'a mut Log,
    tree: Tree,
    /// The burns of the root's solution.
    root: Vec<Burn>,
    best: Option<Draft>,
    polish_work: Work,
    random: Rng,
}

/// `relaxed` is the best plan of a convex relaxation.
pub fn solve(verifier: &mut Verifier, log: &mut Log, relaxed: &Record, earlier: Option<&Record>) -> Result<Record> {
    log.enter(StageName::Search);
    let (moment, problem) = (verifier.moment(), verifier.moment().problem);
    let units = slack_units(verifier, relaxed)?;
    let scene = Scene::new(moment, problem.burn_rules().clone(), &units, verifier.tolerance())?;
    let atoms = schedule::of_controls(&scene, &relaxed.controls()).into_iter().flat_map(|burn| {
        let (effects, shares) = (&scene.effects, scene.effects.span(burn.span).gauge.decompose(&burn.u, &burn.firings));
        shares.into_iter().map(move |share| effects.atom(burn.time, burn.span, share.channel, share.direction))
    });
    let parent = Parent { bound: verifier.lower_bound(), legacy: &Legacy::of_atoms(atoms), count: None };
    let (root, work) = Node::solve(&scene, Region::whole(&scene), &parent, f64::INFINITY);
    log.count(1);
    let first = starts::of_node(&scene, &root, 0.5);
    let mut search = Search {
        scene: &scene,
        verifier,
        log,
        root: first.clone(),
        tree: Tree::new(root, work),
        best: None,
        polish_work: Work::default(),
        random: Rng::with_seed(0),
    };
    let earlier = earlier.map(|earlier| schedule::of_controls(&scene, &earlier.controls().within_horizon(problem)));
    search.tree.take_promising();
    if search.tree.bound().is_finite() {
        let straight = scene.is_passive().then(|| Guide::straight(&scene, &first)).flatten().map(Start::Guide);
        let plans = earlier.map(|burns| schedule::conformed(&scene, burns, 0.0)).into_iter().chain([first]);
        search.polish(plans.map(Start::Burns).chain(straight).collect())?;
    }
    search.run()?;
    let Search { tree, best, .. } = search;
    log.enter(StageName::Verify);
    if tree.bound() == f64::INFINITY && best.is_none() {
        return Ok(verifier.refute_by_search("no plan".into(), tree.nodes).made_by(ALGORITHM));
    }
    verifier.submit_search(tree.bound(), tree.nodes);
    let controls = best.map_or(Controls::default(), |best| schedule::controls(&best.burns));
    Ok(verifier.verify(controls)?.made_by(ALGORITHM))
}

impl Search<'_> {
    fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |best| best.cost)
    }

    fn cutoff(&self) -> f64 {
        self.cost() * (1.0 - OF_TOLERANCE * self.scene.tolerance)
    }

    fn run(&mut self) -> Result<()> {
        let share = if self.scene.is_passive() { PASSIVE_POLISH_SHARE } else { POLISH_SHARE };
        let most_nodes = self.scene.problem.max_nodes();
        loop {
            let work = self.tree.work + self.polish_work;
            let is_spent = most_nodes.map_or(work > BUDGET, |most| self.tree.nodes >= most);
            if is_spent || self.log.must_stop() || self.tree.bound() >= self.cutoff() {
                self.log.note(|| format!("work: tree {:.2e}, polish {:.2e}", self.tree.work.0, self.polish_work.0));
                return Ok(());
            }
            self.log.enter(StageName::Search);
            let nodes = self.tree.nodes;
            let room = most_nodes.map_or(usize::MAX, |most| most - nodes).min(self.log.remaining());
            if self.polish_work.0 >= share * work.0 && self.tree.grow(self.scene, self.cutoff(), room.div_ceil(2)) {
                self.log.count(self.tree.nodes - nodes);
            } else {
                let starts = self.starts();
                self.polish(starts)?;
                if self.tree.lowest().is_none_or(|node| node.bound >= self.cutoff()) && work > BUDGET {
                    return Ok(());
                }
            }
        }
    }

    fn starts(&mut self) -> Vec<Start> {
        let (scene, random) = (self.scene, &mut self.random);
        let nodes =
            self.tree.take_promising().into_iter().chain(self.tree.lowest().cloned().filter(|_| !scene.is_passive()));
        let mut starts: Vec<Start> =
            nodes.map(|node| Start::Burns(starts::of_node(scene, &node, random.f64()))).collect();
        let mut scanner = Scanner { scene, effort: 0 };
        while starts.len() < STARTS {
            let best = self.best.as_ref().map_or(&self.root, |best| &best.burns);
            let is_detour = !scene.zones.is_empty() && random.bool();
            let spiral = (scene.is_passive() && random.bool()).then(|| Guide::spiral(&mut scanner, random, &self.root));
            starts.push(match spiral.flatten() {
                Some(guide) => Start::Guide(guide),
                None if is_detour => Start::Burns(starts::detour(scene, random, &self.root)),
                None => Start::Burns(starts::changed(scene, random, best)),
            });
        }
        self.polish_work += Work::of_scans(&scanner);
        starts
    }

    fn polish(&mut self, starts: Vec<Start>) -> Result<()> {
        self.log.enter(StageName::Polish);
        let (scene, to_beat) = (self.scene, self.cost() * (1.0 - WORTH_FINISHING * self.scene.tolerance));
        let log = &*self.log;
        let descend = |start: Start| {
            let mut polisher = Polisher { scene, log, adds_burns: true, work: Work::default() };
            let burns = match start {
                Start::Burns(burns) => Some(burns),
                Start::Guide(guide) => polisher.follow(&guide).map(|burns| schedule::conformed(scene, burns, 0.0)),
            };
            (burns.map(|burns| polisher.descend(burns, to_beat)), polisher.work)
        };
        let (drafts, work): (Vec<Option<Draft>>, Vec<Work>) =
            starts.into_par_iter().with_max_len(1).map(descend).unzip();
        self.log.count(drafts.len());
        let mut drafts: Vec<Draft> = drafts.into_iter().flatten().collect();
        self.polish_work += work.into_iter().sum();
        self.log.note(|| {
            format!("drafts {:?}", drafts.iter().map(|d| (d.cost as f32, d.is_kept, d.burns.len())).collect::<Vec<_>>())
        });
        drafts.retain(|draft| draft.is_kept && draft.cost < to_beat);
        drafts.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        for draft in drafts {
            if self.offer(&draft)? {
                break;
            }
        }
        Ok(())
    }

    /// Finishes a draft, and keeps it if the verifier passes it and it is the cheapest. Whether it was.
    fn offer(&mut self, draft: &Draft) -> Result<bool> {
        for breach in FINE_BREACHES {
            let mut polisher = Polisher { scene: self.scene, log: self.log, adds_burns: false, work: Work::default() };
            let plan = polisher.finish(draft, breach);
            self.polish_work += polisher.work;
            if plan.cost >= self.cost() {
                break;
            }
            self.log.enter(StageName::Verify);
            let record = self.verifier.verify(schedule::controls(&plan.burns))?;
            self.log.enter(StageName::Polish);
            if record.gap.is_some() {
                self.log.report(plan.cost, self.tree.bound(), || {
                    format!("{} burns, after {} nodes", plan.burns.len(), self.tree.nodes)
                });
                self.best = Some(plan);
                return Ok(true);
            }
            self.log.note(|| format!("a draft is no plan: {}", record.reason.unwrap_or_default()));
        }
        Ok(false)
    }
}
