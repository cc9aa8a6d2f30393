//! Enclosures of the elementary functions, from series with proved remainders.
//!
//! A function returns `None` where its argument may leave its domain or its value is too large.

use crate::Round::{self, Down, Up};
use crate::{Dyadic, Interval, Number, limits};

/// The series work on integers in units of `2^-UNIT`.
const UNIT: i32 = 63;
const LOG2_E: u128 = 6_653_256_548_922_161_245;

/// A constant between `floor` and `floor + 1`, in units of `2^twos`.
fn constant(floor: i128, twos: i32) -> Interval {
    Interval::new(Number::dyadic(floor, twos), Number::dyadic(floor + 1, twos))
}

pub fn ln_2() -> Interval {
    constant(6_393_154_322_601_327_829, -63)
}

pub fn log2_e() -> Interval {
    constant(LOG2_E as i128, -62)
}

pub fn pi() -> Interval {
    constant(7_244_019_458_077_122_842, -61)
}

fn end(interval: Interval, round: Round) -> Number {
    if round == Down { interval.lower } else { interval.upper }
}

fn times(a: u64, b: u64, round: Round) -> u64 {
    let carry = if round == Up { (1 << UNIT) - 1 } else { 0 };
    ((u128::from(a) * u128::from(b) + carry) >> UNIT) as u64
}

fn over(a: u64, b: u64, round: Round) -> u64 {
    if round == Up { a.div_ceil(b) } else { a / b }
}

/// Sums 1 and the terms that follow, each given its index. From the second of those on, a true
/// term must be at most half of the one before, so that the tail is at most the last term summed.
fn series(round: Round, mut next_term: impl FnMut(u64) -> u64) -> Dyadic {
    let mut sum: u128 = 1 << UNIT;
    let mut index = 1;
    loop {
        let term = next_term(index);
        sum += u128::from(term);
        if term <= 1 {
            let tail = if round == Up { term.into() } else { 0 };
            return Dyadic::new(sum + tail, -UNIT, round);
        }
        index += 1;
    }
}

/// One end of `log2(value)`. It is exact at powers of two, and keeps its relative accuracy near 1.
pub fn log2_end(value: &Number, round: Round) -> Option<Number> {
    let whole = value.is_positive().then_some(value)?.floor_log2()?;
    let mut whole = i32::try_from(whole).ok()?;
    let mut reduced = value.times_two_to(-whole);
    if reduced >= Number::dyadic(3, -1) {
        (whole, reduced) = (whole + 1, reduced.times_two_to(-1));
    }
    // With m in [3/4, 3/2) and z = (m - 1)/(m + 1): ln m = 2z (1 + z^2/3 + z^4/5 + ...).
    let offset = &reduced - Number::ONE;
    let size_round = if offset.is_negative() { round.opposite() } else { round };
    let divisor = Dyadic::of(&(reduced + Number::ONE), size_round.opposite());
    let ratio = Dyadic::of(&offset.abs(), size_round).over(divisor, size_round)?;
    let square = ratio.times(ratio, size_round).units(UNIT, size_round);
    let mut power = 1 << UNIT;
    let sum = series(size_round, |index| {
        power = times(power, square, size_round);
        over(power, 2 * index + 1, size_round)
    });
    let twice_log2_e = Dyadic::new(LOG2_E + u128::from(size_round == Up), -61, size_round);
    let size = ratio.times(sum, size_round).times(twice_log2_e, size_round).exact();
    let fraction = if offset.is_negative() { -size } else { size };
    Some((Number::from(i64::from(whole)) + fraction).shortened(round))
}

/// One end of `2^exponent`. It is exact at integers.
pub fn exp2_end(exponent: &Number, round: Round) -> Option<Number> {
    let limit = Number::from(limits::FORMULA_MAGNITUDE);
    if exponent > &limit {
        return None;
    }
    if exponent < &-&limit {
        return if round == Down { Some(Number::ZERO) } else { exp2_end(&-limit, Up) };
    }
    let whole = exponent.integer(Down);
    let argument = Dyadic::of(&((exponent - &whole).shortened(round) * end(ln_2(), round)), round)
        .units(UNIT, round);
    let mut term = 1 << UNIT;
    let sum = series(round, |index| {
        term = over(times(term, argument, round), index, round);
        term
    });
    Some(sum.exact().times_two_to(whole.to_i128()? as i32))
}

