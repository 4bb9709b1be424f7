//! Draws a chart as SVG. Text stays text, so that a page's style sheet can enlarge it on a narrow screen.

use std::fmt::Write;

use super::chart::{Axis, Chart, Heat, INK, Point, Style, Trace};
use super::table::escaped;
use crate::digits::significant;

const WIDTH: f64 = 560.0;
const PLOT_HEIGHT: f64 = 250.0;
/// The room for a character and a line, enough for the enlarged text.
const CHARACTER: f64 = 8.2;
const LINE: f64 = 20.0;
/// The most points of one line, and the most cells along a heat map, that are drawn.
const MOST_POINTS: usize = 3_000;
const MOST_CELLS: usize = 120;

/// From values to pixels along one axis.
struct Scale {
    low: f64,
    high: f64,
    pixels: (f64, f64),
    is_logarithmic: bool,
}

impl Scale {
    fn new(axis: &Axis, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let values = values
            .map(|value| if axis.is_logarithmic { value.log10() } else { value })
            .filter(|value| value.is_finite());
        let (low, high) =
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let room = match high - low {
            range if axis.is_logarithmic => (margin * range).max((1.1 - range) / 2.0),
            range if range > 1e-13 * high.abs() + 1e-290 => margin * range,
            _ => {
                if high.abs() > 1e-290 {
                    0.1 * high.abs()
                } else {
                    1.0
                }
            }
        };
        Self { low: low - room, high: high + room, pixels: (0.0, 1.0), is_logarithmic: axis.is_logarithmic }
    }

    fn at(&self, value: f64) -> f64 {
        let share = (if self.is_logarithmic { value.log10() } else { value } - self.low) / (self.high - self.low);
        self.pixels.0 + share * (self.pixels.1 - self.pixels.0)
    }

    /// At most about `most` round values, with their labels.
    fn ticks(&self, most: f64) -> Vec<(f64, String)> {
        if self.is_logarithmic && self.high - self.low < 2.0 {
            // Powers of ten alone might leave one tick, which gives no scale.
            let decades = self.low.floor() as i32..=self.high.floor() as i32;
            let values = decades
                .flat_map(|decade| [1, 2, 5].map(|digit| (f64::from(digit) * 10f64.powi(decade), digit, decade)));
            let label = |(value, digit, decade): (f64, i32, i32)| {
                (value, if decade.abs() < 4 { significant(value, 1) } else { format!("{digit}e{decade}") })
            };
            return values.filter(|tick| (self.low..=self.high).contains(&tick.0.log10())).map(label).collect();
        }
        let rough = (self.high - self.low) / most;
        let power = 10f64.powf(rough.log10().floor());
        let step =
            [1.0, 2.0, 5.0, 10.0].into_iter().map(|factor| factor * power).find(|step| *step >= rough).unwrap_or(rough);
        let step = if self.is_logarithmic { step.max(1.0) } else { step };
        let places = (0..20)
            .map(|k| ((self.low / step).ceil() + f64::from(k)) * step)
            .take_while(|place| *place <= self.high + 1e-9 * step);
        let label = |place: f64| match place {
            _ if self.is_logarithmic => (
                10f64.powf(place),
                if place.abs() < 3.5 { significant(10f64.powf(place), 1) } else { format!("1e{place}") },
            ),
            _ if step < 1e-4 && place != 0.0 && self.high.abs() < 1e-2 => {
                (place, format!("{:e}", significant(place, 10).parse().unwrap_or(place)))
            }
            _ => (place, significant(place, 14)),
        };
        places.map(label).collect()
    }
}

fn shortened(text: &str, most: usize) -> String {
    escaped(&if text.chars().count() > most {
        text.chars().take(most - 1).chain(['…']).collect()
    } else {
        text.to_owned()
    })
}

/// The pixels of a line, with a run that falls in one column cut down to its ends and extremes.
fn path(points: &[Point]) -> String {
    let mut data = String::new();
    let is_finite = |point: &Point| point.0.is_finite() && point.1.is_finite();
    let mut strokes: Vec<Vec<Point>> = Vec::new();
    for stroke in points.split(|point| !is_finite(point)) {
        let mut kept = Vec::new();
        for run in stroke.chunk_by(|a, b| a.0.floor() == b.0.floor()) {
            let extreme = |sign: f64| {
                (0..run.len()).max_by(|&i, &j| (sign * run[i].1).total_cmp(&(sign * run[j].1))).unwrap_or(0)
            };
            let mut picks = vec![0, extreme(1.0), extreme(-1.0), run.len() - 1];
            picks.sort_unstable();
            picks.dedup();
            kept.extend(picks.into_iter().map(|i| run[i]));
        }
        strokes.push(kept);
    }
    let stride = strokes.iter().map(Vec::len).sum::<usize>().div_ceil(MOST_POINTS).max(1);
    for stroke in &strokes {
        for (k, (x, y)) in stroke.iter().enumerate().filter(|(k, _)| k % stride == 0 || k + 1 == stroke.len()) {
            let _ = write!(data, "{}{x:.1},{y:.1}", if k == 0 { "M" } else { " " });
        }
    }
    data
}

