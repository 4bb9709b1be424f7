//! The problem of moments in the form that every method solves:
//!
//!   minimise the mass of the burns, subject to  sum of burn columns + sum of slack columns = demand.
//!
//! The first rows are the orthonormal moment functions. A range in the target adds slack columns of no cost, and a
//! row for each finite end of it. The demand has length 1, so that costs are of order 1.

use crate::chebyshev::series::{self, Series};
use crate::chebyshev::time_at;
use crate::dense;
use crate::influence::{Estimate, Influence};
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::{Gauge, Input};
use crate::problem::requirement::Target;

use super::basis::Basis;

/// An impulse in one channel of a gauge. Its mass is its cost.
#[derive(Debug, Clone)]
pub struct Burn {
    pub stretch: usize,
    pub x: f64,
    pub channel: usize,
    pub direction: Input,
    pub mass: f64,
}

/// A candidate plan.
#[derive(Debug, Clone, Default)]
pub struct Support {
    pub burns: Vec<Burn>,
    /// The slack columns in use, with their amounts.
    pub slacks: Vec<(usize, f64)>,
}

impl Support {
    pub fn cost(&self) -> f64 {
        self.burns.iter().map(|burn| burn.mass).sum()
    }
}

/// One way in which an entry of the final state may leave its anchor.
#[derive(Debug, Clone)]
pub struct Leeway {
    /// A unit vector in the rows of the moment functions.
    pub column: Vec<f64>,
    /// How much of it may be used; possibly infinite.
    pub room: f64,
}

pub struct Moments<'a> {
    pub problem: &'a Problem,
    pub influence: &'a Influence,
    pub basis: &'a Basis,
    pub demand: Vec<f64>,
    /// The user's cost of a unit of mass.
    pub scale: f64,
    pub leeways: Vec<Leeway>,
    pub slacks: Vec<Vec<f64>>,
    /// The final state that the system coasts to.
    pub coast: Estimate,
    /// The point of the target nearest to the coast.
    pub anchor: Vec<f64>,
    /// The anchor less the coast, in raw functions.
    pub needed: Estimate,
    /// The combinations of raw functions in the rows, but for the rows of the ranges.
    pub from_raw: Vec<f64>,
}

impl<'a> Moments<'a> {
    pub fn new(problem: &'a Problem, influence: &'a Influence, basis: &'a Basis) -> Self {
        let (n, raw_coast) = (basis.states, influence.coast(problem));
        let coast = influence.in_states(&raw_coast);
        let anchor: Vec<f64> =
            problem.target.iter().zip(&coast.value).map(|(target, &value)| target.nearest(value)).collect();
        let mut needed = if basis.in_states {
            Estimate { value: anchor.clone(), error: vec![0.0; n] }
        } else {
            influence.carry(problem, problem.elapsed().1, &anchor)
        };
        needed.add(-1.0, if basis.in_states { &coast } else { &raw_coast });

        let ranges = || (0..n).filter(|&i| !problem.target[i].is_fixed() && basis.scales[i] > 0.0);
        // A combination that no input moves still binds the ranges that are in it.
        let binding = basis.null_rows().filter(|row| ranges().any(|i| (row[i] * basis.scales[i]).abs() > 1e-8));
        let from_raw: Vec<f64> = basis.from_raw[..basis.rank * n].iter().chain(binding.flatten()).copied().collect();
        let mut demand = dense::apply(&from_raw, &needed.value);
        let scale = dense::length(&demand);
        dense::scale(&mut demand, if scale > 0.0 { 1.0 / scale } else { 0.0 });

        let mut leeways = Vec::new();
        for i in ranges() {
            let Target { min, max } = problem.target[i];
            let column: Vec<f64> = from_raw.iter().skip(i).step_by(n).copied().collect();
            let length = dense::length(&column);
            for (sign, room) in [(-1.0, max - anchor[i]), (1.0, anchor[i] - min)] {
                let leeway =
                    Leeway { column: column.iter().map(|c| sign * c / length).collect(), room: room * length / scale };
                leeways.extend((leeway.room > 1e-14).then_some(leeway));
            }
        }
        let slacks = with_range_rows(&leeways, &mut demand);
        Self { problem, influence, basis, demand, scale, leeways, slacks, coast, anchor, needed, from_raw }
    }

