//! An audit by the time at which a schedule has delivered an amount. It is judged until then, and no further.

use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::{relative_width, time_scale};
use hopcert_verify::{Interval, Number};

use super::baseline::OWN_SHARE;
use super::proposal::Proposal;
use super::{Audit, Auditor, Depth, Settings};
use crate::budget::OWN_RATE;
use crate::error::Result;
use crate::exact::schedule::steps;
use crate::exact::{Factor, after_last_change, at_most, breakpoints, power_of_two_below};
use crate::quantity::about;
use crate::solve::{Request, Solution, solve};
use crate::verdict::Verdict;

/// Without a deadline, policies run for at least half this many times the least time.
const ROOM: Factor = Factor::two_to(3);
/// A schedule's last row then holds for at most this many times that, or the time before it.
const LAST_ROW: Factor = Factor::two_to(10);
/// A burst takes this share of the tolerance. In a longer one, less energy would do.
const BURST: Factor = Factor::two_to(-10);

/// The amount, and the certified least time for it.
pub struct Target {
    pub amount: Number,
    least: Solution,
    /// Stands in for a least time of 0: the first change, but at most 1.
    scale: Number,
    has_deadline: bool,
}

/// When a schedule is done, beside the least time.
#[derive(Clone, Debug)]
pub struct Finish {
    pub amount: Number,
    /// `None` if it is not done by `horizon`.
    pub time: Option<Interval>,
    /// `None` if no schedule can be done, or if that is open.
    pub least: Option<Interval>,
    pub horizon: Number,
    /// It is not done before this even if a tolerance of the amount is let off.
    pub earliest: Number,
}

impl Target {
    pub fn new(scenario: &Scenario, amount: &Number, settings: &Settings) -> Result<Self> {
        let request = Request { tolerance: OWN_SHARE.of(&settings.tolerance), least_energy: false };
        Ok(Self {
            amount: amount.clone(),
            least: solve(scenario, &request)?,
            scale: breakpoints(scenario, &time_scale(scenario).min(Number::ONE)).swap_remove(0),
            has_deadline: scenario.goal.deadline().is_some(),
        })
    }

    pub fn least_time(&self) -> Option<&Interval> {
        self.least.completion_time()
    }

    /// By what fraction `to` is later.
    fn later(&self, from: &Number, to: &Number) -> Number {
        relative_width(&Interval::new(from.clone(), to.clone()), || self.scale.clone())
    }

    /// Whether a schedule can owe such a time only to rounding.
    fn is_too_early(&self, time: &Number, auditor: &Auditor<'_>) -> bool {
        self.least_time().is_some_and(|least| {
            self.later(time, &least.lower) > auditor.budget().most() + &auditor.settings.tolerance
        })
    }

    /// For a scenario without a deadline. It is a power of two, so that it tells a policy little.
    pub fn horizon(&self, scenario: &Scenario) -> Number {
        let least = self.least_time().map(|time| time.upper.clone());
        let span = least.into_iter().fold(after_last_change(scenario), Ord::max);
        power_of_two_below(&ROOM.of(&span))
    }

    /// Until when rows are read, if there is no deadline to end the last.
    pub fn open_end(&self, latest: &Number) -> Option<Number> {
        (!self.has_deadline).then(|| LAST_ROW.of(latest))
    }

    /// Our own schedule until the deadline, or why there is none. A closing burst takes a short step.
    pub fn best_schedule(&self, auditor: &Auditor<'_>) -> std::result::Result<Schedule, String> {
        let tolerance = OWN_SHARE.of(&auditor.settings.tolerance);
        let link = &auditor.model;
        let sparing = (link.is_paper_model() && !auditor.scenario.has_formula())
            .then(|| solve(link, &Request::within(&tolerance)).ok()?.certificate)
            .flatten();
        let certificate = sparing.or_else(|| self.least.certificate.clone());
        let mut schedule =
            certificate.ok_or_else(|| self.least.reason.clone().unwrap_or_default())?.schedule;
        let end = schedule.end();
        let instant = BURST.of(&tolerance).max(OWN_RATE.value())
            * if end.is_zero() { &self.scale } else { &end };
        let instant = power_of_two_below(&instant).min(&auditor.deadline - &end);
        for (steps, burst) in
            schedule.hops.iter_mut().zip(schedule.burst.take().unwrap_or_default())
        {
            steps.push(Step::new(&end + &instant, burst.energy / &instant, burst.data / &instant));
        }
        Ok(steps::until(&schedule, &auditor.deadline))
    }
}

/// When the last hop has sent a positive `amount`, and the step in which it does.
fn reaching<'a>(schedule: &'a Schedule, amount: &Number) -> Option<(Number, &'a Step)> {
    let mut missing = amount.clone();
    steps::with_starts(schedule.hops.last()?).find_map(|(start, step)| {
        let (rate, before) = (step.mean_rate(), missing.clone());
        missing -= &rate * (&step.until - start);
        (!missing.is_positive()).then(|| Some((start + before.checked_div(&rate)?, step))).flatten()
    })
}

/// When it is done, if `let_off` may stay missing for good. A time that then beats the least one gives way to
/// that at which it has really delivered all, unless it does so only by a rounding.
fn done_at(
    schedule: &Schedule,
    target: &Target,
    let_off: &Number,
    auditor: &Auditor<'_>,
) -> Option<Number> {
    let settings = auditor.settings;
    let (nearly, step) = reaching(schedule, &(&target.amount - let_off))?;
    let rounded = (nearly + let_off / step.mean_rate()).min(step.until.clone());
    let really = reaching(schedule, &target.amount).map(|(time, _)| time).filter(|really| {
        target.least_time().is_some_and(|least| {
            let is_as_good =
                rounded < least.lower && target.later(&least.lower, really) <= settings.tolerance;
            is_as_good || target.is_too_early(&rounded, auditor)
        })
    });
    Some(really.unwrap_or(rounded))
}

