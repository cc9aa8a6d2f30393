//! The exact rational number.
//!
//! Each operation tries machine words first (`small`) and falls back to big integers (`big`)
//! when they overflow. Both give the same value, which the tests check against num-rational.

mod big;
mod dyadic;
mod small;
mod text;

use std::cmp::Ordering;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};
use std::sync::Arc;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Signed, ToPrimitive};

use crate::limits;
pub use dyadic::Dyadic;
use small::Small;
pub use text::NumberError;

/// An exact rational number.
///
/// It parses from `7`, `0.1`, `1e-13` and `1/3`, and prints as an integer, decimal or fraction.
/// As with integers, `/` panics on a zero divisor; [`Number::checked_div`] does not.
#[derive(Clone)]
pub struct Number(Repr);

#[derive(Clone)]
enum Repr {
    Small(Small),
    Big(Arc<BigRational>),
}

/// A direction of rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Round {
    /// Towards minus infinity.
    Down,
    /// Towards plus infinity.
    Up,
}

impl Round {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Down => Self::Up,
            Self::Up => Self::Down,
        }
    }
}

/// Significant bits of a shortened number: the product of two fits in a machine's double word.
const PRECISION: u32 = 63;

impl Number {
    /// Zero.
    pub const ZERO: Self = Self(Repr::Small(Small::ZERO));
    /// One.
    pub const ONE: Self = Self(Repr::Small(Small::ONE));

    /// The exact value of a float, or `None` for an infinity or a NaN.
    pub fn from_f64(value: f64) -> Option<Self> {
        let (mantissa, twos, sign) = num_traits::Float::integer_decode(value);
        let integer = Self::from(i64::from(sign) * mantissa as i64);
        value.is_finite().then(|| integer.times_two_to(twos.into()))
    }

    /// A nearby float, for display and for searching. It proves nothing.
    pub fn to_f64(&self) -> f64 {
        let quick = self.small().and_then(Small::to_f64);
        quick.or_else(|| self.to_big().to_f64()).unwrap_or(f64::NAN)
    }

    /// The quotient, or `None` for a zero divisor.
    #[inline]
    pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
        (!divisor.is_zero()).then(|| self.combine(divisor, Small::div, big::div))
    }

    /// Whether this is zero.
    #[inline]
    pub fn is_zero(&self) -> bool {
        self.sign().is_eq()
    }

    /// Whether this is above zero.
    #[inline]
    pub fn is_positive(&self) -> bool {
        self.sign().is_gt()
    }

    /// Whether this is below zero.
    #[inline]
    pub fn is_negative(&self) -> bool {
        self.sign().is_lt()
    }

    /// The absolute value.
    pub fn abs(&self) -> Self {
        if self.is_negative() { -self } else { self.clone() }
    }

    #[inline]
    fn sign(&self) -> Ordering {
        match &self.0 {
            Repr::Small(small) => small.sign(),
            Repr::Big(big) => big.numer().cmp(&BigInt::ZERO),
        }
    }

    #[inline]
    fn small(&self) -> Option<Small> {
        match self.0 {
            Repr::Small(small) => Some(small),
            Repr::Big(_) => None,
        }
    }

    #[inline(always)]
    fn combine(
        &self,
        other: &Self,
        quick: impl FnOnce(Small, Small) -> Option<Small>,
        plain: Plain,
    ) -> Self {
        if let (Repr::Small(a), Repr::Small(b)) = (&self.0, &other.0)
            && let Some(small) = quick(*a, *b)
        {
            return Self(Repr::Small(small));
        }
        self.combine_big(other, plain)
    }

    #[cold]
    fn combine_big(&self, other: &Self, plain: Plain) -> Self {
        Self::from_big(plain(&self.to_big(), &other.to_big()))
    }

    #[cold]
    fn compare_big(&self, other: &Self) -> Ordering {
        big::compare(&self.to_big(), &other.to_big())
    }
}

type Plain = fn(&BigRational, &BigRational) -> BigRational;

/// What the checker and the solvers need beyond the public arithmetic.
#[doc(hidden)]
impl Number {
    pub fn ratio(numer: i64, denom: i64) -> Self {
        Self::from(numer) / Self::from(denom)
    }

    /// `big` must be in lowest terms, as num-rational keeps it.
    pub fn from_big(big: BigRational) -> Self {
        Self(Small::from_big(&big).map_or_else(|| Repr::Big(Arc::new(big)), Repr::Small))
    }

    pub fn to_big(&self) -> BigRational {
        match &self.0 {
            Repr::Small(small) => small.to_big(),
            Repr::Big(big) => (**big).clone(),
        }
    }

    /// The value, if it is an integer that fits.
    pub fn to_i128(&self) -> Option<i128> {
        self.small().and_then(Small::to_i128)
    }

    /// The length of the denominator without its twos.
    pub fn odd_denominator_bits(&self) -> u64 {
        match &self.0 {
            Repr::Small(small) => u64::from(small.reduced().denom.ilog2()) + 1,
            Repr::Big(big) => big.denom().bits() - big.denom().trailing_zeros().unwrap_or(0),
        }
    }

    /// The greater of this and zero.
    #[inline]
    pub fn positive_part(self) -> Self {
        if self.is_negative() { Self::ZERO } else { self }
    }

