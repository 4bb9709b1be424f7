//! The cones of a staircase program, and the scaling of each at a pair of a slack s and a multiplier z.
//!
//! A scaling is a matrix E with E'E s = z. In its units both are the same point, l = E s. For a ray and for the
//! Euclidean cone it is that of Nesterov and Todd. Any other p-norm has none with their symmetry. There E starts as a
//! factor of the barrier's Hessian, and two secant updates fit it to the pair (Dahl and Andersen, 2022).

use smallvec::SmallVec;

use crate::dense::{self, dot};
use crate::problem::gauge::{PNorm, p_norm};

/// An equality is scaled like an inequality that is this much nearer to its bound than an active one, and a free row
/// like one this much farther than an inactive one.
const STIFFNESS: f64 = 1e2;
const LOOSENESS: f64 = 1e3;
/// Past this, the rounding in equalities that depend on each other would move their multipliers.
const STIFFEST: f64 = 1e8;
/// A pair that is this near the central path gives no second secant that is more than rounding.
const CENTRAL: f64 = 1e-6;
/// A point resolves an entry whose p-th power is this share of its depth in the cone. Empirical.
const RESOLVED: f64 = 0.03;
/// The way to the boundary of a p-norm's cone is found to this share.
const BOUNDARY_ACCURACY: f64 = 1e-3;
const MOST_NEWTON_STEPS: usize = 30;

type Short = SmallVec<[f64; 8]>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cone {
    Zero,
    /// Asks nothing. It keeps a variable that no other row may determine from running off.
    Free,
    Nonnegative,
    /// The first of so many rows is at least the norm of the others.
    Norm(PNorm, usize),
}

impl Cone {
    #[inline(always)]
    pub fn size(self) -> usize {
        if let Self::Norm(_, size) = self { size } else { 1 }
    }

    #[inline(always)]
    pub(super) fn has_barrier(self) -> bool {
        !matches!(self, Self::Zero | Self::Free)
    }

    pub(super) fn is_symmetric(self) -> bool {
        !matches!(self, Self::Norm(norm, _) if !norm.is_euclidean())
    }

    #[inline(always)]
    pub(super) fn dual(self) -> Self {
        match self {
            Self::Zero => Self::Free,
            Self::Free => Self::Zero,
            Self::Nonnegative => self,
            Self::Norm(norm, size) => Self::Norm(norm.dual(), size),
        }
    }

    /// Moves a slack well inside, and gives it the multiplier that puts the pair on the central path at `mu`.
    pub(super) fn start(self, s: &mut [f64], z: &mut [f64], mu: f64) {
        match self {
            Self::Zero => s[0] = 0.0,
            Self::Free => {}
            Self::Nonnegative => {
                s[0] = s[0].abs().max(1.0);
                z[0] = mu / s[0];
            }
            Self::Norm(norm, _) => {
                let length = p_norm::norm(&s[1..], norm.p);
                s[0] = length + (s[0] - length).abs().max(1.0).max(length);
                z.iter_mut().zip(inverse(s, norm.p)).for_each(|(z, entry)| *z = mu * entry);
            }
        }
    }

    /// Writes E, row after row, and l. `mu` is the mean of s . z over all cones.
    #[inline(always)]
    pub(super) fn scale(self, s: &[f64], z: &[f64], mu: f64, scaling: &mut [f64], point: &mut [f64]) {
        match self {
            Self::Zero => scaling[0] = (STIFFNESS * (1.0 + z[0].abs()) / mu.sqrt()).min(STIFFEST),
            Self::Free => scaling[0] = mu.sqrt() / (LOOSENESS * (1.0 + s[0].abs())),
            Self::Nonnegative => scaling[0] = (z[0] / s[0]).sqrt(),
            Self::Norm(norm, _) if norm.is_euclidean() => nesterov_todd(s, z, scaling),
            Self::Norm(norm, _) => by_secants(norm, s, z, scaling),
        }
        if self.has_barrier() {
            point.iter_mut().zip(scaling.chunks_exact(s.len())).for_each(|(entry, row)| *entry = dot(row, s));
        }
    }

