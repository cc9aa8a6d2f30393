//! Floats and counts as exact numbers, the settings that scale them, and small helpers for floats.

use hopcert_verify::online::law::Law;
use hopcert_verify::{Number, Round};

/// A float as an exact number, with 0 in place of an infinity or a NaN. So it is for evidence that the
/// checker then judges, and for floats that are known to be finite.
pub fn exactly(value: f64) -> Number {
    Number::from_f64(value).unwrap_or_default()
}

pub fn count(value: usize) -> Number {
    Number::from(value as i64)
}

/// A float cut to this many significant bits.
pub fn leading(value: f64, bits: u32) -> f64 {
    f64::from_bits(value.to_bits() & u64::MAX << (53 - bits))
}

#[inline(always)]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

/// A discrete law's values, with their chances in floats.
pub fn chances(law: &Law) -> Vec<(Number, f64)> {
    law.atoms().0.into_iter().map(|(value, chance)| (value, chance.upper.to_f64())).collect()
}

/// At most so many of the items, evenly spaced from the first.
pub fn thinned<T>(items: &[T], most: usize) -> impl Iterator<Item = &T> {
    items.iter().step_by(items.len().div_ceil(most).max(1))
}

/// `value`, cut to the `cap` if there is one.
#[inline]
pub fn at_most(value: Number, cap: Option<&Number>) -> Number {
    match cap {
        Some(cap) if cap < &value => cap.clone(),
        _ => value,
    }
}

/// The most significant bits to which a number can be rounded.
pub const ALL_BITS: u32 = 63;

/// A setting that scales a number. It is a power of two, so that no digits are added.
#[derive(Clone, Copy, Debug)]
pub struct Factor(i32);

impl Factor {
    pub const HALF: Self = Self(-1);

    pub const fn two_to(exponent: i32) -> Self {
        Self(exponent)
    }

    pub fn value(self) -> Number {
        self.of(&Number::ONE)
    }

    pub fn of(self, value: &Number) -> Number {
        value.times_two_to(self.0)
    }

    /// `value * (1 + factor)`.
    pub fn added_to(self, value: &Number) -> Number {
        value + self.of(value)
    }

    /// `value * (1 - factor)`.
    pub fn taken_from(self, value: &Number) -> Number {
        value - self.of(value)
    }
}

/// The greatest power of two that is at most a positive `value`.
pub fn power_of_two_below(value: &Number) -> Number {
    value.rounded(1, Round::Down)
}
