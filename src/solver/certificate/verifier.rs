//! From what the methods hand in to a status.

use std::sync::OnceLock;

use super::bound::Bound;
use super::dual::StatedDual;
use super::enclosed::enclosed_state;
use super::farkas::{FarkasCertificate, Ray};
use super::path::PathFeasibility;
use super::record::{Multiplier, Record, Search, Status};
use super::terminal::TerminalFeasibility;
use super::zones::{LinearDrifts, ZoneFeasibility};
use super::{Violation, rules};
use crate::dense::{self, Vector};
use crate::digits::{short, significant};
use crate::error::Result;
use crate::estimate::ERROR_MARGIN;
use crate::interrupt::cached;
use crate::solver::controls::Controls;
use crate::solver::moment::pricing::PrimerPeaks;
use crate::solver::moment::{Atom, MomentProblem};
use crate::solver::settings::{AT_ROUNDING, CANCELLED, FIRING_MISMATCH, LEAST_GAP, THRUST_EXCESS, Tolerance};

/// From these on, a reason mentions the condition number of the moment functions, or the growth of the coast.
const ILL_CONDITIONED: f64 = 1e4;
const VAST_GROWTH: f64 = 1e8;

const TOO_WEAK: &str = "the engine is too weak";

/// How much of a problem counts. A bound holds in every later scope too.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Scope {
    /// The *impulsive relaxation*: the target alone.
    Relaxation,
    /// With the engine's limit and the convex requirements.
    Convex,
    /// With the zones to stay out of and the rules on burns.
    Whole,
}

/// Judges plans and rays for one problem. It keeps the best bound that the dual variables it has been shown prove.
pub struct Verifier<'a> {
    moment: &'a MomentProblem<'a>,
    tolerance: Tolerance,
    scope: Scope,
    pub(super) bound: Bound,
    /// What a search says that no plan costs less than, and after how many nodes.
    searched: Option<(f64, usize)>,
    /// Why there is no plan, once a ray has proved that.
    refutation: OnceLock<String>,
}

/// How a cost stands to the bound.
#[derive(Clone, Copy, PartialEq)]
enum GapState {
    Closed,
    /// On exact data it would be closed, or no more than the errors make of it.
    OpenByRounding,
    Open,
}

impl<'a> Verifier<'a> {
    /// In the scope of the relaxation.
    pub fn of_relaxation(moment: &'a MomentProblem<'a>, tolerance: Tolerance) -> Self {
        let (bound, refutation) = (Bound::default(), OnceLock::new());
        Self { moment, tolerance, scope: Scope::Relaxation, bound, searched: None, refutation }
    }

    /// From now on more of the problem counts.
    pub fn widen(&mut self, scope: Scope, tolerance: Tolerance) {
        assert!(scope >= self.scope, "a bound proves nothing of a narrower scope");
        (self.scope, self.tolerance) = (scope, tolerance);
    }

    fn is_full_problem(&self) -> bool {
        self.scope >= Scope::Convex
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
        self.moment.problem.max_acceleration().filter(|_| self.is_full_problem())
    }

    /// Takes a dual in the rows of the moment problem. Returns the peaks of its primer above 1, those between the
    /// nodes too, since the proof has found them anyway.
    pub fn submit_dual(&mut self, y: &[f64]) -> PrimerPeaks {
        let (bound, peaks) = Bound::of_scaled(self.moment, y, self.engine_limit(), self.tolerance.gap);
        self.keep(bound);
        peaks
    }

    /// Takes a costate and multipliers in the user's units.
    pub fn submit_stated_dual(&mut self, dual: StatedDual) -> Result<()> {
        assert!(self.is_full_problem(), "multipliers prove nothing of the relaxation");
        self.keep(Bound::of_stated(self.moment.problem, dual, self.engine_limit(), self.tolerance.gap)?);
        Ok(())
    }

    /// Takes the bound of a search on trust.
    pub fn submit_search(&mut self, bound: f64, nodes: usize) {
        assert!(self.scope == Scope::Whole, "a search proves nothing of the convex problem");
        self.searched = Some((if bound.is_finite() { bound } else { 0.0 }, nodes));
    }

