//! Random scenarios with small rational numbers, rich in the hard cases.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use hopcert_verify::Number;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::family::{ARRIVES, EFFICIENCY, Family, LONG, Rates, SLOT_LENGTH, UNITS};
use super::generated::{
    FORMULAS, Generated, GeneratedHop, GeneratedRate, Increment, MOST_AMOUNT, MOST_DEADLINE,
    MOST_FACTOR, MOST_WAIT,
};
use crate::description::keys::{self, Kind};
use crate::description::slotting::Arrives;

pub const MOST_SLOTS: u32 = 8;
/// The slots or points of a long scenario.
pub const MOST_IF_LONG: u32 = 200;

pub fn faded() -> Number {
    Number::ratio(1, 100)
}

pub struct Generator(ChaCha8Rng);

impl Generator {
    pub fn new(seed: u64, stream: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(stream);
        Self(generator)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count as u32) as usize
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.0.random_ratio(percent, 100)
    }

    /// Mostly a whole number, so that times and amounts often tie.
    pub fn number(&mut self, most: i64) -> Number {
        let denom = if self.chance(65) { 1 } else { self.0.random_range(2..=5) };
        Number::ratio(self.0.random_range(1..=most * denom), denom)
    }

    fn list<T>(&mut self, lengths: RangeInclusive<u32>, item: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.0.random_range(lengths)).map(|_| item(self)).collect()
    }

    /// It is 0 with this chance.
    fn amount(&mut self, idle: u32) -> Number {
        if self.chance(idle) { Number::ZERO } else { self.number(MOST_AMOUNT) }
    }

    fn curve(&mut self, lengths: RangeInclusive<u32>) -> Vec<Increment> {
        let lumps = [0, 50, 100, 100][self.below(4)];
        let starved = self.chance(15);
        let mut curve = self.list(lengths, |generator| {
            let amount = generator.amount(12);
            Increment {
                wait: generator.number(MOST_WAIT),
                amount: if starved { amount / Number::from(10) } else { amount },
                lump: generator.chance(lumps),
            }
        });
        if self.chance(60) {
            curve[0].wait = Number::ZERO;
        }
        curve
    }

    fn rate(&mut self, family: &Family) -> GeneratedRate {
        let is_shannon =
            family.rates == Rates::Shannon || family.rates == Rates::Mixed && self.chance(50);
        if is_shannon || family.rates == Rates::Formula {
            let mut parameter =
                || if self.chance(50) { Number::ONE } else { self.number(MOST_FACTOR) };
            let (bandwidth, gain) = (parameter(), parameter());
            let shape = (!is_shannon).then(|| self.below(FORMULAS.len()));
            return GeneratedRate::Curved { shape, bandwidth, gain };
        }
        let mut pieces = self.list(1..=4, |generator| {
            [
                generator.number(MOST_FACTOR),
                generator.number(MOST_FACTOR) / generator.number(MOST_FACTOR),
            ]
        });
        if self.chance(30) {
            pieces.push([Number::ONE, Number::ZERO]);
        }
        GeneratedRate::Pieces(pieces)
    }

    fn gain(&mut self) -> Number {
        if self.chance(25) { faded() } else { self.number(MOST_FACTOR) }
    }

    fn amounts(&mut self, slots: u32) -> Vec<Increment> {
        let idle = [0, 20, 60][self.below(3)];
        self.list(slots..=slots, |generator| Increment {
            wait: Number::ONE,
            amount: generator.amount(idle),
            lump: true,
        })
    }

    fn gains(&mut self, family: &Family, lengths: RangeInclusive<u32>) -> Vec<[Number; 2]> {
        let step = |generator: &mut Self| [generator.number(MOST_WAIT), generator.gain()];
        if family.has("gain") { self.list(lengths, step) } else { Vec::new() }
    }

    /// The capacities of the stores, or all the other limits.
    fn limits(&mut self, family: &Family, capacities: bool) -> BTreeMap<&'static str, Number> {
        let percent = if capacities { 80 } else { 75 };
        keys::limits()
            .filter(|(name, limit)| {
                family.has(if limit.kind == Kind::Efficiency { EFFICIENCY } else { name })
                    && matches!(limit.kind, Kind::Battery | Kind::Buffer) == capacities
            })
            .filter_map(|(name, limit)| {
                let value = self.chance(percent).then(|| self.number(limit.most_drawn))?;
                Some((name, value))
            })
            .collect()
    }

    fn hop(&mut self, family: &Family) -> GeneratedHop {
        GeneratedHop {
            energy: self.curve(1..=6),
            rate: self.rate(family),
            limits: self.limits(family, true),
            gains: self.gains(family, 1..=5),
            flags: BTreeSet::new(),
        }
    }

    fn fill_slots(&mut self, hop: &mut GeneratedHop, family: &Family, slots: u32) {
        hop.energy = self.amounts(slots);
        let fading = if family.has("gain") { slots } else { 0 };
        hop.gains = self.list(fading..=fading, |generator| [Number::ONE, generator.gain()]);
    }

    fn lengthen(&mut self, drawn: &mut Generated, family: &Family) {
        let most = if self.chance(25) { MOST_IF_LONG } else { MOST_IF_LONG / 3 };
        let length = self.0.random_range(MOST_SLOTS + 1..=most);
        drawn.deadline = self.number(2 * i64::from(length));
        for hop in &mut drawn.hops {
            if drawn.slots.is_some() {
                self.fill_slots(hop, family, length);
            } else {
                (hop.energy, hop.gains) =
                    (self.curve(length..=length), self.gains(family, 1..=length));
            }
        }
        if let Some(data) = &mut drawn.data {
            *data =
                if drawn.slots.is_some() { self.amounts(length) } else { self.curve(1..=length) };
        }
    }
}

