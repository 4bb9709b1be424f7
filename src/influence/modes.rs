//! The modes of a constant A that die out within the horizon.
//!
//! A flexible structure in modal form is a list of oscillators, of which the fastest are damped soonest. Once one is under
//! the rounding of what it was, the table need no longer follow its cycles.

use faer::Mat;

/// After so many time constants a mode is under the rounding of its first size.
const LIFE: f64 = 37.0;
/// A solution of a block of k states is a sum of terms t^j exp(lambda t) with j < k. Up to this size they are all long past their
/// peaks at the end of the block's life.
const LARGEST_BLOCK: usize = 12;

/// States that A links to each other and to no others.
pub struct Block {
    pub states: Vec<usize>,
    /// Infinite if it is not known to decay.
    pub lifetime: f64,
}

/// The blocks of a matrix, the shortest lived first.
pub fn blocks(a: &[f64]) -> Vec<Block> {
    let n = a.len().isqrt();
    let (mut others, mut blocks) = (Vec::from_iter(0..n), Vec::new());
    while let Some(first) = others.pop() {
        let (mut states, mut visited) = (vec![first], 0);
        while let Some(&i) = states.get(visited) {
            states.extend(others.extract_if(.., |&mut k| a[i * n + k] != 0.0 || a[k * n + i] != 0.0));
            visited += 1;
        }
        blocks.push(Block { lifetime: lifetime(a, &states).unwrap_or(f64::INFINITY), states });
    }
    blocks.sort_by(|a, b| a.lifetime.total_cmp(&b.lifetime));
    blocks
}

fn lifetime(a: &[f64], states: &[usize]) -> Option<f64> {
    let (n, size) = (a.len().isqrt(), Some(states.len()).filter(|&size| size <= LARGEST_BLOCK)?);
    let eigenvalues = Mat::from_fn(size, size, |i, k| a[states[i] * n + states[k]]).eigenvalues().ok()?;
    let slowest = eigenvalues.iter().map(|eigenvalue| -eigenvalue.re).fold(f64::INFINITY, f64::min);
    (slowest > 0.0).then(|| LIFE / slowest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_block_lives_as_long_as_its_slowest_mode() {
        // States 0 and 3 are an oscillator, 1 feeds the unstable 2, and 4 stands alone.
        let mut a = [0.0; 25];
        (a[3], a[15], a[18], a[6], a[11], a[12], a[24]) = (1.0, -100.0, -2.0, -50.0, 1e-30, 0.1, -10.0);
        let found = blocks(&a);
        assert_eq!(Vec::from_iter(found.iter().map(|block| &block.states[..])), [&[4][..], &[3, 0], &[2, 1]]);
        assert!((found[0].lifetime - LIFE / 10.0).abs() < 1e-12 && (found[1].lifetime - LIFE).abs() < 1e-9);
        assert_eq!(found[2].lifetime, f64::INFINITY);
    }
}
