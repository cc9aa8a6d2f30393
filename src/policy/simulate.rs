//! Runs an online policy. The result is only a schedule, which the checker then judges.
//!
//! A step has two halves: every node's state is shown, and then every node's answer is applied, in the
//! chain's order.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Schedule, Step};

use super::node::{Node, Sample};
use super::{Observation, Policy, Transmission};
use crate::budget::Budget;
use crate::description::Description;
use crate::error::{Error, ErrorKind, Result};
use crate::exact::Piecewise;
use crate::exact::schedule::steps;
use crate::progress;
use crate::quantity::counted;

/// How a request beyond its limits is treated.
#[derive(Clone, Debug, Default)]
pub struct Strictness {
    /// Whether one for too much energy or power goes into the schedule as it is, to be judged there.
    pub no_cuts: bool,
    pub slack: Number,
}

pub struct Simulated {
    pub schedule: Schedule,
    /// Per hop, how many requests were cut by more than a rounding.
    pub cuts: Vec<usize>,
}

/// A run, one step at a time.
pub struct Simulation<'a> {
    pub nodes: Vec<Node<'a>>,
    /// What the nodes see now; nothing once the run is over.
    shown: Vec<Observation<'a>>,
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
    strictness: &Strictness,
    policy: &mut dyn Policy,
) -> Result<Simulated> {
    let mut simulation = Simulation::new(scenario, description, ends, strictness);
    while !simulation.shown.is_empty() {
        progress::checkpoint();
        simulation.advance(policy)?;
    }
    let rest = Step::new(ends[ends.len() - 1].clone(), Number::ZERO, Number::ZERO);
    for node in simulation.nodes.iter_mut().filter(|_| simulation.step < ends.len()) {
        steps::extend(&mut node.steps, rest.clone());
    }
    let (hops, cuts) = simulation.nodes.into_iter().map(|node| (node.steps, node.cuts)).unzip();
    Ok(Simulated { schedule: Schedule::new(hops), cuts })
}

impl<'a> Simulation<'a> {
    /// For steps with these `ends`. `description` is that of the scenario, if it has one.
    pub fn new(
        scenario: &'a Piecewise,
        description: Option<&'a Description>,
        ends: &'a [Number],
        strictness: &'a Strictness,
    ) -> Self {
        let budget = Budget { scenario, end: &ends[ends.len() - 1], slack: &strictness.slack };
        let node = |index| Node::new(scenario, description, (budget, strictness.no_cuts), index);
        let mut jump_times: Vec<&Number> = Vec::new();
        if !description.is_some_and(Description::is_per_slot) {
            jump_times.extend(scenario.jump_times());
            jump_times.sort_by(|a, b| b.cmp(a));
        }
        let mut simulation = Self {
            nodes: (0..scenario.hops.len()).map(node).collect(),
            shown: Vec::new(),
            ends,
            step: 0,
            jump_times,
            is_slotted: description.is_some_and(|description| description.slots.is_some()),
            amount: scenario.goal.amount(),
        };
        simulation.show(&Number::ZERO);
        simulation
    }

    pub fn delivered(&self) -> &Number {
        &self.nodes[self.nodes.len() - 1].sent
    }

    /// What each node sees before the next step; nothing once the run is over.
    pub fn shown(&self) -> &[Observation<'a>] {
        &self.shown
    }

    fn show(&mut self, time: &Number) {
        self.shown.clear();
        let Some((step_end, deadline)) = self.ends.get(self.step).zip(self.ends.last()) else {
            return;
        };
        let to_deliver = self.amount.map(|amount| (amount - self.delivered()).positive_part());
        let sample = Sample { time, step: self.step, step_end, deadline, to_deliver };
        self.shown.extend(self.nodes.iter_mut().map(|node| node.observe(&sample)));
    }

    /// Holds each node's answer until `until`. Without a policy, the last answers hold on.
    fn apply(&mut self, mut policy: Option<&mut dyn Policy>, until: &Number) -> Result<()> {
        let time = self.shown[0].time.clone();
        let place = || format!("step {}, t = {}", self.step + 1, time.to_decimal(6, Down));
        let central = policy.as_mut().map_or(Ok(None), |policy| policy.transmissions(&self.shown));
        let central =
            central.and_then(|all| all.map(|all| one_for_each(all, self.nodes.len())).transpose());
        let mut central = central.map_err(|error| error.at(place()))?.into_iter().flatten();
        let mut before = None;
        for (node, seen) in self.nodes.iter_mut().zip(&mut self.shown) {
            before.inspect(|before| node.hear(seen, before));
            let answer =
                central.next().map(Ok).or_else(|| Some(policy.as_mut()?.transmission(seen)));
            let request = answer.map(|answer| node.request(answer?, &seen.airtime)).transpose();
            let request = request
                .map_err(|error: Error| error.at(format!("{}, hop {}", place(), seen.hop)))?;
            before = Some(node.send(seen, request, until));
        }
        Ok(())
    }

    /// Asks at the start of the next step. Without slots it asks again whenever a lump arrives or a
    /// gain changes.
    pub fn advance(&mut self, policy: &mut dyn Policy) -> Result<()> {
        let (step_end, mut asks) = (&self.ends[self.step], true);
        loop {
            while self.jump_times.pop_if(|jump| *jump <= &self.shown[0].time).is_some() {}
            let until = self.jump_times.last().map_or(step_end, |jump| step_end.min(jump));
            let applied = self.apply(if asks { Some(&mut *policy) } else { None }, until);
            applied.map_err(|error| error.of_kind(ErrorKind::PolicyFailed))?;
            if until == step_end {
                break;
            }
            self.show(until);
            asks = !self.is_slotted;
        }
        self.step += 1;
        self.show(step_end);
        let is_done =
            |amount: &Number| amount - self.delivered() <= self.nodes[0].budget.unsent(amount);
        if self.amount.is_some_and(is_done) {
            self.shown.clear();
        }
        Ok(())
    }
}

fn one_for_each(answers: Vec<Transmission>, hops: usize) -> Result<Vec<Transmission>> {
    let cause = match answers.len() {
        given if given < hops => format!("hop {} has none", given + 1),
        given if given > hops => format!("there is no hop {}", hops + 1),
        _ => return Ok(answers),
    };
    let [given, hops] =
        [(answers.len(), "answer"), (hops, "hop")].map(|(count, noun)| counted(count, noun));
    Err(Error::new(format!("the policy gave {given} for {hops}: {cause}")))
}
