//! One run: the certified optimum, and what the checker finds for each policy on the same path.

use std::sync::Arc;

use hopcert_verify::Round::Up;
use hopcert_verify::certificate::Schedule;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};

use super::side_effects::{SideEffects, has_idle_power, outage};
use super::{Compared, in_floats, warm_up};
use crate::audit::proposal::Timing;
use crate::audit::{Auditor, Depth, HopAudit, Settings};
use crate::description::{Description, Link};
use crate::error::{Error, Result};
use crate::exact::count;
use crate::exact::schedule::{steps, survival};
use crate::limits;
use crate::online::regret::{self, Regret};
use crate::online::{OnlineOptimum, Planned};
use crate::planner::Plan;
use crate::quantity::about;
use crate::solve::{Request, solve};
use crate::verdict::Verdict;

/// What is delivered in one run, by the optimum or by a policy. In the long run, per measured slot.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub delivered: Interval,
    pub verdict: Verdict,
    pub cuts: u64,
    /// Of an online policy that has answered, if there is an online optimum.
    pub regret: Option<Box<Regret>>,
    /// Whether it is that of an online policy that has answered.
    pub is_online: bool,
    /// In the long run, what the second half of the measured slots delivers more than the first, per slot.
    pub drift: Option<f64>,
    /// Of a policy that has answered.
    pub side_effects: Option<SideEffects>,
    /// The first of its audit's on rounding.
    pub warning: Option<String>,
}

impl Delivery {
    fn new(delivered: Interval, verdict: Verdict) -> Result<Self> {
        match delivered.upper.floor_log2().is_none_or(|size| size.abs() <= limits::MEAN_MAGNITUDE) {
            true => Ok(Self {
                delivered,
                verdict,
                cuts: 0,
                regret: None,
                is_online: false,
                drift: None,
                side_effects: None,
                warning: None,
            }),
            false => Err(Error::past_limit(format!(
                "{} is delivered, and means are floats, within the limit of 2^±{}; choose other units, or use `audit`",
                about(&delivered.upper),
                limits::MEAN_MAGNITUDE
            ))),
        }
    }
}

#[derive(Clone, Debug)]
pub struct RunResult {
    /// `None` in the long run.
    pub optimum: Option<Delivery>,
    pub policies: Vec<Delivery>,
    /// Whether some node runs dry even if it sends nothing. Then nothing counts as delivered.
    pub is_dry: bool,
}

/// `run` is `origin` with its draws.
pub fn play(
    origin: &Arc<Description>,
    run: Arc<Description>,
    policies: &[Compared<'_>],
    settings: &Settings,
    best: Option<&OnlineOptimum>,
) -> Result<RunResult> {
    let long_run = best.filter(|best| best.long_run);
    let quickly = |compared: &Compared<'_>| {
        let (policy, (plan, best)) =
            compared.policy.builtin(&run.parameters).ok()?.zip(tables(long_run?))?;
        let (delivered, cuts, regret) = in_floats::long_run(&policy, &run, settings, plan, best)?;
        let measured = (plan.model.exact.slots - regret.warm_up) as f64;
        let effects = SideEffects { spilled: regret.spilled, ..SideEffects::default() };
        Some(Delivery {
            side_effects: Some(effects.over(measured)),
            cuts,
            regret: Some(regret.into()),
            is_online: true,
            ..Delivery::new(delivered, Verdict::Feasible).ok()?
        })
    };
    let known: Vec<Option<Delivery>> = policies.iter().map(quickly).collect();
    if long_run.is_some() && known.iter().all(Option::is_some) {
        let policies = known.into_iter().flatten().collect();
        return Ok(RunResult { optimum: None, policies, is_dry: false });
    }
    play_exactly(&Link::of_draws(origin, run)?, policies, known, settings, best)
}