    /// What the scaled steps of s and z must add up to, if s . z is to become `goal`. `predicted` are those of the
    /// predictor, whose product is Mehrotra's correction.
    #[inline(always)]
    pub(super) fn aim(self, pair: Scaled, predicted: [&[f64]; 2], goal: f64, sum: &mut [f64]) {
        let (l, [ds, dz]) = (pair.point, predicted);
        match self {
            Self::Zero | Self::Free => {}
            Self::Nonnegative => sum[0] = (goal - ds[0] * dz[0]) / l[0] - l[0],
            Self::Norm(norm, size) if norm.is_euclidean() => {
                // Divides by l in the Jordan algebra, where a o b = (a . b, a_0 b_1 + b_0 a_1).
                (1..size).for_each(|j| sum[j] = -ds[0] * dz[j] - dz[0] * ds[j]);
                let first = (l[0] * (goal - dot(ds, dz)) - dot(&l[1..], &sum[1..])) / determinant(l, 2.0);
                (1..size).for_each(|j| sum[j] = (sum[j] - first * l[j]) / l[0] - l[j]);
                sum[0] = first - l[0];
            }
            Self::Norm(norm, size) => {
                let central = inverse(pair.z, norm.q);
                for ((entry, row), l) in sum.iter_mut().zip(pair.scaling.chunks_exact(size)).zip(l) {
                    *entry = goal * dot(row, &central) - l;
                }
            }
        }
    }

    /// The least t, from `floor` up, with `point` + `step` / t in the cone: one over the longest step.
    #[inline(always)]
    pub(super) fn shortening(self, point: &[f64], step: &[f64], floor: f64) -> f64 {
        match self {
            Self::Zero | Self::Free => floor,
            Self::Nonnegative => dense::larger(floor, -step[0] / point[0]),
            Self::Norm(norm, _) if norm.is_euclidean() => {
                let (own, mixed) = (determinant(point, 2.0), point[0] * step[0] - dot(&point[1..], &step[1..]));
                let discriminant = mixed * mixed - own * (step[0] * step[0] - dot(&step[1..], &step[1..]));
                dense::larger(floor, (discriminant.max(0.0).sqrt() - mixed) / own)
            }
            Self::Norm(norm, _) => shortening_by_newton(norm.p, point, step, floor),
        }
    }
}

/// A cone's multiplier, its scaling, and the point l.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a> {
    pub z: &'a [f64],
    pub scaling: &'a [f64],
    pub point: &'a [f64],
}

/// t^2 - |u|^2 for a point (t, u). The barrier is minus half its logarithm.
#[inline(always)]
fn determinant(point: &[f64], p: f64) -> f64 {
    let length = p_norm::norm(&point[1..], p);
    (point[0] - length) * (point[0] + length)
}

/// Minus the gradient of the barrier. It lies in the dual cone, and its product with the point is 1.
fn inverse(point: &[f64], p: f64) -> Short {
    let length = p_norm::norm(&point[1..], p);
    let determinant = (point[0] - length) * (point[0] + length);
    let rest = p_norm::gradient(&point[1..], p).into_iter().map(|entry| -length * entry / determinant);
    [point[0] / determinant].into_iter().chain(rest).collect()
}

#[inline(always)]
fn nesterov_todd(s: &[f64], z: &[f64], scaling: &mut [f64]) {
    let (size, of_s, of_z) = (s.len(), determinant(s, 2.0).sqrt(), determinant(z, 2.0).sqrt());
    let (twice_gamma, factor) = ((2.0 + 2.0 * dot(s, z) / (of_s * of_z)).sqrt(), (of_z / of_s).sqrt());
    let (by_s, by_z) = (1.0 / (of_s * twice_gamma), 1.0 / (of_z * twice_gamma));
    let (first, rest) = scaling.split_at_mut(size);
    first[0] = by_z * z[0] + by_s * s[0];
    (1..size).for_each(|j| first[j] = by_z * z[j] - by_s * s[j]);
    for (i, row) in (1..).zip(rest.chunks_exact_mut(size)) {
        let along = first[i] / (1.0 + first[0]);
        (1..size).for_each(|j| row[j] = along * first[j]);
        (row[0], row[i]) = (first[i], row[i] + 1.0);
    }
    dense::scale(scaling, factor);
}

fn by_secants(norm: PNorm, s: &[f64], z: &[f64], scaling: &mut [f64]) {
    let mu = dot(s, z);
    hessian_factor(norm.p, s, scaling);
    dense::scale(scaling, mu.sqrt());
    fit_secant(scaling, s, z);
    let off_centre = |point: &[f64], central: Short| -> Short {
        point.iter().zip(central).map(|(own, central)| own - mu * central).collect()
    };
    let (of_s, of_z) = (off_centre(s, inverse(z, norm.q)), off_centre(z, inverse(s, norm.p)));
    if dot(&of_s, &of_z) > CENTRAL * mu {
        fit_secant(scaling, &of_s, &of_z);
    }
}

/// The update of Broyden, Fletcher, Goldfarb and Shanno, on the factor: afterwards E'E `from` = `to`.
fn fit_secant(scaling: &mut [f64], from: &[f64], to: &[f64]) {
    let size = from.len();
    let mut unit: Short = scaling.chunks_exact(size).map(|row| dot(row, from)).collect();
    let length = dense::length(&unit);
    dense::scale(&mut unit, 1.0 / length);
    let root = dot(from, to).sqrt();
    let mut change: Short = to.iter().map(|entry| entry / root).collect();
    scaling.chunks_exact(size).zip(&unit).for_each(|(row, share)| dense::add_scaled(&mut change, -share, row));
    scaling.chunks_exact_mut(size).zip(&unit).for_each(|(row, share)| dense::add_scaled(row, *share, &change));
}

