//! A constraint that a schedule or a policy breaks.

use std::fmt;

use hopcert_verify::Interval;
use hopcert_verify::rejection::Constraint;
use serde::Serialize;

use crate::quantity::{about, show};

/// A broken constraint.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The hop, counted from 1.
    pub hop: usize,
    /// What it breaks.
    pub constraint: Constraint,
    /// When it first fails.
    pub time: Interval,
    /// The greatest overdraft of energy or data, the greatest excess of the rate, the power or two
    /// shares, or what the reserve lacks.
    pub excess: Interval,
}

impl Violation {
    /// In words, for one that lies within the slack.
    pub(crate) fn as_rounding(&self) -> String {
        let Self { hop, constraint, excess, .. } = self;
        let side = if *constraint == Constraint::Reserve { "short of" } else { "over" };
        let excess = about(&excess.upper);
        format!(
            "rounding: hop {hop} is {side} its {constraint} by up to {excess}, within the slack"
        )
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { hop, constraint, time, excess } = self;
        let [time, excess] = [time, excess].map(show);
        match constraint {
            Constraint::Rate => write!(
                formatter,
                "hop {hop} sends above r(power) from t = {time}, by up to {excess}"
            ),
            Constraint::PeakPower => write!(
                formatter,
                "hop {hop} is above its peak power from t = {time}, by up to {excess}"
            ),
            Constraint::HalfDuplex => write!(
                formatter,
                "hops {} and {hop} are on together from t = {time}, though the relay between them is half duplex: their shares pass 1 by up to {excess}",
                hop - 1
            ),
            Constraint::Reserve => {
                write!(formatter, "hop {hop} ends short of its reserve at t = {time}, by {excess}")
            }
            _ => write!(
                formatter,
                "hop {hop} overdraws its {constraint} from t = {time}, by up to {excess}"
            ),
        }
    }
}
