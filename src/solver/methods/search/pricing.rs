//! The primer of a program's dual in continuous time: the atoms that would pay, and the bound that the dual proves.
//!
//! Let D be the dual objective of all rows but those of sizes, and g the highest gain of a unit of cost in a slot. Every
//! plan of the node gains at least D. So for any factor f >= 0, and with c the cost of its burns in each slot,
//!
//!   cost >= f D + the sum over the slots of c (1 - f g),
//!
//! where c may be taken at whichever end of its range is worse. With no greatest size, f g must stay under 1.

use super::effects::{Atom, Cut, State};
use super::lever::Lever;
use super::program::{Program, Row, Slot};
use super::track::Vector;
use crate::chebyshev::Piece;
use crate::chebyshev::series;
use crate::dense::{self, vectorised};
use crate::problem::gauge::{Gauge, Input, values_at};
use crate::solver::settings::{CANCELLED, SEPARATED};

/// The tables and the sums are good to this share of their terms.
const ROUNDING: f64 = 1e-13;
/// A proved gain is enclosed to this share of the tolerance.
const ENCLOSURE_OF_TOLERANCE: f64 = 0.005;
/// An atom pays if it gains this share of the tolerance more than it costs.
const PAYS: f64 = 1e-3;
/// So many of the atoms that pay most are taken from one slot, or as many as there are cuts that count.
const ATOMS_OF_SLOT: usize = 8;
/// The search of a series takes as long as so many evaluations, and so many times that under a norm with powers. Empirical.
const POINTS_OF_SEARCH: usize = 4;
const OF_A_POWER: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Rigour {
    /// Peaks that hide between the nodes of a series are missed.
    Estimate,
    Proof,
}

pub struct Prices {
    /// Infinite if the dual is a Farkas ray.
    pub bound: f64,
    /// Each with its slot.
    pub atoms: Vec<(usize, Atom)>,
    /// The most that a unit of cost gains beyond itself.
    pub profit: f64,
    /// In evaluations of the primer at one time.
    pub effort: usize,
}

/// A place where the gain of a channel may be highest.
struct Candidate<'a> {
    lever: &'a Lever,
    time: f64,
    channel: usize,
    primer: Input,
    /// What it gains beyond its cost.
    profit: f64,
    is_end: bool,
}

/// A dual, sorted for pricing.
pub struct Dual<'a> {
    program: &'a Program<'a>,
    /// The cuts that count, by the last time that they see.
    cuts: Vec<(f64, &'a Cut)>,
    /// The other rows that count.
    of_burns: Vec<(f64, &'a Row)>,
    objective: f64,
    terms: f64,
}

/// The search of one slot.
struct Sweep<'a> {
    dual: &'a Dual<'a>,
    rigour: Rigour,
    /// What the rows of the slot add to the primer, and to the gain of a unit of size.
    along: Input,
    per_size: f64,
    candidates: Vec<Candidate<'a>>,
    highest: f64,
    effort: usize,
}

/// What the bound needs of a slot.
struct Gain {
    highest: f64,
    least_cost: f64,
    most_cost: f64,
}

impl<'a> Dual<'a> {
    pub fn of(program: &'a Program<'a>) -> Self {
        let mut dual = Self { program, cuts: Vec::new(), of_burns: Vec::new(), objective: 0.0, terms: 0.0 };
        for (row, y) in program.rows.iter().zip(program.tableau.dual()).filter(|(_, y)| *y != 0.0) {
            let (bound, terms) = match (row.cut(), row) {
                (Some(cut), _) => (cut.bound, cut.terms),
                (None, Row::Input { bound, .. }) => (*bound, bound.abs()),
                _ => (0.0, 0.0),
            };
            match row.cut() {
                Some(cut) => dual.cuts.push((y, cut)),
                None => dual.of_burns.push((y, row)),
            }
            dual.objective += y * bound;
            dual.terms += y.abs() * terms;
        }
        dual.cuts.sort_by(|a, b| a.1.sees_until.total_cmp(&b.1.sees_until));
        dual
    }

    /// Whether a unit of cost costs nothing, since only a Farkas ray is sought.
    fn is_ray(&self) -> bool {
        self.program.tableau.ignores_costs
    }

