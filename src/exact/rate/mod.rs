//! Rates and their inverses, exact for a piecewise-linear rate. For any other each result
//! errs to the safe side by a little more than the checker's own rounding.

pub mod float_formula;
pub mod outlines;
pub mod points;
pub mod radio;

use super::{ALL_BITS, Factor, exactly};
use float_formula::FloatFormula;
use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::elementary::{exp2_end, ln_2, log2_e};
use hopcert_verify::rate::{FormulaRate, Pieces, Rate, Shannon};

/// Significant bits of an inexact power or rate. Times a duration, it still fits in machine words.
pub const BITS: u32 = 56;
/// One and two units in the last of those bits: more than the checker's own rounding.
const ONE_UNIT: Factor = Factor::two_to(-(BITS as i32));
const TWO_UNITS: Factor = Factor::two_to(1 - BITS as i32);
/// The checker's logarithm is exact at a whole number of bits, up to this length.
const WHOLE_BITS: u32 = 12;
/// Below this many bits, 2^bits − 1 would cancel.
const FEW_BITS: Factor = Factor::two_to(-8);
/// A formula's slope is raised by this fraction, to lie above that of its outline.
const STEEPER: Factor = Factor::two_to(-44);

/// A rate that the checker accepts at `power`.
pub fn rate_for(rate: &Rate, power: &Number) -> Number {
    match rate {
        Rate::Formula(formula) => formula_rate(formula, power),
        _ => with_margin(rate, rate.at(power, Down)),
    }
}

/// An enclosure's lower end need not rise with the power, so this keeps a few widths below it.
fn formula_rate(formula: &FormulaRate, power: &Number) -> Number {
    let value = formula.at(power);
    match value.exact() {
        Some(exact) if &exact.rounded(BITS, Down) == exact => exact.clone(),
        _ => {
            let lower = &value.lower - value.width().times_two_to(2);
            ONE_UNIT.taken_from(&lower.positive_part()).rounded(BITS, Down)
        }
    }
}

/// The power from which a formula is flat, as far as floats can tell.
fn top(formula: &FormulaRate, float: &FloatFormula) -> Number {
    if float.top == formula.up_to.to_f64() { formula.up_to.clone() } else { exactly(float.top) }
}

/// Floats find the power, which then grows until the checker agrees.
fn formula_power(formula: &FormulaRate, target: &Number) -> Option<Number> {
    let float = FloatFormula::new(formula);
    let (guess, top) =
        (float.power_for(target.to_f64()).max(f64::MIN_POSITIVE), top(formula, &float));
    let raised = (0..).map(|step| guess + guess * f64::EPSILON * (4f64.powi(step) - 1.0));
    let powers = raised.take_while(|power| *power < float.top).map(exactly).chain([top]);
    powers.into_iter().find(|power| &formula_rate(formula, power) >= target)
}

fn with_margin(rate: &Rate, lower: Number) -> Number {
    match rate {
        Rate::Shannon(shannon) if !is_whole(&(&lower / shannon.bandwidth())) => {
            ONE_UNIT.taken_from(&lower).rounded(BITS, Down)
        }
        Rate::Formula(_) => lower.rounded(BITS, Down),
        _ => lower,
    }
}

fn is_whole(value: &Number) -> bool {
    &value.rounded(WHOLE_BITS, Down) == value && value.to_i128().is_some()
}

/// The least power at which the checker accepts `target`; `None` above the peak rate.
pub fn power_for(rate: &Rate, target: &Number) -> Option<Number> {
    match rate {
        _ if !target.is_positive() => Some(Number::ZERO),
        Rate::Formula(formula) => formula_power(formula, target),
        Rate::Pieces(pieces) => {
            let piece =
                &pieces.all()[pieces.all().partition_point(|piece| &piece.rate < target) - 1];
            Some(&piece.power + (target - &piece.rate).checked_div(&piece.slope)?)
        }
        Rate::Shannon(shannon) => {
            let bits = target / shannon.bandwidth();
            if is_whole(&bits) {
                let exact = (exp2_end(&bits, Up)? - Number::ONE) / shannon.gain();
                if &rate.at(&exact, Down) >= target {
                    return Some(exact);
                }
            }
            let signal = two_to_the_less_one(&TWO_UNITS.added_to(&bits.rounded(ALL_BITS, Up)))?;
            Some((signal / shannon.gain()).rounded(BITS, Up))
        }
    }
}

/// At least `2^bits - 1`. For few bits the subtraction would cancel, so a series takes over.
fn two_to_the_less_one(bits: &Number) -> Option<Number> {
    if bits > &FEW_BITS.value() {
        return Some((exp2_end(bits, Up)? - Number::ONE).rounded(ALL_BITS, Up));
    }
    let nats = (bits.rounded(ALL_BITS, Up) * ln_2().upper).rounded(ALL_BITS, Up);
    let bracket = (2..=6).rev().fold(Number::from(2), |inner, index| {
        (Number::ONE + (&nats * inner).rounded(ALL_BITS, Up) / Number::from(index))
            .rounded(ALL_BITS, Up)
    });
    Some((nats * bracket).rounded(ALL_BITS, Up))
}

