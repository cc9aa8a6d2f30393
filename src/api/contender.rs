//! Whatever can be judged: a policy by name, an online policy or an offline solver.

use std::fmt;

use hopcert_verify::Number;

use super::{Options, Scenario, Search};
use crate::audit::named_policy::NamedPolicy;
use crate::audit::proposal::{Absence, Proposal, Propose, Timing};
use crate::audit::{Audit, Auditor};
use crate::description::{Description, Link};
use crate::error::{Error, ErrorKind, Result};
use crate::exact::Piecewise;
use crate::falsify::Falsification;
use crate::falsify::claim::Claim;
use crate::policy::simulate::{Simulation, Strictness};
use crate::policy::{Policy, simulate};
use crate::tables::Decimal;

/// A policy or a solver, to be audited, falsified or [compared](crate::Experiment::contender).
///
/// ```
/// use hopcert::{Contender, Options, Search, Verdict};
///
/// let idle = Contender::offline(|_| Ok(Some("time,power_1\n0,0".into())));
/// let search = Search::default().hops(1..=1);
/// let found = idle.falsify(&"optimal".parse()?, &search, &Options::default())?;
/// assert_eq!(found.verdict(), Verdict::Refuted);
/// # Ok::<(), hopcert::Error>(())
/// ```
pub struct Contender<'a>(pub(super) Box<dyn Propose + 'a>);

impl fmt::Debug for Contender<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Contender").finish_non_exhaustive()
    }
}

impl<'a> Contender<'a> {
    /// A policy as `--policy` names it. The text may name a program to run, so do not take it from
    /// strangers.
    pub fn named(name: &str) -> Result<Self> {
        name.parse().map(Self::of)
    }

    pub(crate) fn of(policy: NamedPolicy) -> Self {
        Self(Box::new(policy))
    }

    fn calling(
        timing: Timing,
        propose: impl Fn(&Auditor<'_>) -> Result<Proposal> + Sync + 'a,
    ) -> Self {
        Self(Box::new(Callback { timing, propose }))
    }

    /// An online policy. `new_policy` is called for each run.
    pub fn online<P: Policy>(new_policy: impl Fn() -> P + Sync + 'a) -> Self {
        Self::calling(Timing::Online, move |auditor| auditor.run(&mut new_policy()))
    }

    /// An online policy that must stay on a thread of its own. `host` gets each run, has it
    /// [played](Episode::play) there, and returns the outcome.
    pub fn hosted(host: impl Fn(Episode) -> Result<Played> + Sync + 'a) -> Self {
        Self::calling(Timing::Online, move |auditor| {
            let Played(proposal) = host(Episode::new(auditor))?;
            let (hops, end) = (proposal.schedule.hops.len(), proposal.schedule.end());
            if hops != auditor.scenario.hops.len() || end != auditor.deadline {
                let error = Error::new("what was played is another episode");
                return Err(error.of_kind(ErrorKind::PolicyFailed));
            }
            Ok(proposal)
        })
    }

    /// A solver that sees the whole scenario. It returns a schedule as the text of a CSV file, or
    /// `None` to decline.
    pub fn offline(solver: impl Fn(&Scenario) -> Result<Option<String>> + Sync + 'a) -> Self {
        Self::calling(Timing::Offline, move |auditor| {
            let scenario = Scenario::of_link("scenario", Link::new(auditor.description.clone())?);
            let proposal = solver(&scenario).and_then(|answer| match answer {
                Some(csv) => auditor.read_csv("the solver's schedule", csv, Some(Decimal::Point)),
                None => Ok(auditor.without_answer(Absence::Declined)),
            });
            proposal.map_err(|error| error.of_kind(ErrorKind::PolicyFailed))
        })
    }

    /// Runs it on a scenario, and judges what it does.
    pub fn audit(&self, scenario: &Scenario, options: &Options) -> Result<Audit> {
        let auditor = scenario.auditor(options)?;
        self.0.check(Some(auditor.origin))?;
        auditor.audit(self.0.propose(&auditor)?, self.0.timing())
    }

    /// Searches for a small scenario on which the claim about it fails.
    pub fn falsify(
        &self,
        claim: &Claim,
        search: &Search,
        options: &Options,
    ) -> Result<Falsification> {
        search.run(&*self.0, claim, options, &|| ())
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
    Contender::online(new_policy).falsify(claim, search, options)
}

/// One run of an online policy, which can be sent to another thread.
pub struct Episode {
    model: Piecewise,
    description: Description,
    ends: Vec<Number>,
    strictness: Strictness,
}

/// What a policy did in an [`Episode`].
pub struct Played(Proposal);

impl Episode {
    pub(super) fn new(auditor: &Auditor<'_>) -> Self {
        Self {
            model: auditor.model.clone(),
            description: auditor.description.clone(),
            ends: auditor.step_ends(),
            strictness: auditor.strictness(),
        }
    }

    pub(super) fn simulation(&self) -> Simulation<'_> {
        Simulation::new(&self.model, Some(&self.description), &self.ends, &self.strictness)
    }

    /// Asks the policy at each of the run's steps.
    pub fn play(self, policy: &mut dyn Policy) -> Result<Played> {
        let Self { model, description, ends, strictness } = &self;
        Ok(Played(simulate::run(model, Some(description), ends, strictness, policy)?.into()))
    }
}

/// A contender that is code of the library's user.
struct Callback<F> {
    timing: Timing,
    propose: F,
}

impl<F: Fn(&Auditor<'_>) -> Result<Proposal> + Sync> Propose for Callback<F> {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        (self.propose)(auditor)
    }

    fn timing(&self) -> Timing {
        self.timing
    }
}
