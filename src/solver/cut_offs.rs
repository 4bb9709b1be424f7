//! The ways in which the engine can fail during a plan: after any share of an impulse, or at any moment of an arc.
//!
//! The cut-offs of one impulse, or of a short part of an arc, are a *fan* of drifts with one parameter, their share.

use super::controls::Forcing;
use crate::chebyshev::{Piece, Piecewise, time_at};
use crate::influence::path::Jump;

/// The ways in which an impulse, or a part of an arc, can be cut off. Times are elapsed.
#[derive(Clone, Copy)]
pub struct CutOffs<'a> {
    pub start: f64,
    pub end: f64,
    /// The impulses at `start` that have been given whole.
    given: &'a [Jump],
    pub impulse: Option<&'a [f64]>,
    arc: Option<&'a Piece>,
}

impl CutOffs<'_> {
    /// When the engine fails after a share.
    pub fn time(&self, share: f64) -> f64 {
        time_at(self.start, self.end, 2.0 * share - 1.0)
    }

    /// What is given from the start on, if the engine fails after a `share`.
    pub fn forcing(&self, share: f64) -> Forcing {
        let partial = self.impulse.map(|u| (self.start, u.iter().map(|entry| share * entry).collect()));
        let arc = self.arc.filter(|_| self.time(share) > self.start);
        Forcing {
            impulses: self.given.iter().cloned().chain(partial).collect(),
            arcs: arc.map(|arc| arc.restricted(self.start, self.time(share))).into_iter().collect(),
        }
    }
}

impl Forcing {
    fn first_impulse_from(&self, time: f64) -> usize {
        self.impulses.partition_point(|impulse| impulse.0 < time)
    }

    /// The one failure at a time, after any impulse at it.
    pub fn cut_off_at(&self, time: f64) -> CutOffs<'_> {
        let given = &self.impulses[self.first_impulse_from(time)..self.first_impulse_from(time.next_up())];
        CutOffs { start: time, end: time, given, impulse: None, arc: None }
    }

    /// The cut-offs of each burn between two times, both included, in order of time. An arc that goes on from another is
    /// the same burn, and so is all that starts at one time. It is cut into parts that last no more than `longest`.
    pub fn cut_offs(&self, (from, to): (f64, f64), longest: f64) -> Vec<Vec<CutOffs<'_>>> {
        let (impulses, mut burns) = (&self.impulses[..], Vec::new());
        for (index, (time, u)) in impulses.iter().enumerate().filter(|(_, impulse)| (from..=to).contains(&impulse.0)) {
            let given = &impulses[self.first_impulse_from(*time)..index];
            burns.push(vec![CutOffs { start: *time, end: *time, given, impulse: Some(u), arc: None }]);
        }
        for train in self.arcs.chunk_by(|a, b| a.end >= b.start) {
            let mut parts = Vec::new();
            for arc in train.iter().filter(|arc| from < arc.end && arc.start < to) {
                let count = (arc.width() / longest).ceil();
                let even = (1..count as usize).map(|k| arc.time(2.0 * k as f64 / count - 1.0));
                let cuts = even.chain(impulses.iter().map(|impulse| impulse.0));
                let edges = Piecewise::edges_among(cuts, arc.start.max(from), arc.end.min(to));
                parts.extend(edges.windows(2).map(|pair| CutOffs {
                    end: pair[1],
                    arc: Some(arc),
                    ..self.cut_off_at(pair[0])
                }));
            }
            burns.extend(Some(parts).filter(|parts| !parts.is_empty()));
        }
        burns.sort_by(|a, b| a[0].start.total_cmp(&b[0].start));
        burns.dedup_by(|next, kept| {
            let is_same = next[0].start == kept[0].start;
            kept.extend(next.drain(..if is_same { next.len() } else { 0 }));
            is_same
        });
        burns
    }
}
