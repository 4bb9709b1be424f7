//! The course of a correction.

use super::burns::Moving;
use super::landing::{Flown, Iterate, Workshop};
use super::linearise::{Altitude, Linearised};
use super::newton::{Newton, aimed};
use super::shot::Marks;
use super::start::{Start, starts};
use super::transfer::two_impulses;
use super::trust::Trust;
use crate::digits::counted;
use crate::error::Result;
use crate::flight::world::World;
use crate::problem::Problem;
use crate::solver::certificate::{Correction, Record, Status, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::options::{Effort, Method, Options};
use crate::solver::plan::Plan;
use crate::solver::prepared::Prepared;

const ALGORITHM: &str = "successive linearisation about the flight";

// All of these are empirical.
/// The share of the tolerance at which the work ends.
const GOAL: f64 = 0.3;
/// The plain rounds end when one changes the cost by less than this share.
const SETTLED: f64 = 0.02;
const MOST_ROUNDS: usize = 10;
/// So many times the optimum of a linearised problem is taken up afresh.
const MOST_ATTEMPTS: usize = 4;
/// So many of those may be by a search. It is brief if the stated model's left a gap of so many times the tolerance.
const MOST_SEARCHES: usize = 2;
const WIDE_OPEN: f64 = 5.0;
const MOST_DESCENTS: usize = 40;
/// A step that saves nothing is tried again so many times, each with this much more damping.
const MOST_TRIALS: usize = 6;
const STIFFENING: f64 = 4.0;
/// The other way round the body is tried if its estimate may be wrong by enough to make it the cheaper. The doubt is a
/// share of the estimate, which grows with the estimate's share of the speed of the orbit.
const DOUBT: f64 = 0.02;
const DOUBT_OF_SPEED: f64 = 4.0;
const MOST_DOUBT: f64 = 0.5;
/// From this share of the speed of the orbit on, the stated model's plan may be no start at all.
const FAR: f64 = 0.1;
/// With an optimal plan in hand, a way is given up if a round after its first changes the cost by this factor.
const WANDERING: f64 = 1.25;
/// Rounds from a transfer may spend so many times its own change of velocity.
const OF_TRANSFER: f64 = 1.5;

/// `problem` is the `stated` one, or differs from it in its boundary alone.
pub fn solve(stated: &Prepared, problem: &Problem, mut log: Log, options: &Options) -> Result<Plan> {
    let world = World::of(problem)?;
    let mut course = Course::new(stated, &world, &mut log, options)?;
    let mut starts = starts(stated, &mut course.shop)?;
    if let [first, _] = &mut starts[..] {
        // An estimate that cannot be had leaves the order as it is.
        let _ = first.count_the_floor(&mut course.shop);
        starts.sort_by(|a, b| a.estimate.total_cmp(&b.estimate));
    }
    let is_far = starts[0].estimate.is_finite() && starts[0].estimate > FAR * world.orbit_speed();
    if is_far {
        course.try_a_transfer(&starts[0]);
    }
    let to_beat = course.best.as_ref().filter(|_| course.has_an_optimum()).and_then(|best| best.cost);
    for (rank, start) in
        starts.iter_mut().enumerate().filter(|(_, start)| to_beat.is_none_or(|cost| start.estimate < cost))
    {
        course.shop.start_afresh();
        let is_promising = rank == 0
            || course.may_gain_by(start)
                && start.count_the_floor(&mut course.shop).is_ok()
                && course.may_gain_by(start);
        if is_promising {
            let first = start.plan(stated, &mut course.shop)?;
            course.first_plan.get_or_insert_with(|| first.clone());
            course.attempt(first, false);
        }
    }
    // A guide misleads where the target itself strays from the stated orbit, as J2 makes it do on a long ellipse.
    if let Some(first) = course.first_plan.clone().filter(|_| course.lacks_a_plan() && problem.flight_j2()) {
        course.attempt(Iterate { guide: None, ..first }, false);
    }
    if !is_far && course.lacks_a_plan() {
        course.try_a_transfer(&starts[0]);
    }
    let record = course.conclude()?.made_by(ALGORITHM);
    Ok(Plan::logged(problem.clone(), record, log))
}

/// The verdict on a plan from elsewhere, in its own flight.
pub fn verify(problem: &Problem, controls: Controls, options: &Options) -> Result<Plan> {
    let (mut log, world) = (Log::new(options), World::of(problem)?);
    let mut course = Course::new(&Prepared::new(problem.clone())?, &world, &mut log, options)?;
    let flyable =
        Iterate { controls: controls.clone().within_horizon(problem), guide: None, linear: Record::default() };
    let (shop, flight) = course.shop.fly(&flyable).map(|flown| (&mut course.shop, flown.0))?;
    let findings = shop.examine(controls, &flight)?;
    shop.has_been_low = true;
    let about = shop.linearise(&flyable.controls, &flight, Altitude::Held)?;
    let options = shop.options_for_all_plans(&about.model.problem);
    let judge = |linearised: &Verifier| shop.verifier.verdict(&findings, Some(linearised), Status::Feasible);
    let record = about.model.with_own_bound(shop.log, &options, None, judge)?.0;
    let record =
        course.stamped(record).made_by("a given plan, with the bound of the problem linearised about its flight");
    Ok(Plan::logged(problem.clone(), record, log))
}

/// With the figures that a `linear` result has beside its plan.
fn with_figures_of(linear: &Record, mut record: Record) -> Record {
    (record.impulsive_cost, record.relaxation) = (linear.impulsive_cost, linear.relaxation);
    record
}

struct Course<'a> {
    shop: Workshop<'a>,
    /// The gap at which the work ends.
    goal: f64,
    best: Option<Record>,
    first_plan: Option<Iterate>,
    /// What a round may spend, if that is more than the speed of the orbit.
    speed_of_transfer: f64,
    searches: usize,
    /// What last stood in the way.
    obstacle: Option<String>,
}

