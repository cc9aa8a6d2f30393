//! Tables of numbers. `formats` turns each kind of file into text and `table` finds its readings;
//! `trace` and `schedule` give them their meaning.

pub mod formats;
pub mod schedule;
pub mod stamps;
pub mod table;
pub mod times;
pub mod trace;
