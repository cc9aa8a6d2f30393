//! Policies against the certified optimum, over the runs of a random scenario.
//!
//! In every run the optimum is certified and each schedule passes the checker, so the only doubt
//! that is left is sampling.

mod in_floats;
pub mod point;
pub mod run;
mod side_effects;
pub mod sweep;
mod tally;
mod warm_up;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use hopcert_verify::Number;
use rayon::prelude::*;
use serde::Serialize;
use serde_json::json;

use crate::audit::proposal::{Propose, Timing};
use crate::audit::{Settings, cautions};
use crate::description::Description;
use crate::description::law::{Law, Run};
use crate::error::{Error, Result};
use crate::limits;
use crate::online::{self, OnlineOptimum};
use crate::planner::Purpose;
use crate::quantity::counted;
use crate::remarks::{Remarks, excerpt};
use crate::scenario_file::Source;
use crate::scenario_file::parameters::Setting;
use crate::statistics::CONFIDENCE;
use crate::verdict::Verdict;
use point::{Measure, RunFigures, SweepPoint};
use run::RunResult;
use sweep::Sweep;
use tally::Tally;

/// The optimum's name among the policies'.
pub const OPTIMUM: &str = "optimum";
pub const ONLINE_OPTIMUM: &str = "online-optimum";
pub const ONLINE_CEILING: &str = "online-ceiling";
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
    /// If the runs are one's own episodes, the name of each. A run's number is its index here.
    pub episodes: Vec<String>,
    /// One per value of the swept parameter, or just one.
    pub points: Vec<SweepPoint>,
    /// What its figure and its CSV show.
    pub figure: Measure,
    /// For the figure's axes, across and up.
    #[serde(skip)]
    pub(crate) labels: [Option<String>; 2],
    /// Every run's figures, if the experiment [keeps](crate::Experiment::keep_runs) them.
    #[serde(skip)]
    pub each: Vec<RunFigures>,
}

pub struct Compared<'a> {
    pub name: &'a str,
    pub policy: &'a dyn Propose,
}

/// A scenario as it was read, and what it is read from again at each point of a sweep.
pub struct Subject<'a> {
    pub name: String,
    pub source: &'a Source,
    pub parameters: &'a [Setting],
    /// `None` if it has not been read.
    pub description: Option<&'a Arc<Description>>,
}

pub struct Study<'a> {
    /// One whose laws give the runs, or else the episodes.
    pub subjects: Vec<Subject<'a>>,
    pub has_episodes: bool,
    pub sweep: Option<&'a Sweep>,
    pub policies: Vec<Compared<'a>>,
    pub settings: &'a Settings,
    /// Of the online optimum, if there is to be one.
    pub online: Option<Purpose>,
    pub figure: Measure,
    pub labels: &'a [Option<String>; 2],
    pub seed: u64,
    pub runs: Range<u64>,
}

/// Is told of each run, in order, with the swept parameter's value.
pub type Observer<'a> = &'a mut (dyn FnMut(Option<&Number>, u64, &RunResult) -> Result<()> + Send);