impl<'a> Course<'a> {
    fn new(stated: &Prepared, world: &'a World, log: &'a mut Log, options: &Options) -> Result<Self> {
        let (problem, tolerance) = (&world.problem, options.tolerance_in_flight(&world.problem));
        let verifier = stated.flight_verifier(problem, world.scales.radian, tolerance)?;
        let shop = Workshop {
            world,
            verifier,
            options: *options,
            log,
            has_been_low: false,
            drift_margin: 0.0,
            trust: Trust::default(),
            linearisations: 0,
            tolerance,
        };
        Ok(Self {
            shop,
            goal: GOAL * tolerance,
            best: None,
            first_plan: None,
            speed_of_transfer: 0.0,
            searches: 0,
            obstacle: None,
        })
    }

    fn may_gain_by(&self, start: &Start) -> bool {
        let (speed, best) = (self.shop.world.orbit_speed(), self.best.as_ref().filter(|best| best.gap.is_some()));
        let doubt = (DOUBT + DOUBT_OF_SPEED * start.estimate / speed).min(MOST_DOUBT);
        !self.shop.log.must_stop() && (1.0 - doubt) * start.estimate < best.and_then(|best| best.cost).unwrap_or(speed)
    }

    /// An optimal plan beats any other plan, which beats none; and then the cheaper wins.
    fn offer(&mut self, record: Record) {
        let rank =
            |record: &Record| (record.status() != Status::Optimal, record.gap.is_none(), record.gap.and(record.cost));
        if self.best.as_ref().is_none_or(|best| rank(&record) <= rank(best)) {
            self.best = Some(record);
        }
    }

    fn lacks_a_plan(&self) -> bool {
        !self.shop.log.must_stop() && self.best.as_ref().is_none_or(|best| best.gap.is_none())
    }

    fn has_an_optimum(&self) -> bool {
        self.best.as_ref().is_some_and(|best| best.status() == Status::Optimal)
    }

    fn try_a_transfer(&mut self, start: &Start) {
        self.shop.log.enter(StageName::Correct);
        if let Some(controls) = two_impulses(self.shop.world) {
            self.speed_of_transfer = OF_TRANSFER * controls.delta_v();
            let plan = Iterate { controls, guide: None, linear: start.relaxed.clone() };
            self.attempt(plan, self.shop.world.problem.is_plain());
        }
    }

    /// A flight that falls into a body, or tables past their limits, end this attempt and not the solve.
    fn attempt(&mut self, plan: Iterate, is_settled: bool) {
        self.shop.start_afresh();
        if let Err(error) = self.follow(plan, is_settled) {
            self.obstacle = Some(error.headline());
        }
    }

    fn follow(&mut self, mut plan: Iterate, mut is_settled: bool) -> Result<()> {
        for _ in 0..MOST_ATTEMPTS {
            if !is_settled {
                let Some(settled) = self.settle(plan)? else { return Ok(()) };
                plan = settled;
            }
            let flown = self.shop.land(plan.clone())?;
            is_settled = flown.as_ref().is_some_and(|flown| flown.findings.is_plan());
            if let Some(flown) = flown {
                let is_searched = self.shop.world.problem.needs_search();
                let Some(optimum) = (if is_searched { self.judge_by_search(&flown) } else { self.improve(flown) })?
                else {
                    return Ok(());
                };
                plan = optimum;
            }
            if self.shop.log.must_stop() {
                break;
            }
        }
        Ok(())
    }

