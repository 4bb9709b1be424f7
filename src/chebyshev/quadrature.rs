//! The integral of a black box over [-1, 1], by Clenshaw-Curtis rules on intervals that are halved at kinks.

use super::series::{self, TABLES};
use super::time_at;

const TOLERANCE: f64 = 1e-13;
const MOST_INTERVALS: usize = 2_000;

/// The error is judged against the size of the function, or against `scale` if that is larger.
pub fn integrate(function: &dyn Fn(f64) -> f64, scale: f64) -> f64 {
    let mut pending = std::collections::VecDeque::from([(-1.0, 1.0)]);
    let (mut sum, mut size, mut intervals) = (0.0, scale, 0);
    while let Some((start, end)) = pending.pop_front() {
        let fitted = series::from_values(&TABLES.nodes.map(|x| function(time_at(start, end, x))));
        size = size.max(series::enclosure(&fitted));
        intervals += 1;
        if series::tail(&fitted) * (end - start) > TOLERANCE * size && intervals < MOST_INTERVALS {
            pending.extend([(start, (start + end) / 2.0), ((start + end) / 2.0, end)]);
        } else {
            sum += series::integral(&fitted) * (end - start) / 2.0;
        }
    }
    sum
}

#[cfg(test)]
mod tests {
    #[test]
    fn integrates_across_a_kink() {
        assert!((super::integrate(&|x| (x - 0.3).abs(), 0.0) - 1.09).abs() < 1e-12);
    }
}
