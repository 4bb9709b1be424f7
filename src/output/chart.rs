//! What a figure shows, apart from how it is drawn.

use serde::Serialize;

/// Colours that the colour-blind can tell apart (Okabe and Ito), and that print.
pub const PALETTE: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];
pub const INK: &str = "#1f2933";
pub const LIMIT: &str = "#b42318";

pub type Point = (f64, f64);

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub enum Style {
    /// A point that is not finite breaks the line.
    Line,
    Dashed,
    Dots,
    Rings,
    Crosses,
    /// Dots with their numbers, from 1.
    Numbered,
    /// A line with a dot at each point.
    Joined,
    /// Broad, over a line.
    Broad,
    Stems,
    /// The polygon of the points.
    Area,
    /// Each point is the two ends, in x, of a strip of full height.
    Strips,
}

#[derive(Debug, Clone, Serialize)]
pub struct Trace {
    /// Empty for one that the legend leaves out.
    pub name: String,
    pub style: Style,
    pub colour: &'static str,
    pub points: Vec<Point>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Axis {
    pub label: String,
    pub is_logarithmic: bool,
    pub is_reversed: bool,
}

/// Values on an even grid, row after row from the lowest y. One that is missing is drawn grey.
#[derive(Debug, Clone, Serialize)]
pub struct Heat {
    pub label: String,
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    pub values: Vec<Option<f64>>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub traces: Vec<Trace>,
    pub heat: Option<Heat>,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: impl Into<String>, y: impl Into<String>) -> Self {
        let axis = |label: String| Axis { label, ..Axis::default() };
        Self { title: title.into(), x: axis(x.into()), y: axis(y.into()), ..Self::default() }
    }

    pub fn logarithmic(mut self) -> Self {
        self.y.is_logarithmic = true;
        self
    }

    /// Adds a trace, unless it has no points.
    pub fn add(
        &mut self,
        name: impl Into<String>,
        style: Style,
        colour: &'static str,
        points: impl IntoIterator<Item = Point>,
    ) {
        let points: Vec<Point> = points.into_iter().collect();
        self.traces.extend((!points.is_empty()).then(|| Trace { name: name.into(), style, colour, points }));
    }
}

/// The colour of the k-th of several like things.
pub fn colour(k: usize) -> &'static str {
    PALETTE[k % PALETTE.len()]
}
