//! Prices in floats, and their repair into exact ones that the checker accepts.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{EnergyProof, PriceStep, Prices};
use hopcert_verify::losses::Losses;
use hopcert_verify::rate::Rate;

use super::flows::accurate_sum;
use super::{HopSlots, Slots, StoreSlots, gains};
use crate::exact::rate::prohibitive_price;
use crate::exact::schedule::steps::bottleneck_prices;
use crate::exact::{ALL_BITS, Factor, exactly};

/// Free energy would give the Shannon rate an infinite profit, so its price is at least this
/// fraction of the prohibitive one.
const LEAST_PRICE: Factor = Factor::two_to(-200);

/// The duals of one hop's balance rows in one slot. The energy's leaves out the node's own cost.
#[derive(Clone, Copy, Default)]
pub struct SlotPrices {
    pub energy: f64,
    pub data: f64,
    /// Of energy in the battery, and of data that it receives. Only losses and delays set them apart.
    pub stored: f64,
    pub received: f64,
}

impl SlotPrices {
    /// Sets the price of stored energy, and raises the radio's as far as that allows for free or demands.
    fn store_at(&mut self, stored: f64, hop: &HopSlots, slot: usize) {
        let has_inflow = hop.terminals.as_ref().filter(|_| hop.inflow(slot) > 0.0);
        (self.stored, self.energy) =
            (stored, has_inflow.map_or(stored, |own| self.energy.max(own.round_trip * stored)));
    }
}

/// Prices for `data_value * delivered`, less the energy of the spared node if there is one, in the
/// units of [`Slots`].
#[derive(Clone)]
pub struct Duals {
    /// Per hop and slot.
    pub hops: Vec<Vec<SlotPrices>>,
    pub data_value: f64,
    pub spared_node: Option<usize>,
}

impl Duals {
    fn own_cost(&self, hop: usize) -> f64 {
        if self.spared_node == Some(hop) { 1.0 } else { 0.0 }
    }

    /// What the hop earns by sending a unit of data.
    fn worth(&self, hop: usize, slot: usize) -> f64 {
        self.earned(hop, slot) - self.hops[hop][slot].data
    }

    fn earned(&self, hop: usize, slot: usize) -> f64 {
        self.hops.get(hop + 1).map_or(self.data_value, |next| next[slot].received)
    }

    /// Twice the price of energy at which the hop would never send.
    fn highest_useful_price(&self, slots: &Slots, hop: usize) -> f64 {
        let first_unit =
            |slot: usize| self.worth(hop, slot) * slots.rate(hop, slot).branch(0, 0.0).slope;
        2.0 * (0..slots.count()).map(first_unit).fold(0.0, f64::max)
    }

    /// Raises prices where the checker would find a rise in an unlimited store, or an infinite
    /// profit, and cuts those that are higher than any use.
    ///
    /// Cutting a store's prices at one height never weakens the bound. Where a reserve leaves no
    /// choice they grow without limit, and the bound would be lost in their rounding.
    pub fn repaired(mut self, slots: &Slots) -> Self {
        let floor = |store: &StoreSlots, later: f64| if store.is_unlimited() { later } else { 0.0 };
        for (index, hop) in slots.hops.iter().enumerate().rev() {
            let mut later = 0.0;
            for group in hop.groups().rev() {
                let prices = &mut self.hops[index][group];
                let highest = prices.iter().map(|own| own.data).fold(0.0, f64::max);
                let data = hop
                    .queue
                    .as_ref()
                    .map_or(0.0, |queue| highest.min(self.data_value).max(floor(queue, later)));
                let received = match hop.queue.as_ref().filter(|_| !hop.forwards.is_empty()) {
                    Some(queue) => prices
                        .iter()
                        .map(|own| own.received)
                        .fold(data.min(later), f64::min)
                        .max(floor(queue, later)),
                    None => data,
                };
                prices.iter_mut().for_each(|own| (own.data, own.received) = (data, received));
                later = data;
            }
            let (most, mut later) = (self.highest_useful_price(slots, index), 0.0);
            let most_stored = most / hop.terminals.as_ref().map_or(1.0, |own| own.round_trip);
            for slot in (0..slots.count()).rev() {
                let least = slots.rate(index, slot).least_price(self.worth(index, slot))
                    - self.own_cost(index);
                let own = &mut self.hops[index][slot];
                own.energy = own.energy.min(most).max(least);
                later = own
                    .stored
                    .min(most_stored)
                    .max(own.energy)
                    .max(floor(&hop.battery, later * hop.battery.keep(slot)));
                own.store_at(later, hop, slot);
            }
            // The checker would charge a drop on what is set aside. Nothing arrives for use in these
            // slots, so a higher price costs nothing.
            for &slot in &hop.battery.reserving {
                let prices = &mut self.hops[index];
                let raised =
                    prices[slot].stored.max(prices[slot - 1].stored / hop.battery.keep(slot - 1));
                prices[slot].store_at(raised, hop, slot);
            }
        }
        self
    }

