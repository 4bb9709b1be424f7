//! Newton's method on the burns of a plan: steps that make it hit its marks, and steps that make it cheaper.
//!
//! What each burn costs, and what it does to the marks, are known for any values of its variables from the tables
//! of the linearised problem. Their derivatives are finite differences of those.

use faer::{Col, Mat};

use super::burns::{Burn, Burns, Freedom, Moving, Variable};
use super::curvature::gravity_curvature;
use super::linearise::Linearised;
use super::shot::{Marks, Shot};
use super::step::Program;
use crate::dense::{self, dot};
use crate::flight::world::World;
use crate::problem::requirement::Target;
use crate::solver::certificate::Record;
use crate::solver::controls::Controls;

const MOST_AIMS: usize = 8;
/// Aiming ends at this share of the miss that it began with, and has failed above the second.
const AIMED: f64 = 1e-6;
const NEARLY_AIMED: f64 = 1e-2;
/// A miss of this share of what the whole plan can do to a state is rounding.
const ROUNDING: f64 = 1e-13;
/// A step that is longer than this, in the variables' scales, makes another plan.
const LONGEST_AIM: f64 = 0.5;
/// Moving within the range of a mark costs nothing. It is scaled so that it hardly counts in the length of a step.
const SCALE_OF_RANGE: f64 = 1e3;

/// The program of one step from a plan, in the scales of its variables. The last of those are the marks that have a range.
pub struct Newton<'a> {
    marks: &'a Marks<'a>,
    shot: &'a Shot,
    burns: Burns<'a>,
    program: Program,
    /// For each burn, the derivative of the marks by each of its variables.
    columns: Vec<Vec<(usize, Vec<f64>)>>,
}

/// The values that `function` has about the `values`, on a stencil that is moved inside the bounds of the variables.
fn sampled<T>(variables: &[Variable], values: &[f64], offsets: &[(usize, f64)], function: impl Fn(&[f64]) -> T) -> T {
    let mut moved = values.to_vec();
    for &(index, offset) in offsets {
        let Variable { min, max, step, .. } = variables[index];
        moved[index] = values[index].max(min + step).min(max - step) + offset * step;
    }
    function(&moved)
}

/// The first derivative by one variable of a vector function, where the variable stands and not at the stencil's centre.
fn derivative(
    variables: &[Variable],
    values: &[f64],
    index: usize,
    function: impl Fn(&[f64]) -> Option<Vec<f64>>,
) -> Option<Vec<f64>> {
    let Variable { value, min, max, step, scale } = variables[index];
    let off_centre = (value - value.max(min + step).min(max - step)) / step;
    let mut sum = Vec::new();
    for (offset, weight) in [(-1.0, off_centre - 0.5), (0.0, -2.0 * off_centre), (1.0, off_centre + 0.5)] {
        if weight != 0.0 {
            let sample = sampled(variables, values, &[(index, offset)], &function)?;
            sum.resize(sample.len(), 0.0);
            dense::add_scaled(&mut sum, weight * scale / step, &sample);
        }
    }
    Some(sum)
}

impl<'a> Newton<'a> {
    /// For the shortest step that hits the marks. `reach` is the most that a unit of input does to each final state.
    fn new(world: &World, marks: &'a Marks, reach: &[f64], shot: &'a Shot, freedom: Freedom) -> Option<Self> {
        let (problem, targets) = (&marks.model.problem, marks.targets());
        let burns = Burns::new(problem, world.scales.radian, &shot.controls, freedom)?;
        let (variables, values) = (&burns.variables, burns.values());
        let of_burn = |burn: &Burn| -> Option<Vec<(usize, Vec<f64>)>> {
            let effect = |values: &[f64]| marks.effect(&burn.controls(problem, values));
            burn.variables.iter().flatten().map(|&k| Some((k, derivative(variables, &values, k, effect)?))).collect()
        };
        let columns: Vec<_> = burns.burns.iter().map(of_burn).collect::<Option<_>>()?;

        let unit = |mark: usize| match reach.get(mark) {
            Some(reach) => burns.cost * reach,
            None => columns.iter().flatten().map(|(_, column)| column[mark].abs()).fold(0.0, f64::max),
        };
        let rows: Vec<(usize, f64)> = (0..targets.len())
            .map(|mark| (mark, unit(mark)))
            .filter(|&(mark, unit)| targets[mark] != Target::FREE && unit > 0.0)
            .collect();
        let ranges: Vec<usize> = (0..rows.len()).filter(|&row| !targets[rows[row].0].is_fixed()).collect();
        let mut jacobian = Mat::zeros(rows.len(), variables.len() + ranges.len());
        for (index, column) in columns.iter().flatten() {
            rows.iter().enumerate().for_each(|(row, &(mark, unit))| jacobian[(row, *index)] += column[mark] / unit);
        }
        let room = |own: &Variable| ((own.min - own.value) / own.scale, (own.max - own.value) / own.scale);
        let (mut lower, mut upper): (Vec<f64>, Vec<f64>) = variables.iter().map(room).unzip();
        let aim = |mark: usize| targets[mark].nearest(shot.values[mark]);
        for row in ranges {
            let (mark, scale) = (rows[row].0, SCALE_OF_RANGE * rows[row].1);
            jacobian[(row, lower.len())] = -SCALE_OF_RANGE;
            lower.push((targets[mark].min - aim(mark)) / scale);
            upper.push((targets[mark].max - aim(mark)) / scale);
        }
        let residual = Col::from_iter(rows.iter().map(|&(mark, unit)| (aim(mark) - shot.values[mark]) / unit));
        Some(Self {
            marks,
            shot,
            burns,
            program: Program { jacobian, residual, lower, upper, objective: None },
            columns,
        })
    }

