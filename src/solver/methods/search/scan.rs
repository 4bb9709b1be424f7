//! Where a motion breaks a convex requirement, and where it or its drifts come near a zone. This steers the search, and
//! proves nothing.

use super::effects::Cut;
use super::motion::{Coast, Motion};
use super::scene::{Avoided, Held, Probe, Scene};
use super::track::{Vector, View};
use crate::dense::{self, vectorised};
use crate::estimate::Estimate;
use crate::problem::requirement::chord::Chord;
use crate::problem::requirement::slack;

/// Two breaches within this share of the pace are one, and so are two dips at one time that differ by the second figure.
const BESIDE: f64 = 0.02;
const SAME_DISTANCE: f64 = 1e-9;
/// A dip takes as much effort as so many parts of a track: it is climbed to, and it becomes a cut. Empirical.
pub const PARTS_OF_DIP: usize = 12;
const MOST_BREACHES: usize = 32;
const EARLIER_PROBES: i32 = 10;

/// A place where the offset from a zone is locally shortest.
#[derive(Debug, Clone, Copy)]
pub struct Dip {
    pub time: f64,
    pub distance: f64,
}

#[derive(Clone, Copy)]
struct Breach {
    time: f64,
    sees_until: f64,
    depth: f64,
}

/// Of some breaches in order of time, those that are worth a cut.
fn telling(scene: &Scene, mut breaches: Vec<Breach>) -> Vec<Breach> {
    // An end of a part or of a coast is often on the slope of a breach that goes on beyond it.
    breaches.dedup_by(|next, kept| {
        let is_beside = next.time - kept.time < BESIDE * scene.effects.pace(kept.time);
        *kept = if is_beside && next.depth > kept.depth { *next } else { *kept };
        is_beside
    });
    // A motion that has strayed for weeks breaks a requirement in every orbit, and a few cuts bring it back.
    let groups = breaches.chunks(breaches.len().div_ceil(MOST_BREACHES).max(1));
    groups.filter_map(|group| group.iter().copied().max_by(|a, b| a.depth.total_cmp(&b.depth))).collect()
}

/// Looks along the motions of one program, and counts the parts of tracks that it has looked at.
pub struct Scanner<'a> {
    pub scene: &'a Scene<'a>,
    pub effort: usize,
}

/// The time of a place on the user's clock, kept inside the interval that is looked at and exact at its ends.
fn clock(scene: &Scene, view: &View, x: f64, (from, to): (f64, f64)) -> f64 {
    let (origin, blur) = (scene.problem.origin(), scene.problem.setting.horizon.resolution());
    match origin + view.time(x) {
        time if time >= to - blur => to,
        time if time <= from + blur => from,
        time => time,
    }
}

/// The last time whose burns the state at a time on a coast has had: at the end of the interval, not those at that time.
fn seen(time: f64, (from, to): (f64, f64)) -> f64 {
    if time == to && from < to { to.next_down() } else { time }
}

/// The parts of the coasts that last, inside an interval.
fn coasts_in(motion: &Motion, from: f64, to: f64) -> impl Iterator<Item = (&Coast, (f64, f64))> {
    let parts = motion.coasts.iter().map(move |coast| (coast, (coast.from.max(from), coast.to.min(to))));
    parts.filter(|(_, (from, to))| from < to)
}

