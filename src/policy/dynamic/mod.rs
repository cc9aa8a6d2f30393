//! The policy `dynamic-programming`: backward induction on a grid of battery levels.
//!
//! It sees only the past and the laws, so what it delivers is a lower bound on the best online
//! policy. The grid only shapes the value of stored energy; powers are not confined to it.

mod forecast;
mod problem;
#[cfg(test)]
mod tests;

use hopcert_verify::Number;

use super::{Observation, Policy};
use crate::description::slotting::Arrives;
use crate::error::Result;
use crate::exact::{Factor, exactly};
use crate::progress;
use crate::slots::float_rate::SlotRate;
pub use problem::Problem;

/// Battery levels of the grid.
const LEVELS: usize = 257;
/// A battery is taken never to hold more than this many times all that it expects to harvest.
const MOST_STORED: f64 = 2.0;
/// A request within this fraction of all that may be spent is for all of it.
const ROUNDING: Factor = Factor::two_to(-40);

/// Levels from 0 to `top`, closer together near 0, where the value of energy bends most.
fn grid(top: f64) -> Vec<f64> {
    (0..LEVELS).map(|index| top * (index as f64 / (LEVELS - 1) as f64).powi(2)).collect()
}

/// A concave function of the energy, linear between the levels of a grid.
#[derive(Clone, Copy)]
struct Value<'a> {
    levels: &'a [f64],
    values: &'a [f64],
    /// Whether energy beyond the last level is lost. Otherwise the last slope goes on.
    spills: bool,
}

impl Value<'_> {
    /// The slope from the level of this index on.
    fn slope(&self, index: usize) -> f64 {
        let piece = index.min(LEVELS - 2);
        let run = self.levels[piece + 1] - self.levels[piece];
        if run == 0.0 || self.spills && index > piece {
            0.0
        } else {
            ((self.values[piece + 1] - self.values[piece]) / run).max(0.0)
        }
    }

    fn at(&self, index: usize, energy: f64) -> f64 {
        self.values[index] + self.slope(index) * (energy - self.levels[index])
    }

    /// The least that must be there for it to pay to keep the level of this index.
    fn threshold(&self, index: usize, rate: SlotRate<'_>) -> f64 {
        self.levels[index] + rate.demand(self.slope(index - 1))
    }

    /// What is best kept of `energy`, given the last index whose threshold that reaches.
    fn kept(&self, index: usize, energy: f64, rate: SlotRate<'_>) -> f64 {
        let most = self.levels.get(index + 1).map_or(energy, |next| next.min(energy));
        (energy - rate.demand(self.slope(index))).min(most).max(self.levels[index])
    }

    /// For each of the rising `energies`, the most that sending now and keeping the rest is worth.
    fn best(&self, energies: &[f64], rate: SlotRate<'_>) -> impl Iterator<Item = f64> {
        energies.iter().scan(0, move |index, &energy| {
            while *index + 1 < LEVELS && self.threshold(*index + 1, rate) <= energy {
                *index += 1;
            }
            let kept = self.kept(*index, energy, rate);
            Some(rate.data((energy - kept).max(0.0)) + self.at(*index, kept))
        })
    }
}

/// The expected worth of what is kept after each slot, above that slot's floor.
pub struct Plan {
    problem: Problem,
    floors: Vec<Number>,
    /// The grids of what is kept after spending, and of what may be spent.
    kept: Vec<f64>,
    spendable: Vec<f64>,
    /// By slot, state of the harvest, state of the gain, and level.
    values: Vec<f64>,
}

impl Plan {
    pub fn new(problem: Problem) -> Self {
        let Problem { slots, energy, gain, capacity, initial, .. } = &problem;
        let (mut expected, mut largest) = (0.0, 0.0f64);
        for slot in 0..slots.count {
            let outcomes = energy.outcomes(slot);
            let mean = |state: usize| {
                energy
                    .chances(state)
                    .iter()
                    .zip(&outcomes)
                    .map(|(chance, outcome)| chance * outcome.value)
                    .sum()
            };
            expected += (0..energy.states()).map(mean).fold(0.0, f64::max);
            largest = outcomes.iter().map(|outcome| outcome.value).fold(largest, f64::max);
        }
        let top = capacity.min(initial + MOST_STORED * expected + largest);
        let beyond = if slots.arrives == Arrives::During { largest } else { 0.0 };
        let values = vec![0.0; slots.count * energy.states() * gain.states() * LEVELS];
        let mut plan = Self {
            floors: problem.floors(),
            kept: grid(top),
            spendable: grid(top + beyond),
            values,
            problem,
        };
        for slot in (1..plan.problem.slots.count).rev() {
            progress::report(&|| format!("planning slot {slot}"));
            plan.step_back(slot);
        }
        plan
    }

