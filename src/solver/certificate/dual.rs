//! Dual variables and their objective.
//!
//! Let each requirement have cuts row . x >= bound with a multiplier nu in its cone, and let the costate obey
//! -d lambda = A' lambda dt + row d nu, backward from y at the end. Then every plan mu that meets the requirements has
//!
//!   integral of primer . d mu  >=  least y . x over the target - lambda(start) . x(start)
//!                                  - integral of lambda . w dt + integral of bound d nu,
//!
//! where the primer is B' lambda. The right side is the *dual objective*. Whatever a method hands in is first made
//! admissible, so that this holds for it too.

use super::primer::{PrimerPiece, in_spans};
use super::record::Multiplier;
use crate::chebyshev::fit::product;
use crate::chebyshev::series::{self, POINTS, Series};
use crate::chebyshev::{Failure, Piece, Piecewise};
use crate::dense::{self, Vector};
use crate::error::Result;
use crate::estimate::Estimate;
use crate::influence::framed;
use crate::influence::path::{Jump, Path, costate_path, explain};
use crate::problem::Problem;
use crate::problem::requirement::{ConicForm, Cut, Label, slack};
use crate::solver::moment::MomentProblem;

/// An entry of a costate that is under this share of the terms that sum to it is a rounded zero.
const ROUNDED_ZERO: f64 = 1e-13;

/// A dual objective, in the user's units of cost.
#[derive(Debug, Clone, Copy, Default)]
pub struct Objective {
    pub value: f64,
    pub error: f64,
    /// The sum of the magnitudes of its terms.
    pub terms: f64,
}

impl Objective {
    fn add(&mut self, term: f64, error: f64) {
        self.value += term;
        self.error += error + f64::EPSILON / 2.0 * term.abs();
        self.terms += term.abs();
    }

    /// For a costate in raw coordinates, with no multipliers.
    pub fn of_raw(moment: &MomentProblem, raw: &[f64]) -> Self {
        let mut objective = Self::default();
        for (i, &y) in raw.iter().enumerate() {
            objective.add(y * moment.raw_rhs.value[i], (y * moment.raw_rhs.error[i]).abs());
            objective.add(moment.problem.target[i].shifted(-moment.anchor[i]).least_product(y), 0.0);
        }
        objective
    }
}

/// The raw costate of `y`, made exactly zero on each range that does not bind; and `y` is changed to match.
pub fn admissible_raw(moment: &MomentProblem, y: &mut [f64]) -> Vector {
    let (mut raw, n, largest) = (moment.raw_costate(y), moment.basis.states, dense::max_abs(y));
    for (i, target) in moment.problem.target.iter().enumerate().filter(|(_, target)| !target.is_fixed()) {
        let terms = largest * moment.from_raw.iter().skip(i).step_by(n).map(|entry| entry.abs()).sum::<f64>();
        if raw[i].abs() <= ROUNDED_ZERO * terms || !target.least_product(raw[i]).is_finite() {
            y.iter_mut().zip(moment.basis.to_raw.chunks_exact(n)).for_each(|(entry, row)| *entry -= row[i] * raw[i]);
            raw[i] = 0.0;
        }
    }
    raw
}

/// The same for a ray that is given in raw coordinates. Every rounded zero of it is made exact.
pub fn admissible_ray(moment: &MomentProblem, mut raw: Vector) -> Vector {
    let scales = &moment.basis.scales;
    let largest = raw.iter().zip(scales).fold(0.0, |most: f64, (y, scale)| most.max((y * scale).abs()));
    for ((y, &scale), target) in raw.iter_mut().zip(scales).zip(&moment.problem.target) {
        if (scale > 0.0 && (*y * scale).abs() < ROUNDED_ZERO * largest) || !target.least_product(*y).is_finite() {
            *y = 0.0;
        }
    }
    raw
}

/// Dual variables as a result states them.
#[derive(Debug, Clone, Default)]
pub struct StatedDual {
    /// At the end, in the user's coordinates.
    pub costate: Vector,
    pub multipliers: Vec<Multiplier>,
}

/// A mass of a multiplier, times its cut.
pub struct Mass {
    pub time: f64,
    pub row: Vec<f64>,
    pub place: Place,
}

/// Where a mass stands in the interval of its requirement. That decides whether an impulse at the same time sees it.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Start,
    Inside,
    End,
}

