//! The course of a search: turns of the tree for the bound, and of the polish for plans, until the two meet or the work
//! is spent.

use super::finder::Finder;
use super::guide::Guide;
use super::node::{Legacy, Node, Parent};
use super::region::{Region, engine_cells};
use super::scene::Scene;
use super::schedule;
use super::starts::{self, Start};
use super::tree::Tree;
use super::work::Work;
use crate::digits::{counted, significant};
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::burns::BurnRules;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::methods::constrained::slack_units;
use crate::solver::moment::MomentProblem;
use crate::solver::options::{Effort, Options};
use crate::solver::settings::SEARCHED_GAP;

const ALGORITHM: &str = "a local polish, with the bound of a branch and bound";
const LOCAL: &str = "a local polish of an earlier plan";

// All of these are empirical.
/// The work of a search with no `max_nodes`, and the share of it that a brief one has.
const BUDGET: Work = Work(4e9);
const BRIEF: f64 = 0.2;
/// Once the bound cannot rise, the polish goes on for this share of that after its last gain; or for the second share, if
/// it has no plan yet.
const PATIENCE: f64 = 0.1;
const PATIENCE_FOR_ANY_PLAN: f64 = 0.5;
/// The bound keeps a hold that needs thrust at the ends of so many parts of it.
const PARTS_OF_HOLD: usize = 4;
/// The search ends once the gap is within this share of the tolerance.
const GOAL: f64 = 0.99;
/// A plan may then cost this share of the tolerance more, to have fewer burns; or the second, if the gap stays open.
const FOR_FEWER_BURNS: f64 = 0.1;
const FOR_FEWER_BURNS_IF_OPEN: f64 = 0.5;
/// The share of the work that goes to the polish; and the same with no plan yet, or with a passive zone, whose bound is weak.
const POLISH_SHARE: f64 = 0.2;
const URGENT_POLISH_SHARE: f64 = 0.7;

/// `relaxed` is the best plan of a convex relaxation, and `earlier` a result for a problem near this one.
pub fn solve(
    verifier: &mut Verifier,
    log: &mut Log,
    options: &Options,
    relaxed: &Record,
    earlier: Option<&Record>,
) -> Result<Record> {
    log.enter(StageName::Search);
    let maker = SceneMaker::new(verifier, options, relaxed, earlier)?;
    let scene = maker.scene(maker.rules(), PARTS_OF_HOLD)?;
    let for_sketches =
        scene.needs_arcs.then(|| maker.scene(rules_of_engine(&scene).unwrap_or(maker.rules()), 1)).transpose()?;
    let convex_rules = BurnRules { times: scene.rules.times.clone(), ..BurnRules::NONE };
    let loose = (scene.is_passive() && !scene.rules.are_convex()).then(|| maker.scene(convex_rules, 1)).transpose()?;
    let sketched = for_sketches.as_ref().unwrap_or(&scene);
    let mut finder = Finder::new(sketched, loose.as_ref().unwrap_or(sketched), verifier, relaxed);
    if let Some(plan) = earlier.map(|earlier| earlier.controls().within_horizon(scene.problem)) {
        if scene.needs_arcs && !plan.arcs.is_empty() {
            finder.mend(log, &plan)?;
        } else {
            let burns = schedule::conformed(finder.scene, schedule::of_controls(finder.scene, &plan), 0.0);
            finder.polish(log, vec![Start::Burns(burns)])?;
        }
    }
    if let Some(plan) = finder.plan.take_if(|_| options.effort == Effort::Local) {
        return judged(verifier, log, plan, LOCAL);
    }
    let limit = match (options.effort, scene.problem.max_nodes()) {
        (Effort::Local, _) => Limit::Nodes(1),
        (_, Some(most)) => Limit::Nodes(most),
        (Effort::Brief, None) => Limit::Work(BRIEF * BUDGET.0),
        (Effort::Whole, None) => Limit::Work(BUDGET.0),
    };
    let mut search = Search::from_the_root(&scene, finder, log, verifier.lower_bound(), limit)?;
    search.run()?;
    search.shorten()?;

    let (Search { tree, finder: Finder { plan, .. }, .. }, problem) = (search, scene.problem);
    if tree.bound() == f64::INFINITY && plan.is_none() {
        let nodes = counted(tree.nodes, "node");
        let reason = format!("no plan {}: a search of {nodes} rules out every one", what_is_asked(problem));
        return Ok(verifier.refute_by_search(reason, tree.nodes).made_by("a branch and bound"));
    }
    verifier.submit_search(tree.bound(), tree.nodes);
    let is_found = plan.is_some();
    let mut record = judged(verifier, log, plan.unwrap_or_default(), ALGORITHM)?;
    if !is_found && record.gap.is_none() {
        let (asked, least) = (what_is_asked(problem), significant(verifier.lower_bound(), 4));
        record.reason = Some(format!(
            "no plan that {asked} was found, and no proof that there is none; any costs at least {least}"
        ));
    }
    Ok(record)
}

