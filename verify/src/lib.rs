//! The trusted core of hopcert. It decides whether a certificate proves what it claims about a
//! scenario, in exact arithmetic, with no solver, no I/O and no float in a decision.
//!
//! Programs should use the `hopcert` crate, which re-exports the types that they need from here.
//! The hidden modules are shared with that crate alone and may change in any release.
//!
//! Reading order: `number`, `interval`, `elementary`, `formula`; then `curve`, `losses`, `rate`,
//! `scenario`, `certificate`; then the rules, `store`, `outline`, `feasibility`, `bound`, `check`,
//! `width`. The rules for online policies stand apart, in `online` and then `ceiling`.

#[doc(hidden)]
pub mod bound;
#[doc(hidden)]
pub mod ceiling;
#[doc(hidden)]
pub mod certificate;
#[doc(hidden)]
pub mod check;
#[doc(hidden)]
pub mod curve;
#[doc(hidden)]
pub mod elementary;
#[doc(hidden)]
pub mod feasibility;
#[doc(hidden)]
pub mod formula;
mod interval;
#[doc(hidden)]
pub mod limits;
#[doc(hidden)]
pub mod losses;
mod number;
#[doc(hidden)]
pub mod online;
#[doc(hidden)]
pub mod outline;
#[doc(hidden)]
pub mod rate;
#[doc(hidden)]
pub mod rejection;
#[doc(hidden)]
pub mod scenario;
#[doc(hidden)]
pub mod store;
#[doc(hidden)]
pub mod width;

pub use interval::Interval;
#[doc(hidden)]
pub use number::Dyadic;
pub use number::{Number, NumberError, Round};