/// Plays the policies whose delivery is not `known`.
fn play_exactly(
    link: &Link,
    policies: &[Compared<'_>],
    known: Vec<Option<Delivery>>,
    settings: &Settings,
    best: Option<&OnlineOptimum>,
) -> Result<RunResult> {
    let auditor = Auditor::new(link, settings)?;
    let long_run = best.filter(|best| best.long_run);
    let warm_up = long_run.map_or(0, |best| warm_up::slots(best.slots));
    let measured = count(long_run.map_or(1, |best| best.slots - warm_up));
    let start = link.slots().map_or(Number::ZERO, |slots| slots.start(warm_up));
    let unknown = |most: Option<&Number>| {
        let most = most.cloned().unwrap_or_else(|| plain_bound(link, &auditor.deadline));
        Interval::new(Number::ZERO, most / &measured)
    };
    let side_effects = |schedule: &Schedule, audits: &[HopAudit], outage: Option<f64>| {
        let effects = SideEffects::after(&start, &auditor.model, schedule, audits);
        effects.map(|effects| SideEffects { outage, ..effects.over(measured.to_f64()) })
    };
    if survival::check(link).is_err() {
        let nothing = |verdict: Verdict| Delivery::new(0.into(), verdict);
        let play = |compared: &Compared<'_>| {
            let is_online = compared.policy.timing() != Timing::Offline;
            let schedule = match is_online {
                true => compared.policy.propose(&auditor)?.schedule,
                false => steps::idle(link.hops.len(), &auditor.deadline),
            };
            let outage = has_idle_power(link).then(|| outage(&start, link, &schedule));
            let side_effects = Some(side_effects(&schedule, &[], outage)?);
            Ok(Delivery { is_online, side_effects, ..nothing(Verdict::Feasible)? })
        };
        let optimum = long_run.is_none().then(|| nothing(Verdict::Proved)).transpose()?;
        let policies = policies.iter().map(play).collect::<Result<_>>()?;
        return Ok(RunResult { optimum, policies, is_dry: true });
    }
    let mut optimum = None;
    if long_run.is_none() {
        let solution =
            solve(&auditor.scenario, &Request { least_energy: false, ..settings.request() })?;
        let delivered = solution.delivered().cloned().unwrap_or_else(|| unknown(None));
        optimum = Some(Delivery::new(delivered, solution.verdict())?);
    }
    let judge = |compared: &Compared<'_>| {
        let proposal = compared.policy.propose(&auditor)?;
        let has_answer = proposal.absence.is_none();
        let unclipped = has_idle_power(link).then(|| proposal.schedule.clone());
        let audit = auditor.judge(proposal, Depth::Feasibility)?;
        let Some(mut delivered) = audit.delivered().filter(|_| has_answer).cloned() else {
            let most = optimum.as_ref().map(|best| &best.delivered.upper);
            return Delivery::new(unknown(most), audit.verdict());
        };
        let (steps, mut drift) = (&audit.schedule.hops[link.hops.len() - 1], None);
        if let Some(slots) = link.slots().filter(|_| long_run.is_some()) {
            let (sent, half) = (steps::sent(steps)?, (slots.count - warm_up) / 2);
            let by = |slot: usize| sent.before(&slots.start(slot));
            let [lower, upper] =
                [delivered.lower, delivered.upper].map(|all| (all - by(warm_up)) / &measured);
            delivered = Interval::new(lower, upper);
            drift = (by(slots.count) - by(slots.count - half) - by(warm_up + half) + by(warm_up))
                .checked_div(&count(half));
        }
        let is_online = compared.policy.timing() != Timing::Offline;
        let regret = best.filter(|_| is_online).and_then(tables).map(|(plan, best)| {
            Box::new(regret::of_steps(plan, best, &link.description.hops[0], steps, warm_up))
        });
        // A solver's noise at an empty battery is no outage. The simulator has none.
        let counts = is_online || !audit.violations.is_empty();
        let outage = unclipped.map(|own| if counts { outage(&start, link, &own) } else { 0.0 });
        Ok(Delivery {
            cuts: audit.cuts(),
            side_effects: Some(side_effects(&audit.schedule, &audit.hops, outage)?),
            regret,
            is_online,
            drift: drift.map(|drift| drift.to_f64()),
            warning: audit.rounding_warnings.first().cloned(),
            ..Delivery::new(delivered, audit.verdict())?
        })
    };
    let all = policies
        .iter()
        .zip(known)
        .map(|(compared, known)| known.map_or_else(|| judge(compared), Ok));
    Ok(RunResult { policies: all.collect::<Result<_>>()?, optimum, is_dry: false })
}

/// The tables of one hop, against which a regret is measured slot by slot, and its online optimum.
fn tables(best: &OnlineOptimum) -> Option<(&Plan, f64)> {
    let Some(Planned::Tables(plan)) = &best.policy else { return None };
    Some((&**plan, best.delivered.as_ref()?.midpoint().to_f64()))
        .filter(|_| plan.model.hops.len() == 1)
}

/// For a run on which the solver failed: no hop sends more than with all its energy spread evenly,
/// at its best gain.
fn plain_bound(scenario: &Scenario, end: &Number) -> Number {
    let alone = scenario.hops.iter().map(|hop| {
        hop.rate.at(&(total(&hop.energy, end) / end * hop.gain.best_before(end)), Up) * end
    });
    alone.min().unwrap_or_default()
}
