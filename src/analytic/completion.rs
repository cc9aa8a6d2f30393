//! The least completion time (Theorem III.4, Corollary 2), exactly, for rational scenarios.
//!
//! The most that is deliverable, D(T), is concave and piecewise linear between the input's
//! breakpoints, and may jump just after one.

use hopcert_verify::Number;
use hopcert_verify::bound::{self, Deadlines, Objective};
use hopcert_verify::certificate::{Certificate, Claim, Prices};
use hopcert_verify::width::total;

use super::Chain;
use crate::exact::rate::prohibitive_price;
use crate::exact::schedule::steps::bottleneck_prices;
use crate::exact::{Attempt, Failure, Piecewise, breakpoints};

/// Each step halves a distance or moves to a new piece of D. This covers the longest numbers.
const MAX_STEPS: usize = 20_000;

/// The chain at the completion time, and its certificate. `None` if the amount is out of reach.
pub fn exact(scenario: &Piecewise, amount: &Number) -> Attempt<Option<(Chain, Certificate)>> {
    let deadline = scenario.goal.deadline();
    let horizon = deadline.cloned().or(scenario.last_change()).unwrap_or_default();
    let times = breakpoints(scenario, &horizon);
    let (mut short, mut enough) = (0, times.len());
    while short < enough {
        let middle = (short + enough) / 2;
        if &Chain::forward(scenario, &times[middle])?.delivered() < amount {
            short = middle + 1;
        } else {
            enough = middle;
        }
    }
    let start = times[..short].last().cloned().unwrap_or_default();
    let beyond = &start + &start + Number::ONE;
    if enough == times.len() && (deadline.is_some() || &for_ever(scenario, &beyond).0 < amount) {
        return Ok(None);
    }
    let at_start = Chain::forward(scenario, &start)?;
    let start_prices = at_start.prices();
    let just_after = at_start.with_bursts();
    let (chain, prices) = match &just_after.delivered() >= amount {
        true => (just_after, start_prices),
        false => newton(scenario, amount, &start, times.get(enough).cloned().unwrap_or(beyond))?,
    };
    let (schedule, proofs) = chain.cut_back(amount);
    Ok(Some((chain, Certificate::new(Claim::CompletionTime, schedule, prices, proofs))))
}

/// With their last step stretched, a deadline's prices give a line that touches D from above. Its
/// root is never past the completion time, and the last such line is the proof.
fn newton(
    scenario: &Piecewise,
    amount: &Number,
    start: &Number,
    mut time: Number,
) -> Attempt<(Chain, Prices)> {
    let mut chain = Chain::forward(scenario, &time)?;
    for _ in 0..MAX_STEPS {
        let mut prices = chain.prices();
        let line =
            bound::check(scenario, &prices, &Objective::THROUGHPUT, &time, Deadlines::AtEnd)?;
        let root = line
            .growth
            .and_then(|growth| (amount - line.value).checked_div(&growth))
            .map(|run| &time + run);
        let root = root.filter(|root| root > start);
        time = root.clone().unwrap_or_else(|| (start + time).times_two_to(-1));
        chain = Chain::forward(scenario, &time)?;
        if root.is_some() && &chain.delivered() == amount {
            prices
                .iter_mut()
                .filter_map(|steps| steps.last_mut())
                .for_each(|last| last.until = time.clone());
            return Ok((chain, prices));
        }
    }
    Err(Failure::Unsettled)
}

/// With unlimited time every node sends at its best efficiency, so one total is the bottleneck.
/// Returns that limit, and prices until `end`, a time after the last arrival, that prove it.
pub fn for_ever(scenario: &Piecewise, end: &Number) -> (Number, Prices) {
    let by_energy =
        scenario.hops.iter().enumerate().map(|(index, hop)| {
            (prohibitive_price(&hop.rate) * total(&hop.energy, end), Some(index))
        });
    let by_data = scenario.data.iter().map(|data| (total(data, end), None));
    let (most, bottleneck) = by_energy.chain(by_data).min().unwrap_or_default();
    let price = bottleneck.map_or(Number::ZERO, |hop| prohibitive_price(&scenario.hops[hop].rate));
    (most, bottleneck_prices(scenario.hops.len(), bottleneck, &price, end))
}
