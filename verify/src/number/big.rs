//! Arithmetic on big rationals in lowest terms.
//!
//! num-rational's own operators spend their time in a bit-by-bit gcd, and its comparison
//! recurses deeply enough to overflow the stack, so the four rules are spelled out here.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{One, Signed, ToPrimitive, Zero};

use super::Round;
use super::small::Small;

/// Euclid's algorithm on the odd parts, which for binary fractions ends at once.
fn gcd(a: &BigInt, b: &BigInt) -> BigInt {
    let (Some(a_twos), Some(b_twos)) = (a.trailing_zeros(), b.trailing_zeros()) else {
        return a.abs() + b.abs();
    };
    let twos = a_twos.min(b_twos);
    if a.bits() == a_twos + 1 || b.bits() == b_twos + 1 {
        return BigInt::one() << twos;
    }
    let (mut a, mut b) = (a.magnitude() >> a_twos, b.magnitude() >> b_twos);
    while !b.is_zero() {
        if let Some((a, b)) = a.to_u128().zip(b.to_u128()) {
            return BigInt::from(a.gcd(&b)) << twos;
        }
        let remainder = a % &b;
        (a, b) = (b, remainder);
    }
    BigInt::from(a) << twos
}

/// Only a factor that the denominators share can cancel from the sum.
pub(super) fn add(a: &BigRational, b: &BigRational) -> BigRational {
    let shared = gcd(a.denom(), b.denom());
    let (a_rest, b_rest) = (a.denom() / &shared, b.denom() / &shared);
    let numer = a.numer() * b_rest + b.numer() * &a_rest;
    let cancelled = gcd(&numer, &shared);
    BigRational::new_raw(numer / &cancelled, a_rest * (b.denom() / cancelled))
}

pub(super) fn mul(a: &BigRational, b: &BigRational) -> BigRational {
    let (first, second) = (gcd(a.numer(), b.denom()), gcd(b.numer(), a.denom()));
    BigRational::new_raw(
        (a.numer() / &first) * (b.numer() / &second),
        (a.denom() / second) * (b.denom() / first),
    )
}

pub(super) fn div(a: &BigRational, b: &BigRational) -> BigRational {
    mul(a, &b.recip())
}

pub(super) fn compare(a: &BigRational, b: &BigRational) -> Ordering {
    (a.numer() * b.denom()).cmp(&(b.numer() * a.denom()))
}

pub(super) fn quotient(numer: &BigInt, denom: &BigInt, round: Round) -> BigInt {
    match round {
        Round::Down => numer.div_floor(denom),
        Round::Up => numer.div_ceil(denom),
    }
}

/// The value rounded to about a hundred bits.
pub(super) fn leading_bits(value: &BigRational, round: Round) -> Small {
    let twos = value.numer().bits() as i32 - value.denom().bits() as i32 - 100;
    let numer = value.numer() << twos.min(0).unsigned_abs();
    let denom = value.denom() << twos.max(0).unsigned_abs();
    let mantissa = quotient(&numer, &denom, round).to_i128();
    Small::dyadic(mantissa.expect("the quotient has at most 102 bits"), twos)
}
