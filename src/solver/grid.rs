//! The usual approach, for comparison: the best plan whose impulses are on evenly spaced times.

use std::time::Instant;

use super::certificate::{infeasible, judge};
use super::conic::{Affine, Answer, Conic, Firing};
use super::impulsive::simplex::{Phase, Simplex, reduced};
use super::impulsive::tidy::restore;
use super::impulsive::writing::deliver;
use super::moments::{Burn, Moments, Support};
use super::plan::{Method, Plan, Record, Status};
use super::pricing::{Bound, admissible_costate};
use super::solve::{Options, Tables, solve, timed, without_burns};
use crate::chebyshev::series;
use crate::dense;
use crate::digits::significant;
use crate::error::{Result, require};
use crate::influence::Preparation;
use crate::limits;
use crate::problem::Problem;
use crate::problem::gauge::Input;

impl Problem {
    /// The best plan on so many evenly spaced times; 2 gives the two-impulse plan. Its lower bound is that of the
    /// problem in continuous time, so it is optimal only where the grid loses nothing. It is infeasible if no
    /// impulses on those times reach the target.
    pub fn solve_on_grid(&self, points: usize) -> Result<Plan> {
        let most = limits::GRID_POINTS;
        require!((2..=most).contains(&points), "grid", "{points} times are asked for", "give from 2 to {most}");
        self.check_plain("a plan on a grid")?;
        let tables = Tables::new(self, &Preparation::Nothing)?;
        let moments = tables.moments(self);
        let optimum = solve(&moments, &Options::default(), None)?;
        let clock = Instant::now();
        let record = match without_burns(&moments, self.tolerance())? {
            Some(record) => record,
            None if optimum.status == Status::Infeasible => optimum,
            None => on_grid(&moments, points, optimum)?,
        };
        Ok(timed(
            self.clone(),
            Record { method: Method::Grid, points: Some(points), relaxation: None, ..record },
            clock,
        ))
    }
}

fn on_grid(moments: &Moments, points: usize, optimum: Record) -> Result<Record> {
    let (problem, stretches, m) = (moments.problem, &moments.basis.stretches, moments.basis.inputs);
    let (start, end) = problem.elapsed();
    let mut conic = Conic::default();
    let mut lacks: Vec<Affine> = moments.demand.iter().map(|&demand| Affine::constant(-demand)).collect();
    let mut firings = Vec::new();
    for k in 0..points {
        let time = if k + 1 == points { end } else { start + (end - start) * k as f64 / (points - 1) as f64 };
        let near = 4.0 * f64::EPSILON * end.abs().max(start.abs());
        let first = stretches.partition_point(|stretch| stretch.end < time - near);
        // At an edge between two rules, both are on offer.
        let holds = |&s: &usize| s == first || !stretches[s - 1].continues;
        for stretch in (first..stretches.len()).take_while(|&s| stretches[s].start <= time + near).filter(holds) {
            let mut site = Burn { stretch, x: 0.0, channel: 0, direction: Input::new(), mass: 0.0 };
            moments.slide(&mut site, time);
            let basis = series::basis(site.x);
            let values: Vec<f64> =
                moments.basis.functions(site.stretch).iter().map(|function| series::dot(function, &basis)).collect();
            for channel in 0..moments.gauge(stretch).channels() {
                let firing = Firing::new(&mut conic, moments.gauge(stretch), channel, m, 1.0);
                lacks
                    .iter_mut()
                    .zip(values.chunks(m))
                    .for_each(|(lack, row)| lack.add(1.0, &Affine::combination(row, &firing.input)));
                firings.push((Burn { channel, ..site.clone() }, firing));
            }
        }
    }
    let slacks: Vec<usize> = moments.slacks.iter().map(|_| conic.nonnegative_unknown(0.0)).collect();
    for (column, &amount) in moments.slacks.iter().zip(&slacks) {
        lacks.iter_mut().zip(column).for_each(|(lack, &entry)| lack.add_term(amount, entry));
    }
    if let Some(ray) = out_of_reach(moments, firings.iter().map(|firing| &firing.0)) {
        let reason = format!("no impulses at these {points} times reach the target");
        return Ok(infeasible(moments, moments.user_costate(admissible_costate(moments, &ray).0), reason));
    }
    for lack in lacks {
        conic.zero(lack);
    }
    // With no answer the plan is empty, and the certificate says that it misses.
    let answer = conic.solve(1e-10).unwrap_or(Answer { unknowns: vec![0.0; conic.costs.len()], cost: 0.0 });

    let mut support = Support {
        burns: Vec::new(),
        slacks: slacks.iter().map(|&index| answer.unknowns[index].max(0.0)).enumerate().collect(),
    };
    for (site, firing) in firings {
        let u = firing.input(&answer.unknowns);
        let mass = moments.gauge(site.stretch).norm(&u).unwrap_or(answer.unknowns[firing.fuel]);
        if mass > 1e-9 * answer.cost {
            support.burns.push(Burn { direction: u.iter().map(|v| v / mass).collect(), mass, ..site });
        }
    }
    // An interior point leaves a little on every time.
    let mut support = reduced(moments, &support);
    let mut clean = support.clone();
    clean.burns.retain(|burn| burn.mass > 1e-5 * answer.cost);
    restore(moments, &mut clean, false);
    if dense::max_abs(&moments.residual(&clean)) < 1e-12 * answer.cost && clean.cost() < answer.cost * (1.0 + 1e-8) {
        support = clean;
    }
    restore(moments, &mut support, false);
    let bound = optimum.lower_bound.unwrap_or(0.0);
    let mut record = judge(
        moments,
        deliver(moments, &support, moments.scale),
        Bound { value: bound, ideal: bound, costate: optimum.costate },
        problem.tolerance(),
    )?;
    if let (Status::Uncertified, Some(gap)) = (record.status, record.gap) {
        record.reason = Some(format!(
            "the best on these times, which costs {} % more than the lower bound",
            significant(100.0 * gap / (1.0 - gap), 3)
        ));
    }
    Ok(record)
}

/// Prices that separate the demand from all that burns at these sites can do, if there are any. An interior-point
/// method cannot tell that reliably where the grid is singular but for rounding, as two impulses an orbit apart are.
fn out_of_reach<'a>(moments: &Moments, sites: impl Iterator<Item = &'a Burn>) -> Option<Vec<f64>> {
    let (mut simplex, m) = (Simplex::new(moments, Phase::Reach), moments.basis.inputs);
    let axes: Vec<Input> = (0..2 * m)
        .map(|k| (0..m).map(|j| if j == k / 2 { 1.0 - 2.0 * (k % 2) as f64 } else { 0.0 }).collect())
        .collect();
    for site in sites {
        let directions = moments.gauge(site.stretch).vertices.get(site.channel).map_or(&axes[..], std::slice::from_ref);
        let burns = directions.iter().map(|direction| Burn { direction: direction.clone(), ..site.clone() });
        simplex.add(moments, burns.filter(|burn| dense::max_abs(&moments.column(burn)) > 1e-12));
    }
    simplex.solve(usize::MAX);
    (simplex.shortfall() > 1e-9 || simplex.support().cost() > 1e9).then_some(simplex.prices)
}
