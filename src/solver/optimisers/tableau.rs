//! The simplex method on a dense tableau, for a small program that gains both rows and columns between solves:
//!
//!   minimise  costs . x + the sum of penalty x shortfall,   where the *slack* of a row is  row . x - bound,  x >= 0.
//!
//! The shortfall of an inequality is how far its slack is under zero, and that of an equality is the slack's magnitude.
//! So every basis is feasible, and the primal method goes on from the last one whatever has been added.
//!
//! The tableau has a column for each nonbasic variable: how the basic ones change with it.

use crate::dense::{self, vectorised};

/// A value under this share of the largest that is asked for is rounding.
const ZERO_VALUE: f64 = 1e-13;
/// An edge must fall by this for each unit of its length, and by the second share of the largest cost in the basis.
const ENTERING_GAIN: f64 = 1e-12;
const ENTERING_GAIN_OF_COST: f64 = 1e-14;
/// A pivot under this share of the length of its edge would spoil the tableau.
const LEAST_PIVOT: f64 = 1e-10;
/// A tableau whose rows are off by this share of the values is built again from the slack basis.
const SPOILT: f64 = 1e-7;

/// Working out an entry and storing it takes about as long as pivoting on so many. Empirical.
pub const EFFORT_OF_ENTRY: usize = 30;

#[derive(Debug, Clone, Copy)]
pub struct Demand {
    pub bound: f64,
    pub is_equality: bool,
    pub penalty: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Variable {
    Column(usize),
    Slack(usize),
}

impl Variable {
    fn index(self) -> usize {
        let (Self::Column(index) | Self::Slack(index)) = self;
        index
    }
}

#[derive(Default)]
pub struct Tableau {
    demands: Vec<Demand>,
    /// Whether a basic slack is on its negative side. At zero its value cannot say.
    is_short: Vec<bool>,
    columns: Vec<Vec<f64>>,
    costs: Vec<f64>,
    basic: Vec<Variable>,
    values: Vec<f64>,
    nonbasic: Vec<Variable>,
    edges: Vec<Vec<f64>>,
    /// Whether only the shortfalls count. The dual of an optimum that still has some is then a Farkas ray.
    pub ignores_costs: bool,
    /// The entries that have been gone over.
    pub effort: usize,
}

/// A nonbasic variable, and whether it rises (1) or falls (-1).
struct Entering {
    place: usize,
    sign: f64,
    length: f64,
}

/// Drops the items for which `stays` is false.
pub fn keep<T>(items: &mut Vec<T>, stays: &[bool]) {
    let mut stays = stays.iter();
    items.retain(|_| stays.next() == Some(&true));
}

impl Tableau {
    /// `row` has an entry for each column.
    pub fn add_row(&mut self, row: &[f64], demand: Demand) {
        let entry = |variable: &Variable| if let Variable::Column(j) = *variable { row[j] } else { 0.0 };
        let of_basic: Vec<f64> = self.basic.iter().map(entry).collect();
        for (edge, variable) in self.edges.iter_mut().zip(&self.nonbasic) {
            edge.push(entry(variable) + dense::long_dot(&of_basic, edge));
        }
        self.columns.iter_mut().zip(row).for_each(|(column, entry)| column.push(*entry));
        self.effort += self.edges.len() * (self.basic.len() + EFFORT_OF_ENTRY);
        let slack = dense::long_dot(&of_basic, &self.values) - demand.bound;
        self.basic.push(Variable::Slack(self.demands.len()));
        self.values.push(slack);
        self.is_short.push(slack < 0.0);
        self.demands.push(demand);
    }

    /// `column` has an entry for each row.
    pub fn add_column(&mut self, column: Vec<f64>, cost: f64) {
        let mut edge = Vec::with_capacity(column.capacity());
        edge.extend(self.basic.iter().map(|basic| if let Variable::Slack(i) = *basic { column[i] } else { 0.0 }));
        for (other, variable) in self.edges.iter().zip(&self.nonbasic) {
            if let Variable::Slack(i) = *variable {
                dense::add_scaled(&mut edge, -column[i], other);
            }
        }
        self.effort += (self.basic.len() + EFFORT_OF_ENTRY) * (self.basic.len() + EFFORT_OF_ENTRY) / 2;
        self.nonbasic.push(Variable::Column(self.columns.len()));
        self.edges.push(edge);
        self.columns.push(column);
        self.costs.push(cost);
    }

