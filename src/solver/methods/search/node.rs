//! The convex relaxation of a region, solved by exchange from the columns and rows that its parent ended with.

use std::sync::Arc;

use super::branching::{Branching, choose};
use super::effects::Atom;
use super::pricing::{Dual, Prices, Rigour};
use super::program::{Column, Program, Row};
use super::region::{Count, Region};
use super::scan::Scanner;
use super::scene::Scene;
use super::schedule::Burn;
use super::work::Work;

// All of these are empirical.
/// A relaxation is solved to this share of the tolerance, or to the second share of its way to the cutoff.
const OF_TOLERANCE: f64 = 0.04;
const OF_WAY: f64 = 0.05;
/// That way counts as no more than this share of the cost.
const LONGEST_WAY: f64 = 0.3;
/// It may pass a convex requirement by so many times that accuracy, as a share of the size of its slack.
const BREACH_OF_ACCURACY: f64 = 2.0;
const MOST_ROUNDS: usize = 150;
/// After so many, the tableau is made afresh. The rounding of its pivots would hide the last columns that pay.
const STALE_ROUNDS: usize = 40;
const MOST_ROWS: usize = 600;
/// A relaxation whose penalties are above this share of its cost has no plan, or none at any sensible cost.
const PENALISED: f64 = 0.5;

/// What a relaxation ended with. Its children start from that.
#[derive(Clone, Default)]
pub struct Legacy {
    /// Each with its slot and its cost, which is zero for one that is not in use.
    pub atoms: Vec<(usize, Arc<Atom>, f64)>,
    rows: Vec<Row>,
}

#[derive(Clone)]
pub struct Node {
    pub region: Region,
    /// No plan of the region costs less. Infinite if it is proved to have none.
    pub bound: f64,
    pub legacy: Legacy,
    /// None if it is past the cutoff, or if nothing is left to branch on.
    pub branching: Option<Branching>,
    /// How far its solution is from being a plan, from 0 to about 1.
    pub flaw: f64,
}

impl Legacy {
    pub fn of_burns(scene: &Scene, burns: &[Burn]) -> Self {
        let atoms = burns.iter().flat_map(|burn| {
            let shares = scene.effects.span(burn.span).gauge.decompose(&burn.u, &burn.firings).into_iter();
            shares
                .map(|share| (0, scene.effects.atom(burn.time, burn.span, share.channel, share.direction).into(), 0.0))
        });
        Self { atoms: atoms.collect(), rows: Vec::new() }
    }

    fn of(program: &Program) -> Self {
        let mut atoms: Vec<_> = program.atoms().map(|(slot, atom, cost)| (slot, atom.clone(), cost)).collect();
        let spare = program.columns.iter().enumerate().rev().filter_map(|(j, column)| match column {
            Column::Atom { slot, atom } if program.solution.iter().all(|used| used.0 != j) => {
                Some((*slot, atom.clone(), 0.0))
            }
            _ => None,
        });
        atoms.extend(spare.take(atoms.len()));
        let added = program.rows.iter().zip(program.tableau.dual()).skip(program.scene.fixed_rows.len());
        let binding = added.filter(|(row, y)| *y != 0.0 && !matches!(row, Row::Size { .. }));
        Self { atoms, rows: binding.map(|(row, _)| row.clone()).collect() }
    }

    /// `keeps_slots` says whether the program's slots are those that the atoms had, perhaps narrowed.
    fn hand_to(&self, program: &mut Program, keeps_slots: bool) {
        let (scene, slots) = (program.scene, program.slots);
        self.rows.iter().for_each(|row| program.add_row(row.clone()));
        for (own, atom, _) in &self.atoms {
            for (slot, interval) in slots.iter().enumerate().filter(|(slot, _)| !keeps_slots || slot == own) {
                let time = if keeps_slots { atom.kick.time.clamp(interval.from, interval.to) } else { atom.kick.time };
                let is_allowed = scene.levers.meeting(time, time).iter().any(|lever| lever.span == atom.span);
                if is_allowed && (interval.from..=interval.to).contains(&time) {
                    let atom =
                        if time == atom.kick.time { atom.clone() } else { scene.effects.moved(atom, time).into() };
                    program.add_column(Column::Atom { slot, atom });
                }
            }
        }
    }
}

/// Where a node comes from.
pub struct Parent<'a> {
    pub bound: f64,
    pub legacy: &'a Legacy,
    pub count: Option<Count>,
}

struct Relaxation<'a> {
    program: Program<'a>,
    region: &'a Region,
    scanner: Scanner<'a>,
    work: Work,
}

