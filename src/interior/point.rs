//! The variables of the interior-point method.

use super::layout::ConvexProgram;
use crate::slots::duals::{Duals, SlotPrices};
use crate::slots::flows::Flows;

/// A room smaller than this is no room.
const LEAST_ROOM: f64 = 1e-14;
/// A step leaves at least this fraction of a multiplier.
const LEAST_DUAL_KEPT: f64 = 0.05;
/// A cell may take this many times its own energy. Where energy is to spare it swings from step to
/// step, and often falls just short of the data, which the hops behind are counting on.
const ENERGY_LEEWAY: f64 = 2.0;

/// Two of these fit in a slot.
const FIRST_SHARE: f64 = 0.4;

/// A variable that cannot be negative, and the multiplier of that bound. At the optimum one of the
/// two is 0. A variable that the problem does not have stays at 0 throughout.
#[derive(Clone, Copy, Default)]
pub struct Pair {
    pub value: f64,
    pub dual: f64,
}

impl Pair {
    #[inline]
    pub fn is_present(self) -> bool {
        self.value > 0.0
    }

    /// The barrier's curvature.
    #[inline]
    pub fn weight(self) -> f64 {
        if self.is_present() { self.dual / self.value } else { 0.0 }
    }
}

/// An iterate, or a step from one.
#[derive(Clone)]
pub struct Point {
    /// Per cell. They are separate variables: with the energy eliminated, hops that are not the
    /// bottleneck drift and the method stalls.
    pub data: Vec<Pair>,
    pub energy: Vec<Pair>,
    /// Empty on a link without shares.
    pub share: Vec<Pair>,
    /// Per branch of a cell's rate, what it would let the cell send beyond its data.
    pub unsent: Vec<Pair>,
    /// Per store, what it holds at the slot's end, and how much more it could.
    pub level: Vec<Pair>,
    pub headroom: Vec<Pair>,
    /// Per store. The multiplier is the store's price.
    pub spill: Vec<Pair>,
    /// One for each of the program's.
    pub transfer: Vec<Pair>,
    /// What is delivered beyond the amount. The multiplier is the value of a delivered unit.
    pub surplus: [Pair; 1],
}

impl Point {
    pub fn zero(program: &ConvexProgram<'_>) -> Self {
        let cells = program.slots.count() * program.hops();
        let zeros = |length: usize| vec![Pair::default(); length];
        Self {
            data: zeros(cells),
            energy: zeros(cells),
            share: zeros(program.all_shares()),
            unsent: zeros(program.all_branches()),
            level: zeros(program.all_stores()),
            headroom: zeros(program.all_stores()),
            spill: zeros(program.all_stores()),
            transfer: zeros(program.transfers.len()),
            surplus: Default::default(),
        }
    }

    /// Every pair's product is `data_value` here. The balances need not hold.
    pub fn start(program: &ConvexProgram<'_>, data_value: f64) -> Self {
        let centred = |value: f64| Pair { value, dual: data_value / value };
        let (mut point, slots) = (Self::zero(program), program.slots);
        let all = slots.count() as f64;
        for slot in 0..slots.count() {
            for hop in 0..program.hops() {
                let (cell, rate) = (slot * program.hops() + hop, slots.rate(hop, slot));
                if !rate.is_dead() {
                    (point.data[cell], point.energy[cell]) = (centred(1.0), centred(1.0));
                    if let Some(share) = point.share.get_mut(cell) {
                        *share = centred(FIRST_SHARE.min(1.0 / (1.0 + rate.circuit_energy())));
                    }
                    let rate = rate.during(point.share_of(cell));
                    for (index, unsent) in
                        point.unsent[program.branches(slot, hop)].iter_mut().enumerate()
                    {
                        *unsent = centred(rate.branch(index, 0.0).data.max(1.0));
                    }
                }
            }
            for row in 0..program.stores_per_slot() {
                let Some(store) = program.store(row) else { continue };
                let (index, room) = (slot * program.stores_per_slot() + row, store.rooms[slot]);
                point.spill[index] = centred(store.arrivals[slot].max(1.0));
                if room.is_infinite() {
                    point.level[index] = centred(all / 4.0 + 1.0);
                } else if room > LEAST_ROOM {
                    point.level[index] = centred((room / 2.0).min(all));
                    point.headroom[index] = centred(room - point.level[index].value);
                }
            }
        }
        point.transfer.fill(centred(1.0));
        point.surplus = [Pair { value: f64::from(program.has_amount()), dual: data_value }];
        point
    }

