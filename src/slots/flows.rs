//! A schedule in floats, and its repair into an exact one.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{Schedule, Step};

use super::{Slots, gains};
use crate::exact::rate::BITS;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::clip::{SparePower, clip};
use crate::exact::schedule::steps;
use crate::exact::{Attempt, exactly, leading, takes_turns};
use crate::store::Store;

/// A repaired flow keeps this many bits, and none below `FINEST_FLOW`, so that the totals of a
/// long schedule stay within machine words.
const FLOW_BITS: u32 = 50;
const FINEST_FLOW: f64 = 1.0 / (1u128 << 70) as f64;
/// A flow that is within rounding of a number this short is taken to be that number.
const PLAIN_BITS: u32 = 20;
/// More than the relative error of a few operations in floats.
const FLOAT_ERROR: f64 = 8.0 * f64::EPSILON;
/// Where the best power has no limit, the best share is 0. This much is taken in its place.
const LEAST_SHARE: f64 = 1e-14;
/// A solver leaves about this much in slots that should be silent.
const NOISE: f64 = 1e-7;
/// How much more than its flows a schedule asks for, in turn, to use a supply up exactly; and
/// whether it also asks in slots that are silent but for noise.
const BOOSTS: [(f64, bool); 4] = [(1e-10, true), (1e-8, false), (2e-7, false), (1e-5, false)];

/// Per hop and slot, in the units of [`Slots`]. Each takes the least energy that it can.
#[derive(Clone)]
pub struct Flows {
    pub data: Vec<Vec<f64>>,
    /// Empty on a link without shares.
    pub shares: Vec<Vec<f64>>,
}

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
    exactly(short_flow(flow))
}

fn short_flow(flow: f64) -> f64 {
    let plain = leading(flow * (1.0 + FLOAT_ERROR), PLAIN_BITS);
    let short = if plain >= flow * (1.0 - FLOAT_ERROR) {
        plain
    } else {
        leading(flow * (1.0 - FLOAT_ERROR), FLOW_BITS)
    };
    (short / FINEST_FLOW).floor().max(0.0) * FINEST_FLOW
}

impl Flows {
    pub fn idle(slots: &Slots) -> Self {
        Self::repaired(slots, |_, _| [0.0; 3])
    }

    /// Feasible flows from a solver's data, most radiated energy and share for each hop and slot.
    pub fn repaired(slots: &Slots, cell: impl Fn(usize, usize) -> [f64; 3]) -> Self {
        let paid_for = |hop: usize, slot: usize| {
            let ([data, energy, share], rate) = (cell(hop, slot), slots.rate(hop, slot));
            let share = share.max(LEAST_SHARE / (1.0 + rate.circuit_energy())).min(1.0);
            (data.min(rate.during(share).data(energy)), share)
        };
        let of_hop = |hop: usize| (0..slots.count()).map(|slot| paid_for(hop, slot)).unzip();
        let (data, shares) = (0..slots.hops.len()).map(of_hop).unzip();
        let mut flows = Self { data, shares: if slots.has_shares { shares } else { Vec::new() } };
        for relay in (1..slots.hops.len()).filter(|relay| slots.scenario.hops[*relay].half_duplex) {
            flows.take_turns(relay);
        }
        flows.clipped(slots)
    }

    /// Both hops give way in proportion, since a tiny share may carry much.
    fn take_turns(&mut self, relay: usize) {
        for slot in 0..self.data[relay].len() {
            let both = self.shares[relay - 1][slot] + self.shares[relay][slot];
            let kept = ((1.0 - 4.0 * FLOAT_ERROR) / both).min(1.0);
            for hop in [relay - 1, relay] {
                self.data[hop][slot] *= kept;
                self.shares[hop][slot] *= kept;
            }
        }
    }

    pub fn delivered(&self) -> f64 {
        accurate_sum(self.data[self.data.len() - 1].iter().copied())
    }

    fn share(&self, hop: usize, slot: usize) -> f64 {
        self.shares.get(hop).map_or(1.0, |shares| shares[slot])
    }

    pub fn spent(&self, slots: &Slots, hop: usize) -> f64 {
        accurate_sum(self.data[hop].iter().enumerate().map(|(slot, data)| {
            let rate = slots.rate(hop, slot).during(self.share(hop, slot));
            rate.energy(*data) + rate.circuit_energy()
        }))
    }