/// A triangular E with E'E the Hessian of the barrier at (t, u). With N the norm of u and g its gradient, that is
///
///   a a' / 2 (t - N)^2 + b b' / 2 (t + N)^2 + (p - 1) P' diag |u / N|^(p - 2) P / (t^2 - N^2),
///
/// for a = (1, -g), b = (1, g) and P = I - u g' / N. The diagonal is zero or infinite where an entry of u is zero, so
/// an entry counts as no smaller than what a point this deep in the cone can resolve.
fn hessian_factor(p: f64, point: &[f64], factor: &mut [f64]) {
    let (size, t, u) = (point.len(), point[0], &point[1..]);
    let (length, gradient) = (p_norm::norm(u, p), p_norm::gradient(u, p));
    let determinant = (t - length) * (t + length);
    factor.fill(0.0);
    for sign in [-1.0, 1.0] {
        let weight = std::f64::consts::FRAC_1_SQRT_2 / (t + sign * length);
        rotate_into(factor, [weight].into_iter().chain(gradient.iter().map(|g| sign * weight * g)).collect());
    }
    for i in 0..size - 1 {
        let unit = if length > 0.0 { u[i] / length } else { gradient[i] };
        let resolved = (unit * gradient[i] + RESOLVED * determinant / (t * t)).min(1.0);
        let weight = ((p - 1.0) * resolved.powf(1.0 - 2.0 / p) / determinant).sqrt();
        let across = (0..size - 1).map(|j| weight * (f64::from(j == i) - unit * gradient[j]));
        rotate_into(factor, [0.0].into_iter().chain(across).collect());
    }
}

/// Adds row' row to E'E, for a triangular E, by Givens rotations.
fn rotate_into(factor: &mut [f64], mut row: Short) {
    for (j, own) in factor.chunks_exact_mut(row.len()).enumerate() {
        let radius = (own[j] * own[j] + row[j] * row[j]).sqrt();
        if radius > 0.0 {
            let (cos, sin) = (own[j] / radius, row[j] / radius);
            own.iter_mut()
                .zip(&mut row)
                .skip(j)
                .for_each(|(a, b)| (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a));
        }
    }
}

/// The depth of t `point` + `step` in the cone is concave in t, so Newton's method rises to its root from below.
fn shortening_by_newton(p: f64, point: &[f64], step: &[f64], floor: f64) -> f64 {
    let mut t = floor;
    for _ in 0..MOST_NEWTON_STEPS {
        let moved: Short = point.iter().zip(step).map(|(point, step)| t * point + step).collect();
        let depth = moved[0] - p_norm::norm(&moved[1..], p);
        if depth >= 0.0 {
            break;
        }
        let slope = point[0] - dot(&p_norm::gradient(&moved[1..], p), &point[1..]);
        t = (t - depth / slope) * (1.0 + BOUNDARY_ACCURACY);
    }
    t
}

#[cfg(test)]
mod tests {
    use super::*;

    fn inside(random: &mut fastrand::Rng, p: f64) -> Vec<f64> {
        let mut point: Vec<f64> = (0..4).map(|_| random.f64() - 0.5).collect();
        point[0] = p_norm::norm(&point[1..], p) * (1.0 + 10f64.powf(-5.0 * random.f64()));
        point
    }

    #[test]
    fn a_scaling_takes_the_slack_to_the_multiplier_and_a_step_ends_on_the_boundary() {
        let random = &mut fastrand::Rng::with_seed(1);
        for norm in [1.2, 2.0, 7.0].repeat(20).into_iter().map(PNorm::new) {
            let (cone, s, z) = (Cone::Norm(norm, 4), inside(random, norm.p), inside(random, norm.q));
            let (mut scaling, mut point) = ([0.0; 16], [0.0; 4]);
            cone.scale(&s, &z, 1.0, &mut scaling, &mut point);
            let back = dense::apply_transposed(&scaling, &point, 4);
            assert!(dense::max_abs(&dense::difference(&back, &z)) < 1e-8, "{norm:?}");

            let step: Vec<f64> = (0..4).map(|j| random.f64() - 0.5 - f64::from(j == 0)).collect();
            let at = |t: f64| s.iter().zip(&step).map(|(s, step)| s + step / t).collect::<Vec<f64>>();
            let t = cone.shortening(&s, &step, 0.0);
            assert!(determinant(&at(1.0001 * t), norm.p) > 0.0 && determinant(&at(0.99 * t), norm.p) < 0.0);
        }
    }
}
