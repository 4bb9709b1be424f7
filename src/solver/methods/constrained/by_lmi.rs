//! Linear constraints in the moment LMI, as the paper proposes.
//!
//! The slack of a constraint, times dt, is one more nonnegative measure on each cell. It is tied to the impulses by
//! asking that both have the same Chebyshev moments up to some degree. Every feasible plan passes, so the optimum is a
//! lower bound, and it rises with the degree.

use std::sync::Arc;

use super::scene::{Held, Scene};
use super::support::{Support, span_at};
use crate::chebyshev::series::{self, LAST, POINTS, Series, TABLES};
use crate::chebyshev::{Piecewise, interpolant, time_at};
use crate::dense;
use crate::error::{Result, require};
use crate::influence::framed::multiply_at_nodes;
use crate::problem::cost::Span;
use crate::problem::frames::Exit;
use crate::problem::gauge::Input;
use crate::solver::certificate::Record;
use crate::solver::log::{Log, StageName};
use crate::solver::methods::lmi::cone::Cone;
use crate::solver::methods::lmi::interior::{self, Screening};
use crate::solver::methods::lmi::program::Program;
use crate::solver::methods::lmi::relaxation::{cones, fuel_atoms};

/// How many moments are matched on each cell: first for the seeds, and then in turn until the bound is near the cost.
const SEEDING_MOMENTS: usize = 3;
const MOMENTS: [usize; 3] = [4, 8, 13];
const NEAR: f64 = 1.5e-4;
/// The equalities couple densely. So the degree is not raised past so many, and a problem that starts there is refused.
const MOST_ROWS: usize = 2_500;
// The rest are empirical.
/// On a cell of this [extent](Scene::extent), the data leave room in one series for the polynomials that test them.
const LONGEST_CELL: f64 = 0.35;
const FEWEST_CELLS: f64 = 6.0;
/// A multiplier often has a mass, which polynomials on a wide cell only come near. So a cell of this share of the widest
/// is put around each time where one is expected.
const THIN_CELL: f64 = 2e-3;
/// Atoms from this share of the cost on are seeds.
const SEED_SHARE: f64 = 0.02;
const CONVERGED: f64 = 1e-4;
/// The price of missing an equality, which keeps the rows independent where the inputs do not move every state.
const ELASTIC_PRICE: f64 = 1e4;

#[derive(Default)]
pub struct Relaxation {
    /// If the LMI converged.
    pub optimum: Option<f64>,
    /// The times of its larger atoms, on the user's clock.
    pub atoms: Vec<f64>,
}

/// The first relaxation, which knows nothing of the plan.
pub fn seeds(scene: &Scene, log: &mut Log) -> Result<Relaxation> {
    let relaxation = relax(scene, log, &[], SEEDING_MOMENTS)?;
    require!(
        relaxation.is_some(),
        "constraints",
        "over this horizon the LMI would need more than {MOST_ROWS} equalities for the constraints",
        "use --method exchange, or auto"
    );
    Ok(relaxation.unwrap_or_default())
}

/// The highest optimum as the degree is raised from the `first`, on cells that are cut where a plan has its contacts.
pub fn raised(scene: &Scene, log: &mut Log, first: Option<f64>, plan: &Record) -> Result<Option<f64>> {
    let contacts = plan.active.iter().flat_map(|contact| [contact.start, contact.end]);
    let (masses, mut best): (Vec<f64>, _) = (contacts.collect(), first);
    for moments in MOMENTS {
        if log.must_stop() || best.zip(plan.cost).is_some_and(|(bound, cost)| bound >= (1.0 - NEAR) * cost) {
            break;
        }
        let Some(relaxation) = relax(scene, log, &masses, moments)? else { break };
        best = best.into_iter().chain(relaxation.optimum).reduce(f64::max);
    }
    Ok(best)
}

/// An interval of the user's clock in one panel, or an instant.
struct Cell<'a> {
    start: f64,
    end: f64,
    span: Option<&'a Span>,
    /// F^-1 B at the nodes.
    push: Vec<Series>,
    exits: Vec<&'a Exit>,
}

/// An equality: a linear function of z at the start of a cell.
struct Test {
    cell: usize,
    /// On z at the start of the cell that is in hand, and on an impulse in z at each node of its own cell.
    row: Vec<f64>,
    within: Vec<Series>,
}

