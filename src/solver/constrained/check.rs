//! The certificate of a constrained plan. It integrates the plan and the multipliers as written, without the mesh.

use super::mesh::wall_scale;
use crate::chebyshev::extrema::{crossings, maximum};
use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, Series};
use crate::chebyshev::{Failure, Piece, Piecewise, Shape};
use crate::dense;
use crate::digits::{short, significant};
use crate::error::Result;
use crate::influence::path::{Path, explain};
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::requirement::Wall;
use crate::solver::plan::{Contact, Record, Status};
use crate::solver::primer::{excess, scan};

/// A constraint may be passed by this much of its `wall_scale`. Within `CONTACT` of it, it is active.
const TRESPASS: f64 = 1e-6;
const CONTACT: f64 = 1e-4;

/// What a plan does at the walls.
pub struct Passage {
    /// The worst breach past the tolerance, in words.
    pub breach: Option<String>,
    pub contacts: Vec<Contact>,
    /// How far each wall is passed, when by the clock, and its scale.
    pub depths: Vec<f64>,
    pub times: Vec<f64>,
    pub scales: Vec<f64>,
    pub magnitudes: Vec<f64>,
}

/// The slack of a wall along a path, but for the slivers at jumps.
fn slack(problem: &Problem, wall: &Wall, path: &Path) -> std::result::Result<Vec<Piece>, Failure> {
    let Some((start, end)) = problem.within(wall.from, wall.to) else { return Ok(Vec::new()) };
    let value = product(&wall.row.restricted(start, end), &path.curve, problem.sizes().0)?;
    let between = |pair: &[f64]| {
        let [value, bound] = [&value, &wall.bound].map(|function| function.piece_at((pair[0] + pair[1]) / 2.0));
        let [own, limit] = [value, bound].map(|piece| piece.values_on(pair[0], pair[1])[0]);
        let slack = series::from_values(&std::array::from_fn(|j| wall.sign * (own[j] - limit[j])));
        let is_real =
            value.shape == Shape::Smooth && bound.shape == Shape::Smooth && pair[1] - pair[0] > 1e-11 * (end - start);
        is_real.then(|| Piece {
            error: vec![value.error[0] + bound.error[0]],
            ..Piece::exact(pair[0], pair[1], vec![slack])
        })
    };
    Ok(Piecewise::common_edges([&value, &wall.bound], start, end).windows(2).filter_map(between).collect())
}

pub fn passage(problem: &Problem, record: &Record) -> Result<Passage> {
    passage_of(problem, &record.controls(problem).fly(problem, problem.elapsed(), &problem.initial)?)
}

/// How a path passes a wall by more than the tolerance, in words, if it does.
pub fn breach(problem: &Problem, path: &Path) -> Result<Option<String>> {
    Ok(if problem.is_constrained() { passage_of(problem, path)?.breach } else { None })
}

fn passage_of(problem: &Problem, path: &Path) -> Result<Passage> {
    let mut passage = Passage {
        breach: None,
        contacts: Vec::new(),
        depths: Vec::new(),
        times: Vec::new(),
        scales: Vec::new(),
        magnitudes: path.curve.magnitudes(),
    };
    let mut worst = TRESPASS;
    for wall in &problem.setting.walls {
        let during =
            problem.within(wall.from, wall.to).map(|(start, end)| path.curve.restricted(start, end).magnitudes());
        let scale = during.map_or(1.0, |magnitudes| wall_scale(problem, wall, &magnitudes));
        let pieces = slack(problem, wall, path).map_err(|failure| explain(problem, failure))?;
        let lowest = |piece: &Piece| {
            let (x, depth) = maximum(&piece.series[0].map(|c| -c), 1e-10 * scale);
            (depth + piece.error[0], piece.time(x))
        };
        let lows: Vec<(f64, f64)> = pieces.iter().map(lowest).collect();
        let (depth, time) = lows.iter().copied().max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        if depth > worst * scale {
            let (number, time) = (wall.constraint + 1, short(problem.clock(time)));
            passage.breach = Some(format!(
                "the plan passes the `{}` of constraint {number} by {} at t = {time}",
                wall.side,
                significant(depth, 3)
            ));
            worst = depth / scale;
        }
        passage.depths.push(depth.max(0.0));
        passage.times.push(problem.clock(time).max(wall.from).min(wall.to));
        passage.scales.push(scale);
        passage.contacts.extend(contacts(problem, wall, &pieces, &lows, CONTACT * scale));
    }
    passage.contacts.sort_by(|a, b| a.start.total_cmp(&b.start));
    Ok(passage)
}