/// The power and the rate at which a flat tail begins.
pub fn flat_tail(rate: &Rate) -> Option<(Number, Number)> {
    match rate {
        Rate::Pieces(pieces) if pieces.last().slope.is_zero() => {
            Some((pieces.last().power.clone(), pieces.last().rate.clone()))
        }
        Rate::Formula(formula) => {
            let top = top(formula, &FloatFormula::new(formula));
            let rate = formula_rate(formula, &top);
            Some((top, rate))
        }
        _ => None,
    }
}

/// Whether the slope at 0 is infinite.
pub fn is_steep(rate: &Rate) -> bool {
    matches!(rate, Rate::Formula(formula) if FloatFormula::new(formula).is_steep())
}

/// The slope just above `power`; close to it, unless the rate is piecewise linear. Where a formula
/// turns flat it is the slope below.
pub fn slope_above(rate: &Rate, power: &Number) -> Number {
    match rate {
        Rate::Pieces(pieces) => pieces.at(power).slope.clone(),
        Rate::Formula(formula) => {
            let slope = exactly(FloatFormula::new(formula).slope(power.to_f64()));
            STEEPER.added_to(&slope).rounded(BITS, Up)
        }
        Rate::Shannon(shannon) => {
            let noise = (Number::ONE + shannon.gain() * power).rounded(ALL_BITS, Down);
            (first_slope(shannon) / noise).rounded(ALL_BITS, Up)
        }
    }
}

fn first_slope(shannon: &Shannon) -> Number {
    ((shannon.bandwidth() * shannon.gain()).shortened(Up) * log2_e().upper).rounded(ALL_BITS, Up)
}

/// An energy price at which no power pays, when data is worth 1. With an infinite slope, next to none.
pub fn prohibitive_price(rate: &Rate) -> Number {
    match rate {
        Rate::Pieces(_) | Rate::Formula(_) => slope_above(rate, &Number::ZERO),
        Rate::Shannon(shannon) => ONE_UNIT.added_to(&first_slope(shannon)),
    }
}

/// Points that define the rate: each corner, and one more along the last slope.
pub fn corners(pieces: &Pieces) -> Vec<(Number, Number)> {
    let last = pieces.last();
    let starts = pieces.all().iter().map(|piece| (piece.power.clone(), piece.rate.clone()));
    starts.chain([(&last.power + Number::ONE, &last.rate + &last.slope)]).collect()
}

/// The energy that the last unit of data costs on the way up to `target`.
pub fn steepest_cost(rate: &Rate, target: &Number) -> Number {
    let slope = match rate {
        Rate::Pieces(pieces) => {
            pieces.all().iter().rfind(|piece| &piece.rate < target).map(|piece| piece.slope.clone())
        }
        _ => {
            let power = power_for(rate, target).or_else(|| Some(flat_tail(rate)?.0));
            power.map(|power| slope_above(rate, &power))
        }
    };
    slope.and_then(|slope| Number::ONE.checked_div(&slope)).unwrap_or_default()
}

/// Where more power always sends more for its energy, this many circuit powers come close enough.
pub const BURST: Factor = Factor::two_to(36);

/// The signal-to-noise ratio x at which the Shannon rate sends most for its energy, if the circuit's
/// power would give the ratio `circuit`. It solves (1 + x) ln(1 + x) − x = `circuit`.
pub fn efficient_signal(circuit: f64) -> f64 {
    let root = (2.0 * circuit).sqrt();
    if root < 1e-4 {
        return root * (1.0 + root / 6.0);
    }
    // The left side is convex, so Newton's method falls from any point above the root.
    let mut signal = root + circuit;
    loop {
        let next = (circuit + signal) / signal.ln_1p() - 1.0;
        if next.is_nan() || next > signal * (1.0 - 1e-9) {
            return signal.min(next);
        }
        signal = next;
    }
}

/// The received power that sends most for its energy, if the circuit draws `circuit` in those units.
pub fn efficient_power(rate: &Rate, circuit: &Number) -> Number {
    match rate {
        Rate::Formula(formula) => {
            exactly(FloatFormula::new(formula).efficient_power(circuit.to_f64()))
        }
        Rate::Shannon(shannon) => {
            exactly(efficient_signal((circuit * shannon.gain()).to_f64())) / shannon.gain()
        }
        Rate::Pieces(pieces) => {
            let corner = pieces
                .all()
                .iter()
                .find(|piece| &piece.slope * (&piece.power + circuit) <= piece.rate);
            corner.map_or_else(
                || BURST.of(&(circuit + &pieces.last().power)),
                |piece| piece.power.clone(),
            )
        }
    }
}