impl Study<'_> {
    /// The swept parameter's setting at each point.
    fn points(&self) -> Vec<Option<Setting>> {
        self.sweep.map_or(vec![None], |sweep| sweep.settings().map(Some).collect())
    }

    /// Descriptions are read as they are needed, since traces can be long.
    fn read(&self, index: usize, swept: Option<&Setting>) -> Result<(Arc<Description>, Remarks)> {
        let Subject { name, source, parameters, description } = &self.subjects[index];
        let settings: Vec<Setting> = parameters.iter().chain(swept).cloned().collect();
        let placed = |error: Error| match swept {
            Some(setting) => error.at(format!("with {}", excerpt(&setting.to_string()))),
            None => error,
        };
        let (description, remarks) = match description.filter(|_| swept.is_none()) {
            Some(description) => (Arc::clone(description), Remarks::default()),
            None => source
                .read(&settings)
                .map(|(own, remarks)| (own.into(), remarks))
                .map_err(placed)?,
        };
        self.check_subject(name, &description).map_err(placed)?;
        Ok((description, remarks))
    }

    fn check_subject(&self, name: &str, description: &Description) -> Result<()> {
        if self.has_episodes && description.is_random() {
            let cause = "an episode cannot have laws; compare a random scenario by itself";
            return Err(Error::new(cause).at(name));
        }
        self.policies.iter().try_for_each(|compared| compared.policy.check(Some(description)))?;
        let Some(purpose) = self.online else { return Ok(()) };
        if self.has_episodes {
            return Err(Error::new(
                "an online optimum needs a scenario's laws, which episodes do not have",
            ));
        }
        online::check_covered(description, purpose == Purpose::LongRun)?;
        let is_short = description.slots.as_ref().is_some_and(|slots| slots.count < 2);
        if purpose == Purpose::LongRun && is_short && !self.policies.is_empty() {
            return Err(Error::new(
                "a policy's long run is measured after a warm-up, so it needs many `slots`",
            ));
        }
        Ok(())
    }

    /// Finds what is wrong at any point before work is done on the first, and returns that one.
    /// Of further episodes, the remarks have only the warnings.
    pub fn check(&self) -> Result<(Arc<Description>, Remarks)> {
        if self.settings.completion {
            return Err(Error::new(
                "a comparison is of what is delivered, and not of completion times",
            ));
        }
        if self.sweep.is_some_and(|sweep| sweep.values.len() > limits::SWEEP_POINTS) {
            return Err(Error::past_limit(format!(
                "the sweep has more than the limit of {} points",
                limits::SWEEP_POINTS
            )));
        }
        let mut names = vec![OPTIMUM];
        names.extend(self.online.iter().flat_map(|_| [ONLINE_OPTIMUM, ONLINE_CEILING]));
        for Compared { name, .. } in &self.policies {
            if names.contains(name) {
                return Err(Error::new(format!(
                    "two curves would be named `{}`; name each policy with --label",
                    excerpt(name)
                ))
                .with_hint(&[
                    "name each policy with --label",
                    "give the policies as a dict, by their names",
                ]));
            }
            names.push(name);
        }
        if self.figure != Measure::Delivered && self.policies.is_empty() {
            return Err(Error::new(format!(
                "`{}` is a figure of policies, and there is none",
                self.figure.name()
            )));
        }
        let points = self.points();
        if points.is_empty() || self.runs.is_empty() || self.subjects.is_empty() {
            return Err(Error::new(
                "a comparison needs at least one run or episode, and a sweep one value",
            ));
        }
        let (first, mut remarks) = self.read(0, points[0].as_ref())?;
        for (point, swept) in points.iter().enumerate() {
            for index in usize::from(point == 0)..self.subjects.len() {
                let (_, own) = self.read(index, swept.as_ref())?;
                if point == 0 {
                    remarks.add_new(&Remarks { notes: Vec::new(), ..own.clone() });
                    remarks.files.extend(own.files);
                }
            }
        }
        Ok((first, remarks))
    }

    /// The runs that each point has.
    pub fn runs_of(&self, description: &Description) -> Range<u64> {
        if self.online == Some(Purpose::LongRun) && self.policies.is_empty() {
            self.runs.start..self.runs.start
        } else if self.has_episodes {
            0..self.subjects.len() as u64
        } else if description.is_random() {
            self.runs.clone()
        } else {
            self.runs.start..self.runs.start + 1
        }
    }

    /// For a study that has passed [`Self::check`].
    pub fn run(&self, observer: Observer<'_>) -> Result<Comparison> {
        let names: Vec<&str> = self.policies.iter().map(|compared| compared.name).collect();
        let episodes = self.subjects.iter().filter(|_| self.has_episodes);
        let timings = self.policies.iter().map(|compared| compared.policy.timing());
        let timing = timings.max().unwrap_or(Timing::Offline);
        let tolerance = self.settings.online_tolerance.as_ref();
        let mut result = Comparison {
            verdict: Verdict::Proved,
            long_run: self.online == Some(Purpose::LongRun),
            seed: self.seed,
            first_run: if self.has_episodes { 0 } else { self.runs.start },
            runs: 1,
            confidence: None,
            warnings: Vec::new(),
            episodes: episodes.map(|episode| episode.name.clone()).collect(),
            points: Vec::new(),
            figure: self.figure,
            labels: self.labels.clone(),
            each: Vec::new(),
        };
        let mut is_open = false;
        for setting in self.points() {
            let (description, _) = self.read(0, setting.as_ref())?;
            let swept = self.sweep.and_then(|sweep| {
                Some((sweep.name.clone(), description.parameters.get(&sweep.name)?.clone()))
            });
            let place = swept
                .as_ref()
                .map(|(name, value)| format!("with {name} = {value}, "))
                .unwrap_or_default();
            let cautions = cautions::on_scenario(timing, &description, self.settings);
            for caution in cautions::unused_amount(&description).into_iter().chain(cautions) {
                if !result.warnings.contains(&caution) {
                    result.warnings.push(caution);
                }
            }
            let best = self.online.map(|_| online::solve(&description, result.long_run, tolerance));
            let best = best.transpose()?;
            if let Some(reason) = best.as_ref().and_then(OnlineOptimum::reason) {
                result.warnings.push(format!("{place}the online optimum is undecided: {reason}"));
                is_open = true;
            }
            let point = (&description, setting.as_ref());
            let value = swept.as_ref().map(|(_, value)| value);
            let tally = self.tally(point, best.as_ref(), value, &place, observer)?;
            let runs = self.runs_of(&description);
            result.runs = runs.end - runs.start;
            if self.is_sampled(&description) && !runs.is_empty() {
                (result.verdict, result.confidence) = (Verdict::Estimated, Some(CONFIDENCE));
            }
            let warm_up = description.slots.as_ref().map_or(0, |slots| warm_up::slots(slots.count));
            let mut doubts = tally.doubts(&names);
            let has_spread = description.laws().any(Law::has_spread);
            if result.runs >= FEW_RUNS && (has_spread || self.has_episodes) {
                doubts.extend(tally.sampling_doubts(&names, has_spread));
            }
            if result.long_run
                && description.laws().any(|law| warm_up::is_unsettled(law, warm_up, result.runs))
            {
                doubts.push("a Markov law has not forgotten its `start` by the end of the warm-up, so this is not yet the long run, and the intervals cannot be trusted; take more slots, or leave `start` out".into());
            }
            result.warnings.extend(doubts.iter().map(|doubt| format!("{place}{doubt}")));
            result.points.push(tally.finish(BTreeMap::from_iter(swept), &names));
        }
        if let Some(sweep) = self.sweep.filter(|_| is_flat(&result.points)) {
            result.warnings.push(format!(
                "every value of `{}` gives the same figures; does the scenario or a policy use it?",
                excerpt(&sweep.name)
            ));
        }
        if result.confidence.is_some() && result.runs < FEW_RUNS {
            result.warnings.push(format!(
                "with only {}, the intervals cannot be trusted; take {FEW_RUNS} or more",
                counted(result.runs as usize, if self.has_episodes { "episode" } else { "run" })
            ));
        }
        let mut policies = result.points.iter().flat_map(|point| &point.policies);
        if policies.any(|policy| policy.infeasible_runs > 0) {
            result.verdict = Verdict::Infeasible;
        } else if is_open || result.points.iter().any(|point| point.undecided_runs > 0) {
            result.verdict = Verdict::Undecided;
        }
        Ok(result)
    }

    fn is_sampled(&self, description: &Description) -> bool {
        self.has_episodes || description.is_random()
    }

    fn tally(
        &self,
        (description, swept): (&Arc<Description>, Option<&Setting>),
        best: Option<&OnlineOptimum>,
        value: Option<&Number>,
        place: &str,
        observer: Observer<'_>,
    ) -> Result<Tally> {
        if let Some(open) = best.filter(|best| best.ceiling.is_none()) {
            return Err(Error::new(open.reason().unwrap_or_default()));
        }
        let play_on = |origin: &Arc<Description>, run: Arc<Description>| {
            run::play(origin, run, &self.policies, self.settings, best)
        };
        let play = |number: u64| match self.subjects.get(number as usize) {
            Some(episode) if self.has_episodes => self
                .read(number as usize, swept)
                .and_then(|(own, _)| play_on(&own, Arc::clone(&own)))
                .map_err(|error| error.at(format!("{place}{}", episode.name))),
            _ => play_on(description, description.sample(Run { seed: self.seed, number }).into())
                .map_err(|error| error.at(format!("{place}run {number} of seed {}", self.seed))),
        };
        let mut tally = Tally::new(self.policies.len(), best, self.is_sampled(description));
        let mut runs = self.runs_of(description);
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

/// Whether a sweep has several points, and none of their figures differ.
fn is_flat(points: &[SweepPoint]) -> bool {
    let figures = |point: &SweepPoint| {
        json!([point.optimum, point.online_optimum, point.online_ceiling, point.policies])
    };
    points.len() > 1 && points.windows(2).all(|pair| figures(&pair[0]) == figures(&pair[1]))
}
