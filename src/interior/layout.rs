//! What the interior-point method optimises, and where each variable stands in its list.

use std::borrow::Cow;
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
///
/// A slot's further stores follow those of its cells. A battery's terminals are one. A store-and-forward relay
/// has a second queue: it sends from one and receives into the other, and they swap at each slot's end.
pub struct ConvexProgram<'a> {
    pub slots: &'a Slots,
    pub aim: Aim,
    /// Where each hop's branches of the rate start within a slot's, and then how many a slot has.
    first_branches: Vec<usize>,
    /// Those of a slot; `None` for the queue of a source that always has data.
    stores: Vec<Option<Cow<'a, StoreSlots>>>,
    /// Per hop, the places of its terminals and of its second queue. Empty if no hop has either.
    further: Vec<[Option<usize>; 2]>,
    /// Per slot, whether such queues are swapped.
    swapped: Vec<bool>,
    /// In the order of their slots.
    pub transfers: Vec<Transfer>,
}

/// A variable that takes from one store, and gives `gain` times as much to another of the same slot.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub from: usize,
    pub to: usize,
    pub gain: f64,
}

impl Transfer {
    #[inline]
    pub fn earning(self, price: impl Fn(usize) -> f64) -> f64 {
        self.gain * price(self.to) - price(self.from)
    }
}

impl<'a> ConvexProgram<'a> {
    pub fn new(slots: &'a Slots, aim: Aim) -> Self {
        let (mut first_branches, mut stores) = (vec![0], Vec::new());
        for hop in &slots.hops {
            first_branches.push(first_branches[first_branches.len() - 1] + hop.rate.branches());
            stores
                .extend([hop.queue.as_ref().map(Cow::Borrowed), Some(Cow::Borrowed(&hop.battery))]);
            if slots.has_shares {
                stores.push(Some(Cow::Owned(StoreSlots::passing(vec![1.0; slots.count()]))));
            }
        }
        let forwards = slots.hops.iter().map(|hop| &hop.forwards[..]);
        let forwards = forwards.max_by_key(|own| own.len()).unwrap_or_default();
        let swapped = forwards
            .iter()
            .scan(false, |is, ends| Some(std::mem::replace(is, *is != *ends)))
            .collect();
        let mut program = Self {
            slots,
            aim,
            first_branches,
            stores,
            further: Vec::new(),
            swapped,
            transfers: Vec::new(),
        };
        if slots.hops.iter().any(|hop| hop.terminals.is_some() || !hop.forwards.is_empty()) {
            program.further = (0..slots.hops.len()).map(|hop| program.add_further(hop)).collect();
            program.transfers =
                (0..slots.count()).flat_map(|slot| program.transfers_in(slot)).collect();
        }
        program
    }

    fn add_further(&mut self, index: usize) -> [Option<usize>; 2] {
        let (hop, own) = (&self.slots.hops[index], self.cell_size() * index);
        let second_queue = hop.queue.as_ref().filter(|_| !hop.forwards.is_empty()).map(|queue| {
            let [first, second] = [true, false].map(|receives_if| {
                let room = |slot: usize| match hop.forwards[slot] {
                    false => f64::INFINITY,
                    true if self.swapped[slot] == receives_if => queue.rooms[slot],
                    true => 0.0,
                };
                Cow::Owned(StoreSlots {
                    rooms: (0..hop.forwards.len()).map(room).collect(),
                    ..queue.clone()
                })
            });
            self.stores[own] = Some(first);
            second
        });
        [hop.terminals.as_ref().map(|own| Cow::Borrowed(&own.inflows)), second_queue].map(|store| {
            self.stores.push(Some(store?));
            Some(self.stores.len() - 1)
        })
    }

    fn transfers_in(&self, slot: usize) -> Vec<Transfer> {
        let mut all = Vec::new();
        for (index, hop) in self.slots.hops.iter().enumerate() {
            let [terminals, sending, battery, receiving] = self.priced(slot, index);
            if let Some(own) = &hop.terminals {
                all.push(Transfer { from: battery, to: terminals, gain: 1.0 });
                if hop.inflow(slot) > 0.0 {
                    all.push(Transfer { from: terminals, to: battery, gain: own.round_trip });
                }
            }
            if hop.forwards.get(slot) == Some(&true) {
                all.push(Transfer { from: sending, to: receiving, gain: 1.0 });
            }
        }
        all
    }

    /// The stores that a cell takes its energy and its data from, its battery, and the queue that it receives into.
    #[inline]
    pub fn priced(&self, slot: usize, hop: usize) -> [usize; 4] {
        let (first, own) = (slot * self.stores_per_slot(), self.cell_size() * hop);
        let [terminals, second_queue] = self.further.get(hop).copied().unwrap_or_default();
        let [sending, receiving] = second_queue
            .map_or([own; 2], |other| if self.swapped[slot] { [other, own] } else { [own, other] });
        [terminals.unwrap_or(own + 1), sending, own + 1, receiving].map(|place| first + place)
    }

    #[inline]
    fn cell_size(&self) -> usize {
        2 + usize::from(self.slots.has_shares)
    }

    #[inline]
    pub fn hops(&self) -> usize {
        self.slots.hops.len()
    }

    #[inline]
    pub fn stores_per_slot(&self) -> usize {
        self.stores.len()
    }

    /// The cells that have a share: all, or none.
    pub fn all_shares(&self) -> usize {
        usize::from(self.slots.has_shares) * self.slots.count() * self.hops()
    }

    pub fn all_stores(&self) -> usize {
        self.slots.count() * self.stores_per_slot()
    }

    /// `SHARES` is whether the link has them.
    #[inline(always)]
    pub fn stores<const SHARES: bool>(&self, slot: usize, hop: usize) -> Stores {
        let size = 2 + usize::from(SHARES);
        let queue = slot * self.stores_per_slot() + size * hop;
        let next_queue = (hop + 1 < self.hops()).then_some(queue + size);
        let mut stores =
            Stores { queue, battery: queue + 1, next_queue, airtimes: [None; 2], circuit: 0.0 };
        if SHARES {
            let rival = next_queue.filter(|_| self.slots.scenario.hops[hop + 1].half_duplex);
            stores.airtimes = [Some(queue + 2), rival.map(|next| next + 2)];
            stores.circuit = self.slots.rate(hop, slot).circuit_energy();
        }
        if !self.further.is_empty() {
            [stores.battery, stores.queue, _, _] = self.priced(slot, hop);
            stores.next_queue = next_queue.map(|_| self.priced(slot, hop + 1)[3]);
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
        self.stores[index].as_deref()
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
