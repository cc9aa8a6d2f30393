//! Policies as the command line names them.

use std::fmt;
use std::str::FromStr;

use hopcert_verify::Number;

use super::Auditor;
use super::baseline::OWN_SHARE;
use crate::error::{Cause, Error, Result};
use crate::input::{Decimal, excerpt, suggestion, text};
use crate::model::steps;
use crate::policy::builtin::{Builtin, WithEpsilon};
use crate::policy::program::{self, ANSWER_TIME, Online, Problem, SOLVER_TIME};
use crate::policy::rule::Rule;
use crate::solve::{Request, solve};

use super::proposal::{Proposal, Propose};

#[derive(Clone, Debug)]
enum Kind {
    Optimal,
    Builtin(Builtin),
    Rule(Rule),
    Online(String),
    Offline(String),
}

/// A policy as it is named on the command line. Nothing else can name a program to run.
#[derive(Clone, Debug)]
pub struct NamedPolicy {
    name: String,
    kind: Kind,
}

impl NamedPolicy {
    pub fn is_program(&self) -> bool {
        matches!(self.kind, Kind::Online(_) | Kind::Offline(_))
    }

    fn schedule(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        let timeout = auditor.settings.timeout;
        match &self.kind {
            Kind::Optimal => {
                // In a chain with stores or fading the main schedule spares no node anyway.
                let least_energy =
                    auditor.scenario.is_paper_model() || auditor.scenario.hops.len() == 1;
                let request =
                    Request { tolerance: OWN_SHARE.of(&auditor.settings.tolerance), least_energy };
                let solution = solve(&auditor.scenario, &request)?;
                Ok(match solution.certificate {
                    Some(certificate) => certificate.schedule.into(),
                    None => Proposal {
                        failure: solution.reason,
                        ..steps::idle(auditor.model.hops.len(), &auditor.deadline).into()
                    },
                })
            }
            Kind::Builtin(policy) => auditor.run(&mut WithEpsilon(
                policy,
                &auditor.settings.sampling.epsilon(&auditor.deadline),
            )),
            Kind::Rule(rule) => auditor.run(&mut &*rule),
            Kind::Online(command) => {
                let mut program = Online::start(command, timeout.unwrap_or(ANSWER_TIME))?;
                let proposal = auditor.run(&mut program)?;
                program.finish().map(|()| proposal)
            }
            Kind::Offline(command) => {
                let read = |output: Vec<u8>| {
                    auditor.read_schedule("its output", text::decode(output)?, Some(Decimal::Point))
                };
                program::run_offline(
                    command,
                    &Problem {
                        scenario: &auditor.scenario,
                        model: &auditor.model,
                        deadline: &auditor.deadline,
                    },
                    timeout.unwrap_or(SOLVER_TIME),
                    read,
                )
            }
        }
    }
}

impl Propose for NamedPolicy {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        self.schedule(auditor)
            .map_err(|error| error.at(format!("policy `{}`", excerpt(&self.name))))
    }

    fn is_online(&self) -> bool {
        !matches!(self.kind, Kind::Optimal | Kind::Offline(_))
    }
}

impl FromStr for NamedPolicy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let amount = |text: &str, most: Option<Number>| match text
            .parse::<Number>()
            .map_err(|cause| cause.to_error())?
        {
            number if number.is_negative() => Err(Error::new("the number cannot be negative")),
            number if most.is_some_and(|most| number > most) => {
                Err(Error::new("a fraction lies between 0 and 1"))
            }
            number => Ok(number),
        };
        let kind = match name
            .split_once(':')
            .map_or((name, None), |(kind, rest)| (kind, Some(rest)))
        {
            ("optimal", None) => Kind::Optimal,
            ("paper-online", None) => Kind::Builtin(Builtin::PaperOnline),
            ("paper-benchmark", None) => Kind::Builtin(Builtin::PaperBenchmark),
            ("greedy", None) => Kind::Builtin(Builtin::Greedy),
            ("constant", Some(power)) => Kind::Builtin(Builtin::Constant(amount(power, None)?)),
            ("fixed-fraction", Some(fraction)) => {
                Kind::Builtin(Builtin::FixedFraction(amount(fraction, Some(Number::ONE))?))
            }
            ("rule", Some(formula)) => Kind::Rule(Rule::parse(formula)?),
            ("online", Some(command)) if !command.trim().is_empty() => Kind::Online(command.into()),
            ("offline", Some(command)) if !command.trim().is_empty() => {
                Kind::Offline(command.into())
            }
            (kind, _) => {
                let known = [
                    "optimal",
                    "paper-online",
                    "paper-benchmark",
                    "greedy",
                    "constant:P",
                    "fixed-fraction:Q",
                    "rule:FORMULA",
                    "online:COMMAND",
                    "offline:COMMAND",
                ];
                return Err(Error::new(format!("unknown policy{}", suggestion(kind, known))));
            }
        };
        Ok(Self { name: name.into(), kind })
    }
}

impl fmt::Display for NamedPolicy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
