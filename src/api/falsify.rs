//! The search for a counterexample.

use std::ops::{Range, RangeInclusive};

use super::Options;
use crate::audit::proposal::Propose;
use crate::description::slotting::Arrives;
use crate::error::{Error, Result};
use crate::falsify::claim::Claim;
use crate::falsify::family::{Family, Rates, variants_named};
use crate::falsify::{Falsification, Falsifier};
use crate::limits;

/// Which random scenarios [`falsify`](crate::falsify()) tries. By default: trials 0 to 999 of seed 0, with 1 to 3
/// hops, Shannon's and piecewise-linear rates, and the paper's model.
#[derive(Clone, Debug)]
pub struct Search {
    family: Family,
    pub(super) seed: u64,
    pub(super) trials: Range<u64>,
}

impl Default for Search {
    fn default() -> Self {
        Self { family: Family::default(), seed: 0, trials: 0..1000 }
    }
}

impl Search {
    /// Chooses the scenarios.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The numbers of the trials. A trial's scenario depends on no other trial.
    #[must_use]
    pub fn trials(self, trials: Range<u64>) -> Self {
        Self { trials, ..self }
    }

    /// How many hops a scenario has.
    #[must_use]
    pub fn hops(mut self, hops: RangeInclusive<usize>) -> Self {
        self.family.hops = hops;
        self
    }

    /// Gives every hop the Shannon rate.
    #[must_use]
    pub fn shannon_only(mut self) -> Self {
        self.family.rates = Rates::Shannon;
        self
    }

    /// Gives every hop a piecewise-linear rate.
    #[must_use]
    pub fn piecewise_only(mut self) -> Self {
        self.family.rates = Rates::Points;
        self
    }

    /// Gives every hop a rate that is a formula.
    #[must_use]
    pub fn formulas_only(mut self) -> Self {
        self.family.rates = Rates::Formula;
        self
    }

    /// Adds a variant as `--with` names it, such as `battery`, `units` or `all`.
    pub fn with(self, variant: &str) -> Result<Self> {
        Ok(Self { family: self.family.with(&variants_named(variant)?), ..self })
    }

    /// Lets batteries be finite.
    #[must_use]
    pub fn with_batteries(self) -> Self {
        Self { family: self.family.with(&["battery"]), ..self }
    }

    /// Lets buffers be finite.
    #[must_use]
    pub fn with_buffers(self) -> Self {
        Self { family: self.family.with(&["buffer"]), ..self }
    }

    /// Lets gains change over time.
    #[must_use]
    pub fn with_fading(self) -> Self {
        Self { family: self.family.with(&["gain"]), ..self }
    }

    /// Lets batteries start with some energy.
    #[must_use]
    pub fn with_initial_energies(self) -> Self {
        Self { family: self.family.with(&["initial"]), ..self }
    }

    /// Lets nodes have a reserve to keep.
    #[must_use]
    pub fn with_reserves(self) -> Self {
        Self { family: self.family.with(&["reserve"]), ..self }
    }

    /// Lets hops have a peak power.
    #[must_use]
    pub fn with_peak_powers(self) -> Self {
        Self { family: self.family.with(&["peak_power"]), ..self }
    }

    /// The source always has data.
    #[must_use]
    pub fn unlimited_data(mut self) -> Self {
        self.family.limited_data = false;
        self
    }

    /// Draws slotted scenarios only, whose energy and data come in this way.
    #[must_use]
    pub fn slotted(mut self, arrives: Arrives) -> Self {
        self.family.slots = Some(arrives);
        self
    }

    /// `progress` is called after each numbered trial.
    pub(crate) fn run(
        &self,
        policy: &dyn Propose,
        claim: &Claim,
        options: &Options,
        progress: &(dyn Fn() + Sync),
    ) -> Result<Falsification> {
        let (settings, trials) = (options.checked()?, self.trials.clone());
        let family = self.family.clone();
        let family = &if settings.completion { family.for_completion() } else { family };
        policy.check(None)?;
        if trials.is_empty()
            || family.hops.is_empty()
            || *family.hops.start() == 0
            || *family.hops.end() > limits::HOPS
        {
            return Err(Error::new(format!(
                "a search needs at least one trial, and from 1 to {} hops",
                limits::HOPS
            )));
        }
        Falsifier { policy, claim, family, settings, seed: self.seed, trials }.run(progress)
    }
}
