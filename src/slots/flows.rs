//! A schedule in floats, and its repair into an exact one.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{Schedule, Step};

use super::{Slots, gains};
use crate::exact::clip::{SparePower, clip};
use crate::exact::radio::Radio;
use crate::exact::rates::BITS;
use crate::exact::{Attempt, exactly, steps};

/// A repaired flow keeps this many bits, and none below `FINEST_FLOW`, so that the totals of a
/// long schedule stay within machine words.
const FLOW_BITS: u32 = 50;
const FINEST_FLOW: f64 = 1.0 / (1u128 << 70) as f64;
/// A flow that is within rounding of a number this short is taken to be that number.
const PLAIN_BITS: u32 = 20;
/// More than the relative error of a few operations in floats.
const FLOAT_ERROR: f64 = 8.0 * f64::EPSILON;
/// A solver leaves about this much in slots that should be silent.
const NOISE: f64 = 1e-7;
/// How much more than its flows a schedule asks for, in turn, to use a supply up exactly; and
/// whether it also asks in slots that are silent but for noise.
const BOOSTS: [(f64, bool); 5] =
    [(1e-10, true), (1e-8, false), (1e-8, true), (2e-7, false), (1e-5, false)];

/// Per hop and slot, the data sent, in the units of [`Slots`]. Each takes the least energy that it can.
#[derive(Clone)]
pub struct Flows(pub Vec<Vec<f64>>);

/// A sum whose rounding does not grow with the number of terms (Neumaier).
pub fn accurate_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, lost) = terms.into_iter().fold((0.0, 0.0), |(sum, lost): (f64, f64), term| {
        let next = sum + term;
        (
            next,
            lost + if sum.abs() >= term.abs() { (sum - next) + term } else { (term - next) + sum },
        )
    });
    sum + lost
}

/// A float as an exact flow, a little lower unless it is a plain number such as 1 or 2.5.
pub fn exact_flow(flow: f64) -> Number {
    let leading = |value: f64, bits: u32| f64::from_bits(value.to_bits() & u64::MAX << (53 - bits));
    let plain = leading(flow * (1.0 + FLOAT_ERROR), PLAIN_BITS);
    let short = if plain >= flow * (1.0 - FLOAT_ERROR) {
        plain
    } else {
        leading(flow * (1.0 - FLOAT_ERROR), FLOW_BITS)
    };
    exactly((short / FINEST_FLOW).floor().max(0.0) * FINEST_FLOW)
}

impl Flows {
    pub fn delivered(&self) -> f64 {
        accurate_sum(self.0[self.0.len() - 1].iter().copied())
    }

    pub fn spent(&self, slots: &Slots, hop: usize) -> f64 {
        accurate_sum(
            self.0[hop].iter().enumerate().map(|(slot, data)| slots.rate(hop, slot).energy(*data)),
        )
    }

    /// Cuts, forwards in time, what the stores do not hold.
    pub fn clipped(mut self, slots: &Slots) -> Self {
        for (index, hop) in slots.hops.iter().enumerate() {
            let (upstream, own) = self.0.split_at_mut(index);
            let (mut battery, mut queue): (f64, f64) = (0.0, 0.0);
            for (slot, data) in own[0].iter_mut().enumerate() {
                let rate = slots.rate(index, slot);
                battery += hop.battery.arrivals[slot];
                queue += hop.queue.as_ref().map_or(f64::INFINITY, |queue| queue.arrivals[slot]);
                queue += upstream.last().map_or(0.0, |sent| sent[slot]);
                *data = data.max(0.0).min(queue);
                let mut energy = rate.energy(*data);
                if energy >= battery.min(rate.most_energy()) {
                    energy = energy.min(battery);
                    *data = rate.data(energy).min(*data);
                }
                battery = (battery - energy).min(hop.battery.rooms[slot]);
                queue =
                    (queue - *data).min(hop.queue.as_ref().map_or(0.0, |queue| queue.rooms[slot]));
            }
        }
        self
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self(self.0.iter().map(|hop| hop.iter().map(|data| data * factor).collect()).collect())
    }

    /// The flows `share` of the way to the other ones. Feasible flows form a convex set.
    pub fn mixed_with(&self, other: &Self, share: f64) -> Self {
        let mut mixed = self.clone();
        for (own, other) in mixed.0.iter_mut().flatten().zip(other.0.iter().flatten()) {
            *own += share * (other - *own);
        }
        mixed
    }

    /// An exact, feasible schedule. If the flows are [clipped](Self::clipped), it loses only rounding.
    pub fn schedule(&self, slots: &Slots) -> Attempt<Schedule> {
        let rate_unit = &slots.data_unit / &slots.time_unit;
        let hops = self.0.iter().enumerate().map(|(hop, sent)| {
            let power_unit = &slots.hops[hop].energy_unit / &slots.time_unit;
            let mut wanted = Vec::new();
            for (slot, data) in sent.iter().enumerate() {
                let duration = slots.durations[slot];
                let power =
                    exact_flow(slots.rate(hop, slot).energy(*data) / duration) * &power_unit;
                let rate = exact_flow(data / duration) * &rate_unit;
                steps::extend(&mut wanted, Step { until: slots.ends[slot].clone(), power, rate });
            }
            wanted
        });
        clip(&slots.scenario, &Schedule::new(hops.collect()), SparePower::Spent)
    }

    /// Schedules that ask for a little more than the flows, and are cut to what is there. Where the
    /// optimum is all of some supply, one of them usually delivers it to the last bit.
    pub fn exhausting_schedules(&self, slots: &Slots) -> impl Iterator<Item = Attempt<Schedule>> {
        let rate_unit = &slots.data_unit / &slots.time_unit;
        BOOSTS.into_iter().map(move |(boost, everywhere)| {
            let hops =
                slots.scenario.hops.iter().zip(&self.0).zip(1..).map(|((hop, sent), number)| {
                    // A relay without a buffer must want more than the hop before it sends.
                    let boost = boost * f64::from(number);
                    let step = |(slot, gain): (usize, &Number)| {
                        let data = match sent[slot] {
                            data if everywhere => data + boost * (data + 1.0),
                            data if data < NOISE => 0.0,
                            data => data + boost * data,
                        };
                        let rate = exact_flow(data / slots.durations[slot]) * &rate_unit;
                        let power = Radio::new(hop, gain.clone()).power(&rate).unwrap_or_default();
                        Step {
                            until: slots.ends[slot].clone(),
                            power: power.rounded(BITS, Up),
                            rate,
                        }
                    };
                    gains(&hop.gain, &slots.ends).enumerate().map(step).collect()
                });
            clip(&slots.scenario, &Schedule::new(hops.collect()), SparePower::Saved)
        })
    }
}
