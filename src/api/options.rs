//! How closely the library works.

use std::time::Duration;

use hopcert_verify::Number;

use crate::audit::Settings;
use crate::compare::point::Measure;
use crate::crosscheck::discretized::Resolution;
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::planner::Purpose;
use crate::solve::check_tolerance;
use crate::tables::Origin;

/// How closely to work. The defaults are those of the command line.
#[derive(Clone, Debug, Default)]
pub struct Options {
    settings: Settings,
    pub(crate) resolution: Resolution,
    pub(super) convergence: bool,
    /// What a comparison holds policies against, besides the offline optimum.
    pub(crate) online: Option<Purpose>,
    pub(super) figure: Measure,
    pub(super) labels: [Option<String>; 2],
    /// The names and values of the flags that made it.
    pub(crate) given: Vec<(&'static str, String)>,
}

impl Options {
    /// The relative width to which figures are enclosed. By default that is 1e-6, and 1e-4 for an
    /// online optimum. For a ceiling it is the gap to what its policy delivers.
    #[must_use]
    pub fn tolerance(mut self, tolerance: Number) -> Self {
        (self.settings.online_tolerance, self.settings.tolerance) =
            (Some(tolerance.clone()), tolerance);
        self
    }

    /// A comparison also has the online optimum, and each policy's regret against it.
    #[must_use]
    pub fn online(self) -> Self {
        Self { online: self.online.or(Some(Purpose::Horizon)), ..self }
    }

    /// An online optimum is per slot and for ever, and a comparison is against that alone.
    #[must_use]
    pub fn long_run(self) -> Self {
        Self { online: Some(Purpose::LongRun), ..self }
    }

    pub(crate) fn is_long_run(&self) -> bool {
        self.online == Some(Purpose::LongRun)
    }

    /// What a comparison's figure shows.
    #[must_use]
    pub fn figure(self, figure: Measure) -> Self {
        Self { figure, ..self }
    }

    /// Names the horizontal axis of that figure.
    #[must_use]
    pub fn x_label(mut self, label: &str) -> Self {
        self.labels[0] = Some(label.into());
        self
    }

    /// Names its vertical axis.
    #[must_use]
    pub fn y_label(mut self, label: &str) -> Self {
        self.labels[1] = Some(label.into());
        self
    }

    /// Leaves the least energies out of the work and of the verdict.
    #[must_use]
    pub fn no_least_energy(mut self) -> Self {
        self.settings.least_energy = false;
        self
    }

    /// The fraction by which a schedule's numbers may be off, for an audit to call it rounding.
    #[must_use]
    pub fn slack(mut self, slack: Number) -> Self {
        self.settings.slack = slack;
        self
    }

    /// An online request for more energy than may be spent, or past the peak power, is a violation.
    #[must_use]
    pub fn no_cuts(mut self) -> Self {
        self.settings.no_cuts = true;
        self
    }

    /// An audit or a search judges when the amount to `deliver` is done, against the least time.
    #[must_use]
    pub fn completion(mut self) -> Self {
        self.settings.completion = true;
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

    /// The ε of the paper's online rules.
    #[must_use]
    pub fn epsilon(mut self, epsilon: Number) -> Self {
        self.settings.sampling.epsilon = Some(epsilon);
        self
    }

    /// How long a policy's program may take.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        // A far longer one would overflow the clock.
        self.settings.timeout = Some(timeout.min(Duration::from_secs(u32::MAX.into())));
        self
    }

    /// Schedules given as text were made from arrays, so messages count their rows and not their lines.
    #[doc(hidden)]
    #[must_use]
    pub fn schedules_from_arrays(mut self) -> Self {
        self.settings.schedule_origin = Origin::Columns;
        self
    }

    /// The slots of a cross-check's LP under a formula, and the most under a trace.
    #[must_use]
    pub fn lp_slots(mut self, slots: usize) -> Self {
        self.resolution.slots = Some(slots);
        self
    }

    /// The straight pieces of a cross-check's LP under a curved rate.
    #[must_use]
    pub fn lp_pieces(mut self, pieces: usize) -> Self {
        self.resolution.pieces = Some(pieces);
        self
    }

    /// A cross-check also measures how the LP's error falls as slots and pieces grow.
    #[must_use]
    pub fn convergence(self) -> Self {
        Self { convergence: true, ..self }
    }

    pub(crate) fn checked(&self) -> Result<&Settings> {
        let Settings { tolerance, slack, sampling, .. } = &self.settings;
        check_tolerance(tolerance.clone()).map_err(|error| error.at("the tolerance"))?;
        if slack.is_negative() || slack >= &Number::ONE {
            return Err(Error::new("the slack must be at least 0 and below 1"));
        }
        if sampling.epsilon.as_ref().is_some_and(Number::is_negative) {
            return Err(Error::new("epsilon cannot be negative"));
        }
        for (what, count, most) in [
            ("steps", sampling.steps, limits::STEPS),
            ("LP's slots", self.resolution.slots, limits::SLOTS),
            ("LP's pieces", self.resolution.pieces, limits::PIECES),
        ] {
            if count.is_some_and(|count| !(1..=most).contains(&count)) {
                let kind =
                    if count == Some(0) { ErrorKind::BadInput } else { ErrorKind::PastLimit };
                return Err(
                    Error::new(format!("the {what} must be from 1 to {most}")).of_kind(kind)
                );
            }
        }
        Ok(&self.settings)
    }
}
