//! The linear program over a pool of atoms. Its basic solutions have no more atoms than there are rows, so it is
//! both the master problem of the exchange method and Caratheodory's reduction.

use super::{Atom, MomentProblem, Support};
use crate::dense::vectorised;
use crate::solver::optimisers::simplex::{Phase, Simplex, Variable};

impl Simplex<Atom> {
    /// With the slack columns, and no atoms yet.
    pub fn master(moment: &MomentProblem, rhs: &[f64], phase: Phase) -> Self {
        let mut master = Self::new(rhs.to_vec(), phase);
        for (index, slack) in moment.ranges.slack_columns.iter().enumerate() {
            master.add(Variable::Slack(index), |column| column.copy_from_slice(slack));
        }
        master
    }

    pub fn add_atoms(&mut self, moment: &MomentProblem, atoms: impl IntoIterator<Item = Atom>) {
        vectorised(
            #[inline(always)]
            || {
                for atom in atoms {
                    self.add(
                        Variable::Priced(atom.clone()),
                        #[inline(always)]
                        |column| moment.add_column(&atom, 1.0, column),
                    );
                }
            },
        );
    }

    /// The basic solution.
    pub fn support(&self) -> Support {
        let mut support = Support::default();
        for (variable, value) in self.solution() {
            match variable {
                Variable::Priced(atom) if value > 0.0 => support.atoms.push(Atom { cost: value, ..atom.clone() }),
                Variable::Slack(slack) => support.slacks.push((*slack, value)),
                _ => {}
            }
        }
        support
    }
}
