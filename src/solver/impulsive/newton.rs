//! Newton's method on the conditions of optimality, for a given set of burns.
//!
//! With G the moment functions, p = G'y the primer, and d the direction and m the mass of each burn:
//!
//!   sum of m G d = demand,     d . p = 1,     d . dp/dx = 0 unless the burn is held at an edge,
//!
//! and for a smooth norm d is the gradient of the dual norm at p. That last condition is eliminated through its
//! linearisation d + H (p + change of p), with H the Hessian of the dual norm, for which H p = 0 at a solution.
//!
//! Flat primers and equal peaks make the system singular. A proximal term that shrinks with the residual picks the
//! nearest solution and keeps the convergence fast (stabilised SQP).

use crate::chebyshev::series;
use crate::dense::{self, dot, larger, vectorised};
use crate::problem::gauge::{self, Input, Kind};
use crate::solver::moments::{Burn, Moments, Support};

const MOST_STEPS: usize = 16;
const CONVERGED: f64 = 2e-14;
/// Rounding may keep the residual from going lower than this.
const STALLED: f64 = 1e-10;

/// The Hessian of the dual norm at the primer that a burn's direction answers. Zero for a fixed direction.
struct Bend {
    q: f64,
    unit: Input,
}

impl Bend {
    #[inline(always)]
    fn apply(bend: &Option<Self>, direction: &[f64], change: &[f64]) -> Input {
        match bend {
            Some(Self { q, unit }) => gauge::norm_hessian(*q, unit, direction, change),
            None => Input::from_elem(0.0, change.len()),
        }
    }
}

/// What the update of a burn needs from its linearisation.
struct Local {
    primer: Input,
    slope: Input,
    bend: Option<Bend>,
}

#[derive(Default)]
pub struct Newton {
    matrix: Vec<f64>,
    side: Vec<f64>,
    /// G at each burn, and dG/dx at the one in hand.
    values: Vec<f64>,
    slopes: Vec<f64>,
    lack: Vec<f64>,
    locals: Vec<Local>,
    pub steps: usize,
}

