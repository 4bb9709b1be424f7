//! Zones and corridors as they are seen in a plane. Each is convex, so its outline is the hull of points on it.

use std::f64::consts::TAU;

use super::sampling::{Sample, evenly};
use super::space::{Space, View};
use crate::dense;
use crate::digits::amount;
use crate::output::chart::{BREAK, Chart, LIMIT, PALETTE, Point, Style};
use crate::problem::function::Function;
use crate::problem::measure::UnitNames;
use crate::problem::requirement::Corridor;

/// The points of a circle.
const ROUND: usize = 72;
/// What moves is drawn at its first and last time, and at so many steps between.
const STEPS_OF_MOTION: usize = 3;
/// A cylinder is drawn so many times as long as it is wide.
const ENDLESS: f64 = 1e6;
/// A corridor is drawn this much longer than the plan needs it.
const OVERHANG: f64 = 1.1;

enum Solid {
    Ellipsoid {
        center: Vec<f64>,
        semi_axes: Vec<f64>,
    },
    /// Its apex, and points on its rim.
    Cone(Vec<Vec<f64>>),
}

/// A zone or a corridor, at one time or at several.
pub struct Feature {
    name: String,
    colour: &'static str,
    solids: Vec<Solid>,
    /// When it ends.
    pub until: f64,
}

impl Solid {
    fn points(&self, view: View) -> Vec<Point> {
        match self {
            Self::Ellipsoid { center, semi_axes } => {
                let ((x, y), (a, b)) = (view.point(center), view.point(semi_axes));
                let [a, b] = [a, b].map(|axis| axis.min(ENDLESS * a.min(b)));
                evenly(0.0, TAU, ROUND).map(|angle| (x + a * angle.cos(), y + b * angle.sin())).collect()
            }
            Self::Cone(points) => points.iter().map(|point| view.point(point)).collect(),
        }
    }

    fn cone(corridor: &Corridor, time: f64, length: f64) -> Self {
        let unit = |vector: Vec<f64>| Vec::from_iter(vector.iter().map(|entry| entry / dense::length(&vector)));
        let axis = unit(corridor.axis().at(time));
        let apex = corridor.apex_function().map_or(vec![0.0; axis.len()], |apex| apex.at(time));
        // The parts across the axis of the frame's own axes, longest first, made orthonormal.
        let mut others = Vec::from_iter(0..axis.len());
        others.sort_by(|&i, &j| axis[i].abs().total_cmp(&axis[j].abs()));
        let mut basis = vec![axis];
        for &i in others.iter().take(2.min(apex.len() - 1)) {
            let mut next = Vec::from_iter((0..apex.len()).map(|k| f64::from(k == i)));
            basis.iter().for_each(|earlier| dense::add_scaled(&mut next, -earlier[i], earlier));
            basis.push(unit(next));
        }
        let (sin, cos) = corridor.half_angle().sin_cos();
        let on_rim = |(turn, reach): (f64, f64)| {
            let (mut point, off) = (apex.clone(), (reach * sin).asin());
            let parts = [off.cos().max(cos), off.sin() * turn.cos(), off.sin() * turn.sin()];
            basis.iter().zip(parts).for_each(|(own, part)| dense::add_scaled(&mut point, length * part, own));
            point
        };
        let cap = evenly(0.0, TAU, ROUND).flat_map(|turn| evenly(0.0, 1.0, 4).map(move |reach| (turn, reach)));
        Self::Cone(cap.map(on_rim).chain([apex.clone()]).collect())
    }
}

/// Counterclockwise and closed, by Andrew's monotone chain.
fn hull(mut points: Vec<Point>) -> Vec<Point> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let chain = |points: &mut dyn Iterator<Item = &Point>| {
        let mut kept: Vec<Point> = Vec::new();
        for &c in points {
            while matches!(kept[..], [.., a, b] if (b.0 - a.0) * (c.1 - a.1) <= (b.1 - a.1) * (c.0 - a.0)) {
                kept.pop();
            }
            kept.push(c);
        }
        kept
    };
    [chain(&mut points.iter()), chain(&mut points.iter().rev())].concat()
}

