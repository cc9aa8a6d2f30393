//! What can be claimed of a policy, and whether it holds on one scenario.

use std::fmt;
use std::str::FromStr;

use hopcert_verify::{Interval, Number};

use super::family::Family;
use crate::audit::completion::Finish;
use crate::audit::named_policy::NamedPolicy;
use crate::audit::proposal::{Absence, Propose};
use crate::audit::{Audit, Auditor, Depth, Settings};
use crate::description::Link;
use crate::description::parameters::{Parameters, names_in};
use crate::error::{Error, Result};
use crate::exact::count;
use crate::quantity::{about, show};
use crate::remarks::{excerpt, suggestion};
use crate::verdict::Verdict;

const SIZES: [&str; 2] = ["slots", "hops"];

#[derive(Clone, Debug)]
enum Kind {
    Feasible,
    Optimal,
    LeastEnergy,
    /// A formula of [`SIZES`].
    Ratio(String),
    Dominates(NamedPolicy),
}

/// A claim about a policy, parsed from `feasible`, `optimal`, `least-energy`, `ratio:R` or
/// `dominates:POLICY`. Every claim includes that the policy is feasible. `R` may be a formula of
/// `slots` and `hops`.
///
/// A `POLICY` may name a program to run, so do not parse text from strangers.
#[derive(Clone, Debug)]
pub struct Claim {
    text: String,
    kind: Kind,
}

/// In which way a claim fails. Shrinking keeps to one way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Infeasible,
    Short,
    Wasteful,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Holds,
    Undecided,
    /// A program passed on the scenario.
    Declined,
    Fails(Refutation),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refutation {
    pub fault: Fault,
    /// Whether the claim is missed by a hundredth or more, and so is plain to see.
    pub by_wide_margin: bool,
    pub description: String,
}

#[derive(Clone, Debug)]
pub struct Tested {
    pub outcome: Outcome,
    /// For a claim about the ratio, where the optimum is above 0.
    pub ratio: Option<Ratio>,
    pub cuts: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct Ratio {
    pub found: f64,
    pub claimed: f64,
}

fn share_of(formula: &str, sizes: [usize; 2]) -> Result<Number> {
    match Parameters::default().function(formula, &SIZES)?.at(&sizes.map(count))? {
        share if share.is_negative() || share > Number::ONE => Err(Error::new(format!(
            "a ratio lies between 0 and 1, and `{}` is {}",
            excerpt(formula),
            about(&share)
        ))),
        share => Ok(share),
    }
}

/// `less` is below `more`.
fn fails(fault: Fault, less: &Number, more: &Number, description: String) -> Outcome {
    let by_wide_margin = less <= &(more * Number::ratio(99, 100));
    Outcome::Fails(Refutation { fault, by_wide_margin, description })
}

impl Claim {
    pub(crate) fn rival(&self) -> Option<&NamedPolicy> {
        if let Kind::Dominates(rival) = &self.kind { Some(rival) } else { None }
    }

    /// The `--expect` under which `audit` fails where this claim does.
    pub(crate) fn expectation(&self) -> Option<&str> {
        matches!(self.kind, Kind::Optimal | Kind::LeastEnergy).then_some(&self.text)
    }

    pub(crate) fn is_ratio(&self) -> bool {
        matches!(self.kind, Kind::Ratio(_))
    }

