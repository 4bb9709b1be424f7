//! A ball, an ellipsoid or a cylinder that the position stays out of, perhaps even after the engine has failed.
//!
//! The outside of a zone is not convex, so this is no [`Requirement`](super::Requirement). The search holds it.

use std::sync::Arc;

use super::ellipsoid::Ellipsoid;
use super::position::Kinematics;
use super::{ConicForm, Label, Table};
use crate::chebyshev::{Failure, Piece, Piecewise};
use crate::error::{Result, require};
use crate::estimate::Estimate;
use crate::limits;
use crate::problem::dynamics::Dynamics;
use crate::problem::function::{Function, Horizon};

/// A zone that the position stays out of, at every time strictly inside an interval.
///
/// ```
/// use lawden::{Cost, KeepOut, Linear, Model, Problem, Status};
///
/// let a = [[0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0], [0.0; 4], [0.0; 4]];
/// let b = [[0.0, 0.0], [0.0, 0.0], [1.0, 0.0], [0.0, 1.0]];
/// let flyer = Linear::new(a, b).position([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]]);
/// let problem = Problem::builder(Model::linear(flyer))
///     .end(10.0)
///     .initial([-5.0, 0.0, 0.0, 0.0])
///     .target([5.0, 0.0, 0.0, 0.0])
///     .cost(Cost::norm(2.0))
///     .keep_out(KeepOut::ball(1.0));
/// let plan = problem.build()?.solve()?;
/// assert_eq!(plan.status(), Status::Optimal);
/// assert!(plan.lower_bound() > 2.3);
/// # Ok::<(), lawden::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct KeepOut {
    shape: Ellipsoid,
    from: f64,
    to: f64,
    passive: Option<f64>,
    name: Option<Arc<str>>,
}

impl KeepOut {
    fn of(shape: Ellipsoid) -> Self {
        Self { shape, from: f64::NEG_INFINITY, to: f64::INFINITY, passive: None, name: None }
    }

    /// A ball about the origin, over the whole horizon.
    pub fn ball(radius: f64) -> Self {
        Self::of(Ellipsoid::ball(radius))
    }

    /// The same with a semi-axis along each axis of the model's frame. An infinite one makes a cylinder.
    pub fn ellipsoid(semi_axes: impl Into<Vec<f64>>) -> Self {
        Self::of(Ellipsoid::with_semi_axes(semi_axes.into()))
    }

    /// Its centre.
    pub fn center(mut self, center: impl Into<Function>) -> Self {
        self.shape.center = Some(center.into());
        self
    }

    /// Holds between two times only; or, if they are equal, after any impulse at that instant.
    pub fn during(self, from: f64, to: f64) -> Self {
        Self { from, to, ..self }
    }

    /// The zone is also avoided on the free drift, for this long, after the engine fails at any moment of its interval,
    /// both ends included: between burns, during an arc, or after any share of an impulse.
    pub fn passive(self, duration: f64) -> Self {
        Self { passive: Some(duration), ..self }
    }

    /// What messages, results and figures call it.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into().into()), ..self }
    }

    /// The radius, if this is a [`KeepOut::ball`].
    pub fn radius(&self) -> Option<f64> {
        self.shape.radius()
    }

    /// The semi-axes, if this is a [`KeepOut::ellipsoid`].
    pub fn semi_axes(&self) -> Option<&[f64]> {
        self.shape.semi_axes()
    }

    /// The function of [`KeepOut::center`], if that was set.
    pub fn center_function(&self) -> Option<&Function> {
        self.shape.center.as_ref()
    }

    /// When it holds. An end that was not set is infinite.
    pub fn interval(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    /// The duration of [`KeepOut::passive`], if that was set.
    pub fn passive_duration(&self) -> Option<f64> {
        self.passive
    }

    /// The text of [`KeepOut::name`], if that was set.
    pub fn given_name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The last time to which a drift is followed, for a horizon with this `end`.
    pub(crate) fn last_time(&self, end: f64) -> f64 {
        self.to.min(end) + self.passive.unwrap_or(0.0)
    }

    pub(super) fn check(&self, number: usize, model: &dyn Dynamics) -> Result<()> {
        let Some(duration) = self.passive else { return Ok(()) };
        let (place, most) = (format!("{}[{number}].passive", Table::KeepOut.key()), limits::PASSIVE_ORBITS);
        require!(
            duration >= 0.0 && duration.is_finite(),
            place,
            "{duration} is no duration",
            "give how long each drift is followed, such as \"24 h\""
        );
        require!(
            model.orbital_period().is_none_or(|period| duration <= most * period),
            place,
            "this is past the limit of {most} orbits",
            "shorten it, or check its unit"
        );
        Ok(())
    }

    /// The `kinematics` reach past the end of the `horizon`, as far as any drift is followed.
    pub(super) fn sampled(&self, number: usize, kinematics: &Kinematics, horizon: &Horizon) -> Result<Option<Zone>> {
        let (label, part) = (Label::new(Table::KeepOut, number, &self.name), horizon.part(self.from, self.to));
        let passive = self.passive.filter(|&duration| duration > 0.0);
        let followed = part.as_ref().map(|part| Horizon {
            end: (part.end + passive.unwrap_or(0.0)).min(kinematics.horizon.end),
            ..part.clone()
        });
        let forms = self.shape.forms(label.clone(), kinematics, followed.as_ref())?;
        Ok(part.map(|part| Zone { label, from: part.start, to: part.end, passive, forms }))
    }
}

/// A zone on a horizon. The *offset* is the position less the centre, in units of the zone's axes, so the zone is where
/// that is shorter than 1.
#[derive(Debug)]
pub struct Zone {
    pub label: Label,
    /// On the user's clock.
    pub from: f64,
    pub to: f64,
    pub passive: Option<f64>,
    /// The offset is all but the first row of these, which follow each other until the last drift ends.
    pub forms: Vec<ConicForm>,
}

impl Zone {
    /// How many entries the offset has.
    pub fn dimensions(&self) -> usize {
        self.forms.first().map_or(0, |form| form.size() - 1)
    }

    /// The form that holds at a time of the user's clock.
    pub fn form_at(&self, time: f64) -> &ConicForm {
        &self.forms[self.forms.partition_point(|form| form.from <= time).saturating_sub(1)]
    }

    /// The offset along a `path`, between two elapsed times.
    pub fn offset_along(&self, path: &Piecewise, start: f64, end: f64) -> std::result::Result<Piecewise, Failure> {
        let mut pieces = Vec::new();
        for form in &self.forms {
            let (start, end) = (start.max(form.rows.start()), end.min(form.rows.end()).min(path.end()));
            if start < end {
                pieces.extend(form.along(path, start, end)?.into_iter().map(without_first_row));
            }
        }
        Ok(Piecewise { pieces })
    }

    /// The offset of a state at a time of the user's clock that counts from `origin`, as a piece of no width.
    pub fn offset_at(&self, time: f64, origin: f64, state: &[f64]) -> Piece {
        without_first_row(self.form_at(time).at(time - origin, &Estimate::exact(state)))
    }
}

fn without_first_row(mut piece: Piece) -> Piece {
    piece.series.remove(0);
    piece.error.remove(0);
    piece
}
