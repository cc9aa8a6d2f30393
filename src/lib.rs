//! Certified optima and policy audits for multi-hop energy-harvesting links.
//!
//! A source and its relays live on harvested energy and forward data to a receiver. [`solve()`]
//! finds the most that they can deliver, or the least time that they need, with a certificate
//! that [`verify`] checks in exact arithmetic. [`audit()`] and [`audit_schedule`] judge a
//! [`Policy`] or a schedule against that optimum, and [`falsify()`] searches for a scenario on
//! which a [`Claim`] about a policy fails. [`compare()`] averages policies and the optimum over
//! the runs of a random scenario, and [`online()`] proves the most that any online policy can do.

mod analytic;
mod api;
mod audit;
mod budget;
mod ceiling;
mod certificate_file;
mod chords;
mod cli;
mod compare;
mod crosscheck;
mod description;
mod error;
mod exact;
mod falsify;
mod interior;
mod limits;
mod online;
mod paper;
mod parallel;
mod planner;
mod policy;
mod progress;
mod quantity;
#[cfg(test)]
mod reader_tests;
mod reference;
mod remarks;
mod report;
mod scenario_file;
mod slots;
mod solve;
mod statistics;
mod store;
mod tables;
#[cfg(test)]
mod testing;
mod text;
mod verdict;
mod water_filling;

#[doc(hidden)]
pub use api::Flag;
pub use api::{
    BestPolicy, Contender, Crosscheck, Episode, Experiment, Flows, Options, Played, Report,
    Rollout, Scenario, ScheduleRow, Search, Stop, audit, audit_schedule, audit_schedule_file,
    compare, compare_episodes, crosscheck, falsify, is_online_certificate, online, solve, verify,
    verify_online,
};
pub use audit::Audit;
#[doc(hidden)]
pub use cli::{main as run_command_line, main_with as run_arguments};
pub use compare::Comparison;
pub use compare::point::{LevelFigures, Measure, PolicyFigures, RunFigures, SweepPoint, WorstRun};
pub use description::slotting::Arrives;
#[doc(hidden)]
pub use error::Place;
pub use error::{Error, ErrorKind};
pub use exact::schedule::violation::Violation;
pub use falsify::Falsification;
pub use falsify::claim::Claim;
pub use falsify::counterexample::{Counterexample, Leniency, PowerRow};
pub use hopcert_verify::rejection::Constraint;
pub use hopcert_verify::{Interval, Number, NumberError, Round};
pub use online::OnlineOptimum;
pub use policy::{Central, Observation, Policy, RateFunction, Transmission};
pub use solve::Solution;
pub use statistics::Estimate;
pub use verdict::Verdict;