    /// For the step that lowers the cost most, with the burns of the linearised problem's `optimum` on offer. The `marks`
    /// are those of the target alone.
    pub fn descending(
        world: &World,
        about: &Linearised,
        marks: &'a Marks,
        shot: &'a Shot,
        optimum: &Record,
    ) -> Option<Self> {
        let offered = optimum.controls();
        let freedom = Freedom { moving: Moving::All, offered: Some(&offered) };
        let mut newton = Self::new(world, marks, &about.model.sensitivities(), shot, freedom)?;
        let count = newton.program.lower.len();
        let (mut gradient, mut hessian) = (Col::zeros(count), Mat::zeros(count, count));
        for burn in &newton.burns.burns {
            newton.add_own_terms(burn, &optimum.costate, &mut gradient, &mut hessian)?;
        }
        newton.add_gravity(world, about, &optimum.costate, &mut hessian);
        newton.program.objective = Some((gradient, hessian));
        Some(newton)
    }

    /// The gradient of a burn's cost, and the Hessian of its term in the Lagrangian, cost - y . effect.
    fn add_own_terms(
        &self,
        burn: &Burn,
        costate: &[f64],
        gradient: &mut Col<f64>,
        hessian: &mut Mat<f64>,
    ) -> Option<()> {
        let (problem, variables, values) = (&self.marks.model.problem, &self.burns.variables, self.burns.values());
        let cost = |values: &[f64]| Some(vec![burn.controls(problem, values).cost(problem) / self.burns.cost]);
        let lagrangian = |values: &[f64]| {
            let controls = burn.controls(problem, values);
            Some((controls.cost(problem) - dot(costate, &self.marks.effect(&controls)?)) / self.burns.cost)
        };
        let at = |offsets: &[(usize, f64)]| sampled(variables, &values, offsets, lagrangian);
        let (own, stretch) = (burn.variables.iter().flatten(), |k: usize| variables[k].scale / variables[k].step);
        for &i in own.clone() {
            gradient[i] += derivative(variables, &values, i, cost)?[0];
            hessian[(i, i)] += (at(&[(i, 1.0)])? - 2.0 * at(&[(i, 0.0)])? + at(&[(i, -1.0)])?) * stretch(i).powi(2);
            for &j in own.clone().filter(|&&j| j < i) {
                let across = |a: f64| Some(at(&[(i, a), (j, 1.0)])? - at(&[(i, a), (j, -1.0)])?);
                let mixed = (across(1.0)? - across(-1.0)?) / 4.0 * stretch(i) * stretch(j);
                hessian[(i, j)] += mixed;
                hessian[(j, i)] += mixed;
            }
        }
        Some(())
    }

    fn add_gravity(&self, world: &World, about: &Linearised, costate: &[f64], hessian: &mut Mat<f64>) {
        let times: Vec<f64> = self.burns.burns.iter().map(|burn| burn.time() - world.problem.origin()).collect();
        let Some(curvatures) = gravity_curvature(world, about, costate, &times) else { return };
        for (later, own) in self.columns.iter().enumerate() {
            for (i, column) in own {
                let bent = dense::apply(&curvatures[later], column);
                for earlier in (0..times.len()).filter(|&earlier| (times[earlier], earlier) <= (times[later], later)) {
                    for (j, other) in &self.columns[earlier] {
                        let term = dot(other, &bent) / self.burns.cost;
                        hessian[(*i, *j)] -= term;
                        hessian[(*j, *i)] -= if earlier == later { 0.0 } else { term };
                    }
                }
            }
        }
    }

    fn controls_after(&self, step: &Col<f64>) -> Controls {
        let bounds = self.program.lower.iter().zip(&self.program.upper);
        let moved = |((own, &step), (&lower, &upper)): ((&Variable, &f64), (&f64, &f64))| match step {
            _ if step <= lower => own.min,
            _ if step >= upper => own.max,
            _ => own.value + own.scale * step,
        };
        self.burns.controls(&self.burns.variables.iter().zip(step.iter()).zip(bounds).map(moved).collect::<Vec<_>>())
    }

    /// A cheaper plan, and the share of the cost that it is expected to save.
    pub fn cheaper(&self, damping: f64) -> Option<(Shot, f64)> {
        let step = self.program.step(damping)?;
        let controls = self.burns.merged(self.controls_after(&step));
        Some((self.marks.changed(self.shot, controls)?, self.program.gain(&step)))
    }
}

/// The nearest plan with the same burns that hits the marks by the linearised problem, if there is one nearby.
pub fn aimed(world: &World, marks: &Marks, mut shot: Shot, moving: Moving) -> Option<Controls> {
    let (reach, freedom) = (marks.model.sensitivities(), Freedom { moving, offered: None });
    let (mut first_miss, mut miss) = (None, f64::INFINITY);
    for _ in 0..MOST_AIMS {
        let newton = Newton::new(world, marks, &reach, &shot, freedom)?;
        let left = newton.program.residual.norm_max();
        let has_stalled = left > miss / 2.0;
        miss = left;
        if miss <= AIMED * *first_miss.get_or_insert(miss) || has_stalled {
            break;
        }
        let step = newton.program.step(0.0).filter(|step| step.norm_l2() < LONGEST_AIM)?;
        shot = marks.changed(&shot, newton.controls_after(&step))?;
    }
    (miss <= (NEARLY_AIMED * first_miss?).max(ROUNDING)).then_some(shot.controls)
}
