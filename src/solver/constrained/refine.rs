//! The course of a constrained solve: refine the mesh until the bounds meet, then shorten the plan and certify it.

use super::check::{Proof, admitted, passage};
use super::dual::{self, Prices};
use super::mesh::{self, Stage, Units};
use super::primal::{self, Goal, Menu, Solved, full_menu, gauge_of, lanes};
use super::structure::{Sketch, pruned, write};
use super::{by_lmi, impossible};
use crate::chebyshev::series::{self, LAST, POINTS};
use crate::dense;
use crate::error::Result;
use crate::limits;
use crate::problem::gauge::Gauge;
use crate::solver::certificate::{Delivery, judge, row_reach};
use crate::solver::moments::Moments;
use crate::solver::plan::{Method, Multiplier, Record, Status};
use crate::solver::pricing::Bound;
use crate::solver::primer::at_node;

const MOST_ROUNDS: usize = 20;
/// The share of the tolerance that the mesh may use. The rest is for making the plan short.
const MESH_SHARE: f64 = 0.4;

/// `ideal` is the result with impulses and no constraints.
pub fn solve(moments: &Moments, ideal: &Record, method: Method, tolerance: f64, most_rounds: usize) -> Result<Record> {
    let problem = moments.problem;
    if let Some(record) = admitted(problem, ideal)? {
        return Ok(record);
    }
    let hints: Vec<f64> = ideal.impulses.iter().map(|impulse| impulse.time - problem.origin()).collect();
    let walls = vec![true; problem.setting.walls.len()];
    let mut stage = Stage {
        problem,
        mesh: mesh::first(problem, &hints)?,
        units: first_units(moments, ideal)?,
        limit: problem.max_acceleration(),
        walls,
    };
    let accuracy = (1e-4 * tolerance).clamp(1e-11, 1e-8);
    let goal = Goal::Fuel { tilt: 0.05 * tolerance };
    let (mut relaxation, mut rounds, mut failures, mut gaps) = (None, 0, 0, Vec::new());
    let (mut best, mut was_slow): (Option<(Stage, Solved, Prices)>, bool) = (None, false);
    while rounds < most_rounds.min(MOST_ROUNDS) {
        rounds += 1;
        let solved = primal::solve(&stage, full_menu(&stage), goal, accuracy);
        if let Some(solved) = &solved {
            let units = std::mem::replace(&mut stage.units, Units { states: Vec::new(), fuel: 0.0 });
            stage.units = Units {
                states: solved
                    .magnitudes
                    .iter()
                    .zip(&units.states)
                    .map(|(now, before)| now.max(1e-3 * before))
                    .collect(),
                fuel: solved.optimum.max(1e-3 * units.fuel),
            };
        } else if let Some(record) = if best.is_none() { impossible::prove(moments, &stage)? } else { None } {
            return Ok(Record { iterations: rounds, ..record });
        }
        if method == Method::Lmi && solved.is_some() && relaxation.is_none() {
            let (optimum, atoms) = by_lmi::relax(&by_lmi::graded(&stage)?)?;
            relaxation = Some(optimum);
            let edges = mesh::with_times(mesh::edges(&stage.mesh), atoms, 1e-3 * (problem.end() - problem.start()));
            stage.mesh = mesh::build(problem, &edges, &stage.mesh)?;
            continue;
        }
        let parts = match solved.and_then(|solved| Some((solved, dual::solve(&stage, 2, accuracy)?))) {
            Some((solved, prices)) => {
                let (gap, allowed) =
                    (solved.optimum - stage.units.fuel / prices.level, MESH_SHARE * tolerance * solved.optimum);
                // A program that is cramped by one coarse cell spreads its loss over others, where it shows.
                let is_slow = gaps.last().is_some_and(|last| gap > 0.4 * last) && !std::mem::take(&mut was_slow);
                was_slow = is_slow;
                let parts = if is_slow {
                    coarse_parts(&stage, &solved, &prices)
                } else {
                    parts(&disagreement(&stage, &solved, &prices), allowed)
                };
                best = Some((stage.clone(), solved, prices));
                gaps.push(gap);
                if gap <= allowed || matches!(gaps[..], [.., earlier, _, _, _, _] if gap > 0.7 * earlier) {
                    break;
                }
                parts
            }
            // The mesh may be too coarse to have any plan.
            None if failures < 3 && best.is_none() => {
                failures += 1;
                vec![2; stage.mesh.len()]
            }
            None => break,
        };
        if parts.iter().sum::<usize>() > limits::CELLS || parts.iter().all(|&count| count == 1) {
            break;
        }
        let cuts = stage
            .mesh
            .iter()
            .zip(parts)
            .flat_map(|(cell, count)| (0..count).map(move |k| cell.start + cell.width() * k as f64 / count as f64));
        stage.mesh = mesh::build(problem, &cuts.chain([problem.elapsed().1]).collect::<Vec<_>>(), &stage.mesh)?;
    }
    let mut record = match best {
        Some((stage, solved, prices)) => shortest(moments, &stage, &solved, &prices, (goal, accuracy), tolerance)?,
        None => {
            let bound = Bound { value: ideal.lower_bound.unwrap_or(0.0), ideal: 0.0, costate: ideal.costate.clone() };
            let reason = "no plan that keeps the constraints was found, and no proof that there is none; they may be only just feasible, or only just not";
            Record {
                status: Status::Uncertified,
                reason: Some(reason.into()),
                gap: None,
                ..judge(moments, Delivery::default(), bound, tolerance)?
            }
        }
    };
    if relaxation == Some(None) && record.status == Status::Optimal {
        (record.status, record.reason) =
            (Status::Uncertified, Some("the LMI did not converge; the exchange method may serve".into()));
    }
    Ok(Record { iterations: rounds, relaxation: relaxation.flatten(), ..record })
}

