//! What is raised in Python.

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(hopcert, InputError);

pub fn input_error(cause: impl ToString) -> PyErr {
    InputError::new_err(cause.to_string())
}

/// Stands for a panic.
pub fn own_fault() -> PyErr {
    PyRuntimeError::new_err("hopcert has a fault of its own; please report it, with the input")
}
