//! Tables of numbers. `formats` turns each kind of file into text, and `table` finds its readings.
//! `schedule` gives them their meaning, as a scenario file's traces do.

pub mod formats;
pub mod schedule;
pub mod stamps;
pub mod table;
pub mod times;
pub mod units;

pub use table::{Contents, Decimal, Origin};
