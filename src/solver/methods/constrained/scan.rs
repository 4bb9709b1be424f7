//! Looking between the times in use: where a plan breaks a requirement, and where the primer of a dual is too high.

use super::primal::Primal;
use super::scene::Scene;
use super::support::Check;
use crate::chebyshev::extrema::crossings;
use crate::chebyshev::{Piece, Shape, series};
use crate::dense;
use crate::error::Result;
use crate::influence::framed;
use crate::influence::path::Path;
use crate::problem::requirement::slack;
use crate::solver::certificate::{Flown, PrimerPiece, StatedDual, slack_along};
use crate::solver::controls::{Controls, Forcing};

/// A plan may use this share of what the verifier allows. The margins of the program take these smaller shares.
pub const ALLOWED_SHARE: f64 = 0.6;
const MARGIN_SHARE: f64 = 0.01;
const EQUALITY_MARGIN_SHARE: f64 = 0.2;
/// The margins of a rough plan are taken from this share of the tolerance, times the size of the slack.
const ROUGH_BREACH: f64 = 0.03;
/// Up to this share of the pace, a peak is bracketed. Empirical.
const BRACKET_REACH: f64 = 0.15;
/// A state counts with at least this share of what the plan's cost could do to it, and a slack with this share of its
/// terms at their largest. Else one that the path leaves at zero would have a unit of rounding noise.
const LEAST_STATE_UNIT: f64 = 1e-4;
const LEAST_SLACK_UNIT: f64 = 1e-6;
/// Many breaches where a slack is small lower its unit, but to no less than this share of its typical size. Empirical.
const LEAST_OF_TYPICAL: f64 = 0.01;
/// A bound that is smaller lowers a slack's unit, but to no less than this share, or its row would round by too much.
const LEAST_BOUND_UNIT: f64 = 1e-8;
/// Such a plan lowers the unit of cost to no less than this share.
const LEAST_COST_UNIT: f64 = 0.1;

/// A local maximum of something that should be lower.
#[derive(Debug, Clone, Copy)]
pub struct Peak {
    /// On the user's clock.
    pub time: f64,
    /// For a breach, in units of what is allowed.
    pub height: f64,
    /// The number of the requirement that is broken, if it is one.
    pub requirement: Option<usize>,
}

impl Peak {
    /// The peak, and the two times halfway to the nearest of the `taken` ones, if that is near. Between two times in use,
    /// that cuts the next peak to a sixteenth, where the peak alone would cut it to a quarter.
    pub fn bracket(&self, scene: &Scene, taken: impl IntoIterator<Item = f64>) -> Vec<Check> {
        let Self { time, requirement, .. } = *self;
        let reach = taken.into_iter().map(|other| (other - time).abs()).fold(f64::INFINITY, f64::min) / 2.0;
        let count = if reach < BRACKET_REACH * scene.pace(time) { 3 } else { 1 };
        [time, time - reach, time + reach].into_iter().take(count).map(|time| Check { time, requirement }).collect()
    }
}

/// The state under a plan, up to the end of the scene.
pub fn path_of(scene: &Scene, controls: &Controls) -> Result<Path> {
    let forcing = Forcing::new(scene.problem, &controls.impulses, &controls.arcs);
    framed::state_path_until(scene.problem, scene.elapsed(scene.end), &forcing.impulses, &forcing.arcs)
}

pub struct PathScan {
    pub path: Path,
    /// The conic form of each requirement along the path.
    pub slacks: Vec<Vec<Piece>>,
    /// Highest first.
    pub breaches: Vec<Peak>,
}

