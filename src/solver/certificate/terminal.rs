//! Where a plan ends, and whether that meets the target.

use super::allowance::sizes_of_fuel;
use crate::chebyshev::Piecewise;
use crate::dense::{self, Vector, larger};
use crate::digits::significant;
use crate::error::Result;
use crate::estimate::{ERROR_MARGIN, Estimate};
use crate::influence::path::Path;
use crate::solver::controls::Controls;
use crate::solver::moment::MomentProblem;
use crate::solver::settings::{AT_ROUNDING, IDLE_ROUNDING, IDLE_SWING, MISS, MISS_OF_BOUNDARY, MISS_OF_PATH};

pub struct TerminalFeasibility {
    pub final_state: Vector,
    /// The final state less the nearest point of the target, and the error of that.
    pub miss: Estimate,
    /// How the first state that misses does so, in words.
    pub fault: Option<String>,
    /// Whether the target is met only because rounding is excused.
    pub is_limited_by_rounding: bool,
}

/// What the allowed miss is measured against. Both lists start as cheap estimates from below, and are made exact only
/// if the plan fails by those.
#[derive(Clone)]
struct MissScales {
    /// The largest entry in each row of Gamma.
    sensitivities: Vector,
    has_exact_sensitivities: bool,
    /// The largest magnitude of each state along the plan.
    sizes: Vector,
}

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
enum Outcome {
    Meets,
    MeetsButForRounding,
    Misses,
}

/// A plan's end, before it is judged.
struct Ending<'a> {
    moment: &'a MomentProblem<'a>,
    cost: f64,
    final_state: Vector,
    miss: Estimate,
}

impl TerminalFeasibility {
    /// `path` flies the plan. It is called only if the verdict depends on it.
    pub fn new<'p>(
        moment: &MomentProblem,
        controls: &Controls,
        cost: f64,
        path: impl FnOnce() -> Result<&'p Path>,
    ) -> Result<Self> {
        let (mut offset, sensitivities) = offset_and_sensitivities(moment, controls)?;
        if !moment.basis.in_states() {
            offset = moment.influence.in_states(&offset);
        }
        let final_state: Vector = moment.anchor.iter().zip(&offset.value).map(|(anchor, by)| anchor + by).collect();
        beyond_target(moment, &mut offset.value);
        if moment.problem.dynamics().is_about_a_flight() {
            offset.error.fill(0.0);
        }
        let ending = Ending { moment, cost, final_state, miss: offset };

        let mut scales =
            MissScales { sensitivities, has_exact_sensitivities: cost == 0.0, sizes: ending.least_sizes() };
        let mut worst = ending.worst(&scales);
        if worst.0 != Outcome::Meets && cost > 0.0 {
            (scales.sensitivities, scales.has_exact_sensitivities) = (moment.sensitivities().into(), true);
            worst = ending.worst(&scales);
        }
        // The flight is spared where no size along it would help.
        let unbounded = || MissScales { sizes: Vector::from_elem(f64::MAX, scales.sizes.len()), ..scales.clone() };
        if worst.0 != Outcome::Meets && ending.worst(&unbounded()).0 < worst.0 {
            let of_arcs = controls.arcs.iter().map(|arc| arc.cost(moment.problem)).sum();
            for sizes in [path()?.curve.magnitudes(), sizes_of_fuel(moment.problem, of_arcs).into()] {
                scales.sizes.iter_mut().zip(sizes).for_each(|(size, other)| *size = size.max(other));
            }
            worst = ending.worst(&scales);
        } else if worst.0 != Outcome::Meets {
            // It fails by the other limits, so those are the ones to name.
            scales = unbounded();
            worst = ending.worst(&scales);
        }
        let (outcome, i) = worst;
        let fault = (outcome == Outcome::Misses).then(|| {
            format!(
                "the plan misses the target in {} by {} (give or take {}), where {} is allowed",
                moment.problem.state_names()[i],
                significant(ending.miss.value[i], 3),
                significant(ending.miss.error[i], 1),
                significant(ending.allowance(i, &scales, MISS), 2)
            )
        });
        let is_limited_by_rounding = outcome == Outcome::MeetsButForRounding;
        Ok(Self { final_state: ending.final_state, miss: ending.miss, fault, is_limited_by_rounding })
    }
}

