//! A schedule that waits to be judged, from a file or from a run of a policy.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::Scenario;

use super::{Auditor, allowance};
use crate::description::Description;
use crate::description::slotting::Slotting;
use crate::error::Result;
use crate::exact::radio::Radio;
use crate::exact::violation::Violation;
use crate::exact::{Factor, steps};
use crate::input::tables::schedule::{self, Row};
use crate::input::{Contents, Decimal, Remarks};
use crate::policy::cuts::Leeway;
use crate::policy::{Policy, simulate};

/// No more of a row than this can be put down to the rounding of its times.
const SLIVER: Factor = Factor::two_to(-7);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Absence {
    #[error("{0}")]
    OurSolverFailed(String),
    #[error("the program declines this scenario")]
    Declined,
}

/// A schedule that has not been judged.
pub struct Proposal {
    pub schedule: Schedule,
    /// Per hop, whether its rates stand for r(power), which they then round down.
    pub implied_rates: Vec<bool>,
    /// Per hop, how many of an online policy's requests were cut.
    pub cuts: Vec<usize>,
    /// The requests that were cut although cuts are not allowed.
    pub violations: Vec<Violation>,
    /// How a schedule's text was read.
    pub remarks: Remarks,
    /// Why there is no answer, if the schedule only stands in for one.
    pub absence: Option<Absence>,
}

impl From<Schedule> for Proposal {
    fn from(schedule: Schedule) -> Self {
        let implied_rates = vec![false; schedule.hops.len()];
        Self {
            schedule,
            implied_rates,
            cuts: Vec::new(),
            violations: Vec::new(),
            remarks: Remarks::default(),
            absence: None,
        }
    }
}

impl From<simulate::Run> for Proposal {
    fn from(run: simulate::Run) -> Self {
        Self { cuts: run.cuts, violations: run.violations, ..run.schedule.into() }
    }
}

impl Proposal {
    /// An upper bound on what the last hop sends at r(power), if that is its rate.
    pub(super) fn most_delivered(&self, scenario: &Scenario) -> Option<Number> {
        let (hop, steps) = scenario
            .hops
            .last()
            .zip(self.schedule.hops.last())
            .filter(|_| self.implied_rates.last() == Some(&true))?;
        let mut most = Number::ZERO;
        for (start, step) in steps::with_starts(steps) {
            most += Radio::after(hop, start).rate_end(&step.power, Up) * (&step.until - start);
        }
        Some(most)
    }
}

impl Auditor<'_> {
    pub fn read_schedule(
        &self,
        name: &str,
        contents: Contents,
        decimal: Option<Decimal>,
    ) -> Result<Proposal> {
        let options = schedule::Options {
            hops: self.scenario.hops.len(),
            deadline: &self.deadline,
            slots: self.description.slots.as_ref(),
            slack: &self.settings.slack,
            usual_power: &allowance::usual_power(&self.scenario, &self.deadline),
            decimal,
        };
        let mut remarks = Remarks::default();
        let hops = schedule::parse(name, contents, &options, &mut remarks)?;
        let implied_rates =
            hops.iter().map(|rows| rows.iter().any(|row| row.rate.is_none())).collect();
        let steps = hops.iter().enumerate().map(|(index, rows)| self.steps(index, rows)).collect();
        Ok(Proposal { implied_rates, remarks, ..Schedule::new(steps).into() })
    }

    pub fn read_csv(&self, name: &str, text: String, decimal: Option<Decimal>) -> Result<Proposal> {
        self.read_schedule(name, Contents { text, origin: self.settings.schedule_origin }, decimal)
    }

    /// Rows are split where the gain changes, since r(power) does too.
    fn steps(&self, index: usize, rows: &[Row]) -> Vec<Step> {
        let hop = &self.scenario.hops[index];
        let ends = rows.iter().skip(1).map(|row| &row.start).chain([&self.deadline]);
        let mut steps = Vec::new();
        for (row, end) in rows.iter().zip(ends) {
            let mut time = &row.start;
            while time < end {
                let (gain, gain_until) = hop.gain.after(time);
                let until = gain_until.map_or(end, |until| until.min(end));
                let radio = Radio::new(hop, gain);
                // A rounded time lets a row reach a little into the gain before or after it.
                let is_sliver = || {
                    until - time
                        <= (until * &self.settings.slack).min(SLIVER.of(&(end - &row.start)))
                };
                let rate = match &row.rate {
                    Some(rate) if is_sliver() => radio.rate_up_to(&row.power, rate),
                    Some(rate) => rate.clone(),
                    None => radio.rate(&row.power),
                };
                time = until;
                steps.push(Step { until: time.clone(), power: row.power.clone(), rate });
            }
        }
        steps
    }

    pub fn without_answer(&self, absence: Absence) -> Proposal {
        Proposal {
            absence: Some(absence),
            ..steps::idle(self.model.hops.len(), &self.deadline).into()
        }
    }

    pub fn step_ends(&self) -> Vec<Number> {
        self.description
            .slots
            .as_ref()
            .map_or_else(|| self.settings.sampling.ends(&self.deadline), Slotting::ends)
    }

    pub fn leeway(&self) -> Leeway {
        let least_power = |hop| allowance::least_energy(hop, &self.deadline) / &self.deadline;
        Leeway {
            no_cuts: self.settings.no_cuts,
            rounding: allowance::sixth_digit(&self.settings.slack),
            least_powers: self.scenario.hops.iter().map(least_power).collect(),
        }
    }

    pub fn run(&self, policy: &mut dyn Policy) -> Result<Proposal> {
        let (description, ends) = (Some(self.description), self.step_ends());
        simulate::run(&self.model, description, &ends, &self.leeway(), policy).map(Proposal::from)
    }
}

/// Anything that proposes a schedule for any scenario.
pub trait Propose: Sync {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal>;

    /// Finds out before any work is done if it cannot run on this description, or on drawn scenarios.
    fn check(&self, _: Option<&Description>) -> Result<()> {
        Ok(())
    }

    fn timing(&self) -> Timing;
}

/// How a schedule depends on the times at which a policy is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    Offline,
    Online,
    /// It depends on the number of steps, however many they are.
    PerStep,
}

/// Makes a fresh policy for each run.
pub struct Fresh<F>(pub F);

impl<P: Policy, F: Fn() -> P + Sync> Propose for Fresh<F> {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        auditor.run(&mut self.0())
    }

    fn timing(&self) -> Timing {
        Timing::Online
    }
}
