//! A policy written as a formula.

use hopcert_verify::formula::Formula;
use hopcert_verify::{Interval, Number};

use super::{Observation, Policy};
use crate::description::parameters::Parameters;
use crate::error::{Error, Result};
use crate::exact::{Factor, count};

const VARIABLES: [&str; 13] = [
    "t",
    "left",
    "battery",
    "queue",
    "inflow",
    "hop",
    "step",
    "gain",
    "capacity",
    "spendable",
    "harvest",
    "reserve",
    "peak_power",
];
const FUNCTIONS: [&str; 2] = ["power", "rate"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule(Formula);

impl Rule {
    pub fn parse(text: &str, parameters: &Parameters) -> Result<Self> {
        parameters.formula(text, &VARIABLES, &FUNCTIONS).map(Self)
    }
}

/// Stands for an unlimited queue, capacity or peak power, and loses every `min`.
const UNLIMITED: Factor = Factor::two_to(1000);

impl Policy for &Rule {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        let values = [
            seen.time.clone(),
            seen.left.clone(),
            seen.battery.clone(),
            seen.queue.clone().unwrap_or(UNLIMITED.value()),
            seen.inflow.clone(),
            count(seen.hop),
            seen.step.clone(),
            seen.gain.clone(),
            seen.capacity.cloned().unwrap_or(UNLIMITED.value()),
            seen.spendable.clone(),
            seen.harvest.clone(),
            seen.reserve.clone(),
            seen.peak_power.cloned().unwrap_or(UNLIMITED.value()),
        ];
        let call = |function: usize, argument: &Interval| {
            let at = |value: &Number| match FUNCTIONS[function] {
                "power" => seen.power(value).into_iter().fold(UNLIMITED.value(), Ord::min),
                _ => seen.rate(value),
            };
            Some(Interval::from(at(&argument.lower)).hull(&at(&argument.upper).into()))
        };
        let power = self.0.evaluate(&values.map(Interval::from), &call);
        let power = power.ok_or_else(|| {
            Error::new(format!(
                "the rule is undefined, with battery = {} and inflow = {}",
                seen.battery.to_f64(),
                seen.inflow.to_f64()
            ))
        })?;
        Ok(if power.upper.is_negative() { power.upper } else { power.lower.positive_part() })
    }
}
