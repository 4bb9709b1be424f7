//! A plan as the methods hold it: an atomic measure.

use smallvec::SmallVec;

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

impl Atom {
    /// How far another atom is, in x.
    pub fn distance(&self, other: &Self) -> f64 {
        (other.x - self.x + 2.0 * (other.segment as f64 - self.segment as f64)).abs()
    }
}

/// As many as a plan for eight states has need no allocation.
pub type Atoms = SmallVec<[Atom; 9]>;

/// A candidate plan.
#[derive(Debug, Clone, Default)]
pub struct Support {
    pub atoms: Atoms,
    /// The slack columns in use, with their values.
    pub slacks: SmallVec<[(usize, f64); 8]>,
}

impl Support {
    pub fn cost(&self) -> f64 {
        self.atoms.iter().map(|atom| atom.cost).sum()
    }

    pub fn clear(&mut self) {
        self.atoms.clear();
        self.slacks.clear();
    }

    /// Drops the atoms that cost no more than a `share` of the whole.
    pub fn drop_negligible(&mut self, share: f64) {
        let least = share * self.cost();
        self.atoms.retain(|atom| atom.cost > least);
    }
}
