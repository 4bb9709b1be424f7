//! From a problem to a plan: which stages run, and what is tried when one does not certify.

use super::certificate::{Record, Scope, Status, Verifier};
use super::log::{Log, StageName};
use super::methods::lmi::relaxation::check_costs;
use super::methods::presolve::{boundary_outside_a_constraint, presolve};
use super::methods::{bounded_thrust, constrained, exchange, grid, lmi, search};
use super::moment::{MomentProblem, Precomputed};
use super::options::{Effort, Method, Options};
use super::plan::Plan;
use crate::digits::significant;
use crate::error::{Error, Result, require};
use crate::influence::{Influence, Preparation};
use crate::limits;
use crate::problem::{Problem, check_tolerance};

/// Over more orbits than this, a fresh integration is slow, and is less accurate than the closed form.
const MOST_ORBITS_TO_INTEGRATE: f64 = 100.0;

impl Problem {
    pub(crate) fn solve_linear(&self, options: &Options) -> Result<Plan> {
        self.plan_by(options, |verifier, log| solve(verifier, log, options, None))
    }

    /// The best plan on so many evenly spaced times; 2 gives the two-impulse plan. Its lower bound is that of the
    /// problem in continuous time, so it is optimal only where the grid loses nothing. It is infeasible if no
    /// impulses on those times reach the target.
    pub fn solve_on_grid(&self, points: usize) -> Result<Plan> {
        let (options, most) = (Options::default(), limits::GRID_POINTS);
        require!((2..=most).contains(&points), "grid", "{points} times are asked for", "give from 2 to {most}");
        self.check_plain("a plan on a grid")?;
        let mut log = Log::new(&options);
        let tables = Precomputed::new(self, &Preparation::Nothing)?;
        let moment = tables.moment_problem(self);
        let mut verifier = Verifier::of_relaxation(&moment, options.tolerance_for(self));
        let mut record = solve(&mut verifier, &mut log, &options, None)?;
        if !record.impulses.is_empty() {
            record = grid::solve(&verifier, &mut log, points)?;
        }
        if let (Status::Uncertified, Some(gap)) = (record.status(), record.gap) {
            let more = significant(100.0 * gap / (1.0 - gap), 3);
            record.reason = Some(format!("the best on these times, which costs {more} % more than the lower bound"));
        }
        (record.method, record.points, record.relaxation) = (Method::Grid, Some(points), None);
        Ok(Plan::logged(self.clone(), record, log))
    }

    /// Makes the tables, and runs `stages` on them.
    pub(super) fn plan_by(&self, options: &Options, stages: impl Stages) -> Result<Plan> {
        let mut log = Log::new(options);
        options.check(self)?;
        let tables = Precomputed::new(self, &Preparation::Nothing)?;
        let record = on_accurate_tables(&tables.moment_problem(self), &mut log, options, stages)?;
        Ok(Plan::logged(self.clone(), record, log))
    }

    /// The key of a table that only the search serves, and how a file heads it.
    fn searched_table(&self) -> Option<(&str, &str)> {
        self.needs_search().then(|| if self.has_zones() { ("keep_out", "[[keep_out]]") } else { ("burns", "[burns]") })
    }

    /// Refuses, by name, what only `solve` serves.
    pub(super) fn check_plain(&self, what: &str) -> Result<()> {
        if let Some(key) = self.requirements().next().map(|(requirement, _)| requirement.form().label.table.key()) {
            return Err(Error::input(key, format!("{what} does not serve [[{key}]]"), "use `solve`, or take them out"));
        }
        if let Some((place, table)) = self.searched_table() {
            return Err(Error::input(place, format!("{what} does not serve {table}"), "use `solve`, or take it out"));
        }
        require!(
            self.max_acceleration().is_none(),
            "engine.max_acceleration",
            "{what} does not serve `max_acceleration`",
            "use `solve`, or take it out"
        );
        require!(
            !self.correct(),
            "flight.correct",
            "{what} is for the linear model only",
            "use `solve`, or take it out"
        );
        Ok(())
    }
}

impl Options {
    /// Refuses what the method cannot serve.
    pub(crate) fn check(&self, problem: &Problem) -> Result<()> {
        self.tolerance.map(|tolerance| check_tolerance(tolerance, "tolerance")).transpose()?;
        require!(self.max_iterations != Some(0), "max_iterations", "a cap of 0 allows no work", "give at least 1");
        require!(
            self.method != Method::Grid,
            "method",
            "`grid` needs a number of times",
            "use `solve_on_grid`, or `lawden compare`"
        );
        if self.method == Method::Lmi {
            check_costs(problem)?;
            if let Some((place, table)) = problem.searched_table() {
                return Err(Error::input(
                    place,
                    format!("the LMI does not serve {table}"),
                    "use --method exchange, or auto",
                ));
            }
            if let Some((round, _)) = problem.requirements().find(|(requirement, _)| requirement.form().size() > 1) {
                let label = &round.form().label;
                let cause = format!("the LMI does not serve [[{}]]", label.table.key());
                return Err(Error::input(label.place(), cause, "use --method exchange, or auto"));
            }
            require!(
                problem.max_acceleration().is_none(),
                "engine.max_acceleration",
                "the LMI does not serve `max_acceleration`",
                "use --method exchange, or auto"
            );
        }
        Ok(())
    }
}

