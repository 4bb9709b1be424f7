//! The position and the velocity as linear functions of the state, and conic forms that are stated in them.

use super::{ConicForm, Label};
use crate::chebyshev::fit::product;
use crate::chebyshev::{Failure, Piece, Piecewise, series};
use crate::dense;
use crate::error::{Error, Result, require};
use crate::problem::dynamics::{Dynamics, Layout};
use crate::problem::function::{Function, Horizon, too_many_pieces};

/// An input moves the position at once if P B is above this share of its terms.
const DIRECT: f64 = 1e-9;

pub struct Kinematics<'a> {
    model: &'a dyn Dynamics,
    pub layout: Layout,
    pub horizon: &'a Horizon,
}

/// A conic form in a vector v, which is the position or the velocity: `rows` (v - `center`) + (`radius`, 0).
pub struct RoundShape<'a> {
    pub rows: Piecewise,
    pub center: Option<&'a Function>,
    pub center_key: &'a str,
    pub radius: f64,
    pub is_of_velocity: bool,
}

/// The matrix that takes the state to the position, if the model has one.
pub fn position_matrix(model: &dyn Dynamics, horizon: &Horizon) -> Result<Option<Piecewise>> {
    let kinematics = Kinematics::new(model, horizon);
    (!kinematics.layout.axes.is_empty()).then(|| kinematics.position()).transpose()
}

impl<'a> Kinematics<'a> {
    pub fn new(model: &'a dyn Dynamics, horizon: &'a Horizon) -> Self {
        Self { model, layout: model.layout(), horizon }
    }

    /// How many entries the position has. `label` is the requirement that needs it.
    pub fn dimensions(&self, label: &Label) -> Result<usize> {
        require!(
            !self.layout.axes.is_empty(),
            label.place(),
            "this needs a position, and the model has none",
            "add `position` to [dynamics]: the matrix that multiplies the state, as in position = [[1, 0, 0, 0], [0, 1, 0, 0]]"
        );
        Ok(self.layout.axes.len())
    }

    /// The forms of a shape on a `part` of the horizon, one between each two jumps of its data.
    pub fn forms(&self, label: Label, part: &Horizon, shape: RoundShape) -> Result<Vec<ConicForm>> {
        let (place, dimensions) = (label.place(), self.dimensions(&label)?);
        let origin = Function::from(vec![0.0; dimensions]);
        let center = shape.center.unwrap_or(&origin);
        let center = center.tabulate(part, &format!("{place}.{}", shape.center_key), &[dimensions])?;
        let vector = if shape.is_of_velocity { self.velocity(&place)? } else { self.position()? };
        let times_rows =
            |factor: &Piecewise| product(&shape.rows, factor, dimensions).map_err(|_| too_many_pieces(&place));
        let (rows, mut bound) = (times_rows(&vector)?, times_rows(&center)?);
        bound.pieces.iter_mut().for_each(|piece| piece.series[0][0] -= shape.radius);
        Ok(ConicForm { label, from: part.start, to: part.end, rows, bound }.between_jumps(self.horizon))
    }

    /// The matrix that picks so many states from the `first` on.
    fn selection(&self, first: usize) -> Piecewise {
        let ((start, end), n) = (self.horizon.elapsed(), self.layout.states.len());
        Piecewise::constant(start, end, &dense::identity(n)[first * n..][..self.layout.axes.len() * n])
    }

    fn position(&self) -> Result<Piecewise> {
        Ok(self.model.position(self.horizon)?.unwrap_or_else(|| self.selection(0)))
    }

    /// Where it is not among the states, the rate of the position P x in free motion: (P' + P A) x.
    fn velocity(&self, place: &str) -> Result<Piecewise> {
        if self.layout.has_speeds() {
            return Ok(self.selection(self.layout.lengths));
        }
        let (position, matrices, n) = (self.position()?, self.model.matrices(self.horizon)?, self.layout.states.len());
        let failed = |_: Failure| too_many_pieces(place);
        let direct = product(&position, &matrices.b, n).map_err(failed)?.magnitudes();
        let terms = dense::multiply(&position.magnitudes(), &matrices.b.magnitudes(), n);
        if direct.iter().zip(terms).any(|(direct, terms)| *direct > DIRECT * terms) {
            let cause = "an input moves the position at once, so the state does not give the velocity";
            return Err(Error::input(format!("{place}.of"), cause, "bound the input with [engine] instead"));
        }
        let with_turning = |piece: &Piece| {
            let (own, mut piece) = (position.piece_at(piece.time(0.0)), piece.clone());
            let rates = own.series.iter().map(|entry| series::derivative(entry).map(|c| 2.0 * c / own.width()));
            let rates = Piece::exact(own.start, own.end, rates.collect()).restricted(piece.start, piece.end);
            piece.series.iter_mut().zip(&rates.series).for_each(|(sum, rate)| dense::add_scaled(sum, 1.0, rate));
            piece
        };
        Ok(product(&position, &matrices.a, n).map_err(failed)?.map(with_turning))
    }
}
