//! A requirement or a zone as a function of z, so that its series along any coast is one short sum.

use smallvec::SmallVec;

use super::effects::{Effects, State};
use super::motion::Coast;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{Piecewise, coordinate, time_at};
use crate::dense;
use crate::influence::framed::multiply_at_nodes;
use crate::problem::requirement::ConicForm;

pub type Vector = SmallVec<[Series; 4]>;

/// On one interval the vector is `gain` z + `base`.
struct Part {
    /// Elapsed.
    start: f64,
    end: f64,
    frame: usize,
    gain: Vec<Series>,
    base: Vec<Series>,
}

pub struct Track {
    parts: Vec<Part>,
}

/// A part of a track that meets the interval that is looked at.
pub struct View<'a> {
    part: &'a Part,
    /// That interval in the part's own coordinate.
    pub low: f64,
    pub high: f64,
}

impl View<'_> {
    /// The elapsed time of a place.
    pub fn time(&self, x: f64) -> f64 {
        time_at(self.part.start, self.part.end, x)
    }

    /// The vector on the whole part.
    #[inline(always)]
    pub fn vector(&self, z: &[f64], vector: &mut Vector) {
        vector.clear();
        for (row, base) in self.part.gain.chunks_exact(z.len()).zip(&self.part.base) {
            let mut entry = series::combine(z, row);
            dense::add_scaled(&mut entry, 1.0, base);
            vector.push(entry);
        }
    }

    /// Of some `places` on the whole part, those in the interval; and those of its ends that are inside the part.
    pub fn among(&self, places: impl Iterator<Item = f64>) -> impl Iterator<Item = f64> {
        let ends = [self.low, self.high].into_iter().filter(|x| x.abs() < 1.0 || self.low == self.high);
        places.filter(|x| (self.low..=self.high).contains(x)).chain(ends)
    }
}

impl Track {
    /// The rows of the `forms` from the `first_row` on. The forms follow each other in time, and none is an instant.
    pub fn new<'a>(effects: &Effects, forms: impl IntoIterator<Item = &'a ConicForm>, first_row: usize) -> Self {
        let (n, mut parts) = (effects.initial.len(), Vec::new());
        for (form, section) in forms.into_iter().flat_map(|form| effects.sections.iter().map(move |own| (form, own))) {
            let (panel, frame) = (section.panel, section.frame);
            let (start, end) = (form.rows.start().max(panel.start), form.rows.end().min(panel.end));
            let edges = (start < end).then(|| Piecewise::common_edges([&form.rows, &form.bound], start, end));
            for (start, end) in edges.unwrap_or_default().windows(2).map(|pair| (pair[0], pair[1])) {
                let rows = &form.rows.values_on(start, end)[first_row * n..];
                let [gain, mut base] =
                    [&panel.forward, &panel.drifted].map(|own| multiply_at_nodes(rows, &own.values_on(start, end), n));
                let bound = &form.bound.values_on(start, end)[first_row..];
                dense::add_scaled(base.as_flattened_mut(), -1.0, bound.as_flattened());
                let [gain, base] = [gain, base].map(|values| values.iter().map(series::from_values).collect());
                parts.push(Part { start, end, frame, gain, base });
            }
        }
        Self { parts }
    }

    /// Visits each part between two times of the user's clock, with the z that each of some coasts has there. Returns
    /// how many there were.
    #[inline(always)]
    pub fn follow<const COASTS: usize>(
        &self,
        effects: &Effects,
        coasts: [&Coast; COASTS],
        (from, to): (f64, f64),
        mut visit: impl FnMut(&View, &[State; COASTS]),
    ) -> usize {
        let (start, end) = (effects.elapsed(from), effects.elapsed(to));
        let first = self.parts.partition_point(|part| part.end <= start);
        let parts = &self.parts[first..self.parts.partition_point(|part| part.start < end).max(first)];
        let (mut frames, mut z) = (coasts.map(|coast| coast.frame), coasts.map(|coast| coast.z.clone()));
        for part in parts {
            for (z, frame) in z.iter_mut().zip(&mut frames) {
                effects.carry(z, std::mem::replace(frame, part.frame), part.frame);
            }
            let [low, high] = [start, end].map(|time| coordinate(part.start, part.end, time).clamp(-1.0, 1.0));
            visit(&View { part, low, high }, &z);
        }
        parts.len()
    }
}
