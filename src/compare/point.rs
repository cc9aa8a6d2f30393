//! The figures at one point of a sweep, as they add up over its runs.

use std::collections::BTreeMap;

use hopcert_verify::Number;
use serde::Serialize;

use super::OPTIMUM;
use super::run::RunResult;
use super::statistics::{Estimate, Moments, Sample};
use crate::input::excerpt;
use crate::verdict::Verdict;

/// The figures for one value of the swept parameter. They are totals over the horizon.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepPoint {
    /// The swept parameter and its value; empty without a sweep.
    pub parameters: BTreeMap<String, Number>,
    /// The certified offline optimum.
    pub optimum: Estimate,
    /// The runs in which the optimum, or a policy's verdict, was undecided. They count with their
    /// whole enclosures.
    pub undecided_runs: u64,
    /// In the order in which they were given.
    pub policies: Vec<PolicyFigures>,
}

/// How one policy does.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PolicyFigures {
    /// Its name or label.
    pub name: String,
    /// What it delivers. An infeasible run counts with its clipped schedule.
    pub delivered: Estimate,
    /// Its mean over the optimum's; `None` if that is 0.
    pub ratio: Option<f64>,
    /// What it delivers more than the first policy, run by run; `None` for that one.
    pub lead: Option<Estimate>,
    /// `None` if the optimum was 0 in every run.
    pub worst: Option<WorstRun>,
    /// The runs in which it broke a constraint.
    pub infeasible_runs: u64,
    /// The first of those.
    pub first_infeasible_run: Option<u64>,
    /// How many of its requests were cut, in all runs together.
    pub cuts: u64,
}

/// The run in which a policy delivers the least share of the optimum.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct WorstRun {
    /// The run's number.
    pub run: u64,
    /// That share.
    pub ratio: f64,
}

#[derive(Clone, Default)]
struct PolicyTally {
    delivered: Moments,
    lead: Moments,
    worst: Option<WorstRun>,
    infeasible_runs: u64,
    first_infeasible_run: Option<u64>,
    cuts: u64,
}

pub struct Tally {
    optimum: Moments,
    /// Whether the optimum was proved positive in some run.
    delivers: bool,
    undecided_runs: u64,
    policies: Vec<PolicyTally>,
}

impl Tally {
    pub fn new(policies: usize) -> Self {
        Self {
            optimum: Moments::default(),
            delivers: false,
            undecided_runs: 0,
            policies: vec![PolicyTally::default(); policies],
        }
    }

    pub fn add(&mut self, run: u64, result: &RunResult) {
        let (optimum, delivers) =
            (Sample::from(&result.optimum.delivered), result.optimum.delivered.lower.is_positive());
        self.optimum.add(optimum);
        self.delivers |= delivers;
        let mut verdicts =
            result.policies.iter().chain([&result.optimum]).map(|delivery| delivery.verdict);
        self.undecided_runs += u64::from(verdicts.any(|verdict| verdict == Verdict::Undecided));
        let mut first = None;
        for (tally, delivery) in self.policies.iter_mut().zip(&result.policies) {
            let delivered = Sample::from(&delivery.delivered);
            tally.delivered.add(delivered);
            tally.cuts += delivery.cuts;
            tally.lead.add(delivered.minus(*first.get_or_insert(delivered)));
            let ratio = share(delivered.middle, optimum.middle);
            if delivers && tally.worst.is_none_or(|worst| ratio < worst.ratio) {
                tally.worst = Some(WorstRun { run, ratio });
            }
            if delivery.verdict == Verdict::Infeasible {
                tally.infeasible_runs += 1;
                tally.first_infeasible_run.get_or_insert(run);
            }
        }
    }

    /// The moments behind the intervals of the means, and of the leads, with what to call each.
    pub fn moments(&self, names: &[&str]) -> [Vec<(String, &Moments)>; 2] {
        let quoted = |name: &str| format!("`{}`", excerpt(name));
        let policies = || names.iter().zip(&self.policies);
        let means = policies().map(|(name, tally)| (quoted(name), &tally.delivered));
        let leads = policies()
            .skip(1)
            .map(|(name, tally)| (format!("the lead of {}", quoted(name)), &tally.lead));
        [[(quoted(OPTIMUM), &self.optimum)].into_iter().chain(means).collect(), leads.collect()]
    }

    pub fn finish(
        &self,
        parameters: BTreeMap<String, Number>,
        names: &[&str],
        is_random: bool,
    ) -> SweepPoint {
        let optimum = self.optimum.estimate(is_random);
        let policies = self.policies.iter().zip(names).enumerate().map(|(index, (tally, name))| {
            let delivered = tally.delivered.estimate(is_random);
            PolicyFigures {
                name: name.to_string(),
                delivered,
                ratio: self.delivers.then(|| share(delivered.mean, optimum.mean)),
                lead: (index > 0).then(|| tally.lead.estimate(is_random)),
                worst: tally.worst,
                infeasible_runs: tally.infeasible_runs,
                first_infeasible_run: tally.first_infeasible_run,
                cuts: tally.cuts,
            }
        });
        SweepPoint {
            parameters,
            optimum,
            undecided_runs: self.undecided_runs,
            policies: policies.collect(),
        }
    }
}

/// The middle of a policy's enclosure can lie above the optimum's, though no policy beats that.
fn share(delivered: f64, optimum: f64) -> f64 {
    (delivered / optimum).min(1.0)
}
