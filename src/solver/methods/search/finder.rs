//! The side of the search that finds plans: it polishes starts, and keeps the cheapest plan that the verifier passes.

use fastrand::Rng;
use rayon::prelude::*;

use super::arcs;
use super::node::Node;
use super::polish::{Draft, FINE_BREACHES, Polisher};
use super::scan::Scanner;
use super::scene::Scene;
use super::scenes::Scenes;
use super::schedule::{self, Burn};
use super::starts::{self, Start};
use super::work::Work;
use crate::error::Result;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};

// All of these are empirical.
/// So many starts are polished at once.
const STARTS: usize = 4;
/// A draft is finished if it is cheaper than the best by this share of the tolerance; or by the second, where arcs or
/// drifts make that slow.
const WORTH_FINISHING: f64 = 0.02;
const WORTH_MUCH_WORK: f64 = 0.25;
/// A sketch is the first of up to so many references.
const REFERENCES: usize = 5;
const PASSIVE_REFERENCES: usize = 2;

pub struct Finder<'a> {
    pub scene: &'a Scene<'a>,
    /// The same with only the convex rules on burns, where a guide is followed.
    loose: &'a Scene<'a>,
    verifier: &'a Verifier<'a>,
    /// The best plan of a convex relaxation.
    relaxed: &'a Record,
    /// Burns that reach the target, with no thought for the zones.
    pub root: Vec<Burn>,
    /// What the best plan was made from, and the plan.
    draft: Option<Draft>,
    pub plan: Option<Controls>,
    pub work: Work,
    /// The work at the last gain.
    pub gained_at: Work,
    random: Rng,
}

impl<'a> Finder<'a> {
    pub fn new(scenes: &'a Scenes<'a>, verifier: &'a Verifier<'a>, relaxed: &'a Record) -> Self {
        let (scene, loose) = (scenes.for_plans(), scenes.for_guides());
        let (root, work) = (schedule::of_controls(scene, &relaxed.controls()), Work::default());
        Self {
            scene,
            loose,
            verifier,
            relaxed,
            root,
            draft: None,
            plan: None,
            work,
            gained_at: work,
            random: Rng::with_seed(0),
        }
    }

    pub fn cost(&self) -> f64 {
        self.plan.as_ref().map_or(f64::INFINITY, |plan| plan.cost(self.scene.problem))
    }

    /// Starts from the solutions of some `nodes`, and as many others as fill a turn.
    pub fn starts(&mut self, nodes: impl Iterator<Item = Node>) -> Vec<Start> {
        let (scene, random) = (self.scene, &mut self.random);
        let kind =
            |node: &Node| if node.branching.is_none() && !scene.is_passive() { Start::Leaf } else { Start::Burns };
        let mut starts: Vec<Start> =
            nodes.map(|node| kind(&node)(starts::of_node(scene, &node, random.f64()))).collect();
        let mut scanner = Scanner { scene, effort: 0 };
        while starts.len() < STARTS {
            let best = self.draft.as_ref().map(|best| &best.burns[..]);
            starts.push(starts::any(&mut scanner, random, &self.root, best));
        }
        self.work += Work::of_scans(&scanner);
        starts
    }

    /// Makes a first plan of some burns as soon as it can, for a solve that is cut short. Returns burns to go on from.
    pub fn hasten(&mut self, log: &mut Log, burns: Vec<Burn>) -> Result<Vec<Burn>> {
        log.enter(StageName::Polish);
        let mut polisher = Polisher { is_hasty: true, ..Polisher::new(self.scene, log) };
        let draft = polisher.descend(schedule::with_spares(self.scene, burns), f64::INFINITY);
        let exact = draft.is_kept.then(|| polisher.finish(&draft, FINE_BREACHES[0]));
        self.work += polisher.work;
        if let Some(exact) = exact
            && self.offer(log, schedule::controls(&exact.burns), self.cost())?
        {
            self.draft = Some(exact);
        }
        Ok(draft.burns)
    }

