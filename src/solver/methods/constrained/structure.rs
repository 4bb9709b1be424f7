//! From the fine solution, which has a little of everything, to a plan that a person can read.
//!
//! In each channel, a short run of burning is one impulse, and a long run is one arc with room for an impulse at
//! each end. The primal is solved again with only those. If that costs too much, the next menu allows more.

use super::mesh::{self, Discretisation};
use super::primal::{Burst, Menu, Shot, Solved, gauge_of, lanes};
use crate::chebyshev::Piecewise;
use crate::chebyshev::series::{self, Series};
use crate::dense;
use crate::error::Result;
use crate::solver::controls::Controls;
use crate::solver::moment::{Atom, MomentProblem, Support, extract};

const HIGHEST_DEGREE: usize = 7;

/// A shot or a burst of the fine solution. Its place counts halves: the start of cell k is 2 k, the cell 2 k + 1.
#[derive(Debug, Clone, Copy)]
struct Element {
    place: usize,
    cell: usize,
    time: f64,
    cost: f64,
    is_shot: bool,
    /// Whether it runs the engine at its limit.
    is_full: bool,
}

/// Times for impulses, each with a time inside its cell; and intervals for arcs. Each has its channel.
#[derive(Debug, Clone, Default)]
pub struct Sketch {
    impulses: Vec<(usize, f64, f64)>,
    arcs: Vec<(usize, f64, f64)>,
    is_detailed: bool,
}

impl Sketch {
    /// Whatever costs less than `dust` of the whole is passed over. With `is_detailed`, an arc is cut wherever an
    /// impulse stands out of it, and around its first and last cell, in which the thrust steps up or down.
    pub fn new(stage: &Discretisation, fine: &Solved, dust: f64, is_detailed: bool) -> Self {
        let mut elements: Vec<(usize, Element)> = Vec::new();
        for (shot, &(cost, _)) in fine.menu.shots.iter().zip(&fine.shots) {
            let place = 2 * (shot.cell + usize::from(shot.at_end));
            elements.push((
                shot.channel,
                Element { place, cell: shot.cell, time: shot.time(stage), cost, is_shot: true, is_full: false },
            ));
        }
        for (burst, (cost, rate)) in fine.menu.bursts.iter().zip(&fine.bursts) {
            let (cell, weight) = (burst.cells.start, stage.mesh[burst.cells.start].weight[series::POINTS / 2]);
            let is_full = stage.limit.is_some_and(|limit| *cost > 0.99 * limit * weight * rate.width());
            elements.push((
                burst.channel,
                Element { place: 2 * cell + 1, cell, time: rate.time(0.0), cost: *cost, is_shot: false, is_full },
            ));
        }
        elements.retain(|(_, element)| element.cost > dust * fine.optimum);
        let key = |(channel, element): &(usize, Element)| (stage.mesh[element.cell].span, *channel);
        elements.sort_by_key(|entry| (key(entry), entry.1.place));
        let mut sketch = Self { is_detailed, ..Self::default() };
        for run in elements
            .chunk_by(|a, b| key(a) == key(b) && b.1.place - a.1.place <= 2 + usize::from(a.1.is_shot != b.1.is_shot))
        {
            sketch.add_run(stage, run[0].0, &run.iter().map(|entry| entry.1).collect::<Vec<_>>());
        }
        sketch
    }

