//! One matrix inequality of a measure: its step, and how far that may go.

use faer::Accum;

use super::cone::Pencil;
use super::localising::Localiser;
use super::matrix::{Matrix, Part, padded};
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

    pub fn shorter(self, other: Self) -> Self {
        Self { primal: self.primal.min(other.primal), dual: self.dual.min(other.dual) }
    }
}

/// X . Z; and for the predictor, X . dZ and dX . dZ. Those of several inequalities add up.
#[derive(Clone, Copy, Default)]
pub struct Complementarity {
    pub now: f64,
    with_z_step: f64,
    of_steps: f64,
}

impl Complementarity {
    /// X . Z after steps of these lengths along the predictor, for which dX . Z = -X . Z - X . dZ.
    pub fn after(self, StepLengths { primal, dual }: StepLengths) -> f64 {
        (1.0 - dual) * self.now + (primal - dual) * self.with_z_step + primal * dual * self.of_steps
    }

    pub fn plus(self, other: Self) -> Self {
        Self {
            now: self.now + other.now,
            with_z_step: self.with_z_step + other.with_z_step,
            of_steps: self.of_steps + other.of_steps,
        }
    }
}

/// Which step is sought, and how.
#[derive(Clone, Copy, Default)]
pub struct Aim {
    pub is_corrector: bool,
    pub by_recurrence: bool,
}

/// Room for what is not kept from one inequality to the next. Sharing it keeps a long horizon in the cache.
#[derive(Default)]
pub struct Workspace {
    z_step: Matrix,
    x_step: Matrix,
    /// Z^-1 times the step of Z.
    ratio: Matrix,
    factor: Matrix,
    moments: [Vec<f64>; 3],
    recurrence: Vec<f64>,
}

/// The moment matrix Z(w), and its multiplier X, the Gram matrix of a sum of squares.
pub struct Inequality<'a> {
    pub pencil: &'a Pencil,
    pub localiser: &'a Localiser,
    pub z_inverse: Matrix,
    pub x: Matrix,
    /// What X Z is aimed at, times Z^-1. After the corrector, the step of X.
    pub target: Matrix,
    pub complementarity: Complementarity,
}

impl<'a> Inequality<'a> {
    pub fn new(pencil: &'a Pencil, localiser: &'a Localiser) -> Self {
        let square = || Matrix::zeros(pencil.size * localiser.size(), pencil.size * localiser.size());
        Self {
            pencil,
            localiser,
            z_inverse: square(),
            x: square(),
            target: square(),
            complementarity: Default::default(),
        }
    }

    pub fn order(&self) -> usize {
        self.x.rows()
    }

    /// The moment matrix, at the top of a `matrix` of so many `rows`.
    fn form(&self, moments: &[f64], matrix: &mut Matrix, rows: usize) {
        let points = self.localiser.points();
        matrix.clear(rows, self.order());
        vectorised(
            #[inline(always)]
            || {
                for &(component, a, b, factor) in &self.pencil.entries {
                    self.localiser.add_matrix(&moments[component * points..][..points], factor, matrix, (a, b));
                }
            },
        );
    }

    pub fn add_adjoint(&self, matrix: &Matrix, series: &mut [f64]) {
        let points = self.localiser.points();
        vectorised(
            #[inline(always)]
            || {
                for &(component, a, b, factor) in &self.pencil.entries {
                    self.localiser.add_series(matrix, (a, b), factor, &mut series[component * points..][..points]);
                }
            },
        );
    }

    /// Finds Z^-1. With the identity for a border, the factor of Z comes with L^-T.
    pub fn invert(&mut self, moments: &[f64], Workspace { factor, .. }: &mut Workspace) -> bool {
        let order = self.order();
        self.form(moments, factor, padded(order) + order);
        self.complementarity.now = vectorised(
            #[inline(always)]
            || (0..order).fold(0.0, |sum, j| sum + dense::long_dot(self.x.column(j), factor.column(j))),
        );
        (0..order).for_each(|j| factor.column_mut(j)[padded(order) + j] = 1.0);
        let is_definite = factor.factorise(true);
        self.z_inverse.set_square_of_border(factor, true);
        is_definite
    }

    /// Finds the step of X from that of the moments, and shortens `lengths` until Z and X stay positive definite.
    /// `moments` are the measure's and its step's.
    pub fn step(
        &mut self,
        moments: [&[f64]; 2],
        Aim { is_corrector, by_recurrence }: Aim,
        lengths: StepLengths,
        work: &mut Workspace,
    ) -> StepLengths {
        // The step of X is target - X - X dZ Z^-1, made symmetric (the HKM direction).
        self.form(moments[1], &mut work.z_step, self.order());
        if by_recurrence {
            self.localiser.times_step(&self.z_inverse, &work.z_step, moments[1], &mut work.ratio);
        } else {
            work.ratio.set_product(&self.z_inverse, &work.z_step, Part::Whole);
        }
        self.target.update(if is_corrector { Accum::Add } else { Accum::Replace }, -1.0, &self.x, &work.ratio);
        self.target.symmetrise(|lower, upper| 0.5 * (lower + upper));
        self.target.add_scaled(-1.0, &self.x);
        let lengths = self.limit(moments, is_corrector, lengths, work);
        if !is_corrector {
            self.complementarity.with_z_step = self.x.inner(&work.z_step);
            self.complementarity.of_steps = self.target.inner(&work.z_step);
            // The corrector allows for the product of the predictor's steps.
            work.x_step.copy_from(&self.target);
            self.target.update(Accum::Replace, -1.0, &work.x_step, &work.ratio);
        }
        lengths
    }

    fn limit(
        &self,
        moments: [&[f64]; 2],
        is_corrector: bool,
        lengths: StepLengths,
        work: &mut Workspace,
    ) -> StepLengths {
        let precision = if is_corrector { CORRECTOR_PRECISION } else { PREDICTOR_PRECISION };
        let (is_scalar, points) = (self.pencil.size == 1, self.localiser.points());
        for (sum, moments) in work.moments.iter_mut().zip(moments) {
            sum.clear();
            if is_scalar {
                sum.resize(points, 0.0);
                for &(component, _, _, factor) in &self.pencil.entries {
                    dense::add_scaled(sum, factor, &moments[component * points..]);
                }
            } else {
                sum.extend_from_slice(moments);
            }
        }
        let is_measure = |work: &mut Workspace, of_now: f64, of_step: f64| {
            let [now, step, mixed] = &mut work.moments;
            mixed.clear();
            mixed.extend(now.iter().zip(step).map(|(now, step)| of_now * now + of_step * *step));
            if is_scalar {
                return vectorised(
                    #[inline(always)]
                    || self.localiser.is_definite(mixed, &mut work.recurrence),
                );
            }
            self.form(mixed, &mut work.factor, self.order());
            work.factor.factorise(false)
        };
        let primal = longest_step(lengths.primal, precision, |length| is_measure(work, 1.0, length));
        let dual = longest_step(lengths.dual, precision, |length| {
            // Near the central path X is a multiple of Z^-1, and the predictor takes it to X (I - length (I + dZ Z^-1)).
            if is_scalar && !is_corrector {
                return is_measure(work, 1.0 - length, -length);
            }
            work.factor.copy_from(&self.x);
            work.factor.add_scaled(length, &self.target);
            work.factor.factorise(false)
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
