//! From what the methods hand in to a status.

use std::sync::OnceLock;

use super::arrival::Arrival;
use super::bound::Bound;
use super::dual::StatedDual;
use super::farkas::{Evidence, Ray};
use super::passage::Passage;
use super::record::{Record, Status};
use super::{Violation, rules};
use crate::dense;
use crate::digits::{short, significant};
use crate::error::Result;
use crate::influence::path::Path;
use crate::interrupt::cached;
use crate::problem::Problem;
use crate::solver::controls::Controls;
use crate::solver::moment::pricing::PrimerPeak;
use crate::solver::moment::{Atom, MomentProblem};
use crate::solver::settings::{AT_ROUNDING, CANCELLED, ERROR_MARGIN, FIRING_MISMATCH, THRUST_EXCESS, Tolerance};

/// No method closes a gap further than this, even on exact data: it is the rounding of its own sums. Empirical.
const LEAST_GAP: f64 = 1e-12;
/// From these on, a reason mentions the condition number of the moment functions, or the growth of the coast.
const ILL_CONDITIONED: f64 = 1e4;
const VAST_GROWTH: f64 = 1e8;

/// Judges plans and rays for one problem. It keeps the best bound that the dual variables it has been shown prove.
pub struct Verifier<'a> {
    moment: &'a MomentProblem<'a>,
    tolerance: Tolerance,
    /// Whether the engine's limit and the constraints count.
    is_whole: bool,
    pub(super) bound: Bound,
}

impl<'a> Verifier<'a> {
    /// For the *impulsive relaxation*: the problem without its engine limit and its constraints.
    pub fn of_relaxation(moment: &'a MomentProblem<'a>, tolerance: Tolerance) -> Self {
        Self { moment, tolerance, is_whole: false, bound: Bound::default() }
    }

    /// From now on every requirement counts. A bound on the relaxation still holds.
    pub fn hold_every_requirement(&mut self, tolerance: Tolerance) {
        (self.is_whole, self.tolerance) = (true, tolerance);
    }

    pub fn moment(&self) -> &'a MomentProblem<'a> {
        self.moment
    }

    pub fn tolerance(&self) -> f64 {
        self.tolerance.gap
    }

    pub fn bound(&self) -> &Bound {
        &self.bound
    }

    fn engine_limit(&self) -> Option<f64> {
        self.moment.problem.max_acceleration().filter(|_| self.is_whole)
    }

    /// Takes a dual in the rows of the moment problem. Returns the peaks of its primer above 1, those between the
    /// nodes too, since the proof has found them anyway.
    pub fn submit_dual(&mut self, y: &[f64]) -> Vec<PrimerPeak> {
        let (bound, peaks) = Bound::of_scaled(self.moment, y, self.engine_limit(), self.tolerance.gap);
        self.keep(bound);
        peaks
    }

    /// Takes a costate and multipliers in the user's units.
    pub fn submit_stated_dual(&mut self, dual: StatedDual) -> Result<()> {
        debug_assert!(self.is_whole, "multipliers prove nothing of the relaxation");
        self.keep(Bound::of_stated(self.moment.problem, dual, self.engine_limit(), self.tolerance.gap)?);
        Ok(())
    }

    fn keep(&mut self, bound: Bound) {
        if (bound.value, bound.exact) >= (self.bound.value, self.bound.exact) {
            self.bound = bound;
        }
    }

    /// The verdict on a plan that a method has made: optimal or uncertified.
    pub fn verify(&self, controls: Controls) -> Result<Record> {
        self.verdict(controls, Status::Uncertified)
    }

    /// The same for a plan from elsewhere, which is feasible if only its gap is open.
    pub fn verify_given(&self, controls: Controls) -> Result<Record> {
        self.verdict(controls, Status::Feasible)
    }

