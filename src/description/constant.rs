//! The value of a formula without variables.
//!
//! Certificates depend on these values, so the rule must never change: a formula that uses only
//! `+ - * /`, `min`, `max` and whole powers is exact, and any other is rounded to the nearest 12
//! significant digits.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::formula::{Binary, Term, Unary};
use hopcert_verify::{Interval, Number, elementary, limits};

use crate::error::{Error, Result};

pub const DIGITS: u32 = 12;

pub struct Constant {
    pub value: Number,
    pub is_rounded: bool,
}

/// `variables` are the values of the terms' variables.
pub fn evaluate(terms: &[Term], variables: &[Number]) -> Result<Constant> {
    let (mut stack, mut exact) = (Vec::<Interval>::new(), true);
    for term in terms {
        let mut pop = || stack.pop().unwrap_or_default();
        let value = match term {
            Term::Constant(value) => Some(value.clone()),
            Term::Variable(index) => variables.get(*index).cloned().map(Interval::from),
            Term::Unary(function) => {
                exact &= *function == Unary::Neg;
                unary(*function, &pop())
            }
            Term::Binary(operator) => {
                let (right, left) = (pop(), pop());
                exact &= *operator != Binary::Pow
                    || right.exact().is_some_and(|power| power.to_i128().is_some());
                binary(*operator, &left, &right)?
            }
            Term::Call(_) => None,
        };
        let value = value.ok_or_else(|| Error::new("the formula is undefined or too large"))?;
        if value.lower.is_too_long() || value.upper.is_too_long() {
            return Err(too_long());
        }
        exact &= value.exact().is_some();
        stack.push(value);
    }
    let value = stack.pop().unwrap_or_default();
    if exact {
        return Ok(Constant { value: value.lower, is_rounded: false });
    }
    // Choosing between two roundings would tie the value to how sharp our enclosures are.
    match [&value.lower, &value.upper].map(nearest_decimal) {
        [Some(lower), Some(upper)] if lower == upper => {
            Ok(Constant { is_rounded: value.exact() != Some(&lower), value: lower })
        }
        _ => Err(Error::new(format!(
            "the formula cannot be worked out to {DIGITS} digits; write its value as a number"
        ))),
    }
}

fn too_long() -> Error {
    Error::past_limit(format!("the value needs more than the limit of {} bits", limits::BITS))
}

/// A tie goes away from zero.
fn nearest_decimal(value: &Number) -> Option<Number> {
    let [below, above] =
        [Down, Up].map(|round| value.abs().to_decimal(DIGITS, round).parse::<Number>().ok());
    let (below, above) = (below?, above?);
    let size = if value.abs() - &below < &above - value.abs() { below } else { above };
    Some(if value.is_negative() { -size } else { size })
}

fn unary(function: Unary, argument: &Interval) -> Option<Interval> {
    match function {
        Unary::Neg => Some(argument.neg()),
        Unary::Exp => elementary::exp(argument),
        Unary::Ln => elementary::ln(argument),
        Unary::Log2 => elementary::log2(argument),
        Unary::Sqrt => elementary::sqrt(argument),
        Unary::Sin => elementary::sin(argument),
        Unary::Cos => elementary::cos(argument),
    }
}

fn binary(operator: Binary, left: &Interval, right: &Interval) -> Result<Option<Interval>> {
    let ends = |choose: fn(Number, Number) -> Number| {
        Interval::new(
            choose(left.lower.clone(), right.lower.clone()),
            choose(left.upper.clone(), right.upper.clone()),
        )
    };
    let exact = left.exact().zip(right.exact());
    Ok(match (operator, exact) {
        (Binary::Min, _) => Some(ends(Ord::min)),
        (Binary::Max, _) => Some(ends(Ord::max)),
        (Binary::Add, _) => Some(ends(|a, b| a + b)),
        (Binary::Sub, _) => {
            Some(Interval::new(&left.lower - &right.upper, &left.upper - &right.lower))
        }
        (Binary::Mul, Some((a, b))) => Some((a * b).into()),
        (Binary::Mul, None) => Some(left.mul(right)),
        (Binary::Div, Some((a, b))) => {
            Some(a.checked_div(b).ok_or_else(|| Error::new("division by zero"))?.into())
        }
        (Binary::Div, None) => left.div(right),
        (Binary::Pow, Some((base, power))) if let Some(power) = power.to_i128() => {
            whole_power(base, power)?.map(Interval::from)
        }
        (Binary::Pow, _) => elementary::pow(left, right),
    })
}

/// `None` for a negative power of zero.
fn whole_power(base: &Number, power: i128) -> Result<Option<Number>> {
    if power.abs() > limits::FORMULA_POWER.into() {
        return Err(Error::past_limit(format!(
            "the power is past the limit of ±{}",
            limits::FORMULA_POWER
        )));
    }
    let mut product = Number::ONE;
    for _ in 0..power.abs() {
        product = product * base;
        if product.is_too_long() {
            return Err(too_long());
        }
    }
    Ok(if power < 0 { Number::ONE.checked_div(&product) } else { Some(product) })
}
