//! The cone program of plans on a mesh. Every solution keeps the constraints at all times.

use std::ops::Range;

use super::bernstein::Bernstein;
use super::mesh::{Cell, Discretisation, LocalWall};
use crate::chebyshev::fit::add_product;
use crate::chebyshev::series::{self, LAST, Series, TABLES};
use crate::chebyshev::{Piece, time_at};
use crate::problem::gauge::{Gauge, Input, PNorm};
use crate::solver::methods::impulse_variable::ImpulseVariable;
use crate::solver::optimisers::conic::{Affine, Conic};

/// An impulse that the program may use, at the start or the end of a cell.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shot {
    pub cell: usize,
    pub at_end: bool,
    pub channel: usize,
}

/// Thrust that the program may use: one polynomial over some cells.
#[derive(Debug, Clone, PartialEq)]
pub struct Burst {
    pub cells: Range<usize>,
    pub channel: usize,
    pub degree: usize,
}

#[derive(Debug, Clone, Default)]
pub struct Menu {
    pub shots: Vec<Shot>,
    pub bursts: Vec<Burst>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Goal {
    /// Least fuel, made dearer by this much towards the ends of the horizon to break ties in favour of few burns.
    Fuel {
        tilt: f64,
    },
    WeakestEngine,
}

/// In the user's units.
#[derive(Debug, Clone, Default)]
pub struct Solved {
    pub menu: Menu,
    /// The cost, or the engine's limit.
    pub optimum: f64,
    /// The cost of each shot, and its u over the gauge's strength.
    pub shots: Vec<(f64, Vec<f64>)>,
    /// The cost of each burst, and its rate of fuel or, if it is steered, its u.
    pub bursts: Vec<(f64, Piece)>,
    /// For each cell, the slack of each of its walls at the nodes.
    pub slacks: Vec<Vec<Series>>,
    /// The state at the start of each cell, and at the end.
    pub states: Vec<Vec<f64>>,
}

impl Shot {
    pub fn time(self, stage: &Discretisation) -> f64 {
        if self.at_end { stage.mesh[self.cell].end } else { stage.mesh[self.cell].start }
    }
}

pub fn gauge_of<'a>(stage: &Discretisation<'a>, cell: usize) -> Option<&'a dyn Gauge> {
    Some(&*stage.problem.setting.spans[stage.mesh[cell].span?].gauge)
}

/// The directions in which a channel's unknowns push: the axes if it is steered, else its vertex.
pub fn lanes(gauge: &dyn Gauge, channel: usize, inputs: usize) -> Vec<Vec<f64>> {
    let scaled = |direction: &Input| direction.iter().map(|entry| entry * gauge.strength()).collect();
    gauge.free_directions(channel, inputs).iter().map(scaled).collect()
}

/// Every channel, on every cell and at every edge.
pub fn full_menu(stage: &Discretisation) -> Menu {
    let mut menu = Menu::default();
    for cell in 0..stage.mesh.len() {
        for channel in 0..gauge_of(stage, cell).map_or(0, |gauge| gauge.channels()) {
            menu.bursts.push(Burst { cells: cell..cell + 1, channel, degree: 2 });
            let sides =
                [false, true].into_iter().filter(|&at_end| stage.limit.is_none() && (!at_end || stage.owns_end(cell)));
            menu.shots.extend(sides.map(|at_end| Shot { cell, at_end, channel }));
        }
    }
    menu
}

/// An unknown of a burst, and what a unit of it adds to z along one cell.
type Effect = (usize, Vec<Series>);

struct Builder<'a> {
    stage: &'a Discretisation<'a>,
    conic: Conic,
    goal: Goal,
    /// The engine's limit over its stated value.
    strength: Affine,
}

