//! Scenarios without formulas, with few slots, or with rational rates, that stand in for the
//! real one. Unless said otherwise, what is feasible for the stand-in is feasible for the real one.

use hopcert_verify::Number;
use hopcert_verify::Round::{Down, Up};
use hopcert_verify::curve::Curve;
use hopcert_verify::rate::Rate;
use hopcert_verify::scenario::{Gain, Scenario};
use rayon::prelude::*;

use super::chord_store::{self, ChordStore};
use crate::chords::{self, Chord, Fineness};
use crate::exact::rate::points::flat_after;
use crate::exact::rate::{flat_tail, power_for, rate_for};
use crate::exact::{Attempt, Piecewise, at_most, count};
use crate::limits;

/// An error is compared in every cell, which is quick if it is short.
pub const FRACTION_BITS: u32 = 8;

type Side = fn(&[Chord], Option<&Number>) -> Attempt<ChordStore>;

#[derive(Clone, Copy)]
pub enum Supply {
    /// The harvest of the hop of this index.
    Energy(usize),
    Data,
}

/// Where each curve matters; `None` for everywhere.
pub type FocusOf<'a> = &'a (dyn Fn(Supply) -> Option<Vec<[Number; 2]>> + Sync);

/// Replaces each curve for which `chords_of` has chords, together with its store's capacity.
fn replace_curves(
    scenario: &Scenario,
    side: Side,
    chords_of: impl Fn(Supply, &Curve, Option<&Number>) -> Attempt<Option<Vec<Chord>>> + Sync,
) -> Attempt<Piecewise> {
    let mut model = scenario.clone();
    let mut data = model.data.as_mut();
    let mut stores = Vec::new();
    for (index, hop) in model.hops.iter_mut().enumerate() {
        stores.push((Supply::Energy(index), &mut hop.energy, &mut hop.battery));
        stores.extend(data.take().map(|data| (Supply::Data, data, &mut hop.buffer)));
    }
    let outcomes: Vec<Attempt<()>> = stores
        .into_par_iter()
        .map(|(supply, curve, capacity)| {
            if let Some(chords) = chords_of(supply, curve, capacity.as_ref())? {
                let line;
                (line, *capacity) = side(&chords, capacity.as_ref())?;
                *curve = Curve::Polyline(line);
            }
            Ok(())
        })
        .collect();
    outcomes.into_iter().collect::<Attempt<()>>()?;
    Piecewise::new(model)
}

fn replace_formulas(
    scenario: &Scenario,
    end: &Number,
    fineness: &Fineness,
    side: Side,
    focus: FocusOf<'_>,
) -> Attempt<Piecewise> {
    if !scenario.has_formula() {
        return Piecewise::new(scenario.clone());
    }
    replace_curves(scenario, side, |supply, curve, _| match curve {
        Curve::Formula(formula) => {
            chords::of_formula(formula, end, fineness, focus(supply).as_deref()).map(Some)
        }
        Curve::Polyline(_) => Ok(None),
    })
}

/// The fineness at which chords are within `fraction` of a formula.
pub fn within(fraction: &Number) -> Fineness {
    within_cells(fraction, limits::CHORDS)
}

/// The same, as far as that many cells allow.
pub fn within_cells(fraction: &Number, most_cells: usize) -> Fineness {
    Fineness::Error { fraction: fraction.rounded(FRACTION_BITS, Down), most_cells }
}

/// Replaces formulas, until `end`, by polylines under them.
pub fn from_below(scenario: &Scenario, end: &Number, fineness: &Fineness) -> Attempt<Piecewise> {
    replace_formulas(scenario, end, fineness, chord_store::under, &|_| None)
}

/// As [`from_below`], but fine only where it matters.
pub fn from_below_in_focus(
    scenario: &Scenario,
    end: &Number,
    fraction: &Number,
    focus: FocusOf<'_>,
) -> Attempt<Piecewise> {
    replace_formulas(scenario, end, &within(fraction), chord_store::under, focus)
}

/// Replaces formulas by polylines over them: what is infeasible here is infeasible in reality.
pub fn from_above(scenario: &Scenario, end: &Number, fineness: &Fineness) -> Attempt<Piecewise> {
    replace_formulas(scenario, end, fineness, chord_store::over, &|_| None)
}

/// Puts every curve and gain on a grid of equal slots.
pub fn coarsened(scenario: &Scenario, end: &Number, slots: usize) -> Attempt<Piecewise> {
    let mut faded = scenario.clone();
    for hop in faded.hops.iter_mut().filter(|hop| !hop.gain.changes().is_empty()) {
        hop.gain = least_gains(&hop.gain, end, slots)?;
    }
    replace_curves(&faded, chord_store::under, |_, curve, capacity| {
        Ok(Some(match (curve, capacity) {
            (Curve::Formula(formula), _) => {
                chords::of_formula(formula, end, &Fineness::Cells(slots), None)?
            }
            (Curve::Polyline(line), None) => chords::of_polyline(line, end, slots),
            (Curve::Polyline(line), Some(capacity)) => {
                chords::of_polyline(&line.with_lumps_capped(capacity)?, end, slots)
            }
        }))
    })
}

fn least_gains(gain: &Gain, end: &Number, slots: usize) -> Attempt<Gain> {
    let mut least = Gain::default();
    for (start, until) in chords::spans(end, slots) {
        let (mut lowest, mut next) = gain.after(&start);
        while let Some(time) = next.filter(|time| *time < &until) {
            let later;
            (later, next) = gain.after(time);
            lowest = lowest.min(later);
        }
        least.push(start, lowest)?;
    }
    Ok(least)
}

/// Chords under a curved rate, evenly spaced in rate up to `top_power` and flat from there.
/// Their slopes have few bits, which keeps the exact optimum's digits short.
pub fn rate_in_pieces(rate: &Rate, top_power: &Number, pieces: usize) -> Rate {
    if matches!(rate, Rate::Pieces(_)) {
        return rate.clone();
    }
    let slope_bits = 12 + 2 * pieces.ilog2();
    let top_rate = at_most(rate.at(top_power, Up), flat_tail(rate).map(|(_, most)| most).as_ref());
    let mut points = vec![(Number::ZERO, Number::ZERO)];
    let mut last_slope: Option<Number> = None;
    for piece in 1..=pieces {
        let Some(power) = power_for(rate, &(&top_rate * count(piece) / count(pieces))) else {
            break;
        };
        let power = power.rounded(slope_bits, Up);
        let (last_power, last_rate) = points[points.len() - 1].clone();
        let run = &power - last_power;
        let Some(slope) = (rate_for(rate, &power) - &last_rate).checked_div(&run) else { continue };
        let slope = slope.positive_part().rounded(slope_bits, Down);
        let slope = last_slope.into_iter().fold(slope, Ord::min);
        points.push((power, last_rate + &slope * run));
        last_slope = Some(slope);
    }
    flat_after(points)
}
