//! Rounds of exchange with a quadratic master: sequential quadratic programming on the dual.
//!
//! The dual maximises rhs . y while no peak of the primer is above 1. The height of a peak is a smooth function of y, whose
//! gradient is the column of the atom there. With H the Hessian of the dual norm, its own Hessian is
//!
//!   G H G'  +  r r' / |curvature of the gain in x|,   where r is how fast the column changes as the atom slides.
//!
//! Each round gives the masses of the last one to the peaks that they stand on, and takes the sum of mass times Hessian as
//! the metric of a [`ProximalMaster`]. Every column so far stays in it as a cut, which keeps long steps honest. A multiple of
//! the identity that shrinks with the residual makes the metric definite. So a burn that is a millionth of the others is
//! found in a few rounds, where a linear master would first have to resolve those to a millionth.

use super::thinned;
use crate::dense::{self, Matrix, Vector, dot, vectorised};
use crate::interrupt::is_interrupted;
use crate::scratch::{Scratch, Shelf};
use crate::solver::log::Log;
use crate::solver::moment::local::DualNormHessian;
use crate::solver::moment::pricing::{self, PrimerPeak};
use crate::solver::moment::{Atom, MomentProblem, Support};
use crate::solver::optimisers::proximal::ProximalMaster;

// All of these are empirical.
const MOST_ROUNDS: usize = 30;
/// Peaks under this are never brought in. After a short step, nor are those that are more than the step and the margin
/// under 1.
const LOWEST_PEAK: f64 = 0.8;
const PEAK_MARGIN: f64 = 1e-3;
const LEAST_DAMPING: f64 = 1e-10;
const LEAST_CURVATURE: f64 = 1e-6;
/// Once a step is under this share of y, the atoms are known, and Newton's method needs no more pricing.
const SETTLED: f64 = 1e-2;
/// The moment functions are orthonormal, so a dual this large means that the target may be out of reach.
const RUNAWAY: f64 = 1e3;

thread_local!(static BUFFERS: Shelf<Buffers> = Shelf::default());

#[derive(Default)]
struct Buffers {
    master: ProximalMaster,
    /// The atom of each cut. The slacks come before them in the master.
    atoms: Vec<Atom>,
}

pub struct QuadraticExchange<'a> {
    moment: &'a MomentProblem<'a>,
    buffers: Scratch<Buffers>,
    pub y: Vector,
    /// The masses, which meet the right side only in the limit.
    pub support: Support,
    rounds: usize,
    /// The step under which `settle` returns next.
    settled: f64,
    /// The lowest peak that the next round brings in.
    floor: f64,
}

impl<'a> QuadraticExchange<'a> {
    /// From the atoms and the dual of an earlier plan.
    pub fn warm(moment: &'a MomentProblem<'a>, support: Support, y: Vector) -> Self {
        let mut buffers = Scratch::take(&BUFFERS);
        buffers.master.reset(moment.rows());
        buffers.atoms.clear();
        for slack in moment.ranges.slack_columns.iter() {
            buffers.master.add(0.0, |column| column.copy_from_slice(slack));
        }
        Self { moment, buffers, y, support, rounds: 0, settled: SETTLED, floor: LOWEST_PEAK }
    }

    /// From the primer of the least-energy plan.
    pub fn cold(moment: &'a MomentProblem<'a>) -> Self {
        let mut y = dense::zeros(moment.rows());
        y[..moment.basis.rank].copy_from_slice(&moment.rhs[..moment.basis.rank]);
        Self::warm(moment, Support::default(), y)
    }

    /// Every atom that has been a cut.
    pub fn pool(&self) -> &[Atom] {
        &self.buffers.atoms
    }

    #[inline(always)]
    fn add(&mut self, atom: Atom) -> usize {
        let Buffers { master, atoms } = &mut *self.buffers;
        let cut = master.add(
            1.0,
            #[inline(always)]
            |column| self.moment.add_column(&atom, 1.0, column),
        );
        atoms.push(atom);
        cut
    }

    /// Takes rounds until the steps are short, and at each later call until they are much shorter. False if they never are.
    pub fn settle(&mut self, log: &mut Log) -> bool {
        // What the linear master needs to come to any plan at all is kept for it.
        let reserve = 4 * self.moment.rows();
        while self.rounds < MOST_ROUNDS && log.remaining() > reserve && !is_interrupted() {
            self.rounds += 1;
            let most_pivots = (log.remaining() - reserve - 1).min(6 * self.moment.rows() + 20);
            let Some(pivots) = vectorised(
                #[inline(always)]
                || self.round(most_pivots),
            ) else {
                log.note(|| "the quadratic master has failed".into());
                return false;
            };
            log.count(pivots + 1);
            let size = dense::length(&self.y);
            let step = dense::length(&self.buffers.master.step) / size;
            log.note(|| {
                let estimate = dot(&self.y, &self.moment.rhs) * self.moment.cost_scale;
                format!("estimate {estimate:.10e}  step {step:.1e}  atoms {}", self.support.atoms.len())
            });
            self.floor = LOWEST_PEAK.max(1.0 - step - PEAK_MARGIN);
            if step < self.settled {
                self.settled = step * SETTLED;
                return true;
            }
            if size > RUNAWAY {
                break;
            }
        }
        false
    }