impl PathScan {
    /// Also sets the units and the margins of the scene by this plan, whose `cost` is about the optimum.
    pub fn new(scene: &mut Scene, controls: &Controls, cost: f64) -> Result<Self> {
        let (problem, path) = (scene.problem, path_of(scene, controls)?);
        let flown = Flown::new(problem, &path.curve, cost);
        for (i, unit) in scene.state_units.iter_mut().enumerate() {
            let kin = flown.size_of_kind(i, f64::INFINITY);
            let ceiling = if kin > 0.0 { kin } else { f64::INFINITY };
            let aim = problem.target[i].nearest(path.last[i]);
            *unit = usable(
                flown.largest()[i].max(aim.abs()).max((LEAST_STATE_UNIT * cost * scene.sensitivities[i]).min(ceiling)),
            );
        }
        let (mut slacks, mut breaches) = (Vec::new(), Vec::new());
        for (index, held) in scene.held.iter_mut().enumerate() {
            // It lies wholly outside the section that is being looked at.
            if held.from > held.to {
                slacks.push(Vec::new());
                continue;
            }
            let slack = slack_along(problem, &path, held.requirement, held.elapsed)?;
            let allowance = flown.allowance(held.requirement, &slack)?;
            let (mut least_allowed, mut sizes) = (f64::INFINITY, Vec::new());
            let is_rough = scene.is_rough && !(scene.holds_tightly && held.is_hold());
            let mut exactly_at = |piece: &Piece, time: f64| {
                let (start, end) = allowance.part_at(piece, time);
                let (allowed, size) = allowance.with_size(start, end);
                let allowed = if is_rough { allowed.max(ROUGH_BREACH * scene.tolerance * size) } else { allowed };
                least_allowed = least_allowed.min(allowed);
                sizes.push(size);
                (allowed, size)
            };
            let samples = [(slack.first(), -1.0), (slack.get(slack.len() / 2), 0.0), (slack.last(), 1.0)];
            let sampled = samples.into_iter().filter_map(|(piece, x)| piece.map(|own| exactly_at(own, own.time(x)).1));
            // Where a state starts from zero, its own size is the blur of the program. A rough plan need not chase that.
            let typical = sampled.fold(0.0, f64::max);
            let mut allowed_at = |piece: &Piece, time: f64| {
                let (allowed, size) = exactly_at(piece, time);
                if is_rough { allowed.max(scene.rough_breach * size.max(typical)) } else { allowed }
            };
            for piece in &slack {
                // The program itself goes as far as the margin.
                let mut dips = slack::dips(&piece.series, held.margin / 2.0);
                dips.sort_by(|a, b| b.value.total_cmp(&a.value));
                for dip in dips {
                    let (time, allowed) = (piece.time(dip.x), ALLOWED_SHARE * allowed_at(piece, piece.time(dip.x)));
                    if dip.value <= allowed {
                        break;
                    }
                    let time = problem.clock_between(held.from, held.to, time);
                    breaches.push(Peak {
                        time,
                        height: dip.value / allowed.max(f64::MIN_POSITIVE),
                        requirement: Some(index),
                    });
                }
            }
            // What the state grows to after the requirement has ended is no measure for it.
            let so_far = |(i, unit): (usize, &f64)| {
                unit * usable(flown.size_of_kind(i, held.elapsed.1) / flown.size_of_kind(i, f64::INFINITY))
            };
            let units: Vec<f64> = scene.state_units.iter().enumerate().map(so_far).collect();
            let terms = dense::apply(&dense::absolute(&held.form.rows.at(held.elapsed.1)), &units);
            sizes.sort_by(f64::total_cmp);
            let median = sizes.get(sizes.len() / 2).copied().unwrap_or(0.0).max(LEAST_OF_TYPICAL * typical);
            let [lowest, least] = [LEAST_BOUND_UNIT, LEAST_SLACK_UNIT].map(|share| share * dense::max_abs(&terms));
            let bound = dense::max_abs(&held.form.bound.at(held.elapsed.1));
            held.unit = usable(median.max(if bound > 0.0 { least.min(bound).max(lowest) } else { least }));
            let share = if held.requirement.is_equality() {
                EQUALITY_MARGIN_SHARE
            } else {
                MARGIN_SHARE * f64::from(scene.has_margins)
            };
            held.margin = if least_allowed.is_finite() { share * least_allowed } else { 0.0 };
            slacks.push(slack);
        }
        // A plan that breaks a requirement may be far too cheap.
        let cost = if breaches.is_empty() { cost } else { cost.max(LEAST_COST_UNIT * scene.cost_unit) };
        if cost > 0.0 {
            scene.cost_unit = cost;
        }
        breaches.sort_by(|a, b| b.height.total_cmp(&a.height));
        Ok(Self { path, slacks, breaches })
    }

    /// For the solution of a program, with the breaches of the engine's limit too.
    pub fn of(scene: &mut Scene, primal: &Primal) -> Result<Self> {
        let mut scan = Self::new(scene, &primal.controls(), primal.cost())?;
        scan.breaches.extend(&primal.breaches);
        scan.breaches.sort_by(|a, b| b.height.total_cmp(&a.height));
        Ok(scan)
    }
}

fn usable(unit: f64) -> f64 {
    if unit.is_normal() { unit } else { 1.0 }
}

pub struct PrimerScan<'a> {
    pub dual: StatedDual,
    pub objective: f64,
    /// In order of time.
    pub pieces: Vec<PrimerPiece<'a>>,
    /// The gain at which a burn pays: 1, or 0 for a ray.
    pub level: f64,
    /// Those above the level, highest first.
    pub peaks: Vec<Peak>,
}

