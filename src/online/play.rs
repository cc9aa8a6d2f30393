//! The policies that play from tables and from planes.

use std::sync::Arc;

use hopcert_verify::Number;

use crate::ceiling::{Glance, Player};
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
        let drawn = [seen.harvest.to_f64(), seen.gain.to_f64()];
        let situation = self.situation(seen.hop, seen.time.to_f64(), drawn)?;
        let free = (&seen.spendable - self.model.hops[situation.hop].floor(situation.slot))
            .positive_part();
        let spent = exactly(self.choice(situation).best(free.to_f64()));
        let draw = if ROUNDING.added_to(&spent) < free { spent } else { free } / &seen.step;
        Ok(best_use(seen, draw, None, |power| seen.radio.capped(power)))
    }
}

#[derive(Clone)]
pub enum Planned {
    Tables(Arc<Plan>),
    Planes(Arc<Player>),
}

impl Policy for &Planned {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        match self {
            Planned::Tables(plan) => (&**plan).transmission(seen),
            Planned::Planes(_) => {
                let answers = self.transmissions(std::slice::from_ref(seen))?;
                Ok(answers.into_iter().flatten().next().unwrap_or_default())
            }
        }
    }

    fn transmissions(&mut self, hops: &[Observation<'_>]) -> Result<Option<Vec<Transmission>>> {
        let Planned::Planes(player) = self else { return Ok(None) };
        let glance = |seen: &Observation<'_>| Glance {
            spendable: seen.spendable.to_f64(),
            queue: seen
                .queue
                .as_ref()
                .map_or(f64::INFINITY, |queue| (queue + &seen.inflow * &seen.step).to_f64()),
            harvest: seen.harvest.to_f64(),
            arrival: seen.arrival.to_f64(),
            gain: seen.gain.to_f64(),
        };
        let time = hops.first().map_or(0.0, |seen| seen.time.to_f64());
        let answers = player.answers(time, &hops.iter().map(glance).collect::<Vec<_>>())?;
        let exact = |(power, share): (f64, Option<f64>)| Transmission {
            power: exactly(power),
            share: share.map(exactly),
        };
        Ok(Some(answers.into_iter().map(exact).collect()))
    }
}
