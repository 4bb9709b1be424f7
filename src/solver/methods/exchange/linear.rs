//! Rounds of exchange with a linear master, by the simplex method.
//!
//! Alone they converge linearly, so as soon as the primer is nearly within its limit Newton's method is tried on the atoms
//! in the basis. Where Newton fails, as on some flat primers, the pivots finish the work.

use super::thinned;
use crate::dense::{self, dot};
use crate::error::Result;
use crate::interrupt::is_interrupted;
use crate::solver::certificate::{Ray, Record};
use crate::solver::moment::pricing::{self, PrimerPeaks};
use crate::solver::moment::{Atom, Support};
use crate::solver::optimisers::simplex::{Phase, Simplex};
use crate::solver::polish::{Incumbent, merge};
use crate::solver::settings::CANCELLED;

/// The moment functions are orthonormal, which keeps the dual of two-way thrust far under this. If the artificial
/// columns are still in use at this penalty, the target may be out of reach.
const FIRST_PENALTY: f64 = 1e3;
/// Once the target is known to be in reach, no plan is too dear.
const LAST_PENALTY: f64 = 1e12;
/// Artificial columns that carry less than this carry nothing.
const REACHED: f64 = 1e-11;
/// A peak of a ray's primer is brought in until it is this far under what the verifier takes for zero.
const RAY_PEAK: f64 = CANCELLED / 100.0;
/// The peaks of a ray that hide between the nodes are looked for down to rounding.
const RAY_ACCURACY: f64 = 1e-14;

// The rest are empirical.
/// Newton's method is first tried when the primer is within this of its limit, and again each time that this has
/// shrunk by the same factor.
const NEWTON_HANDOVER: f64 = 0.25;
/// It is also tried when the estimated gap is under this share of that.
const GAP_HANDOVER: f64 = 0.1;
/// A cost that falls by less than this share in a round, and by much less than the primer is over its limit, has
/// settled while the dual has not. That is the mark of a sparse optimum.
const SETTLED: f64 = 1e-3;
const SETTLED_BESIDE_PRIMER: f64 = 0.02;
/// After a search for a sparse optimum, the next waits until the fall has shrunk by this factor.
const SPARSE_BACKOFF: f64 = 0.01;
/// If the primer is under this and the artificial columns are still in use, more columns will not drive them out.
const NEARLY_DUAL_FEASIBLE: f64 = 2.0;
/// A proof is dearer than pricing, and is tried once the estimated gap is under this share of the tolerance.
const SEEMS_CLOSED: f64 = 0.3;

/// Exchanges columns, starting from `pool`, for at most so many `rounds`.
pub fn from_pool(incumbent: Incumbent, pool: Vec<Atom>, rounds: usize) -> Result<Record> {
    let moment = incumbent.moment;
    let mut master = Simplex::master(moment, &moment.rhs, Phase::Optimality { penalty: FIRST_PENALTY });
    master.add_atoms(moment, pool);
    let mut exchange = Exchange {
        incumbent,
        master,
        idle_rounds: 0,
        newton_handover: NEWTON_HANDOVER,
        sparse_handover: SETTLED,
        last_cost: f64::INFINITY,
        estimate: 0.0,
        best_dual: None,
    };
    for _ in 0..rounds {
        match exchange.round() {
            Next::Columns(peaks) => {
                exchange.master.prune();
                exchange.master.add_atoms(moment, thinned(&peaks, moment).map(|peak| peak.atom.clone()));
            }
            Next::Ray(y) => match exchange.incumbent.verifier.refute(Ray::Raw(moment.raw_costate(&y)))? {
                Some(infeasible) => return Ok(infeasible),
                None => break,
            },
            Next::Stop => break,
        }
    }
    let Exchange { mut incumbent, best_dual, .. } = exchange;
    if let Some(y) = best_dual.filter(|_| !incumbent.is_done()) {
        incumbent.submit_dual(&y);
    }
    incumbent.conclude()
}

/// The state of the iteration.
struct Exchange<'a, 'run> {
    incumbent: Incumbent<'a, 'run>,
    master: Simplex<Atom>,
    /// Rounds on end in which the new columns made no pivot.
    idle_rounds: usize,
    /// The present values of [`NEWTON_HANDOVER`] and [`SETTLED`], which shrink after each try.
    newton_handover: f64,
    sparse_handover: f64,
    last_cost: f64,
    /// The best lower bound by the peaks that show at the nodes, and the dual that gives it.
    estimate: f64,
    best_dual: Option<Vec<f64>>,
}

enum Next {
    Columns(PrimerPeaks),
    /// No column helps to reach the target, so this dual may prove that none can.
    Ray(Vec<f64>),
    Stop,
}

