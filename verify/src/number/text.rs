//! Numbers as text: read exactly, and printed exactly or rounded in a stated direction.

use std::fmt;
use std::str::FromStr;

use num_bigint::BigInt;
use num_traits::{One, Signed};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::{Number, Round};
use crate::limits;

/// Why a text is not a number.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NumberError {
    /// It is no integer, decimal or fraction.
    #[error("not a number (write 7, 0.1, 1e-13 or 1/3)")]
    Malformed,
    /// A fraction has the denominator zero.
    #[error("division by zero")]
    DivisionByZero,
    /// It has too many digits.
    #[error("the number has more than the limit of {} digits", limits::DIGITS)]
    TooManyDigits,
    /// Its exponent is too large in size.
    #[error("the exponent is past the limit of ±{}", limits::EXPONENT)]
    ExponentTooLarge,
}

fn power_of_ten(exponent: u32) -> Number {
    match 5u64.checked_pow(exponent) {
        Some(fives) => Number::dyadic(fives.into(), exponent as i32),
        None => Number::from_big(BigInt::from(10).pow(exponent).into()),
    }
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

fn split_digits(text: &[u8]) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count())
}

fn parse_exponent(text: &[u8]) -> Result<i32, NumberError> {
    let (negative, unsigned) = split_sign(text);
    let (digits @ [_, ..], []) = split_digits(unsigned) else {
        return Err(NumberError::Malformed);
    };
    let append =
        |sum: u32, digit: &u8| sum.saturating_mul(10).saturating_add((digit - b'0').into());
    match digits.iter().fold(0, append) {
        size if size > limits::EXPONENT => Err(NumberError::ExponentTooLarge),
        size => Ok(if negative { -(size as i32) } else { size as i32 }),
    }
}

fn parse_decimal(text: &[u8]) -> Result<Number, NumberError> {
    let (negative, unsigned) = split_sign(text);
    let (whole, rest) = split_digits(unsigned);
    let (fraction, rest) = rest.strip_prefix(b".").map_or((&[][..], rest), split_digits);
    let exponent = match rest {
        _ if whole.is_empty() && fraction.is_empty() => return Err(NumberError::Malformed),
        [] => 0,
        [b'e' | b'E', exponent @ ..] => parse_exponent(exponent)?,
        _ => return Err(NumberError::Malformed),
    };
    let digits = whole.iter().chain(fraction).map(|digit| digit - b'0');
    let integer = match whole.len() + fraction.len() {
        ..=18 => Number::from(digits.fold(0, |sum, digit| sum * 10 + i64::from(digit))),
        19..=38 => Number::dyadic(digits.fold(0, |sum, digit| sum * 10 + i128::from(digit)), 0),
        39..=limits::DIGITS => {
            Number::from_big(digits.fold(BigInt::ZERO, |sum, digit| sum * 10u8 + digit).into())
        }
        _ => return Err(NumberError::TooManyDigits),
    };
    let size = integer.times_ten_to(exponent - fraction.len() as i32);
    Ok(if negative { -size } else { size })
}

impl FromStr for Number {
    type Err = NumberError;

    fn from_str(text: &str) -> Result<Self, NumberError> {
        let text = text.as_bytes();
        let Some(slash) = text.iter().position(|&byte| byte == b'/') else {
            return parse_decimal(text.trim_ascii());
        };
        let numer = parse_decimal(text[..slash].trim_ascii())?;
        let denom = parse_decimal(text[slash + 1..].trim_ascii())?;
        numer.checked_div(&denom).ok_or(NumberError::DivisionByZero)
    }
}

/// Writes `digits * 10^-places` without trailing zeros.
fn with_point(digits: &BigInt, places: usize) -> String {
    let padded = format!("{:0>width$}", digits.abs(), width = places + 1);
    let (whole, fraction) = padded.split_at(padded.len() - places);
    let sign = if digits.is_negative() { "-" } else { "" };
    match fraction.trim_end_matches('0') {
        "" => format!("{sign}{whole}"),
        fraction => format!("{sign}{whole}.{fraction}"),
    }
}

impl Number {
    #[doc(hidden)]
    pub fn times_ten_to(&self, exponent: i32) -> Self {
        match exponent {
            0 => self.clone(),
            1.. => self * power_of_ten(exponent.unsigned_abs()),
            _ => self / power_of_ten(exponent.unsigned_abs()),
        }
    }

    /// A decimal with at most `digits` significant digits (1 to 100), rounded in the given
    /// direction.
    pub fn to_decimal(&self, digits: u32, round: Round) -> String {
        let Some(twos) = self.floor_log2() else {
            return "0".into();
        };
        // 3/10 is just under log10(2), so this guess is close and the loops are short.
        let mut leading = (twos * 3 / 10) as i32;
        while self.abs().times_ten_to(-leading) >= Self::from(10) {
            leading += 1;
        }
        while self.abs().times_ten_to(-leading) < Self::ONE {
            leading -= 1;
        }
        let places = digits.clamp(1, 100) as i32 - 1;
        let kept = self.times_ten_to(places - leading).integer(round);
        if kept.abs() == power_of_ten(places as u32 + 1) {
            // Rounding has carried into a new digit.
            return kept.times_ten_to(leading - places).to_decimal(digits, round);
        }
        if !(-5..15).contains(&leading) {
            return format!("{}e{leading}", with_point(kept.to_big().numer(), places as usize));
        }
        let padded = kept.times_ten_to((leading - places).max(0));
        with_point(padded.to_big().numer(), (places - leading).max(0) as usize)
    }
}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        const PLACES: u32 = 18;
        let big = self.to_big();
        let (numer, denom) = (big.numer(), big.denom());
        let unit = BigInt::from(10u64.pow(PLACES));
        formatter.pad(&if denom.is_one() {
            numer.to_string()
        } else if &unit % denom == BigInt::ZERO && numer.bits() < 256 {
            with_point(&(numer * (unit / denom)), PLACES as usize)
        } else {
            format!("{numer}/{denom}")
        })
    }
}

impl fmt::Debug for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// Only strings are read: a JSON number may have passed through a float.
impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;
        impl de::Visitor<'_> for Text {
            type Value = Number;
            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a number in a string, such as \"1/3\"")
            }
            fn visit_str<E: de::Error>(self, text: &str) -> Result<Number, E> {
                text.parse().map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Text)
    }
}