/// Draws `points`, which are pixels, in the style of a trace. `floor` is the pixel of zero; `top` and `bottom` bound strips.
fn draw(svg: &mut String, trace: &Trace, points: &[Point], floor: f64, (top, bottom): (f64, f64)) {
    let (colour, shown) =
        (trace.colour, || points.iter().filter(|point| point.0.is_finite() && point.1.is_finite()).take(400));
    let marks = |shape: &dyn Fn(f64, f64) -> String| shown().map(|&(x, y)| shape(x, y)).collect::<String>();
    let circles = |radius: f64| marks(&|x, y| format!("M{:.1},{y:.1}a{radius},{radius} 0 1 0 0,-.01z", x - radius));
    let mut stroke = |data: String, attributes: &str| {
        let _ = write!(svg, "<path d=\"{data}\" stroke=\"{colour}\" {attributes}/>");
    };
    let filled = format!("fill=\"{colour}\"");
    match trace.style {
        Style::Line => stroke(path(points), "stroke-width=\"1.5\""),
        Style::Dashed => stroke(path(points), "stroke-width=\"1.3\" stroke-dasharray=\"5 4\""),
        Style::Broad => stroke(path(points), "stroke-width=\"4.5\" stroke-linecap=\"round\" opacity=\".8\""),
        Style::Dots | Style::Numbered => stroke(circles(3.6), &filled),
        Style::Rings => stroke(circles(6.0), "stroke-width=\"1.6\""),
        Style::Crosses => {
            stroke(marks(&|x, y| format!("M{:.1},{:.1}l10,10m0,-10l-10,10", x - 5.0, y - 5.0)), "stroke-width=\"2\"")
        }
        Style::Joined => {
            stroke(path(points), "stroke-width=\"1.5\"");
            stroke(if points.len() <= 80 { circles(2.2) } else { String::new() }, &filled);
        }
        Style::Stems => {
            stroke(marks(&|x, y| format!("M{x:.1},{floor:.1}V{y:.1}")), "stroke-width=\"1.8\"");
            stroke(circles(3.0), &filled);
        }
        Style::Area => stroke(path(points) + "z", &format!("{filled} fill-opacity=\".13\" stroke-width=\"0\"")),
        Style::Strips => stroke(
            marks(&|from, to| format!("M{from:.1},{top:.1}H{to:.1}V{bottom:.1}H{from:.1}z")),
            &format!("{filled} fill-opacity=\".14\" stroke-width=\"0\""),
        ),
    }
}

