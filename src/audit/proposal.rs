//! A schedule that waits to be judged, from a file or from a run of a policy.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{Schedule, Step};

use super::Auditor;
use crate::budget::Budget;
use crate::description::Description;
use crate::description::parameters::Parameters;
use crate::description::slotting::Slotting;
use crate::error::Result;
use crate::exact::rate::radio::Radio;
use crate::exact::schedule::steps;
use crate::exact::{Factor, breakpoints, exactly, takes_turns};
use crate::policy::builtin::Builtin;
use crate::policy::simulate::Strictness;
use crate::policy::{Policy, simulate};
use crate::remarks::Remarks;
use crate::tables::schedule::Row;
use crate::tables::{Contents, Decimal, schedule};

/// Without a deadline, rows are read up to this many times the horizon.
const NEVER: Factor = Factor::two_to(200);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Absence {
    #[error("{0}")]
    OurSolverFailed(String),
    #[error("the program declines this scenario")]
    Declined,
}

/// A schedule that has not been judged.
#[derive(Clone, Default)]
pub struct Proposal {
    pub schedule: Schedule,
    /// Per hop, whether its rates stand for r(power), which they then round down.
    pub implied_rates: Vec<bool>,
    /// Per hop, how many of an online policy's requests were cut.
    pub cuts: Vec<usize>,
    /// The same with its times moved to the scenario's, if they miss those by a rounding.
    pub aligned: Option<Schedule>,
    /// What the last hop sent at powers that are only noise, so that its radio counts as off.
    pub unsent: Number,
    /// How a schedule's text was read.
    pub remarks: Remarks,
    /// Why there is no answer, if the schedule only stands in for one.
    pub absence: Option<Absence>,
}

impl From<Schedule> for Proposal {
    fn from(schedule: Schedule) -> Self {
        let implied_rates = vec![false; schedule.hops.len()];
        Self { schedule, implied_rates, ..Self::default() }
    }
}

impl From<simulate::Simulated> for Proposal {
    fn from(run: simulate::Simulated) -> Self {
        Self { cuts: run.cuts, ..run.schedule.into() }
    }
}