impl Newton {
    /// Improves `support` and `y` in place, dropping what turns out not to be needed. True if it converged within
    /// `most` steps.
    pub fn polish(&mut self, moments: &Moments, support: &mut Support, y: &mut [f64], most: usize) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let (mut previous, mut least, mut setbacks) = (f64::INFINITY, f64::INFINITY, 0);
                for taken in 0..=MOST_STEPS.min(most) {
                    let residual = self.linearise(moments, support, y);
                    if residual < CONVERGED || (residual < STALLED && residual > previous / 4.0) {
                        return true;
                    }
                    setbacks += usize::from(residual > 0.9 * least);
                    if setbacks > 3 || taken == most || !self.solve(moments.rows(), residual) {
                        return false;
                    }
                    self.steps += 1;
                    (previous, least) = (residual, least.min(residual));
                    match self.advance(moments, support, y) {
                        Step::Refused => return false,
                        Step::Dropped => (previous, least) = (f64::INFINITY, f64::INFINITY),
                        Step::Taken => {}
                    }
                }
                false
            },
        )
    }

    /// Fills the system, whose unknowns are y, then the mass and place of each burn, then the slacks. Returns the
    /// size of the residual.
    #[inline(always)]
    fn linearise(&mut self, moments: &Moments, support: &mut Support, y: &[f64]) -> f64 {
        let (rows, rank, m) = (moments.rows(), moments.basis.rank, moments.basis.inputs);
        let size = rows + 2 * support.burns.len() + support.slacks.len();
        let reset = |buffer: &mut Vec<f64>, length: usize| {
            buffer.clear();
            buffer.resize(length, 0.0);
        };
        reset(&mut self.matrix, size * size);
        reset(&mut self.side, size);
        reset(&mut self.values, support.burns.len() * rank * m);
        reset(&mut self.slopes, rank * m);
        self.locals.clear();
        self.lack.clone_from(&moments.demand);
        let (cost, mut residual) = (support.cost().max(1e-300), 0.0);

        for (k, burn) in support.burns.iter_mut().enumerate() {
            let is_free = release(moments, burn, y);
            let [basis, first, second] = series::basis_jet(burn.x);
            let values = &mut self.values[k * rank * m..][..rank * m];
            let mut jet = [Input::from_elem(0.0, m), Input::from_elem(0.0, m), Input::from_elem(0.0, m)];
            for (i, row) in moments.basis.functions(burn.stretch).chunks_exact(m).enumerate() {
                for (j, function) in row.iter().enumerate() {
                    (values[i * m + j], self.slopes[i * m + j]) =
                        (series::dot(function, &basis), series::dot(function, &first));
                    jet[2][j] += y[i] * series::dot(function, &second);
                }
                dense::add_scaled(&mut jet[0], y[i], &values[i * m..]);
                dense::add_scaled(&mut jet[1], y[i], &self.slopes[i * m..]);
            }
            let [primer, slope, curvature] = jet;
            let bend = match moments.gauge(burn.stretch).kind {
                Kind::Smooth { p, q } => {
                    // Of the norm and its dual, the one with the higher power has the smooth gradient. Start there.
                    if p < 2.0 {
                        burn.direction = gauge::norm_gradient(&primer, q);
                    }
                    let unit = if p == 2.0 { burn.direction.clone() } else { gauge::norm_gradient(&burn.direction, p) };
                    Some(Bend { q, unit })
                }
                _ => None,
            };
            let (d, mass) = (&burn.direction[..], burn.mass);
            let (turn, swing) = (Bend::apply(&bend, d, &primer), Bend::apply(&bend, d, &slope));
            let (of_mass, of_place) = (rows + 2 * k, rows + 2 * k + 1);
            for (i, row) in values.chunks_exact(m).enumerate() {
                let (column, motion) = (dot(row, d), dot(&self.slopes[i * m..], d) + dot(row, &swing));
                self.lack[i] -= mass * column;
                self.side[i] -= mass * dot(row, &turn);
                (self.matrix[i * size + of_mass], self.matrix[of_mass * size + i]) = (column, column);
                if is_free {
                    (self.matrix[i * size + of_place], self.matrix[of_place * size + i]) = (mass * motion, motion);
                }
                if bend.is_some() {
                    let bent = Bend::apply(&bend, d, row);
                    for (entry, other) in self.matrix[i * size..].iter_mut().zip(values.chunks_exact(m)) {
                        *entry += mass * dot(other, &bent);
                    }
                }
            }
            self.side[of_mass] = 1.0 - dot(d, &primer);
            self.matrix[of_place * size + of_place] = -1.0;
            if is_free {
                self.matrix[of_mass * size + of_place] = dot(d, &slope);
                // At a peak this is negative. Elsewhere, flipping it still leads uphill.
                self.matrix[of_place * size + of_place] = -(dot(d, &curvature) + dot(&slope, &swing)).abs();
                self.side[of_place] = -dot(d, &slope) - dot(&turn, &slope);
            }
            // Being off the peak in time or direction costs only the square of the offset.
            let offset = larger(self.side[of_place].abs(), dot(&turn, &primer).abs().min(dense::max_abs(&turn)));
            let turning = dense::max_abs(&turn) * mass / cost;
            residual = larger(residual, larger(self.side[of_mass].abs(), 1e-3 * larger(offset, turning)));
            self.locals.push(Local { primer, slope, bend });
        }
        for (k, &(slack, amount)) in support.slacks.iter().enumerate() {
            let (column, unknown) = (&moments.slacks[slack], rows + 2 * support.burns.len() + k);
            for (i, &entry) in column.iter().enumerate() {
                (self.matrix[i * size + unknown], self.matrix[unknown * size + i]) = (entry, entry);
            }
            dense::add_scaled(&mut self.lack, -amount, column);
            self.side[unknown] = -dot(column, y);
            residual = larger(residual, self.side[unknown].abs());
        }
        dense::add_scaled(&mut self.side, 1.0, &self.lack);
        if dense::all_finite(&self.side) {
            larger(residual, dense::max_abs(&self.lack) / cost.max(1.0))
        } else {
            f64::INFINITY
        }
    }

    #[inline(always)]
    fn solve(&mut self, rows: usize, residual: f64) -> bool {
        let (size, proximal) = (self.side.len(), (1e-4 * residual).clamp(1e-12, 1e-4));
        for i in 0..size {
            self.matrix[i * size + i] += if i < rows { proximal } else { -proximal };
        }
        residual.is_finite() && dense::solve_in_place(&mut self.matrix, &mut self.side, size)
    }

    #[inline(always)]
    fn advance(&self, moments: &Moments, support: &mut Support, y: &mut [f64]) -> Step {
        let (rank, m, count) = (moments.basis.rank, moments.basis.inputs, support.burns.len());
        let (change, rest) = self.side.split_at(moments.rows());
        let (of_burns, of_slacks) = rest.split_at(2 * count);
        let furthest = of_burns.chunks_exact(2).fold(0.0, |most, pair| larger(most, pair[1].abs()));
        let mut length = 1.0 / larger(1.0, larger(furthest / 0.6, dense::max_abs(change) / (0.5 * dense::max_abs(y))));
        let masses = support.burns.iter().map(|burn| burn.mass).zip(of_burns.iter().step_by(2));
        let mut emptied = None;
        for (index, (amount, step)) in
            masses.chain(support.slacks.iter().map(|slack| slack.1).zip(of_slacks)).enumerate()
        {
            if amount + length * step < -1e-13 {
                (length, emptied) = (amount / -step, Some(index));
            }
        }
        if emptied.is_none() && length < 0.02 {
            return Step::Refused;
        }
        dense::add_scaled(y, length, change);
        for (k, (burn, local)) in support.burns.iter_mut().zip(&self.locals).enumerate() {
            let moved = (burn.x + length * of_burns[2 * k + 1]).clamp(-1.0, 1.0) - burn.x;
            burn.x = (burn.x + length * of_burns[2 * k + 1]).clamp(-1.0, 1.0);
            burn.mass = larger(0.0, burn.mass + length * of_burns[2 * k]);
            if let Kind::Smooth { p, .. } = moments.gauge(burn.stretch).kind {
                let mut primer = local.primer.clone();
                for (row, &weight) in self.values[k * rank * m..][..rank * m].chunks_exact(m).zip(change) {
                    dense::add_scaled(&mut primer, weight, row);
                }
                dense::scale(&mut primer, length);
                dense::add_scaled(&mut primer, moved, &local.slope);
                let turn = Bend::apply(&local.bend, &burn.direction, &primer);
                dense::add_scaled(&mut burn.direction, 1.0 / larger(1.0, dense::max_abs(&turn) / 0.5), &turn);
                let size = gauge::norm(&burn.direction, p);
                dense::scale(&mut burn.direction, 1.0 / size);
            }
        }
        support
            .slacks
            .iter_mut()
            .zip(of_slacks)
            .for_each(|(slack, step)| slack.1 = larger(0.0, slack.1 + length * step));
        match emptied {
            None => return Step::Taken,
            Some(index) if index < count => drop(support.burns.remove(index)),
            Some(index) => drop(support.slacks.remove(index - count)),
        }
        Step::Dropped
    }
}

enum Step {
    Taken,
    Dropped,
    Refused,
}

/// Whether a burn may move. One at an edge may if the primer rises inward, or beyond the edge, where it is then put.
#[inline(always)]
fn release(moments: &Moments, burn: &mut Burn, y: &[f64]) -> bool {
    if burn.x.abs() < 1.0 {
        return true;
    }
    let rises_inward = |stretch: usize, x: f64| -x * moments.slope_at_edge(stretch, x, y, &burn.direction) > 1e-12;
    if rises_inward(burn.stretch, burn.x) {
        return true;
    }
    match moments.neighbour(burn.stretch, burn.x) {
        Some(next) if rises_inward(next, -burn.x) => {
            (burn.stretch, burn.x) = (next, -burn.x);
            true
        }
        _ => false,
    }
}
