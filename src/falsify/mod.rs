//! Searches seeded random scenarios for one on which a claim about a policy fails.

pub mod claim;
pub mod generate;
pub mod scenario_file;
mod shrink;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use hopcert_verify::scenario::Scenario;
use rayon::prelude::*;

use crate::audit::Settings;
use crate::audit::proposal::Propose;
use crate::error::Result;
use crate::verdict::Verdict;
use claim::{Claim, Outcome, Refutation};
use generate::{Family, Generated};
use scenario_file::to_toml;
use shrink::shrink;

/// Steps with which an online policy is screened, unless the steps are given.
const SCREENING_STEPS: usize = 48;

/// The result of [`falsify`](crate::falsify()).
#[derive(Clone, Debug)]
pub struct Falsification {
    pub(crate) trials: u64,
    pub(crate) undecided: u64,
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
    /// `Refuted`, `Unrefuted`, or `Undecided` if some trial was.
    pub fn verdict(&self) -> Verdict {
        match self.counterexample {
            Some(_) => Verdict::Refuted,
            None if self.undecided > 0 => Verdict::Undecided,
            None => Verdict::Unrefuted,
        }
    }

    /// How many trials were needed.
    pub fn trials(&self) -> u64 {
        self.trials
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
        let undecided = AtomicU64::new(0);
        let attempt = |trial: u64| {
            let generated = Generated::random(self.family, self.seed, trial);
            let outcome = generated.build().map_or(Ok(Outcome::Undecided), |scenario| {
                self.test(&scenario).map_err(|error| {
                    error.reworded(|cause| {
                        format!(
                            "trial {trial}: {cause}\n\nThe scenario was:\n{}",
                            to_toml(&scenario)
                        )
                    })
                })
            });
            progress();
            match outcome {
                Ok(Outcome::Holds) => None,
                Ok(Outcome::Undecided) => {
                    undecided.fetch_add(1, Ordering::Relaxed);
                    None
                }
                Ok(Outcome::Fails(failure)) => Some(Ok((trial, generated, failure))),
                Err(error) => Some(Err(error)),
            }
        };
        // Blocks start small, so that an early failure does not wait for far later trials.
        let (mut start, mut block) = (self.trials.start, 2);
        while start < self.trials.end {
            let end = start.saturating_add(block).min(self.trials.end);
            if let Some(found) = (start..end).into_par_iter().find_map_first(attempt) {
                let (trial, generated, first) = found?;
                let Refutation { fault, by_wide_margin, .. } = first;
                let (generated, failure) = shrink(generated, first, self.family, |generated| {
                    match self.test(&*generated.build()?) {
                        Ok(Outcome::Fails(next))
                            if next.fault == fault && (next.by_wide_margin || !by_wide_margin) =>
                        {
                            Some(next)
                        }
                        _ => None,
                    }
                });
                let counterexample = generated.build().map(|scenario| Counterexample {
                    trial,
                    scenario: to_toml(&scenario),
                    failure: failure.description,
                });
                return Ok(Falsification {
                    trials: trial - self.trials.start + 1,
                    undecided: 0,
                    counterexample,
                });
            }
            (start, block) = (end, (2 * block).min(4096));
        }
        Ok(Falsification {
            trials: self.trials.end - self.trials.start,
            undecided: undecided.into_inner(),
            counterexample: None,
        })
    }

    /// A failure under coarse sampling counts only if `audit`'s own sampling shows it too.
    fn test(&self, scenario: &Scenario) -> Result<Outcome> {
        let online = self.policy.is_online() || self.claim.rival().is_some_and(Propose::is_online);
        if online && self.settings.sampling.steps.is_none() {
            let mut coarse = self.settings.clone();
            coarse.sampling.steps = Some(SCREENING_STEPS);
            if self.claim.test(self.policy, scenario, &coarse)? == Outcome::Holds {
                return Ok(Outcome::Holds);
            }
        }
        self.claim.test(self.policy, scenario, self.settings)
    }
}
