//! Policies as the command line names them.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, Mutex, PoisonError};

use hopcert_verify::Number;

use super::Auditor;
use super::baseline::OWN_SHARE;
use super::proposal::{Absence, Proposal, Propose, Timing};
use crate::description::Description;
use crate::description::parameters::Parameters;
use crate::error::{Error, Result};
use crate::online::{self, Planned};
use crate::policy::builtin::{Builtin, WithEpsilon};
use crate::policy::program::{self, ANSWER_TIME, Online, Question, SOLVER_TIME};
use crate::policy::rule::Rule;
use crate::remarks::{excerpt, suggestion};
use crate::solve::{Request, solve};
use crate::tables::Decimal;
use crate::text;

const KNOWN: [&str; 11] = [
    "optimal",
    "paper-online",
    "paper-benchmark",
    "greedy",
    "dynamic-programming",
    "constant:P",
    "fixed-fraction:Q",
    "rule:FORMULA",
    "online:COMMAND",
    "central:COMMAND",
    "offline:COMMAND",
];

/// Arguments stay text, as they may use a scenario's parameters.
#[derive(Clone, Debug)]
enum Kind {
    Optimal,
    Builtin(fn(&str, &Parameters) -> Result<Builtin>, String),
    Dynamic(Arc<LastPlan>),
    Rule(String),
    Online(String),
    Central(String),
    Offline(String),
}

/// The runs of one scenario share a plan.
#[derive(Default)]
struct LastPlan(Mutex<Option<(Arc<Description>, Planned)>>);

impl LastPlan {
    fn plan_for(&self, origin: &Arc<Description>) -> Result<Planned> {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = last.take().filter(|(planned, _)| Arc::ptr_eq(planned, origin));
        let (_, plan) = last.insert(match kept {
            Some(kept) => kept,
            None => (
                Arc::clone(origin),
                online::policy(origin, false)?.ok_or_else(|| Error::new("its search failed"))?,
            ),
        });
        Ok(plan.clone())
    }
}

impl fmt::Debug for LastPlan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("LastPlan").finish_non_exhaustive()
    }
}

/// A policy as it is named on the command line. Nothing else can name a program to run.
#[derive(Clone, Debug)]
pub struct NamedPolicy {
    name: String,
    kind: Kind,
}

fn argument(text: &str, parameters: &Parameters, most: Option<Number>) -> Result<Number> {
    match parameters.evaluate(text)?.value {
        number if number.is_negative() => Err(Error::new("the number cannot be negative")),
        number if most.is_some_and(|most| number > most) => {
            Err(Error::new("a fraction lies between 0 and 1"))
        }
        number => Ok(number),
    }
}

impl NamedPolicy {
    pub fn is_program(&self) -> bool {
        matches!(self.kind, Kind::Online(_) | Kind::Central(_) | Kind::Offline(_))
    }

    fn blamed(&self, error: Error) -> Error {
        error.at(format!("policy `{}`", excerpt(&self.name)))
    }

