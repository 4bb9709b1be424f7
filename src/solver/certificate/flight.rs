//! The verdict on a plan in its nonlinear flight.
//!
//! The flight itself must meet the target, keep the requirements and stay high enough. The bound is that of the problem
//! linearised about the same flight, so `optimal` is a local claim; and nothing here proves that there is no plan.

use super::path::PathFeasibility;
use super::record::{Contact, Record, Status};
use super::verifier::Verifier;
use super::zones::{Drifts, ZoneFeasibility};
use super::{Violation, rules};
use crate::dense;
use crate::digits::{short, significant};
use crate::error::Result;
use crate::influence::path::Path;
use crate::problem::Problem;
use crate::problem::requirement::{Label, Table};
use crate::solver::controls::Controls;
use crate::solver::moment::MomentProblem;
use crate::solver::settings::{CONTACT, FLIGHT_MISS_BORROWED, FLIGHT_MISS_OF_SIZE, MISS};

/// The lowest point of a flight about one body.
#[derive(Debug, Clone, Copy)]
pub struct Lowest {
    /// On the user's clock.
    pub time: f64,
    pub altitude: f64,
    pub min_altitude: f64,
}

impl Lowest {
    /// How it is too low, if it is.
    pub fn fault(self) -> Option<String> {
        let [altitude, least] = [self.altitude, self.min_altitude].map(|metres| significant(metres / 1e3, 6));
        (self.altitude < self.min_altitude).then(|| {
            let time = short(self.time);
            format!("the plan goes down to an altitude of {altitude} km at t = {time}, under the `min_altitude` of {least} km")
        })
    }
}

pub struct FlightVerifier<'a> {
    problem: &'a Problem,
    /// Of the stated model, since a flight that has run away would excuse its own miss by its own.
    sensitivities: Vec<f64>,
    coast: Vec<f64>,
    /// The time that turns a speed into a length.
    radian: f64,
    tolerance: f64,
}

/// What the verifier has found of a flight. It lacks only a bound.
#[derive(Clone)]
pub struct Findings {
    record: Record,
    /// The largest miss of the target, as a share of what is allowed.
    miss: f64,
    breaks_a_requirement: bool,
    /// How far the drift after a failure enters a zone at most, as a share of its size.
    pub depth_of_drifts: f64,
}

impl Findings {
    pub fn is_plan(&self) -> bool {
        self.record.reason.is_none()
    }

    pub fn cost(&self) -> f64 {
        self.record.cost.unwrap_or(f64::INFINITY)
    }

    pub fn share_of_allowed_miss(&self) -> f64 {
        self.miss
    }

    /// Whether something is wrong on the way.
    pub fn breaks_a_requirement(&self) -> bool {
        self.breaks_a_requirement
    }
}

impl<'a> FlightVerifier<'a> {
    /// `moment` is that of the `problem` as it is stated.
    pub fn new(problem: &'a Problem, moment: &MomentProblem, radian: f64, tolerance: f64) -> Self {
        Self { problem, sensitivities: moment.sensitivities(), coast: moment.coast.value.to_vec(), radian, tolerance }
    }

    /// How far each state may miss, at the end of a plan of this cost.
    fn allowed(&self, cost: f64, end: &[f64]) -> Vec<f64> {
        let (problem, radian, layout) = (self.problem, self.radian, &self.problem.setting.layout);
        let pairs = self.sensitivities.iter().zip(&self.coast);
        let linear: Vec<f64> = pairs.map(|(sensitivity, coast)| MISS * (cost * sensitivity + coast.abs())).collect();
        let aim: Vec<f64> = problem.target.iter().zip(end).map(|(target, &value)| target.nearest(value)).collect();
        let boundary = layout.as_length(problem.initial(), radian).max(layout.as_length(&aim, radian));
        let ceiling = FLIGHT_MISS_OF_SIZE * if boundary > 0.0 { boundary } else { cost * radian };
        let duration = problem.end() - problem.start();
        let floor = FLIGHT_MISS_BORROWED * layout.as_length(&linear, duration);
        let limited = |(i, own): (usize, &f64)| match i < layout.lengths {
            true => own.max(floor).min(ceiling),
            false => own.max(floor / duration).min(ceiling / radian),
        };
        linear.iter().enumerate().map(limited).collect()
    }