    /// Returns the number of pivots.
    #[inline(always)]
    fn round(&mut self, most_pivots: usize) -> Option<usize> {
        let (moment, rows) = (self.moment, self.moment.rows());
        let mut peaks = pricing::peaks(moment, &self.y, self.floor, None);
        for atom in &self.support.atoms {
            if let Some(peak) = peak_under(moment, atom, &mut peaks) {
                peak.atom.cost += atom.cost;
            }
        }
        let master = &mut self.buffers.master;
        master.metric.fill(0.0);
        master.active.clear();
        master.active.extend(self.support.slacks.iter().take(rows));
        for peak in thinned(&peaks, moment) {
            let cut = self.add(peak.atom.clone());
            let master = &mut self.buffers.master;
            if peak.atom.cost > 0.0 && master.active.len() < rows {
                master.active.push((cut, peak.atom.cost));
                add_hessian(moment, peak, &self.y, &mut master.metric);
            }
        }
        let Buffers { master, atoms } = &mut *self.buffers;
        // Where no peak has curvature, this keeps the step shorter than y itself.
        let damping = dense::length(&master.residual(&moment.rhs)) / dense::length(&self.y) + LEAST_DAMPING;
        master.metric.iter_mut().step_by(rows + 1).for_each(|entry| *entry += damping);
        let pivots = master.solve(&moment.rhs, &self.y, most_pivots)?;

        dense::add_scaled(&mut self.y, 1.0, &master.step);
        self.support.clear();
        for &(cut, cost) in &master.active {
            match cut.checked_sub(moment.ranges.slack_columns.len()) {
                Some(k) => self.support.atoms.push(Atom { cost, ..atoms[k].clone() }),
                None => self.support.slacks.push((cut, cost)),
            }
        }
        Some(pivots)
    }
}

/// The peak that an atom most likely stands on: the nearest in its channel that points its way.
#[inline(always)]
fn peak_under<'p>(moment: &MomentProblem, atom: &Atom, peaks: &'p mut [PrimerPeak]) -> Option<&'p mut PrimerPeak> {
    let span = |atom: &Atom| moment.basis.segments()[atom.segment].span;
    let is_alike = |other: &Atom| {
        other.channel == atom.channel && span(other) == span(atom) && dot(&other.direction, &atom.direction) > 0.0
    };
    let alike = peaks.iter_mut().filter(|peak| is_alike(&peak.atom));
    alike.min_by(|a, b| a.atom.distance(atom).total_cmp(&b.atom.distance(atom)))
}

/// Adds the mass of a peak times the Hessian of its height to the lower triangle of `metric`.
#[inline(always)]
fn add_hessian(moment: &MomentProblem, PrimerPeak { height, atom }: &PrimerPeak, y: &[f64], metric: &mut [f64]) {
    let (m, rows, direction) = (moment.basis.inputs, moment.rows(), &atom.direction[..]);
    let mut buffer = Matrix::from_elem(0.0, 2 * moment.basis.rank * m);
    let (functions, slopes) = buffer.split_at_mut(moment.basis.rank * m);
    let primer = moment.primer_jet(atom, y, functions, slopes);
    let (hessian, weight) = (DualNormHessian::new(moment.gauge(atom.segment), direction), atom.cost / height);
    if !hessian.is_zero() {
        for (i, row) in functions.chunks_exact(m).enumerate() {
            let turned = &hessian.times(direction, row)[..];
            for (entry, other) in metric[i * rows..][..=i].iter_mut().zip(functions.chunks_exact(m)) {
                *entry += weight * dot(other, turned);
            }
        }
    }
    if atom.x.abs() < 1.0 {
        let mut turn_rate = hessian.times(direction, &primer.slope);
        dense::scale(&mut turn_rate, 1.0 / height);
        let curvature = dot(direction, &primer.curvature) + dot(&primer.slope, &turn_rate);
        let rate = |(row, slopes): (&[f64], &[f64])| dot(slopes, direction) + dot(row, &turn_rate);
        let rates: Vector = functions.chunks_exact(m).zip(slopes.chunks_exact(m)).map(rate).collect();
        let weight = atom.cost / curvature.abs().max(LEAST_CURVATURE);
        for (i, rate) in rates.iter().enumerate() {
            dense::add_scaled(&mut metric[i * rows..][..=i], weight * rate, &rates);
        }
    }
}
