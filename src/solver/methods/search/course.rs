//! The course of a solve that needs the search, from a cold start or from an earlier result.

use super::finder::Finder;
use super::scenes::Scenes;
use super::turns::Turns;
use crate::digits::{counted, significant};
use crate::error::Result;
use crate::problem::Problem;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::options::{Effort, Options};

const ALGORITHM: &str = "a local polish, with the bound of a branch and bound";
const LOCAL: &str = "a local polish of an earlier plan";

/// `relaxed` is the best plan of a convex relaxation, and `earlier` a result for a problem near this one.
pub fn solve(
    verifier: &mut Verifier,
    log: &mut Log,
    options: &Options,
    relaxed: &Record,
    earlier: Option<&Record>,
) -> Result<Record> {
    log.enter(StageName::Search);
    let (problem, scenes) = (verifier.moment().problem, Scenes::new(verifier, options, relaxed, earlier)?);
    let mut finder = Finder::new(&scenes, verifier, relaxed);
    if let Some(earlier) = earlier {
        finder.take_up(log, &earlier.controls().within_horizon(problem))?;
    }
    if let Some(plan) = finder.plan.take_if(|_| options.effort == Effort::Local) {
        return judged(verifier, log, plan, LOCAL);
    }
    let mut turns = Turns::new(&scenes.whole, finder, log, verifier.lower_bound(), options.effort);
    turns.run()?;

    let (tree, plan) = (turns.tree, turns.finder.plan);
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
    let scenes = Scenes::new(verifier, options, earlier, None)?;
    let mut finder = Finder::new(&scenes, verifier, earlier);
    finder.mend(log, &earlier.controls())?;
    finder.plan.map(|plan| judged(verifier, log, plan, LOCAL)).transpose()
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
