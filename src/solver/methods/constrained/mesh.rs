//! Cells, with all that the programs need of the dynamics on them.
//!
//! With F(t) = Phi(t, start of the cell), the state is F(t) (x + integral of F^-1 (B u + w)), and the costate is
//! F(t)'^-1 (y - integral of F' c dnu). Cells are short, so F is well conditioned.

use std::array::from_fn;
use std::sync::Arc;

use crate::chebyshev::fit::add_product;
use crate::chebyshev::linear_ode::{Direction, Integrator};
use crate::chebyshev::series::{self, LAST, POINTS, Series, TABLES};
use crate::chebyshev::{Piecewise, Shape, time_at};
use crate::dense;
use crate::error::{Error, Result};
use crate::influence::path::explain;
use crate::limits;
use crate::problem::Problem;
use crate::problem::requirement::PathConstraint;
use crate::solver::moment::MomentProblem;

const FEWEST_CELLS: usize = 12;
/// The data on a cell must be polynomials of this degree, to `RESOLUTION`.
pub const DEGREE: usize = 7;
const RESOLUTION: f64 = 2e-8;

/// A wall on a cell. Its slack is `row` . z + `offset`, where the state is F z plus what the drift adds.
pub struct LocalWall {
    pub wall: usize,
    pub row: Vec<Series>,
    pub offset: Series,
    /// The size of c(t) here, beside the largest that it takes.
    pub row_share: f64,
    /// The least magnitude of the bound here.
    pub least_bound: f64,
}

/// All functions are values at the nodes.
pub struct Cell {
    pub start: f64,
    pub end: f64,
    /// None where no burns are allowed.
    pub span: Option<usize>,
    /// F at the end, and F^-1 B.
    pub transition: Vec<f64>,
    pub push: Vec<Series>,
    /// The integral of F^-1 w over the cell.
    pub drift: Vec<f64>,
    pub weight: Series,
    pub walls: Vec<LocalWall>,
    /// The degree that its data need.
    pub degree: usize,
}

pub type Mesh = Vec<Arc<Cell>>;

impl Cell {
    /// None if the cell is too long for one polynomial.
    fn new(problem: &Problem, start: f64, end: f64) -> Result<Option<Self>> {
        let ((n, m), matrices, setting) = (problem.sizes(), problem.matrices()?, &problem.setting);
        let mut integrator = Integrator::new(&matrices.a, Direction::Forward, start, dense::identity(n));
        integrator.advance(end, &[]).map_err(|failure| explain(problem, failure))?;
        let (solution, times) = (integrator.finish(), TABLES.nodes.map(|x| time_at(start, end, x)));
        let forward =
            times.map(|time| if time == start { dense::identity(n) } else { dense::transposed(&solution.at(time), n) });
        let Some(backward) = forward.iter().map(|matrix| dense::inverse(matrix, n)).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let at_nodes = |entries: usize, value: &dyn Fn(usize) -> Vec<f64>| -> Vec<Series> {
            let values: [Vec<f64>; POINTS] = from_fn(value);
            (0..entries).map(|k| from_fn(|j| values[j][k])).collect()
        };
        let column = |values: &[Series], j: usize| values.iter().map(|entry| entry[j]).collect::<Vec<f64>>();
        let pulled_back = |function: &Piecewise, columns: usize| {
            let values = function.values_on(start, end);
            at_nodes(n * columns, &|j| dense::multiply(&backward[j], &column(&values, j), n))
        };
        let (push, half) = (pulled_back(&matrices.b, m), (end - start) / 2.0);
        let pulls = setting.drift.as_ref().map_or(vec![series::ZERO; n], |drift| pulled_back(drift, 1));
        let drift: Vec<Series> = pulls.iter().map(|pull| series::running_integral(pull).map(|v| v * half)).collect();

        let middle = problem.clock(start + half);
        let mut walls = Vec::new();
        let mut shapes = at_nodes(n * n, &|j| forward[j].clone());
        for (index, wall) in
            setting.path_constraints.iter().enumerate().filter(|(_, wall)| wall.from < middle && middle < wall.to)
        {
            let (own, bound) = (wall.row.values_on(start, end), wall.bound.values_on(start, end));
            let row = at_nodes(n, &|j| {
                dense::multiply(&column(&own, j), &forward[j], n).iter().map(|c| c * wall.sign).collect()
            });
            let mut offset = bound[0].map(|b| -wall.sign * b);
            row.iter().zip(&drift).for_each(|(c, moved)| add_product(&mut offset, c, moved));
            let row_share =
                own.iter().map(series::max_abs).fold(0.0, f64::max) / dense::max_abs(&wall.row.magnitudes());
            let least_bound = bound[0].iter().fold(f64::INFINITY, |least, b| b.abs().min(least));
            walls.push(LocalWall { wall: index, row, offset, row_share, least_bound });
            shapes.extend(own.into_iter().chain(bound));
        }
        let span = setting.spans.iter().position(|span| span.from < middle && middle < span.to);
        let weight = times.map(|time| {
            span.map_or(1.0, |span| {
                setting.spans[span].weight.at(problem.clock(time.clamp(start + 1e-9 * half, end - 1e-9 * half)))
            })
        });
        shapes.extend(
            matrices
                .b
                .values_on(start, end)
                .into_iter()
                .chain(setting.drift.iter().flat_map(|drift| drift.values_on(start, end)))
                .chain([weight]),
        );
        // Entries that start from nothing, as most of F do, are small and need less than their own relative accuracy.
        let length = |values: &Series| {
            let (fitted, size) = (series::from_values(values), series::max_abs(values));
            let from_nothing = values[0].abs() < 1e-3 * size || values[LAST].abs() < 1e-3 * size;
            series::significant_length(&fitted, size * RESOLUTION * if from_nothing { 300.0 } else { 1.0 })
        };
        let degree = shapes.iter().map(length).max().unwrap_or(1) - 1;
        let (first, last) = problem.elapsed();
        let is_resolved = degree <= DEGREE || end - start < 1e-5 * (last - first);
        let (transition, drift) = (forward[LAST].clone(), column(&drift, LAST));
        Ok(is_resolved.then_some(Self {
            start,
            end,
            span,
            transition,
            push,
            drift,
            weight,
            walls,
            degree: degree.min(DEGREE),
        }))
    }