    /// Plain rounds, until the cost has settled. None if a linearised problem has no plan.
    fn settle(&mut self, mut plan: Iterate) -> Result<Option<Iterate>> {
        for round in 0..MOST_ROUNDS {
            if self.shop.log.must_stop() {
                break;
            }
            let flight = self.shop.fly(&plan)?.0;
            let about = self.shop.linearise(&plan.controls, &flight, Altitude::Cleared)?;
            let before = plan.controls.cost(&self.shop.world.problem);
            // A search about a flight that has run away is slow, and the best impulses in free space tell of that at once.
            if self.shop.has_been_low {
                let relaxed = self.shop.relaxed(&about)?;
                if self.has_run_away(&relaxed, None) {
                    return Ok(None);
                }
            }
            let linear = self.shop.solve(&about, &flight, &plan.linear)?;
            if self.has_run_away(&linear, (round > 0).then_some(before)) {
                return Ok(None);
            }
            let reason = linear.reason.clone();
            let Some(next) = Iterate::of(&about, linear)? else {
                let reason = reason.unwrap_or_default();
                self.obstacle = Some(format!(
                    "the problem linearised about a flight has no plan, which proves nothing of the nonlinear one: {reason}"
                ));
                return Ok(None);
            };
            plan = next;
            if plan.linear.cost.is_some_and(|cost| (cost - before).abs() <= SETTLED * cost) {
                break;
            }
        }
        Ok(Some(plan))
    }

    /// Whether the result of a round says that the rounds lead nowhere. `before` is the cost that it started from.
    fn has_run_away(&mut self, linear: &Record, before: Option<f64>) -> bool {
        if linear.controls().delta_v() > self.shop.world.orbit_speed().max(self.speed_of_transfer) {
            self.obstacle =
                Some("the problem linearised about a flight asks for more than the speed of the orbit".into());
            return true;
        }
        let change = linear.cost.zip(before).map_or(1.0, |(cost, before)| (cost / before).max(before / cost));
        self.has_an_optimum() && change > WANDERING
    }

    fn is_good(&self, record: &Record) -> bool {
        record.gap.is_some_and(|gap| gap <= self.goal)
    }

    /// Judges a flight, and makes its plan cheaper while that works. Returns the optimum of the last linearised problem,
    /// if there is still reason to try that.
    fn improve(&mut self, mut flown: Flown) -> Result<Option<Iterate>> {
        let mut damping = None;
        self.offer(self.shop.verifier.verdict(&flown.findings, None, Status::Uncertified));
        for descent in 0.. {
            let about = self.shop.linearise(&flown.plan.controls, &flown.flight, Altitude::Held)?;
            let options = &self.shop.options_for(&about.model.problem);
            let Workshop { verifier, log, .. } = &mut self.shop;
            let judge =
                |linearised: &Verifier| verifier.verdict(&flown.findings, Some(linearised), Status::Uncertified);
            // The dual of the last linear problem often proves enough, and a search for another can take long.
            if !about.model.problem.is_plain() || log.must_stop() {
                log.enter(StageName::Verify);
                let record = about.model.with_bound_of(options, &flown.plan.linear, judge)?;
                if record.gap.is_some_and(|gap| gap <= self.goal) || log.must_stop() {
                    self.offer(with_figures_of(&flown.plan.linear, record));
                    return Ok(None);
                }
            }
            let (record, optimum) = about.model.with_own_bound(log, options, Some(&flown.plan.linear), judge)?;
            record.note_in(log);
            let (is_good, gap) = (self.is_good(&record), record.gap);
            self.offer(with_figures_of(&optimum, record));
            if is_good {
                return Ok(None);
            }
            let may_descend = descent < MOST_DESCENTS && !flown.plan.is_on_a_boundary();
            let cheaper = match gap.filter(|_| may_descend) {
                Some(gap) => self.descend(&about, &flown, &optimum, damping.get_or_insert(gap))?,
                None => None,
            };
            let Some(cheaper) = cheaper else { return Iterate::of(&about, optimum) };
            flown = cheaper;
        }
        Ok(None)
    }

