//! Which peaks of a primer a round takes in.

use super::scan::{Peak, PrimerScan};
use super::scene::Scene;

/// A ray's peaks count from this share of its highest on. Empirical.
pub const RAY_PEAK_SHARE: f64 = 0.2;

/// Those that call for a change of the support, highest first. A primer may pass its limit by the `slack`.
pub fn telling(scene: &Scene, primer: &PrimerScan, slack: f64) -> Vec<Peak> {
    let least = if primer.level == 0.0 { RAY_PEAK_SHARE * primer.height() } else { 1.0 + slack };
    primer.peaks.iter().take_while(|peak| scene.limit.is_none() && peak.height > least).copied().collect()
}

/// At most so many of the `peaks`, which come highest first.
///
/// Over many cycles the highest peaks are neighbours, and a burn at one of them lowers the others too. So their time is cut into
/// as many slots as may be taken, and no slot gives its second peak before each has given its first.
pub fn spread(peaks: Vec<Peak>, most: usize) -> Vec<Peak> {
    if peaks.len() <= most {
        return peaks;
    }
    let times = peaks.iter().map(|peak| peak.time);
    let (first, last) = (times.clone().fold(f64::INFINITY, f64::min), times.fold(f64::NEG_INFINITY, f64::max));
    let mut seen = vec![0_usize; most + 1];
    let with_rank = |peak: Peak| {
        let in_slot = &mut seen[((peak.time - first) / (last - first) * most as f64) as usize];
        *in_slot += 1;
        (*in_slot, peak)
    };
    let mut ranked: Vec<(usize, Peak)> = peaks.into_iter().map(with_rank).collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    ranked.into_iter().take(most).map(|(_, peak)| peak).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_of_the_time_gives_its_highest_peak_first() {
        let taken = |times: &[f64], most: usize| {
            let peak = |(k, &time): (usize, &f64)| Peak { time, height: 2.0 - 0.01 * k as f64, requirement: None };
            Vec::from_iter(spread(times.iter().enumerate().map(peak).collect(), most).iter().map(|peak| peak.time))
        };
        assert_eq!(taken(&[0.0, 1.0, 2.0, 3.0, 50.0, 51.0, 90.0, 100.0], 3), [0.0, 50.0, 90.0]);
        assert_eq!(taken(&[2.0, 1.0, 0.0, 3.0, 100.0], 3), [2.0, 100.0, 1.0]);
        assert_eq!(taken(&[7.0; 3], 2), [7.0; 2]);
    }
}
