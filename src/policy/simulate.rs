//! Runs an online policy. The result is only a schedule, which the checker then judges.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::Hop;
use hopcert_verify::width::total;

use super::cuts::Leeway;
use super::{Observation, Policy};
use crate::description::slotting::{Arrives, Slotting};
use crate::description::{Description, Series};
use crate::error::{Error, ErrorKind, Result};
use crate::exact::radio::Radio;
use crate::exact::store_level::{StoreLevel, shortened_flow};
use crate::exact::{Factor, Piecewise, steps};
use crate::progress;

/// A negative power within this fraction of the mean harvest is the rounding of floats, and counts as 0.
const NEGATIVE_NOISE: Factor = Factor::two_to(-20);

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
}

/// What a file says beyond its curves, which a policy is told of.
#[derive(Clone, Copy, Default)]
struct Known<'a> {
    slots: Option<&'a Slotting>,
    energy: Option<&'a [Number]>,
    /// Only at the source.
    data: Option<&'a [Number]>,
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
    /// Its last request, as far as energy allowed it.
    power: Number,
    sent: Number,
    steps: Vec<Step>,
    leeway: &'a Leeway,
    /// Whether its last request is beyond its limits, and holds all the same.
    is_uncut: bool,
    cuts: usize,
}

/// Asks at the start of each step of `ends`. Without slots it asks again whenever a lump arrives or
/// a gain changes. `description` is that of the scenario, if it has one.
pub fn run(
    scenario: &Piecewise,
    description: Option<&Description>,
    ends: &[Number],
    leeway: &Leeway,
    policy: &mut dyn Policy,
) -> Result<Run> {
    let mut nodes: Vec<Node> = (0..scenario.hops.len())
        .map(|index| Node::new(scenario, description, leeway, index))
        .collect();
    let is_slotted = description.is_some_and(|description| description.slots.is_some());
    let mut jump_times: Vec<&Number> = scenario.jump_times().collect();
    jump_times.sort_by(|a, b| b.cmp(a));
    let deadline = &ends[ends.len() - 1];
    let mut time = &Number::ZERO;
    for (step, step_end) in ends.iter().enumerate() {
        progress::checkpoint();
        let mut asks = true;
        while time < step_end {
            while jump_times.pop_if(|jump| *jump <= time).is_some() {}
            let until = jump_times.last().map_or(step_end, |jump| step_end.min(jump));
            let sample = Sample { time, step, step_end, deadline };
            let mut inflow = Number::ZERO;
            for node in &mut nodes {
                let seen = node.observe(&sample, inflow);
                let request =
                    if asks { Some(ask(policy, &seen, &sample, node.hop)?) } else { None };
                inflow = node.send(&seen, request, until);
            }
            (time, asks) = (until, !is_slotted);
        }
    }
    let (hops, cuts) = nodes.into_iter().map(|node| (node.steps, node.cuts)).unzip();
    Ok(Run { schedule: Schedule::new(hops), cuts })
}

fn ask(
    policy: &mut dyn Policy,
    seen: &Observation<'_>,
    sample: &Sample<'_>,
    hop: &Hop,
) -> Result<Number> {
    let noise = || NEGATIVE_NOISE.of(&total(&hop.energy, sample.deadline)) / sample.deadline;
    let request =
        policy.power(seen).and_then(|request| match request.is_negative() && -&request > noise() {
            true => Err(Error::new(format!(
                "the policy answered `{}`, which is no power: give a number from 0 up",
                request.to_decimal(6, Down)
            ))),
            false => Ok(request.positive_part()),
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
        leeway: &'a Leeway,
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
            power: Number::ZERO,
            sent: Number::ZERO,
            steps: Vec::new(),
            leeway,
            is_uncut: false,
            cuts: 0,
        }
    }

    fn observe(&self, sample: &Sample<'_>, relayed: Number) -> Observation<'a> {
        let Sample { time, step: slot, .. } = *sample;
        let gain = self.hop.gain.after(time).0;
        let radio = Radio::new(self.hop, gain.clone());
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
            inflow: self.known.flow(self.known.data, slot).unwrap_or(relayed),
            gain,
            capacity: self.hop.battery.as_ref(),
            buffer: self.hop.buffer.as_ref(),
            reserve: &self.hop.reserve,
            peak_power: radio.most_power(),
            radio,
        }
    }

    /// Cuts the request to what is there, holds it until `until`, and returns the rate. Without a
    /// request, the last one holds on.
    fn send(&mut self, seen: &Observation<'_>, request: Option<Number>, until: &Number) -> Number {
        let duration = until - &seen.time;
        let (drawn, size) = (self.battery.drawn(), self.battery.size());
        let wanted = request.as_ref().unwrap_or(&self.power).clone();
        let allowed = (&seen.spendable / &seen.step).min(seen.radio.capped(wanted.clone()));
        if request.is_some() {
            self.is_uncut =
                self.leeway.no_cuts && self.leeway.passes(seen, &wanted, &allowed, drawn);
        }
        self.power = if self.is_uncut { wanted } else { allowed };
        let mut power = shortened_flow(self.power.clone(), drawn, size, &duration);
        let full_rate = seen.radio.rate(&power);
        let most_rate = seen
            .queue
            .as_ref()
            .map(|queue| queue / &seen.step + &seen.inflow)
            .filter(|most| most < &full_rate);
        let rate = most_rate.clone().unwrap_or(full_rate);
        let rate = shortened_flow(rate, &self.sent, &self.sent, &duration);
        if most_rate.is_some() && !self.is_uncut {
            power = seen.radio.enough_power(&rate, power, seen.gain == Number::ONE);
        }
        if let Some(request) = request {
            self.cuts += usize::from(self.leeway.passes(seen, &request, &power, drawn));
            self.harvested = self.battery.offered().max(self.harvested.clone());
        }
        self.battery.draw(&power, until);
        if let Some(queue) = &mut self.queue {
            if self.number > 1 {
                queue.receive(&seen.inflow * &duration);
            }
            queue.draw(&rate, until);
        }
        self.sent += &rate * duration;
        steps::extend(&mut self.steps, Step { until: until.clone(), power, rate: rate.clone() });
        rate
    }
}
