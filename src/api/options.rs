//! How closely the library works.

use hopcert_verify::Number;

use crate::audit::Settings;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::solve::check_tolerance;

/// How closely to work. The defaults are those of the command line.
#[derive(Clone, Debug, Default)]
pub struct Options {
    settings: Settings,
}

impl Options {
    /// The relative width to which figures are enclosed.
    #[must_use]
    pub fn tolerance(mut self, tolerance: Number) -> Self {
        self.settings.tolerance = tolerance;
        self
    }

    /// Leaves the least energies out of the work and of the verdict.
    #[must_use]
    pub fn no_least_energy(mut self) -> Self {
        self.settings.least_energy = false;
        self
    }

    /// The overdraft, as a fraction of a curve's total, that an audit takes for rounding.
    #[must_use]
    pub fn slack(mut self, slack: Number) -> Self {
        self.settings.slack = slack;
        self
    }

    /// The number of steps in which an online policy is asked. A scenario with slots refuses it.
    #[must_use]
    pub fn steps(mut self, steps: usize) -> Self {
        self.settings.sampling.steps = Some(steps);
        self
    }

    /// Equal steps, in place of steps that shrink towards the deadline.
    #[must_use]
    pub fn uniform_steps(mut self) -> Self {
        self.settings.sampling.uniform = true;
        self
    }

    pub(super) fn checked(&self) -> Result<&Settings> {
        let Settings { tolerance, slack, sampling, .. } = &self.settings;
        check_tolerance(tolerance.clone()).map_err(|error| error.at("the tolerance"))?;
        if slack.is_negative() || slack >= &Number::ONE {
            return Err(Error::new("the slack must be at least 0 and below 1"));
        }
        if sampling.steps.is_some_and(|steps| !(1..=limits::STEPS).contains(&steps)) {
            let kind =
                if sampling.steps == Some(0) { ErrorKind::BadInput } else { ErrorKind::PastLimit };
            return Err(
                Error::new(format!("the steps must be from 1 to {}", limits::STEPS)).of_kind(kind)
            );
        }
        Ok(&self.settings)
    }
}
