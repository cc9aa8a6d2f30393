//! A scenario's keys, from and to Python's values.

use hopcert::Number;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyList, PyString};
use serde_json::Value;
use toml::de::{DeTable, DeValue};

/// Takes what `hopcert._values.plain` returns. Bytes are an array of doubles.
pub fn from_python(value: &Bound<'_, PyAny>) -> PyResult<Value> {
    Ok(if let Ok(float) = value.cast::<PyFloat>() {
        float.value().into()
    } else if let Ok(truth) = value.cast::<PyBool>() {
        truth.is_true().into()
    } else if let Ok(text) = value.cast::<PyString>() {
        text.to_cow()?.into()
    } else if let Ok(bytes) = value.cast::<PyBytes>() {
        bytes.as_bytes().as_chunks().0.iter().copied().map(f64::from_ne_bytes).collect()
    } else if let Ok(list) = value.cast::<PyList>() {
        list.iter().map(|item| from_python(&item)).collect::<PyResult<_>>()?
    } else if let Ok(table) = value.cast::<PyDict>() {
        table
            .iter()
            .map(|(key, value)| Ok((key.extract::<String>()?, from_python(&value)?)))
            .collect::<PyResult<_>>()?
    } else {
        value.extract::<i64>()?.into()
    })
}

pub fn table_to_python<'py>(py: Python<'py>, table: &DeTable<'_>) -> PyResult<Bound<'py, PyAny>> {
    let keys = PyDict::new(py);
    for (key, value) in table {
        keys.set_item(&**key.get_ref(), to_python(py, value.get_ref())?)?;
    }
    Ok(keys.into_any())
}

/// A fraction in quotes becomes a float, like any other number; a formula stays text.
fn to_python<'py>(py: Python<'py>, value: &DeValue<'_>) -> PyResult<Bound<'py, PyAny>> {
    let number = |text: &str| match text.parse::<Number>() {
        Ok(number) => number.to_f64().into_bound_py_any(py),
        Err(_) => text.into_bound_py_any(py),
    };
    match value {
        DeValue::Integer(whole) => whole
            .as_str()
            .parse::<i64>()
            .map_or_else(|_| number(whole.as_str()), |whole| whole.into_bound_py_any(py)),
        DeValue::Float(float) => float.as_str().parse::<f64>()?.into_bound_py_any(py),
        DeValue::String(text) if text.contains('/') || text.len() > 18 => number(text),
        DeValue::String(text) => (**text).into_bound_py_any(py),
        DeValue::Array(items) => items
            .iter()
            .map(|item| to_python(py, item.get_ref()))
            .collect::<PyResult<Vec<_>>>()?
            .into_bound_py_any(py),
        DeValue::Table(table) => table_to_python(py, table),
        DeValue::Boolean(truth) => truth.into_bound_py_any(py),
        DeValue::Datetime(_) => Ok(py.None().into_bound(py)),
    }
}
