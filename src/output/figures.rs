//! The figures of a plan.

use std::ops::Range;

use super::burns::burns;
use super::chart::{Chart, INK, LIMIT, PALETTE, Point, Style, colour};
use super::summary::UnitNames;
use super::table::labelled;
use crate::chebyshev::{Piece, Piecewise};
use crate::dense;
use crate::error::Result;
use crate::flight::flown::Flight;
use crate::influence::path::Path;
use crate::influence::path::explain;
use crate::problem::Problem;
use crate::problem::function::Function;
use crate::problem::requirement::{ConicForm, KeepOut, Label, Table, Zone};
use crate::solver::certificate::Status;
use crate::solver::plan::Plan;

const BREAK: Point = (f64::NAN, f64::NAN);
/// The most figures of one kind, and the most lines in one figure.
const MOST: usize = 6;

/// A function at enough times to draw, piece by piece so that its jumps show. Times are on the user's clock.
fn samples(problem: &Problem, curve: &Piecewise) -> Vec<(f64, Vec<f64>)> {
    let (whole, most) = (curve.end() - curve.start(), (60_000 / curve.pieces.len()).max(2));
    let along = |piece: &Piece| {
        let count = ((500.0 * piece.width() / whole) as usize).max(28).min(most);
        (0..=count)
            .map(move |k| 2.0 * k as f64 / count as f64 - 1.0)
            .map(|x| (problem.clock(piece.time(x)), piece.at(x)))
            .collect::<Vec<_>>()
    };
    curve.pieces.iter().flat_map(along).collect()
}

/// The samples of a state, from before the first impulse to after the last.
fn states(problem: &Problem, path: &Path) -> Vec<(f64, Vec<f64>)> {
    [
        vec![(problem.start(), problem.initial.clone())],
        samples(problem, &path.curve),
        vec![(problem.end(), path.last.clone())],
    ]
    .concat()
}

/// A chart against time, with the windows shaded.
pub fn in_time(problem: &Problem, title: &str, y: String) -> Chart {
    let mut chart = Chart::new(title, labelled("time", UnitNames::of(problem).time), y);
    for (name, colour, has_burns) in [("no burns", PALETTE[6], false), ("other cost", PALETTE[4], true)] {
        let windows = problem.setting.windows.iter().filter(|window| window.cost.is_some() == has_burns);
        chart.add(
            name,
            Style::Strips,
            colour,
            windows
                .map(|window| (window.from.max(problem.start()), window.to.min(problem.end())))
                .filter(|ends| ends.0 < ends.1),
        );
    }
    // Nothing is drawn for these, but the axis covers the horizon.
    chart.add("", Style::Line, INK, [(problem.start(), f64::NAN), (problem.end(), f64::NAN)]);
    chart
}

/// The axes of the orbital plane, if the model has one.
pub struct Plane {
    across: usize,
    up: usize,
}

impl Plane {
    pub fn chart(problem: &Problem, title: &str) -> Option<(Self, Chart)> {
        let (across, up, sign) = problem.setting.layout.plane?;
        let roles = if problem.dynamics().orbital_period().is_some() {
            [", along-track", if sign > 0.0 { ", radial outward" } else { ", radial inward" }]
        } else {
            [""; 2]
        };
        let label = |state: usize, role: &str| {
            labelled(&format!("{}{role}", problem.state_names()[state]), UnitNames::of(problem).length)
        };
        let mut chart = Chart::new(title, label(across, roles[0]), label(up, roles[1]));
        chart.y.is_reversed = sign < 0.0;
        Some((Self { across, up }, chart))
    }

    pub fn point(&self, state: &[f64]) -> Point {
        (state[self.across], state[self.up])
    }

    /// The centre and the semi-axes of a zone as it is seen across the plane, unless it moves or has no end there.
    fn outline(&self, problem: &Problem, zone: &KeepOut) -> Option<(Point, Point)> {
        let origin = vec![0.0; problem.setting.layout.axes.len()];
        let center = self.point(zone.center_function().map_or(Some(&origin[..]), Function::as_constant)?);
        let axes = zone.semi_axes().map(|axes| self.point(axes)).or(zone.radius().map(|radius| (radius, radius)))?;
        (axes.0 + axes.1).is_finite().then_some((center, axes))
    }