#[derive(Default)]
struct CostateForcing {
    /// In order of time.
    masses: Vec<Mass>,
    /// Densities that do not overlap share one term, so that there are few terms to look up at each step.
    densities: Vec<Piecewise>,
    of_bounds: Objective,
}

impl CostateForcing {
    fn jumps(&self) -> Vec<Jump> {
        self.masses.iter().map(|mass| (mass.time, mass.row.clone())).collect()
    }
}

/// The costate of a stated dual along the horizon.
pub struct CostatePath {
    pub path: Path,
    /// In order of time.
    pub masses: Vec<Mass>,
    /// The part of the objective that the bounds of the requirements make.
    of_bounds: Objective,
}

impl StatedDual {
    /// Without what no bound can rest on: a costate along an open end of the target, a multiplier where its
    /// requirement does not hold, a multiplier outside its cone, or a number that is not finite.
    pub fn admissible(mut self, problem: &Problem) -> Self {
        self.costate.resize(problem.sizes().0, 0.0);
        for (y, target) in self.costate.iter_mut().zip(&problem.target) {
            if !target.least_product(*y).is_finite() || !y.is_finite() {
                *y = 0.0;
            }
        }
        self.multipliers.retain_mut(|part| {
            let length = if part.start < part.end { POINTS } else { 1 };
            part.entries_mut().for_each(|entry| entry.truncate(length));
            let is_sound = part.entries_mut().all(|entry| !entry.is_empty() && dense::all_finite(entry));
            if !is_sound || requirement_of(problem, part).is_none() {
                return false;
            }
            part.chebyshev[0] += slack::deepest(&part.series()).1.max(0.0);
            part.chebyshev[0] > 0.0 && part.chebyshev[0].is_finite()
        });
        self
    }

    pub fn scale(&mut self, factor: f64) {
        dense::scale(&mut self.costate, factor);
        self.multipliers.iter_mut().flat_map(Multiplier::entries_mut).for_each(|entry| dense::scale(entry, factor));
    }

    /// What the multipliers do to the costate, and to the objective.
    fn forcing(&self, problem: &Problem) -> Result<CostateForcing> {
        let mut forcing = CostateForcing::default();
        // The error of a row counts times the state, of which only the ends are known here.
        let ends = problem.initial.iter().zip(&problem.target);
        let boundary_sizes: Vec<f64> = ends.map(|(x, target)| x.abs().max(target.nearest(*x).abs())).collect();
        for part in &self.multipliers {
            let Some((form, interval)) = requirement_of(problem, part) else { continue };
            let (start, end) = (part.start - problem.origin(), part.end - problem.origin());
            if start < end {
                let density = Piecewise { pieces: vec![Piece::exact(start, end, part.series())] };
                let cuts = form.cuts(&density).map_err(|failure| explain(problem, failure))?;
                let Estimate { value, error } = cuts.bound.integral(start, end);
                forcing.of_bounds.add(value[0], error[0]);
                match forcing.densities.iter_mut().find(|term| term.end() <= start) {
                    Some(term) => term.pieces.extend(cuts.row.pieces),
                    None => forcing.densities.push(cuts.row),
                }
            } else {
                let Cut { row, bound } = form.cut(start, &part.leading_terms());
                forcing.of_bounds.add(bound.value[0], bound.error[0] + dense::dot(&row.error, &boundary_sizes));
                let place = match start {
                    _ if start == interval.0 => Place::Start,
                    _ if start == interval.1 => Place::End,
                    _ => Place::Inside,
                };
                forcing.masses.push(Mass { time: start, row: row.value.into_vec(), place });
            }
        }
        forcing.masses.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(forcing)
    }

    /// Integrates the costate backward from the end.
    pub fn integrate(&self, problem: &Problem) -> Result<CostatePath> {
        let forcing = self.forcing(problem)?;
        let path =
            costate_path(problem, &self.costate, &forcing.jumps(), &forcing.densities.iter().collect::<Vec<_>>())?;
        Ok(CostatePath { path, masses: forcing.masses, of_bounds: forcing.of_bounds })
    }

