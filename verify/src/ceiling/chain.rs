//! Some neighbouring hops as their stores and their processes, in the order of a certificate.

use std::ops::Range;

use super::certificate::Flaw;
use crate::online::law::Process;
use crate::online::{Arrives, GAIN, HARVEST, Problem};
use crate::scenario::{Feature, Hop};
use crate::{Number, limits};

pub const COVERED: &[Feature] = {
    use Feature::*;
    &[Battery, Buffer, Fading, PeakPower, CircuitPower, HalfDuplex, Losses, StoreAndForward]
};

#[derive(Clone, Debug)]
pub struct Chain {
    pub slot_length: Number,
    pub arrives: Arrives,
    pub hops: Vec<Hop>,
    /// The stores are the batteries and then the queues.
    pub capacities: Vec<Option<Number>>,
    pub initial: Vec<Number>,
    /// The harvests, the data if there is any, and the gains. So an arrival has its store's index.
    pub processes: Vec<Process>,
    /// A witness prices the stores, then these relays' airtime, these hops' peak power, and what these relays held.
    pub half_duplex: Vec<usize>,
    pub peaked: Vec<usize>,
    pub store_and_forward: Vec<usize>,
    /// For each battery, the part of its level that stays at a slot's end.
    pub kept: Vec<Number>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Arrive,
    Send,
}

impl Chain {
    /// Relays start empty, so the whole chain delivers no more than a part that always has data.
    pub fn new(problem: &Problem, [first, last]: [usize; 2]) -> Result<Self, Flaw> {
        let Problem { slots: _, slot_length, arrives, data, nodes } = problem;
        let data = data.as_ref().filter(|_| first == 0);
        // A lump of data is counted in the first queue, so a part without hops would lose it.
        let nodes = nodes
            .get(first.saturating_sub(1)..last)
            .filter(|nodes| !nodes.is_empty() || data.is_some_and(|(_, lump)| lump.is_zero()))
            .ok_or(Flaw::Part)?;
        let nodes: Vec<_> = nodes
            .iter()
            .map(|node| problem.in_usable_energy(node).ok_or(Flaw::NotCovered))
            .collect::<Result<_, _>>()?;
        let (mut batteries, mut queues, mut kept) = (vec![], vec![], vec![]);
        let (mut half_duplex, mut peaked, mut store_and_forward) = (vec![], vec![], vec![]);
        for (index, node) in nodes.iter().enumerate() {
            let hop @ Hop { battery, buffer, peak_power, losses, .. } = &node.hop;
            if hop.beyond(COVERED).is_some() || !hop.is_valid() {
                return Err(Flaw::NotCovered);
            }
            batteries.push((battery.clone(), node.initial.clone()));
            let held = if index > 0 { Some(&Number::ZERO) } else { data.map(|(_, lump)| lump) };
            queues.extend(
                held.map(|held| (buffer.clone(), buffer.iter().fold(held, Ord::min).clone())),
            );
            half_duplex.extend((hop.half_duplex && index > 0).then_some(index));
            store_and_forward
                .extend((hop.store_and_forward.is_some() && index > 0).then_some(index));
            kept.push(losses.as_ref().map_or(Number::ONE, |losses| losses.kept_at(slot_length)));
            peaked.extend(peak_power.as_ref().map(|_| index));
        }
        if batteries.len() + queues.len() > limits::STORES {
            return Err(Flaw::TooMuchWork);
        }
        let (capacities, initial) = batteries.into_iter().chain(queues).unzip();
        let all = |which: usize| nodes.iter().map(move |node| &node.processes[which]);
        let processes = all(HARVEST)
            .chain(data.map(|(process, _)| process))
            .chain(all(GAIN))
            .cloned()
            .collect();
        let (slot_length, hops) =
            (slot_length.clone(), nodes.iter().map(|node| node.hop.clone()).collect());
        Ok(Self {
            slot_length,
            arrives: *arrives,
            hops,
            capacities,
            initial,
            processes,
            half_duplex,
            peaked,
            store_and_forward,
            kept,
        })
    }

    /// The store that a hop sends from. A source that always has data has none, and so no price for it.
    pub fn queue(&self, hop: usize) -> Option<usize> {
        let (hops, stores) = (self.hops.len(), self.capacities.len());
        Some(stores - hops + hop).filter(|store| (hops..stores).contains(store))
    }

    /// How many prices a witness has.
    pub fn prices(&self) -> usize {
        self.capacities.len()
            + self.half_duplex.len()
            + self.peaked.len()
            + self.store_and_forward.len()
    }

    /// The processes that a step draws.
    pub fn drawn_by(&self, step: Step) -> Range<usize> {
        let arrivals = self.processes.len() - self.hops.len();
        if step == Step::Arrive { 0..arrivals } else { arrivals..self.processes.len() }
    }

    /// A slot's steps in the order of time.
    pub fn steps(&self) -> [Step; 2] {
        if self.arrives == Arrives::End {
            [Step::Send, Step::Arrive]
        } else {
            [Step::Arrive, Step::Send]
        }
    }

    pub fn allows_a_cycle(&self) -> bool {
        !self.capacities.contains(&None)
            && !self.processes.iter().any(|process| matches!(process, Process::List(_)))
    }
}
