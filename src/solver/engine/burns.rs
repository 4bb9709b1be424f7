//! From the last prices to arcs.

use std::array::from_fn;

use super::dual::{Ramp, zones};
use crate::chebyshev::series::{self, Series, TABLES};
use crate::chebyshev::{Piecewise, time_at};
use crate::dense;
use crate::error::Result;
use crate::problem::gauge::Kind;
use crate::solver::arcs::write_arc;
use crate::solver::certificate::{Delivery, offset};
use crate::solver::controls::ThrustArc;
use crate::solver::moments::{Burn, Moments};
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

/// The arcs for the prices `y`. A short burn hangs on the last digits of the prices, so the switching times are then
/// moved as little as makes up for what is missed.
pub fn arcs(moments: &Moments, limit: f64, y: &[f64], ramp: Ramp) -> Result<Vec<ThrustArc>> {
    let (problem, mut firings) = (moments.problem, firings(moments, y, ramp));
    let first = written(moments, limit, y, ramp, &firings);
    if !moments.leeways.is_empty() {
        return Ok(first);
    }
    let (mut switches, mut columns): (Vec<(&mut f64, f64)>, Vec<f64>) = (Vec::new(), Vec::new());
    for Firing { span, channel, start, end, .. } in firings.iter_mut().filter(|firing| firing.is_full) {
        let (span, middle) = (&problem.setting.spans[*span], (*start + *end) / 2.0);
        let edges = problem.within(span.from, span.to).unwrap_or_default();
        for (time, sign) in
            [(start, -1.0), (end, 1.0)].into_iter().filter(|(time, _)| edges.0 < **time && **time < edges.1)
        {
            let Some(site) = moments.site(*time, *time + 1e-6 * (middle - *time)) else { continue };
            let direction = span.gauge.direction(*channel, &moments.primer_at(site.stretch, site.x, y));
            let (rate, stretch) = (
                limit * span.weight.at(problem.clock_in(span, *time)) / moments.scale,
                &moments.basis.stretches[site.stretch],
            );
            columns.extend(moments.column(&Burn { direction, ..site }).iter().map(|entry| sign * rate * entry));
            switches.push((time, (1e-4 * (stretch.end - stretch.start)).min((edges.1 - middle).min(middle - edges.0))));
        }
    }
    let before = lack(moments, &first)?;
    let Some(shifts) = dense::least_change(&columns, &before)
        .filter(|shifts| shifts.iter().zip(&switches).all(|(shift, switch)| shift.abs() < switch.1))
    else {
        return Ok(first);
    };
    switches.into_iter().zip(shifts).for_each(|((time, _), shift)| *time += shift);
    let second = written(moments, limit, y, ramp, &firings);
    Ok(if dense::max_abs(&lack(moments, &second)?) < dense::max_abs(&before) { second } else { first })
}

/// What arcs leave of the demand.
fn lack(moments: &Moments, arcs: &[ThrustArc]) -> Result<Vec<f64>> {
    let mut lack = dense::apply(
        &moments.from_raw,
        &offset(moments, &Delivery { arcs: arcs.to_vec(), ..Delivery::default() })?.0.value,
    );
    dense::scale(&mut lack, -1.0 / moments.scale);
    Ok(lack)
}

fn written(moments: &Moments, limit: f64, y: &[f64], ramp: Ramp, firings: &[Firing]) -> Vec<ThrustArc> {
    let problem = moments.problem;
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
