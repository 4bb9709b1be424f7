//! The moment functions and the primer near one atom, to second order.

use super::{Atom, MomentProblem};
use crate::chebyshev::series;
use crate::problem::gauge::{Gauge, Input, p_norm};

/// The primer at an atom, with its derivatives in x.
pub struct PrimerJet {
    pub value: Input,
    pub slope: Input,
    pub curvature: Input,
}

impl MomentProblem<'_> {
    /// Also writes G and dG/dx at the atom, row after row.
    #[inline(always)]
    pub fn primer_jet(&self, atom: &Atom, y: &[f64], functions: &mut [f64], slopes: &mut [f64]) -> PrimerJet {
        let (m, [basis, first, second]) = (self.basis.inputs, series::basis_jet(atom.x));
        let zeros = || Input::from_elem(0.0, m);
        let mut jet = PrimerJet { value: zeros(), slope: zeros(), curvature: zeros() };
        let (value, slope, curvature) = (&mut jet.value[..], &mut jet.slope[..], &mut jet.curvature[..]);
        for (i, row) in self.basis.functions(atom.segment).chunks_exact(m).enumerate() {
            for (j, function) in row.iter().enumerate() {
                (functions[i * m + j], slopes[i * m + j]) =
                    (series::dot(function, &basis), series::dot(function, &first));
                value[j] += y[i] * functions[i * m + j];
                slope[j] += y[i] * slopes[i * m + j];
                curvature[j] += y[i] * series::dot(function, &second);
            }
        }
        jet
    }
}

/// The Hessian of the dual norm at the unit primer that a direction answers. It is zero for a fixed direction.
pub struct DualNormHessian(Option<(f64, Input)>);

impl DualNormHessian {
    #[inline(always)]
    pub fn new(gauge: &dyn Gauge, direction: &[f64]) -> Self {
        Self(gauge.smooth().map(|norm| {
            (
                norm.q,
                if norm.is_euclidean() { Input::from_slice(direction) } else { p_norm::gradient(direction, norm.p) },
            )
        }))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_none()
    }

    #[inline(always)]
    pub fn times(&self, direction: &[f64], change: &[f64]) -> Input {
        match &self.0 {
            Some((q, unit_primer)) => p_norm::hessian_times(*q, unit_primer, direction, change),
            None => Input::from_elem(0.0, change.len()),
        }
    }
}
