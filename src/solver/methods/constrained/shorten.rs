//! From the fine solution to the result: the shortest plan that can be certified.

use super::aim::aimed_at;
use super::mesh::Discretisation;
use super::primal::{self, Goal, Menu, Solved};
use super::structure::{Sketch, pruned, write};
use crate::error::Result;
use crate::solver::certificate::{Record, Status, Verifier};

/// The first certified plan from menus that allow more and more; or else the best of them.
pub fn shortest(
    verifier: &Verifier,
    stage: &Discretisation,
    fine: &Solved,
    goal: Goal,
    accuracy: f64,
) -> Result<Record> {
    let tolerance = verifier.tolerance();
    let affordable = (verifier.bound().value / (1.0 - tolerance)).max(fine.optimum * (1.0 + 0.1 * tolerance));
    let certify = |stage: &Discretisation, solved: &Solved| {
        let (moment, controls) = (verifier.moment(), write(verifier.moment(), stage, solved));
        let record = verifier.verify(controls.clone())?;
        if record.gap.is_some() {
            return Ok(record);
        }
        let last = stage.final_state(moment, &solved.states[solved.states.len() - 1]);
        let goal: Vec<f64> = moment.problem.target.iter().zip(last).map(|(target, x)| target.nearest(x)).collect();
        let aimed = verifier.verify(aimed_at(moment, controls, &goal, &stage.units.states)?)?;
        Result::Ok(record.or_better(aimed))
    };
    let attempt = |stage: &Discretisation, menu: Menu| -> Result<Option<Record>> {
        let solve = |menu: Menu| {
            primal::solve(stage, menu, goal, accuracy / 10.0).filter(|solved| solved.optimum <= affordable)
        };
        let Some(solved) = solve(menu) else { return Ok(None) };
        let count = |menu: &Menu| menu.shots.len() + menu.bursts.len();
        let fewer = [1e-4, 1e-7]
            .into_iter()
            .map(|dust| pruned(&solved, dust))
            .take_while(|menu| count(menu) < count(&solved.menu))
            .find_map(solve);
        Ok(Some(certify(stage, fewer.as_ref().unwrap_or(&solved))?).filter(|record| record.gap.is_some()))
    };
    let mut best: Option<Record> = None;
    let mut keep = |record: Option<Record>| {
        best = [best.take(), record]
            .into_iter()
            .flatten()
            .min_by(|a, b| a.gap.unwrap_or(1.0).total_cmp(&b.gap.unwrap_or(1.0)).then(std::cmp::Ordering::Less));
        best.clone().filter(|record| record.status() == Status::Optimal)
    };
    let menus = [
        (1e-4, false, 0, false),
        (1e-4, false, 1, false),
        (1e-4, true, 1, false),
        (1e-5, true, 1, true),
        (1e-5, true, 2, true),
        (1e-6, true, 4, true),
    ];
    for (dust, is_detailed, parts, spare) in menus {
        let sketch = Sketch::new(stage, fine, dust, is_detailed);
        let stage = sketch.stage(stage)?;
        if let Some(record) = keep(attempt(&stage, sketch.menu(&stage, parts, spare))?) {
            return Ok(record);
        }
    }
    for dust in [1e-5, 1e-8] {
        if let Some(record) = keep(attempt(stage, pruned(fine, dust))?) {
            return Ok(record);
        }
    }
    let whole = certify(stage, fine)?;
    Ok(best.filter(|_| whole.status() != Status::Optimal).unwrap_or(whole))
}
