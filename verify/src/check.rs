//! From a certificate to the figures that it proves.

use crate::Round::{Down, Up};
use crate::bound::{self, Bound, Deadlines, Objective};
use crate::certificate::{Certificate, Claim, EnergyProof, FORMAT, Schedule, VERSION};
use crate::feasibility::{self, Usage, delivered};
use crate::rejection::{Rejection, check_hop_count};
use crate::scenario::{AT_ANY_DEADLINE, Goal, Hop, Scenario};
use crate::{Interval, Number};

/// The figures that a certificate proves. Each is true; [`Proved::is_within`] says if all are sharp.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proved {
    /// The most that can be delivered; for a completion time, the amount asked for.
    pub delivered: Interval,
    /// Per hop, the least energy with which `delivered.lower` can be delivered by `end`.
    pub energy: Vec<Interval>,
    /// When the schedule ends.
    pub end: Number,
    /// What each hop does in the schedule.
    pub usages: Vec<Usage>,
    /// `None` where the goal is throughput.
    pub completion: Option<Completion>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Completion {
    /// `attained` is `None` where the evidence leaves it open whether a policy reaches the infimum.
    At {
        time: Interval,
        attained: Option<bool>,
    },
    OutOfReach,
}

/// Checks all of a certificate against the scenario.
pub fn check(scenario: &Scenario, certificate: &Certificate) -> Result<Proved, Rejection> {
    check_with(scenario, certificate, |count, job| (0..count).map(job).collect())
}

/// One node's least energy, by the node's index.
pub type EnergyJob<'a> = &'a (dyn Fn(usize) -> Result<Interval, Rejection> + Sync);

