//! Certified answers: a solver searches, the checker judges, and the search is refined until the
//! checker's enclosures meet the tolerance.

pub mod bottleneck;
mod completion;
mod optimum;
mod solution;
#[cfg(test)]
mod tests;

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::certificate::{Certificate, Claim};
use hopcert_verify::scenario::{Goal, Scenario};

use crate::chords::{COARSE, discretize, focus_on};
use crate::error::{Cause, Error, Result};
use crate::exact::{Attempt, Factor, Piecewise};
use crate::verdict::Verdict;
use crate::water_filling::WaterFilling;
use crate::{limits, progress};
pub use optimum::Optimum;
pub use solution::{Solution, check_on_all_cores};

/// Rounds of refining the chords under formulas.
const MAX_ROUNDS: usize = 8;
/// The least error of chords. Beyond it they run out.
const FINEST: Factor = Factor::two_to(-38);
/// What is aimed for in place of a tolerance that no chords can meet, since trying takes long.
const MODEST_AIM: Factor = Factor::two_to(-24);
/// The most that one round refines. A middle round finds out cheaply if finer chords do not help.
const GREATEST_STEP: Factor = Factor::two_to(-11);
/// The least that one round refines. Halving a cell quarters its error, so less may change nothing.
const LEAST_STEP: Factor = Factor::two_to(-2);
/// A round that comes out this much wider than expected was misled about where chords matter.
const MISLED: Factor = Factor::two_to(3);
/// A round may come out this much wider than the last: one figure can stay as wide as it was
/// while the others narrow.
const SETBACK: Factor = Factor::two_to(2);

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
    Solution::judge(scenario, certificate, request).or_else(|rejection| match rejection {
        rejection if Solution::is_bad_input(&rejection) => Err(rejection.to_error()),
        rejection => Ok(Solution::rejected(&rejection)),
    })
}

fn throughput(scenario: &Scenario, deadline: &Number, request: &Request) -> Attempt<Solution> {
    if let Some(solution) = as_if_unlimited(scenario, request) {
        return Ok(solution);
    }
    refine(scenario, deadline, &request.tolerance, |optimum| {
        let (schedule, proofs) = optimum.evidence(None, request)?;
        let certificate = Certificate::new(Claim::Throughput, schedule, optimum.prices(), proofs);
        let solution = Solution::judge(scenario, certificate, request)?.with_optimum(optimum);
        let width = solution.width.clone();
        Ok((solution, width))
    })
}

/// Where no store fills, the paper's algorithm is still right, and exact.
fn as_if_unlimited(scenario: &Scenario, request: &Request) -> Option<Solution> {
    // The checker then tries its certificate on the real link, so no limit can be overlooked here.
    let steady = scenario.hops.iter().all(|hop| hop.gain.changes().is_empty());
    if scenario.is_paper_model() || !steady {
        return None;
    }
    let unlimited = solve(&crate::exact::without_variants(scenario), request).ok()?;
    let solution = Solution::judge(scenario, unlimited.certificate?, request).ok()?;
    (solution.verdict == Verdict::Proved).then_some(solution)
}

/// Hands `attempt` optima on ever finer chords. It returns a result and its relative width, and
/// the best result is kept once that meets the tolerance or stops improving.
pub fn refine<T>(
    scenario: &Scenario,
    end: &Number,
    tolerance: &Number,
    attempt: impl Fn(&Optimum) -> Attempt<(T, Number)>,
) -> Attempt<T> {
    let aim = if tolerance < &FINEST.value() { &MODEST_AIM.value() } else { tolerance };
    let mut fraction = first_fraction();
    let mut model = with_chords(scenario, end, &fraction)?;
    if optimum::hop_short_of_reserve(&model, end).is_some() {
        fraction = GREATEST_STEP.of(&fraction);
        model = with_chords(scenario, end, &fraction)?;
    }
    let coarse = Optimum::new(&model, end, tolerance)?;
    let (mut best, mut width) = attempt(&coarse)?;
    // The coarse optimum shows where finer chords are needed. Should it mislead, they go everywhere.
    let mut guide = coarse.chain();
    for _ in 1..MAX_ROUNDS {
        if &width <= aim || !scenario.has_formula() {
            break;
        }
        let finer = finer(&fraction, &width, aim).max(GREATEST_STEP.of(&fraction));
        progress::report(&|| {
            format!("refining the chords under formulas to {}", finer.to_decimal(1, Down))
        });
        let model = match guide {
            Some(chain) => discretize::from_below_in_focus(scenario, end, &finer, &|supply| {
                Some(focus_on(chain.times_tight(supply), end))
            }),
            None => with_chords(scenario, end, &finer),
        };
        let next = model.and_then(|model| attempt(&Optimum::new(&model, end, tolerance)?)).ok();
        let expected = &width * &finer / &fraction;
        let as_expected =
            next.as_ref().is_some_and(|(_, next)| next <= &MISLED.of(&expected).max(aim.clone()));
        if !as_expected && guide.take().is_some() {
            continue;
        }
        let Some((next, next_width)) = next.filter(|(_, next)| next < &SETBACK.of(&width)) else {
            break;
        };
        let stalled = gains_little(&width, &next_width, &expected) || finer == fraction;
        (best, width, fraction) = (next, next_width, finer);
        if stalled {
            break;
        }
    }
    Ok(best)
}

/// The scenario with chords for formulas, which are within `fraction` of them until `end`.
fn with_chords(scenario: &Scenario, end: &Number, fraction: &Number) -> Attempt<Piecewise> {
    let direct = scenario.is_paper_model() || WaterFilling::applies_to(scenario);
    let most_cells = if direct { limits::CHORDS } else { limits::INTERIOR_CHORDS };
    discretize::from_below(scenario, end, &discretize::within_cells(fraction, most_cells))
}

/// Less than half of the expected digits are not worth another round.
fn gains_little(width: &Number, next_width: &Number, expected: &Number) -> bool {
    next_width * next_width > width * expected
}

/// A cheap first round shows how the chords' error carries over to the figures.
fn first_fraction() -> Number {
    COARSE.value()
}

/// The chords' error at which figures that are `width` wide now should meet the tolerance.
fn finer(fraction: &Number, width: &Number, tolerance: &Number) -> Number {
    let factor = (tolerance * Number::ratio(2, 3))
        .checked_div(width)
        .unwrap_or_default()
        .min(LEAST_STEP.value());
    (fraction * factor).max(FINEST.value()).rounded(discretize::FRACTION_BITS, Down)
}