    #[inline]
    pub fn times_two_to(&self, twos: i32) -> Self {
        self * Self(Repr::Small(Small::power_of_two(twos)))
    }

    /// Whether the numerator or the denominator is past [`limits::BITS`].
    #[inline]
    pub fn is_too_long(&self) -> bool {
        let bits = |big: BigRational| big.numer().bits().max(big.denom().bits());
        !self.is_moderate() && bits(self.to_big()) > limits::BITS
    }

    /// A quick test that this is far from every limit on size and length. It may miss.
    #[inline]
    pub(crate) fn is_moderate(&self) -> bool {
        matches!(&self.0, Repr::Small(small) if small.is_moderate())
    }

    /// The nearest integer in the given direction.
    pub fn integer(&self, round: Round) -> Self {
        match self.small().and_then(|small| small.integer(round)) {
            Some(small) => Self(Repr::Small(small)),
            None => {
                let big = self.to_big();
                Self::from_big(big::quotient(big.numer(), big.denom(), round).into())
            }
        }
    }

    /// The nearest binary fraction with `bits` significant bits (1 to 63) in the given direction.
    #[inline]
    pub fn rounded(&self, bits: u32, round: Round) -> Self {
        Self(Repr::Small(self.rounded_small(bits.clamp(1, PRECISION), round)))
    }

    /// This number if it is short, else rounded to 63 bits: digits stop growing, and values
    /// such as 1/10 stay exact.
    #[inline]
    pub fn shortened(&self, round: Round) -> Self {
        Self(Repr::Small(match &self.0 {
            Repr::Small(small) => small.short().unwrap_or_else(|| small.rounded(PRECISION, round)),
            Repr::Big(big) => big::leading_bits(big, round).rounded(PRECISION, round),
        }))
    }

    /// The greatest integer `k` with `2^k <= |self|`, or `None` for zero.
    pub fn floor_log2(&self) -> Option<i64> {
        (!self.is_zero()).then(|| self.abs().rounded_small(1, Round::Down).twos.into())
    }

    /// The square root of a number that is not negative; exact where that is rational and short.
    pub fn sqrt(&self, round: Round) -> Self {
        let big = self.to_big();
        let radicand = (big.numer().abs() * big.denom()) << (2 * PRECISION);
        let mut root = radicand.sqrt();
        if round == Round::Up && &root * &root != radicand {
            root += 1;
        }
        let divisor = Self::from_big((big.denom() << PRECISION).into());
        (Self::from_big(root.into()) / divisor).shortened(round)
    }

    #[inline]
    fn rounded_small(&self, bits: u32, round: Round) -> Small {
        match &self.0 {
            Repr::Small(small) => small.rounded(bits, round),
            Repr::Big(big) => big::leading_bits(big, round).rounded(bits, round),
        }
    }
}

impl Default for Number {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<i64> for Number {
    #[inline]
    fn from(value: i64) -> Self {
        Self(Repr::Small(Small::dyadic(value.into(), 0)))
    }
}

impl Number {
    /// `mantissa * 2^twos`, for a mantissa below 2^127 in size.
    pub(crate) fn dyadic(mantissa: i128, twos: i32) -> Self {
        Self(Repr::Small(Small::dyadic(mantissa, twos)))
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        if let (Repr::Small(a), Repr::Small(b)) = (&self.0, &other.0)
            && let Some(order) = a.compare(*b)
        {
            return order;
        }
        self.compare_big(other)
    }
}

impl PartialOrd for Number {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

impl Neg for &Number {
    type Output = Number;
    #[inline]
    fn neg(self) -> Number {
        Number(match &self.0 {
            Repr::Small(small) => Repr::Small(small.negated()),
            Repr::Big(big) => Repr::Big(Arc::new(-&**big)),
        })
    }
}

impl Neg for Number {
    type Output = Number;
    #[inline]
    fn neg(self) -> Number {
        -&self
    }
}

/// Implements an operator for every mix of owned and borrowed operands.
macro_rules! operator {
    ($trait:ident, $method:ident, $body:expr) => {
        operator!(@one $trait, $method, $body, &Number, &Number);
        operator!(@one $trait, $method, $body, &Number, Number);
        operator!(@one $trait, $method, $body, Number, &Number);
        operator!(@one $trait, $method, $body, Number, Number);
    };
    (@one $trait:ident, $method:ident, $body:expr, $left:ty, $right:ty) => {
        impl $trait<$right> for $left {
            type Output = Number;
            #[inline]
            fn $method(self, other: $right) -> Number {
                $body(&self, &other)
            }
        }
    };
}

fn sum(a: &Number, b: &Number) -> Number {
    a.combine(b, Small::add, big::add)
}

fn difference(a: &Number, b: &Number) -> Number {
    a.combine(b, |a, b| a.add(b.negated()), |a, b| big::add(a, &-b))
}

fn product(a: &Number, b: &Number) -> Number {
    a.combine(b, Small::mul, big::mul)
}

fn quotient(a: &Number, b: &Number) -> Number {
    a.checked_div(b).expect("division by zero")
}

operator!(Add, add, sum);
operator!(Sub, sub, difference);
operator!(Mul, mul, product);
operator!(Div, div, quotient);

impl AddAssign for Number {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = sum(self, &other);
    }
}

impl SubAssign for Number {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = difference(self, &other);
    }
}
