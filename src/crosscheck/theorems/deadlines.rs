//! How the optimum depends on the deadline: Lemma III.3 and Theorem III.4.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::scenario::{Goal, Scenario};
use hopcert_verify::width::total;

use crate::analytic::{Chain, completion};
use crate::crosscheck::Finding;
use crate::exact::{Attempt, Factor, Failure, Piecewise, count};
use crate::quantity::about;

/// "Just before" and "just after", as a fraction of the time.
const INSTANT: Factor = Factor::two_to(-30);

const GRID: usize = 8;

/// The most that is delivered by a deadline, or the least time that delivers an amount.
pub type Oracle<'a> = &'a dyn Fn(&Number) -> Attempt<Number>;

/// The hypothesis of both statements is that r(p)/p → 0 on the last hop.
fn rising_tail(scenario: &Piecewise) -> bool {
    scenario.hops.last().is_some_and(|hop| hop.rate.tail_slope().is_positive())
}

const RISING_TAIL: &str = "it needs r(p)/p → 0, and the last hop's rate ends with a rising slope";

/// D(T) never falls, and in a further time h grows by no more than the last hop could send with
/// all its energy, h·r(E/h). That vanishes with h, which is continuity.
pub fn lemma_iii_3(scenario: &Piecewise, end: &Number, delivered: Oracle<'_>) -> Attempt<Finding> {
    let Some(last) = scenario.hops.last().filter(|_| !rising_tail(scenario)) else {
        return Ok(Finding::not_applicable(RISING_TAIL));
    };
    let instant = INSTANT.of(end);
    let lumps = scenario.jump_times().filter(|time| *time < end).take(GRID).cloned();
    let starts: Vec<Number> =
        (0..GRID).map(|index| end * count(index) / count(GRID)).chain(lumps).collect();
    let mut times: Vec<Number> = starts
        .iter()
        .flat_map(|time| [time.clone(), (time + &instant).min(end.clone())])
        .chain([end.clone()])
        .collect();
    times.sort();
    times.dedup();
    let amounts = times.iter().map(delivered).collect::<Attempt<Vec<_>>>()?;
    for (times, amounts) in times.windows(2).zip(amounts.windows(2)) {
        let (span, growth) = (&times[1] - &times[0], &amounts[1] - &amounts[0]);
        if growth.is_negative()
            || growth > last.rate.at(&(total(&last.energy, &times[1]) / &span), Up) * span
        {
            return Ok(Finding::refuted(format!(
                "the optimum falls or jumps after the deadline {}",
                about(&times[0])
            )));
        }
    }
    Ok(Finding::unrefuted(format!(
        "the optimum neither falls nor jumps, over {} deadlines",
        times.len()
    )))
}

pub fn delivered(scenario: &Piecewise) -> impl Fn(&Number) -> Attempt<Number> {
    move |deadline| Ok(Chain::forward(scenario, deadline)?.delivered())
}

pub fn completion_time(scenario: &Piecewise) -> impl Fn(&Number) -> Attempt<Number> {
    move |amount| {
        let goal = Goal::Completion {
            amount: amount.clone(),
            deadline: scenario.goal.deadline().cloned(),
        };
        let found = completion::exact(
            &Piecewise::new(Scenario { goal, ..Scenario::clone(scenario) })?,
            amount,
        )?;
        Ok(found.ok_or(Failure::Unsettled)?.1.schedule.end())
    }
}

/// At the completion time the throughput optimum is exactly the amount, and just before it less.
pub fn theorem_iii_4(
    scenario: &Piecewise,
    end: &Number,
    completion_time: Oracle<'_>,
) -> Attempt<Finding> {
    let delivered = delivered(scenario);
    let most = delivered(end)?;
    if most.is_zero() {
        return Ok(Finding::not_applicable("nothing can be delivered"));
    }
    if rising_tail(scenario) {
        return Ok(Finding::not_applicable(RISING_TAIL));
    }
    for thirds in 1..=3 {
        let amount = &most * Number::ratio(thirds, 3);
        let time = completion_time(&amount)?;
        if delivered(&time)? != amount || delivered(&INSTANT.taken_from(&time))? >= amount {
            return Ok(Finding::refuted(format!(
                "{} is not the first deadline by which {} is delivered",
                about(&time),
                about(&amount)
            )));
        }
    }
    Ok(Finding::unrefuted(
        "for 3 amounts, the completion time is the first deadline that delivers them",
    ))
}
