//! Plans of impulses by the moment LMI: solve it, take its atoms, and polish them.

use super::interior::Solution;
use super::relaxation::{Interval, MomentLmi, adaptive_intervals, has_tower};
use crate::digits::significant;
use crate::error::Result;
use crate::solver::certificate::{Record, Verifier};
use crate::solver::log::{Log, StageName};
use crate::solver::methods::exchange;
use crate::solver::moment::{MomentProblem, Support};
use crate::solver::polish::{Incumbent, merge};

/// Where the target may be out of reach, artificial variables keep the LMI feasible. It is solved at each of these
/// penalties in turn until they are not in use.
const PENALTIES: [f64; 2] = [1e3, 1e7];
/// Under this share of the cost, an atom or the artificial variables are the blur of the interior point.
const BLUR: f64 = 1e-5;
/// So is anything within so many times its own inaccuracy.
const ERROR_MARGIN_OF_LMI: f64 = 10.0;
/// An LMI that ends less accurate than this has not found the optimum, and its atoms are no start for a repair.
pub const CONVERGED: f64 = 1e-3;
/// Where the LMI leaves near-ties that its accuracy cannot break, so many rounds of pivots from its atoms may.
const REPAIR_ROUNDS: usize = 60;

/// The degrees at which the LMI is solved.
pub struct Schedule {
    /// The moment functions are truncated at this error.
    pub truncation: f64,
    /// The points that each level has beyond those.
    extra_points: &'static [usize],
    /// The degree is raised until the LMI's optimum is this near to the plan's cost.
    agreement: f64,
}

pub const EXACT: Schedule = Schedule { truncation: 1e-8, extra_points: &[0], agreement: 1e-5 };
/// A tower of 2 x 2 blocks is a hierarchy, whose optimum rises with the degree.
const TOWER: Schedule = Schedule { truncation: 1e-6, extra_points: &[0, 8, 20], agreement: 3e-4 };

pub struct SolvedLmi<'a> {
    pub relaxation: MomentLmi<'a>,
    pub solution: Solution,
    /// False if it needed more than the inputs can give.
    pub is_reached: bool,
}

/// Solves the LMI on `intervals`.
pub fn relax<'a>(moment: &'a MomentProblem<'a>, intervals: &[Interval], log: &mut Log) -> Result<SolvedLmi<'a>> {
    log.enter(StageName::Lmi);
    let is_one_way = moment.problem.setting.spans.iter().any(|span| span.gauge.thrusters() > 0);
    let mut at = |penalty: Option<f64>| {
        let relaxation = MomentLmi::new(moment, intervals, penalty)?;
        let solution = relaxation.solve(log);
        let blur = BLUR * solution.optimum.abs() + ERROR_MARGIN_OF_LMI * solution.inaccuracy;
        let is_reached = penalty.is_none_or(|penalty| penalty * relaxation.infeasibility(&solution) < blur);
        Ok(SolvedLmi { relaxation, solution, is_reached })
    };
    if !is_one_way && moment.rows() == moment.basis.rank {
        return at(None);
    }
    let first: SolvedLmi = at(Some(PENALTIES[0]))?;
    if first.is_reached { Ok(first) } else { at(Some(PENALTIES[1])) }
}

/// Solves the impulsive relaxation.
pub fn solve(verifier: &mut Verifier, log: &mut Log, may_repair: bool) -> Result<Record> {
    let moment = verifier.moment();
    let schedule = if has_tower(moment.problem) { TOWER } else { EXACT };
    let mut best: Option<Record> = None;
    for &extra_points in schedule.extra_points {
        let SolvedLmi { relaxation, solution, is_reached } =
            relax(moment, &adaptive_intervals(moment, schedule.truncation, extra_points), log)?;
        let optimum = solution.optimum * moment.cost_scale;
        // The pivots would find the optimum from anywhere, and must not be credited to an LMI that did not.
        let has_converged = solution.inaccuracy < CONVERGED || !is_reached;
        let atoms = relaxation.support(&solution);
        let mut record = from_atoms(verifier, log, atoms, solution.dual, may_repair && has_converged)?;
        let Some(cost) = record.cost else { return Ok(record) };
        if let Some(reason) = record.reason.as_mut().filter(|_| !has_converged) {
            let [optimum, accuracy] = [significant(optimum, 6), significant(solution.inaccuracy, 1)];
            *reason += &format!(
                "; the LMI stopped at {optimum}, with a relative accuracy of {accuracy}, and the exchange method may serve"
            );
        }
        record.relaxation = Some(optimum);
        best = Some(match best {
            Some(earlier) if !record.is_decided() => record.or_better(earlier),
            _ => record,
        });
        if (is_reached && (optimum / cost - 1.0).abs() <= schedule.agreement) || log.must_stop() {
            break;
        }
    }
    Ok(best.unwrap_or_default())
}

/// Turns the atoms and the dual of an interior point into a plan of at most n impulses.
pub fn from_atoms(
    verifier: &mut Verifier,
    log: &mut Log,
    atoms: Support,
    y: Vec<f64>,
    may_repair: bool,
) -> Result<Record> {
    let moment = verifier.moment();
    log.enter(StageName::Newton);
    let mut incumbent = Incumbent::new(verifier, log);
    // On the central path a mass times its reduced cost is the barrier. The blur is where the mass is the smaller. It goes
    // before the merging, in which it would pull an atom off its edge.
    let mut sharp = atoms.clone();
    sharp.atoms.retain(|atom| {
        atom.cost > 1.0 - moment.gauge(atom.segment).gain(atom.channel, &moment.primer_at(atom.segment, atom.x, &y))
    });
    let mut guess = merge::by_primer_peak(moment, &sharp, &y);
    guess.drop_negligible(BLUR);
    if guess.atoms.len() > moment.basis.rank {
        guess = merge::caratheodory(moment, &guess);
    }
    incumbent.fallback.clone_from(&guess);
    // The dual of an interior point lies in the middle of its optimal face, where a vertex would not.
    let mut pool = [atoms.atoms.into_vec(), incumbent.descend(guess, y[..].into())].concat();
    if !incumbent.is_done() {
        pool.extend(incumbent.submit_dual(&y).iter().map(|peak| peak.atom.clone()));
    }
    if incumbent.is_done() || !may_repair || incumbent.log.must_stop() {
        return Ok(incumbent.conclude()?.made_by("lmi"));
    }
    incumbent.log.enter(StageName::Repair);
    Ok(exchange::from_pool(incumbent, pool, REPAIR_ROUNDS)?.made_by("lmi, then repair pivots"))
}
