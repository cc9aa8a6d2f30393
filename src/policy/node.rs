//! One node of a simulated run: what it is shown, and what becomes of its request.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::Step;
use hopcert_verify::losses::Losses;
use hopcert_verify::scenario::Hop;

use super::{Observation, Transmission};
use crate::budget::Budget;
use crate::description::slotting::{Arrives, Slotting};
use crate::description::{Description, Series};
use crate::error::{Error, Result};
use crate::exact::rate::points::RatePoints;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::clip::{cut, paid_with, while_on};
use crate::exact::schedule::steps;
use crate::exact::schedule::store_level::{StoreLevel, shortened_flow};
use crate::exact::{ALL_BITS, Piecewise, takes_turns};

/// A time from which every hop holds its power and its rate.
pub struct Sample<'a> {
    pub time: &'a Number,
    /// The index of the step that it is part of, and that step's end.
    pub step: usize,
    pub step_end: &'a Number,
    pub deadline: &'a Number,
    pub to_deliver: Option<Number>,
}

/// What a file says beyond its curves, which a policy is told of.
#[derive(Clone, Copy, Default)]
struct Known<'a> {
    slots: Option<&'a Slotting>,
    energy: Option<&'a [Number]>,
    /// Only at the source.
    data: Option<&'a [Number]>,
    rate_points: Option<&'a RatePoints>,
}

impl Known<'_> {
    /// The even flow of a list's amount in this slot, if it arrives during it.
    fn flow(&self, amounts: Option<&[Number]>, slot: usize) -> Option<Number> {
        let slots = self.slots.filter(|slots| slots.arrives == Arrives::During)?;
        Some(&amounts?[slot] / &slots.length)
    }

    fn latest(&self, amounts: Option<&[Number]>, slot: usize) -> Option<Number> {
        let (amounts, is_late) = (amounts?, self.slots?.arrives == Arrives::End);
        Some(slot.checked_sub(is_late.into()).map_or(Number::ZERO, |slot| amounts[slot].clone()))
    }
}

pub struct Node<'a> {
    hop: &'a Hop,
    number: usize,
    hops: usize,
    known: Known<'a>,
    battery: StoreLevel<'a>,
    /// `None` at a source that always has data.
    queue: Option<StoreLevel<'a>>,
    /// The rate at which the hop before sends.
    incoming: Number,
    /// How many changes of its gain are past.
    changes: usize,
    /// All that had been harvested when it was last asked.
    harvested: Number,
    takes_turns: bool,
    /// Its last request, as far as energy and airtime allowed it.
    held: Step,
    pub sent: Number,
    pub steps: Vec<Step>,
    pub budget: Budget<'a>,
    no_cuts: bool,
    /// The least power beside which a cut counts as rounding.
    usual_power: Number,
    /// Whether its last request is beyond its limits, and holds all the same.
    is_uncut: bool,
    pub cuts: usize,
}

