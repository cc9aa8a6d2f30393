//! Which scenarios a search draws.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use crate::description::keys::{
    FIRST_OF_LOSSES, Form, HOP_KEYS, IDLE_POWER, LEAKAGE, STORE_AND_FORWARD,
};
use crate::description::slotting::Arrives;
use crate::error::{Error, Result};

/// The variants that are no key of a hop.
pub const SLOT_LENGTH: &str = "slot_length";
pub const LONG: &str = "long";
pub const UNITS: &str = "units";
pub const EFFICIENCY: &str = "efficiency";
pub const ARRIVES: &str = "arrives";
pub const ALL: &str = "all";
/// `all` keeps its trials, so only this has the [`FURTHER`] variants too.
pub const EVERYTHING: &str = "everything";
pub const FURTHER: [&str; 5] = [EFFICIENCY, LEAKAGE, IDLE_POWER, STORE_AND_FORWARD, ARRIVES];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rates {
    /// Shannon's and points.
    Mixed,
    Shannon,
    Points,
    Formula,
}

#[derive(Clone, Debug)]
pub struct Family {
    pub hops: RangeInclusive<usize>,
    pub rates: Rates,
    pub limited_data: bool,
    /// Whether scenarios have an amount to deliver.
    pub completion: bool,
    pub variants: BTreeSet<&'static str>,
    /// Slotted scenarios only, whose arrivals come in this way.
    pub slots: Option<Arrives>,
}

impl Default for Family {
    fn default() -> Self {
        Self {
            hops: 1..=3,
            rates: Rates::Mixed,
            limited_data: true,
            completion: false,
            variants: BTreeSet::new(),
            slots: None,
        }
    }
}

/// What `all` adds to the paper's model.
pub fn variants() -> impl Iterator<Item = &'static str> {
    let optional = HOP_KEYS[..FIRST_OF_LOSSES]
        .iter()
        .filter(|key| !matches!(key.form, Form::Energy | Form::Rate));
    optional.map(|key| key.name).chain([SLOT_LENGTH, LONG, UNITS])
}

/// The variant of this name, or all of them.
pub fn variants_named(name: &str) -> Result<Vec<&'static str>> {
    let name = name.replace('-', "_");
    let known = || variants().chain(FURTHER);
    let named: Vec<_> = match &*name {
        ALL => variants().collect(),
        _ => known().filter(|known| name == EVERYTHING || *known == name).collect(),
    };
    if named.is_empty() {
        let choices = known().collect::<Vec<_>>().join(", ");
        return Err(Error::new(format!("the choices are {choices}, {ALL} and {EVERYTHING}")));
    }
    Ok(named)
}

impl Family {
    pub fn with(mut self, variants: &[&'static str]) -> Self {
        self.variants.extend(variants);
        if [LEAKAGE, STORE_AND_FORWARD, ARRIVES].iter().any(|variant| self.has(variant)) {
            self.slots.get_or_insert_default();
        }
        self
    }

    /// A reserve, losses and delays hold at a fixed deadline, and so are left out.
    pub fn for_completion(mut self) -> Self {
        self.variants.retain(|variant| *variant != "reserve" && !FURTHER[..4].contains(variant));
        Self { completion: true, ..self }
    }

    pub fn has(&self, variant: &str) -> bool {
        self.variants.contains(variant)
    }

    /// Those of real batteries and store-and-forward relays that it leaves out.
    pub fn untried_further(&self) -> Vec<&'static str> {
        FURTHER[..4]
            .iter()
            .copied()
            .filter(|variant| !self.completion && !self.has(variant))
            .collect()
    }

    /// The variants of `all` that it leaves out, of those that could apply.
    pub fn untried(&self) -> Vec<&'static str> {
        let applies = |variant: &&str| match *variant {
            SLOT_LENGTH => self.slots.is_some(),
            "reserve" => !self.completion,
            _ => true,
        };
        variants().filter(applies).filter(|variant| !self.has(variant)).collect()
    }
}
