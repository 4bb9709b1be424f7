//! The revised simplex method with an explicit inverse, for a few rows and a growing pool of columns:
//!
//!   minimise the sum of the priced variables, subject to  columns x = rhs,  x >= 0.
//!
//! Artificial columns, plus and minus each unit vector, make every pool feasible. Their cost is the `Phase`'s.

use crate::dense::{self, dot};

/// The right side and every column have a length near 1, so a value under this is rounding.
const ZERO_VALUE: f64 = 1e-14;
/// A column enters if its reduced cost is under minus this share of the largest dual variable: a few roundings of
/// the sum that gives it.
const ENTERING_GAIN: f64 = 3e-14;
/// A pivot under this share of the largest entry of its column would spoil the inverse.
const LEAST_PIVOT: f64 = 1e-11;
/// A basic value this far under zero is no rounding: the basis has become singular, and is given up.
const LOST_FEASIBILITY: f64 = 1e-7;
/// A column shorter than this cannot be scaled to length 1 without overflow.
const SHORTEST_COLUMN: f64 = 1e-200;
/// After so many fresh inversions with no fall in cost, the pivots are going round in the rounding of a nearly
/// singular basis. The method then stops at the first basis that is this close to the best.
const MOST_STALLS: usize = 2;
const STALLED_COST: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Phase {
    /// Least cost, with the artificial columns at this penalty.
    Optimality { penalty: f64 },
    /// Least use of the artificial columns, with all others free. If some use remains, the dual is a Farkas ray.
    Feasibility,
}

#[derive(Debug, Clone)]
pub enum Variable<T> {
    Artificial,
    /// Costs nothing. The number is the caller's.
    Slack(usize),
    /// Costs 1.
    Priced(T),
}

pub struct Simplex<T> {
    rows: usize,
    rhs: Vec<f64>,
    /// Each is scaled to length 1; `lengths` has what it was.
    columns: Vec<f64>,
    lengths: Vec<f64>,
    variables: Vec<Variable<T>>,
    basis: Vec<usize>,
    inverse: Vec<f64>,
    /// Of the basic variables, for their scaled columns.
    values: Vec<f64>,
    pub dual: Vec<f64>,
    pub phase: Phase,
}

impl<T> Simplex<T> {
    pub fn new(rhs: Vec<f64>, phase: Phase) -> Self {
        let rows = rhs.len();
        let room = 40 * rows;
        let mut simplex = Self {
            rows,
            rhs,
            columns: Vec::with_capacity(room * rows),
            lengths: Vec::with_capacity(room),
            variables: Vec::with_capacity(room),
            basis: Vec::new(),
            inverse: vec![0.0; rows * rows],
            values: vec![0.0; rows],
            dual: vec![0.0; rows],
            phase,
        };
        for k in 0..2 * rows {
            simplex.add(Variable::Artificial, |column| column[k / 2] = if k % 2 == 0 { 1.0 } else { -1.0 });
        }
        simplex.take_artificial_basis();
        simplex
    }

    fn take_artificial_basis(&mut self) {
        self.basis = (0..self.rows).map(|i| 2 * i + usize::from(self.rhs[i] < 0.0)).collect();
    }

    /// Adds a variable, whose column `fill` writes over zeros.
    #[inline(always)]
    pub fn add(&mut self, variable: Variable<T>, fill: impl FnOnce(&mut [f64])) {
        let first = self.columns.len();
        self.columns.resize(first + self.rows, 0.0);
        fill(&mut self.columns[first..]);
        let length = dense::length(&self.columns[first..]);
        if length > SHORTEST_COLUMN {
            dense::scale(&mut self.columns[first..], 1.0 / length);
            self.lengths.push(length);
            self.variables.push(variable);
        } else {
            self.columns.truncate(first);
        }
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.columns[index * self.rows..][..self.rows]
    }

    /// The cost of a unit of a scaled column.
    fn cost(&self, index: usize) -> f64 {
        match (&self.variables[index], self.phase) {
            (Variable::Artificial, Phase::Optimality { penalty }) => penalty,
            (Variable::Artificial, Phase::Feasibility) => 1.0,
            (Variable::Priced(_), Phase::Optimality { .. }) => 1.0 / self.lengths[index],
            (Variable::Priced(_) | Variable::Slack(_), _) => 0.0,
        }
    }

    /// Pivots to the optimum over the pool, or until `most` pivots are spent. Returns their number.
    pub fn solve(&mut self, most: usize) -> usize {
        let costs: Vec<f64> = (0..self.variables.len()).map(|index| self.cost(index)).collect();
        // Both limits are empirical: the first ends cycling, and the second keeps the updated inverse accurate.
        let (most, between_inversions) = (most.min(40 * self.rows + 100), 4 * self.rows + 10);
        let mut work = vec![0.0; 2 * self.rows];
        let (mut pivots, mut least_cost, mut stalls) = (0, f64::INFINITY, 0);
        loop {
            if !self.reinvert(&costs) {
                self.take_artificial_basis();
                self.reinvert(&costs);
            }
            let cost: f64 = self.basis.iter().zip(&self.values).map(|(&index, value)| costs[index] * value).sum();
            stalls = if cost < least_cost - 4.0 * f64::EPSILON * cost { 0 } else { stalls + 1 };
            least_cost = least_cost.min(cost);
            if stalls > MOST_STALLS && cost <= least_cost * (1.0 + STALLED_COST) {
                return pivots;
            }
            let before = pivots;
            while pivots < most.min(before + between_inversions) && self.pivot(&costs, &mut work) {
                pivots += 1;
            }
            if pivots == before {
                return pivots;
            }
        }
    }

