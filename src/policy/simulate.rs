//! Runs an online policy. The result is only a schedule, which the checker then judges.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::Hop;

use super::{Observation, Policy, Transmission};
use crate::budget::Budget;
use crate::description::slotting::{Arrives, Slotting};
use crate::description::{Description, Series};
use crate::error::{Error, ErrorKind, Result};
use crate::exact::rate::points::RatePoints;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::clip::{paid_with, while_on};
use crate::exact::schedule::steps;
use crate::exact::schedule::store_level::{StoreLevel, shortened_flow};
use crate::exact::{ALL_BITS, Piecewise, takes_turns};
use crate::progress;

/// How a request beyond its limits is treated.
#[derive(Clone, Debug, Default)]
pub struct Cuts {
    /// Whether one for too much energy or power goes into the schedule as it is, to be judged there.
    pub are_violations: bool,
    pub slack: Number,
}

pub struct Run {
    pub schedule: Schedule,
    /// Per hop, how many requests were cut by more than a rounding.
    pub cuts: Vec<usize>,
}

/// A time from which every hop holds its power and its rate.
struct Sample<'a> {
    time: &'a Number,
    /// The index of the step that it is part of, and that step's end.
    step: usize,
    step_end: &'a Number,
    deadline: &'a Number,
    to_deliver: Option<Number>,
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

struct Node<'a> {
    hop: &'a Hop,
    number: usize,
    hops: usize,
    known: Known<'a>,
    battery: StoreLevel<'a>,
    /// `None` at a source that always has data.
    queue: Option<StoreLevel<'a>>,
    /// All that had been harvested when it was last asked.
    harvested: Number,
    takes_turns: bool,
    /// Its last request, as far as energy and airtime allowed it.
    held: Step,
    sent: Number,
    steps: Vec<Step>,
    budget: Budget<'a>,
    no_cuts: bool,
    idle_power: Number,
    /// Whether its last request is beyond its limits, and holds all the same.
    is_uncut: bool,
    cuts: usize,
}

/// A run, one step at a time.
pub struct Simulation<'a> {
    nodes: Vec<Node<'a>>,
    ends: &'a [Number],
    /// The index of the next step.
    step: usize,
    /// Those to come, the latest first.
    jump_times: Vec<&'a Number>,
    is_slotted: bool,
    /// If the scenario has an amount to deliver, the run is over once that is done.
    amount: Option<&'a Number>,
}

/// Plays a whole [`Simulation`].
pub fn run(
    scenario: &Piecewise,
    description: Option<&Description>,
    ends: &[Number],
    cuts: &Cuts,
    policy: &mut dyn Policy,
) -> Result<Run> {
    let mut simulation = Simulation::new(scenario, description, ends, cuts);
    while !simulation.is_over() {
        progress::checkpoint();
        simulation.advance(policy)?;
    }
    let rest = Step::new(ends[ends.len() - 1].clone(), Number::ZERO, Number::ZERO);
    for node in simulation.nodes.iter_mut().filter(|_| simulation.step < ends.len()) {
        steps::extend(&mut node.steps, rest.clone());
    }
    let (hops, cuts) = simulation.nodes.into_iter().map(|node| (node.steps, node.cuts)).unzip();
    Ok(Run { schedule: Schedule::new(hops), cuts })
}

impl<'a> Simulation<'a> {
    /// For steps with these `ends`. `description` is that of the scenario, if it has one.
    pub fn new(
        scenario: &'a Piecewise,
        description: Option<&'a Description>,
        ends: &'a [Number],
        cuts: &'a Cuts,
    ) -> Self {
        let budget = Budget { scenario, end: &ends[ends.len() - 1], slack: &cuts.slack };
        let node = |index| Node::new(scenario, description, (budget, cuts.are_violations), index);
        let mut jump_times: Vec<&Number> = scenario.jump_times().collect();
        jump_times.sort_by(|a, b| b.cmp(a));
        Self {
            nodes: (0..scenario.hops.len()).map(node).collect(),
            ends,
            step: 0,
            jump_times,
            is_slotted: description.is_some_and(|description| description.slots.is_some()),
            amount: scenario.goal.amount(),
        }
    }

    pub fn delivered(&self) -> &Number {
        &self.nodes[self.nodes.len() - 1].sent
    }

    fn to_deliver(&self) -> Option<Number> {
        self.amount.map(|amount| (amount - self.delivered()).positive_part())
    }

    pub fn is_over(&self) -> bool {
        let is_done =
            |amount: &Number| amount - self.delivered() <= self.nodes[0].budget.unsent(amount);
        self.step == self.ends.len() || self.amount.is_some_and(is_done)
    }