    pub fn path(&self, problem: &Problem, path: &Path) -> Vec<Point> {
        states(problem, path).iter().map(|sample| self.point(&sample.1)).collect()
    }
}

/// The path in the orbital plane, if the model has one.
fn plane(plan: &Plan, flight: Option<&Flight>) -> Result<Option<Chart>> {
    let problem = plan.problem();
    let Some((plane, mut chart)) = Plane::chart(problem, "Path in the orbital plane") else { return Ok(None) };
    let of_radius = problem.mission().keep_out_radius.map(|radius| ((0.0, 0.0), (radius, radius)));
    let outlines =
        of_radius.into_iter().chain(problem.keep_out().iter().filter_map(|zone| plane.outline(problem, zone)));
    for (k, (center, axes)) in outlines.enumerate() {
        let ellipse = (0..=72)
            .map(|k| (f64::from(k) * 5f64.to_radians()).sin_cos())
            .map(|(sin, cos)| (center.0 + axes.0 * cos, center.1 + axes.1 * sin));
        chart.add(if k == 0 { "keep-out" } else { "" }, Style::Area, LIMIT, ellipse.clone());
        chart.add("", Style::Line, LIMIT, ellipse);
    }
    let main = plan.state_path()?;
    let name = match flight {
        Some(flight) if plan.correction().is_some() => format!("{} flight", flight.model),
        Some(flight) => {
            let flown = plane.path(problem, &flight.trajectory.path);
            chart.add(format!("{} flight", flight.model), Style::Dashed, "#8a949e", flown);
            "linear model".into()
        }
        None => if plan.status() == Status::Infeasible { "coast" } else { "linear model" }.into(),
    };
    chart.add(name, Style::Line, PALETTE[0], plane.path(problem, main));
    let at = |time: f64| plane.point(&main.at(time - problem.origin()));
    let arcs = plan
        .arcs()
        .iter()
        .flat_map(|arc| (0..=40).map(|k| at(arc.start + (arc.end - arc.start) * f64::from(k) / 40.0)).chain([BREAK]));
    chart.add("thrust", Style::Broad, PALETTE[4], arcs);
    chart.add("start", Style::Rings, INK, [plane.point(problem.initial())]);
    let aim: Vec<f64> = problem.target.iter().zip(&main.last).map(|(target, &value)| target.nearest(value)).collect();
    chart.add("goal", Style::Crosses, PALETTE[2], [plane.point(&aim)]);
    chart.add("burns", Style::Numbered, PALETTE[1], burns(plan).iter().map(|burn| at(burn.start)));
    Ok(Some(chart))
}

/// The states against time: positions and velocities apart, and a model's own states each by itself
/// unless they must be `together`.
fn histories(plan: &Plan, together: bool) -> Result<Vec<Chart>> {
    let (problem, units, layout) = (plan.problem(), UnitNames::of(plan.problem()), &plan.problem().setting.layout);
    let (n, samples) = (layout.states.len(), states(problem, plan.state_path()?));
    let groups: Vec<(&str, Range<usize>)> = match layout.lengths {
        0 if n <= MOST && !together => (0..n).map(|i| (layout.states[i].as_str(), i..i + 1)).collect(),
        0 => (0..n).step_by(MOST).take(MOST).map(|i| ("state", i..n.min(i + MOST))).collect(),
        lengths if lengths == n => vec![("relative elements", 0..n)],
        lengths => vec![("position", 0..lengths), ("velocity", lengths..n)],
    };
    let chart = |(name, group): (&str, Range<usize>)| {
        let mut chart =
            in_time(problem, &format!("History of {name}"), labelled(name, units.state(problem, group.start)));
        for (k, i) in group.clone().enumerate() {
            chart.add(
                if group.len() > 1 { &layout.states[i] } else { "" },
                Style::Line,
                colour(k),
                samples.iter().map(|(time, state)| (*time, state[i])),
            );
        }
        chart
    };
    Ok(groups.into_iter().map(chart).collect())
}

