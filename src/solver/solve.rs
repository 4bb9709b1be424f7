//! From a problem to a plan: which method runs, and what is tried when it does not certify.

use std::time::Instant;

use super::basis::Basis;
use super::certificate::{coasting, judge};
use super::impulsive::by_lmi::by_lmi;
use super::impulsive::finishing::by_exchange;
use super::lmi::relaxation::check_costs;
use super::moments::Moments;
use super::plan::{Method, Plan, Record, Status};
use super::reach::out_of_range;
use super::{constrained, engine};
use crate::error::{Result, require};
use crate::influence::{Influence, Preparation};
use crate::problem::{Problem, check_tolerance};

/// How to solve. The default is [`Method::Auto`] at the problem's own tolerance, with no cap.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
}

impl Options {
    /// The method that must do the work.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// The relative gap within which a plan is optimal, in place of the problem's.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Stops after so many [`Plan::iterations`], with the best plan so far and an honest status. With constraints
    /// or an engine limit, each stage of the solve has this cap.
    pub fn max_iterations(self, cap: usize) -> Self {
        Self { max_iterations: Some(cap), ..self }
    }

    pub(crate) fn tolerance_for(&self, problem: &Problem) -> f64 {
        self.tolerance.unwrap_or_else(|| problem.tolerance())
    }

    fn cap(&self) -> usize {
        self.max_iterations.unwrap_or(usize::MAX)
    }

    /// Refuses what the method cannot serve.
    pub(crate) fn check(&self, problem: &Problem) -> Result<()> {
        self.tolerance.map(|tolerance| check_tolerance(tolerance, "tolerance")).transpose()?;
        require!(self.cap() > 0, "max_iterations", "a cap of 0 allows no work", "give at least 1");
        require!(
            self.method != Method::Grid,
            "method",
            "`grid` needs a number of times",
            "use `solve_on_grid`, or `lawden compare`"
        );
        if self.method == Method::Lmi {
            check_costs(problem)?;
            let has_engine = problem.max_acceleration().is_some();
            require!(
                !has_engine,
                "engine.max_acceleration",
                "the LMI does not serve `max_acceleration`",
                "use --method exchange, or auto"
            );
        }
        Ok(())
    }
}

impl Problem {
    /// Finds the least-fuel plan. A target that cannot be reached is a [`Status`] of the plan, not an error.
    pub fn solve(&self) -> Result<Plan> {
        self.solve_with(&Options::default())
    }

    /// As [`Problem::solve`], with a choice of method, tolerance or cap.
    pub fn solve_with(&self, options: &Options) -> Result<Plan> {
        let clock = Instant::now();
        options.check(self)?;
        let tables = Tables::new(self, &Preparation::Nothing)?;
        let record = solve(&tables.moments(self), options, None)?;
        Ok(timed(self.clone(), record, clock))
    }
}

/// All that is computed for a problem before its boundary values matter.
pub struct Tables {
    pub influence: Influence,
    pub basis: Basis,
}

impl Tables {
    pub fn new(problem: &Problem, preparation: &Preparation) -> Result<Self> {
        Self::from_influence(problem, Influence::new(problem, preparation)?)
    }

    pub fn from_influence(problem: &Problem, influence: Influence) -> Result<Self> {
        Ok(Self { basis: Basis::new(problem, &influence)?, influence })
    }

    pub fn moments<'a>(&'a self, problem: &'a Problem) -> Moments<'a> {
        Moments::new(problem, &self.influence, &self.basis)
    }
}

pub fn timed(problem: Problem, record: Record, clock: Instant) -> Plan {
    Plan::new(problem, Record { seconds: clock.elapsed().as_secs_f64(), ..record })
}

