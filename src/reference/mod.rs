//! The LP of a discretised scenario, which only ever confirms. It shares no search with the other
//! solvers: that independence is the cross-check.
//!
//! The LP is solved in floats and then repaired into exact evidence, which the checker judges like
//! any other.

pub mod export;
mod optimum;
mod program;

pub use optimum::{LpOptimum, least_energy_bound};
