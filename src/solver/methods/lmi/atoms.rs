//! Impulses from moments.
//!
//! On the range of the moment matrix, multiplication by x is a symmetric matrix. Its eigenvalues are the atoms, and
//! its eigenvectors give their masses: Gauss's quadrature of the measure. A measure that is not atomic, as on a flat
//! primer, gets the quadrature that matches all its moments.

use faer::{Mat, Side};

/// Eigenvalues under this share of the largest are the interior point's blur.
const BLUR: f64 = 1e-7;

/// The place and mass of each atom, from Chebyshev moments up to an odd degree.
pub fn atoms(moments: &[f64]) -> Vec<(f64, f64)> {
    let size = moments.len() / 2;
    let product = |i: usize, j: usize| (moments[i + j] + moments[i.abs_diff(j)]) / 2.0;
    let plain = Mat::from_fn(size, size, product);
    // x T_i = (T_(i+1) + T_|i-1|) / 2
    let shifted = Mat::from_fn(size, size, |i, j| (product(i + 1, j) + product(i.abs_diff(1), j)) / 2.0);
    let Ok(range) = plain.self_adjoint_eigen(Side::Lower) else { return Vec::new() };
    let values = range.S().column_vector();
    let kept: Vec<usize> = (0..size).filter(|&k| values[k] > BLUR * values[size - 1].abs()).collect();
    let orthonormal = Mat::from_fn(size, kept.len(), |i, k| range.U()[(i, kept[k])] / values[kept[k]].sqrt());
    let Ok(multiplication) = (orthonormal.transpose() * shifted * &orthonormal).self_adjoint_eigen(Side::Lower) else {
        return Vec::new();
    };
    let roots_of_mass = plain.row(0) * orthonormal * multiplication.U();
    (0..kept.len())
        .map(|k| (multiplication.S().column_vector()[k].clamp(-1.0, 1.0), roots_of_mass[k].powi(2)))
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn recovers_atoms_inside_and_at_an_end() {
        let given = [(-1.0, 0.5), (0.2, 2.0), (0.7_f64, 1.0)];
        let moments: Vec<f64> =
            (0..12).map(|k| given.iter().map(|(x, mass)| mass * (f64::from(k) * x.acos()).cos()).sum()).collect();
        let found = super::atoms(&moments);
        assert_eq!(found.len(), 3);
        assert!(found.iter().zip(given).all(|(a, b)| (a.0 - b.0).abs() < 1e-10 && (a.1 - b.1).abs() < 1e-10));
    }
}
