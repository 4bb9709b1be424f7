//! Pricing: the peaks of the primer over the whole horizon. An atom at a peak above 1 has a negative reduced cost.

use smallvec::SmallVec;

use super::{Atom, MomentProblem};
use crate::chebyshev::series::{self, Series, SeriesVector};
use crate::dense::{Vector, vectorised};
use crate::problem::gauge::{GainPeak, values_at};
use crate::scratch::{Scratch, Shelf};

/// A local maximum of the primer's gain, with an atom of no cost that points along the primer there.
#[derive(Debug, Clone)]
pub struct PrimerPeak {
    pub height: f64,
    pub atom: Atom,
}

pub type PrimerPeaks = Scratch<Vec<PrimerPeak>>;

thread_local!(static PEAKS: Shelf<Vec<PrimerPeak>> = Shelf::default());

pub fn no_peaks() -> PrimerPeaks {
    Scratch::empty(&PEAKS)
}

/// Gathers the peaks of a primer, segment by segment in order.
pub struct PeakList<'a> {
    moment: &'a MomentProblem<'a>,
    peaks: PrimerPeaks,
    /// The segments and channels whose gain has lately peaked at their last edge, though a burn could slide on from there.
    rising: SmallVec<[(usize, usize); 8]>,
}

impl<'a> PeakList<'a> {
    pub fn new(moment: &'a MomentProblem<'a>) -> Self {
        Self { moment, peaks: no_peaks(), rising: SmallVec::new() }
    }

    /// Keeps a peak of one segment. One on the edge between two counts only if it is a peak of both.
    #[inline(always)]
    pub fn add(&mut self, segment: usize, primer: &[Series], GainPeak { channel, x, height }: GainPeak) {
        match self.moment.neighbour(segment, x) {
            Some(next) if next > segment => {
                self.rising.retain(|earlier| earlier.0 + 1 >= segment);
                self.rising.push((segment, channel));
            }
            Some(before) if !self.rising.contains(&(before, channel)) => {}
            _ => {
                let direction = self.moment.gauge(segment).direction(channel, &values_at(primer, &series::basis(x)));
                self.peaks.push(PrimerPeak { height, atom: Atom { segment, x, channel, direction, cost: 0.0 } });
            }
        }
    }

    pub fn highest_first(mut self) -> PrimerPeaks {
        self.peaks.sort_unstable_by(|a, b| b.height.total_cmp(&a.height));
        self.peaks
    }
}

/// The peaks above `floor` that show at the nodes, highest first. With an `accuracy`, also those that hide between the
/// nodes, down to that much under the highest of each segment.
pub fn peaks(moment: &MomentProblem, y: &[f64], floor: f64, accuracy: Option<f64>) -> PrimerPeaks {
    let mut list = PeakList::new(moment);
    let mut primer = SeriesVector::from_elem(series::ZERO, moment.basis.inputs);
    vectorised(
        #[inline(always)]
        || {
            for segment in 0..moment.basis.segments().len() {
                moment.primer(segment, y, &mut primer);
                moment.gauge(segment).peaks(
                    &primer,
                    floor,
                    accuracy,
                    #[inline(always)]
                    |peak| list.add(segment, &primer, peak),
                );
            }
        },
    );
    list.highest_first()
}

/// `y`, scaled so that its primer peaks at 1. None if no burn gains from it.
pub fn normalised(moment: &MomentProblem, y: &[f64]) -> Option<Vector> {
    peaks(moment, y, 0.0, None).first().map(|highest| y.iter().map(|entry| entry / highest.height).collect())
}