fn inputs(plan: &Plan) -> Vec<Chart> {
    let (problem, units) = (plan.problem(), UnitNames::of(plan.problem()));
    let (mut impulses, mut thrust) = (
        in_time(problem, "Impulses", labelled("impulse", units.speed)),
        in_time(problem, "Continuous thrust", labelled("thrust", units.acceleration)),
    );
    let largest = plan.impulses().iter().map(|impulse| dense::max_abs(&impulse.u)).fold(0.0, f64::max);
    for (j, name) in problem.input_names().iter().enumerate().take(2 * MOST) {
        let fired = plan.impulses().iter().filter(|impulse| impulse.u[j].abs() > 1e-9 * largest);
        impulses.add(name, Style::Stems, colour(j), fired.map(|impulse| (impulse.time, impulse.u[j])));
        let mut line = vec![(problem.start(), 0.0)];
        for (k, arc) in plan.arcs().iter().enumerate() {
            if k > 0 && plan.arcs()[k - 1].end == arc.start {
                line.truncate(line.len() - 1)
            } else {
                line.push((arc.start, 0.0))
            }
            line.extend(
                (0..=40)
                    .map(|k| arc.start + (arc.end - arc.start) * f64::from(k) / 40.0)
                    .map(|time| (time, arc.u(time)[j]))
                    .chain([(arc.end, 0.0)]),
            );
        }
        thrust.add(
            name.strip_prefix("dv_").unwrap_or(name),
            Style::Line,
            colour(j),
            line.into_iter().chain([(problem.end(), 0.0)]),
        );
    }
    [(impulses, plan.impulses().len()), (thrust, plan.arcs().len())]
        .into_iter()
        .filter(|chart| chart.1 > 0)
        .map(|chart| chart.0)
        .collect()
}

fn primer(plan: &Plan) -> Result<Chart> {
    let (problem, curve) = (plan.problem(), plan.primer_curve()?);
    let height = |time: f64, primer: &[f64]| {
        let heights =
            problem.spans_at(time).map(|span| span.gauge.strength() * span.gauge.dual(primer) / span.weight.at(time));
        (time, heights.reduce(f64::max).unwrap_or(f64::NAN))
    };
    let mut chart = in_time(problem, "The primer vector against its limit", "dual norm of the primer / weight".into());
    chart.add("limit", Style::Dashed, LIMIT, [(problem.start(), 1.0), (problem.end(), 1.0)]);
    chart.add(
        "primer",
        Style::Line,
        PALETTE[0],
        samples(problem, curve).iter().map(|(time, primer)| height(*time, primer)),
    );
    let on_arcs = plan.arcs().iter().flat_map(|arc| {
        (0..=30).map(|k| arc.start + (arc.end - arc.start) * (f64::from(k) + 0.01) / 30.02).chain([f64::NAN])
    });
    chart.add(
        "thrust",
        Style::Broad,
        PALETTE[4],
        on_arcs.map(|time| if time.is_nan() { BREAK } else { height(time, &curve.at(time - problem.origin())) }),
    );
    chart.add("impulses", Style::Dots, PALETTE[1], plan.impulses().iter().map(|impulse| (impulse.time, 1.0)));
    Ok(chart)
}

