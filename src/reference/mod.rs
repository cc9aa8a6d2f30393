//! The LP reference. It shares no solver code with `analytic`: that independence is the cross-check.
//!
//! A float LP is solved and then repaired into exact evidence, which the checker judges like any
//! other. With finite stores or fading it is the only solver.

pub mod export;
mod grid;
mod ladders;
mod optimum;
mod program;
mod repair;

pub use optimum::{LpOptimum, trade_off};
