//! Every number, lemma and theorem of the paper, beside what we compute from the bundled scenarios.

mod held;
mod numbers;
mod theorems;

use hopcert_verify::certificate::Schedule;
use hopcert_verify::feasibility::{self, Usage};
use hopcert_verify::scenario::Scenario;
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;
use serde::Serialize;

use crate::analytic::Chain;
use crate::chords::discretize;
use crate::crosscheck::discretized::Resolution;
use crate::crosscheck::theorems::online;
use crate::crosscheck::{Crosscheck, Finding};
use crate::error::Result;
use crate::exact::{Attempt, Factor, Failure, Piecewise};
use crate::policy::builtin::Builtin;
use crate::policy::sampling::Sampling;
use crate::scenario_file::bundled;
use crate::verdict::Verdict;
use held::held_hops;
use numbers::numbers;
use theorems::theorems;

/// The error of the chords that figures and online runs use, well below the printed digits.
const CHORD_ERROR: Factor = Factor::two_to(-24);

#[derive(Clone, Debug, Serialize)]
pub struct PaperClaim {
    pub name: &'static str,
    pub printed: &'static str,
    pub computed: Option<Interval>,
    #[serde(flatten)]
    pub finding: Finding,
}

/// A scenario with a schedule on it, for a figure.
pub struct Scheduled {
    pub scenario: Scenario,
    pub schedule: Schedule,
}

pub struct Paper {
    pub claims: Vec<PaperClaim>,
    /// The forward pass of Example 1, and of each of its hops after discretising.
    pub example1: Scheduled,
    pub held: [Scheduled; 2],
    /// Example 2 before and after the cut-back.
    pub example2: Scheduled,
    pub cut_back: Schedule,
    /// Example 3 under the online algorithm, and under the benchmark.
    pub example3: Scheduled,
    pub benchmark: Schedule,
}

impl Paper {
    pub fn reproduce(tolerance: &Number) -> Result<Self> {
        let names = ["example1", "example2", "example3", "three-hops", "example1-completion"];
        let check = |name: &str| {
            let scenario = bundled::scenario(name)?;
            let check = Crosscheck::run(&scenario, &Resolution::default(), tolerance)?;
            Ok((scenario, check))
        };
        let (scenarios, checks): (Vec<_>, Vec<_>) =
            names.into_par_iter().map(check).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let (example1, example2) = (forward_pass(&scenarios[0])?, forward_pass(&scenarios[1])?);
        let held = held_hops(&scenarios[0])?;
        let run = |policy: Builtin| online_run(&scenarios[2], &policy);
        let (online, benchmark) =
            rayon::join(|| run(Builtin::PaperOnline), || run(Builtin::PaperBenchmark));
        let ((online, online_usages), (benchmark, benchmark_usages)) = (online?, benchmark?);
        let certificate = checks[1].solution.certificate.as_ref().ok_or(Failure::NoSolution)?;
        let cut_back = certificate.schedule.clone();
        let mut claims = numbers(&scenarios, &checks, &held[1].scenario, tolerance)?;
        let relay = [&online_usages[1], &benchmark_usages[1]];
        claims.extend(theorems(&scenarios, &checks, relay, &tangent_point(&cut_back), tolerance)?);
        let example3 = Scheduled { scenario: scenarios[2].clone(), schedule: online };
        Ok(Self { claims, example1, held, example2, cut_back, example3, benchmark })
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::overall(self.claims.iter().map(|claim| claim.finding.verdict), Verdict::Reproduced)
    }
}

/// T1 of Theorem III.2: where the source's last step, the tangent, begins.
pub fn tangent_point(cut_back: &Schedule) -> Number {
    cut_back.hops[0].iter().rev().nth(1).map_or(Number::ZERO, |step| step.until.clone())
}

fn with_chords(scenario: &Scenario) -> Attempt<(Piecewise, &Number)> {
    let deadline = scenario.goal.deadline().ok_or(Failure::NoSolution)?;
    let fineness = discretize::within(&CHORD_ERROR.value());
    Ok((discretize::from_below(scenario, deadline, &fineness)?, deadline))
}

fn forward_pass(scenario: &Scenario) -> Attempt<Scheduled> {
    let (model, deadline) = with_chords(scenario)?;
    let schedule = Chain::forward(&model, deadline)?.schedule();
    Ok(Scheduled { scenario: scenario.clone(), schedule })
}

fn online_run(scenario: &Scenario, policy: &Builtin) -> Attempt<(Schedule, Vec<Usage>)> {
    let (model, deadline) = with_chords(scenario)?;
    let schedule = online::run(&model, deadline, policy, &Sampling::default())?.schedule;
    let usages = feasibility::check(scenario, &schedule, deadline)?;
    Ok((schedule, usages))
}
