//! The units in which people are told of a problem's numbers, and of the slack of a requirement.

use super::Problem;
use super::dynamics::Units;
use super::requirement::{ConicForm, Label, Table};
use crate::digits::quantity;

/// The units that a problem's numbers are written in. They are empty where the model's are its own.
#[derive(Debug, Clone, Copy, Default)]
pub struct UnitNames {
    pub time: &'static str,
    pub length: &'static str,
    pub speed: &'static str,
    pub acceleration: &'static str,
}

impl UnitNames {
    pub fn of(problem: &Problem) -> Self {
        let si = Self { time: "s", length: "m", speed: "m/s", acceleration: "m/s^2" };
        if problem.setting.layout.units == Units::Si { si } else { Self::default() }
    }

    pub fn state(self, problem: &Problem, index: usize) -> &'static str {
        if index < problem.setting.layout.lengths { self.length } else { self.speed }
    }
}

/// What the slack of a requirement measures.
pub struct Measure {
    pub name: String,
    pub unit: &'static str,
    /// From the slack to that unit.
    pub factor: f64,
}

impl Measure {
    pub fn of(problem: &Problem, form: &ConicForm) -> Self {
        let (layout, units) = (&problem.setting.layout, UnitNames::of(problem));
        let plain = |name: &str, unit| Self { name: name.into(), unit, factor: 1.0 };
        match form.label.table {
            Table::Corridors => plain("margin", units.length),
            Table::KeepIn | Table::KeepOut => Self::of_zone(problem, &form.label),
            _ => {
                let row = form.rows.magnitudes();
                match (0..row.len()).filter(|&i| row[i] != 0.0).collect::<Vec<_>>()[..] {
                    [i] if row[i] == 1.0 && form.rows.as_constant().is_some() => {
                        plain(&layout.states[i], units.state(problem, i))
                    }
                    _ => plain("c · x", ""),
                }
            }
        }
    }

    /// A slack in words, such as "0.25 m" or "3 % of its size".
    pub fn told(&self, slack: f64, digits: usize) -> String {
        quantity(self.factor * slack, digits, self.unit) + if self.unit == "%" { " of its size" } else { "" }
    }

    /// A ball is measured in its own unit, and any other shape as a share of its axes.
    pub fn of_zone(problem: &Problem, label: &Label) -> Self {
        let (units, index) = (UnitNames::of(problem), label.number - 1);
        let (radius, unit) = match label.table {
            Table::KeepIn => {
                let zone = &problem.keep_in()[index];
                (zone.radius(), if zone.is_of_velocity() { units.speed } else { units.length })
            }
            _ => (problem.keep_out()[index].radius(), units.length),
        };
        radius.map_or(Self { name: "margin, of its size".into(), unit: "%", factor: 100.0 }, |factor| Self {
            name: "margin".into(),
            unit,
            factor,
        })
    }
}