/// Work that starts with a verifier of the impulsive relaxation, and ends in its verdict.
pub trait Stages: Fn(&mut Verifier, &mut Log) -> Result<Record> {}
impl<F: Fn(&mut Verifier, &mut Log) -> Result<Record>> Stages for F {}

/// Runs `stages`, and once more on a fresh integration if that may do better. Tables that were made for a longer
/// horizon, or from a closed form that cancels on a short one, can be less accurate than that.
pub fn on_accurate_tables(
    moment: &MomentProblem,
    log: &mut Log,
    options: &Options,
    stages: impl Stages,
) -> Result<Record> {
    let (problem, (start, end)) = (moment.problem, moment.problem.elapsed());
    let tolerance = options.tolerance_of_relaxation(problem);
    let record = stages(&mut Verifier::of_relaxation(moment, tolerance), log)?;

    let may_gain = (record.status() == Status::Uncertified || record.is_limited_by_rounding)
        && !problem.is_constrained()
        && !problem.needs_search();
    let is_fresh = moment.influence.is_direct() && moment.influence.gamma.start() == start;
    let is_short =
        || problem.dynamics().orbital_period().is_none_or(|period| end - start < MOST_ORBITS_TO_INTEGRATE * period);
    if !may_gain || is_fresh || options.max_iterations.is_some() || !is_short() || log.must_stop() {
        return Ok(record);
    }
    record.note_in(log);
    log.enter(StageName::Integrate);
    let tables =
        Influence::integrated(problem, None).and_then(|influence| Precomputed::from_influence(problem, influence));
    let again =
        tables.and_then(|tables| stages(&mut Verifier::of_relaxation(&tables.moment_problem(problem), tolerance), log));
    Ok(better_of(record, again))
}

/// Impulses in free space come first, from an `earlier` result if there is one. An engine limit and constraints can
/// only make that dearer, and they start from it.
pub fn solve(verifier: &mut Verifier, log: &mut Log, options: &Options, earlier: Option<&Record>) -> Result<Record> {
    let problem = verifier.moment().problem;
    verifier.moment().check_finite()?;
    let relaxed = solve_relaxation(verifier, log, options, earlier.filter(|_| problem.is_plain()))?;
    if problem.is_plain() || relaxed.status() == Status::Infeasible {
        verifier.widen(Scope::Whole, options.tolerance_for(problem));
        return Ok(relaxed);
    }
    let stages = if problem.needs_search() { solve_by_search } else { solve_convex_problem };
    let mut record = stages(verifier, log, options, &relaxed, earlier)?;
    verifier.widen(Scope::Whole, options.tolerance_for(problem));
    record.method = relaxed.method;
    record.impulsive_cost = relaxed.cost.filter(|_| problem.max_acceleration().is_some());
    Ok(record)
}

/// The convex problem comes first where the search asks for that. Else it comes last,
/// if the search has found nothing: its proof that there is no plan names what conflicts.
fn solve_by_search(
    verifier: &mut Verifier,
    log: &mut Log,
    options: &Options,
    relaxed: &Record,
    earlier: Option<&Record>,
) -> Result<Record> {
    let problem = verifier.moment().problem;
    if let Some(infeasible) = verifier.refute_by_zones()? {
        return Ok(infeasible.made_by("a test of the boundary values"));
    }
    let is_harder = problem.is_constrained() || problem.max_acceleration().is_some();
    let is_convex_first = search::wants_convex_plan(problem, options.tolerance_for(problem).gap)?
        && (options.effort != Effort::Local || earlier.is_none());
    let convex = match is_convex_first {
        true => solve_convex_problem(verifier, log, options, relaxed, earlier)?,
        false => relaxed.clone(),
    };
    verifier.widen(Scope::Whole, options.tolerance_for(problem));
    if convex.status() == Status::Infeasible {
        return Ok(convex);
    }
    let unsearched = verify_again(verifier, log, &convex)?;
    // A burn that is within rounding of a listed time is allowed, but is not what the user would expect to read.
    let is_as_asked =
        options.drift_margin == 0.0 && (problem.burn_rules().times.is_none() || unsearched.impulses.is_empty());
    if unsearched.is_decided() && is_as_asked {
        return Ok(unsearched);
    }
    let mut searched = search::solve(verifier, log, options, &convex, earlier)?;
    if searched.gap.is_none() && unsearched.gap.is_some() {
        searched = verify_again(verifier, log, &convex)?;
    }
    if searched.gap.is_none() && is_harder && !is_convex_first && !log.must_stop() {
        let mut own = Verifier::of_relaxation(verifier.moment(), options.tolerance_of_relaxation(problem));
        let convex = solve_convex_problem(&mut own, log, options, relaxed, None);
        return Ok(convex.ok().filter(|convex| convex.status() == Status::Infeasible).unwrap_or(searched));
    }
    Ok(searched)
}

