//! The states, the burns and the primer along a plan.

use std::ops::Range;

use super::paths::Track;
use super::sampling::{self, evenly, in_time, samples};
use super::{MOST, subject};
use crate::dense;
use crate::error::Result;
use crate::output::chart::{BREAK, Chart, LIMIT, PALETTE, Style, colour};
use crate::output::table::labelled;
use crate::problem::measure::UnitNames;
use crate::solver::plan::Plan;

/// The planes in which formations are designed: a title, the states across and up, and whether they are to scale.
const PLANES_OF_ELEMENTS: [(&str, [usize; 2], bool); 3] = [
    ("Relative eccentricity vector", [2, 3], true),
    ("Relative inclination vector", [4, 5], true),
    ("Relative semi-major axis and longitude", [1, 0], false),
];

/// None unless the states are relative orbital elements.
pub fn relative_elements(plan: &Plan) -> Result<Vec<Chart>> {
    let (problem, layout) = (plan.problem(), &plan.problem().setting.layout);
    if layout.lengths < layout.states.len() {
        return Ok(Vec::new());
    }
    let track = Track::new(plan, plan.state_path()?, |_, state| state.to_vec());
    let chart = |(title, axes, is_to_scale): (&str, [usize; 2], bool)| {
        let [across, up] =
            axes.map(|state| labelled(&format!("a · {}", layout.states[state]), UnitNames::of(problem).length));
        let mut chart = Chart { is_to_scale, ..Chart::new(title, across, up) };
        track.draw(&mut chart, subject(plan), |state| (state[axes[0]], state[axes[1]]));
        chart
    };
    Ok(PLANES_OF_ELEMENTS.map(chart).into())
}

/// The states against time: positions and velocities apart, and a model's own states each by itself
/// unless they must be `together`.
pub fn states(plan: &Plan, together: bool) -> Result<Vec<Chart>> {
    let (problem, units, layout) = (plan.problem(), UnitNames::of(plan.problem()), &plan.problem().setting.layout);
    let (n, samples) = (layout.states.len(), sampling::states(problem, plan.state_path()?));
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

pub fn inputs(plan: &Plan) -> Vec<Chart> {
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
            line.extend(evenly(arc.start, arc.end, 40).map(|time| (time, arc.u(time)[j])).chain([(arc.end, 0.0)]));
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

pub fn primer(plan: &Plan) -> Result<Chart> {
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
        samples(problem, &curve.pieces).iter().map(|(time, primer)| height(*time, primer)),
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
