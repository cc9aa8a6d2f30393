//! The shape of the optimum on one hop that always has data, with any battery and any gains.
//!
//! A slot's power allows an interval of water levels: one over the data that a further unit of
//! energy would send. It is a point where the rate is smooth, and a range where the slot is silent,
//! at a corner or at its peak power. Some choice from these intervals rises only where the battery is empty, and falls
//! only where it is full. In a chain this fails, since a relay's channel steers the source.

use hopcert_verify::Number;
use hopcert_verify::certificate::Step;

use crate::analytic::Chain;
use crate::crosscheck::Finding;
use crate::exact::rate::radio::Radio;
use crate::exact::rate::slope_above;
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Factor, Piecewise};
use crate::quantity::{about, counted};
use crate::slots::{gains, intakes, spans};
use crate::water_filling::WaterFilling;

/// Powers found in floats may be off by this fraction of themselves.
const POWER_SLACK: Factor = Factor::two_to(-20);
/// The battery's level may be off by this fraction of all that has reached it.
const ENERGY_SLACK: Factor = Factor::two_to(-36);

pub fn of_optimum(scenario: &Piecewise, end: &Number) -> Attempt<Finding> {
    if scenario.has_formula_rate() && scenario.hops.len() == 1 && scenario.data.is_none() {
        return Ok(match scenario.is_paper_model() {
            true => judge(scenario, &Chain::forward(scenario, end)?.schedule().hops[0]),
            false => Finding::not_applicable(
                "with a rate's formula and any limit, the powers are not found closely enough to tell",
            ),
        });
    }
    if !WaterFilling::applies_to(scenario) {
        return Ok(Finding::not_applicable(
            "it needs one hop that always has data, and no circuit power or losses",
        ));
    }
    Ok(judge(scenario, &WaterFilling::solve(scenario, end)?.schedule.hops[0]))
}

/// Works with prices of energy, which are one over the levels and never infinite.
pub fn judge(scenario: &Piecewise, steps: &[Step]) -> Finding {
    let (hop, harvest) = (&scenario.hops[0], &scenario.harvests()[0]);
    let ends = steps::slot_ends(scenario, steps);
    let slots = intakes(harvest, hop.battery.as_ref(), Number::ZERO, &ends)
        .zip(gains(&hop.gain, &ends))
        .zip(spans(&ends));
    let (mut held, mut arrived, mut step) = (Number::ZERO, Number::ZERO, 0);
    // The prices that the slots so far leave open for the next; `None` is no upper limit.
    let (mut lowest, mut highest) = (Number::ZERO, None::<Number>);
    for ((intake, gain), (start, end)) in slots {
        step += usize::from(&steps[step].until < end);
        let (power, duration) = (&steps[step].power, end - start);
        arrived += intake.arrival.clone();
        let slack = ENERGY_SLACK.of(&arrived);
        let blur = POWER_SLACK.of(power) + &slack / &duration;
        let price_at = |power: Number| gain * slope_above(&hop.rate, &(gain * power));
        let at_peak =
            Radio::new(hop, gain.clone()).most_power().is_some_and(|peak| &(power + &blur) >= peak);
        let own_lowest = if at_peak { Number::ZERO } else { price_at(power + &blur) };
        let own_highest = (power > &blur).then(|| price_at(power - &blur));
        let falls = own_lowest > lowest;
        lowest = lowest.max(own_lowest);
        highest = highest.into_iter().chain(own_highest).min();
        if highest.as_ref().is_some_and(|highest| POWER_SLACK.added_to(highest) < lowest) {
            let (change, state) = if falls { ("falls", "full") } else { ("rises", "empty") };
            return Finding::refuted(format!(
                "the water level {change} by t = {}, though the battery is not {state}",
                about(start)
            ));
        }
        held += intake.arrival - power * duration;
        if held <= slack {
            lowest = Number::ZERO;
        }
        if let Some(room) = intake.room.filter(|room| &held + &slack >= *room) {
            (held, highest) = (held.min(room), None);
        }
    }
    Finding::unrefuted(format!(
        "it rises only where the battery is empty, and falls only where it is full, over {}",
        counted(ends.len(), "slot")
    ))
}
