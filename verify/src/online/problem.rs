//! What a proof about online policies speaks of: a link in slots, with the laws of its draws.

use std::fmt;

use super::law::{GAIN, HARVEST, Process};
use crate::Number;
use crate::losses::Losses;
use crate::scenario::Hop;

/// When a slot's energy and data come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Arrives {
    /// In a lump at the slot's start. What does not fit is lost before anything is spent.
    #[default]
    Start,
    /// Evenly, so that it can be spent without being stored.
    During,
    /// In a lump at the slot's end, for use in later slots.
    End,
}

impl Arrives {
    #[doc(hidden)]
    pub const NAMES: [(&str, Self); 3] =
        [("start", Self::Start), ("during", Self::During), ("end", Self::End)];
}

impl fmt::Display for Arrives {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(Self::NAMES[*self as usize].0)
    }
}

#[derive(Clone, Debug)]
pub struct Problem {
    pub slots: usize,
    pub slot_length: Number,
    pub arrives: Arrives,
    /// What comes to the source, and what it has at the start; `None` if it always has data.
    pub data: Option<(Process, Number)>,
    pub nodes: Vec<Node>,
}

#[derive(Clone, Debug)]
pub struct Node {
    /// The processes take the place of its energy and its gain.
    pub hop: Hop,
    pub processes: [Process; 2],
    pub initial: Number,
}

impl Node {
    pub fn has_list(&self) -> bool {
        self.processes.iter().any(|process| matches!(process, Process::List(_)))
    }

    pub fn has_markov_law(&self) -> bool {
        self.processes.iter().any(|process| matches!(process, Process::Markov { .. }))
    }
}

impl Problem {
    /// A harvest times the first number, less the second, is what it lets the radio draw.
    pub fn usable(&self, hop: &Hop) -> [Number; 2] {
        let losses = hop.losses.as_deref().unwrap_or(&Losses::NONE);
        [
            &losses.charge_efficiency * &losses.discharge_efficiency,
            &losses.idle_power * &self.slot_length,
        ]
    }

    /// The same node, with its energy counted as what its radio may draw. Of its losses only the leak then matters.
    /// `None` with an efficiency under `During`, or if the idle draw might not be paid.
    pub fn in_usable_energy(&self, node: &Node) -> Option<Node> {
        let Some(losses) = &node.hop.losses else { return Some(node.clone()) };
        let [factor, idle] = self.usable(&node.hop);
        if !losses.is_valid() || self.arrives == Arrives::During && factor != Number::ONE {
            return None;
        }
        // A lump is stored before the idle draw is paid from it, so that takes up room.
        let less_idle = |level: &Number, is_paid: bool| {
            Some(level * &losses.discharge_efficiency - if is_paid { &idle } else { &Number::ZERO })
                .filter(|level| !level.is_negative())
        };
        let battery = match &node.hop.battery {
            Some(capacity) => Some(less_idle(capacity, self.arrives != Arrives::During)?),
            None => None,
        };
        Some(Node {
            initial: battery
                .iter()
                .cloned()
                .fold(less_idle(&node.initial, self.arrives == Arrives::End)?, Ord::min),
            processes: [
                node.processes[HARVEST].mapped(&factor, &idle)?,
                node.processes[GAIN].clone(),
            ],
            hop: Hop { battery, ..node.hop.clone() },
        })
    }

    /// Whether the node harvests nothing in any of the slots.
    pub fn only_drains(&self, node: &Node) -> bool {
        node.processes[HARVEST].first_above_zero(0..self.slots).is_none()
    }

    /// Whether no energy ever meets a gain at this node, so that it sends nothing. In the long run,
    /// what it has at the start counts for nothing.
    pub fn is_idle(&self, node: &Node, long_run: bool) -> bool {
        let [harvest, gain] = &node.processes;
        let slots = if long_run { 1..2 } else { 0..self.slots };
        let delay = usize::from(self.arrives == Arrives::End && !long_run);
        let first_with_energy = match node.initial.is_positive() && !long_run {
            true => Some(0),
            false => harvest.first_above_zero(slots.clone()).map(|slot| slot + delay),
        };
        node.hop.battery == Some(Number::ZERO) && self.arrives != Arrives::During
            || first_with_energy.and_then(|first| gain.first_above_zero(first..slots.end)).is_none()
    }
}