    /// Whether one of them gave a better plan.
    pub fn polish(&mut self, log: &mut Log, starts: Vec<Start>) -> Result<bool> {
        log.enter(StageName::Polish);
        log.count(starts.len());
        let (scene, share) = (
            self.scene,
            if self.scene.needs_arcs || self.scene.is_passive() { WORTH_MUCH_WORK } else { WORTH_FINISHING },
        );
        let to_beat = self.draft.as_ref().map_or(f64::INFINITY, |draft| draft.cost * (1.0 - share * scene.tolerance));
        let loose = self.loose;
        let descend = |start: Start| {
            let mut polisher = Polisher::new(scene, log);
            let burns = match start {
                Start::Burns(burns) => Some(burns),
                Start::Leaf(burns) => {
                    polisher.adds_burns = false;
                    Some(burns)
                }
                Start::Guide(guide) => {
                    let mut first = Polisher::new(loose, log);
                    let mut burns = first.follow(&guide);
                    if !scene.rules.are_convex() {
                        burns = burns
                            .map(|burns| first.descend(burns, to_beat))
                            .filter(|draft| draft.cost < to_beat)
                            .map(|draft| draft.burns);
                    }
                    polisher.work = first.work;
                    burns.map(|burns| schedule::conformed(scene, burns, 0.0))
                }
            };
            (burns.map(|burns| polisher.descend(burns, to_beat)), polisher.work)
        };
        let (drafts, work): (Vec<Option<Draft>>, Vec<Work>) =
            starts.into_par_iter().with_max_len(1).map(descend).unzip();
        self.work += work.into_iter().sum();
        let mut drafts: Vec<Draft> =
            drafts.into_iter().flatten().filter(|own| own.is_kept && own.cost < to_beat).collect();
        drafts.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        for draft in drafts {
            let is_better =
                if scene.needs_arcs { self.realise(log, draft)? } else { self.finish(log, &draft, self.cost())? };
            if is_better {
                self.gained_at = self.work;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the verifier passes a plan that costs less than `limit`, which is then kept.
    fn offer(&mut self, log: &mut Log, mut plan: Controls, limit: f64) -> Result<bool> {
        plan.impulses.iter_mut().for_each(|impulse| impulse.complete(self.scene.problem));
        if plan.cost(self.scene.problem) >= limit {
            return Ok(false);
        }
        log.enter(StageName::Verify);
        let record = self.verifier.verify(plan)?;
        self.work += Work::of_a_verdict(self.scene, &record);
        log.enter(StageName::Polish);
        match record.gap {
            Some(_) => {
                self.plan = Some(record.controls());
                log.report_a_plan();
            }
            None => log.note(|| format!("a draft is no plan: {}", record.reason.clone().unwrap_or_default())),
        }
        Ok(record.gap.is_some())
    }

    fn finish(&mut self, log: &mut Log, draft: &Draft, limit: f64) -> Result<bool> {
        for breach in FINE_BREACHES {
            let mut polisher = Polisher::new(self.scene, log);
            let exact = polisher.finish(draft, breach);
            self.work += polisher.work;
            if self.offer(log, schedule::controls(&exact.burns), limit)? {
                self.draft = Some(exact);
                return Ok(true);
            }
            if self.scene.held.is_empty() || exact.cost >= limit {
                break;
            }
        }
        Ok(false)
    }

    fn realise(&mut self, log: &mut Log, sketch: Draft) -> Result<bool> {
        let references = if self.scene.is_passive() { PASSIVE_REFERENCES } else { REFERENCES };
        let is_better = self.realise_from(log, schedule::controls(&sketch.burns), references)?;
        // Even a sketch that has led nowhere is the one to beat, or else its twins would all be tried.
        self.draft = Some(sketch);
        Ok(is_better)
    }

    fn realise_from(&mut self, log: &mut Log, reference: Controls, most_references: usize) -> Result<bool> {
        let before = log.iterations();
        let plan = arcs::realise(self.scene, self.verifier.moment(), log, self.relaxed, reference, most_references)?;
        self.work += Work::of_convex_rounds(log.iterations() - before);
        plan.map_or(Ok(false), |plan| self.offer(log, plan, self.cost()))
    }

    /// Starts from the plan of a problem near this one.
    pub fn take_up(&mut self, log: &mut Log, plan: &Controls) -> Result<bool> {
        if self.scene.needs_arcs && !plan.arcs.is_empty() {
            return self.mend(log, plan);
        }
        let burns = schedule::conformed(self.scene, schedule::of_controls(self.scene, plan), 0.0);
        self.polish(log, vec![Start::Burns(burns)])
    }

    /// The least change to the burns of a plan that makes it one of this problem, if that is small.
    pub fn mend(&mut self, log: &mut Log, plan: &Controls) -> Result<bool> {
        log.enter(StageName::Polish);
        log.count(1);
        if self.scene.needs_arcs {
            return self.realise_from(log, plan.clone(), 1);
        }
        let burns = schedule::of_controls(self.scene, plan);
        let draft = Polisher::new(self.scene, log).mended(burns);
        self.offer(log, schedule::controls(&draft.burns), f64::INFINITY)
    }

    /// Takes a plan of fewer burns for the best, if one costs no more than `limit`. Returns the plan that it replaces.
    pub fn thin(&mut self, log: &mut Log, limit: f64) -> Result<Option<Controls>> {
        let (Some(draft), longer) = (self.draft.as_ref().filter(|_| !self.scene.needs_arcs), self.plan.clone()) else {
            return Ok(None);
        };
        log.enter(StageName::Shorten);
        let mut polisher = Polisher { adds_burns: false, ..Polisher::new(self.scene, log) };
        for draft in polisher.thinned(draft, limit).iter().rev() {
            if self.finish(log, draft, limit)? {
                return Ok(longer);
            }
        }
        Ok(None)
    }
}
