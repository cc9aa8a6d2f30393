//! Judges other people's schedules and policies against the certified optimum.

mod baseline;
pub mod cautions;
pub mod completion;
mod deficit;
pub mod losses;
pub mod named_policy;
mod overdraft;
pub mod proposal;

use std::sync::Arc;
use std::time::Duration;

use hopcert_verify::Round::Up;
use hopcert_verify::certificate::Schedule;
use hopcert_verify::feasibility::{self, Usage};
use hopcert_verify::scenario::{Goal, Scenario};
use hopcert_verify::width::{data_scale, relative_width};
use hopcert_verify::{Interval, Number};

use crate::budget::Budget;
use crate::chords::{Fineness, discretize};
use crate::description::{Description, Link};
use crate::error::{Error, Result};
use crate::exact::rate::steepest_cost;
use crate::exact::schedule::clip::{SparePower, clip};
use crate::exact::schedule::ledger::Ledger;
use crate::exact::schedule::steps;
use crate::exact::schedule::violation::Violation;
use crate::exact::{Attempt, Factor, Piecewise, with_deadline};
use crate::policy::sampling::Sampling;
use crate::progress;
use crate::remarks::Remarks;
use crate::solve::{Request, TOLERANCE, first_round};
use crate::tables::Origin;
use crate::verdict::Verdict;
use baseline::{Baseline, OWN_SHARE};
use completion::{Finish, Target};
use losses::Loss;
use proposal::{Proposal, Timing};

/// The chords on which policies run get this share of the tolerance.
const CHORD_SHARE: Factor = Factor::two_to(-5);
/// Finer chords take too long, and coarser ones would blur an overdraft at the default slack.
const FINEST_CHORDS: Factor = Factor::two_to(-32);
const COARSEST_CHORDS: Factor = Factor::two_to(-22);

/// Over the last of the data, its cost in energy may grow by this much.
const MARGIN_GROWTH: Factor = Factor::two_to(2);

const SLACK: &str = "1e-6";

#[derive(Clone, Debug)]
pub struct Settings {
    pub tolerance: Number,
    /// The tolerance, if one was asked for.
    pub online_tolerance: Option<Number>,
    pub least_energy: bool,
    /// The fraction by which a schedule's numbers may be off; see [`crate::budget`].
    pub slack: Number,
    /// Whether a request for too much energy or power is a violation.
    pub no_cuts: bool,
    /// Whether what counts is when the amount to deliver is done.
    pub completion: bool,
    pub sampling: Sampling,
    /// For a user's program; by default each protocol has its own.
    pub timeout: Option<Duration>,
    /// Of the schedules that the library is given as text.
    pub schedule_origin: Origin,
}

impl Default for Settings {
    fn default() -> Self {
        let [tolerance, slack] = [TOLERANCE, SLACK].map(|text| text.parse().unwrap_or_default());
        Self {
            tolerance,
            online_tolerance: None,
            least_energy: true,
            slack,
            no_cuts: false,
            completion: false,
            sampling: Sampling::default(),
            timeout: None,
            schedule_origin: Origin::Text,
        }
    }
}

impl Settings {
    pub fn request(&self) -> Request {
        Request { tolerance: self.tolerance.clone(), least_energy: self.least_energy }
    }
}

/// A scenario with a deadline, ready for schedules to be made and judged on it.
pub struct Auditor<'a> {
    pub scenario: Scenario,
    pub description: &'a Description,
    /// The description with its laws, if this is one of its runs.
    pub origin: &'a Arc<Description>,
    pub deadline: Number,
    /// The scenario with chords under its formulas. Policies run on it, and clipping is against it.
    /// With a target, its goal is that amount.
    pub model: Piecewise,
    pub settings: &'a Settings,
    pub target: Option<Target>,
}

/// What one node does in the audited schedule.
#[derive(Clone, Debug)]
pub struct HopAudit {
    pub usage: Usage,
    pub least_energy: Option<Interval>,
    /// Whether it spends no more than that, within the tolerance; `None` if that is open.
    pub spends_least: Option<bool>,
    pub cuts: usize,
    pub ledger: Option<Ledger>,
}