    /// No plan costs less.
    pub fn lower_bound(&self) -> f64 {
        self.searched.map_or(self.bound.value, |(searched, _)| searched.max(self.bound.value))
    }

    pub(super) fn search(&self) -> Option<Search> {
        self.searched.map(|(_, nodes)| Search { nodes, convex_bound: self.bound.value })
    }

    fn keep(&mut self, bound: Bound) {
        if (bound.value, bound.exact) >= (self.bound.value, self.bound.exact) {
            self.bound = bound;
        }
    }

    /// The verdict on a plan that a method has made. Only where a search is needed is an open gap no failure.
    pub fn verify(&self, controls: Controls) -> Result<Record> {
        self.verdict(controls, false)
    }

    /// The same for a plan from elsewhere, which is feasible if only its gap is open.
    pub fn verify_given(&self, controls: Controls) -> Result<Record> {
        self.verdict(controls, true)
    }

    fn verdict(&self, controls: Controls, is_given: bool) -> Result<Record> {
        let is_whole = self.scope == Scope::Whole;
        let is_feasible_enough = is_given || is_whole && self.moment.problem.needs_search();
        let with_open_gap = if is_feasible_enough { Status::Feasible } else { Status::Uncertified };
        let (problem, bound) = (self.moment.problem, &self.bound);
        let controls = if self.is_full_problem() { controls.on_ends_of_requirements(problem) } else { controls };
        let (cost, broken_rule) =
            (controls.cost(problem), rules::first_violation(problem, &controls, self.engine_limit()));
        let against_rules = is_whole.then(|| rules::first_against_burn_rules(problem, &controls)).flatten();
        let controls = controls.within_horizon(problem);
        let flight = OnceLock::new();
        let path = || cached(&flight, || controls.fly(problem));
        let terminal = TerminalFeasibility::new(self.moment, &controls, cost, path)?;
        let along = (self.is_full_problem() && problem.is_constrained())
            .then(|| PathFeasibility::new(problem, path()?, cost))
            .transpose()?;
        let zones = match is_whole && problem.has_zones() {
            true => ZoneFeasibility::new(problem, &controls, path()?, &LinearDrifts(problem, path()?))?,
            false => ZoneFeasibility::default(),
        };

        let broken_rule = Violation::earliest([broken_rule, against_rules, zones.entry].into_iter().flatten());
        let fault = self.fault(cost, broken_rule, &terminal, along.as_ref());
        let (gap, state) = self.gap(cost);
        let is_excused = state == GapState::OpenByRounding && self.tolerance.is_default && gap <= AT_ROUNDING;
        let is_plan = fault.is_none();
        let (status, reason) = match fault {
            // The conditioning may excuse a method, but not a plan from elsewhere.
            Some(fault) if is_given => (Status::Uncertified, Some(fault)),
            Some(fault) => (Status::Uncertified, Some(fault + &self.conditioning())),
            None if state == GapState::Closed || is_excused => (Status::Optimal, None),
            None => (with_open_gap, Some(self.open_gap(gap, state))),
        };
        let is_limited_by_rounding =
            state == GapState::OpenByRounding || (state == GapState::Closed && terminal.is_limited_by_rounding);
        let StatedDual { mut costate, multipliers } = bound.dual.clone();
        costate.resize(problem.sizes().0, 0.0);
        let passes_a_constraint = along.as_ref().is_some_and(|along| along.passes_any);
        let mut active = [along.map_or(Vec::new(), |along| along.contacts), zones.contacts].concat();
        active.sort_by(|a, b| a.start.total_cmp(&b.start));
        Ok(Record {
            status,
            reason,
            cost: Some(cost),
            lower_bound: Some(if is_plan { self.lower_bound().min(cost) } else { self.lower_bound() }),
            gap: is_plan.then_some(gap),
            impulses: controls.impulses,
            arcs: controls.arcs,
            costate: costate.into_vec(),
            multipliers,
            final_state: terminal.final_state.into_vec(),
            miss: terminal.miss.value.into_vec(),
            is_limited_by_rounding: is_plan && is_limited_by_rounding,
            passes_a_constraint,
            active,
            search: self.search(),
            ..Record::default()
        })
    }

