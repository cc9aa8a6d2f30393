//! What every solver and policy needs to work with a scenario: rates turned round, curves made
//! piecewise linear, and schedules made feasible. Nothing here optimises, and nothing is trusted.

mod breakpoints;
mod chord_store;
pub mod chords;
pub mod clip;
pub mod constant;
pub mod discretize;
pub mod duals;
mod edits;
mod enclosure;
mod failure;
pub mod float_rate;
pub mod flows;
pub mod keys;
pub mod law;
pub mod link;
mod numbers;
pub mod parameters;
mod piecewise;
pub mod rates;
pub mod scenario_file;
pub mod slots;
pub mod slotting;
pub mod steps;
pub mod store_level;
pub mod violation;

pub use breakpoints::{after_last_change, breakpoints};
pub use edits::{
    first_hops, greatest_reserve, with_deadline, without_idle_variants, without_stores,
    without_variants,
};
pub use enclosure::{checked_throughput, feasibly_delivered};
pub use failure::{Attempt, Failure};
pub use numbers::{ALL_BITS, Factor, count, exactly, power_of_two_below};
pub use piecewise::Piecewise;
