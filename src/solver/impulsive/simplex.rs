//! The linear program over a pool of burns. Its basic solutions have no more burns than there are rows, so it is
//! both the master problem of the exchange method and the Caratheodory reduction of the finishing.
//!
//! Elastic columns, plus and minus each unit vector, make it always feasible. Their price is the `Phase`'s.

use crate::dense::{self, dot, vectorised};
use crate::solver::moments::{Burn, Moments, Support};

/// Amounts under this are rounding.
const NOTHING: f64 = 1e-14;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Phase {
    /// Least fuel, with the elastic columns at this price.
    Fuel(f64),
    /// Least use of the elastic columns, with fuel free. If some use remains, the prices are a Farkas ray.
    Reach,
}

#[derive(Clone)]
enum Role {
    Elastic,
    Slack(usize),
    Burn(Burn),
}

pub struct Simplex {
    rows: usize,
    demand: Vec<f64>,
    /// Each is scaled to length 1; `lengths` has what it was.
    columns: Vec<f64>,
    lengths: Vec<f64>,
    roles: Vec<Role>,
    basis: Vec<usize>,
    inverse: Vec<f64>,
    amounts: Vec<f64>,
    pub prices: Vec<f64>,
    pub phase: Phase,
}

impl Simplex {
    pub fn new(moments: &Moments, phase: Phase) -> Self {
        let rows = moments.rows();
        let room = 40 * rows;
        let mut simplex = Self {
            rows,
            demand: moments.demand.clone(),
            columns: Vec::with_capacity(room * rows),
            lengths: Vec::with_capacity(room),
            roles: Vec::with_capacity(room),
            basis: Vec::new(),
            inverse: vec![0.0; rows * rows],
            amounts: vec![0.0; rows],
            prices: vec![0.0; rows],
            phase,
        };
        for k in 0..2 * rows {
            simplex.push(Role::Elastic, |column| column[k / 2] = if k % 2 == 0 { 1.0 } else { -1.0 });
        }
        for (index, slack) in moments.slacks.iter().enumerate() {
            simplex.push(Role::Slack(index), |column| column.copy_from_slice(slack));
        }
        simplex.restart();
        simplex
    }

    fn restart(&mut self) {
        self.basis = (0..self.rows).map(|i| 2 * i + usize::from(self.demand[i] < 0.0)).collect();
    }

    #[inline(always)]
    fn push(&mut self, role: Role, fill: impl FnOnce(&mut [f64])) {
        let first = self.columns.len();
        self.columns.resize(first + self.rows, 0.0);
        fill(&mut self.columns[first..]);
        let length = dense::length(&self.columns[first..]);
        if length > 1e-200 {
            dense::scale(&mut self.columns[first..], 1.0 / length);
            self.lengths.push(length);
            self.roles.push(role);
        } else {
            self.columns.truncate(first);
        }
    }

    pub fn add(&mut self, moments: &Moments, burns: impl IntoIterator<Item = Burn>) {
        vectorised(
            #[inline(always)]
            || {
                for burn in burns {
                    self.push(
                        Role::Burn(burn.clone()),
                        #[inline(always)]
                        |column| moments.add_column(&burn, 1.0, column),
                    );
                }
            },
        );
    }

    fn column(&self, index: usize) -> &[f64] {
        &self.columns[index * self.rows..][..self.rows]
    }

    fn cost(&self, index: usize) -> f64 {
        match (&self.roles[index], self.phase) {
            (Role::Elastic, Phase::Fuel(price)) => price,
            (Role::Elastic, Phase::Reach) => 1.0,
            (Role::Burn(_), Phase::Fuel(_)) => 1.0 / self.lengths[index],
            _ => 0.0,
        }
    }

    /// Inverts the basis afresh, and solves for the amounts and the prices with one step of refinement.
    fn refresh(&mut self, costs: &[f64]) -> bool {
        let r = self.rows;
        let mut matrix = vec![0.0; r * r];
        for (k, &index) in self.basis.iter().enumerate() {
            self.column(index).iter().enumerate().for_each(|(i, &entry)| matrix[i * r + k] = entry);
        }
        self.inverse.iter_mut().enumerate().for_each(|(i, entry)| *entry = f64::from(i % (r + 1) == 0));
        if !dense::solve_in_place(&mut matrix, &mut self.inverse, r) {
            return false;
        }
        self.amounts.fill(0.0);
        self.prices.fill(0.0);
        self.refine(costs);
        self.refine(costs);
        self.amounts.iter().all(|&amount| amount > -1e-7)
    }

    fn refine(&mut self, costs: &[f64]) {
        let (mut lack, mut change) = (self.demand.clone(), vec![0.0; self.rows]);
        for ((&index, amount), row) in self.basis.iter().zip(&self.amounts).zip(self.inverse.chunks_exact(self.rows)) {
            dense::add_scaled(&mut lack, -amount, self.column(index));
            dense::add_scaled(&mut change, costs[index] - dot(self.column(index), &self.prices), row);
        }
        dense::add_scaled(&mut self.prices, 1.0, &change);
        self.amounts
            .iter_mut()
            .zip(self.inverse.chunks_exact(self.rows))
            .for_each(|(amount, row)| *amount += dot(row, &lack));
    }

