//! A long step, by factorising its equations. In both ways they are balanced, and their unknowns are by state, then node.

use std::sync::LazyLock;

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMat, SparseColMatRef, Triplet};
use faer::{Mat, MatRef, c64};

use super::{Equations, QUADRATURE};
use crate::chebyshev::series::{LAST, POINTS};
use crate::dense;

/// All nodes in one system.
pub fn whole(equations: &Equations) -> PartialPivLu<f64> {
    let (n, units) = (equations.pattern.size(), equations.units);
    let mut system = Mat::<f64>::identity(n * LAST, n * LAST);
    for (entry, i, k) in equations.pattern.entries() {
        for node in 1..POINTS {
            let column = &mut system.col_as_slice_mut(k * LAST + node - 1)[i * LAST..][..LAST];
            dense::add_scaled(column, -equations.matrix[entry][node] * units[k] / units[i], &QUADRATURE[node][1..]);
        }
    }
    system.partial_piv_lu()
}

/// The quadrature as U T U^H, with U unitary and T upper triangular. Its eigenvectors are too nearly parallel to serve.
static SCHUR_FORM: LazyLock<(Mat<c64>, Mat<c64>)> = LazyLock::new(|| {
    let quadrature = Mat::from_fn(LAST, LAST, |node, to| c64::from(QUADRATURE[node + 1][to + 1]));
    let mut unitary = Mat::<c64>::identity(LAST, LAST);
    // Each turn makes the next column of U an eigenvector of what the earlier ones leave.
    for k in 0..LAST - 1 {
        let rest = unitary.get(.., k..).to_owned();
        let eigen = (rest.adjoint() * &quadrature * &rest).eigen().expect("the matrix is a constant");
        unitary.get_mut(.., k..).copy_from(&rest * eigen.U().get(.., ..1).qr().compute_Q());
    }
    let triangle = unitary.adjoint() * &quadrature * &unitary;
    (unitary, triangle)
});

/// The equations with M frozen at the middle of the step, which is some hundred times less work.
///
/// With a column of X for each node they are X - M X Q = R. In Z = X U that is Z - M Z T = R U, whose columns come one after
/// the other, each from a system I - T[k, k] M of the size of the state (Bartels and Stewart).
pub struct Frozen {
    matrix: SparseColMat<usize, c64>,
    shifted: Vec<Lu<usize, c64>>,
}

impl Frozen {
    /// `None` if they are singular.
    pub fn new(equations: &Equations) -> Option<Self> {
        let (n, units, (_, triangle)) = (equations.pattern.size(), equations.units, &*SCHUR_FORM);
        let rate = |(entry, i, k): (usize, usize, usize)| {
            Triplet::new(i, k, c64::from(equations.matrix[entry][POINTS / 2] * units[k] / units[i]))
        };
        let diagonal = (0..n).map(|i| Triplet::new(i, i, c64::ZERO));
        let entries: Vec<_> = equations.pattern.entries().map(rate).chain(diagonal).collect();
        let matrix = SparseColMat::try_new_from_triplets(n, n, &entries).ok()?;
        let symbolic = SymbolicLu::try_new(matrix.symbolic()).ok()?;
        let shifted = |node: usize| {
            let values: Vec<c64> = matrix
                .triplet_iter()
                .map(|own| f64::from(own.row == own.col) - triangle[(node, node)] * own.val)
                .collect();
            Lu::try_new_with_symbolic(symbolic.clone(), SparseColMatRef::new(matrix.symbolic(), &values)).ok()
        };
        Some(Self { shifted: (0..LAST).map(shifted).collect::<Option<_>>()?, matrix })
    }

    /// `sides` has a column for each solution.
    pub fn solve_in_place(&self, sides: &mut Mat<f64>) {
        let (n, count, (unitary, triangle)) = (self.matrix.nrows(), sides.ncols(), &*SCHUR_FORM);
        let by_node = Mat::from_fn(n * count, LAST, |row, node| c64::from(sides[(row % n * LAST + node, row / n)]));
        let mut turned = by_node * unitary;
        for (k, factors) in self.shifted.iter().enumerate() {
            let earlier = turned.get(.., ..k) * triangle.get(..k, k..k + 1);
            let mut own = &self.matrix * MatRef::from_column_major_slice(earlier.col_as_slice(0), n, count)
                + MatRef::from_column_major_slice(turned.col_as_slice(k), n, count);
            factors.solve_in_place(&mut own);
            for (solution, target) in turned.col_as_slice_mut(k).chunks_mut(n).enumerate() {
                target.copy_from_slice(own.col_as_slice(solution));
            }
        }
        let by_node = turned * unitary.adjoint();
        *sides = Mat::from_fn(n * LAST, count, |row, solution| by_node[(solution * n + row / LAST, row % LAST)].re);
    }
}
