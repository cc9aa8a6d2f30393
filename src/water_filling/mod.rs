//! Directional water-filling: the optimum of one hop that always has data, for any battery and any
//! gains, in O(N log N).
//!
//! At the water level ν, one over the price of energy, each slot wants the power at which a
//! further unit of energy just pays. Going forwards, we keep the battery's level as a falling
//! function of ν: add the slot's arrival, take off what it wants, and clip to [0, room]. Going
//! backwards, ν stays as it is unless the battery would then be below empty or above full.

mod pieces;
mod precise;
mod shannon;

use hopcert_verify::Number;
use hopcert_verify::certificate::{EnergyProof, Prices, Schedule};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Feature, Scenario};

use crate::exact::schedule::steps;
use crate::exact::{Attempt, Failure, Piecewise};

enum Filling {
    Shannon(shannon::Filling),
    Pieces(pieces::Filling),
}

pub struct WaterFilling {
    filling: Filling,
    pub schedule: Schedule,
    pub delivered: Number,
    pub prices: Prices,
}

impl WaterFilling {
    pub fn applies_to(scenario: &Scenario) -> bool {
        use Feature::*;
        // The last three have no effect at a source that always has data.
        let covered = [Battery, Reserve, Fading, PeakPower, Buffer, HalfDuplex, StoreAndForward];
        scenario.hops.len() == 1
            && scenario.data.is_none()
            && !scenario.has_formula_rate()
            && scenario.has_only(&covered)
    }

    /// For a scenario that this [applies to](Self::applies_to).
    pub fn solve(scenario: &Piecewise, end: &Number) -> Attempt<Self> {
        let (schedule, prices, filling) = match &scenario.hops[0].rate {
            Rate::Shannon(_) => {
                let filling = shannon::Filling::new(scenario, end)?;
                (filling.schedule()?, filling.prices(), Filling::Shannon(filling))
            }
            Rate::Formula(_) => return Err(Failure::HasFormula),
            Rate::Pieces(pieces) => {
                let filling = pieces::Filling::new(scenario, pieces, end)?;
                (filling.schedule(), filling.prices(), Filling::Pieces(filling))
            }
        };
        Ok(Self { filling, delivered: steps::delivered_by(&schedule)?, schedule, prices })
    }

    /// The schedule that delivers `amount`, at most the optimum, with the least energy, and the
    /// prices that prove it. Both come from capping every water level at one value.
    pub fn least_energy(&self, amount: &Number) -> Attempt<(Schedule, EnergyProof)> {
        if amount.is_zero() {
            let idle = steps::idle(1, &self.schedule.end());
            let proof = steps::trivial_proof(0, &idle);
            return Ok((idle, proof));
        }
        match &self.filling {
            Filling::Shannon(filling) if amount == &self.delivered => {
                Ok((self.schedule.clone(), filling.uncapped_proof()))
            }
            Filling::Shannon(filling) => filling.least_energy(amount),
            Filling::Pieces(filling) => Ok(filling.least_energy(amount)),
        }
    }
}
