//! Policies against the certified optimum, over the runs of a random scenario.
//!
//! In every run the optimum is certified and each schedule passes the checker, so the only doubt
//! that is left is sampling.

pub mod point;
pub mod run;
pub mod statistics;
pub mod sweep;
mod tally;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hopcert_verify::Number;
use rayon::prelude::*;
use serde::Serialize;

use crate::audit::proposal::{Propose, Timing};
use crate::audit::{Settings, cautions};
use crate::description::law::{Law, Run};
use crate::description::{Description, Link};
use crate::error::{Error, Result};
use crate::input::scenario::Source;
use crate::input::scenario::parameters::Setting;
use crate::input::{Remarks, excerpt};
use crate::limits;
use crate::online::{self, OnlineOptimum};
use crate::policy::planner::{Problem, Purpose};
use crate::quantity::counted;
use crate::verdict::Verdict;
use point::SweepPoint;
use run::RunResult;
use statistics::CONFIDENCE;
use sweep::Sweep;
use tally::Tally;

/// The optimum's name among the policies'.
pub const OPTIMUM: &str = "optimum";
pub const ONLINE_OPTIMUM: &str = "online-optimum";
/// With fewer runs, an interval leans on the throughput being normal.
const FEW_RUNS: u64 = 30;
/// Runs are added up in order, this many per thread at a time, so that the result depends on no
/// thread and memory on no number of runs.
const BLOCK_PER_THREAD: u64 = 64;

/// The result of [`compare`](crate::compare()). It is statistics, not a proof, unless the scenario
/// has no laws.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// `Infeasible` if a policy was in any run, else `Undecided` if a run was, else `Estimated`, or
    /// `Proved` where nothing is sampled.
    pub verdict: Verdict,
    /// Whether the figures are per slot in the long run, and not totals.
    pub long_run: bool,
    /// Chooses the paths.
    pub seed: u64,
    /// The number of the first run.
    pub first_run: u64,
    /// How many runs each point has.
    pub runs: u64,
    /// The level of the intervals; `None` without laws, where they are certified.
    pub confidence: Option<f64>,
    /// Where an interval cannot be trusted, or a policy is not judged as one may expect.
    pub warnings: Vec<String>,
    /// One per value of the swept parameter, or just one.
    pub points: Vec<SweepPoint>,
}

pub struct Compared<'a> {
    pub name: &'a str,
    pub policy: &'a dyn Propose,
}

pub struct Study<'a> {
    pub source: &'a Source,
    pub parameters: &'a [Setting],
    pub sweep: Option<&'a Sweep>,
    pub policies: Vec<Compared<'a>>,
    pub settings: &'a Settings,
    /// Of the online optimum, if there is to be one.
    pub online: Option<Purpose>,
    pub seed: u64,
    pub runs: Range<u64>,
}

/// Is told of each run, in order, with the swept parameter's value.
pub type Observer<'a> = &'a mut (dyn FnMut(Option<&Number>, u64, &RunResult) -> Result<()> + Send);

