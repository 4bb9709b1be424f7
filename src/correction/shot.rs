//! What a plan must hit, and how a change of its burns changes that, by the tables of a linearised problem.
//!
//! The *marks* are the entries of the final state, and then the slack of each requirement where the path touches it or
//! nearly does. A burn that moves the end by g moves the state at a later time t by Lambda(t)^-1 g.

use crate::chebyshev::Piece;
use crate::chebyshev::series;
use crate::dense::{self, dot};
use crate::influence::path::Path;
use crate::problem::requirement::{ConicForm, Target, slack};
use crate::solver::certificate::slack_along;
use crate::solver::controls::{Controls, ThrustArc};
use crate::solver::prepared::Prepared;

/// A dip of a slack counts from this share of the slack's greatest size, and so many of the deepest do.
const NEAR: f64 = 1e-2;
const MOST_TOUCHES: usize = 200;

/// One time at which a requirement is held.
struct Touch {
    /// On the user's clock. An impulse at that very time counts if this is the state after it.
    time: f64,
    is_after: bool,
    /// From a change of the final state to that of the slack.
    row: Vec<f64>,
    slack: f64,
}

pub struct Marks<'a> {
    pub model: &'a Prepared,
    touches: Vec<Touch>,
}

/// A plan, and the value of each mark.
#[derive(Clone)]
pub struct Shot {
    pub controls: Controls,
    pub values: Vec<f64>,
}

impl<'a> Marks<'a> {
    /// The final state alone.
    pub fn of_target(model: &'a Prepared) -> Self {
        Self { model, touches: Vec::new() }
    }

    /// With the touches of a flight's `path` too.
    pub fn along(model: &'a Prepared, path: &Path) -> Option<Self> {
        let mut dips = Vec::new();
        for (requirement, interval) in model.problem.requirements() {
            let pieces = slack_along(&model.problem, path, requirement, interval).ok()?;
            let size =
                pieces.iter().flat_map(|piece| &piece.series).map(series::enclosure).fold(f64::MIN_POSITIVE, f64::max);
            for piece in &pieces {
                let found = match piece.width() > 0.0 {
                    true => slack::dips(&piece.series, -NEAR * size).iter().map(|dip| (dip.x, dip.value)).collect(),
                    false => vec![(-1.0, slack::depth_at(&piece.series, 0.0))],
                };
                dips.extend(found.into_iter().map(|(x, depth)| (depth / size, requirement.form(), piece.clone(), x)));
            }
        }
        dips.sort_by(|a, b| b.0.total_cmp(&a.0));
        let touches = dips.iter().take(MOST_TOUCHES).map(|(_, form, piece, x)| touch(model, form, piece, *x));
        Some(Self { model, touches: touches.collect::<Option<_>>()? })
    }

    /// What each mark must be.
    pub fn targets(&self) -> Vec<Target> {
        let kept = self.touches.iter().map(|_| Target::from(0.0..=f64::INFINITY));
        self.model.problem.target.iter().copied().chain(kept).collect()
    }

    /// For the plan whose path this is, and which ends at `end`.
    pub fn shot(&self, controls: Controls, end: &[f64]) -> Shot {
        Shot { controls, values: end.iter().copied().chain(self.touches.iter().map(|touch| touch.slack)).collect() }
    }

    /// What `controls` add to each mark.
    pub fn effect(&self, controls: &Controls) -> Option<Vec<f64>> {
        let (problem, influence, n) = (&self.model.problem, self.model.influence(), self.model.problem.sizes().0);
        let mut sums = vec![0.0; n + self.touches.len()];
        for impulse in &controls.impulses {
            let moved = dense::apply(&influence.gamma_at(problem, impulse.time).ok()?.value, &impulse.u);
            dense::add_scaled(&mut sums[..n], 1.0, &moved);
            for (sum, touch) in sums[n..].iter_mut().zip(&self.touches) {
                let is_seen = impulse.time < touch.time || impulse.time == touch.time && touch.is_after;
                *sum += if is_seen { dot(&touch.row, &moved) } else { 0.0 };
            }
        }
        let of_arc = |arc: &ThrustArc| influence.effect_of_arc(problem, arc.piece(problem.origin())).ok();
        for arc in &controls.arcs {
            let moved = of_arc(arc)?.value;
            dense::add_scaled(&mut sums[..n], 1.0, &moved);
            for (sum, touch) in sums[n..].iter_mut().zip(&self.touches).filter(|(_, touch)| arc.start < touch.time) {
                let part = (touch.time < arc.end).then(|| of_arc(&arc.between(arc.start, touch.time)?));
                *sum += dot(&touch.row, &part.map_or(Some(moved.clone()), |part| Some(part?.value))?);
            }
        }
        Some(sums)
    }

    /// The shot of other `controls`, from a `known` one.
    pub fn changed(&self, known: &Shot, controls: Controls) -> Option<Shot> {
        let mut values = dense::difference(&self.effect(&controls)?, &self.effect(&known.controls)?);
        dense::add_scaled(&mut values, 1.0, &known.values);
        Some(Shot { controls, values: values.into_vec() })
    }
}

/// At `x` on a piece of the conic form along the path.
fn touch(model: &Prepared, form: &ConicForm, piece: &Piece, x: f64) -> Option<Touch> {
    let (problem, time, mut facing) = (&model.problem, piece.time(x), piece.at(x));
    let length = dense::length(&facing[1..]);
    dense::scale(&mut facing, if length > 0.0 { -1.0 / length } else { 0.0 });
    facing[0] = 1.0;
    let (mut row, n) = (form.cut(time, &facing).row.value, problem.sizes().0);
    let mut adjoint = dense::transposed(&model.influence().adjoint_table()?.at(time), n);
    dense::solve_in_place(&mut adjoint, &mut row, n).then(|| Touch {
        time: problem.clock_between(form.from, form.to, time),
        is_after: x < 1.0,
        row: row.into_vec(),
        slack: -slack::depth_at(&piece.series, x),
    })
}
