//! Searches seeded random scenarios for one on which a claim about a policy fails.
//!
//! The numbered trials come first. A second phase then reshapes some of them, and climbs from the
//! worst. Wherever work runs at once, the first in order counts, so no result depends on threads.

pub mod claim;
mod climb;
pub mod counterexample;
pub mod family;
pub mod generate;
mod generated;
mod shrink;
mod tally;
#[cfg(test)]
mod tests;

use std::ops::Range;

use hopcert_verify::Number;

use crate::audit::proposal::{Propose, Timing};
use crate::audit::{Auditor, Settings, cautions};
use crate::description::Link;
use crate::description::slotting::Arrives;
use crate::description::writer::to_toml;
use crate::error::{Error, Result};
use crate::verdict::Verdict;
use claim::{Claim, Outcome, Refutation, Tested};
use counterexample::{Counterexample, Leniency};
use family::Family;
use generate::{Generator, draw};
use generated::Generated;
use shrink::shrink;
use tally::{Tally, Try};

/// Steps with which an online policy is screened, unless the steps are given.
const SCREENING_STEPS: usize = 48;
/// A shorter search only replays trials, and has no second phase.
const TRIALS_TO_CLIMB: u64 = 250;
/// The second phase reshapes so many trials, and then takes so many steps from each of the worst.
const SHAPED: usize = 200;
const CLIMBERS: usize = 6;
const CLIMBING_STEPS: usize = 250;
/// A miss is small if it passes at one over one of these as the slack, and ten times that tolerance.
const LENIENCIES: [i64; 3] = [1_000_000, 100_000, 10_000];

/// The result of [`falsify`](crate::falsify()).
#[derive(Clone, Debug, Default)]
pub struct Falsification {
    pub(crate) trials: u64,
    pub(crate) undecided: u64,
    pub(crate) declined: u64,
    /// The scenarios of the second phase.
    pub(crate) climbed: u64,
    pub(crate) cuts: u64,
    pub(crate) worst_ratio: Option<f64>,
    pub(crate) untried: Vec<&'static str>,
    pub(crate) untried_further: Vec<&'static str>,
    pub(crate) untried_arrives: Vec<Arrives>,
    pub(crate) warnings: Vec<String>,
    pub(crate) counterexample: Option<Counterexample>,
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

    /// How many of an online policy's requests were cut in them.
    pub fn cuts(&self) -> u64 {
        self.cuts
    }

    /// For a claim `ratio:R`, the least share of the optimum that was found.
    pub fn worst_ratio(&self) -> Option<f64> {
        self.worst_ratio
    }

    /// The variants beyond `all` that the search left out: those of real batteries, and store-and-forward.
    pub fn untried_further(&self) -> &[&'static str] {
        &self.untried_further
    }

    /// The variants of `all` that the search left out.
    pub fn untried(&self) -> &[&'static str] {
        &self.untried
    }

    /// The ways in which a slot's energy and data may come that it left out: all, unless it was slotted.
    pub fn untried_arrives(&self) -> &[Arrives] {
        &self.untried_arrives
    }

    /// Where the policy was not judged as one may expect.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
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
    /// `progress` is called after each numbered trial.
    pub fn run(&self, progress: &(dyn Fn() + Sync)) -> Result<Falsification> {
        self.claim.check(self.family)?;
        let mut tally = Tally::default();
        // Blocks start small, so that an early failure does not wait for far later trials.
        let (mut start, mut block) = (self.trials.start, 2);
        while start < self.trials.end && !tally.is_done() {
            let jobs = block.min(self.trials.end - start);
            tally.add_all(jobs as usize, |index| {
                let trial = start + index as u64;
                let tried = self.attempt(trial, false, draw(self.family, self.seed, trial))?;
                progress();
                Ok(vec![tried])
            })?;
            (start, block) = (start + jobs, (2 * block).min(1024));
        }
        if tally.result.trials >= TRIALS_TO_CLIMB && tally.result.declined < tally.result.trials {
            self.climb(&mut tally)?;
        }
        self.finish(tally)
    }

    fn climb(&self, tally: &mut Tally) -> Result<()> {
        let generator = |stream: u64| Generator::new(!self.seed, stream);
        let worst_trials = std::mem::take(&mut tally.closest);
        tally.add_all(SHAPED, |index| {
            let trial = self.trials.start + index as u64;
            let drawn = draw(self.family, self.seed, trial);
            let shaped = climb::shaped(drawn, self.family, &mut generator(trial));
            Ok(vec![self.attempt(trial, true, shaped)?])
        })?;
        let mut starts = std::mem::take(&mut tally.closest);
        starts.truncate(CLIMBERS / 2);
        starts.extend(worst_trials.into_iter().take(CLIMBERS - starts.len()));
        tally.add_all(starts.len(), |index| {
            let (mut best, mut tries) = (starts[index].clone(), Vec::new());
            let mut generator = generator(!best.trial);
            while tries.len() < CLIMBING_STEPS && !tries.last().is_some_and(Try::misses_widely) {
                let drawn = climb::neighbour(best.drawn.clone(), &mut generator);
                let next = self.attempt(best.trial, true, drawn)?;
                if next.margin() <= best.margin() {
                    best = next.clone();
                }
                tries.push(next);
            }
            Ok(tries)
        })
    }