    /// About the bound that the checker finds, for [repaired](Self::repaired) prices.
    pub fn bound(&self, slots: &Slots) -> f64 {
        let terms = slots.hops.iter().zip(&self.hops).flat_map(|(hop, prices)| {
            prices.iter().enumerate().map(move |(slot, own)| {
                let later = prices.get(slot + 1).copied().unwrap_or_default();
                let store = |store: &StoreSlots, price: f64, later: f64| {
                    price * store.arrivals[slot]
                        + if later > price { (later - price) * store.rooms[slot] } else { 0.0 }
                };
                let queue = hop.queue.as_ref().filter(|_| hop.ends_group(slot));
                store(&hop.battery, own.stored, later.stored * hop.battery.keep(slot))
                    + own.energy * hop.inflow(slot)
                    + queue.map_or(0.0, |queue| store(queue, own.received, later.data))
            })
        });
        accurate_sum(terms.chain((0..slots.count()).map(|slot| self.best_profit(slots, slot))))
    }

    /// That of the best set of hops that can be on together.
    fn best_profit(&self, slots: &Slots, slot: usize) -> f64 {
        let (mut best, mut without_last) = (0.0, 0.0);
        for (index, hop) in slots.scenario.hops.iter().enumerate() {
            let (rate, price) =
                (slots.rate(index, slot), self.hops[index][slot].energy + self.own_cost(index));
            let own = rate.profit(self.worth(index, slot), price) - price * rate.circuit_energy();
            let with_it = own + if hop.half_duplex { without_last } else { best };
            // A profit that is no number must spoil the bound.
            (without_last, best) = (best, if with_it < best { best } else { with_it });
        }
        best
    }