    /// Why the controls are no plan, if they are not: the first requirement that they break.
    fn fault(
        &self,
        cost: f64,
        rule: Option<Violation>,
        terminal: &TerminalFeasibility,
        along: Option<&PathFeasibility>,
    ) -> Option<String> {
        let on_the_way = Violation::earliest(rule.into_iter().chain(along.and_then(|along| along.breach.clone())));
        let fault = (on_the_way.map(|violation| violation.text))
            .or_else(|| terminal.fault.clone())
            .or_else(|| (!cost.is_finite()).then(|| "the cost is not finite".into()))
            .or_else(|| self.undercut(cost, terminal, along));
        match (fault, self.refutation.get()) {
            (Some(fault), Some(why)) => Some(format!("{fault}; nor is there any other plan: {why}")),
            (None, Some(why)) => {
                Some(format!("the plan comes close to what is asked, but none meets it exactly: {why}"))
            }
            (fault, None) => fault,
        }
    }

    fn gap(&self, cost: f64) -> (f64, GapState) {
        let value = self.lower_bound();
        let exact = if value > self.bound.value { value } else { self.bound.exact };
        let gap = if cost > 0.0 { (cost - value.min(cost)) / cost } else { 0.0 };
        let state = if gap <= self.tolerance.gap {
            GapState::Closed
        } else if cost - exact <= self.tolerance.gap.max(LEAST_GAP) * cost + (exact - value) {
            GapState::OpenByRounding
        } else {
            GapState::Open
        };
        (gap, state)
    }

    /// Why a plan that costs less than the bound is not accepted, if it is not.
    ///
    /// It can cost less only by its misses and breaches, weighted by the dual variables. More than that shows an
    /// error that was underestimated. And a saving past the tolerance means that the allowances, small as they are,
    /// have made it the answer to another problem.
    fn undercut(&self, cost: f64, terminal: &TerminalFeasibility, along: Option<&PathFeasibility>) -> Option<String> {
        let (bound, miss) = (&self.bound, &terminal.miss);
        let too_cheap = |least: f64| {
            let least = significant(least, 7);
            format!("the plan comes close to what is asked, but meeting that exactly costs at least {least}")
        };
        if bound.value <= cost {
            let is_under_the_search = self.lower_bound() > cost * (1.0 + self.tolerance.gap.max(AT_ROUNDING));
            return is_under_the_search.then(|| too_cheap(self.lower_bound()));
        }
        let depth = |part: &Multiplier| {
            let minima = along.iter().flat_map(|along| &along.deepest);
            minima.filter(|(label, _)| part.belongs_to(label)).map(|(_, depth)| *depth).fold(0.0, f64::max)
        };
        let explained = dense::dot_abs(&bound.dual.costate, &miss.value)
            + ERROR_MARGIN * dense::dot_abs(&bound.dual.costate, &miss.error)
            + bound.dual.multipliers.iter().map(|part| part.total() * depth(part)).sum::<f64>()
            + self.engine_limit().map_or(0.0, |_| THRUST_EXCESS * (bound.objective - bound.value))
            + FIRING_MISMATCH * cost;
        let accepted = explained.min(self.tolerance.gap.max(AT_ROUNDING) * cost);
        (bound.value - cost > accepted).then(|| too_cheap(bound.value))
    }

    fn open_gap(&self, gap: f64, state: GapState) -> String {
        let text = format!("the gap is {}, above the tolerance of {:e}", significant(gap, 2), self.tolerance.gap);
        if state == GapState::OpenByRounding {
            format!("{text}, because of the rounding in the data{}", self.conditioning())
        } else {
            text
        }
    }

