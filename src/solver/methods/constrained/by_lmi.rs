//! State constraints in the moment LMI, as the paper proposes.
//!
//! The slack of a wall, times dt, is one more nonnegative measure on each cell. It is tied to the impulses by asking
//! that both have the same Chebyshev moments up to some degree. Every feasible plan passes, so the optimum is a lower
//! bound, and it rises with the degree.

use std::sync::Arc;

use super::mesh::{self, Discretisation};
use super::primal::gauge_of;
use crate::chebyshev::series::{self, LAST, POINTS, Series, TABLES};
use crate::chebyshev::time_at;
use crate::dense;
use crate::error::{Result, require};
use crate::problem::gauge::Input;
use crate::problem::requirement::Target;
use crate::solver::log::Log;
use crate::solver::methods::lmi::cone::Cone;
use crate::solver::methods::lmi::interior::{self, Screening};
use crate::solver::methods::lmi::program::Program;
use crate::solver::methods::lmi::relaxation::{cones, fuel_atoms};

/// The equalities couple densely, so their number is kept near this, and is refused past the limit.
const USUAL_ROWS: usize = 600;
const MOST_ROWS: usize = 2_500;

/// An equality: a linear function of the state at the start of a cell, or at the end of the horizon.
struct Test {
    cell: usize,
    /// On z at the start of the cell that is in hand, and on an impulse in z at each node of its own cell.
    row: Vec<f64>,
    within: Vec<Series>,
}

/// The stage with a thin cell at each end of each wall. A multiplier often has a mass there, which the polynomials
/// on a wide cell could only come near.
pub fn graded<'a>(stage: &Discretisation<'a>) -> Result<Discretisation<'a>> {
    let walls =
        stage.problem.setting.path_constraints.iter().filter_map(|wall| stage.problem.within(wall.from, wall.to));
    let thin = 1e-3 * stage.mesh.iter().map(|cell| cell.width()).fold(0.0, f64::max);
    let edges =
        mesh::with_times(mesh::edges(&stage.mesh), walls.flat_map(|(from, to)| [from + thin, to - thin]), thin / 2.0);
    Ok(Discretisation { mesh: mesh::build(stage.problem, &edges, &stage.mesh)?, ..stage.clone() })
}

/// The LMI's optimum if it converged, and the times of its larger atoms.
pub fn relax(stage: &Discretisation, log: &mut Log) -> Result<(Option<f64>, Vec<f64>)> {
    let (problem, units, (n, m)) = (stage.problem, &stage.units, stage.problem.sizes());
    let count: usize = stage.mesh.iter().map(|cell| cell.walls.len()).sum();
    let degrees = (USUAL_ROWS / count.max(1)).clamp(2, 12);
    require!(
        count * degrees <= MOST_ROWS,
        "constraints",
        "over this horizon the LMI would need more than {MOST_ROWS} equalities for [[constraints]]",
        "use --method exchange, or auto"
    );
    let (mut program, mut tests) = (Program::default(), Vec::new());
    let (mut coast, slack_cone) = (problem.initial.clone(), Arc::new(Cone::ray(Input::new())));
    for (index, cell) in stage.mesh.iter().enumerate() {
        for wall in &cell.walls {
            let first = tests.len();
            for shape in &TABLES.values[..degrees] {
                let shape = shape.map(|value| value / (cell.width() * units.slack(wall)));
                let running: Vec<Series> = wall.row.iter().map(|row| cell.running(row, &shape)).collect();
                let row: Vec<f64> = running.iter().map(|integral| integral[LAST]).collect();
                program.rhs.push(
                    -dense::dot(&row, &coast)
                        - cell.integral(&wall.offset.map(|v| v + units.margin(wall) * units.slack(wall)), &shape),
                );
                tests.push(Test {
                    cell: index,
                    row,
                    within: running.iter().map(|integral| integral.map(|v| integral[LAST] - v)).collect(),
                });
            }
            let nodes = crate::chebyshev::interpolant::nodes(degrees);
            program.add(
                &slack_cone,
                degrees,
                (first..tests.len()).collect(),
                |_| 0.0,
                |k, node, _| -series::basis(nodes[node])[k],
            );
        }
        dense::add_scaled(&mut coast, 1.0, &cell.drift);
        coast = dense::apply(&cell.transition, &coast);
    }
    for (i, &target) in problem.target.iter().enumerate().filter(|(_, target)| **target != Target::FREE) {
        let ends =
            if target.is_fixed() { vec![(target.min, 0.0)] } else { vec![(target.min, -1.0), (target.max, 1.0)] };
        for (bound, sign) in ends.into_iter().filter(|end| end.0.abs() < 1e9 * units.states[i]) {
            // An elastic pair keeps the rows independent where the inputs do not move every state.
            let numbers = if sign == 0.0 { vec![(1e4, 1.0), (1e4, -1.0)] } else { vec![(0.0, sign)] };
            numbers.into_iter().for_each(|(price, entry)| program.add_number(price, [(tests.len(), entry)]));
            program.rhs.push((bound - coast[i]) / units.states[i]);
            tests.push(Test {
                cell: stage.mesh.len(),
                row: (0..n).map(|k| f64::from(k == i) / units.states[i]).collect(),
                within: Vec::new(),
            });
        }
    }

    let (first_burn, mut owners) = (program.measures.len(), Vec::new());
    for (index, cell) in stage.mesh.iter().enumerate().rev() {
        let first = tests.partition_point(|test| test.cell < index);
        tests
            .iter_mut()
            .filter(|test| test.cell > index)
            .for_each(|test| test.row = dense::apply_transposed(&cell.transition, &test.row, n));
        let Some(gauge) = gauge_of(stage, index) else { continue };
        let pushes: Vec<Vec<f64>> = (0..POINTS).map(|node| cell.push_at(node)).collect();
        for cone in cones(gauge, m) {
            let effect = |k: usize, node: usize, input: &[f64]| {
                let test = &tests[first + k];
                let row = |i: usize| if test.cell == index { test.within[i][node] } else { test.row[i] };
                units.fuel
                    * gauge.strength()
                    * pushes[node].chunks(m).enumerate().map(|(i, push)| row(i) * dense::dot(push, input)).sum::<f64>()
            };
            program.add(&cone, POINTS, (first..tests.len()).collect(), |node| cell.weight[node], effect);
            owners.push(cell);
        }
    }
    // The multipliers converge late, so screening measures by their early values would drop ones that are needed.
    let solution = interior::solve(&program, Screening::Off, log);
    let mut times = Vec::new();
    for ((cell, measure), weights) in
        owners.into_iter().zip(&program.measures[first_burn..]).zip(&solution.weights[first_burn..])
    {
        times.extend(
            fuel_atoms(measure, weights, 0.02 * solution.optimum.abs())
                .into_iter()
                .map(|atom| time_at(cell.start, cell.end, atom.0)),
        );
    }
    Ok(((solution.inaccuracy < 1e-4).then_some(solution.optimum * units.fuel), times))
}
