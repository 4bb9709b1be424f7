//! Burns, trajectories and the runs of a simulation as CSV, with every digit.

use super::burns::{burns, date};
use super::table::labelled;
use crate::error::{Result, require};
use crate::influence::path::Path;
use crate::interrupt::check_not_interrupted;
use crate::limits;
use crate::planning::campaign::Campaign;
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::solver::plan::Plan;

/// The user's text as a cell. A spreadsheet would run one that starts like a formula.
pub fn text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// The shortest digits that read back as the same number, or nothing.
pub fn number(value: impl Into<Option<f64>>) -> String {
    value
        .into()
        .filter(|value| value.is_finite())
        .map_or(String::new(), |value| serde_json::Value::from(value + 0.0).to_string())
}

/// One line, quoted where it must be.
pub fn line(cells: impl IntoIterator<Item = String>) -> String {
    let mut writer = csv::WriterBuilder::new().buffer_capacity(256).from_writer(Vec::new());
    // Writing to memory cannot fail.
    let _ = writer.write_record(cells);
    String::from_utf8(writer.into_inner().unwrap_or_default()).unwrap_or_default()
}

/// The heading of each state, with its unit.
pub fn state_headings(problem: &Problem, prefix: &str) -> Vec<String> {
    let units = UnitNames::of(problem);
    problem
        .state_names()
        .iter()
        .enumerate()
        .map(|(i, name)| text(&labelled(&format!("{prefix}{name}"), units.state(problem, i))))
        .collect()
}

impl Campaign {
    /// The runs as CSV: a row for each run and each way of flying it. A cell is empty where the problem has no such figure.
    pub fn to_csv(&self, problem: &Problem) -> String {
        let units = UnitNames::of(problem);
        let headings = [
            ("run", ""),
            ("guidance", ""),
            ("fuel", units.speed),
            ("miss", units.length),
            ("velocity_miss", units.speed),
            ("closest_approach", units.length),
            ("inside_keep_out", ""),
            ("breaks_constraint", ""),
            ("failed_plans", ""),
        ];
        let mut csv = line(headings.map(|(name, unit)| labelled(name, unit)));
        for (index, (name, way)) in (0..self.runs).flat_map(|index| self.loops().map(move |way| (index, way))) {
            let run = &way.runs[index];
            let figures = [Some(run.fuel), Some(run.miss), run.velocity_miss, run.closest_approach].map(number);
            let flags = [run.enters_keep_out, run.breaks_a_constraint]
                .map(|flag| flag.map_or(String::new(), |flag| flag.to_string()));
            csv += &line(
                [&[(index + 1).to_string(), name.into()][..], &figures, &flags, &[run.failed_plans.to_string()]]
                    .concat(),
            );
        }
        csv
    }
}

impl Plan {
    /// The burns as CSV: a row for each impulse or arc, with an arc's input integrated over it.
    pub fn to_csv(&self) -> String {
        let (problem, burns, units) = (self.problem(), burns(self), UnitNames::of(self.problem()));
        let thrusters = burns.iter().map(|burn| burn.thrusters.len()).max().unwrap_or(0);
        let mut headings = vec![labelled("time", units.time)];
        headings.extend(problem.input_names().iter().map(|name| text(&labelled(name, units.speed))));
        headings.extend([labelled("cost", units.speed), labelled("duration", units.time)]);
        headings.extend(
            problem
                .setting
                .epoch
                .map(|_| "date [UTC]".to_owned())
                .into_iter()
                .chain(self.propellant().map(|_| "propellant [kg]".to_owned())),
        );
        headings.extend((1..=thrusters).map(|k| format!("thruster {k}")));
        let rows = burns.iter().map(|burn| {
            let numbers = [burn.start]
                .into_iter()
                .chain(burn.u.iter().copied())
                .chain([burn.cost, burn.end() - burn.start])
                .map(number);
            line(
                numbers
                    .chain(date(problem, burn.start, 6))
                    .chain(burn.propellant.map(number))
                    .chain((0..thrusters).map(|k| number(burn.thrusters.get(k).copied()))),
            )
        });
        [line(headings)].into_iter().chain(rows).collect()
    }

    /// The state and the primer vector as CSV, at so many evenly spaced times; and the nonlinear flight's state,
    /// where the model has one. The time of an impulse has two rows: one before it, and one after.
    pub fn trajectory_csv(&self, samples: usize) -> Result<String> {
        let (problem, most, flight) = (self.problem(), limits::SAMPLES, self.fly().ok());
        require!((2..=most).contains(&samples), "samples", "{samples} samples are asked for", "give from 2 to {most}");
        let mut headings = [vec![labelled("time", UnitNames::of(problem).time)], state_headings(problem, "")].concat();
        headings.extend(problem.input_names().iter().map(|name| format!("primer {name}")));
        headings.extend(flight.iter().flat_map(|_| state_headings(problem, "nonlinear ")));
        let mut csv = line(headings);
        for time in self.sample_times(samples) {
            check_not_interrupted()?;
            if self.impulses().iter().any(|impulse| impulse.time == time) {
                let before = |path: &Path| path.before(problem, time - problem.origin());
                let flown = flight.as_ref().map_or(Vec::new(), |flight| before(&flight.trajectory.path));
                let row = [vec![time], before(self.state_path()?), self.primer(time)?, flown];
                csv += &line(row.concat().into_iter().map(number));
            }
            let flown = flight.as_ref().map_or(Ok(Vec::new()), |flight| flight.state(time))?;
            csv += &line([vec![time], self.state(time)?, self.primer(time)?, flown].concat().into_iter().map(number));
        }
        Ok(csv)
    }

    /// So many evenly spaced times, and those at which a burn starts or ends.
    pub(crate) fn sample_times(&self, samples: usize) -> Vec<f64> {
        let (start, end) = (self.problem.start(), self.problem.end());
        let even = (1..samples - 1).map(|k| start + (end - start) * k as f64 / (samples - 1) as f64);
        let ends_of_arcs = self.arcs().iter().flat_map(|arc| [arc.start, arc.end]);
        crate::chebyshev::Piecewise::edges_among(
            even.chain(self.impulses().iter().map(|impulse| impulse.time)).chain(ends_of_arcs),
            start,
            end,
        )
    }
}
