//! The result as JSON, and a saved result read back.

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::burns::{burns, date};
use super::summary::Checks;
use crate::chebyshev::series::POINTS;
use crate::error::{Error, Result, require};
use crate::planning::campaign::Campaign;
use crate::problem::Problem;
use crate::solver::certificate::Record;
use crate::solver::plan::Plan;

/// The highest format of a result that this release writes and reads.
const FORMAT: u64 = 1;

/// The fields of `value`, after the number of the format.
pub fn versioned(value: &impl Serialize) -> Map<String, Value> {
    let mut object = Map::from_iter([("format".to_owned(), json!(FORMAT))]);
    if let Ok(Value::Object(fields)) = serde_json::to_value(value) {
        object.extend(fields);
    }
    object
}

pub fn check_format(format: &Value) -> Result<()> {
    require!(
        format.as_f64() == Some(FORMAT as f64),
        "result.format",
        "this result is in format {format}, and this lawden reads format {FORMAT}",
        "use a newer lawden"
    );
    Ok(())
}

pub fn result(plan: &Plan, checks: &Checks) -> Map<String, Value> {
    let (problem, mut object) = (plan.problem(), versioned(&*plan.record));
    if problem.setting.epoch.is_some() || plan.propellant().is_some() {
        let mut counts = [0, 0];
        for burn in burns(plan) {
            let kind = usize::from(burn.arc.is_some());
            let extras = [
                ("date", date(problem, burn.start, 6).map(|date| json!(date + "Z"))),
                ("propellant", burn.propellant.map(Value::from)),
            ];
            for (key, value) in extras.into_iter().filter_map(|(key, value)| Some((key, value?))) {
                object[["impulses", "arcs"][kind]][counts[kind]][key] = value;
            }
            counts[kind] += 1;
        }
    }
    object.extend(plan.propellant().map(|kilograms| ("propellant".to_owned(), json!(kilograms))));
    if let Some(Ok((flight, safety))) = checks {
        object.extend([("flight".to_owned(), json!(flight)), ("safety".to_owned(), json!(safety))]);
    }
    object
}

impl Plan {
    /// The result as one JSON object, with every digit of every number.
    pub fn to_json(&self) -> String {
        Value::Object(result(self, &None)).to_string()
    }

    /// Opens a saved result of `problem`. It is taken as it was written, and is not certified again.
    pub fn from_json(problem: &Problem, text: &str) -> Result<Self> {
        let unreadable = |error: serde_json::Error| {
            Error::input(
                "result",
                format!("this is not a result of lawden: {error}"),
                "give what `lawden solve --json` or `to_json` wrote",
            )
        };
        let value: Value = serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(unreadable)?;
        check_format(&value["format"])?;
        let record: Record = serde_json::from_value(value).map_err(unreadable)?;
        let ((n, m), horizon) = (problem.sizes(), problem.start()..=problem.end());
        let is_series = |list: &[Vec<f64>]| list.iter().all(|entry| (1..=POINTS).contains(&entry.len()));
        let is_interval = |start: f64, end: f64| horizon.contains(&start) && horizon.contains(&end) && start <= end;
        let fits = [&record.costate, &record.final_state, &record.miss].iter().all(|vector| vector.len() == n)
            && record.impulses.iter().all(|impulse| impulse.u.len() == m && horizon.contains(&impulse.time))
            && record.impulses.is_sorted_by(|a, b| a.time <= b.time)
            && record.arcs.iter().all(|arc| {
                arc.chebyshev.len() == m
                    && is_series(&arc.chebyshev)
                    && is_series(&arc.thrusters)
                    && is_interval(arc.start, arc.end)
            })
            && record.arcs.is_sorted_by(|a, b| a.end <= b.start)
            && record.multipliers.iter().all(|part| is_interval(part.start, part.end) && is_series(&part.vector));
        require!(
            fits,
            "result",
            "this result has other sizes or times than the problem",
            "open it with the problem that it answers"
        );
        Ok(Self::new(problem.clone(), record))
    }
}

impl Campaign {
    /// The campaign as one JSON object.
    pub fn to_json(&self) -> String {
        Value::Object(versioned(self)).to_string()
    }
}