    /// What the objective is counted in.
    fn unit<'a>(&self, slots: &'a Slots) -> &'a Number {
        self.spared_node.map_or(&slots.data_unit, |node| &slots.hops[node].energy_unit)
    }

    fn exact_data_value(&self, slots: &Slots) -> Number {
        exactly(self.data_value) * self.unit(slots) / &slots.data_unit
    }

    /// Exact prices from [repaired](Self::repaired) ones, raised by what rounding has left.
    pub fn prices(&self, slots: &Slots) -> Prices {
        if self.spared_node.is_none()
            && let Some(prices) = starved_prices(slots)
        {
            return prices;
        }
        let data_unit = self.unit(slots) / &slots.data_unit;
        let hops = slots.scenario.hops.iter().enumerate().map(|(index, hop)| {
            let floats = &slots.hops[index];
            let energy_unit = self.unit(slots) / &floats.energy_unit;
            let least_slope = match hop.rate {
                _ if floats.rate.is_capped() => Number::ZERO,
                Rate::Shannon(_) => LEAST_PRICE.of(&prohibitive_price(&hop.rate)).rounded(1, Up),
                Rate::Pieces(_) | Rate::Formula(_) => hop.rate.tail_slope(),
            };
            let never_rises = floats.battery.is_unlimited();
            let gains: Vec<&Number> = gains(&hop.gain, &slots.ends).collect();
            let prohibitive = floats.unpowered.contains(&true).then(|| {
                let worth = self.exact_data_value(slots) * hop.gain.best_before(slots.end());
                (worth * prohibitive_price(&hop.rate)).rounded(ALL_BITS, Up)
            });
            let mut steps: Vec<PriceStep> = Vec::new();
            for (slot, own) in self.hops[index].iter().enumerate().rev() {
                let data = exactly(own.data) * &data_unit;
                let mut energy = exactly(own.energy + self.own_cost(index)) * &energy_unit;
                if own.energy == 0.0 || hop.rate.tail_slope().is_positive() {
                    let worth = exactly(self.earned(index, slot)) * &data_unit - &data;
                    energy = energy.max((worth * &least_slope * gains[slot]).rounded(ALL_BITS, Up));
                }
                if let Some(prohibitive) = prohibitive.as_ref().filter(|_| floats.unpowered[slot]) {
                    energy = energy.max(prohibitive.clone());
                }
                let mut step = PriceStep::new(slots.ends[slot].clone(), energy, data);
                let (later, own_cost) =
                    (steps.last().filter(|_| never_rises), exactly(self.own_cost(index)));
                let stored = match &hop.losses {
                    Some(losses) => {
                        let kept = losses.leak.as_ref().filter(|_| floats.battery.keep(slot) < 1.0);
                        let least = later.map(|later| {
                            later.stored(&own_cost) * kept.map_or(&Number::ONE, |leak| &leak.kept)
                                / &losses.discharge_efficiency
                        });
                        let usable =
                            least.into_iter().fold(exactly(own.stored) * &energy_unit, Ord::max);
                        let has_inflow = floats.inflow(slot) > 0.0;
                        Some(fit_to_losses(&mut step.energy, usable, &own_cost, losses, has_inflow))
                    }
                    None => {
                        later.inspect(|later| {
                            step.energy = (&step.energy).max(&later.energy).clone()
                        });
                        hop.store_and_forward.as_ref().map(|_| step.stored(&own_cost))
                    }
                };
                step.second =
                    stored.map(|stored| [stored, exactly(own.received) * &data_unit].into());
                if steps.last().is_none_or(|later| {
                    later.energy != step.energy
                        || later.data != step.data
                        || later.second != step.second
                }) {
                    steps.push(step);
                }
            }
            steps.reverse();
            steps
        });
        hops.collect()
    }

    /// The lower half of a proof on the spared node's energy.
    pub fn energy_proof(&self, slots: &Slots) -> EnergyProof {
        EnergyProof {
            data_value: self.exact_data_value(slots),
            prices: self.prices(slots),
            schedule: None,
        }
    }
}

/// Raises the radio's price of `energy` and that of `usable` energy in the battery, until they are no further
/// apart than the losses allow. Returns the price of stored energy.
fn fit_to_losses(
    energy: &mut Number,
    usable: Number,
    own_cost: &Number,
    losses: &Losses,
    has_inflow: bool,
) -> Number {
    let usable = usable.rounded(ALL_BITS, Up);
    let least = if has_inflow {
        &usable * &losses.charge_efficiency * &losses.discharge_efficiency
    } else {
        usable.clone()
    };
    *energy = (own_cost + least.rounded(ALL_BITS, Up)).rounded(ALL_BITS, Up).max(energy.clone());
    usable.max(&*energy - own_cost) * &losses.discharge_efficiency
}

/// Where a hop has nothing to spend, prices that prove exactly that nothing is delivered.
/// Floats would only come close, and there may be no other amount to be close against.
pub fn starved_prices(slots: &Slots) -> Option<Prices> {
    let (hops, end) = (&slots.scenario.hops, slots.end());
    let starved = slots.hops.iter().position(|hop| hop.is_starved)?;
    let prohibitive = prohibitive_price(&hops[starved].rate) * hops[starved].gain.best_before(end);
    Some(bottleneck_prices(hops.len(), Some(starved), &prohibitive.rounded(ALL_BITS, Up), end))
}
