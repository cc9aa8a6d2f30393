//! The same link with one thing changed.

use hopcert_verify::Number;
use hopcert_verify::scenario::{Gain, Goal, Hop, Scenario};
use hopcert_verify::width::total;

use super::at_most;

/// The same link, asked for its throughput by `deadline`.
pub fn with_deadline(scenario: &Scenario, deadline: &Number) -> Scenario {
    Scenario { goal: Goal::Throughput { deadline: deadline.clone() }, ..scenario.clone() }
}

/// The link up to and including hop `count`.
pub fn first_hops(scenario: &Scenario, count: usize) -> Scenario {
    Scenario { hops: scenario.hops[..count].to_vec(), ..scenario.clone() }
}

/// The same link with unlimited batteries and buffers.
pub fn without_stores(scenario: &Scenario) -> Scenario {
    let unlimited = |hop: &Hop| Hop { battery: None, buffer: None, ..hop.clone() };
    Scenario { hops: scenario.hops.iter().map(unlimited).collect(), ..scenario.clone() }
}

/// The same link in the paper's model: unlimited stores, a constant gain of 1, and no reserve or
/// peak power.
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

/// The most that the battery can hold just after `end`, or a little more under a formula.
pub fn greatest_reserve(hop: &Hop, end: &Number) -> Number {
    let harvest =
        hop.energy.polyline().map_or_else(|| total(&hop.energy, end), |line| line.after(end));
    at_most(harvest, hop.battery.as_ref())
}
