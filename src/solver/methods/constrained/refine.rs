//! From one round's scans to the next round's support. All thresholds here are empirical.

use super::activity::Activity;
use super::dual::PRIMER_DEGREES;
use super::gaps::Gaps;
use super::primal::Primal;
use super::rates;
use super::scan::{Peak, PrimerScan};
use super::scene::Scene;
use super::support::{Check, Support};
use crate::chebyshev::Piecewise;

/// A cell of up to this [extent](Scene::extent) is short: a low degree follows the motion in it.
pub const SHORT: f64 = 0.3;
/// And past this, about a cycle of the motion, it is long.
const LONG: f64 = 6.0;
/// The degree of the thrust where the state rides along a boundary, or where an engine is steered; and where the state
/// is pinned by an equality.
pub const RIDING_DEGREE: usize = 3;
pub const PINNED_DEGREE: usize = 7;
/// So many peaks of one kind in one cell are taken in a round.
const PEAKS_OF_CELL: usize = 3;
/// A cell with this many checks is split.
const MOST_CHECKS: usize = 18;
/// A cell is split if it has this share of the largest gap.
const GAP_OF_WORST: f64 = 0.05;
/// It is split into four if it has so many times the budget of all.
const LARGE_GAP: f64 = 8.0;
/// A node is dropped once it has been idle for so many rounds, if it is within this extent of both its neighbours.
const IDLE_ROUNDS: usize = 1;
const CROWDED: f64 = 0.1;
/// An engine that is throttled under this is nearly an impulse.
const LOW_THROTTLE: f64 = 0.3;
/// And above this it is nearly full. A cell beside such a burn may be so many times as wide as those in it.
const HIGH_THROTTLE: f64 = 0.7;
const GRADING: f64 = 2.0;
const SWITCH_CELLS: usize = 4;
/// In a cell that rides, a switch counts where the primer passes this.
const CLEAR_GAIN: f64 = 1.05;
/// A switch within this share of a cell from its end does not account for the gap in it.
const CLEAR_SWITCH: f64 = 0.05;
/// A cell keeps its unused thrust while the primer is within this of its limit there.
const NEARLY_PAYS: f64 = 0.8;

/// Changes to a support, which are gathered first since each shifts the numbers of its nodes.
pub struct Refinement<'a> {
    scene: &'a Scene<'a>,
    support: &'a mut Support,
    activity: &'a Activity,
    nodes: Vec<f64>,
    checks: Vec<Check>,
    has_changed_a_cell: bool,
}

impl<'a> Refinement<'a> {
    pub fn new(scene: &'a Scene<'a>, support: &'a mut Support, activity: &'a Activity) -> Self {
        Self { scene, support, activity, nodes: Vec::new(), checks: Vec::new(), has_changed_a_cell: false }
    }

    fn is_short(&self, cell: usize) -> bool {
        self.scene.extent(self.support.interval(cell)) <= SHORT
    }

    fn may_burn(&self, cell: usize) -> bool {
        self.support.span_of(self.scene.problem, cell).is_some()
    }

    /// Whether the state is held against a boundary at both ends of a short cell, by burns if there is a plan.
    fn is_pressed(&self, cell: usize, is_ray: bool) -> bool {
        let (activity, ends) = (self.activity, [cell, cell + 1]);
        ends.iter().all(|&node| activity.presses_near(node))
            && (is_ray || ends.iter().any(|&node| activity.burns_near(node)))
            && self.is_short(cell)
            && self.may_burn(cell)
    }

    /// The highest few of the `peaks` in each cell.
    fn by_cell(&self, peaks: &[Peak]) -> Vec<Vec<Peak>> {
        let mut lists = vec![Vec::<Peak>::new(); self.support.nodes.len()];
        for peak in peaks {
            let own = &mut lists[self.support.cell_at(peak.time)];
            if own.len() < PEAKS_OF_CELL && own.iter().all(|other| other.time != peak.time) {
                own.push(*peak);
            }
        }
        lists
    }

