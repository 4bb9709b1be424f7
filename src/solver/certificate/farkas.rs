//! Proofs that there is no plan.
//!
//! By `dual`, every plan gains at least the dual objective along the primer. A *Farkas ray* has a positive objective
//! and a primer from which no allowed burn gains anything; or, with an engine limit, from which full thrust at all
//! times gains less than the objective.
//!
//! In floating point a primer is never exactly zero. It counts as zero where it is tiny beside the terms that cancel
//! in it, on that piece of time and in that input. No unit of fuel enters, so a plan that is merely very dear is not
//! taken for an impossible one; and a mode that has grown by 1e20 at one time does not hide what the others do at
//! another.
//!
//! The costate itself can cancel on its way back from the end, when it is a decaying mode in coordinates that mix it
//! with a growing one. Its primer is then tiny beside those terms, and yet not zero. So the primer must also be tiny
//! beside the costate as it is at that time, unless multipliers have made that zero.

use super::dual::{Objective, StatedDual, admissible_ray};
use super::primer::{PrimerPiece, primer_pieces};
use super::record::Multiplier;
use crate::chebyshev::extrema::{self, Peaks};
use crate::chebyshev::{Piece, Piecewise, Series, series};
use crate::dense::{self, Vector};
use crate::digits::{listed, short};
use crate::error::Result;
use crate::estimate::ERROR_MARGIN;
use crate::problem::Problem;
use crate::problem::requirement::Label;
use crate::solver::moment::{Atom, MomentProblem, Segment};
use crate::solver::settings::{CANCELLED, CANCELLED_BESIDE_COSTATE, SEPARATED};

/// A reason leaves out the states and the times that carry less than these shares of the ray.
const UNINVOLVED_STATE: f64 = 1e-8;
const UNINVOLVED_TIME: f64 = 1e-3;

/// A claim that there is no plan.
pub enum Ray {
    /// A costate in raw coordinates.
    Raw(Vector),
    Stated(StatedDual),
}

/// A ray with its objective and its primer, which decide whether it proves anything.
pub struct FarkasCertificate<'a> {
    pub dual: StatedDual,
    objective: Objective,
    /// Each piece of the primer, with the size of the terms that cancel in each of its entries.
    primer: Vec<(PrimerPiece<'a>, Vector)>,
    /// Whether the primer has been divided by the weight.
    is_weighted: bool,
}

impl<'a> FarkasCertificate<'a> {
    pub fn new(moment: &MomentProblem<'a>, ray: Ray) -> Result<Self> {
        match ray {
            Ray::Raw(raw) => Ok(Self::of_raw(moment, admissible_ray(moment, raw))),
            Ray::Stated(dual) => Self::of_stated(moment.problem, dual.admissible(moment.problem)),
        }
    }

    /// It has a piece for each segment.
    pub fn of_raw(moment: &MomentProblem<'a>, raw: Vector) -> Self {
        let (influence, n) = (moment.influence, moment.basis.states);
        let to_state = influence.to_state.as_ref().filter(|_| moment.basis.in_states());
        let row = to_state.map_or_else(|| raw.clone(), |matrix| dense::apply_transposed(matrix, &raw, n));
        // The closed forms have no modes that grow apart.
        let costate =
            influence.costate(moment.problem, &row).and_then(|own| Some((own, moment.problem.matrices().ok()?)));
        let on_segment = |(index, segment): (usize, &Segment)| {
            let span = moment.span(index);
            let gamma = influence.gamma.pieces[segment.source].restricted(segment.start, segment.end);
            let factors: Vec<f64> = row.iter().map(|entry| entry * span.gauge.strength()).collect();
            let sizes: Vec<f64> = gamma.series.iter().map(series::enclosure).collect();
            let mut terms = dense::apply_transposed(&sizes, &dense::absolute(&factors), moment.basis.inputs);
            if let Some((costate, matrices)) = &costate {
                let own = costate.piece_at(gamma.time(0.0)).restricted(gamma.start, gamma.end);
                limit_by_costate(&mut terms, size_of(&own.series) * span.gauge.strength(), &matrices.b, &gamma);
            }
            (PrimerPiece { span, piece: gamma.premultiplied(&factors, n) }, terms)
        };
        let primer = moment.basis.segments().iter().enumerate().map(on_segment).collect();
        let mut objective = Objective::of_raw(moment, &raw);
        let costate = moment.user_costate(raw);
        objective.terms += dense::dot_abs(&costate, &moment.coast.value);
        Self { dual: StatedDual { costate, multipliers: Vec::new() }, objective, primer, is_weighted: false }
    }

