//! What counts as rounding. `docs/auditing.md` states the rule.
//!
//! Numbers that are printed or held in few digits are each off by a fraction of themselves, and that
//! adds up along a schedule. A solver's noise is an amount that does not. Both are measured by what
//! the schedule draws, since a supply can be vast and out of reach.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::Schedule;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::{data_scale, spendable, total};

use crate::exact::count;
use crate::exact::rates::corners;

/// In slacks: noise against one row and against the whole.
const OF_A_ROW: i64 = 1000;
const OF_THE_WHOLE: i64 = 10;

/// The fraction of itself by which each of a schedule's numbers may be off.
pub fn number_error(schedule: &Schedule, slack: &Number) -> Number {
    let fits = |number: &Number, digits: u32| {
        number.to_decimal(digits, Down).parse().as_ref() == Ok(number)
    };
    let steps = || schedule.hops.iter().flatten();
    // Zeros at the end are lost, but numbers that are all much shorter were never rounded.
    let is_printed = steps().all(|step| fits(&step.power, 6))
        && steps()
            .flat_map(|step| [&step.power, &step.rate])
            .any(|flow| !fits(flow, 3) && fits(flow, 6));
    if is_printed { sixth_digit(slack) } else { slack.times_two_to(-1) }
}

/// The most by which rounding to six digits changes a number, at the default slack.
pub fn sixth_digit(slack: &Number) -> Number {
    slack * Number::from(5)
}

/// The noise in a store from which `size` is drawn, over so many rows.
pub fn noise(size: &Number, rows: usize, capacity: Option<&Number>, slack: &Number) -> Number {
    let row = size / count(rows);
    let row =
        capacity.filter(|capacity| capacity.is_positive()).map_or(&row, |most| most.min(&row));
    (row * Number::from(OF_A_ROW)).min(size * Number::from(OF_THE_WHOLE)) * slack
}

/// The most that clipping noise may take from the amount that a schedule `meant` to deliver.
pub fn cost(scenario: &Scenario, deadline: &Number, meant: &Number, slack: &Number) -> Number {
    let is_dead = data_scale(scenario, deadline).is_zero();
    let slacks = Number::from(if is_dead { OF_A_ROW } else { OF_THE_WHOLE });
    meant.max(&least_data(scenario, deadline)) * slacks * slack
}

/// What a hop is taken to draw at least. Where there is nothing to do, a solver still leaves noise:
/// a fraction of 1, whatever the units, or of the link's own amounts if they are smaller.
pub fn least_energy(hop: &Hop, deadline: &Number) -> Number {
    let sizes = [Some(spendable(hop, deadline)), hop.battery.clone(), Some(harvest(hop, deadline))];
    sizes.into_iter().flatten().filter(Number::is_positive).fold(Number::ONE, Ord::min)
}

/// The same for data: 1, or what that energy sends, as far as the link could.
pub fn least_data(scenario: &Scenario, deadline: &Number) -> Number {
    let least_sent = |power: &dyn Fn(&Hop) -> Number| {
        let sent = scenario.hops.iter().map(|hop| hop.rate.at(&power(hop), Down) * deadline);
        sent.min().unwrap_or_default()
    };
    let possible = Some(data_scale(scenario, deadline)).filter(Number::is_positive);
    let possible = possible.unwrap_or_else(|| least_sent(&|hop| bend(&hop.rate)));
    possible.min(least_sent(&|hop| least_energy(hop, deadline) / deadline).max(Number::ONE))
}

/// The least mean power that any hop's harvest stands for.
pub fn usual_power(scenario: &Scenario, deadline: &Number) -> Number {
    let energy = |hop: &Hop| {
        let harvest = harvest(hop, deadline);
        match hop.battery.as_ref().filter(|capacity| capacity.is_positive()) {
            Some(capacity) => harvest.min(capacity * Number::from(OF_A_ROW)),
            None => harvest,
        }
    };
    scenario.hops.iter().map(energy).min().unwrap_or_default() / deadline
}

/// What the hop harvests in time. If that is nothing: a lump at the deadline, its battery, or what
/// it would take to send at the power where its rate bends.
fn harvest(hop: &Hop, deadline: &Number) -> Number {
    let sizes = [
        Some(total(&hop.energy, deadline)),
        hop.energy.polyline().map(|line| line.after(deadline)),
        hop.battery.clone(),
    ];
    let size = sizes.into_iter().flatten().find(Number::is_positive);
    size.unwrap_or_else(|| bend(&hop.rate) * deadline)
}

/// The power for a signal-to-noise ratio of 1, or at the first corner; 1 if the rate is linear.
fn bend(rate: &Rate) -> Number {
    match rate {
        Rate::Shannon(shannon) => Number::ONE / shannon.gain(),
        Rate::Pieces(pieces) => corners(pieces).swap_remove(1).0,
    }
}
