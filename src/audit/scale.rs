//! The sizes that `--slack` is a fraction of.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Hop, Scenario};
use hopcert_verify::width::{data_scale, total};

use crate::model::rates::corners;

/// A supply can be vast beside its store, and no overdraft of a whole store is rounding.
const MOST_FILLS: i64 = 1000;

/// What the hop harvests in time. If that is nothing: its battery, a lump at the deadline, or what
/// it would take to send at the power where its rate bends.
pub fn of_energy(hop: &Hop, deadline: &Number) -> Number {
    let sizes = [
        Some(total(&hop.energy, deadline)),
        hop.battery.clone(),
        hop.energy.polyline().map(|line| line.after(deadline)),
    ];
    let size = sizes.into_iter().flatten().find(Number::is_positive);
    size.unwrap_or_else(|| bend(&hop.rate) * deadline)
}

/// What the link could send; or if that is nothing, the least that a hop sends where its rate bends.
pub fn of_data(scenario: &Scenario, deadline: &Number) -> Number {
    let at_bend = |hop: &Hop| hop.rate.at(&bend(&hop.rate), Down) * deadline;
    Some(data_scale(scenario, deadline))
        .filter(Number::is_positive)
        .or_else(|| scenario.hops.iter().map(at_bend).min())
        .unwrap_or_default()
}

/// A supply's size, as far as it counts for a store of this capacity.
pub fn stored(size: Number, capacity: Option<&Number>) -> Number {
    let most = capacity.filter(|capacity| capacity.is_positive());
    most.map(|capacity| capacity * Number::from(MOST_FILLS)).into_iter().fold(size, Ord::min)
}

/// The least mean power that any hop's energy stands for.
pub fn of_power(scenario: &Scenario, deadline: &Number) -> Number {
    let energy = |hop: &Hop| stored(of_energy(hop, deadline), hop.battery.as_ref());
    scenario.hops.iter().map(energy).min().unwrap_or_default() / deadline
}

/// The power for a signal-to-noise ratio of 1, or at the first corner; 1 if the rate is linear.
fn bend(rate: &Rate) -> Number {
    match rate {
        Rate::Shannon(shannon) => Number::ONE / shannon.gain(),
        Rate::Pieces(pieces) => corners(pieces).swap_remove(1).0,
    }
}