impl Proposal {
    /// An upper bound on what the last hop sends at r(power), if that is its rate.
    pub(super) fn most_delivered(&self, auditor: &Auditor<'_>) -> Option<Number> {
        let points = auditor.description.hops.last()?.rate_points.as_ref();
        let (hop, steps) = auditor
            .scenario
            .hops
            .last()
            .zip(self.schedule.hops.last())
            .filter(|_| self.implied_rates.last() == Some(&true))?;
        let mut most = Number::ZERO;
        for (start, step) in steps::with_starts(steps) {
            most += step.mean(&Radio::after(hop, start).earning(points).rate_end(&step.power, Up))
                * (&step.until - start);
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
        let end_after = |latest: &Number| {
            let open_end =
                self.target.as_ref().and_then(|target| target.open_end(latest.max(&self.deadline)));
            open_end.unwrap_or(self.deadline.clone())
        };
        let options = schedule::Options {
            hops: self.scenario.hops.len(),
            deadline: &end_after(&NEVER.of(&self.deadline)),
            slots: self.description.slots.as_ref(),
            budget: self.budget(),
            decimal,
        };
        let mut remarks = Remarks::default();
        let hops = schedule::parse(name, contents, &options, &mut remarks)?;
        let implied_rates =
            hops.iter().map(|rows| rows.iter().any(|row| row.rate.is_none())).collect();
        let end = end_after(&hops[0][hops[0].len() - 1].start);
        let schedule = |starts: &[Number]| {
            let hops = hops
                .iter()
                .enumerate()
                .map(|(index, rows)| self.steps(index, (starts, &end), rows));
            let mut schedule = Schedule::new(hops.collect());
            let unsent = self.turn_off_noise(&mut schedule);
            Proposal { unsent, ..schedule.into() }
        };
        let starts: Vec<Number> = hops[0].iter().map(|row| row.start.clone()).collect();
        let aligned = Some(self.aligned(&starts, &end))
            .filter(|aligned| aligned != &starts)
            .map(|starts| schedule(&starts).schedule);
        Ok(Proposal { implied_rates, remarks, aligned, ..schedule(&starts) })
    }

    /// Where being on has a cost, turns off the steps that are only noise. Returns what the last hop
    /// sent in them.
    fn turn_off_noise(&self, schedule: &mut Schedule) -> Number {
        let (end, hops, mut unsent) = (schedule.end(), &self.scenario.hops, Number::ZERO);
        let budget = Budget { end: &end, ..self.budget() };
        for (index, (hop, steps)) in hops.iter().zip(&mut schedule.hops).enumerate() {
            unsent = Number::ZERO;
            if hop.circuit_power.is_zero() && !takes_turns(hops, index) {
                continue;
            }
            let noise = |idle: Number, flow: fn(&Step) -> &Number| {
                let parts = steps::with_starts(steps)
                    .map(|(start, step)| flow(step).to_f64() * (&step.until - start).to_f64());
                budget.row_noise(&exactly(parts.sum()).max(idle))
            };
            let noise = [
                noise(budget.idle_energy(hop), |step| &step.power),
                noise(budget.idle_data(), |step| &step.rate),
            ];
            let mut start = Number::ZERO;
            for step in steps {
                let duration = &step.until - std::mem::replace(&mut start, step.until.clone());
                if Budget::is_off(step, &noise) {
                    unsent += std::mem::take(&mut step.rate) * duration;
                    step.power = Number::ZERO;
                }
            }
        }
        unsent
    }

    fn aligned(&self, starts: &[Number], end: &Number) -> Vec<Number> {
        let marks = self.marks();
        let align = |(index, start): (usize, &Number)| {
            let next = marks.partition_point(|mark| mark < start);
            let nearest = marks[next.saturating_sub(1)..]
                .iter()
                .take(2)
                .min_by_key(|mark| (*mark - start).abs());
            let is_near = |mark: &&Number| {
                let row = (starts.get(index + 1).unwrap_or(end) - start)
                    .min(start - &starts[index.saturating_sub(1)]);
                (*mark - start).abs() <= self.budget().time(start, &row)
            };
            nearest.filter(|mark| *mark != start).filter(is_near).unwrap_or(start).clone()
        };
        starts.iter().enumerate().map(align).collect()
    }

    /// The times at which a slot ends or the scenario changes, in order.
    pub fn marks(&self) -> Vec<Number> {
        let mut marks = breakpoints(&self.scenario, &self.deadline);
        marks.extend(self.description.slots.iter().flat_map(Slotting::ends));
        marks.sort();
        marks.dedup();
        marks
    }

    pub fn read_csv(&self, name: &str, text: String, decimal: Option<Decimal>) -> Result<Proposal> {
        self.read_schedule(name, Contents { text, origin: self.settings.schedule_origin }, decimal)
    }

    /// Rows are split where the gain changes, since r(power) does too.
    fn steps(&self, index: usize, (starts, last): (&[Number], &Number), rows: &[Row]) -> Vec<Step> {
        let hop = &self.scenario.hops[index];
        let points = self.description.hops[index].rate_points.as_ref();
        let ends = starts.iter().skip(1).chain([last]);
        let mut steps = Vec::new();
        for (row, (mut time, end)) in rows.iter().zip(starts.iter().zip(ends)) {
            while time < end {
                let (gain, gain_until) = hop.gain.after(time);
                let radio = Radio::new(hop, gain).earning(points);
                let rate = row.rate.clone().unwrap_or_else(|| radio.rate(&row.power));
                time = gain_until.map_or(end, |until| until.min(end));
                let share = row.share.clone().map(Box::new);
                steps.push(Step { until: time.clone(), power: row.power.clone(), rate, share });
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
        if let Some(slots) = &self.description.slots {
            return slots.ends();
        }
        let mut ends = self.settings.sampling.ends(&self.deadline);
        // The last energy is spread over its whole step, which would make the best policy late.
        let least = self.target.as_ref().and_then(|target| Some(&target.least_time()?.upper));
        if let Some(least) = least.filter(|least| least.is_positive())
            && let Err(place) = ends.binary_search(least)
        {
            ends.insert(place, least.clone());
        }
        ends
    }

    pub fn strictness(&self) -> Strictness {
        Strictness { no_cuts: self.settings.no_cuts, slack: self.settings.slack.clone() }
    }

    pub fn run(&self, policy: &mut dyn Policy) -> Result<Proposal> {
        let (description, ends) = (Some(self.description), self.step_ends());
        simulate::run(&self.model, description, &ends, &self.strictness(), policy)
            .map(Proposal::from)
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

    /// The built-in policy that it is, with these parameters.
    fn builtin(&self, _: &Parameters) -> Result<Option<Builtin>> {
        Ok(None)
    }
}

/// How a schedule depends on the times at which a policy is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    Offline,
    Online,
    /// It depends on the number of steps, however many they are.
    PerStep,
}
