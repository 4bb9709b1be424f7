//! Pricing: the peaks of the primer over the whole horizon. An atom at a peak above 1 has a negative reduced cost.

use super::{Atom, MomentProblem};
use crate::chebyshev::series::{self, Series};
use crate::dense::vectorised;
use crate::problem::gauge::{GainPeak, values_at};

/// A gain that rises beyond the edge of a segment by less than this share of itself is level there. Empirical.
const LEVEL_SLOPE: f64 = 1e-6;

/// A local maximum of the primer's gain, with an atom of no cost that points along the primer there.
#[derive(Debug, Clone)]
pub struct PrimerPeak {
    pub height: f64,
    pub atom: Atom,
}

/// Gathers the peaks of the primer of `y`, segment by segment.
pub struct PeakList<'a> {
    moment: &'a MomentProblem<'a>,
    y: &'a [f64],
    peaks: Vec<PrimerPeak>,
}

impl<'a> PeakList<'a> {
    pub fn new(moment: &'a MomentProblem<'a>, y: &'a [f64]) -> Self {
        Self { moment, y, peaks: Vec::new() }
    }

    /// Keeps a peak of one segment, unless it is on an edge beyond which the primer goes on rising.
    #[inline(always)]
    pub fn add(&mut self, segment: usize, primer: &[Series], GainPeak { channel, x, height }: GainPeak) {
        let moment = self.moment;
        let direction = moment.gauge(segment).direction(channel, &values_at(primer, &series::basis(x)));
        if let Some(next) = moment.neighbour(segment, x)
            && x * vectorised(
                #[inline(always)]
                || moment.slope_at_edge(next, -x, self.y, &direction),
            ) > LEVEL_SLOPE * height
        {
            return;
        }
        self.peaks.push(PrimerPeak { height, atom: Atom { segment, x, channel, direction, cost: 0.0 } });
    }

    pub fn highest_first(mut self) -> Vec<PrimerPeak> {
        self.peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        self.peaks
    }
}

/// The peaks above `floor` that show at the nodes, highest first. With an `accuracy`, also those that hide between the
/// nodes, down to that much under the highest of each segment.
pub fn peaks(moment: &MomentProblem, y: &[f64], floor: f64, accuracy: Option<f64>) -> Vec<PrimerPeak> {
    let mut list = PeakList::new(moment, y);
    let mut primer = vec![series::ZERO; moment.basis.inputs];
    list.peaks.reserve(32);
    vectorised(
        #[inline(always)]
        || {
            for segment in 0..moment.basis.segments.len() {
                moment.primer(segment, y, &mut primer);
                moment.gauge(segment).peaks(&primer, floor, accuracy, |peak| list.add(segment, &primer, peak));
            }
        },
    );
    list.highest_first()
}

/// `y`, scaled so that its primer peaks at 1. None if no burn gains from it.
pub fn normalised(moment: &MomentProblem, y: &[f64]) -> Option<Vec<f64>> {
    peaks(moment, y, 0.0, None).first().map(|highest| y.iter().map(|entry| entry / highest.height).collect())
}
