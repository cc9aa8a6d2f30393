//! `hopcert._native`: the public Rust API as the Python package needs it.
#![cfg(feature = "module")]

mod callbacks;
mod commands;
mod errors;
mod link;
mod options;
mod outcome;
mod rollout;
mod seen;
mod values;
mod worker;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::commands::{
        audit, audit_file, audit_schedule, compare, crosscheck, falsify, is_online_certificate,
        main, online, solve, verify,
    };
    #[pymodule_export]
    use crate::link::Link;
    #[pymodule_export]
    use crate::options::flags;
    #[pymodule_export]
    use crate::outcome::Outcome;
    #[pymodule_export]
    use crate::rollout::{Rollout, answers, bounds, observation};
    #[pymodule_export]
    use crate::seen::Seen;
}
