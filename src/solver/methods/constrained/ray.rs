//! Looking for a Farkas ray on the mesh, with as few constraints in it as will do.
//!
//! The dual program gives a ray whose primer cancels to the accuracy of an interior point, with a blur on every
//! multiplier. The verifier asks for more, so the blur is dropped and what is left is corrected by least squares.

use super::bernstein::Bernstein;
use super::dual::{self, Pressure, Prices};
use super::mesh::{self, Cell, Discretisation, LocalWall};
use super::primal::{self, Goal, full_menu, gauge_of, lanes};
use crate::chebyshev::series::{self, LAST, POINTS, Series};
use crate::dense;
use crate::error::Result;
use crate::solver::certificate::{Ray, Record, Verifier};

/// A ray must follow the dynamics closely, so its densities have a high degree.
const DEGREE: usize = 8;
/// So many constraints are each tried for whether the proof can do without them.
const MOST_TRIED: usize = 16;

// The rest are empirical.
const ACCURACY: f64 = 1e-10;
/// A primer above this, in the units of the program, is not worth polishing.
const HOPELESS: f64 = 1e-3;
/// Terms under one of these shares of the largest are the blur. Each is tried in turn.
const BLURS: [f64; 3] = [1e-4, 1e-7, 1e-10];
/// A gain that has cancelled to this share of its terms is meant to be zero.
const MEANT_ZERO: f64 = 1e-2;
/// The nodes of a cell at which the gains are made zero. The verifier looks between them.
const NODES: [usize; 13] = [0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, LAST];
/// The least squares are dense, and are left out past this many entries.
const MOST_ENTRIES: usize = 20_000_000;
/// The weakest engine is found on about so many cells.
const WEAKEST_CELLS: usize = 400;
const WEAKEST_ACCURACY: f64 = 1e-8;

/// The infeasible result, if it can be proved.
pub fn refute(verifier: &Verifier, stage: &Discretisation) -> Result<Option<Record>> {
    let mut fewest = Discretisation { limit: None, ..stage.clone() };
    let Some(mut proof) = (if stage.walls.is_empty() { None } else { with_impulses(verifier, &fewest)? }) else {
        return stage.limit.map_or(Ok(None), |limit| engine_too_weak(verifier, stage, limit));
    };
    for wall in 0..stage.walls.len().min(MOST_TRIED) {
        fewest.walls[wall] = false;
        let label = stage.problem.setting.path_constraints[wall].label;
        if proof
            .multipliers
            .iter()
            .any(|part| (part.constraint, part.bound.as_str()) == (label.constraint, label.bound))
        {
            match with_impulses(verifier, &fewest)? {
                Some(without) => proof = without,
                None => fewest.walls[wall] = true,
            }
        }
    }
    Ok(Some(proof))
}

fn with_impulses(verifier: &Verifier, stage: &Discretisation) -> Result<Option<Record>> {
    let Some(rough) = dual::solve(stage, DEGREE, ACCURACY).filter(|prices| prices.level < HOPELESS) else {
        return Ok(None);
    };
    for ray in BLURS.into_iter().filter_map(|blur| polished(stage, &rough, blur)) {
        if let Some(proof) = verifier.refute(Ray::Stated(ray.stated(stage, 1.0)))? {
            return Ok(Some(proof));
        }
    }
    Ok(None)
}

fn engine_too_weak(verifier: &Verifier, stage: &Discretisation, limit: f64) -> Result<Option<Record>> {
    let Some(ray) = dual::solve(stage, DEGREE, ACCURACY) else { return Ok(None) };
    let Some(mut proof) = verifier.refute(Ray::Stated(ray.stated(stage, 1.0)))? else { return Ok(None) };
    // The ray shows only that the least acceleration is above the limit. A plan on a finer mesh shows what would do.
    let parts = (WEAKEST_CELLS / stage.mesh.len()).max(1);
    let fine = Discretisation { mesh: mesh::cut(stage, std::iter::repeat(parts))?, ..stage.clone() };
    let weakest = primal::solve(&fine, full_menu(&fine), Goal::WeakestEngine, WEAKEST_ACCURACY);
    proof.blame_engine(limit, weakest.map(|solved| solved.optimum));
    Ok(Some(proof))
}

