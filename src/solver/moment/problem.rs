//! The scaled problem of moments, and the columns of its atoms.
//!
//! Three sets of coordinates meet here. The *user's* are the states at the end. The *raw* ones are the rows of the
//! table of Gamma: the same, or a model's constants of motion. The *rows* of this problem are orthonormal combinations
//! of the raw ones, followed by a row for each finite end of a range. A dual vector in the rows is called `y`.

use super::basis::Basis;
use super::cut::Cut;
use super::ranges::Ranges;
use super::support::{Atom, Support};
use crate::chebyshev::Failure;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{coordinate, time_at};
use crate::dense::{self, Matrix, Vector};
use crate::error::Result;
use crate::estimate::Estimate;
use crate::influence::path::explain;
use crate::influence::{Influence, Preparation};
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::{Gauge, Input};

/// A scaled raw function whose factor in a combination is under this is there by rounding only.
const ABSENT: f64 = 1e-8;

/// All that is computed for a problem before its boundary values matter.
pub struct Precomputed {
    pub influence: Influence,
    pub basis: Basis,
}

impl Precomputed {
    pub fn new(problem: &Problem, preparation: &Preparation) -> Result<Self> {
        Self::from_influence(problem, Influence::new(problem, preparation)?)
    }

    pub fn from_influence(problem: &Problem, influence: Influence) -> Result<Self> {
        Ok(Self { basis: Basis::new(problem, &influence, Cut::new(problem, &influence)?), influence })
    }

    pub fn moment_problem<'a>(&'a self, problem: &'a Problem) -> MomentProblem<'a> {
        MomentProblem::new(problem, &self.influence, &self.basis)
    }
}

pub struct MomentProblem<'a> {
    pub problem: &'a Problem,
    pub influence: &'a Influence,
    pub basis: &'a Basis,
    /// Its part in the moment functions has length 1, so that costs are of order 1.
    pub rhs: Vector,
    /// The user's cost of a unit of cost here. It is zero if nothing that the inputs move has to change.
    pub cost_scale: f64,
    pub ranges: Ranges,
    /// The final state that the system coasts to.
    pub coast: Estimate,
    /// The point of the target nearest to the coast.
    pub anchor: Vector,
    /// The anchor less the coast, in raw coordinates.
    pub raw_rhs: Estimate,
    /// The combination of raw functions in each row, but for the rows of the ranges.
    pub from_raw: Matrix,
}

impl<'a> MomentProblem<'a> {
    pub fn new(problem: &'a Problem, influence: &'a Influence, basis: &'a Basis) -> Self {
        let (n, raw_coast) = (basis.states, influence.coast(problem));
        let coast = influence.in_states(&raw_coast);
        let anchor: Vector =
            problem.target.iter().zip(&coast.value).map(|(target, &value)| target.nearest(value)).collect();
        let mut raw_rhs =
            if basis.in_states() { Estimate::exact(&anchor) } else { influence.in_constants(problem, &anchor) };
        raw_rhs.add(-1.0, if basis.in_states() { &coast } else { &raw_coast });

        let open_entries = || (0..n).filter(|&i| !problem.target[i].is_fixed() && basis.scales[i] > 0.0);
        // A combination that no input moves still binds the ranges that are in it.
        let binding = basis.null_rows().filter(|row| open_entries().any(|i| (row[i] * basis.scales[i]).abs() > ABSENT));
        let mut from_raw = Matrix::from_slice(&basis.from_raw[..basis.rank * n]);
        binding.for_each(|row| from_raw.extend_from_slice(row));
        let mut rhs = dense::apply(&from_raw, &raw_rhs.value);
        let cost_scale = dense::length(&rhs);
        let factor = if cost_scale > 0.0 { 1.0 / cost_scale } else { 0.0 };
        dense::scale(&mut rhs, factor);

        let effect = |i: usize| from_raw.iter().skip(i).step_by(n).map(|entry| entry * factor).collect();
        let ranges = Ranges::new(open_entries().map(|i| (problem.target[i].shifted(-anchor[i]), effect(i))), &mut rhs);
        Self { problem, influence, basis, rhs, cost_scale, ranges, coast, anchor, raw_rhs, from_raw }
    }

