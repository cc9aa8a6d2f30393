//! The paper's online algorithms (Section IV), and simple ones to compare with.

use hopcert_verify::Number;

use super::{Observation, Policy, Transmission};
use crate::error::Result;
use crate::exact::at_most;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Builtin {
    /// Spreads the battery or the queue, whichever allows less, over the time left. A relay never
    /// lets its queue hold it below the rate at which data comes in.
    PaperOnline,
    /// The same rule without that regard for the inflow.
    PaperBenchmark,
    /// Sends all it can in each step.
    Greedy,
    Constant(Number),
    /// Spends this fraction of the battery in each step.
    FixedFraction(Number),
}

/// A built-in policy with the paper's ε, which keeps the power bounded near the deadline.
pub struct WithEpsilon<'a>(pub &'a Builtin, pub &'a Number);

impl Policy for WithEpsilon<'_> {
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number> {
        Ok(self.transmission(seen)?.power)
    }

    fn transmission(&mut self, seen: &Observation<'_>) -> Result<Transmission> {
        let Self(policy, epsilon) = self;
        let spread_over = |time: &Number, wanted_rate: &dyn Fn(Number) -> Number| {
            let rate = seen.queue.as_ref().map(|queue| wanted_rate(queue / time));
            (&seen.spendable / time, rate)
        };
        let (draw, rate) = match policy {
            Builtin::PaperOnline => {
                spread_over(&(&seen.left + *epsilon), &|rate| rate.max(seen.inflow.clone()))
            }
            Builtin::PaperBenchmark => spread_over(&(&seen.left + *epsilon), &|rate| rate),
            Builtin::Greedy => spread_over(&seen.step, &|rate| rate + &seen.inflow),
            Builtin::Constant(power) => {
                return Ok(Transmission { power: power.clone(), share: Some(seen.fair_share()) });
            }
            Builtin::FixedFraction(fraction) => (fraction * &seen.spendable / &seen.step, None),
        };
        let limit = |power: Number| {
            if **policy == Builtin::Greedy { seen.radio.useful(power) } else { power }
        };
        Ok(best_use(seen, draw, rate, limit))
    }
}

/// What sends most for a mean `draw`, up to a mean `rate` if one is given. `limit` may lower the power.
pub fn best_use(
    seen: &Observation<'_>,
    draw: Number,
    rate: Option<Number>,
    limit: impl Fn(Number) -> Number,
) -> Transmission {
    let (mut share, circuit) = (seen.fair_share(), seen.circuit_power);
    let Some(while_on) = draw.checked_div(&share) else { return Transmission::default() };
    let by_data = rate.as_ref().and_then(|rate| seen.power(&(rate / &share)));
    let mut power = at_most(while_on - circuit, by_data.as_ref());
    if circuit.is_zero() {
        return Transmission { power: limit(power), share: Some(share) };
    }
    power = if seen.gain.is_zero() {
        Number::ZERO
    } else {
        limit(power.max(seen.radio.efficient_power()))
    };
    share = share.min(draw / (&power + circuit));
    let by_data = rate.and_then(|rate| rate.checked_div(&seen.rate(&power)));
    Transmission { power, share: Some(at_most(share, by_data.as_ref())) }
}
