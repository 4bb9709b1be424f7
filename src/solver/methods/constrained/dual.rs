//! The cone program of lower bounds on a mesh.
//!
//! Let each wall, sign (c . x - bound) >= 0, have a multiplier nu >= 0, and let the costate obey
//! -dy = A'y dt + sign c dnu. Then every plan that keeps the walls has
//!
//!   integral of primer . dmu >= y(end) . x(end) - y(start) . x(start) - integral of y . w + integral of sign bound dnu.
//!
//! The right side is the *worth*. The program fixes it at 1 and makes the primer as low as it can, so that it has
//! an optimum in every case: a level of 0 proves that there is no plan.

use super::bernstein::Bernstein;
use super::mesh::{Cell, Discretisation, LocalWall};
use super::primal::{gauge_of, lanes};
use crate::chebyshev::fit::add_product;
use crate::chebyshev::series::{self, LAST, Series};
use crate::dense;
use crate::problem::gauge::{Gauge, PNorm};
use crate::solver::certificate::{Multiplier, StatedDual};
use crate::solver::optimisers::conic::{Affine, Conic};

/// A wall's multiplier on a cell: masses at its two ends, and a density at the nodes.
#[derive(Debug, Clone)]
pub struct Pressure {
    pub masses: [f64; 2],
    pub density: Series,
}

/// In the user's units, scaled to a worth of one unit of fuel.
#[derive(Debug, Clone)]
pub struct Prices {
    /// The height of the primer. The bound is a unit of fuel over this.
    pub level: f64,
    pub costate: Vec<f64>,
    /// For each cell: its walls' multipliers, and the primer at the nodes.
    pub pressures: Vec<Vec<Pressure>>,
    pub primers: Vec<Vec<Series>>,
    /// What the engine earns on each cell, as the program counts it.
    pub earnings: Vec<f64>,
}

struct Builder<'a> {
    stage: &'a Discretisation<'a>,
    conic: Conic,
    level: usize,
}

impl Builder<'_> {
    /// Keeps the dual norm of `primer` under the level; or with an engine, returns by how much it is over.
    fn bound(&mut self, gauge: &dyn Gauge, primer: Vec<Affine>) -> Affine {
        let (mut over, mut ceiling) = (Affine::default(), Affine::unknown(self.level));
        for channel in 0..gauge.channels() {
            if self.stage.limit.is_some() && (channel == 0 || !gauge.shares_limit()) {
                let excess = self.conic.nonnegative_unknown(0.0);
                ceiling = Affine { constant: 0.0, terms: vec![(self.level, 1.0), (excess, 1.0)] };
                over.add_term(excess, 1.0);
            }
            if let Some(PNorm { q, .. }) = gauge.smooth() {
                self.conic.norm_at_most(primer.clone(), q, ceiling.clone());
            } else {
                let gain = Affine::combination(&lanes(gauge, channel, primer.len())[0], &primer);
                self.conic.nonnegative(Affine::combination(&[1.0, -1.0], [&ceiling, &gain]));
            }
        }
        over
    }

    /// Bounds the primer of an impulse at one end of a cell, where F'y is `costate`.
    fn bound_instant(&mut self, index: usize, node: usize, costate: &[Affine]) {
        let (cell, m) = (&self.stage.mesh[index], self.stage.problem.sizes().1);
        if let Some(gauge) = gauge_of(self.stage, index).filter(|_| self.stage.limit.is_none()) {
            let push: Vec<f64> = cell.push_at(node).iter().map(|entry| entry / cell.weight[node]).collect();
            self.bound(
                gauge,
                dense::transposed(&push, m)
                    .chunks(costate.len())
                    .map(|row| Affine::combination(row, costate))
                    .collect(),
            );
        }
    }

    /// A mass at one end of a cell. It lowers F'y going forward, and adds to the worth.
    fn add_mass(&mut self, wall: &LocalWall, node: usize, costate: &mut [Affine], worth: &mut Affine) -> Affine {
        let (units, unknown) = (&self.stage.units, self.conic.nonnegative_unknown(0.0));
        let size = units.fuel / units.slack(wall);
        costate.iter_mut().zip(&wall.row).for_each(|(y, row)| y.add_term(unknown, -size * row[node]));
        worth.add_term(unknown, -size * wall.offset[node] - units.margin(wall) * units.fuel);
        Affine { constant: 0.0, terms: vec![(unknown, size)] }
    }

    /// New unknowns for the costate, equal to `matrix`' times them being `value`.
    fn costate(&mut self, time: f64, tie: Option<(&[f64], &[Affine])>) -> Vec<Affine> {
        let (units, states) = (&self.stage.units, self.stage.units.states_at(time));
        let costate: Vec<Affine> = states
            .iter()
            .map(|unit| Affine { constant: 0.0, terms: vec![(self.conic.unknown(0.0), units.fuel / unit)] })
            .collect();
        if let Some((matrix, value)) = tie {
            for ((row, value), unit) in
                dense::transposed(matrix, costate.len()).chunks(costate.len()).zip(value).zip(&states)
            {
                self.conic.zero(Affine::combination(
                    &[unit / units.fuel, -unit / units.fuel],
                    [&Affine::combination(row, &costate), value],
                ));
            }
        }
        costate
    }
}

