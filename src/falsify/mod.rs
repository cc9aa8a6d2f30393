//! Searches seeded random scenarios for one on which a claim about a policy fails.

pub mod claim;
pub mod generate;
mod shrink;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::audit::Settings;
use crate::audit::proposal::{Propose, Timing};
use crate::error::Result;
use crate::model::link::Link;
use crate::model::scenario_file::to_toml;
use crate::verdict::Verdict;
use claim::{Claim, Outcome, Refutation};
use generate::{Family, Generated};
use shrink::shrink;

/// Steps with which an online policy is screened, unless the steps are given.
const SCREENING_STEPS: usize = 48;

/// The result of [`falsify`](crate::falsify()).
#[derive(Clone, Debug)]
pub struct Falsification {
    pub(crate) trials: u64,
    pub(crate) undecided: u64,
    pub(crate) declined: u64,
    pub(crate) counterexample: Option<Counterexample>,
}

/// A small scenario on which a claim is certified to fail.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Counterexample {
    /// The trial from which it was shrunk.
    pub trial: u64,
    /// The text of a scenario file.
    pub scenario: String,
    /// How the claim fails there.
    pub failure: String,
}

impl Falsification {
    /// `Refuted`, `Unrefuted`, or `Undecided` if some trial was, or if all were declined.
    pub fn verdict(&self) -> Verdict {
        match self.counterexample {
            Some(_) => Verdict::Refuted,
            None if self.undecided > 0 || self.declined == self.trials => Verdict::Undecided,
            None => Verdict::Unrefuted,
        }
    }

    /// How many trials were needed.
    pub fn trials(&self) -> u64 {
        self.trials
    }

    /// On how many of them a program passed.
    pub fn declined_trials(&self) -> u64 {
        self.declined
    }

    /// The counterexample, if the claim is refuted.
    pub fn counterexample(&self) -> Option<&Counterexample> {
        self.counterexample.as_ref()
    }
}

pub struct Falsifier<'a> {
    pub policy: &'a dyn Propose,
    pub claim: &'a Claim,
    pub family: &'a Family,
    pub settings: &'a Settings,
    pub seed: u64,
    pub trials: Range<u64>,
}

impl Falsifier<'_> {
    /// The lowest failing trial counts, so the result does not depend on the number of threads.
    pub fn run(&self, progress: &(dyn Fn() + Sync)) -> Result<Falsification> {
        let mut result =
            Falsification { trials: 0, undecided: 0, declined: 0, counterexample: None };
        // Blocks start small, so that an early failure does not wait for far later trials.
        let (mut start, mut block) = (self.trials.start, 2);
        while start < self.trials.end {
            let end = start.saturating_add(block).min(self.trials.end);
            let open = Mutex::new(Vec::new());
            let attempt = |trial: u64| {
                let outcome = self.trial(trial);
                progress();
                match outcome {
                    Ok(Outcome::Holds) => None,
                    Ok(Outcome::Fails(failure)) => Some(Ok((trial, failure))),
                    Ok(outcome) => {
                        open.lock().unwrap_or_else(PoisonError::into_inner).push((trial, outcome));
                        None
                    }
                    Err(error) => Some(Err(error)),
                }
            };
            let found = (start..end).into_par_iter().find_map_first(attempt).transpose()?;
            let tried_until = found.as_ref().map_or(end, |(trial, _)| trial + 1);
            result.trials = tried_until - self.trials.start;
            for (trial, outcome) in open.into_inner().unwrap_or_else(PoisonError::into_inner) {
                let count = if outcome == Outcome::Declined {
                    &mut result.declined
                } else {
                    &mut result.undecided
                };
                *count += u64::from(trial < tried_until);
            }
            if let Some((trial, failure)) = found {
                return Ok(Falsification { counterexample: self.shrunk(trial, failure), ..result });
            }
            (start, block) = (end, (2 * block).min(4096));
        }
        Ok(result)
    }

    fn trial(&self, trial: u64) -> Result<Outcome> {
        let Some(link) = Generated::random(self.family, self.seed, trial).build() else {
            return Ok(Outcome::Undecided);
        };
        self.test(&link).map_err(|error| {
            error.reworded(|cause| {
                format!("trial {trial}: {cause}\n\nThe scenario was:\n{}", to_toml(&link))
            })
        })
    }

    fn shrunk(&self, trial: u64, first: Refutation) -> Option<Counterexample> {
        let Refutation { fault, by_wide_margin, .. } = first;
        let fails = |generated: &Generated| match self.test(&generated.build()?) {
            Ok(Outcome::Fails(next))
                if next.fault == fault && (next.by_wide_margin || !by_wide_margin) =>
            {
                Some(next)
            }
            _ => None,
        };
        let (generated, failure) =
            shrink(Generated::random(self.family, self.seed, trial), first, self.family, fails);
        Some(Counterexample {
            trial,
            scenario: to_toml(&generated.build()?),
            failure: failure.description,
        })
    }

    /// A failure under coarse sampling counts only if `audit`'s own sampling shows it too.
    fn test(&self, link: &Link) -> Result<Outcome> {
        let online = self.policy.timing() != Timing::Offline
            || self.claim.rival().is_some_and(|rival| rival.timing() != Timing::Offline);
        if online && link.slots().is_none() && self.settings.sampling.steps.is_none() {
            let mut coarse = self.settings.clone();
            coarse.sampling.steps = Some(SCREENING_STEPS);
            if self.claim.test(self.policy, link, &coarse)? == Outcome::Holds {
                return Ok(Outcome::Holds);
            }
        }
        self.claim.test(self.policy, link, self.settings)
    }
}