pub(super) fn judge(
    auditor: &Auditor<'_>,
    target: &Target,
    mut proposal: Proposal,
    depth: Depth,
) -> Result<Audit> {
    let aligned = proposal.aligned.take();
    let as_given = judge_one(auditor, target, proposal.clone(), depth)?;
    match aligned {
        Some(schedule) if matches!(as_given.verdict, Verdict::Infeasible | Verdict::Undecided) => {
            judge_one(auditor, target, Proposal { schedule, ..proposal }, depth)
        }
        _ => Ok(as_given),
    }
}

fn judge_one(
    auditor: &Auditor<'_>,
    target: &Target,
    proposal: Proposal,
    depth: Depth,
) -> Result<Audit> {
    let (budget, tolerance) = (auditor.budget(), &auditor.settings.tolerance);
    let (given, amount) = (&proposal.schedule, &target.amount);
    // A sum that is too long is refused here, before it is walked.
    let meant = steps::delivered_by(given)?;
    let own = if auditor.scenario.is_rational() { Number::ZERO } else { OWN_RATE.of(amount) };
    let let_off = budget.undelivered(given, &proposal.unsent, amount, &auditor.marks()) + &own;
    let last_row = steps::with_starts(&given.hops[0]).last().map(|(start, _)| start);
    let horizon = last_row.into_iter().fold(&auditor.deadline, Ord::max).clone();
    let judged = |done: Option<&Number>, depth: Depth| {
        let end = done.unwrap_or(&horizon);
        let cut = Proposal { schedule: steps::until(given, end), ..proposal.clone() };
        auditor.until(end).judge(cut, depth)
    };
    let before = |let_off: &Number| reaching(given, &(amount - let_off)).map(|(time, _)| time);
    let mut done = done_at(given, target, &let_off, auditor);
    let mut audit = judged(done.as_ref(), Depth::Feasibility)?;
    // Rounded numbers may run out of something just before the very last of the amount.
    let is_at_the_end = |nearly: &Number| {
        done.as_ref().is_some_and(|done| target.later(nearly, done) <= budget.most())
    };
    if let Some(nearly) = before(&let_off).filter(is_at_the_end)
        && audit.verdict == Verdict::Infeasible
        && let sooner = judged(Some(&nearly), Depth::Feasibility)?
        && sooner.verdict == Verdict::Feasible
    {
        (done, audit) = (Some(nearly), sooner);
    }
    if audit.verdict == Verdict::Infeasible {
        // As ever, the figures are those of the clipped schedule.
        done = done_at(&audit.schedule, target, &let_off, auditor);
    } else if depth == Depth::Energy && done.is_some() && audit.verdict == Verdict::Feasible {
        let with_energies = judged(done.as_ref(), depth)?;
        audit = if with_energies.verdict == Verdict::Undecided { audit } else { with_energies };
    }
    let missing = amount - &meant;
    if done.is_some() && missing > amount * budget.noise().times_two_to(2) + &own {
        let [missing, amount] = [&missing, amount].map(about);
        audit.remarks.warnings.push(format!(
            "the schedule leaves {missing} of {amount} undelivered, and counts as done only since its times seem to be rounded to six digits; print more digits, or take a smaller slack"
        ));
    }
    let time = done.map(|done| {
        let is_rounded = proposal.most_delivered(auditor).is_some_and(|most| most > meant);
        let lower = before(&own).filter(|_| is_rounded).into_iter().fold(done.clone(), Ord::min);
        if lower == done { done.into() } else { Interval::outward(&lower, &done) }
    });
    let generous = at_most(let_off.max(amount * tolerance), Some(&amount.times_two_to(-1)));
    let finish = Finish {
        amount: amount.clone(),
        earliest: before(&generous)
            .unwrap_or(horizon.clone())
            .min(time.as_ref().map_or(horizon.clone(), |time| time.lower.clone())),
        least: target.least_time().cloned(),
        time,
        horizon,
    };
    let (optimal, doubt) = against_the_least(target, &finish, auditor);
    audit.reason = audit.reason.or(doubt);
    (audit.optimal, audit.finish) = (optimal, Some(finish));
    Ok(audit.decided())
}

/// Whether it takes the least time, and why the verdict is open if it is.
fn against_the_least(
    target: &Target,
    finish: &Finish,
    auditor: &Auditor<'_>,
) -> (Option<bool>, Option<String>) {
    let tolerance = &auditor.settings.tolerance;
    let Some(least) = &finish.least else {
        let reason = target.least.reason().map(|cause| format!("the least time is open: {cause}"));
        let by_rounding = "it is done only within rounding, and the whole amount is out of reach";
        return (None, reason.or(finish.time.as_ref().map(|_| by_rounding.into())));
    };
    let Some(time) = &finish.time else { return (Some(false), None) };
    let later = |from: &Number, to: &Number| target.later(from, to);
    if target.is_too_early(&time.upper, auditor) {
        let [own, least] = [&time.upper, &least.lower].map(about);
        let reason = format!(
            "it is done at t = {own} only within rounding, and the whole amount takes until {least}"
        );
        return (None, Some(reason));
    }
    let reaches = &later(&least.lower, &time.upper) <= tolerance;
    let is_late = &later(&least.upper, &finish.earliest) > tolerance;
    let is_wide = !reaches && !is_late && &later(&least.lower, &least.upper) > tolerance;
    let reason =
        "the schedule is feasible, but the least time could not be enclosed within the tolerance";
    ((reaches || is_late).then_some(reaches), is_wide.then(|| reason.into()))
}
