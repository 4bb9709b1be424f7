//! A linear system in the local state z, restated in relative elements.
//!
//! Along a flight the elements are x = P(t) z + d(t) to first order, and so
//!
//!   x' = (P' + P A) P^-1 (x - d) + P B u + P w + d'.
//!
//! P and d jump a little where the flight does. They are made continuous over a moment before each jump, so that this is
//! an exact change of coordinates, whatever the error of P.

use crate::chebyshev::series::{self, LAST, Series, TABLES};
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::flight::trajectory::Trajectory;
use crate::flight::world::{World, pair};
use crate::problem::dynamics::Matrices;
use crate::problem::equations::{Pair, pair_at};
use crate::problem::linearised::LinearSystem;
use crate::solver::controls::Controls;

const N: usize = 6;
/// P is a central difference over this share of the orbit. A smooth error does no harm, but noise slows the integrators.
const STEP: f64 = 1e-4;
/// The moment before a jump, as a share of the piece that ends there.
const MOMENT: f64 = 1e-3;

/// P, row after row, and then d.
fn tangent_chart(world: &World, pair: &Pair) -> Vec<f64> {
    let (equations, mut columns) = (&*world.equations, Vec::new());
    for k in 0..N {
        let step = STEP * world.orbit_size() / if k < N / 2 { 1.0 } else { world.scales.radian };
        let change = equations.embed(pair, &std::array::from_fn::<_, N, _>(|i| step * f64::from(i == k)));
        let [ahead, behind] = [1.0, -1.0].map(|sign| {
            let mut moved = *pair;
            dense::add_scaled(&mut moved[N..], sign, &change);
            equations.state(&moved)
        });
        columns.extend(ahead.iter().zip(behind).map(|(ahead, behind)| (ahead - behind) / (2.0 * step)));
    }
    let p = dense::transposed(&columns, N);
    let d = dense::difference(&equations.state(pair), &dense::apply(&p, &equations.local(pair)));
    [&p[..], &d].concat()
}

/// The intervals on which the chart is one series, each with its values at the nodes.
fn continuous_chart(world: &World, controls: &Controls, flight: &Trajectory) -> Vec<(f64, f64, Vec<Series>)> {
    let mut jumps: Vec<f64> = controls.impulses.iter().map(|impulse| impulse.time - world.problem.origin()).collect();
    jumps.extend(&flight.restarts);
    let (mut parts, mut next) = (Vec::new(), tangent_chart(world, &flight.last));
    for piece in flight.raw.pieces.iter().rev() {
        let moment = jumps.contains(&piece.end).then(|| piece.end - MOMENT * piece.width());
        for ends in Piecewise::edges_among(moment, piece.start, piece.end).windows(2).rev() {
            let pairs = piece.values_on(ends[0], ends[1]);
            let charts: [Vec<f64>; series::POINTS] =
                std::array::from_fn(|node| tangent_chart(world, &pair_at(&pairs, node)));
            let joined = |k: usize| -> Series {
                std::array::from_fn(|node| {
                    charts[node][k] + (1.0 + TABLES.nodes[node]) / 2.0 * (next[k] - charts[LAST][k])
                })
            };
            parts.push((ends[0], ends[1], (0..next.len()).map(joined).collect()));
            next.clone_from(&charts[0]);
        }
    }
    parts.reverse();
    parts
}

pub fn in_chart(world: &World, controls: &Controls, flight: &Trajectory, local: &LinearSystem) -> LinearSystem {
    let (chart, at) = (continuous_chart(world, controls, flight), |values: &[Series], node: usize| {
        values.iter().map(|entry| entry[node]).collect::<Vec<f64>>()
    });
    let (mut a, mut b, mut drift) = (Vec::new(), Vec::new(), Vec::new());
    for &(start, end, ref values) in &chart {
        let rate = |entry: &Series| {
            // Its first value is taken out, since the rounding of a large constant would be differentiated too.
            let change = series::from_values(&entry.map(|value| value - entry[0]));
            series::to_values(&series::derivative(&change)).map(|slope| 2.0 * slope / (end - start))
        };
        let rates: Vec<Series> = values.iter().map(rate).collect();
        let [own_a, own_b, own_w] =
            [&local.matrices.a, &local.matrices.b, &local.drift].map(|function| function.values_on(start, end));
        let restated: [[Vec<f64>; 3]; series::POINTS] = std::array::from_fn(|node| {
            let (chart, mut rate) = (at(values, node), at(&rates, node));
            let ((p, d), (p_rate, w)) = (chart.split_at(N * N), rate.split_at_mut(N * N));
            dense::add_scaled(p_rate, 1.0, &dense::multiply(p, &at(&own_a, node), N));
            let a = dense::multiply(p_rate, &dense::inverse(p, N).unwrap_or_else(|| vec![f64::NAN; N * N]), N);
            dense::add_scaled(w, 1.0, &dense::difference(&dense::apply(p, &at(&own_w, node)), &dense::apply(&a, d)));
            [a, dense::multiply(p, &at(&own_b, node), N), w.to_vec()]
        });
        for (which, pieces) in [&mut a, &mut b, &mut drift].into_iter().enumerate() {
            pieces.push(Piece::through(start, end, |node| &restated[node][which]));
        }
    }
    let (first, start) = (at(&chart[0].2, 0), pair(&flight.before(flight.raw.start()).state));
    let mut initial = dense::apply(&first[..N * N], &world.equations.local(&start));
    dense::add_scaled(&mut initial, 1.0, &first[N * N..]);
    let matrices = Matrices::new(Piecewise { pieces: a }, Piecewise { pieces: b });
    LinearSystem { matrices, drift: Piecewise { pieces: drift }, initial: initial.into_vec() }
}
