//! A plan as operations see it: a list of burns, with dates and propellant.

use crate::dense;
use crate::problem::Problem;
use crate::problem::cost::Span;
use crate::solver::controls::ThrustArc;
use crate::solver::plan::Plan;

/// Standard gravity, which turns a specific impulse into an exhaust speed.
const G0: f64 = 9.806_65;

#[derive(Debug, Clone)]
pub struct Burn<'a> {
    pub start: f64,
    pub arc: Option<&'a ThrustArc>,
    /// The impulse, or the integral of the arc.
    pub u: Vec<f64>,
    pub thrusters: Vec<f64>,
    pub cost: f64,
    /// In kilograms, given a mass and a specific impulse.
    pub propellant: Option<f64>,
}

impl Burn<'_> {
    pub fn end(&self) -> f64 {
        self.arc.map_or(self.start, |arc| arc.end)
    }
}

/// The change of speed that the engines make. The weight plays no part.
fn effort(span: Option<&Span>, u: &[f64], fired: &[f64]) -> f64 {
    span.map_or_else(|| dense::length(u), |span| span.gauge.delta_v(u, fired))
}

/// The impulses and arcs in order of time.
pub fn burns(plan: &Plan) -> Vec<Burn<'_>> {
    let problem = plan.problem();
    let impulses = plan.impulses().iter().map(|impulse| {
        let burn = Burn {
            start: impulse.time,
            arc: None,
            u: impulse.u.clone(),
            thrusters: impulse.thrusters.clone(),
            cost: impulse.cost(problem),
            propellant: None,
        };
        (burn, effort(impulse.span(problem), &impulse.u, &impulse.thrusters))
    });
    let arcs = plan.arcs().iter().map(|arc| {
        let thrusters = (0..arc.thrusters.len()).map(|k| arc.integral(&[], |_, _, fired| fired[k])).collect();
        let burn = Burn {
            start: arc.start,
            arc: Some(arc),
            u: arc.total(),
            thrusters,
            cost: arc.cost(problem),
            propellant: None,
        };
        (burn, arc.integral(&[], |_, u, fired| effort(arc.span(problem), u, fired)))
    });
    let mut burns: Vec<(Burn, f64)> = impulses.chain(arcs).collect();
    burns.sort_by(|a, b| a.0.start.total_cmp(&b.0.start));
    if let Some((mut mass, isp)) = problem.mission().mass.zip(problem.mission().isp) {
        for (burn, effort) in &mut burns {
            let used = -mass * (-*effort / (G0 * isp)).exp_m1();
            (burn.propellant, mass) = (Some(used), mass - used);
        }
    }
    burns.into_iter().map(|(burn, _)| burn).collect()
}

/// The UTC date of a time of the user's clock, if the problem has an epoch.
pub fn date(problem: &Problem, time: f64, decimals: u32) -> Option<String> {
    problem.setting.epoch.map(|epoch| epoch.utc_after(time - problem.origin(), decimals))
}

impl Plan {
    /// The propellant of all burns in kilograms, by the rocket equation, if the problem has a mass and an `isp`.
    pub fn propellant(&self) -> Option<f64> {
        let mission = self.problem.mission();
        mission.mass.and(mission.isp).map(|_| burns(self).iter().filter_map(|burn| burn.propellant).sum::<f64>() + 0.0)
    }
}