    /// The start of the next step, unless it is over.
    fn sample(&self) -> Option<Sample<'a>> {
        static START: Number = Number::ZERO;
        let Self { ends, step, .. } = *self;
        let time = step.checked_sub(1).map_or(&START, |before| &ends[before]);
        let (step_end, deadline) = ends.get(step).zip(ends.last()).filter(|_| !self.is_over())?;
        Some(Sample { time, step, step_end, deadline, to_deliver: self.to_deliver() })
    }

    /// What the source will be shown next.
    pub fn seen(&self) -> Option<Observation<'a>> {
        Some(self.nodes[0].observe(&self.sample()?, &off()))
    }

    /// Asks at the start of the next step. Without slots it asks again whenever a lump arrives or a
    /// gain changes.
    pub fn advance(&mut self, policy: &mut dyn Policy) -> Result<()> {
        let Some(mut sample) = self.sample() else { return Ok(()) };
        let mut asks = true;
        while sample.time < sample.step_end {
            while self.jump_times.pop_if(|jump| *jump <= sample.time).is_some() {}
            let until =
                self.jump_times.last().map_or(sample.step_end, |jump| sample.step_end.min(jump));
            let mut before = off();
            for node in &mut self.nodes {
                let seen = node.observe(&sample, &before);
                let request = asks.then(|| ask(policy, &seen, &sample, node)).transpose()?;
                before = node.send(&seen, request, until);
            }
            (sample.time, sample.to_deliver, asks) = (until, self.to_deliver(), !self.is_slotted);
        }
        self.step += 1;
        Ok(())
    }
}

fn off() -> Step {
    Step::new(Number::ZERO, Number::ZERO, Number::ZERO)
}

fn ask(
    policy: &mut dyn Policy,
    seen: &Observation<'_>,
    sample: &Sample<'_>,
    Node { hop, budget, .. }: &Node<'_>,
) -> Result<Step> {
    let refusal = |number: &Number, what: &str| {
        Error::new(format!(
            "the policy answered `{}`, which is no {what}",
            number.to_decimal(6, Down)
        ))
    };
    let request = policy.transmission(seen).and_then(|Transmission { power, share }| {
        if power.is_negative() && -&power > budget.negative_answer(hop) {
            return Err(refusal(&power, "power: give a number from 0 up"));
        }
        let given = share.unwrap_or_else(|| seen.airtime.clone());
        let share = given.clone().clamp(Number::ZERO, Number::ONE);
        if given != share && (&given - &share).abs() > budget.answer_noise() {
            return Err(refusal(&given, "share: give a number from 0 to 1"));
        }
        let step = Step::new(Number::ZERO, power.positive_part(), Number::ZERO);
        Ok(if share == Number::ONE || step.power.is_zero() { step } else { step.with_share(share) })
    });
    request.map_err(|error| {
        let place = format!(
            "step {}, t = {}, hop {}",
            sample.step + 1,
            seen.time.to_decimal(6, Down),
            seen.hop
        );
        error.at(place).of_kind(ErrorKind::PolicyFailed)
    })
}

impl Known<'_> {
    /// The even flow of a list's amount in this slot, if it arrives during it.
    fn flow(&self, amounts: Option<&[Number]>, slot: usize) -> Option<Number> {
        let slots = self.slots.filter(|slots| slots.arrives == Arrives::During)?;
        Some(&amounts?[slot] / &slots.length)
    }

    fn latest_harvest(&self, slot: usize) -> Option<Number> {
        let (amounts, is_late) = (self.energy?, self.slots?.arrives == Arrives::End);
        Some(slot.checked_sub(is_late.into()).map_or(Number::ZERO, |slot| amounts[slot].clone()))
    }
}

impl<'a> Node<'a> {
    fn new(
        scenario: &'a Piecewise,
        description: Option<&'a Description>,
        (budget, no_cuts): (Budget<'a>, bool),
        index: usize,
    ) -> Self {
        let hop = &scenario.hops[index];
        let arrivals = scenario.arrivals().filter(|_| index == 0);
        let queue = (index > 0 || arrivals.is_some())
            .then(|| StoreLevel::new(arrivals, hop.buffer.as_ref()));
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
            battery: StoreLevel::new(Some(&scenario.harvests()[index]), hop.battery.as_ref()),
            queue,
            harvested: description
                .map_or(Number::ZERO, |description| description.hops[index].initial.clone()),
            takes_turns: takes_turns(&scenario.hops, index),
            held: off(),
            sent: Number::ZERO,
            steps: Vec::new(),
            budget,
            no_cuts,
            idle_power: budget.idle_energy(hop) / budget.end,
            is_uncut: false,
            cuts: 0,
        }
    }

