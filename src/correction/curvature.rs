//! What gravity adds to the second derivative of y . x(end), which the linearised problem lacks.
//!
//! A change of the plan that moves the end by g from the time s on moves the state at a later t by Lambda(t)^-1 g, with
//! Lambda(t) = Phi(end, t). Two such changes, from s and from a later time T, then add g' M(T) g to that derivative:
//!
//!   M(T) = the integral from T to the end of R' (the third derivative of the potential, along the primer) R dt,
//!
//! where R is the position's rows of Lambda^-1. A third derivative is symmetric, so that is the change of the gravity
//! gradient along the primer.

use super::linearise::Linearised;
use crate::chebyshev::series::{self, POINTS};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::flight::world::World;
use crate::problem::equations::{Pair, pair_at};

/// The terms of M cancel by many digits over many orbits. So the derivative is a difference of fourth order, over this
/// share of the orbit.
const STEP: f64 = 1e-4;
const STENCIL: [(f64, f64); 4] = [(1.0, 2.0 / 3.0), (-1.0, -2.0 / 3.0), (2.0, -1.0 / 12.0), (-2.0, 1.0 / 12.0)];

/// M at each of the elapsed `times`, for a `costate` y. Relative elements are so nearly linear that they go without.
pub fn gravity_curvature(world: &World, about: &Linearised, costate: &[f64], times: &[f64]) -> Option<Vec<Vec<f64>>> {
    let adjoint = about.model.influence().adjoint_table().filter(|_| !world.equations.has_chart())?;
    let cuts = adjoint.pieces.iter().chain(&about.raw.pieces).map(|piece| piece.start).chain(times.iter().copied());
    let (edges, n) = (Piecewise::edges_among(cuts, adjoint.start(), adjoint.end()), costate.len());
    let mut sums = vec![vec![0.0; n * n]; edges.len()];
    for k in (1..edges.len()).rev() {
        let (start, end) = (edges[k - 1], edges[k]);
        let (adjoints, pairs) = (adjoint.values_on(start, end), about.raw.values_on(start, end));
        let rates: [Option<Vec<f64>>; POINTS] = std::array::from_fn(|node| {
            rate(world, &pair_at(&pairs, node), &adjoints.iter().map(|entry| entry[node]).collect::<Vec<_>>(), costate)
        });
        let rates: Vec<Vec<f64>> = rates.into_iter().collect::<Option<_>>()?;
        let piece = Piece::through(start, end, |node| &rates[node]);
        let added = piece.series.iter().map(|entry| series::integral(entry) * (end - start) / 2.0);
        sums[k - 1] = added.zip(&sums[k]).map(|(added, later)| added + later).collect();
    }
    Some(
        times.iter().map(|time| sums[edges.partition_point(|edge| edge < time).min(edges.len() - 1)].clone()).collect(),
    )
}

/// The integrand, where the pair and Lambda are these.
fn rate(world: &World, pair: &Pair, adjoint: &[f64], costate: &[f64]) -> Option<Vec<f64>> {
    let (n, m) = world.problem.sizes();
    let primer = dense::apply_transposed(adjoint, costate, n)[m..].to_vec();
    let (along, step) =
        (world.kick(pair, &primer), STEP * world.orbit_size() / dense::length(&primer).max(f64::EPSILON));
    let mut bending = vec![0.0; m * m];
    for (offset, weight) in STENCIL {
        let mut moved = *pair;
        dense::add_scaled(&mut moved[6..9], offset * step, &along[3..]);
        let matrix = world.equations.expansion(&moved).matrix;
        for (sums, row) in bending.chunks_exact_mut(m).zip(matrix[m * n..].chunks_exact(n)) {
            dense::add_scaled(sums, weight / step, &row[..m]);
        }
    }
    let rows = &dense::inverse(adjoint, n)?[..m * n];
    Some(dense::multiply(&dense::transposed(rows, n), &dense::multiply(&bending, rows, m), m))
}
