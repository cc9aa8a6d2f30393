//! The evidence. `docs/certificate.md` specifies the format.
//!
//! A certificate holds no figure and no copy of the scenario: the checker derives every figure
//! from the evidence and the user's own file.

use serde::{Deserialize, Serialize, Serializer};

use crate::Number;
use crate::outline::Outline;

pub const FORMAT: &str = "hopcert-certificate";
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Certificate {
    pub format: String,
    pub version: u32,
    pub claim: Claim,
    /// Shows what can be done.
    pub schedule: Schedule,
    /// Show what cannot.
    pub prices: Prices,
    /// One proof per hop.
    pub least_energy: Vec<EnergyProof>,
    /// Per hop, for a rate that is a formula. Empty if none is.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outlines: Vec<Option<Outline>>,
}

impl Certificate {
    pub fn new(
        claim: Claim,
        schedule: Schedule,
        prices: Prices,
        least_energy: Vec<EnergyProof>,
    ) -> Self {
        let (format, outlines) = (FORMAT.into(), Vec::new());
        Self { format, version: VERSION, claim, schedule, prices, least_energy, outlines }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Claim {
    Throughput,
    CompletionTime,
    OutOfReach,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    /// Per hop, steps that follow each other from time 0 to a common end.
    pub hops: Vec<Vec<Step>>,
    /// Per hop, what is sent in an arbitrarily short time after that end.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub burst: Option<Vec<Burst>>,
}

impl Schedule {
    pub fn new(hops: Vec<Vec<Step>>) -> Self {
        Self { hops, burst: None }
    }

    /// When the source's last step ends.
    pub fn end(&self) -> Number {
        self.hops
            .first()
            .and_then(|steps| steps.last())
            .map_or(Number::ZERO, |step| step.until.clone())
    }
}

/// Written as `[until, power, rate]`, or with the share as a fourth number. The power and the rate
/// are those while the radio is on.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Vec<Number>")]
pub struct Step {
    pub until: Number,
    pub power: Number,
    pub rate: Number,
    /// Boxed, as most links have none.
    pub share: Option<Box<Number>>,
}

impl Step {
    pub fn new(until: Number, power: Number, rate: Number) -> Self {
        Self { until, power, rate, share: None }
    }

    pub fn with_share(self, share: Number) -> Self {
        Self { share: Some(share.into()), ..self }
    }

    /// The share of the step for which the radio is on.
    pub fn on(&self) -> Number {
        self.share.as_deref().cloned().unwrap_or_else(|| i64::from(self.power.is_positive()).into())
    }

    /// The mean over the step of what flows while the radio is on.
    pub fn mean(&self, flow: &Number) -> Number {
        self.share.as_deref().map_or_else(|| flow.clone(), |share| share * flow)
    }

    pub fn mean_rate(&self) -> Number {
        self.mean(&self.rate)
    }

    /// The mean power that leaves the battery.
    pub fn mean_draw(&self, circuit_power: &Number) -> Number {
        match circuit_power.is_zero() {
            true => self.mean(&self.power),
            false => self.on() * (&self.power + circuit_power),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Burst {
    pub energy: Number,
    pub data: Number,
}

/// Per hop, steps that follow each other from time 0 to a common end.
pub type Prices = Vec<Vec<PriceStep>>;

/// Written as `[until, energy, data]`, or with the `second` prices as two more numbers.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Vec<Number>")]
pub struct PriceStep {
    pub until: Number,
    /// The price of a unit of energy at the node.
    pub energy: Number,
    /// The price of a unit of data that waits at the node.
    pub data: Number,
    /// Those of stored energy, and of data that the node receives. Boxed, as most links have none.
    pub second: Option<Box<[Number; 2]>>,
}

impl PriceStep {
    pub fn new(until: Number, energy: Number, data: Number) -> Self {
        Self { until, energy, data, second: None }
    }

    /// The price of energy in the battery, at a node that pays `own_cost` on top for what it uses.
    pub fn stored(&self, own_cost: &Number) -> Number {
        self.second.as_ref().map_or_else(|| &self.energy - own_cost, |second| second[0].clone())
    }

    /// What the hop before earns for a unit of data.
    pub fn received(&self) -> &Number {
        self.second.as_ref().map_or(&self.data, |second| &second[1])
    }
}

/// Evidence on the least energy that one node needs.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct EnergyProof {
    /// What a unit of data is worth, in units of this node's energy.
    pub data_value: Number,
    /// For the hops from the source to this node at least.
    pub prices: Prices,
    /// A schedule that spares this node, where the main one cannot spare all nodes at once.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schedule: Option<Schedule>,
}

impl TryFrom<Vec<Number>> for Step {
    type Error = &'static str;

    fn try_from(mut numbers: Vec<Number>) -> Result<Self, Self::Error> {
        let share = (numbers.len() == 4).then(|| numbers.pop()).flatten().map(Box::new);
        let [until, power, rate] = numbers.try_into().or(Err("a step has 3 or 4 numbers"))?;
        Ok(Self { until, power, rate, share })
    }
}

impl TryFrom<Vec<Number>> for PriceStep {
    type Error = &'static str;

    fn try_from(mut numbers: Vec<Number>) -> Result<Self, Self::Error> {
        let second = (numbers.len() == 5).then(|| numbers.split_off(3).try_into().ok()).flatten();
        let [until, energy, data] =
            numbers.try_into().or(Err("a step of prices has 3 or 5 numbers"))?;
        Ok(Self { until, energy, data, second })
    }
}

impl Serialize for Step {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            [&self.until, &self.power, &self.rate].into_iter().chain(self.share.as_deref()),
        )
    }
}

impl Serialize for PriceStep {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(
            [&self.until, &self.energy, &self.data]
                .into_iter()
                .chain(self.second.as_deref().into_iter().flatten()),
        )
    }
}