/// A chart for each constraint, corridor and zone that holds for more than an instant.
fn requirements(plan: &Plan) -> Result<Vec<Chart>> {
    let (problem, samples) = (plan.problem(), samples(plan.problem(), &plan.state_path()?.curve));
    let forms = problem.requirements().map(|(requirement, _)| requirement.form());
    let forms: Vec<&ConicForm> =
        forms.filter(|form| !form.is_instant() && form.label.table != Table::Waypoints).collect();
    let chart = |sides: &[&ConicForm]| {
        let (label, layout) = (&sides[0].label, &problem.setting.layout);
        let form_at = |time: f64| *sides.iter().find(|side| time <= side.to).unwrap_or(&sides[sides.len() - 1]);
        let sign = |form: &ConicForm| if form.label.bound == Label::MAX { -1.0 } else { 1.0 };
        let is_round = sides[0].size() > 1;
        let value = |(time, state): &(f64, Vec<f64>)| {
            let (form, elapsed) = (form_at(*time), time - problem.origin());
            let rows = dense::apply(&form.rows.at(elapsed), state);
            let slack = dense::difference(&rows, &form.bound.at(elapsed));
            match is_round {
                true => (form.from..=form.to).contains(time).then(|| (*time, slack[0] - dense::length(&slack[1..]))),
                false => Some((*time, sign(form) * rows[0])),
            }
        };
        let bound = |side: &&ConicForm| -> Vec<Point> {
            let factor = if is_round { 0.0 } else { sign(side) };
            self::samples(problem, &side.bound).into_iter().map(|(time, bound)| (time, factor * bound[0])).collect()
        };
        let (values, bounds): (Vec<Point>, Vec<Vec<Point>>) =
            (samples.iter().filter_map(value).collect(), sides.iter().map(bound).collect());
        let row = sides[0].rows.as_constant().filter(|row| dense::absolute(row).iter().sum::<f64>() == 1.0);
        let axis = match (label.table, row.and_then(|row| row.iter().position(|&c| c == sign(sides[0])))) {
            (Table::Corridors, _) => labelled("margin", UnitNames::of(problem).length),
            (Table::KeepIn, _) => "margin, as a share of its size".into(),
            (_, Some(i)) => labelled(&layout.states[i], UnitNames::of(problem).state(problem, i)),
            (_, None) => "c · x".into(),
        };
        let mut title = Label::title(label.table.key(), label.number, label.name.as_deref());
        title[..1].make_ascii_uppercase();
        let mut chart = in_time(problem, &title, axis);
        let all = || values.iter().chain(bounds.iter().flatten()).map(|point| point.1);
        let (low, high) = (all().fold(f64::INFINITY, f64::min), all().fold(f64::NEG_INFINITY, f64::max));
        for (k, (side, bound)) in sides.iter().zip(&bounds).enumerate() {
            let outside = if sign(side) > 0.0 { low - 0.1 * (high - low) } else { high + 0.1 * (high - low) };
            chart.add(
                if k == 0 { "forbidden" } else { "" },
                Style::Area,
                LIMIT,
                bound.iter().copied().chain([(side.to, outside), (side.from, outside)]),
            );
            chart.add("", Style::Dashed, LIMIT, bound.iter().copied());
        }
        chart.add(if plan.status() == Status::Infeasible { "coast" } else { "plan" }, Style::Line, PALETTE[0], values);
        chart
    };
    Ok(forms.chunk_by(|a, b| a.label.is_stated_with(&b.label)).take(MOST).map(chart).collect())
}

/// How far the path is from a zone that it stays out of for more than an instant.
fn clearance(plan: &Plan, zone: &Zone, (from, to): (f64, f64)) -> Result<Chart> {
    let (problem, mut title) = (plan.problem(), zone.label.to_string());
    title[..1].make_ascii_uppercase();
    let mut chart = in_time(problem, &title, "distance, in its own size".into());
    let offset = zone.offset_along(&plan.state_path()?.curve, from - problem.origin(), to - problem.origin());
    let offset = samples(problem, &offset.map_err(|failure| explain(problem, failure))?);
    chart.add("forbidden", Style::Area, LIMIT, [(from, 0.0), (from, 1.0), (to, 1.0), (to, 0.0)]);
    chart.add("", Style::Dashed, LIMIT, [(from, 1.0), (to, 1.0)]);
    let name = if plan.status() == Status::Infeasible { "coast" } else { "plan" };
    chart.add(name, Style::Line, PALETTE[0], offset.iter().map(|(time, offset)| (*time, dense::length(offset))));
    Ok(chart)
}

pub fn main_figure(plan: &Plan, flight: Option<&Flight>) -> Result<Chart> {
    plane(plan, flight)?.map_or_else(|| Ok(histories(plan, true)?.swap_remove(0)), Ok)
}

pub fn figures(plan: &Plan, flight: Option<&Flight>) -> Result<Vec<Chart>> {
    let (plane, histories) = (plane(plan, flight)?, histories(plan, false)?);
    let (first, last) =
        if plane.is_some() { (plane.into_iter().collect(), histories) } else { (histories, Vec::new()) };
    // The costate of a result that rests on a search is that of a convex relaxation, and says nothing of its burns.
    let has_primer = plan.status() != Status::Infeasible && plan.cost() > 0.0 && plan.search().is_none();
    let primer = has_primer.then(|| primer(plan)).transpose()?;
    let zones = plan.problem().zones().filter(|(_, (from, to))| from < to).take(MOST);
    let zones = zones.map(|(zone, interval)| clearance(plan, zone, interval)).collect::<Result<_>>()?;
    Ok([first, inputs(plan), primer.into_iter().collect(), requirements(plan)?, zones, last].concat())
}
