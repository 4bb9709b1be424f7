//! The linear problem about a flight.
//!
//! With f the rate of the local state and X(t) the flight, that is x' = A x + B u + w, where A is the derivative of f at
//! X and w = f(X) - A X. A whole flight solves it exactly. One that was put back on its guide does so between its jumps.

use super::chart::in_chart;
use crate::chebyshev::series::{self, POINTS};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::error::Result;
use crate::flight::trajectory::{Guide, Reading, Trajectory};
use crate::flight::world::World;
use crate::problem::Problem;
use crate::problem::dynamics::Matrices;
use crate::problem::equations::{Expansion, chaser, pair_at, pair_of};
use crate::problem::linearised::LinearSystem;
use crate::problem::requirement::{ConicForm, Label, Plane, Table};
use crate::solver::controls::Controls;
use crate::solver::prepared::Prepared;

/// The unit of the floor's slack, as a share of the size of the orbit. A linear plan may pass it by 1e-5 of that.
const FLOOR_UNIT: f64 = 1e-2;
/// So a plan that is to be flown keeps this many units above it.
const FLOOR_CLEARANCE: f64 = 2e-5;

/// Of an entry of A, as a share of the largest in its block.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// An entry of w within so many times its rounding is zero, so that a state which nothing moves stays where it is.
const IDLE_ENTRY: f64 = 4.0;

/// Whether the linear problem holds the least altitude.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Altitude {
    Free,
    /// As it is stated, for a bound.
    Held,
    /// With a clearance, for a plan.
    Cleared,
}

pub struct Linearised {
    pub model: Prepared,
    /// The pair along the flight.
    pub raw: Piecewise,
}

impl Linearised {
    pub fn new(world: &World, controls: &Controls, flight: &Trajectory, altitude: Altitude) -> Result<Self> {
        let mut problem = problem_about(world, controls, flight, altitude);
        if let Some(sequel) = &world.problem.setting.sequel {
            let longer = World::of(&sequel.with_boundary(
                problem.start(),
                sequel.end(),
                &world.problem.initial,
                &sequel.target,
            )?)?;
            problem =
                problem.with_sequel(problem_about(&longer, controls, &flight.coasting_on(&longer)?, Altitude::Free));
        }
        Ok(Self { model: Prepared::new(problem)?, raw: flight.raw.clone() })
    }

    /// The path that it predicts for other controls.
    pub fn guide(&self, controls: &Controls) -> Result<Guide> {
        Ok(Guide { prediction: controls.fly(&self.model.problem)?, reading: Reading::About(self.raw.clone()) })
    }
}

/// `flight` is that of the `controls`.
pub fn problem_about(world: &World, controls: &Controls, flight: &Trajectory, altitude: Altitude) -> Problem {
    let (problem, m) = (&world.problem, world.problem.sizes().1);
    let (a, drift): (Vec<Piece>, Vec<Piece>) = flight.raw.pieces.iter().map(|piece| expanded(world, piece)).unzip();
    let b = Piecewise::constant(flight.raw.start(), flight.raw.end(), &[vec![0.0; m * m], dense::identity(m)].concat());
    let local = LinearSystem {
        matrices: Matrices::new(Piecewise { pieces: a }, b),
        drift: Piecewise { pieces: drift },
        initial: problem.initial.clone(),
    };
    if world.equations.has_chart() {
        return problem.on_system(in_chart(world, controls, flight, &local), None);
    }
    problem.on_system(local, floor(world, flight, altitude))
}

/// A and w on one piece of a flight.
fn expanded(world: &World, piece: &Piece) -> (Piece, Piece) {
    let (equations, values) = (&*world.equations, piece.values_on(piece.start, piece.end));
    let drift = world.drift_on(piece.start, piece.end);
    let expansions: [Expansion; POINTS] = std::array::from_fn(|node| {
        let pair = pair_at(&values, node);
        let mut expansion = equations.expansion(&pair);
        if let Some(drift) = &drift {
            let rate = equations.drift_rate(&pair, &drift.iter().map(|entry| entry[node]).collect::<Vec<_>>());
            dense::add_scaled(&mut expansion.remainder, 1.0, &equations.local(&pair_of(&pair, &rate)));
        }
        expansion
    });
    let mut a = Piece::through(piece.start, piece.end, |node| &expansions[node].matrix);
    drop_rounding(&mut a, world.problem.sizes().1);
    let mut w = Piece::through(piece.start, piece.end, |node| &expansions[node].remainder);
    // The remainder is a difference of terms as large as A X, and has their rounding. The turning of the axes mixes that
    // of all lengths, and of all speeds.
    let local = equations.local(&pair_at(&values, POINTS / 2));
    let size: Vec<f64> =
        local.chunks(local.len() / 2).flat_map(|kind| vec![dense::max_abs(kind); kind.len()]).collect();
    let terms = dense::apply(&dense::absolute(&expansions[POINTS / 2].matrix), &size);
    w.error = terms.iter().zip(&w.series).map(|(term, own)| f64::EPSILON * (term + series::enclosure(own))).collect();
    for (entry, error) in w.series.iter_mut().zip(&w.error) {
        if series::enclosure(entry) <= IDLE_ENTRY * error {
            entry.fill(0.0);
        }
    }
    (a, w)
}

/// Where two axes are hardly coupled, their entry of A is the rounding of the others in its block. An integrator would try
/// to follow that noise.
fn drop_rounding(a: &mut Piece, axes: usize) {
    for block in 0..2 {
        let entries = (axes..2 * axes).flat_map(|row| (0..axes).map(move |column| (2 * row + block) * axes + column));
        let size = entries.clone().map(|entry| series::enclosure(&a.series[entry])).fold(0.0, f64::max);
        for entry in entries {
            a.series[entry].iter_mut().filter(|c| c.abs() < ROUNDING * size).for_each(|c| *c = 0.0);
        }
    }
}

/// up . (x - X) + (altitude of X) >= the least altitude.
fn floor(world: &World, flight: &Trajectory, altitude: Altitude) -> Option<Plane> {
    let surface = world.equations.surface().filter(|_| altitude != Altitude::Free)?;
    let (unit, positions) = (FLOOR_UNIT * world.orbit_size(), world.problem.sizes().1);
    let clearance = if altitude == Altitude::Cleared { FLOOR_CLEARANCE } else { 0.0 };
    let both = flight.raw.map(|piece| {
        let values = piece.values_on(piece.start, piece.end);
        Piece::through(piece.start, piece.end, |node| {
            let (pair, place) = (pair_at(&values, node), chaser(&pair_at(&values, node)));
            let radius = dense::length(&place[..3]);
            let mut row = world.equations.local(&pair_of(&pair, &place));
            row[positions..].fill(0.0);
            dense::scale(&mut row, 1.0 / (radius * unit));
            let room = (radius - surface.radius - surface.min_altitude) / unit - clearance;
            row.push(dense::dot(&row, &world.equations.local(&pair)) - room);
            row
        })
    });
    let part = |range: std::ops::Range<usize>| {
        both.map(|piece| Piece::exact(piece.start, piece.end, piece.series[range.clone()].to_vec()))
    };
    Some(Plane(ConicForm {
        label: Label { bound: Label::MIN, ..Label::new(Table::MinAltitude, 1, &None) },
        from: world.problem.start(),
        to: world.problem.end(),
        rows: part(0..2 * positions),
        bound: part(2 * positions..2 * positions + 1),
    }))
}
