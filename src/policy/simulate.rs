//! Runs an online policy. The result is only a schedule, which the checker then judges.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::Hop;

use super::{Observation, Policy};
use crate::error::{Error, ErrorKind, Result};
use crate::model::clip::enough_power;
use crate::model::store_level::{StoreLevel, shortened_flow};
use crate::model::{Factor, Piecewise, steps};

/// A request that is lowered by less than this fraction was rounded, not cut.
const ROUNDING: Factor = Factor::two_to(-30);

pub struct Run {
    pub schedule: Schedule,
    /// Per hop, how many requests were cut by more than a rounding.
    pub cuts: Vec<usize>,
}

enum Queue<'a> {
    Unlimited,
    Source(StoreLevel<'a>),
    Relay { level: Number },
}

/// A time at which the policy is asked.
struct Sample<'a> {
    time: &'a Number,
    step_end: &'a Number,
    deadline: &'a Number,
}

struct Node<'a> {
    scenario: &'a Piecewise,
    index: usize,
    hop: &'a Hop,
    battery: StoreLevel<'a>,
    queue: Queue<'a>,
    sent: Number,
    steps: Vec<Step>,
    cuts: usize,
}

/// Asks at the start of each step of `ends`, and again whenever a lump arrives or a gain changes.
pub fn run(scenario: &Piecewise, ends: &[Number], policy: &mut dyn Policy) -> Result<Run> {
    let mut nodes: Vec<Node> =
        (0..scenario.hops.len()).map(|index| Node::new(scenario, index)).collect();
    let mut jump_times: Vec<&Number> = scenario.jump_times().collect();
    jump_times.sort_by(|a, b| b.cmp(a));
    let deadline = &ends[ends.len() - 1];
    let mut time = &Number::ZERO;
    for (number, end) in (1..).zip(ends) {
        while time < end {
            while jump_times.pop_if(|jump| *jump <= time).is_some() {}
            let until = jump_times.last().map_or(end, |jump| end.min(jump));
            let sample = Sample { time, step_end: end, deadline };
            let mut inflow = Number::ZERO;
            for (hop, node) in (1..).zip(&mut nodes) {
                let seen = node.observe(&sample, inflow);
                let at_place = |error: Error| {
                    error
                        .at(format!("step {number}, t = {}, hop {hop}", time.to_decimal(6, Down)))
                        .of_kind(ErrorKind::PolicyFailed)
                };
                let request = policy.power(&seen).map_err(at_place)?;
                if request.is_negative() {
                    return Err(at_place(Error::new(format!(
                        "the policy asked for a negative power, {}",
                        request.to_decimal(6, Down)
                    ))));
                }
                inflow = node.send(&seen, request, until);
            }
            time = until;
        }
    }
    let (hops, cuts) = nodes.into_iter().map(|node| (node.steps, node.cuts)).unzip();
    Ok(Run { schedule: Schedule::new(hops), cuts })
}

impl<'a> Node<'a> {
    fn new(scenario: &'a Piecewise, index: usize) -> Self {
        let hop = &scenario.hops[index];
        let queue = match scenario.arrivals() {
            _ if index > 0 => Queue::Relay { level: Number::ZERO },
            Some(data) => Queue::Source(StoreLevel::new(data, hop.buffer.as_ref())),
            None => Queue::Unlimited,
        };
        let battery = StoreLevel::new(&scenario.harvests()[index], hop.battery.as_ref());
        Self {
            scenario,
            index,
            hop,
            battery,
            queue,
            sent: Number::ZERO,
            steps: Vec::new(),
            cuts: 0,
        }
    }

    fn observe(&self, sample: &Sample<'_>, inflow: Number) -> Observation<'a> {
        let Sample { time, step_end, deadline } = *sample;
        let queue = match &self.queue {
            Queue::Unlimited => None,
            Queue::Source(store) => Some(store.level()),
            Queue::Relay { level } => Some(level.clone()),
        };
        Observation {
            hop: self.index + 1,
            hops: self.scenario.hops.len(),
            time: time.clone(),
            left: deadline - time,
            step: step_end - time,
            battery: self.battery.level(),
            queue,
            inflow,
            gain: self.hop.gain.after(time).0,
            capacity: self.hop.battery.as_ref(),
            buffer: self.hop.buffer.as_ref(),
            curve: &self.hop.rate,
        }
    }

    /// Cuts the request to what is there, holds it until `until`, and returns the rate.
    fn send(&mut self, seen: &Observation<'_>, request: Number, until: &Number) -> Number {
        let duration = until - &seen.time;
        let mut power = shortened_flow(
            (&seen.battery / &seen.step).min(request.clone()),
            self.battery.drawn(),
            &duration,
        );
        let full_rate = seen.rate(&power);
        let most_rate = seen
            .queue
            .as_ref()
            .map(|queue| queue / &seen.step + &seen.inflow)
            .filter(|most| most < &full_rate);
        let rate = shortened_flow(most_rate.clone().unwrap_or(full_rate), &self.sent, &duration);
        if most_rate.is_some() {
            power = enough_power(self.hop, &seen.gain, &rate, power, seen.gain == Number::ONE);
        }
        self.cuts += usize::from(request > ROUNDING.added_to(&power));
        self.battery.draw(&power, until);
        match &mut self.queue {
            Queue::Unlimited => {}
            Queue::Source(store) => store.draw(&rate, until),
            Queue::Relay { level } => {
                *level = seen
                    .buffer
                    .cloned()
                    .into_iter()
                    .fold(&*level + (&seen.inflow - &rate) * &duration, Ord::min);
            }
        }
        self.sent += &rate * duration;
        steps::extend(&mut self.steps, Step { until: until.clone(), power, rate: rate.clone() });
        rate
    }
}