    pub fn data_value(&self) -> f64 {
        self.surplus[0].dual
    }

    #[inline]
    pub fn share_of(&self, cell: usize) -> f64 {
        self.share.get(cell).map_or(1.0, |share| share.value)
    }

    /// The cells that can send, each with its index, its slot and its hop.
    pub fn live_cells(
        &self,
        program: &ConvexProgram<'_>,
    ) -> impl Iterator<Item = (usize, usize, usize)> {
        let places = (0..).flat_map(|slot| (0..program.hops()).map(move |hop| (slot, hop)));
        let cells = self.data.iter().zip(places).enumerate();
        cells
            .filter(|(_, (data, _))| data.is_present())
            .map(|(index, (_, (slot, hop)))| (index, slot, hop))
    }

    pub fn lists_mut(&mut self) -> [&mut [Pair]; 9] {
        let Self { data, energy, share, unsent, level, headroom, spill, transfer, surplus } = self;
        [data, energy, share, unsent, level, headroom, spill, transfer, surplus]
    }

    pub fn lists(&self) -> [&[Pair]; 9] {
        let Self { data, energy, share, unsent, level, headroom, spill, transfer, surplus } = self;
        [data, energy, share, unsent, level, headroom, spill, transfer, surplus]
    }

    /// How many pairs there are, and the sum of their products, which is the duality gap once the
    /// balances hold.
    pub fn complementarity(&self) -> (f64, f64) {
        let (mut count, mut sum) = (0usize, 0.0);
        for list in self.lists() {
            count += list.iter().filter(|pair| pair.is_present()).count();
            sum += list.iter().map(|pair| pair.value * pair.dual).sum::<f64>();
        }
        (count as f64, sum)
    }

    /// The multiple of `step` at which the first variable reaches 0.
    ///
    /// The multipliers of plain bounds do not count. They only shape the Hessian, so each can be
    /// held back by itself, and a single one then shortens no step.
    pub fn reach(&self, step: &Self) -> f64 {
        let mut fastest = 0.0;
        let mut limit = |own: f64, change: f64| {
            if -change > fastest * own {
                fastest = -change / own;
            }
        };
        for (list, changes) in self.lists().into_iter().zip(step.lists()) {
            list.iter().zip(changes).for_each(|(pair, change)| limit(pair.value, change.value));
        }
        let priced: [(&[Pair], &[Pair]); 3] = [
            (&self.unsent, &step.unsent),
            (&self.spill, &step.spill),
            (&self.surplus, &step.surplus),
        ];
        for (list, changes) in priced {
            list.iter().zip(changes).for_each(|(pair, change)| limit(pair.dual, change.dual));
        }
        1.0 / fastest
    }

    pub fn advance(&mut self, step: &Self, length: f64) {
        for (list, changes) in self.lists_mut().into_iter().zip(step.lists()) {
            for (pair, change) in list.iter_mut().zip(changes) {
                pair.value += length * change.value;
                pair.dual = (pair.dual + length * change.dual).max(LEAST_DUAL_KEPT * pair.dual);
            }
        }
    }

    /// Feasible flows. A cell spends about its own energy at most: in a deep fade, inverting the
    /// rate would turn a trace of data into the whole battery.
    pub fn flows(&self, program: &ConvexProgram<'_>) -> Flows {
        let sent = |hop: usize, slot: usize| {
            let cell = slot * program.hops() + hop;
            [self.data[cell].value, ENERGY_LEEWAY * self.energy[cell].value, self.share_of(cell)]
        };
        Flows::repaired(program.slots, sent)
    }

    pub fn duals(&self, program: &ConvexProgram<'_>) -> Duals {
        let (spared_node, cost) = program.spared().unzip();
        let scale = 1.0 / cost.unwrap_or(1.0);
        let prices = |hop: usize, slot: usize| {
            let [energy, data, stored, received] =
                program.priced(slot, hop).map(|store| scale * self.spill[store].dual);
            SlotPrices { energy, data, stored, received }
        };
        let of_hop =
            |hop: usize| (0..program.slots.count()).map(|slot| prices(hop, slot)).collect();
        let hops = (0..program.hops()).map(of_hop).collect();
        Duals { hops, data_value: scale * self.data_value(), spared_node }.repaired(program.slots)
    }
}
