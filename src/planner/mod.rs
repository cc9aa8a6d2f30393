//! Tables of what a battery's energy is worth, and the online policy that plays against them.
//!
//! The same tables are `dynamic-programming` and the evidence of `online`. They are found in floats,
//! and prove nothing until the checker has enclosed their residuals.

mod choice;
mod groups;
mod linear;
mod problem;
mod search;
mod settle;
mod spending;
mod stage;
mod step;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use hopcert_verify::Number;
use hopcert_verify::online::step::Advice;
use hopcert_verify::online::table::Table;
use hopcert_verify::online::{self, Arrives, Certificate, Evidence, GAIN, HARVEST};
use hopcert_verify::rate::Rate;

use crate::error::{Error, Result};
use crate::exact::outlines;
pub use choice::Situation;
pub use problem::{Problem, Purpose};
use stage::Stage;

/// How closely a policy alone is planned, and the work that this may take. It loses far less than
/// its tables' residuals.
const POLICY_PRECISION: f64 = 1e-4;
const POLICY_WORK: usize = 20_000_000;

pub struct Plan {
    pub problem: Arc<Problem>,
    hops: Vec<HopPlan>,
}

struct HopPlan {
    cuts: [Vec<Number>; 2],
    stretches: Vec<Stretch>,
    /// The slot after each stretch.
    ends: Vec<usize>,
    /// Whether no limit kept it coarser than was asked for.
    is_fine: bool,
}

struct Stretch {
    slots: usize,
    stages: [Stage; 2],
}

impl HopPlan {
    fn new(cuts: [Vec<Number>; 2], stretches: Vec<Stretch>) -> Self {
        let ends = stretches
            .iter()
            .scan(0, |end, stretch| Some(*end + stretch.slots).inspect(|next| *end = *next));
        Self { cuts, ends: ends.collect(), stretches, is_fine: false }
    }
}

impl Plan {
    /// For a relative width of about `precision`, unless checking that would take more than `work`.
    pub fn new(problem: Arc<Problem>, precision: f64, work: usize) -> Result<Self> {
        let hops = (0..problem.hops.len())
            .map(|hop| search::plan(&problem, hop, precision, work / problem.hops.len()));
        let hops = hops
            .collect::<Option<_>>()
            .ok_or_else(|| Error::past_limit("a law's values are past the limit of 2^±1000"))?;
        Ok(Self { problem, hops })
    }

    pub fn for_policy(problem: Problem) -> Result<Self> {
        Self::new(problem.into(), POLICY_PRECISION, POLICY_WORK)
    }

    pub fn is_as_fine_as_asked(&self) -> bool {
        self.hops.iter().all(|hop| hop.is_fine)
    }

    /// A formula's outline is within about `error` of it, per unit of time.
    pub fn certificate(&self, error: f64) -> Certificate {
        let exact = &self.problem.exact;
        let evidence = |(plan, node): (&HopPlan, &online::Node)| {
            let top = |side: usize| {
                node.hop.battery.as_ref().filter(|_| side == 0 || exact.arrives != Arrives::During)
            };
            let stretch = |Stretch { slots, stages }: &Stretch| online::Stretch {
                slots: *slots,
                stages: [0, 1].map(|side| stages[side].exact(top(side))),
            };
            Evidence {
                cuts: plan.cuts.clone(),
                stretches: plan.stretches.iter().map(stretch).collect(),
                outline: match &node.hop.rate {
                    Rate::Formula(formula) => Some(outlines::around(formula, error)),
                    _ => None,
                },
            }
        };
        Certificate {
            format: online::FORMAT.into(),
            version: online::VERSION,
            long_run: self.problem.purpose == Purpose::LongRun,
            hops: self.hops.iter().zip(&exact.nodes).map(evidence).collect(),
        }
    }

    /// `None` for a certificate that the checker would not accept.
    pub fn of_certificate(problem: Arc<Problem>, certificate: &Certificate) -> Option<Self> {
        let hop = |(evidence, node): (&Evidence, &online::Node)| {
            let all = [HARVEST, GAIN].map(|which| node.processes[which].states());
            let stretch = |(number, stretch): (usize, &online::Stretch)| {
                let mut states = if number == 0 && !certificate.long_run { [1, 1] } else { all };
                let [before, between] = [0, 1].map(|side| {
                    let stage = Table::all_of(&stretch.stages[side], states, None)
                        .map(|tables| Stage::of_exact(&tables, states));
                    states[problem.order()[0]] = all[problem.order()[0]];
                    stage.ok()
                });
                Some(Stretch { slots: stretch.slots, stages: [before?, between?] })
            };
            Some(HopPlan::new(
                evidence.cuts.clone(),
                evidence.stretches.iter().enumerate().map(stretch).collect::<Option<_>>()?,
            ))
        };
        let hops =
            certificate.hops.iter().zip(&problem.exact.nodes).map(hop).collect::<Option<_>>()?;
        Some(Self { problem, hops })
    }
}

impl Problem {
    /// The checker's [advisor](online::step::Advisor).
    pub fn advice(
        &self,
        hop: usize,
        table: &Table,
        gain: &Number,
        levels: &[Number],
    ) -> Vec<Advice> {
        let stage = Stage::of_exact(std::slice::from_ref(table), [1, 1]);
        let rate = self.hops[hop].spending(gain.to_f64());
        levels.iter().map(|level| stage.table(0).advice(level.to_f64(), rate)).collect()
    }
}