/// The result of auditing a schedule or a policy.
///
/// Where the schedule overdraws, by rounding or for real, the figures are those of the schedule
/// clipped to what is feasible.
#[derive(Clone, Debug)]
pub struct Audit {
    pub(crate) verdict: Verdict,
    pub(crate) reason: Option<String>,
    pub(crate) remarks: Remarks,
    pub(crate) violations: Vec<Violation>,
    /// Per hop, whether its rates were left out and stand for r(power).
    pub(crate) implied_rates: Vec<bool>,
    /// Overdrafts within the slack.
    pub(crate) rounding: Vec<Violation>,
    /// Where those are large beside what a store has had, or beside a row.
    pub(crate) rounding_warnings: Vec<String>,
    pub(crate) delivered: Option<Interval>,
    /// At least what would be delivered had rounding not been clipped. A schedule falls short only
    /// if this does.
    pub(crate) before_rounding: Number,
    pub(crate) optimum: Option<Interval>,
    pub(crate) hops: Vec<HopAudit>,
    pub(crate) losses: Vec<Loss>,
    /// `None` where the enclosures leave it open.
    pub(crate) optimal: Option<bool>,
    pub(crate) spends_least: Option<bool>,
    pub(crate) schedule: Schedule,
    /// In an audit by completion time. The other figures are then those until it is done.
    pub(crate) finish: Option<Finish>,
}

impl Audit {
    /// `Optimal`, `Feasible`, `Infeasible` or `Undecided`.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// Why the verdict is `Undecided`.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// Doubts about what was judged, such as a schedule's column that was not used.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }

    /// The constraints that are broken by more than the slack, earliest first.
    pub fn violations(&self) -> &[Violation] {
        &self.violations
    }

    /// How many of an online policy's requests were cut, at all hops together.
    pub fn cuts(&self) -> u64 {
        self.hops.iter().map(|hop| hop.cuts as u64).sum()
    }

    /// What the schedule delivers.
    pub fn delivered(&self) -> Option<&Interval> {
        self.delivered.as_ref()
    }

    /// The most that can be delivered.
    pub fn optimum(&self) -> Option<&Interval> {
        self.optimum.as_ref()
    }

    /// In an audit by completion time, when the schedule has delivered the amount, if it does.
    pub fn completion_time(&self) -> Option<&Interval> {
        self.finish.as_ref()?.time.as_ref()
    }

    /// In an audit by completion time, the least time, if the amount is within reach.
    pub fn least_time(&self) -> Option<&Interval> {
        self.finish.as_ref()?.least.as_ref()
    }

    /// Its share of the optimum, or the least time over its own. This float only describes.
    pub fn ratio(&self) -> Option<f64> {
        let (part, whole) = self.part_and_whole()?;
        let ratio = part.midpoint().checked_div(&whole.midpoint());
        ratio
            .map(|ratio| ratio.to_f64().min(1.0))
            .filter(|_| self.optimal != Some(true))
            .or(self.optimal.map(f64::from))
    }

    pub(crate) fn part_and_whole(&self) -> Option<(&Interval, &Interval)> {
        match self.finish {
            Some(_) => self.least_time().zip(self.completion_time()),
            None => self.delivered().zip(self.optimum()),
        }
    }

    fn decided(mut self) -> Self {
        self.verdict = match self.optimal {
            _ if !self.violations.is_empty() => Verdict::Infeasible,
            _ if self.reason.is_some() => Verdict::Undecided,
            Some(true) => Verdict::Optimal,
            _ => Verdict::Feasible,
        };
        self
    }

    /// The energy that a hop, counted from 1, spends.
    pub fn energy(&self, hop: usize) -> Option<&Number> {
        Some(&self.hops.get(hop.checked_sub(1)?)?.usage.energy)
    }

