//! The checker's figures for the LP's answers.

use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::Schedule;
use hopcert_verify::width::{data_scale, relative_width};
use hopcert_verify::{Interval, Number};

use super::program::{self, TUNINGS, Tuning};
use crate::exact::{Attempt, Failure, Piecewise, checked_throughput, feasibly_delivered};
use crate::slots::Slots;
use crate::slots::flows::Flows;

/// The relative gaps at which no further tuning is tried, for the throughput and for an energy.
const THROUGHPUT_GAP: f64 = 1e-9;
const ENERGY_GAP: f64 = 1e-8;

/// Tries the tunings in turn and merges their answers, until the best is close. It fails only if all do.
fn best_of_tunings<T>(
    round: impl Fn(Tuning) -> Attempt<T>,
    merge: impl Fn(T, T) -> T,
    is_close: impl Fn(&T) -> bool,
) -> Attempt<T> {
    let mut best = Err(Failure::NoSolution);
    for tuning in TUNINGS {
        best = match (best, round(tuning)) {
            (Ok(first), Ok(second)) => Ok(merge(first, second)),
            (first, second) => first.or(second),
        };
        if best.as_ref().is_ok_and(&is_close) {
            break;
        }
    }
    best
}

/// The LP's certified throughput, for a scenario whose rates are piecewise linear.
pub struct LpOptimum {
    slots: Slots,
    flows: Flows,
    pub schedule: Schedule,
    pub enclosure: Interval,
}

impl LpOptimum {
    pub fn find(scenario: &Piecewise, end: &Number) -> Attempt<Self> {
        let slots = Slots::new(scenario, end)?;
        let round = |tuning: Tuning| {
            let (flows, duals) = program::solve(&slots, 1.0, None, tuning)?;
            let schedule = flows.schedule(&slots)?;
            let enclosure = checked_throughput(scenario, &schedule, &duals.prices(&slots), end)?;
            Ok((flows, schedule, enclosure))
        };
        let (flows, schedule, enclosure) = best_of_tunings(
            round,
            |first, second| {
                let upper = (&first.2.upper).min(&second.2.upper).clone();
                let (flows, schedule, enclosure) =
                    if second.2.lower > first.2.lower { second } else { first };
                (flows, schedule, Interval::new(enclosure.lower, upper))
            },
            |(.., enclosure)| {
                relative_width(enclosure, || data_scale(scenario, end)).to_f64() <= THROUGHPUT_GAP
            },
        )?;
        Ok(Self { slots, flows, schedule, enclosure })
    }

    /// Whether the LP's answer gives a schedule that delivers all of `amount`.
    pub fn delivers(&self, amount: &Number) -> bool {
        let is_enough = |schedule: Schedule| {
            feasibly_delivered(&self.slots.scenario, &schedule, self.slots.end())
                .is_ok_and(|sent| &sent >= amount)
        };
        &self.enclosure.lower >= amount
            || &self.enclosure.upper >= amount
                && self.flows.exhausting_schedules(&self.slots).flatten().any(is_enough)
    }
}

/// A certified lower bound on the energy that the node needs for `amount`, which comes close to
/// `expected` if that is the least.
///
/// It is found by maximising `data_value * delivered - energy`, which unlike "least energy for the
/// greatest amount" has an interior. Any `data_value` gives a true bound.
pub fn least_energy_bound(
    scenario: &Piecewise,
    end: &Number,
    node: usize,
    data_value: &Number,
    amount: &Number,
    expected: &Number,
) -> Attempt<Number> {
    let slots = Slots::new(scenario, end)?;
    let data_value = (data_value * &slots.data_unit / &slots.hops[node].energy_unit).to_f64();
    let round = |tuning: Tuning| {
        let (_, duals) = program::solve(&slots, data_value, Some(node), tuning)?;
        let proof = duals.energy_proof(&slots);
        let objective = Objective { data_value: proof.data_value, spared_node: Some(node) };
        let bound = bound::check(scenario, &proof.prices, &objective, end, Deadlines::AtEnd)?;
        Ok((objective.data_value * amount - bound.value).positive_part())
    };
    let gap =
        |needed: &Number| (expected - needed).checked_div(expected).map_or(0.0, |gap| gap.to_f64());
    best_of_tunings(round, Number::max, |needed| gap(needed) <= ENERGY_GAP)
}
