//! A first plan for a chaser whose orbit is quite unlike the target's, where no linear model is a guide.
//!
//! It is the best two impulses by Lambert's problem, over the times of departure and arrival. Those are searched on a
//! grid, and then by compass search from its best points. The transfer itself leaves out J2, drift and requirements,
//! which the rounds then take up.

use lambert_izzo::{LambertInput, RevolutionBudget, TransferWay, lambert};

use crate::dense::{self, dot};
use crate::flight::trajectory::Trajectory;
use crate::flight::world::{World, pair};
use crate::orbit::elements::Orbit;
use crate::orbit::frame::{Vector, cross, position};
use crate::problem::equations::{Cartesian, Pair, chaser, pair_of};
use crate::solver::controls::{Controls, Impulse};

// All of these are empirical.
const GRID_TIMES: usize = 120;
const MOST_REVOLUTIONS: u32 = 3;
/// So many points of the grid are refined, each with so many halvings of the step.
const REFINED: usize = 24;
const HALVINGS: i32 = 8;
const MOST_MOVES: usize = 8;

struct Search<'a> {
    world: &'a World,
    /// The flight with no burns.
    coast: Trajectory,
    /// The ellipses, at the end, of the target and of a chaser that has arrived.
    last: [Orbit; 2],
    least_radius: f64,
}

#[derive(Clone)]
struct Transfer {
    /// Elapsed.
    times: [f64; 2],
    impulses: [Impulse; 2],
    cost: f64,
}

/// The cheapest that was found. None unless the pair goes round one body, and some rule allows two steered impulses.
pub fn two_impulses(world: &World) -> Option<Controls> {
    let (search, (start, end)) = (Search::new(world)?, world.problem.elapsed());
    let step = (end - start) / GRID_TIMES as f64;
    let time = |k: usize| if k == GRID_TIMES { end } else { start + step * k as f64 };
    let pairs = (0..GRID_TIMES).flat_map(|first| (first + 1..=GRID_TIMES).map(move |second| [first, second]));
    let mut found: Vec<Transfer> = pairs.filter_map(|pair| search.transfer(pair.map(time))).collect();
    found.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let refined = found.into_iter().take(REFINED).map(|transfer| search.refined(transfer, step));
    refined.min_by(|a, b| a.cost.total_cmp(&b.cost)).map(|best| Controls::of_impulses(best.impulses.into()))
}

impl<'a> Search<'a> {
    fn new(world: &'a World) -> Option<Self> {
        let (problem, surface) = (&world.problem, world.equations.surface().filter(|_| !world.equations.has_chart())?);
        let (orbit, coast) = (problem.orbit()?, Trajectory::new(world, &Controls::default(), None).ok()?);
        let alone = pair_of(&coast.last, &[0.0; 6]);
        let arrived = world.equations.placed(&alone, &world.aim());
        let last = [orbit.osculating(&chaser(&alone))?, orbit.osculating(&chaser(&arrived))?];
        Some(Self { world, coast, last, least_radius: surface.radius + surface.min_altitude })
    }

    /// The pair with the chaser where it would coast from to its aim.
    fn arrival(&self, time: f64) -> Pair {
        let [target, arrived] = self.last.map(|orbit| orbit.inertial_state(time - self.world.problem.elapsed().1));
        pair_of(&self.coast.raw.at(time), &dense::difference(&arrived, &target))
    }

    /// The change of the chaser's velocity, if a rule allows it then.
    fn impulse(&self, time: f64, pair: &Pair, change: &[f64]) -> Option<Impulse> {
        let (problem, local) =
            (&self.world.problem, self.world.equations.local(&pair_of(pair, &[&[0.0; 3], change].concat())));
        let impulse = Impulse::new(problem.clock(time), &local[local.len() / 2..]);
        impulse.span(problem).map(|_| impulse)
    }

    fn transfer(&self, times: [f64; 2]) -> Option<Transfer> {
        let pairs = [pair(&self.coast.raw.at(times[0])), self.arrival(times[1])];
        let [from, to] = pairs.each_ref().map(chaser);
        let (r1, r2, orbit) = (position(&from), position(&to), self.last[0]);
        let is_short = dot(&cross(&r1, &r2), &cross(&r1, &position(&from[3..]))) >= 0.0;
        let solutions = lambert(&LambertInput {
            r1,
            r2,
            tof: times[1] - times[0],
            mu: orbit.elements().mu,
            way: if is_short { TransferWay::Short } else { TransferWay::Long },
            revolutions: RevolutionBudget::try_up_to(MOST_REVOLUTIONS).ok()?,
        })
        .ok()?;
        let stays_high = |velocity: &Vector| {
            let state: Cartesian = std::array::from_fn(|i| [r1, *velocity][i / 3][i % 3]);
            let ellipse = orbit.osculating(&state).map(|orbit| orbit.elements());
            ellipse.is_some_and(|own| own.semi_major_axis * (1.0 - own.eccentricity) > self.least_radius)
        };
        let changes = |v1: &Vector, v2: &Vector| [dense::difference(v1, &from[3..]), dense::difference(&to[3..], v2)];
        let size = |changes: &[dense::Vector; 2]| dense::length(&changes[0]) + dense::length(&changes[1]);
        let several = solutions.multi.iter().flat_map(|pair| [pair.long_period, pair.short_period]);
        let high = several.chain([solutions.single]).filter(|arc| stays_high(&arc.v1));
        let least = high.map(|arc| changes(&arc.v1, &arc.v2)).min_by(|a, b| size(a).total_cmp(&size(b)))?;
        let impulses = [self.impulse(times[0], &pairs[0], &least[0])?, self.impulse(times[1], &pairs[1], &least[1])?];
        let cost: f64 = impulses.iter().map(|impulse| impulse.cost(&self.world.problem)).sum();
        cost.is_finite().then_some(Transfer { times, impulses, cost })
    }

    fn refined(&self, mut best: Transfer, first_step: f64) -> Transfer {
        let (start, end) = self.world.problem.elapsed();
        for step in (1..=HALVINGS).map(|halvings| first_step / 2.0_f64.powi(halvings)) {
            for _ in 0..MOST_MOVES {
                let moves =
                    [-step, 0.0, step].into_iter().flat_map(|first| [-step, 0.0, step].map(|second| [first, second]));
                let near =
                    moves.filter_map(|by| self.transfer([0, 1].map(|k| (best.times[k] + by[k]).clamp(start, end))));
                let Some(cheaper) = near.filter(|own| own.cost < best.cost).min_by(|a, b| a.cost.total_cmp(&b.cost))
                else {
                    break;
                };
                best = cheaper;
            }
        }
        best
    }
}
