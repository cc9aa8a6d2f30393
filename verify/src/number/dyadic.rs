//! Binary fractions of 63 bits from 0 up, for inner loops in which every result is rounded anyway.
//!
//! Each operation gives the exact result, rounded once in the given direction.

use super::{Number, PRECISION, Round};

/// `mantissa * 2^twos`. The mantissa has exactly 63 bits, or is 0, so the fields' order is the values'.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dyadic {
    twos: i32,
    mantissa: u64,
}

impl Default for Dyadic {
    fn default() -> Self {
        Self::ZERO
    }
}

#[allow(missing_docs)]
impl Dyadic {
    pub const ZERO: Self = Self { twos: i32::MIN / 4, mantissa: 0 };
    pub const ONE: Self = Self { twos: -62, mantissa: 1 << 62 };

    #[inline(always)]
    pub(crate) fn new(integer: u128, twos: i32, round: Round) -> Self {
        if integer == 0 {
            return Self::ZERO;
        }
        let zeros = integer.leading_zeros();
        let (kept, dropped) = (integer << zeros >> 65, integer << zeros << 63);
        let mantissa = kept as u64 + u64::from(round == Round::Up && dropped != 0);
        let carry = mantissa >> 63;
        Self { twos: twos + 65 - zeros as i32 + carry as i32, mantissa: mantissa >> carry }
    }

    /// Of the number's positive part.
    #[inline]
    pub fn of(number: &Number, round: Round) -> Self {
        let rounded = number.rounded_small(PRECISION, round);
        Self::new(rounded.numer.max(0) as u128, rounded.twos, round)
    }

    /// For advice, which proves nothing. What is not a float from 0 up counts as 0.
    #[inline]
    pub fn from_f64(value: f64) -> Self {
        let (mantissa, twos, _) = num_traits::Float::integer_decode(value);
        let is_valid = value.is_finite() && value > 0.0;
        Self::new(if is_valid { mantissa.into() } else { 0 }, twos.into(), Round::Down)
    }

    /// A nearby float, for searching.
    #[inline]
    pub fn to_f64(self) -> f64 {
        let leading = f64::from_bits(((self.twos + 62 + 1023).clamp(0, 2047) as u64) << 52);
        self.mantissa as f64 / (1u64 << 62) as f64 * leading
    }

    #[inline(always)]
    pub fn exact(self) -> Number {
        Number::dyadic(self.mantissa.into(), self.twos)
    }

    /// In whole units of `2^-places`, for a value below `2^(63 - places)`.
    #[inline(always)]
    pub(crate) fn units(self, places: i32, round: Round) -> u64 {
        let shift = u32::try_from(-places - self.twos).expect("the value is small").min(63);
        (self.mantissa + if round == Round::Up { (1 << shift) - 1 } else { 0 }) >> shift
    }

    /// Both in units of `2^(self.twos - 64)`. Once `smaller` is below half of the last place, any such
    /// amount rounds alike, so it need not shrink further.
    #[inline(always)]
    fn aligned(self, smaller: Self) -> (u128, u128) {
        let shift = 64 - self.twos.abs_diff(smaller.twos).min(64);
        (u128::from(self.mantissa) << 64, u128::from(smaller.mantissa) << shift)
    }

    #[inline(always)]
    pub fn plus(self, other: Self, round: Round) -> Self {
        let (larger, smaller) = if self.twos < other.twos { (other, self) } else { (self, other) };
        let (first, second) = larger.aligned(smaller);
        Self::new(first + second, larger.twos - 64, round)
    }

    /// The positive part of the difference.
    #[inline(always)]
    pub fn less(self, other: Self, round: Round) -> Self {
        let (first, second) = self.aligned(other);
        Self::new(if other < self { first - second } else { 0 }, self.twos - 64, round)
    }

    /// The difference, with its sign.
    pub fn minus(self, other: Self, round: Round) -> Number {
        self.less(other, round).exact() - other.less(self, round.opposite()).exact()
    }

    #[inline(always)]
    pub fn times(self, other: Self, round: Round) -> Self {
        let product = u128::from(self.mantissa) * u128::from(other.mantissa);
        Self::new(product, self.twos + other.twos, round)
    }

    /// `None` for a zero divisor.
    #[inline(always)]
    pub fn over(self, other: Self, round: Round) -> Option<Self> {
        let (dividend, divisor) = (u128::from(self.mantissa) << 63, u128::from(other.mantissa));
        // The quotient has 63 bits or more, and one further bit stands for the remainder.
        let quotient = dividend.checked_div(divisor)?;
        let marked = quotient << 1 | u128::from(quotient * divisor != dividend);
        Some(Self::new(marked, self.twos - other.twos - 64, round))
    }
}