    /// Takes in the `breaches` of the plan and the `peaks` of the primer. With a `ray` for a dual, no plan says where
    /// the burns are.
    pub fn follow(&mut self, breaches: &[Peak], peaks: &[Peak], is_ray: bool) {
        let (breaches, peaks) = (self.by_cell(breaches), self.by_cell(peaks));
        let pressed: Vec<bool> =
            self.support.cells().map(|cell| self.is_pressed(cell, is_ray)).chain([false]).collect();
        for cell in self.support.cells().filter(|&cell| !breaches[cell].is_empty() || !peaks[cell].is_empty()) {
            let node = &self.support.nodes[cell];
            let (thrust, rides) = (node.thrust, node.rides);
            // Two times that share one contact are no ride, but three in a row are.
            if !rides && pressed[cell] && (pressed[cell + 1] || cell > 0 && pressed[cell - 1]) {
                self.let_ride(cell);
                continue;
            }
            // The deepest breaches of a long cell are the same one in successive cycles. As nodes they would only crowd.
            let is_long = thrust.is_none() && self.scene.extent(self.support.interval(cell)) > LONG;
            let most = if is_long { 1 } else { PEAKS_OF_CELL };
            for peak in breaches[cell].iter().take(most) {
                self.add_peak(cell, peak, thrust.filter(|&degree| degree > 0));
            }
            let others = breaches[cell].iter().skip(most);
            self.checks.extend(others.map(|&Peak { time, requirement, .. }| Check { time, requirement }));
            for peak in &peaks[cell] {
                self.add_peak(cell, peak, rides.then_some(RIDING_DEGREE + PRIMER_DEGREES));
            }
        }
    }

    fn let_ride(&mut self, cell: usize) {
        let node = &mut self.support.nodes[cell];
        (node.rides, node.thrust, self.has_changed_a_cell) = (true, node.thrust.max(Some(RIDING_DEGREE)), true);
    }

    /// As a check if the cell has polynomials of some `degree` that can answer it, and else as a node.
    fn add_peak(&mut self, cell: usize, peak: &Peak, degree: Option<usize>) {
        let node = self.support.nearest(peak.time);
        if (peak.time - self.support.nodes[node].time).abs() <= self.support.moment / 2.0 {
            return self.add_beside(node);
        }
        match degree {
            None => {
                let ends = <[f64; 2]>::from(self.support.interval(cell));
                self.nodes.extend(peak.bracket(self.scene, ends).iter().map(|check| check.time));
            }
            Some(_) if self.support.nodes[cell].checks.len() >= MOST_CHECKS => self.nodes.push(peak.time),
            Some(degree) => self.checks.extend(peak.bracket(self.scene, self.support.held_times(cell, degree))),
        }
    }

    /// For a peak on one side of a node, at which the program has held its inequality. Either the rule or the state
    /// changes at that instant, and a burn is wanted a moment away; or a mass makes the primer jump there.
    fn add_beside(&mut self, node: usize) {
        let (time, moment) = (self.support.nodes[node].time, self.support.moment);
        let cells = [node.checked_sub(1), Some(node).filter(|node| self.support.cells().contains(node))];
        for (cell, direction) in cells.into_iter().zip([-1.0, 1.0]) {
            let Some(cell) = cell.filter(|&cell| self.support.width(cell) > 2.0 * moment) else { continue };
            if self.scene.changes_at(time, moment) && self.support.nodes[node].is_stated {
                self.nodes.push(time + direction * moment);
            } else if self.is_short(cell) && self.may_burn(cell) && !self.support.nodes[cell].rides {
                self.let_ride(cell);
            } else if self.support.nodes[cell].rides {
                continue;
            } else {
                self.nodes.push(time + direction * self.support.width(cell).min(self.scene.pace(time)) / 4.0);
            }
        }
    }

    fn halve(&mut self, cell: usize) {
        self.divide(cell, 2);
    }

    fn divide(&mut self, cell: usize, parts: usize) {
        let (start, end) = self.support.interval(cell);
        self.nodes.extend((1..parts).map(|k| start + (end - start) * k as f64 / parts as f64));
    }

    /// Halves the cells beside a node; or takes as much off a long one as off the shorter.
    fn split_around(&mut self, node: usize) {
        let cells: Vec<usize> =
            (node.saturating_sub(1)..=node).filter(|cell| self.support.cells().contains(cell)).collect();
        let hops: Vec<usize> = cells
            .iter()
            .copied()
            .filter(|&cell| self.is_pressed(cell, false) && !self.support.nodes[cell].rides)
            .collect();
        if !hops.is_empty() {
            return hops.into_iter().for_each(|cell| self.let_ride(cell));
        }
        let time = self.support.nodes[node].time;
        let reach =
            cells.into_iter().map(|cell| self.support.width(cell)).fold(SHORT * self.scene.pace(time), f64::min) / 2.0;
        self.nodes.extend([time - reach, time + reach]);
    }

