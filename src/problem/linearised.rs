//! Problems that stand for another: with its dynamics linearised about one flight, or with planes for its zones.

use std::sync::Arc;

use super::builder::ProblemBuilder;
use super::dynamics::{Dynamics, Layout, Matrices, Model};
use super::function::Horizon;
use super::posed::{Problem, Setting};
use super::requirement::{ConicForm, Plane};
use crate::chebyshev::Piecewise;
use crate::error::Result;

/// x' = A x + B u + `drift`, from `initial`.
#[derive(Debug, Clone)]
pub struct LinearSystem {
    pub matrices: Matrices,
    pub drift: Piecewise,
    pub initial: Vec<f64>,
}

#[derive(Debug)]
struct GivenTables {
    layout: Layout,
    matrices: Matrices,
}

impl Dynamics for GivenTables {
    fn layout(&self) -> Layout {
        self.layout.clone()
    }

    fn check(&self, _horizon: &Horizon) -> Result<()> {
        Ok(())
    }

    fn is_about_a_flight(&self) -> bool {
        true
    }

    fn matrices(&self, _horizon: &Horizon) -> Result<Matrices> {
        Ok(self.matrices.clone())
    }
}

impl Problem {
    /// The convex problem that has some `planes` in place of the zones to stay out of.
    pub(crate) fn behind(&self, planes: Vec<ConicForm>) -> Self {
        let mut setting = Setting { zones: Arc::new([]), ..(*self.setting).clone() };
        setting.requirements.extend(planes.into_iter().map(|plane| Arc::new(Plane(plane)) as _));
        Self { setting: Arc::new(setting), ..self.clone() }
    }

    /// With another system for the drifts that are followed past the end.
    pub(crate) fn with_sequel(self, sequel: Self) -> Self {
        Self { setting: Arc::new(Setting { sequel: Some(sequel), ..(*self.setting).clone() }), ..self }
    }

    /// The same task, rules and requirements on another `system`, and above a `floor` too.
    pub(crate) fn on_system(&self, system: LinearSystem, floor: Option<Plane>) -> Self {
        let (LinearSystem { matrices, drift, initial }, stated) = (system, &*self.setting);
        let model = Model(Arc::new(GivenTables { layout: stated.layout.clone(), matrices }));
        let mut requirements = stated.requirements.clone();
        requirements.extend(floor.map(|floor| Arc::new(floor) as _));
        let setting = Setting {
            statement: ProblemBuilder { model, ..stated.statement.clone() },
            layout: stated.layout.clone(),
            horizon: Horizon { start: self.start, ..stated.horizon.clone() },
            epoch: stated.epoch,
            windows: stated.windows.clone(),
            spans: stated.spans.clone(),
            requirements,
            zones: stated.zones.clone(),
            burns: stated.burns.clone(),
            sequel: None,
            drift: Some(drift),
            matrices: Arc::default(),
            frames: Arc::default(),
        };
        Self { setting: Arc::new(setting), start: self.start, initial, target: self.target.clone() }
    }
}
