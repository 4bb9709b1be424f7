//! The best plan and the best bound so far, and the finishing steps that both methods share.

use super::newton::Newton;
use super::sparse;
use super::tidy::{restore, shortenings};
use super::writing::{deliver, snap_to_clock};
use crate::dense::{self, dot};
use crate::error::Result;
use crate::solver::certificate::judge;
use crate::solver::moments::{Moments, Support};
use crate::solver::plan::{Record, Status};
use crate::solver::pricing::{self, Bound, Peak};

/// A plan may leave this much of the demand: a hundredth of what the certificate allows.
const FEASIBLE: f64 = 1e-10;

pub struct Search<'a> {
    pub moments: &'a Moments<'a>,
    pub tolerance: f64,
    best: Option<Support>,
    /// The plan to show if none meets the demand.
    pub fallback: Support,
    bound: Bound,
    newton: Newton,
    /// Pivots and pricing passes. Newton counts its own steps.
    pub steps: usize,
    most_steps: usize,
}

impl<'a> Search<'a> {
    pub fn new(moments: &'a Moments<'a>, tolerance: f64, most_steps: usize) -> Self {
        Self {
            moments,
            tolerance,
            best: None,
            fallback: Support::default(),
            bound: Bound::default(),
            newton: Newton::default(),
            steps: 0,
            most_steps,
        }
    }

    pub fn steps_left(&self) -> usize {
        self.most_steps.saturating_sub(self.steps + self.newton.steps)
    }

    /// The cost of the best plan, in the units of the moments.
    pub fn cost(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, Support::cost)
    }

    /// Whether the gap is closed, or is down to what the rounding in the data leaves.
    pub fn is_done(&self) -> bool {
        let cost = self.cost() * self.moments.scale;
        let floor = (0.01 * self.tolerance).max(2e-13).max(0.01 * (self.bound.ideal - self.bound.value) / cost);
        cost.is_finite()
            && (cost - self.bound.value <= 0.9 * self.tolerance * cost || cost - self.bound.ideal <= floor * cost)
    }

    fn is_feasible(&self, support: &Support) -> bool {
        support.burns.len() <= self.moments.basis.states
            && dense::max_abs(&self.moments.residual(support)) <= FEASIBLE * support.cost().clamp(0.01, 100.0)
    }

    /// Keeps `support` if it meets the demand and is the cheapest yet. A tie goes to the newer, more polished one.
    pub fn offer(&mut self, support: &Support) {
        let mut support = support.clone();
        let cost = support.cost();
        support.burns.retain(|burn| burn.mass > 1e-14 * cost);
        let is_shorter = self.best.as_ref().is_none_or(|best| support.burns.len() <= best.burns.len());
        if cost <= self.cost() * (1.0 + if is_shorter { 1e-12 } else { -1e-12 }) && self.is_feasible(&support) {
            self.best = Some(support);
        }
    }

    /// Keeps the bound that `y` proves if it is the highest yet, and returns the peaks of its primer above 1.
    pub fn prove(&mut self, y: &[f64]) -> Vec<Peak> {
        if self.steps_left() == 0 {
            return Vec::new();
        }
        self.steps += 1;
        let (bound, peaks) = pricing::prove(self.moments, y, (0.01 * self.tolerance).clamp(1e-15, 1e-12));
        if (bound.value, bound.ideal) >= (self.bound.value, self.bound.ideal) {
            self.bound = bound;
        }
        peaks
    }

    /// Newton's method from a guess, bringing in the highest peak for as long as that helps. Returns the burns
    /// that it found on the way, which are good columns even if it fails.
    pub fn descend(&mut self, mut support: Support, mut y: Vec<f64>) -> Support {
        let moments = self.moments;
        let (mut found, mut has_tried_sparse) = (Support::default(), false);
        for _ in 0..2 * moments.rows() + 2 {
            let most = self.steps_left().saturating_sub(1);
            if support.burns.is_empty() || !self.newton.polish(moments, &mut support, &mut y, most) {
                break;
            }
            let has_stalled = support.cost() > self.cost() * (1.0 + 1e-3);
            self.offer(&support);
            found.burns.extend_from_slice(&support.burns);
            let peaks = self.prove(&y);
            if self.is_done() || has_stalled || self.steps_left() == 0 {
                break;
            }
            if !std::mem::replace(&mut has_tried_sparse, true) && self.prove_sparse(&support) {
                break;
            }
            found.burns.extend(peaks.iter().take(moments.rows()).map(|peak| peak.1.clone()));
            let slack =
                (0..moments.slacks.len()).map(|k| (dot(&moments.slacks[k], &y), k)).max_by(|a, b| a.0.total_cmp(&b.0));
            match (peaks.into_iter().next(), slack) {
                (_, Some((gain, slack))) if gain > 1e-10 => support.slacks.push((slack, 0.0)),
                (Some((height, burn)), _) if height > 1.0 + 1e-12 => support.burns.push(burn),
                _ => break,
            }
        }
        found
    }

    /// Whether `support` is sparse, and prices were found that close the gap.
    fn prove_sparse(&mut self, support: &Support) -> bool {
        let before = self.steps_left().saturating_sub(1);
        let mut passes = before;
        let prices = sparse::prices(self.moments, support, vec![0.0; self.moments.rows()], &mut passes);
        self.steps += before - passes;
        if let Some(y) = prices {
            self.prove(&y);
        }
        self.is_done()
    }

    /// Looks for a sparse plan of which `support` is a blurred copy.
    pub fn try_sparse(&mut self, support: &Support) {
        for mut shorter in shortenings(self.moments, support) {
            restore(self.moments, &mut shorter, true);
            if shorter.cost() <= self.cost() * (1.0 + 1e-10) && self.is_feasible(&shorter) {
                self.offer(&shorter);
                self.prove_sparse(&shorter);
                return;
            }
        }
    }

    /// Shortens the best plan, writes it out, and has it judged.
    pub fn conclude(mut self) -> Result<Record> {
        let moments = self.moments;
        let mut support = self.best.take().unwrap_or_else(|| self.fallback.clone());
        let cost = support.cost();
        let affordable = (self.bound.value / moments.scale * (1.0 + 0.9 * self.tolerance))
            .max(cost * (1.0 + 1e-13))
            .min(cost * (1.0 + 1e-9));
        for mut shorter in shortenings(moments, &support) {
            restore(moments, &mut shorter, true);
            if shorter.cost() <= affordable && self.is_feasible(&shorter) {
                support = shorter;
                break;
            }
        }
        let mut record = judge(moments, deliver(moments, &support, moments.scale), self.bound.clone(), self.tolerance)?;
        if record.gap.is_none() && self.is_feasible(&support) {
            // A late clock has rounded the times too far. The sizes may be able to make up for it.
            snap_to_clock(moments, &mut support);
            restore(moments, &mut support, false);
            record = judge(moments, deliver(moments, &support, moments.scale), self.bound.clone(), self.tolerance)?;
        }
        if record.status != Status::Optimal && self.steps_left() == 0 {
            record.reason =
                record.reason.map(|reason| format!("stopped at the cap of {} iterations: {reason}", self.most_steps));
        }
        record.iterations = self.steps + self.newton.steps;
        Ok(record)
    }
}
