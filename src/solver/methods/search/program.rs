//! The linear program of a node or of a step of the polish, with the columns and rows that it has so far.
//!
//! Its columns are atoms, each in a *slot*: an interval of time whose burns together have a least and a greatest size.
//! Every variable and every row is in units of cost.

use std::sync::Arc;

use super::effects::{Atom, Cut, Kick};
use super::motion::Motion;
use super::scene::Scene;
use crate::dense;
use crate::problem::gauge::Input;
use crate::solver::optimisers::tableau::{Demand, EFFORT_OF_ENTRY, Tableau, keep};

/// The penalty of a row that must hold. A program whose dual passes this is as good as infeasible.
pub const FIRM: f64 = 1e6;
/// A row counts as broken from this share of the cost on.
const BROKEN: f64 = 1e-11;

/// Pruning keeps so many columns and rows, beside a few for each column in use. Empirical.
const SPARE: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Slot {
    pub from: f64,
    pub to: f64,
    /// Sizes, before any weight.
    pub least: f64,
    pub most: f64,
}

#[derive(Debug, Clone)]
pub enum Row {
    State {
        cut: Arc<Cut>,
        is_equality: bool,
    },
    /// A plane that stands for a zone. Unlike any other row it may be broken at a moderate `penalty`. If it
    /// `trails` the burn of a slot, it gains at some rate as that is delayed.
    Tangent {
        cut: Arc<Cut>,
        penalty: f64,
        trails: Option<(usize, f64)>,
    },
    /// `sign` times the size of a slot's burns is at least `bound`.
    Size {
        slot: usize,
        sign: f64,
        bound: f64,
    },
    /// `along` . their sum is at least `bound`.
    Input {
        slot: usize,
        along: Input,
        bound: f64,
    },
    /// The shifts of a slot move no more than the `cost` of its burn.
    Moved {
        slot: usize,
        cost: f64,
    },
    /// The burn of a slot comes no more than `room` nearer to that of the next. `per_time` is the cost of a unit of time.
    Spacing {
        slot: usize,
        room: f64,
        per_time: f64,
    },
}

#[derive(Debug, Clone)]
pub enum Column {
    Atom {
        slot: usize,
        atom: Arc<Atom>,
    },
    /// Takes a unit of cost of a slot's burn from one time to another, which `delays` the whole burn by so much.
    Shift {
        slot: usize,
        kicks: Box<[Kick; 2]>,
        delays: f64,
        cost: f64,
    },
}

impl Row {
    fn demand(&self) -> Demand {
        let (bound, is_equality, penalty) = match *self {
            Self::State { ref cut, is_equality } => (cut.bound, is_equality, FIRM),
            Self::Tangent { ref cut, penalty, .. } => (cut.bound, false, penalty),
            Self::Size { bound, .. } | Self::Input { bound, .. } => (bound, false, FIRM),
            Self::Moved { cost, .. } => (-cost, false, FIRM * FIRM.sqrt()),
            Self::Spacing { room, per_time, .. } => (-room * per_time, false, FIRM * FIRM.sqrt()),
        };
        Demand { bound, is_equality, penalty }
    }

    pub fn cut(&self) -> Option<&Cut> {
        if let Self::State { cut, .. } | Self::Tangent { cut, .. } = self { Some(cut) } else { None }
    }

    #[inline(always)]
    fn entry(&self, column: &Column) -> f64 {
        match (self, column) {
            (Self::State { cut, .. } | Self::Tangent { cut, .. }, Column::Atom { atom, .. }) => cut.gain(&atom.kick),
            (Self::State { cut, .. }, Column::Shift { kicks, .. }) => cut.gain(&kicks[1]) - cut.gain(&kicks[0]),
            (Self::Tangent { cut, trails, .. }, Column::Shift { slot, kicks, delays, .. }) => {
                let rate = trails.filter(|trails| trails.0 == *slot).map_or(0.0, |trails| trails.1);
                cut.gain(&kicks[1]) - cut.gain(&kicks[0]) + rate * delays
            }
            (Self::Size { slot, sign, .. }, Column::Atom { slot: own, atom }) if slot == own => sign * atom.size,
            (Self::Input { slot, along, .. }, Column::Atom { slot: own, atom }) if slot == own => {
                dense::dot(along, &atom.u)
            }
            (Self::Moved { slot, .. }, Column::Shift { slot: own, .. }) if slot == own => -1.0,
            (Self::Spacing { slot, per_time, .. }, Column::Shift { slot: own, delays, .. }) => {
                per_time * delays * (f64::from(*own == slot + 1) - f64::from(own == slot))
            }
            _ => 0.0,
        }
    }
}

pub struct Program<'a> {
    pub scene: &'a Scene<'a>,
    pub slots: &'a [Slot],
    pub rows: Vec<Row>,
    pub columns: Vec<Column>,
    pub tableau: Tableau,
    /// The columns in use after the last solve, with their values.
    pub solution: Vec<(usize, f64)>,
}

impl<'a> Program<'a> {
    /// With the fixed rows of the scene, and those of the least sizes.
    pub fn new(scene: &'a Scene<'a>, slots: &'a [Slot]) -> Self {
        let (rows, columns, solution) = (Vec::with_capacity(32), Vec::with_capacity(64), Vec::new());
        let mut program = Self { scene, slots, rows, columns, tableau: Tableau::default(), solution };
        scene.fixed_rows.iter().for_each(|row| program.add_row(row.clone()));
        for (slot, own) in slots.iter().enumerate().filter(|(_, own)| own.least > 0.0) {
            program.add_row(program.size_row(slot, 1.0, own.least));
        }
        program
    }