    /// Inverts the basis afresh and solves for the values and the dual. False if it is singular or infeasible.
    fn reinvert(&mut self, costs: &[f64]) -> bool {
        let r = self.rows;
        let mut matrix = vec![0.0; r * r];
        for (k, &index) in self.basis.iter().enumerate() {
            self.column(index).iter().enumerate().for_each(|(i, &entry)| matrix[i * r + k] = entry);
        }
        self.inverse.iter_mut().enumerate().for_each(|(i, entry)| *entry = f64::from(i % (r + 1) == 0));
        if !dense::solve_in_place(&mut matrix, &mut self.inverse, r) {
            return false;
        }
        self.values.fill(0.0);
        self.dual.fill(0.0);
        // The first pass solves, and the second is iterative refinement.
        self.correct(costs);
        self.correct(costs);
        self.values.iter().all(|&value| value > -LOST_FEASIBILITY)
    }

    /// Adds the inverse times the residuals to the values and to the dual.
    fn correct(&mut self, costs: &[f64]) {
        let (mut residual, mut dual_step) = (self.rhs.clone(), vec![0.0; self.rows]);
        for ((&index, value), row) in self.basis.iter().zip(&self.values).zip(self.inverse.chunks_exact(self.rows)) {
            dense::add_scaled(&mut residual, -value, self.column(index));
            dense::add_scaled(&mut dual_step, costs[index] - dot(self.column(index), &self.dual), row);
        }
        dense::add_scaled(&mut self.dual, 1.0, &dual_step);
        for (value, row) in self.values.iter_mut().zip(self.inverse.chunks_exact(self.rows)) {
            *value += dot(row, &residual);
        }
    }

    /// One pivot by Dantzig's rule. False if no column gains.
    fn pivot(&mut self, costs: &[f64], work: &mut [f64]) -> bool {
        let r = self.rows;
        let (mut entering, mut gain) = (None, ENTERING_GAIN * dense::max_abs(&self.dual));
        for (index, (column, cost)) in self.columns.chunks_exact(r).zip(costs).enumerate() {
            let own_gain = dot(column, &self.dual) - cost;
            if own_gain > gain && !self.basis.contains(&index) {
                (entering, gain) = (Some(index), own_gain);
            }
        }
        let Some(entering) = entering else { return false };
        let (direction, pivot_row) = work.split_at_mut(r);
        for (entry, row) in direction.iter_mut().zip(self.inverse.chunks_exact(r)) {
            *entry = dot(row, self.column(entering));
        }
        let Some(leaving) = ratio_test(&self.values, direction) else { return false };
        let step = self.values[leaving].max(0.0) / direction[leaving];
        for (entry, old) in pivot_row.iter_mut().zip(&self.inverse[leaving * r..]) {
            *entry = old / direction[leaving];
        }
        for (row, entry) in self.inverse.chunks_exact_mut(r).zip(&*direction) {
            dense::add_scaled(row, -entry, pivot_row);
        }
        self.inverse[leaving * r..][..r].copy_from_slice(pivot_row);
        dense::add_scaled(&mut self.values, -step, direction);
        dense::add_scaled(&mut self.dual, -gain, pivot_row);
        (self.values[leaving], self.basis[leaving]) = (step, entering);
        true
    }

    /// Once the pool has grown large, drops the priced columns with the highest reduced costs, but for the newest.
    pub fn prune(&mut self) {
        let (r, count) = (self.rows, self.variables.len());
        let kept_of_each_kind = 30 * r + 60;
        if count <= 2 * kept_of_each_kind {
            return;
        }
        let reduced_costs: Vec<f64> =
            (0..count).map(|index| self.cost(index) - dot(self.column(index), &self.dual)).collect();
        let cutoff = *reduced_costs.clone().select_nth_unstable_by(kept_of_each_kind, f64::total_cmp).1;
        let mut kept = 0;
        for (index, &reduced_cost) in reduced_costs.iter().enumerate() {
            let place = self.basis.iter().position(|&basic| basic == index);
            let may_go = place.is_none() && matches!(self.variables[index], Variable::Priced(_));
            if !may_go || reduced_cost < cutoff || index + kept_of_each_kind > count {
                self.columns.copy_within(index * r..(index + 1) * r, kept * r);
                self.lengths[kept] = self.lengths[index];
                self.variables.swap(kept, index);
                if let Some(place) = place {
                    self.basis[place] = kept;
                }
                kept += 1;
            }
        }
        self.columns.truncate(kept * r);
        self.lengths.truncate(kept);
        self.variables.truncate(kept);
    }

