//! Water-filling under the Shannon rate, in floats. A slot's power is the depth of the water
//! above its floor, one over its gain.

use std::collections::BTreeMap;

use hopcert_verify::Number;
use hopcert_verify::certificate::{EnergyProof, Prices, Schedule, Step};

use super::precise::Precise;
use crate::exact::schedule::clip::{SparePower, clip};
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Factor, Failure, Piecewise};
use crate::slots::Slots;
use crate::slots::duals::{Duals, SlotPrices};
use crate::slots::float_rate::Shape;
use crate::slots::flows::exact_flow;

type WaterLevel = Precise;

/// A rate above any that a power allows, so that clipping gives the highest.
const ANY_RATE: Factor = Factor::two_to(4096);
/// The fractions, in turn, by which more than an amount is aimed for, since rounding loses some.
const SURPLUSES: [f64; 4] = [1e-14, 1e-12, 1e-10, 1e-8];

/// The slots that are under water: their total duration, and how many they are.
#[derive(Clone, Copy, Default)]
struct Surface {
    width: Precise,
    slots: isize,
}

impl Surface {
    fn of_slot(duration: f64) -> Self {
        Self { width: Precise::at(duration), slots: 1 }
    }

    /// The count makes an empty surface exactly 0 wide, however the widths were rounded.
    fn plus(self, other: Self) -> Self {
        Self { width: self.width.plus(other.width), slots: self.slots + other.slots }
    }

    fn negated(self) -> Self {
        Self { width: self.width.negated(), slots: -self.slots }
    }

    fn volume(self, depth: f64) -> f64 {
        if self.slots == 0 { 0.0 } else { self.width.value().max(0.0) * depth }
    }
}

/// What the battery holds, as a function of the water level. It is piecewise linear and falls from
/// `most` to `least`, as steeply as the surface is wide.
#[derive(Default)]
struct Battery {
    most: f64,
    least: f64,
    /// Where the surface changes, and by how much.
    kinks: BTreeMap<WaterLevel, Surface>,
}

impl Battery {
    fn add_kink(&mut self, level: WaterLevel, change: Surface) {
        let kink = self.kinks.entry(level).or_default();
        *kink = kink.plus(change);
    }

    /// Serves a slot, and returns the highest water level at which that overdraws nothing.
    fn serve(&mut self, floor: WaterLevel, duration: f64, peak_power: f64) -> WaterLevel {
        if self.most <= 0.0 {
            let lowest = self.kinks.keys().copied().fold(floor, Ord::min);
            *self = Self::default();
            return lowest;
        }
        if floor != WaterLevel::INFINITE {
            // Any depth that surely empties the battery will do, and a small one keeps digits.
            let depth = peak_power.min(2.0 * self.most / duration);
            let surface = Surface::of_slot(duration);
            self.add_kink(floor, surface);
            self.add_kink(floor.raised_by(depth), surface.negated());
            self.least -= depth * duration;
        }
        let (mut empty, mut surface) = (WaterLevel::INFINITE, Surface::default());
        while self.least < 0.0 {
            let Some((level, change)) = self.kinks.pop_last() else { break };
            (empty, surface) = (level, surface.plus(change.negated()));
            let Some(&below) = self.kinks.keys().next_back() else { break };
            self.least += surface.volume(level.above(below));
            if self.least >= 0.0 {
                empty = below.raised_by(self.least / surface.width.value()).min(level);
                self.add_kink(empty, surface.negated());
                self.least = 0.0;
            }
        }
        self.least = self.least.max(0.0);
        if self.kinks.is_empty() {
            self.most = self.least;
        }
        empty
    }

    /// Keeps at most `room`, and returns the lowest water level at which nothing spills.
    fn keep(&mut self, room: f64, empty: WaterLevel) -> WaterLevel {
        if self.most <= room {
            return WaterLevel::ZERO;
        }
        if self.least >= room {
            *self = Self { most: room, least: room, kinks: BTreeMap::new() };
            return if room > 0.0 { WaterLevel::INFINITE } else { empty };
        }
        let (mut full, mut surface) = (WaterLevel::ZERO, Surface::default());
        while let Some((level, change)) = self.kinks.pop_first() {
            (full, surface) = (level, surface.plus(change));
            let Some(&above) = self.kinks.keys().next() else { break };
            let used = surface.volume(above.above(level));
            if self.most - used <= room {
                full = level.raised_by((self.most - room) / surface.width.value()).min(above);
                self.add_kink(full, surface);
                break;
            }
            self.most -= used;
        }
        self.most = room;
        full.min(empty)
    }
}

pub struct Filling {
    slots: Slots,
    /// The data in a nat over a unit of time.
    nat: f64,
    floors: Vec<WaterLevel>,
    levels: Vec<WaterLevel>,
}

