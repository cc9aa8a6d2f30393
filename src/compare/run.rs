//! One run: the certified optimum, and what the checker finds for each policy on the same path.

use hopcert_verify::Round::Up;
use hopcert_verify::scenario::Scenario;
use hopcert_verify::width::total;
use hopcert_verify::{Interval, Number};

use super::Compared;
use crate::audit::{Auditor, Depth, Settings};
use crate::description::Link;
use crate::error::{Error, Result};
use crate::limits;
use crate::quantity::about;
use crate::solve::{Request, solve};
use crate::verdict::Verdict;

/// What is delivered in one run, by the optimum or by a policy.
#[derive(Clone, Debug)]
pub struct Delivery {
    pub delivered: Interval,
    pub verdict: Verdict,
    pub cuts: u64,
}

impl Delivery {
    fn new(delivered: Interval, verdict: Verdict, cuts: u64) -> Result<Self> {
        match delivered.upper.floor_log2().is_none_or(|size| size.abs() <= limits::MEAN_MAGNITUDE) {
            true => Ok(Self { delivered, verdict, cuts }),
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
    pub optimum: Delivery,
    pub policies: Vec<Delivery>,
}

pub fn play(link: &Link, policies: &[Compared<'_>], settings: &Settings) -> Result<RunResult> {
    let auditor = Auditor::new(link, settings)?;
    let solution =
        solve(&auditor.scenario, &Request { least_energy: false, ..settings.request() })?;
    let delivered = solution
        .delivered()
        .cloned()
        .unwrap_or_else(|| Interval::new(Number::ZERO, plain_bound(link, &auditor.deadline)));
    let optimum = Delivery::new(delivered, solution.verdict(), 0)?;
    let judge = |compared: &Compared<'_>| {
        let proposal = compared.policy.propose(&auditor)?;
        let has_answer = proposal.absence.is_none();
        let audit = auditor.judge(proposal, Depth::Feasibility)?;
        let unknown = || Interval::new(Number::ZERO, optimum.delivered.upper.clone());
        let delivered = audit.delivered().filter(|_| has_answer).cloned().unwrap_or_else(unknown);
        Delivery::new(delivered, audit.verdict(), audit.cuts())
    };
    Ok(RunResult { policies: policies.iter().map(judge).collect::<Result<_>>()?, optimum })
}

/// For a run on which the solver failed: no hop sends more than with all its energy spread evenly,
/// at its best gain.
fn plain_bound(scenario: &Scenario, end: &Number) -> Number {
    let alone = scenario.hops.iter().map(|hop| {
        hop.rate.at(&(total(&hop.energy, end) / end * hop.gain.best_before(end)), Up) * end
    });
    alone.min().unwrap_or_default()
}