    /// The least energy with which a hop, counted from 1, could deliver as much.
    pub fn least_energy(&self, hop: usize) -> Option<&Interval> {
        self.hops.get(hop.checked_sub(1)?)?.least_energy.as_ref()
    }

    /// Whether no node spends more than it needs, within the tolerance, if that could be decided.
    pub fn spends_least_energy(&self) -> Option<bool> {
        self.spends_least
    }
}

/// How far an audit goes. Each depth includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    Feasibility,
    Throughput,
    Energy,
}

impl<'a> Auditor<'a> {
    pub fn new(link: &'a Link, settings: &'a Settings) -> Result<Self> {
        Self::judging(link, settings, settings.completion)
    }

    /// Without a deadline, only the completion time can be judged.
    pub fn of_any_goal(link: &'a Link, settings: &'a Settings) -> Result<Self> {
        Self::judging(link, settings, settings.completion || link.goal.deadline().is_none())
    }

    fn judging(link: &'a Link, settings: &'a Settings, by_completion: bool) -> Result<Self> {
        progress::checkpoint();
        if link.slots().is_some() && settings.sampling.steps.is_some() {
            return Err(Error::hinted(
                "with `slots` a policy is asked once per slot, {} does not apply",
                &["so --steps", "so `steps=`"],
            ));
        }
        let target = match &link.goal {
            _ if !by_completion => None,
            Goal::Completion { amount, .. } => Some(Target::new(link, amount, settings)?),
            Goal::Throughput { .. } => {
                return Err(Error::hinted(
                    "{} an amount to `deliver` in the scenario",
                    &["--completion needs", "`completion=True` needs"],
                ));
            }
        };
        let deadline =
            link.goal.deadline().cloned().or_else(|| Some(target.as_ref()?.horizon(link)));
        let deadline = deadline.ok_or_else(|| {
            Error::new(
                "what is delivered by a time is compared, so the scenario needs a `deadline`",
            )
        })?;
        let scenario = with_deadline(link, &deadline);
        let goal = target.as_ref().map_or(scenario.goal.clone(), |target| Goal::Completion {
            amount: target.amount.clone(),
            deadline: Some(deadline.clone()),
        });
        let played = Scenario { goal, ..scenario.clone() };
        let model = discretize::from_below(&played, &deadline, &Self::fineness(settings))?;
        let Link { description, origin, .. } = link;
        Ok(Self { scenario, description, origin, deadline, model, settings, target })
    }

    /// The same link, judged by what is delivered until `end`. Under a formula, that is not past the deadline.
    fn until(&self, end: &Number) -> Self {
        let (scenario, model) = (with_deadline(&self.scenario, end), self.model.clone());
        Self { scenario, deadline: end.clone(), model, target: None, ..*self }
    }

