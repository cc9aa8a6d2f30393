//! The certificate of an online optimum, and the ways in which it can be flawed.

use serde::{Deserialize, Serialize};

use crate::Round::Down;
use crate::outline::{Outline, OutlineError};
use crate::{Number, limits};

pub const FORMAT: &str = "hopcert-online-certificate";
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    pub format: String,
    pub version: u32,
    pub long_run: bool,
    pub hops: Vec<Evidence>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Evidence {
    /// Where the harvest's and the gain's groups start, after the first at 0.
    pub cuts: [Vec<Number>; 2],
    /// In the order of time. The long run has one.
    pub stretches: Vec<Stretch>,
    /// For a rate that is a formula. The tables are then checked for the outline's rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outline: Option<Outline>,
}

/// Slots that share their tables.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stretch {
    pub slots: usize,
    /// Before a slot's first step, and between its two.
    pub stages: [Stage; 2],
}

/// One table for each pair of the last harvest's and the last gain's state, on the same levels.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Stage {
    /// Where each piece ends. The first starts at 0.
    pub levels: Vec<Number>,
    /// The gain's state runs fastest.
    pub tables: Vec<Slopes>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Slopes {
    /// The value at level 0.
    pub start: Number,
    pub slopes: Vec<Number>,
}

/// Why a certificate proves nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("this is no {FORMAT} of version {VERSION}")]
    UnknownFormat,
    #[error(
        "the rule needs a battery, and no data, reserve, buffer or half duplex; for a chain, the long run; and for that, no list"
    )]
    NotCovered,
    #[error("the certificate is for {0} hops, which the scenario does not have")]
    HopCount(usize),
    #[error("the stretches do not cover each slot once, or one of them spans unlike slots")]
    Stretches,
    #[error(
        "the cuts must rise from above 0, and with a gain that can be above 0 there must be one"
    )]
    Cuts,
    #[error("two states of a Markov law have the same value, so no policy can tell them apart")]
    HiddenState,
    #[error("a stage has {found} tables, for {expected} states")]
    States { found: usize, expected: usize },
    #[error("a stage's levels must rise from above 0 and end at the battery's capacity")]
    Levels,
    #[error(
        "a table must start from 0 up, and have one slope for each level, none rising or below 0"
    )]
    NotConcave,
    #[error("a number has more than 63 significant bits, or lies beyond 2^±1000")]
    LongNumber,
    #[error("{0}")]
    Outline(#[from] OutlineError),
    #[error("at the suggested prices, power pays without limit")]
    InfiniteProfit,
    #[error(
        "a law's groups are past the limit of {}, or levels × groups × states past that of {}",
        limits::GROUPS,
        limits::ONLINE_WORK
    )]
    TooMuchWork,
}

/// Long numbers would make the work unbounded.
pub fn demand_short(number: &Number) -> Result<(), Flaw> {
    let is_short = &number.shortened(Down) == number
        && number.floor_log2().is_none_or(|size| size.abs() <= 1000);
    if is_short { Ok(()) } else { Err(Flaw::LongNumber) }
}

pub fn rise_from_zero(numbers: &[Number]) -> bool {
    [&Number::ZERO].into_iter().chain(numbers).is_sorted_by(|a, b| a < b)
}
