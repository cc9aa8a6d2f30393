//! Tables of what a battery's energy is worth, and the online policy that plays against them.
//!
//! The same tables are `dynamic-programming` and the evidence of `online`. They are found in floats,
//! and prove nothing until the checker has enclosed their residuals.

mod backup;
mod cuts;
mod evidence;
mod groups;
mod linear;
mod model;
mod plan;
mod search;
mod settle;
mod slot;
mod spending;
mod stage;
#[cfg(test)]
mod tests;

pub use model::{Model, Purpose};
pub use plan::{Choice, Plan, Situation};
pub use search::{Halt, Planner};