    /// How much of the right side the artificial columns carry.
    pub fn infeasibility(&self) -> f64 {
        let basic = self.basis.iter().zip(&self.values);
        basic
            .filter(|(index, _)| matches!(self.variables[**index], Variable::Artificial))
            .map(|pair| pair.1.abs())
            .sum()
    }

    /// The basic variables with their values; those that are rounding are exactly zero.
    pub fn solution(&self) -> impl Iterator<Item = (&Variable<T>, f64)> {
        self.basis.iter().zip(&self.values).map(|(&index, &value)| {
            (&self.variables[index], if value > ZERO_VALUE { value / self.lengths[index] } else { 0.0 })
        })
    }
}

/// Harris's test: of the rows that block the step to within rounding, the one with the largest pivot.
fn ratio_test(values: &[f64], direction: &[f64]) -> Option<usize> {
    let least = LEAST_PIVOT * dense::max_abs(direction);
    let blocking = || (0..direction.len()).filter(|&i| direction[i] > least);
    let longest = blocking().map(|i| (values[i].max(0.0) + ZERO_VALUE) / direction[i]).fold(f64::INFINITY, f64::min);
    blocking().filter(|&i| values[i] <= longest * direction[i]).max_by(|&i, &j| direction[i].total_cmp(&direction[j]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solved(columns: &[Vec<f64>], rhs: &[f64], phase: Phase) -> Simplex<usize> {
        let mut simplex = Simplex::new(rhs.to_vec(), phase);
        for (k, column) in columns.iter().enumerate() {
            simplex.add(Variable::Priced(k), |entries| entries.copy_from_slice(column));
        }
        simplex.solve(usize::MAX);
        simplex
    }

    fn cost(simplex: &Simplex<usize>) -> f64 {
        simplex.solution().filter(|(variable, _)| matches!(variable, Variable::Priced(_))).map(|pair| pair.1).sum()
    }

    /// The least cost over every basis of three columns.
    fn by_enumeration(columns: &[Vec<f64>], rhs: &[f64]) -> f64 {
        let count = columns.len();
        let triples = (0..count).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c])));
        let cost = |triple: [usize; 3]| {
            let mut matrix = dense::transposed(&triple.map(|k| columns[k].clone()).concat(), 3);
            let mut values = rhs.to_vec();
            let is_feasible = dense::solve_in_place(&mut matrix, &mut values, 3) && values.iter().all(|&v| v >= 0.0);
            is_feasible.then(|| values.iter().sum::<f64>())
        };
        triples.filter_map(cost).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn finds_the_best_of_all_bases_or_a_farkas_ray() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut vector = || -> Vec<f64> { (0..3).map(|_| random.f64() * 2.0 - 1.0).collect() };
        let mut infeasible = 0;
        for _ in 0..200 {
            let (columns, rhs): (Vec<Vec<f64>>, _) = ((0..7).map(|_| vector()).collect(), vector());
            let best = by_enumeration(&columns, &rhs);
            let first = solved(&columns, &rhs, Phase::Feasibility);
            assert_eq!(first.infeasibility() > 1e-12, best.is_infinite());
            if best.is_infinite() {
                assert!(dot(&first.dual, &rhs) > 0.0 && columns.iter().all(|column| dot(column, &first.dual) < 1e-13));
                infeasible += 1;
            } else {
                let second = solved(&columns, &rhs, Phase::Optimality { penalty: 1e6 });
                assert!(
                    (cost(&second) / best - 1.0).abs() < 1e-9 && (dot(&second.dual, &rhs) / best - 1.0).abs() < 1e-9
                );
                assert!(columns.iter().all(|column| dot(column, &second.dual) < 1.0 + 1e-9));
            }
        }
        assert!((20..180).contains(&infeasible), "{infeasible}");
    }

    #[test]
    fn a_degenerate_pool_ends_and_pruning_keeps_the_optimum() {
        // Points of a circle, each twice. The right side is one of them, so the optimal basis has a zero in it.
        let circle = |k: i32| vec![(0.01 * f64::from(k / 2)).cos(), (0.01 * f64::from(k / 2)).sin()];
        let columns: Vec<Vec<f64>> = (0..1200).map(circle).collect();
        let mut simplex = solved(&columns, &columns[400], Phase::Optimality { penalty: 1e3 });
        simplex.prune();
        assert!(simplex.variables.len() < 300 && simplex.solve(usize::MAX) == 0);
        assert!((cost(&simplex) - 1.0).abs() < 1e-12 && simplex.infeasibility() == 0.0);
    }

    #[test]
    fn stops_at_its_cap() {
        let mut simplex = Simplex::new(vec![1.0, 1.0, 1.0], Phase::Optimality { penalty: 1e3 });
        (0..3).for_each(|k| simplex.add(Variable::Priced(k), |column| column[k] = 1.0));
        assert_eq!((simplex.solve(2), simplex.infeasibility()), (2, 1.0));
    }
}