    pub fn width(&self) -> f64 {
        self.end - self.start
    }

    /// The integral over the cell of the product of two functions.
    pub fn integral(&self, a: &Series, b: &Series) -> f64 {
        series::running_integral(&from_fn(|j| a[j] * b[j]))[LAST] * self.width() / 2.0
    }

    /// The integral of the product of two functions from the start to each node.
    pub fn running(&self, a: &Series, b: &Series) -> Series {
        series::running_integral(&from_fn(|j| a[j] * b[j] * self.width() / 2.0))
    }

    /// F^-1 B at one node.
    pub fn push_at(&self, node: usize) -> Vec<f64> {
        self.push.iter().map(|entry| entry[node]).collect()
    }
}

/// Cells between the `edges`, halved until they are short enough. Those of `old` are used again.
pub fn build(problem: &Problem, edges: &[f64], old: &[Arc<Cell>]) -> Result<Mesh> {
    let mut pending: Vec<(f64, f64)> = edges.windows(2).rev().map(|pair| (pair[0], pair[1])).collect();
    let mut mesh = Mesh::new();
    while let Some((start, end)) = pending.pop() {
        let known = old
            .get(old.partition_point(|cell| cell.start < start))
            .filter(|cell| (cell.start, cell.end) == (start, end));
        match known.map_or_else(
            || Cell::new(problem, start, end).map(|cell| cell.map(Arc::new)),
            |cell| Ok(Some(cell.clone())),
        )? {
            Some(cell) => mesh.push(cell),
            None => pending.extend([((start + end) / 2.0, end), (start, (start + end) / 2.0)]),
        }
        if mesh.len() + pending.len() > limits::CELLS {
            let cause =
                format!("holding the constraints over this horizon would take more than {} cells", limits::CELLS);
            return Err(Error::input(
                "constraints",
                cause,
                "shorten the horizon, or take the fastest modes out of the model",
            ));
        }
    }
    Ok(mesh)
}

/// The mesh with each cell cut into so many equal `parts`.
pub fn cut(stage: &Discretisation, parts: impl IntoIterator<Item = usize>) -> Result<Mesh> {
    let cells = stage.mesh.iter().zip(parts);
    let cuts =
        cells.flat_map(|(cell, count)| (0..count).map(move |k| cell.start + cell.width() * k as f64 / count as f64));
    build(stage.problem, &cuts.chain([stage.problem.elapsed().1]).collect::<Vec<_>>(), &stage.mesh)
}

pub fn edges(mesh: &[Arc<Cell>]) -> Vec<f64> {
    mesh.iter().map(|cell| cell.start).chain(mesh.last().map(|cell| cell.end)).collect()
}

/// `edges` with those of the `times` that are not within `near` of another.
pub fn with_times(mut edges: Vec<f64>, times: impl IntoIterator<Item = f64>, near: f64) -> Vec<f64> {
    for time in times {
        let place = edges.partition_point(|&edge| edge < time);
        if place > 0 && place < edges.len() && time - edges[place - 1] > near && edges[place] - time > near {
            edges.insert(place, time);
        }
    }
    edges
}

/// The first mesh: every edge of a rule, a wall or a piece of the data, and the `hints`.
pub fn first(problem: &Problem, hints: &[f64]) -> Result<Mesh> {
    let (setting, matrices, (start, end)) = (&problem.setting, problem.matrices()?, problem.elapsed());
    let stated = setting
        .spans
        .iter()
        .flat_map(|span| [span.from, span.to])
        .chain(setting.path_constraints.iter().flat_map(|wall| [wall.from, wall.to]));
    let walls = setting.path_constraints.iter().flat_map(|wall| [&wall.row, &wall.bound]);
    let weights = setting.spans.iter().filter_map(|span| span.weight.reciprocal.as_ref());
    let data = [&matrices.a, &matrices.b].into_iter().chain(&setting.drift).chain(walls).chain(weights);
    let pieces = data
        .flat_map(|function| &function.pieces)
        .filter(|piece| piece.shape == Shape::Smooth)
        .map(|piece| piece.start);
    let (length, even) =
        (end - start, (1..FEWEST_CELLS).map(|k| start + (end - start) * k as f64 / FEWEST_CELLS as f64));
    let edges = with_times(vec![start, end], stated.map(|time| time - problem.origin()), 1e-12 * length);
    let edges = with_times(with_times(edges, pieces, 1e-9 * length), hints.iter().copied(), 1e-4 * length);
    build(problem, &with_times(edges, even, 0.02 * length), &[])
}

