//! Online policies: they see only the past, and answer one question at a time.

pub mod builtin;
pub mod cuts;
pub mod dynamic;
mod process;
pub mod program;
pub mod rule;
pub mod sampling;
mod signals;
pub mod simulate;

use hopcert_verify::Number;
use hopcert_verify::rate::Rate;

use crate::error::Error;
use crate::exact::rates::{peak, power_for, rate_for};
pub use signals::stop_programs_on_signals;

/// An online policy. At each sample time, which with slots is each slot's start, it
/// is asked for the power of every hop, source first,
/// and that power is held until the next sample.
///
/// A request beyond the battery, the peak power or the data that is there, is cut to what is there;
/// see also [`Options::no_cuts`](crate::Options::no_cuts).
pub trait Policy {
    /// The power for the hop that `seen` describes.
    fn power(&mut self, seen: &Observation<'_>) -> Result<Number, Error>;
}

/// All that a node knows when it decides.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Observation<'a> {
    /// The hop that decides, counted from 1.
    pub hop: usize,
    /// The number of hops in the chain.
    pub hops: usize,
    /// The present time.
    pub time: Number,
    /// The time left until the deadline.
    pub left: Number,
    /// The time until the next regular sample. Without slots, a lump or a change of gain brings an
    /// earlier one.
    pub step: Number,
    /// The energy in the node's battery.
    pub battery: Number,
    /// What may be spent until the next sample: the battery, and a slot's harvest if that
    /// arrives during it.
    pub spendable: Number,
    /// The latest slot's energy that is known: this slot's, or the one before if it arrives at the
    /// end. Without a value per slot, what has come since the node was last asked.
    pub harvest: Number,
    /// The data that waits at the node; `None` at a source that always has data.
    pub queue: Option<Number>,
    /// The rate that the hop before has just chosen; at the source, the slot's rate of data if that
    /// arrives during it, and else 0.
    pub inflow: Number,
    /// The channel's present gain.
    pub gain: Number,
    /// The most that the battery holds, if it is finite.
    pub capacity: Option<&'a Number>,
    /// The most that the queue holds, if it is finite.
    pub buffer: Option<&'a Number>,
    /// What the battery must hold just after the deadline. Requests are not cut to keep it.
    pub reserve: &'a Number,
    /// The most power that the hop can use, if it has such a limit.
    pub peak_power: Option<&'a Number>,
    pub(crate) curve: &'a Rate,
}

impl Observation<'_> {
    /// The rate that `power` gives at the present gain. An irrational one is rounded down.
    pub fn rate(&self, power: &Number) -> Number {
        rate_at(self.curve, &self.gain, power)
    }

    /// The least power that gives `rate` at the present gain, or that comes as close as any:
    /// the peak power, or 0 on a dead channel. `None` if it is astronomically large.
    pub fn power(&self, rate: &Number) -> Option<Number> {
        power_at(self.curve, &self.gain, rate)
    }

    /// The hop's rate function, to keep beyond this question.
    pub fn rate_function(&self) -> RateFunction {
        RateFunction(self.curve.clone())
    }
}

/// A hop's rate against its power, at any gain.
#[derive(Clone, Debug)]
pub struct RateFunction(Rate);

impl RateFunction {
    /// As [`Observation::rate`].
    pub fn rate(&self, gain: &Number, power: &Number) -> Number {
        rate_at(&self.0, gain, power)
    }

    /// As [`Observation::power`].
    pub fn power(&self, gain: &Number, rate: &Number) -> Option<Number> {
        power_at(&self.0, gain, rate)
    }
}

fn rate_at(curve: &Rate, gain: &Number, power: &Number) -> Number {
    rate_for(curve, &(gain * power).positive_part())
}

fn power_at(curve: &Rate, gain: &Number, rate: &Number) -> Option<Number> {
    let received = power_for(curve, rate).or_else(|| peak(curve).map(|(power, _)| power.clone()));
    if gain.is_positive() { Some(received? / gain) } else { Some(Number::ZERO) }
}