impl Feature {
    /// Those of a problem, for a plan with these `positions`.
    pub fn all(space: &Space, positions: &[Sample]) -> Vec<Self> {
        let (problem, axes) = (space.problem, space.problem.setting.layout.axes.len());
        let within = |(from, to): Point| (from.max(problem.start()), to.min(problem.end()));
        let times = |(from, to): Point, functions: &[Option<&Function>]| {
            let moves = functions.iter().flatten().any(|function| function.as_constant().is_none());
            if moves && from < to { evenly(from, to, STEPS_OF_MOTION).collect() } else { vec![to] }
        };
        // Else a plan that enters a zone after it has ended would seem to break it.
        let named = |name: &str, until: f64| match until < problem.end() {
            true => format!("{name}, until {}", amount(until, 3, UnitNames::of(problem).time)),
            false => name.to_owned(),
        };
        let place = |function: Option<&Function>, time: f64| function.map_or(vec![0.0; axes], |own| own.at(time));
        let zone = |name: &str,
                    colour,
                    interval: Point,
                    center: Option<&Function>,
                    radius: Option<f64>,
                    semi_axes: Option<&[f64]>| {
            let semi_axes = semi_axes.map_or(vec![radius.unwrap_or(0.0); axes], Vec::from);
            let solid = |time: f64| Solid::Ellipsoid { center: place(center, time), semi_axes: semi_axes.clone() };
            let (from, until) = within(interval);
            (from <= until).then(|| Self {
                name: named(name, until),
                colour,
                solids: times((from, until), &[center]).into_iter().map(solid).collect(),
                until,
            })
        };
        let mut all = Vec::new();
        for own in problem.keep_in().iter().filter(|own| !own.is_of_velocity()) {
            let name = own.given_name().unwrap_or("keep-in");
            all.extend(zone(name, PALETTE[2], own.interval(), own.center_function(), own.radius(), own.semi_axes()));
        }
        for own in problem.keep_out() {
            let name = own.given_name().unwrap_or("keep-out");
            all.extend(zone(name, LIMIT, own.interval(), own.center_function(), own.radius(), own.semi_axes()));
        }
        let whole = (problem.start(), problem.end());
        all.extend(
            problem.keep_out_radius().and_then(|radius| zone("keep-out", LIMIT, whole, None, Some(radius), None)),
        );
        for own in problem.corridors() {
            let ((from, until), apex) = (within(own.interval()), own.apex_function());
            // An instant has no sample of its own, but the next will do.
            let first = positions.partition_point(|sample| sample.0 < from);
            let inside = positions[first..].iter().enumerate().take_while(|(k, sample)| *k == 0 || sample.0 <= until);
            let ranges = inside.map(|(_, (time, position))| {
                dense::length(&dense::difference(position, &place(apex, time.min(until))))
            });
            let length = OVERHANG * ranges.fold(0.0, f64::max);
            let solids =
                times((from, until), &[Some(own.axis()), apex]).into_iter().map(|time| Solid::cone(own, time, length));
            let name = named(own.given_name().unwrap_or("corridor"), until);
            all.extend((from <= until).then(|| Self { name, colour: PALETTE[5], solids: solids.collect(), until }));
        }
        all
    }

    /// How far it reaches from a position, unless it has no end.
    pub fn reach_from(&self, position: &[f64]) -> f64 {
        let distance = |point: &Vec<f64>| dense::length(&dense::difference(point, position));
        let of_solid = |solid: &Solid| match solid {
            Solid::Ellipsoid { center, semi_axes } => {
                distance(center)
                    + semi_axes.iter().filter(|axis| axis.is_finite()).fold(0.0, |most, axis| axis.max(most))
            }
            Solid::Cone(points) => points.iter().map(distance).fold(0.0, f64::max),
        };
        self.solids.iter().map(of_solid).fold(0.0, f64::max)
    }

    pub fn outline(&self, view: View) -> Vec<Point> {
        self.solids.iter().flat_map(|solid| hull(solid.points(view)).into_iter().chain([BREAK])).collect()
    }

    pub fn draw(&self, chart: &mut Chart, view: View) {
        chart.add(&self.name, Style::Area, self.colour, self.outline(view));
        chart.add("", Style::Faint, self.colour, self.outline(view));
    }
}