impl Builder<'_> {
    fn price(&self, time: f64) -> f64 {
        let (start, end) = self.stage.problem.elapsed();
        match self.goal {
            Goal::Fuel { tilt } => 1.0 + tilt * (2.0 * (time - start) / (end - start) - 0.9).powi(2),
            Goal::WeakestEngine => 1e-9,
        }
    }

    /// Adds the part of a burst that lies in a cell. `unknowns` has the Chebyshev coefficients of each lane, in
    /// units of fuel over the whole burst. Returns its cost, and its control points' fuel as shares of the limit.
    fn add_thrust(
        &mut self,
        burst: &Burst,
        unknowns: &[Vec<usize>],
        index: usize,
        degree: usize,
        effects: &mut Vec<Effect>,
    ) -> (Affine, Vec<Affine>) {
        let (stage, m) = (self.stage, self.stage.problem.sizes().1);
        let (cell, Some(gauge)) = (&stage.mesh[index], gauge_of(stage, index)) else { return Default::default() };
        let whole = Piece::exact(stage.mesh[burst.cells.start].start, stage.mesh[burst.cells.end - 1].end, Vec::new());
        let bases =
            TABLES.nodes.map(|x| series::basis(time_at(whole.coordinate(cell.start), whole.coordinate(cell.end), x)));
        let shapes: Vec<Series> = (0..=burst.degree).map(|k| bases.map(|basis| basis[k])).collect();
        let rate = stage.units.fuel / whole.width();
        for (lane, unknowns) in lanes(gauge, burst.channel, m).iter().zip(unknowns) {
            let pushes: Vec<Series> =
                cell.push.chunks(m).map(|row| series::combine(lane, row).map(|v| v * rate)).collect();
            effects.extend(
                unknowns
                    .iter()
                    .zip(&shapes)
                    .map(|(&unknown, shape)| (unknown, pushes.iter().map(|push| cell.running(push, shape)).collect())),
            );
        }
        let form = Bernstein::of_degree(degree);
        let (mut cost, mut shares) = (Affine::default(), Vec::new());
        let prices: Series =
            std::array::from_fn(|j| cell.weight[j] * self.price(time_at(cell.start, cell.end, TABLES.nodes[j])));
        for (control, basis) in form.controls.iter().zip(&form.basis) {
            let point = |unknowns: &Vec<usize>| Affine {
                constant: 0.0,
                terms: unknowns.iter().zip(&shapes).map(|(&u, shape)| (u, series::dot(control, shape))).collect(),
            };
            let fuel = if let Some(PNorm { p, .. }) = gauge.smooth() {
                let fuel = Affine::unknown(self.conic.unknown(0.0));
                self.conic.norm_at_most(unknowns.iter().map(point).collect(), p, fuel.clone());
                fuel
            } else {
                self.conic.nonnegative(point(&unknowns[0]));
                point(&unknowns[0])
            };
            let price = cell.integral(&prices, basis) / whole.width();
            fuel.terms.iter().for_each(|&(unknown, factor)| self.conic.costs[unknown] += price * factor);
            cost.add(cell.integral(&cell.weight, basis) * rate, &fuel);
            shares.extend(stage.limit.map(|limit| Affine::combination(&[rate / limit], [&fuel])));
        }
        (cost, shares)
    }

    fn add_limit(&mut self, gauge: &dyn Gauge, mut shares: Vec<Vec<Affine>>) {
        if gauge.shares_limit() && !shares.is_empty() {
            shares = vec![
                (0..shares[0].len())
                    .map(|k| Affine::combination(&vec![1.0; shares.len()], shares.iter().map(|points| &points[k])))
                    .collect(),
            ];
        }
        for share in shares.concat() {
            self.conic.nonnegative(Affine::combination(&[1.0, -1.0], [&self.strength, &share]));
        }
    }

    /// Keeps the control points of each wall's slack above zero, and returns them in the user's units.
    fn add_walls(&mut self, cell: &Cell, state: &[Affine], effects: &[Effect], degree: usize) -> Vec<Vec<Affine>> {
        let stage = self.stage;
        let on_wall = |wall: &LocalWall| {
            let slack_of = |(unknown, moved): &Effect| {
                let mut slack = series::ZERO;
                wall.row.iter().zip(moved).for_each(|(row, moved)| add_product(&mut slack, row, moved));
                (*unknown, slack)
            };
            let (slacks, unit): (Vec<(usize, Series)>, f64) =
                (effects.iter().map(slack_of).collect(), stage.units.slack(wall));
            let point = |control: &Series| {
                let mut point = Affine::constant(series::dot(control, &wall.offset));
                wall.row.iter().zip(state).for_each(|(row, x)| point.add(series::dot(control, row), x));
                slacks.iter().for_each(|(unknown, slack)| point.add_term(*unknown, series::dot(control, slack)));
                self.conic.nonnegative(Affine::combination(
                    &[1.0 / unit, stage.units.margin(wall)],
                    [&point, &Affine::constant(1.0)],
                ));
                point
            };
            Bernstein::of_degree(degree).controls.iter().map(point).collect()
        };
        stage.walls_on(cell).map(on_wall).collect()
    }

    /// New unknowns for a state, which keep the rows short.
    fn renamed(&mut self, state: Vec<Affine>, time: f64) -> Vec<Affine> {
        let units = self.stage.units.states_at(time);
        let rename = |(value, &unit): (Affine, &f64)| {
            let unknown = Affine::unknown(self.conic.unknown(0.0));
            self.conic.zero(Affine::combination(&[1.0 / unit, -1.0], [&value, &unknown]));
            Affine::combination(&[unit], [&unknown])
        };
        state.into_iter().zip(&units).map(rename).collect()
    }

    fn add_target(&mut self, state: &[Affine]) {
        for ((target, value), unit) in self.stage.problem.target.iter().zip(state).zip(&self.stage.units.states) {
            let above = |bound: f64, sign: f64| {
                Affine::combination(&[sign / unit, -sign / unit], [value, &Affine::constant(bound)])
            };
            if target.is_fixed() {
                self.conic.zero(above(target.min, 1.0));
            } else {
                let ends = [(target.min, 1.0), (target.max, -1.0)].into_iter().filter(|end| end.0.abs() < 1e9 * unit);
                ends.for_each(|(bound, sign)| self.conic.nonnegative(above(bound, sign)));
            }
        }
    }
}