impl Ending<'_> {
    /// Sizes that the states are known to reach without a flight: those at both ends, and the mean speed.
    fn least_sizes(&self) -> Vector {
        let (problem, last) = (self.moment.problem, &self.final_state);
        let mut sizes: Vector = problem.initial.iter().zip(last).map(|(a, b)| larger(a.abs(), b.abs())).collect();
        let (layout, duration) = (&problem.setting.layout, problem.end() - problem.start());
        if layout.has_speeds() {
            let drifts = problem.setting.drift.as_ref().map(Piecewise::magnitudes);
            for i in 0..layout.lengths {
                let speed = (last[i] - problem.initial[i]).abs() / duration - drifts.as_ref().map_or(0.0, |w| w[i]);
                sizes[layout.lengths + i] = larger(sizes[layout.lengths + i], speed);
            }
        }
        sizes
    }

    /// The worst outcome, and the first state that has it.
    fn worst(&self, scales: &MissScales) -> (Outcome, usize) {
        let outcomes = (0..self.final_state.len()).map(|i| (self.outcome(i, scales), i));
        outcomes.fold((Outcome::Meets, 0), |worst, next| if next.0 > worst.0 { next } else { worst })
    }

    fn outcome(&self, i: usize, scales: &MissScales) -> Outcome {
        let (target, value) = (self.moment.problem.target[i], self.final_state[i]);
        let (miss, error, allowed) = (self.miss.value[i].abs(), self.miss.error[i], self.allowance(i, scales, MISS));
        let is_well_inside = target.min <= value - error && value + error <= target.max && !target.is_fixed();
        let is_unmoved = scales.has_exact_sensitivities && self.cost * scales.sensitivities[i] == 0.0;
        let is_rounding = || {
            (miss <= ERROR_MARGIN * error && error <= IDLE_ROUNDING * self.boundary_size())
                || miss + error <= IDLE_SWING * scales.sizes[i]
        };
        if is_well_inside || miss + error <= allowed || (is_unmoved && is_rounding()) {
            Outcome::Meets
        } else if miss <= allowed + ERROR_MARGIN * error && miss + error <= self.allowance(i, scales, AT_ROUNDING) {
            Outcome::MeetsButForRounding
        } else {
            Outcome::Misses
        }
    }

    fn boundary_size(&self) -> f64 {
        let size = larger(dense::max_abs(&self.moment.problem.initial), dense::max_abs(&self.moment.anchor));
        // From zero to zero, it is the drift that sets the task.
        if size > 0.0 { size } else { dense::max_abs(&self.moment.coast.value) }
    }

    /// A `share` of the state's sensitivity, within the two ceilings.
    fn allowance(&self, i: usize, scales: &MissScales, share: f64) -> f64 {
        let own = share * (self.cost * scales.sensitivities[i] + self.moment.coast.value[i].abs());
        let of_path = MISS_OF_PATH * dense::max_abs(&scales.sizes[self.moment.problem.setting.layout.kind_of(i)]);
        let boundary = self.boundary_size();
        let of_boundary = if boundary > 0.0 { MISS_OF_BOUNDARY * boundary } else { f64::INFINITY };
        own.min(of_path.max(self.rounding_of_length(i, scales))).min(of_boundary)
    }

    /// Where the only burn is at the end, the lengths are zero all along, and so is their ceiling. A miss that is
    /// nothing but rounding is then judged beside the distance that the speeds would cover.
    fn rounding_of_length(&self, i: usize, scales: &MissScales) -> f64 {
        let (problem, layout) = (self.moment.problem, &self.moment.problem.setting.layout);
        if !layout.has_speeds() || i >= layout.lengths || self.miss.value[i].abs() > ERROR_MARGIN * self.miss.error[i] {
            return 0.0;
        }
        IDLE_ROUNDING * dense::max_abs(&scales.sizes[layout.lengths..]) * (problem.end() - problem.start())
    }
}

/// The miss of a plan in raw coordinates, for a method that wants to make up for it.
pub fn raw_miss(moment: &MomentProblem, controls: &Controls) -> Result<Vector> {
    let mut offset = offset_and_sensitivities(moment, controls)?.0.value;
    // Where the target has a range, the raw coordinates are the states. Where it has none, this changes nothing.
    beyond_target(moment, &mut offset);
    Ok(offset)
}

/// From an offset from the anchor to one from the nearest point of the target.
fn beyond_target(moment: &MomentProblem, offset: &mut [f64]) {
    for ((offset, target), anchor) in offset.iter_mut().zip(&moment.problem.target).zip(&moment.anchor) {
        *offset -= target.shifted(-anchor).nearest(*offset);
    }
}

/// Where a plan ends, less the anchor, in raw coordinates, in which that difference does not cancel. Also the largest
/// entry in each row of the user's Gamma at the burns.
fn offset_and_sensitivities(moment: &MomentProblem, controls: &Controls) -> Result<(Estimate, Vector)> {
    let (problem, influence) = (moment.problem, moment.influence);
    let (n, m) = problem.sizes();
    let (mut sum, mut sensitivities) = (Estimate::exact(&dense::zeros(n)), dense::zeros(n));
    let mut note_size = |gamma: &[f64]| {
        for (i, most) in sensitivities.iter_mut().enumerate() {
            let size = match &influence.to_state {
                Some(to_state) => dense::max_abs(&dense::apply_transposed(gamma, &to_state[i * n..][..n], m)),
                None => dense::max_abs(&gamma[i * m..][..m]),
            };
            *most = larger(*most, size);
        }
    };
    for impulse in &controls.impulses {
        let gamma = influence.gamma_at(problem, impulse.time)?;
        for i in 0..n {
            sum.value[i] += dense::dot(&gamma.value[i * m..][..m], &impulse.u);
            sum.error[i] += dense::dot_abs(&gamma.error[i * m..][..m], &impulse.u);
        }
        note_size(&gamma.value);
    }
    for arc in &controls.arcs {
        sum.add(1.0, &influence.effect_of_arc(problem, arc.piece(problem.origin()))?);
        note_size(&influence.gamma.at(arc.start - problem.origin()));
    }
    let mut offset = if moment.basis.in_states() { influence.in_states(&sum) } else { sum };
    offset.add(-1.0, &moment.raw_rhs);
    Ok((offset, sensitivities))
}
