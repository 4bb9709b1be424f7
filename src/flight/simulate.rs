//! Model predictive guidance, flown many times with seeded errors.

use std::f64::consts::TAU;

use fastrand::Rng;
use rayon::prelude::*;
use serde::Serialize;

use super::world::World;
use crate::chebyshev::nonlinear_ode::Propagator;
use crate::dense;
use crate::error::{Result, require};
use crate::limits;
use crate::problem::Problem;
use crate::problem::mission::Simulation;
use crate::solver::certificate::Status;
use crate::solver::controls::Forcing;
use crate::solver::plan::Plan;
use crate::solver::planner::{Planner, Replan};

/// How one quantity is spread over the runs.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// The 5th percentile.
    pub p5: f64,
    /// The median.
    pub p50: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The largest.
    pub max: f64,
    /// The mean.
    pub mean: f64,
}

/// The outcome of one way of flying.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Dispersion {
    /// The cost spent.
    pub fuel: Percentiles,
    /// The length of the miss in position; for a model with no positions, in the whole state.
    pub miss: Percentiles,
    /// The length of the miss in velocity, if the model has velocities.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub velocity_miss: Option<Percentiles>,
    /// The three, for every run.
    #[serde(skip)]
    pub(crate) samples: Vec<[f64; 3]>,
}

/// The result of [`Problem::simulate`].
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Campaign {
    /// That of the problem itself. Unless it has a plan, nothing is flown and the loops are missing.
    pub status: Status,
    /// Why the status is not optimal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The cost with no errors, in the linear model.
    pub optimum: Option<f64>,
    /// `"linear"`, or the nonlinear model that was flown.
    pub flight: &'static str,
    /// How many flights were made, each way.
    pub runs: usize,
    /// The seed of the errors.
    pub seed: u64,
    /// The plans that a closed-loop flight makes, the first included.
    pub plans_per_run: usize,
    /// How many of all those found no plan, so that the flight kept its last one.
    pub failed_plans: usize,
    /// Replanning on the way.
    pub closed_loop: Option<Dispersion>,
    /// The first plan, flown to the end.
    pub open_loop: Option<Dispersion>,
}

impl Problem {
    /// Flies the guidance loop that the problem's [`Simulation`] describes, on rayon's threads. A seed gives the same
    /// result on any number of them.
    pub fn simulate(&self) -> Result<Campaign> {
        simulate(self, &self.mission().simulation, &|| true)
    }
}

/// As [`Problem::simulate`], with these `settings`. `goes_on` is called before each run, and may stop the rest with an error.
pub fn simulate(problem: &Problem, settings: &Simulation, goes_on: &(dyn Fn() -> bool + Sync)) -> Result<Campaign> {
    let planner = problem.prepare()?;
    let (times, nominal) = (plan_times(problem, settings)?, planner.solve(&Replan::default())?);
    let world = World::of(problem).ok().filter(|_| !settings.linear_flight);
    let guidance = Guidance { planner: &planner, nominal: &nominal, world, settings };
    let runs = if nominal.record.gap.is_some() { settings.runs } else { 0 };
    let both_ways = |run: usize| {
        require!(goes_on(), "simulation", "the simulation was stopped", "run it again");
        // Each run has its own stream, so that the threads do not matter.
        let random =
            Rng::with_seed(Rng::with_seed(settings.seed).u64(..) ^ Rng::with_seed(run as u64).u64(..).rotate_left(17));
        Ok((guidance.fly(&times, random.clone())?, guidance.fly(&times[..1], random)?.0))
    };
    let outcomes: Vec<_> = (0..runs).into_par_iter().map(both_ways).collect::<Result<_>>()?;
    let has_velocities = problem.setting.layout.has_speeds();
    Ok(Campaign {
        status: nominal.status(),
        reason: nominal.record.reason.clone(),
        optimum: nominal.record.cost,
        flight: world.map_or("linear", |world| world.name()),
        runs,
        seed: settings.seed,
        plans_per_run: times.len(),
        failed_plans: outcomes.iter().map(|outcome| outcome.0.1).sum(),
        closed_loop: Dispersion::new(outcomes.iter().map(|outcome| outcome.0.0).collect(), has_velocities),
        open_loop: Dispersion::new(outcomes.iter().map(|outcome| outcome.1).collect(), has_velocities),
    })
}

fn plan_times(problem: &Problem, settings: &Simulation) -> Result<Vec<f64>> {
    let (start, end, most) = (problem.start(), problem.end(), limits::REPLANS);
    let interval = settings.replan_interval.unwrap_or((end - start) / 10.0);
    let last = settings.last_replan.unwrap_or((end - interval).max(start));
    require!(
        (start..end).contains(&last),
        "simulation.last_replan",
        "{last} is not a time of the horizon before its end",
        "give a time from {start} up to {end}: the cost blows up as the time to go vanishes"
    );
    let count = ((last - start) / interval + 1e-9).floor();
    require!(
        count < most as f64,
        "simulation.replan_interval",
        "this makes more than {most} plans in a run",
        "lengthen it"
    );
    Ok((0..=count as usize).map(|k| (start + k as f64 * interval).min(last)).collect())
}