    fn add_run(&mut self, stage: &Discretisation, channel: usize, run: &[Element]) {
        let extent = |run: &[Element]| {
            (mesh::edges(&stage.mesh)[run[0].place / 2], mesh::edges(&stage.mesh)[run[run.len() - 1].place.div_ceil(2)])
        };
        if stage.limit.is_some() {
            // A switch lies inside a cell, which keeps a polynomial of its own.
            let is_alike = |a: &Element, b: &Element| {
                a.is_full == b.is_full && a.is_full | (a.place != run[0].place && b.place != run[run.len() - 1].place)
            };
            return self.arcs.extend(run.chunk_by(is_alike).map(extent).map(|(start, end)| (channel, start, end)));
        }
        let cost: f64 = run.iter().map(|element| element.cost).sum();
        let inside = |element: &Element| stage.mesh[element.cell].start + stage.mesh[element.cell].width() / 2.0;
        let weighty: Vec<&Element> = run.iter().filter(|element| element.cost > 2e-3 * cost).collect();
        let brief =
            if self.is_detailed { 0.0 } else { 0.3 * stage.mesh.iter().map(|cell| cell.width()).fold(0.0, f64::max) };
        if weighty
            .first()
            .zip(weighty.last())
            .is_none_or(|(first, last)| last.place - first.place > 4 && last.time - first.time > brief)
        {
            let (start, end) = extent(run);
            let neighbours = |place: usize| {
                run.iter()
                    .filter(|other| other.place != place && other.place.abs_diff(place) <= 3)
                    .map(|other| other.cost)
                    .sum::<f64>()
            };
            let spikes = run.iter().filter(|element| {
                self.is_detailed
                    && element.is_shot
                    && element.cost > 1e-3 * cost
                    && element.cost > 0.8 * neighbours(element.place)
            });
            let cells: Vec<&Element> = run.iter().filter(|element| self.is_detailed && !element.is_shot).collect();
            let steps = cells
                .first()
                .map(|first| stage.mesh[first.cell].end)
                .into_iter()
                .chain(cells.last().map(|last| stage.mesh[last.cell].start));
            let edges = Piecewise::edges_among(spikes.map(|element| element.time).chain(steps), start, end);
            self.arcs.extend(edges.windows(2).map(|pair| (channel, pair[0], pair[1])));
            self.impulses.extend(edges.iter().map(|&time| (channel, time, time + 1e-9 * ((start + end) / 2.0 - time))));
        } else if let Some(main) = run.iter().find(|element| element.is_shot && element.cost > 0.999 * cost) {
            self.impulses.push((channel, main.time, inside(main)));
        } else {
            let centre = run.iter().map(|element| element.cost * element.time).sum::<f64>() / cost;
            self.impulses.push((channel, centre, centre));
        }
    }

    /// The stage with an edge at every impulse.
    pub fn stage<'a>(&self, fine: &Discretisation<'a>) -> Result<Discretisation<'a>> {
        let (start, end) = fine.problem.elapsed();
        let edges = mesh::with_times(
            mesh::edges(&fine.mesh),
            self.impulses.iter().map(|impulse| impulse.1),
            1e-7 * (end - start),
        );
        Ok(Discretisation { mesh: mesh::build(fine.problem, &edges, &fine.mesh)?, ..fine.clone() })
    }

    /// Each arc is cut into so many `parts`, or left out. `spare` adds every channel at each impulse and at the ends of the rules.
    pub fn menu(&self, stage: &Discretisation, parts: usize, spare: bool) -> Menu {
        let mesh = &stage.mesh;
        let cell_at = |time: f64| mesh.partition_point(|cell| cell.end < time).min(mesh.len() - 1);
        let mut sites: Vec<Shot> = Vec::new();
        for &(channel, time, inside) in &self.impulses {
            let cell = cell_at(inside);
            let at_end = mesh[cell].end - time < time - mesh[cell].start;
            sites.push(if at_end && !stage.owns_end(cell) {
                Shot { cell: cell + 1, at_end: false, channel }
            } else {
                Shot { cell, at_end, channel }
            });
        }
        if spare && stage.limit.is_none() {
            let firsts =
                (0..mesh.len()).filter(|&cell| cell == 0 || stage.owns_end(cell - 1)).map(|cell| (cell, false));
            let lasts = (0..mesh.len()).filter(|&cell| stage.owns_end(cell)).map(|cell| (cell, true));
            let places: Vec<(usize, bool)> =
                sites.iter().map(|shot| (shot.cell, shot.at_end)).chain(firsts).chain(lasts).collect();
            let channels = |cell: usize| 0..gauge_of(stage, cell).map_or(0, |gauge| gauge.channels());
            sites = places
                .into_iter()
                .flat_map(|(cell, at_end)| channels(cell).map(move |channel| Shot { cell, at_end, channel }))
                .collect();
        }
        sites.sort_by_key(|shot| (shot.cell, shot.at_end, shot.channel));
        sites.dedup();
        let mut bursts = Vec::new();
        for &(channel, start, end) in self.arcs.iter().filter(|_| parts > 0) {
            let cells: Vec<usize> = (mesh.partition_point(|cell| cell.start < start)
                ..mesh.partition_point(|cell| cell.end <= end))
                .collect();
            for part in cells.chunks(cells.len().div_ceil(parts).max(2)) {
                // A polynomial must not be able to wriggle inside one cell, where its control points would miss it.
                let widest = part.iter().map(|&cell| mesh[cell].width()).fold(0.0, f64::max);
                let degree = (1 + ((mesh[part[part.len() - 1]].end - mesh[part[0]].start) / widest) as usize)
                    .clamp(2, HIGHEST_DEGREE);
                bursts.push(Burst { cells: part[0]..part[part.len() - 1] + 1, channel, degree });
            }
        }
        Menu { shots: sites, bursts }
    }
}