    fn observe(&self, sample: &Sample<'_>, before: &Step) -> Observation<'a> {
        let Sample { time, step: slot, .. } = *sample;
        let gain = self.hop.gain.after(time).0;
        let radio = Radio::new(self.hop, gain.clone()).earning(self.known.rate_points);
        let (battery, step) = (self.battery.level().positive_part(), sample.step_end - time);
        let coming =
            self.known.flow(self.known.energy, slot).map_or(Number::ZERO, |flow| flow * &step);
        Observation {
            hop: self.number,
            hops: self.hops,
            time: time.clone(),
            left: sample.deadline - time,
            step,
            spendable: &battery + coming,
            battery,
            harvest: self
                .known
                .latest_harvest(slot)
                .unwrap_or_else(|| (self.battery.offered() - &self.harvested).positive_part()),
            queue: self.queue.as_ref().map(StoreLevel::level),
            inflow: self.known.flow(self.known.data, slot).unwrap_or_else(|| before.mean_rate()),
            gain,
            capacity: self.hop.battery.as_ref(),
            buffer: self.hop.buffer.as_ref(),
            reserve: &self.hop.reserve,
            peak_power: radio.most_power(),
            circuit_power: &self.hop.circuit_power,
            airtime: if self.hop.half_duplex { Number::ONE - before.on() } else { Number::ONE },
            to_deliver: sample.to_deliver.clone(),
            takes_turns: self.takes_turns,
            radio,
        }
    }

    /// Cuts the request to what is there, holds it until `until`, and returns that step. Without a
    /// request, the last one holds on.
    fn send(&mut self, seen: &Observation<'_>, request: Option<Step>, until: &Number) -> Step {
        let (duration, circuit) = (until - &seen.time, seen.circuit_power);
        let (drawn, size) = (self.battery.drawn(), self.battery.size());
        let wanted = request.as_ref().unwrap_or(&self.held);
        let mut allowed = Step { power: seen.radio.capped(wanted.power.clone()), ..wanted.clone() };
        if seen.airtime < allowed.on() {
            allowed = allowed.with_share(seen.airtime.clone());
        }
        let lowered = |step: Step, draw: Number| {
            if draw < step.mean_draw(circuit) { paid_with(step, draw, circuit) } else { step }
        };
        let allowed = lowered(allowed, &seen.spendable / &seen.step);
        let passes = |limit: &Step| {
            let usual =
                || drawn.checked_div(&seen.time).unwrap_or_default().max(self.idle_power.clone());
            self.budget.passes(&wanted.mean_draw(circuit), &limit.mean_draw(circuit), usual)
        };
        if request.is_some() {
            self.is_uncut = self.no_cuts && passes(&allowed);
        }
        let held = if self.is_uncut { wanted.clone() } else { allowed };
        let shortened = |step: Step| {
            let draw = shortened_flow(step.mean_draw(circuit), drawn, size, &duration);
            lowered(step, draw)
        };
        let mut step = shortened(held.clone());
        step.rate = seen.radio.rate(&step.power);
        let most_rate = seen.queue.as_ref().map(|queue| queue / &seen.step + &seen.inflow);
        let most_rate = most_rate.filter(|most| most < &step.mean_rate());
        let runs_dry = most_rate.is_some() && !self.is_uncut;
        let rate = shortened_flow(
            most_rate.unwrap_or_else(|| step.mean_rate()),
            &self.sent,
            &self.sent,
            &duration,
        );
        if runs_dry && circuit.is_positive() {
            // It turns off once the queue is empty.
            let draw = (&rate / &step.rate * (&step.power + circuit)).rounded(ALL_BITS, Up);
            step = lowered(step, draw);
        }
        step.rate = while_on(&step, rate.clone());
        if runs_dry && circuit.is_zero() {
            step.power = seen.radio.enough_power(
                &step.rate,
                step.power,
                seen.gain == Number::ONE && step.share.is_none(),
            );
            step.share.take_if(|_| step.power.is_zero());
        }
        if request.is_some() {
            self.cuts += usize::from(passes(&step));
            self.harvested = self.battery.offered().max(self.harvested.clone());
        }
        (self.held, step.until) = (held, until.clone());
        self.battery.draw(&step.mean_draw(circuit), until);
        if let Some(queue) = &mut self.queue {
            if self.number > 1 {
                queue.receive(&seen.inflow * &duration);
            }
            queue.draw(&rate, until);
        }
        self.sent += rate * duration;
        steps::extend(&mut self.steps, step.clone());
        step
    }
}
