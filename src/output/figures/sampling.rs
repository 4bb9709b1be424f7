//! Functions of time as points, and the chart that shows them.

use crate::chebyshev::{Piece, Piecewise, time_at};
use crate::influence::path::Path;
use crate::output::chart::{Chart, PALETTE, Style};
use crate::output::table::labelled;
use crate::problem::Problem;
use crate::problem::measure::UnitNames;

/// A time on the user's clock, and the values then.
pub type Sample = (f64, Vec<f64>);

/// A whole function gets at least and at most about so many samples, and within those each piece the third figure.
const FEWEST: f64 = 800.0;
const MOST: usize = 60_000;
const OF_A_PIECE: usize = 28;

/// A function at enough times to draw, piece by piece so that its jumps show.
pub fn samples(problem: &Problem, pieces: &[Piece]) -> Vec<Sample> {
    let (whole, most) = (pieces.iter().map(Piece::width).sum::<f64>(), (MOST / pieces.len().max(1)).max(2));
    let along = |piece: &Piece| {
        let count = ((FEWEST * piece.width() / whole) as usize).max(OF_A_PIECE).min(most);
        Vec::from_iter(evenly(-1.0, 1.0, count).map(|x| (problem.clock(piece.time(x)), piece.at(x))))
    };
    pieces.iter().flat_map(along).collect()
}

/// The ends of so many equal steps.
pub fn evenly(start: f64, end: f64, steps: usize) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |k| time_at(start, end, 2.0 * k as f64 / steps as f64 - 1.0))
}

/// The samples of a state, from before the first impulse to after the last.
pub fn states(problem: &Problem, Path { curve: Piecewise { pieces }, last }: &Path) -> Vec<Sample> {
    [vec![(problem.start(), problem.initial.clone())], samples(problem, pieces), vec![(problem.end(), last.clone())]]
        .concat()
}

/// A chart against time, with the windows shaded.
pub fn in_time(problem: &Problem, title: &str, y: String) -> Chart {
    let mut chart = Chart::new(title, labelled("time", UnitNames::of(problem).time), y);
    for (name, colour, has_burns) in [("no burns", PALETTE[6], false), ("other cost", PALETTE[4], true)] {
        let windows = problem.setting.windows.iter().filter(|window| window.cost.is_some() == has_burns);
        chart.add(
            name,
            Style::Strips,
            colour,
            windows
                .map(|window| (window.from.max(problem.start()), window.to.min(problem.end())))
                .filter(|ends| ends.0 < ends.1),
        );
    }
    chart.x.range = Some((problem.start(), problem.end()));
    chart
}
