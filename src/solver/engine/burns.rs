//! From the last prices to arcs.

use std::array::from_fn;

use super::dual::{Ramp, zones};
use crate::chebyshev::series::{self, Series, TABLES};
use crate::chebyshev::{Piecewise, time_at};
use crate::dense;
use crate::problem::gauge::Kind;
use crate::solver::arcs::write_arc;
use crate::solver::controls::ThrustArc;
use crate::solver::moments::Moments;
use crate::solver::primer::values_at;

/// A ramp on less than this much of a stretch's x is a switch, blurred by the smoothing.
const NARROW: f64 = 2e-3;
/// An arc may be off by this share of the limit, weighted by its share of the burning time.
const FIDELITY: f64 = 2e-9;

/// An interval of elapsed time in which a channel fires.
#[derive(Debug, Clone, Copy)]
struct Firing {
    span: usize,
    channel: usize,
    start: f64,
    end: f64,
    is_full: bool,
}

/// When each channel fires. A narrow ramp becomes full thrust for as long as gives the same fuel.
fn firings(moments: &Moments, y: &[f64], ramp: Ramp) -> Vec<Firing> {
    let mut firings: Vec<Firing> = Vec::new();
    let mut primer = vec![series::ZERO; moments.basis.inputs];
    for (index, stretch) in moments.basis.stretches.iter().enumerate() {
        let gauge = moments.gauge(index);
        moments.primer(index, y, &mut primer);
        for mut zone in zones(&primer, gauge, ramp) {
            if !zone.is_full && zone.to - zone.from < NARROW {
                let throttles = TABLES.nodes.map(|x| {
                    ramp.throttle(
                        gauge.gain(zone.channel, &values_at(&primer, &series::basis(time_at(zone.from, zone.to, x)))),
                    )
                });
                let idle = (zone.to - zone.from) * (1.0 - series::integral(&series::from_values(&throttles)) / 2.0);
                // The idle time goes to the side where the throttle is lower, or to both around a peak.
                let rise = throttles[series::LAST] - throttles[0];
                let before = if rise.abs() < 1e-4 { 0.5 } else { f64::from(rise > 0.0) };
                (zone.from, zone.to, zone.is_full) = (zone.from + before * idle, zone.to - (1.0 - before) * idle, true);
            }
            let [start, end] = [zone.from, zone.to].map(|x| time_at(stretch.start, stretch.end, x));
            firings.push(Firing { span: stretch.span, channel: zone.channel, start, end, is_full: zone.is_full });
        }
    }
    firings.sort_by(|a, b| (a.span, a.channel).cmp(&(b.span, b.channel)).then(a.start.total_cmp(&b.start)));
    firings.dedup_by(|next, kept| {
        let goes_on = (next.span, next.channel, next.is_full) == (kept.span, kept.channel, kept.is_full)
            && next.start - kept.end <= 1e-9 * (next.end - kept.start);
        kept.end = if goes_on { next.end } else { kept.end };
        goes_on
    });
    firings
}

pub fn arcs(moments: &Moments, limit: f64, y: &[f64], ramp: Ramp) -> Vec<ThrustArc> {
    let (problem, firings) = (moments.problem, firings(moments, y, ramp));
    let (first, last) = problem.elapsed();
    let burning: f64 = firings.iter().map(|firing| firing.end - firing.start).sum();
    let edges = Piecewise::edges_among(firings.iter().flat_map(|firing| [firing.start, firing.end]), first, last);
    let mut pending: Vec<(f64, f64)> = edges.windows(2).rev().map(|pair| (pair[0], pair[1])).collect();
    let mut arcs = Vec::new();
    while let Some((start, end)) = pending.pop() {
        let middle = (start + end) / 2.0;
        let on: Vec<&Firing> = firings.iter().filter(|firing| firing.start < middle && middle < firing.end).collect();
        let Some(span) =
            on.first().map(|firing| &problem.setting.spans[firing.span]).filter(|_| end - start > 1e-11 * burning)
        else {
            continue;
        };
        let is_steered = matches!(span.gauge.kind, Kind::Smooth { .. });
        let rates_at = |x: f64| {
            let mut rates = vec![0.0; if is_steered { moments.basis.inputs } else { span.gauge.channels() }];
            let Some(site) = moments.site(time_at(start, end, x), time_at(start, end, 0.999_999 * x)) else {
                return rates;
            };
            let primer = moments.primer_at(site.stretch, site.x, y);
            for firing in &on {
                let rate =
                    limit * if firing.is_full { 1.0 } else { ramp.throttle(span.gauge.gain(firing.channel, &primer)) };
                if is_steered {
                    dense::add_scaled(&mut rates, rate, &span.gauge.direction(0, &primer))
                } else {
                    rates[firing.channel] = rate
                }
            }
            rates
        };
        let values = TABLES.nodes.map(rates_at);
        let rates: Vec<Series> =
            (0..values[0].len()).map(|k| series::from_values(&from_fn(|j| values[j][k]))).collect();
        // On a ramp the throttle is a tiny difference over a tiny width, and has its rounding.
        let noise = if on.iter().all(|firing| firing.is_full) { 0.0 } else { 8.0 * f64::EPSILON / ramp.width };
        let roughness = rates.iter().map(series::tail).fold(0.0, f64::max) / limit;
        if roughness > noise && roughness * (end - start) > FIDELITY * burning {
            pending.extend([(middle, end), (start, middle)]);
        } else {
            arcs.push(write_arc(problem, span, (start, end), rates, limit * (FIDELITY + noise)));
        }
    }
    arcs.retain(|arc| arc.start < arc.end);
    arcs
}
