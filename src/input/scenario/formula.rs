//! Whether a formula can serve as a cumulative curve.

use std::collections::VecDeque;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::formula::{Formula, Sample};

/// The cost that may go into the search for a fall, and in proving the formula defined.
const FALL_BUDGET: usize = 1 << 16;
const DOMAIN_BUDGET: usize = 1 << 18;
const MAX_DEPTH: u32 = 100;

/// Demands proof that the formula is defined from 0 to `end`, and refuses it on proof that it
/// falls. A fall that this misses does no harm, as no proof relies on a formula's rising.
pub fn check(formula: &Formula, end: &Number) -> Result<(), String> {
    let shown = |time: &Number| time.to_decimal(9, Down);
    let sample = |time: Number| {
        formula
            .sample(&time)
            .ok_or_else(|| format!("the formula is undefined or too large at t = {}", shown(&time)))
    };
    let (first, last) = (sample(Number::ZERO)?, sample(end.clone())?);
    if first.value.upper.is_negative() {
        return Err("the formula is negative at t = 0".into());
    }
    let mut cells: VecDeque<(Sample, Sample, u32)> = [(first, last, 0)].into();
    let (mut work, mut fall) = (0, None);
    while let Some((start, end, depth)) = cells.pop_front() {
        work += formula.cost();
        let cell = formula.cell(&start, &end);
        if end.value.upper < start.value.lower {
            fall = Some((start.time.clone(), end.time.clone()))
                .into_iter()
                .chain(fall)
                .min_by(|a, b| a.1.cmp(&b.1));
        }
        let past_a_fall =
            fall.as_ref().is_some_and(|(_, until)| &start.time >= until || depth > 16);
        match cell {
            Some(cell) if cell.slope.as_ref().is_some_and(|slope| !slope.lower.is_negative()) => {
                continue;
            }
            Some(_) if work > FALL_BUDGET || depth == MAX_DEPTH || past_a_fall => continue,
            None if work > DOMAIN_BUDGET || depth == MAX_DEPTH => {
                return Err(format!(
                    "the formula is undefined near t = {}, or cannot be proved defined there",
                    shown(&end.time)
                ));
            }
            _ => {}
        }
        let middle = sample((&start.time + &end.time).times_two_to(-1))?;
        cells.extend([(start, middle.clone(), depth + 1), (middle, end, depth + 1)]);
    }
    fall.map_or(Ok(()), |(from, until)| {
        let until = until.to_decimal(9, Up);
        Err(format!(
            "the formula falls between t = {} and {until}; a cumulative curve can only rise",
            shown(&from)
        ))
    })
}