    pub(crate) fn check(&self, family: &Family) -> Result<()> {
        match &self.kind {
            Kind::Ratio(formula)
                if family.slots.is_none() && names_in(formula).any(|name| name == "slots") =>
            {
                Err(Error::new("a ratio that depends on `slots` needs a slotted search"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn test(
        &self,
        policy: &dyn Propose,
        link: &Link,
        settings: &Settings,
    ) -> Result<Tested> {
        let auditor = Auditor::new(link, settings)?;
        let depth = match self.kind {
            Kind::Feasible | Kind::Dominates(_) => Depth::Feasibility,
            Kind::Optimal | Kind::Ratio(_) => Depth::Throughput,
            Kind::LeastEnergy => Depth::Energy,
        };
        let Some(audit) = judged(&auditor, policy, depth)? else {
            return Ok(Tested { outcome: Outcome::Declined, ratio: None, cuts: 0 });
        };
        let share = match &self.kind {
            Kind::Ratio(formula) => {
                share_of(formula, [link.slots().map_or(0, |slots| slots.count), link.hops.len()])?
            }
            _ => Number::ONE,
        };
        let is_telling =
            audit.finish.is_some() || audit.optimum().is_some_and(|best| best.lower.is_positive());
        let found = audit.ratio().filter(|_| self.is_ratio() && is_telling);
        let ratio = found.map(|found| Ratio { found, claimed: share.to_f64() });
        Ok(Tested { outcome: self.outcome(&auditor, &audit, &share)?, ratio, cuts: audit.cuts() })
    }

    fn outcome(&self, auditor: &Auditor<'_>, audit: &Audit, share: &Number) -> Result<Outcome> {
        if let Some(violation) = audit.violations.first() {
            // An overdraft's own size does not tell, as it may be in any unit.
            return Ok(Outcome::Fails(Refutation {
                fault: Fault::Infeasible,
                by_wide_margin: false,
                description: violation.to_string(),
            }));
        }
        let Some(delivered) = audit.delivered().filter(|_| audit.verdict != Verdict::Undecided)
        else {
            return Ok(Outcome::Undecided);
        };
        let at_least = |share: &Number, of: Option<&Interval>, what: String| {
            let Some(whole) = of else { return Outcome::Undecided };
            let part = share - share * &auditor.settings.tolerance;
            if let Some(finish) = &audit.finish {
                // By completion time, `whole` must be at least that part of the policy's own time.
                let is_in_time = |time: &Interval| &part * &time.upper <= whole.lower;
                return match &finish.time {
                    _ if audit.optimal == Some(true) || share.is_zero() => Outcome::Holds,
                    Some(time) if is_in_time(time) => Outcome::Holds,
                    _ if &part * &finish.earliest > whole.upper => {
                        too_late(finish, share, whole, what)
                    }
                    _ => Outcome::Undecided,
                };
            }
            if audit.before_rounding < &part * &whole.lower {
                let [own, theirs] = [delivered, whole].map(show);
                let description = format!("the policy delivers {own}, less than {what} {theirs}");
                return fails(Fault::Short, &delivered.upper, &(share * &whole.lower), description);
            }
            let holds = delivered.lower >= &part * &whole.upper || audit.optimal == Some(true);
            if holds { Outcome::Holds } else { Outcome::Undecided }
        };
        let (best, name) = match audit.finish {
            Some(_) => (audit.least_time(), "the least time"),
            None => (audit.optimum(), "the optimum"),
        };
        let optimal = || match (&audit.finish, audit.optimal) {
            // No ratio can be met where the least time is 0, so the audit's own scale decides.
            (Some(finish), Some(false)) if let Some(least) = best => {
                too_late(finish, &Number::ONE, least, format!("{name},"))
            }
            (Some(_), None) => Outcome::Undecided,
            _ => at_least(&Number::ONE, best, format!("{name},")),
        };
        Ok(match &self.kind {
            Kind::Feasible => Outcome::Holds,
            Kind::LeastEnergy if optimal() == Outcome::Holds => least_energy_outcome(audit),
            Kind::Optimal | Kind::LeastEnergy => optimal(),
            Kind::Ratio(_) if audit.finish.is_some() => {
                at_least(share, best, format!("1/{share} times {name},"))
            }
            Kind::Ratio(_) => at_least(share, best, format!("{share} of {name},")),
            Kind::Dominates(rival) => {
                let Some(theirs) = judged(auditor, rival, Depth::Feasibility)? else {
                    return Ok(Outcome::Declined);
                };
                let (figure, does) = match &theirs.finish {
                    _ if theirs.verdict == Verdict::Undecided => return Ok(Outcome::Undecided),
                    Some(Finish { time: None, .. }) => return Ok(Outcome::Holds),
                    Some(finish) => (finish.time.as_ref(), "is done at"),
                    None => (theirs.delivered(), "delivers"),
                };
                at_least(&Number::ONE, figure, format!("{rival}, which {does}"))
            }
        })
    }
}

fn too_late(finish: &Finish, share: &Number, best: &Interval, what: String) -> Outcome {
    let own = finish.time.as_ref().map_or_else(
        || format!("is not done by t = {}", about(&finish.horizon)),
        |time| format!("is done at t = {}", show(time)),
    );
    let description = format!("the policy {own}, later than {what} {}", show(best));
    fails(Fault::Short, &best.upper, &(share * &finish.earliest), description)
}

/// `None` if the policy declines.
fn judged(auditor: &Auditor<'_>, policy: &dyn Propose, depth: Depth) -> Result<Option<Audit>> {
    let proposal = policy.propose(auditor)?;
    (proposal.absence != Some(Absence::Declined))
        .then(|| auditor.judge(proposal, depth))
        .transpose()
}

fn least_energy_outcome(audit: &Audit) -> Outcome {
    for (number, hop) in (1..).zip(&audit.hops) {
        if let Some(least) = hop.least_energy.as_ref().filter(|_| hop.spends_least == Some(false)) {
            let [spent, enough] = [&hop.usage.energy.clone().into(), least].map(show);
            let description =
                format!("hop {number} spends {spent}, where {enough} would deliver as much");
            return fails(Fault::Wasteful, &least.upper, &hop.usage.energy, description);
        }
    }
    if audit.spends_least == Some(true) { Outcome::Holds } else { Outcome::Undecided }
}

impl FromStr for Claim {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts: Vec<&str> = text.splitn(2, ':').collect();
        let kind = match parts[..] {
            ["feasible"] => Kind::Feasible,
            ["optimal"] => Kind::Optimal,
            ["least-energy"] => Kind::LeastEnergy,
            ["ratio", formula] => {
                Parameters::default().function(formula, &SIZES)?;
                if !names_in(formula).any(|name| SIZES.contains(&name)) {
                    share_of(formula, [0; 2])?;
                }
                Kind::Ratio(formula.into())
            }
            ["dominates", rival] => {
                let rival: NamedPolicy = rival.parse()?;
                rival.check(None)?;
                Kind::Dominates(rival)
            }
            _ => {
                let known = ["feasible", "optimal", "least-energy", "ratio:R", "dominates:POLICY"];
                return Err(Error::new(format!("unknown claim{}", suggestion(parts[0], known))));
            }
        };
        Ok(Self { text: text.into(), kind })
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}
