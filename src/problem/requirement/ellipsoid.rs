//! The shape that zones to stay in and zones to stay out of share: a ball, an ellipsoid or a cylinder.
//!
//! Its form is 1, and then the offset from the centre along each finite axis in units of that axis.

use super::position::{Kinematics, RoundShape};
use super::{ConicForm, Label, Table};
use crate::chebyshev::Piecewise;
use crate::error::{Result, require};
use crate::problem::function::{Function, Horizon};

/// The squares of the offsets, in units of an axis no shorter than this, stay finite.
const SHORTEST_AXIS: f64 = 1e-50;

#[derive(Debug, Clone)]
pub struct Ellipsoid {
    extent: Extent,
    pub center: Option<Function>,
    pub is_of_velocity: bool,
}

#[derive(Debug, Clone)]
enum Extent {
    Radius(f64),
    SemiAxes(Vec<f64>),
}

impl Ellipsoid {
    pub fn ball(radius: f64) -> Self {
        Self { extent: Extent::Radius(radius), center: None, is_of_velocity: false }
    }

    pub fn with_semi_axes(lengths: Vec<f64>) -> Self {
        Self { extent: Extent::SemiAxes(lengths), ..Self::ball(1.0) }
    }

    pub fn radius(&self) -> Option<f64> {
        if let Extent::Radius(radius) = self.extent { Some(radius) } else { None }
    }

    pub fn semi_axes(&self) -> Option<&[f64]> {
        if let Extent::SemiAxes(lengths) = &self.extent { Some(lengths) } else { None }
    }

    /// Its forms on a `part` of the horizon, one between each two jumps of its data. It is checked even without a part.
    pub fn forms(&self, label: Label, kinematics: &Kinematics, part: Option<&Horizon>) -> Result<Vec<ConicForm>> {
        let dimensions = kinematics.dimensions(&label)?;
        let (lengths, key) = match &self.extent {
            Extent::Radius(radius) => (vec![*radius; dimensions], "radius"),
            Extent::SemiAxes(lengths) => (lengths.clone(), "semi_axes"),
        };
        let (place, given, axes) =
            (format!("{}.{key}", label.place()), lengths.len(), kinematics.layout.axes.join(", "));
        require!(
            given == dimensions,
            place,
            "this has {given} entries for {dimensions} axes",
            "give one for each of {axes}"
        );
        let hint = match label.table {
            Table::KeepIn => "; a waypoint with a `hold` keeps the state at one point",
            _ => "",
        };
        require!(
            lengths.iter().all(|&length| length > SHORTEST_AXIS),
            place,
            "the zone has no inside",
            "give a size above zero{hint}"
        );
        require!(
            lengths.iter().any(|length| length.is_finite()),
            place,
            "the zone is all of space",
            "give a finite size along some axis, or take the zone out"
        );
        let Some(part) = part else { return Ok(Vec::new()) };
        let mut rows = vec![0.0; dimensions];
        for (axis, length) in lengths.iter().enumerate().filter(|(_, length)| length.is_finite()) {
            rows.extend((0..dimensions).map(|j| f64::from(j == axis) / length));
        }
        let (start, end) = part.elapsed();
        let shape = RoundShape {
            rows: Piecewise::constant(start, end, &rows),
            center: self.center.as_ref(),
            center_key: "center",
            radius: 1.0,
            is_of_velocity: self.is_of_velocity,
        };
        kinematics.forms(label, part, shape)
    }
}