/// The best plan from a menu, if it has one.
pub fn solve(stage: &Discretisation, menu: Menu, goal: Goal, accuracy: f64) -> Option<Solved> {
    let (m, fuel) = (stage.problem.sizes().1, stage.units.fuel);
    let mut builder = Builder { stage, conic: Conic::default(), goal, strength: Affine::constant(1.0) };
    if goal == Goal::WeakestEngine {
        builder.strength = Affine::unknown(builder.conic.unknown(1.0));
    }
    let mut firings = Vec::new();
    for shot in &menu.shots {
        let weight = stage.mesh[shot.cell].weight[if shot.at_end { LAST } else { 0 }];
        let price = weight * builder.price(shot.time(stage));
        firings.push((
            weight,
            ImpulseVariable::new(&mut builder.conic, gauge_of(stage, shot.cell)?, shot.channel, m, price),
        ));
    }
    let mut coefficients: Vec<Vec<Vec<usize>>> = Vec::new();
    for burst in &menu.bursts {
        let count = lanes(gauge_of(stage, burst.cells.start)?, burst.channel, m).len();
        coefficients
            .push((0..count).map(|_| (0..=burst.degree).map(|_| builder.conic.unknown(0.0)).collect()).collect());
    }

    let mut state: Vec<Affine> = stage.problem.initial.iter().map(|&x| Affine::constant(x)).collect();
    let (mut costs, mut slacks, mut states) = (vec![Affine::default(); menu.bursts.len()], Vec::new(), Vec::new());
    for (index, cell) in stage.mesh.iter().enumerate() {
        let shoot = |state: &mut [Affine], at_end: bool| {
            let (push, strength) = (
                cell.push_at(if at_end { LAST } else { 0 }),
                gauge_of(stage, index).map_or(0.0, |gauge| gauge.strength()),
            );
            for (_, (_, firing)) in
                menu.shots.iter().zip(&firings).filter(|(shot, _)| shot.cell == index && shot.at_end == at_end)
            {
                state
                    .iter_mut()
                    .zip(push.chunks(m))
                    .for_each(|(x, row)| x.add(fuel * strength, &Affine::combination(row, &firing.input)));
            }
        };
        shoot(&mut state, false);
        state = builder.renamed(state, cell.start);
        states.push(state.clone());
        let here: Vec<usize> = (0..menu.bursts.len()).filter(|&k| menu.bursts[k].cells.contains(&index)).collect();
        let degree = here.iter().map(|&k| menu.bursts[k].degree).max().unwrap_or(0);
        let (mut effects, mut shares) = (Vec::new(), Vec::new());
        for &k in &here {
            let (cost, share) = builder.add_thrust(&menu.bursts[k], &coefficients[k], index, degree, &mut effects);
            costs[k].add(1.0, &cost);
            shares.push(share);
        }
        gauge_of(stage, index).inspect(|gauge| builder.add_limit(*gauge, shares));
        // Thrust of degree d makes positions of degree d + 2, and the dynamics add to that.
        slacks.push(builder.add_walls(
            cell,
            &state,
            &effects,
            (cell.degree + 1).max(degree + 2 + cell.degree / 3).min(9),
        ));
        for (i, x) in state.iter_mut().enumerate() {
            x.constant += cell.drift[i];
            effects.iter().for_each(|(unknown, moved)| x.add_term(*unknown, moved[i][LAST]));
        }
        shoot(&mut state, true);
        state = cell.transition.chunks(state.len()).map(|row| Affine::combination(row, &state)).collect();
    }
    builder.add_target(&state);
    states.push(state);

    let x = &builder.conic.solve(accuracy)?.unknowns;
    let shots: Vec<(f64, Vec<f64>)> = firings
        .iter()
        .map(|(weight, firing)| (weight * fuel * x[firing.fuel], firing.input(x).iter().map(|u| u * fuel).collect()))
        .collect();
    let thrust = |((burst, lanes), cost): ((&Burst, &Vec<Vec<usize>>), &Affine)| {
        let (start, end) = (stage.mesh[burst.cells.start].start, stage.mesh[burst.cells.end - 1].end);
        let rate = |unknowns: &Vec<usize>| {
            series::padded(&unknowns.iter().map(|&u| x[u] * fuel / (end - start)).collect::<Vec<_>>())
        };
        (cost.value(x), Piece::exact(start, end, lanes.iter().map(rate).collect()))
    };
    let bursts: Vec<(f64, Piece)> = menu.bursts.iter().zip(&coefficients).zip(&costs).map(thrust).collect();
    let at_nodes = |points: &Vec<Affine>| {
        series::combine(
            &points.iter().map(|point| point.value(x)).collect::<Vec<_>>(),
            &Bernstein::of_degree(points.len() - 1).basis,
        )
    };
    let cost = shots.iter().map(|shot| shot.0).chain(bursts.iter().map(|burst| burst.0)).sum();
    Some(Solved {
        optimum: stage
            .limit
            .filter(|_| goal == Goal::WeakestEngine)
            .map_or(cost, |limit| limit * builder.strength.value(x)),
        slacks: slacks.iter().map(|walls| walls.iter().map(at_nodes).collect()).collect(),
        states: states.iter().map(|state| state.iter().map(|entry| entry.value(x)).collect()).collect(),
        menu,
        shots,
        bursts,
    })
}
