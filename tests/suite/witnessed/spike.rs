//! Narrow features, as formulas for lawden and as numbers for the independent flight.

use fastrand::Rng;
use lawden::{Function, Problem};

use crate::random::logarithmic;

/// A bump of height 1, far narrower than any even sampling of the horizon.
#[derive(Debug, Clone, Copy)]
pub struct Spike {
    shape: u8,
    pub centre: f64,
    pub width: f64,
}

impl Spike {
    pub fn new(random: &mut Rng, end: f64) -> Self {
        // Round times fall on the edges of the cells of a search.
        let place = if random.bool() { f64::from(random.u8(1..16)) / 16.0 } else { 0.02 + 0.96 * random.f64() };
        Self { shape: random.u8(..4), centre: place * end, width: logarithmic(random, 1e-8, 1e-4) * end }
    }

    pub fn formula(self) -> String {
        let s = format!("((t - {:e})/{:e})", self.centre, self.width);
        let shapes = [
            format!("exp(-{s}^2)"),
            format!("1/(1 + {s}^4)"),
            format!("max(0, 1 - abs({s}))"),
            format!("1/cosh(min(abs({s}), 99))"),
        ];
        format!("({})", shapes[usize::from(self.shape)])
    }

    pub fn at(self, time: f64) -> f64 {
        let s = (time - self.centre) / self.width;
        [(-s * s).exp(), 1.0 / (1.0 + s.powi(4)), (1.0 - s.abs()).max(0.0), 1.0 / s.abs().min(99.0).cosh()]
            [usize::from(self.shape)]
    }

    /// Times at which a flight must stop so as not to step over it.
    pub fn stops(self) -> impl Iterator<Item = f64> {
        let distances = (0..16).map(|k| 2f64.powi(k)).flat_map(|distance| [distance, -distance]);
        distances.chain([0.0]).map(move |distance| self.centre + distance * self.width)
    }
}

/// Which formula has the spike.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Host {
    /// B is up to four times as strong.
    Input,
    /// Fuel is up to four times as cheap.
    Weight,
    Drift,
    Bound,
}

/// Formulas, compiled by lawden's reader as those of a file are.
pub fn formulas(entries: &[String]) -> Function {
    let (n, zeros) = (entries.len(), vec![0; entries.len()]);
    let dynamics =
        format!("model = \"linear\"\nA = {:?}\nB = {:?}\ndrift = {entries:?}", vec![&zeros; n], vec![[0]; n]);
    let text =
        format!("[time]\nend = 1e-30\n[dynamics]\n{dynamics}\n[boundary]\ninitial = {zeros:?}\nfinal = {zeros:?}");
    Problem::from_toml(&text).unwrap().drift().unwrap().clone()
}
