//! A problem as the search sees it: its tables, and the rows that every one of its programs has.

use std::sync::Arc;

use super::barriers::Barriers;
use super::effects::{Cut, Effects};
use super::lever::Levers;
use super::motion::{Coast, Motion};
use super::program::Row;
use super::track::Track;
use crate::chebyshev::time_at;
use crate::dense;
use crate::error::Result;
use crate::problem::Problem;
use crate::problem::burns::BurnRules;
use crate::problem::gauge::Input;
use crate::problem::requirement::{ConicForm, Label, Zone};
use crate::solver::moment::MomentProblem;

/// See [`impulse_across`].
const LEAST_GAIN: f64 = 1e-3;

pub struct Scene<'a> {
    pub problem: &'a Problem,
    pub effects: Effects<'a>,
    pub rules: BurnRules,
    pub levers: Levers,
    pub barriers: Barriers,
    pub held: Vec<Held<'a>>,
    pub zones: Vec<Avoided<'a>>,
    /// The target, and the linear requirements of an instant.
    pub fixed_rows: Vec<Row>,
    pub tolerance: f64,
    /// About what a unit of input costs.
    pub cost_of_input: f64,
    /// How far the drifts of plans keep outside the zones, as a share of their size.
    pub drift_margin: f64,
    /// Whether impulses can only be a sketch of the plan.
    pub needs_arcs: bool,
}

/// A convex requirement whose cuts are added as they are broken.
pub struct Held<'a> {
    pub form: &'a ConicForm,
    pub from: f64,
    pub to: f64,
    pub track: Track,
    /// The size of its slack.
    pub unit: f64,
}

/// A zone to stay out of.
pub struct Avoided<'a> {
    pub zone: &'a Zone,
    pub from: f64,
    pub to: f64,
    pub track: Track,
    /// About the impulse that moves the offset by 1 in half the pace, along its slowest axis.
    pub impulse: f64,
}

/// One offset that every plan keeps outside a zone: that at `time`, had no burn after `sees_until` been given.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    pub zone: usize,
    pub time: f64,
    pub sees_until: f64,
}

impl<'a> Scene<'a> {
    /// `units` has the size of the slack of each of [`Problem::requirements`]. Impulses only chatter about a hold that needs
    /// thrust, so if plans will have arcs, a hold is kept only at the ends of so many `parts_of_hold`.
    pub fn new(
        moment: &MomentProblem<'a>,
        rules: BurnRules,
        units: &[f64],
        tolerance: f64,
        parts_of_hold: Option<usize>,
    ) -> Result<Self> {
        let (problem, mut held) = (moment.problem, Vec::new());
        let effects = Effects::new(problem)?;
        let mut fixed_rows = target_rows(moment, &effects);
        for ((requirement, _), &unit) in problem.requirements().zip(units) {
            let (form, is_equality) = (requirement.form(), requirement.is_equality());
            let (from, is_mirror) = (form.from.max(problem.start()), is_equality && form.label.bound == Label::MAX);
            let is_fixed = form.size() == 1 && (form.is_instant() || is_equality);
            if is_fixed && !is_mirror {
                fixed_rows.push(Row::State { cut: effects.cut_of(form, &[1.0], from, from).into(), is_equality });
            }
            let parts = parts_of_hold.filter(|_| is_equality && !form.is_instant());
            for part in (1..=parts.unwrap_or(0)).filter(|_| !is_mirror) {
                let time = time_at(from, form.to, 2.0 * part as f64 / parts.unwrap_or(1) as f64 - 1.0);
                fixed_rows
                    .push(Row::State { cut: effects.cut_of(form, &[1.0], time, time.next_down()).into(), is_equality });
            }
            if !(is_fixed && form.is_instant()) && parts.is_none() {
                let track = Track::new(&effects, Some(form).filter(|form| !form.is_instant()), 0);
                held.push(Held { form, from, to: form.to, track, unit });
            }
        }
        let avoided = |(zone, (from, to)): (&'a Zone, _)| {
            let track = Track::new(&effects, zone.forms.iter().filter(|form| !form.is_instant()), 1);
            Avoided { zone, from, to, track, impulse: impulse_across(&effects, zone, from) }
        };
        let (zones, levers) = (problem.zones().map(avoided).collect(), Levers::new(&effects, &rules)?);
        let barriers = Barriers::new(problem);
        let span = problem.nearest_span(problem.start());
        let cost_of_input = span.map_or(1.0, |span| span.weight.at(span.from) / span.gauge.strength());
        Ok(Self {
            problem,
            effects,
            rules,
            levers,
            barriers,
            held,
            zones,
            fixed_rows,
            tolerance,
            cost_of_input,
            drift_margin: 0.0,
            needs_arcs: parts_of_hold.is_some(),
        })
    }

