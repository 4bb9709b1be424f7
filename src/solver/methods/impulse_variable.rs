//! An impulse as unknowns of a cone program.

use crate::problem::gauge::Gauge;
use crate::solver::optimisers::conic::{Affine, Conic};

/// The unknowns of one channel of a gauge, by the u that they make.
#[derive(Debug, Clone)]
pub struct ImpulseVariable {
    pub input: Vec<Affine>,
}

impl ImpulseVariable {
    pub fn new(conic: &mut Conic, gauge: &dyn Gauge, channel: usize, inputs: usize, unit_cost: f64) -> Self {
        if let Some(norm) = gauge.smooth() {
            let fuel = conic.unknown(unit_cost);
            let input: Vec<Affine> = (0..inputs).map(|_| Affine::unknown(conic.unknown(0.0))).collect();
            conic.norm_at_most(input.clone(), norm.p, Affine::unknown(fuel));
            return Self { input };
        }
        let fuel = conic.nonnegative_unknown(unit_cost);
        Self {
            input: gauge.vertices()[channel]
                .iter()
                .map(|&entry| Affine::combination(&[entry], [&Affine::unknown(fuel)]))
                .collect(),
        }
    }

    pub fn input(&self, unknowns: &[f64]) -> Vec<f64> {
        self.input.iter().map(|entry| entry.value(unknowns)).collect()
    }
}