    /// The objective and the primer by the problem's frames. That is quick, and proves nothing.
    pub fn estimate<'a>(&self, problem: &'a Problem) -> Result<(f64, Vec<PrimerPiece<'a>>)> {
        let forcing = self.forcing(problem)?;
        let (primer, of_coast) = framed::primer(problem, &self.costate, &forcing.jumps(), &forcing.densities)?;
        let of_target: f64 = problem.target.iter().zip(&self.costate).map(|(target, &y)| target.least_product(y)).sum();
        Ok((forcing.of_bounds.value + of_target - of_coast, in_spans(problem, &primer)?))
    }

    /// The primer vector B' lambda along the horizon.
    pub fn primer_curve(&self, problem: &Problem) -> Result<Piecewise> {
        self.integrate(problem)?.primer(problem)
    }

    pub(super) fn objective(&self, problem: &Problem, costate: &CostatePath) -> Result<Objective> {
        let (mut objective, path) = (costate.of_bounds, &costate.path);
        for (i, target) in problem.target.iter().enumerate() {
            objective.add(target.least_product(self.costate[i]), 0.0);
            objective
                .add(-path.last[i] * problem.initial[i], (path.curve.pieces[0].error[i] * problem.initial[i]).abs());
        }
        if let Some(drift) = &problem.setting.drift {
            let power = product(&path.curve, drift, problem.sizes().0);
            for piece in &power.map_err(|failure: Failure| explain(problem, failure))?.pieces {
                objective
                    .add(-series::integral(&piece.series[0]) * piece.width() / 2.0, piece.error[0] * piece.width());
            }
        }
        Ok(objective)
    }
}

impl CostatePath {
    pub fn primer(&self, problem: &Problem) -> Result<Piecewise> {
        product(&self.path.curve, &problem.matrices()?.b, problem.sizes().0)
            .map_err(|failure| explain(problem, failure))
    }
}

impl Multiplier {
    /// Between two times of the user's clock. `entries` has the coefficients for each row of the requirement.
    pub(crate) fn new(label: &Label, (start, end): (f64, f64), mut entries: Vec<Vec<f64>>) -> Self {
        let (table, bound, chebyshev) = (label.table.key().into(), label.bound.into(), entries.remove(0));
        Self { table, constraint: label.number, bound, state: label.state, start, end, chebyshev, vector: entries }
    }

    pub(crate) fn mass(label: &Label, time: f64, mass: &[f64]) -> Self {
        Self::new(label, (time, time), mass.iter().map(|&entry| vec![entry]).collect())
    }

    pub(crate) fn belongs_to(&self, label: &Label) -> bool {
        (label.number, label.state) == (self.constraint, self.state)
            && label.bound == self.bound
            && label.table.key() == self.table
    }

    fn entries(&self) -> impl Iterator<Item = &Vec<f64>> {
        [&self.chebyshev].into_iter().chain(&self.vector)
    }

    pub(super) fn entries_mut(&mut self) -> impl Iterator<Item = &mut Vec<f64>> {
        [&mut self.chebyshev].into_iter().chain(&mut self.vector)
    }

    pub(crate) fn series(&self) -> Vec<Series> {
        self.entries().map(|entry| series::padded(entry)).collect()
    }

    /// A mass itself, and about the mean of a density.
    fn leading_terms(&self) -> Vec<f64> {
        self.entries().map(|entry| entry.first().copied().unwrap_or(0.0)).collect()
    }

    /// About how much it changes the costate.
    pub(super) fn forcing(&self, problem: &Problem) -> f64 {
        let middle = (self.start + self.end) / 2.0 - problem.origin();
        let rows = requirement_of(problem, self).map(|(form, _)| form.rows.at(middle));
        self.total() * dense::max_abs(&rows.unwrap_or_default())
    }

    /// Its integral.
    pub(crate) fn total(&self) -> f64 {
        if self.start < self.end {
            series::integral(&series::padded(&self.chebyshev)) * (self.end - self.start) / 2.0
        } else {
            self.chebyshev[0]
        }
    }
}

/// The requirement that a multiplier belongs to, if it holds throughout the multiplier's times.
fn requirement_of<'a>(problem: &'a Problem, part: &Multiplier) -> Option<(&'a ConicForm, (f64, f64))> {
    problem.requirements().map(|(requirement, interval)| (requirement.form(), interval)).find(|(form, _)| {
        form.from.max(problem.start()) <= part.start
            && part.start <= part.end
            && part.end <= form.to
            && part.belongs_to(&form.label)
            && 1 + part.vector.len() == form.size()
    })
}