/// The verdict on the least change to an `earlier` plan that makes it a plan of this problem, if a small one does.
pub fn refit(verifier: &Verifier, log: &mut Log, options: &Options, earlier: &Record) -> Result<Option<Record>> {
    let maker = SceneMaker::new(verifier, options, earlier, None)?;
    let scene = maker.scene(maker.rules(), 1)?;
    let mut finder = Finder::new(&scene, &scene, verifier, earlier);
    finder.mend(log, &earlier.controls())?;
    finder.plan.map(|plan| judged(verifier, log, plan, LOCAL)).transpose()
}

/// Impulses come within the usual tolerance of an arc along a boundary, but they never keep a hold.
pub fn may_need_arcs(problem: &Problem, tolerance: f64) -> bool {
    let has_a_hold = problem.requirements().any(|(own, _)| own.is_equality() && !own.form().is_instant());
    let is_exacting = has_a_hold || problem.is_constrained() && tolerance < SEARCHED_GAP / 2.0;
    problem.max_acceleration().is_some() || is_exacting && !problem.forbids_arcs()
}

fn judged(verifier: &Verifier, log: &mut Log, plan: Controls, algorithm: &'static str) -> Result<Record> {
    log.enter(StageName::Verify);
    Ok(verifier.verify(plan)?.made_by(algorithm))
}

fn what_is_asked(problem: &Problem) -> String {
    let zones = problem.zones().map(|(zone, _)| zone.label.to_string()).collect::<Vec<_>>().join(" and ");
    match (zones.is_empty(), problem.forbids_arcs()) {
        (true, _) => "obeys the rules of [burns]".into(),
        (false, true) => format!("obeys the rules of [burns] and avoids {zones}"),
        (false, false) => format!("avoids {zones}"),
    }
}

/// What the scenes of one search share.
struct SceneMaker<'a> {
    moment: &'a MomentProblem<'a>,
    units: Vec<f64>,
    tolerance: f64,
    drift_margin: f64,
    needs_arcs: bool,
}

impl<'a> SceneMaker<'a> {
    fn new(verifier: &Verifier<'a>, options: &Options, relaxed: &Record, earlier: Option<&Record>) -> Result<Self> {
        let (moment, tolerance) = (verifier.moment(), verifier.tolerance());
        let has_arcs = [relaxed].into_iter().chain(earlier).any(|record| !record.arcs.is_empty());
        let needs_arcs =
            moment.problem.max_acceleration().is_some() || has_arcs && may_need_arcs(moment.problem, tolerance);
        Ok(Self {
            moment,
            units: slack_units(verifier, relaxed)?,
            tolerance,
            drift_margin: options.drift_margin,
            needs_arcs,
        })
    }

    fn rules(&self) -> BurnRules {
        self.moment.problem.burn_rules().clone()
    }

