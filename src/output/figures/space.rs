//! The position of a model, and the planes from which it is seen.

use super::sampling::{Sample, states};
use crate::chebyshev::Piecewise;
use crate::dense;
use crate::error::Result;
use crate::influence::path::Path;
use crate::output::chart::{Chart, Point};
use crate::output::table::labelled;
use crate::problem::Problem;
use crate::problem::measure::UnitNames;
use crate::problem::requirement::position_matrix;

/// What the axes of an orbit's frames are: the name, the role, and whether the role's positive side is the axis's negative.
const ROLES: [(&str, &str, bool); 6] = [
    ("T", "along-track", false),
    ("R", "radial outward", false),
    ("N", "orbit normal", false),
    ("x", "along-track", false),
    ("z", "radial inward", true),
    ("y", "against the normal", true),
];

pub struct Space<'a> {
    pub problem: &'a Problem,
    /// From the state to the position, for as long as drifts are followed.
    matrix: Piecewise,
}

/// Two axes of the position.
#[derive(Clone, Copy)]
pub struct View {
    pub across: usize,
    pub up: usize,
    /// Such as "in the orbital plane". It may be empty.
    pub name: &'static str,
}

impl View {
    pub fn point(self, position: &[f64]) -> Point {
        (position[self.across], position[self.up])
    }
}

impl<'a> Space<'a> {
    /// None unless the model has a position of two axes or more.
    pub fn of(problem: &'a Problem) -> Result<Option<Self>> {
        let has_plane = problem.setting.layout.axes.len() > 1;
        let matrix =
            has_plane.then(|| position_matrix(problem.dynamics(), &problem.followed().setting.horizon)).transpose()?;
        Ok(matrix.flatten().map(|matrix| Self { problem, matrix }))
    }

    /// At a time on the user's clock.
    pub fn position(&self, time: f64, state: &[f64]) -> Vec<f64> {
        dense::apply(&self.matrix.at(time - self.problem.origin()), state).into_vec()
    }

    pub fn along(&self, path: &Path) -> Vec<Sample> {
        states(self.problem, path).into_iter().map(|(time, state)| (time, self.position(time, &state))).collect()
    }

    /// The place of an axis in [`ROLES`], for a model of an orbit.
    fn role(&self, axis: usize) -> Option<usize> {
        let name = &self.problem.setting.layout.axes[axis];
        self.problem.dynamics().orbital_period().and_then(|_| ROLES.iter().position(|role| role.0 == name))
    }

    /// The main one first; and with three axes, the one from above and the one along the first axis.
    pub fn views(&self) -> Vec<View> {
        let mut axes = Vec::from_iter(0..self.problem.setting.layout.axes.len());
        axes.sort_by_key(|&axis| self.role(axis));
        let names = match self.role(0) {
            Some(_) => ["in the orbital plane", "from above", "seen along the track"],
            None if axes.len() > 2 => ["from the side", "from above", "from the front"],
            None => [""; 3],
        };
        let pairs = [[0, 1], [0, 2], [2, 1]].into_iter().zip(names);
        pairs
            .filter_map(|([across, up], name)| Some(View { across: *axes.get(across)?, up: *axes.get(up)?, name }))
            .collect()
    }

    /// With outward and the orbit's normal pointing up or to the right, whatever the frame.
    pub fn chart(&self, view: View, title: &str) -> Chart {
        let (layout, unit) = (&self.problem.setting.layout, UnitNames::of(self.problem).length);
        let [across, up] = [view.across, view.up].map(|axis| {
            let role = self.role(axis).map(|role| ROLES[role]);
            let name = role.map_or(layout.axes[axis].clone(), |role| format!("{}, {}", role.0, role.1));
            (labelled(&name, unit), role.is_some_and(|role| role.2))
        });
        let mut chart = Chart::new(title.trim_end(), across.0, up.0);
        (chart.x.is_reversed, chart.y.is_reversed) = (across.1, up.1);
        chart
    }
}