    /// Refuses a coast that has overflowed, though the transition matrix has not.
    pub fn check_finite(&self) -> Result<()> {
        if dense::all_finite(&self.coast.value) && dense::all_finite(&self.raw_rhs.value) {
            return Ok(());
        }
        Err(explain(self.problem, Failure::Infinite { channel: 0, time: self.problem.elapsed().1 }))
    }

    pub fn rows(&self) -> usize {
        self.rhs.len()
    }

    /// Whether there is nothing for a method to do: no input moves anything that has to change.
    pub fn is_empty(&self) -> bool {
        self.cost_scale == 0.0 || self.basis.rank == 0
    }

    #[inline(always)]
    pub fn span(&self, segment: usize) -> &'a Span {
        &self.problem.setting.spans[self.basis.segments()[segment].span]
    }

    #[inline(always)]
    pub fn gauge(&self, segment: usize) -> &'a dyn Gauge {
        &*self.span(segment).gauge
    }

    /// The largest entry in each row of Phi(end, t) B(t): the most that a unit of u does to each final state.
    pub fn sensitivities(&self) -> Vec<f64> {
        self.influence.user_gamma(self.problem).magnitudes().chunks(self.basis.inputs).map(dense::max_abs).collect()
    }

    /// The elapsed time of an atom.
    pub fn time(&self, atom: &Atom) -> f64 {
        let segment = &self.basis.segments()[atom.segment];
        time_at(segment.start, segment.end, atom.x)
    }

    /// The segment into which an atom at x can slide, if x is an edge.
    #[inline(always)]
    pub fn neighbour(&self, segment: usize, x: f64) -> Option<usize> {
        let segments = self.basis.segments();
        match x {
            1.0 if segments[segment].continues => Some(segment + 1),
            -1.0 if segment > 0 && segments[segment - 1].continues => Some(segment - 1),
            _ => None,
        }
    }

    /// An atom of no cost or direction, as near to an elapsed time as it can slide from a segment.
    pub fn atom_near(&self, segment: usize, time: f64) -> Atom {
        let mut atom = Atom { segment, x: 0.0, channel: 0, direction: Input::new(), cost: 0.0 };
        self.slide(&mut atom, time);
        atom
    }

    /// The same from the segment that holds the time `inside`, if burns are allowed then.
    pub fn atom_at(&self, time: f64, inside: f64) -> Option<Atom> {
        let segments = self.basis.segments();
        let segment = segments.partition_point(|segment| segment.end < inside);
        (segments.get(segment)?.start <= inside).then(|| self.atom_near(segment, time))
    }

    /// Moves an atom to an elapsed time, as far as it can slide.
    pub fn slide(&self, atom: &mut Atom, time: f64) {
        let segments = self.basis.segments();
        while time > segments[atom.segment].end && segments[atom.segment].continues {
            atom.segment += 1;
        }
        while time < segments[atom.segment].start && atom.segment > 0 && segments[atom.segment - 1].continues {
            atom.segment -= 1;
        }
        atom.x = coordinate(segments[atom.segment].start, segments[atom.segment].end, time);
    }

    /// Writes the primer vector of `y` on a segment, a series for each input.
    #[inline(always)]
    pub fn primer(&self, segment: usize, y: &[f64], primer: &mut [Series]) {
        let (functions, m) = (self.basis.functions(segment), self.basis.inputs);
        for (j, target) in primer.iter_mut().enumerate() {
            let mut sum = series::ZERO;
            for (row, &weight) in functions.chunks_exact(m).zip(y) {
                dense::add_scaled(&mut sum, weight, &row[j]);
            }
            *target = sum;
        }
    }

    #[inline(always)]
    pub fn primer_at(&self, segment: usize, x: f64, y: &[f64]) -> Input {
        let (basis, m) = (series::basis(x), self.basis.inputs);
        let mut primer = Input::from_elem(0.0, m);
        for (row, &weight) in self.basis.functions(segment).chunks_exact(m).zip(y) {
            for (sum, function) in primer.iter_mut().zip(row) {
                *sum += weight * series::dot(function, &basis);
            }
        }
        primer
    }

    /// The moment functions at a place, row after row.
    pub fn functions_at(&self, segment: usize, x: f64) -> Vec<f64> {
        let basis = series::basis(x);
        self.basis.functions(segment).iter().map(|function| series::dot(function, &basis)).collect()
    }

    /// The derivative in x of the gain along `direction`, at the edge x = -1 or 1 of a segment.
    #[inline(always)]
    pub fn slope_at_edge(&self, segment: usize, x: f64, y: &[f64], direction: &[f64]) -> f64 {
        let slopes: Series = std::array::from_fn(|k| (k * k) as f64 * if k % 2 == 0 { x } else { 1.0 });
        let rows = self.basis.functions(segment).chunks_exact(self.basis.inputs);
        let mut slope = 0.0;
        for (row, weight) in rows.zip(y) {
            slope += weight * series::dot(&series::combine(direction, row), &slopes);
        }
        slope
    }

    /// Adds `factor` times the column of an atom of unit cost to `sum`.
    #[inline(always)]
    pub fn add_column(&self, atom: &Atom, factor: f64, sum: &mut [f64]) {
        self.add_functions(atom.segment, &series::basis(atom.x), &atom.direction, factor, sum);
    }

    /// The column of an atom of unit cost.
    pub fn column(&self, atom: &Atom) -> Vec<f64> {
        let mut column = vec![0.0; self.rows()];
        self.add_column(atom, 1.0, &mut column);
        column
    }

    /// Appends `factor` times a whole column: the functions of a segment along `direction`, in a `basis` of values or of slopes.
    #[inline(always)]
    pub fn push_column(&self, segment: usize, basis: &Series, direction: &[f64], factor: f64, columns: &mut Vec<f64>) {
        let first = columns.len();
        columns.resize(first + self.rows(), 0.0);
        self.add_functions(segment, basis, direction, factor, &mut columns[first..]);
    }

    #[inline(always)]
    fn add_functions(&self, segment: usize, basis: &Series, direction: &[f64], factor: f64, sum: &mut [f64]) {
        let (functions, m) = (self.basis.functions(segment), self.basis.inputs);
        // Most directions lie along an axis.
        for (j, &part) in direction.iter().enumerate().filter(|(_, part)| **part != 0.0) {
            for (i, target) in sum[..self.basis.rank].iter_mut().enumerate() {
                *target += factor * part * series::dot(&functions[i * m + j], basis);
            }
        }
    }

    /// The right side, less what the support makes of it.
    #[inline(always)]
    pub fn residual(&self, support: &Support) -> Vector {
        let mut residual = self.rhs.clone();
        for atom in &support.atoms {
            self.add_column(atom, -atom.cost, &mut residual);
        }
        for &(slack, value) in &support.slacks {
            dense::add_scaled(&mut residual, -value, &self.ranges.slack_columns[slack]);
        }
        residual
    }

    /// The costate in raw coordinates that has the same primer as `y`.
    pub fn raw_costate(&self, y: &[f64]) -> Vector {
        dense::apply_transposed(&self.from_raw, y, self.basis.states)
    }

    /// From a costate in raw coordinates to the user's.
    pub fn user_costate(&self, raw: Vector) -> Vector {
        let end = self.problem.elapsed().1;
        match self.problem.dynamics().closed_form().filter(|_| !self.basis.in_states()) {
            Some(form) => dense::apply_transposed(&form.adjoint(end, end), &raw, raw.len()),
            None => raw,
        }
    }

    /// The `y` that has the same primer as a costate of the user's.
    pub fn scaled_dual(&self, costate: &[f64]) -> Vector {
        let to_state = self.influence.to_state.as_ref().filter(|_| !self.basis.in_states());
        let raw =
            to_state.map_or_else(|| costate.into(), |matrix| dense::apply_transposed(matrix, costate, costate.len()));
        let mut y = dense::apply(&self.basis.to_raw, &raw);
        y.resize(self.rows(), 0.0);
        y
    }
}
