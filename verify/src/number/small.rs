//! Rationals in machine words. An operation returns `None` where a word would overflow.

use std::cmp::Ordering;
use std::num::NonZeroU64;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::{PRECISION, Round};

/// `numer / denom * 2^twos`. Both integers are odd, unless the value is zero. They may share a
/// factor: skipping the gcd is what makes this form fast.
#[derive(Clone, Copy)]
pub(super) struct Small {
    pub numer: i128,
    pub denom: NonZeroU64,
    pub twos: i32,
}

fn bit_length(value: i128) -> u32 {
    128 - value.unsigned_abs().leading_zeros()
}

/// Most operands fit in one word, and their product then needs no check.
#[inline(always)]
fn times(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

#[inline(always)]
fn shifted_left(value: i128, shift: u32) -> Option<i128> {
    (shift < 128 - bit_length(value)).then(|| value << shift)
}

fn shifted_right(value: i128, shift: u32, round: Round) -> i128 {
    match round {
        Round::Down => value >> shift.min(127),
        Round::Up => -(-value >> shift.min(127)),
    }
}

fn divided(value: i128, divisor: NonZeroU64, round: Round) -> i128 {
    match round {
        Round::Down => value.div_euclid(divisor.get().into()),
        Round::Up => -(-value).div_euclid(divisor.get().into()),
    }
}

impl Small {
    pub const ZERO: Self = Self { numer: 0, denom: NonZeroU64::MIN, twos: 0 };
    pub const ONE: Self = Self::power_of_two(0);

    pub const fn power_of_two(twos: i32) -> Self {
        Self { numer: 1, denom: NonZeroU64::MIN, twos }
    }

    #[inline(always)]
    pub fn dyadic(numer: i128, twos: i32) -> Self {
        if numer == 0 {
            return Self::ZERO;
        }
        let zeros = numer.trailing_zeros();
        Self { numer: numer >> zeros, denom: NonZeroU64::MIN, twos: twos + zeros as i32 }
    }

    pub fn from_big(big: &BigRational) -> Option<Self> {
        let Some(numer_twos) = big.numer().trailing_zeros() else {
            return Some(Self::ZERO);
        };
        let denom_twos = big.denom().trailing_zeros()?;
        if big.numer().bits() - numer_twos > 127 || big.denom().bits() - denom_twos > 64 {
            return None;
        }
        Some(Self {
            numer: (big.numer() >> numer_twos).to_i128()?,
            denom: NonZeroU64::new((big.denom() >> denom_twos).to_u64()?)?,
            twos: i32::try_from(numer_twos).ok()? - i32::try_from(denom_twos).ok()?,
        })
    }

    pub fn to_big(self) -> BigRational {
        let Self { numer, denom, twos } = self.reduced();
        let (up, down) = (twos.max(0) as u32, twos.min(0).unsigned_abs());
        BigRational::new_raw(BigInt::from(numer) << up, BigInt::from(denom.get()) << down)
    }

    pub fn to_f64(self) -> Option<f64> {
        // Where both are exact as floats, a shared factor changes nothing.
        let is_exact = (self.numer.unsigned_abs() | u128::from(self.denom.get())) >> 53 == 0;
        let Self { numer, denom, twos } = if is_exact { self } else { self.reduced() };
        // The long conversion is slow, and the compiler would make it ahead of the test.
        let long = |_| std::hint::black_box(numer) as f64;
        let numer = i64::try_from(numer).map_or_else(long, |numer| numer as f64);
        let scale = || f64::from_bits(((1023 + twos) as u64) << 52);
        (twos.abs() < 800).then(|| numer / denom.get() as f64 * scale())
    }

    pub fn to_i128(self) -> Option<i128> {
        let Self { numer, denom, twos } = self.reduced();
        shifted_left(numer, twos.try_into().ok()?).filter(|_| denom.get() == 1)
    }

    #[inline(always)]
    pub fn sign(self) -> Ordering {
        self.numer.cmp(&0)
    }

    /// Whether the value is zero, or within 2^±1200.
    pub fn is_moderate(self) -> bool {
        self.twos.abs() < 1024
    }

    #[inline(always)]
    pub fn negated(self) -> Self {
        Self { numer: -self.numer, ..self }
    }

    #[inline(always)]
    pub fn add(self, other: Self) -> Option<Self> {
        if self.numer == 0 || other.numer == 0 {
            return Some(if self.numer == 0 { other } else { self });
        }
        let (left, right, denom) = self.over_common_denominator(other)?;
        let twos = self.twos.min(other.twos);
        let left = shifted_left(left, self.twos.abs_diff(twos))?;
        let right = shifted_left(right, other.twos.abs_diff(twos))?;
        let sum = Self::dyadic(left.checked_add(right)?, twos);
        Some(if sum.numer == 0 { sum } else { Self { denom, ..sum } })
    }

    #[inline(always)]
    fn over_common_denominator(self, other: Self) -> Option<(i128, i128, NonZeroU64)> {
        if self.denom == other.denom {
            return Some((self.numer, other.numer, self.denom));
        }
        let (a, b) = (self.denom.get(), other.denom.get());
        // With decimals, one denominator divides the other.
        let (quotient, remainder) = (a.max(b) / a.min(b), a.max(b) % a.min(b));
        let (for_left, for_right) = match remainder {
            0 if a < b => (quotient, 1),
            0 => (1, quotient),
            _ => {
                let shared = a.min(b).gcd(&remainder);
                (b / shared, a / shared)
            }
        };
        let denom = NonZeroU64::new(a.checked_mul(for_left)?)?;
        Some((times(self.numer, for_left.into())?, times(other.numer, for_right.into())?, denom))
    }

    #[inline(always)]
    pub fn mul(self, other: Self) -> Option<Self> {
        if self.numer == 0 || other.numer == 0 {
            return Some(Self::ZERO);
        }
        Some(Self {
            numer: times(self.numer, other.numer)?,
            denom: self.denom.checked_mul(other.denom)?,
            twos: self.twos.checked_add(other.twos)?,
        })
    }

    #[inline(always)]
    pub fn div(self, other: Self) -> Option<Self> {
        self.mul(Self {
            numer: other.numer.signum() * i128::from(other.denom.get()),
            denom: NonZeroU64::new(other.numer.unsigned_abs().try_into().ok()?)?,
            twos: other.twos.checked_neg()?,
        })
    }

    #[inline(always)]
    pub fn compare(self, other: Self) -> Option<Ordering> {
        if self.sign() != other.sign() || self.numer == 0 {
            return Some(self.sign().cmp(&other.sign()));
        }
        let (mut left, mut right) = (self.numer, other.numer);
        if self.denom != other.denom {
            left = times(left, other.denom.get().into())?;
            right = times(right, self.denom.get().into())?;
        }
        // As with floats: the place of the leading bit decides, then the bits that follow it.
        let magnitude = |value: i128, twos: i32| {
            let zeros = value.unsigned_abs().leading_zeros();
            (i64::from(twos) - i64::from(zeros), value.unsigned_abs() << zeros)
        };
        let order = magnitude(left, self.twos).cmp(&magnitude(right, other.twos));
        Some(if self.numer < 0 { order.reverse() } else { order })
    }

    pub fn integer(self, round: Round) -> Option<Self> {
        let numer = shifted_left(self.numer, self.twos.max(0) as u32)?;
        let whole = shifted_right(numer, self.twos.min(0).unsigned_abs(), round);
        Some(Self::dyadic(divided(whole, self.denom, round), 0))
    }

    /// Rounding twice in one direction, first finely, is the same as rounding once.
    #[inline(always)]
    pub fn rounded(self, bits: u32, round: Round) -> Self {
        let (mut numer, mut twos) = (self.numer, self.twos);
        if self.denom.get() != 1 {
            let shift = 127 - bit_length(numer);
            numer = divided(numer << shift, self.denom, round);
            twos -= shift as i32;
        }
        let excess = bit_length(numer).saturating_sub(bits);
        Self::dyadic(shifted_right(numer, excess, round), twos + excess as i32)
    }

    /// The same value, if the product of two such numbers cannot overflow.
    #[inline(always)]
    pub fn short(self) -> Option<Self> {
        let fits =
            |small: &Self| bit_length(small.numer) <= PRECISION && small.denom.get() >> 32 == 0;
        Some(self).filter(fits).or_else(|| Some(self.reduced()).filter(fits))
    }

    #[inline(always)]
    pub fn reduced(self) -> Self {
        let denom = self.denom.get();
        if denom == 1 {
            return self;
        }
        let shared = denom.gcd(&((self.numer.unsigned_abs() % u128::from(denom)) as u64));
        match NonZeroU64::new(denom / shared) {
            Some(denom) if shared != 1 => {
                Self { numer: self.numer / i128::from(shared), denom, ..self }
            }
            _ => self,
        }
    }
}
