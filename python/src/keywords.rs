//! Python's values as those of a problem file, so that one reader checks both and gives the same messages.

use lawden::internal::{Node, Value};
use lawden::{Error, Function};
use numpy::{AllowTypeChange, PyArrayLikeDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyList, PyString, PyTuple};

use crate::running::{Raised, exception};

const DEEPEST: usize = 8;

pub type Array<'py> = PyArrayLikeDyn<'py, f64, AllowTypeChange>;

pub fn refusal(place: &str, cause: impl Into<String>, mend: &str) -> PyErr {
    exception(Error::input(place, cause, mend))
}

/// The entries and the shape of a number or an array of real numbers.
pub fn real_array(object: &Bound<PyAny>, place: &str) -> PyResult<(Vec<f64>, Vec<usize>)> {
    let not_numbers = || refusal(place, "these are not numbers", "give a real number, or an array of them");
    let numpy = object.py().import("numpy")?;
    let array = numpy.call_method1("asarray", (object,)).map_err(|_| not_numbers())?;
    if numpy.call_method1("iscomplexobj", (&array,))?.is_truthy()? {
        return Err(not_numbers());
    }
    // A copy, since a column of a structured array is not aligned.
    let copy = numpy.call_method1("array", (array, "float64")).map_err(|_| not_numbers())?;
    let copy = copy.extract::<Array>().map_err(|_| not_numbers())?;
    Ok((copy.as_array().iter().copied().collect(), copy.shape().to_vec()))
}

/// A copy in plain lists and dictionaries, which later changes to the caller's arrays do not reach.
pub fn plain<'py>(value: &Bound<'py, PyAny>, place: &str, depth: usize) -> PyResult<Bound<'py, PyAny>> {
    let py = value.py();
    if depth > DEEPEST {
        return Err(refusal(place, "this is nested too deeply", "give a number, a vector or a matrix"));
    }
    if value.hasattr("tolist")? {
        return plain(&value.call_method0("tolist")?, place, depth + 1);
    }
    if value.hasattr("toarray")? {
        return plain(&value.call_method0("toarray")?, place, depth + 1);
    }
    if let Ok(table) = value.cast::<PyDict>() {
        let copy = PyDict::new(py);
        table
            .iter()
            .filter(|(_, item)| !item.is_none())
            .try_for_each(|(key, item)| copy.set_item(key.str()?, plain(&item, place, depth + 1)?))?;
        return Ok(copy.into_any());
    }
    if value.is_instance_of::<PyList>() || value.is_instance_of::<PyTuple>() {
        return Ok(PyList::new(
            py,
            value.try_iter()?.map(|item| plain(&item?, place, depth + 1)).collect::<PyResult<Vec<_>>>()?,
        )?
        .into_any());
    }
    if value.hasattr("__fspath__")? {
        return value.call_method0("__fspath__");
    }
    if value.hasattr("isoformat")? { value.call_method0("isoformat") } else { Ok(value.clone()) }
}

/// The value for something `plain`. A callable is tried at the time `probe` to learn its shape; with no probe it is
/// left empty.
pub fn value(object: &Bound<PyAny>, place: &str, probe: Option<f64>, raised: &Raised) -> PyResult<Value> {
    if let Ok(table) = object.cast::<PyDict>() {
        let entry = |(key, item): (Bound<PyAny>, Bound<PyAny>)| {
            let place = if place.is_empty() { key.to_string() } else { format!("{place}.{key}") };
            Ok((key.to_string(), Node::from(value(&item, &place, probe, raised)?)))
        };
        Ok(Value::Table(table.iter().map(entry).collect::<PyResult<_>>()?))
    } else if let Ok(list) = object.cast::<PyList>() {
        let item = |(i, item): (usize, Bound<PyAny>)| {
            value(&item, &format!("{place}[{}]", i + 1), probe, raised).map(Node::from)
        };
        Ok(Value::List(list.iter().enumerate().map(item).collect::<PyResult<_>>()?))
    } else if let Ok(text) = object.cast::<PyString>() {
        Ok(Value::Text(text.to_string()))
    } else if let Ok(flag) = object.cast::<PyBool>() {
        Ok(Value::Flag(flag.is_true()))
    } else if object.is_callable() {
        probe.map_or(Ok(Value::List(Vec::new())), |time| function(object, place, time, raised))
    } else {
        let cause = format!("{} is not a real number, a formula, an array or a callable", object.repr()?);
        object
            .extract()
            .map(Value::Number)
            .map_err(|_| refusal(place, cause, "give one of those; an open entry of the target is \"free\""))
    }
}

fn function(callable: &Bound<PyAny>, place: &str, probe: f64, raised: &Raised) -> PyResult<Value> {
    let place = place.to_owned();
    let call = move |callable: &Bound<PyAny>, time: f64, wanted: Option<&[usize]>| {
        let returned = callable.call1((time,))?;
        let fault = || {
            refusal(
                &place,
                format!("at t = {time} the callable returns {returned}"),
                "return real numbers, in the same shape at every time",
            )
        };
        if let (Ok(number), true) = (returned.cast::<pyo3::types::PyFloat>(), wanted.is_none_or(<[usize]>::is_empty)) {
            return Ok((vec![number.value()], Vec::new()));
        }
        let is_real = !returned.is_none()
            && !returned
                .py()
                .import("numpy")?
                .call_method1("iscomplexobj", (&returned,))
                .is_ok_and(|flag| flag.is_truthy().unwrap_or(true));
        let array = returned.extract::<Array>().ok().filter(|array| {
            is_real && array.ndim() <= 2 && wanted.is_none_or(|shape| shape.iter().product::<usize>() == array.len())
        });
        array
            .map(|array| (array.as_array().iter().copied().collect::<Vec<f64>>(), array.shape().to_vec()))
            .ok_or_else(fault)
    };
    let (first, shape) = call(callable, probe, None)?;
    let (callable, raised, wanted) = (callable.clone().unbind(), raised.clone(), shape.clone());
    let fill = move |time: f64, values: &mut [f64]| {
        // Not a number stops the solver, and the exception then takes the place of its error.
        values.fill(f64::NAN);
        if !raised.is_set() {
            Python::attach(|py| {
                call(callable.bind(py), time, Some(&wanted))
                    .map_or_else(|error| raised.set(error), |(returned, _)| values.copy_from_slice(&returned))
            });
        }
    };
    Ok(Value::Function(Function::new(first.len(), fill), shape))
}