/// One unknown of a ray.
#[derive(Clone, Copy)]
struct Term {
    kind: TermKind,
    value: f64,
    /// Its value in the units of the program.
    size: f64,
}

#[derive(Clone, Copy)]
enum TermKind {
    Costate {
        state: usize,
    },
    /// `wall` counts those on the cell.
    Mass {
        cell: usize,
        wall: usize,
        at_end: bool,
    },
    Density {
        cell: usize,
        wall: usize,
        control_point: usize,
    },
}

fn terms(stage: &Discretisation, prices: &Prices) -> Vec<Term> {
    let mut terms = Vec::new();
    for (state, (&value, unit)) in
        prices.costate.iter().zip(stage.units.states_at(stage.problem.elapsed().1)).enumerate()
    {
        terms.push(Term { kind: TermKind::Costate { state }, value, size: value.abs() * unit });
    }
    for (cell, pressures) in prices.pressures.iter().enumerate() {
        for (wall, (local, pressure)) in stage.walls_on(&stage.mesh[cell]).zip(pressures).enumerate() {
            let unit = stage.units.slack(local);
            for (at_end, value) in [false, true].into_iter().zip(pressure.masses) {
                terms.push(Term { kind: TermKind::Mass { cell, wall, at_end }, value, size: value * unit });
            }
            for (control_point, weights) in Bernstein::of_degree(DEGREE).controls.iter().enumerate() {
                let (kind, value) =
                    (TermKind::Density { cell, wall, control_point }, series::dot(weights, &pressure.density));
                terms.push(Term { kind, value, size: value * unit * stage.mesh[cell].width() });
            }
        }
    }
    terms
}

/// The ray without its terms under a `blur`, and with the rest changed by the least shares that make it cancel.
fn polished(stage: &Discretisation, rough: &Prices, blur: f64) -> Option<Prices> {
    let mut terms = terms(stage, rough);
    let largest = terms.iter().map(|term| term.size).fold(0.0, f64::max);
    terms.retain(|term| term.size > blur * largest);
    let effects: Vec<Vec<Vec<f64>>> = (0..stage.mesh.len()).map(|index| effects(stage, index)).collect();
    let first = gains(stage, &effects, *terms.first()?);
    if first.len() * terms.len() > MOST_ENTRIES {
        return None;
    }
    let columns: Vec<Vec<f64>> =
        [first].into_iter().chain(terms[1..].iter().map(|&term| gains(stage, &effects, term))).collect();
    // Each row is a gain that is meant to be zero, in units of the terms that cancel in it.
    let row = |i: usize| {
        let entries: Vec<f64> = columns.iter().map(|column| column[i]).collect();
        let (sum, size) = (entries.iter().sum::<f64>(), entries.iter().map(|entry| entry.abs()).sum::<f64>());
        (sum.abs() < MEANT_ZERO * size).then(|| entries.iter().map(|entry| entry / size).collect::<Vec<f64>>())
    };
    let rows: Vec<Vec<f64>> = (0..columns[0].len()).filter_map(row).collect();
    let residual: Vec<f64> = rows.iter().map(|row| -row.iter().sum::<f64>()).collect();
    let shares = dense::shortest_solution(&rows.concat(), &residual).unwrap_or_else(|| vec![0.0; terms.len()]);

    let nothing = Pressure { masses: [0.0; 2], density: series::ZERO };
    let mut ray = Prices {
        costate: vec![0.0; rough.costate.len()],
        pressures: rough.pressures.iter().map(|pressures| vec![nothing.clone(); pressures.len()]).collect(),
        ..rough.clone()
    };
    for (k, term) in terms.iter().enumerate() {
        let value = term.value * (1.0 + shares[k]);
        match term.kind {
            TermKind::Costate { state } => ray.costate[state] = value,
            TermKind::Mass { cell, wall, at_end } => ray.pressures[cell][wall].masses[usize::from(at_end)] = value,
            TermKind::Density { cell, wall, control_point } => {
                let shape = &Bernstein::of_degree(DEGREE).basis[control_point];
                dense::add_scaled(&mut ray.pressures[cell][wall].density, value, shape);
            }
        }
    }
    Some(ray)
}