/// Between the stated times, with thin ones around the `masses`; and one of no width at each instant that is tested.
fn cells<'a>(scene: &Scene<'a>, masses: &[f64]) -> Result<Vec<Cell<'a>>> {
    let (problem, mut support) = (scene.problem, Support::stated(scene.problem));
    let weights = problem.setting.spans.iter().filter_map(|span| span.weight.reciprocal.as_ref());
    let data = scene.held.iter().flat_map(|held| [&held.form.rows, &held.form.bound]).chain(weights);
    let (start, end) = problem.elapsed();
    for time in
        Piecewise::common_edges(data, start, end).into_iter().chain(scene.frames.panels.iter().map(|panel| panel.start))
    {
        support.insert(problem.clock(time));
    }
    for cell in support.cells().rev() {
        let (from, to) = support.interval(cell);
        let parts = (scene.extent((from, to)) / LONGEST_CELL).max(FEWEST_CELLS * (to - from) / (end - start)).ceil();
        (1..parts as usize).for_each(|k| _ = support.insert(time_at(from, to, 2.0 * k as f64 / parts - 1.0)));
    }
    let thin = THIN_CELL * support.cells().map(|cell| support.width(cell)).fold(0.0, f64::max) / 2.0;
    for time in scene.held.iter().flat_map(|held| [held.from, held.to]).chain(masses.iter().copied()) {
        [-thin, thin].into_iter().for_each(|offset| _ = support.insert(time + offset));
    }
    let mut cells = Vec::new();
    for (k, node) in support.nodes.iter().enumerate() {
        let (time, is_last) = (node.time, k + 1 == support.nodes.len());
        let mut add = |start: f64, end: f64, span: Option<&'a Span>, push: Vec<Series>, until: f64| {
            let legs = scene.frames.legs(scene.elapsed((start + end) / 2.0), scene.elapsed(until));
            cells.push(Cell { start, end, span, push, exits: legs.filter_map(|leg| leg.exit).collect() });
        };
        let middle = if is_last { time } else { time + support.width(k) / 2.0 };
        if is_last || scene.held.iter().any(|held| held.form.is_instant() && held.from == time) {
            let push = scene.frames.pulled_back(scene.elapsed(time), problem.input_matrix(time)?);
            add(time, time, span_at(problem, time), push.into_iter().map(|entry| [entry; POINTS]).collect(), middle);
        }
        if !is_last {
            let (from, to) = support.interval(k);
            let push =
                scene.frames.panel_at(scene.elapsed(middle)).push.values_on(scene.elapsed(from), scene.elapsed(to));
            let is_before_instant =
                k + 2 == support.nodes.len() || scene.held.iter().any(|held| held.form.is_instant() && held.from == to);
            add(
                from,
                to,
                support.span_of(problem, k),
                push,
                if is_before_instant { to } else { to + support.width(k + 1) / 2.0 },
            );
        }
    }
    Ok(cells)
}

/// The LMI as it is built, cell by cell.
struct Builder<'a> {
    scene: &'a Scene<'a>,
    program: Program,
    tests: Vec<Test>,
    /// The z of the coast in the cell that is in hand.
    coast: Vec<f64>,
}

/// None if it would be too large.
fn relax(scene: &Scene, log: &mut Log, masses: &[f64], moments: usize) -> Result<Option<Relaxation>> {
    let (problem, cells) = (scene.problem, cells(scene, masses)?);
    let holds = |held: &&Held, cell: &Cell| {
        held.covers((cell.start, cell.end)) && held.form.is_instant() == (cell.start == cell.end)
    };
    let count: usize = cells.iter().map(|cell| scene.held.iter().filter(|held| holds(held, cell)).count()).sum();
    if count * moments > MOST_ROWS {
        return Ok(None);
    }
    let left = log.enter(StageName::Lmi);
    let coast = scene.frames.constants(problem.elapsed().0, &problem.initial);
    let mut builder = Builder { scene, program: Program::default(), tests: Vec::new(), coast };
    for (index, cell) in cells.iter().enumerate() {
        scene
            .held
            .iter()
            .filter(|held| holds(held, cell))
            .for_each(|held| builder.add_requirement(index, cell, held, moments));
        for exit in &cell.exits {
            builder.coast = dense::apply(&exit.transition, &builder.coast).into_vec();
            dense::add_scaled(&mut builder.coast, 1.0, &exit.shift);
        }
    }
    builder.add_target(cells.len() - 1);
    let first_burn = builder.program.measures.len();
    let owners = builder.add_burns(&cells);
    // The multipliers converge late, so screening measures by their early values would drop ones that are needed.
    let solution = interior::solve(&builder.program, Screening::Off, log);
    let optimum = (solution.inaccuracy < CONVERGED).then_some(solution.optimum * scene.cost_unit);
    log.note(|| format!("{} cells, {moments} moments: optimum {:.10e}", cells.len(), optimum.unwrap_or(f64::NAN)));
    log.enter(left);
    let burns = owners.into_iter().zip(&builder.program.measures[first_burn..]).zip(&solution.weights[first_burn..]);
    let atoms = burns.filter(|((cell, _), _)| optimum.is_some() && cell.start < cell.end).flat_map(
        |((cell, measure), weights)| {
            let atoms = fuel_atoms(measure, weights, SEED_SHARE * solution.optimum.abs());
            atoms.into_iter().map(|atom| time_at(cell.start, cell.end, atom.0))
        },
    );
    Ok(Some(Relaxation { optimum, atoms: atoms.collect() }))
}

