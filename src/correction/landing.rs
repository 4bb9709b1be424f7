//! Landing a plan: changing it as little as makes its true flight meet the target and keep the requirements.

use super::burns::Moving;
use super::linearise::{Altitude, Linearised};
use super::newton::aimed;
use super::shot::Marks;
use super::trust::Trust;
use crate::error::Result;
use crate::flight::drifts::FlownDrifts;
use crate::flight::trajectory::{Guide, Trajectory};
use crate::flight::world::World;
use crate::problem::Problem;
use crate::solver::certificate::{Findings, FlightVerifier, Record};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::options::{Effort, Method, Options};
use crate::solver::prepared::TimesInUse;

/// A linear problem with requirements is solved to this share of the tolerance, and any other to the second gap.
const OF_CONSTRAINED: f64 = 0.1;
const LINEAR_GAP: f64 = 1e-7;
const MOST_FLIGHTS: usize = 14;
/// A plan has landed once it misses by this share of the orbit, which is a fifth of a millimetre in low orbit, and by
/// the second share of what is allowed. Or else once the miss has stopped falling by the third factor.
const CLOSE: f64 = 3e-11;
const CLOSE_OF_ALLOWED: f64 = 0.3;
const FALLING: f64 = 0.25;
/// While the miss falls by this factor, the last linearisation will do for the next step too.
const FALLING_FAST: f64 = 0.1;
/// A miss of up to so many allowances is mended without a thought for the requirements, whose own are wider.
const HARMLESS: f64 = 30.0;

/// A drift that enters a zone in the flight widens the margin by so many times its depth, and by this much more.
const MARGIN_OF_DEPTH: f64 = 1.3;
const LEAST_MARGIN: f64 = 2e-4;

/// A plan on the way to being right.
#[derive(Clone)]
pub struct Iterate {
    pub controls: Controls,
    pub guide: Option<Guide>,
    /// The result of the linear problem that it comes from.
    pub linear: Record,
}

impl Iterate {
    /// The plan of a linearised problem, if that has one.
    pub fn of(about: &Linearised, linear: Record) -> Result<Option<Self>> {
        let controls = linear.controls();
        let is_plan = linear.gap.is_some() || !(controls.impulses.is_empty() && controls.arcs.is_empty());
        is_plan.then(|| Ok(Self { guide: Some(about.guide(&controls)?), controls, linear })).transpose()
    }

    /// Whether requirements on the way shape it.
    pub fn is_on_a_boundary(&self) -> bool {
        !self.linear.active.is_empty()
    }

    /// Whether it stays on one for a while. Only the solver can then change it much.
    fn rides(&self) -> bool {
        self.linear.active.iter().any(|contact| contact.start < contact.end)
    }
}

/// A plan with its true flight.
pub struct Flown {
    pub plan: Iterate,
    pub flight: Trajectory,
    pub findings: Findings,
}

/// What the rounds of one correction share.
pub struct Workshop<'a> {
    pub world: &'a World,
    pub verifier: FlightVerifier<'a>,
    pub options: Options,
    /// The gap within which a corrected plan is optimal.
    pub tolerance: f64,
    pub log: &'a mut Log,
    /// The least altitude is left out of the linear problems until some flight has gone under it.
    pub has_been_low: bool,
    /// A linear model is wrong about the drifts after a failure, which stray from the flight that it was made about. So
    /// its plans keep those this much further from a passive zone, as a share of its size.
    pub drift_margin: f64,
    pub trust: Trust,
    pub linearisations: usize,
}

