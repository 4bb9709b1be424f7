//! What a problem was built from, as the keywords that would build it again.

use lawden::{Burns, Constraint, Corridor, Cost, Elements, Function, KeepIn, KeepOut, Target, Waypoint, Window};
use numpy::ToPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyCFunction, PyDict};

type Object<'py> = PyResult<Bound<'py, PyAny>>;
pub type Table<'py> = PyResult<Bound<'py, PyDict>>;

/// A number, "free", or a range.
pub fn target(py: Python, target: Target) -> Object {
    match target.range().into_inner() {
        _ if target == Target::FREE => "free".into_bound_py_any(py),
        (min, max) if min == max => min.into_bound_py_any(py),
        (min, max) => finite_ends(py, [("min", min), ("max", max)]).map(Bound::into_any),
    }
}

fn finite_ends<'py>(py: Python<'py>, ends: [(&str, f64); 2]) -> Table<'py> {
    let table = PyDict::new(py);
    ends.into_iter().filter(|end| end.1.is_finite()).try_for_each(|(key, value)| table.set_item(key, value))?;
    Ok(table)
}

/// A constant as itself, and anything else as a callable of t.
pub fn function<'py>(py: Python<'py>, function: &Function, is_vector: bool) -> Object<'py> {
    fn shaped<'py>(py: Python<'py>, values: &[f64], is_vector: bool) -> Object<'py> {
        if is_vector { Ok(values.to_pyarray(py).into_any()) } else { values[0].into_bound_py_any(py) }
    }
    if let Some(values) = function.as_constant() {
        return shaped(py, values, is_vector);
    }
    let function = function.clone();
    let callable = PyCFunction::new_closure(py, None, None, move |arguments, _| {
        let (time,) = arguments.extract::<(f64,)>()?;
        shaped(arguments.py(), &function.at(time), is_vector).map(Bound::unbind)
    });
    callable.map(Bound::into_any)
}

pub fn cost<'py>(py: Python<'py>, cost: &Cost) -> Table<'py> {
    let table = PyDict::new(py);
    cost.p().map(|p| table.set_item("norm", p)).transpose()?;
    cost.thruster_rows().map(|rows| table.set_item("thrusters", rows)).transpose()?;
    cost.weight_function().map(|weight| table.set_item("weight", function(py, weight, false)?)).transpose()?;
    Ok(table)
}

pub fn window<'py>(py: Python<'py>, window: &Window) -> Table<'py> {
    let (from, to) = window.interval();
    let table = finite_ends(py, [("from", from), ("to", to)])?;
    window.period().map(|period| table.set_item("every", period)).transpose()?;
    window.is_during_eclipse().then(|| table.set_item("during", "eclipse")).transpose()?;
    match window.cost() {
        Some(own) => table.update(cost(py, own)?.as_mapping())?,
        None => table.set_item("burns", false)?,
    }
    Ok(table)
}

/// What all requirements on an interval have.
fn held<'py>(py: Python<'py>, (from, to): (f64, f64), name: Option<&str>) -> Table<'py> {
    let table = finite_ends(py, [("from", from), ("to", to)])?;
    name.map(|name| table.set_item("name", name)).transpose()?;
    Ok(table)
}

pub fn waypoint<'py>(py: Python<'py>, waypoint: &Waypoint) -> Table<'py> {
    let table = finite_ends(py, [("time", waypoint.time()), ("hold", waypoint.hold_duration())])?;
    table.set_item("state", waypoint.state().iter().map(|&entry| target(py, entry)).collect::<PyResult<Vec<_>>>()?)?;
    waypoint.given_name().map(|name| table.set_item("name", name)).transpose()?;
    Ok(table)
}

pub fn corridor<'py>(py: Python<'py>, corridor: &Corridor) -> Table<'py> {
    let table = held(py, corridor.interval(), corridor.given_name())?;
    table.set_item("axis", function(py, corridor.axis(), true)?)?;
    table.set_item("half_angle", format!("{} rad", corridor.half_angle()))?;
    corridor.apex_function().map(|apex| table.set_item("apex", function(py, apex, true)?)).transpose()?;
    Ok(table)
}

/// What zones to stay in and zones to stay out of have.
fn with_shape<'py>(
    table: Bound<'py, PyDict>,
    radius: Option<f64>,
    semi_axes: Option<&[f64]>,
    center: Option<&Function>,
) -> Table<'py> {
    radius.map(|radius| table.set_item("radius", radius)).transpose()?;
    semi_axes.map(|lengths| table.set_item("semi_axes", lengths)).transpose()?;
    center.map(|center| table.set_item("center", function(table.py(), center, true)?)).transpose()?;
    Ok(table)
}

pub fn keep_in<'py>(py: Python<'py>, zone: &KeepIn) -> Table<'py> {
    let table = with_shape(
        held(py, zone.interval(), zone.given_name())?,
        zone.radius(),
        zone.semi_axes(),
        zone.center_function(),
    )?;
    table.set_item("of", if zone.is_of_velocity() { "velocity" } else { "position" })?;
    Ok(table)
}

pub fn keep_out<'py>(py: Python<'py>, zone: &KeepOut) -> Table<'py> {
    let table = with_shape(
        held(py, zone.interval(), zone.given_name())?,
        zone.radius(),
        zone.semi_axes(),
        zone.center_function(),
    )?;
    zone.passive_duration().map(|duration| table.set_item("passive", duration)).transpose()?;
    Ok(table)
}

pub fn burns<'py>(py: Python<'py>, burns: &Burns) -> Table<'py> {
    let (table, (min_size, max_size)) = (PyDict::new(py), burns.sizes());
    table.set_item("impulsive", true)?;
    let amounts =
        [("min_size", min_size), ("max_size", max_size), ("min_spacing", burns.spacing()), ("every", burns.cycle())];
    amounts.into_iter().try_for_each(|(key, amount)| amount.map_or(Ok(()), |amount| table.set_item(key, amount)))?;
    burns.count().map(|count| table.set_item("max_count", count)).transpose()?;
    burns.listed_times().map(|times| table.set_item("times", times)).transpose()?;
    Ok(table)
}

pub fn constraint<'py>(py: Python<'py>, constraint: &Constraint) -> Table<'py> {
    let (table, (min, max)) = (held(py, constraint.interval(), constraint.given_name())?, constraint.bounds());
    table.set_item("state", function(py, constraint.row(), true)?)?;
    for (key, bound) in [("min", min), ("max", max)] {
        bound.map(|bound| table.set_item(key, function(py, bound, false)?)).transpose()?;
    }
    Ok(table)
}

/// In metres, seconds and radians.
pub fn orbit<'py>(py: Python<'py>, elements: &Elements) -> Table<'py> {
    Ok(crate::running::from_json(py, &serde_json::json!(elements).to_string())?.cast_into()?)
}
