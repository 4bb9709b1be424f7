//! Which cells to cut.

use super::dual::Prices;
use super::mesh::Discretisation;
use super::primal::{Solved, gauge_of, lanes};
use crate::chebyshev::series::{self, LAST, POINTS};
use crate::dense;
use crate::problem::gauge::Gauge;
use crate::problem::gauge::at_node;

/// Each cell's share of the gap: fuel spent where the primer is not at its limit, and pressure where there is slack.
pub fn disagreement(stage: &Discretisation, solved: &Solved, prices: &Prices) -> Vec<f64> {
    let (mut shares, m) =
        (prices.earnings.iter().map(|earned| earned / prices.level).collect::<Vec<f64>>(), stage.problem.sizes().1);
    let mut at_edge = |cell: usize, at_end: bool, share: f64| {
        let other = if at_end { (cell + 1).min(stage.mesh.len() - 1) } else { cell.saturating_sub(1) };
        [cell, other].into_iter().for_each(|index| shares[index] += share / 2.0);
    };
    for (shot, (cost, u)) in solved.menu.shots.iter().zip(&solved.shots) {
        // An impulse may use the costate on either side of a mass.
        let gain = |cell: usize, node: usize| {
            gauge_of(stage, cell).map_or(0.0, |gauge| {
                gauge.strength() * stage.mesh[cell].weight[node] * dense::dot(&at_node(&prices.primers[cell], node), u)
            })
        };
        let sides = if shot.at_end {
            [gain(shot.cell, LAST); 2]
        } else {
            [gain(shot.cell, 0), shot.cell.checked_sub(1).map_or(0.0, |before| gain(before, LAST))]
        };
        at_edge(shot.cell, shot.at_end, (cost - sides[0].max(sides[1]) / prices.level).max(0.0));
    }
    let pairs = |index: usize| prices.pressures[index].iter().zip(&solved.slacks[index]);
    for index in 0..stage.mesh.len() {
        for (pressure, slack) in pairs(index) {
            at_edge(index, false, pressure.masses[0] * slack[0] / prices.level);
            at_edge(index, true, pressure.masses[1] * slack[LAST] / prices.level);
        }
    }
    for (index, cell) in stage.mesh.iter().enumerate() {
        shares[index] +=
            pairs(index).map(|(pressure, slack)| cell.integral(&pressure.density, slack)).sum::<f64>() / prices.level;
    }
    for (burst, (cost, rate)) in solved.menu.bursts.iter().zip(&solved.bursts) {
        let (index, cell) = (burst.cells.start, &stage.mesh[burst.cells.start]);
        let Some(gauge) = gauge_of(stage, index) else { continue };
        let gain = |(lane, rate): (&Vec<f64>, &series::Series)| {
            let along = series::combine(lane, &prices.primers[index]);
            cell.integral(
                &std::array::from_fn::<f64, POINTS, _>(|j| along[j] * cell.weight[j]),
                &series::to_values(rate),
            )
        };
        shares[index] +=
            cost - lanes(gauge, burst.channel, m).iter().zip(&rate.series).map(gain).sum::<f64>() / prices.level;
    }
    shares
}

/// Into how many parts to cut each cell, if the shares fall as the square of the width.
pub fn parts(shares: &[f64], allowed: f64) -> Vec<usize> {
    let largest = dense::max_abs(shares);
    let count = shares.iter().filter(|&&share| share > 0.02 * largest).count();
    let each = (allowed / (2 * count.max(1)) as f64).max(0.02 * largest).min(0.5 * largest);
    shares.iter().map(|share| ((share / each).max(0.0).sqrt().ceil() as usize).clamp(1, 4)).collect()
}

/// Cuts the widest of the cells in which something happens: the primer is near its limit, or a wall is near.
pub fn coarse_parts(stage: &Discretisation, solved: &Solved, prices: &Prices) -> Vec<usize> {
    let is_busy = |index: usize| {
        let is_near = |gauge: &dyn Gauge| {
            (0..POINTS)
                .any(|j| gauge.strength() * gauge.dual(&at_node(&prices.primers[index], j)) > 0.95 * prices.level)
        };
        let mut slacks = stage.walls_on(&stage.mesh[index]).zip(&solved.slacks[index]);
        gauge_of(stage, index).is_some_and(is_near)
            || slacks.any(|(wall, slack)| slack.iter().any(|&value| value < 0.01 * stage.units.slack(wall)))
    };
    let widths: Vec<f64> =
        (0..stage.mesh.len()).map(|index| if is_busy(index) { stage.mesh[index].width() } else { 0.0 }).collect();
    let widest = dense::max_abs(&widths);
    widths.iter().map(|width| ((5.0 * width / widest).ceil() as usize).max(1)).collect()
}
