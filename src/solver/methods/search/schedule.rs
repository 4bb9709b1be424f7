//! A plan as a list of impulses, and how a spread of atoms is made into one that has the form that the rules ask for.

use std::sync::Arc;

use super::effects::{Atom, Kick};
use super::motion::Motion;
use super::scene::Scene;
use crate::dense;
use crate::problem::gauge::Input;
use crate::solver::certificate::allows_size;
use crate::solver::controls::{Controls, Impulse};
use crate::solver::settings::BURN_RULE;

/// Atoms that follow each other within this share of the pace are one burn. Empirical.
const ONE_BURN: f64 = 0.03;
const SPARES: usize = 6;

#[derive(Debug, Clone)]
pub struct Burn {
    pub time: f64,
    pub span: usize,
    pub u: Input,
    /// What each thruster fires. Empty under a norm.
    pub firings: Vec<f64>,
}

/// An atom with its slot and its cost.
pub type Used<'a> = (usize, &'a Arc<Atom>, f64);

impl Burn {
    /// No impulse yet, at an allowed time.
    pub fn idle(scene: &Scene, time: f64, span: usize) -> Self {
        let (m, thrusters) = (scene.problem.sizes().1, scene.effects.span(span).gauge.thrusters());
        Self { time, span, u: Input::from_elem(0.0, m), firings: vec![0.0; thrusters] }
    }

    /// `u` as nearly as it can be given at the allowed time nearest to one, and under a `span` if that has that time.
    pub fn near(scene: &Scene, time: f64, span: Option<usize>, u: &[f64]) -> Option<Self> {
        let time = scene.barriers.settled(scene.levers.nearest(time)?);
        let time = scene.levers.nearest(time)?;
        let levers = scene.levers.meeting(time, time);
        let span = levers.iter().find(|lever| Some(lever.span) == span).or(levers.first())?.span;
        let (mut burn, gauge) = (Self::idle(scene, time, span), &scene.effects.span(span).gauge);
        if burn.firings.is_empty() {
            burn.u = u.into();
        } else {
            burn.firings =
                gauge.vertices().iter().map(|vertex| dense::dot(vertex, u).max(0.0) / gauge.strength()).collect();
            burn.u = gauge.input_of(&burn.firings);
        }
        Some(burn)
    }

    pub fn add(&mut self, atom: &Atom, cost: f64) {
        dense::add_scaled(&mut self.u, cost, &atom.u);
        self.firings.get_mut(atom.channel).into_iter().for_each(|fired| *fired += cost * atom.size);
    }

    /// The sum of some atoms, at about their mean time.
    pub fn of_atoms<'a>(scene: &Scene, atoms: impl Iterator<Item = Used<'a>>) -> Option<Self> {
        let of_atom = |(_, atom, cost): Used| {
            let mut burn = Self::idle(scene, atom.kick.time, atom.span);
            burn.add(atom, cost);
            (burn, cost * atom.size)
        };
        let joined = atoms
            .map(of_atom)
            .reduce(|sum, next| (sum.0.joined(scene, &next.0, next.1 / (sum.1 + next.1)), sum.1 + next.1));
        joined.map(|(burn, _)| burn)
    }

    /// With another burn added, and a `share` of the way to its time.
    fn joined(&self, scene: &Scene, other: &Self, share: f64) -> Self {
        let mut sum = if share > 0.5 { other } else { self }.clone();
        let added = if share > 0.5 { self } else { other };
        if sum.span == added.span || sum.firings.is_empty() {
            dense::add_scaled(&mut sum.u, 1.0, &added.u);
            dense::add_scaled(&mut sum.firings, 1.0, &added.firings);
        }
        sum.at(scene, self.time + share * (other.time - self.time))
    }

    pub fn merged(&self, scene: &Scene, other: &Self) -> Self {
        let sizes = [self.size(scene), other.size(scene)];
        self.joined(scene, other, sizes[1] / (sizes[0] + sizes[1]).max(f64::MIN_POSITIVE))
    }

    /// The same impulse at the allowed time nearest to another.
    pub fn at(&self, scene: &Scene, time: f64) -> Self {
        match Self::near(scene, time, Some(self.span), &self.u) {
            Some(moved) if moved.span == self.span => Self { time: moved.time, ..self.clone() },
            moved => moved.unwrap_or_else(|| self.clone()),
        }
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        dense::scale(&mut self.u, factor);
        dense::scale(&mut self.firings, factor);
        self
    }

    pub fn size(&self, scene: &Scene) -> f64 {
        scene.effects.span(self.span).gauge.fuel(&self.u, &self.firings)
    }

    pub fn cost(&self, scene: &Scene) -> f64 {
        scene.effects.span(self.span).weight.at(self.time) * self.size(scene)
    }
}

