//! The times at which a scenario changes.

use hopcert_verify::Number;
use hopcert_verify::curve::{Curve, Polyline};
use hopcert_verify::scenario::Scenario;

/// The times in (0, `end`) at which a polyline bends, a gain changes, or a slot ends that matters, in order, and then `end`.
pub fn breakpoints(scenario: &Scenario, end: &Number) -> Vec<Number> {
    let corners = scenario.curves().filter_map(Curve::polyline).flat_map(Polyline::points);
    let gains = scenario.hops.iter().flat_map(|hop| hop.gain.changes()).map(|(time, _)| time);
    let inside = |time: &&Number| time.is_positive() && *time < end;
    let slot_ends = slot_ends(scenario, end);
    let mut times: Vec<&Number> =
        corners.map(|point| &point.time).chain(gains).chain(&slot_ends).filter(inside).collect();
    times.sort();
    times.dedup();
    times.into_iter().chain([end]).cloned().collect()
}

/// Those before `end`, if a battery leaks or a relay stores and forwards.
pub fn slot_ends(scenario: &Scenario, end: &Number) -> Vec<Number> {
    let length = scenario.hops.iter().find_map(|hop| {
        hop.store_and_forward
            .as_ref()
            .or_else(|| Some(&hop.losses.as_ref()?.leak.as_ref()?.slot_length))
    });
    std::iter::successors(length.cloned(), |time| Some(time + length?))
        .take_while(|time| time < end)
        .collect()
}

/// A positive time by which everything has arrived and the gains have settled.
pub fn after_last_change(scenario: &Scenario) -> Number {
    let last_change = scenario.last_change().filter(Number::is_positive);
    last_change.map_or(Number::ONE, |last| last.times_two_to(1))
}
