//! A plan as the methods hold it: an atomic measure.

use crate::problem::gauge::Input;

/// An impulse in one channel of a gauge.
#[derive(Debug, Clone)]
pub struct Atom {
    pub segment: usize,
    /// Its place in the segment, from -1 to 1.
    pub x: f64,
    pub channel: usize,
    /// On the unit ball of the gauge.
    pub direction: Input,
    /// Its mass, which is its cost in units of `MomentProblem::cost_scale`.
    pub cost: f64,
}

/// A candidate plan.
#[derive(Debug, Clone, Default)]
pub struct Support {
    pub atoms: Vec<Atom>,
    /// The slack columns in use, with their values.
    pub slacks: Vec<(usize, f64)>,
}

impl Support {
    pub fn cost(&self) -> f64 {
        self.atoms.iter().map(|atom| atom.cost).sum()
    }

    /// Drops the atoms that cost no more than a `share` of the whole.
    pub fn drop_negligible(&mut self, share: f64) {
        let least = share * self.cost();
        self.atoms.retain(|atom| atom.cost > least);
    }
}
