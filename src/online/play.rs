//! The policy that plays a plan.

use hopcert_verify::Number;

use crate::error::Result;
use crate::exact::{Factor, exactly};
use crate::planner::Plan;
use crate::policy::builtin::best_use;
use crate::policy::{Observation, Policy, Transmission};

/// A request within this fraction of all that may be spent is for all of it.
const ROUNDING: Factor = Factor::two_to(-40);

impl Policy for &Plan {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        let situation = self.situation(
            seen.hop,
            seen.time.to_f64(),
            [seen.harvest.to_f64(), seen.gain.to_f64()],
        )?;
        let free = (&seen.spendable - self.model.hops[situation.hop].floor(situation.slot))
            .positive_part();
        let spent = exactly(self.choice(situation).best(free.to_f64()));
        let draw = if ROUNDING.added_to(&spent) < free { spent } else { free } / &seen.step;
        Ok(best_use(seen, draw, None, |power| seen.radio.capped(power)))
    }
}
