//! Interpolation on any number of Chebyshev points of the second kind.

use super::series::cosine_of_fraction;

/// `count` points, ascending from -1 to 1; the centre if there is one only.
pub fn nodes(count: usize) -> Vec<f64> {
    (0..count).map(|j| if count == 1 { 0.0 } else { -cosine_of_fraction(j, count - 1) }).collect()
}

/// The weights that take values at the `nodes` to their interpolant's value at x (the barycentric formula).
pub fn weights(nodes: &[f64], x: f64) -> Vec<f64> {
    let last = nodes.len() - 1;
    if nodes.contains(&x) {
        return nodes.iter().map(|&node| f64::from(node == x)).collect();
    }
    let term = |(j, node): (usize, &f64)| {
        (if j % 2 == 0 { 1.0 } else { -1.0 }) * (if j == 0 || j == last { 0.5 } else { 1.0 }) / (x - node)
    };
    let mut terms: Vec<f64> = nodes.iter().enumerate().map(term).collect();
    let sum: f64 = terms.iter().sum();
    crate::dense::scale(&mut terms, 1.0 / sum);
    terms
}
