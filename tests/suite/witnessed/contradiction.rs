//! Whether a result is false.

use lawden::{Impulse, Plan, Status, ThrustArc};

use super::flight::Flight;
use super::spike::Host;
use super::{Band, Witnessed};
use crate::random::{dot, multiply, norm};

impl Witnessed {
    /// What the witness, or an independent flight of the plan, shows to be false in a result.
    pub fn contradiction(&self, plan: &Plan) -> Option<String> {
        if plan.status() == Status::Infeasible {
            return Some("it is called infeasible".into());
        }
        let (n, m, end) = (self.case.states, self.case.inputs, self.case.end);
        let mut reach = vec![0.0_f64; n];
        let centre: Vec<f64> = self.spike.iter().map(|(_, spike)| spike.centre).collect();
        for (t, adjoint) in self.case.adjoints(&centre, 1e-6) {
            let gamma = multiply(&adjoint, &(self.case.b)(t), n);
            reach.iter_mut().zip(gamma.chunks(m)).for_each(|(most, row)| *most = most.max(norm(row, f64::INFINITY)));
        }
        let coast = self.fly(&[], &[], 1e-8);
        let sensitivity = |cost: f64, i: usize| cost * reach[i] + coast.last()[i].abs();
        // How far this flight's own errors could move the end of a plan, judged by a flight on other steps.
        let doubts = |flight: &Flight, impulses: &[Impulse], arcs: &[ThrustArc]| -> Vec<f64> {
            let other = self.fly(impulses, arcs, 2e-13);
            (0..n)
                .map(|i| 10.0 * (flight.last()[i] - other.last()[i]).abs() + 1e-13 * sensitivity(flight.cost, i))
                .collect()
        };
        if plan.lower_bound() > self.cost * (1.0 + 1e-8) {
            let doubts = doubts(&self.fly(&self.impulses, &self.arcs, 2e-14), &self.impulses, &self.arcs);
            let excused: f64 = plan.costate().iter().zip(doubts).map(|(y, doubt)| y.abs() * doubt).sum();
            if plan.lower_bound() > self.cost * (1.0 + 1e-8) + excused {
                return Some(format!(
                    "the bound, {:e}, is above the witness's cost, {:e}",
                    plan.lower_bound(),
                    self.cost
                ));
            }
        }
        if plan.status() == Status::Uncertified {
            return None;
        }
        let flight = self.fly(plan.impulses(), plan.arcs(), 2e-14);
        let (doubts, sizes) = (doubts(&flight, plan.impulses(), plan.arcs()), flight.sizes(0.0, end));
        let misses = |i: usize| {
            let (x, (min, max)) = (flight.last()[i], self.target[i].range().into_inner());
            let kin = if i < self.lengths { &sizes[..self.lengths] } else { &sizes[self.lengths..] };
            (x - x.clamp(min, max)).abs()
                > (1e-8 * sensitivity(flight.cost, i)).min(1e-4 * norm(kin, f64::INFINITY)) + doubts[i]
        };
        let is_too_strong = |arc: &ThrustArc| {
            let thrust = |k: i32| self.thrust(arc, arc.start + (arc.end - arc.start) * f64::from(k) / 100.0);
            self.limit.is_some_and(|limit| (0..=100).any(|k| thrust(k) > limit * (1.0 + 1e-6)))
        };
        let breach = self.bands.iter().find_map(|band| self.breach(band, &flight));
        let of_lengths = |value: &dyn Fn(usize) -> f64| (0..self.lengths).map(value).fold(0.0, f64::max);
        let allowed_miss = of_lengths(&|i| 1e-8 * (sensitivity(flight.cost, i) + coast.sizes(0.0, end)[i]) + doubts[i]);
        let breach = breach.or_else(|| self.round.as_ref()?.breach(&flight, allowed_miss));
        let breach = breach.or_else(|| self.against_guards(plan.impulses(), plan.arcs()));
        let wrong_cost = format!("its burns cost {:e}, not {:e}", flight.cost, plan.cost());
        let faults = [
            ((0..n).any(misses), "it misses the target"),
            ((flight.cost - plan.cost()).abs() > 1e-7 * plan.cost(), wrong_cost.as_str()),
            (breach.is_some(), breach.as_deref().unwrap_or_default()),
            (
                plan.arcs().iter().any(is_too_strong) || (self.limit.is_some() && !plan.impulses().is_empty()),
                "it passes the engine's limit",
            ),
            (
                !(plan.impulses().iter().all(|impulse| self.may_burn(impulse.time, impulse.time))
                    && plan.arcs().iter().all(|arc| self.may_burn(arc.start, arc.end))),
                "it burns in a forbidden window",
            ),
        ];
        faults.into_iter().find(|fault| fault.0).map(|fault| fault.1.to_owned())
    }

    fn breach(&self, band: &Band, flight: &Flight) -> Option<String> {
        let near = 0.02 * self.case.end;
        flight.states.iter().filter(|(time, _)| band.from < *time && *time < band.to).find_map(|(time, x)| {
            let (value, min) = (dot(&band.row, x), band.min + band.rise * self.spike_in(Host::Bound, *time));
            let breach = (min - value).max(value - band.max);
            let is_broken = breach > 0.0 && {
                let terms: f64 =
                    band.row.iter().zip(flight.sizes(time - near, time + near)).map(|(c, size)| c.abs() * size).sum();
                breach > (1e-6 * terms).min(1e-3 * (band.max - min))
            };
            is_broken.then(|| format!("at {time}, {value} is outside {min} to {}, held until {}", band.max, band.to))
        })
    }
}
