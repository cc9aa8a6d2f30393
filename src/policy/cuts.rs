//! Requests for more than is there.

use hopcert_verify::Number;

use super::Observation;
use crate::exact::Factor;

/// The simulator's own rounding lowers a request by less than this fraction.
const OWN_ROUNDING: Factor = Factor::two_to(-30);

/// How a request beyond its limits is treated.
#[derive(Clone, Debug, Default)]
pub struct Leeway {
    /// Whether one for too much energy or power goes into the schedule as it is, to be judged there.
    pub no_cuts: bool,
    /// It is rounding within this fraction of the limit, or of the hop's mean power so far.
    pub rounding: Number,
    /// Per hop, the least that this mean is taken to be.
    pub least_powers: Vec<Number>,
}

impl Leeway {
    /// Whether the request passes `limit` by more than a rounding, after the hop has `spent` so much.
    pub fn passes(
        &self,
        seen: &Observation<'_>,
        request: &Number,
        limit: &Number,
        spent: &Number,
    ) -> bool {
        if request <= &OWN_ROUNDING.added_to(limit) {
            return false;
        }
        let mean = spent.checked_div(&seen.time).unwrap_or_default();
        let usual = self.least_powers.get(seen.hop - 1).map_or(&mean, |least| least.max(&mean));
        request - limit > limit.max(usual) * (&self.rounding).max(&OWN_ROUNDING.value())
    }
}
