//! The rounds of exchange, until the plan keeps every requirement and the bound has come near its cost.

use super::activity::{Activity, pressures};
use super::conflict;
use super::draft::Draft;
use super::dual::{self, Detail};
use super::gaps::Gaps;
use super::peaks::{self, RAY_PEAK_SHARE};
use super::primal::{self, Goal, Primal, Usage};
use super::refine::{RIDING_DEGREE, Refinement};
use super::scan::{PathScan, Peak, PrimerScan};
use super::scene::Scene;
use super::support::Support;
use crate::error::Result;
use crate::limits;
use crate::solver::certificate::{Record, StatedDual, Verifier};
use crate::solver::log::Log;

// All of these are empirical.
/// The share of the tolerance that the search may leave open. The rest is for making the plan short.
const SEARCH_SHARE: f64 = 0.3;
/// The same once a round has failed to gain.
const STALLED_SHARE: f64 = 0.7;
/// The share of the tolerance that the breaches of a rough plan may hide; and the most that one may be, likewise.
const BREACH_SHARE: f64 = 0.1;
const ROUGHEST: f64 = 1.0;
/// Holds are tightened once the gap is under so many times what their margins save.
const GAP_OF_UNDERCUT: f64 = 30.0;
/// The search ends with breaches of up to so many times that, since making the plan short mends them anyway.
const NEARLY_KEPT: f64 = 3.0;
/// The programs are solved to this share of the last gap, or to the second figure if that is finer.
const ACCURACY_OF_GAP: f64 = 3e-4;
const COARSEST_ACCURACY: f64 = 5e-6;
/// So many peaks of the primer are taken in a round, or as many as there are multipliers that count.
const FEWEST_PEAKS: usize = 24;
/// The same for the primer of the dual program, or so many for each cell that rides.
const PEAKS_OF_RIDE: usize = 3;
/// A multiplier counts from this share of all.
const PRESSING_SHARE: f64 = 1e-3;
/// A primer is far above its limit from this excess on.
const EARLY_PEAK: f64 = 0.02;
/// The share of the tolerance that the bound may lose to keep the primer clear of its limit, and the most that it is kept clear by.
const HEADROOM_SHARE: f64 = 0.1;
const MOST_HEADROOM: f64 = 0.02;
/// A support that has grown past so many times its first size, plus so many nodes to a unit of extent, is running away.
const NODES_OF_FIRST: usize = 30;
const NODES_OF_EXTENT: f64 = 60.0;
const MOST_ROUNDS: usize = 80;
/// A round gains if it cuts the error to this share. After so many that do not, the support is stirred; and after so
/// many more the search gives up.
const GAIN: f64 = 0.7;
const STIR_AFTER: usize = 4;
const GIVE_UP_AFTER: usize = 13;
/// A ray whose highest peak is under this share of its objective is tried as a proof.
const PROMISING_RAY: f64 = 1e-3;
const RAY_ACCURACY: f64 = 1e-9;

/// The best that a search has found.
#[derive(Default)]
pub struct Found<'a> {
    /// The cheapest plan that keeps every requirement; or else the last.
    pub draft: Option<Draft>,
    pub bound: Option<Bound<'a>>,
    /// The infeasible result.
    pub proof: Option<Record>,
    /// The last support, if the search ended because it was content.
    pub finished_on: Option<Support>,
}

/// A dual, with about what it proves once it is multiplied by a factor.
pub struct Bound<'a> {
    pub primer: PrimerScan<'a>,
    pub value: f64,
    factor: f64,
}

impl<'a> Bound<'a> {
    pub fn new(scene: &Scene, primer: PrimerScan<'a>) -> Self {
        let (value, factor) = primer.bound(scene);
        Self { primer, value, factor }
    }

    pub fn scaled(&self) -> StatedDual {
        let mut dual = self.primer.dual.clone();
        dual.scale(self.factor);
        dual
    }
}

struct Search<'a, 's> {
    scene: &'s mut Scene<'a>,
    verifier: &'s Verifier<'s>,
    log: &'s mut Log,
    support: Support,
    found: Found<'a>,
    /// The least error so far, in units of what is allowed, and how many rounds ago that was.
    least_error: f64,
    stalled_rounds: usize,
    failed_proofs: usize,
}

