//! A first way past a passive zone, for when the best plan in free space gives no hint of one.
//!
//! A guide is a polygon in the space of coasts, from that of the start to that of the target. It need be no plan: its sides
//! only say which way the planes face, each for the burns of one part of the horizon. Two kinds are tried.
//!
//! - *Straight*: one side. Every drift then stays on the side of the zone where both ends are, as radial hops do.
//! - *Spiral*: first add a motion that stays bounded, then go along the line between the ends, then take it away. If that
//!   motion circles the line, no drift along it comes near the zone. In orbit, it is a pair of parallel eccentricity and
//!   inclination vectors.

use fastrand::Rng;

use super::effects::State;
use super::motion::{Coast, Motion};
use super::scan::Scanner;
use super::scene::{Probe, Scene};
use super::schedule::{self, Burn};
use super::starts::{any_burn, between};
use crate::dense;
use crate::problem::gauge::Input;

// All of these are empirical.
/// The middle side of a spiral goes on so many times its length beyond each end, since drifts do.
const BEYOND: f64 = 10.0;
/// The bounded motion is the best of so many random ones, and is scaled to keep between these distances from the line.
const TRIALS: usize = 24;
const CLEARANCE: (f64, f64) = (1.2, 2.5);
/// A combination drifts if it goes so many times as far in the end as an impulse does in half the pace.
const DRIFTING: f64 = 5.0;
/// It is added and taken away in between these many times the pace.
const TURN: (f64, f64) = (0.7, 1.6);
/// The first step has so many burns to the pace, within these limits.
const BURNS_OF_PACE: f64 = 4.0;
const BURNS: (f64, f64) = (12.0, 60.0);

pub struct Guide {
    /// Each with the last time of the burns that it is for.
    sides: Vec<(f64, [Coast; 2])>,
}

/// The coast `first` + `factor` (`second` - `third`), in the frame of the start.
fn combined(first: &Coast, factor: f64, second: &Coast, third: &Coast) -> Coast {
    let z = first.z.iter().zip(second.z.iter().zip(&third.z)).map(|(a, (b, c))| a + factor * (b - c));
    Coast { z: z.collect::<State>(), ..*first }
}

/// The first and the last coast of some burns, both in the frame of the start.
fn ends(scene: &Scene, burns: &[Burn]) -> Option<[Coast; 2]> {
    let Motion { mut coasts } = schedule::motion(scene, burns);
    let (last, first) = (coasts.pop().filter(|_| !coasts.is_empty())?, coasts.swap_remove(0));
    let last = Coast { z: scene.effects.carried_back(last.z, last.frame)?, ..first };
    Some([first, last])
}

impl Guide {
    /// `free` are burns that reach the target.
    pub fn straight(scene: &Scene, free: &[Burn]) -> Option<Self> {
        Some(Self { sides: vec![(f64::INFINITY, ends(scene, free)?)] })
    }

    pub fn spiral(scanner: &mut Scanner, random: &mut Rng, free: &[Burn]) -> Option<Self> {
        let scene = scanner.scene;
        let ([first, last], (start, end)) = (ends(scene, free)?, scene.horizon());
        let avoided = scene.zones.iter().position(|avoided| avoided.zone.passive.is_some())?;
        let (zone, followed) = (&scene.zones[avoided], scene.last_time(avoided));
        let mut best: Option<(f64, f64, Coast)> = None;
        for _ in 0..TRIALS {
            let burns = bounded_motion(scene, random, avoided);
            let Some([_, turned]) = ends(scene, &burns) else { continue };
            let line = [combined(&turned, -BEYOND, &last, &first), combined(&turned, 1.0 + BEYOND, &last, &first)];
            let dips = scanner.dips(zone, line.each_ref(), (zone.from, followed), f64::MAX.sqrt());
            let clearance = dips.iter().map(|dip| dip.distance).fold(f64::INFINITY, f64::min);
            let merit = clearance / schedule::cost(scene, &burns);
            if merit.is_normal() && best.as_ref().is_none_or(|best| merit > best.0) {
                best = Some((merit, clearance, turned));
            }
        }
        let (_, clearance, turned) = best?;
        let factor = between(random, CLEARANCE) / clearance;
        let [out, back] = [&first, &last].map(|end| combined(end, factor, &turned, &first));
        let line = [combined(&out, -BEYOND, &last, &first), combined(&back, BEYOND, &last, &first)];
        let turn = (between(random, TURN) * scene.effects.pace(start)).min((end - start) / 3.0);
        Some(Self { sides: vec![(start + turn, [first, out]), (zone.to - turn, line), (f64::INFINITY, [back, last])] })
    }

    /// The offsets at the two ends of the side for a probe.
    pub fn offsets(&self, scene: &Scene, probe: Probe) -> [Input; 2] {
        let side = self.sides.iter().find(|side| probe.sees_until <= side.0).unwrap_or(&self.sides[0]);
        side.1.each_ref().map(|coast| scene.offset_on(coast, probe))
    }

    /// Idle burns, spread evenly over the horizon as far as the rules allow.
    pub fn burns(scene: &Scene) -> Vec<Burn> {
        let (start, end) = scene.horizon();
        let count = (BURNS_OF_PACE * (end - start) / scene.effects.pace(start)).clamp(BURNS.0, BURNS.1).ceil();
        let times =
            (0..=count as usize).map(|k| start + (end - start) * k as f64 / count).chain(scene.barriers.times());
        let none = vec![0.0; scene.problem.sizes().1];
        let mut burns = schedule::in_order(times.filter_map(|time| Burn::near(scene, time, None, &none)).collect());
        burns.dedup_by_key(|burn| burn.time);
        burns
    }
}

/// Two small impulses soon after the start, less their part along the combination that drifts furthest from a zone.
fn bounded_motion(scene: &Scene, random: &mut Rng, zone: usize) -> Vec<Burn> {
    let (start, end) = scene.horizon();
    let times =
        [0.0, between(random, (0.2, 0.8))].map(|share| start + share * scene.effects.pace(start).min(end - start));
    let burns: Vec<Burn> =
        times.into_iter().filter_map(|time| any_burn(scene, random, time, scene.zones[zone].impulse)).collect();
    let probe = Probe { zone, time: scene.last_time(zone), sees_until: scene.zones[zone].to };
    let (m, dimensions) = (scene.problem.sizes().1, scene.zones[zone].zone.dimensions());
    let gains = |axis: &[f64]| {
        let cut = scene.plane(probe, axis, 0.0);
        let of_burn = |burn: &Burn| {
            dense::identity(m)
                .chunks(m)
                .map(|u| cut.scale * cut.gain(&scene.effects.kick(burn.time, u)))
                .collect::<Vec<_>>()
        };
        burns.iter().flat_map(of_burn).collect::<Vec<f64>>()
    };
    let rows = dense::identity(dimensions).chunks(dimensions).map(gains).collect::<Vec<_>>();
    let Some(drifting) = rows.into_iter().max_by(|a, b| dense::length(a).total_cmp(&dense::length(b))) else {
        return burns;
    };
    if dense::length(&drifting) * scene.zones[zone].impulse < DRIFTING {
        return burns;
    }
    let mut inputs: Vec<f64> = burns.iter().flat_map(|burn| burn.u.clone()).collect();
    let along = dense::dot(&inputs, &drifting) / dense::dot(&drifting, &drifting).max(f64::MIN_POSITIVE);
    dense::add_scaled(&mut inputs, -along, &drifting);
    burns.into_iter().zip(inputs.chunks(m)).map(|(burn, u)| Burn { u: u.into(), ..burn }).collect()
}
