//! Parts of the horizon with rules of their own: as the user states them, and each time that they occur.

use super::builder::ProblemBuilder;
use super::cost::Cost;
use super::date::Date;
use super::function::Horizon;
use crate::error::{Error, Result, require};
use crate::limits;

/// A part of the horizon with a rule of its own.
#[derive(Debug, Clone)]
pub struct Window {
    from: f64,
    to: f64,
    cost: Option<Cost>,
    recurrence: Recurrence,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Recurrence {
    Once,
    Every(f64),
    InEclipse,
}

impl Window {
    /// Between the two times `cost` applies. What it leaves open is taken from the problem's cost.
    pub fn new(from: f64, to: f64, cost: Cost) -> Self {
        Self { cost: Some(cost), ..Self::no_burns(from, to) }
    }

    /// No burns between the two times.
    pub fn no_burns(from: f64, to: f64) -> Self {
        Self { from, to, cost: None, recurrence: Recurrence::Once }
    }

    /// It comes again after each `period`, to the end of the horizon.
    pub fn every(self, period: f64) -> Self {
        Self { recurrence: Recurrence::Every(period), ..self }
    }

    /// It holds only while the target is in the Earth's shadow. The problem needs an epoch.
    pub fn during_eclipse(self) -> Self {
        Self { recurrence: Recurrence::InEclipse, ..self }
    }

    /// Its two times.
    pub fn interval(&self) -> (f64, f64) {
        (self.from, self.to)
    }

    /// Its cost; none if it forbids burns.
    pub fn cost(&self) -> Option<&Cost> {
        self.cost.as_ref()
    }

    /// The period of [`Window::every`], if that was set.
    pub fn period(&self) -> Option<f64> {
        if let Recurrence::Every(period) = self.recurrence { Some(period) } else { None }
    }

    /// Whether it holds in the shadow only.
    pub fn is_during_eclipse(&self) -> bool {
        self.recurrence == Recurrence::InEclipse
    }

    fn intervals(&self, place: &str, statement: &ProblemBuilder, horizon: &Horizon) -> Result<Vec<(f64, f64)>> {
        let (from, to) = (self.from, self.to);
        require!(
            from < to,
            format!("{place}.to"),
            "the window ends at {to}, not after its start at {from}",
            "put `to` after `from`"
        );
        match self.recurrence {
            Recurrence::Once => Ok(vec![(from, to)]),
            Recurrence::Every(period) => {
                repeated((if from.is_finite() { from } else { horizon.origin }, to), period, place, horizon)
            }
            Recurrence::InEclipse => {
                let shadows = eclipses(&format!("{place}.during"), statement, horizon)?.into_iter();
                Ok(shadows.map(|(start, end)| (start.max(from), end.min(to))).filter(|ends| ends.0 < ends.1).collect())
            }
        }
    }
}

fn repeated((from, to): (f64, f64), period: f64, place: &str, horizon: &Horizon) -> Result<Vec<(f64, f64)>> {
    let (place, length, most) = (format!("{place}.every"), to - from, limits::WINDOWS);
    require!(to.is_finite(), place, "a window with no end cannot repeat", "give its first time with `from` and `to`");
    require!(
        period.is_finite() && period > 0.0 && length > 0.0 && length <= period + horizon.resolution(),
        place,
        "a window that lasts {length} cannot come again after {period}",
        "give a period that is no shorter than the window"
    );
    let (first, last) = (((horizon.start - to) / period).floor().max(0.0), ((horizon.end - from) / period).floor());
    require!(last - first < most as f64, place, "this makes more than {most} windows", "lengthen the period");
    // One that lasts a whole period ends exactly where the next starts.
    let occurrence = |k: f64| (from + k * period, (to + k * period).min(from + (k + 1.0) * period));
    Ok((0..(last - first + 1.0) as usize).map(|k| occurrence(first + k as f64)).collect())
}

/// On the user's clock.
fn eclipses(place: &str, statement: &ProblemBuilder, horizon: &Horizon) -> Result<Vec<(f64, f64)>> {
    let epoch = statement.mission.epoch.as_deref();
    let epoch = epoch.ok_or_else(|| Error::input(place, "eclipses need a date", "add `epoch` to [time]"))?;
    let (epoch, equations) = (Date::parse(epoch)?, statement.model.0.full_equations(&statement.mission));
    let found = equations.and_then(|equations| equations.eclipses(epoch, horizon.elapsed())).ok_or_else(|| {
        Error::input(
            place,
            "eclipses are known for an orbit about the Earth only",
            "give the times with `from` and `to`",
        )
    })?;
    let (first, last) = horizon.elapsed();
    let on_clock = |time: f64| match time {
        _ if time <= first => f64::NEG_INFINITY,
        _ if time >= last => f64::INFINITY,
        _ => horizon.origin + time,
    };
    Ok(found?.into_iter().map(|(start, end)| (on_clock(start), on_clock(end))).collect())
}

/// One time that a window holds.
#[derive(Debug, Clone)]
pub struct Occurrence {
    /// Of the window, counted from 1.
    pub number: usize,
    pub from: f64,
    pub to: f64,
    pub cost: Option<Cost>,
}

/// In order of time. The user cannot keep a window that recurs clear of the others. So where there is one, a window that
/// forbids burns wins over any that it meets.
pub fn occurrences(statement: &ProblemBuilder, horizon: &Horizon) -> Result<Vec<Occurrence>> {
    let (mut all, most) = (Vec::new(), limits::WINDOWS);
    for (number, window) in (1..).zip(&statement.windows) {
        let intervals = window.intervals(&format!("windows[{number}]"), statement, horizon)?;
        all.extend(intervals.into_iter().map(|(from, to)| Occurrence { number, from, to, cost: window.cost.clone() }));
        require!(all.len() <= most, "windows", "there are more than {most} windows", "join or drop some");
    }
    all.sort_by(|a, b| a.from.total_cmp(&b.from));
    if statement.windows.iter().all(|window| window.recurrence == Recurrence::Once) {
        return Ok(all);
    }
    let (mut closed, priced): (Vec<Occurrence>, Vec<Occurrence>) = all.into_iter().partition(|own| own.cost.is_none());
    closed.dedup_by(|next, kept| {
        let meets = next.from <= kept.to;
        kept.to = if meets { kept.to.max(next.to) } else { kept.to };
        meets
    });
    let mut all = closed.clone();
    for mut rest in priced {
        for gap in
            closed[closed.partition_point(|gap| gap.to <= rest.from)..].iter().take_while(|gap| gap.from < rest.to)
        {
            all.push(Occurrence { to: gap.from, ..rest.clone() });
            rest.from = gap.to;
        }
        all.push(rest);
    }
    all.retain(|own| own.from < own.to);
    all.sort_by(|a, b| a.from.total_cmp(&b.from));
    Ok(all)
}
