//! The forms in which one search sees its problem. Mostly one will do, but the polish may need an easier one than the tree.

use super::region::engine_cells;
use super::scene::Scene;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::burns::BurnRules;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::methods::constrained::slack_units;
use crate::solver::options::Options;
use crate::solver::settings::SEARCHED_GAP;

// Both of these are empirical.
/// The bound keeps a hold that needs thrust at the ends of so many parts of it.
const PARTS_OF_HOLD: usize = 4;
/// A horizon is long from so many times the pace on.
const LONG: f64 = 20.0;

pub struct Scenes<'a> {
    /// For the bound.
    pub whole: Scene<'a>,
    sketched: Option<Scene<'a>>,
    loose: Option<Scene<'a>>,
}

impl<'a> Scenes<'a> {
    /// `relaxed` is the best plan of a convex relaxation, and `earlier` a result for a problem near this one.
    pub fn new(verifier: &Verifier<'a>, options: &Options, relaxed: &Record, earlier: Option<&Record>) -> Result<Self> {
        let (moment, tolerance, units) = (verifier.moment(), verifier.tolerance(), slack_units(verifier, relaxed)?);
        let (problem, rules) = (moment.problem, moment.problem.burn_rules());
        let has_arcs = [relaxed].into_iter().chain(earlier).any(|record| !record.arcs.is_empty());
        let needs_arcs = problem.max_acceleration().is_some() || has_arcs && may_need_arcs(problem, tolerance);
        let scene = |rules: BurnRules, parts_of_hold: usize| {
            let scene = Scene::new(moment, rules, &units, tolerance, needs_arcs.then_some(parts_of_hold))?;
            Ok(Scene { drift_margin: options.drift_margin, ..scene })
        };
        let whole = scene(rules.clone(), PARTS_OF_HOLD)?;
        let sketched = needs_arcs.then(|| scene(rules_of_engine(&whole).unwrap_or(BurnRules::NONE), 1)).transpose()?;
        let convex_rules = BurnRules { times: rules.times.clone(), ..BurnRules::NONE };
        let loose = (whole.is_passive() && !rules.are_convex()).then(|| scene(convex_rules, 1)).transpose()?;
        Ok(Self { whole, sketched, loose })
    }

    /// For the polish. Where the plan needs arcs, its impulses only sketch those.
    pub fn for_plans(&self) -> &Scene<'a> {
        self.sketched.as_ref().unwrap_or(&self.whole)
    }

    /// For following a guide: the same with only the convex rules on burns.
    pub fn for_guides(&self) -> &Scene<'a> {
        self.loose.as_ref().unwrap_or(self.for_plans())
    }
}

/// The polish sketches the arcs of an engine as an impulse in the middle of each of some cells.
fn rules_of_engine(scene: &Scene) -> Option<BurnRules> {
    let (edges, max_size) = engine_cells(scene, scene.problem.max_acceleration()?);
    let times = Some(edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect());
    Some(BurnRules { max_size, times, ..BurnRules::NONE })
}

/// Whether the convex problem is worth solving before the search. Its optimum says whether the plan needs arcs, and may be
/// the plan itself. On a long horizon it also takes less time than the root, which it then seeds.
pub fn wants_convex_plan(problem: &Problem, tolerance: f64) -> Result<bool> {
    let (start, end) = problem.elapsed();
    let may_be_the_plan = !problem.has_zones() && !problem.burn_rules().restrict_impulses();
    Ok(may_need_arcs(problem, tolerance)
        || problem.is_constrained() && (may_be_the_plan || problem.frames()?.extent(start, end) > LONG))
}

/// Impulses come within the usual tolerance of an arc along a boundary, but they never keep a hold.
fn may_need_arcs(problem: &Problem, tolerance: f64) -> bool {
    let has_a_hold = problem.requirements().any(|(own, _)| own.is_equality() && !own.form().is_instant());
    let is_exacting = has_a_hold || problem.is_constrained() && tolerance < SEARCHED_GAP / 2.0;
    problem.max_acceleration().is_some() || is_exacting && !problem.forbids_arcs()
}