    fn verdict(&self, controls: Controls, with_open_gap: Status) -> Result<Record> {
        let (problem, bound) = (self.moment.problem, &self.bound);
        let (cost, broken_rule) =
            (controls.cost(problem), rules::first_violation(problem, &controls, self.engine_limit()));
        let controls = controls.within_horizon(problem);
        let flight = OnceLock::new();
        let path = || cached(&flight, || controls.fly(problem));
        let arrival = Arrival::new(self.moment, &controls, cost, path)?;
        let passage =
            (self.is_whole && problem.is_constrained()).then(|| Passage::new(problem, path()?)).transpose()?;

        let breach = passage.as_ref().and_then(|passage| passage.breach.clone());
        let fault = match Violation::earliest(broken_rule.into_iter().chain(breach)) {
            Some(violation) => Some(violation.text),
            None => arrival.fault.clone().or_else(|| self.undercut(cost, &arrival, passage.as_ref())),
        };
        let gap = if cost > 0.0 { (cost - bound.value.min(cost)) / cost } else { 0.0 };
        let is_gap_open = gap > self.tolerance.gap;
        // On exact data the gap would be closed, or would be no more than the errors make of it.
        let is_gap_rounding =
            is_gap_open && cost - bound.exact <= self.tolerance.gap.max(LEAST_GAP) * cost + (bound.exact - bound.value);
        let is_gap_excused = is_gap_rounding && self.tolerance.is_default && gap <= AT_ROUNDING;

        let is_plan = fault.is_none();
        let (status, reason) = match fault {
            Some(fault) => (Status::Uncertified, Some(fault + &self.conditioning())),
            None if is_gap_open && !is_gap_excused => (with_open_gap, Some(self.open_gap(gap, is_gap_rounding))),
            None => (Status::Optimal, None),
        };
        let StatedDual { mut costate, multipliers } = bound.dual.clone();
        costate.resize(problem.sizes().0, 0.0);
        Ok(Record {
            status,
            reason,
            cost: Some(cost),
            lower_bound: Some(if is_plan { bound.value.min(cost) } else { bound.value }),
            gap: is_plan.then_some(gap),
            impulses: controls.impulses,
            arcs: controls.arcs,
            costate,
            multipliers,
            final_state: arrival.final_state,
            miss: arrival.miss.value,
            is_limited_by_rounding: is_plan && (is_gap_rounding || (!is_gap_open && arrival.is_limited_by_rounding)),
            passes_a_constraint: passage.as_ref().is_some_and(|passage| passage.passes_any),
            active: passage.map_or(Vec::new(), |passage| passage.contacts),
            ..Record::default()
        })
    }

    /// Why a plan that costs less than the bound is not accepted, if it is not.
    ///
    /// It can cost less only by what its misses and breaches are worth at the dual's prices. More than that shows an
    /// error that was underestimated. And a saving past the tolerance means that the allowances, small as they are,
    /// have made it the answer to another problem.
    fn undercut(&self, cost: f64, arrival: &Arrival, passage: Option<&Passage>) -> Option<String> {
        let (bound, miss) = (&self.bound, &arrival.miss);
        if bound.value <= cost {
            return None;
        }
        let depth = |constraint: usize, side: &str| {
            let dips = passage.iter().flat_map(|passage| &passage.deepest);
            let own = dips.filter(|(label, _)| (label.constraint, label.bound) == (constraint, side));
            own.map(|(_, dip)| dip.depth).fold(0.0, f64::max)
        };
        let explained = dense::dot_abs(&bound.dual.costate, &miss.value)
            + ERROR_MARGIN * dense::dot_abs(&bound.dual.costate, &miss.error)
            + bound.dual.multipliers.iter().map(|part| part.total() * depth(part.constraint, &part.bound)).sum::<f64>()
            + self.engine_limit().map_or(0.0, |_| THRUST_EXCESS * (bound.objective - bound.value))
            + FIRING_MISMATCH * cost;
        let accepted = explained.min(self.tolerance.gap.max(AT_ROUNDING) * cost);
        (bound.value - cost > accepted).then(|| {
            let least = significant(bound.value, 7);
            format!("the plan comes close to what is asked, but meeting that exactly costs at least {least}")
        })
    }

    fn open_gap(&self, gap: f64, is_rounding: bool) -> String {
        let text = format!("the gap is {}, above the tolerance of {:e}", significant(gap, 2), self.tolerance.gap);
        if is_rounding { format!("{text}, because of the rounding in the data{}", self.conditioning()) } else { text }
    }

