//! Refines the chords under formulas until the figures meet the tolerance.

use hopcert_verify::Number;
use hopcert_verify::Round::Down;
use hopcert_verify::scenario::Scenario;

use super::optimum::{Optimum, hop_short_of_reserve};
use crate::chords::{COARSE, discretize, focus_on};
use crate::exact::{Attempt, Factor, Failure, Piecewise};
use crate::water_filling::WaterFilling;
use crate::{limits, progress};

/// Rounds of refining the chords under formulas.
const MAX_ROUNDS: usize = 10;
/// The least error of chords. Beyond it they run out.
const FINEST: Factor = Factor::two_to(-38);
/// What is aimed for in place of a tolerance that no chords can meet, since trying takes long.
const MODEST_AIM: Factor = Factor::two_to(-24);
/// The most that one round refines. A middle round finds out cheaply if finer chords do not help.
const GREATEST_STEP: Factor = Factor::two_to(-11);
/// The least that one round refines. Halving a cell quarters its error, so less may change nothing.
const LEAST_STEP: Factor = Factor::two_to(-2);
/// A round that comes out this much wider than expected was misled about where chords matter.
const MISLED: Factor = Factor::two_to(3);
/// A round may come out this much wider than the last: one figure can stay as wide as it was
/// while the others narrow.
const SETBACK: Factor = Factor::two_to(2);

/// A round without a result is followed by chords that are this much finer.
const AFTER_FAILURE: Factor = Factor::two_to(-7);

/// What a round asks for, if its figures are too wide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Next {
    /// Finer chords, for as long as those have helped.
    Finer,
    FinerAnyway,
    /// As fine as these, in other places.
    Again,
    Stop,
}

/// A result with its relative width.
type Found<T> = (T, Number);

/// Plays rounds, and keeps the last result. A round gets the error of its chords, and the width at
/// which it should then come out.
pub(super) fn in_rounds<T>(
    scenario: &Scenario,
    tolerance: &Number,
    mut fraction: Number,
    mut round: impl FnMut(&Number, Option<&Number>) -> (Attempt<Found<T>>, Next),
) -> Attempt<T> {
    let mut best: Attempt<(Found<T>, Number)> = Err(Failure::Unsettled);
    let aim = &aim(tolerance);
    for _ in 0..MAX_ROUNDS {
        let before = best
            .as_ref()
            .ok()
            .map(|((_, width), chords)| (width.clone(), width * &fraction / chords));
        let (found, mut next) = round(&fraction, before.as_ref().map(|(_, expected)| expected));
        let finer = match &found {
            Ok((_, width)) => finer(&fraction, width, aim),
            Err(_) => AFTER_FAILURE.of(&fraction).max(FINEST.value()),
        };
        match (found, before) {
            (Ok((_, now)), Some((width, _)))
                if next == Next::Finer && now >= SETBACK.of(&width) =>
            {
                break;
            }
            (Ok((result, now)), before) => {
                // Less than half of the expected digits are not worth another round.
                let gains_little = |(width, expected): (Number, Number)| {
                    expected < width && &now * &now > width * expected
                };
                if &now <= aim || next == Next::Finer && before.is_some_and(gains_little) {
                    next = Next::Stop;
                }
                best = Ok(((result, now), fraction.clone()));
            }
            (Err(failure), _) => best = best.or(Err(failure)),
        }
        match next {
            _ if !scenario.has_formula() => break,
            Next::Again => {}
            Next::Finer | Next::FinerAnyway if finer < fraction => fraction = finer,
            _ => break,
        }
        progress::report(&|| {
            format!("refining the chords under formulas to {}", fraction.to_decimal(1, Down))
        });
    }
    best.map(|((result, _), _)| result)
}

/// The optimum by `end` on coarse chords. Without formulas, no other is needed.
pub struct FirstRound<'a> {
    scenario: &'a Scenario,
    end: &'a Number,
    tolerance: Number,
    fraction: Number,
    coarse: Optimum,
}

pub fn first_round<'a>(
    scenario: &'a Scenario,
    end: &'a Number,
    tolerance: Number,
) -> Attempt<FirstRound<'a>> {
    let mut fraction = COARSE.value();
    let mut model = with_chords(scenario, end, &fraction)?;
    if hop_short_of_reserve(&model, end).is_some() {
        fraction = GREATEST_STEP.of(&fraction);
        model = with_chords(scenario, end, &fraction)?;
    }
    let coarse = Optimum::new(&model, end, &tolerance)?;
    Ok(FirstRound { scenario, end, tolerance, fraction, coarse })
}

/// Hands `attempt` the optima on ever finer chords. It returns a result and its width.
pub fn refine<T>(
    first: FirstRound<'_>,
    attempt: impl Fn(&Optimum) -> Attempt<Found<T>>,
) -> Attempt<T> {
    let FirstRound { scenario, end, ref tolerance, fraction, coarse } = first;
    // The coarse optimum shows where finer chords are needed. Should it mislead, they go everywhere.
    let mut guide = coarse.chain();
    in_rounds(scenario, tolerance, fraction, |fraction, expected| {
        let found = match expected {
            None => attempt(&coarse),
            Some(expected) => {
                let model = match guide {
                    Some(chain) => {
                        discretize::from_below_in_focus(scenario, end, fraction, &|supply| {
                            Some(focus_on(chain.times_tight(supply), end))
                        })
                    }
                    None => with_chords(scenario, end, fraction),
                };
                let found = model.and_then(|model| attempt(&Optimum::new(&model, end, tolerance)?));
                let most = MISLED.of(expected).max(aim(tolerance));
                if !found.as_ref().is_ok_and(|(_, width)| width <= &most) && guide.take().is_some()
                {
                    return (Err(Failure::Unsettled), Next::Again);
                }
                found
            }
        };
        let next = if found.is_ok() { Next::Finer } else { Next::Stop };
        (found, next)
    })
}

/// The scenario with chords for formulas, which are within `fraction` of them until `end`.
pub(super) fn with_chords(
    scenario: &Scenario,
    end: &Number,
    fraction: &Number,
) -> Attempt<Piecewise> {
    let direct = scenario.is_paper_model() || WaterFilling::applies_to(scenario);
    let most_cells = if direct { limits::CHORDS } else { limits::INTERIOR_CHORDS };
    discretize::from_below(scenario, end, &discretize::within_cells(fraction, most_cells))
}

fn aim(tolerance: &Number) -> Number {
    if tolerance < &FINEST.value() { MODEST_AIM.value() } else { tolerance.clone() }
}

/// The chords' error at which figures that are `width` wide now should meet the tolerance.
fn finer(fraction: &Number, width: &Number, tolerance: &Number) -> Number {
    let factor = (tolerance * Number::ratio(2, 3))
        .checked_div(width)
        .unwrap_or_default()
        .min(LEAST_STEP.value());
    let finer = (fraction * factor).max(FINEST.value()).rounded(discretize::FRACTION_BITS, Down);
    finer.max(GREATEST_STEP.of(fraction))
}