pub fn run<'a>(scene: &mut Scene<'a>, verifier: &Verifier, log: &mut Log, support: Support) -> Result<Found<'a>> {
    let (found, least_error) = (Found::default(), f64::INFINITY);
    let mut search = Search { scene, verifier, log, support, found, least_error, stalled_rounds: 0, failed_proofs: 0 };
    let horizon = (search.scene.problem.start(), search.scene.problem.end());
    let most_nodes = (NODES_OF_FIRST * search.support.nodes.len()
        + (NODES_OF_EXTENT * search.scene.extent(horizon)) as usize)
        .min(limits::NODES);
    for _ in 0..MOST_ROUNDS {
        if search.log.must_stop() || search.stalled_rounds >= GIVE_UP_AFTER || search.support.nodes.len() > most_nodes {
            break;
        }
        search.log.count(1);
        let primal = primal::solve(search.scene, &search.support, Goal::FUEL, search.log)?;
        if search.log.is_cut_short()
            || !if primal.is_plan() { search.improve(primal)? } else { search.seek_a_plan(primal)? }
        {
            break;
        }
    }
    Ok(search.found)
}

fn telling_peaks(scene: &Scene, primer: &PrimerScan) -> Vec<Peak> {
    peaks::telling(scene, primer, SEARCH_SHARE / 2.0 * scene.tolerance)
}