impl Scanner<'_> {
    /// The cuts at the places where a requirement is passed by more than a `share` of its size.
    pub fn breaches(&mut self, motion: &Motion, share: f64) -> Vec<Cut> {
        let (scene, effects, mut cuts) = (self.scene, &self.scene.effects, Vec::new());
        for held in &scene.held {
            for Breach { time, sees_until, .. } in telling(scene, self.breaches_of(held, motion, share * held.unit)) {
                let multiplier =
                    held.form.facing(effects.elapsed(time), &motion.after(sees_until).state(effects, time));
                cuts.push(effects.cut_of(held.form, &multiplier, time, sees_until));
            }
        }
        self.effort += (PARTS_OF_DIP + effects.sections.len() / 4) * cuts.len();
        cuts
    }

    /// In order of time.
    fn breaches_of(&mut self, held: &Held, motion: &Motion, floor: f64) -> Vec<Breach> {
        let (scene, mut found, mut vector) = (self.scene, Vec::new(), Vector::new());
        if held.from == held.to {
            let (time, state) = (held.from, motion.after(held.from).state(&scene.effects, held.from));
            let value = held.form.at(scene.effects.elapsed(time), &Estimate::exact(&state));
            found.push(Breach { time, sees_until: time, depth: slack::depth_at(&value.series, 0.0) });
        }
        for (coast, interval) in coasts_in(motion, held.from, held.to) {
            self.effort += vectorised(
                #[inline(always)]
                || {
                    held.track.follow(
                        &scene.effects,
                        [coast],
                        interval,
                        #[inline(always)]
                        |view, [z]| {
                            view.vector(z, &mut vector);
                            for x in view.among(slack::dips(&vector, floor).into_iter().map(|dip| dip.x)) {
                                let time = clock(scene, view, x, interval);
                                found.push(Breach {
                                    time,
                                    sees_until: seen(time, interval),
                                    depth: slack::depth_at(&vector, x),
                                });
                            }
                        },
                    )
                },
            );
        }
        found.retain(|breach| breach.depth > floor);
        self.effort += 2 * found.len();
        found.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.sees_until.total_cmp(&b.sees_until)));
        found
    }

    /// The dips under `ceiling` of the chord between the drifts of two coasts, or of the drift of one, in an interval.
    pub fn dips<const COASTS: usize>(
        &mut self,
        avoided: &Avoided,
        coasts: [&Coast; COASTS],
        interval: (f64, f64),
        ceiling: f64,
    ) -> Vec<Dip> {
        let (scene, mut found, mut climbs) = (self.scene, Vec::<Dip>::new(), 0);
        let mut ends: [Vector; COASTS] = std::array::from_fn(|_| Vector::new());
        self.effort += COASTS
            * vectorised(
                #[inline(always)]
                || {
                    avoided.track.follow(
                        &scene.effects,
                        coasts,
                        interval,
                        #[inline(always)]
                        |view, z| {
                            ends.iter_mut().zip(z).for_each(|(end, z)| view.vector(z, end));
                            let chord = Chord { first: &ends[0], last: &ends[COASTS - 1] };
                            for x in view.among(chord.dips(ceiling).inspect(|_| climbs += 1)) {
                                let distance = dense::length(&chord.at(x).0);
                                if distance < ceiling {
                                    found.push(Dip { time: clock(scene, view, x, interval), distance });
                                }
                            }
                        },
                    )
                },
            );
        self.effort += PARTS_OF_DIP * climbs.max(found.len());
        found.sort_by(|a, b| a.time.total_cmp(&b.time));
        found.dedup_by(|next, kept| next.time == kept.time);
        found
    }

    /// The dips of the motion itself in one zone, each with its distance.
    pub fn dips_of_path(&mut self, zone: usize, motion: &Motion, ceiling: f64) -> Vec<(Probe, f64)> {
        let (scene, avoided, mut found) = (self.scene, &self.scene.zones[zone], Vec::<(Probe, f64)>::new());
        if avoided.from == avoided.to {
            let probe = Probe { zone, time: avoided.from, sees_until: avoided.from };
            found.extend(Some((probe, dense::length(&scene.offset(motion, probe)))).filter(|dip| dip.1 < ceiling));
        }
        for (coast, interval) in coasts_in(motion, avoided.from, avoided.to) {
            for Dip { time, distance } in self.dips(avoided, [coast], interval, ceiling) {
                // At a kick, both coasts have the same position unless the kick moves it.
                if found.last().is_none_or(|last| last.0.time != time || (last.1 - distance).abs() > SAME_DISTANCE) {
                    found.push((Probe { zone, time, sees_until: seen(time, interval) }, distance));
                }
            }
        }
        found
    }

    /// The same for the drifts after a failure on each coast.
    pub fn dips_of_drifts(&mut self, zone: usize, motion: &Motion, ceiling: f64) -> Vec<(Probe, f64)> {
        let (avoided, mut found) = (&self.scene.zones[zone], Vec::new());
        let Some(duration) = avoided.zone.passive else { return found };
        for (coast, (from, to)) in coasts_in(motion, avoided.from, avoided.to) {
            let dips = self.dips(avoided, [coast], (to, to + duration), ceiling);
            let Some(Dip { time, distance }) = dips.into_iter().min_by(|a, b| a.distance.total_cmp(&b.distance)) else {
                continue;
            };
            // Moving a kick to before the failure escapes a probe, so that is as near the middle of the coast as it can be. A
            // drift that enters only as it ends is probed earlier, where it is half as deep.
            let middle = from + (to - from) / 2.0;
            let at = |time: f64| Probe { zone, time, sees_until: middle.max(time - duration).min(to.next_down()) };
            let is_deep = |time: &f64| dense::length(&self.scene.offset_on(coast, at(*time))) < (1.0 + distance) / 2.0;
            let earlier = (0..EARLIER_PROBES).map(|k| time - (time - duration - middle).max(0.0) / f64::from(1 << k));
            found.push((at(earlier.filter(|&earlier| earlier >= to).find(is_deep).unwrap_or(time)), distance));
        }
        found
    }
}
