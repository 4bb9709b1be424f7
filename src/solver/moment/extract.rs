//! Between what the methods work with and what the user gets: atoms and impulses, rates of fuel and arcs.

use super::{Atom, Atoms, MomentProblem, Support};
use crate::chebyshev::extrema::minimum;
use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::problem::gauge::ChannelShare;
use crate::solver::controls::{Impulse, ThrustArc};

/// Atoms of one segment that are nearer than this in x are one impulse. The change is far under the allowed miss.
const SAME_PLACE: f64 = 1e-10;
/// "A moment later", as a share of a segment.
const TIME_NUDGE: f64 = 1e-12;

/// The impulses of a support: one for each time, in the user's units and on the user's clock. `cost_scale` is the
/// user's cost of a unit of the atoms'.
pub fn impulses(moment: &MomentProblem, support: &Support, cost_scale: f64) -> Vec<Impulse> {
    let mut atoms = support.atoms.clone();
    atoms.retain(|atom| atom.cost > 0.0);
    atoms.sort_by(|a, b| a.segment.cmp(&b.segment).then(a.x.total_cmp(&b.x)));
    let segments = moment.basis.segments();
    let mut impulses: Vec<Impulse> = Vec::with_capacity(atoms.len());
    for (k, atom) in atoms.iter().enumerate() {
        let (span, segment) = (moment.span(atom.segment), &segments[atom.segment]);
        let mut time = moment.problem.clock_in(span, moment.time(atom));
        let (before, last_time) = (k.checked_sub(1).map(|k| &atoms[k]), impulses.last().map_or(time, |last| last.time));
        let coincides = before.is_some_and(|before| {
            time <= last_time || (before.segment == atom.segment && atom.x - before.x < SAME_PLACE)
        });
        if !coincides || before.is_some_and(|before| segments[before.segment].span != segment.span) {
            if coincides {
                // One instant has one rule, so a burn under the next rule comes a moment later.
                time = (last_time + TIME_NUDGE * (segment.end - segment.start)).max(last_time.next_up()).min(span.to);
            }
            let (u, thrusters) = (vec![0.0; moment.basis.inputs], vec![0.0; span.gauge.thrusters()]);
            impulses.push(Impulse { time, u, thrusters });
        }
        if let Some(impulse) = impulses.last_mut() {
            let fuel = atom.cost * cost_scale / span.weight.at(impulse.time);
            dense::add_scaled(&mut impulse.u, fuel * span.gauge.strength(), &atom.direction);
            if let Some(fired) = impulse.thrusters.get_mut(atom.channel) {
                *fired += fuel;
            }
        }
    }
    impulses
}

/// Moves each atom to the nearest time that the user's clock can show.
pub fn snap_to_clock(moment: &MomentProblem, support: &mut Support) {
    for atom in &mut support.atoms {
        let time = moment.problem.clock_in(moment.span(atom.segment), moment.time(atom));
        moment.slide(atom, time - moment.problem.origin());
    }
}

/// The atoms of those impulses of an earlier plan that are still possible. One whose time has passed moves to the start.
pub fn atoms(moment: &MomentProblem, impulses: &[Impulse]) -> Atoms {
    let (problem, segments) = (moment.problem, moment.basis.segments());
    let mut atoms = Atoms::new();
    for impulse in impulses.iter().filter(|impulse| impulse.u.len() == moment.basis.inputs) {
        let time = impulse.time.clamp(problem.start(), problem.end()) - problem.origin();
        let first = segments.partition_point(|segment| segment.end < time);
        let has_rule = |&k: &usize| moment.gauge(k).thrusters() == impulse.thrusters.len();
        let Some(segment) = (first..segments.len()).take_while(|&k| segments[k].start <= time).find(has_rule) else {
            continue;
        };
        let (span, place) = (moment.span(segment), moment.atom_near(segment, time));
        let unit_cost = span.weight.at(impulse.time.clamp(span.from, span.to)) / moment.cost_scale;
        for ChannelShare { channel, direction, fuel } in span.gauge.decompose(&impulse.u, &impulse.thrusters) {
            atoms.push(Atom { channel, direction, cost: fuel * unit_cost, ..place });
        }
    }
    atoms
}

/// The arc on an interval of elapsed time. `rates` has the rate of fuel in each channel of a polytope, or u itself
/// for a smooth norm. Coefficients that sum to less than `negligible` are left out, and what is left is brought
/// within the engine's limit.
pub fn arc(
    problem: &Problem,
    span: &Span,
    (start, end): (f64, f64),
    mut rates: Vec<Series>,
    negligible: f64,
) -> ThrustArc {
    let gauge = &*span.gauge;
    trim(&mut rates, negligible);
    for rate in rates.iter_mut().filter(|_| gauge.smooth().is_none()) {
        // Rounding must not make a thruster pull.
        rate[0] -= minimum(rate, 4.0 * f64::EPSILON * series::enclosure(rate)).1.min(0.0);
    }
    let mut u = if gauge.smooth().is_some() { rates.clone() } else { gauge.input_series(&rates) };
    rates.truncate(gauge.thrusters());
    if let Some(limit) = problem.max_acceleration() {
        let factor = limit / gauge.peak_thrust(&u, &rates, limit);
        [&mut u, &mut rates].into_iter().for_each(|list| dense::scale(list.as_flattened_mut(), factor));
    }
    stated_arc(problem, span, (start, end), &u, &rates)
}

/// Leaves out the last coefficients of each series, as long as they sum to less than `negligible`.
pub fn trim(rates: &mut [Series], negligible: f64) {
    for rate in rates {
        let length = series::significant_length(rate, negligible);
        rate[length..].fill(0.0);
    }
}

/// The arc with just this input, and these `firings`.
pub fn stated_arc(
    problem: &Problem,
    span: &Span,
    (start, end): (f64, f64),
    u: &[Series],
    firings: &[Series],
) -> ThrustArc {
    // Adding zero turns a negative zero into a plain one.
    let trimmed = |entry: &Series| entry[..series::significant_length(entry, 0.0)].iter().map(|c| c + 0.0).collect();
    ThrustArc {
        start: problem.clock_in(span, start),
        end: problem.clock_in(span, end),
        chebyshev: u.iter().map(trimmed).collect(),
        thrusters: firings.iter().map(trimmed).collect(),
    }
}
