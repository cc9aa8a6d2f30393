//! A link in numbers alone, as the checker of one file reads it.

use hopcert_verify::curve::Curve;
use hopcert_verify::rate::Rate;

use crate::chords::{Fineness, chord_store, of_formula};
use crate::description::writer::to_toml;
use crate::description::{Description, Link, Series};
use crate::error::{Error, Result};

/// A formula that is a straight line until the deadline becomes points.
fn without_formula(series: &mut Series<Curve>, link: &Link) -> Result<()> {
    let (Series::Timed(Curve::Formula(formula)), Some(end)) = (&*series, link.goal.deadline())
    else {
        return Ok(());
    };
    let chords = of_formula(formula, end, &Fineness::Cells(1), None)?;
    let [(below, _), (above, _)] =
        [chord_store::under(&chords, None)?, chord_store::over(&chords, None)?];
    if below != above {
        return Err(Error::new(format!(
            "the curve `{}` is no straight line, so it cannot be written in exact numbers; give it as points, or have its certificate checked by `hopcert verify`",
            formula.text()
        )));
    }
    *series = Series::Timed(Curve::Polyline(below));
    Ok(())
}

pub fn to_plain_toml(link: &Link) -> Result<String> {
    let mut plain =
        Description { parameters: Default::default(), ..Description::clone(&link.description) };
    plain.data.iter_mut().try_for_each(|data| without_formula(data, link))?;
    for (number, hop) in (1..).zip(&mut plain.hops) {
        without_formula(&mut hop.energy, link)?;
        // A certificate is about the hull.
        hop.rate_points = None;
        if let Rate::Formula(_) = hop.rate {
            return Err(Error::new(format!(
                "the rate of hop {number} is a formula, which cannot be written in exact numbers; give it as points, or have its certificate checked by `hopcert verify`"
            )));
        }
    }
    let has_list = plain
        .data
        .iter()
        .chain(plain.hops.iter().map(|hop| &hop.energy))
        .any(|series| series.per_slot().is_some());
    let text = to_toml(&Link::new(plain)?);
    Ok(text
        .split_inclusive('\n')
        .filter(|line| has_list || !line.starts_with("arrives = "))
        .collect())
}
