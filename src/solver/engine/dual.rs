//! The smoothed dual of the problem with an engine limit: where each channel fires, and what that delivers.

use std::array::from_fn;

use crate::chebyshev::series::{self, POINTS, Series, TABLES};
use crate::chebyshev::{Piece, Piecewise, time_at};
use crate::dense::{self, dot};
use crate::problem::gauge::{self, Gauge, Input, Kind};
use crate::solver::moments::Moments;
use crate::solver::primer::{at_node, crossings, values_at};

/// The throttle rises from 0 to 1 as the gain rises from `level` by `width`.
#[derive(Debug, Clone, Copy)]
pub struct Ramp {
    pub level: f64,
    pub width: f64,
}

impl Ramp {
    pub fn throttle(self, gain: f64) -> f64 {
        ((gain - self.level) / self.width).clamp(0.0, 1.0)
    }
}

/// A part of a stretch, in its x, on which a channel is on the ramp or at full thrust.
#[derive(Debug, Clone, Copy)]
pub struct Zone {
    pub channel: usize,
    pub from: f64,
    pub to: f64,
    pub is_full: bool,
}

pub fn zones(primer: &[Series], gauge: &Gauge, ramp: Ramp) -> Vec<Zone> {
    let mut zones = Vec::new();
    if gauge.dual_bound(&primer.iter().map(series::enclosure).collect::<Input>()) <= ramp.level {
        return zones;
    }
    for channel in 0..gauge.channels() {
        let cuts = [ramp.level, ramp.level + ramp.width].map(|level| crossings(primer, gauge, channel, level)).concat();
        for pair in Piecewise::edges_among(cuts, -1.0, 1.0).windows(2) {
            let throttle =
                ramp.throttle(gauge.gain(channel, &values_at(primer, &series::basis((pair[0] + pair[1]) / 2.0))));
            zones.extend((throttle > 0.0).then_some(Zone {
                channel,
                from: pair[0],
                to: pair[1],
                is_full: throttle == 1.0,
            }));
        }
    }
    zones
}

/// A function of the prices, with its gradient and Hessian.
pub struct Expansion {
    pub value: f64,
    pub gradient: Vec<f64>,
    pub hessian: Vec<f64>,
}

impl Expansion {
    fn new(rows: usize) -> Self {
        Self { value: 0.0, gradient: vec![0.0; rows], hessian: vec![0.0; rows * rows] }
    }

    pub fn add_outer(&mut self, factor: f64, vector: &[f64]) {
        for (row, entry) in self.hessian.chunks_mut(self.gradient.len()).zip(vector) {
            dense::add_scaled(row, factor * entry, vector);
        }
    }
}

/// What an engine of this `limit` earns at the prices `y`. Its gradient is what the thrust delivers.
pub fn earnings(moments: &Moments, limit: f64, y: &[f64], ramp: Ramp) -> Expansion {
    let (mut sum, m) = (Expansion::new(y.len()), moments.basis.inputs);
    let mut primer = vec![series::ZERO; m];
    let weights: Series = from_fn(|j| TABLES.integral[j][POINTS - 1]);
    for (index, stretch) in
        moments.basis.stretches.iter().enumerate().filter(|(_, stretch)| stretch.start < stretch.end)
    {
        let (span, gauge) = (moments.span(index), moments.gauge(index));
        moments.primer(index, y, &mut primer);
        let mut pending = zones(&primer, gauge, ramp);
        let functions = Piece::exact(
            -1.0,
            1.0,
            if pending.is_empty() { Vec::new() } else { [moments.basis.functions(index), &primer].concat() },
        );
        while let Some(zone) = pending.pop() {
            let values = functions.values_on(zone.from, zone.to);
            let (rows, primers) = values.split_at(values.len() - m);
            let directions: [Input; POINTS] = from_fn(|j| gauge.direction(zone.channel, &at_node(primers, j)));
            // A steered direction turns sharply where an entry of the primer passes through zero.
            let roughness =
                (0..m).map(|k| series::tail(&series::from_values(&from_fn(|j| directions[j][k])))).fold(0.0, f64::max);
            if roughness * (zone.to - zone.from) > (1e-3 * ramp.width).clamp(1e-9, 1e-5) {
                let middle = (zone.from + zone.to) / 2.0;
                pending.extend([Zone { to: middle, ..zone }, Zone { from: middle, ..zone }]);
                continue;
            }
            for (j, direction) in directions.iter().enumerate() {
                let time = time_at(stretch.start, stretch.end, time_at(zone.from, zone.to, TABLES.nodes[j]));
                let duration = weights[j] * (zone.to - zone.from) * (stretch.end - stretch.start) / 4.0;
                let most = duration * limit * span.weight.at(moments.problem.clock_in(span, time)) / moments.scale;
                let (here, primer): (Vec<f64>, _) = (rows.iter().map(|entry| entry[j]).collect(), at_node(primers, j));
                let (gain, column) = (dot(direction, &primer), dense::apply(&here, direction));
                let throttle = if zone.is_full { 1.0 } else { ramp.throttle(gain) };
                sum.value += most * throttle * (gain - ramp.level - throttle * ramp.width / 2.0);
                dense::add_scaled(&mut sum.gradient, most * throttle, &column);
                if !zone.is_full {
                    sum.add_outer(most / ramp.width, &column);
                }
                if let (Kind::Smooth { q, .. }, true) = (gauge.kind, gain > 0.0) {
                    let unit: Input = primer.iter().map(|entry| entry / gain).collect();
                    for (row, function) in sum.hessian.chunks_mut(y.len()).zip(here.chunks(m)) {
                        dense::add_scaled(
                            row,
                            most * throttle / gain,
                            &dense::apply(&here, &gauge::norm_hessian(q, &unit, direction, function)),
                        );
                    }
                }
            }
        }
    }
    sum
}

/// Adds what the ranges of the target earn, their corners rounded over `width` too.
pub fn add_leeways(moments: &Moments, y: &[f64], width: f64, sum: &mut Expansion) {
    for leeway in &moments.leeways {
        let used = (dot(&leeway.column, y) / width).clamp(0.0, leeway.room);
        dense::add_scaled(&mut sum.gradient, used, &leeway.column);
        if used > 0.0 && used < leeway.room {
            sum.add_outer(1.0 / width, &leeway.column);
        }
    }
}
