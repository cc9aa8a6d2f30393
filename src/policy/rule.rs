//! A policy written as a formula.

use hopcert_verify::formula::Formula;
use hopcert_verify::{Interval, Number};

use super::observation::{FIELDS, Field};
use super::{Observation, Policy, Transmission};
use crate::description::parameters::Parameters;
use crate::error::{Error, Result};
use crate::exact::Factor;

const FUNCTIONS: [&str; 2] = ["power", "rate"];

pub struct Rule {
    formula: Formula,
    fields: Vec<&'static Field>,
}

fn fields() -> impl Iterator<Item = &'static Field> {
    FIELDS.iter().filter(|field| field.in_rules)
}

impl Rule {
    pub fn variables() -> Vec<&'static str> {
        fields().map(|field| field.name).collect()
    }

    pub fn parse(text: &str, parameters: &Parameters) -> Result<Self> {
        let fields: Vec<_> = fields()
            .filter(|field| !field.yields || parameters.get(field.name).is_none())
            .collect();
        let names: Vec<_> = fields.iter().map(|field| field.name).collect();
        Ok(Self { formula: parameters.formula(text, &names, &FUNCTIONS)?, fields })
    }
}

/// Stands for an unlimited queue, capacity or peak power, and loses every `min`.
const UNLIMITED: Factor = Factor::two_to(1000);

impl Policy for &Rule {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        let value = |field: &Field| (field.value)(seen).unwrap_or(UNLIMITED.value()).into();
        let values: Vec<Interval> = self.fields.iter().copied().map(value).collect();
        let call = |function: usize, argument: &Interval| {
            let at = |value: &Number| match FUNCTIONS[function] {
                "power" => seen.power(value).into_iter().fold(UNLIMITED.value(), Ord::min),
                _ => seen.rate(value),
            };
            Some(Interval::from(at(&argument.lower)).hull(&at(&argument.upper).into()))
        };
        let power = self.formula.evaluate(&values, &call);
        let power = power.ok_or_else(|| {
            Error::new(format!(
                "the rule is undefined, with battery = {} and inflow = {}",
                seen.battery.to_f64(),
                seen.inflow.to_f64()
            ))
        })?;
        let power =
            if power.upper.is_negative() { power.upper } else { power.lower.positive_part() };
        Ok(Transmission { power, share: Some(seen.fair_share()) })
    }
}