impl Study<'_> {
    /// The description at each point. They are read as they are needed, since traces can be long.
    fn points(&self) -> impl Iterator<Item = Result<(Description, Remarks)>> {
        let swept: Vec<Option<Setting>> =
            self.sweep.map_or(vec![None], |sweep| sweep.settings().map(Some).collect());
        swept.into_iter().map(|swept| {
            let settings: Vec<Setting> =
                self.parameters.iter().cloned().chain(swept.clone()).collect();
            let read = self.source.read(&settings).and_then(|(description, remarks)| {
                self.policies
                    .iter()
                    .try_for_each(|compared| compared.policy.check(Some(&description)))?;
                self.online.map(|purpose| self.check_online(&description, purpose)).transpose()?;
                Ok((description, remarks))
            });
            read.map_err(|error| {
                swept.iter().fold(error, |error, setting| {
                    error.at(format!("with {}", excerpt(&setting.to_string())))
                })
            })
        })
    }

    fn check_online(&self, description: &Description, purpose: Purpose) -> Result<()> {
        let problem = Problem::new(description, purpose)?.exact;
        if problem.nodes.len() > 1 {
            return Err(Error::new("a regret needs one hop; for a chain's long run, use `online`"));
        }
        if purpose == Purpose::LongRun && problem.slots < 2 && !self.policies.is_empty() {
            return Err(Error::new(
                "a policy's long run is measured after a warm-up, so it needs many `slots`",
            ));
        }
        Ok(())
    }

    /// Finds what is wrong at any point before work is done on the first, and returns that one.
    pub fn check(&self) -> Result<(Description, Remarks)> {
        if self.sweep.is_some_and(|sweep| sweep.values.len() > limits::SWEEP_POINTS) {
            return Err(Error::past_limit(format!(
                "the sweep has more than the limit of {} points",
                limits::SWEEP_POINTS
            )));
        }
        let mut names = vec![OPTIMUM];
        names.extend(self.online.map(|_| ONLINE_OPTIMUM));
        for Compared { name, .. } in &self.policies {
            if names.contains(name) {
                return Err(Error::new(format!("two curves would be named `{}`", excerpt(name))));
            }
            names.push(name);
        }
        let mut points = self.points();
        let first = points
            .next()
            .filter(|_| !self.runs.is_empty())
            .ok_or_else(|| Error::new("a comparison needs at least one run and one point"))??;
        points.try_for_each(|point| point.map(drop)).map(|()| first)
    }

    /// The runs that each point has.
    pub fn runs_of(&self, description: &Description) -> Range<u64> {
        if self.online == Some(Purpose::LongRun) && self.policies.is_empty() {
            self.runs.start..self.runs.start
        } else if description.is_random() {
            self.runs.clone()
        } else {
            self.runs.start..self.runs.start + 1
        }
    }

    /// For a study that has passed [`Self::check`].
    pub fn run(&self, observer: Observer<'_>) -> Result<Comparison> {
        let names: Vec<&str> = self.policies.iter().map(|compared| compared.name).collect();
        let mut result = Comparison {
            verdict: Verdict::Proved,
            long_run: self.online == Some(Purpose::LongRun),
            seed: self.seed,
            first_run: self.runs.start,
            runs: 1,
            confidence: None,
            warnings: Vec::new(),
            points: Vec::new(),
        };
        let mut is_open = false;
        for point in self.points() {
            let description = Arc::new(point?.0);
            let swept = self.sweep.and_then(|sweep| {
                Some((sweep.name.clone(), description.parameters.get(&sweep.name)?.clone()))
            });
            let place = swept
                .as_ref()
                .map(|(name, value)| format!("with {name} = {value}, "))
                .unwrap_or_default();
            let timing = self.policies.iter().map(|compared| compared.policy.timing()).max();
            for caution in cautions::on_scenario(
                timing.unwrap_or(Timing::Offline),
                &description,
                self.settings,
            ) {
                if !result.warnings.contains(&caution) {
                    result.warnings.push(caution);
                }
            }
            let best = self
                .online
                .map(|_| {
                    online::solve(&description, result.long_run, &self.settings.online_tolerance)
                })
                .transpose()?;
            if let Some(reason) = best.as_ref().and_then(OnlineOptimum::reason) {
                result.warnings.push(format!("{place}the online optimum is undecided: {reason}"));
                is_open = true;
            }
            let tally = self.tally(
                &description,
                best,
                swept.as_ref().map(|(_, value)| value),
                &place,
                observer,
            )?;
            let runs = self.runs_of(&description);
            result.runs = runs.end - runs.start;
            if description.is_random() && !runs.is_empty() {
                (result.verdict, result.confidence) = (Verdict::Estimated, Some(CONFIDENCE));
            }
            if result.runs >= FEW_RUNS && description.laws().any(Law::has_spread) {
                result
                    .warnings
                    .extend(tally.doubts(&names).iter().map(|doubt| format!("{place}{doubt}")));
            }
            result.points.push(tally.finish(BTreeMap::from_iter(swept), &names));
        }
        if result.confidence.is_some() && result.runs < FEW_RUNS {
            result.warnings.push(format!(
                "with only {}, the intervals cannot be trusted; take {FEW_RUNS} or more",
                counted(result.runs as usize, "run")
            ));
        }
        if result
            .points
            .iter()
            .flat_map(|point| &point.policies)
            .any(|policy| policy.infeasible_runs > 0)
        {
            result.verdict = Verdict::Infeasible;
        } else if is_open || result.points.iter().any(|point| point.undecided_runs > 0) {
            result.verdict = Verdict::Undecided;
        }
        Ok(result)
    }

    fn tally(
        &self,
        description: &Arc<Description>,
        best: Option<OnlineOptimum>,
        value: Option<&Number>,
        place: &str,
        observer: Observer<'_>,
    ) -> Result<Tally> {
        let (plan, figure) = best
            .map(|best| {
                best.plan
                    .zip(best.delivered)
                    .ok_or_else(|| Error::new(best.reason.unwrap_or_default()))
            })
            .transpose()?
            .unzip();
        let play = |number: u64| {
            let played = Link::of_run(description, Run { seed: self.seed, number })
                .and_then(|link| run::play(&link, &self.policies, self.settings, plan.as_deref()));
            played.map_err(|error| error.at(format!("{place}run {number} of seed {}", self.seed)))
        };
        let (mut tally, mut runs) = (
            Tally::new(self.policies.len(), figure, description.is_random()),
            self.runs_of(description),
        );
        // Blocks start small, so that a policy that fails at once does so at once.
        let (mut block, largest) = (1, BLOCK_PER_THREAD * rayon::current_num_threads() as u64);
        while !runs.is_empty() {
            let numbers = runs.start..runs.start.saturating_add(block).min(runs.end);
            let results: Vec<Result<RunResult>> =
                numbers.clone().into_par_iter().map(play).collect();
            for (number, result) in numbers.clone().zip(results) {
                let result = result?;
                tally.add(number, &result);
                observer(value, number, &result)?;
            }
            (runs.start, block) = (numbers.end, (2 * block).min(largest));
        }
        Ok(tally)
    }
}
