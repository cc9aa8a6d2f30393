//! What a slot sends for the energy that leaves the battery.
//!
//! Up to a knee, the radio runs at its efficient power for a share of the slot, so the data is linear in
//! the energy. Without a circuit power the knee is at 0.

use crate::slots::float_rate::SlotRate;

#[derive(Clone, Copy)]
pub struct Spending<'a> {
    pub rate: SlotRate<'a>,
    circuit: f64,
    knee: f64,
    /// The data for a unit of energy, up to the knee. No energy is spent at a higher price.
    efficiency: f64,
}

impl<'a> Spending<'a> {
    pub fn new(rate: SlotRate<'a>) -> Self {
        let (circuit, radiated) = (rate.circuit_energy(), rate.efficient_energy());
        let efficiency = if circuit > 0.0 {
            rate.data(radiated) / (radiated + circuit)
        } else {
            rate.slope(0.0)
        };
        Self { rate, circuit, knee: radiated + circuit, efficiency }
    }

    /// The share of the slot for which the radio is on, and what it radiates.
    pub fn share_and_radiated(&self, energy: f64) -> (f64, f64) {
        let share = if energy < self.knee { energy / self.knee } else { 1.0 };
        (share, energy - share * self.circuit)
    }

    #[inline]
    pub fn data(&self, energy: f64) -> f64 {
        if energy < self.knee {
            energy * self.efficiency
        } else {
            self.rate.data(energy - self.circuit)
        }
    }

    /// What a further unit of energy sends. Past the knee, that is as if there were no peak power.
    #[inline]
    pub fn slope(&self, energy: f64) -> f64 {
        if energy < self.knee {
            self.efficiency
        } else {
            self.rate.slope(energy - self.circuit).min(self.efficiency)
        }
    }

    /// The energy up to which a further unit sends more than `price`.
    #[inline]
    pub fn demand(&self, price: f64) -> f64 {
        if price < self.efficiency {
            (self.rate.demand(price) + self.circuit).max(self.knee)
        } else {
            0.0
        }
    }

    /// What more peak power would be worth, where energy has this price.
    pub fn peak_price(&self, price: f64) -> f64 {
        let most = self.rate.most_energy();
        if most.is_finite() { (self.rate.slope(most) - price).max(0.0) } else { 0.0 }
    }
}
