//! One plan: found, or handed in to be judged.

use crate::correction::rounds;
use crate::error::Result;
use crate::problem::Problem;
use crate::solver::certificate::StatedDual;
use crate::solver::controls::{Controls, Impulse, ThrustArc};
use crate::solver::given;
use crate::solver::log::Log;
use crate::solver::options::Options;
use crate::solver::plan::Plan;
use crate::solver::prepared::Prepared;

impl Problem {
    /// Finds the least-fuel plan. A target that cannot be reached is a [`Status`](crate::Status) of the plan, not an
    /// error.
    pub fn solve(&self) -> Result<Plan> {
        self.solve_with(&Options::default())
    }

    /// As [`Problem::solve`], with a choice of method, tolerance or cap.
    pub fn solve_with(&self, options: &Options) -> Result<Plan> {
        if self.correct() { self.solve_corrected(options) } else { self.solve_linear(options) }
    }

    /// Finds a plan that meets the target, keeps every requirement and stays above the least altitude in the nonlinear
    /// flight of [`Plan::fly`]. Its final state, its miss and its path are that flight's.
    ///
    /// Its lower bound is that of the problem linearised about the same flight, so `Optimal` is a local claim, to a gap of
    /// 1e-3 or a wider tolerance. It is never `Infeasible`, since no linear model can prove that.
    pub fn solve_corrected(&self, options: &Options) -> Result<Plan> {
        let log = Log::new(options);
        options.check(self)?;
        self.full_equations()?;
        rounds::solve(&Prepared::new(self.clone())?, self, log, options)
    }

    /// Judges a plan from anywhere, by the verifier that judges lawden's own. If the problem says
    /// [`correct`](crate::ProblemBuilder::correct), it is judged in its nonlinear flight.
    ///
    /// If it meets every requirement the result is [optimal](crate::Status::Optimal) or
    /// [feasible](crate::Status::Feasible), with its cost, a lower bound and so its gap. Else it is
    /// [uncertified](crate::Status::Uncertified), and the reason is the first requirement that it breaks. Under a rule
    /// with thrusters, an impulse or a constant arc that does not list them is made by the cheapest firing.
    ///
    /// ```
    /// use lawden::{Impulse, Linear, Model, Problem, Status};
    ///
    /// let system = Linear::new([[0.0, 1.0], [0.0, 0.0]], [0.0, 1.0]);
    /// let problem = Problem::builder(Model::linear(system)).end(10.0).initial([0.0, 0.0]).target([3.0, 0.0]).build()?;
    /// let hasty = problem.verify(&[Impulse::new(0.0, [0.6]), Impulse::new(5.0, [-0.6])], &[])?;
    /// assert_eq!(hasty.status(), Status::Feasible);
    /// assert!((hasty.gap() - 0.5).abs() < 1e-9);
    /// # Ok::<(), lawden::Error>(())
    /// ```
    pub fn verify(&self, impulses: &[Impulse], arcs: &[ThrustArc]) -> Result<Plan> {
        self.verify_with(impulses, arcs, &Options::default())
    }

    /// As [`Problem::verify`], with a tolerance, and with a method and a cap for finding the bound.
    pub fn verify_with(&self, impulses: &[Impulse], arcs: &[ThrustArc], options: &Options) -> Result<Plan> {
        self.verify_given(Controls { impulses: impulses.to_vec(), arcs: arcs.to_vec() }, None, options)
    }

    pub(crate) fn verify_given(&self, controls: Controls, dual: Option<StatedDual>, options: &Options) -> Result<Plan> {
        let controls = given::checked(self, controls)?;
        options.check(self)?;
        if self.correct() {
            rounds::verify(self, controls, options)
        } else {
            self.verify_linear(controls, dual, options)
        }
    }
}
