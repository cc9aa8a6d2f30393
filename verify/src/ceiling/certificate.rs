//! The certificate of a ceiling, and the ways in which it can be flawed.
//!
//! Prices and weights are whole numbers without a sign, so a negative one cannot even be read.

use serde::{Deserialize, Serialize};

use crate::outline::{Outline, OutlineError};
use crate::{Number, limits, online};

pub const FORMAT: &str = "hopcert-ceiling-certificate";
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    pub format: String,
    pub version: u32,
    pub long_run: bool,
    pub parts: Vec<Part>,
}

/// The evidence on some neighbouring hops.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Part {
    /// The first and the last. The arrival of the data counts as hop 0.
    pub hops: [usize; 2],
    /// For each process and each of its bundles, the low ends of the bundle's groups.
    pub bundles: Vec<Vec<Vec<Number>>>,
    /// For each hop. Only a rate that is a formula has one.
    pub outlines: Vec<Option<Outline>>,
    /// For each of a witness's prices, the power of two that it counts.
    pub units: Vec<i16>,
    /// It serves for all slots but the `last`.
    pub cycle: Option<Cycle>,
    pub last: Vec<Slot>,
}

/// For each plane before each of a slot's steps: its state, and a witness for each outcome.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Slot {
    pub arrive: Vec<(usize, Vec<Pick>)>,
    pub send: Vec<(usize, Vec<Witness>)>,
}

/// One of the next planes, and a bit for each store that counts as full.
pub type Pick = (u32, u32);
/// Some of the next planes, each with its weight.
pub type Mix = Vec<(u32, u32)>;
/// Prices, and a mix.
pub type Witness = (Vec<u64>, Mix);

/// A slot that can follow itself.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cycle {
    /// Those before and after the slot.
    pub planes: Vec<CyclePlane>,
    pub slot: Slot,
    /// For how many slots the heights are worked out. The others count by the greatest rise.
    pub followed: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CyclePlane {
    pub state: usize,
    pub slopes: Vec<u64>,
    /// Of the planes before the cycle's slot.
    pub close: Mix,
    /// Of the planes after the last slot that the cycle serves for. The height starts `raised` above that.
    pub end: Mix,
    pub raised: Number,
}

/// Why a certificate proves nothing.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("this is no {FORMAT} of version {VERSION}")]
    UnknownFormat,
    #[error("the rule does not cover a reserve, or these losses")]
    NotCovered,
    #[error("it has no part, or one that is not of this chain")]
    Part,
    #[error("it has {found} {what}, where {expected} are needed")]
    Count { what: &'static str, found: usize, expected: usize },
    #[error(
        "its slots do not cover each of the scenario's once, or in the long run it is not one cycle"
    )]
    Slots,
    #[error("a cycle needs finite stores and no list")]
    NoCycle,
    #[error(
        "each bundle needs a group, the groups must rise from 0, and a gain's last lie above 0"
    )]
    Bundles,
    #[error("a plane is named that is not there or is for another state, or the start has none")]
    NoPlane,
    #[error("a mix has no weight")]
    NoWeight,
    #[error("a store that is not cut to a capacity counts as full")]
    NotCut,
    #[error("at its prices, power pays without limit")]
    InfiniteProfit,
    #[error("{0}")]
    Outline(#[from] OutlineError),
    /// From the laws and numbers that the two online rules share.
    #[error("{0}")]
    Shared(#[from] online::Flaw),
    #[error(
        "it is past the limit of {} stores, {} groups in a bundle, or {} states or terms of a cycle",
        limits::STORES,
        limits::BUNDLE_GROUPS,
        limits::ONLINE_WORK
    )]
    TooMuchWork,
}

pub fn demand_count(what: &'static str, found: usize, expected: usize) -> Result<(), Flaw> {
    if found == expected { Ok(()) } else { Err(Flaw::Count { what, found, expected }) }
}
