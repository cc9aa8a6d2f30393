//! What a hop can send for what power.

use hopcert_verify::Number;
use hopcert_verify::Round::{self, Down, Up};
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::Hop;

use super::points::RatePoints;
use super::{efficient_power, flat_tail, power_for, prohibitive_price, rate_for, with_margin};
use crate::exact::{ALL_BITS, Factor, at_most};

/// A hop's transmitter at one gain.
#[derive(Clone, Debug)]
pub struct Radio<'a> {
    pub curve: &'a Rate,
    /// If `curve` is their hull, and the power is a user's, what that earns.
    pub points: Option<&'a RatePoints>,
    gain: Number,
    peak_power: Option<&'a Number>,
    pub circuit_power: &'a Number,
}

/// An efficient power is found in floats, and what it yields is off by less than this.
const YIELD_ERROR: Factor = Factor::two_to(-44);
/// A formula's outline lies less than this fraction above it.
const OUTLINE_ERROR: Factor = Factor::two_to(-40);

impl<'a> Radio<'a> {
    pub fn new(hop: &'a Hop, gain: Number) -> Self {
        let Hop { rate, peak_power, circuit_power, .. } = hop;
        Self { curve: rate, points: None, gain, peak_power: peak_power.as_ref(), circuit_power }
    }

    /// With the gain that holds just after `time`.
    pub fn after(hop: &'a Hop, time: &Number) -> Self {
        Self::new(hop, hop.gain.after(time).0)
    }

    pub fn without_limits(curve: &'a Rate, gain: Number) -> Self {
        static NONE: Number = Number::ZERO;
        Self { curve, points: None, gain, peak_power: None, circuit_power: &NONE }
    }

    /// The same for a steady power, which cannot switch between the `points` under a hull.
    pub fn earning(self, points: Option<&'a RatePoints>) -> Self {
        Self { points, ..self }
    }

    fn earned(&self, power: &Number, concave: impl Fn(&Number) -> Number) -> Number {
        let received = self.received(power);
        self.points.iter().fold(concave(&received), |hull, points| points.at(&received, hull))
    }

    pub fn most_power(&self) -> Option<&'a Number> {
        self.peak_power
    }

    /// As much of `power` as it can send.
    pub fn capped(&self, power: Number) -> Number {
        at_most(power, self.peak_power)
    }

    /// As much of `power` as is of any use.
    pub fn useful(&self, power: Number) -> Number {
        let flat_from = flat_tail(self.curve).and_then(|(power, _)| power.checked_div(&self.gain));
        if self.gain.is_zero() {
            Number::ZERO
        } else {
            at_most(self.capped(power), flat_from.as_ref())
        }
    }

    /// The power that sends most for its energy. Below it, it is better to be on for less of the time.
    pub fn efficient_power(&self) -> Number {
        let received = efficient_power(self.curve, &self.received(self.circuit_power));
        self.capped(received.checked_div(&self.gain).unwrap_or_default())
    }

    /// A price of energy at which it does not pay to be on, when data is worth 1.
    pub fn prohibitive_price(&self) -> Number {
        if self.circuit_power.is_zero() {
            return &self.gain * prohibitive_price(self.curve);
        }
        let power = self.efficient_power();
        let best = self.rate_end(&power, Up) / (power + self.circuit_power);
        match self.curve {
            Rate::Shannon(_) => YIELD_ERROR.added_to(&best),
            Rate::Formula(_) => OUTLINE_ERROR.added_to(&best),
            Rate::Pieces(_) if self.peak_power.is_some() => best,
            Rate::Pieces(_) => best.max(&self.gain * self.curve.tail_slope()),
        }
    }

    pub fn received(&self, power: &Number) -> Number {
        (&self.gain * power).positive_part()
    }

    /// One end of the true rate.
    pub fn rate_end(&self, power: &Number, round: Round) -> Number {
        self.earned(power, |received| self.curve.at(received, round))
    }

    /// The rate at the most power; `None` if there is no most.
    pub fn most_rate(&self) -> Option<Number> {
        Some(self.rate_end(self.peak_power?, Down))
    }

    /// A rate that the checker accepts at `power`.
    pub fn rate(&self, power: &Number) -> Number {
        self.earned(power, |received| rate_for(self.curve, received))
    }

    /// `wanted` if the checker accepts it at `power`, else a lower rate that it does.
    pub fn rate_up_to(&self, power: &Number, wanted: &Number) -> Number {
        let lower = self.curve.at(&self.received(power), Down);
        if wanted <= &lower { wanted.clone() } else { with_margin(self.curve, lower) }
    }

    /// The least power that gives `rate`, or that comes as close as any; `None` if it is
    /// astronomically large. It is not capped.
    pub fn power(&self, rate: &Number) -> Option<Number> {
        let flat_from = || flat_tail(self.curve).map(|(power, _)| power);
        let received = match self.points {
            Some(points) => points.power_for(rate),
            None => power_for(self.curve, rate),
        };
        let received = received.or_else(flat_from);
        if self.gain.is_positive() { Some(received? / &self.gain) } else { Some(Number::ZERO) }
    }

    /// The least power, up to `most`, that sends `rate`.
    pub fn enough_power(&self, rate: &Number, most: Number, exact: bool) -> Number {
        let Some(power) = self.power(rate) else { return most };
        // Dividing by many different gains would lengthen the sum of the energies without bound.
        most.min(if exact { power } else { power.rounded(ALL_BITS, Up) })
    }
}
