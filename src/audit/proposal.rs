//! Whatever is audited, and the schedule that it proposes.

use std::fmt;
use std::str::FromStr;

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::certificate::{Schedule, Step};
use hopcert_verify::scenario::Scenario;

use super::Bench;
use crate::error::{Error, Result};
use crate::input::schedule::{self, Row};
use crate::input::{Decimal, Remarks, excerpt, suggestion, text};
use crate::model::rates::rate_for;
use crate::model::steps;
use crate::policy::builtin::{Builtin, WithEpsilon};
use crate::policy::program::{self, ANSWER_TIME, Online, SOLVER_TIME};
use crate::policy::rule::Rule;
use crate::policy::{Policy, simulate};
use crate::solve::solve;

/// A schedule that has not been judged.
pub struct Proposal {
    pub schedule: Schedule,
    /// Per hop, whether its rates stand for r(power), which they then round down.
    pub implied_rates: Vec<bool>,
    /// Per hop, how many of an online policy's requests were cut.
    pub cuts: Vec<usize>,
    /// How a schedule's text was read.
    pub remarks: Remarks,
    /// Set if our own solver failed, and the schedule only stands in for its answer.
    pub failure: Option<String>,
}

impl From<Schedule> for Proposal {
    fn from(schedule: Schedule) -> Self {
        let implied_rates = vec![false; schedule.hops.len()];
        Self {
            schedule,
            implied_rates,
            cuts: Vec::new(),
            remarks: Remarks::default(),
            failure: None,
        }
    }
}

impl Proposal {
    /// An upper bound on what the last hop sends at r(power), if that is its rate.
    pub(super) fn most_delivered(&self, scenario: &Scenario) -> Option<Number> {
        let (hop, steps) = scenario
            .hops
            .last()
            .zip(self.schedule.hops.last())
            .filter(|_| self.implied_rates.last() == Some(&true))?;
        let mut most = Number::ZERO;
        for (start, step) in steps::with_starts(steps) {
            most +=
                hop.rate.at(&(hop.gain.after(start).0 * &step.power), Up) * (&step.until - start);
        }
        Some(most)
    }
}

impl Bench<'_> {
    pub fn read_schedule(
        &self,
        name: &str,
        text: String,
        decimal: Option<Decimal>,
    ) -> Result<Proposal> {
        let options = schedule::Options {
            hops: self.scenario.hops.len(),
            deadline: &self.deadline,
            slack: &self.settings.slack,
            decimal,
        };
        let mut remarks = Remarks::default();
        let hops = schedule::parse(name, text, &options, &mut remarks)?;
        let implied_rates =
            hops.iter().map(|rows| rows.iter().any(|row| row.rate.is_none())).collect();
        let steps = hops.iter().enumerate().map(|(index, rows)| self.steps(index, rows)).collect();
        Ok(Proposal { implied_rates, remarks, ..Schedule::new(steps).into() })
    }

    /// Rows are split where the gain changes, since r(power) does too.
    fn steps(&self, index: usize, rows: &[Row]) -> Vec<Step> {
        let hop = &self.scenario.hops[index];
        let ends = rows.iter().skip(1).map(|row| &row.start).chain([&self.deadline]);
        let mut steps = Vec::new();
        for (row, end) in rows.iter().zip(ends) {
            let mut time = &row.start;
            while time < end {
                let (gain, gain_until) = hop.gain.after(time);
                time = gain_until.map_or(end, |until| until.min(end));
                let rate =
                    row.rate.clone().unwrap_or_else(|| rate_for(&hop.rate, &(gain * &row.power)));
                steps.push(Step { until: time.clone(), power: row.power.clone(), rate });
            }
        }
        steps
    }

    pub fn run(&self, policy: &mut dyn Policy) -> Result<Proposal> {
        let run = simulate::run(&self.model, &self.settings.sampling.ends(&self.deadline), policy)?;
        Ok(Proposal { cuts: run.cuts, ..run.schedule.into() })
    }
}

/// Anything that proposes a schedule for any scenario.
pub trait Propose: Sync {
    fn propose(&self, bench: &Bench<'_>) -> Result<Proposal>;

    /// Whether the schedule depends on the sample times.
    fn is_online(&self) -> bool;
}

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
pub struct Contender {
    name: String,
    kind: Kind,
}

impl Contender {
    pub fn is_program(&self) -> bool {
        matches!(self.kind, Kind::Online(_) | Kind::Offline(_))
    }

    fn schedule(&self, bench: &Bench<'_>) -> Result<Proposal> {
        let timeout = bench.settings.timeout;
        match &self.kind {
            Kind::Optimal => {
                let solution = solve(&bench.scenario, &bench.settings.tolerance.times_two_to(-3))?;
                Ok(match solution.certificate {
                    Some(certificate) => certificate.schedule.into(),
                    None => Proposal {
                        failure: solution.reason,
                        ..steps::idle(bench.model.hops.len(), &bench.deadline).into()
                    },
                })
            }
            Kind::Builtin(policy) => bench
                .run(&mut WithEpsilon(policy, &bench.settings.sampling.epsilon(&bench.deadline))),
            Kind::Rule(rule) => bench.run(&mut &*rule),
            Kind::Online(command) => {
                let mut program = Online::start(command, timeout.unwrap_or(ANSWER_TIME))?;
                let proposal = bench.run(&mut program)?;
                program.finish().map(|()| proposal)
            }
            Kind::Offline(command) => {
                let read = |output: Vec<u8>| {
                    bench.read_schedule("its output", text::decode(output)?, Some(Decimal::Point))
                };
                program::run_offline(
                    command,
                    (&bench.scenario, &bench.model, &bench.deadline),
                    timeout.unwrap_or(SOLVER_TIME),
                    read,
                )
            }
        }
    }
}

impl Propose for Contender {
    fn propose(&self, bench: &Bench<'_>) -> Result<Proposal> {
        self.schedule(bench).map_err(|error| error.at(format!("policy `{}`", excerpt(&self.name))))
    }

    fn is_online(&self) -> bool {
        !matches!(self.kind, Kind::Optimal | Kind::Offline(_))
    }
}

impl FromStr for Contender {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let amount =
            |text: &str, most: Option<Number>| match text.parse::<Number>().map_err(Error::new)? {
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

impl fmt::Display for Contender {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