    fn schedule(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        let Auditor { scenario, description, origin, deadline, model, settings, target } = auditor;
        let parameters = &description.parameters;
        match &self.kind {
            Kind::Optimal if let Some(target) = target => Ok(match target.best_schedule(auditor) {
                Ok(schedule) => schedule.into(),
                Err(reason) => auditor.without_answer(Absence::OurSolverFailed(reason)),
            }),
            Kind::Optimal => {
                // In a chain with stores or fading the main schedule spares no node anyway.
                let least_energy = scenario.is_paper_model() || scenario.hops.len() == 1;
                let tolerance = OWN_SHARE.of(&settings.tolerance);
                let solution = solve(scenario, &Request { tolerance, least_energy })?;
                let absence = Absence::OurSolverFailed(solution.reason.unwrap_or_default());
                Ok(match solution.certificate {
                    Some(certificate) => certificate.schedule.into(),
                    None => auditor.without_answer(absence),
                })
            }
            Kind::Dynamic(last) => auditor.run(&mut &last.plan_for(origin)?),
            Kind::Builtin(make, text) => auditor.run(&mut WithEpsilon(
                &make(text, parameters)?,
                &settings.sampling.epsilon(deadline),
            )),
            Kind::Rule(formula) => auditor.run(&mut &Rule::parse(formula, parameters)?),
            Kind::Online(command) | Kind::Central(command) => {
                let is_central = matches!(self.kind, Kind::Central(_));
                let mut program =
                    Online::start(command, is_central, settings.timeout.unwrap_or(ANSWER_TIME))?;
                match auditor.run(&mut program) {
                    Err(_) if program.declined => Ok(auditor.without_answer(Absence::Declined)),
                    proposal => proposal.and_then(|proposal| program.finish().map(|()| proposal)),
                }
            }
            Kind::Offline(command) => {
                let read = |output: Vec<u8>| {
                    let text = text::decode("its output", output)?;
                    auditor.read_schedule("its output", text.into(), Some(Decimal::Point))
                };
                let asked = Question { scenario, model, deadline, description };
                let limit = settings.timeout.unwrap_or(SOLVER_TIME);
                let answer = program::run_offline(command, &asked, limit, read)?;
                Ok(answer.unwrap_or_else(|| auditor.without_answer(Absence::Declined)))
            }
        }
    }
}

impl Propose for NamedPolicy {
    fn propose(&self, auditor: &Auditor<'_>) -> Result<Proposal> {
        self.schedule(auditor).map_err(|error| self.blamed(error))
    }

    fn check(&self, description: Option<&Description>) -> Result<()> {
        let parameters =
            &description.map(|description| description.parameters.clone()).unwrap_or_default();
        let checked = match &self.kind {
            Kind::Dynamic(_) => description
                .ok_or_else(|| Error::new("it needs a scenario with laws"))
                .and_then(|description| online::policy(description, true))
                .map(drop),
            Kind::Builtin(make, text) => make(text, parameters).map(drop),
            Kind::Rule(formula) => Rule::parse(formula, parameters).map(drop),
            _ => Ok(()),
        };
        checked.map_err(|error| self.blamed(error))
    }

    fn timing(&self) -> Timing {
        match self.kind {
            Kind::Optimal | Kind::Offline(_) => Timing::Offline,
            _ if self.name.starts_with("fixed-fraction") => Timing::PerStep,
            _ => Timing::Online,
        }
    }

    fn builtin(&self, parameters: &Parameters) -> Result<Option<Builtin>> {
        let Kind::Builtin(make, text) = &self.kind else { return Ok(None) };
        make(text, parameters).map(Some)
    }
}

impl FromStr for NamedPolicy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let parts: Vec<&str> = name.splitn(2, ':').collect();
        let has_command = parts.get(1).is_some_and(|command| !command.trim().is_empty());
        let without_argument = |make| Kind::Builtin(make, String::new());
        let kind = match parts[..] {
            ["optimal"] => Kind::Optimal,
            ["paper-online"] => without_argument(|_, _| Ok(Builtin::PaperOnline)),
            ["paper-benchmark"] => without_argument(|_, _| Ok(Builtin::PaperBenchmark)),
            ["greedy"] => without_argument(|_, _| Ok(Builtin::Greedy)),
            ["dynamic-programming"] => Kind::Dynamic(Arc::default()),
            ["constant", power] => Kind::Builtin(
                |text, known| argument(text, known, None).map(Builtin::Constant),
                power.into(),
            ),
            ["fixed-fraction", fraction] => Kind::Builtin(
                |text, known| argument(text, known, Some(Number::ONE)).map(Builtin::FixedFraction),
                fraction.into(),
            ),
            ["rule", formula] => Kind::Rule(formula.into()),
            ["online", command] if has_command => Kind::Online(command.into()),
            ["central", command] if has_command => Kind::Central(command.into()),
            ["offline", command] if has_command => Kind::Offline(command.into()),
            _ => return Err(Error::new(format!("unknown policy{}", suggestion(parts[0], KNOWN)))),
        };
        Ok(Self { name: name.into(), kind })
    }
}

impl fmt::Display for NamedPolicy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
