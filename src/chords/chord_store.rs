//! A store fed by chords, in place of the real one.

use hopcert_verify::Number;
use hopcert_verify::Round::Up;
use hopcert_verify::curve::{Polyline, PolylineBuilder};

use super::Chord;
use crate::exact::{Attempt, Factor};

/// Room beyond the chords' thickness, for the checker, which cuts time at other places.
const THICKNESS_MARGIN: Factor = Factor::two_to(-4);
/// The checker locates a formula's peak to within this fraction of the capacity.
const CAPACITY_MARGIN: Factor = Factor::two_to(-44);
/// Few bits keep the reduced capacity short.
const THICKNESS_BITS: u32 = 20;
/// Chords that take more of the capacity than this lose more than a bound on the inflow does.
const MOST_THICKNESS: Factor = Factor::two_to(-2);

fn through_nodes(chords: &[Chord], values: Vec<Number>) -> Attempt<Polyline> {
    let mut line = PolylineBuilder::default();
    let times = [Number::ZERO].into_iter().chain(chords.iter().map(|chord| chord.end.clone()));
    times.zip(values).try_for_each(|(time, value)| line.push(time, value))?;
    Ok(line.finish())
}

/// At each node the lower of its two chords, lowered further so that the line never falls.
fn under_nodes(chords: &[Chord]) -> Vec<Number> {
    let mut values: Vec<Number> =
        chords.last().map(|last| last.under[1].clone()).into_iter().collect();
    for (index, chord) in chords.iter().enumerate().rev() {
        let candidates =
            [values.last(), index.checked_sub(1).map(|before| &chords[before].under[1])];
        values.push(candidates.into_iter().flatten().fold(&chord.under[0], Ord::min).clone());
    }
    values.reverse();
    values
}

fn over_nodes(chords: &[Chord]) -> Vec<Number> {
    let mut values: Vec<Number> =
        chords.first().map(|first| first.over[0].clone().positive_part()).into_iter().collect();
    for (index, chord) in chords.iter().enumerate() {
        let candidates = [values.last(), chords.get(index + 1).map(|after| &after.over[0])];
        values.push(candidates.into_iter().flatten().fold(&chord.over[1], Ord::max).clone());
    }
    values
}

/// A supply and a capacity.
pub type ChordStore = (Polyline, Option<Number>);

/// The greatest distance between the lines under and over the curve, with room to spare.
fn thickness(chords: &[Chord], capacity: &Number) -> Number {
    let gaps =
        over_nodes(chords).into_iter().zip(under_nodes(chords)).map(|(over, under)| over - under);
    let widest = gaps.max().unwrap_or_default();
    if widest.is_zero() {
        widest
    } else {
        (THICKNESS_MARGIN.added_to(&widest) + CAPACITY_MARGIN.of(capacity))
            .rounded(THICKNESS_BITS, Up)
    }
}

/// A store whose feasible schedules are feasible for the real one.
///
/// A lower curve alone would not do with a capacity: it delays what the real store would have
/// spilled. Taking the distance between the curves off the capacity makes up for that. Where that
/// distance is too large, each cell's least inflow is used instead, which is only first order.
pub fn under(chords: &[Chord], capacity: Option<&Number>) -> Attempt<ChordStore> {
    let mut values = under_nodes(chords);
    let Some(capacity) = capacity else {
        return Ok((through_nodes(chords, values)?, None));
    };
    let thickness = thickness(chords, capacity);
    if thickness <= MOST_THICKNESS.of(capacity) {
        return Ok((through_nodes(chords, values)?, Some(capacity - thickness)));
    }
    let mut start = &Number::ZERO;
    for (index, chord) in chords.iter().enumerate() {
        values[index + 1] = &values[index] + &chord.least_inflow * (&chord.end - start);
        start = &chord.end;
    }
    Ok((through_nodes(chords, values)?, Some(CAPACITY_MARGIN.taken_from(capacity))))
}

/// A store for which every schedule that is feasible for the real one is feasible.
pub fn over(chords: &[Chord], capacity: Option<&Number>) -> Attempt<ChordStore> {
    let capacity = capacity.map(|capacity| capacity + thickness(chords, capacity));
    Ok((through_nodes(chords, over_nodes(chords))?, capacity))
}