    /// Drops those of the nonbasic columns that `may_go`. Returns whether each column stays.
    pub fn drop_unused_columns(&mut self, may_go: impl Fn(usize) -> bool) -> Vec<bool> {
        let goes = |variable: &Variable| matches!(*variable, Variable::Column(j) if may_go(j));
        let mut stays = vec![true; self.columns.len()];
        for variable in self.nonbasic.iter().filter(|variable| goes(variable)) {
            stays[variable.index()] = false;
        }
        let places: Vec<bool> = self.nonbasic.iter().map(|variable| !goes(variable)).collect();
        keep(&mut self.edges, &places);
        keep(&mut self.nonbasic, &places);
        keep(&mut self.columns, &stays);
        keep(&mut self.costs, &stays);
        self.renumber(&stays, Variable::Column);
        stays
    }

    /// Drops those of the inequalities with a basic surplus that `may_go`. Returns whether each row stays.
    pub fn drop_slack_rows(&mut self, may_go: impl Fn(usize) -> bool) -> Vec<bool> {
        let goes = |variable: &Variable| matches!(*variable, Variable::Slack(i) if !self.is_short[i] && !self.demands[i].is_equality && may_go(i));
        let mut stays = vec![true; self.demands.len()];
        for variable in self.basic.iter().filter(|variable| goes(variable)) {
            stays[variable.index()] = false;
        }
        let places: Vec<bool> = self.basic.iter().map(|variable| !goes(variable)).collect();
        self.edges.iter_mut().chain([&mut self.values]).for_each(|edge| keep(edge, &places));
        keep(&mut self.basic, &places);
        self.columns.iter_mut().for_each(|column| keep(column, &stays));
        keep(&mut self.demands, &stays);
        keep(&mut self.is_short, &stays);
        self.renumber(&stays, Variable::Slack);
        stays
    }

    /// Closes the gaps in the numbers of the variables of one `kind`.
    fn renumber(&mut self, stays: &[bool], kind: fn(usize) -> Variable) {
        let numbers: Vec<usize> =
            stays.iter().scan(0, |next, &stays| Some(std::mem::replace(next, *next + usize::from(stays)))).collect();
        for variable in self.basic.iter_mut().chain(&mut self.nonbasic).filter(|own| **own == kind(own.index())) {
            *variable = kind(numbers[variable.index()]);
        }
    }

    fn cost(&self, column: usize) -> f64 {
        if self.ignores_costs { 0.0 } else { self.costs[column] }
    }

    /// What a unit of a slack costs above zero.
    fn cost_of_surplus(&self, row: usize) -> f64 {
        if self.demands[row].is_equality { self.demands[row].penalty } else { 0.0 }
    }

    fn basic_cost(&self, variable: Variable) -> f64 {
        match variable {
            Variable::Column(j) => self.cost(j),
            Variable::Slack(i) if self.is_short[i] => -self.demands[i].penalty,
            Variable::Slack(i) => self.cost_of_surplus(i),
        }
    }

    fn basic_costs(&self) -> Vec<f64> {
        self.basic.iter().map(|&variable| self.basic_cost(variable)).collect()
    }

    /// The size of the values: the most that a row asks for beyond what x = 0 gives.
    fn scale(&self) -> f64 {
        let asked = |demand: &Demand| if demand.is_equality { demand.bound.abs() } else { demand.bound };
        self.demands.iter().map(asked).fold(0.0, f64::max)
    }

    pub fn solve(&mut self) {
        vectorised(
            #[inline(always)]
            || {
                for is_fresh in [false, true] {
                    self.descend();
                    if self.refine() <= SPOILT * self.scale() || is_fresh {
                        return;
                    }
                    self.take_slack_basis();
                }
            },
        );
    }

    #[inline(always)]
    fn descend(&mut self) {
        let (mut costs, zero) = (self.basic_costs(), ZERO_VALUE * self.scale());
        // The cap is empirical, and ends cycling.
        for _ in 0..20 * self.demands.len() + 100 {
            self.effort += self.edges.len() * (self.demands.len() + 8);
            let Some(entering) = self.steepest_edge(&costs) else { return };
            let Some(leaving) = self.ratio_test(&entering, zero) else { return };
            if let Variable::Slack(i) = self.nonbasic[entering.place] {
                self.is_short[i] = entering.sign < 0.0;
            }
            self.pivot(leaving, &entering);
            costs[leaving] = self.basic_cost(self.basic[leaving]);
        }
    }