    /// For the program's own slots. `levers` gives the times of each.
    pub fn prices(&'a self, rigour: Rigour, levers: impl Fn(usize) -> &'a [Lever]) -> Prices {
        let (mut prices, mut gains) = (Prices { bound: 0.0, atoms: Vec::new(), profit: 0.0, effort: 0 }, Vec::new());
        for (index, slot) in self.program.slots.iter().enumerate() {
            let (levers, mut sweep) = (levers(index), Sweep::new(self, Some(index), rigour));
            sweep.run(slot, levers);
            let weights = levers.iter().map(|lever| lever.weights);
            let (least, most) = weights.fold((f64::MAX, 0.0_f64), |all, own| (all.0.min(own.0), all.1.max(own.1)));
            if !levers.is_empty() {
                gains.push(Gain {
                    highest: sweep.highest,
                    least_cost: slot.least * least,
                    most_cost: slot.most * most,
                });
            }
            prices.profit = sweep.candidates.iter().map(|own| own.profit).fold(prices.profit, f64::max);
            prices.effort += sweep.effort;
            prices.atoms.extend(sweep.best_atoms().map(|atom| (index, atom)));
        }
        prices.bound = if self.is_ray() { self.bound_of_ray(&gains) } else { self.bound(&gains) };
        prices
    }

    /// The atoms that would pay most at any allowed time, if no rule on burns held for them.
    pub fn best_new_atoms(&'a self) -> Vec<Atom> {
        let (scene, mut sweep) = (self.program.scene, Sweep::new(self, None, Rigour::Estimate));
        let (from, to) = scene.horizon();
        sweep.run(&Slot { from, to, least: 0.0, most: f64::INFINITY }, scene.levers.meeting(from, to));
        sweep.best_atoms().collect()
    }

    fn bound(&self, gains: &[Gain]) -> f64 {
        let least = self.objective - ROUNDING * self.terms;
        let highest = |gains: &mut dyn Iterator<Item = &Gain>| gains.map(|gain| gain.highest).fold(0.0, f64::max);
        let greatest_factor = 1.0 / highest(&mut gains.iter().filter(|gain| gain.most_cost == f64::INFINITY));
        let with = |factor: f64| {
            let of_slot = |gain: &Gain| match 1.0 - factor * gain.highest {
                excess if excess < 0.0 && gain.most_cost.is_finite() => excess * gain.most_cost,
                excess => excess.max(0.0) * gain.least_cost,
            };
            factor * least + gains.iter().map(of_slot).sum::<f64>()
        };
        let factors = [0.0, greatest_factor.min(1.0), 1.0 / highest(&mut gains.iter())];
        factors.into_iter().map(with).filter(|bound| bound.is_finite()).fold(0.0, f64::max)
    }

    fn bound_of_ray(&self, gains: &[Gain]) -> f64 {
        let most: f64 = gains.iter().filter(|gain| gain.highest > 0.0).map(|gain| gain.highest * gain.most_cost).sum();
        if self.objective - most > SEPARATED * self.terms { f64::INFINITY } else { 0.0 }
    }
}

impl<'a> Sweep<'a> {
    fn new(dual: &'a Dual<'a>, of: Option<usize>, rigour: Rigour) -> Self {
        let (mut along, mut per_size) = (Input::from_elem(0.0, dual.program.scene.problem.sizes().1), 0.0);
        for &(y, row) in &dual.of_burns {
            match row {
                Row::Size { slot, sign, .. } if of == Some(*slot) => per_size += y * sign,
                Row::Input { slot, along: own, .. } if of == Some(*slot) => dense::add_scaled(&mut along, y, own),
                _ => {}
            }
        }
        Self { dual, rigour, along, per_size, candidates: Vec::new(), highest: 0.0, effort: 0 }
    }

    /// The primer is one series between two times at which a cut stops seeing.
    fn run(&mut self, slot: &Slot, levers: &'a [Lever]) {
        vectorised(
            #[inline(always)]
            || {
                for lever in levers {
                    let (mut from, last) = (lever.from.max(slot.from), lever.to.min(slot.to));
                    while from <= last {
                        let cuts = &self.dual.cuts[self.dual.cuts.partition_point(|cut| cut.1.sees_until < from)..];
                        let to = cuts.first().map_or(last, |cut| cut.1.sees_until.min(last));
                        self.search(lever, cuts, (from, to));
                        from = to.next_up();
                    }
                }
            },
        );
    }

    /// What a unit of cost must gain at a weight, to pay.
    fn level(&self, weight: f64) -> f64 {
        f64::from(!self.dual.is_ray()) - self.per_size / weight
    }

