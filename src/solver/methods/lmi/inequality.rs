//! One matrix inequality of a measure, and how far a step may go inside it.

use faer::linalg::matmul::triangular::{BlockStructure, matmul as triangular};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, Par};

use super::cone::Pencil;
use super::kernels::{cholesky, copy_lower};
use super::localising::Localiser;
use crate::dense::{self, vectorised};

/// The longest step is found to within these shares of itself. The predictor's only sets the centring, and may be rough.
const CORRECTOR_PRECISION: f64 = 0.03;
const PREDICTOR_PRECISION: f64 = 0.08;
/// A step under this is none.
const NO_STEP: f64 = 1e-8;

/// How far to go along the steps of the measures with their Z, and of the dual with its X.
#[derive(Debug, Clone, Copy)]
pub struct StepLengths {
    pub primal: f64,
    pub dual: f64,
}

impl StepLengths {
    pub fn both(length: f64) -> Self {
        Self { primal: length, dual: length }
    }
}

/// The moment matrix Z(w), and its multiplier X, the Gram matrix of a sum of squares.
pub struct Inequality<'a> {
    pub pencil: &'a Pencil,
    pub localiser: &'a Localiser,
    pub z: Mat<f64>,
    pub z_inverse: Mat<f64>,
    pub z_step: Mat<f64>,
    pub x: Mat<f64>,
    pub x_step: Mat<f64>,
    /// What X Z is aimed at, times Z^-1.
    pub target: Mat<f64>,
    /// The step of Z, times Z^-1.
    pub ratio: Mat<f64>,
    pub work: Mat<f64>,
}

impl Inequality<'_> {
    pub fn form(pencil: &Pencil, localiser: &Localiser, moments: &[f64], matrix: &mut Mat<f64>) {
        let points = localiser.vandermonde.nrows();
        matrix.fill(0.0);
        vectorised(
            #[inline(always)]
            || {
                for &(component, a, b, factor) in &pencil.entries {
                    localiser.add_matrix(&moments[component * points..][..points], factor, matrix, (a, b));
                }
            },
        );
    }

    pub fn add_adjoint(&self, matrix: &Mat<f64>, series: &mut [f64]) {
        let points = self.localiser.vandermonde.nrows();
        vectorised(
            #[inline(always)]
            || {
                for &(component, a, b, factor) in &self.pencil.entries {
                    self.localiser.add_series(matrix, (a, b), factor, &mut series[component * points..][..points]);
                }
            },
        );
    }

    pub fn invert(&mut self) -> bool {
        copy_lower(&mut self.work, &self.z);
        if !cholesky(self.work.as_mut()) {
            return false;
        }
        let (lower, upper) = (BlockStructure::TriangularLower, BlockStructure::TriangularUpper);
        invert_lower_triangular(self.target.as_mut(), self.work.as_ref(), Par::Seq);
        triangular(
            self.z_inverse.as_mut(),
            lower,
            Accum::Replace,
            self.target.transpose(),
            upper,
            self.target.as_ref(),
            lower,
            1.0,
            Par::Seq,
        );
        for j in 0..self.z.nrows() {
            (0..j).for_each(|i| self.z_inverse[(i, j)] = self.z_inverse[(j, i)]);
        }
        true
    }

    /// The moments of a pencil of size 1.
    fn scalar_moments(&self, moments: &[f64]) -> Vec<f64> {
        let points = self.localiser.vandermonde.nrows();
        let mut sum = vec![0.0; points];
        self.pencil
            .entries
            .iter()
            .for_each(|&(component, _, _, factor)| dense::add_scaled(&mut sum, factor, &moments[component * points..]));
        sum
    }

    /// Shortens the steps of Z and X until both stay positive definite. `moments` are the measure's and its step's.
    pub fn limit(&mut self, lengths: StepLengths, moments: &[Vec<f64>; 2], is_corrector: bool) -> StepLengths {
        let precision = if is_corrector { CORRECTOR_PRECISION } else { PREDICTOR_PRECISION };
        let scalar = (self.pencil.size == 1).then(|| moments.each_ref().map(|moments| self.scalar_moments(moments)));
        let mut stays_definite = |matrix: &Mat<f64>, step: &Mat<f64>, length: f64| {
            for j in 0..matrix.ncols() {
                let pairs = matrix.col_as_slice(j)[j..].iter().zip(&step.col_as_slice(j)[j..]);
                self.work.col_as_slice_mut(j)[j..]
                    .iter_mut()
                    .zip(pairs)
                    .for_each(|(entry, (value, change))| *entry = value + length * change);
            }
            cholesky(self.work.as_mut())
        };
        let mixed = |[now, step]: &[Vec<f64>; 2], of_now: f64, of_step: f64| {
            self.localiser
                .is_definite(&now.iter().zip(step).map(|(now, step)| of_now * now + of_step * step).collect::<Vec<_>>())
        };
        let primal = longest_step(lengths.primal, precision, |length| match &scalar {
            Some(moments) => mixed(moments, 1.0, length),
            None => stays_definite(&self.z, &self.z_step, length),
        });
        let dual = longest_step(lengths.dual, precision, |length| match &scalar {
            // Near the central path X is a multiple of Z^-1, and the predictor takes it to X (I - length (I + dZ Z^-1)).
            Some(moments) if !is_corrector => mixed(moments, 1.0 - length, -length),
            _ => stays_definite(&self.x, &self.x_step, length),
        });
        StepLengths { primal, dual }
    }
}

/// The longest step up to `length` that is inside, to within a share `precision` of it. Trial factorisations are
/// cheaper than eigenvalues, and most blocks need one only.
fn longest_step(length: f64, precision: f64, mut is_inside: impl FnMut(f64) -> bool) -> f64 {
    let (mut inside, mut outside, mut cut) = (length, length, precision);
    while !is_inside(inside) {
        (outside, inside, cut) = (inside, inside * (1.0 - cut), (3.0 * cut).min(0.5));
        if inside < NO_STEP {
            return 0.0;
        }
    }
    while outside - inside > 1.6 * precision * outside {
        let middle = (inside + outside) / 2.0;
        if is_inside(middle) { inside = middle } else { outside = middle }
    }
    inside
}
