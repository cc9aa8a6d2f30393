//! The exact optimum of the discretised scenario, held against the LP's certified enclosure.

use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{Certificate, Claim, EnergyProof, Schedule};
use hopcert_verify::check::check;
use hopcert_verify::scenario::{Goal, Scenario};
use hopcert_verify::width::{data_scale, relative_width, total};
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;
use serde::Serialize;

use super::Finding;
use super::discretized::Discretized;
use crate::analytic::Chain;
use crate::model::{
    Attempt, Factor, Failure, Piecewise, checked_throughput, first_hops, power_of_two_below,
};
use crate::quantity::{about, show};
use crate::reference::{self, LpOptimum};
use crate::solve::Solution;
use crate::verdict::Verdict;

/// The LP is tried this fraction of a completion time away from it, and then ever further.
const FIRST_OFFSET: Factor = Factor::two_to(-29);
const OFFSET_GROWTH: Factor = Factor::two_to(4);
const OFFSETS: usize = 8;

/// The relative width to which the LP must pin the throughput, and each least energy or time.
fn throughput_width() -> Number {
    Number::ratio(1, 100_000_000)
}

fn other_width() -> Number {
    Number::ratio(1, 1_000_000)
}

/// One figure, by both routes.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Pair {
    /// `None` with finite stores or fading, where the paper's algorithm does not apply.
    pub analytic: Option<Interval>,
    /// `None` if the LP solver failed.
    pub lp: Option<Interval>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Comparison {
    pub slots: usize,
    pub pieces: usize,
    pub coarsened_from: Option<usize>,
    /// What `main` is: "delivered" or "completion_time".
    pub figure: &'static str,
    #[serde(flatten)]
    pub main: Pair,
    pub least_energy: Vec<Pair>,
    #[serde(flatten)]
    pub finding: Finding,
}

/// The checker's enclosure from the LP's schedule and prices, and that schedule.
pub(super) fn lp_throughput(scenario: &Piecewise, end: &Number) -> Attempt<(Interval, Schedule)> {
    let LpOptimum { schedule, prices, .. } = LpOptimum::find(scenario, end, 1e-9)?;
    Ok((checked_throughput(scenario, &schedule, &prices, end)?, schedule))
}

/// Refuted if the exact figure lies outside the LP's enclosure; undecided if that is too wide.
fn agreement(
    what: &str,
    exact: &Number,
    lp: &Attempt<Interval>,
    width: &Number,
    scale: impl FnOnce() -> Number,
) -> Finding {
    match lp {
        Err(failure) => Finding::new(Verdict::Undecided, format!("{what}: {failure}")),
        Ok(lp) if !lp.contains(exact) => Finding::refuted(format!(
            "{what}: the analytic {} lies outside the LP's {}",
            show(&exact.clone().into()),
            show(lp)
        )),
        Ok(lp) if &relative_width(lp, scale) > width => Finding::new(
            Verdict::Undecided,
            format!("{what}: the LP's enclosure is wider than {width}"),
        ),
        Ok(_) => {
            Finding::new(Verdict::Proved, "the LP confirms the exact optimum and each least energy")
        }
    }
}

fn worst(findings: Vec<Finding>) -> Finding {
    let verdict = Verdict::overall(findings.iter().map(|finding| finding.verdict), Verdict::Proved);
    findings
        .into_iter()
        .find(|finding| finding.verdict == verdict)
        .unwrap_or(Finding::new(verdict, ""))
}

/// Lower curves and rates can do no better than the real ones.
fn exceeds_real_optimum(
    discretized: &Discretized,
    achieved: &Number,
    solution: &Solution,
) -> Option<Finding> {
    let beaten = match (solution.completion_time(), &discretized.completion) {
        (Some(time), Some((_, certificate))) => certificate.schedule.end() < time.lower,
        (Some(_), None) => false,
        (None, _) => achieved > &solution.delivered()?.upper,
    };
    beaten.then(|| {
        Finding::refuted("the discretised scenario beats the certified optimum of the real one")
    })
}

impl Comparison {
    fn new(discretized: &Discretized, main: Pair, finding: Finding) -> Self {
        let Discretized { slots, pieces, coarsened_from, .. } = *discretized;
        Self {
            slots,
            pieces,
            coarsened_from,
            figure: "delivered",
            main,
            least_energy: Vec::new(),
            finding,
        }
    }

    /// With no second solver, one plain LP is held against the refined one that gave the optimum.
    pub(super) fn of_variant(discretized: &Discretized, solution: &Solution) -> Attempt<Self> {
        let Discretized { scenario, end, .. } = discretized;
        let (lp, _) = lp_throughput(scenario, end)?;
        let mut finding =
            agreement("delivered", &lp.lower, &Ok(lp.clone()), &throughput_width(), || {
                data_scale(scenario, end)
            });
        if finding.verdict == Verdict::Proved {
            finding.note =
                "the LP of the discretised scenario stays within the certified optimum".into();
        }
        let finding = exceeds_real_optimum(discretized, &lp.lower, solution).unwrap_or(finding);
        Ok(Self::new(discretized, Pair { analytic: None, lp: Some(lp) }, finding))
    }

