//! The best plan of impulses so far, and the steps that improve it.

use super::merge;
use super::newton::Newton;
use super::restore::{Times, restore};
use super::sparse_dual::sparse_dual;
use crate::dense::{self, Vector, dot, vectorised};
use crate::error::Result;
use crate::scratch::Scratch;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::controls::Controls;
use crate::solver::log::{Log, StageName};
use crate::solver::moment::pricing::{self, PrimerPeaks};
use crate::solver::moment::{Atom, MomentProblem, Support, extract};
use crate::solver::settings::MISS;

/// A plan may leave this much of the right side, which keeps it well within what the verifier allows.
const FEASIBLE: f64 = MISS / 100.0;
/// The search aims at this share of the tolerance, so that writing the plan out cannot take it past.
const AIM: f64 = 0.9;
/// Where errors in the data keep the gap open, the search ends once its own part of the gap is this share of the
/// tolerance or of those errors, or is down to `ROUNDING_GAP`.
const NEGLIGIBLE_GAP: f64 = 0.01;
const ROUNDING_GAP: f64 = 2e-13;

// The rest are empirical.
/// The residual that passes for zero follows the cost, within this factor of 1.
const COST_RANGE: f64 = 100.0;
/// Costs that differ by less than this share are equal, and an atom under `ZERO_ATOM` of the cost is none.
const SAME_COST: f64 = 1e-12;
const ZERO_ATOM: f64 = 1e-14;
/// A stationary point that is this much dearer than the incumbent is not worth going on from.
const WORSE_STATIONARY_POINT: f64 = 1e-3;
/// A slack that gains more than this, or a peak that is higher than 1 by this, is brought into the support.
const GAINFUL_SLACK: f64 = 1e-10;
const GAINFUL_PEAK: f64 = 1e-12;
/// A sparse plan may be this much dearer than the blurred copy of it that it is found from.
const SPARSE_SURCHARGE: f64 = 1e-10;
/// For fewer impulses the last plan may be made dearer by as much as the tolerance leaves, within these shares.
const LEAST_SURCHARGE: f64 = 1e-13;
const GREATEST_SURCHARGE: f64 = 1e-9;

pub struct Incumbent<'a, 'run> {
    pub moment: &'a MomentProblem<'a>,
    pub verifier: &'run mut Verifier<'a>,
    pub log: &'run mut Log,
    best: Option<Support>,
    /// The plan to show if none meets the right side.
    pub fallback: Support,
    newton: Scratch<Newton>,
}

impl<'a, 'run> Incumbent<'a, 'run> {
    pub fn new(verifier: &'run mut Verifier<'a>, log: &'run mut Log) -> Self {
        let (fallback, newton) = (Support::default(), Newton::reused());
        Self { moment: verifier.moment(), verifier, log, best: None, fallback, newton }
    }

