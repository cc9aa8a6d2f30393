//! The shape of an optimal policy, checked at every step of a schedule.

use hopcert_verify::Number;
use hopcert_verify::certificate::{Schedule, Step};

use crate::crosscheck::Finding;
use crate::exact::schedule::steps;
use crate::exact::{Attempt, Piecewise};
use crate::quantity::about;

/// The first hop, from 1, and time at which a power falls by more than the fraction `slack`.
pub fn first_fall<'a>(schedule: &'a Schedule, slack: &Number) -> Option<(usize, &'a Number)> {
    let fall = |steps: &'a [Step]| {
        steps.windows(2).find(|pair| pair[1].power < &pair[0].power - &pair[0].power * slack)
    };
    (1..).zip(&schedule.hops).find_map(|(hop, steps)| Some((hop, &fall(steps)?[0].until)))
}

pub fn changes(steps: &[Step]) -> impl Iterator<Item = &Number> {
    steps.windows(2).filter(|pair| pair[0].power != pair[1].power).map(|pair| &pair[0].until)
}

pub fn power_nondecreasing(schedules: &[&Schedule]) -> Finding {
    match schedules.iter().find_map(|schedule| first_fall(schedule, &Number::ZERO)) {
        Some((hop, time)) => {
            Finding::refuted(format!("the power of hop {hop} falls at t = {}", about(time)))
        }
        None => Finding::unrefuted("before and after the cut-back"),
    }
}

pub fn power_changes_only_when_tight(
    scenario: &Piecewise,
    schedules: &[&Schedule],
) -> Attempt<Finding> {
    let mut checked = 0;
    for schedule in schedules {
        let mut arrivals = scenario.arrivals().cloned();
        for (number, (harvest, steps)) in (1..).zip(scenario.harvests().iter().zip(&schedule.hops))
        {
            let (spent, sent) = (steps::spent(steps)?, steps::sent(steps)?);
            for time in changes(steps) {
                let no_energy = harvest.before(time) == spent.before(time);
                if !no_energy
                    && arrivals
                        .as_ref()
                        .is_none_or(|arrivals| arrivals.before(time) != sent.before(time))
                {
                    return Ok(Finding::refuted(format!(
                        "the power of hop {number} changes at t = {} with energy and data to spare",
                        about(time)
                    )));
                }
                checked += 1;
            }
            arrivals = Some(sent);
        }
    }
    Ok(Finding::unrefuted(format!("at {checked} changes")))
}
