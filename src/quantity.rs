//! Figures as people read them. An enclosure is always rounded outwards.

use hopcert_verify::Round::{Down, Up};
use hopcert_verify::{Interval, Number};

const SHORT: usize = 13;

/// An exact figure as itself if it is short; any other as `[lower, upper]`.
pub fn show(figure: &Interval) -> String {
    if let Some(text) = figure.exact().map(Number::to_string).filter(|text| text.len() <= SHORT) {
        return text;
    }
    // Two digits more than the ends share, so that rounding adds little to the width.
    let shared_bits = figure
        .upper
        .floor_log2()
        .zip(figure.width().floor_log2())
        .map_or(i64::MAX / 4, |(size, width)| size - width);
    let digits = (shared_bits * 3 / 10 + 3).clamp(4, 12) as u32;
    let (lower, upper) =
        (figure.lower.to_decimal(digits, Down), figure.upper.to_decimal(digits, Up));
    if lower == upper { lower } else { format!("[{lower}, {upper}]") }
}

/// A figure that only describes: itself if it is short, else about six digits of it after a `~`.
pub fn about(value: &Number) -> String {
    let text = value.to_string();
    if text.len() <= 8 {
        return text;
    }
    let distance =
        |text: &String| text.parse::<Number>().map(|rounded| (rounded - value).abs()).ok();
    let nearest =
        std::cmp::min_by_key(value.to_decimal(6, Down), value.to_decimal(6, Up), distance);
    if nearest.parse().as_ref() == Ok(value) { nearest } else { format!("~{nearest}") }
}

/// The least whole number by which `value` becomes a finite decimal.
pub fn decimal_multiplier(value: &Number) -> Number {
    let mut rest = value.to_big().denom().clone();
    rest >>= rest.trailing_zeros().unwrap_or(0);
    while (&rest % 5u8).bits() == 0 {
        rest /= 5u8;
    }
    Number::from_big(rest.into())
}

/// A decimal where one is exact, however long, since every tool reads those; else a fraction.
pub fn in_full(value: &Number) -> String {
    let text = value.to_string();
    if !text.contains('/') || decimal_multiplier(value) != Number::ONE {
        return text;
    }
    let (numer, denom) = value.abs().to_big().into_raw();
    let places = denom.bits() as usize;
    let digits = format!(
        "{:0>width$}",
        (0..places).fold(numer, |shifted, _| shifted * 10u8) / denom,
        width = places + 1
    );
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!(
        "{}{whole}.{}",
        if value.is_negative() { "-" } else { "" },
        fraction.trim_end_matches('0')
    )
}

/// "1 row", or "2 rows".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// [`about`] for a float, whose short decimals stay as they are.
pub fn described(value: f64) -> String {
    about(&format!("{value:.14e}").parse().unwrap_or_default())
}

/// A ratio to four digits, rounded down, so that only the whole reads as 100%. It is first raised by
/// the usual width of an enclosure, so that a half reads as 50%.
pub fn percent(ratio: f64) -> String {
    let raised = (ratio * (1.0 + 2e-6)).min(if ratio < 1.0 { 0.99999 } else { f64::MAX });
    let hundredths = Number::from_f64(100.0 * raised).unwrap_or_default();
    format!("{}%", hundredths.to_decimal(4, Down))
}
