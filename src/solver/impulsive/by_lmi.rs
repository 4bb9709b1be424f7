//! Plans of impulses by the moment LMI: solve it, take its atoms, and finish.

use super::finishing::finish;
use crate::digits::significant;
use crate::error::Result;
use crate::problem::gauge::Kind;
use crate::solver::lmi::interior::Solution;
use crate::solver::lmi::relaxation::{Interval, Relaxation, adaptive_intervals, has_tower};
use crate::solver::moments::Moments;
use crate::solver::plan::{Record, Status};

/// Solves the LMI on `intervals`. The flag is false if it needed more than the thrusters can give.
pub fn relax<'a>(
    moments: &'a Moments<'a>,
    intervals: &[Interval],
    most_iterations: usize,
) -> Result<(Relaxation<'a>, Solution, bool)> {
    let is_one_way = moments.problem.setting.spans.iter().any(|span| span.gauge.kind == Kind::Thrusters);
    let mut elastic = (is_one_way || moments.rows() > moments.basis.rank).then_some(1e3);
    loop {
        let relaxation = Relaxation::new(moments, intervals, elastic)?;
        let solution = relaxation.solve(most_iterations);
        let is_reached = elastic.is_none_or(|price| {
            price * relaxation.shortfall(&solution) < 1e-5 * solution.optimum.abs() + 10.0 * solution.inaccuracy
        });
        if is_reached || elastic > Some(1e6) {
            return Ok((relaxation, solution, is_reached));
        }
        elastic = elastic.map(|price| price * 1e4);
    }
}

pub fn by_lmi(moments: &Moments, tolerance: f64, most_iterations: usize) -> Result<Record> {
    // A tower is a hierarchy: its degree is raised until its optimum has risen to the plan's cost.
    let (accuracy, aim, levels): (f64, f64, &[usize]) =
        if has_tower(moments.problem) { (1e-6, 3e-4, &[0, 8, 20]) } else { (1e-8, 1e-5, &[0]) };
    let mut record = Record::default();
    let mut iterations = 0;
    for &more in levels {
        let (relaxation, solution, is_reached) =
            relax(moments, &adaptive_intervals(moments, accuracy, more), most_iterations - iterations)?;
        iterations += solution.iterations;
        record = finish(moments, tolerance, relaxation.support(&solution), solution.prices)?;
        record.iterations = iterations;
        let Some(cost) = record.cost else { return Ok(record) };
        let optimum = solution.optimum * moments.scale;
        record.relaxation = Some(optimum);
        let disagreement = if is_reached { (optimum / cost - 1.0).abs() } else { 1.0 };
        if disagreement <= aim {
            break;
        }
        // The finishing must not be credited to an LMI that did not find the optimum.
        if record.status == Status::Optimal && disagreement > 100.0 * aim {
            record.status = Status::Uncertified;
            let (optimum, accuracy) = (significant(optimum, 6), significant(solution.inaccuracy, 1));
            record.reason = Some(format!(
                "the LMI stopped at {optimum}, with a relative accuracy of {accuracy}, short of the optimum; the exchange method may serve"
            ));
        }
    }
    Ok(record)
}