/// Solves, starting from an `earlier` result if there is one.
pub fn solve(moments: &Moments, options: &Options, earlier: Option<&Record>) -> Result<Record> {
    let (problem, influence) = (moments.problem, moments.influence);
    let record = in_stages(moments, options, earlier)?;
    if record.status != Status::Uncertified || options.max_iterations.is_some() || problem.is_constrained() {
        return Ok(record);
    }
    // Tables that were made for a longer horizon, or from a closed form that cancels on a short one, can be less
    // accurate than a fresh integration.
    let (start, end) = problem.elapsed();
    let is_short = problem.dynamics().orbital_period().is_none_or(|period| end - start < 100.0 * period);
    if is_short && (!influence.is_direct() || influence.gamma.start() < start) {
        let again =
            Influence::integrated(problem, None).and_then(|influence| Tables::from_influence(problem, influence));
        if let Ok(second) = again.and_then(|tables| in_stages(&tables.moments(problem), options, None)) {
            return Ok(better(record, second));
        }
    }
    Ok(record)
}

/// Impulses first. The engine and the constraints can only make that dearer, and they start from it.
fn in_stages(moments: &Moments, options: &Options, earlier: Option<&Record>) -> Result<Record> {
    let (problem, tolerance, cap) = (moments.problem, options.tolerance_for(moments.problem), options.cap());
    if !problem.is_constrained() && problem.max_acceleration().is_none() {
        return impulsive(moments, options, tolerance, earlier);
    }
    let ideal = impulsive(moments, options, tolerance.min(1e-9), None)?;
    if ideal.status == Status::Infeasible {
        return Ok(ideal);
    }
    // The engine's own method is exact and fast, but knows neither constraints nor a limit shared by channels.
    let has_shared_limit = problem.setting.spans.iter().any(|span| span.gauge.shares_limit());
    let on_mesh = || constrained::solve(moments, &ideal, options.method, tolerance, cap);
    let mut record = match problem.max_acceleration().filter(|_| !has_shared_limit && ideal.cost != Some(0.0)) {
        None => on_mesh()?,
        Some(limit) => match engine::solve(moments, limit, &ideal, tolerance, cap)? {
            free if problem.is_constrained() => constrained::admitted(problem, &free)?.map_or_else(on_mesh, Ok)?,
            free if free.status == Status::Uncertified => on_mesh().map_or(free.clone(), |second| better(free, second)),
            free => free,
        },
    };
    record.method = ideal.method;
    if problem.max_acceleration().is_some() {
        record.impulsive_cost = ideal.cost;
    }
    Ok(record)
}

fn impulsive(moments: &Moments, options: &Options, tolerance: f64, earlier: Option<&Record>) -> Result<Record> {
    let first = if options.method == Method::Lmi { Method::Lmi } else { Method::Exchange };
    if let Some(record) = without_burns(moments, tolerance)? {
        return Ok(Record { method: first, relaxation: record.cost.filter(|_| first == Method::Lmi), ..record });
    }
    let run = |method: Method| {
        let record = if method == Method::Lmi {
            by_lmi(moments, tolerance, options.cap())
        } else {
            by_exchange(moments, tolerance, options.cap(), earlier)
        };
        record.map(|record| Record { method, ..record })
    };
    let record = run(first)?;
    let may_try_other =
        options.method == Method::Auto && options.max_iterations.is_none() && check_costs(moments.problem).is_ok();
    if record.status == Status::Uncertified && may_try_other && !record.is_at_rounding {
        // An LMI past its limit on size leaves the first answer standing.
        return Ok(run(Method::Lmi).map_or(record.clone(), |second| better(record, second)));
    }
    Ok(record)
}

/// The result, if no method is needed: coasting reaches the target, or nothing that the inputs move has to.
pub fn without_burns(moments: &Moments, tolerance: f64) -> Result<Option<Record>> {
    match coasting(moments)?.or_else(|| out_of_range(moments)) {
        None if moments.scale == 0.0 || moments.basis.rank == 0 => {
            judge(moments, Default::default(), Default::default(), tolerance).map(Some)
        }
        decided => Ok(decided),
    }
}

/// A verdict beats none, and else the smaller gap wins.
fn better(first: Record, second: Record) -> Record {
    let rank = |record: &Record| (record.status == Status::Uncertified, record.gap.unwrap_or(f64::INFINITY));
    if first.status == Status::Uncertified && rank(&second) < rank(&first) { second } else { first }
}
