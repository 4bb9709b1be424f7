//! Between burns, which the methods work with, and impulses, which the user gets.

use crate::dense;
use crate::problem::gauge::{Gauge, Input, Kind};
use crate::solver::certificate::Delivery;
use crate::solver::controls::Impulse;
use crate::solver::moments::{Burn, Moments, Support};

/// The impulses of a support: one for each time, in the user's units and on the user's clock. `scale` is the
/// cost of a unit of mass.
pub fn deliver(moments: &Moments, support: &Support, scale: f64) -> Delivery {
    let (problem, stretches) = (moments.problem, &moments.basis.stretches);
    let mut burns: Vec<&Burn> = support.burns.iter().filter(|burn| burn.mass > 0.0).collect();
    burns.sort_by(|a, b| a.stretch.cmp(&b.stretch).then(a.x.total_cmp(&b.x)));
    let mut delivery = Delivery::default();
    let mut spans = Vec::with_capacity(burns.len());
    for (k, burn) in burns.iter().enumerate() {
        let (span, stretch) = (moments.span(burn.stretch), &stretches[burn.stretch]);
        let mut time = problem.clock_in(span, moments.time(burn));
        let last_time = delivery.impulses.last().map_or(f64::NEG_INFINITY, |impulse| impulse.time);
        let coincides =
            time <= last_time || (k > 0 && burns[k - 1].stretch == burn.stretch && burn.x - burns[k - 1].x < 1e-10);
        if !coincides || spans.last() != Some(&stretch.span) {
            if coincides {
                // One instant has one rule, so a burn under the next rule comes a moment later.
                time = (last_time + 1e-12 * (stretch.end - stretch.start)).max(last_time.next_up()).min(span.to);
            }
            let thrusters = if span.gauge.kind == Kind::Thrusters { span.gauge.channels() } else { 0 };
            delivery.impulses.push(Impulse {
                time,
                u: vec![0.0; moments.basis.inputs],
                thrusters: vec![0.0; thrusters],
            });
            delivery.sources.push(stretch.source);
            spans.push(stretch.span);
        }
        if let Some(impulse) = delivery.impulses.last_mut() {
            let fuel = burn.mass * scale / span.weight.at(impulse.time);
            dense::add_scaled(&mut impulse.u, fuel * span.gauge.strength, &burn.direction);
            if let Some(fired) = impulse.thrusters.get_mut(burn.channel) {
                *fired += fuel;
            }
        }
    }
    for (impulse, span) in delivery.impulses.iter().zip(spans) {
        delivery.cost += impulse.cost_in(&problem.setting.spans[span]);
    }
    delivery
}

/// Moves each burn to the nearest time that the user's clock can show.
pub fn snap_to_clock(moments: &Moments, support: &mut Support) {
    for burn in &mut support.burns {
        let time = moments.problem.clock_in(moments.span(burn.stretch), moments.time(burn));
        moments.slide(burn, time - moments.problem.origin());
    }
}

/// The burns of an earlier plan that are still possible. One whose time has passed moves to the start.
pub fn adopt(moments: &Moments, impulses: &[Impulse]) -> Support {
    let (problem, stretches) = (moments.problem, &moments.basis.stretches);
    let mut support = Support::default();
    for impulse in impulses.iter().filter(|impulse| impulse.u.len() == moments.basis.inputs) {
        let time = impulse.time.clamp(problem.start(), problem.end()) - problem.origin();
        let first = stretches.partition_point(|stretch| stretch.end < time);
        let has_rule = |&k: &usize| (moments.gauge(k).kind == Kind::Thrusters) != impulse.thrusters.is_empty();
        let Some(stretch) = (first..stretches.len()).take_while(|&k| stretches[k].start <= time).find(has_rule) else {
            continue;
        };
        let span = moments.span(stretch);
        for (channel, direction, fuel) in channels(&span.gauge, impulse) {
            let mut burn = Burn {
                stretch,
                x: 0.0,
                channel,
                direction,
                mass: fuel * span.weight.at(impulse.time.clamp(span.from, span.to)) / moments.scale,
            };
            moments.slide(&mut burn, time);
            support.burns.push(burn);
        }
    }
    support
}

/// An impulse as fuel in the channels of a gauge.
fn channels(gauge: &Gauge, impulse: &Impulse) -> Vec<(usize, Input, f64)> {
    let u = &impulse.u;
    let mut fuels: Vec<(usize, f64)> = match gauge.kind {
        Kind::Smooth { .. } => {
            let fuel = gauge.norm(u).unwrap_or(0.0);
            return (fuel > 0.0).then(|| (0, u.iter().map(|v| v / fuel).collect(), fuel)).into_iter().collect();
        }
        Kind::Thrusters => impulse.thrusters.iter().copied().enumerate().take(gauge.channels()).collect(),
        Kind::Axes => u.iter().enumerate().map(|(j, v)| (2 * j + usize::from(*v < 0.0), v.abs())).collect(),
        Kind::Corners => {
            // As a threshold rises from -|u| to |u|, the signs of u - threshold visit the corners whose mean is u.
            let size = dense::max_abs(u);
            let mut levels: Vec<f64> = u.iter().copied().chain([-size, size]).collect();
            levels.sort_by(f64::total_cmp);
            let corner = |level: f64| u.iter().enumerate().map(|(j, &v)| usize::from(v <= level) << j).sum();
            levels.windows(2).map(|pair| (corner(pair[0]), (pair[1] - pair[0]) / 2.0)).collect()
        }
    };
    fuels.retain(|&(_, fuel)| fuel > 0.0);
    fuels.into_iter().map(|(channel, fuel)| (channel, gauge.vertices[channel].clone(), fuel)).collect()
}
