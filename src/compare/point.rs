//! The figures at one point of a sweep.

use std::collections::BTreeMap;
use std::str::FromStr;

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::{Interval, Number};
use serde::{Serialize, Serializer};

use super::run::RunResult;
use crate::error::Error;
use crate::remarks::suggestion;
use crate::statistics::Estimate;
use crate::verdict::Verdict;

/// The figures for one value of the swept parameter. They are totals over the horizon, or per
/// slot in the long run.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The swept parameter and its value; empty without a sweep.
    pub parameters: BTreeMap<String, Number>,
    /// The certified offline optimum. In the long run there is none, and its floats are NaN.
    #[serde(serialize_with = "if_any")]
    pub optimum: Estimate,
    /// The most that any online policy delivers on average, if that was asked for.
    pub online_optimum: Option<Interval>,
    /// A proved bound on that. With queues or relays, it may be all that is proved.
    pub online_ceiling: Option<Interval>,
    /// The runs in which the optimum, or a policy's verdict, was undecided. They count with their
    /// whole enclosures.
    pub undecided_runs: u64,
    /// The runs in which a node runs dry even if it sends nothing. They count with nothing delivered.
    pub dry_runs: u64,
    /// In the order in which they were given.
    pub policies: Vec<PolicyFigures>,
}

/// How one policy does.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PolicyFigures {
    /// Its name or label.
    pub name: String,
    /// What it delivers. An infeasible run counts with its clipped schedule.
    pub delivered: Estimate,
    /// Its mean over the optimum's, both as the runs themselves have them; `None` if that is 0.
    pub ratio: Option<f64>,
    /// What it delivers more than the first policy, run by run; `None` for that one.
    pub lead: Option<Estimate>,
    /// `None` if the optimum was 0 in every run.
    pub worst: Option<WorstRun>,
    /// The runs in which it broke a constraint.
    pub infeasible_runs: u64,
    /// The first of those.
    pub first_infeasible_run: Option<u64>,
    /// How many of its requests were cut, in all runs together.
    pub cuts: u64,
    /// What an online policy delivers less than the online optimum, if there is one.
    pub regret: Option<Estimate>,
    /// Its mean over the online optimum, or where there is none over the ceiling.
    pub online_ratio: Option<f64>,
    /// Where that regret comes from.
    pub by_level: Vec<LevelFigures>,
    /// The data that is lost at full buffers. Like the next three, it is `None` if a run was declined.
    pub dropped: Option<Estimate>,
    /// The energy that is lost at full batteries.
    pub spilled: Option<Estimate>,
    /// The mean area under all queues, over the mean that is delivered; `None` if that is 0.
    pub delay: Option<Estimate>,
    /// The fraction of the time in which a node could not pay its idle draw; `None` if none has one.
    pub outage: Option<Estimate>,
    /// Those of these figures on which a few runs weigh so much that their intervals cannot be trusted.
    pub rare: Vec<Measure>,
}

/// One of a policy's figures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Measure {
    /// [`PolicyFigures::delivered`].
    #[default]
    Delivered,
    /// [`PolicyFigures::dropped`].
    Dropped,
    /// [`PolicyFigures::spilled`].
    Spilled,
    /// [`PolicyFigures::delay`].
    Delay,
    /// [`PolicyFigures::outage`].
    Outage,
}

impl Measure {
    /// Each with its name, and the words for it.
    pub(crate) const ALL: [(Self, &str, &str); 5] = [
        (Self::Delivered, "delivered", "data delivered"),
        (Self::Dropped, "dropped", "data dropped"),
        (Self::Spilled, "spilled", "energy spilled"),
        (Self::Delay, "delay", "mean delay"),
        (Self::Outage, "outage", "outage fraction"),
    ];

    pub(crate) fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub(crate) fn words(self) -> &'static str {
        Self::ALL[self as usize].2
    }

    pub(crate) fn of(self, policy: &PolicyFigures) -> Option<Estimate> {
        match self {
            Self::Delivered => Some(policy.delivered),
            Self::Dropped => policy.dropped,
            Self::Spilled => policy.spilled,
            Self::Delay => policy.delay,
            Self::Outage => policy.outage,
        }
    }
}

impl FromStr for Measure {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let names = Self::ALL.map(|(_, name, _)| name);
        let found = names.iter().position(|name| *name == text).map(|index| Self::ALL[index].0);
        found.ok_or_else(|| Error::new(format!("unknown figure{}", suggestion(text, names))))
    }
}

/// A policy in the slots in which what it may spend lies in one tenth of the battery's range.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct LevelFigures {
    /// The mean of what it may spend there.
    pub level: f64,
    /// The share of all slots.
    pub share: f64,
    /// Its mean power.
    pub power: f64,
    /// The best online policy's, in the same situations.
    pub best_power: f64,
    /// The mean regret of such a slot.
    pub regret: f64,
}

fn if_any<S: Serializer>(estimate: &Estimate, serializer: S) -> Result<S::Ok, S::Error> {
    estimate.if_any().serialize(serializer)
}

/// The run in which a policy delivers the least share of the optimum.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct WorstRun {
    /// The run's number.
    pub run: u64,
    /// That share.
    pub ratio: f64,
}

/// What the optimum or a policy delivers in one run, as in a row of `--each`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct RunFigures {
    /// The swept parameter's value.
    pub parameter: Option<f64>,
    /// The run's number.
    pub run: u64,
    /// The policy's index; `None` for the optimum.
    pub policy: Option<usize>,
    /// It delivers at least this.
    pub lower: f64,
    /// It delivers at most this.
    pub upper: f64,
    /// That of its audit, or of the optimum's proof.
    pub verdict: Verdict,
}

impl RunFigures {
    pub(crate) fn all(
        parameter: Option<&Number>,
        run: u64,
        result: &RunResult,
    ) -> impl Iterator<Item = Self> {
        let parameter = parameter.map(Number::to_f64);
        let policies = result.policies.iter().enumerate().map(|(index, own)| (Some(index), own));
        result.optimum.iter().map(|best| (None, best)).chain(policies).map(move |(policy, own)| {
            let Interval { lower, upper, .. } = &own.delivered;
            let [lower, upper] = [(lower, Down), (upper, Up)]
                .map(|(end, round)| end.rounded(f64::MANTISSA_DIGITS, round).to_f64());
            Self { parameter, run, policy, lower, upper, verdict: own.verdict }
        })
    }
}