impl Node {
    /// A region that cannot hold a plan under the `cutoff` is solved no further than shows that.
    pub fn solve(scene: &Scene, region: Region, parent: &Parent, cutoff: f64) -> (Self, Work) {
        let (program, scanner) = (Program::new(scene, &region.slots), Scanner { scene, effort: 0 });
        let mut relaxation = Relaxation { work: Work::of_a_program(&program), program, region: &region, scanner };
        parent.legacy.hand_to(&mut relaxation.program, parent.count == Some(region.count));
        let mut bound = relaxation.exchange(cutoff, LONGEST_WAY).max(parent.bound);

        let (mut legacy, mut branching, mut flaw) = (Legacy::default(), None, 1.0);
        if bound < cutoff && relaxation.is_penalised() {
            bound = bound.max(relaxation.seek_a_ray());
        } else if bound < cutoff {
            (branching, flaw) = choose(&relaxation.program, &region, &mut relaxation.scanner);
            if branching.is_none() {
                // The bound of a leaf is final, so it is worth all the accuracy.
                bound = bound.max(relaxation.exchange(cutoff, 0.0));
                (branching, flaw) = choose(&relaxation.program, &region, &mut relaxation.scanner);
            }
            legacy = Legacy::of(&relaxation.program);
        }
        let work = relaxation.work + Work::of_pivots(&relaxation.program) + Work::of_scans(&relaxation.scanner);
        (Self { region, bound, legacy, branching, flaw }, work)
    }
}

impl Relaxation<'_> {
    fn is_penalised(&self) -> bool {
        self.program.objective() > (1.0 + PENALISED) * self.program.cost()
    }

    fn prices(&mut self, rigour: Rigour) -> Prices {
        let (program, levers) = (&self.program, &self.program.scene.levers);
        let prices =
            Dual::of(program).prices(rigour, |slot| levers.meeting(program.slots[slot].from, program.slots[slot].to));
        self.work += Work::of_pricing(&prices);
        prices
    }

    /// Solves, until the solution is in every sector.
    fn solve(&mut self) {
        loop {
            self.program.solve();
            let rows = self.region.sectors.iter().flat_map(|sector| &sector.rows);
            if rows.filter(|row| self.program.add_if_broken(row)).count() == 0 || self.program.rows.len() > MOST_ROWS {
                return;
            }
        }
    }

    /// Whether any row was added.
    fn add_breaches(&mut self, accuracy: f64) -> bool {
        let (scene, rows) = (self.program.scene, self.program.rows.len());
        if !scene.held.is_empty() && rows < MOST_ROWS && !self.is_penalised() {
            for cut in self.scanner.breaches(&self.program.motion(), BREACH_OF_ACCURACY * accuracy) {
                self.program.add_if_broken(&Row::State { cut: cut.into(), is_equality: false });
            }
        }
        self.program.rows.len() > rows
    }

    /// The bound that the last dual proves.
    fn exchange(&mut self, cutoff: f64, longest_way: f64) -> f64 {
        for round in 1..=MOST_ROUNDS {
            if round % STALE_ROUNDS == 0 {
                self.program.tableau.take_slack_basis();
            }
            self.solve();
            let (objective, mut prices) = (self.program.objective(), self.prices(Rigour::Estimate));
            let way = (cutoff - objective).min(longest_way * objective);
            let accuracy = (OF_TOLERANCE * self.program.scene.tolerance * objective).max(OF_WAY * way);
            let is_done = |prices: &Prices| {
                prices.bound >= cutoff || objective - prices.bound <= accuracy || prices.atoms.is_empty()
            };
            let has_new_rows =
                prices.bound < cutoff && self.add_breaches(if objective > 0.0 { accuracy / objective } else { 0.0 });
            if !has_new_rows && is_done(&prices) {
                prices = self.prices(Rigour::Proof);
                if is_done(&prices) {
                    return prices.bound;
                }
            }
            self.program.add_atoms(prices.atoms);
            self.program.prune();
        }
        self.solve();
        self.prices(Rigour::Proof).bound
    }

    /// Infinity if the shortfalls alone give a Farkas ray, and else zero.
    fn seek_a_ray(&mut self) -> f64 {
        self.program.tableau.ignores_costs = true;
        for _ in 0..MOST_ROUNDS {
            self.program.solve();
            let prices = self.prices(Rigour::Proof);
            if prices.bound > 0.0 || prices.atoms.is_empty() {
                return prices.bound;
            }
            self.program.add_atoms(prices.atoms);
        }
        0.0
    }
}