impl Builder<'_> {
    /// An equality at an instant, after its impulse: `row` . x - `bound` is `slack` times a nonnegative number.
    fn add_instant(&mut self, cell: usize, time: f64, (row, bound): (&[f64], f64), slack: Option<f64>) {
        let (panel, place) = (self.scene.frames.panel_at(time), self.tests.len());
        let numbers = slack.map_or(vec![(ELASTIC_PRICE, 1.0), (ELASTIC_PRICE, -1.0)], |sign| vec![(0.0, -sign)]);
        numbers.into_iter().for_each(|(price, entry)| self.program.add_number(price, [(place, entry)]));
        let framed = dense::apply_transposed(&panel.forward.at_time(time), row, row.len());
        self.program.rhs.push(bound - dense::dot(row, &panel.drifted.at_time(time)) - dense::dot(&framed, &self.coast));
        self.tests.push(Test {
            cell,
            within: framed.iter().map(|&entry| [entry; POINTS]).collect(),
            row: framed.into_vec(),
        });
    }

    fn add_requirement(&mut self, index: usize, cell: &Cell, held: &Held, moments: usize) {
        let (scene, n) = (self.scene, self.coast.len());
        let (start, end) = (scene.elapsed(cell.start), scene.elapsed(cell.end));
        if start == end {
            let row: Vec<f64> = held.form.rows.at(start).iter().map(|entry| entry / held.unit).collect();
            let slack = (!held.requirement.is_equality()).then_some(1.0);
            if !held.is_mirror() {
                self.add_instant(index, start, (&row, held.form.bound.at(start)[0] / held.unit), slack);
            }
            return;
        }
        let (panel, rows) = (scene.frames.panel_at((start + end) / 2.0), held.form.rows.values_on(start, end));
        let framed = multiply_at_nodes(&rows, &panel.forward.values_on(start, end), n);
        let mut offset =
            multiply_at_nodes(&rows, &panel.drifted.values_on(start, end), n)[0].map(|value| value + held.margin);
        dense::add_scaled(&mut offset, -1.0, &held.form.bound.values_on(start, end)[0]);
        let first = self.tests.len();
        for shape in &TABLES.values[..moments] {
            let running = |values: &Series| {
                series::running_integral(&std::array::from_fn(|j| values[j] * shape[j] / (2.0 * held.unit)))
            };
            let integrals: Vec<Series> = framed.iter().map(running).collect();
            let row: Vec<f64> = integrals.iter().map(|integral| integral[LAST]).collect();
            self.program.rhs.push(-dense::dot(&row, &self.coast) - running(&offset)[LAST]);
            let within = integrals.iter().map(|integral| integral.map(|so_far| integral[LAST] - so_far)).collect();
            self.tests.push(Test { cell: index, row, within });
        }
        let (nodes, cone) = (interpolant::nodes(moments), Arc::new(Cone::ray(Input::new())));
        let places = (first..self.tests.len()).collect();
        self.program.add(&cone, moments, places, |_| 0.0, |k, node, _| -series::basis(nodes[node])[k]);
    }

    fn add_target(&mut self, last: usize) {
        let (scene, n) = (self.scene, self.coast.len());
        for end in scene.target_ends() {
            let factor = 1.0 / scene.state_units[end.state];
            let row: Vec<f64> = (0..n).map(|i| factor * f64::from(i == end.state)).collect();
            self.add_instant(
                last,
                scene.problem.elapsed().1,
                (&row, factor * end.value),
                (!end.is_fixed).then_some(end.sign),
            );
        }
    }

    /// Returns the cell of each measure.
    fn add_burns<'c>(&mut self, cells: &'c [Cell<'c>]) -> Vec<&'c Cell<'c>> {
        let (scene, (n, m), mut owners) = (self.scene, self.scene.problem.sizes(), Vec::new());
        for (index, cell) in cells.iter().enumerate().rev() {
            for test in self.tests.iter_mut().filter(|test| test.cell > index) {
                cell.exits
                    .iter()
                    .rev()
                    .for_each(|exit| test.row = dense::apply_transposed(&exit.transition, &test.row, n).into_vec());
            }
            let (tests, first) = (&self.tests, self.tests.partition_point(|test| test.cell < index));
            let Some(span) = cell.span else { continue };
            let weights = match span.weight.reciprocal.as_ref().filter(|_| cell.start < cell.end) {
                Some(reciprocal) => {
                    reciprocal.values_on(scene.elapsed(cell.start), scene.elapsed(cell.end))[0].map(f64::recip)
                }
                None => [span.weight.at(cell.start); POINTS],
            };
            let effect = |k: usize, node: usize, input: &[f64]| {
                let test = &tests[first + k];
                let row = |i: usize| if test.cell == index { test.within[i][node] } else { test.row[i] };
                let pushed =
                    |i: usize| cell.push[i * m..][..m].iter().zip(input).map(|(push, u)| push[node] * u).sum::<f64>();
                scene.cost_unit * span.gauge.strength() * (0..n).map(|i| row(i) * pushed(i)).sum::<f64>()
            };
            for cone in cones(&*span.gauge, m) {
                let points = if cell.start < cell.end { POINTS } else { 1 };
                self.program.add(&cone, points, (first..tests.len()).collect(), |node| weights[node], effect);
                owners.push(cell);
            }
        }
        owners
    }
}
