//! The moment functions as the methods see them: a [`Cut`] made orthonormal. Units and the choice of state coordinates then
//! no longer matter.

use smallvec::SmallVec;

use super::cut::{Cut, Segment, needs_states};
use super::orthonormal::{Change, Rows};
use crate::chebyshev::series::{self, Series};
use crate::dense::{self, Matrix, Vector, larger, vectorised};
use crate::estimate::ERROR_MARGIN;
use crate::influence::Influence;
use crate::problem::Problem;
use crate::problem::requirement::Target;

/// If every function that is not dependent keeps more than this, the rank is beyond doubt.
const CLEARLY_INDEPENDENT: f64 = 1e-8;
/// A function smaller than this cannot be scaled to size 1 without overflow.
const UNDERFLOW: f64 = 1e-280;

pub struct Basis {
    /// Its series are those of the `rank` orthonormal functions. Its errors stay those of the *raw* ones, the rows of Gamma.
    cut: Cut,
    pub states: usize,
    pub inputs: usize,
    /// These four are those of a [`Change`].
    pub rank: usize,
    pub from_raw: Matrix,
    pub to_raw: Matrix,
    pub least_pivot: f64,
    /// The size of each raw function; 0 where the inputs do not move it.
    pub scales: Vector,
    free: SmallVec<[bool; 8]>,
    has_ranges: bool,
    start: f64,
}

impl Basis {
    pub fn new(problem: &Problem, influence: &Influence, cut: Cut) -> Self {
        let (n, m) = problem.sizes();
        let mut basis = Self {
            cut,
            states: n,
            inputs: m,
            rank: 0,
            from_raw: Matrix::new(),
            to_raw: Matrix::new(),
            least_pivot: 1.0,
            scales: Vector::new(),
            free: problem.target.iter().map(|&target| target == Target::FREE).collect(),
            has_ranges: has_ranges(problem),
            start: problem.start,
        };
        Change { rank: basis.rank, from_raw: basis.from_raw, to_raw: basis.to_raw, least_pivot: basis.least_pivot } =
            vectorised(
                #[inline(always)]
                || {
                    let (noise, ridges) = (basis.measure_rows(), basis.ridges(problem, influence));
                    let rows =
                        Rows { segments: basis.cut.segments.len(), series: &mut basis.cut.series, count: n, inputs: m };
                    rows.orthonormalise(&basis.scales, &noise, &ridges)
                },
            );
        basis
    }

    /// Whether this, made for a problem with the same influence, is also the basis of `problem`.
    pub fn serves(&self, problem: &Problem, influence: &Influence) -> bool {
        self.start == problem.start
            && !self.has_ranges
            && !has_ranges(problem)
            && self.in_states() == needs_states(problem, influence)
            && self.free.iter().zip(&problem.target).all(|(&free, &target)| free == (target == Target::FREE))
    }

    #[inline(always)]
    pub fn segments(&self) -> &[Segment] {
        &self.cut.segments
    }

    /// Whether the raw functions are rows of the state, and not constants of motion.
    pub fn in_states(&self) -> bool {
        self.cut.in_states
    }

    /// Sets `scales`, and returns the largest error of each raw function.
    #[inline(always)]
    fn measure_rows(&mut self) -> Vector {
        let (n, m) = (self.states, self.inputs);
        let (mut scales, mut noise) = (dense::zeros(n), dense::zeros(n));
        for (block, errors) in self.cut.series.chunks_exact(n * m).zip(self.cut.errors.chunks_exact(n * m)) {
            for i in 0..n {
                for j in i * m..(i + 1) * m {
                    scales[i] = larger(scales[i], series::enclosure(&block[j]));
                    noise[i] = larger(noise[i], errors[j]);
                }
            }
        }
        for (i, scale) in scales.iter_mut().enumerate() {
            if self.free[i] || *scale <= ERROR_MARGIN * noise[i] + UNDERFLOW {
                *scale = 0.0;
            }
        }
        self.scales = scales;
        noise
    }

    /// How far each range lets its state move, for each unit of cost.
    ///
    /// A range moves its state as an input does, so it counts in the inner product. If it did not, a combination of states
    /// that the inputs hardly move would be magnified until the variables of the ranges drowned all else in the right side.
    fn ridges(&self, problem: &Problem, influence: &Influence) -> Vector {
        if !self.has_ranges {
            return dense::zeros(self.states);
        }
        let coast = influence.in_states(&influence.coast(problem)).value;
        let moved = || problem.target.iter().zip(&self.scales);
        let needs = moved().zip(coast).filter(|((_, scale), _)| **scale > 0.0);
        let least_cost = needs.map(|((target, scale), x)| (target.nearest(x) - x).abs() / scale).fold(0.0, f64::max);
        let ridge = |(target, &scale): (&Target, &f64)| match target.is_fixed() {
            true => 0.0,
            false => scale.min((target.max - target.min) / least_cost),
        };
        moved().map(ridge).collect()
    }

    /// The orthonormal functions on a segment: `rank` rows of `inputs` series.
    #[inline(always)]
    pub fn functions(&self, segment: usize) -> &[Series] {
        &self.cut.series[segment * self.rank * self.inputs..][..self.rank * self.inputs]
    }

    /// The errors of the raw functions on a segment: `states` rows of `inputs`.
    #[inline(always)]
    pub fn errors(&self, segment: usize) -> &[f64] {
        &self.cut.errors[segment * self.states * self.inputs..][..self.states * self.inputs]
    }

    /// The combinations of raw functions that the inputs do not move.
    pub fn null_rows(&self) -> impl Iterator<Item = &[f64]> {
        self.from_raw.chunks(self.states).skip(self.rank)
    }

    pub fn has_clear_rank(&self) -> bool {
        self.least_pivot > CLEARLY_INDEPENDENT
    }
}

fn has_ranges(problem: &Problem) -> bool {
    problem.target.iter().any(|&target| !target.is_fixed() && target != Target::FREE)
}
