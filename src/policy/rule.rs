//! A policy written as a formula.

use hopcert_verify::formula::Formula;
use hopcert_verify::{Interval, Number};

use super::observation::{FIELDS, Field};
use super::{Observation, Policy};
use crate::description::parameters::Parameters;
use crate::error::{Error, Result};
use crate::exact::Factor;

const FUNCTIONS: [&str; 2] = ["power", "rate"];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule(Formula);

fn fields() -> impl Iterator<Item = &'static Field> {
    FIELDS.iter().filter(|field| field.in_rules)
}

impl Rule {
    pub fn variables() -> Vec<&'static str> {
        fields().map(|field| field.name).collect()
    }

    pub fn parse(text: &str, parameters: &Parameters) -> Result<Self> {
        parameters.formula(text, &Self::variables(), &FUNCTIONS).map(Self)
    }
}

/// Stands for an unlimited queue, capacity or peak power, and loses every `min`.
const UNLIMITED: Factor = Factor::two_to(1000);

impl Policy for &Rule {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        let value = |field: &Field| (field.value)(seen).unwrap_or(UNLIMITED.value()).into();
        let values: Vec<Interval> = fields().map(value).collect();
        let call = |function: usize, argument: &Interval| {
            let at = |value: &Number| match FUNCTIONS[function] {
                "power" => seen.power(value).into_iter().fold(UNLIMITED.value(), Ord::min),
                _ => seen.rate(value),
            };
            Some(Interval::from(at(&argument.lower)).hull(&at(&argument.upper).into()))
        };
        let power = self.0.evaluate(&values, &call);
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
