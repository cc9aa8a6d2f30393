//! The library's entry points. All that is public here must keep working in later releases.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use hopcert_verify::Number;

use crate::audit::proposal::{Proposal, Propose};
use crate::audit::{Audit, Auditor, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::falsify::claim::Claim;
use crate::falsify::generate::Family;
use crate::falsify::{Falsification, Falsifier};
use crate::input::{self, Remarks};
use crate::limits;
use crate::policy::Policy;
use crate::solve::{Solution, check_tolerance};

/// A link and the question that is asked of it, as `docs/scenarios.md` describes them.
#[derive(Clone, Debug)]
pub struct Scenario {
    model: hopcert_verify::scenario::Scenario,
    remarks: Remarks,
}

impl Scenario {
    /// Reads a scenario file. Traces are looked for beside it.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        input::scenario::read(path.as_ref()).map(|(model, remarks)| Self { model, remarks })
    }

    /// Reads the text of a scenario file. Traces are looked for in the working directory.
    pub fn from_toml(text: &str) -> Result<Self> {
        input::scenario::parse("scenario", text, Path::new(""))
            .map(|(model, remarks)| Self { model, remarks })
    }

    /// One of the scenarios that `hopcert example` lists.
    pub fn example(name: &str) -> Result<Self> {
        Self::from_toml(input::bundled::text(name)?)
    }

    /// The number of transmitters.
    pub fn hops(&self) -> usize {
        self.model.hops.len()
    }

    /// Doubts about the traces, such as readings that were counted as zero.
    pub fn warnings(&self) -> &[String] {
        &self.remarks.warnings
    }
}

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

    /// The number of steps in which an online policy is asked.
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

    fn checked(&self) -> Result<&Settings> {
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

/// Finds the optimum, and has the checker prove it.
///
/// ```
/// use hopcert::{Number, Options, Scenario, Verdict};
///
/// let scenario = Scenario::example("three-hops")?;
/// let solution = hopcert::solve(&scenario, &Options::default())?;
/// assert_eq!(solution.verdict(), Verdict::Proved);
/// assert_eq!(solution.delivered().and_then(|figure| figure.exact()), Some(&Number::from(7)));
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn solve(scenario: &Scenario, options: &Options) -> Result<Solution> {
    crate::solve::solve(&scenario.model, &options.checked()?.request())
}

/// Checks a certificate, given as JSON, against a scenario. No solver runs.
///
/// ```
/// use hopcert::{Options, Scenario, Verdict};
///
/// let options = Options::default();
/// let rich = Scenario::from_toml("deadline = 1\n[[hop]]\nenergy = 5")?;
/// let poor = Scenario::from_toml("deadline = 1\n[[hop]]\nenergy = 4")?;
/// let certificate = hopcert::solve(&rich, &options)?.certificate_json().unwrap();
/// assert_eq!(hopcert::verify(&rich, &certificate, &options)?.verdict(), Verdict::Proved);
/// assert_eq!(hopcert::verify(&poor, &certificate, &options)?.verdict(), Verdict::Refuted);
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn verify(scenario: &Scenario, certificate: &str, options: &Options) -> Result<Solution> {
    crate::solve::verify(
        &scenario.model,
        input::certificate::parse(certificate)?,
        &options.checked()?.request(),
    )
}

/// Runs an online policy on a scenario, and judges what it does.
///
/// ```
/// use hopcert::{Error, Number, Observation, Options, Policy, Scenario, Verdict};
///
/// struct SpreadEvenly;
///
/// impl Policy for SpreadEvenly {
///     fn power(&mut self, seen: &Observation) -> Result<Number, Error> {
///         Ok(&seen.battery / &seen.left)
///     }
/// }
///
/// let scenario = Scenario::from_toml("deadline = 2\n[[hop]]\nenergy = 6")?;
/// let audit = hopcert::audit(&scenario, &mut SpreadEvenly, &Options::default())?;
/// assert_eq!(audit.verdict(), Verdict::Optimal);
/// # Ok::<(), Error>(())
/// ```
pub fn audit(scenario: &Scenario, policy: &mut dyn Policy, options: &Options) -> Result<Audit> {
    let auditor = Auditor::new(&scenario.model, options.checked()?)?;
    auditor.audit(auditor.run(policy)?)
}

/// Judges a schedule, given as the text of a CSV file.
///
/// ```
/// use hopcert::{Constraint, Options, Scenario, Verdict};
///
/// let scenario = Scenario::from_toml("deadline = 2\n[[hop]]\nenergy = 6")?;
/// let audit = hopcert::audit_schedule(&scenario, "time,power_1\n0,4", &Options::default())?;
/// assert_eq!(audit.verdict(), Verdict::Infeasible);
/// let violation = &audit.violations()[0];
/// assert_eq!(violation.constraint, Constraint::Energy);
/// assert_eq!(violation.time.lower.to_string(), "1.5");
/// # Ok::<(), hopcert::Error>(())
/// ```
pub fn audit_schedule(scenario: &Scenario, csv: &str, options: &Options) -> Result<Audit> {
    let auditor = Auditor::new(&scenario.model, options.checked()?)?;
    auditor.audit(auditor.read_schedule("schedule", csv.into(), None)?)
}

/// Which random scenarios [`falsify`] tries. By default: trials 0 to 999 of seed 0, with 1 to 3
/// hops, both kinds of rate, and the paper's model.
#[derive(Clone, Debug)]
pub struct Search {
    family: Family,
    seed: u64,
    trials: Range<u64>,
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
        self.family.piecewise_rates = false;
        self
    }

    /// Lets batteries be finite.
    #[must_use]
    pub fn with_batteries(mut self) -> Self {
        self.family.batteries = true;
        self
    }

    /// Lets buffers be finite.
    #[must_use]
    pub fn with_buffers(mut self) -> Self {
        self.family.buffers = true;
        self
    }

    /// Lets gains change over time.
    #[must_use]
    pub fn with_fading(mut self) -> Self {
        self.family.fading = true;
        self
    }
}

/// Makes a fresh policy for each run.
struct Fresh<F>(F);

impl<P: Policy, F: Fn() -> P + Sync> Propose for Fresh<F> {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        auditor.run(&mut self.0())
    }

    fn is_online(&self) -> bool {
        true
    }
}

/// Searches, on all cores, for a small scenario on which the claim fails. `new_policy` is called
/// for each run. `examples/own_policy.rs` shows it in use.
pub fn falsify<P: Policy>(
    new_policy: impl Fn() -> P + Sync,
    claim: &Claim,
    search: &Search,
    options: &Options,
) -> Result<Falsification> {
    let Search { family, seed, trials } = search;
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
    Falsifier {
        policy: &Fresh(new_policy),
        claim,
        family,
        settings: options.checked()?,
        seed: *seed,
        trials: trials.clone(),
    }
    .run(&|| ())
}