    fn finish(&self, tally: Tally) -> Result<Falsification> {
        let Tally { mut result, least_ratio, miss, passes_at, .. } = tally;
        let mut worst = Vec::from_iter(least_ratio.map(|(_, drawn)| drawn));
        if let Some(miss) = miss {
            let (drawn, failure) = self.shrunk(&miss, passes_at);
            let link = built(&drawn)?;
            result.counterexample = Some(Counterexample {
                trial: miss.trial,
                climbed: miss.climbed,
                scenario: to_toml(&link),
                failure,
                powers: counterexample::powers(&Auditor::new(&link, self.settings)?, self.policy)?,
                passes_with: miss.passes_at.map(|_| {
                    let Settings { slack, tolerance, .. } = self.lenient(passes_at);
                    Leniency { slack, tolerance }
                }),
            });
            worst.push(drawn);
        }
        // A screening's ratio is not the policy's own.
        for drawn in worst.iter().filter(|_| self.claim.is_ratio()) {
            let ratio = self.claim.test(self.policy, &built(drawn)?, self.settings)?.ratio;
            result.worst_ratio =
                ratio.iter().map(|ratio| ratio.found).chain(result.worst_ratio).reduce(f64::min);
        }
        result.untried = self.family.untried(family::variants());
        result.untried_further = self.family.untried(family::further());
        let ways = Arrives::NAMES.into_iter().map(|(_, arrives)| arrives);
        result.untried_arrives = ways
            .filter(|way| Some(*way) != self.family.slots && !self.family.has(family::ARRIVES))
            .collect();
        if result.verdict() == Verdict::Unrefuted && 2 * result.declined > result.trials {
            let Falsification { declined, trials, .. } = result;
            result.warnings.push(format!(
                "{declined} of {trials} trials were declined, so only {} were tested; draw only the links that your code takes, or take more trials",
                trials - declined
            ));
        }
        if self.family.slots.is_none() {
            result.warnings.extend(cautions::without_slots(self.timing(), self.settings));
        }
        Ok(result)
    }

    fn attempt(&self, trial: u64, climbed: bool, drawn: Generated) -> Result<Try> {
        let link = match built(&drawn) {
            // Climbing may lead to a link that delivers nothing.
            Err(_) if self.family.completion => {
                let tested = Tested { outcome: Outcome::Holds, ratio: None, cuts: 0 };
                return Ok(Try { trial, climbed, drawn, tested, passes_at: None });
            }
            link => link?,
        };
        let judged = self
            .test(&link, self.settings)
            .and_then(|tested| Ok((self.passes_at(&link, &tested.outcome)?, tested)));
        let (passes_at, tested) = judged.map_err(|error| {
            let after = if climbed { "climbing from " } else { "" };
            error.reworded(|cause| {
                format!("{after}trial {trial}: {cause}\n\nThe scenario was:\n{}", to_toml(&link))
            })
        })?;
        Ok(Try { trial, climbed, drawn, tested, passes_at })
    }

    fn lenient(&self, level: usize) -> Settings {
        let Settings { slack, tolerance, .. } = self.settings.clone();
        let [slack, tolerance] = [(slack, 1), (tolerance, 10)]
            .map(|(own, times)| own.max(Number::ratio(times, LENIENCIES[level])));
        Settings { slack, tolerance, ..self.settings.clone() }
    }

    /// `None` unless the outcome is a small miss.
    fn passes_at(&self, link: &Link, outcome: &Outcome) -> Result<Option<usize>> {
        let at = |level: usize| self.test(link, &self.lenient(level)).map(|tested| tested.outcome);
        let loosest = LENIENCIES.len() - 1;
        let is_narrow = matches!(outcome, Outcome::Fails(Refutation { by_wide_margin: false, .. }));
        if !is_narrow || matches!(at(loosest)?, Outcome::Fails(_)) {
            return Ok(None);
        }
        Ok((0..loosest).find(|level| at(*level) == Ok(Outcome::Holds)).or(Some(loosest)))
    }

    /// The miss keeps its kind and its size.
    fn shrunk(&self, miss: &Try, passes_at: usize) -> (Generated, String) {
        let Outcome::Fails(first) = &miss.tested.outcome else {
            return (miss.drawn.clone(), String::new());
        };
        let fails = |drawn: &Generated| {
            let link = drawn.build()?;
            let outcome = self.test(&link, self.settings).ok()?.outcome;
            let Outcome::Fails(next) = &outcome else { return None };
            let is_alike = next.fault == first.fault
                && (next.by_wide_margin || !first.by_wide_margin)
                && match self.passes_at(&link, &outcome).ok()? {
                    Some(level) => miss.passes_at.is_some() && level <= passes_at,
                    None => miss.passes_at.is_none(),
                };
            is_alike.then(|| next.description.clone())
        };
        shrink(miss.drawn.clone(), first.description.clone(), self.family, fails)
    }

    fn timing(&self) -> Timing {
        self.policy.timing().max(self.claim.rival().map_or(Timing::Offline, Propose::timing))
    }

    /// A failure under coarse sampling counts only if `audit`'s own sampling shows it too.
    fn test(&self, link: &Link, settings: &Settings) -> Result<Tested> {
        if self.timing() != Timing::Offline
            && link.slots().is_none()
            && settings.sampling.steps.is_none()
        {
            let mut coarse = settings.clone();
            coarse.sampling.steps = Some(SCREENING_STEPS);
            let screened = self.claim.test(self.policy, link, &coarse)?;
            if screened.outcome == Outcome::Holds {
                return Ok(screened);
            }
        }
        self.claim.test(self.policy, link, settings)
    }
}

fn built(drawn: &Generated) -> Result<Link> {
    drawn.build().ok_or_else(|| {
        Error::new("a drawn scenario is not valid; please report this as a fault in hopcert")
    })
}