impl<'a> Node<'a> {
    pub fn new(
        scenario: &'a Piecewise,
        description: Option<&'a Description>,
        (budget, no_cuts): (Budget<'a>, bool),
        index: usize,
    ) -> Self {
        let hop = &scenario.hops[index];
        let arrivals = scenario.arrivals().filter(|_| index == 0);
        let queue = (index > 0 || arrivals.is_some()).then(|| {
            StoreLevel::queue(hop, arrivals)
                .delayed(hop.store_and_forward.as_ref())
                .ending_at(budget.end)
        });
        let known = description.map_or(Known::default(), |description| Known {
            slots: description.slots.as_ref(),
            energy: description.hops[index].energy.per_slot(),
            data: description.data.as_ref().filter(|_| index == 0).and_then(Series::per_slot),
            rate_points: description.hops[index].rate_points.as_ref(),
        });
        Self {
            hop,
            number: index + 1,
            hops: scenario.hops.len(),
            known,
            battery: StoreLevel::battery(hop).with_outages().ending_at(budget.end),
            queue,
            harvested: description
                .map_or(Number::ZERO, |description| description.hops[index].initial.clone()),
            takes_turns: takes_turns(&scenario.hops, index),
            held: Step::new(Number::ZERO, Number::ZERO, Number::ZERO),
            incoming: Number::ZERO,
            changes: 0,
            sent: Number::ZERO,
            steps: Vec::new(),
            budget,
            no_cuts,
            usual_power: budget.idle_energy(hop) / budget.end,
            is_uncut: false,
            cuts: 0,
        }
    }

    /// Its state, before any hop has sent.
    pub fn observe(&mut self, sample: &Sample<'_>) -> Observation<'a> {
        let (Sample { time, step: slot, .. }, changes) = (sample, self.hop.gain.changes());
        let (time, slot) = (*time, *slot);
        self.changes +=
            changes[self.changes..].iter().take_while(|(start, _)| start <= time).count();
        let gain = changes[..self.changes].last().map_or(Number::ONE, |(_, gain)| gain.clone());
        let radio = Radio::new(self.hop, gain.clone()).earning(self.known.rate_points);
        // So that a policy can test whether a store is empty.
        let level = if self.budget.slack.is_zero() {
            StoreLevel::level
        } else {
            StoreLevel::level_without_dust
        };
        let (battery, step) = (level(&self.battery).positive_part(), sample.step_end - time);
        let coming =
            self.known.flow(self.known.energy, slot).map_or(Number::ZERO, |flow| flow * &step);
        static IDEAL: Losses = Losses::NONE;
        let losses = self.hop.losses.as_deref().unwrap_or(&IDEAL);
        Observation {
            hop: self.number,
            hops: self.hops,
            time: time.clone(),
            left: sample.deadline - time,
            spendable: self.battery.spendable(battery.clone(), coming, &step),
            step,
            battery,
            harvest: self
                .known
                .latest(self.known.energy, slot)
                .unwrap_or_else(|| (self.battery.offered() - &self.harvested).positive_part()),
            arrival: self.known.latest(self.known.data, slot).unwrap_or_default(),
            queue: self.queue.as_ref().map(level),
            inflow: self.known.flow(self.known.data, slot).unwrap_or_default(),
            gain,
            capacity: self.hop.battery.as_ref(),
            buffer: self.hop.buffer.as_ref(),
            reserve: &self.hop.reserve,
            peak_power: radio.most_power(),
            circuit_power: &self.hop.circuit_power,
            charge_efficiency: &losses.charge_efficiency,
            discharge_efficiency: &losses.discharge_efficiency,
            leakage: losses.leak.as_ref().map_or(Number::ZERO, |leak| Number::ONE - &leak.kept),
            idle_power: &losses.idle_power,
            store_and_forward: self.hop.store_and_forward.is_some(),
            airtime: Number::ONE,
            to_deliver: sample.to_deliver.clone(),
            half_duplex: self.hop.half_duplex,
            takes_turns: self.takes_turns,
            radio,
        }
    }

    /// All that it has sent, drawn, dropped and spilled, and for how long it has been dry.
    pub fn totals(&self) -> [&Number; 5] {
        static NONE: Number = Number::ZERO;
        [
            &self.sent,
            self.battery.drawn(),
            self.queue.as_ref().map_or(&NONE, StoreLevel::spilled),
            self.battery.spilled(),
            self.battery.outage().unwrap_or(&NONE),
        ]
    }

    /// Adds to what a relay sees the step that the hop before has just taken.
    pub fn hear(&mut self, seen: &mut Observation<'_>, before: &Step) {
        self.incoming = before.mean_rate();
        if !seen.store_and_forward {
            seen.inflow = self.incoming.clone();
        }
        if self.hop.half_duplex {
            seen.airtime = Number::ONE - before.on();
        }
    }

    /// A policy's answer as a step, if it is no further than rounding from a power and a share.
    pub fn request(
        &self,
        Transmission { power, share }: Transmission,
        airtime: &Number,
    ) -> Result<Step> {
        let refusal = |number: &Number, what: &str| {
            Error::new(format!(
                "the policy answered `{}`, which is no {what}",
                number.to_decimal(6, Down)
            ))
        };
        if power.is_negative() && -&power > self.budget.negative_answer(self.hop) {
            return Err(refusal(&power, "power: give a number from 0 up"));
        }
        let given = share.unwrap_or_else(|| airtime.clone());
        let step = Step::new(Number::ZERO, power.positive_part(), Number::ZERO);
        if given == Number::ONE {
            return Ok(step);
        }
        let share = given.clone().clamp(Number::ZERO, Number::ONE);
        if given != share && (&given - &share).abs() > self.budget.answer_noise() {
            return Err(refusal(&given, "share: give a number from 0 to 1"));
        }
        Ok(if share == Number::ONE || step.power.is_zero() { step } else { step.with_share(share) })
    }

    /// Cuts the request to what is there, holds it until `until`, and returns that step. Without a
    /// request, the last one holds on.
    pub fn send(&mut self, seen: &Observation<'_>, request: Option<Step>, until: &Number) -> Step {
        let (duration, circuit) = (until - &seen.time, seen.circuit_power);
        let (drawn, size) = (self.battery.drawn(), &self.battery.size());
        let wanted = request.as_ref().unwrap_or(&self.held);
        let allowed =
            cut(wanted.clone(), &seen.radio, &seen.airtime, |_| &seen.spendable / &seen.step);
        let passes = |limit: &Step| {
            let usual =
                || drawn.checked_div(&seen.time).unwrap_or_default().max(self.usual_power.clone());
            self.budget.passes(&wanted.mean_draw(circuit), &limit.mean_draw(circuit), usual)
        };
        if request.is_some() {
            self.is_uncut = self.no_cuts && passes(&allowed);
        }
        let is_allowed = allowed.power == wanted.power && allowed.share == wanted.share;
        let held = if self.is_uncut { wanted.clone() } else { allowed };
        let draw = shortened_flow(held.mean_draw(circuit), drawn, size, &duration);
        let mut step = match circuit.is_zero() && held.share.is_none() {
            // This spares a comparison in big integers.
            true => Step { power: draw, ..held.clone() },
            false => paid_with(held.clone(), draw, circuit),
        };
        step.rate = seen.radio.rate(&step.power);
        let most_rate = seen.queue.as_ref().map(|queue| queue / &seen.step + &seen.inflow);
        let most_rate = most_rate.filter(|most| most < &step.mean_rate());
        let runs_dry = most_rate.is_some() && !self.is_uncut;
        let rate = match most_rate {
            // All that has come is sent, so the total is no longer than that of the arrivals.
            Some(all) if self.known.slots.is_some() && duration == seen.step => all,
            most => shortened_flow(
                most.unwrap_or_else(|| step.mean_rate()),
                &self.sent,
                &self.sent,
                &duration,
            ),
        };
        if runs_dry && circuit.is_positive() {
            // It turns off once the queue is empty.
            let draw = (&rate / &step.rate * (&step.power + circuit)).rounded(ALL_BITS, Up);
            step = paid_with(step, draw, circuit);
        }
        step.rate = while_on(&step, rate.clone());
        if runs_dry && circuit.is_zero() {
            step.power = seen.radio.enough_power(
                &step.rate,
                step.power,
                seen.gain == Number::ONE && step.share.is_none(),
            );
        }
        // A hop that has no energy or no data leaves the air to its neighbour.
        step.share.take_if(|_| step.power.is_zero());
        if request.is_some() {
            // A request that only we have rounded is not cut.
            self.cuts += usize::from((runs_dry || !is_allowed) && passes(&step));
            self.harvested = self.battery.offered().max(&self.harvested).clone();
        }
        (self.held, step.until) = (held, until.clone());
        self.battery.draw(&step.mean_draw(circuit), until);
        if let Some(queue) = &mut self.queue {
            if self.number > 1 {
                queue.receive(&self.incoming * &duration);
            }
            queue.draw(&rate, until);
        }
        self.sent += rate * duration;
        steps::extend(&mut self.steps, step.clone());
        step
    }
}