impl Dispersion {
    fn new(samples: Vec<[f64; 3]>, has_velocities: bool) -> Option<Self> {
        let last = samples.len().checked_sub(1)?;
        let spread = |which: usize| {
            let mut values: Vec<f64> = samples.iter().map(|sample| sample[which]).collect();
            values.sort_by(f64::total_cmp);
            let at = |share: f64| {
                let (place, below) = (share * last as f64, (share * last as f64) as usize);
                values[below] + place.fract() * (values[(below + 1).min(last)] - values[below])
            };
            Percentiles {
                p5: at(0.05),
                p50: at(0.5),
                p95: at(0.95),
                p99: at(0.99),
                max: values[last],
                mean: values.iter().sum::<f64>() / values.len() as f64,
            }
        };
        Some(Self { fuel: spread(0), miss: spread(1), velocity_miss: has_velocities.then(|| spread(2)), samples })
    }
}

fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}

struct Guidance<'a> {
    planner: &'a Planner,
    nominal: &'a Plan,
    world: Option<World<'a>>,
    settings: &'a Simulation,
}

impl Guidance<'_> {
    /// One flight with a plan at each of the `times`: its fuel and misses, and how many plans failed.
    fn fly(&self, times: &[f64], mut random: Rng) -> Result<([f64; 3], usize)> {
        let problem = self.planner.problem();
        let mut truth: Option<(World, Propagator)> =
            self.world.map(|world| Ok((world, world.launch(self.nominal.cost())?))).transpose()?;
        let (mut state, mut plan, mut fuel, mut failures) = (problem.initial.clone(), self.nominal.clone(), 0.0, 0);
        for (k, &now) in times.iter().enumerate() {
            let mut measured = state.clone();
            measured
                .iter_mut()
                .zip(&self.settings.navigation_error)
                .for_each(|(x, error)| *x += error * normal(&mut random));
            let fresh = self
                .planner
                .solve_from(&Replan::default().initial(measured).start(now), &plan)
                .ok()
                .filter(|plan| plan.record.gap.is_some());
            // An impulse of the old plan at this very time has been fired.
            let is_due = |time: f64| time > now || k == 0 || fresh.is_some();
            let next = times.get(k + 1).copied().unwrap_or(problem.end());
            let (controls, spent) = self.execute(fresh.as_ref().unwrap_or(&plan), (now, next), is_due, &mut random);
            let leg = (now - problem.origin(), next - problem.origin());
            state = match &mut truth {
                Some((world, propagator)) => {
                    world.fly(propagator, leg.1, &controls, &mut |_| ()).map(|()| world.relative(&propagator.state))?
                }
                None => controls.fly(problem, leg, &state)?.last,
            };
            (fuel, failures) = (fuel + spent, failures + usize::from(fresh.is_none()));
            plan = fresh.unwrap_or(plan);
        }
        let (position, velocity) = problem.setting.layout.lengths_of(&problem.miss(&state));
        Ok(([fuel, position, velocity.unwrap_or(0.0)], failures))
    }

    /// What the engine makes of the part of a plan in one leg, and the fuel that it spends.
    fn execute(
        &self,
        plan: &Plan,
        (now, next): (f64, f64),
        is_due: impl Fn(f64) -> bool,
        random: &mut Rng,
    ) -> (Forcing, f64) {
        let (problem, mut controls, mut fuel) = (plan.problem(), Forcing::default(), 0.0);
        for impulse in plan.impulses().iter().filter(|impulse| impulse.time <= next && is_due(impulse.time)) {
            let (size, matrix) = self.distortion(impulse.u.len(), random);
            controls.impulses.push((impulse.time - problem.origin(), dense::apply(&matrix, &impulse.u)));
            fuel += size * impulse.cost(problem);
        }
        for arc in plan.arcs().iter().filter_map(|arc| arc.between(now, next)) {
            let (size, matrix) = self.distortion(arc.chebyshev.len(), random);
            controls.arcs.push(arc.piece(problem.origin()).premultiplied(&matrix, arc.chebyshev.len()));
            fuel += size * arc.cost(problem);
        }
        (controls, fuel)
    }

    /// The factor on the size of a burn, and that times a small turn: Cayley's transform of a random skew matrix.
    fn distortion(&self, m: usize, random: &mut Rng) -> (f64, Vec<f64>) {
        let size = (1.0 + self.settings.magnitude_error * normal(random)).max(0.0);
        let mut back = dense::identity(m);
        for (i, j) in (0..m).flat_map(|i| (0..i).map(move |j| (i, j))) {
            back[i * m + j] = self.settings.pointing_error * normal(random) / 2.0;
            back[j * m + i] = -back[i * m + j];
        }
        let mut turn = dense::transposed(&back, m);
        dense::solve_in_place(&mut back, &mut turn, m);
        dense::scale(&mut turn, size);
        (size, turn)
    }
}
