//! Where the energy of a node with a real battery goes. These floats only describe.

use hopcert_verify::certificate::Step;
use hopcert_verify::scenario::Hop;
use hopcert_verify::width::total;
use serde::Serialize;

use super::history::battery_states;

/// Up to the deadline. What is harvested, `initial` included, is the sum of the others.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Ledger {
    pub harvested: f64,
    pub sent: f64,
    pub idle: f64,
    /// On the way in and on the way out.
    pub lost_in_charging: f64,
    pub leaked: f64,
    pub spilled: f64,
    pub left: f64,
}

impl Ledger {
    /// `None` if the battery is ideal.
    pub fn of(hop: &Hop, steps: &[Step]) -> Option<Self> {
        let (losses, end) = (hop.losses.as_ref()?, &steps.last()?.until);
        let (last, harvested) =
            (battery_states(hop, steps).pop()?, total(&hop.energy, end).to_f64());
        let [lost_in_charging, leaked, spilled, left] =
            [last.lost, last.leaked, last.spilled, last.level].map(|amount| amount.max(0.0));
        let (sent, idle) = (last.drawn, (&losses.idle_power * end).to_f64());
        Some(Self { harvested, sent, idle, lost_in_charging, leaked, spilled, left })
    }
}
