//! Which scenarios a search draws.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use crate::description::keys::{Form, HOP_KEYS, Key, Kind, Limit, Need};
use crate::description::slotting::Arrives;
use crate::error::{Error, Result};

/// The variants that are no key of a hop.
pub const SLOT_LENGTH: &str = "slot_length";
pub const LONG: &str = "long";
pub const UNITS: &str = "units";
pub const EFFICIENCY: &str = "efficiency";
pub const ARRIVES: &str = "arrives";
pub const ALL: &str = "all";
/// `all` keeps its trials, so only this has the [`further`] variants too.
pub const EVERYTHING: &str = "everything";
const KEYS_OF_ALL: usize = 10;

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

/// The variants that draw these keys. One draws both efficiencies.
fn drawing<'a>(keys: impl IntoIterator<Item = &'a Key>) -> Vec<&'static str> {
    let variant = |key: &Key| match key.form {
        Form::Energy | Form::Rate => None,
        Form::Limit(Limit { kind: Kind::Efficiency, .. }) => Some(EFFICIENCY),
        _ => Some(key.name),
    };
    let mut variants: Vec<_> = keys.into_iter().filter_map(variant).collect();
    variants.dedup();
    variants
}

fn needing(need: Need) -> Vec<&'static str> {
    drawing(HOP_KEYS.iter().filter(|key| key.needs.contains(&need)))
}

/// What `all` adds to the paper's model.
pub fn variants() -> impl Iterator<Item = &'static str> {
    drawing(&HOP_KEYS[..KEYS_OF_ALL]).into_iter().chain([SLOT_LENGTH, LONG, UNITS])
}

pub fn further() -> impl Iterator<Item = &'static str> {
    drawing(&HOP_KEYS[KEYS_OF_ALL..]).into_iter().chain([ARRIVES])
}

/// The variant of this name, or all of them.
pub fn variants_named(name: &str) -> Result<Vec<&'static str>> {
    let name = name.replace('-', "_");
    let known = || variants().chain(further());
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
        if self.has(ARRIVES) || needing(Need::Slots).iter().any(|variant| self.has(variant)) {
            self.slots.get_or_insert_default();
        }
        self
    }

    /// What needs a fixed deadline is left out.
    pub fn for_completion(mut self) -> Self {
        self.variants.retain(|variant| !needing(Need::Deadline).contains(variant));
        Self { completion: true, ..self }
    }

    pub fn has(&self, variant: &str) -> bool {
        self.variants.contains(variant)
    }

    /// Those of these variants that it leaves out, and that could apply.
    pub fn untried(&self, variants: impl Iterator<Item = &'static str>) -> Vec<&'static str> {
        let applies = |variant: &&str| match *variant {
            SLOT_LENGTH => self.slots.is_some(),
            // The ways of arriving have a list of their own.
            ARRIVES => false,
            _ => !self.completion || !needing(Need::Deadline).contains(variant),
        };
        variants.filter(applies).filter(|variant| !self.has(variant)).collect()
    }
}