    /// `path` is the flight of the part of the `controls` that can be flown.
    pub fn examine(
        &self,
        controls: Controls,
        path: &Path,
        lowest: Option<Lowest>,
        drifts: &dyn Drifts,
    ) -> Result<Findings> {
        let (problem, cost) = (self.problem, controls.cost(self.problem));
        let PathFeasibility { breach, mut contacts, .. } = PathFeasibility::new(problem, path, cost)?;
        let too_low = lowest.and_then(|lowest| Some(Violation { time: lowest.time, text: lowest.fault()? }));
        let broken_rule = rules::first_violation(problem, &controls, problem.max_acceleration());
        let against_rules = rules::first_against_burn_rules(problem, &controls);
        let controls = controls.within_horizon(problem);
        let zones = ZoneFeasibility::new(problem, &controls, path, drifts)?;
        let on_the_way =
            Violation::earliest([broken_rule, against_rules, breach, zones.entry, too_low].into_iter().flatten());
        contacts.extend(zones.contacts);
        contacts.sort_by(|a, b| a.start.total_cmp(&b.start));
        contacts.extend(lowest.and_then(|lowest| floor_contact(problem, path, lowest)));

        let (miss, allowed) = (problem.miss(&path.last), self.allowed(cost, &path.last));
        let shares =
            miss.iter().zip(&allowed).map(|(miss, allowed)| if *miss == 0.0 { 0.0 } else { miss.abs() / allowed });
        let (worst, share) = shares.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let misses = (share > 1.0 || share.is_nan()).then(|| {
            let (state, amount) = (&problem.state_names()[worst], significant(miss[worst], 3));
            format!(
                "the plan misses the target in {state} by {amount}, where {} is allowed",
                significant(allowed[worst], 2)
            )
        });
        let breaks_a_requirement = on_the_way.is_some();
        let fault = on_the_way.map(|violation| violation.text).or(misses);
        let Controls { impulses, arcs } = controls;
        let record = Record {
            reason: fault.map(|fault| format!("in the nonlinear flight {fault}")),
            cost: Some(cost),
            lower_bound: Some(0.0),
            impulses,
            arcs,
            costate: vec![0.0; miss.len()],
            final_state: path.last.clone(),
            miss,
            active: contacts,
            ..Record::default()
        };
        Ok(Findings { record, miss: share, breaks_a_requirement, depth_of_drifts: zones.depth_of_drifts })
    }

    /// The verdict, by the bound that the verifier of the problem `linearised` about that flight has. A plan whose gap
    /// is open gets the status `with_open_gap`.
    pub fn verdict(&self, findings: &Findings, linearised: Option<&Verifier>, with_open_gap: Status) -> Record {
        let (mut record, cost) = (findings.record.clone(), findings.cost());
        let bound = linearised.map_or(0.0, Verifier::lower_bound);
        record.search = linearised.and_then(Verifier::search);
        if let Some(dual) = linearised.map(|verifier| &verifier.bound.dual).filter(|dual| !dual.costate.is_empty()) {
            (record.costate, record.multipliers) = (dual.costate.to_vec(), dual.multipliers.clone());
        }
        record.lower_bound = Some(bound);
        if !findings.is_plan() {
            return record;
        }
        if !(cost.is_finite() && bound <= cost * (1.0 + self.tolerance)) {
            let least = significant(bound, 7);
            record.reason =
                Some(format!("the plan comes close to what is asked, but meeting that exactly costs at least {least}"));
            return record;
        }
        let gap = if cost > 0.0 { (cost - bound.min(cost)) / cost } else { 0.0 };
        (record.lower_bound, record.gap) = (Some(bound.min(cost)), Some(gap));
        if gap <= self.tolerance {
            record.status = Status::Optimal;
        } else {
            let (gap, tolerance) = (significant(gap, 2), self.tolerance);
            record.status = with_open_gap;
            record.reason = Some(format!(
                "the plan is right in the nonlinear flight, but its gap to the problem linearised about that flight is {gap}, above the tolerance of {tolerance:e}"
            ));
        }
        record
    }
}

/// A flight touches the least altitude if it comes within a small share of its own range.
fn floor_contact(problem: &Problem, path: &Path, lowest: Lowest) -> Option<Contact> {
    let range = dense::max_abs(&path.curve.magnitudes()[..problem.setting.layout.lengths]);
    let label = Label { bound: Label::MIN, ..Label::new(Table::MinAltitude, 1, &None) };
    (lowest.altitude - lowest.min_altitude < CONTACT * range).then(|| Contact::new(&label, lowest.time, lowest.time))
}