    /// About what a unit of size costs in a slot.
    pub fn weight(&self, slot: usize) -> f64 {
        let Slot { from, to, .. } = self.slots[slot];
        self.scene.levers.meeting(from, to).first().map_or(1.0, |lever| lever.weights.0)
    }

    fn size_row(&self, slot: usize, sign: f64, size: f64) -> Row {
        let sign = sign * self.weight(slot);
        Row::Size { slot, sign, bound: sign * size }
    }

    pub fn add_row(&mut self, row: Row) {
        let entries: Vec<f64> = self.columns.iter().map(|column| row.entry(column)).collect();
        self.tableau.add_row(&entries, row.demand());
        self.rows.push(row);
    }

    /// Whether the solution broke the row, which is added only then.
    pub fn add_if_broken(&mut self, row: &Row) -> bool {
        let sum: f64 = self.solution.iter().map(|&(j, value)| value * row.entry(&self.columns[j])).sum();
        let lack = row.demand().bound - sum;
        self.tableau.effort += EFFORT_OF_ENTRY * self.solution.len();
        let is_broken = lack > 0.0 && lack > BROKEN * self.cost() && !self.has(row);
        if is_broken {
            self.add_row(row.clone());
        }
        is_broken
    }

    /// Whether the program has this very row already, and breaks it by rounding or at its penalty.
    fn has(&self, row: &Row) -> bool {
        let is_alike = |own: &&Row| own.demand().bound == row.demand().bound;
        self.rows
            .iter()
            .filter(is_alike)
            .any(|own| self.columns.iter().all(|column| row.entry(column) == own.entry(column)))
    }

    pub fn add_column(&mut self, column: Column) {
        let mut entries = Vec::with_capacity(self.rows.len() + 16);
        entries.extend(self.rows.iter().map(|row| row.entry(&column)));
        self.tableau.add_column(entries, if let Column::Shift { cost, .. } = column { cost } else { 1.0 });
        self.columns.push(column);
    }

    /// Each with its slot.
    pub fn add_atoms(&mut self, atoms: Vec<(usize, Atom)>) {
        atoms.into_iter().for_each(|(slot, atom)| self.add_column(Column::Atom { slot, atom: atom.into() }));
    }

    /// Once it has grown large, drops the older atoms that are not in use, and the older cuts that do not bind.
    pub fn prune(&mut self) {
        let (columns, rows) = (self.columns.len(), self.rows.len());
        let (kept_columns, kept_rows) = (2 * self.solution.len() + SPARE, self.solution.len() + SPARE);
        if columns > 2 * kept_columns {
            let may_go = |j: usize| j + kept_columns < columns && matches!(self.columns[j], Column::Atom { .. });
            let stays = self.tableau.drop_unused_columns(may_go);
            keep(&mut self.columns, &stays);
            self.solution = self.tableau.solution();
        }
        if rows > 2 * kept_rows + self.scene.fixed_rows.len() {
            let may_go =
                |i: usize| (self.scene.fixed_rows.len()..rows - kept_rows).contains(&i) && self.rows[i].cut().is_some();
            let stays = self.tableau.drop_slack_rows(may_go);
            keep(&mut self.rows, &stays);
        }
    }

    /// Solves, with the row of the greatest size of each slot that needs one.
    pub fn solve(&mut self) {
        loop {
            self.tableau.solve();
            self.solution = self.tableau.solution();
            let mut bounded: Vec<usize> = self.atoms().map(|(slot, ..)| slot).collect();
            bounded.retain(|&slot| self.slots[slot].most.is_finite() && !self.has_greatest_size(slot));
            bounded.sort_unstable();
            bounded.dedup();
            let rows = self.rows.len();
            bounded.iter().for_each(|&slot| _ = self.add_if_broken(&self.size_row(slot, -1.0, self.slots[slot].most)));
            if self.rows.len() == rows {
                return;
            }
        }
    }

    fn has_greatest_size(&self, of: usize) -> bool {
        self.rows.iter().any(|row| matches!(*row, Row::Size { slot, sign, .. } if slot == of && sign < 0.0))
    }

    /// The atoms in use, each with its slot and its cost.
    pub fn atoms(&self) -> impl Iterator<Item = (usize, &Arc<Atom>, f64)> {
        self.solution.iter().filter_map(|&(j, value)| match &self.columns[j] {
            Column::Atom { slot, atom } => Some((*slot, atom, value)),
            Column::Shift { .. } => None,
        })
    }

    /// Of the atoms in use.
    pub fn cost(&self) -> f64 {
        self.atoms().map(|(.., cost)| cost).sum()
    }

    /// With the shifts and the penalties.
    pub fn objective(&self) -> f64 {
        let penalties = self.tableau.shortfalls().map(|(i, shortfall)| self.rows[i].demand().penalty * shortfall);
        self.tableau.cost_of_solution() + penalties.sum::<f64>()
    }

    pub fn motion(&self) -> Motion {
        let mut kicks = Vec::with_capacity(self.solution.len());
        for &(j, value) in &self.solution {
            match &self.columns[j] {
                Column::Atom { atom, .. } => kicks.push((&atom.kick, value)),
                Column::Shift { kicks: both, .. } => kicks.extend([(&both[0], -value), (&both[1], value)]),
            }
        }
        Motion::new(&self.scene.effects, kicks)
    }
}