/// As [`check`], where `run_all` runs the job for each index below a count and returns the
/// results in order. The jobs are independent, so a caller can use threads.
pub fn check_with(
    scenario: &Scenario,
    certificate: &Certificate,
    run_all: impl FnOnce(usize, EnergyJob<'_>) -> Vec<Result<Interval, Rejection>>,
) -> Result<Proved, Rejection> {
    if certificate.format != FORMAT || certificate.version != VERSION {
        return Err(Rejection::UnknownFormat);
    }
    check_scenario(scenario)?;
    let scenario = &scenario.outlined(&certificate.outlines)?;
    check_hop_count("least energy", certificate.least_energy.len(), scenario.hops.len())?;
    let schedule = &certificate.schedule;
    let end = match &scenario.goal {
        Goal::Throughput { deadline } => deadline.clone(),
        Goal::Completion { .. } => schedule.end(),
    };
    check_end(scenario, certificate, &end)?;
    let usages = feasibility::check(scenario, schedule, &end)?;
    let (delivered, completion) = check_claim(scenario, certificate, &end, delivered(&usages))?;
    let job = |node: usize| {
        let spent = &usages[node].energy;
        least_energy(
            scenario,
            node,
            &certificate.least_energy[node],
            (schedule, spent),
            &end,
            &delivered.lower,
        )
    };
    let energy = run_all(scenario.hops.len(), &job).into_iter().collect::<Result<_, _>>()?;
    Ok(Proved { delivered, energy, end, usages, completion })
}

fn check_scenario(scenario: &Scenario) -> Result<(), Rejection> {
    let is_covered = |amount: &Number| amount.is_positive() && scenario.has_only(AT_ANY_DEADLINE);
    let is_valid = !scenario.hops.is_empty()
        && scenario.hops.iter().all(Hop::is_valid)
        && scenario.goal.amount().is_none_or(is_covered);
    if is_valid { Ok(()) } else { Err(Rejection::BadScenario) }
}

/// The schedule, its burst included, must be over by the deadline.
fn check_end(
    scenario: &Scenario,
    certificate: &Certificate,
    end: &Number,
) -> Result<(), Rejection> {
    let deadline = scenario.goal.deadline();
    if deadline.is_some_and(|deadline| end > deadline) {
        return Err(Rejection::PastDeadline { end: end.clone() });
    }
    let may_burst = certificate.claim == Claim::CompletionTime && deadline != Some(end);
    if certificate.schedule.burst.is_some() && !may_burst {
        return Err(Rejection::BurstNotAllowed);
    }
    Ok(())
}

fn check_claim(
    scenario: &Scenario,
    certificate: &Certificate,
    end: &Number,
    achieved: Number,
) -> Result<(Interval, Option<Completion>), Rejection> {
    let bound_at = |time: &Number, deadlines: Deadlines| {
        bound::check(scenario, &certificate.prices, &Objective::THROUGHPUT, time, deadlines)
    };
    let prices_end = bound::end_of(&certificate.prices);
    match (certificate.claim, &scenario.goal) {
        (Claim::Throughput, Goal::Throughput { deadline }) => {
            Ok((enclosure(achieved, bound_at(deadline, Deadlines::AtEnd)?.value)?, None))
        }
        (Claim::CompletionTime, Goal::Completion { amount, .. }) => {
            if &achieved < amount {
                return Err(Rejection::DeliversTooLittle {
                    delivered: achieved,
                    needed: amount.clone(),
                });
            }
            let short = rules_out_earlier(bound_at(&prices_end, Deadlines::UpToEnd)?, amount)?;
            let time = enclosure(prices_end, end.clone())?;
            let attained = attained(scenario, &time, short, certificate.schedule.burst.is_some());
            Ok((amount.clone().into(), Some(Completion::At { time, attained })))
        }
        (Claim::OutOfReach, Goal::Completion { amount, deadline }) => {
            let bound = bound_at(deadline.as_ref().unwrap_or(&prices_end), Deadlines::UpToEnd)?;
            if &bound.value >= amount {
                return Err(Rejection::BoundTooHigh { bound: bound.value, amount: amount.clone() });
            }
            let settled = scenario.last_change().is_some_and(|last| last < prices_end);
            if deadline.is_none() && !(settled && bound.growth == Some(Number::ZERO)) {
                return Err(Rejection::NotForever);
            }
            Ok((enclosure(achieved, bound.value)?, Some(Completion::OutOfReach)))
        }
        _ => Err(Rejection::WrongClaim),
    }
}

/// Demands that no deadline before the prices' end allows the amount, and returns whether that
/// end falls short too. Equality alone is not enough: it also holds all along a plateau.
fn rules_out_earlier(bound: Bound, amount: &Number) -> Result<bool, Rejection> {
    let rising = bound.growth.as_ref().is_some_and(Number::is_positive);
    if &bound.value < amount || &bound.value == amount && rising {
        return Ok(&bound.value < amount);
    }
    Err(Rejection::BoundTooHigh { bound: bound.value, amount: amount.clone() })
}

/// An infimum is missed only where the most that is deliverable jumps. That takes a last hop with
/// a rising tail (Lemma III.3), and a lump or a change of gain at that very time.
fn attained(
    scenario: &Scenario,
    time: &Interval,
    lower_falls_short: bool,
    bursts: bool,
) -> Option<bool> {
    if bursts {
        return (time.exact().is_some() && lower_falls_short).then_some(false);
    }
    // The best share can tend to 0, as the power grows without limit. And no rule shows that a formula
    // is concave, so ever faster switching between powers might always gain a little.
    if scenario.has_shares() || scenario.has_formula_rate() {
        return None;
    }
    let is_flat = |hop: &Hop| hop.peak_power.is_some() || hop.rate.tail_slope().is_zero();
    let flat_tail = scenario.hops.last().is_some_and(is_flat);
    let quiet = !scenario.jump_times().any(|jump| &time.lower <= jump && jump < &time.upper);
    (flat_tail || quiet).then_some(true)
}

/// The prices bound `data_value * delivered - energy`, so whoever delivers `amount` spends at
/// least `data_value * amount - bound`.
fn least_energy(
    scenario: &Scenario,
    node: usize,
    proof: &EnergyProof,
    (main_schedule, main_energy): (&Schedule, &Number),
    end: &Number,
    amount: &Number,
) -> Result<Interval, Rejection> {
    let mut enough = main_energy.clone();
    if let Some(own) = &proof.schedule {
        if own.burst.is_some() {
            return Err(Rejection::BurstNotAllowed);
        }
        let usages = feasibility::check(scenario, own, end)?;
        if &delivered(&usages) < amount {
            return Err(Rejection::DeliversTooLittle {
                delivered: delivered(&usages),
                needed: amount.clone(),
            });
        }
        enough = enough.min(usages[node].energy.clone());
    }
    let deadlines =
        if main_schedule.burst.is_some() { Deadlines::JustAfterEnd } else { Deadlines::AtEnd };
    let objective = Objective { data_value: proof.data_value.clone(), spared_node: Some(node) };
    let bound = bound::check(scenario, &proof.prices, &objective, end, deadlines)?;
    let needed = (&proof.data_value * amount - bound.value).positive_part();
    if scenario.is_rational() {
        enclosure(needed, enough)
    } else {
        enclosure(needed.shortened(Down), enough.shortened(Up))
    }
}

fn enclosure(lower: Number, upper: Number) -> Result<Interval, Rejection> {
    if lower <= upper { Ok(Interval::new(lower, upper)) } else { Err(Rejection::Contradiction) }
}
