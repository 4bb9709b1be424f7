//! From the times at which the channels fire to arcs, on each of which one series follows the thrust.

use std::array::from_fn;

use super::arcs::{BurnInterval, ControlLaw, INWARD};
use super::steering::{Kind, place_to_split};
use crate::chebyshev::series::{self, LAST, Series, TABLES};
use crate::chebyshev::{Piecewise, time_at};
use crate::dense;
use crate::problem::cost::Span;
use crate::problem::gauge::{Input, PNorm, p_norm, values_at};
use crate::solver::controls::ThrustArc;
use crate::solver::moment::extract;
use crate::solver::settings::THRUST_EXCESS;

// All of these are empirical.
/// An arc under this share of all burning is rounding.
const NO_ARC: f64 = 1e-11;
/// No series stays on the sphere of a p-norm. One that strays from it by more than this share is scaled back, which wastes
/// fuel; so it is split, unless the share times its own share of all burning is under the second figure.
const STRAY: f64 = 0.2 * THRUST_EXCESS;
const WASTE: f64 = 1e-11;
/// How far it strays is at most so many times what shows midway between the nodes.
const UNSEEN_STRAY: f64 = 2.0;

impl ControlLaw<'_> {
    /// An arc between each two switches or kinks, split until one series follows it.
    pub(super) fn arcs(&self, intervals: &[BurnInterval], kinks: &[f64]) -> Vec<ThrustArc> {
        let problem = self.moment.problem;
        let burning: f64 = intervals.iter().map(|interval| interval.end - interval.start).sum();
        let (switches, (first, last)) = (intervals.iter().flat_map(|burn| [burn.start, burn.end]), problem.elapsed());
        let edges = Piecewise::edges_among(switches.chain(kinks.iter().copied()), first, last);
        let mut pending: Vec<(f64, f64)> = edges.windows(2).rev().map(|pair| (pair[0], pair[1])).collect();
        let mut arcs = Vec::new();
        while let Some((start, end)) = pending.pop() {
            let (middle, share) = ((start + end) / 2.0, (end - start) / burning);
            let on: Vec<&BurnInterval> =
                intervals.iter().filter(|burn| burn.start < middle && middle < burn.end).collect();
            if on.is_empty() || share <= NO_ARC {
                continue;
            }
            let span = &problem.setting.spans[on[0].span];
            let values = self.rates(span, &on, (start, end));
            let mut rates: Vec<Series> = values.iter().map(series::from_values).collect();
            let kind = self.steering(span).kind;
            // In a band the push is a tiny difference over a tiny width, and has its rounding.
            let noise = if let Kind::Rounded(_) = kind { 8.0 * f64::EPSILON / self.ramp.width } else { 0.0 };
            let size = dense::max_abs(values.as_flattened());
            let roughness = rates.iter().map(series::tail).fold(0.0, f64::max) / size;
            let is_rough = roughness > noise && roughness * share > self.fidelity;
            let curved = span.gauge.smooth().filter(|norm| !norm.is_euclidean() && !is_rough);
            let stray = curved.map(|norm| self.stray(&rates, norm));
            // On a ramp the gain is 1, and scaling back wastes nothing.
            let is_wasteful =
                on.iter().all(|burn| burn.ramp.is_none()) && stray.is_some_and(|stray| (stray - STRAY) * share > WASTE);
            if is_rough || is_wasteful {
                let place = time_at(start, end, place_to_split(&values));
                if start < place && place < end {
                    pending.extend([(place, end), (start, place)]);
                    continue;
                }
            }
            let negligible = size * (self.fidelity + noise);
            if kind == Kind::Fixed {
                arcs.push(extract::arc(problem, span, (start, end), rates, negligible));
                continue;
            }
            extract::trim(&mut rates, negligible);
            let peak = match stray {
                Some(stray) => 1.0 + (stray - STRAY).max(0.0),
                None => span.gauge.peak_thrust(&rates, &[], self.limit) / self.limit,
            };
            dense::scale(rates.as_flattened_mut(), 1.0 / peak);
            arcs.push(extract::stated_arc(problem, span, (start, end), &rates, &[]));
        }
        arcs.retain(|arc| arc.start < arc.end);
        arcs
    }

    /// The share by which `u` may pass the limit. Only the verifier proves this, which is many times the work.
    fn stray(&self, u: &[Series], norm: PNorm) -> f64 {
        let between = (0..LAST).map(|node| series::cosine_of_fraction(2 * node + 1, 2 * LAST));
        let peak = between.map(|x| p_norm::norm(&values_at(u, &series::basis(x)), norm.p)).fold(0.0, f64::max);
        UNSEEN_STRAY * (peak / self.limit - 1.0)
    }

    /// At the nodes of an arc in which the channels `on` fire: the rate of fuel in each channel, or u if it is steered.
    fn rates(&self, span: &Span, on: &[&BurnInterval], (start, end): (f64, f64)) -> Vec<Series> {
        let (moment, steering) = (self.moment, self.steering(span));
        let mut primers: [Option<Input>; series::POINTS] = from_fn(|node| {
            let x = TABLES.nodes[node];
            let place = moment.atom_at(time_at(start, end, x), time_at(start, end, (1.0 - INWARD) * x))?;
            Some(moment.primer_at(place.segment, place.x, self.y))
        });
        // A narrow band has been made a switch, so an entry that is outside it midway is so to the ends.
        if let (Kind::Rounded(norm), Some(midway)) = (steering.kind, primers[series::POINTS / 2].clone()) {
            for primer in primers.iter_mut().flatten() {
                for (entry, side) in primer.iter_mut().zip(&midway).filter(|(_, side)| side.abs() >= norm.band) {
                    *entry = (*entry * side.signum()).max(norm.band) * side.signum();
                }
            }
        }
        let is_fixed = steering.kind == Kind::Fixed;
        let mut rates = vec![series::ZERO; if is_fixed { span.gauge.channels() } else { moment.basis.inputs }];
        for (node, primer) in primers.iter().enumerate().filter_map(|(node, primer)| Some((node, primer.as_ref()?))) {
            for burn in on {
                let rate = self.limit * burn.throttle(time_at(start, end, TABLES.nodes[node]));
                if is_fixed {
                    rates[burn.channel][node] = rate;
                    continue;
                }
                rates
                    .iter_mut()
                    .zip(steering.at(burn.channel, primer).1)
                    .for_each(|(values, entry)| values[node] = rate * entry);
            }
        }
        rates
    }
}
