//! The verdict on a plan in its nonlinear flight.

use super::path::PathFeasibility;
use super::record::{Record, Status};
use crate::dense;
use crate::digits::significant;
use crate::error::Result;
use crate::influence::path::Path;
use crate::problem::Problem;
use crate::solver::moment::MomentProblem;
use crate::solver::settings::{FLIGHT_MISS_BORROWED, FLIGHT_MISS_OF_SIZE, MISS};

/// A miss can be divided by an allowance of this size.
const LEAST_ALLOWANCE: f64 = 1e-200;

pub struct FlightVerifier {
    allowed: Vec<f64>,
}

impl FlightVerifier {
    /// The `first` plan sets the allowances, since a later one that has run away would excuse its own miss. `radian`
    /// is the time that turns a speed into a length.
    pub fn new(moment: &MomentProblem, first: &Record, radian: f64) -> Self {
        let (problem, cost) = (moment.problem, first.cost.unwrap_or_default());
        let pairs = moment.sensitivities().into_iter().zip(&moment.coast.value);
        let linear: Vec<f64> = pairs.map(|(sensitivity, coast)| MISS * (cost * sensitivity + coast.abs())).collect();

        let (lengths, duration) = (problem.setting.layout.lengths, problem.end() - problem.start());
        let as_length =
            |state: &[f64], time: f64| dense::max_abs(&state[..lengths]).max(dense::max_abs(&state[lengths..]) * time);
        let size = as_length(problem.initial(), radian).max(as_length(&first.final_state, radian)).max(cost * radian);
        let (floor, ceiling) = (FLIGHT_MISS_BORROWED * as_length(&linear, duration), FLIGHT_MISS_OF_SIZE * size);
        let limited = |(i, own): (usize, &f64)| {
            if i < lengths { own.max(floor).min(ceiling) } else { own.max(floor / duration).min(ceiling / radian) }
        };
        Self { allowed: linear.iter().enumerate().map(limited).map(|allowed| allowed.max(LEAST_ALLOWANCE)).collect() }
    }

    /// How far each state may miss.
    pub fn allowed(&self) -> &[f64] {
        &self.allowed
    }

    /// The flight's `path` takes the place of the `linear` model's. A plan that was optimal stays so if that path meets
    /// the target and keeps the constraints.
    pub fn verify(&self, problem: &Problem, linear: Record, path: &Path) -> Result<Record> {
        let miss = problem.miss(&path.last);
        let fault = if miss.iter().zip(&self.allowed).all(|(miss, allowed)| miss.abs() <= *allowed) {
            PathFeasibility::new(problem, path, linear.cost.unwrap_or_default())?.breach.map(|breach| {
                format!("the constraints are held in the linear model only: in the nonlinear flight {}", breach.text)
            })
        } else {
            let distance = significant(problem.setting.layout.lengths_of(&miss).0, 3);
            Some(format!("the nonlinear flight still misses by {distance}"))
        };
        let status = if fault.is_some() { Status::Uncertified } else { linear.status };
        Ok(Record { status, reason: fault.or(linear.reason), final_state: path.last.clone(), miss, ..linear })
    }
}
