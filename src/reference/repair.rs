//! From the LP's floats to exact evidence, without a basis.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{PriceStep, Prices, Schedule, Step};
use hopcert_verify::rate::Rate;

use super::grid::Grid;
use super::program::{Aim, Answer};
use crate::model::clip::{SparePower, clip};
use crate::model::rates::{BITS, power_for, prohibitive_price};
use crate::model::{ALL_BITS, Attempt, Factor, exactly};

/// Free energy would give the Shannon rate an infinite profit, so its price is at least this
/// fraction of the prohibitive one.
const LEAST_PRICE: Factor = Factor::two_to(-200);

/// Asks for the LP's flows, changed by the fraction `boost`, and clips them forwards in time.
pub fn schedule(grid: &Grid, answer: &Answer, boost: f64) -> Attempt<Schedule> {
    let rate_unit = &grid.data_unit / &grid.time_unit;
    let wanted =
        grid.hops.iter().zip(&answer.hops).zip(&grid.scenario.hops).map(|((units, slots), hop)| {
            let power_unit = &units.energy_unit / &grid.time_unit;
            let steps = slots.iter().enumerate().map(|(index, slot)| {
                let flow = |amount: f64| {
                    exactly(
                        (amount * (1.0 + boost) / grid.durations[index] + boost.max(0.0)).max(0.0),
                    )
                };
                let (mut power, rate) =
                    (flow(slot.energy) * &power_unit, flow(slot.data) * &rate_unit);
                if boost > 0.0 {
                    let needed = power_for(&hop.rate, &rate)
                        .and_then(|power| power.checked_div(&units.gains[index]));
                    power = needed.map_or(power, |needed| needed.rounded(BITS, Up));
                }
                Step { until: grid.ends[index].clone(), power, rate }
            });
            steps.collect()
        });
    clip(&grid.scenario, &Schedule::new(wanted.collect()), SparePower::Saved)
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LastSlot {
    Finite,
    /// The last prices hold for ever, so no power may pay at them.
    Endless,
}

/// Takes the duals as prices, and lifts them where the checker would find a rise in an unlimited
/// store or an infinite profit. Returns them with the value of a delivered unit.
pub fn prices(grid: &Grid, aim: &Aim, answer: &Answer, last_slot: LastSlot) -> (Prices, Number) {
    let objective_unit =
        aim.spared_node().map_or(&grid.data_unit, |node| &grid.hops[node].energy_unit);
    let data_price_unit = objective_unit / &grid.data_unit;
    let data_value = exactly(answer.data_value) * &data_price_unit;
    let mut prices: Prices = Vec::new();
    for (index, hop) in grid.scenario.hops.iter().enumerate().rev() {
        let units = &grid.hops[index];
        let own_cost = if aim.spared_node() == Some(index) { Number::ONE } else { Number::ZERO };
        let mut steps: Vec<PriceStep> = Vec::new();
        for (slot, duals) in answer.hops[index].iter().enumerate().rev() {
            let mut data = exactly(duals.data_price) * &data_price_unit;
            let mut energy =
                exactly(duals.energy_price) * objective_unit / &units.energy_unit + &own_cost;
            if let Some(later) = steps.last() {
                if units.queue.as_ref().is_some_and(|queue| queue.capacity.is_none()) {
                    data = data.max(later.data.clone());
                }
                if units.battery.capacity.is_none() {
                    energy = energy.max(later.energy.clone());
                }
            }
            let worth =
                prices.last().map_or(&data_value, |downstream| &downstream[slot].data) - &data;
            let least_slope = match hop.rate {
                _ if last_slot == LastSlot::Endless && steps.is_empty() => {
                    prohibitive_price(&hop.rate)
                }
                Rate::Shannon(_) => LEAST_PRICE.of(&prohibitive_price(&hop.rate)),
                Rate::Pieces(_) => hop.rate.tail_slope(),
            };
            let energy = energy.max(worth * least_slope * &units.gains[slot]).rounded(ALL_BITS, Up);
            steps.push(PriceStep { until: grid.ends[slot].clone(), energy, data });
        }
        steps.reverse();
        prices.push(steps);
    }
    prices.reverse();
    (prices, data_value)
}
