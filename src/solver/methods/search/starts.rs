//! Burns for the polish to start from: those of a node, a change to the best plan, or a detour.

use std::f64::consts::TAU;

use fastrand::Rng;

use super::guide::Guide;
use super::node::Node;
use super::program::Row;
use super::region::Count;
use super::scan::Scanner;
use super::scene::Scene;
use super::schedule::{self, Burn};
use crate::dense;

// All of these are empirical.
/// A detour takes the chaser between these many times the size of a zone from where it would have been.
const DETOUR: (f64, f64) = (1.0, 3.0);
/// A burn that is added has this share of the mean size, or the least size if that is more.
const ADDED: f64 = 0.2;

pub enum Start {
    Burns(Vec<Burn>),
    /// The solution of a leaf, which needs no more burns.
    Leaf(Vec<Burn>),
    Guide(Guide),
}

/// Burns under a `share` of the least size are dropped.
pub fn of_node(scene: &Scene, node: &Node, share: f64) -> Vec<Burn> {
    let used = || node.legacy.atoms.iter().filter(|atom| atom.2 > 0.0).map(|(slot, atom, cost)| (*slot, atom, *cost));
    if node.region.count != Count::OneInEachSlot {
        return schedule::conformed(scene, schedule::gathered(scene, used()), share);
    }
    let of_slot = |slot: usize| Burn::of_atoms(scene, used().filter(|atom| atom.0 == slot));
    schedule::conformed(scene, (0..node.region.slots.len()).filter_map(of_slot).collect(), 0.0)
}

pub fn between(random: &mut Rng, (low, high): (f64, f64)) -> f64 {
    low + random.f64() * (high - low)
}

/// An impulse of some length in any direction, near a time.
pub fn any_burn(scene: &Scene, random: &mut Rng, time: f64, length: f64) -> Option<Burn> {
    let normal = |_| (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos();
    let mut u: Vec<f64> = (0..scene.problem.sizes().1).map(normal).collect();
    let factor = length / dense::length(&u).max(f64::MIN_POSITIVE);
    dense::scale(&mut u, factor);
    Burn::near(scene, time, None, &u)
}

/// A random start. `root` are burns that reach the target, and `best` those of the best plan so far.
pub fn any(scanner: &mut Scanner, random: &mut Rng, root: &[Burn], best: Option<&[Burn]>) -> Start {
    let scene = scanner.scene;
    // Under a passive zone a random change is all but never safe, and only rules on burns make it worth a try.
    let is_guided = scene.is_passive() && (scene.rules.are_convex() || best.is_none() || random.bool());
    if is_guided {
        Guide::spiral(scanner, random, root).map_or_else(|| Start::Burns(detour(scene, random, root)), Start::Guide)
    } else if !scene.zones.is_empty() && !scene.is_passive() && random.bool() {
        Start::Burns(detour(scene, random, root))
    } else {
        Start::Burns(changed(scene, random, best.unwrap_or(root)))
    }
}

/// With one burn dropped, added, split in two or moved.
fn changed(scene: &Scene, random: &mut Rng, burns: &[Burn]) -> Vec<Burn> {
    let (mut burns, time) = (burns.to_vec(), between(random, scene.horizon()));
    let mean = burns.iter().map(|burn| burn.size(scene)).sum::<f64>() / burns.len().max(1) as f64;
    let chosen = (!burns.is_empty()).then(|| burns.remove(random.usize(..burns.len())));
    let nearby = between(random, (-1.0, 1.0)) * scene.effects.pace(time);
    match (random.usize(..5), chosen) {
        (0, Some(_)) => {}
        (1, Some(burn)) => burns.push(burn.at(scene, time)),
        (2, Some(burn)) => burns.push(burn.at(scene, burn.time + nearby)),
        (3, Some(burn)) => burns.extend([0.0, nearby].map(|shift| burn.at(scene, burn.time + shift).scaled(0.5))),
        (_, chosen) => {
            burns.extend(chosen.into_iter().chain(any_burn(
                scene,
                random,
                time,
                (ADDED * mean).max(scene.rules.min_size),
            )));
        }
    }
    schedule::conformed(scene, burns, 0.0)
}

/// With two more burns soon after the start, in any directions, that take the chaser a zone's size or so off its way. The
/// others make up for them.
fn detour(scene: &Scene, random: &mut Rng, burns: &[Burn]) -> Vec<Burn> {
    let (mut burns, others, zone) = (burns.to_vec(), burns.len(), random.usize(..scene.zones.len()));
    let (start, end) = (scene.horizon().0, scene.zones[zone].to);
    let pace = scene.effects.pace(start).min(end - start);
    for share in [0.0, between(random, (0.1, 0.7))] {
        let length = between(random, DETOUR) * scene.zones[zone].impulse;
        burns.extend(any_burn(scene, random, start + share * pace, length));
    }
    let aside = burns.split_off(others);
    let (none, last) = (vec![0.0; scene.problem.sizes().1], scene.horizon().1);
    burns.extend(
        [0.0, between(random, (0.1, 0.7))]
            .iter()
            .filter_map(|share| Burn::near(scene, last - share * pace, None, &none)),
    );
    let changes = making_up(scene, &burns, &aside);
    let changed = burns.iter().zip(changes.chunks(none.len())).filter_map(|(burn, change)| {
        Burn::near(scene, burn.time, Some(burn.span), &dense::difference(&burn.u, change))
    });
    schedule::conformed(scene, changed.chain(aside).collect(), 0.0)
}

/// The least inputs at the times of some `burns` that do to the fixed rows what some others do.
fn making_up(scene: &Scene, burns: &[Burn], others: &[Burn]) -> Vec<f64> {
    let (axes, m) = (dense::identity(scene.problem.sizes().1), scene.problem.sizes().1);
    let cuts = || scene.fixed_rows.iter().filter_map(Row::cut);
    let gains = |time: f64, u: &[f64]| {
        let kick = scene.effects.kick(time, u);
        cuts().map(move |cut| cut.gain(&kick))
    };
    let mut goal = vec![0.0; cuts().count()];
    others.iter().for_each(|burn| goal.iter_mut().zip(gains(burn.time, &burn.u)).for_each(|(sum, gain)| *sum += gain));
    let columns: Vec<f64> = burns.iter().flat_map(|burn| axes.chunks(m).flat_map(|u| gains(burn.time, u))).collect();
    dense::least_change(&columns, &goal).map_or_else(|| vec![0.0; burns.len() * m], |sizes| sizes.into_vec())
}
