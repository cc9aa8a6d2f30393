//! What the interior-point method optimises, and where each variable stands in its list.

use std::fmt;
use std::ops::Range;

use crate::slots::{Slots, StoreSlots};

/// A cell's data, radiated energy and share, or the gradients on them.
pub type Triple = [f64; 3];

/// The stores that a cell draws on and feeds.
#[derive(Clone, Copy)]
pub struct Stores {
    pub queue: usize,
    pub battery: usize,
    /// `None` at the last hop.
    pub next_queue: Option<usize>,
    /// Its own where there are shares, and that of the next hop if it is half duplex.
    pub airtimes: [Option<usize>; 2],
    /// What the circuit draws if it is on throughout.
    pub circuit: f64,
}

impl Stores {
    /// Each store, with what a unit of the cell's variables adds to it.
    #[inline(always)]
    pub fn rows(self) -> [Option<(usize, Triple)>; 5] {
        let [own, next] = self.airtimes.map(|airtime| Some((airtime?, [0.0, 0.0, -1.0])));
        let sold = self.next_queue.map(|next| (next, [1.0, 0.0, 0.0]));
        [
            Some((self.queue, [-1.0, 0.0, 0.0])),
            Some((self.battery, [0.0, -1.0, -self.circuit])),
            sold,
            own,
            next,
        ]
    }

    /// What a unit of each of the cell's variables earns at these prices.
    #[inline(always)]
    pub fn earnings(self, price: impl Fn(usize) -> f64, data_value: f64) -> Triple {
        let (energy, airtime) =
            (price(self.battery), self.airtimes.into_iter().flatten().map(&price).sum::<f64>());
        [
            self.next_queue.map_or(data_value, &price) - price(self.queue),
            -energy,
            -energy * self.circuit - airtime,
        ]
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
/// its battery. Where there are shares its airtime is a third, which receives 1 and has no room. All
/// lists run slot by slot.
pub struct ConvexProgram<'a> {
    pub slots: &'a Slots,
    pub aim: Aim,
    /// Where each hop's branches of the rate start within a slot's, and then how many a slot has.
    first_branches: Vec<usize>,
    airtime: Option<StoreSlots>,
}

impl<'a> ConvexProgram<'a> {
    pub fn new(slots: &'a Slots, aim: Aim) -> Self {
        let mut first_branches = vec![0];
        for hop in &slots.hops {
            first_branches.push(first_branches[first_branches.len() - 1] + hop.rate.branches());
        }
        let airtime = slots.has_shares.then(|| StoreSlots {
            arrivals: vec![1.0; slots.count()],
            rooms: vec![0.0; slots.count()],
            reserving: 0,
        });
        Self { slots, aim, first_branches, airtime }
    }

    #[inline]
    pub fn hops(&self) -> usize {
        self.slots.hops.len()
    }

    #[inline]
    pub fn stores_per_slot(&self) -> usize {
        (2 + usize::from(self.slots.has_shares)) * self.hops()
    }

    /// The cells that have a share: all, or none.
    pub fn all_shares(&self) -> usize {
        usize::from(self.airtime.is_some()) * self.slots.count() * self.hops()
    }

    pub fn all_stores(&self) -> usize {
        self.slots.count() * self.stores_per_slot()
    }

    pub fn stores_of(&self, slot: usize, hop: usize) -> Stores {
        if self.slots.has_shares {
            self.stores::<true>(slot, hop)
        } else {
            self.stores::<false>(slot, hop)
        }
    }

    /// The same, for a caller that knows whether there are shares.
    #[inline(always)]
    pub fn stores<const SHARES: bool>(&self, slot: usize, hop: usize) -> Stores {
        let size = 2 + usize::from(SHARES);
        let queue = size * (slot * self.hops() + hop);
        let next_queue = (hop + 1 < self.hops()).then_some(queue + size);
        let mut stores =
            Stores { queue, battery: queue + 1, next_queue, airtimes: [None; 2], circuit: 0.0 };
        if SHARES {
            let rival = next_queue.filter(|_| self.slots.scenario.hops[hop + 1].half_duplex);
            stores.airtimes = [Some(queue + 2), rival.map(|next| next + 2)];
            stores.circuit = self.slots.rate(hop, slot).circuit_energy();
        }
        stores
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
    pub fn store(&self, index: usize) -> Option<&StoreSlots> {
        let (hop, kind) =
            if self.airtime.is_some() { (index / 3, index % 3) } else { (index / 2, index % 2) };
        let hop = &self.slots.hops[hop];
        [hop.queue.as_ref(), Some(&hop.battery), self.airtime.as_ref()][kind]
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