    /// Also returns the LP's schedule, as a rival for the theorems.
    pub(super) fn of_chain(
        discretized: &Discretized,
        chain: &Chain,
        solution: &Solution,
    ) -> Attempt<(Self, Option<Schedule>)> {
        let Discretized { scenario, end, .. } = discretized;
        let amount = chain.delivered();
        let (schedule, proofs) = chain.cut_back(&amount);
        let certificate = Certificate::new(Claim::Throughput, schedule, chain.prices(), proofs);
        let proved = check(scenario, &certificate)?;
        let node_lp = |node: usize| {
            lp_least_energy(
                scenario,
                end,
                node,
                &amount,
                &proved.energy[node].upper,
                &certificate.least_energy[node],
            )
        };
        let (throughput, energies): (_, Vec<_>) = rayon::join(
            || lp_throughput(scenario, end),
            || (0..scenario.hops.len()).into_par_iter().map(node_lp).collect(),
        );
        let (lp, lp_schedule) =
            (throughput.clone().map(|(lp, _)| lp), throughput.ok().map(|(_, schedule)| schedule));
        let mut findings = vec![agreement("delivered", &amount, &lp, &throughput_width(), || {
            data_scale(scenario, end)
        })];
        if !proved.relative_width(scenario).is_zero() {
            findings.push(Finding::refuted(
                "the analytic certificate of a rational scenario has a gap",
            ));
        }
        findings.extend(exceeds_real_optimum(discretized, &amount, solution));
        let mut least_energy = Vec::new();
        for (node, (exact, lp)) in proved.energy.into_iter().zip(energies).enumerate() {
            let scale = || total(&scenario.hops[node].energy, end);
            findings.push(agreement(
                &format!("least energy of hop {}", node + 1),
                &exact.upper,
                &lp,
                &other_width(),
                scale,
            ));
            least_energy.push(Pair { analytic: Some(exact), lp: lp.ok() });
        }
        let (mut figure, mut main) =
            ("delivered", Pair { analytic: Some(proved.delivered), lp: lp.ok() });
        if let Some((wanted, certificate)) = &discretized.completion {
            let goal = Goal::Completion {
                amount: wanted.clone(),
                deadline: Some(discretized.horizon.clone()),
            };
            check(&Scenario { goal, ..Scenario::clone(scenario) }, certificate)?;
            if wanted != &amount && findings[0].verdict == Verdict::Proved {
                findings[0].note +=
                    &format!(" (for delivering {} by t = {})", about(&amount), about(end));
            }
            let time = certificate.schedule.end();
            let lp = lp_completion_time(discretized, wanted, &time);
            findings.push(agreement("completion time", &time, &lp, &other_width(), || {
                discretized.horizon.clone()
            }));
            (figure, main) = ("completion_time", Pair { analytic: Some(time.into()), lp: lp.ok() });
        }
        Ok((
            Self { figure, least_energy, ..Self::new(discretized, main, worst(findings)) },
            lp_schedule,
        ))
    }
}

/// The LP's lower bound on the node's energy, up to the `enough` that the analytic schedule spends.
///
/// The analytic proof's data value only tells the LP where to look: any value gives a true bound.
fn lp_least_energy(
    scenario: &Piecewise,
    end: &Number,
    node: usize,
    amount: &Number,
    enough: &Number,
    hint: &EnergyProof,
) -> Attempt<Interval> {
    let upstream = Piecewise::new(first_hops(scenario, node + 1))?;
    let proof = reference::trade_off(&upstream, end, node, &hint.data_value, amount, enough)?;
    let objective = Objective { data_value: proof.data_value.clone(), spared_node: Some(node) };
    let bound = bound::check(scenario, &proof.prices, &objective, end, Deadlines::AtEnd)?.value;
    Ok(Interval::new((proof.data_value * amount - bound).positive_part(), enough.clone()))
}

/// Deadlines around `time` at which the LP proves that the amount cannot, and can, be delivered.
fn lp_completion_time(
    discretized: &Discretized,
    amount: &Number,
    time: &Number,
) -> Attempt<Interval> {
    let Discretized { scenario, horizon, end, .. } = discretized;
    let offsets = || {
        let first = power_of_two_below(&FIRST_OFFSET.of(end));
        std::iter::successors(Some(first), |offset| Some(OFFSET_GROWTH.of(offset))).take(OFFSETS)
    };
    let falls_short = |early: &Number| {
        !early.is_positive()
            || lp_throughput(scenario, early).is_ok_and(|(lp, _)| &lp.upper < amount)
    };
    let delivers =
        |late: &Number| lp_throughput(scenario, late).is_ok_and(|(lp, _)| &lp.lower >= amount);
    let lower = offsets().map(|offset| (time - offset).positive_part()).find(falls_short);
    // At the deadline itself there is no later time to try, and the analytic schedule must serve.
    let upper = offsets()
        .map(|offset| (time + offset).min(horizon.clone()))
        .find(|late| late == time || delivers(late));
    lower.zip(upper).map(|(lower, upper)| Interval::new(lower, upper)).ok_or(Failure::Unsettled)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disagreement_is_refuted_and_a_failure_or_a_wide_enclosure_is_undecided() {
        let verdict = |lp: Attempt<Interval>| {
            agreement("delivered", &7.into(), &lp, &throughput_width(), Number::default).verdict
        };
        assert_eq!(verdict(Ok(7.into())), Verdict::Proved);
        assert_eq!(verdict(Ok(6.into())), Verdict::Refuted);
        assert_eq!(verdict(Ok(Interval::new(6.into(), 8.into()))), Verdict::Undecided);
        assert_eq!(verdict(Err(Failure::Solver("no progress".into()))), Verdict::Undecided);
    }
}