impl<'a> Search<'a, '_> {
    /// The dual program's answer and its strays, if some cell rides.
    fn riding_dual(
        &mut self,
        primal: &Primal,
        guide: Option<&PrimerScan>,
    ) -> Result<Option<(PrimerScan<'a>, Vec<Peak>)>> {
        if !self.support.nodes.iter().any(|node| node.rides) {
            return Ok(None);
        }
        // A primer that strays above its limit between the samples spoils the whole bound. Where an equality holds, one
        // that is kept under it loses only that share of the fuel in the cell, which is often very little.
        let pinned: Vec<bool> =
            self.support.cells().map(|cell| !self.scene.pinning(&self.support, cell).is_empty()).collect();
        let loss =
            HEADROOM_SHARE * self.scene.tolerance * primal.cost() / pinned.iter().filter(|&&is| is).count() as f64;
        // An engine pays for what passes the limit, and a ray has no fuel to lose.
        let must_not_stray = self.scene.limit.is_none() && primal.is_plan();
        let cells = primal.usage.iter().zip(pinned).filter(|_| must_not_stray);
        let headroom = |(usage, is_pinned): (&Usage, bool)| {
            if is_pinned { (loss / usage.costs()[1].abs()).min(MOST_HEADROOM) } else { 0.0 }
        };
        let headroom = &cells.map(headroom).collect::<Vec<f64>>();
        let detail = Detail {
            degree: RIDING_DEGREE,
            degree_of_equalities: if must_not_stray { 0 } else { RIDING_DEGREE },
            degree_elsewhere: 0,
            ray_accuracy: RAY_ACCURACY,
            headroom,
            guide,
            admits: &|_, _| true,
        };
        let dual = dual::solve(self.scene, &self.support, detail, self.log)?;
        Ok(Some((PrimerScan::new(self.scene, dual.stated, dual.is_ray)?, dual.strays)))
    }

    /// Whether the dual program is not yet worth solving. It can lower a `primer` only where cells ride, so it waits while the
    /// peaks `elsewhere` are far above the limit, or are the highest.
    fn is_early(&self, primer: &PrimerScan, elsewhere: &[Peak]) -> bool {
        elsewhere.first().is_some_and(|peak| {
            peak.height > 1.0 + EARLY_PEAK && self.stalled_rounds == 0
                || peak.height >= primer.height() && self.stalled_rounds < STIR_AFTER / 2
        })
    }

    /// Whether it is time to stir.
    fn note_error(&mut self, error: f64) -> bool {
        let has_gained = error < GAIN * self.least_error;
        self.stalled_rounds = if has_gained { 0 } else { self.stalled_rounds + 1 };
        self.least_error = if has_gained { error } else { self.least_error };
        self.stalled_rounds > 0 && self.stalled_rounds.is_multiple_of(STIR_AFTER)
    }

    fn keep_bound(&mut self, bound: Bound<'a>) {
        if self.found.bound.as_ref().is_none_or(|best| bound.value > best.value) && bound.value.is_finite() {
            self.found.bound = Some(bound);
        }
    }

    /// Whether the margins of a rough plan's holds hide so much of the cost that the gap says little.
    fn must_tighten(&self, primal: &Primal, bound: f64) -> bool {
        let scene = &*self.scene;
        scene.is_rough
            && !scene.holds_tightly
            && primal.undercut > SEARCH_SHARE * scene.tolerance * primal.cost()
            && primal.cost() - bound < GAP_OF_UNDERCUT * primal.undercut
    }

    /// A round whose program has a plan. Whether to go on.
    fn improve(&mut self, primal: Primal) -> Result<bool> {
        let cost = primal.cost();
        // A breach costs about its depth times the multipliers. Where those are small, a rough plan may be rougher.
        let shares = pressures(self.scene, &primal.dual);
        let pressure: f64 = shares.iter().sum();
        self.scene.rough_breach = self.scene.tolerance * (BREACH_SHARE / pressure).min(ROUGHEST);
        let path = PathScan::of(self.scene, &primal)?;
        let worst_breach = path.breaches.first().map_or(0.0, |peak| peak.height);
        // In a cell that rides, the program's own primer is a sawtooth. Elsewhere it says best what the support lacks.
        let own = PrimerScan::new(self.scene, primal.dual.clone(), false)?;
        let mut peaks = telling_peaks(self.scene, &own);
        peaks.retain(|peak| !self.support.rides_at(peak.time));
        let pressing = shares.iter().filter(|&&share| share > pressure * PRESSING_SHARE).count();
        let (is_early, most_peaks) = (self.is_early(&own, &peaks), FEWEST_PEAKS.max(pressing));
        let mut peaks = peaks::spread(peaks, most_peaks);
        let budget = self.scene.tolerance * cost * if self.stalled_rounds > 0 { STALLED_SHARE } else { SEARCH_SHARE };
        // The bound of free space holds too, and may be the optimum.
        let known_bound =
            self.found.bound.iter().fold(self.verifier.bound().value, |value, best| value.max(best.value));
        let is_closed = self.found.bound.is_some() && worst_breach <= NEARLY_KEPT && cost - known_bound <= budget;
        let guide = Some(&own).filter(|_| self.scene.may_follow_a_guide());
        let riding = if is_early || is_closed { None } else { self.riding_dual(&primal, guide)? };
        let (riding, strays) = riding.unzip();
        peaks.extend(strays.into_iter().flatten());
        let is_riding = riding.is_some();
        let most_peaks = most_peaks.max(PEAKS_OF_RIDE * self.support.nodes.iter().filter(|node| node.rides).count());
        peaks.extend(riding.iter().flat_map(|primer| peaks::spread(telling_peaks(self.scene, primer), most_peaks)));
        let (primer, own) = match riding {
            Some(riding) => (riding, Some(own)),
            None => (own, None),
        };
        let bound = Bound::new(self.scene, primer);
        let best_bound = known_bound.max(bound.value);
        self.log.report(cost, best_bound, || format!("breach {worst_breach:.1e} of what is allowed"));

        let tightens = self.must_tighten(&primal, best_bound);
        if tightens {
            (self.found.draft, self.least_error) = (None, f64::INFINITY);
        }
        let draft = Draft { support: self.support.clone(), primal, is_kept: worst_breach <= NEARLY_KEPT && !tightens };
        let best_cost =
            self.found.draft.iter().chain([&draft]).filter(|draft| draft.is_kept).map(|draft| draft.primal.cost());
        let is_done = best_cost.fold(f64::INFINITY, f64::min) - best_bound <= budget;
        self.found.finished_on = is_done.then(|| self.support.clone());
        let stirs = self.note_error(
            ((1.0 - best_bound / cost) / (SEARCH_SHARE * self.scene.tolerance)).max(1.0) * worst_breach.max(1.0),
        );
        let goes_on = !is_done && {
            let (scene, primer) = (&*self.scene, &bound.primer);
            let activity = Activity::new(scene, &self.support, &draft.primal, &[&primer.dual, &draft.primal.dual]);
            let is_open = cost - best_bound > budget;
            let gaps = (is_open && (scene.limit.is_some() || is_riding && primer.level > 0.0))
                .then(|| Gaps::new(scene, &self.support, &draft.primal, &path, primer));
            // A wide cell beside no burn can hold the dual program down where the plan's own primer wants one. The gap then
            // shows elsewhere, and splitting there gains nothing.
            let wanted =
                own.as_ref().filter(|_| is_open && scene.limit.is_some() && self.stalled_rounds > 0).map(|own| {
                    let mut gaps = Gaps::new(scene, &self.support, &draft.primal, &path, own);
                    gaps.at.fill(0.0);
                    self.support
                        .cells()
                        .filter(|&cell| self.support.nodes[cell].rides)
                        .for_each(|cell| gaps.within[cell] = 0.0);
                    (gaps, own)
                });
            let mut refinement = Refinement::new(scene, &mut self.support, &activity);
            wanted.inspect(|(gaps, own)| refinement.close(gaps, budget / 2.0, &draft.primal, own));
            refinement.follow(
                &[&path.breaches[..], &draft.primal.strays].concat(),
                if is_open { &peaks } else { &[] },
                false,
            );
            gaps.inspect(|gaps| refinement.close(gaps, budget / 2.0, &draft.primal, primer));
            if stirs || refinement.is_empty() && !tightens {
                refinement.stir();
            }
            refinement.finish(Some(primer).filter(|_| self.stalled_rounds < STIR_AFTER / 2))
        };
        if tightens {
            self.scene.holds_tightly = true;
            PathScan::of(self.scene, &draft.primal)?;
        }
        if self.found.draft.as_ref().is_none_or(|best| !best.is_kept || draft.is_kept && cost < best.primal.cost()) {
            self.found.draft = Some(draft);
        }
        self.keep_bound(bound);
        self.scene.coarseness = (ACCURACY_OF_GAP * (1.0 - best_bound / cost)).min(COARSEST_ACCURACY);
        Ok(goes_on || tightens)
    }

    /// Where a plan is known, a program has none only because it has lost its accuracy. Its `dual` proves a bound all the same.
    /// Whether that is near enough to the known plan.
    fn is_proved_by(&mut self, dual: &PrimerScan<'a>) -> Result<bool> {
        let Some(cost) = self.found.draft.as_ref().filter(|draft| draft.is_kept).map(|draft| draft.primal.cost())
        else {
            return Ok(false);
        };
        let is_near =
            cost - dual.objective / dual.height() <= STALLED_SHARE * self.scene.tolerance * cost && dual.height() > 0.0;
        if is_near {
            let mut scaled = dual.dual.clone();
            scaled.scale(1.0 / dual.height());
            self.keep_bound(Bound::new(self.scene, PrimerScan::new(self.scene, scaled, false)?));
        }
        Ok(is_near)
    }

    /// A round whose program has no plan: either the support is too coarse, or there is none. Whether to go on.
    fn seek_a_plan(&mut self, primal: Primal) -> Result<bool> {
        let (ray, riding) = (
            PrimerScan::new(self.scene, primal.dual.clone(), true)?,
            self.riding_dual(&primal, None)?.map(|riding| riding.0),
        );
        if self.is_proved_by(&ray)? {
            return Ok(false);
        }
        for primer in [Some(&ray), riding.as_ref().filter(|primer| primer.level == 0.0)].into_iter().flatten() {
            let (start, end) = self.scene.problem.elapsed();
            let is_promising = match self.scene.limit {
                Some(limit) => limit * primer.excess(self.scene, start, end) < primer.objective,
                None => primer.height() * self.scene.cost_unit < PROMISING_RAY * primer.objective,
            };
            // The large masses of a rate would hide a primer that does not cancel, so no proof may have them.
            if is_promising && std::mem::take(&mut self.scene.holds_rates) {
                return Ok(true);
            }
            if is_promising && self.failed_proofs < conflict::MOST_ATTEMPTS {
                self.found.proof = conflict::prove(self.scene, self.verifier, self.log, &self.support, &primer.dual)?;
                self.failed_proofs += 1;
                if self.found.proof.is_some() {
                    return Ok(false);
                }
                // A plan that is far dearer than the unit of cost looks like none.
                self.scene.cost_unit /= if self.failed_proofs > 1 { PROMISING_RAY } else { 1.0 };
            }
        }
        // Densities make a ray that holds between the nodes too. A finer support would only make it dearer to find.
        if self.failed_proofs >= conflict::MOST_ATTEMPTS && riding.as_ref().is_some_and(|primer| primer.level == 0.0) {
            return Ok(false);
        }
        let least = ray.objective / ray.height();
        self.log.note(|| format!("no plan on this support; any plan costs {least:.3e} or more"));
        self.stalled_rounds += 1;
        let scene = &*self.scene;
        let activity = Activity::new(scene, &self.support, &primal, &[&ray.dual]);
        let excesses: Vec<f64> = self
            .support
            .cells()
            .filter(|_| scene.limit.is_some())
            .map(|cell| {
                let (start, end) = self.support.interval(cell);
                ray.excess(scene, scene.elapsed(start), scene.elapsed(end))
            })
            .collect();
        let mut refinement = Refinement::new(scene, &mut self.support, &activity);
        refinement.loosen(&telling_peaks(scene, &ray));
        let mean = excesses.iter().sum::<f64>() / excesses.len() as f64;
        for cell in (0..excesses.len()).filter(|&cell| excesses[cell] > RAY_PEAK_SHARE * mean) {
            refinement.throttle(cell, 0.0, &ray);
        }
        if let Some(primer) = &riding {
            refinement.follow(&[], &telling_peaks(scene, primer), true);
        }
        let goes_on = refinement.finish(None);
        if least.is_finite() && least < self.scene.cost_unit / (RAY_ACCURACY / PROMISING_RAY) {
            self.scene.cost_unit = self.scene.cost_unit.max(least);
        }
        Ok(goes_on)
    }
}
