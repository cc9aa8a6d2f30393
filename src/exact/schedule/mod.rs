//! Schedules: their sums, their stores, and their repair.

pub mod clip;
pub mod enclosure;
pub mod history;
pub mod ledger;
pub mod steps;
pub mod store_level;
pub mod survival;
pub mod violation;
