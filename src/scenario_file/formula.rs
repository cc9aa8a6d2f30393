//! Whether a formula can serve as a cumulative curve, or as a rate.
//!
//! Each must be proved defined, and is refused on proof of a wrong shape. A fault that this misses does
//! no harm, as no proof relies on a formula's shape.

use std::collections::VecDeque;

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::formula::{Cell, Formula, Sample};

/// The cost that may go into the search for a wrong shape, and in proving the formula defined.
const SHAPE_BUDGET: usize = 1 << 16;
const DOMAIN_BUDGET: usize = 1 << 18;
const MAX_DEPTH: u32 = 100;

pub fn check_curve(formula: &Formula, end: &Number) -> Result<(), String> {
    let samples = survey(formula, ("t", end), rises)?;
    if samples[0].value.upper.is_negative() {
        return Err("the formula is negative at t = 0".into());
    }
    first_fall(&samples).map_or(Ok(()), |[from, until]| {
        Err(format!(
            "the formula falls between t = {from} and {until}; a cumulative curve can only rise"
        ))
    })
}

pub fn check_rate(formula: &Formula, up_to: &Number) -> Result<(), String> {
    let samples = survey(formula, ("p", up_to), |cell| rises(cell) && cell.sag.is_zero())?;
    if !samples[0].value.contains(&Number::ZERO) {
        let value = samples[0].value.lower.to_decimal(6, Down);
        return Err(format!("the formula is {value} at p = 0, but no power sends nothing"));
    }
    let (fault, [from, until]) = match (first_fall(&samples), first_dip(&samples)) {
        (Some(span), _) => ("falls", span),
        (None, Some(span)) => ("bends upwards", span),
        (None, None) => return Ok(()),
    };
    Err(format!(
        "the formula {fault} between p = {from} and {until}, and a rate must rise and be concave; give such a rate as {{ points = […], hull = true }}"
    ))
}

fn rises(cell: &Cell) -> bool {
    cell.slope.as_ref().is_some_and(|slope| !slope.lower.is_negative())
}

/// Samples from 0 to `end`, in order. They crowd where no cell is proved to have the right shape.
fn survey(
    formula: &Formula,
    (variable, end): (&str, &Number),
    is_right: impl Fn(&Cell) -> bool,
) -> Result<Vec<Sample>, String> {
    let shown = |at: &Number| format!("{variable} = {}", at.to_decimal(9, Down));
    let sample = |at: Number| {
        formula
            .sample(&at)
            .ok_or_else(|| format!("the formula is undefined or too large at {}", shown(&at)))
    };
    let mut samples = vec![sample(Number::ZERO)?, sample(end.clone())?];
    let mut cells: VecDeque<(usize, usize, u32)> = [(0, 1, 0)].into();
    let mut work = 0;
    while let Some((first, last, depth)) = cells.pop_front() {
        work += formula.cost();
        let (start, end) = (&samples[first], &samples[last]);
        match formula.cell(start, end) {
            Some(cell) if is_right(&cell) || work > SHAPE_BUDGET || depth == MAX_DEPTH => continue,
            None if work > DOMAIN_BUDGET || depth == MAX_DEPTH => {
                return Err(format!(
                    "the formula is undefined near {}, or cannot be proved defined there",
                    shown(&end.time)
                ));
            }
            _ => {}
        }
        cells.extend([(first, samples.len(), depth + 1), (samples.len(), last, depth + 1)]);
        samples.push(sample((&start.time + &end.time).times_two_to(-1))?);
    }
    samples.sort_by(|a, b| a.time.cmp(&b.time));
    Ok(samples)
}

/// Rounded outwards, with more digits for a narrow stretch.
fn span([from, until]: [&Number; 2]) -> [String; 2] {
    let narrowness = (until / (until - from)).to_f64().log10();
    let digits = 3 + narrowness.clamp(0.0, 14.0) as u32;
    [from.to_decimal(digits, Down), until.to_decimal(digits, Up)]
}

/// The first run of samples of which each `window` shows a fault.
fn first_run(
    samples: &[Sample],
    window: usize,
    is_wrong: impl Fn(&[Sample]) -> bool,
) -> Option<[String; 2]> {
    let first = samples.windows(window).position(&is_wrong)?;
    let more = samples[first + 1..].windows(window).take_while(|some| is_wrong(some)).count();
    Some(span([first, first + more + window - 1].map(|index| &samples[index].time)))
}

fn first_fall(samples: &[Sample]) -> Option<[String; 2]> {
    first_run(samples, 2, |pair| pair[1].value.upper < pair[0].value.lower)
}

/// Where a sample lies below the chord between its neighbours.
fn first_dip(samples: &[Sample]) -> Option<[String; 2]> {
    first_run(samples, 3, |three| {
        let [first, middle, last] = [0, 1, 2].map(|index| &three[index]);
        let (before, after) = (&middle.time - &first.time, &last.time - &middle.time);
        let chord = &first.value.lower * &after + &last.value.lower * &before;
        &middle.value.upper * (before + after) < chord
    })
}
