//! The same link with one thing changed.

use hopcert_verify::Number;
use hopcert_verify::scenario::{Feature, Gain, Goal, Hop, Scenario};

/// The same link, asked for its throughput by `deadline`.
pub fn with_deadline(scenario: &Scenario, deadline: &Number) -> Scenario {
    Scenario { goal: Goal::Throughput { deadline: deadline.clone() }, ..scenario.clone() }
}

/// The link up to and including hop `count`.
pub fn first_hops(scenario: &Scenario, count: usize) -> Scenario {
    Scenario { hops: scenario.hops[..count].to_vec(), ..scenario.clone() }
}

pub fn with_each_hop(scenario: &Scenario, change: impl Fn(Hop) -> Hop) -> Scenario {
    Scenario { hops: scenario.hops.iter().cloned().map(change).collect(), ..scenario.clone() }
}

/// The same link in the paper's model: unlimited stores, a constant gain of 1, and no other limit.
pub fn without_variants(scenario: &Scenario) -> Scenario {
    with_each_hop(scenario, |hop| Hop::new(hop.energy, hop.rate))
}

/// Drops a gain that is always 1, half duplex and store-and-forward at the source, and a buffer at a source that always has
/// data. None changes anything, and without them the paper's exact algorithm may apply.
pub fn without_idle_variants(mut scenario: Scenario) -> Scenario {
    for (index, hop) in scenario.hops.iter_mut().enumerate() {
        hop.buffer.take_if(|_| index == 0 && scenario.data.is_none());
        hop.half_duplex &= index > 0;
        hop.store_and_forward.take_if(|_| index == 0);
        if hop.gain.changes().iter().all(|(_, gain)| gain == &Number::ONE) {
            hop.gain = Gain::default();
        }
    }
    scenario
}

/// Whether all that is stored, energy or data, can be used at once and in full.
pub fn has_ideal_stores(scenario: &Scenario) -> bool {
    use Feature::*;
    scenario.has_only(&[Battery, Reserve, Buffer, Fading, PeakPower, CircuitPower, HalfDuplex])
}

/// Whether the hop of this index shares its time with a neighbour.
pub fn takes_turns(hops: &[Hop], index: usize) -> bool {
    hops[index..].iter().take(2).any(|hop| hop.half_duplex)
}