/// What a cell's part of the solution is read from.
struct Handles {
    masses: Vec<[Affine; 2]>,
    densities: Vec<Vec<Affine>>,
    primer: Vec<Vec<Affine>>,
    earnings: Affine,
}

/// The best bound with densities of this `degree`.
pub fn solve(stage: &Discretisation, degree: usize, accuracy: f64) -> Option<Prices> {
    let (problem, units) = (stage.problem, &stage.units);
    let mut conic = Conic::default();
    let level = conic.nonnegative_unknown(1.0);
    let mut builder = Builder { stage, conic, level };
    let mut costate = builder.costate(problem.elapsed().0, None);
    let mut worth = Affine::combination(&problem.initial.iter().map(|x| -x).collect::<Vec<_>>(), &costate);
    let mut handles = Vec::new();
    for (index, cell) in stage.mesh.iter().enumerate() {
        handles.push(add_cell(&mut builder, index, degree, &mut costate, &mut worth));
        costate = builder.costate(cell.end, Some((&cell.transition, &costate)));
    }
    for ((target, y), unit) in problem.target.iter().zip(&costate).zip(&units.states) {
        // y is what pushes off the lower end, less what pushes off the upper end.
        let mut rest = Affine::combination(&[unit / units.fuel], [y]);
        if target.is_fixed() {
            worth.add(target.min, y);
            continue;
        }
        for (bound, sign) in [(target.min, 1.0), (target.max, -1.0)].into_iter().filter(|end| end.0.abs() < 1e9 * unit)
        {
            let push = builder.conic.nonnegative_unknown(0.0);
            rest.add_term(push, -sign);
            worth.add_term(push, sign * bound * units.fuel / unit);
        }
        builder.conic.zero(rest);
    }
    builder.conic.zero(Affine::combination(&[1.0 / units.fuel, -1.0], [&worth, &Affine::constant(1.0)]));

    let x = &builder.conic.solve(accuracy)?.unknowns;
    let at_nodes = |points: &[Affine], floor: f64| {
        series::combine(
            &points.iter().map(|point| point.value(x).max(floor)).collect::<Vec<_>>(),
            &Bernstein::of_degree(points.len() - 1).basis,
        )
    };
    let pressure = |(masses, density): (&[Affine; 2], &Vec<Affine>)| Pressure {
        masses: masses.each_ref().map(|mass| mass.value(x).max(0.0)),
        density: at_nodes(density, 0.0),
    };
    // On an open end of the target the costate is zero but for rounding, and must be so exactly.
    let last = costate.iter().zip(&problem.target).zip(&units.states).map(|((y, target), unit)| {
        let y = y.value(x);
        if target.least_product(y).abs() < 1e9 * unit * y.abs() { y } else { 0.0 }
    });
    Some(Prices {
        level: x[level].max(0.0),
        costate: last.collect(),
        pressures: handles.iter().map(|cell| cell.masses.iter().zip(&cell.densities).map(pressure).collect()).collect(),
        primers: handles
            .iter()
            .map(|cell| cell.primer.iter().map(|points| at_nodes(points, f64::NEG_INFINITY)).collect())
            .collect(),
        earnings: handles.iter().map(|cell| cell.earnings.value(x)).collect(),
    })
}

