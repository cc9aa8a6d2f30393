//! Floats and counts as exact numbers, and margins for rounding.

use hopcert_verify::Number;

/// A float as an exact number, with 0 in place of an infinity or a NaN.
pub fn exactly(value: f64) -> Number {
    Number::from_f64(value).unwrap_or_default()
}

pub fn count(value: usize) -> Number {
    Number::from(value as i64)
}

/// `value * (1 + 2^-bits)`.
pub fn nudged_up(value: &Number, bits: i32) -> Number {
    value + value.times_two_to(-bits)
}

/// `value * (1 - 2^-bits)`.
pub fn nudged_down(value: &Number, bits: i32) -> Number {
    value - value.times_two_to(-bits)
}
