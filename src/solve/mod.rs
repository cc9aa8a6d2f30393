//! Certified answers: a solver searches, the checker judges, and the search is refined until the
//! checker's enclosures meet the tolerance.

pub mod bottleneck;
mod completion;
mod optimum;
mod refine;
mod solution;
#[cfg(test)]
mod tests;

use hopcert_verify::Number;
use hopcert_verify::certificate::{Certificate, Claim};
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::Feature::{Battery, Buffer, PeakPower, Reserve};
use hopcert_verify::scenario::{Goal, Scenario};

use crate::error::{Cause, Error, Result};
use crate::exact::Attempt;
use crate::exact::schedule::survival;
use crate::verdict::Verdict;
pub use optimum::Optimum;
pub use refine::{FirstRound, first_round, refine};
pub use solution::{Solution, check_on_all_cores};

/// The default, as the command line shows it.
pub const TOLERANCE: &str = "1e-6";

/// Which figures are asked for, and how closely.
#[derive(Clone, Debug)]
pub struct Request {
    /// The relative width of each figure.
    pub tolerance: Number,
    pub least_energy: bool,
}

impl Request {
    /// All the figures.
    pub fn within(tolerance: &Number) -> Self {
        Self { tolerance: tolerance.clone(), least_energy: true }
    }
}

impl Default for Request {
    fn default() -> Self {
        Self::within(&TOLERANCE.parse().unwrap_or_default())
    }
}

/// A tolerance of 0 asks for exact figures.
pub fn check_tolerance(tolerance: Number) -> Result<Number> {
    Some(tolerance)
        .filter(|tolerance| !tolerance.is_negative() && tolerance < &Number::ONE)
        .ok_or_else(|| Error::new("it must be at least 0 and below 1"))
}

/// The certified optimum, for the scenario's own goal.
pub fn solve(scenario: &Scenario, request: &Request) -> Result<Solution> {
    survival::check(scenario)?;
    // Our own solver's failure leaves the question open; only input past a limit is an error.
    attempt(scenario, request).or_else(|failure| match failure.is_past_limit() {
        true => Err(failure.into()),
        false => Ok(Solution::undecided(failure)),
    })
}

/// As [`solve`], but with the solver's failure as it is.
pub fn attempt(scenario: &Scenario, request: &Request) -> Attempt<Solution> {
    match &scenario.goal {
        Goal::Throughput { deadline } => throughput(scenario, deadline, request),
        Goal::Completion { amount, .. } => completion::solve(scenario, amount, request),
    }
}

/// Judges a certificate against a scenario. No solver runs.
pub fn verify(
    scenario: &Scenario,
    certificate: Certificate,
    request: &Request,
) -> Result<Solution> {
    survival::check(scenario)?;
    Solution::judge(scenario, certificate, request).or_else(|rejection| match rejection {
        // These are bad input, not a false proof.
        Rejection::TooLong | Rejection::UnknownFormat | Rejection::BadScenario => {
            Err(rejection.to_error())
        }
        _ => Ok(Solution::rejected(&rejection)),
    })
}

fn throughput(scenario: &Scenario, deadline: &Number, request: &Request) -> Attempt<Solution> {
    if let Some(solution) = as_if_unlimited(scenario, request) {
        return Ok(solution);
    }
    refine(first_round(scenario, deadline, request.tolerance.clone())?, |optimum| {
        let (schedule, proofs) = optimum.evidence(None, request)?;
        let certificate = Certificate::new(Claim::Throughput, schedule, optimum.prices(), proofs);
        Ok(Solution::of_our_own(scenario, certificate, optimum, request)?.with_width())
    })
}

/// Where no store fills, the paper's algorithm is still right, and exact.
fn as_if_unlimited(scenario: &Scenario, request: &Request) -> Option<Solution> {
    if scenario.is_paper_model() || !scenario.has_only(&[Battery, Reserve, Buffer, PeakPower]) {
        return None;
    }
    let unlimited = solve(&crate::exact::without_variants(scenario), request).ok()?;
    let solution = Solution::judge(scenario, unlimited.certificate?, request).ok()?;
    (solution.verdict == Verdict::Proved).then_some(solution)
}
