//! The library's entry points. All that is public here must keep working in later releases.

mod compare;
mod contender;
mod crosscheck;
mod falsify;
mod flags;
mod online;
mod options;
mod plain;
mod report;
mod rollout;
mod scenario;
mod stop;

use std::path::Path;

use crate::audit::Audit;
use crate::audit::proposal::Timing;
use crate::certificate_file;
use crate::error::Result;
use crate::policy::Policy;
use crate::solve::Solution;
use crate::tables::formats::Part;
use crate::tables::{Decimal, formats};

pub use compare::{Experiment, compare, compare_episodes};
pub use contender::{Contender, Episode, Played, falsify};
pub use crosscheck::{Crosscheck, crosscheck};
pub use falsify::Search;
pub use flags::Flag;
pub use online::{BestPolicy, is_online_certificate, online, verify_online};
pub use options::Options;
pub use report::{Report, ScheduleRow};
pub use rollout::{Flows, Rollout};
pub use scenario::Scenario;
pub use stop::Stop;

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
    crate::solve::solve(scenario.link()?, &options.checked()?.request())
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
    // The text may have been meant as an online certificate, so its own faults come before the laws'.
    let certificate = certificate_file::parse(certificate)?;
    crate::solve::verify(scenario.link()?, certificate, &options.checked()?.request())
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
    let auditor = scenario.auditor(options)?;
    auditor.audit(auditor.run(policy)?, Timing::Online)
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
    let auditor = scenario.auditor(options)?;
    auditor.audit(auditor.read_csv("schedule", csv.into(), None)?, Timing::Offline)
}

/// Judges the schedule in a file of any kind that `hopcert audit --schedule` reads, if that holds
/// only one table.
pub fn audit_schedule_file(
    scenario: &Scenario,
    path: impl AsRef<Path>,
    options: &Options,
) -> Result<Audit> {
    let part = Part {
        variable: None,
        sheet: None,
        options: ["the command's --variable", "the command's --sheet"],
    };
    audit_part(scenario, path.as_ref(), &part, None, options)
}

pub(crate) fn audit_part(
    scenario: &Scenario,
    path: &Path,
    part: &Part,
    decimal: Option<Decimal>,
    options: &Options,
) -> Result<Audit> {
    let (auditor, name) = (scenario.auditor(options)?, path.display().to_string());
    let proposal =
        auditor.read_schedule(&name, formats::read(&name, path, part, decimal)?, decimal)?;
    auditor.audit(proposal, Timing::Offline).map_err(|error| error.at(name))
}
