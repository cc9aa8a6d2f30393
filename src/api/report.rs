//! Results as the commands show them.

use std::fmt;

use hopcert_verify::Number;

use super::{Crosscheck, Options, Scenario, Search};
use crate::audit::Audit;
use crate::compare::Comparison;
use crate::compare::point::SweepPoint;
use crate::description::Link;
use crate::error::Result;
use crate::falsify::Falsification;
use crate::falsify::claim::Claim;
use crate::online::OnlineOptimum;
pub use crate::report::schedule::ScheduleRow;
use crate::report::{self, Forms};
use crate::solve::Solution;

/// A result as text, JSON, a figure or a page. Its `Display` is what the command prints.
///
/// ```
/// use hopcert::{Options, Scenario};
///
/// let scenario = Scenario::example("three-hops")?;
/// let solution = hopcert::solve(&scenario, &Options::default())?;
/// let report = solution.report(&scenario)?;
/// assert!(report.to_string().starts_with("proved: ") && report.to_svg()?.is_some());
/// # Ok::<(), hopcert::Error>(())
/// ```
pub struct Report<'a>(pub(crate) Forms<'a>);

impl Report<'_> {
    /// What `--json` prints.
    pub fn to_json(&self) -> String {
        format!("{:#}", self.0.json())
    }

    /// What `--plot` writes, if there is something to draw.
    pub fn to_svg(&self) -> Result<Option<String>> {
        self.0.svg()
    }

    /// What `--report` writes. For the page to stand alone, first add its scenario by [`Self::with_scenario`].
    pub fn to_html(&self) -> Result<String> {
        self.0.html("hopcert", Vec::new())
    }

    /// Adds a scenario's text to the page, with the parameters that were set on it.
    #[must_use]
    pub fn with_scenario(mut self, scenario: &Scenario) -> Self {
        let subject = scenario.subject(String::new());
        self.0
            .made
            .settings
            .extend(subject.parameters.iter().map(|setting| format!("It is run with {setting}.")));
        self.0.made.scenarios.push((subject.source.name.clone(), scenario.text().into()));
        self
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.text())
    }
}

impl fmt::Debug for Report<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl Solution {
    /// The report of this solution of `scenario`.
    pub fn report<'a>(&'a self, scenario: &'a Scenario) -> Result<Report<'a>> {
        Ok(Report(Forms::of_solution(self.solved(scenario)?, self)))
    }

    /// The rows that `--schedule` writes for this solution of `scenario`: with slots, one for each.
    /// Empty if there is no schedule.
    pub fn schedule(&self, scenario: &Scenario) -> Result<Vec<ScheduleRow>> {
        let (link, is_closed) = (self.solved(scenario)?, self.completion().is_some());
        let schedules = self.certificate.iter().map(|certificate| &certificate.schedule);
        Ok(schedules
            .flat_map(|schedule| report::schedule::rows(schedule, link, is_closed))
            .collect())
    }

    /// Says so if those rows are not the whole of the certificate's schedule.
    pub fn schedule_warning(&self) -> Option<&'static str> {
        let burst = self.certificate.as_ref()?.schedule.burst.as_ref();
        burst.map(|_| "the schedule leaves out the closing burst, which takes no time; the certificate holds it")
    }

    fn solved<'a>(&self, scenario: &'a Scenario) -> Result<&'a Link> {
        scenario.link_of_result(self.proved.as_ref().map(|proved| proved.usages.len()))
    }
}

impl Crosscheck {
    /// The report of this cross-check of `scenario`.
    pub fn report<'a>(&'a self, scenario: &'a Scenario) -> Result<Report<'a>> {
        let link = self.solution().solved(scenario)?;
        Ok(Report(Forms::of_crosscheck(link, &self.check, self.convergence.as_ref())))
    }
}

impl Audit {
    /// The schedule that was judged on `scenario`, clipped to what is feasible: with slots, a row for
    /// each. By completion time, it ends when it is done.
    pub fn schedule(&self, scenario: &Scenario) -> Result<Vec<ScheduleRow>> {
        let link = self.audited(scenario)?;
        Ok(report::schedule::rows(&self.schedule, link, self.completion_time().is_some()).collect())
    }

    /// For each row of that schedule and each hop, the battery's level at the row's start, with what
    /// arrives at that instant. Under a formula it is slightly low.
    pub fn battery(&self, scenario: &Scenario) -> Result<Vec<Vec<Number>>> {
        let (link, rows) = (self.audited(scenario)?, self.schedule(scenario)?);
        Ok(report::schedule::battery_levels(&self.schedule, link, &rows)?)
    }

    fn audited<'a>(&self, scenario: &'a Scenario) -> Result<&'a Link> {
        scenario.link_of_result(Some(self.hops.len()).filter(|hops| *hops > 0))
    }

    /// The report of this audit, of what is called `name`, with the scenario and options that it had.
    pub fn report<'a>(
        &self,
        name: &str,
        scenario: &'a Scenario,
        options: &'a Options,
    ) -> Result<Report<'a>> {
        let link = self.audited(scenario)?;
        let audits = [(name.to_string(), self.clone())];
        Ok(Report(Forms::of_audits(link, options.checked()?, audits.into())))
    }
}

impl OnlineOptimum {
    /// Its report.
    pub fn report(&self) -> Report<'_> {
        Report(Forms::of_online(self))
    }
}

impl Falsification {
    /// The report of this search for a counterexample to `claim`.
    pub fn report(&self, claim: &Claim, search: &Search) -> Report<'static> {
        Report(Forms::of_falsification(self, claim, search.seed, search.trials.start, None))
    }
}

impl Comparison {
    /// Its report.
    pub fn report(&self) -> Report<'_> {
        let replay = |policy: usize, point: &SweepPoint, run: u64| {
            let settings: String = point
                .parameters
                .iter()
                .map(|(name, value)| format!(" with {name} = {value}"))
                .collect();
            let run = self
                .episodes
                .get(run as usize)
                .cloned()
                .unwrap_or_else(|| format!("run {run} of seed {}", self.seed));
            format!("audit `{}` on {run}{settings}", point.policies[policy].name)
        };
        Report(Forms::of_comparison(self, replay))
    }
}