    pub fn budget(&self) -> Budget<'_> {
        Budget { scenario: &self.scenario, end: &self.deadline, slack: &self.settings.slack }
    }

    fn fineness(settings: &Settings) -> Fineness {
        let fraction = CHORD_SHARE.of(&settings.tolerance);
        discretize::within(&fraction.clamp(FINEST_CHORDS.value(), COARSEST_CHORDS.value()))
    }

    pub fn judge(&self, mut proposal: Proposal, depth: Depth) -> Result<Audit> {
        if let Some(target) = &self.target {
            return completion::judge(self, target, proposal, depth);
        }
        if let Some(schedule) = proposal.aligned.take() {
            // Times that work as they are may be meant as they are.
            let as_given = Proposal {
                implied_rates: proposal.implied_rates.clone(),
                ..proposal.schedule.clone().into()
            };
            if self.judge(as_given, Depth::Feasibility)?.verdict != Verdict::Feasible {
                proposal.schedule = schedule;
            }
        }
        let mut audit = Audit {
            verdict: Verdict::Feasible,
            reason: proposal.absence.take().map(|absence| absence.to_string()),
            remarks: std::mem::take(&mut proposal.remarks),
            violations: Vec::new(),
            implied_rates: proposal.implied_rates.clone(),
            rounding: Vec::new(),
            rounding_warnings: Vec::new(),
            delivered: None,
            before_rounding: Number::ZERO,
            optimum: None,
            hops: Vec::new(),
            losses: Vec::new(),
            optimal: None,
            spends_least: None,
            schedule: Schedule::default(),
            finish: None,
        };
        match self.fill(&mut audit, proposal, depth) {
            Err(failure) if failure.is_past_limit() => return Err(failure.into()),
            Err(failure) => audit.reason = Some(failure.to_string()),
            Ok(()) if depth > Depth::Feasibility => {
                audit = self.caught_up(&audit, depth).unwrap_or(audit)
            }
            Ok(()) => {}
        }
        audit.violations.sort_by(|a, b| a.time.lower.cmp(&b.time.lower));
        Ok(audit.decided())
    }

    /// Where only clipping has kept a schedule from the optimum, its own powers may still send later what was clipped.
    fn caught_up(&self, audit: &Audit, depth: Depth) -> Option<Audit> {
        if audit.optimal.is_some() || audit.rounding.is_empty() || !audit.violations.is_empty() {
            return None;
        }
        let (mut eager, more) = (audit.schedule.clone(), Number::ONE + self.budget().most());
        eager
            .hops
            .iter_mut()
            .flatten()
            .for_each(|step| step.rate = (&step.rate * &more).shortened(Up));
        let mut proposal = Proposal::from(clip(&self.model, &eager, SparePower::Spent).ok()?);
        proposal.cuts = audit.hops.iter().map(|hop| hop.cuts).collect();
        let mut again = audit.clone();
        self.fill(&mut again, proposal, depth).ok()?;
        (again.optimal == Some(true)).then_some(again)
    }

    /// Fills in what the schedule does and breaks. Returns what it meant to deliver, and what it does.
    fn check(&self, audit: &mut Audit, proposal: Proposal) -> Attempt<(Number, Interval)> {
        let intended = steps::delivered_by(&proposal.schedule)? + &proposal.unsent;
        let (usages, most_delivered) =
            match feasibility::check(&self.scenario, &proposal.schedule, &self.deadline) {
                Ok(usages) => {
                    let most = proposal.most_delivered(self);
                    audit.schedule = proposal.schedule;
                    (usages, most)
                }
                Err(rejection) => {
                    audit.schedule = clip(&self.model, &proposal.schedule, SparePower::Spent)?;
                    let usages =
                        feasibility::check(&self.scenario, &audit.schedule, &self.deadline)?;
                    let clipped = feasibility::delivered(&usages);
                    let found = overdraft::find(self, &proposal, rejection, &clipped)?;
                    (audit.violations, audit.rounding) = (found.violations, found.rounding);
                    audit.reason = audit.reason.take().or(found.doubt);
                    audit.rounding_warnings = found.warnings;
                    (usages, None)
                }
            };
        let achieved = feasibility::delivered(&usages);
        let delivered = Interval::new(achieved.clone(), most_delivered.unwrap_or(achieved));
        let cuts = proposal.cuts.into_iter().chain(std::iter::repeat(0));
        audit.hops = usages
            .into_iter()
            .zip(cuts)
            .map(|(usage, cuts)| HopAudit {
                usage,
                least_energy: None,
                spends_least: None,
                cuts,
                ledger: None,
            })
            .collect();
        audit.delivered = Some(delivered.clone());
        audit.before_rounding = match audit.violations.is_empty() {
            true => intended.clone().max(delivered.upper.clone()),
            false => delivered.upper.clone(),
        };
        Ok((intended, delivered))
    }

    fn fill(&self, audit: &mut Audit, proposal: Proposal, depth: Depth) -> Attempt<()> {
        if depth == Depth::Feasibility {
            return self.check(audit, proposal).map(drop);
        }
        let tolerance = &self.settings.tolerance;
        let (checked, first) = rayon::join(
            || self.check(audit, proposal),
            || first_round(&self.scenario, &self.deadline, OWN_SHARE.of(tolerance)),
        );
        let (intended, delivered) = checked?;
        for ((own, hop), steps) in
            audit.hops.iter_mut().zip(&self.scenario.hops).zip(&audit.schedule.hops)
        {
            own.ledger = Ledger::of(hop, steps);
        }
        let Baseline { optimum, amount, least_energy, data_values } =
            Baseline::find(self, first?, &audit.schedule, &delivered.lower, depth)?;
        let scale = || data_scale(&self.scenario, &self.deadline);
        let shortfall = |from: &Number, to: &Number| {
            relative_width(&Interval::new(from.clone(), to.clone()), scale)
        };
        let falls_short = audit.before_rounding < &optimum.lower - &optimum.lower * tolerance;
        let reaches = !falls_short && &shortfall(&delivered.lower, &optimum.upper) <= tolerance;
        audit.optimal = (reaches || falls_short).then_some(reaches);
        if audit.optimal.is_none() && &shortfall(&optimum.lower, &optimum.upper) > tolerance {
            audit.reason.get_or_insert(
                "the schedule is feasible, but the optimum could not be enclosed within \
                 the tolerance"
                    .into(),
            );
        }
        audit.optimum = Some(optimum);
        // The least energies hold for the lower end of `delivered`, which may give way to them
        // only as far as the tolerance.
        if depth == Depth::Energy && &shortfall(&amount, &delivered.lower) <= tolerance {
            self.compare_energies(audit, least_energy, &data_values, &(intended - &amount));
            audit.delivered = Some(Interval::new(amount, delivered.upper));
        }
        Ok(())
    }

    /// The least energies are for `forgone` less data than the schedule meant to deliver. A node is
    /// wasteful only if that difference, at its dearest rate or at the margin, cannot explain what it spends.
    fn compare_energies(
        &self,
        audit: &mut Audit,
        least_energy: Vec<Interval>,
        data_values: &[Number],
        forgone: &Number,
    ) {
        let within =
            |spent: &Number, least: &Number| spent <= &(least + least * &self.settings.tolerance);
        let nodes = self.scenario.hops.iter().zip(&audit.schedule.hops).zip(data_values);
        for ((hop, least), ((node, steps), data_value)) in
            audit.hops.iter_mut().zip(least_energy).zip(nodes)
        {
            let fastest =
                steps::telling(steps).map(|(_, step)| &step.rate).max().unwrap_or(&Number::ZERO);
            let explained = &least.upper
                + forgone * steepest_cost(&node.rate, fastest).max(MARGIN_GROWTH.of(data_value));
            let spends_least = within(&hop.usage.energy, &least.lower);
            hop.spends_least =
                (spends_least || !within(&hop.usage.energy, &explained)).then_some(spends_least);
            hop.least_energy = Some(least);
        }
        let any = |answer: Option<bool>| audit.hops.iter().any(|hop| hop.spends_least == answer);
        audit.spends_least =
            [Some(false), None].into_iter().find(|answer| any(*answer)).unwrap_or(Some(true));
    }

    /// The whole audit, with the places where the schedule loses.
    pub fn audit(&self, mut proposal: Proposal, timing: Timing) -> Result<Audit> {
        let warnings = &mut proposal.remarks.warnings;
        warnings
            .extend(cautions::unused_amount(self.description).filter(|_| self.target.is_none()));
        warnings.extend(cautions::on_scenario(timing, self.description, self.settings));
        let mut audit = self.judge(
            proposal,
            if self.settings.least_energy { Depth::Energy } else { Depth::Throughput },
        )?;
        audit.remarks.warnings.extend(audit.rounding_warnings.clone());
        audit.remarks.warnings.extend(cautions::without_airtime(&self.scenario, &audit.schedule));
        if audit.verdict != Verdict::Optimal
            || self.settings.least_energy && audit.spends_least != Some(true)
        {
            let judged = self.until(&audit.schedule.end());
            audit.losses = losses::find(&judged, &audit).unwrap_or_default();
        }
        Ok(audit)
    }
}
