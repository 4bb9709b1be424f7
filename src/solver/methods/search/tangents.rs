//! The planes that stand for the zones in a step of the polish. Each faces a reference plan, so together they are a convex
//! set of safe plans, which holds the reference if that is safe.
//!
//! The drifts after an impulse that is cut short lie on a segment at each time. One plane must hold both of its ends.

use super::guide::Guide;
use super::motion::Motion;
use super::program::{FIRM, Row};
use super::scan::{Dip, Scanner};
use super::scene::{Probe, Scene};
use crate::dense;
use crate::problem::gauge::Input;
use crate::problem::requirement::chord::nearest_point;

/// An offset shorter than this has no direction to speak of.
const CENTRAL: f64 = 1e-7;
/// The rate of an offset is a difference over this share of the pace.
const DIFFERENCE: f64 = 1e-4;

/// Empirical.
const DIPS_OF_FAN: usize = 2;

/// The time of a burn, and the interval in which a step may put parts of it.
#[derive(Debug, Clone, Copy)]
pub struct Leeway {
    pub time: f64,
    pub earliest: f64,
    pub latest: f64,
}

pub struct Tangents<'a> {
    pub scene: &'a Scene<'a>,
    pub reference: Motion,
    /// If there is one, the planes face this instead.
    pub guide: Option<&'a Guide>,
    pub burns: &'a [Leeway],
    /// How far from the centre the planes are, in units of the axes.
    pub level: f64,
    /// What it costs to enter by 1, in units of the [impulse](super::scene::Avoided::impulse) that would mend that.
    pub penalty: f64,
}

/// A long drift passes the zone again and again in much the same way, and a few planes hold all those passes.
fn deepest(mut dips: Vec<Dip>) -> Vec<Dip> {
    dips.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    dips.truncate(DIPS_OF_FAN);
    dips
}

impl Tangents<'_> {
    /// The rows at each place where a motion, or a drift from it, is nearer than `ceiling`.
    pub fn rows(&self, scanner: &mut Scanner, motion: &Motion, ceiling: f64) -> Vec<Row> {
        let mut rows = Vec::new();
        for (zone, avoided) in self.scene.zones.iter().enumerate() {
            for (probe, _) in scanner.dips_of_path(zone, motion, ceiling) {
                rows.push(self.row(probe, &self.normal(&[probe]), None));
            }
            let Some(duration) = avoided.zone.passive else { continue };
            let ceiling = ceiling + self.scene.drift_margin;
            for (slot, burn) in
                self.burns.iter().enumerate().filter(|(_, own)| (avoided.from..=avoided.to).contains(&own.time))
            {
                let (sides, last_time) = ([burn.earliest.next_down(), burn.latest], burn.time + duration);
                let coasts = sides.map(|time| motion.after(time));
                if std::ptr::eq(coasts[0], coasts[1]) {
                    continue;
                }
                for Dip { time, .. } in deepest(scanner.dips(avoided, coasts, (burn.latest, last_time), ceiling)) {
                    let probes = sides.map(|sees_until| Probe { zone, time, sees_until });
                    let (normal, trails) = (self.normal(&probes), (time == last_time).then_some(slot));
                    let is_near = |probe: &Probe| dense::dot(&normal, &self.scene.offset(motion, *probe)) < ceiling;
                    rows.extend(probes.into_iter().filter(is_near).map(|probe| self.row(probe, &normal, trails)));
                }
            }
            let (to, last) = (avoided.to, motion.after(avoided.to));
            for Dip { time, .. } in deepest(scanner.dips(avoided, [last], (to, to + duration), ceiling)) {
                let probe = Probe { zone, time, sees_until: to };
                rows.push(self.row(probe, &self.normal(&[probe]), None));
            }
        }
        rows
    }

    /// A drift that is followed for a fixed duration `trails` its burn: delaying that by a little moves its end on.
    fn row(&self, probe: Probe, normal: &[f64], trails: Option<usize>) -> Row {
        // The margin stands for an error of the model, which grows along the drift.
        let ramp = ((probe.time - probe.sees_until) / self.scene.effects.pace(probe.time)).clamp(0.0, 1.0);
        let cut = self.scene.plane(probe, normal, self.level + ramp * self.scene.drift_margin);
        let trails = trails.map(|slot| (slot, dense::dot(normal, &self.rate(probe)) / cut.scale));
        let penalty = self.penalty * self.scene.zones[probe.zone].impulse * self.scene.cost_of_input * cut.scale;
        Row::Tangent { cut, penalty: penalty.min(FIRM / 10.0), trails }
    }

    fn rate(&self, probe: Probe) -> Input {
        let step = DIFFERENCE * self.scene.effects.pace(probe.time);
        let earlier = Probe { time: (probe.time - step).max(self.scene.zones[probe.zone].from), ..probe };
        let [now, then] = [probe, earlier].map(|probe| self.scene.offset(&self.reference, probe));
        now.iter().zip(then).map(|(now, then)| (now - then) / step).collect()
    }

    /// Towards the reference's nearest point of the segment between the first and the last of some probes. If that is the
    /// very centre, any direction across its way will do.
    fn normal(&self, probes: &[Probe]) -> Input {
        let ends = [probes[0], probes[probes.len() - 1]];
        let [first, last] = match self.guide {
            Some(guide) => guide.offsets(self.scene, ends[1]),
            None => ends.map(|probe| self.scene.offset(&self.reference, probe)),
        };
        let mut normal = nearest_point(&first, &last).0;
        if dense::length(&normal) < CENTRAL {
            let way: Input =
                if probes.len() > 1 { dense::difference(&last, &first)[..].into() } else { self.rate(probes[0]) };
            let axis = (0..way.len()).min_by(|&i, &j| way[i].abs().total_cmp(&way[j].abs())).unwrap_or(0);
            normal = (0..way.len()).map(|i| f64::from(i == axis)).collect();
            if way.len() > 1 {
                dense::add_scaled(&mut normal, -way[axis] / dense::dot(&way, &way).max(f64::MIN_POSITIVE), &way);
            }
        }
        let length = dense::length(&normal);
        dense::scale(&mut normal, 1.0 / length);
        normal
    }
}