    /// A remark on the conditioning, if that may be what stands in the way.
    fn conditioning(&self) -> String {
        let (moment, basis, problem) = (self.moment, self.moment.basis, self.moment.problem);
        let is_null = |row: &[f64]| {
            basis.has_clear_rank() && FarkasCertificate::of_raw(moment, row.into()).is_primer_nonpositive(1.0)
        };
        if !basis.null_rows().all(is_null) {
            "; the moment functions are too ill-conditioned for double precision".into()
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
        let proof = self.proof_by(ray)?;
        if let Some(reason) = proof.as_ref().and_then(|proof| proof.reason.as_ref()) {
            // A method may yet improve the figure for the engine.
            let blames_engine = proof.iter().any(|proof| proof.least_acceleration.is_some());
            self.refutation.get_or_init(|| if blames_engine { TOO_WEAK.into() } else { reason.clone() });
        }
        Ok(proof)
    }

    fn proof_by(&self, ray: Ray) -> Result<Option<Record>> {
        assert!(self.is_full_problem() || matches!(ray, Ray::Raw(_)), "multipliers prove nothing of the relaxation");
        let certificate = FarkasCertificate::new(self.moment, ray)?;
        if !certificate.separates() {
            return Ok(None);
        }
        if certificate.is_primer_nonpositive(1.0) {
            return Ok(Some(self.infeasible(certificate.reason(self.moment), certificate.dual)));
        }
        let Some(limit) = self.engine_limit() else { return Ok(None) };
        let least = certificate.least_acceleration(self.moment.problem);
        Ok((least.is_finite() && least > limit * (1.0 + CANCELLED)).then(|| {
            let mut record = self.infeasible(String::new(), certificate.dual);
            record.blame_engine(limit, Some(least));
            record
        }))
    }

    /// The infeasible result, if a raw costate proves that no impulses at the `places` reach the target.
    pub fn refute_on_grid(&self, raw: Vector, places: &[Atom], points: usize) -> Result<Option<Record>> {
        let certificate = FarkasCertificate::new(self.moment, Ray::Raw(raw))?;
        let reason = format!("no impulses at these {points} times reach the target");
        Ok((certificate.separates() && certificate.is_primer_nonpositive_at(places))
            .then(|| self.infeasible(reason, certificate.dual)))
    }

    /// The infeasible result, if a state that every plan has is inside a zone to stay out of.
    pub fn refute_by_zones(&self) -> Result<Option<Record>> {
        Ok(enclosed_state(self.moment.problem)?.map(|reason| self.infeasible(reason, StatedDual::default())))
    }

    /// The infeasible result, on the word of a search whose every leaf had a Farkas ray.
    pub fn refute_by_search(&self, reason: String, nodes: usize) -> Record {
        let search = Some(Search { nodes, convex_bound: self.bound.value });
        Record { search, ..self.infeasible(reason, StatedDual::default()) }
    }

    fn infeasible(&self, reason: String, mut ray: StatedDual) -> Record {
        let largest = ray.multipliers.iter().map(|part| part.total()).fold(0.0, f64::max);
        ray.scale(1.0 / Some(dense::max_abs(&ray.costate)).filter(|&size| size > 0.0).unwrap_or(largest));
        let coast = &self.moment.coast.value;
        ray.costate.resize(coast.len(), 0.0);
        Record {
            status: Status::Infeasible,
            reason: Some(reason),
            costate: ray.costate.into_vec(),
            multipliers: ray.multipliers,
            final_state: coast.to_vec(),
            miss: dense::difference(coast, &self.moment.anchor).into_vec(),
            ..Record::default()
        }
    }
}

impl Record {
    /// Words the reason of a proof that the engine's `limit` is too low, with the `least` that would do.
    pub fn blame_engine(&mut self, limit: f64, least: Option<f64>) {
        let remedy =
            least.map_or(String::new(), |least| format!(", and the least that would do is {}", significant(least, 7)));
        self.reason = Some(format!("{TOO_WEAK}: `max_acceleration` is {}{remedy}", short(limit)));
        self.least_acceleration = least;
    }
}
