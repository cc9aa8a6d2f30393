//! `hopcert._native`: the public Rust API as the Python package needs it.
#![cfg(feature = "module")]

mod callbacks;
mod commands;
mod link;
mod options;
mod outcome;
mod seen;
mod values;
mod worker;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

pyo3::import_exception!(hopcert, InputError);

fn input_error(cause: impl ToString) -> PyErr {
    InputError::new_err(cause.to_string())
}

/// Stands for a panic.
fn own_fault() -> PyErr {
    PyRuntimeError::new_err("hopcert has a fault of its own; please report it, with the input")
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::commands::{
        audit, audit_file, audit_schedule, compare, crosscheck, falsify, main, solve, verify,
    };
    #[pymodule_export]
    use crate::link::Link;
    #[pymodule_export]
    use crate::outcome::Outcome;
    #[pymodule_export]
    use crate::seen::Seen;
}
