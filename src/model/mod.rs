//! What every solver and policy needs to work with a scenario: rates turned round, curves made
//! piecewise linear, and schedules made feasible. Nothing here optimises, and nothing is trusted.

mod chord_store;
pub mod chords;
pub mod clip;
pub mod discretize;
pub mod rates;
pub mod steps;
pub mod store_level;

use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{Prices, Schedule};
use hopcert_verify::curve::{Curve, CurveError, Polyline};
use hopcert_verify::rejection::Rejection;
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};
use hopcert_verify::{Interval, Number, feasibility};

/// Why a search gave up. The verdict is then "undecided", unless the input is past a limit.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    Rejected(#[from] Rejection),
    #[error("a formula could not be enclosed near t = {0}")]
    Formula(String),
    #[error("the LP solver failed: {0}")]
    Solver(String),
    #[error("the LP would have {0} rows, past the limit of {limit}; use fewer slots \
         or pieces", limit = crate::limits::LP_ROWS)]
    ProgramTooLarge(usize),
    #[error("the search for the completion time did not settle")]
    Unsettled,
    #[error("there is no certified optimum to compare with")]
    NoSolution,
    #[error(
        "the amount is too close to the most that can be delivered to tell if it \
             is within reach; ask for slightly less"
    )]
    TooClose,
}

impl From<CurveError> for Failure {
    /// Solvers only build rising curves, so their length is all that can be wrong with them.
    fn from(_: CurveError) -> Self {
        Rejection::TooLong.into()
    }
}

impl Failure {
    pub fn is_past_limit(&self) -> bool {
        matches!(self, Self::Rejected(Rejection::TooLong) | Self::ProgramTooLarge(_))
    }
}

pub type Attempt<T> = Result<T, Failure>;

/// A curve of a scenario whose formulas have been replaced by [`chords`].
pub fn polyline(curve: &Curve) -> &Polyline {
    curve.polyline().expect("solvers work on scenarios without formulas")
}

/// The same link, asked for its throughput by `deadline`.
pub fn with_deadline(scenario: &Scenario, deadline: &Number) -> Scenario {
    Scenario { goal: Goal::Throughput { deadline: deadline.clone() }, ..scenario.clone() }
}

/// The link up to and including hop `count`.
pub fn first_hops(scenario: &Scenario, count: usize) -> Scenario {
    Scenario { hops: scenario.hops[..count].to_vec(), ..scenario.clone() }
}

/// The same link in the paper's model: unlimited stores and a constant gain of 1.
pub fn without_variants(scenario: &Scenario) -> Scenario {
    let plain = |hop: &Hop| Hop::new(hop.energy.clone(), hop.rate.clone());
    Scenario { hops: scenario.hops.iter().map(plain).collect(), ..scenario.clone() }
}

/// Drops a gain that is always 1, and a buffer at a source that always has data. Neither changes
/// anything, and without them the paper's exact algorithm may apply.
pub fn without_idle_variants(mut scenario: Scenario) -> Scenario {
    for (index, hop) in scenario.hops.iter_mut().enumerate() {
        hop.buffer.take_if(|_| index == 0 && scenario.data.is_none());
        if hop.gain.changes().iter().all(|(_, gain)| gain == &Number::ONE) {
            hop.gain = Gain::default();
        }
    }
    scenario
}

/// The times in (0, `end`) at which a polyline bends or a gain changes, in order, and then `end`.
pub fn breakpoints(scenario: &Scenario, end: &Number) -> Vec<Number> {
    let corners = scenario.curves().filter_map(Curve::polyline).flat_map(Polyline::points);
    let gains = scenario.hops.iter().flat_map(|hop| hop.gain.changes()).map(|(time, _)| time);
    let inside = |time: &&Number| time.is_positive() && *time < end;
    let mut times: Vec<&Number> =
        corners.map(|point| &point.time).chain(gains).filter(inside).collect();
    times.sort();
    times.dedup();
    times.into_iter().chain([end]).cloned().collect()
}

/// A positive time by which everything has arrived and the gains have settled.
pub fn after_last_change(scenario: &Scenario) -> Number {
    let last_change = scenario.last_change().filter(Number::is_positive);
    last_change.map_or(Number::ONE, |last| last.times_two_to(1))
}

/// The checker's enclosure of the throughput by `end`, from a schedule and prices alone.
pub fn checked_throughput(
    scenario: &Scenario,
    schedule: &Schedule,
    prices: &Prices,
    end: &Number,
) -> Attempt<Interval> {
    let lower = feasibility::delivered(&feasibility::check(scenario, schedule, end)?);
    let upper =
        bound::check(scenario, prices, &Objective::THROUGHPUT, end, Deadlines::AtEnd)?.value;
    Ok(Interval::new(lower, upper))
}

/// A float as an exact number, with 0 in place of an infinity or a NaN.
pub fn exactly(value: f64) -> Number {
    Number::from_f64(value).unwrap_or_default()
}

pub fn count(value: usize) -> Number {
    Number::from(value as i64)
}

/// `value * (1 + 2^-bits)`.
pub fn nudged_up(value: &Number, bits: i32) -> Number {
    value + value.times_two_to(-bits)
}

/// `value * (1 - 2^-bits)`.
pub fn nudged_down(value: &Number, bits: i32) -> Number {
    value - value.times_two_to(-bits)
}