    /// The terms that cancel in the primer are the effects of each entry of the costate and of each multiplier. To sum
    /// their magnitudes would take an integration for each. One integration with every term times a random factor
    /// from -1 to 1 gives a size that is never above that sum, so that the test errs on the safe side.
    fn of_stated(problem: &'a Problem, dual: StatedDual) -> Result<Self> {
        let (mut scrambled, mut random) = (dual.clone(), fastrand::Rng::with_seed(1));
        let mut factor = || 2.0 * random.f64() - 1.0;
        scrambled.costate.iter_mut().for_each(|y| *y *= factor());
        scrambled
            .multipliers
            .iter_mut()
            .flat_map(Multiplier::entries_mut)
            .for_each(|entry| dense::scale(entry, factor()));

        let (costate, uncancelled_costate) = (dual.integrate(problem)?, scrambled.integrate(problem)?);
        let uncancelled = primer_pieces(problem, &scrambled, &uncancelled_costate)?;
        let b = &problem.matrices()?.b;
        let with_terms = |own: PrimerPiece<'a>| {
            let (start, end) = (own.piece.start, own.piece.end);
            // Pieces that only touch do not count, unless this is an instant.
            let shares_time = |other: &Piece| {
                if start < end {
                    other.start < end && start < other.end
                } else {
                    other.start <= end && start <= other.end
                }
            };
            let mut terms = dense::zeros(own.piece.series.len());
            for other in
                uncancelled.iter().filter(|other| std::ptr::eq(other.span, own.span) && shares_time(&other.piece))
            {
                let values = other.piece.values_on(start.max(other.piece.start), end.min(other.piece.end));
                terms.iter_mut().zip(&values).for_each(|(size, entry)| *size = size.max(series::max_abs(entry)));
            }
            if start < end && !is_zeroed_by_multipliers(problem, &dual, &costate.path.curve, end) {
                let weight = own.span.weight.at(problem.clock_in(own.span, own.piece.time(0.0)));
                let size = size_of(&costate.path.curve.piece_at(own.piece.time(0.0)).restricted(start, end).series);
                limit_by_costate(&mut terms, size * own.span.gauge.strength() / weight, b, &own.piece);
            }
            (own, terms)
        };
        let primer = primer_pieces(problem, &dual, &costate)?.into_iter().map(with_terms).collect();
        let mut objective = dual.objective(problem, &costate)?;
        objective.terms += dense::dot_abs(&uncancelled_costate.path.last, &problem.initial);
        Ok(Self { dual, objective, primer, is_weighted: true })
    }

    /// Whether the objective is positive beyond doubt.
    pub fn separates(&self) -> bool {
        self.objective.value > SEPARATED * self.objective.terms + ERROR_MARGIN * self.objective.error
    }

    /// Whether no burn gains anything from the primer, times `sign`.
    pub fn is_primer_nonpositive(&self, sign: f64) -> bool {
        self.primer.iter().all(|(PrimerPiece { span, piece }, terms)| {
            span.gauge.generators(terms.len()).iter().all(|direction| {
                // In units of the terms, so that nothing overflows or vanishes.
                let scale = sign / dense::dot_abs(direction, terms).max(f64::MIN_POSITIVE);
                let gain = series::combine(direction, &piece.series).map(|c| c * scale);
                dense::all_finite(&gain)
                    && extrema::peaks(&gain, CANCELLED / 2.0, Some(CANCELLED / 2.0), &mut Peaks::new()) <= CANCELLED
            })
        })
    }

    /// The same for impulses at these places only. The ray must be a raw one.
    pub fn is_primer_nonpositive_at(&self, places: &[Atom]) -> bool {
        places.iter().all(|place| {
            let (PrimerPiece { span, piece }, terms) = &self.primer[place.segment];
            let (primer, directions) = (piece.at(place.x), span.gauge.generators(terms.len()));
            directions.iter().all(|along| dense::dot(along, &primer) <= CANCELLED * dense::dot_abs(along, terms))
        })
    }

    /// An acceleration that every plan needs: the objective over what a unit of thrust gains at all times.
    pub fn least_acceleration(&self, problem: &Problem) -> f64 {
        let gained = |(PrimerPiece { span, piece }, _): &(PrimerPiece, _)| {
            let weight =
                |x: f64| if self.is_weighted { span.weight.at(problem.clock_in(span, piece.time(x))) } else { 1.0 };
            span.gauge.excess(&piece.series, -span.gauge.dual_bound(&piece.error), &weight) * piece.width() / 2.0
        };
        (self.objective.value - self.objective.error) / self.primer.iter().map(gained).sum::<f64>()
    }

    /// What a ray that proves infeasibility says, in words.
    pub fn reason(&self, moment: &MomentProblem) -> String {
        if self.dual.multipliers.is_empty() {
            self.why_out_of_reach(moment)
        } else {
            self.why_in_conflict(moment.problem)
        }
    }

    fn why_out_of_reach(&self, moment: &MomentProblem) -> String {
        if moment.basis.segments().is_empty() {
            return "the windows allow no burns, and coasting does not reach the target".into();
        }
        let weight = |(y, size): (&f64, f64)| y.abs() * if size > 0.0 { size } else { 1.0 };
        let weights: Vec<f64> = self.dual.costate.iter().zip(moment.sensitivities()).map(weight).collect();
        let involved: Vec<usize> =
            (0..weights.len()).filter(|&i| weights[i] > UNINVOLVED_STATE * dense::max_abs(&weights)).collect();
        let names: Vec<String> = involved.iter().map(|&i| moment.problem.state_names()[i].clone()).collect();
        let (names, is_two_way) = (listed(&names, "and"), self.is_primer_nonpositive(-1.0));
        match (&involved[..], is_two_way) {
            (&[i], _) => {
                let cause = if is_two_way {
                    format!("no allowed input moves {names}")
                } else {
                    format!("the thrusters move {names} the other way only")
                };
                let (coast, goal) = (short(moment.coast.value[i]), short(moment.anchor[i]));
                format!("{cause}: it coasts to {coast}, and the target needs {goal}")
            }
            (_, true) => format!(
                "the inputs cannot move {names} independently: the target needs a change in their combination in \
                 `costate`, which no allowed input makes"
            ),
            (_, false) => format!(
                "the thrusters fire one way only: the target needs a rise in the combination of {names} in \
                 `costate`, which every allowed burn lowers or leaves"
            ),
        }
    }

    fn why_in_conflict(&self, problem: &Problem) -> String {
        let parts = &self.dual.multipliers;
        let is_blamed = |label: &&Label| parts.iter().any(|part| part.belongs_to(label));
        let labels = problem.requirements().map(|(requirement, _)| &requirement.form().label);
        let mut names: Vec<String> = labels.filter(is_blamed).map(|label| label.to_string()).collect();
        names.dedup();
        let least = UNINVOLVED_TIME * parts.iter().map(|part| part.total()).fold(0.0, f64::max);
        let involved = || parts.iter().filter(|part| part.total() >= least);
        let from = involved().map(|part| part.start).fold(f64::INFINITY, f64::min);
        let to = involved().map(|part| part.end).fold(f64::NEG_INFINITY, f64::max);
        let when = if from < to {
            format!("between t = {} and {}", short(from), short(to))
        } else {
            format!("at t = {}", short(from))
        };
        let target = if dense::max_abs(&self.dual.costate) > 0.0 { " and also reach the target" } else { "" };
        format!("no plan from the initial state can keep {} {when}{target}", listed(&names, "and"))
    }
}