impl Workshop<'_> {
    /// How a linear problem is solved.
    pub fn options_for(&self, problem: &Problem) -> Options {
        // Where the exchange method has not certified, the flight still may. A second try by the LMI would only be slow.
        let method = if self.options.method == Method::Auto { Method::Exchange } else { self.options.method };
        if problem.needs_search() {
            return Options {
                effort: Effort::Local,
                drift_margin: self.drift_margin,
                ..self.options.method(method).tolerance(self.tolerance)
            };
        }
        self.options.method(method).tolerance(if problem.is_constrained() {
            OF_CONSTRAINED * self.tolerance
        } else {
            LINEAR_GAP
        })
    }

    pub fn fly(&mut self, plan: &Iterate) -> Result<(Trajectory, Option<Findings>)> {
        self.log.enter(StageName::Fly);
        self.log.count(1);
        let flight = Trajectory::new(self.world, &plan.controls, plan.guide.as_ref())?;
        let lowest = flight.lowest;
        self.has_been_low |= lowest.is_some_and(|lowest| lowest.fault().is_some());
        self.log.note(|| {
            let (problem, jumps) = (&self.world.problem, flight.restarts.len());
            let (cost, miss) = (plan.controls.cost(problem), self.world.as_length(&problem.miss(&flight.path.last)));
            let burns = plan.controls.impulses.len() + plan.controls.arcs.len();
            format!("cost {cost:.10e}  burns {burns}  miss {miss:.1e}  restarts {jumps}")
        });
        self.log.enter(StageName::Verify);
        let findings = flight.is_whole().then(|| self.examine(plan.controls.clone(), &flight));
        Ok((flight, findings.transpose()?))
    }

    pub fn examine(&self, controls: Controls, flight: &Trajectory) -> Result<Findings> {
        self.verifier.examine(controls, &flight.path, flight.lowest, &FlownDrifts { world: self.world, flight })
    }

    pub fn linearise(&mut self, controls: &Controls, flight: &Trajectory, altitude: Altitude) -> Result<Linearised> {
        self.log.enter(StageName::Integrate);
        self.linearisations += 1;
        Linearised::new(self.world, controls, flight, if self.has_been_low { altitude } else { Altitude::Free })
    }

    /// The same, but with the whole search where one is needed: for a first plan, and for a bound.
    pub fn options_for_all_plans(&self, problem: &Problem) -> Options {
        Options { effort: self.options.effort, drift_margin: 0.0, ..self.options_for(problem) }
    }

    pub fn start_afresh(&mut self) {
        (self.has_been_low, self.trust) = (false, Trust::default());
    }

    /// The best impulses in free space of a linearised problem.
    pub fn relaxed(&mut self, about: &Linearised) -> Result<Record> {
        let (problem, options) = (&about.model.problem, self.options_for(&about.model.problem));
        about.model.solve_relaxation(problem, self.log, &options)
    }

    /// The optimum of the problem linearised about a flight, within the [`Trust`] in that.
    pub fn solve(&mut self, about: &Linearised, flight: &Trajectory, earlier: &Record) -> Result<Record> {
        let problem = self.trust.narrowed(self.world, &about.model.problem, &flight.path.last)?;
        let linear = about.model.solve(&problem, self.log, &self.options_for(&problem), Some(earlier))?;
        linear.note_in(self.log);
        self.trust.note_move(self.world, &flight.path.last, &linear.final_state);
        Ok(linear)
    }

    /// The best of the true flights on the way, which is a plan if it has landed. None if no flight was whole.
    pub fn land(&mut self, mut plan: Iterate) -> Result<Option<Flown>> {
        let (mut best, mut about, mut last_miss) = (None::<Flown>, None::<Linearised>, f64::INFINITY);
        let mut times = TimesInUse::default();
        for count in 0..MOST_FLIGHTS {
            let (flight, findings) = self.fly(&plan)?;
            let miss = findings.as_ref().map_or(f64::INFINITY, Findings::share_of_allowed_miss);
            // Aiming holds the touches of a whole flight. If that has not worked soon, it never will.
            let holds_touches = flight.is_whole() && !plan.rides() && count < MOST_FLIGHTS / 2;
            let is_in_trouble = findings.as_ref().is_some_and(Findings::breaks_a_requirement)
                || plan.is_on_a_boundary() && miss > HARMLESS;
            // Aiming knows neither zones nor rules on burns. It only mends the last of the miss of a plan with arcs.
            let may_aim = !self.world.problem.needs_search() || !is_in_trouble && !plan.controls.arcs.is_empty();
            let needs_solver = is_in_trouble && !holds_touches || !may_aim;
            let depth = findings.as_ref().map_or(0.0, |findings| findings.depth_of_drifts);
            if depth > 0.0 && count > 0 {
                self.drift_margin += MARGIN_OF_DEPTH * depth + LEAST_MARGIN;
            }
            let distance = self.world.as_length(&self.world.problem.miss(&flight.path.last));
            let is_close = distance <= CLOSE * self.world.orbit_size() && miss <= CLOSE_OF_ALLOWED;
            let has_landed =
                findings.as_ref().is_some_and(Findings::is_plan) && (is_close || miss > FALLING * last_miss);
            let rank = |findings: &Findings| (!findings.is_plan(), findings.share_of_allowed_miss());
            if let Some(findings) =
                findings.filter(|new| best.as_ref().is_none_or(|old| rank(new) < rank(&old.findings)))
            {
                best = Some(Flown { plan: plan.clone(), flight: flight.clone(), findings });
            }
            if has_landed || self.log.must_stop() {
                break;
            }
            let is_fast = miss < FALLING_FAST * std::mem::replace(&mut last_miss, miss) && !is_in_trouble && may_aim;
            if let Some(controls) = about.as_ref().filter(|_| is_fast).and_then(|about| self.aim(about, &plan, &flight))
            {
                plan = Iterate { controls, guide: None, ..plan };
                continue;
            }
            let fresh = about.insert(self.linearise(&plan.controls, &flight, Altitude::Cleared)?);
            let Some(next) = self.nearest_plan(fresh, plan, &flight, needs_solver, &mut times)? else { break };
            plan = next;
        }
        Ok(best)
    }

    fn aim(&mut self, about: &Linearised, plan: &Iterate, flight: &Trajectory) -> Option<Controls> {
        self.log.enter(StageName::Correct);
        self.log.count(1);
        let (model, controls) = (&about.model, plan.controls.clone());
        let moving = if plan.is_on_a_boundary() { Moving::None } else { Moving::Inner };
        if flight.is_whole() {
            let marks = if plan.rides() { Marks::of_target(model) } else { Marks::along(model, &flight.path)? };
            return aimed(self.world, &marks, marks.shot(controls, &flight.path.last), moving);
        }
        let marks = Marks::of_target(model);
        let coasting = marks.shot(Controls::default(), &model.influence().coast(&model.problem).value);
        aimed(self.world, &marks, marks.changed(&coasting, controls)?, moving)
    }

    /// A plan of the linearised problem: with the same burns if they will do, or else its optimum.
    fn nearest_plan(
        &mut self,
        about: &Linearised,
        plan: Iterate,
        flight: &Trajectory,
        needs_solver: bool,
        times: &mut TimesInUse,
    ) -> Result<Option<Iterate>> {
        if !needs_solver && let Some(controls) = self.aim(about, &plan, flight) {
            return Ok(Some(Iterate { guide: Some(about.guide(&controls)?), controls, ..plan }));
        }
        let mut earlier = plan.linear;
        (earlier.impulses, earlier.arcs) = (plan.controls.impulses, plan.controls.arcs);
        let options = self.options_for(&about.model.problem);
        let refitted = (about.model.problem.is_constrained() || about.model.problem.needs_search())
            .then(|| about.model.refit(self.log, &options, &earlier, times))
            .transpose()?
            .flatten();
        match refitted {
            Some(mut record) => {
                (record.costate, record.multipliers) = (earlier.costate, earlier.multipliers);
                (record.impulsive_cost, record.relaxation) = (earlier.impulsive_cost, earlier.relaxation);
                Iterate::of(about, record)
            }
            None => {
                *times = TimesInUse::default();
                Iterate::of(about, self.solve(about, flight, &earlier)?)
            }
        }
    }
}