impl<'a> PrimerScan<'a> {
    pub fn new(scene: &Scene<'a>, dual: StatedDual, is_ray: bool) -> Result<Self> {
        let (problem, dual, level) = (scene.problem, dual.admissible(scene.problem), f64::from(!is_ray));
        let ((objective, pieces), mut peaks) = (dual.estimate(problem)?, Vec::new());
        for PrimerPiece { span, piece } in &pieces {
            span.gauge.peaks(&piece.series, level, None, |peak| {
                let instant = if let Shape::Sliver { instant } = piece.shape { instant } else { None };
                let time = problem.clock_in(span, instant.unwrap_or(piece.time(peak.x)));
                peaks.push(Peak { time, height: peak.height, requirement: None });
            });
        }
        peaks.sort_by(|a, b| b.height.total_cmp(&a.height));
        Ok(Self { dual, objective, pieces, level, peaks })
    }

    pub fn height(&self) -> f64 {
        self.peaks.first().map_or(self.level, |peak| peak.height)
    }

    /// The primer at an elapsed time, if burns are allowed then.
    pub fn at(&self, time: f64) -> Option<Vec<f64>> {
        self.pieces_on(time.next_down(), time.next_up()).first().map(|own| own.piece.at_time(time))
    }

    pub fn pieces_on(&self, start: f64, end: f64) -> &[PrimerPiece<'a>] {
        let first = self.pieces.partition_point(|own| own.piece.end <= start);
        &self.pieces[first..self.pieces.partition_point(|own| own.piece.start < end).max(first)]
    }

    /// About the highest gain between two times of the user's clock.
    pub fn height_on(&self, scene: &Scene, from: f64, to: f64) -> f64 {
        let (start, end) = (scene.elapsed(from), scene.elapsed(to));
        let part =
            |own: &PrimerPiece| PrimerPiece { span: own.span, piece: own.piece.restricted(start, end) }.sampled_peak();
        self.pieces_on(start, end).iter().map(part).fold(0.0, f64::max)
    }

    /// The times between two of the user's clock at which the gain of a channel crosses a `level`.
    pub fn switches(&self, scene: &Scene, (from, to): (f64, f64), level: f64) -> Vec<f64> {
        let (start, end, mut times) = (scene.elapsed(from), scene.elapsed(to), Vec::new());
        for PrimerPiece { span, piece } in self.pieces_on(start, end) {
            let (part, gauge) = (piece.restricted(start, end), &*span.gauge);
            let places: Vec<f64> = match gauge.facets() {
                [] => (0..gauge.channels()).flat_map(|channel| gauge.crossings(&part.series, channel, level)).collect(),
                // The best corner changes where an entry of the primer changes its sign.
                _ => {
                    let is_best = |channel: usize, x: f64| gauge.gain(channel, &part.at(x)) >= gauge.dual(&part.at(x));
                    let on_or_off = (0..gauge.channels()).flat_map(|channel| {
                        gauge.crossings(&part.series, channel, level).into_iter().filter(move |&x| is_best(channel, x))
                    });
                    let turns = part
                        .series
                        .iter()
                        .flat_map(|entry| crossings(entry, 0.0, f64::EPSILON * series::enclosure(entry)));
                    on_or_off.chain(turns.filter(|&x| gauge.dual(&part.at(x)) >= level)).collect()
                }
            };
            times.extend(places.into_iter().map(|x| scene.problem.clock(part.time(x))));
        }
        times
    }

    /// What an engine of unit limit gains above the level, between two elapsed times.
    pub fn excess(&self, scene: &Scene, start: f64, end: f64) -> f64 {
        let on_piece = |PrimerPiece { span, piece }: &PrimerPiece| {
            let sizes: Vec<f64> = piece.series.iter().map(series::enclosure).collect();
            if span.gauge.dual_bound(&sizes) <= self.level {
                return 0.0;
            }
            let part = piece.restricted(start, end);
            let weight = |x: f64| span.weight.at(scene.problem.clock_in(span, part.time(x)));
            span.gauge.excess(&part.series, self.level, &weight) * part.width() / 2.0
        };
        self.pieces_on(start, end).iter().map(on_piece).sum()
    }

    /// About the bound that the verifier will find, and the factor on the dual that gives it.
    pub fn bound(&self, scene: &Scene) -> (f64, f64) {
        let impulsive = (self.objective / self.height(), 1.0 / self.height());
        let (start, end) = scene.problem.elapsed();
        let limited = scene.limit.filter(|_| self.level > 0.0);
        let limited = limited.map(|limit| (self.objective - limit * self.excess(scene, start, end), 1.0));
        limited.filter(|limited| limited.0 > impulsive.0).unwrap_or(impulsive)
    }
}