pub fn log2(x: &Interval) -> Option<Interval> {
    Some(Interval::new(log2_end(&x.lower, Down)?, log2_end(&x.upper, Up)?))
}

pub fn ln(x: &Interval) -> Option<Interval> {
    Some(log2(x)?.mul(&ln_2()))
}

fn exp2(x: &Interval) -> Option<Interval> {
    Some(Interval::new(exp2_end(&x.lower, Down)?, exp2_end(&x.upper, Up)?))
}

pub fn exp(x: &Interval) -> Option<Interval> {
    exp2(&x.mul(&log2_e()))
}

pub fn sqrt(x: &Interval) -> Option<Interval> {
    (!x.lower.is_negative()).then(|| Interval::new(x.lower.sqrt(Down), x.upper.sqrt(Up)))
}

/// A negative base needs an integer exponent, and a zero base one that is not negative.
pub fn pow(base: &Interval, exponent: &Interval) -> Option<Interval> {
    let whole = exponent.exact().and_then(Number::to_i128);
    if let Some(whole) = whole.filter(|whole| whole.abs() <= 2 * i128::from(limits::FORMULA_POWER))
    {
        let base = if whole < 0 { Interval::from(1).div(base)? } else { base.clone() };
        return natural_power(&base, whole.unsigned_abs()).bounded();
    }
    if base.lower.is_zero() && exponent.lower.is_positive() {
        let top = Interval::from(base.upper.clone());
        return Some(if base.upper.is_zero() { top } else { pow(&top, exponent)?.hull(&0.into()) });
    }
    exp2(&log2(base)?.mul(exponent))
}

fn natural_power(base: &Interval, exponent: u128) -> Interval {
    match exponent {
        0 => 1.into(),
        1 => base.clone(),
        even if even % 2 == 0 => natural_power(base, even / 2).square(),
        odd if !base.lower.is_negative() => natural_power(base, odd - 1).mul(base),
        // An odd power rises, so the ends decide.
        odd => {
            let at = |end: &Number| {
                let end = Interval::from(end.clone());
                natural_power(&end, odd - 1).mul(&end)
            };
            Interval::new(at(&base.lower).lower, at(&base.upper).upper)
        }
    }
}

pub fn sin(x: &Interval) -> Option<Interval> {
    // The sine is 1 where this is an even integer, -1 where it is odd, and monotone in between.
    let turns = x.div(&pi())?.sub(&Number::dyadic(1, -1).into());
    let (first, last) = (turns.lower.integer(Up), turns.upper.integer(Down));
    let whole_range = Interval::new(-Number::ONE, Number::ONE);
    if last > first || first.abs() > Number::dyadic(1, 40) {
        return Some(whole_range);
    }
    let mut range = sin_at(&x.lower)?;
    if x.exact().is_none() {
        range = range.hull(&sin_at(&x.upper)?);
    }
    if first == last {
        range = range.hull(&if first.to_i128()? % 2 == 0 { 1 } else { -1 }.into());
    }
    Some(Interval::new(range.lower.max(whole_range.lower), range.upper.min(whole_range.upper)))
}

pub fn cos(x: &Interval) -> Option<Interval> {
    if x.exact().is_some_and(Number::is_zero) {
        return Some(1.into());
    }
    sin(&x.add(&pi().mul(&Number::dyadic(1, -1).into())))
}

fn sin_at(x: &Number) -> Option<Interval> {
    let turns = (x / pi().lower + Number::dyadic(1, -1)).integer(Down);
    let reduced = Interval::from(x.clone()).sub(&pi().mul(&turns.clone().into()));
    // sin r = r (1 - r^2/(2*3) (1 - r^2/(4*5) (...))). As |r| < 2, each bracket lies in [0, 1].
    let square = reduced.square();
    let mut bracket = Interval::new(Number::ZERO, Number::ONE);
    for index in (1..=13).rev() {
        let term = square.mul(&bracket).div(&(2 * index * (2 * index + 1)).into())?;
        bracket = Interval::from(1).sub(&term);
    }
    let value = reduced.mul(&bracket);
    Some(if turns.to_i128()? % 2 == 0 { value } else { value.neg() })
}
