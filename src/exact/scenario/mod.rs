//! Views and edits of a scenario.

pub mod breakpoints;
pub mod edits;
pub mod piecewise;