    /// Cuts, forwards in time, what the stores do not hold. Where there are shares,
    /// a cell keeps its power.
    fn clipped(mut self, slots: &Slots) -> Self {
        for (index, hop) in slots.hops.iter().enumerate() {
            let (upstream, own) = self.data.split_at_mut(index);
            let [mut stored, mut queued] = [0.0; 2].map(|level| Store::holding(level, None));
            stored.efficiencies = hop.terminals.as_ref().map(|own| [own.round_trip, 1.0]);
            let mut waiting = 0.0;
            let is_always_on =
                hop.rate.circuit_power == 0.0 && !takes_turns(&slots.scenario.hops, index);
            for (slot, data) in own[0].iter_mut().enumerate() {
                let rate = slots.rate(index, slot);
                let mut harvest = hop.battery.arrivals[slot];
                if hop.terminals.is_some() {
                    stored.level += std::mem::replace(&mut harvest, hop.inflow(slot));
                }
                let mut arrival =
                    hop.queue.as_ref().map_or(f64::INFINITY, |queue| queue.arrivals[slot])
                        + upstream.last().map_or(0.0, |sent| sent[slot]);
                if !hop.forwards.is_empty() {
                    waiting += std::mem::take(&mut arrival);
                }
                let (battery, queue) =
                    (stored.spendable(harvest).max(0.0), queued.spendable(arrival));
                let mut energy = 0.0;
                if is_always_on {
                    if let Some(shares) = self.shares.get_mut(index) {
                        shares[slot] = 1.0;
                    }
                    *data = data.max(0.0).min(queue);
                    energy = rate.energy(*data);
                    if energy >= battery.min(rate.most_energy()) {
                        energy = energy.min(battery);
                        *data = rate.data(energy).min(*data);
                    }
                } else if let share = self.shares[index][slot]
                    && share > 0.0
                    && *data > 0.0
                {
                    let rate = rate.during(share);
                    let draw = rate.energy(*data) + rate.circuit_energy();
                    let kept =
                        [battery / draw, queue / *data].into_iter().fold(1.0, f64::min).max(0.0);
                    (*data, self.shares[index][slot], energy) =
                        (*data * kept, share * kept, (draw * kept).min(battery));
                } else {
                    (*data, self.shares[index][slot]) = (0.0, 0.0);
                }
                stored.capacity = Some(hop.battery.rooms[slot]);
                queued.capacity = Some(hop.queue.as_ref().map_or(0.0, |queue| queue.rooms[slot]));
                stored.flow(harvest, energy);
                stored.leak(|level| level * hop.battery.keep(slot));
                queued.flow(arrival, *data);
                if hop.forwards.get(slot) == Some(&true) {
                    queued.lump(std::mem::take(&mut waiting));
                }
            }
        }
        self
    }

    pub fn scaled(&self, factor: f64) -> Self {
        let mut scaled = self.clone();
        // A radio that is on throughout stays so.
        let is_partly_on = |shares: &&mut Vec<f64>| shares.iter().any(|share| *share != 1.0);
        let lists = scaled.data.iter_mut().chain(scaled.shares.iter_mut().filter(is_partly_on));
        lists.flatten().for_each(|number| *number *= factor);
        scaled
    }

    /// The flows `part` of the way to the other ones. Feasible flows form a convex set.
    pub fn mixed_with(&self, other: &Self, part: f64) -> Self {
        let mut mixed = self.clone();
        let numbers = mixed.data.iter_mut().chain(&mut mixed.shares).flatten();
        for (own, other) in numbers.zip(other.data.iter().chain(&other.shares).flatten()) {
            *own += part * (other - *own);
        }
        mixed
    }

    /// An exact, feasible schedule. If the flows are feasible, it loses only rounding.
    pub fn schedule(&self, slots: &Slots) -> Attempt<Schedule> {
        let rate_unit = &slots.data_unit / &slots.time_unit;
        let hops = self.data.iter().enumerate().map(|(hop, sent)| {
            let power_unit = &slots.hops[hop].energy_unit / &slots.time_unit;
            let mut wanted = Vec::new();
            for (slot, data) in sent.iter().enumerate() {
                let share = short_flow(self.share(hop, slot));
                let on = share * slots.durations[slot];
                let energy = slots.rate(hop, slot).during(share).energy(*data);
                let (power, rate) =
                    (exact_flow(energy / on) * &power_unit, exact_flow(data / on) * &rate_unit);
                let step = Step::new(slots.ends[slot].clone(), power, rate);
                steps::extend(&mut wanted, shared(step, share));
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
            let hops = slots.scenario.hops.iter().zip(&self.data).enumerate().map(
                |(index, (hop, sent))| {
                    // A relay without a buffer must want more than the hop before it sends.
                    let boost = boost * (index + 1) as f64;
                    let step = |(slot, gain): (usize, &Number)| {
                        let data = match sent[slot] {
                            data if everywhere => data + boost * (data + 1.0),
                            data if data < NOISE => 0.0,
                            data => data + boost * data,
                        };
                        let share = (self.share(index, slot)
                            + if everywhere { boost } else { 0.0 })
                        .min(1.0);
                        let rate = exact_flow(data / (share * slots.durations[slot])) * &rate_unit;
                        let power = Radio::new(hop, gain.clone()).power(&rate).unwrap_or_default();
                        shared(
                            Step::new(slots.ends[slot].clone(), power.rounded(BITS, Up), rate),
                            share,
                        )
                    };
                    gains(&hop.gain, &slots.ends).enumerate().map(step).collect()
                },
            );
            clip(&slots.scenario, &Schedule::new(hops.collect()), SparePower::Saved)
        })
    }
}

/// The step with its radio on for this share, or off if it has no power.
fn shared(step: Step, share: f64) -> Step {
    if share == 1.0 || step.power.is_zero() { step } else { step.with_share(exactly(share)) }
}