impl Filling {
    pub fn new(scenario: &Piecewise, end: &Number) -> Attempt<Self> {
        let slots = Slots::new(scenario, end)?;
        let hop = &slots.hops[0];
        let Shape::Shannon { nat, signal } = hop.rate.shape else {
            return Err(Failure::NoSolution);
        };
        let floors: Vec<WaterLevel> =
            hop.gains.iter().map(|gain| WaterLevel::at(1.0 / (gain * signal))).collect();
        let mut battery = Battery::default();
        let ranges = floors.iter().enumerate().map(|(slot, floor)| {
            battery.most += hop.battery.arrivals[slot];
            battery.least += hop.battery.arrivals[slot];
            let empty = battery.serve(*floor, slots.durations[slot], hop.rate.peak_power);
            [battery.keep(hop.battery.rooms[slot], empty), empty]
        });
        let ranges: Vec<[WaterLevel; 2]> = ranges.collect();
        let backwards =
            ranges.into_iter().rev().scan(WaterLevel::INFINITE, |level, [full, empty]| {
                *level = (*level).max(full).min(empty);
                Some(*level)
            });
        let mut levels: Vec<WaterLevel> = backwards.collect();
        levels.reverse();
        Ok(Self { slots, nat, floors, levels })
    }

    /// The slots that send, each with its floor and the level of its water, which a peak power holds
    /// down.
    fn flooded(&self) -> impl Iterator<Item = (usize, WaterLevel, WaterLevel)> {
        let all = self.floors.iter().zip(&self.levels).enumerate();
        all.filter(|(_, (floor, level))| floor < level).map(|(slot, (floor, level))| {
            (slot, *floor, floor.raised_by(self.slots.hops[0].rate.peak_power).min(*level))
        })
    }

    pub fn schedule(&self) -> Attempt<Schedule> {
        self.capped_schedule(WaterLevel::INFINITE)
    }

    fn capped_schedule(&self, cap: WaterLevel) -> Attempt<Schedule> {
        let Slots { scenario, ends, hops, time_unit, .. } = &self.slots;
        let (mut powers, peak_power) = (vec![0.0; ends.len()], hops[0].rate.peak_power);
        for (slot, floor, level) in self.flooded() {
            // Clipping cuts an excess to the very peak, where a float would fall short of it.
            let at_peak = level.min(cap) == floor.raised_by(peak_power);
            powers[slot] =
                if at_peak { 2.0 * peak_power } else { level.min(cap).above(floor).max(0.0) };
        }
        let unit = &hops[0].energy_unit / time_unit;
        let changes = (0..ends.len()).filter(|slot| powers.get(slot + 1) != Some(&powers[*slot]));
        let wanted = changes.map(|slot| {
            Step::new(ends[slot].clone(), exact_flow(powers[slot]) * &unit, ANY_RATE.value())
        });
        clip(scenario, &Schedule::new(vec![wanted.collect()]), SparePower::Spent)
    }

    fn duals(
        &self,
        data_value: f64,
        spared_node: Option<usize>,
        price: impl Fn(WaterLevel) -> f64,
    ) -> Duals {
        let prices = self
            .levels
            .iter()
            .map(|level| SlotPrices { energy: price(*level), ..SlotPrices::default() });
        Duals { hops: vec![prices.collect()], data_value, spared_node }.repaired(&self.slots)
    }

    pub fn prices(&self) -> Prices {
        self.duals(1.0, None, |level| self.nat / level.value()).prices(&self.slots)
    }

    /// Where the water stands at the cap, energy costs only its own price of 1.
    fn capped_proof(&self, cap: WaterLevel) -> EnergyProof {
        let price =
            |level: WaterLevel| if level < cap { cap.above(level) / level.value() } else { 0.0 };
        self.duals(cap.value() / self.nat, Some(0), price).energy_proof(&self.slots)
    }

    pub fn uncapped_proof(&self) -> EnergyProof {
        self.capped_proof(self.flooded().map(|(.., level)| level).fold(WaterLevel::ZERO, Ord::max))
    }

    pub fn least_energy(&self, amount: &Number) -> Attempt<(Schedule, EnergyProof)> {
        let mut kinks = Vec::new();
        for (slot, floor, level) in self.flooded() {
            let surface = Surface::of_slot(self.slots.durations[slot]);
            kinks.extend([(floor, surface), (level, surface.negated())]);
        }
        kinks.sort_unstable_by_key(|(level, _)| *level);
        for surplus in SURPLUSES {
            let nats = self.slots.scaled(amount) * (1.0 + surplus) / self.nat;
            let Some(cap) = cap_for(&kinks, nats) else { break };
            let schedule = self.capped_schedule(cap)?;
            if &steps::delivered_by(&schedule)? >= amount {
                return Ok((schedule, self.capped_proof(cap)));
            }
        }
        Ok((self.schedule()?, self.uncapped_proof()))
    }
}

/// The cap on the water at which that many nats are sent, if any is.
fn cap_for(kinks: &[(WaterLevel, Surface)], mut nats: f64) -> Option<WaterLevel> {
    let mut surface = Surface::default();
    for pair in kinks.windows(2) {
        let [(level, change), (next, _)] = [pair[0], pair[1]];
        surface = surface.plus(change);
        let sent = surface.volume((next.above(level) / level.value()).ln_1p());
        if sent >= nats {
            return Some(level.raised_by(level.value() * (nats / surface.width.value()).exp_m1()));
        }
        nats -= sent;
    }
    None
}
