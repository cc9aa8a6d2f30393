//! The links that dynamic programming applies to.

use hopcert_verify::Number;
use hopcert_verify::curve::Curve;
use hopcert_verify::scenario::{Gain, Hop};

use super::forecast::Forecast;
use crate::description::slotting::{Arrives, Slotting};
use crate::description::{Description, Series};
use crate::error::{Error, Result};
use crate::limits;
use crate::slots::float_rate::FloatRate;

pub struct Problem {
    pub slots: Slotting,
    pub energy: Forecast,
    pub gain: Forecast,
    pub rate: FloatRate,
    /// Infinite if the battery is unlimited.
    pub capacity: f64,
    /// What is in the battery apart from the slots' harvests.
    pub initial: f64,
    reserve: Number,
}

impl Problem {
    /// Says why, if it does not apply.
    pub fn new(description: &Description) -> Result<Self> {
        let (Some(slots), true) = (&description.slots, description.is_random()) else {
            return Err(Error::new(
                "it plans from a scenario's laws, and this one has none; for one run of a random scenario, use --run",
            ));
        };
        let ([hop], None) = (&description.hops[..], &description.data) else {
            return Err(Error::new("it needs one hop that always has data"));
        };
        let mut initial = hop.initial.clone();
        let energy = forecast(&hop.energy, slots, |curve: &Curve| {
            let all =
                curve.polyline().map(|line| line.last()).filter(|last| last.time.is_zero())?;
            initial += all.total.clone();
            Some(Number::ZERO)
        })?;
        let gain = forecast(&hop.gain, slots, |gain: &Gain| {
            let (value, next) = gain.after(&Number::ZERO);
            next.is_none().then_some(value)
        })?;
        let states = slots.count * energy.states() * gain.states();
        let terms = states * (energy.chances(0).len() + gain.chances(0).len());
        for (what, size, limit) in [
            ("slots × states", states, limits::PLANNED_STATES),
            ("slots × states × outcomes", terms, limits::PLANNED_TERMS),
        ] {
            if size > limit {
                return Err(Error::past_limit(format!(
                    "{what} is {size}, past the limit of {limit}"
                )));
            }
        }
        let steady @ Hop {
            energy: _,
            rate: _,
            battery: _,
            buffer: _,
            gain: _,
            reserve: _,
            peak_power: _,
        } = &hop.without_series()?;
        let rate = FloatRate::new(steady, &Number::ONE, &Number::ONE);
        if !rate.is_finite() {
            return Err(Error::new("the rate's numbers span more than floats can"));
        }
        Ok(Self {
            slots: slots.clone(),
            energy,
            gain,
            rate,
            capacity: hop.battery.as_ref().map_or(f64::INFINITY, Number::to_f64),
            initial: initial.to_f64(),
            reserve: hop.reserve.clone(),
        })
    }

    /// The slot whose harvest is the next to come, after the decision in this one.
    pub fn next_harvest(&self, slot: usize) -> usize {
        if self.slots.arrives == Arrives::End { slot } else { slot + 1 }
    }

    /// Per slot, what must be left after spending for the reserve to be met in every run.
    pub fn floors(&self) -> Vec<Number> {
        let backwards = (0..self.slots.count).rev().scan(self.reserve.clone(), |floor, slot| {
            let next = self.next_harvest(slot);
            if next < self.slots.count {
                *floor = (&*floor - self.energy.least(next)).positive_part();
            }
            Some(floor.clone())
        });
        let mut floors: Vec<Number> = backwards.collect();
        floors.reverse();
        floors
    }
}

/// `constant` gives the value in every slot of a curve or gain that has times of its own.
fn forecast<T>(
    series: &Series<T>,
    slots: &Slotting,
    constant: impl FnOnce(&T) -> Option<Number>,
) -> Result<Forecast> {
    match series {
        Series::Random(law) => Forecast::of_law(law),
        Series::PerSlot(values) => Ok(Forecast::Known(values.to_vec())),
        Series::Timed(timed) => match constant(timed) {
            Some(value) => Ok(Forecast::Known(vec![value; slots.count])),
            None => Err(Error::new("it needs `energy` and `gain` as laws, lists or numbers")),
        },
    }
}