/// The sum of |c_i| max |x_i|, given the states' `magnitudes` while the wall stands. A state that is pinned to zero
/// has no scale of its own, and takes a share of that of the other states of its kind.
pub fn wall_scale(problem: &Problem, wall: &PathConstraint, magnitudes: &[f64]) -> f64 {
    let (lengths, row) = (problem.setting.layout.lengths, wall.row.magnitudes());
    let kin = |i: usize| dense::max_abs(if i < lengths { &magnitudes[..lengths] } else { &magnitudes[lengths..] });
    let band = wall.band(wall.row.start(), wall.row.end());
    let is_rail = band == 0.0;
    let size = |i: usize| if is_rail && magnitudes[i] < 1e-6 * kin(i) { 0.1 * kin(i) } else { magnitudes[i] };
    // A state that grows vast late must not excuse an early breach: the scale stays within a thousand times the data.
    let ends = problem.target.iter().flat_map(|target| [target.min, target.max]).filter(|end| end.is_finite());
    let boundary = ends.fold(dense::max_abs(&problem.initial), |most, end| most.max(end.abs()));
    let given = wall.bound.magnitudes()[0] + boundary * row.iter().sum::<f64>();
    let ceiling = if given > 0.0 { 1e3 * given } else { f64::INFINITY };
    let ceiling = if is_rail { ceiling } else { ceiling.min(1e3 * band) };
    row.iter().enumerate().map(|(i, c)| c * size(i)).sum::<f64>().min(ceiling).max(f64::MIN_POSITIVE)
}

/// The sizes in which the programs count states, each wall's slack, and fuel.
#[derive(Debug, Clone)]
pub struct Scaling {
    pub states: Vec<f64>,
    /// Times, and the share of their size that the states have grown to by then. Empty means all of it.
    pub growth: Vec<(f64, f64)>,
    pub walls: Vec<f64>,
    pub fuel: f64,
}

impl Scaling {
    pub fn grown(&self, time: f64) -> f64 {
        self.growth.get(self.growth.partition_point(|step| step.0 < time)).map_or(1.0, |step| step.1)
    }

    /// The unit of each state at a time.
    pub fn states_at(&self, time: f64) -> Vec<f64> {
        self.states.iter().map(|unit| unit * self.grown(time)).collect()
    }

    pub fn slack(&self, wall: &LocalWall) -> f64 {
        (self.walls[wall.wall] * wall.row_share).max(1e-6 * series::max_abs(&wall.offset)).max(f64::MIN_POSITIVE.sqrt())
    }

    /// How far a wall is moved out, in the unit of its slack.
    pub fn margin(&self, wall: &LocalWall) -> f64 {
        MARGIN * (wall.least_bound / self.slack(wall)).min(1.0)
    }
}

/// The walls are moved out by this share of their bound, far less than the verifier allows, so that a state which must
/// lie on one is not infeasible by rounding.
const MARGIN: f64 = 1e-8;

/// A problem on a mesh.
#[derive(Clone)]
pub struct Discretisation<'a> {
    pub problem: &'a Problem,
    pub mesh: Mesh,
    pub units: Scaling,
    pub limit: Option<f64>,
    /// Which walls count.
    pub walls: Vec<bool>,
    /// Whether `problem` is the user's, less its coast.
    pub is_about_coast: bool,
}

impl Discretisation<'_> {
    /// The user's final state for one of this problem's.
    pub fn final_state(&self, moment: &MomentProblem, own: &[f64]) -> Vec<f64> {
        own.iter().zip(&moment.coast.value).map(|(x, coast)| if self.is_about_coast { x + coast } else { *x }).collect()
    }

    pub fn walls_on<'c>(&self, cell: &'c Cell) -> impl Iterator<Item = &'c LocalWall> {
        cell.walls.iter().filter(|wall| self.walls[wall.wall])
    }

    /// Whether the end of a cell needs an impulse of its own, since the start of the next cannot stand in.
    pub fn owns_end(&self, index: usize) -> bool {
        let cell = &self.mesh[index];
        self.mesh.get(index + 1).is_none_or(|next| {
            let (before, after) =
                (dense::multiply(&cell.transition, &cell.push_at(LAST), self.units.states.len()), next.push_at(0));
            let jumps = dense::max_abs(&dense::difference(&before, &after)) > 1e-6 * dense::max_abs(&after);
            next.span != cell.span || jumps || (next.weight[0] / cell.weight[LAST] - 1.0).abs() > 1e-6
        })
    }
}
