//! The rate of an equality, held at both ends of its time.
//!
//! A hold of a position is a hold of its velocity too. A program that does not know that can cheat: within a margin e, a
//! plan against a force a may come in with a speed of the root of a e, for which the impulse before it pays nothing. The
//! true multiplier likewise has a dipole at each end, which masses and densities approach only slowly. So each end gets
//! one row for the difference of the slack between two close times, and its multiplier is a pair of opposite masses.

use super::scene::{Held, Scene};
use super::support::Support;
use crate::dense;

/// The bound loses the fuel that is spent outside the pair. So its times are apart by this share of the tolerance, but by
/// no less than the second share, or the masses would cancel with too much rounding. Both are of [`Rate::time_unit`].
const APART_OF_TOLERANCE: f64 = 0.01;
const LEAST_APART: f64 = 1e-7;
/// A cell has room for pairs if it is so many times that wide.
const ROOM: f64 = 4.0;
/// An entry of a row under this share of the largest is rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy)]
pub struct Rate {
    /// The number of the requirement.
    pub index: usize,
    /// In order, on the user's clock. Both are inside the cell.
    pub times: [f64; 2],
    /// The time in which the rate is to move the slack by no more than its margin.
    time_unit: f64,
}

impl Rate {
    /// Those of a cell. An equality has none if an impulse moves it at once, or if its rate is held by others.
    pub fn in_cell(scene: &Scene, support: &Support, cell: usize) -> Vec<Self> {
        let ((start, end), mut rates) = (support.interval(cell), Vec::new());
        if !scene.holds_rates || support.nodes[cell].thrust.is_none() {
            return rates;
        }
        let pinning = scene.pinning(support, cell);
        for &index in &pinning {
            let held = &scene.held[index];
            // The initial rate is not the plan's to choose, unless it starts with an impulse.
            let is_chosen = cell > 0 || support.nodes[0].has_impulse;
            for edge in [held.from, held.to].into_iter().filter(|&edge| edge == start && is_chosen || edge == end) {
                let (time_unit, apart) = spacing(scene, support, held, edge);
                let is_needless =
                    || scene.is_moved_by_an_impulse(held, edge) || is_implied(scene, index, &pinning, edge);
                if ROOM * apart < end - start && !is_needless() {
                    let first = if edge == start { start + apart } else { end - 2.0 * apart };
                    rates.push(Self { index, times: [first, first + apart], time_unit });
                }
            }
        }
        rates
    }

    /// What the difference of the slack is multiplied by.
    pub fn factor(&self) -> f64 {
        self.time_unit / (self.times[1] - self.times[0])
    }
}

/// The [`Rate::time_unit`] at an edge of a hold, and how far apart the two times are.
fn spacing(scene: &Scene, support: &Support, held: &Held, edge: f64) -> (f64, f64) {
    let time_unit = scene.pace(edge).min(held.to - held.from);
    (time_unit, (time_unit * (APART_OF_TOLERANCE * scene.tolerance).max(LEAST_APART)).max(support.moment))
}

/// Whether a node at a time would leave some rate no room.
pub fn is_in_the_way(scene: &Scene, support: &Support, time: f64) -> bool {
    let mut holds = scene.held.iter().filter(|held| scene.holds_rates && held.is_hold() && held.covers((time, time)));
    holds.any(|held| {
        let is_near = |edge: f64| (time - edge).abs() <= ROOM * spacing(scene, support, held, edge).1;
        [held.from, held.to].into_iter().any(|edge| is_near(edge) && !scene.is_moved_by_an_impulse(held, edge))
    })
}

/// Whether each state that drives an equality at a time is itself fixed by one of the `pinning` ones.
fn is_implied(scene: &Scene, index: usize, pinning: &[usize], time: f64) -> bool {
    let (Ok(matrices), time) = (scene.problem.matrices(), scene.elapsed(time)) else { return false };
    let states_in = |row: Vec<f64>| -> Vec<usize> {
        (0..row.len()).filter(|&state| row[state].abs() > ROUNDING * dense::max_abs(&row)).collect()
    };
    let row = |index: usize| scene.held[index].form.rows.at(time);
    let driving =
        states_in(dense::apply_transposed(&matrices.a.at(time), &row(index), scene.state_units.len()).into_vec());
    driving.into_iter().all(|state| pinning.iter().any(|&other| states_in(row(other)) == [state]))
}

/// Some `times` of a cell, with those of its `rates`, in order. Each says whether it is one of the first.
pub fn with_times_of(rates: &[Rate], times: impl IntoIterator<Item = f64>) -> Vec<(f64, bool)> {
    let own = rates.iter().flat_map(|rate| rate.times).map(|time| (time, false));
    let mut all: Vec<(f64, bool)> = times.into_iter().map(|time| (time, true)).chain(own).collect();
    all.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    all.dedup();
    all
}