pub fn cost(scene: &Scene, burns: &[Burn]) -> f64 {
    burns.iter().map(|burn| burn.cost(scene)).sum()
}

pub fn motion(scene: &Scene, burns: &[Burn]) -> Motion {
    let kicks: Vec<Kick> = burns.iter().map(|burn| scene.effects.kick(burn.time, &burn.u)).collect();
    Motion::new(&scene.effects, kicks.iter().map(|kick| (kick, 1.0)).collect())
}

pub fn controls(burns: &[Burn]) -> Controls {
    let impulse = |burn: &Burn| Impulse { time: burn.time, u: burn.u.to_vec(), thrusters: burn.firings.clone() };
    Controls::of_impulses(burns.iter().map(impulse).collect())
}

/// The burns of a plan, with each arc as one impulse.
pub fn of_controls(scene: &Scene, controls: &Controls) -> Vec<Burn> {
    let of_impulse = |impulse: &Impulse| {
        let span = impulse.span(scene.problem);
        let index = scene.problem.setting.spans.iter().position(|own| span.is_some_and(|span| std::ptr::eq(span, own)));
        let mut burn = Burn::near(scene, impulse.time, index, &impulse.u)?;
        if Some(burn.span) == index {
            (burn.u, burn.firings) = (impulse.u[..].into(), impulse.thrusters.clone());
        }
        Some(burn)
    };
    let arcs =
        controls.arcs.iter().filter_map(|arc| Burn::near(scene, (arc.start + arc.end) / 2.0, None, &arc.total()));
    in_order(controls.impulses.iter().filter_map(of_impulse).chain(arcs).collect())
}

pub fn in_order(mut burns: Vec<Burn>) -> Vec<Burn> {
    burns.sort_by(|a, b| a.time.total_cmp(&b.time));
    burns
}

/// A burn for each group of atoms that are close in time.
pub fn gathered<'a>(scene: &Scene, atoms: impl Iterator<Item = Used<'a>>) -> Vec<Burn> {
    let mut atoms: Vec<Used> = atoms.collect();
    atoms.sort_by(|a, b| a.1.kick.time.total_cmp(&b.1.kick.time));
    let is_one = |a: &Used, b: &Used| {
        let (from, to) = (a.1.kick.time, b.1.kick.time);
        let reach = if scene.rules.times.is_some() { 0.0 } else { ONE_BURN * scene.effects.pace(from) };
        to - from <= reach && a.1.span == b.1.span && scene.barriers.wall_between(from, to).is_none()
    };
    atoms.chunk_by(is_one).filter_map(|group| Burn::of_atoms(scene, group.iter().copied())).collect()
}

/// With an idle burn at a few even times too, unless that could break a rule.
pub fn with_spares(scene: &Scene, mut burns: Vec<Burn>) -> Vec<Burn> {
    let ((start, end), none) = (scene.horizon(), vec![0.0; scene.problem.sizes().1]);
    let times =
        (0..=SPARES).filter(|_| scene.rules.are_convex()).map(|k| start + (end - start) * k as f64 / SPARES as f64);
    for spare in times.filter_map(|time| Burn::near(scene, time, None, &none)) {
        if burns.iter().all(|burn| (burn.time - spare.time).abs() > ONE_BURN * scene.effects.pace(spare.time)) {
            burns.push(spare);
        }
    }
    in_order(burns)
}

