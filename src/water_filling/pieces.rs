//! Water-filling under a piecewise-linear rate, in exact numbers.
//!
//! Each piece of the rate in each slot is a demand for energy, which it turns into data at a fixed
//! efficiency. Where the battery would run empty the worst open demands are given up, and where it
//! would overflow the best are granted.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{EnergyProof, PriceStep, Prices, Schedule, Step};
use hopcert_verify::rate::Pieces;
use hopcert_verify::rejection::Rejection;

use crate::exact::rate::radio::Radio;
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Piecewise, breakpoints};
use crate::slots::{Intake, gains, intakes, spans};

/// Dividing by many gains lengthens exact sums. Past this many bits, demands are rounded instead.
const MOST_EXACT_BITS: u64 = 4096;
const DEMAND_BITS: u32 = 50;
/// Measuring a length costs more than a slot's work, so it is done only this often.
const MEASURED_EVERY: usize = 16;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Demand {
    /// Data per unit of energy.
    efficiency: Number,
    /// Of equally good demands, the earlier is the better.
    slot: Reverse<usize>,
}

/// The state of the forward pass.
#[derive(Default)]
struct Battery {
    /// What it holds if no open demand is granted.
    held: Number,
    /// The open demands, worst first, and their sum.
    open: BTreeMap<Demand, Number>,
    wanted: Number,
    granted: Vec<(Demand, Number)>,
    /// All the energy and data of the granted demands.
    spent: Number,
    sent: Number,
}

impl Battery {
    /// Gives up the worst demands until the rest can be met, and returns the best efficiency given up.
    fn give_up_excess(&mut self) -> Number {
        let mut best = Number::ZERO;
        while self.wanted > self.held {
            let Some(mut worst) = self.open.first_entry() else { break };
            let cut = (&self.wanted - &self.held).min(worst.get().clone());
            best = worst.key().efficiency.clone();
            *worst.get_mut() -= cut.clone();
            self.wanted -= cut;
            if worst.get().is_zero() {
                worst.remove();
            }
        }
        best
    }

    /// Grants the best demands until at most `room` is held. Returns the worst efficiency that
    /// this takes, which is 0 if energy spills; `None` if there is room already.
    fn grant_down_to(&mut self, room: &Number) -> Option<Number> {
        let mut worst = None;
        while &self.held > room {
            let Some(mut best) = self.open.last_entry() else {
                self.held = room.clone();
                return Some(Number::ZERO);
            };
            let (demand, energy) =
                (best.key().clone(), (&self.held - room).min(best.get().clone()));
            *best.get_mut() -= energy.clone();
            if best.get().is_zero() {
                best.remove();
            }
            self.held -= energy.clone();
            self.wanted -= energy.clone();
            self.spent += energy.clone();
            self.sent += &energy * &demand.efficiency;
            worst = Some(demand.efficiency.clone());
            self.granted.push((demand, energy));
        }
        worst
    }

    fn longest_sum(&self) -> u64 {
        let sums = [&self.held, &self.wanted, &self.spent, &self.sent];
        sums.into_iter().map(|sum| sum.to_big().denom().bits()).fold(0, u64::max)
    }
}

pub struct Filling {
    scenario: Piecewise,
    ends: Vec<Number>,
    granted: Vec<(Demand, Number)>,
    /// Each slot's price of energy.
    prices: Vec<Number>,
}

impl Filling {
    pub fn new(scenario: &Piecewise, pieces: &Pieces, end: &Number) -> Attempt<Self> {
        let ends = breakpoints(scenario, end);
        let attempt = |exact: bool| Self::fill(scenario, pieces, &ends, exact);
        Ok(attempt(true).or_else(|| attempt(false)).ok_or(Rejection::TooLong)?)
    }