/// The times in which the slack is under `near`. One in which it only dips and rises again is a touch.
fn contacts(problem: &Problem, wall: &Wall, pieces: &[Piece], lows: &[(f64, f64)], near: f64) -> Vec<Contact> {
    // Start, end, integral of the slack, and the deepest point.
    let mut runs: Vec<(f64, f64, f64, (f64, f64))> = Vec::new();
    for (piece, &low) in pieces.iter().zip(lows).filter(|(_, low)| -low.0 < near) {
        for pair in Piecewise::edges_among(crossings(&piece.series[0], near, 1e-6 * near), -1.0, 1.0).windows(2) {
            let part = piece.restricted(piece.time(pair[0]), piece.time(pair[1]));
            let area = series::integral(&part.series[0]) * part.width() / 2.0;
            let low = if (part.start..=part.end).contains(&low.1) { low } else { (-part.at(0.0)[0], part.time(0.0)) };
            match runs.last_mut() {
                _ if part.at(0.0)[0] >= near => {}
                Some(run) if part.start - run.1 < 1e-9 * (part.end - run.0) => {
                    *run = (run.0, part.end, run.2 + area, if low.0 > run.3.0 { low } else { run.3 })
                }
                _ => runs.push((part.start, part.end, area, low)),
            }
        }
    }
    let contact = |(start, end, area, (_, deepest)): (f64, f64, f64, (f64, f64))| {
        let [start, end] = if area > 0.25 * near * (end - start) { [deepest; 2] } else { [start, end] }
            .map(|time| problem.clock(time));
        Contact { constraint: wall.constraint + 1, bound: wall.side.into(), start, end }
    };
    runs.into_iter().map(contact).collect()
}

/// A plan that is optimal without the constraints and happens to keep them is optimal with them.
pub fn admitted(problem: &Problem, free: &Record) -> Result<Option<Record>> {
    if free.status != Status::Optimal || (problem.max_acceleration().is_some() && !free.impulses.is_empty()) {
        return Ok(None);
    }
    let passage = passage(problem, free)?;
    Ok(passage.breach.is_none().then(|| Record { active: passage.contacts, ..free.clone() }))
}

/// What the costate and the multipliers of a record prove: for every plan and every level,
/// `level` * cost >= `worth` - what an engine earns above that level. With no engine the level must be `highest`.
pub struct Proof {
    pub worth: f64,
    pub highest: f64,
    /// The primer over the weight, times the strength of the gauge, with its span.
    pieces: Vec<(usize, Piece)>,
}

impl Proof {
    pub fn new(problem: &Problem, record: &Record) -> Result<Self> {
        let (costate, primer) = record.dual_paths(problem)?;
        let mut proof = Self {
            worth: worth(problem, record, &costate).map_err(|failure| explain(problem, failure))?,
            highest: 0.0,
            pieces: Vec::new(),
        };
        for (index, span) in problem.setting.spans.iter().enumerate() {
            let Some((start, end)) = problem.within(span.from, span.to) else { continue };
            let constant = Piecewise::constant(start, end, &[1.0 / span.weight.at(problem.clock_in(span, start))]);
            let weighted =
                product(&primer.restricted(start, end), span.weight.reciprocal.as_ref().unwrap_or(&constant), 1);
            for mut piece in weighted
                .map_err(|failure| explain(problem, failure))?
                .pieces
                .into_iter()
                .filter(|piece| piece.shape != Shape::Sliver { instant: None })
            {
                dense::scale(piece.series.as_flattened_mut(), span.gauge.strength);
                let slack = 1e-9 * piece.series.iter().map(series::enclosure).fold(0.0, f64::max);
                let level = scan(&piece.series, &span.gauge, proof.highest, Some(slack), |_, _, _| ());
                let error = span.gauge.strength * span.gauge.dual_bound(&piece.error);
                proof.highest = if level > proof.highest { level + error } else { proof.highest.max(error) };
                proof.pieces.push((index, piece));
            }
        }
        proof.highest = proof.highest.max(highest_at_wall_ends(problem, record, &costate)?);
        Ok(proof)
    }

