//! Entries of the target that are ranges.
//!
//! The final state is written as the *anchor*, which is the point of the target nearest to the coast, plus bounded
//! variables of no cost: one for each way in which an entry may leave its anchor.

use crate::dense::{self, Vector};
use crate::problem::requirement::Target;
use crate::scratch::{Scratch, Shelf};

/// A variable with less room than this, beside a right side of length 1, is rounding.
const NO_ROOM: f64 = 1e-14;

thread_local! {
    static VARIABLES: Shelf<Vec<RangeVariable>> = Shelf::default();
    static COLUMNS: Shelf<Vec<Vector>> = Shelf::default();
}

#[derive(Debug, Clone)]
pub struct RangeVariable {
    /// A unit vector in the rows of the moment functions.
    pub column: Vector,
    /// Its upper bound, which may be infinite. Its lower bound is 0.
    pub room: f64,
}

pub struct Ranges {
    pub variables: Scratch<Vec<RangeVariable>>,
    /// The same in standard form, for methods that know no upper bounds: columns of nonnegative variables.
    pub slack_columns: Scratch<Vec<Vector>>,
}

impl Ranges {
    /// `entries` has, for each open entry, its range less its anchor, and what a unit of it adds to the right side.
    ///
    /// In standard form a variable of finite room gets the row `used / room + unused = 1`, which is appended to `rhs`.
    pub fn new(entries: impl Iterator<Item = (Target, Vector)>, rhs: &mut Vector) -> Self {
        let mut variables = Scratch::empty(&VARIABLES);
        for (range, effect) in entries {
            let length = dense::length(&effect);
            for (sign, room) in [(-1.0, range.max * length), (1.0, -range.min * length)] {
                let column = || effect.iter().map(|entry| sign * entry / length).collect();
                variables.extend((room > NO_ROOM).then(|| RangeVariable { column: column(), room }));
            }
        }
        let rows = rhs.len() + variables.iter().filter(|variable| variable.room.is_finite()).count();
        let mut slack_columns = Scratch::empty(&COLUMNS);
        for variable in variables.iter() {
            let mut used = variable.column.clone();
            used.resize(rows, 0.0);
            if variable.room.is_finite() {
                used[rhs.len()] = 1.0 / variable.room;
                dense::scale(&mut used, variable.room.min(1.0));
                slack_columns.push((0..rows).map(|row| f64::from(row == rhs.len())).collect());
                rhs.push(1.0);
            }
            slack_columns.push(used);
        }
        Self { variables, slack_columns }
    }
}