    /// A remark on the conditioning, if that may be what stands in the way.
    fn conditioning(&self) -> String {
        let (moment, basis, problem) = (self.moment, self.moment.basis, self.moment.problem);
        let is_null = |row: &[f64]| basis.has_clear_rank() && Evidence::of_raw(moment, row.to_vec()).is_idle(1.0);
        if !basis.null_rows().all(is_null) {
            "; the moment functions are too ill-conditioned for double precision (condition number above 1e12)".into()
        } else if basis.least_pivot * ILL_CONDITIONED < 1.0 {
            format!(
                "; the moment functions are ill-conditioned (condition number about {:.0e})",
                1.0 / basis.least_pivot
            )
        } else if dense::max_abs(&moment.coast.value) > VAST_GROWTH * dense::max_abs(&problem.initial)
            && problem.drift().is_none()
        {
            "; the dynamics amplify rounding too much for double precision over this horizon".into()
        } else {
            String::new()
        }
    }

    /// The infeasible result, if the ray proves that there is no plan.
    pub fn refute(&self, ray: Ray) -> Result<Option<Record>> {
        debug_assert!(self.is_whole || matches!(ray, Ray::Raw(_)), "multipliers prove nothing of the relaxation");
        let evidence = Evidence::new(self.moment, ray)?;
        if !evidence.separates() {
            return Ok(None);
        }
        if evidence.is_idle(1.0) {
            return Ok(Some(self.infeasible(evidence.reason(self.moment), evidence.dual)));
        }
        let Some(limit) = self.engine_limit() else { return Ok(None) };
        let least = evidence.least_acceleration(self.moment.problem);
        Ok((least.is_finite() && least > limit * (1.0 + CANCELLED)).then(|| {
            let mut record = self.infeasible(String::new(), evidence.dual);
            record.blame_engine(limit, Some(least));
            record
        }))
    }

    /// The infeasible result, if a raw costate proves that no impulses at the `places` reach the target.
    pub fn refute_on_grid(&self, raw: Vec<f64>, places: &[Atom], points: usize) -> Result<Option<Record>> {
        let evidence = Evidence::new(self.moment, Ray::Raw(raw))?;
        let reason = format!("no impulses at these {points} times reach the target");
        Ok((evidence.separates() && evidence.is_idle_at(places)).then(|| self.infeasible(reason, evidence.dual)))
    }

    fn infeasible(&self, reason: String, mut ray: StatedDual) -> Record {
        let largest = ray.multipliers.iter().map(|part| part.total()).fold(0.0, f64::max);
        ray.scale(1.0 / Some(dense::max_abs(&ray.costate)).filter(|&size| size > 0.0).unwrap_or(largest));
        let coast = &self.moment.coast.value;
        Record {
            status: Status::Infeasible,
            reason: Some(reason),
            costate: ray.costate,
            multipliers: ray.multipliers,
            final_state: coast.clone(),
            miss: dense::difference(coast, &self.moment.anchor),
            ..Record::default()
        }
    }
}

impl Record {
    /// Words the reason of a proof that the engine's `limit` is too low, with the `least` that would do.
    pub fn blame_engine(&mut self, limit: f64, least: Option<f64>) {
        let remedy =
            least.map_or(String::new(), |least| format!(", and the least that would do is {}", significant(least, 7)));
        self.reason = Some(format!("the engine is too weak: `max_acceleration` is {}{remedy}", short(limit)));
        self.least_acceleration = least;
    }
}

/// The verdict on a plan in its nonlinear flight, whose `path` takes the place of the linear model's. A plan that was
/// optimal stays so if that flight misses by no more than is `allowed`, and keeps the constraints.
pub fn verify_flight(problem: &Problem, linear: Record, path: &Path, allowed: &[f64]) -> Result<Record> {
    let miss = problem.miss(&path.last);
    let fault = if miss.iter().zip(allowed).all(|(miss, allowed)| miss.abs() <= *allowed) {
        Passage::new(problem, path)?.breach.map(|breach| {
            format!("the constraints are held in the linear model only: in the nonlinear flight {}", breach.text)
        })
    } else {
        let distance = significant(problem.setting.layout.lengths_of(&miss).0, 3);
        Some(format!("the nonlinear flight still misses by {distance}"))
    };
    let status = if fault.is_some() { Status::Uncertified } else { linear.status };
    Ok(Record { status, reason: fault.or(linear.reason), final_state: path.last.clone(), miss, ..linear })
}