pub fn solve_relaxation(
    verifier: &mut Verifier,
    log: &mut Log,
    options: &Options,
    earlier: Option<&Record>,
) -> Result<Record> {
    let first = if options.method == Method::Lmi { Method::Lmi } else { Method::Exchange };
    if let Some(mut record) = presolve(verifier)? {
        (record.method, record.relaxation) = (first, record.cost.filter(|_| first == Method::Lmi));
        return Ok(record);
    }
    let may_fall_back = options.method == Method::Auto && options.max_iterations.is_none();
    let problem = verifier.moment().problem;
    let mut by = |method: Method, log: &mut Log| {
        let mut record = match method {
            Method::Lmi => lmi::solve(verifier, log, !options.forbids_repair)?,
            _ => exchange::solve(verifier, log, earlier)?,
        };
        record.method = method;
        Ok(record)
    };
    let record: Record = by(first, log)?;
    if record.is_decided()
        || record.is_limited_by_rounding
        || !may_fall_back
        || log.must_stop()
        || check_costs(problem).is_err()
    {
        return Ok(record);
    }
    record.note_in(log);
    Ok(better_of(record, by(Method::Lmi, log)))
}

/// A second try that fails, as an LMI past its limit on size does, leaves the first answer standing.
fn better_of(first: Record, second: Result<Record>) -> Record {
    match second {
        Ok(second) => first.or_better(second),
        Err(_) => first,
    }
}

fn solve_convex_problem(
    verifier: &mut Verifier,
    log: &mut Log,
    options: &Options,
    relaxed: &Record,
    earlier: Option<&Record>,
) -> Result<Record> {
    let problem = verifier.moment().problem;
    let earlier = earlier.filter(|_| problem.is_constrained() && options.method != Method::Lmi);
    verifier.widen(Scope::Convex, options.tolerance_of_convex_problem(problem));
    if let Some(infeasible) = boundary_outside_a_constraint(verifier)? {
        return Ok(infeasible);
    }
    if let Some(replanned) = earlier.map(|earlier| constrained::replan(verifier, log, earlier)).transpose()?.flatten() {
        return Ok(replanned);
    }
    let Some(unconstrained) = ignoring_constraints(verifier, log, relaxed)? else {
        return constrained::solve(verifier, log, relaxed, earlier, options.method);
    };
    // A plan that was made without the constraints and happens to keep them is optimal with them.
    if unconstrained.is_decided() && !unconstrained.passes_a_constraint {
        return Ok(unconstrained);
    }
    unconstrained.note_in(log);
    let start = if unconstrained.gap.is_some() || unconstrained.passes_a_constraint { &unconstrained } else { relaxed };
    match constrained::solve(verifier, log, start, earlier, options.method) {
        // A plan that passes a constraint by less than is allowed may still do, unless the new bound shows otherwise.
        Ok(record) if !record.is_decided() => Ok(record.or_better(verify_again(verifier, log, &unconstrained)?)),
        // Without constraints this is only a second try, and its limits are no reason to refuse the problem.
        Err(_) if !problem.is_constrained() => Ok(unconstrained),
        outcome => outcome,
    }
}

/// The verdict on the best plan for the engine alone. There is none for impulses that clearly break a constraint.
fn ignoring_constraints(verifier: &mut Verifier, log: &mut Log, relaxed: &Record) -> Result<Option<Record>> {
    let problem = verifier.moment().problem;
    match problem.max_acceleration().filter(|_| !relaxed.impulses.is_empty()) {
        None if problem.is_constrained() && !constrained::may_keep_requirements(verifier, log, relaxed) => Ok(None),
        None => verify_again(verifier, log, relaxed).map(Some),
        Some(limit) => bounded_thrust::solve(verifier, log, limit, &relaxed.costate).map(Some),
    }
}

/// The verdict on an earlier plan, by the requirements and the bound that the verifier has now.
fn verify_again(verifier: &Verifier, log: &mut Log, earlier: &Record) -> Result<Record> {
    log.enter(StageName::Verify);
    let mut record = verifier.verify(earlier.controls())?;
    (record.algorithm, record.relaxation) = (earlier.algorithm.clone(), earlier.relaxation);
    Ok(record)
}