    /// Pivots to the optimum over the pool, or until `most` pivots are spent. Returns their number.
    pub fn solve(&mut self, most: usize) -> usize {
        let r = self.rows;
        let costs: Vec<f64> = (0..self.roles.len()).map(|index| self.cost(index)).collect();
        let (mut step, mut pivot_row) = (vec![0.0; r], vec![0.0; r]);
        let (mut pivots, most) = (0, most.min(40 * r + 100));
        let (mut least, mut stalls) = (f64::INFINITY, 0);
        loop {
            if !self.refresh(&costs) {
                self.restart();
                self.refresh(&costs);
            }
            // Pivots that gain nothing are going round in the rounding of a nearly singular basis.
            let cost: f64 = self.basis.iter().zip(&self.amounts).map(|(&index, amount)| costs[index] * amount).sum();
            stalls = if cost < least - 1e-15 * cost { 0 } else { stalls + 1 };
            least = least.min(cost);
            if stalls > 2 && cost <= least * (1.0 + 1e-9) {
                return pivots;
            }
            let before = pivots;
            while pivots < most.min(before + 4 * r + 10) {
                let (mut entering, mut gain) = (None, 3e-14 * dense::max_abs(&self.prices));
                for (index, (column, cost)) in self.columns.chunks_exact(r).zip(&costs).enumerate() {
                    let reduced = dot(column, &self.prices) - cost;
                    if reduced > gain && !self.basis.contains(&index) {
                        (entering, gain) = (Some(index), reduced);
                    }
                }
                let Some(entering) = entering else { break };
                step.iter_mut()
                    .zip(self.inverse.chunks_exact(r))
                    .for_each(|(s, row)| *s = dot(row, self.column(entering)));
                let Some(leaving) = ratio_test(&self.amounts, &step) else { break };
                let amount = self.amounts[leaving].max(0.0) / step[leaving];
                pivot_row
                    .iter_mut()
                    .zip(&self.inverse[leaving * r..])
                    .for_each(|(p, entry)| *p = entry / step[leaving]);
                self.inverse.chunks_exact_mut(r).zip(&step).for_each(|(row, s)| dense::add_scaled(row, -s, &pivot_row));
                self.inverse[leaving * r..][..r].copy_from_slice(&pivot_row);
                dense::add_scaled(&mut self.amounts, -amount, &step);
                dense::add_scaled(&mut self.prices, -gain, &pivot_row);
                (self.amounts[leaving], self.basis[leaving]) = (amount, entering);
                pivots += 1;
            }
            if pivots == before {
                return pivots;
            }
        }
    }

    /// Keeps the pool small by dropping the burns that are furthest from paying.
    pub fn prune(&mut self) {
        let (r, count) = (self.rows, self.roles.len());
        let most = 30 * r + 60;
        if count <= 2 * most {
            return;
        }
        let loss: Vec<f64> = (0..count).map(|index| self.cost(index) - dot(self.column(index), &self.prices)).collect();
        let cutoff = *loss.clone().select_nth_unstable_by(most, f64::total_cmp).1;
        let mut kept = 0;
        for (index, &loss) in loss.iter().enumerate() {
            let place = self.basis.iter().position(|&basic| basic == index);
            if loss < cutoff || place.is_some() || !matches!(self.roles[index], Role::Burn(_)) || index + most > count {
                self.columns.copy_within(index * r..(index + 1) * r, kept * r);
                self.lengths[kept] = self.lengths[index];
                self.roles.swap(kept, index);
                if let Some(place) = place {
                    self.basis[place] = kept;
                }
                kept += 1;
            }
        }
        self.columns.truncate(kept * r);
        self.lengths.truncate(kept);
        self.roles.truncate(kept);
    }

    /// How much of the demand the elastic columns carry.
    pub fn shortfall(&self) -> f64 {
        self.basis
            .iter()
            .zip(&self.amounts)
            .filter(|(index, _)| matches!(self.roles[**index], Role::Elastic))
            .map(|(_, amount)| amount.abs())
            .sum()
    }

    /// The basic solution.
    pub fn support(&self) -> Support {
        let mut support = Support::default();
        for (&index, &amount) in self.basis.iter().zip(&self.amounts) {
            let mass = amount.max(0.0) / self.lengths[index];
            match &self.roles[index] {
                Role::Burn(burn) if amount > NOTHING => support.burns.push(Burn { mass, ..burn.clone() }),
                Role::Slack(slack) => support.slacks.push((*slack, mass)),
                _ => {}
            }
        }
        support
    }
}

/// Caratheodory's reduction: no more burns than rows, which do what all of `support` does, for no more fuel.
pub fn reduced(moments: &Moments, support: &Support) -> Support {
    let mut simplex = Simplex::new(moments, Phase::Fuel(1e6));
    simplex.demand = dense::difference(&moments.demand, &moments.residual(support));
    simplex.restart();
    simplex.add(moments, support.burns.iter().cloned());
    simplex.solve(usize::MAX);
    simplex.support()
}

/// Harris's test: of the rows that block the step to within rounding, the one with the largest pivot.
fn ratio_test(amounts: &[f64], step: &[f64]) -> Option<usize> {
    let least = 1e-11 * dense::max_abs(step);
    let blocking = || (0..step.len()).filter(|&i| step[i] > least);
    let limit = blocking().map(|i| (amounts[i].max(0.0) + NOTHING) / step[i]).fold(f64::INFINITY, f64::min);
    blocking().filter(|&i| amounts[i] <= limit * step[i]).max_by(|&i, &j| step[i].total_cmp(&step[j]))
}
