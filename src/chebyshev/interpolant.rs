//! Interpolation on any number of Chebyshev points of the second kind.

use super::series::{self, Series, cosine_of_fraction};
use crate::dense::{add_scaled, vectorised};

/// `count` points, ascending from -1 to 1; the centre if there is one only.
pub fn nodes(count: usize) -> Vec<f64> {
    (0..count).map(|j| if count == 1 { 0.0 } else { -cosine_of_fraction(j, count - 1) }).collect()
}

/// Writes each channel of the interpolant at the `places`, by the barycentric formula. `values` has all channels for each node.
pub fn evaluate(nodes: &[f64], values: &[f64], places: &Series, channels: &mut [Series]) {
    // At a node itself, so short a distance leaves the others no weight.
    const NO_DISTANCE: f64 = f64::EPSILON * f64::EPSILON;
    channels.fill(series::ZERO);
    let mut sum = series::ZERO;
    vectorised(
        #[inline(always)]
        || {
            for (j, (node, own)) in nodes.iter().zip(values.chunks_exact(channels.len())).enumerate() {
                let (weight, mut terms) = (weight_of(j, nodes.len()), *places);
                for term in &mut terms {
                    *term = weight / if *term == *node { NO_DISTANCE } else { *term - node };
                }
                add_scaled(&mut sum, 1.0, &terms);
                for (channel, &value) in channels.iter_mut().zip(own) {
                    add_scaled(channel, value, &terms);
                }
            }
        },
    );
    channels.iter_mut().for_each(|channel| channel.iter_mut().zip(&sum).for_each(|(value, sum)| *value /= sum));
}

fn weight_of(node: usize, count: usize) -> f64 {
    (if node.is_multiple_of(2) { 1.0 } else { -1.0 }) * (if node == 0 || node + 1 == count { 0.5 } else { 1.0 })
}
