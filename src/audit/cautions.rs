//! Where a policy is not judged in the way that its user may expect.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::Schedule;
use hopcert_verify::curve::{Curve, Point};
use hopcert_verify::scenario::{Goal, Scenario};

use super::Settings;
use super::proposal::Timing;
use crate::description::Description;
use crate::description::slotting::Slotting;

/// The warning for judging a scenario by its throughput.
pub fn unused_amount(description: &Description) -> Option<String> {
    matches!(description.goal, Goal::Completion { .. }).then(|| {
        "what is delivered by the deadline is judged; `deliver` is not used, except by an audit with the option `completion`".into()
    })
}

/// The warnings for a policy of this timing on a scenario.
pub fn on_scenario(timing: Timing, description: &Description, settings: &Settings) -> Vec<String> {
    let mut warnings = Vec::new();
    match &description.slots {
        None => warnings.extend(without_slots(timing, settings)),
        Some(slots) if timing != Timing::Offline => {
            let early = description.timed_curves().filter(|(_, curve)| comes_within(curve, slots));
            warnings.extend(early.map(|(name, _)| format!("{name} comes in during the slots; a schedule can use it at once, but an online policy only from the next slot on. For both to use it, give a list with arrives = \"during\"")));
        }
        Some(_) => {}
    }
    warnings
}

/// The warning for a policy of this timing on any scenario without slots.
pub fn without_slots(timing: Timing, settings: &Settings) -> Option<String> {
    let applies = settings.sampling.steps.is_none() && timing == Timing::PerStep;
    applies.then(|| "`fixed-fraction` spends its fraction in each of thousands of uneven steps here; for the slotted policy use `slots`, or the options `steps` and `uniform`".into())
}

/// The warning for a half-duplex relay that never sends, as the hop before is on all the time or not at all.
pub fn without_airtime(scenario: &Scenario, schedule: &Schedule) -> Option<String> {
    let is_shut_out = |relay: &usize| {
        let shares = || schedule.hops[relay - 1].iter().map(|step| step.on());
        scenario.hops[*relay].half_duplex
            && schedule.hops[*relay].iter().all(|step| step.mean_rate().is_zero())
            && shares().any(|share| share == Number::ONE)
            && shares().all(|share| share == Number::ONE || share.is_zero())
    };
    let before = (1..schedule.hops.len()).find(is_shut_out)?;
    Some(format!(
        "hop {} never sends. It is half duplex, and hop {before} takes all the airtime whenever it is on, as a power without a share does; give a share too, or take turns",
        before + 1
    ))
}

fn comes_within(curve: &Curve, slots: &Slotting) -> bool {
    let deadline = slots.deadline();
    let is_within = |pair: &[Point]| {
        let slot = &pair[0].time / &slots.length;
        pair[0].total < pair[1].total
            && pair[0].time < deadline
            && (pair[0].time < pair[1].time || slot.integer(Down) != slot)
    };
    curve.polyline().is_none_or(|line| line.points().windows(2).any(is_within))
}