    pub fn rows(&self) -> usize {
        self.demand.len()
    }

    #[inline(always)]
    pub fn span(&self, stretch: usize) -> &'a Span {
        &self.problem.setting.spans[self.basis.stretches[stretch].span]
    }

    #[inline(always)]
    pub fn gauge(&self, stretch: usize) -> &'a Gauge {
        &self.span(stretch).gauge
    }

    /// The elapsed time of a burn.
    pub fn time(&self, burn: &Burn) -> f64 {
        let stretch = &self.basis.stretches[burn.stretch];
        time_at(stretch.start, stretch.end, burn.x)
    }

    /// The stretch into which a burn at x can slide, if x is an edge.
    #[inline(always)]
    pub fn neighbour(&self, stretch: usize, x: f64) -> Option<usize> {
        let stretches = &self.basis.stretches;
        match x {
            1.0 if stretches[stretch].continues => Some(stretch + 1),
            -1.0 if stretch > 0 && stretches[stretch - 1].continues => Some(stretch - 1),
            _ => None,
        }
    }

    /// A burn of no mass or direction at an elapsed time, in the stretch that holds the time `inside`.
    pub fn site(&self, time: f64, inside: f64) -> Option<Burn> {
        let stretches = &self.basis.stretches;
        let stretch = stretches.partition_point(|stretch| stretch.end < inside);
        let mut burn = Burn { stretch, x: 0.0, channel: 0, direction: Input::new(), mass: 0.0 };
        (stretches.get(stretch)?.start <= inside).then(|| {
            self.slide(&mut burn, time);
            burn
        })
    }

    /// Moves a burn to an elapsed time, as far as it can slide.
    pub fn slide(&self, burn: &mut Burn, time: f64) {
        let stretches = &self.basis.stretches;
        while time > stretches[burn.stretch].end && stretches[burn.stretch].continues {
            burn.stretch += 1;
        }
        while time < stretches[burn.stretch].start && burn.stretch > 0 && stretches[burn.stretch - 1].continues {
            burn.stretch -= 1;
        }
        let (start, end) = (stretches[burn.stretch].start, stretches[burn.stretch].end);
        burn.x = if start < end { (((time - start) - (end - time)) / (end - start)).clamp(-1.0, 1.0) } else { 0.0 };
    }

    /// Writes the primer vector of `y` on a stretch, a series for each input.
    #[inline(always)]
    pub fn primer(&self, stretch: usize, y: &[f64], primer: &mut [Series]) {
        let (functions, m) = (self.basis.functions(stretch), self.basis.inputs);
        for (j, target) in primer.iter_mut().enumerate() {
            let mut sum = series::ZERO;
            for (row, &weight) in functions.chunks_exact(m).zip(y) {
                dense::add_scaled(&mut sum, weight, &row[j]);
            }
            *target = sum;
        }
    }

    #[inline(always)]
    pub fn primer_at(&self, stretch: usize, x: f64, y: &[f64]) -> Input {
        let (basis, m) = (series::basis(x), self.basis.inputs);
        let mut primer = Input::from_elem(0.0, m);
        for (row, &weight) in self.basis.functions(stretch).chunks_exact(m).zip(y) {
            for (sum, function) in primer.iter_mut().zip(row) {
                *sum += weight * series::dot(function, &basis);
            }
        }
        primer
    }

    /// The derivative in x of the gain along `direction`, at the edge x = -1 or 1 of a stretch.
    pub fn slope_at_edge(&self, stretch: usize, x: f64, y: &[f64], direction: &[f64]) -> f64 {
        let slopes: Series = std::array::from_fn(|k| (k * k) as f64 * if k % 2 == 0 { x } else { 1.0 });
        let rows = self.basis.functions(stretch).chunks_exact(self.basis.inputs);
        rows.zip(y).map(|(row, weight)| weight * series::dot(&series::combine(direction, row), &slopes)).sum()
    }

    /// Adds `factor` times the column of a burn of unit mass to `sum`.
    #[inline(always)]
    pub fn add_column(&self, burn: &Burn, factor: f64, sum: &mut [f64]) {
        let basis = series::basis(burn.x);
        for (target, row) in sum.iter_mut().zip(self.basis.functions(burn.stretch).chunks_exact(self.basis.inputs)) {
            *target += factor * series::dot(&series::combine(&burn.direction, row), &basis);
        }
    }

    /// The column of a burn of unit mass.
    pub fn column(&self, burn: &Burn) -> Vec<f64> {
        let mut column = vec![0.0; self.rows()];
        self.add_column(burn, 1.0, &mut column);
        column
    }

    /// Appends a whole column: the functions of a stretch along `direction`, in a `basis` of values or of slopes.
    pub fn push_column(&self, stretch: usize, basis: &Series, direction: &[f64], columns: &mut Vec<f64>) {
        let rows = self.basis.functions(stretch).chunks_exact(self.basis.inputs);
        let entries = rows.map(|row| series::dot(&series::combine(direction, row), basis));
        columns.extend(entries.chain(std::iter::repeat(0.0)).take(self.rows()));
    }

    /// What the support leaves of the demand.
    #[inline(always)]
    pub fn residual(&self, support: &Support) -> Vec<f64> {
        let mut residual = self.demand.clone();
        for burn in &support.burns {
            self.add_column(burn, -burn.mass, &mut residual);
        }
        support
            .slacks
            .iter()
            .for_each(|&(slack, amount)| dense::add_scaled(&mut residual, -amount, &self.slacks[slack]));
        residual
    }

    /// The costate of the raw functions that has the same primer as `y`.
    pub fn raw_costate(&self, y: &[f64]) -> Vec<f64> {
        dense::apply_transposed(&self.from_raw, y, self.basis.states)
    }

    /// From a costate of the raw functions to the user's, at the end.
    pub fn user_costate(&self, raw: Vec<f64>) -> Vec<f64> {
        match self.problem.dynamics().closed_form().filter(|_| !self.basis.in_states) {
            Some(form) => dense::apply_transposed(
                &form.adjoint(self.problem.elapsed().1, self.problem.elapsed().1),
                &raw,
                raw.len(),
            ),
            None => raw,
        }
    }

    /// The `y` that has the same primer as a costate of the user's.
    pub fn adopt_costate(&self, costate: &[f64]) -> Vec<f64> {
        let to_state = self.influence.to_state.as_ref().filter(|_| !self.basis.in_states);
        let raw =
            to_state.map_or_else(|| costate.to_vec(), |matrix| dense::apply_transposed(matrix, costate, costate.len()));
        let mut y = dense::apply(&self.basis.to_raw, &raw);
        y.resize(self.rows(), 0.0);
        y
    }
}

/// The slack columns. A leeway of finite room gets the row `used / room + unused = 1`, and a column for `unused`.
fn with_range_rows(leeways: &[Leeway], demand: &mut Vec<f64>) -> Vec<Vec<f64>> {
    let rows = demand.len() + leeways.iter().filter(|leeway| leeway.room.is_finite()).count();
    let mut slacks = Vec::new();
    for leeway in leeways {
        let mut used = leeway.column.clone();
        used.resize(rows, 0.0);
        if leeway.room.is_finite() {
            used[demand.len()] = 1.0 / leeway.room;
            dense::scale(&mut used, leeway.room.min(1.0));
            slacks.push((0..rows).map(|row| f64::from(row == demand.len())).collect());
            demand.push(1.0);
        }
        slacks.push(used);
    }
    slacks
}
