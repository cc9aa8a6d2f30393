//! What the interior-point method optimises, and where each variable stands in its list.

use std::fmt;
use std::ops::Range;

use crate::slots::{Slots, StoreSlots};

const STORES_PER_CELL: usize = 2;

/// The stores that a cell draws on and feeds. They stand next to each other, in this order.
#[derive(Clone, Copy)]
pub struct Stores {
    pub queue: usize,
    pub battery: usize,
    /// `None` at the last hop.
    pub next_queue: Option<usize>,
}

impl Stores {
    #[inline]
    pub fn count(self) -> usize {
        STORES_PER_CELL + usize::from(self.next_queue.is_some())
    }
}

/// What is optimised.
#[derive(Clone, Copy)]
pub enum Aim {
    Throughput,
    /// The node's energy, with at least `amount` delivered.
    LeastEnergy {
        node: usize,
        amount: f64,
    },
    /// What is delivered, less the node's energy at `1 / data_value` a unit.
    TradeOff {
        node: usize,
        data_value: f64,
    },
}

impl fmt::Display for Aim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Throughput => formatter.write_str("throughput"),
            Self::LeastEnergy { node, .. } | Self::TradeOff { node, .. } => {
                write!(formatter, "least energy of hop {}", node + 1)
            }
        }
    }
}

/// The slots and the aim. A cell is one hop in one slot, and has two stores: its queue, and then
/// its battery. All lists run slot by slot.
pub struct Problem<'a> {
    pub slots: &'a Slots,
    pub aim: Aim,
    /// Where each hop's branches of the rate start within a slot's, and then how many a slot has.
    first_branches: Vec<usize>,
}

impl<'a> Problem<'a> {
    pub fn new(slots: &'a Slots, aim: Aim) -> Self {
        let mut first_branches = vec![0];
        for hop in &slots.hops {
            first_branches.push(first_branches[first_branches.len() - 1] + hop.rate.branches());
        }
        Self { slots, aim, first_branches }
    }

    #[inline]
    pub fn hops(&self) -> usize {
        self.slots.hops.len()
    }

    #[inline]
    pub fn stores_per_slot(&self) -> usize {
        STORES_PER_CELL * self.hops()
    }

    pub fn all_stores(&self) -> usize {
        self.slots.count() * self.stores_per_slot()
    }

    /// For the cell of this index, which is one of that hop.
    #[inline]
    pub fn stores_of(&self, cell: usize, hop: usize) -> Stores {
        let queue = STORES_PER_CELL * cell;
        let next_queue = (hop + 1 < self.hops()).then_some(queue + STORES_PER_CELL);
        Stores { queue, battery: queue + 1, next_queue }
    }

    pub fn all_branches(&self) -> usize {
        self.slots.count() * self.first_branches[self.hops()]
    }

    #[inline]
    pub fn branches(&self, slot: usize, hop: usize) -> Range<usize> {
        let first = slot * self.first_branches[self.hops()];
        first + self.first_branches[hop]..first + self.first_branches[hop + 1]
    }

    /// A slot's store of the given index; `None` for the queue of a source that always has data.
    #[inline]
    pub fn store(&self, index: usize) -> Option<&'a StoreSlots> {
        let hop = &self.slots.hops[index / STORES_PER_CELL];
        if index.is_multiple_of(STORES_PER_CELL) { hop.queue.as_ref() } else { Some(&hop.battery) }
    }

    /// The node whose energy counts against the objective, and what a unit of it costs.
    pub fn spared(&self) -> Option<(usize, f64)> {
        match self.aim {
            Aim::Throughput => None,
            Aim::LeastEnergy { node, .. } => Some((node, 1.0)),
            Aim::TradeOff { node, data_value } => Some((node, 1.0 / data_value)),
        }
    }

    pub fn has_amount(&self) -> bool {
        matches!(self.aim, Aim::LeastEnergy { .. })
    }
}