    #[inline(always)]
    fn search(&mut self, lever: &'a Lever, cuts: &[(f64, &Cut)], (from, to): (f64, f64)) {
        let (effects, m) = (&self.dual.program.scene.effects, self.along.len());
        let (gauge, piece, n) = (&*effects.span(lever.span).gauge, &lever.piece, effects.initial.len());
        let mut costate = State::from_elem(0.0, n);
        cuts.iter().for_each(|(y, cut)| dense::add_scaled(&mut costate, *y, cut.costate(lever.frame, n)));
        let mut primer = Vector::new();
        for (j, along) in self.along.iter().enumerate() {
            let mut entry = series::combine(&costate, piece.series[j..].iter().step_by(m));
            dense::add_scaled(&mut entry, *along, &piece.series[n * m]);
            primer.push(entry);
        }
        let rounding = if self.dual.is_ray() { CANCELLED * self.terms(gauge, lever, cuts) } else { 0.0 };
        let floor = self.level(lever.weights.0).min(self.level(lever.weights.1)).max(rounding);
        let [start, end] = [from, to].map(|time| effects.elapsed(time));
        let (mut places, mut proved) = (smallvec::SmallVec::<[f64; 8]>::new(), floor);
        if start < end {
            self.effort +=
                POINTS_OF_SEARCH * if gauge.smooth().is_some_and(|norm| !norm.is_euclidean()) { OF_A_POWER } else { 1 };
            if self.rigour == Rigour::Proof {
                let part = Piece::exact(piece.start, piece.end, primer.to_vec()).into_part(start, end);
                let accuracy = (ENCLOSURE_OF_TOLERANCE * self.dual.program.scene.tolerance * floor).max(rounding);
                proved = gauge.peaks(&part.series, floor, Some(accuracy), |peak| places.push(part.time(peak.x)));
                self.effort += 2 * POINTS_OF_SEARCH;
            } else {
                gauge.peaks(&primer, floor, None, |peak| places.push(piece.time(peak.x)));
            }
            places.retain(|time| start < *time && *time < end);
            places.sort_by(f64::total_cmp);
            places.dedup();
        }
        let inner = places.iter().map(|time| ((effects.problem.origin() + time).clamp(from, to), false));
        for (time, is_end) in [(from, true)].into_iter().chain(inner).chain((from < to).then_some((to, true))) {
            let primer = values_at(&primer, &series::basis(piece.coordinate(effects.elapsed(time))));
            let gains = (0..gauge.channels()).map(|channel| (channel, gauge.gain(channel, &primer)));
            let (channel, gain) = gains.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
            let is_even = lever.weights.0 == lever.weights.1 || self.per_size == 0.0;
            let weight = if is_even { lever.weights.0 } else { effects.span(lever.span).weight.at(time) };
            self.effort += 1;
            proved = proved.max(gain);
            let profit = gain - self.level(weight) - rounding;
            self.candidates.push(Candidate { lever, time, channel, primer, profit, is_end });
        }
        // The enclosure of a primer that has cancelled is within twice its rounding.
        self.highest = self.highest.max(if proved > 2.0 * rounding { proved } else { 0.0 });
    }

    /// The sum of the magnitudes of the terms of the primer.
    fn terms(&self, gauge: &dyn Gauge, lever: &Lever, cuts: &[(f64, &Cut)]) -> f64 {
        let (sizes, m): (Vec<f64>, _) = (lever.piece.series.iter().map(series::enclosure).collect(), self.along.len());
        let (n, mut terms) = (self.dual.program.scene.effects.initial.len(), dense::absolute(&self.along));
        dense::scale(&mut terms, sizes[n * m]);
        for (y, cut) in cuts {
            for (entry, row) in cut.costate(lever.frame, n).iter().zip(sizes.chunks(m)) {
                dense::add_scaled(&mut terms, (y * entry).abs(), row);
            }
        }
        gauge.dual_bound(&terms)
    }

    /// An end of an interval counts only if the gain does not go on rising beside it.
    fn best_atoms(self) -> impl Iterator<Item = Atom> + use<'a> {
        let (scene, all) = (self.dual.program.scene, &self.candidates);
        let least = if self.dual.is_ray() { 0.0 } else { PAYS * scene.tolerance };
        let is_top = |&index: &usize| {
            let own = &all[index];
            let twin =
                |other: Option<&Candidate>| other.is_some_and(|other| (other.profit - own.profit).abs() <= least);
            let next = index + if twin(all.get(index + 1)) { 2 } else { 1 };
            let is_above_the_last = all[..index].last().is_none_or(|last| own.profit > last.profit + least);
            let is_end_top = is_above_the_last && all.get(next).is_none_or(|next| own.profit >= next.profit);
            own.profit > least && (!own.is_end || is_end_top || own.lever.from == own.lever.to)
        };
        let mut tops: Vec<usize> = (0..all.len()).filter(is_top).collect();
        let best = (0..all.len()).max_by(|&a, &b| all[a].profit.total_cmp(&all[b].profit));
        let top_profit = tops.iter().map(|&index| all[index].profit).fold(0.0, f64::max);
        tops.extend(best.filter(|&best| all[best].profit > top_profit + least));
        tops.sort_by(|&a, &b| all[b].profit.total_cmp(&all[a].profit));
        tops.truncate(ATOMS_OF_SLOT.max(self.dual.cuts.len()));
        tops.into_iter().map(move |index| {
            let Candidate { lever, time, channel, ref primer, .. } = self.candidates[index];
            let direction = scene.effects.span(lever.span).gauge.direction(channel, primer);
            scene.effects.atom(time, lever.span, channel, direction)
        })
    }
}
