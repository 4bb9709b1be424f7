//! The plans that a node stands for.
//!
//! At the root they are all plans, and the rules on burns only cap what an interval of time can hold. Once the search has
//! fixed their count, each burn has a slot of its own, and the spacing narrows those slots against each other.

use std::sync::Arc;

use super::program::Slot;
use super::scene::Scene;
use super::sector::Sector;
use crate::chebyshev::time_at;

/// Plans of more burns than this are not told apart by their count.
pub const MOST_COUNTED: usize = 48;
/// The horizon is cut into no more intervals than this, to cap what each can hold.
const MOST_CAPS: f64 = 400.0;
/// An engine has so many of them to the pace, and at least the second number.
const CAPS_OF_PACE: f64 = 12.0;
const FEWEST_CAPS: f64 = 40.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Count {
    AtLeast(usize),
    /// One burn in each slot, in order of time. With no least size, it may be zero.
    OneInEachSlot,
}

#[derive(Debug, Clone)]
pub struct Region {
    pub count: Count,
    pub slots: Arc<[Slot]>,
    pub sectors: Vec<Arc<Sector>>,
}

impl Region {
    pub fn whole(scene: &Scene) -> Self {
        Self { count: Count::AtLeast(0), slots: caps(scene).into(), sectors: Vec::new() }
    }

    /// Those of its plans that have so many burns, if that many fit.
    pub fn counted(&self, scene: &Scene, count: usize) -> Option<Self> {
        let (from, to) = scene.horizon();
        self.with_slots(scene, vec![Slot { from, to, least: scene.rules.min_size, most: scene.rules.max_size }; count])
    }

    /// Those in which the burn of a slot is between two times, if there is room for the others then.
    pub fn narrowed(&self, scene: &Scene, slot: usize, from: f64, to: f64) -> Option<Self> {
        let mut slots = self.slots.to_vec();
        slots[slot] = Slot { from, to, ..slots[slot] };
        self.with_slots(scene, slots)
    }

    fn with_slots(&self, scene: &Scene, mut slots: Vec<Slot>) -> Option<Self> {
        let (mut earliest, mut latest) = scene.horizon();
        for slot in &mut slots {
            slot.from = scene.levers.earliest(slot.from.max(earliest))?;
            earliest = slot.from + scene.spacing();
        }
        for slot in slots.iter_mut().rev() {
            slot.to = scene.levers.latest(slot.to.min(latest)).filter(|&to| to >= slot.from)?;
            latest = slot.to - scene.spacing();
        }
        Some(Self { count: Count::OneInEachSlot, slots: slots.into(), sectors: self.sectors.clone() })
    }

    /// With one more sector, or with a narrower one in place of that with an `index`.
    pub fn within(&self, sector: Sector, index: Option<usize>) -> Self {
        let mut region = self.clone();
        match index {
            Some(index) => region.sectors[index] = sector.into(),
            None => region.sectors.push(sector.into()),
        }
        region
    }
}

/// Even intervals in which an engine gives no more than some size: their edges, and that size.
pub fn engine_cells(scene: &Scene, limit: f64) -> (Vec<f64>, f64) {
    let (problem, (start, end)) = (scene.problem, scene.horizon());
    let count = (CAPS_OF_PACE * (end - start) / scene.effects.pace(start)).clamp(FEWEST_CAPS, MOST_CAPS).ceil();
    // The limit binds each axis or each thruster by itself, unless they share it.
    let at_once = problem.setting.spans.iter().map(|span| match span.gauge.thrusters() {
        _ if span.gauge.smooth().is_some() || span.gauge.shares_limit() => 1,
        0 => problem.sizes().1,
        thrusters => thrusters,
    });
    let edges = (0..=count as usize).map(|k| time_at(start, end, 2.0 * k as f64 / count - 1.0)).collect();
    (edges, at_once.max().unwrap_or(1) as f64 * limit * (end - start) / count)
}

/// Slots that do not overlap, and the most that the engine or the rules let each hold.
fn caps(scene: &Scene) -> Vec<Slot> {
    let (rules, (start, end)) = (&scene.rules, scene.horizon());
    let slot = |from: f64, to: f64, most: f64| Slot { from, to, least: 0.0, most };
    if let Some(limit) = scene.problem.max_acceleration() {
        let (edges, most) = engine_cells(scene, limit);
        return edges.windows(2).map(|pair| slot(pair[0], pair[1], most)).collect();
    }
    if rules.max_size == f64::INFINITY {
        return vec![slot(start, end, f64::INFINITY)];
    }
    // An interval that is shorter than so many spacings has room for no more burns than that.
    let burns = if rules.times.is_some() { 1.0 } else { ((end - start) / scene.spacing() / MOST_CAPS).ceil() };
    let (mut slots, mut next) = (Vec::new(), start);
    while let Some(from) = scene.levers.earliest(next) {
        next = (from + burns * scene.spacing()).max(from.next_up());
        slots.push(slot(from, next.next_down().min(end), burns * rules.max_size));
    }
    slots
}