    fn scene(&self, rules: BurnRules, parts_of_hold: usize) -> Result<Scene<'a>> {
        let scene =
            Scene::new(self.moment, rules, &self.units, self.tolerance, self.needs_arcs.then_some(parts_of_hold))?;
        Ok(Scene { drift_margin: self.drift_margin, ..scene })
    }
}

/// The polish sketches the arcs of an engine as an impulse in the middle of each of some cells.
fn rules_of_engine(scene: &Scene) -> Option<BurnRules> {
    let (edges, max_size) = engine_cells(scene, scene.problem.max_acceleration()?);
    let times = Some(edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect());
    Some(BurnRules { max_size, times, ..BurnRules::NONE })
}

#[derive(Clone, Copy)]
enum Limit {
    Nodes(usize),
    Work(f64),
}

struct Search<'a> {
    scene: &'a Scene<'a>,
    log: &'a mut Log,
    tree: Tree,
    finder: Finder<'a>,
    limit: Limit,
    /// No node is closed whose bound is under this, since a plan of fewer burns may yet need it split.
    cutoff: f64,
}

impl<'a> Search<'a> {
    /// Solves the root, whose `bound` is known, and polishes its solution.
    fn from_the_root(
        scene: &'a Scene<'a>,
        finder: Finder<'a>,
        log: &'a mut Log,
        bound: f64,
        limit: Limit,
    ) -> Result<Self> {
        log.enter(StageName::Search);
        log.count(1);
        let parent = Parent { bound, legacy: &Legacy::of_burns(scene, &finder.root), count: None };
        let (root, work) = Node::solve(scene, Region::whole(scene), &parent, f64::INFINITY);
        let mut search = Self { scene, log, tree: Tree::new(root, work), finder, limit, cutoff: f64::INFINITY };
        if search.tree.bound().is_finite() {
            let (finder, sketched) = (&search.finder, search.finder.scene);
            let straight = scene.is_passive().then(|| Guide::straight(sketched, &finder.root)).flatten();
            let own = search.tree.take_promising().next().map(|root| starts::of_node(sketched, &root, 0.5));
            let mut own = own.unwrap_or_else(|| schedule::conformed(sketched, finder.root.clone(), 0.5));
            if !scene.zones.is_empty() && !scene.is_passive() && !scene.needs_arcs && finder.plan.is_none() {
                own = search.finder.hasten(search.log, own)?;
            }
            search.polish([Start::Burns(own)].into_iter().chain(straight.map(Start::Guide)).collect())?;
        }
        Ok(search)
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

    fn run(&mut self) -> Result<()> {
        while !self.is_closed() && !self.log.must_stop() {
            let (has_plan, room) = (self.finder.plan.is_some(), self.room(1.0));
            let patience = BUDGET.0 * if has_plan { PATIENCE } else { PATIENCE_FOR_ANY_PLAN };
            let is_tired = self.finder.work.0 - self.finder.gained_at.0 > patience;
            let has_a_leaf = self.tree.has_a_leaf_under(self.goal());
            if (room == 0 && (has_plan || is_tired) || !self.tree.can_rise() && is_tired) && !has_a_leaf {
                break;
            }
            let share = if has_plan && !self.scene.is_passive() { POLISH_SHARE } else { URGENT_POLISH_SHARE };
            // A leaf under a passive zone is far from a plan, since the tree does not see inside an impulse.
            let is_turn_of_tree = (!has_a_leaf || self.scene.is_passive())
                && self.finder.work.0 >= share * (self.tree.work + self.finder.work).0;
            if !(is_turn_of_tree && self.grow(room)) {
                let lowest = self.tree.lowest().filter(|_| !self.scene.is_passive()).cloned();
                let starts = self.finder.starts(self.tree.take_promising().chain(lowest));
                self.polish(starts)?;
            }
        }
        self.log.note(|| {
            format!(
                "{} nodes; work {:.1e} in the tree, {:.1e} in the polish",
                self.tree.nodes, self.tree.work.0, self.finder.work.0
            )
        });
        Ok(())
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