/// A sequential colour map from dark violet to yellow, through the main stops of viridis.
fn heat_colour(share: f64) -> String {
    const STOPS: [[f64; 3]; 5] =
        [[68.0, 1.0, 84.0], [59.0, 82.0, 139.0], [33.0, 145.0, 140.0], [94.0, 201.0, 98.0], [253.0, 231.0, 37.0]];
    let place = share.clamp(0.0, 1.0) * 3.999;
    let [r, g, b] = [0, 1, 2].map(|k| {
        (STOPS[place as usize][k] + place.fract() * (STOPS[place as usize + 1][k] - STOPS[place as usize][k])) as u8
    });
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// The edges of the cells around evenly spaced values.
fn cell_edges(centres: &[f64]) -> [f64; 2] {
    let (first, last) = (centres[0], centres[centres.len() - 1]);
    let half = if last == first { 0.5 } else { (last - first) / (2 * (centres.len() - 1)) as f64 };
    [first - half, last + half]
}

fn draw_heat(svg: &mut String, heat: &Heat, x: &Scale, y: &Scale) {
    const SHADES: usize = 48;
    let known = || heat.values.iter().flatten().copied();
    let is_wide =
        known().fold(0.0, f64::max) > 20.0 * known().fold(f64::INFINITY, f64::min) && known().all(|value| value > 0.0);
    let mut shade = Scale::new(&Axis { is_logarithmic: is_wide, ..Axis::default() }, known(), 0.0);
    let (columns, rows) = (heat.xs.len().min(MOST_CELLS), heat.ys.len().min(MOST_CELLS));
    let ([left, right], [bottom, top]) =
        (cell_edges(&heat.xs).map(|edge| x.at(edge)), cell_edges(&heat.ys).map(|edge| y.at(edge)));
    let (width, height) = ((right - left) / columns as f64, (top - bottom) / rows as f64);
    let mut cells = vec![String::new(); SHADES + 1];
    for (i, j) in (0..rows).flat_map(|j| (0..columns).map(move |i| (i, j))) {
        let value = heat.values[j * heat.ys.len() / rows * heat.xs.len() + i * heat.xs.len() / columns];
        let index = value.map_or(SHADES, |value| ((shade.at(value) * SHADES as f64) as usize).min(SHADES - 1));
        let _ = write!(
            cells[index],
            "M{:.1},{:.1}h{width:.2}v{height:.2}h{:.2}z",
            left + i as f64 * width,
            bottom + j as f64 * height,
            -width
        );
    }
    let bar = x.pixels.1 + 10.0;
    for (index, cells) in cells.iter_mut().enumerate() {
        if index < SHADES {
            let _ = write!(
                cells,
                "M{bar},{:.1}h12v{:.1}h-12z",
                y.pixels.0 - PLOT_HEIGHT * index as f64 / SHADES as f64,
                -PLOT_HEIGHT / SHADES as f64
            );
        }
        let colour = if index == SHADES { "#d5d9de".into() } else { heat_colour((index as f64 + 0.5) / SHADES as f64) };
        let _ = write!(svg, "<path d=\"{cells}\" fill=\"{colour}\" stroke=\"{colour}\" stroke-width=\".6\"/>");
    }
    shade.pixels = y.pixels;
    shade
        .ticks(6.0)
        .into_iter()
        .for_each(|(value, label)| text(svg, (bar + 17.0, shade.at(value) + 4.0), "start", "", &label));
    upright(svg, (WIDTH - 8.0, (top + bottom) / 2.0), &heat.label);
}

fn text(svg: &mut String, (x, y): Point, anchor: &str, attributes: &str, content: &str) {
    let _ = write!(
        svg,
        "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" fill=\"{INK}\"{attributes}>{content}</text>"
    );
}

fn upright(svg: &mut String, (x, y): Point, label: &str) {
    text(svg, (x, y), "middle", &format!(" transform=\"rotate(-90 {x:.1} {y:.1})\""), &shortened(label, 36));
}

impl Chart {
    /// Writes the legend under the title, and returns where it ends.
    fn draw_legend(&self, svg: &mut String) -> f64 {
        let (mut x, mut y) = (14.0, 2.0 * LINE + 2.0);
        let named: Vec<&Trace> = self.traces.iter().filter(|trace| !trace.name.is_empty()).take(14).collect();
        for trace in &named {
            let width = 36.0 + CHARACTER * trace.name.chars().count().min(32) as f64;
            if x + width > WIDTH {
                (x, y) = (14.0, y + LINE);
            }
            let points = match trace.style {
                Style::Line | Style::Dashed | Style::Broad | Style::Joined => vec![(x, y - 4.0), (x + 18.0, y - 4.0)],
                Style::Area => vec![(x, y - 10.0), (x + 18.0, y - 10.0), (x + 18.0, y + 2.0), (x, y + 2.0)],
                Style::Strips => vec![(x, x + 18.0)],
                _ => vec![(x + 9.0, y - 5.0)],
            };
            draw(svg, trace, &points, y + 3.0, (y - 10.0, y + 2.0));
            text(svg, (x + 24.0, y), "start", "", &shortened(&trace.name, 32));
            x += width;
        }
        if named.is_empty() { LINE + 14.0 } else { y + 12.0 }
    }

    pub fn to_svg(&self) -> String {
        let mut svg = String::new();
        text(&mut svg, (14.0, LINE), "start", " font-weight=\"600\"", &shortened(&self.title, 62));
        let top = self.draw_legend(&mut svg);
        let bottom = top + PLOT_HEIGHT;
        let points = || {
            self.traces
                .iter()
                .filter(|trace| trace.style != Style::Strips)
                .flat_map(|trace| &trace.points)
                .filter(|point| point.0.is_finite())
        };
        let stems: Vec<&Trace> = self.traces.iter().filter(|trace| trace.style == Style::Stems).collect();
        let zero = stems.first().map(|_| 0.0);
        let margin = if self.heat.is_some() { 0.0 } else { 1.0 };
        let mut x = Scale::new(
            &self.x,
            points().map(|point| point.0).chain(self.heat.iter().flat_map(|heat| cell_edges(&heat.xs))),
            0.03 * margin,
        );
        let mut y = Scale::new(
            &self.y,
            points().map(|point| point.1).chain(zero).chain(self.heat.iter().flat_map(|heat| cell_edges(&heat.ys))),
            0.07 * margin,
        );
        let widest =
            |ticks: &[(f64, String)]| CHARACTER * ticks.iter().map(|tick| tick.1.len()).max().unwrap_or(1) as f64;
        let y_ticks = y.ticks(7.0);
        let (left, right) =
            (38.0 + widest(&y_ticks).max(4.0 * CHARACTER), WIDTH - if self.heat.is_some() { 105.0 } else { 22.0 });
        (x.pixels, y.pixels) = ((left, right), if self.y.is_reversed { (top, bottom) } else { (bottom, top) });
        let x_ticks = x.ticks(((right - left) / (widest(&x.ticks(8.0)) + 14.0)).min(8.0));
        let mut grid = String::new();
        for (value, label) in &x_ticks {
            let _ = write!(grid, "M{:.1},{top}V{}", x.at(*value), bottom + 4.0);
            text(&mut svg, (x.at(*value), bottom + LINE), "middle", "", label);
        }
        for (value, label) in &y_ticks {
            let _ = write!(grid, "M{},{:.1}H{right}", left - 4.0, y.at(*value));
            text(&mut svg, (left - 7.0, y.at(*value) + 4.0), "end", "", label);
        }
        let _ = write!(svg, "<path d=\"{grid}\" stroke=\"#e4e7eb\"/>");
        text(&mut svg, ((left + right) / 2.0, bottom + 2.0 * LINE + 2.0), "middle", "", &shortened(&self.x.label, 56));
        upright(&mut svg, (LINE, top + PLOT_HEIGHT / 2.0), &self.y.label);
        self.heat.iter().for_each(|heat| draw_heat(&mut svg, heat, &x, &y));
        for trace in &self.traces {
            let pixel = |&(a, b): &Point| {
                if trace.style == Style::Strips {
                    (x.at(a).clamp(left, right), x.at(b).clamp(left, right))
                } else {
                    (x.at(a), y.at(b))
                }
            };
            // Stems of several traces at one time stand side by side.
            let aside = stems
                .iter()
                .position(|other| std::ptr::eq(*other, trace))
                .map_or(0.0, |k| 4.0 * (k as f64 - (stems.len() - 1) as f64 / 2.0));
            let pixels: Vec<Point> = trace.points.iter().map(pixel).map(|(x, y)| (x + aside, y)).collect();
            draw(&mut svg, trace, &pixels, y.at(0.0), (top, bottom));
            let mut labelled: Vec<Point> = Vec::new();
            for (k, &(x, y)) in pixels.iter().enumerate().take(60).filter(|_| trace.style == Style::Numbered) {
                // A number goes above its dot, or below if that place is taken.
                let is_free = |place: &Point| {
                    labelled.iter().all(|other| (other.0 - place.0).abs() > 16.0 || (other.1 - place.1).abs() > 13.0)
                };
                if let Some(place) = [(x, y - 9.0), (x, y + 19.0)]
                    .into_iter()
                    .filter(|place| place.1 > top + 10.0 && place.1 < bottom)
                    .find(is_free)
                {
                    text(
                        &mut svg,
                        place,
                        "middle",
                        " font-weight=\"600\" stroke=\"#fff\" stroke-width=\"3\" paint-order=\"stroke\"",
                        &(k + 1).to_string(),
                    );
                    labelled.push(place);
                }
            }
        }
        let height = bottom + 2.0 * LINE + 14.0;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height}\" width=\"{WIDTH}\" height=\"{height}\" role=\"img\" \
             font-family=\"system-ui, sans-serif\" font-size=\"12.5\" fill=\"none\" stroke-linejoin=\"round\"><title>{}</title>\
             <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>{svg}<path d=\"M{left},{top}H{right}V{bottom}H{left}z\" stroke=\"#9aa5b1\"/></svg>\n",
            shortened(&self.title, 200)
        )
    }
}
