//! A primal–dual interior-point method for links with finite stores, fading or shares, on the true rates.
//!
//! An iteration takes time linear in the slots. The duals of the stores' balances are the
//! certificate's prices. All is done in floats, and then repaired into exact evidence.

mod blocks;
mod cell;
mod layout;
mod least_energy;
mod newton;
mod path;
mod point;
#[cfg(test)]
mod tests;

use hopcert_verify::Number;
use hopcert_verify::certificate::{EnergyProof, Prices, Schedule};
use rayon::prelude::*;

use crate::exact::schedule::steps::{delivered_by, idle};
use crate::exact::{Attempt, Failure, Piecewise, has_ideal_stores};
use crate::limits;
use crate::slots::Slots;
use crate::slots::duals::starved_prices;
use crate::slots::flows::Flows;
use layout::{Aim, ConvexProgram};
use path::CentralPath;

/// Less than this, in the slots' units, may be nothing at all.
const NEGLIGIBLE: f64 = 1e-9;
/// An amount that is this fraction above the bound in floats is surely out of reach.
const BOUND_ERROR: f64 = 1e-12;

/// Relative gaps: the one at which a search stops, and the one beyond which it is tried again.
#[derive(Clone, Copy)]
pub struct Gaps {
    pub aim: f64,
    pub enough: f64,
}

/// The best schedule and prices found for the throughput.
pub struct Interior {
    slots: Slots,
    flows: Flows,
    /// No more than this can be delivered, as far as floats can tell.
    bound: f64,
    pub schedule: Schedule,
    pub delivered: Number,
    pub prices: Prices,
}

impl Interior {
    pub fn solve(scenario: &Piecewise, end: &Number, gaps: Gaps) -> Attempt<Self> {
        let slots = Slots::new(scenario, end)?;
        let hops = slots.hops.len();
        let branches: usize = slots.hops.iter().map(|hop| hop.rate.branches()).sum();
        let blocks = hops
            * hops
            * (1 + usize::from(slots.has_shares) + 2 * usize::from(!has_ideal_stores(scenario)));
        if slots.count().saturating_mul(blocks + branches) > limits::INTERIOR_SIZE {
            return Err(Failure::TooLargeToSearch);
        }
        // A later allocation that fails would abort the process. Each node's search may run at once.
        let searches = hops.min(rayon::current_num_threads());
        let bytes = slots.count() * (32 * blocks + 500 * hops + 48 * branches) * searches;
        let mut probe = Vec::<u8>::new();
        probe.try_reserve_exact(bytes).map_err(|_| Failure::OutOfMemory(bytes >> 20))?;
        drop(std::hint::black_box(probe));
        if let Some(prices) = starved_prices(&slots) {
            let (flows, schedule) = (Flows::idle(&slots), idle(hops, end));
            let delivered = Number::ZERO;
            return Ok(Self { slots, flows, bound: 0.0, schedule, delivered, prices });
        }
        let program = ConvexProgram::new(&slots, Aim::Throughput);
        let search = CentralPath {
            program,
            reached: &Flows::delivered,
            bound: &|duals| duals.bound(&slots),
            target: gaps.aim,
        };
        let bracket = search.best(gaps.enough, NEGLIGIBLE);
        let (flows, duals) = bracket.flows.zip(bracket.duals).ok_or(Failure::BeyondFloats)?;
        let schedule = flows.schedule(&slots)?;
        let (delivered, prices) = (delivered_by(&schedule)?, duals.prices(&slots));
        Ok(Self { slots, flows, bound: bracket.upper, schedule, delivered, prices })
    }

    /// Tries to deliver all of an amount that lies within the gap, as it does on a plateau.
    pub fn reach_for(&mut self, amount: &Number) -> Attempt<()> {
        let possible = self.slots.scaled(amount) <= self.bound * (1.0 + BOUND_ERROR);
        if possible
            && &self.delivered < amount
            && let Some(schedule) =
                first_delivering(self.flows.exhausting_schedules(&self.slots), amount)?
        {
            (self.delivered, self.schedule) = (delivered_by(&schedule)?, schedule);
        }
        Ok(())
    }

    /// A schedule that sends the fraction `margin` less. The least energy can be infinitely
    /// sensitive to the amount at the very optimum; just below, it is not.
    pub fn backed_off(&self, margin: f64) -> Attempt<Schedule> {
        match self.delivered.is_zero() {
            true => Ok(idle(self.slots.hops.len(), self.slots.end())),
            false => self.flows.scaled(1.0 - margin).schedule(&self.slots),
        }
    }

    /// Per node, evidence on the least energy with which `amount` is delivered. `target` is the
    /// relative gap to aim for.
    pub fn least_energies(&self, amount: &Number, target: f64) -> Attempt<Vec<EnergyProof>> {
        let nodes = (0..self.slots.hops.len()).into_par_iter();
        nodes.map(|node| least_energy::prove(self, node, amount, target)).collect()
    }
}

fn first_delivering(
    schedules: impl Iterator<Item = Attempt<Schedule>>,
    amount: &Number,
) -> Attempt<Option<Schedule>> {
    for schedule in schedules {
        let schedule = schedule?;
        if &delivered_by(&schedule)? >= amount {
            return Ok(Some(schedule));
        }
    }
    Ok(None)
}
