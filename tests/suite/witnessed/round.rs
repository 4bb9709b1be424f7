//! Waypoints, zones and corridors around the flight of a witness in orbit.

use fastrand::Rng;
use lawden::{Corridor, KeepIn, ProblemBuilder, Target, Waypoint};

use super::flight::Flight;
use crate::random::{dot, logarithmic, norm, uniform};

pub struct Round {
    shape: Shape,
    pub from: f64,
    pub to: f64,
    /// Of the position.
    axes: usize,
}

enum Shape {
    Waypoint { position: Vec<f64> },
    Ellipsoid { of_velocity: bool, center: Vec<f64>, semi_axes: Vec<f64> },
    Cone { apex: Vec<f64>, axis: Vec<f64>, half_angle: f64 },
}

fn less(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn in_units(offset: Vec<f64>, semi_axes: &[f64]) -> f64 {
    norm(&offset.iter().zip(semi_axes).map(|(x, length)| x / length).collect::<Vec<f64>>(), 2.0)
}

/// The angle between an offset and a unit axis.
fn angle(offset: &[f64], axis: &[f64]) -> f64 {
    let along = dot(offset, axis);
    norm(&less(offset, &axis.iter().map(|a| a * along).collect::<Vec<f64>>()), 2.0).atan2(along)
}

impl Round {
    /// None if the witness stands still.
    pub fn around(flight: &Flight, axes: usize, random: &mut Rng) -> Option<Self> {
        let (end, kind) = (flight.states[flight.states.len() - 1].0, random.u8(..4));
        let from = if random.bool() { 0.0 } else { 0.8 * end * random.f64() };
        let to = if random.bool() { end } else { from + (0.05 + 0.95 * random.f64()) * (end - from) };
        // A step more on each side, and a margin, allow for what happens between the steps.
        let during = flight.states.iter().filter(|(time, _)| (from - 1e-3 * end..=to + 1e-3 * end).contains(time));
        let points: Vec<&[f64]> = during.map(|(_, x)| if kind == 1 { &x[axes..] } else { &x[..axes] }).collect();
        let center: Vec<f64> =
            (0..axes).map(|i| points.iter().map(|x| x[i]).sum::<f64>() / points.len() as f64).collect();
        let largest = |measure: &dyn Fn(&[f64]) -> f64| points.iter().map(|x| measure(x)).fold(0.0, f64::max);
        let (spread, margin) = (largest(&|x| norm(&less(x, &center), 2.0)), 1.0 + logarithmic(random, 3e-3, 0.3));
        let shape = match kind {
            0 | 1 => {
                let shape: Vec<f64> = (0..axes).map(|_| logarithmic(random, 0.3, 3.0)).collect();
                let size = margin * largest(&|x| in_units(less(x, &center), &shape));
                Shape::Ellipsoid {
                    of_velocity: kind == 1,
                    semi_axes: shape.iter().map(|length| size * length).collect(),
                    center,
                }
            }
            2 => {
                let (direction, distance) = (uniform(random, axes), spread * logarithmic(random, 2.0, 10.0));
                let axis: Vec<f64> = direction.iter().map(|entry| entry / norm(&direction, 2.0)).collect();
                let apex = less(&center, &axis.iter().map(|entry| entry * distance).collect::<Vec<f64>>());
                let half_angle = margin * largest(&|x| angle(&less(x, &apex), &axis)).max(0.01);
                Shape::Cone { apex, axis, half_angle }
            }
            _ => {
                let (time, state) = &flight.states[random.usize(1..flight.states.len())];
                return Some(Self {
                    shape: Shape::Waypoint { position: state[..axes].to_vec() },
                    from: *time,
                    to: *time,
                    axes,
                });
            }
        };
        (spread > 0.0).then_some(Self { shape, from, to, axes })
    }

    pub fn name(&self) -> &'static str {
        match self.shape {
            Shape::Waypoint { .. } => "waypoint",
            Shape::Ellipsoid { .. } => "zone",
            Shape::Cone { .. } => "corridor",
        }
    }

    pub fn add_to(&self, builder: ProblemBuilder) -> ProblemBuilder {
        match &self.shape {
            Shape::Waypoint { position } => {
                let state = position.iter().map(|&x| Target::from(x)).chain(vec![Target::FREE; self.axes]);
                builder.waypoint(Waypoint::new(self.from, state))
            }
            Shape::Ellipsoid { of_velocity, center, semi_axes } => {
                let zone = KeepIn::ellipsoid(semi_axes.clone()).center(center.clone()).during(self.from, self.to);
                builder.keep_in(if *of_velocity { zone.of_velocity() } else { zone })
            }
            Shape::Cone { apex, axis, half_angle } => {
                builder.corridor(Corridor::new(axis.clone(), *half_angle).apex(apex.clone()).during(self.from, self.to))
            }
        }
    }

    /// How a flight breaks this, if it does. `allowed_miss` is that of a length at the end.
    pub fn breach(&self, flight: &Flight, allowed_miss: f64) -> Option<String> {
        let holds_at =
            |time: f64| if self.from == self.to { time == self.to } else { self.from < time && time < self.to };
        let during = || flight.states.iter().filter(|(time, _)| holds_at(*time));
        let is_broken = |x: &[f64], range: f64| match &self.shape {
            Shape::Waypoint { position } => norm(&less(x, position), f64::INFINITY) > allowed_miss,
            Shape::Ellipsoid { of_velocity, center, semi_axes } => {
                in_units(less(&x[usize::from(*of_velocity) * self.axes..], center), semi_axes) > 1.0 + 1e-5
            }
            Shape::Cone { apex, axis, half_angle } => {
                let offset = less(x, apex);
                norm(&offset, 2.0) * (angle(&offset, axis) - half_angle).clamp(0.0, 1.5).sin() > 1e-5 * range
            }
        };
        let range = match &self.shape {
            Shape::Cone { apex, .. } => during().map(|(_, x)| norm(&less(x, apex), 2.0)).fold(0.0, f64::max),
            _ => 0.0,
        };
        during().find(|(_, x)| is_broken(x, range)).map(|(time, _)| format!("at {time}, it breaks its {}", self.name()))
    }
}