pub fn obeys_rules(scene: &Scene, burns: &[Burn]) -> bool {
    let rules = &scene.rules;
    rules.max_count.is_none_or(|most| burns.len() <= most)
        && burns.iter().all(|burn| allows_size(rules, burn.size(scene)))
        && burns.windows(2).all(|pair| pair[1].time - pair[0].time >= scene.spacing())
}

/// Burns near these that are few enough and far enough apart, and none of which is far above the greatest size. Those
/// under a `share` of the least size are dropped. The sizes themselves are left to the polish.
pub fn conformed(scene: &Scene, burns: Vec<Burn>, share: f64) -> Vec<Burn> {
    let (rules, mut burns) = (&scene.rules, in_order(burns));
    burns.dedup_by(|next, kept| {
        let is_near = next.time - kept.time <= scene.spacing() / 2.0
            && scene.barriers.wall_between(kept.time, next.time).is_none();
        if is_near {
            *kept = kept.merged(scene, next);
        }
        is_near
    });
    burns.retain(|burn| burn.size(scene) >= share * rules.min_size);
    let mut burns = in_order(burns.iter().flat_map(|burn| split(scene, burn)).collect());
    loop {
        let placed = rules.max_count.is_none_or(|most| burns.len() <= most).then(|| spaced(scene, &burns)).flatten();
        match placed {
            Some(placed) => return placed,
            None => burns = one_fewer(scene, burns),
        }
    }
}

/// In equal parts of no more than the greatest size, one spacing apart.
fn split(scene: &Scene, burn: &Burn) -> Vec<Burn> {
    let (start, end) = scene.horizon();
    let room =
        ((end - start) / scene.spacing()).min(scene.rules.times.as_ref().map_or(f64::MAX, |times| times.len() as f64));
    let parts = ((1.0 - BURN_RULE) * burn.size(scene) / scene.rules.max_size).ceil().min(room.ceil()).max(1.0);
    let part =
        |k: usize| burn.at(scene, burn.time + (k as f64 - (parts - 1.0) / 2.0) * scene.spacing()).scaled(1.0 / parts);
    (0..parts as usize).map(part).collect()
}

/// With the two neighbours merged for which that changes least.
pub fn one_fewer(scene: &Scene, mut burns: Vec<Burn>) -> Vec<Burn> {
    let change = |&k: &usize| {
        let (first, second) = (&burns[k - 1], &burns[k]);
        let cosine = dense::dot(&first.u, &second.u)
            / (dense::length(&first.u) * dense::length(&second.u)).max(f64::MIN_POSITIVE);
        // The drifts from a burn that is cut short see its direction too.
        let turn = if scene.is_passive() { (1.0 - cosine).max(0.0).sqrt() } else { 0.0 };
        ((second.time - first.time) / scene.effects.pace(first.time) + turn) * first.size(scene).min(second.size(scene))
    };
    match (1..burns.len()).min_by(|a, b| change(a).total_cmp(&change(b))) {
        Some(k) => {
            let later = burns.remove(k);
            burns[k - 1] = burns[k - 1].merged(scene, &later);
        }
        None => burns.clear(),
    }
    burns
}

/// Each pushed later until it is far enough from the one before, and then earlier until all are in the horizon.
fn spaced(scene: &Scene, burns: &[Burn]) -> Option<Vec<Burn>> {
    let (mut times, spacing) = (Vec::<f64>::new(), scene.spacing_of_plans());
    let blur = scene.problem.setting.horizon.resolution().min(spacing) / 2.0;
    for burn in burns {
        let earliest = times.last().map_or(burn.time, |last| burn.time.max(last + spacing));
        times.push(scene.levers.earliest(earliest).unwrap_or(earliest));
    }
    let mut next = f64::INFINITY;
    for time in times.iter_mut().rev() {
        // A time that fits is left alone, since going back by the spacing may round to before the start.
        let latest = if *time + spacing <= next { *time } else { next - spacing };
        *time = scene.levers.latest(latest.max(scene.horizon().0)).filter(|_| latest >= scene.horizon().0 - blur)?;
        next = *time;
    }
    Some(burns.iter().zip(times).map(|(burn, time)| burn.at(scene, time)).collect())
}