/// Each trial has its own stream, so its scenario does not depend on any other trial.
pub fn draw(family: &Family, seed: u64, trial: u64) -> Generated {
    let mut generator = Generator::new(seed, trial);
    loop {
        let drawn = draw_from(family, &mut generator);
        // A link that delivers nothing has no completion time.
        if !family.completion || drawn.build().is_some() {
            return drawn;
        }
    }
}

fn draw_from(family: &Family, generator: &mut Generator) -> Generated {
    let counts = *family.hops.start() as u32..=*family.hops.end() as u32;
    let mut hops = generator.list(counts, |generator| generator.hop(family));
    if generator.chance(30) {
        let shared = hops[0].rate.clone();
        hops.iter_mut().for_each(|hop| hop.rate = shared.clone());
    }
    let deadline = generator.number(MOST_DEADLINE);
    let mut data = (family.limited_data && generator.chance(65)).then(|| generator.curve(1..=6));
    // What later options add is drawn last, so that a seed keeps its scenarios without them.
    let slots = family.slots.map(|_| generator.0.random_range(1..=MOST_SLOTS));
    for hop in &mut hops {
        if let Some(slots) = slots {
            generator.fill_slots(hop, family, slots);
        }
        hop.limits.extend(generator.limits(family, false));
        hop.flags.extend(
            keys::flags()
                .map(|key| key.name)
                .filter(|flag| family.has(flag) && generator.chance(75)),
        );
    }
    if let Some((data, slots)) = data.as_mut().zip(slots) {
        *data = generator.amounts(slots);
    }
    let mut drawn = Generated {
        slots: family.slots,
        slot_length: Number::ONE,
        deadline,
        data,
        hops,
        units: [0; 2],
        deliver: None,
    };
    if family.has(SLOT_LENGTH) && slots.is_some() && generator.chance(60) {
        drawn.slot_length = generator.number(4);
    }
    if family.has(LONG) && generator.chance(15) {
        generator.lengthen(&mut drawn, family);
    }
    if family.has(UNITS) && generator.chance(40) {
        drawn.units = [generator.0.random_range(-3..=1), generator.0.random_range(0..=3)];
    }
    if family.completion {
        let all = generator.chance(30);
        drawn.deliver = Some(if all { Number::ONE } else { generator.number(3) / Number::from(3) });
    }
    if family.has(ARRIVES) {
        drawn.slots = Some(Arrives::NAMES[generator.below(3)].1);
    }
    drawn
}