    fn offset(&self, slot: usize, energy_state: usize, gain_state: usize) -> usize {
        ((slot * self.problem.energy.states() + energy_state) * self.problem.gain.states()
            + gain_state)
            * LEVELS
    }

    fn value(&self, slot: usize, energy_state: usize, gain_state: usize) -> Value<'_> {
        let values = &self.values[self.offset(slot, energy_state, gain_state)..][..LEVELS];
        Value { levels: &self.kept, values, spills: self.kept[LEVELS - 1] >= self.problem.capacity }
    }

    fn rate(&self, gain: f64) -> SlotRate<'_> {
        self.problem.rate.in_slot(gain, self.problem.slots.length.to_f64())
    }

    /// The worth of what may be spent in the slot before its gain is seen, for each state that the
    /// gain was in before.
    fn before_the_gain(&self, slot: usize, energy_state: usize) -> Vec<Vec<f64>> {
        let gain = &self.problem.gain;
        let mut expected = vec![vec![0.0; LEVELS]; gain.states()];
        for (index, outcome) in gain.outcomes(slot).into_iter().enumerate() {
            let best: Vec<f64> = self
                .value(slot, energy_state, outcome.state)
                .best(&self.spendable, self.rate(outcome.value))
                .collect();
            for (state, sums) in expected.iter_mut().enumerate() {
                let chance = gain.chances(state)[index];
                sums.iter_mut().zip(&best).for_each(|(sum, best)| *sum += chance * best);
            }
        }
        expected
    }

    /// From the values after this slot to those after the one before.
    fn step_back(&mut self, slot: usize) {
        let Problem { slots, energy, capacity, .. } = &self.problem;
        let ahead: Vec<_> =
            (0..energy.states()).map(|state| self.before_the_gain(slot, state)).collect();
        let [floor, next_floor] = [slot - 1, slot].map(|slot| self.floors[slot].to_f64());
        let mut reached = vec![0.0; LEVELS];
        for (number, harvest) in
            energy.outcomes(self.problem.next_harvest(slot - 1)).into_iter().enumerate()
        {
            let spendable = |kept: f64| match slots.arrives {
                Arrives::During => capacity.min(floor + kept) + harvest.value - next_floor,
                _ => capacity.min(floor + kept + harvest.value) - next_floor,
            };
            for (gain_state, values) in ahead[harvest.state].iter().enumerate() {
                let (value, mut index) =
                    (Value { levels: &self.spendable, values, spills: false }, 0);
                for (worth, kept) in reached.iter_mut().zip(&self.kept) {
                    let energy = spendable(*kept).max(0.0);
                    while index + 1 < LEVELS && self.spendable[index + 1] <= energy {
                        index += 1;
                    }
                    *worth = value.at(index, energy);
                }
                for energy_state in 0..energy.states() {
                    let (chance, offset) = (
                        energy.chances(energy_state)[number],
                        self.offset(slot - 1, energy_state, gain_state),
                    );
                    self.values[offset..]
                        .iter_mut()
                        .zip(&reached)
                        .for_each(|(sum, worth)| *sum += chance * worth);
                }
            }
        }
    }
}

impl Policy for &Plan {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        let Problem { slots, energy, gain, .. } = &self.problem;
        let slot = ((&seen.time / &slots.length).to_f64().round() as usize).min(slots.count - 1);
        let has_harvested = slot > 0 || slots.arrives != Arrives::End;
        let value = self.value(
            slot,
            energy.state_after(has_harvested.then_some(&seen.harvest)),
            gain.state_after(Some(&seen.gain)),
        );
        let free = (&seen.spendable - &self.floors[slot]).positive_part();
        let (available, rate) = (free.to_f64(), self.rate(seen.gain.to_f64()));
        let (mut index, mut beyond) = (0, LEVELS);
        while beyond - index > 1 {
            let middle = (index + beyond) / 2;
            if value.threshold(middle, rate) <= available {
                index = middle
            } else {
                beyond = middle
            }
        }
        let spent = exactly(available - value.kept(index, available, rate)).positive_part();
        let power = if ROUNDING.added_to(&spent) < free { spent } else { free } / &slots.length;
        Ok(seen.radio.capped(power))
    }
}