    /// Splits where the gap arises, if it is more than the `budget`.
    pub fn close(&mut self, gaps: &Gaps, budget: f64, primal: &Primal, primer: &PrimerScan) {
        let mut all: Vec<f64> = gaps.at.iter().chain(&gaps.within).map(|gap| gap.max(0.0)).collect();
        all.sort_by(f64::total_cmp);
        // The smallest gaps that fit into the budget are left alone.
        let mut sum = 0.0;
        let Some(least) = all.iter().find(|&gap| (sum += gap, sum > budget).1) else { return };
        let least = least.max(GAP_OF_WORST * all[all.len() - 1]);
        for node in (0..gaps.at.len()).filter(|&node| gaps.at[node] >= least) {
            self.split_around(node);
        }
        for cell in self.support.cells().filter(|&cell| gaps.within[cell] >= least) {
            match self.scene.limit {
                Some(limit) => {
                    self.throttle(cell, primal.usage.get(cell).map_or(0.0, |usage| usage.costs()[1]) / limit, primer);
                    self.grade_beside_the_burn(cell, primal, limit);
                }
                None => self.divide(cell, if gaps.within[cell] > LARGE_GAP * budget { 4 } else { 2 }),
            }
        }
    }

    /// The dual program lets a wide cell give much of its fuel at once, at its edge. Beside a burn at full thrust that keeps
    /// the primer down, and the gap then shows in the burn. So a `cell` of it has its width cut off both neighbours.
    fn grade_beside_the_burn(&mut self, cell: usize, primal: &Primal, limit: f64) {
        let (problem, support) = (self.scene.problem, &*self.support);
        let is_full = |cell: usize| {
            let weight = support.span_of(problem, cell).map(|span| span.weight.at(support.nodes[cell].time));
            let cost = primal.usage.get(cell).map_or(0.0, |usage| usage.costs()[1]);
            weight.is_some_and(|weight| cost > HIGH_THROTTLE * weight * limit * support.width(cell))
        };
        if !is_full(cell) {
            return;
        }
        // The switch itself may lie in a cell or two between.
        let wide = |outward: &mut dyn Iterator<Item = usize>| {
            let mut beside = outward.filter(|&other| !is_full(other)).take(SWITCH_CELLS + 1);
            beside.find(|&other| support.width(other) > GRADING * support.width(cell))
        };
        let before = wide(&mut (0..cell).rev()).map(|other| (other, other + 1, -1.0));
        let after = wide(&mut (cell..support.cells().end)).map(|other| (other, other, 1.0));
        for (other, edge, direction) in before.into_iter().chain(after) {
            if support.nodes[other].thrust.is_some() {
                self.nodes.push(support.nodes[edge].time + direction * support.width(cell));
            }
        }
    }

    /// Refines a cell for an engine, which burns there for a time that is worth `full_thrust` times the weight.
    pub fn throttle(&mut self, cell: usize, full_thrust: f64, primer: &PrimerScan) {
        let (scene, (start, end)) = (self.scene, self.support.interval(cell));
        let Some(span) = self.support.span_of(scene.problem, cell) else { return };
        let (activity, burns_in) = (self.activity, &self.activity.burns_in);
        let is_pressed = activity.presses_in(cell) || activity.presses_at(cell) && activity.presses_at(cell + 1);
        let node = &self.support.nodes[cell];
        if is_pressed && !node.rides && (burns_in[cell] || primer.level == 0.0) && self.is_short(cell) {
            return self.let_ride(cell);
        }
        if node.rides {
            // The primer wavers about its limit there, so only where it is well above is a switch.
            self.nodes.extend(primer.switches(scene, (start, end), CLEAR_GAIN * primer.level));
            return self.halve(cell);
        }
        let duration = full_thrust / span.weight.at(start);
        if let Some(peak) = primer.peaks.iter().find(|peak| (start..=end).contains(&peak.time))
            && burns_in[cell]
            && duration < LOW_THROTTLE * (end - start)
        {
            self.nodes.extend([peak.time - duration, peak.time + duration]);
        }
        let switches = primer.switches(scene, (start, end), primer.level);
        let is_steered = span.gauge.smooth().is_some();
        let is_well_inside = |time: &f64| (time - start).min(end - time) > CLEAR_SWITCH * (end - start);
        if !switches.iter().any(is_well_inside) && node.thrust.is_some_and(|degree| degree > 0 || !is_steered) {
            self.halve(cell);
        }
        self.nodes.extend(switches);
        let node = &mut self.support.nodes[cell];
        let thrust = Some(if is_steered && burns_in[cell] { RIDING_DEGREE } else { 0 }).max(node.thrust);
        self.has_changed_a_cell |= std::mem::replace(&mut node.thrust, thrust) != thrust;
    }