    pub fn horizon(&self) -> (f64, f64) {
        (self.problem.start(), self.problem.end())
    }

    /// No two burns of any plan are nearer than this. It allows for the rounding of the clock, and keeps two burns from
    /// one listed time.
    pub fn spacing(&self) -> f64 {
        let blur = self.problem.setting.horizon.resolution();
        (self.rules.min_spacing - blur).max(if self.rules.times.is_some() { blur / 2.0 } else { 0.0 })
    }

    /// The same for the plans that are made here, which never have two burns at one time.
    pub fn spacing_of_plans(&self) -> f64 {
        if self.rules.times.is_some() { self.spacing() } else { self.spacing().max(self.barriers.moment / 2.0) }
    }

    pub fn is_passive(&self) -> bool {
        self.zones.iter().any(|avoided| avoided.zone.passive.is_some())
    }

    /// The last time at which a zone is looked at.
    pub fn last_time(&self, zone: usize) -> f64 {
        self.zones[zone].to + self.zones[zone].zone.passive.unwrap_or(0.0)
    }

    pub fn offset(&self, motion: &Motion, probe: Probe) -> Input {
        self.offset_on(motion.after(probe.sees_until.min(probe.time)), probe)
    }

    pub fn offset_on(&self, coast: &Coast, probe: Probe) -> Input {
        let (form, time) = (self.zones[probe.zone].zone.form_at(probe.time), self.effects.elapsed(probe.time));
        let state = coast.state(&self.effects, probe.time);
        dense::apply(&form.rows.at(time), &state).iter().zip(form.bound.at(time)).skip(1).map(|(a, b)| a - b).collect()
    }

    /// `normal` . offset >= `level`
    pub fn plane(&self, probe: Probe, normal: &[f64], level: f64) -> Arc<Cut> {
        let form = self.zones[probe.zone].zone.form_at(probe.time);
        let multiplier: Input = [-level].iter().chain(normal).copied().collect();
        self.effects.cut_of(form, &multiplier, probe.time, probe.sees_until).into()
    }
}

fn impulse_across(effects: &Effects, zone: &Zone, from: f64) -> f64 {
    let (start, m, size) = (effects.problem.start(), effects.problem.sizes().1, zone.dimensions() + 1);
    let time = (from + effects.pace(from) / 2.0).min(zone.to);
    let axes = dense::identity(size);
    let cuts: Vec<Cut> =
        axes.chunks(size).skip(1).map(|axis| effects.cut_of(zone.form_at(time), axis, time, time)).collect();
    let earlier = (time - effects.pace(time) / 2.0).max(start);
    let kicks: Vec<_> = dense::identity(m).chunks(m).map(|u| effects.kick(earlier, u)).collect();
    // Where B is zero just then, the most that any time does will serve.
    let gain = |cut: &Cut| kicks.iter().map(|kick| cut.gain(kick).abs()).fold(LEAST_GAIN, f64::max) * cut.scale;
    1.0 / cuts.iter().map(gain).fold(f64::INFINITY, f64::min)
}

/// What the target asks of the states that a plan can move. The presolve has looked at the others.
fn target_rows(moment: &MomentProblem, effects: &Effects) -> Vec<Row> {
    let (problem, mut rows) = (moment.problem, Vec::new());
    let targets = problem.target.iter().zip(moment.sensitivities()).enumerate();
    for (state, (target, _)) in targets.filter(|(_, (_, sensitivity))| *sensitivity > 0.0) {
        let (is_equality, ends) = (target.is_fixed(), [(1.0, target.min), (-1.0, target.max)]);
        for (sign, value) in ends.into_iter().take(if is_equality { 1 } else { 2 }).filter(|end| end.1.is_finite()) {
            let row: Vec<f64> = (0..problem.target.len()).map(|i| sign * f64::from(i == state)).collect();
            let cut = effects.cut(problem.end(), problem.end(), &row, sign * value).into();
            rows.push(Row::State { cut, is_equality });
        }
    }
    rows
}
