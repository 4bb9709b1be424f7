//! The lower bound that dual variables prove.
//!
//! By `dual`, every plan gains at least the dual objective D along the primer. A unit of cost gains at most the peak
//! of the primer's dual norm, so
//!
//!   cost >= (D - its error) / max (|primer|* + its error).
//!
//! An engine of limit a cannot gain more than a (|primer|* - 1)+ beyond its cost in a unit of time, so then
//!
//!   cost >= D - its error - a x the integral of weight (|primer|* + its error - 1)+.

use super::dual::{Objective, StatedDual, admissible_raw};
use super::primer::{PrimerPiece, primer_pieces};
use crate::chebyshev::series::{self, Series, SeriesVector};
use crate::chebyshev::time_at;
use crate::dense::{self, Vector, larger, vectorised};
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::{GainPeak, Input};
use crate::solver::moment::MomentProblem;
use crate::solver::moment::pricing::{self, PeakList, PrimerPeaks};

/// The peak of the primer is enclosed to this share of the tolerance on the gap, but no more finely than rounding.
const PEAK_SHARE: f64 = 0.01;
const FINEST_PEAK: f64 = 1e-15;
/// The exchange method needs every peak that would pay, however wide the tolerance. A stated dual rides its limit for
/// long, where a fine enclosure is slow.
const COARSEST_PEAK_FOR_PRICING: f64 = 1e-12;
const COARSEST_PEAK: f64 = 1e-9;

#[derive(Debug, Clone, Default)]
pub struct Bound {
    /// No plan costs less.
    pub value: f64,
    /// What the bound would be if the data were exact. With an engine limit, the primer's error is still counted.
    pub exact: f64,
    /// The dual variables, scaled so that the primer's limit is 1; and their objective.
    pub(super) dual: StatedDual,
    pub(super) objective: f64,
}

/// What the bound needs of a primer, gathered piece by piece.
struct PrimerSize<'a> {
    problem: &'a Problem,
    limit: Option<f64>,
    /// Peaks under `floor` are not looked at, and others are enclosed to within `accuracy`.
    floor: f64,
    accuracy: f64,
    /// With impulses: the peak of the dual norm, and the same with the error added.
    peak: f64,
    ceiling: f64,
    /// With an engine limit: the integral above.
    excess: f64,
}

impl<'a> PrimerSize<'a> {
    fn new(problem: &'a Problem, limit: Option<f64>, floor: f64, accuracy: f64) -> Self {
        Self { problem, limit, floor, accuracy: accuracy * floor, peak: floor, ceiling: floor, excess: 0.0 }
    }

    /// `error` is that of the dual norm.
    #[inline(always)]
    fn add(
        &mut self,
        span: &Span,
        (start, end): (f64, f64),
        primer: &[Series],
        error: f64,
        visit: impl FnMut(GainPeak),
    ) {
        if self.limit.is_some() {
            let weight = |x: f64| span.weight.at(self.problem.clock_in(span, time_at(start, end, x)));
            self.excess += span.gauge.excess(primer, 1.0 - error, &weight) * (end - start) / 2.0;
        } else {
            let level = span.gauge.peaks(primer, larger(self.floor - error, 0.0), Some(self.accuracy), visit);
            (self.peak, self.ceiling) = (larger(self.peak, level), larger(self.ceiling, level + error));
        }
    }

    fn bound(&self, objective: Objective, mut dual: StatedDual) -> Bound {
        let least = objective.value - objective.error;
        let (value, exact, level) = match self.limit {
            Some(limit) => (least - limit * self.excess, objective.value - limit * self.excess, 1.0),
            None => (least / self.ceiling, objective.value / self.peak, self.peak),
        };
        // A primer of zero would be a Farkas ray, which has a test of its own.
        if !dense::all_finite(&[value, exact]) {
            return Bound::default();
        }
        dual.scale(1.0 / level);
        Bound { value: value.max(0.0), exact: exact.max(0.0), dual, objective: objective.value / level }
    }
}

impl Bound {
    /// For a dual in the rows of the moment problem, whose primer peaks near 1. Also gives its peaks above 1.
    pub(super) fn of_scaled(moment: &MomentProblem, y: &[f64], limit: Option<f64>, gap: f64) -> (Self, PrimerPeaks) {
        let mut y = Vector::from_slice(y);
        let raw = admissible_raw(moment, &mut y);
        // A number that is not finite, or whose square is not, would drop out of the comparisons that find the peak.
        if !dense::dot(&y, &y).is_finite() || !dense::all_finite(&raw) {
            return (Self::default(), pricing::no_peaks());
        }
        let accuracy = (PEAK_SHARE * gap).clamp(FINEST_PEAK, COARSEST_PEAK_FOR_PRICING);
        let mut size = PrimerSize::new(moment.problem, limit, 1.0, accuracy);
        let (mut peaks, mut primer) =
            (PeakList::new(moment), SeriesVector::from_elem(series::ZERO, moment.basis.inputs));
        vectorised(
            #[inline(always)]
            || {
                for (index, segment) in moment.basis.segments().iter().enumerate() {
                    moment.primer(index, &y, &mut primer);
                    let error = primer_error(moment, index, &raw);
                    size.add(
                        moment.span(index),
                        (segment.start, segment.end),
                        &primer,
                        error,
                        #[inline(always)]
                        |peak| {
                            if peak.height > 1.0 {
                                peaks.add(index, &primer, peak);
                            }
                        },
                    );
                }
            },
        );
        let objective = Objective::of_raw(moment, &raw);
        let dual = StatedDual { costate: moment.user_costate(raw), multipliers: Vec::new() };
        (size.bound(objective, dual), peaks.highest_first())
    }

    /// For a dual in the user's units, which is integrated without the tables.
    pub(super) fn of_stated(problem: &Problem, dual: StatedDual, limit: Option<f64>, gap: f64) -> Result<Self> {
        let dual = dual.admissible(problem);
        let costate = dual.integrate(problem)?;
        let pieces = primer_pieces(problem, &dual, &costate)?;
        let floor = pieces.iter().map(PrimerPiece::sampled_peak).fold(0.0, f64::max);
        // The enclosures work on squares, which must neither overflow nor vanish.
        if !(floor * floor).is_normal() {
            return Ok(Self::default());
        }
        let mut size = PrimerSize::new(problem, limit, floor, (PEAK_SHARE * gap).clamp(FINEST_PEAK, COARSEST_PEAK));
        for PrimerPiece { span, piece } in &pieces {
            size.add(span, (piece.start, piece.end), &piece.series, span.gauge.dual_bound(&piece.error), |_| ());
            // Only the highest peak matters here, so those under it need not be enclosed.
            size.floor = size.peak;
        }
        Ok(size.bound(dual.objective(problem, &costate)?, dual))
    }
}

/// The error of the primer's dual norm on a segment. The roundings of different rows are independent, so they add
/// as squares.
#[inline(always)]
fn primer_error(moment: &MomentProblem, segment: usize, raw: &[f64]) -> f64 {
    let m = moment.basis.inputs;
    let mut sizes = Input::from_elem(0.0, m);
    for (row, weight) in moment.basis.errors(segment).chunks_exact(m).zip(raw) {
        sizes.iter_mut().zip(row).for_each(|(size, error)| *size += (weight * error).powi(2));
    }
    sizes.iter_mut().for_each(|size| *size = size.sqrt());
    moment.gauge(segment).dual_bound(&sizes)
}