    /// Halves the riding cells in which a ray says that the thrust is too coarse, and adds burns at its other peaks.
    pub fn loosen(&mut self, peaks: &[Peak]) {
        let (riding, others): (Vec<Peak>, Vec<Peak>) =
            peaks.iter().partition(|peak| self.support.nodes[self.support.cell_at(peak.time)].rides);
        riding.iter().for_each(|peak| self.halve(self.support.cell_at(peak.time)));
        self.follow(&[], &others, true);
        // A ray peaks where the conflict is worst, but the other hops against the boundary would be next.
        let hops: Vec<usize> = self.support.cells().filter(|&cell| self.is_pressed(cell, true)).collect();
        for &cell in hops.chunk_by(|a, b| a + 1 == *b).filter(|run| run.len() > 1).flatten() {
            if !self.support.nodes[cell].rides {
                self.let_ride(cell);
            }
        }
    }

    /// The last resort when the rounds stop gaining: splits every short cell in which something happens.
    pub fn stir(&mut self) {
        for cell in self.support.cells() {
            let (activity, ends) = (self.activity, [cell, cell + 1]);
            let is_pressed = ends.iter().all(|&node| activity.presses_near(node));
            if !self.support.nodes[cell].rides && is_pressed && self.is_short(cell) && self.may_burn(cell) {
                self.let_ride(cell);
            } else if self.support.nodes[cell].rides || ends.iter().all(|&node| !activity.is_idle(node)) {
                self.halve(cell);
            }
        }
    }

    /// Takes thrust and densities from the cells that do not use them, and drops idle nodes that crowd.
    fn prune(&mut self, primer: &PrimerScan) {
        let (scene, activity) = (self.scene, self.activity);
        for cell in self.support.cells() {
            let (start, end) = self.support.interval(cell);
            let is_wanted = |time: &f64| (start..=end).contains(time);
            let is_unused =
                !activity.burns_in[cell] && !activity.presses_in(cell) && scene.pinning(self.support, cell).is_empty();
            if is_unused
                && self.support.nodes[cell].thrust.is_some()
                && !self.nodes.iter().chain(self.checks.iter().map(|check| &check.time)).any(is_wanted)
                && primer.height_on(scene, start, end) < NEARLY_PAYS
            {
                (self.support.nodes[cell].thrust, self.support.nodes[cell].rides) = (None, false);
                self.support.nodes[cell].near.clear();
            }
        }
        let mut unwanted = vec![false; self.support.nodes.len()];
        let mut kept = self.support.nodes[0].time;
        for node in 1..unwanted.len() - 1 {
            let idle = &mut self.support.nodes[node].idle_rounds;
            *idle = if activity.is_idle(node) { *idle + 1 } else { 0 };
            let [before, own, after] = [0, 1, 2].map(|step| &self.support.nodes[node - 1 + step]);
            unwanted[node] = own.idle_rounds >= IDLE_ROUNDS
                && activity.is_idle(node - 1)
                && activity.is_idle(node + 1)
                && before.thrust.or(own.thrust).is_none()
                && scene.extent((kept, after.time)) < CROWDED;
            kept = if unwanted[node] && !own.is_stated { kept } else { own.time };
        }
        self.support.remove(&unwanted);
    }

    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.checks.is_empty() && !self.has_changed_a_cell
    }

    /// Makes the changes. Whether any of them makes the support finer.
    pub fn finish(mut self, pruning: Option<&PrimerScan>) -> bool {
        let (scene, mut is_finer) = (self.scene, self.has_changed_a_cell);
        for cell in self.support.cells() {
            let node = &mut self.support.nodes[cell];
            let known = node.near.len();
            node.add_near(&if node.thrust.is_some() { self.activity.pressing(cell) } else { Vec::new() });
            is_finer |= node.near.len() > known;
        }
        pruning.inspect(|primer| self.prune(primer));
        for &check in &self.checks {
            is_finer |= self.support.add_check(check);
        }
        let (start, end) = (scene.problem.start(), scene.problem.end());
        self.nodes.retain(|&time| !rates::is_in_the_way(scene, self.support, time));
        for time in Piecewise::edges_among(self.nodes, start, end) {
            if let Some(node) = self.support.insert(time) {
                (self.support.nodes[node].has_impulse, is_finer) = (scene.limit.is_none(), true);
            }
        }
        is_finer
    }
}