/// Whether the `costate`, going back towards an elapsed time, is zero where it leaves the last multiplier on its way.
fn is_zeroed_by_multipliers(problem: &Problem, dual: &StatedDual, costate: &Piecewise, time: f64) -> bool {
    let later = || dual.multipliers.iter().filter(|part| part.end - problem.origin() >= time);
    let left_at = |part: &Multiplier| (part.start - problem.origin()).max(time);
    let Some(last) = later().map(left_at).min_by(f64::total_cmp) else { return false };
    let forcing = later().filter(|part| left_at(part) == last).map(|part| part.forcing(problem)).fold(0.0, f64::max);
    dense::max_abs(&costate.at(last.next_down())) <= CANCELLED_BESIDE_COSTATE * forcing
}

fn size_of(vector: &[Series]) -> f64 {
    vector.iter().map(series::enclosure).fold(0.0, f64::max)
}

/// Lowers the `terms` of a primer on a piece to what a costate of this `size` can make through B.
fn limit_by_costate(terms: &mut [f64], size: f64, b: &Piecewise, on: &Piece) {
    let entries = b.piece_at(on.time(0.0)).restricted(on.start, on.end).series;
    let inputs = terms.len();
    for (input, terms) in terms.iter_mut().enumerate() {
        let column: f64 = entries.iter().skip(input).step_by(inputs).map(series::enclosure).sum();
        *terms = terms.min(CANCELLED_BESIDE_COSTATE / CANCELLED * size * column);
    }
}
