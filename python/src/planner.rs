//! `lawden.Planner`

use lawden::Replan;
use lawden::internal::Document;
use numpy::{PyArray1, PyArrayMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::keywords::{Array, plain, refusal, value};
use crate::plan::Plan;
use crate::problem::Problem;
use crate::running::{exception, options, run, run_spread};

/// A problem with its integration done, to solve from many states. Threads may share it.
#[pyclass(frozen, module = "lawden")]
pub struct Planner {
    pub inner: lawden::Planner,
    /// The problem that was prepared.
    #[pyo3(get)]
    pub problem: Py<Problem>,
}

/// The entries of an array or a list of numbers, quickly.
fn numbers(object: &Bound<PyAny>) -> Option<Vec<f64>> {
    object.cast::<PyArray1<f64>>().map_or_else(|_| object.extract().ok(), |array| Some(array.to_owned_array().to_vec()))
}

impl Planner {
    /// A number, quickly; or else a time with its unit, or a date.
    fn time(&self, given: Option<&Bound<PyAny>>, place: &str) -> PyResult<Option<f64>> {
        let as_in_a_file = |given: &Bound<PyAny>| {
            let value = value(&plain(given, place, 0)?, place, None, &self.problem.get().raised)?;
            Document::time(self.inner.problem(), value, place).map_err(exception)
        };
        given.map(|given| given.extract().or_else(|_| as_in_a_file(given))).transpose()
    }

    fn replan(
        &self,
        last: Option<&Bound<PyAny>>,
        start: Option<&Bound<PyAny>>,
        end: Option<&Bound<PyAny>>,
        options: lawden::Options,
    ) -> PyResult<Replan> {
        let mut replan = Replan::default().options(options);
        replan = self.time(start, "start")?.into_iter().fold(replan, Replan::start);
        replan = self.time(end, "end")?.into_iter().fold(replan, Replan::end);
        Ok(match last.map(|last| (last, numbers(last))) {
            None => replan,
            Some((_, Some(numbers))) => replan.target(numbers),
            Some((last, None)) => {
                let entries = value(&plain(last, "final", 0)?, "final", None, &self.problem.get().raised)?;
                replan.target(Document::target(self.inner.problem(), entries).map_err(exception)?)
            }
        })
    }
}

#[pymethods]
impl Planner {
    /// Solve from a state and a time, starting from the last plan. Whatever is left out is the problem's.
    #[pyo3(signature = (initial = None, start = None, *, r#final = None, end = None, method = "auto", tolerance = None, max_iterations = None, time_limit = None))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn solve(
        &self,
        py: Python,
        initial: Option<&Bound<PyAny>>,
        start: Option<&Bound<PyAny>>,
        r#final: Option<&Bound<PyAny>>,
        end: Option<&Bound<PyAny>>,
        method: &str,
        tolerance: Option<f64>,
        max_iterations: Option<usize>,
        time_limit: Option<f64>,
    ) -> PyResult<Plan> {
        let mut replan = self.replan(r#final, start, end, options(method, tolerance, max_iterations, time_limit)?)?;
        if let Some(initial) = initial {
            let as_in_a_file = || {
                Document::state(
                    self.inner.problem(),
                    value(&plain(initial, "initial", 0)?, "initial", None, &self.problem.get().raised)?,
                )
                .map_err(exception)
            };
            replan = replan.initial(numbers(initial).map_or_else(as_in_a_file, Ok)?);
        }
        Ok(Plan::new(run(py, &self.problem.get().raised, || self.inner.solve(&replan))?, self.problem.bind(py)))
    }

    /// Solve from each row of `initial_states`, on every core. The results do not depend on the threads.
    #[pyo3(signature = (initial_states, start = None, *, r#final = None, end = None, method = "auto", tolerance = None, max_iterations = None, time_limit = None))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keywords")]
    fn solve_many(
        &self,
        initial_states: &Bound<PyAny>,
        start: Option<&Bound<PyAny>>,
        r#final: Option<&Bound<PyAny>>,
        end: Option<&Bound<PyAny>>,
        method: &str,
        tolerance: Option<f64>,
        max_iterations: Option<usize>,
        time_limit: Option<f64>,
    ) -> PyResult<Vec<Plan>> {
        let (py, shared) = (
            initial_states.py(),
            self.replan(r#final, start, end, options(method, tolerance, max_iterations, time_limit)?)?,
        );
        let not_rows =
            || refusal("initial_states", "this is not a matrix of numbers", "give a row for each initial state");
        let states = initial_states
            .extract::<Array>()
            .ok()
            .filter(|states| states.ndim() == 2 || states.is_empty())
            .ok_or_else(not_rows)?;
        let replans: Vec<Replan> = states
            .as_array()
            .outer_iter()
            .map(|row| shared.clone().initial(row.iter().copied().collect::<Vec<f64>>()))
            .collect();
        let plans = run_spread(py, &self.problem.get().raised, |goes_on| {
            lawden::internal::solve_many(&self.inner, &replans, goes_on).into_iter().collect::<lawden::Result<Vec<_>>>()
        })?;
        Ok(plans.into_iter().map(|plan| Plan::new(plan, self.problem.bind(py))).collect())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, (Py<Problem>,))> {
        Ok((py.get_type::<Problem>().getattr("prepare")?, (self.problem.clone_ref(py),)))
    }
}