    /// `None` if the sums grow too long.
    fn fill(scenario: &Piecewise, pieces: &Pieces, ends: &[Number], exact: bool) -> Option<Self> {
        let hop = &scenario.hops[0];
        let most_bits = if exact { MOST_EXACT_BITS } else { hopcert_verify::limits::BITS };
        let reserve = hop.reserve_before(&ends[ends.len() - 1]);
        let intakes = intakes(&scenario.harvests()[0], hop.battery.as_ref(), reserve, ends);
        let slots = intakes.zip(gains(&hop.gain, ends)).zip(spans(ends));
        let mut battery = Battery::default();
        let mut ranges = Vec::with_capacity(ends.len());
        for (slot, ((Intake { arrival, room }, gain), (start, end))) in slots.enumerate() {
            battery.held += arrival;
            let (duration, mut own) = (end - start, Number::ZERO);
            let peak = Radio::new(hop, gain.clone()).most_power().map(|peak| gain * peak);
            for (index, piece) in pieces.all().iter().enumerate() {
                let efficiency = gain * &piece.slope;
                // One demand beyond all that is held is enough to set the price.
                if efficiency.is_zero()
                    || own > battery.held
                    || peak.as_ref().is_some_and(|peak| &piece.power >= peak)
                {
                    break;
                }
                let next = pieces.all().get(index + 1).map(|next| &next.power);
                let energy = match next.into_iter().chain(&peak).min() {
                    Some(top) if exact => (top - &piece.power) / gain * &duration,
                    Some(top) => {
                        ((top - &piece.power) / gain).rounded(DEMAND_BITS, Down) * &duration
                    }
                    None => &battery.held + Number::ONE,
                };
                own += energy.clone();
                battery.wanted += energy.clone();
                battery.open.insert(Demand { efficiency, slot: Reverse(slot) }, energy);
            }
            let least_price = battery.give_up_excess();
            // Nothing is kept past the end, so every demand that is still open is granted there.
            let room =
                if slot + 1 == ends.len() { Some(&battery.held - &battery.wanted) } else { room };
            ranges.push((least_price, room.and_then(|room| battery.grant_down_to(&room))));
            if (slot % MEASURED_EVERY == 0 || slot + 1 == ends.len())
                && battery.longest_sum() > most_bits
            {
                return None;
            }
        }
        let backwards = ranges.into_iter().rev().scan(Number::ZERO, |price, (least, most)| {
            *price = most.into_iter().fold(price.clone(), Ord::min).max(least);
            Some(price.clone())
        });
        let mut prices: Vec<Number> = backwards.collect();
        prices.reverse();
        Some(Self {
            scenario: scenario.clone(),
            ends: ends.to_vec(),
            granted: battery.granted,
            prices,
        })
    }

    pub fn schedule(&self) -> Schedule {
        self.schedule_of(&self.granted)
    }

    fn schedule_of(&self, granted: &[(Demand, Number)]) -> Schedule {
        let mut energies = vec![Number::ZERO; self.ends.len()];
        for (demand, energy) in granted {
            energies[demand.slot.0] += energy.clone();
        }
        let (hop, mut steps) = (&self.scenario.hops[0], Vec::new());
        for ((energy, gain), (start, end)) in
            energies.into_iter().zip(gains(&hop.gain, &self.ends)).zip(spans(&self.ends))
        {
            let power = energy / (end - start);
            let rate = hop.rate.at(&(gain * &power), Down);
            steps::extend(&mut steps, Step::new(end.clone(), power, rate));
        }
        Schedule::new(vec![steps])
    }

    pub fn prices(&self) -> Prices {
        self.price_steps(Number::clone)
    }

    fn price_steps(&self, price: impl Fn(&Number) -> Number) -> Prices {
        let changes = (0..self.ends.len())
            .filter(|slot| self.prices.get(slot + 1) != Some(&self.prices[*slot]));
        let step = |slot: usize| {
            PriceStep::new(self.ends[slot].clone(), price(&self.prices[slot]), Number::ZERO)
        };
        vec![changes.map(step).collect()]
    }

    /// The best of the granted demands that together send a positive `amount`.
    pub fn least_energy(&self, amount: &Number) -> (Schedule, EnergyProof) {
        let mut granted = self.granted.clone();
        granted.sort_unstable_by(|(a, _), (b, _)| b.cmp(a));
        let (mut missing, mut data_value) = (amount.clone(), Number::ZERO);
        granted.retain_mut(|(demand, energy)| {
            let needed = missing.is_positive();
            if needed {
                let data = &*energy * &demand.efficiency;
                if data > missing {
                    *energy = &missing / &demand.efficiency;
                }
                missing -= data;
                data_value = Number::ONE / &demand.efficiency;
            }
            needed
        });
        let prices = self.price_steps(|price| (price * &data_value).max(Number::ONE));
        (self.schedule_of(&granted), EnergyProof { data_value, prices, schedule: None })
    }
}