/// Takes F'y from just before a cell to just after it.
fn add_cell(
    builder: &mut Builder,
    index: usize,
    degree: usize,
    costate: &mut Vec<Affine>,
    worth: &mut Affine,
) -> Handles {
    let (stage, m) = (builder.stage, builder.stage.problem.sizes().1);
    let cell: &Cell = &stage.mesh[index];
    let walls: Vec<&LocalWall> = stage.walls_on(cell).collect();
    let is_on = |other: Option<usize>, wall: &LocalWall| {
        other.and_then(|k| stage.mesh.get(k)).is_some_and(|cell| cell.walls.iter().any(|w| w.wall == wall.wall))
    };
    let mut masses = vec![[Affine::default(), Affine::default()]; walls.len()];
    // A wall that begins here does not bind the state before an impulse here, so that impulse sees the costate
    // before the wall's mass. Likewise at the end. Elsewhere the two sides of a mass cover the instant.
    for begins in [false, true] {
        if begins && walls.iter().any(|wall| !is_on(index.checked_sub(1), wall)) {
            builder.bound_instant(index, 0, costate);
        }
        for (k, wall) in walls.iter().enumerate().filter(|(_, wall)| is_on(index.checked_sub(1), wall) != begins) {
            masses[k][0] = builder.add_mass(wall, 0, costate, worth);
        }
    }

    // What a unit of each density's control point takes from F'y along the cell.
    let (mut densities, mut losses) = (Vec::new(), Vec::new());
    for wall in &walls {
        let size = stage.units.fuel / stage.units.slack(wall) / cell.width();
        let mut points = Vec::new();
        for basis in &Bernstein::of_degree(degree).basis {
            let (unknown, shape) = (builder.conic.nonnegative_unknown(0.0), basis.map(|v| v * size));
            worth.add_term(
                unknown,
                -cell.integral(&wall.offset, &shape)
                    - stage.units.margin(wall) * stage.units.fuel / (degree + 1) as f64,
            );
            losses.push((unknown, wall.row.iter().map(|row| cell.running(row, &shape)).collect::<Vec<Series>>()));
            points.push(Affine { constant: 0.0, terms: vec![(unknown, size)] });
        }
        densities.push(points);
    }
    let (mut primer, mut earnings) = (vec![Vec::new(); m], Affine::default());
    let form = Bernstein::of_degree(
        (cell.degree + 1).max(if walls.is_empty() { 1 } else { degree + 2 + cell.degree / 3 }).min(12),
    );
    if let Some(gauge) = gauge_of(stage, index) {
        let push: Vec<Series> =
            cell.push.iter().map(|entry| std::array::from_fn(|j| entry[j] / cell.weight[j])).collect();
        let lost = |(_, loss): &(usize, Vec<Series>), input: usize| {
            let mut sum = series::ZERO;
            loss.iter().zip(push.chunks(m)).for_each(|(loss, row)| add_product(&mut sum, loss, &row[input]));
            sum
        };
        let lost: Vec<Vec<Series>> =
            (0..m).map(|input| losses.iter().map(|loss| lost(loss, input)).collect()).collect();
        for (control, basis) in form.controls.iter().zip(&form.basis) {
            let point = |input: usize| {
                let mut point = Affine::combination(
                    &push.chunks(m).map(|row| series::dot(control, &row[input])).collect::<Vec<_>>(),
                    &*costate,
                );
                losses
                    .iter()
                    .zip(&lost[input])
                    .for_each(|(loss, lost)| point.add_term(loss.0, -series::dot(control, lost)));
                point
            };
            let points: Vec<Affine> = (0..m).map(point).collect();
            primer.iter_mut().zip(&points).for_each(|(list, point)| list.push(point.clone()));
            earnings
                .add(stage.limit.unwrap_or(0.0) * cell.integral(&cell.weight, basis), &builder.bound(gauge, points));
        }
    } else {
        primer.clear();
    }
    worth.add(-1.0, &earnings);
    for (i, y) in costate.iter_mut().enumerate() {
        losses.iter().for_each(|(unknown, loss)| y.add_term(*unknown, -loss[i][LAST]));
    }
    let ending: Vec<usize> = (0..walls.len()).filter(|&k| !is_on(Some(index + 1), walls[k])).collect();
    ending.iter().for_each(|&k| masses[k][1] = builder.add_mass(walls[k], LAST, costate, worth));
    if !ending.is_empty() {
        builder.bound_instant(index, LAST, costate);
    }
    // The offsets hold what the drift adds inside the cell; this is what it leaves at the end.
    worth.add(-1.0, &Affine::combination(&cell.drift, &*costate));
    Handles { masses, densities, primer, earnings }
}

impl Prices {
    /// As a result lists them, times `factor`. Multipliers that are only the interior point's blur are left out.
    pub fn stated(&self, stage: &Discretisation, factor: f64) -> StatedDual {
        let (problem, mut parts) = (stage.problem, Vec::new());
        for (cell, pressures) in stage.mesh.iter().zip(&self.pressures) {
            for (local, pressure) in stage.walls_on(cell).zip(pressures) {
                let wall = &problem.setting.path_constraints[local.wall];
                let dust = 1e-13 * stage.units.fuel / stage.units.slack(local);
                let (start, end) = (
                    problem.clock_between(wall.from, wall.to, cell.start),
                    problem.clock_between(wall.from, wall.to, cell.end),
                );
                let density = series::from_values(&pressure.density);
                let density = &density[..series::significant_length(&density, 1e-14 * series::enclosure(&density))];
                let candidates = [
                    (start, start, &pressure.masses[..1], 1.0),
                    (start, end, density, cell.width()),
                    (end, end, &pressure.masses[1..], 1.0),
                ];
                for (start, end, values, _) in candidates.into_iter().filter(|part| part.2[0] * part.3 > dust) {
                    let chebyshev = values.iter().map(|value| value * factor).collect();
                    parts.push(Multiplier {
                        constraint: wall.label.constraint,
                        bound: wall.label.bound.into(),
                        start,
                        end,
                        chebyshev,
                    });
                }
            }
        }
        StatedDual { costate: self.costate.iter().map(|y| y * factor).collect(), multipliers: parts }
    }
}
