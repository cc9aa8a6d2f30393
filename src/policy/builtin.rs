//! The paper's online algorithms (Section IV), and simple ones to compare with.

use hopcert_verify::Number;

use super::{Observation, Policy};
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
        let Self(policy, epsilon) = self;
        let spread_over = |time: &Number, wanted_rate: &dyn Fn(Number) -> Number| {
            let by_data =
                seen.queue.as_ref().and_then(|queue| seen.power(&wanted_rate(queue / time)));
            at_most(&seen.spendable / time, by_data.as_ref())
        };
        Ok(match policy {
            Builtin::PaperOnline => {
                spread_over(&(&seen.left + *epsilon), &|rate| rate.max(seen.inflow.clone()))
            }
            Builtin::PaperBenchmark => spread_over(&(&seen.left + *epsilon), &|rate| rate),
            Builtin::Greedy => {
                seen.radio.useful(spread_over(&seen.step, &|rate| rate + &seen.inflow))
            }
            Builtin::Constant(power) => power.clone(),
            Builtin::FixedFraction(fraction) => fraction * &seen.spendable / &seen.step,
        })
    }
}
