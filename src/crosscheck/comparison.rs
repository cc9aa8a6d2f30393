//! The solver's optimum of the discretised scenario, held against the LP's certified enclosure.

use hopcert_verify::certificate::Schedule;
use hopcert_verify::width::{data_scale, relative_width, total};
use hopcert_verify::{Interval, Number};
use rayon::prelude::*;
use serde::Serialize;

use super::Finding;
use super::discretized::{Discretized, close_request};
use crate::exact::{Attempt, Factor, Failure, Piecewise, first_hops, power_of_two_below};
use crate::quantity::{about, show};
use crate::reference::{LpOptimum, least_energy_bound};
use crate::solve::{Solution, attempt};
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
    /// The solver's figure, if that is exact.
    pub analytic: Option<Interval>,
    /// The solver's enclosure; `None` in the paper's model, where it is always exact.
    pub solver: Option<Interval>,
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

/// Refuted if the solver's figure lies outside the LP's enclosure; undecided if either is too wide.
fn agreement(
    what: &str,
    solver: &Interval,
    lp: &Attempt<Interval>,
    width: &Number,
    scale: impl Fn() -> Number,
) -> Finding {
    let too_wide = |whose: &str, width: &Number| {
        Finding::undecided(format!("{what}: the {whose} enclosure is wider than {width}"))
    };
    match lp {
        Err(failure) => Finding::undecided(format!("{what}: {failure}")),
        Ok(lp) if lp.upper < solver.lower || solver.upper < lp.lower => Finding::refuted(format!(
            "{what}: the solver's {} lies outside the LP's {}",
            show(solver),
            show(lp)
        )),
        Ok(lp) if &relative_width(lp, &scale) > width => too_wide("LP's", width),
        Ok(_) if relative_width(solver, &scale) > other_width() => {
            too_wide("solver's", &other_width())
        }
        Ok(_) => {
            let whose = if solver.exact().is_some() { "exact" } else { "solver's" };
            let note = format!("the LP confirms the {whose} optimum and each least energy");
            Finding::new(Verdict::Proved, note)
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
fn beats_real_optimum(discretized: &Discretized, achieved: &Number, real: &Solution) -> bool {
    match (real.completion_time(), &discretized.completion) {
        (Some(time), Some((_, own))) => own.upper < time.lower,
        (Some(_), None) => false,
        (None, _) => real.delivered().is_some_and(|most| achieved > &most.upper),
    }
}

impl Comparison {
    /// Also returns the LP's schedule, as a rival for the theorems.
    pub(super) fn new(
        discretized: &Discretized,
        real: &Solution,
    ) -> Attempt<(Self, Option<Schedule>)> {
        let Discretized { ref scenario, ref end, slots, pieces, coarsened_from, .. } = *discretized;
        let solution = attempt(scenario, &close_request())?;
        let (proved, certificate) = solution
            .proved
            .as_ref()
            .zip(solution.certificate.as_ref())
            .ok_or(Failure::NoSolution)?;
        let amount = &proved.delivered.lower;
        let node_lp = |node: usize| {
            // In the paper's model the hops after a node have no bearing on its least energy.
            let hops = if scenario.is_paper_model() { node + 1 } else { scenario.hops.len() };
            let link = Piecewise::new(first_hops(scenario, hops))?;
            let (hint, enough) =
                (&certificate.least_energy[node].data_value, &proved.energy[node].upper);
            let bound = least_energy_bound(&link, end, node, hint, amount, enough)?;
            Ok(Interval::new(bound, enough.clone()))
        };
        let (throughput, energies): (_, Vec<Attempt<Interval>>) = rayon::join(
            || LpOptimum::find(scenario, end),
            || (0..scenario.hops.len()).into_par_iter().map(node_lp).collect(),
        );
        let (lp, lp_schedule) = match throughput {
            Ok(optimum) => (Ok(optimum.enclosure), Some(optimum.schedule)),
            Err(failure) => (Err(failure), None),
        };
        let pair = |solver: &Interval, lp: Attempt<Interval>| Pair {
            analytic: solver.exact().map(|_| solver.clone()),
            solver: (!scenario.is_paper_model()).then(|| solver.clone()),
            lp: lp.ok(),
        };
        let mut findings =
            vec![agreement("delivered", &proved.delivered, &lp, &throughput_width(), || {
                data_scale(scenario, end)
            })];
        if scenario.is_paper_model() && !solution.width.is_zero() {
            findings.push(Finding::refuted(
                "the analytic certificate of a rational scenario has a gap",
            ));
        }
        if discretized.lies_under && beats_real_optimum(discretized, amount, real) {
            findings.push(Finding::refuted(
                "the discretised scenario beats the certified optimum of the real one",
            ));
        }
        let mut least_energy = Vec::new();
        for (node, (own, lp)) in proved.energy.iter().zip(energies).enumerate() {
            let scale = || total(&scenario.hops[node].energy, end);
            let what = format!("least energy of hop {}", node + 1);
            findings.push(agreement(&what, own, &lp, &other_width(), scale));
            least_energy.push(pair(own, lp));
        }
        let (mut figure, mut main) = ("delivered", pair(&proved.delivered, lp));
        if let Some((wanted, time)) = &discretized.completion {
            if !proved.delivered.contains(wanted) && findings[0].verdict == Verdict::Proved {
                findings[0].note +=
                    &format!(" (for delivering {} by t = {})", about(amount), about(end));
            }
            let lp = lp_completion_time(discretized, wanted, time);
            findings.push(agreement("completion time", time, &lp, &other_width(), || {
                discretized.horizon.clone()
            }));
            (figure, main) = ("completion_time", pair(time, lp));
        }
        let finding = worst(findings);
        let comparison =
            Self { slots, pieces, coarsened_from, figure, main, least_energy, finding };
        Ok((comparison, lp_schedule))
    }
}

/// Deadlines around `time` at which the LP proves that the amount cannot, and can, be delivered.
fn lp_completion_time(
    discretized: &Discretized,
    amount: &Number,
    time: &Interval,
) -> Attempt<Interval> {
    let Discretized { scenario, horizon, end, .. } = discretized;
    let offsets = || {
        let first = power_of_two_below(&FIRST_OFFSET.of(end));
        std::iter::successors(Some(first), |offset| Some(OFFSET_GROWTH.of(offset))).take(OFFSETS)
    };
    let falls_short = |early: &Number| {
        !early.is_positive()
            || LpOptimum::find(scenario, early).is_ok_and(|lp| &lp.enclosure.upper < amount)
    };
    let delivers =
        |late: &Number| LpOptimum::find(scenario, late).is_ok_and(|lp| lp.delivers(amount));
    let lower = offsets().map(|offset| (&time.lower - offset).positive_part()).find(falls_short);
    // At the deadline itself there is no later time to try, and the solver's schedule must serve.
    let upper = offsets()
        .map(|offset| (&time.upper + offset).min(horizon.clone()))
        .find(|late| late == &time.upper || delivers(late));
    lower.zip(upper).map(|(lower, upper)| Interval::new(lower, upper)).ok_or(Failure::Unsettled)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disagreement_is_refuted_and_a_failure_or_a_wide_enclosure_is_undecided() {
        let verdict = |lp: Attempt<Interval>| {
            agreement("delivered", &Interval::from(7), &lp, &throughput_width(), Number::default)
                .verdict
        };
        assert_eq!(verdict(Ok(7.into())), Verdict::Proved);
        assert_eq!(verdict(Ok(6.into())), Verdict::Refuted);
        assert_eq!(verdict(Ok(Interval::new(6.into(), 8.into()))), Verdict::Undecided);
        assert_eq!(verdict(Err(Failure::Solver("no progress".into()))), Verdict::Undecided);
    }
}