    /// The same where the plans are not a convex set. The search of the linearised problem is slow, so it runs only for a
    /// flight that is a plan, and its own plan is taken up only if that may close the gap or saves much.
    fn judge_by_search(&mut self, flown: &Flown) -> Result<Option<Iterate>> {
        self.offer(self.shop.verifier.verdict(&flown.findings, None, Status::Feasible));
        if !flown.findings.is_plan() {
            return Ok(None);
        }
        let about = self.shop.linearise(&flown.plan.controls, &flown.flight, Altitude::Held)?;
        let (mut options, mut earlier) =
            (self.shop.options_for_all_plans(&about.model.problem), flown.plan.linear.clone());
        let first_gap = self.first_plan.as_ref().and_then(|first| first.linear.gap).unwrap_or(0.0);
        if options.effort == Effort::Whole && first_gap > WIDE_OPEN * self.shop.tolerance {
            options.effort = Effort::Brief;
        }
        (earlier.impulses, earlier.arcs) = (flown.plan.controls.impulses.clone(), flown.plan.controls.arcs.clone());
        let Workshop { verifier, log, tolerance, .. } = &mut self.shop;
        let judge = |linearised: &Verifier| verifier.verdict(&flown.findings, Some(linearised), Status::Feasible);
        let (record, optimum) = about.model.with_own_bound(log, &options, Some(&earlier), judge)?;
        record.note_in(log);
        let saving = optimum.gap.and(optimum.cost).map_or(0.0, |cost| 1.0 - cost / flown.findings.cost());
        let is_worth_a_try = !record.is_decided()
            && saving > if optimum.is_decided() { *tolerance / 2.0 } else { WIDE_OPEN * *tolerance };
        self.offer(with_figures_of(&optimum, record));
        self.searches += 1;
        if is_worth_a_try && self.searches < MOST_SEARCHES { Iterate::of(&about, optimum) } else { Ok(None) }
    }

    /// A cheaper plan that has landed, by one damped Newton step.
    fn descend(
        &mut self,
        about: &Linearised,
        flown: &Flown,
        optimum: &Record,
        damping: &mut f64,
    ) -> Result<Option<Flown>> {
        let (world, cost) = (self.shop.world, flown.findings.cost());
        self.shop.log.enter(StageName::Correct);
        let marks = Marks::of_target(&about.model);
        let shot = marks.shot(flown.plan.controls.clone(), &flown.flight.path.last);
        let Some(newton) = Newton::descending(world, about, &marks, &shot, optimum) else { return Ok(None) };
        for _ in 0..MOST_TRIALS {
            if self.shop.log.must_stop() {
                break;
            }
            self.shop.log.enter(StageName::Correct);
            self.shop.log.count(1);
            let Some((trial, expected)) = newton.cheaper(*damping) else { break };
            let landed = match aimed(world, &marks, trial, Moving::Inner) {
                Some(controls) => {
                    let (guide, linear) = (Some(about.guide(&controls)?), flown.plan.linear.clone());
                    self.shop.land(Iterate { controls, guide, linear })?.filter(|landed| landed.findings.is_plan())
                }
                None => None,
            };
            let saved = landed.as_ref().map_or(f64::NEG_INFINITY, |landed| 1.0 - landed.findings.cost() / cost);
            self.shop.log.enter(StageName::Correct);
            self.shop.log.note(|| format!("damping {damping:.1e}  expected {expected:.2e}  saved {saved:.2e}"));
            *damping *= match saved / expected {
                0.7.. => 1.0 / STIFFENING,
                0.25.. => 1.0,
                _ => STIFFENING,
            };
            if saved > 0.0 {
                return Ok(landed);
            }
        }
        Ok(None)
    }

    /// The best verdict. If no flight was whole, that on the first plan as it is, or else on no burns at all.
    fn conclude(mut self) -> Result<Record> {
        let mut record = match self.best.take() {
            Some(best) => best,
            None => {
                let first = self.first_plan.take().map(|first| first.controls).unwrap_or_default();
                self.unproved(first).or_else(|_| self.unproved(Controls::default()))?
            }
        };
        if let Some(fault) = record.reason.take_if(|_| record.gap.is_none()) {
            let rounds = counted(self.shop.linearisations, "round");
            let obstacle = self.obstacle.as_ref().map_or(String::new(), |obstacle| format!("; {obstacle}"));
            record.reason = Some(format!("the correction did not converge: after {rounds}, {fault}{obstacle}"));
        }
        Ok(self.stamped(record))
    }

    fn unproved(&mut self, controls: Controls) -> Result<Record> {
        let flight = self.shop.fly(&Iterate { controls: controls.clone(), guide: None, linear: Record::default() })?.0;
        let findings = self.shop.examine(controls, &flight)?;
        Ok(self.shop.verifier.verdict(&findings, None, Status::Uncertified))
    }

    fn stamped(&self, mut record: Record) -> Record {
        let (converged, rounds) = (record.gap.is_some(), self.shop.linearisations);
        record.correction = Some(Correction { converged, rounds, target_shift: vec![0.0; record.miss.len()] });
        record.method = if self.shop.options.method == Method::Lmi { Method::Lmi } else { Method::Exchange };
        record
    }
}
