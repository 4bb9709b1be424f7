//! Making a plan short: Caratheodory's reduction, and merging atoms that are one impulse.

use crate::dense::{self, Matrix, dot, vectorised};
use crate::solver::moment::{Atom, MomentProblem, Support};
use crate::solver::optimisers::simplex::{Phase, Simplex};

/// The atoms alone can meet the right side of a reduction, so any penalty far above their cost will do.
const REDUCTION_PENALTY: f64 = 1e6;
/// A dip in the primer that is shallower than this does not part two peaks.
const LEVEL_PRIMER: f64 = 1e-12;
/// Atoms whose columns agree to this do the same thing. An interior point places them no better.
const SAME_COLUMN: f64 = 1e-7;

/// How boldly a plan is shortened.
struct Coarseness {
    /// Atoms nearer than this in x are merged.
    distance: f64,
    /// Atoms under this share of the cost are dropped.
    share: f64,
}

/// From bold to timid. Empirical.
const COARSENESSES: [Coarseness; 4] = [
    Coarseness { distance: 0.3, share: 1e-2 },
    Coarseness { distance: 0.05, share: 1e-5 },
    Coarseness { distance: 2e-3, share: 1e-8 },
    Coarseness { distance: 1e-9, share: 1e-11 },
];

/// Caratheodory's reduction: no more atoms than rows, which do what all of `support` does, for no more fuel.
pub fn caratheodory(moment: &MomentProblem, support: &Support) -> Support {
    let achieved = dense::difference(&moment.rhs, &moment.residual(support));
    let mut master = Simplex::master(moment, &achieved, Phase::Optimality { penalty: REDUCTION_PENALTY });
    master.add_atoms(moment, support.atoms.iter().cloned());
    master.solve(usize::MAX);
    master.support()
}

/// Merges the atoms that stand on one peak of the primer of `y`.
pub fn by_primer_peak(moment: &MomentProblem, support: &Support, y: &[f64]) -> Support {
    let gain = |atom: &Atom| moment.gauge(atom.segment).gain(atom.channel, &moment.primer_at(atom.segment, atom.x, y));
    merged(moment, support, |first, second| {
        let foot = gain(first).min(gain(second)) - LEVEL_PRIMER;
        [0.5, 0.2, 0.8].iter().all(|&share| gain(&between(moment, first, second, share)) >= foot)
    })
}

/// The first of the shorter plans near `support`, shortest first, that `accept` takes. They do not yet meet the right side.
pub fn shorten(moment: &MomentProblem, support: &Support, accept: impl Fn(&mut Support) -> bool) -> Option<Support> {
    let mut tried = None;
    for coarseness in COARSENESSES {
        let mut shorter = merged(moment, support, |first, second| first.distance(second) < coarseness.distance);
        shorter.drop_negligible(coarseness.share);
        vectorised(
            #[inline(always)]
            || merge_equal_columns(moment, &mut shorter),
        );
        let count = Some(shorter.atoms.len());
        if count == Some(support.atoms.len()) {
            // What a bold try leaves whole, a timid one does too.
            break;
        }
        if tried < count && accept(&mut shorter) {
            return Some(shorter);
        }
        tried = tried.max(count);
    }
    None
}

/// Merges each run of atoms in one channel that `belong` together into one, at their centre of mass.
fn merged(moment: &MomentProblem, support: &Support, belong: impl Fn(&Atom, &Atom) -> bool) -> Support {
    let mut atoms = support.atoms.clone();
    let order = |atom: &Atom| (moment.basis.segments()[atom.segment].span, atom.channel, atom.segment);
    atoms.sort_by(|a, b| order(a).cmp(&order(b)).then(a.x.total_cmp(&b.x)));
    atoms.dedup_by(|next, kept| {
        let adjoins = next.segment == kept.segment || moment.neighbour(kept.segment, 1.0) == Some(next.segment);
        let is_one = adjoins
            && next.channel == kept.channel
            && dot(&next.direction, &kept.direction) > 0.0
            && belong(kept, next);
        if is_one {
            let cost = kept.cost + next.cost;
            *kept = Atom { cost, ..between(moment, kept, next, next.cost / cost.max(f64::MIN_POSITIVE)) };
        }
        is_one
    });
    Support { atoms, slacks: support.slacks.clone() }
}

/// An atom the fraction `share` of the way from one to the other, in time and direction.
fn between(moment: &MomentProblem, first: &Atom, second: &Atom, share: f64) -> Atom {
    let mut atom = first.clone();
    if first.segment == second.segment {
        atom.x += share * (second.x - first.x);
    } else {
        moment.slide(&mut atom, moment.time(first) + share * (moment.time(second) - moment.time(first)));
    }
    atom.direction.iter_mut().zip(&second.direction).for_each(|(d, other)| *d += share * (other - *d));
    moment.gauge(atom.segment).normalise(atom.channel, &mut atom.direction);
    atom
}

/// Atoms at equal peaks of a periodic primer do the same thing, and the first can do it for all.
#[inline(always)]
fn merge_equal_columns(moment: &MomentProblem, support: &mut Support) {
    let rank = moment.basis.rank;
    let mut columns = Matrix::from_elem(0.0, support.atoms.len() * rank);
    for (atom, column) in support.atoms.iter().zip(columns.chunks_mut(rank)) {
        moment.add_column(atom, 1.0, column);
    }
    for later in (1..support.atoms.len()).rev() {
        let is_equal = |earlier: &usize| {
            (0..rank).all(|i| (columns[earlier * rank + i] - columns[later * rank + i]).abs() < SAME_COLUMN)
        };
        if let Some(earlier) = (0..later).find(is_equal) {
            support.atoms[earlier].cost += support.atoms.remove(later).cost;
        }
    }
}