    /// The cost of the best plan, in the units of the moment problem.
    pub fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, Support::cost)
    }

    /// Whether the gap is closed, or is down to what the rounding in the data leaves.
    pub fn is_done(&self) -> bool {
        let (cost, bound) = (self.cost() * self.moment.cost_scale, self.verifier.bound());
        let allowed = self.verifier.tolerance() * cost;
        let negligible = (NEGLIGIBLE_GAP * allowed.max(bound.exact - bound.value)).max(ROUNDING_GAP * cost);
        cost.is_finite() && (cost - bound.value <= AIM * allowed || cost - bound.exact <= negligible)
    }

    fn is_feasible(&self, support: &Support) -> bool {
        let residual = vectorised(
            #[inline(always)]
            || self.moment.residual(support),
        );
        support.atoms.len() <= self.moment.basis.states
            && dense::max_abs(&residual) <= FEASIBLE * support.cost().clamp(1.0 / COST_RANGE, COST_RANGE)
    }

    /// Keeps `support` if it meets the right side and is the cheapest yet. A tie goes to the newer, more polished one,
    /// unless that has more atoms.
    pub fn offer(&mut self, support: &Support) {
        let mut support = support.clone();
        support.drop_negligible(ZERO_ATOM);
        let wins_a_tie = self.best.as_ref().is_none_or(|best| support.atoms.len() <= best.atoms.len());
        let to_beat = self.cost() * (1.0 + if wins_a_tie { SAME_COST } else { -SAME_COST });
        if support.cost() <= to_beat && self.is_feasible(&support) {
            self.best = Some(support);
        }
    }

    /// Hands `y` to the verifier, which counts as a pricing pass. Returns the peaks of its primer above 1.
    pub fn submit_dual(&mut self, y: &[f64]) -> PrimerPeaks {
        if self.log.remaining() == 0 {
            return pricing::no_peaks();
        }
        self.log.count(1);
        let stage = self.log.enter(StageName::Verify);
        let peaks = self.verifier.submit_dual(y);
        self.log.enter(stage);
        peaks
    }

    /// Newton's method from a guess, and the bound of the dual that it converges to.
    pub fn prove(&mut self, mut support: Support, mut y: Vector) {
        let stage = self.log.enter(StageName::Newton);
        if !support.atoms.is_empty() && self.solve_kkt(&mut support, &mut y) {
            self.offer(&support);
            self.submit_dual(&y);
            self.note_progress();
        }
        self.log.enter(stage);
    }

    /// An active-set method: Newton's method from a guess, bringing in the highest peak for as long as that helps.
    /// Returns the atoms that it found on the way, which are good columns even if it fails.
    pub fn descend(&mut self, mut support: Support, mut y: Vector) -> Vec<Atom> {
        let (moment, stage, mut found) = (self.moment, self.log.enter(StageName::Newton), Vec::new());
        for round in 0..2 * moment.rows() + 2 {
            if support.atoms.is_empty() || !self.solve_kkt(&mut support, &mut y) {
                break;
            }
            let is_worse = support.cost() > self.cost() * (1.0 + WORSE_STATIONARY_POINT);
            self.offer(&support);
            found.extend_from_slice(&support.atoms);
            let peaks = self.submit_dual(&y);
            self.note_progress();
            let must_end = self.is_done() || is_worse || self.log.remaining() == 0;
            if must_end || (round == 0 && self.prove_sparse(&support)) {
                break;
            }
            found.extend(peaks.iter().take(moment.rows()).map(|peak| peak.atom.clone()));
            let gains = moment.ranges.slack_columns.iter().map(|column| dot(column, &y)).enumerate();
            match (peaks.first(), gains.max_by(|a, b| a.1.total_cmp(&b.1))) {
                (_, Some((slack, gain))) if gain > GAINFUL_SLACK => support.slacks.push((slack, 0.0)),
                (Some(peak), _) if peak.height > 1.0 + GAINFUL_PEAK => support.atoms.push(peak.atom.clone()),
                _ => break,
            }
        }
        self.log.enter(stage);
        found
    }

    fn solve_kkt(&mut self, support: &mut Support, y: &mut [f64]) -> bool {
        // One iteration is kept for the proof.
        let outcome = self.newton.solve_kkt(self.moment, support, y, self.log.remaining().saturating_sub(1));
        self.log.count(outcome.steps);
        if !outcome.has_converged {
            self.log.note(|| "did not converge".into());
        }
        outcome.has_converged
    }

    pub fn note_progress(&self) {
        self.log.note(|| {
            let (cost, bound) = (self.cost() * self.moment.cost_scale, self.verifier.bound().value);
            let atoms = self.best.as_ref().map_or(0, |best| best.atoms.len());
            format!("cost {cost:.10e}  bound {bound:.10e}  atoms {atoms}")
        });
    }

    /// Whether `support` is sparse, and a dual was found that closes the gap.
    fn prove_sparse(&mut self, support: &Support) -> bool {
        if let Some(y) = sparse_dual(self.moment, support, self.log) {
            self.submit_dual(&y);
            self.note_progress();
        }
        self.is_done()
    }

    /// The shortest plan near `support` that meets the right side for at most this cost.
    fn shortened(&self, support: &Support, affordable: f64) -> Option<Support> {
        merge::shorten(self.moment, support, |shorter| {
            restore(self.moment, shorter, Times::Free);
            shorter.cost() <= affordable && self.is_feasible(shorter)
        })
    }

    /// Looks for a sparse plan of which `support` is a blurred copy.
    pub fn try_sparse(&mut self, support: &Support) {
        let stage = self.log.enter(StageName::Newton);
        if let Some(shorter) = self.shortened(support, self.cost() * (1.0 + SPARSE_SURCHARGE)) {
            self.offer(&shorter);
            self.prove_sparse(&shorter);
        }
        self.log.enter(stage);
    }

    /// Shortens the best plan, writes it out, and has it verified.
    pub fn conclude(mut self) -> Result<Record> {
        let moment = self.moment;
        let support = self.best.take().unwrap_or_else(|| std::mem::take(&mut self.fallback));
        let within_tolerance =
            self.verifier.bound().value / moment.cost_scale * (1.0 + AIM * self.verifier.tolerance());
        let cost = support.cost();
        let affordable = within_tolerance.max(cost * (1.0 + LEAST_SURCHARGE)).min(cost * (1.0 + GREATEST_SURCHARGE));
        let mut support = self.shortened(&support, affordable).unwrap_or(support);

        self.log.enter(StageName::Verify);
        let verify = |support: &Support| {
            self.verifier.verify(Controls::of_impulses(extract::impulses(moment, support, moment.cost_scale)))
        };
        let record = verify(&support)?;
        if record.gap.is_some() || !self.is_feasible(&support) {
            return Ok(record);
        }
        // A late clock has rounded the times too far. The sizes may be able to make up for it.
        extract::snap_to_clock(moment, &mut support);
        restore(moment, &mut support, Times::Fixed);
        verify(&support)
    }
}
