//! What is raised in Python.

use hopcert::{Error, Place};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(hopcert, InputError);

pub fn input_error(cause: impl ToString) -> PyErr {
    InputError::new_err(cause.to_string())
}

/// One of the library's errors, in Python's terms.
pub fn raised(error: Error) -> PyErr {
    let index = match error.place() {
        Some(Place::Key { hop, key, entry }) => {
            let hop = hop.map(|hop| format!("hops[{hop}].")).unwrap_or_default();
            format!(
                " (at {hop}{key}{})",
                entry.map(|entry| format!("[{entry}]")).unwrap_or_default()
            )
        }
        Some(Place::Row(row)) => format!(" (at index {row})"),
        None => String::new(),
    };
    let mut text = error.with_keywords();
    text.insert_str(text.find('\n').unwrap_or(text.len()), &index);
    input_error(text)
}

/// Stands for a panic.
pub fn own_fault() -> PyErr {
    PyRuntimeError::new_err("hopcert has a fault of its own; please report it, with the input")
}