impl Exchange<'_, '_> {
    fn round(&mut self) -> Next {
        // Two iterations are kept, for this round's pricing and for the last proof.
        let pivots = self.master.solve(self.incumbent.log.remaining().saturating_sub(2));
        self.incumbent.log.count(pivots);
        self.idle_rounds = if pivots == 0 { self.idle_rounds + 1 } else { 0 };
        let (y, support) = (self.master.dual.clone(), self.master.support());
        self.incumbent.offer(&support);
        self.incumbent.fallback.clone_from(&support);
        if self.incumbent.log.remaining() < 2 || is_interrupted() {
            self.best_dual.get_or_insert(y);
            return Next::Stop;
        }
        self.incumbent.log.count(1);
        let is_reached = self.master.infeasibility() <= REACHED;
        match self.master.phase {
            Phase::Feasibility if is_reached => {
                self.enter(Phase::Optimality { penalty: LAST_PENALTY });
                Next::Columns(pricing::no_peaks())
            }
            Phase::Feasibility => self.seek_feasibility(y),
            Phase::Optimality { penalty } => self.seek_optimality(&support, &y, is_reached, penalty),
        }
    }

    fn enter(&mut self, phase: Phase) {
        (self.master.phase, self.idle_rounds) = (phase, 0);
    }

    fn seek_feasibility(&self, y: Vec<f64>) -> Next {
        let moment = self.incumbent.moment;
        self.incumbent.log.note(|| format!("infeasibility {:.3e}", self.master.infeasibility()));
        // A peak counts by its ratio to its own column, since a column may be tiny where a mode has died out.
        let gainful = |accuracy: Option<f64>| {
            let mut peaks = pricing::peaks(moment, &y, 0.0, accuracy);
            peaks.iter_mut().for_each(|peak| peak.height /= dense::length(&moment.column(&peak.atom)));
            peaks.retain(|peak| peak.height > RAY_PEAK);
            peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
            (!peaks.is_empty()).then_some(peaks)
        };
        match gainful(None).or_else(|| gainful(Some(RAY_ACCURACY))) {
            Some(peaks) if self.idle_rounds <= 1 => Next::Columns(peaks),
            _ => Next::Ray(y),
        }
    }

    fn seek_optimality(&mut self, support: &Support, y: &[f64], is_reached: bool, penalty: f64) -> Next {
        let moment = self.incumbent.moment;
        let mut peaks = pricing::peaks(moment, y, 1.0, None);
        let highest = peaks.first().map_or(1.0, |peak| peak.height);
        if dot(y, &moment.rhs) / highest > self.estimate {
            (self.estimate, self.best_dual) = (dot(y, &moment.rhs) / highest, Some(y.to_vec()));
        }
        self.incumbent.log.note(|| {
            let [cost, estimate] = [self.incumbent.cost(), self.estimate].map(|value| value * moment.cost_scale);
            format!("cost {cost:.10e}  estimate {estimate:.10e}  primer {highest:.6}")
        });
        if is_reached {
            self.polish(support, y, highest - 1.0);
        } else if highest < NEARLY_DUAL_FEASIBLE && penalty == FIRST_PENALTY {
            self.enter(Phase::Feasibility);
        }
        self.last_cost = if is_reached { support.cost() } else { f64::INFINITY };

        let seems_closed = self.estimated_gap() <= SEEMS_CLOSED * self.incumbent.verifier.tolerance();
        if !self.incumbent.is_done() && (peaks.is_empty() || self.idle_rounds > 0 || seems_closed) {
            // The proof may find a peak that hid between the nodes.
            let dual = self.best_dual.as_deref().filter(|_| self.idle_rounds == 0).unwrap_or(y);
            peaks.append(&mut self.incumbent.submit_dual(dual));
        }
        if self.incumbent.is_done() || self.idle_rounds > 2 { Next::Stop } else { Next::Columns(peaks) }
    }

    fn estimated_gap(&self) -> f64 {
        self.incumbent.cost() / self.estimate - 1.0
    }

    /// Hands the master's solution to `polish` if it is near enough. Its primer is above 1 by `overshoot`.
    fn polish(&mut self, support: &Support, y: &[f64], overshoot: f64) {
        let moment = self.incumbent.moment;
        if overshoot < self.newton_handover || self.estimated_gap() < GAP_HANDOVER * self.newton_handover {
            self.newton_handover = NEWTON_HANDOVER * overshoot.min(self.newton_handover);
            let found = self.incumbent.descend(merge::by_primer_peak(moment, support, y), y.into());
            self.master.add_atoms(moment, found);
        }
        let fall = (self.last_cost - support.cost()) / support.cost();
        if !self.incumbent.is_done() && fall < self.sparse_handover.min(SETTLED_BESIDE_PRIMER * overshoot) {
            self.sparse_handover = SPARSE_BACKOFF * fall.max(f64::EPSILON / 2.0);
            self.incumbent.try_sparse(support);
        }
    }
}
