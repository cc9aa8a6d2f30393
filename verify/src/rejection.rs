//! Why evidence proves nothing. Hops and steps count from 1.

use std::fmt;

use serde::Serialize;

use crate::Round::{Down, Up};
use crate::outline::OutlineError;
use crate::{Number, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
/// One of the things that a schedule must respect.
pub enum Constraint {
    /// No more energy is spent than the battery holds.
    Energy,
    /// No more data is sent than has arrived.
    Data,
    /// The rate is at most r(power).
    Rate,
    /// The battery holds the reserve just after the deadline.
    Reserve,
    /// The power is at most the peak power.
    PeakPower,
    /// A half-duplex relay does not send while it receives.
    HalfDuplex,
}

impl fmt::Display for Constraint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Energy => "energy",
            Self::Data => "data",
            Self::Rate => "rate",
            Self::Reserve => "reserve",
            Self::PeakPower => "peak_power",
            Self::HalfDuplex => "half_duplex",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("this is no {} of version {}", crate::certificate::FORMAT, crate::certificate::VERSION)]
    UnknownFormat,
    #[error(
        "the scenario has no hop, a negative limit, a reserve that does not fit, losses that no rule covers, or nothing to deliver"
    )]
    BadScenario,
    #[error("the certificate answers another question than the scenario asks")]
    WrongClaim,
    #[error("{part}: {found} hops, where {expected} are needed")]
    HopCount { part: &'static str, found: usize, expected: usize },
    #[error("{part} of hop {hop}: time does not advance in step {step}")]
    TimeOrder { part: &'static str, hop: usize, step: usize },
    #[error("{part} of hop {hop}: the end is at {found}, not at {expected}")]
    WrongEnd { part: &'static str, hop: usize, found: Number, expected: Number },
    #[error("{part} of hop {hop}: step {step} is negative, or below the node's own cost of 1")]
    BelowFloor { part: &'static str, hop: usize, step: usize },
    #[error("schedule of hop {hop}: the share of step {step} does not lie between 0 and 1")]
    BadShare { hop: usize, step: usize },
    #[error("hop {hop} breaks the {constraint} constraint at time {time}, by at least {}", excess.to_decimal(6, Down))]
    Violated { hop: usize, constraint: Constraint, time: Number, excess: Number },
    #[error("the {constraint} constraint of hop {hop} could be neither proved nor refuted near time {}", time.to_decimal(9, Down))]
    Unsettled { hop: usize, constraint: Constraint, time: Number },
    #[error(
        "the {constraint} price of hop {hop} rises at time {time}, though its store is unlimited"
    )]
    PriceRises { hop: usize, constraint: Constraint, time: Number },
    #[error(
        "prices of hop {hop}: in step {step} the two {constraint} prices are further apart than its losses and delays allow"
    )]
    PricesApart { hop: usize, constraint: Constraint, step: usize },
    #[error(
        "hop {hop} stores and forwards, and its data prices change within a slot, at time {time}"
    )]
    PricesWithinSlot { hop: usize, time: Number },
    #[error("the rate of hop {hop}: {cause}")]
    Outline { hop: usize, cause: OutlineError },
    #[error("the source always has data, so the price of its data must be 0")]
    PricedFreeData,
    #[error("at these prices hop {hop} gains without limit from time {time}")]
    InfiniteProfit { hop: usize, time: Number },
    #[error(
        "a burst needs a completion time before the deadline, no formula and the paper's model"
    )]
    BurstNotAllowed,
    #[error("the schedule ends at {end}, after the deadline")]
    PastDeadline { end: Number },
    #[error("a schedule delivers {}, less than {}", delivered.to_decimal(17, Down), needed.to_decimal(17, Up))]
    DeliversTooLittle { delivered: Number, needed: Number },
    #[error("the prices allow {} to be delivered, which does not rule out {amount}", bound.to_decimal(17, Up))]
    BoundTooHigh { bound: Number, amount: Number },
    #[error(
        "the prices do not hold for ever: they end before the last change, or their bound still grows"
    )]
    NotForever,
    #[error(
        "a lower bound came out above its upper bound; please report this as a fault in hopcert"
    )]
    Contradiction,
    #[error("a number needs more than the limit of {} bits", limits::BITS)]
    TooLong,
}

impl Rejection {
    /// Stops a running sum from growing without bound.
    pub fn unless_short(number: &Number) -> Result<(), Self> {
        if number.is_too_long() { Err(Self::TooLong) } else { Ok(()) }
    }
}

pub(crate) fn check_hop_count(
    part: &'static str,
    found: usize,
    expected: usize,
) -> Result<(), Rejection> {
    if found == expected { Ok(()) } else { Err(Rejection::HopCount { part, found, expected }) }
}
