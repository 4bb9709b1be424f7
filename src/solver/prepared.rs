//! A problem with its tables made, for work that takes many solves: replanning, and the rounds of a correction.

use std::sync::OnceLock;

use super::certificate::{FlightVerifier, Record, Scope, StatedDual, Verifier};
use super::driver::{on_accurate_tables, solve, solve_relaxation};
use super::log::{Log, StageName};
pub use super::methods::constrained::TimesInUse;
use super::methods::{constrained, search};
use super::moment::{Basis, Cut, MomentProblem, Precomputed};
use super::options::Options;
use crate::error::Result;
use crate::influence::{Influence, Preparation};
use crate::problem::Problem;

pub struct Prepared {
    pub problem: Problem,
    tables: Precomputed,
    /// What the basis of a replan is made from.
    cut: OnceLock<Result<Cut>>,
}

impl Prepared {
    pub fn new(problem: Problem) -> Result<Self> {
        Ok(Self { tables: Precomputed::new(&problem, &Preparation::Nothing)?, cut: OnceLock::new(), problem })
    }

    pub fn influence(&self) -> &Influence {
        &self.tables.influence
    }

    /// The most that a unit of input does to each state at the end.
    pub fn sensitivities(&self) -> Vec<f64> {
        self.tables.moment_problem(&self.problem).sensitivities()
    }

    /// `problem` is the prepared one, or differs from it in its boundary alone.
    fn with_moment<T>(&self, problem: &Problem, work: impl FnOnce(&MomentProblem) -> Result<T>) -> Result<T> {
        let Precomputed { influence, basis } = &self.tables;
        if problem.end() != self.problem.end() || problem.start() < self.problem.start() {
            work(&Precomputed::new(problem, &influence.preparation)?.moment_problem(problem))
        } else if basis.serves(problem, influence) {
            work(&self.tables.moment_problem(problem))
        } else {
            let whole = self.cut.get_or_init(|| Cut::new(&self.problem, influence)).as_ref().map_err(Clone::clone)?;
            work(&MomentProblem::new(
                problem,
                influence,
                &Basis::new(problem, influence, whole.for_replan(problem, influence)?),
            ))
        }
    }

    /// Solves such a `problem`, from an `earlier` result if there is one.
    pub fn solve(
        &self,
        problem: &Problem,
        log: &mut Log,
        options: &Options,
        earlier: Option<&Record>,
    ) -> Result<Record> {
        self.with_moment(problem, |moment| {
            on_accurate_tables(moment, log, options, |verifier, log| solve(verifier, log, options, earlier))
        })
    }

    /// The same for impulses in free space.
    pub fn solve_relaxation(&self, problem: &Problem, log: &mut Log, options: &Options) -> Result<Record> {
        self.with_moment(problem, |moment| {
            moment.check_finite()?;
            solve_relaxation(&mut Verifier::of_relaxation(moment, options.tolerance_for(problem)), log, options, None)
        })
    }

    pub fn flight_verifier<'a>(&self, problem: &'a Problem, radian: f64, tolerance: f64) -> Result<FlightVerifier<'a>> {
        self.with_moment(problem, |moment| Ok(FlightVerifier::new(problem, moment, radian, tolerance)))
    }

    /// The best plan with the burn times of an `earlier` one, if those can keep every requirement.
    pub fn refit(
        &self,
        log: &mut Log,
        options: &Options,
        earlier: &Record,
        times: &mut TimesInUse,
    ) -> Result<Option<Record>> {
        let moment = self.tables.moment_problem(&self.problem);
        let verifier = self.verifier(&moment, options);
        match self.problem.needs_search() {
            true => search::refit(&verifier, log, options, earlier),
            false => constrained::refit(&verifier, log, earlier, times),
        }
    }

    fn verifier<'a>(&self, moment: &'a MomentProblem<'a>, options: &Options) -> Verifier<'a> {
        let tolerance = options.tolerance_for(&self.problem);
        let mut verifier = Verifier::of_relaxation(moment, tolerance);
        verifier.widen(Scope::Whole, tolerance);
        verifier
    }

    /// What `judge` makes of the bound that the dual of an `earlier` result proves here.
    pub fn with_bound_of<T>(
        &self,
        options: &Options,
        earlier: &Record,
        judge: impl FnOnce(&Verifier) -> T,
    ) -> Result<T> {
        let moment = self.tables.moment_problem(&self.problem);
        let mut verifier = self.verifier(&moment, options);
        verifier.submit_stated_dual(StatedDual {
            costate: earlier.costate[..].into(),
            multipliers: earlier.multipliers.clone(),
        })?;
        Ok(judge(&verifier))
    }

    /// The same for the bound of a fresh solve, whose result comes with it.
    pub fn with_own_bound<T>(
        &self,
        log: &mut Log,
        options: &Options,
        earlier: Option<&Record>,
        judge: impl FnOnce(&Verifier) -> T,
    ) -> Result<(T, Record)> {
        let moment = self.tables.moment_problem(&self.problem);
        let mut verifier = Verifier::of_relaxation(&moment, options.tolerance_of_relaxation(&self.problem));
        let optimum = solve(&mut verifier, log, options, earlier)?;
        log.enter(StageName::Verify);
        Ok((judge(&verifier), optimum))
    }
}