/// Sizes from the plan without constraints, and from what it would take to push it back inside them.
fn first_units(moments: &Moments, ideal: &Record) -> Result<Units> {
    let (problem, reach) = (moments.problem, row_reach(moments));
    let passage = passage(problem, ideal)?;
    let pushes = problem
        .setting
        .walls
        .iter()
        .zip(&passage.depths)
        .map(|(wall, depth)| depth / dense::dot(&wall.row.magnitudes(), &reach));
    let fuel = pushes.filter(|push| push.is_finite()).fold(ideal.cost.unwrap_or(0.0), f64::max);
    let fuel = if fuel > 0.0 { fuel } else { 1.0 };
    let size = |i: usize| {
        passage.magnitudes[i].max(problem.initial[i].abs()).max(moments.anchor[i].abs()).max(0.3 * fuel * reach[i])
    };
    Ok(Units { states: (0..reach.len()).map(|i| if size(i) > 0.0 { size(i) } else { 1.0 }).collect(), fuel })
}

/// Each cell's share of the gap: fuel spent where the primer is not at its limit, and pressure where there is slack.
fn disagreement(stage: &Stage, solved: &Solved, prices: &Prices) -> Vec<f64> {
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
                gauge.strength * stage.mesh[cell].weight[node] * dense::dot(&at_node(&prices.primers[cell], node), u)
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
fn parts(shares: &[f64], allowed: f64) -> Vec<usize> {
    let largest = dense::max_abs(shares);
    let count = shares.iter().filter(|&&share| share > 0.02 * largest).count();
    let each = (allowed / (2 * count.max(1)) as f64).max(0.02 * largest).min(0.5 * largest);
    shares.iter().map(|share| ((share / each).max(0.0).sqrt().ceil() as usize).clamp(1, 4)).collect()
}

/// Cuts the widest of the cells in which something happens: the primer is near its limit, or a wall is near.
fn coarse_parts(stage: &Stage, solved: &Solved, prices: &Prices) -> Vec<usize> {
    let is_busy = |index: usize| {
        let is_near = |gauge: &Gauge| {
            (0..POINTS).any(|j| gauge.strength * gauge.dual(&at_node(&prices.primers[index], j)) > 0.95 * prices.level)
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

/// The bound that `prices` prove, with the multipliers that a result lists.
fn certified_bound(stage: &Stage, prices: &Prices) -> Result<(Bound, Vec<Multiplier>)> {
    let scaled = |factor: f64| Record {
        costate: prices.costate.iter().map(|y| y * factor).collect(),
        multipliers: prices.multipliers(stage, factor),
        ..Record::default()
    };
    let proof = Proof::new(stage.problem, &scaled(1.0))?;
    let level = if stage.limit.is_some() { prices.level } else { proof.highest }.max(1e-100);
    let value =
        ((proof.worth - stage.limit.map_or(0.0, |limit| proof.earned(stage.problem, limit, level))) / level).max(0.0);
    let Record { costate, multipliers, .. } = scaled(1.0 / level);
    Ok((Bound { value, ideal: value, costate }, multipliers))
}

/// The first certified plan from menus that allow more and more; or else the best of them.
fn shortest(
    moments: &Moments,
    stage: &Stage,
    fine: &Solved,
    prices: &Prices,
    (goal, accuracy): (Goal, f64),
    tolerance: f64,
) -> Result<Record> {
    let (bound, multipliers) = certified_bound(stage, prices)?;
    let affordable = (bound.value / (1.0 - tolerance)).max(fine.optimum * (1.0 + 0.1 * tolerance));
    let certify = |stage: &Stage, solved: &Solved| -> Result<Record> {
        let mut record = judge(moments, write(moments, stage, solved), bound.clone(), tolerance)?;
        let passage = passage(stage.problem, &record)?;
        if passage.breach.is_some() {
            (record.status, record.reason, record.gap) = (Status::Uncertified, passage.breach, None);
        }
        Ok(Record { active: passage.contacts, multipliers: multipliers.clone(), ..record })
    };
    let attempt = |stage: &Stage, menu: Menu| -> Result<Option<Record>> {
        let solve = |menu: Menu| {
            primal::solve(stage, menu, goal, accuracy / 10.0).filter(|solved| solved.optimum <= affordable)
        };
        let Some(solved) = solve(menu) else { return Ok(None) };
        let count = |menu: &Menu| menu.shots.len() + menu.bursts.len();
        let fewer = [1e-4, 1e-7]
            .into_iter()
            .map(|dust| pruned(&solved, dust))
            .take_while(|menu| count(menu) < count(&solved.menu))
            .find_map(solve);
        Ok(Some(certify(stage, fewer.as_ref().unwrap_or(&solved))?).filter(|record| record.gap.is_some()))
    };
    let mut best: Option<Record> = None;
    let mut keep = |record: Option<Record>| {
        best = [best.take(), record]
            .into_iter()
            .flatten()
            .min_by(|a, b| a.gap.unwrap_or(1.0).total_cmp(&b.gap.unwrap_or(1.0)).then(std::cmp::Ordering::Less));
        best.clone().filter(|record| record.status == Status::Optimal)
    };
    let menus = [
        (1e-4, false, 0, false),
        (1e-4, false, 1, false),
        (1e-4, true, 1, false),
        (1e-5, true, 1, true),
        (1e-5, true, 2, true),
        (1e-6, true, 4, true),
    ];
    for (dust, is_detailed, parts, spare) in menus {
        let sketch = Sketch::new(stage, fine, dust, is_detailed);
        let stage = sketch.stage(stage)?;
        if let Some(record) = keep(attempt(&stage, sketch.menu(&stage, parts, spare))?) {
            return Ok(record);
        }
    }
    for dust in [1e-5, 1e-8] {
        if let Some(record) = keep(attempt(stage, pruned(fine, dust))?) {
            return Ok(record);
        }
    }
    let whole = certify(stage, fine)?;
    Ok(best.filter(|_| whole.status != Status::Optimal).unwrap_or(whole))
}
