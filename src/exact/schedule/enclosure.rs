//! The checker's figures for evidence that is not yet a whole certificate.

use std::borrow::Cow;

use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{Prices, Schedule};
use hopcert_verify::scenario::Scenario;
use hopcert_verify::{Interval, Number, feasibility};

use crate::exact::Attempt;
use crate::exact::rate::outlines;

/// The checker's enclosure of the throughput by `end`, from a schedule and prices alone.
pub fn checked_throughput(
    scenario: &Scenario,
    schedule: &Schedule,
    prices: &Prices,
    end: &Number,
) -> Attempt<Interval> {
    let lower = feasibly_delivered(scenario, schedule, end)?;
    Ok(Interval::new(lower, most_delivered(scenario, prices, end, Deadlines::AtEnd)?))
}

/// The checker's bound on what can be delivered.
pub fn most_delivered(
    scenario: &Scenario,
    prices: &Prices,
    end: &Number,
    deadlines: Deadlines,
) -> Attempt<Number> {
    let mut prices = Cow::Borrowed(prices);
    let outlines = match scenario.has_formula_rate() {
        true => outlines::for_prices(scenario, &mut [(prices.to_mut(), &Number::ONE)]),
        false => Vec::new(),
    };
    let scenario = scenario.outlined(&outlines)?;
    Ok(bound::check(&scenario, &prices, &Objective::THROUGHPUT, end, deadlines)?.value)
}

/// What a schedule delivers, if the checker accepts it.
pub fn feasibly_delivered(
    scenario: &Scenario,
    schedule: &Schedule,
    end: &Number,
) -> Attempt<Number> {
    Ok(feasibility::delivered(&feasibility::check(scenario, schedule, end)?))
}
