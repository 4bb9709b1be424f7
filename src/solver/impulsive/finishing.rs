//! The ways into the shared search: from nothing or an earlier plan, and from the atoms of the LMI.

use super::exchange::{exchange, first_columns};
use super::search::Search;
use super::{simplex, tidy, writing};
use crate::dense;
use crate::error::Result;
use crate::solver::moments::{Moments, Support};
use crate::solver::plan::Record;

const EXCHANGE_ROUNDS: usize = 200;
/// Where the LMI leaves near-ties that its accuracy cannot break, so many rounds of pivots from its atoms may.
const REPAIR_ROUNDS: usize = 60;

/// The exchange method, from an earlier result if there is one.
pub fn by_exchange(moments: &Moments, tolerance: f64, most_steps: usize, earlier: Option<&Record>) -> Result<Record> {
    let mut search = Search::new(moments, tolerance, most_steps);
    let mut pool = Vec::new();
    if let Some(earlier) = earlier.filter(|record| record.costate.len() == moments.basis.states) {
        let (mut support, y) = (writing::adopt(moments, &earlier.impulses), moments.adopt_costate(&earlier.costate));
        support.slacks = (0..moments.slacks.len())
            .filter(|&k| dense::dot(&moments.slacks[k], &y).abs() < 1e-9)
            .map(|k| (k, 0.5))
            .collect();
        pool.clone_from(&support.burns);
        search.fallback.clone_from(&support);
        pool.extend(search.descend(support, y).burns);
    }
    if !search.is_done() {
        pool.extend(first_columns(moments));
        if let Some(infeasible) = exchange(&mut search, pool, EXCHANGE_ROUNDS) {
            return Ok(Record { iterations: search.steps, ..infeasible });
        }
    }
    search.conclude()
}

/// Turns the atoms and the prices of an interior point into a plan of at most n impulses, with its certificate.
pub fn finish(moments: &Moments, tolerance: f64, atoms: Support, y: Vec<f64>) -> Result<Record> {
    let mut search = Search::new(moments, tolerance, usize::MAX);
    let mut pool = atoms.burns.clone();
    let mut guess = tidy::by_hill(moments, &atoms, &y);
    let cost = guess.cost();
    guess.burns.retain(|burn| burn.mass > 1e-5 * cost);
    if guess.burns.len() > moments.basis.rank {
        guess = simplex::reduced(moments, &guess);
    }
    // The prices of an interior point lie in the middle of their optimal face, where a vertex would not.
    pool.extend(search.descend(guess, y.clone()).burns);
    if !search.is_done() {
        pool.extend(search.prove(&y).into_iter().map(|peak| peak.1));
    }
    if !search.is_done()
        && let Some(infeasible) = exchange(&mut search, pool, REPAIR_ROUNDS)
    {
        return Ok(infeasible);
    }
    search.conclude()
}
