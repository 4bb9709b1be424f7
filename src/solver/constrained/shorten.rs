//! From the fine solution to the result: the shortest plan that can be certified.

use super::check::{Proof, passage};
use super::dual::Prices;
use super::mesh::Stage;
use super::primal::{self, Goal, Menu, Solved};
use super::structure::{Sketch, pruned, write};
use crate::error::Result;
use crate::solver::certificate::{conditioning, judge};
use crate::solver::moments::Moments;
use crate::solver::plan::{Multiplier, Record, Status};
use crate::solver::pricing::Bound;

/// The bound that `prices` prove, with the multipliers that a result lists.
fn certified_bound(stage: &Stage, prices: &Prices) -> Result<(Bound, Vec<Multiplier>)> {
    let scaled = |factor: f64| Record {
        costate: prices.costate.iter().map(|y| y * factor).collect(),
        multipliers: prices.multipliers(stage, factor),
        ..Record::default()
    };
    let proof = Proof::new(stage.problem, &scaled(1.0))?;
    let level = if stage.limit.is_some() { prices.level } else { proof.highest }.max(1e-100);
    let value =
        ((proof.worth - stage.limit.map_or(0.0, |limit| proof.earned(stage.problem, limit, level))) / level).max(0.0);
    let Record { costate, multipliers, .. } = scaled(1.0 / level);
    Ok((Bound { value, ideal: value, costate }, multipliers))
}

/// The first certified plan from menus that allow more and more; or else the best of them.
pub fn shortest(
    moments: &Moments,
    stage: &Stage,
    fine: &Solved,
    prices: &Prices,
    (goal, accuracy): (Goal, f64),
    tolerance: f64,
) -> Result<Record> {
    let (bound, multipliers) = certified_bound(stage, prices)?;
    let affordable = (bound.value / (1.0 - tolerance)).max(fine.optimum * (1.0 + 0.1 * tolerance));
    let certify = |stage: &Stage, solved: &Solved| -> Result<Record> {
        let mut record = judge(moments, write(moments, stage, solved), bound.clone(), tolerance)?;
        let passage = passage(stage.problem, &record)?;
        if passage.breach.is_some() {
            (record.status, record.reason, record.gap) =
                (Status::Uncertified, passage.breach.map(|breach| breach + &conditioning(moments)), None);
        }
        Ok(Record { active: passage.contacts, multipliers: multipliers.clone(), ..record })
    };
    let attempt = |stage: &Stage, menu: Menu| -> Result<Option<Record>> {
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
        best.clone().filter(|record| record.status == Status::Optimal)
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
    Ok(best.filter(|_| whole.status != Status::Optimal).unwrap_or(whole))
}
