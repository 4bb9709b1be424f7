//! Each requirement on the way against time, at the scale of its own band and over the times at which it holds.

use super::sampling::{in_time, samples};
use super::{MOST, subject};
use crate::dense;
use crate::error::Result;
use crate::influence::path::explain;
use crate::output::chart::{BREAK, Chart, LIMIT, PALETTE, Point, Style, extent};
use crate::output::margins::capitalised;
use crate::output::table::labelled;
use crate::problem::measure::Measure;
use crate::problem::requirement::{ConicForm, Label, Table, Zone};
use crate::solver::plan::Plan;

/// A band is shown with this share of its width on each side.
const BESIDE_A_BAND: f64 = 0.15;
/// A zone is shown out to so many times its size, or to twice the least distance.
const NEAR_A_ZONE: f64 = 4.0;

/// One for each constraint, corridor and zone that holds for more than an instant.
pub fn charts(plan: &Plan) -> Result<Vec<Chart>> {
    let forms = plan.problem().requirements().map(|(requirement, _)| requirement.form());
    let forms: Vec<&ConicForm> =
        forms.filter(|form| !form.is_instant() && form.label.table != Table::Waypoints).collect();
    let convex = forms.chunk_by(|a, b| a.label.is_stated_with(&b.label)).map(|sides| against_bounds(plan, sides));
    let zones = plan
        .problem()
        .zones()
        .filter(|(_, (from, to))| from < to)
        .map(|(zone, interval)| clearance(plan, zone, interval));
    convex.take(2 * MOST).chain(zones.take(MOST)).collect()
}

/// Shades what is beyond a bound, as far as `outside`.
fn forbid(chart: &mut Chart, bound: &[Point], outside: f64) {
    let corners = bound.last().into_iter().chain(bound.first()).map(|end| (end.0, outside));
    chart.add("forbidden", Style::Area, LIMIT, bound.iter().copied().chain(corners));
    chart.add("", Style::Dashed, LIMIT, bound.iter().copied());
}

/// `sides` are the bounds of one requirement, each in parts between its jumps.
fn against_bounds(plan: &Plan, sides: &[&ConicForm]) -> Result<Chart> {
    let (problem, first, path) = (plan.problem(), sides[0], &plan.state_path()?.curve);
    let (measure, is_round) = (Measure::of(problem, first), first.size() > 1);
    // A maximum is held as the minimum of minus its row.
    let sign = |form: &ConicForm| if form.label.bound == Label::MAX { -1.0 } else { 1.0 };
    let mut values = Vec::new();
    for form in sides.iter().filter(|form| form.label.bound == first.label.bound) {
        let Some((start, end)) = problem.within(form.from, form.to) else { continue };
        let slack = form.along(path, start, end).map_err(|failure| explain(problem, failure))?;
        let value = |(time, slack): (f64, Vec<f64>)| match is_round {
            true => (time, measure.factor * (slack[0] - dense::length(&slack[1..]))),
            false => (time, sign(form) * (slack[0] + form.bound.at(time - problem.origin())[0])),
        };
        values.extend(samples(problem, &slack).into_iter().map(value).chain([BREAK]));
    }
    let bound = |side: &str| -> Vec<Point> {
        let own = sides.iter().filter(|form| form.label.bound == side);
        let points = |form: &&ConicForm| {
            let factor = if is_round { 0.0 } else { sign(form) };
            samples(problem, &form.bound.pieces).into_iter().map(move |(time, bound)| (time, factor * bound[0]))
        };
        own.flat_map(points).collect()
    };
    let (lower, upper) = (bound(if is_round { Label::SURFACE } else { Label::MIN }), bound(Label::MAX));
    let heights = |lines: &[&Vec<Point>]| extent(lines.iter().copied().flatten().map(|point| point.1));
    let band = heights(&[&lower, &upper]).filter(|band| !lower.is_empty() && !upper.is_empty() && band.0 < band.1);
    let (low, high) =
        band.filter(|_| plan.record.gap.is_some()).or_else(|| heights(&[&lower, &upper, &values])).unwrap_or_default();
    let room = if low < high { BESIDE_A_BAND * (high - low) } else { low.abs().max(1.0) };

    let mut chart = in_time(problem, &capitalised(&first.label.heading()), labelled(&measure.name, measure.unit));
    (chart.x.range, chart.y.range) =
        (extent(values.iter().map(|point| point.0)), Some((low - room / 2.0, high + room / 2.0)));
    forbid(&mut chart, &lower, low - 2.0 * (room + high - low));
    forbid(&mut chart, &upper, high + 2.0 * (room + high - low));
    chart.add(subject(plan), Style::Line, PALETTE[0], values);
    Ok(chart)
}

/// How far the path is from the centre of a zone that it stays out of.
fn clearance(plan: &Plan, zone: &Zone, (from, to): Point) -> Result<Chart> {
    let (problem, Measure { name, unit, factor }) = (plan.problem(), Measure::of_zone(plan.problem(), &zone.label));
    let offset = zone.offset_along(&plan.state_path()?.curve, from - problem.origin(), to - problem.origin());
    let offset = samples(problem, &offset.map_err(|failure| explain(problem, failure))?.pieces);
    let distances = Vec::from_iter(offset.iter().map(|(time, offset)| (*time, factor * dense::length(offset))));
    let (least, most) = extent(distances.iter().map(|point| point.1)).unwrap_or_default();
    let mut chart =
        in_time(problem, &capitalised(&zone.label.heading()), labelled(&name.replace("margin", "distance"), unit));
    (chart.x.range, chart.y.range) =
        (Some((from, to)), Some((0.0, most.clamp(factor, (NEAR_A_ZONE * factor).max(2.0 * least)))));
    forbid(&mut chart, &[(from, factor), (to, factor)], 0.0);
    chart.add(subject(plan), Style::Line, PALETTE[0], distances);
    Ok(chart)
}
