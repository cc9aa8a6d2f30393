//! Exact work on piecewise-linear scenarios: edits of a scenario, what a hop sends for what power, and
//! how a schedule is made feasible. Nothing here optimises, and nothing is trusted.

mod failure;
mod numbers;
pub mod rate;
mod scenario;
pub mod schedule;

pub use failure::{Attempt, Failure};
pub use numbers::{
    ALL_BITS, Factor, at_most, chances, count, dot, exactly, leading, power_of_two_below, thinned,
};
pub use scenario::breakpoints::{after_last_change, breakpoints, slot_ends};
pub use scenario::edits::{
    first_hops, has_ideal_stores, takes_turns, with_deadline, with_each_hop, without_idle_variants,
    without_variants,
};
pub use scenario::piecewise::Piecewise;
pub use schedule::enclosure::{checked_throughput, feasibly_delivered, most_delivered};
pub use schedule::survival::greatest_reserve;
