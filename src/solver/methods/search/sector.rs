//! Branching on the direction of a vector that must stay outside a ball: an offset from a zone, or a burn with a least size.
//!
//! A *sector* is the cone of some corners v_i on that ball's surface. A vector in it is a sum of a_i v_i with each a_i >= 0,
//! and its length is at most the sum of the a_i. So if it is outside the ball, that sum is at least 1. These rows are
//! linear, lose no plan, and come nearer to the ball as the sector is halved.

use super::program::{Row, Slot};
use super::scene::{Probe, Scene};
use crate::dense;
use crate::problem::gauge::{Gauge, Input};

/// The first branching has a child for each orthant, so a vector with more entries than this is not branched on.
pub const MOST_DIMENSIONS: usize = 5;

#[derive(Debug, Clone, Copy)]
pub enum Subject {
    Offset(Probe),
    /// The sum of the burns of a slot, with the span whose gauge measures it.
    Burn {
        slot: usize,
        span: usize,
    },
}

#[derive(Debug)]
pub struct Sector {
    pub subject: Subject,
    corners: Vec<Input>,
    pub rows: Vec<Row>,
}

impl Subject {
    /// The point of the ball's surface in a direction, for a ball of size 1.
    fn on_surface(self, scene: &Scene, mut direction: Input) -> Input {
        let size = match self {
            Self::Offset(_) => dense::length(&direction),
            Self::Burn { span, .. } => <dyn Gauge>::fuel(&*scene.effects.span(span).gauge, &direction, &[]),
        };
        dense::scale(&mut direction, 1.0 / size);
        direction
    }

    /// Sectors that together are all directions. An offset gets a corner where it points now, so that no child has it.
    pub fn orthants(self, scene: &Scene, slots: &[Slot], now: &[f64]) -> Vec<Sector> {
        let size = now.len();
        let mut axes = dense::identity(size);
        if matches!(self, Self::Offset(_)) && dense::length(now) > 0.0 {
            // The reflection that swaps the first axis with that direction, or with its opposite.
            let mut normal = now.to_vec();
            normal[0] += dense::length(now).copysign(now[0]);
            let factor = -2.0 / dense::dot(&normal, &normal);
            axes.chunks_mut(size).zip(&normal).for_each(|(axis, own)| dense::add_scaled(axis, factor * own, &normal));
        }
        let orthant = |signs: usize| {
            let corner = |(i, axis): (usize, &[f64])| {
                self.on_surface(
                    scene,
                    axis.iter().map(|entry| if signs >> i & 1 == 0 { *entry } else { -entry }).collect(),
                )
            };
            Sector::new(scene, slots, self, axes.chunks(size).enumerate().map(corner).collect())
        };
        (0..1 << size).map(orthant).collect()
    }
}

impl Sector {
    fn new(scene: &Scene, slots: &[Slot], subject: Subject, corners: Vec<Input>) -> Self {
        let size = corners.len();
        // Row i of this gives a_i. Corners that have come together to rounding give no rows, which loses no plan.
        let shares = dense::inverse(&dense::transposed(&corners.concat(), size), size).unwrap_or_default();
        let total = (!shares.is_empty()).then(|| dense::apply_transposed(&shares, &vec![1.0; size], size));
        let planes = total.iter().map(|total| (&total[..], 1.0)).chain(shares.chunks(size).map(|share| (share, 0.0)));
        let row = |(normal, level): (&[f64], f64)| match subject {
            Subject::Offset(probe) => Row::State { cut: scene.plane(probe, normal, level), is_equality: false },
            Subject::Burn { slot, span } => {
                let factor = scene.effects.span(span).weight.at(slots[slot].from) / dense::length(normal);
                let along = normal.iter().map(|entry| factor * entry).collect();
                Row::Input { slot, along, bound: factor * level * slots[slot].least }
            }
        };
        Self { subject, rows: planes.map(row).collect(), corners }
    }

    /// Cut across its widest angle. None for a line, which is exact.
    pub fn halves(&self, scene: &Scene, slots: &[Slot]) -> Option<[Self; 2]> {
        let corners = &self.corners;
        let cosine = |&(i, j): &(usize, usize)| {
            dense::dot(&corners[i], &corners[j]) / (dense::length(&corners[i]) * dense::length(&corners[j]))
        };
        let edges = (0..corners.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        let (i, j) = edges.min_by(|a, b| cosine(a).total_cmp(&cosine(b)))?;
        let middle = self.subject.on_surface(scene, corners[i].iter().zip(&corners[j]).map(|(a, b)| a + b).collect());
        Some([i, j].map(|replaced| {
            let mut corners = corners.clone();
            corners[replaced] = middle.clone();
            Self::new(scene, slots, self.subject, corners)
        }))
    }
}