    #[inline(always)]
    fn steepest_edge(&self, basic_costs: &[f64]) -> Option<Entering> {
        let (mut best, mut steepest) = (None, ENTERING_GAIN.max(ENTERING_GAIN_OF_COST * dense::max_abs(basic_costs)));
        for (place, (edge, variable)) in self.edges.iter().zip(&self.nonbasic).enumerate() {
            let slope = dense::long_dot(basic_costs, edge);
            let (gain, sign) = match *variable {
                Variable::Column(j) => (-slope - self.cost(j), 1.0),
                Variable::Slack(i) if slope > 0.0 => (slope - self.demands[i].penalty, -1.0),
                Variable::Slack(i) => (-slope - self.cost_of_surplus(i), 1.0),
            };
            if gain > steepest {
                let length = (1.0 + dense::long_dot(edge, edge)).sqrt();
                if gain > steepest * length {
                    (best, steepest) = (Some(Entering { place, sign, length }), gain / length);
                }
            }
        }
        best
    }

    /// The side of zero that a basic variable stays on.
    #[inline(always)]
    fn side(&self, place: usize) -> f64 {
        if matches!(self.basic[place], Variable::Slack(i) if self.is_short[i]) { -1.0 } else { 1.0 }
    }

    /// Harris's test: of the variables that reach zero first, to within rounding, the one with the largest pivot.
    #[inline(always)]
    fn ratio_test(&self, entering: &Entering, zero: f64) -> Option<usize> {
        let rates = self.edges[entering.place].iter().enumerate();
        let blocking = rates
            .map(|(r, rate)| (r, (self.side(r) * self.values[r]).max(0.0), -entering.sign * self.side(r) * rate))
            .filter(|&(_, _, rate)| rate > LEAST_PIVOT * entering.length);
        let longest = blocking.clone().map(|(_, room, rate)| (room + zero) / rate).fold(f64::INFINITY, f64::min);
        let first = blocking.filter(|&(_, room, rate)| room / rate <= longest);
        first.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(r, ..)| r)
    }

    #[inline(always)]
    fn pivot(&mut self, leaving: usize, entering: &Entering) {
        let mut own = std::mem::take(&mut self.edges[entering.place]);
        let reciprocal = 1.0 / own[leaving];
        let step = entering.sign * (-entering.sign * self.values[leaving] * reciprocal).max(0.0);
        dense::add_scaled(&mut self.values, step, &own);
        self.values[leaving] = step;
        for edge in self.edges.iter_mut().filter(|edge| edge.get(leaving).is_some_and(|&entry| entry != 0.0)) {
            let factor = -edge[leaving] * reciprocal;
            dense::add_scaled(edge, factor, &own);
            edge[leaving] = factor;
        }
        dense::scale(&mut own, reciprocal);
        own[leaving] = reciprocal;
        self.edges[entering.place] = own;
        std::mem::swap(&mut self.basic[leaving], &mut self.nonbasic[entering.place]);
    }

    /// One step of iterative refinement on the values. Returns the largest error of a row before it.
    #[inline(always)]
    fn refine(&mut self) -> f64 {
        let mut errors: Vec<f64> = self.demands.iter().map(|demand| -demand.bound).collect();
        for (variable, &value) in self.basic.iter().zip(&self.values) {
            match *variable {
                Variable::Column(j) => dense::add_scaled(&mut errors, value, &self.columns[j]),
                Variable::Slack(i) => errors[i] -= value,
            }
        }
        for (edge, variable) in self.edges.iter().zip(&self.nonbasic) {
            if let Variable::Slack(i) = *variable {
                dense::add_scaled(&mut self.values, -errors[i], edge);
            }
        }
        for (variable, value) in self.basic.iter().zip(&mut self.values) {
            if let Variable::Slack(i) = *variable {
                *value += errors[i];
            }
        }
        dense::max_abs(&errors)
    }

    /// Starts again, from the columns as they were given.
    pub fn take_slack_basis(&mut self) {
        self.basic = (0..self.demands.len()).map(Variable::Slack).collect();
        self.values = self.demands.iter().map(|demand| -demand.bound).collect();
        self.is_short = self.values.iter().map(|&slack| slack < 0.0).collect();
        self.nonbasic = (0..self.columns.len()).map(Variable::Column).collect();
        self.edges.clone_from(&self.columns);
    }

    /// The columns in use, with their values.
    pub fn solution(&self) -> Vec<(usize, f64)> {
        let zero = ZERO_VALUE * self.scale();
        let used = |(variable, &value): (&Variable, &f64)| match *variable {
            Variable::Column(j) if value > zero => Some((j, value)),
            _ => None,
        };
        self.basic.iter().zip(&self.values).filter_map(used).collect()
    }