/// For each of the `NODES` of a cell, what a unit of fuel in each direction does to the state, row after row. Empty
/// where no burns are allowed.
fn effects(stage: &Discretisation, index: usize) -> Vec<Vec<f64>> {
    let (Some(gauge), m) = (gauge_of(stage, index), stage.problem.sizes().1) else { return Vec::new() };
    let directions: Vec<_> = (0..gauge.channels()).flat_map(|channel| lanes(gauge, channel, m)).collect();
    let at = |&node: &usize| {
        let push = stage.mesh[index].push_at(node);
        directions.iter().flat_map(|direction| dense::apply(&push, direction)).collect()
    };
    NODES.iter().map(at).collect()
}

/// What one term adds to the gain of every channel: at the `NODES` of each cell in which burns are allowed, and on the
/// far side of the masses at both its ends.
fn gains(stage: &Discretisation, effects: &[Vec<Vec<f64>>], term: Term) -> Vec<f64> {
    let n = stage.problem.sizes().0;
    let (mut costate, mut gains) = (vec![0.0; n], Vec::new());
    if let TermKind::Costate { state } = term.kind {
        costate[state] = term.value;
    }
    for (index, cell) in stage.mesh.iter().enumerate().rev() {
        let after = dense::apply_transposed(&cell.transition, &costate, n);
        let (mut along, own) =
            (after.iter().map(|&y| [y; POINTS]).collect::<Vec<Series>>(), own_wall(stage, cell, index, term));
        match (term.kind, own) {
            (TermKind::Mass { at_end: true, .. }, Some(wall)) => {
                along.iter_mut().zip(&wall.row).for_each(|(y, row)| *y = [term.value * row[LAST]; POINTS]);
            }
            (TermKind::Density { control_point, .. }, Some(wall)) => {
                for (y, row) in along.iter_mut().zip(&wall.row) {
                    let running = cell.running(row, &Bernstein::of_degree(DEGREE).basis[control_point]);
                    *y = running.map(|so_far| term.value * (running[LAST] - so_far));
                }
            }
            _ => {}
        }
        costate = along.iter().map(|y| y[0]).collect();
        if let (TermKind::Mass { at_end: false, .. }, Some(wall)) = (term.kind, own) {
            costate = wall.row.iter().map(|row| term.value * row[0]).collect();
        }
        let [first, .., last] = &effects[index][..] else { continue };
        for (&node, effect) in NODES.iter().zip(&effects[index]) {
            gains.extend(
                effect.chunks(n).map(|row| row.iter().zip(&along).map(|(entry, y)| entry * y[node]).sum::<f64>()),
            );
        }
        for (effect, y) in [(first, &costate), (last, &after)] {
            gains.extend(effect.chunks(n).map(|row| dense::dot(row, y)));
        }
    }
    gains
}

/// The wall that a term belongs to, if that is on this cell.
fn own_wall<'a>(stage: &Discretisation, cell: &'a Cell, index: usize, term: Term) -> Option<&'a LocalWall> {
    match term.kind {
        TermKind::Mass { cell: own, wall, .. } | TermKind::Density { cell: own, wall, .. } if own == index => {
            stage.walls_on(cell).nth(wall)
        }
        _ => None,
    }
}