    pub fn earned(&self, problem: &Problem, limit: f64, level: f64) -> f64 {
        let on_piece = |(span, piece): &(usize, Piece)| {
            let span = &problem.setting.spans[*span];
            let weight = |x: f64| span.weight.at(problem.clock_in(span, piece.time(x)));
            limit
                * excess(&piece.series, &span.gauge, level - span.gauge.dual_bound(&piece.error), &weight)
                * piece.width()
                / 2.0
        };
        self.pieces.iter().map(on_piece).sum()
    }
}

/// See `dual`. The errors of the integration are taken off.
fn worth(problem: &Problem, record: &Record, costate: &Path) -> std::result::Result<f64, Failure> {
    let (start, end) = problem.elapsed();
    let mut worth: f64 = problem.target.iter().zip(&record.costate).map(|(target, &y)| target.support(y)).sum();
    worth -=
        dense::dot(&costate.last, &problem.initial) + dense::dot_abs(&costate.curve.pieces[0].error, &problem.initial);
    if let Some(drift) = &problem.setting.drift {
        let (value, error) = product(&costate.curve, drift, problem.sizes().0)?.integral(start, end);
        worth -= value[0] + error[0];
    }
    for wall in &problem.setting.walls {
        for (start, end, density) in record.pressures_on(problem, wall) {
            worth += if start < end {
                product(&Piecewise { pieces: vec![Piece::exact(start, end, vec![density])] }, &wall.bound, 1)?
                    .integral(start, end)
                    .0[0]
            } else {
                density[0] * wall.bound.at_instant(start)[0]
            };
        }
    }
    Ok(worth)
}

/// The dual norm for impulses at the instants where a wall begins or ends, which see the costate on the far side of
/// that wall's mass.
fn highest_at_wall_ends(problem: &Problem, record: &Record, costate: &Path) -> Result<f64> {
    let ((_, m), b, walls) = (problem.sizes(), &problem.matrices()?.b, &problem.setting.walls);
    let mut highest = 0.0_f64;
    for (time, is_beginning) in walls
        .iter()
        .filter_map(|wall| problem.within(wall.from, wall.to))
        .flat_map(|(from, to)| [(from, true), (to, false)])
    {
        // The costate on the wall's own side of the instant.
        let inside = if is_beginning { time.next_up() } else { time.next_down() };
        let piece = costate.curve.piece_at(inside);
        let mut y = piece.at(piece.coordinate(time));
        let shares_end = |wall: &&Wall| {
            problem.within(wall.from, wall.to).is_some_and(|ends| time == if is_beginning { ends.0 } else { ends.1 })
        };
        for wall in walls.iter().filter(shares_end) {
            let masses = record
                .pressures_on(problem, wall)
                .filter(|part| part.0 == time && part.1 == time)
                .map(|part: (f64, f64, Series)| part.2[0]);
            dense::add_scaled(
                &mut y,
                masses.sum::<f64>() * if is_beginning { 1.0 } else { -1.0 },
                &wall.row.at_instant(time),
            );
        }
        let holds =
            |span: &&Span| problem.within(span.from, span.to).is_some_and(|(from, to)| (from..=to).contains(&inside));
        if let Some(span) = problem.setting.spans.iter().find(holds) {
            let primer = dense::apply_transposed(&b.at_instant(time), &y, m);
            highest = highest
                .max(span.gauge.strength * span.gauge.dual(&primer) / span.weight.at(problem.clock_in(span, time)));
        }
    }
    Ok(highest)
}