    pub fn cost_of_solution(&self) -> f64 {
        self.solution().iter().map(|&(j, value)| self.costs[j] * value).sum()
    }

    /// The rows that are not met, with their shortfalls.
    pub fn shortfalls(&self) -> impl Iterator<Item = (usize, f64)> {
        self.basic.iter().zip(&self.values).filter_map(|(variable, &value)| match *variable {
            Variable::Slack(i) if value < 0.0 || self.demands[i].is_equality => Some((i, value.abs())),
            _ => None,
        })
    }

    /// What a unit more of each row's bound would cost. That of an inequality is never negative.
    pub fn dual(&self) -> Vec<f64> {
        let (mut costs, mut dual) = (self.basic_costs(), vec![0.0; self.demands.len()]);
        // The second pass is iterative refinement. The edges gather the rounding of every pivot.
        for _ in 0..2 {
            let of_basic = self.basic.iter().zip(&costs).map(|(variable, cost)| (variable, -cost));
            let slacks = self.nonbasic.iter().zip(&self.edges).filter(|pair| matches!(pair.0, Variable::Slack(_)));
            for (variable, value) in
                of_basic.chain(slacks.map(|(variable, edge)| (variable, dense::long_dot(&costs, edge))))
            {
                if let Variable::Slack(i) = *variable {
                    dual[i] += value;
                }
            }
            for (variable, unpaid) in self.basic.iter().zip(&mut costs) {
                *unpaid = if let Variable::Column(j) = *variable {
                    self.cost(j) - dense::long_dot(&self.columns[j], &dual)
                } else {
                    0.0
                };
            }
        }
        let signed = |(value, demand): (f64, &Demand)| if demand.is_equality { value } else { value.max(0.0) };
        dual.into_iter().zip(&self.demands).map(signed).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Weak duality makes a pair of feasible points with equal objectives a proof, whatever found them.
    #[test]
    fn rows_and_columns_in_any_order_end_on_a_proved_optimum() {
        let (mut random, mut infeasible) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..300 {
            let (mut tableau, mut rows, mut demands, mut costs) =
                (Tableau::default(), Vec::<Vec<f64>>::new(), vec![], Vec::<f64>::new());
            for _ in 0..30 {
                if random.f64() < 0.4 {
                    let row: Vec<f64> = costs.iter().map(|_| random.f64() - 0.5).collect();
                    demands.push(Demand { bound: random.f64() - 0.6, is_equality: random.f64() < 0.3, penalty: 1e4 });
                    tableau.add_row(&row, demands[rows.len()]);
                    rows.push(row);
                } else {
                    let column: Vec<f64> = rows.iter().map(|_| random.f64() - 0.5).collect();
                    rows.iter_mut().zip(&column).for_each(|(row, entry): (&mut Vec<f64>, _)| row.push(*entry));
                    costs.push(random.f64());
                    tableau.add_column(column, costs[costs.len() - 1]);
                }
                tableau.solve();
                let stays = tableau.drop_unused_columns(|j| j % 7 == 3 && costs.len() % 5 == 0);
                rows.iter_mut().chain([&mut costs]).for_each(|row| keep(row, &stays));
                let stays = tableau.drop_slack_rows(|i| i % 5 == 2 && rows.len() % 4 == 0);
                keep(&mut rows, &stays);
                keep(&mut demands, &stays);
            }
            let (solution, dual) = (tableau.solution(), tableau.dual());
            let shortfall = |(row, demand): (&Vec<f64>, &Demand)| {
                let lack = demand.bound - solution.iter().map(|&(j, value)| row[j] * value).sum::<f64>();
                if demand.is_equality { lack.abs() } else { lack.max(0.0) }
            };
            let shortfall: f64 = rows.iter().zip(&demands).map(shortfall).sum();
            let primal = tableau.cost_of_solution() + 1e4 * shortfall;
            let bound: f64 = dual.iter().zip(&demands).map(|(y, demand)| y * demand.bound).sum();
            assert!((primal - bound).abs() < 1e-7 * (1.0 + primal), "{primal} against {bound}");
            assert!((tableau.shortfalls().map(|row| row.1).sum::<f64>() - shortfall).abs() < 1e-10);
            assert!(dual.iter().all(|y| y.abs() < 1e4 + 1e-7));
            for (j, cost) in costs.iter().enumerate() {
                assert!(rows.iter().zip(&dual).map(|(row, y)| row[j] * y).sum::<f64>() < cost + 1e-7);
            }
            infeasible += usize::from(shortfall > 1e-9);
        }
        assert!((30..270).contains(&infeasible), "{infeasible}");
    }
}
