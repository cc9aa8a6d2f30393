//! The checker's figures for evidence that is not yet a whole certificate.

use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{Prices, Schedule};
use hopcert_verify::scenario::Scenario;
use hopcert_verify::{Interval, Number, feasibility};

use super::Attempt;

/// The checker's enclosure of the throughput by `end`, from a schedule and prices alone.
pub fn checked_throughput(
    scenario: &Scenario,
    schedule: &Schedule,
    prices: &Prices,
    end: &Number,
) -> Attempt<Interval> {
    let lower = feasibly_delivered(scenario, schedule, end)?;
    let upper =
        bound::check(scenario, prices, &Objective::THROUGHPUT, end, Deadlines::AtEnd)?.value;
    Ok(Interval::new(lower, upper))
}

/// What a schedule delivers, if the checker accepts it.
pub fn feasibly_delivered(
    scenario: &Scenario,
    schedule: &Schedule,
    end: &Number,
) -> Attempt<Number> {
    Ok(feasibility::delivered(&feasibility::check(scenario, schedule, end)?))
}