/// The menu of a solution, less what costs under `dust` of it.
pub fn pruned(solved: &Solved, dust: f64) -> Menu {
    fn dearer<T: Clone, U>(items: &[T], uses: &[(f64, U)], least: f64) -> Vec<T> {
        items.iter().zip(uses).filter(|(_, used)| used.0 > least).map(|(item, _)| item.clone()).collect()
    }
    let (menu, least) = (&solved.menu, dust * solved.optimum);
    Menu { shots: dearer(&menu.shots, &solved.shots, least), bursts: dearer(&menu.bursts, &solved.bursts, least) }
}

/// A solution as the user gets it.
pub fn write(moment: &MomentProblem, stage: &Discretisation, solved: &Solved) -> Controls {
    let (problem, m) = (stage.problem, stage.problem.sizes().1);
    let mut support = Support::default();
    for (shot, (cost, u)) in solved.menu.shots.iter().zip(&solved.shots) {
        let (cell, time) = (&stage.mesh[shot.cell], shot.time(stage));
        let Some(site) = moment.atom_at(time, time + 1e-3 * cell.width() * if shot.at_end { -1.0 } else { 1.0 }) else {
            continue;
        };
        let (span, gauge) = (moment.span(site.segment), moment.gauge(site.segment));
        let mut direction = u[..].into();
        let fuel = gauge.normalise(shot.channel, &mut direction);
        if *cost > 0.0 && fuel > 0.0 {
            let cost = fuel * span.weight.at(problem.clock_in(span, moment.time(&site)));
            support.atoms.push(Atom { channel: shot.channel, direction, cost, ..site });
        }
    }
    let mut controls = Controls::of_impulses(extract::impulses(moment, &support, 1.0));

    let (start, end) = problem.elapsed();
    for pair in
        Piecewise::edges_among(solved.bursts.iter().flat_map(|(_, rate)| [rate.start, rate.end]), start, end).windows(2)
    {
        let on: Vec<_> = solved
            .menu
            .bursts
            .iter()
            .zip(&solved.bursts)
            .filter(|(_, (_, rate))| rate.start <= pair[0] && pair[1] <= rate.end)
            .collect();
        let Some(span) = on
            .first()
            .and_then(|(burst, _)| stage.mesh[burst.cells.start].span)
            .map(|span| &problem.setting.spans[span])
        else {
            continue;
        };
        let count = lanes(&*span.gauge, 0, m).len();
        let mut rates: Vec<Series> = vec![series::ZERO; count * span.gauge.channels()];
        for (burst, (_, rate)) in on {
            rates[burst.channel * count..][..count].copy_from_slice(&rate.restricted(pair[0], pair[1]).series);
        }
        let negligible = 1e-11 * dense::max_abs(rates.as_flattened());
        controls.arcs.push(extract::arc(problem, span, (pair[0], pair[1]), rates, negligible));
    }
    controls.arcs.retain(|arc| arc.start < arc.end);
    controls
}
